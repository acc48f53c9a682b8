"""The `detect` design: every labelled epoch of whole recordings, with one threshold for everybody."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.cohort.cohort import Cohort, once_a_cohort
from indexsearch.cohort.labs import lab_of, mean_of
from indexsearch.cohort.stretches import AFTER, BEFORE, StatePair
from indexsearch.cohort.weights import HELD_SHARE, class_weights, is_held, person_folds
from indexsearch.cohort.whole import (
    NOT_FITTED,
    labelled_recordings,
    with_both_classes,
)
from indexsearch.designs.protocol import (
    Design,
    Measurer,
    Metric,
    Metrics,
    Rows,
    Selection,
    Values,
    Wording,
)
from indexsearch.errors import InputError, listing, option
from indexsearch.io.labels.states import canonical_state, is_stage
from indexsearch.metrics.nights import (
    DEEPER_SLEEP,
    NightMetrics,
    balanced_accuracies,
    compared,
    flagged_shares,
    missed_sleep,
)
from indexsearch.metrics.ranks import person_auc
from indexsearch.metrics.threshold import fitted_cut, logs_if_positive
from indexsearch.notes import Note
from indexsearch.settings.evaluation import EvaluationSettings
from indexsearch.settings.problem import Problem
from indexsearch.settings.search import SearchSettings

if TYPE_CHECKING:
    from indexsearch.cohort.survey import Survey


def _held_states(asked: tuple[str, ...] | None, pair: StatePair, present: list[str]) -> list[str]:
    """Return the states to hold, as the input spells them. By default, sleep onset holds deeper sleep."""
    if asked is None:
        is_sleep_onset = pair.states[0] == ["W"] and "N1" in pair.states[1]
        return [
            state for state in DEEPER_SLEEP if is_sleep_onset and state in present and pair.of(state) != AFTER
        ]
    spelling = {state.casefold(): state for state in present}
    wanted = [canonical_state(state) for state in asked if state.casefold() != "none"]
    if taken := [state for state in wanted if pair.of(state) in (BEFORE, AFTER)]:
        raise InputError(
            f"{option('hold', ','.join(taken))} is one of the two {option('states')}. Hold only other states."
        )
    if absent := [state for state in wanted if state.casefold() not in spelling and not is_stage(state)]:
        raise InputError(
            f"{option('hold')} names {listing(absent)}, but the input's states are {listing(present)}."
        )
    return [spelling[state.casefold()] for state in wanted if state.casefold() in spelling]


@once_a_cohort
def _with_both_states(cohort: Cohort) -> list[str]:
    return with_both_classes(cohort.epochs[(class_weights(cohort) > 0) & ~is_held(cohort)])


def _outcomes(cohort: Cohort) -> Values:
    return np.where(cohort.sides == NOT_FITTED, np.nan, cohort.sides)


class DetectRows(Rows):
    """Whole recordings, with any further states."""

    takes = ("hold", "false_alarms")
    are_whole_recordings = True

    def select(self, survey: "Survey", problem: Problem) -> Selection:
        """Take every epoch of every labelled recording, so that a smoother sees what it will see in use."""
        pair = StatePair(problem.fragments.states)
        if advice := survey.why_unlabelled(pair, "there is nothing to detect"):
            return Selection(pd.DataFrame(), [], advice)
        epochs, excluded = labelled_recordings(survey, pair)
        held = epochs["state"].isin(_held_states(problem.study.hold, pair, survey.states))
        epochs = epochs.assign(side=epochs["side"].mask(held, AFTER), held=held)
        if not with_both_classes(epochs[~held]):
            return Selection(epochs, excluded, survey.nobody_has_both(pair))
        return Selection(epochs, excluded)

    def offer(self, survey: "Survey", problem: Problem) -> str | None:
        """Suggest this design for timed recordings in which people have both states."""
        pair = survey.likely_states(problem)
        if pair and survey.is_timed and not survey.is_precut and survey.people_with_both(pair):
            return f"For one threshold over whole recordings, try {pair.options('detect', problem)}."
        return None

    def screened(self, cohort: Cohort, selection: Selection, problem: Problem) -> Cohort:
        """Keep every row, since a screened epoch has no weight. Refuse a cohort with nobody to score."""
        if not self.scorable(cohort):
            raise InputError(
                f"Nobody has good epochs of both {cohort.states[0]} and {cohort.states[1]}; the rest are "
                f"flat, clipped, missing or rejected. Leave out bad channels with {option('channels')}."
            )
        return cohort

    def scorable(self, cohort: Cohort) -> list[str]:
        """Return the people who have good epochs of both states."""
        return _with_both_states(cohort)

    def suits_a_level(self, cohort: Cohort) -> bool:
        """Tell whether recordings hold both states, in which case a level helps one threshold to fit all."""
        return not self.compares_recordings(cohort)

    def notes(self, cohort: Cohort) -> list[Note]:
        """Return a note that names the people who lack a state."""
        lacking = sorted(set(cohort.people) - set(self.scorable(cohort)))
        if not lacking:
            return []
        return [Note("people_lack_a_state", first=cohort.states[0], second=cohort.states[1], people=lacking)]

    def outcomes(self, cohort: Cohort) -> Values:
        """Return each row's class: 1 for the second state and the held ones, and NaN if it is not fitted."""
        return _outcomes(cohort)

    def weights(self, cohort: Cohort) -> Values:
        """Weigh the two states equally, the held ones lightly, and people equally within each."""
        return class_weights(cohort)

    def folds(self, cohort: Cohort, count: int, seed: int) -> list[list[str]]:
        """Put some people who can be scored in every fold, and spread the others over the folds."""
        scorable = self.scorable(cohort)
        folds = person_folds(scorable, count, seed, lab_of(cohort))
        others = sorted(set(cohort.people) - set(scorable))
        return [[*fold, *others[number :: len(folds)]] for number, fold in enumerate(folds)]

    def shuffled(self, cohort: Cohort, fold_of: pd.Series, generator: np.random.Generator) -> Cohort:
        """Swap the two classes for a random half of the people."""
        chosen = fold_of.index[generator.integers(2, size=len(fold_of), dtype=bool)]
        swaps = cohort.epochs["subject"].isin(chosen).to_numpy() & (cohort.sides != NOT_FITTED)
        return replace(
            cohort, epochs=cohort.epochs.assign(side=np.where(swaps, 1 - cohort.sides, cohort.sides))
        )


class DetectMetrics(Metrics):
    """Balanced accuracy, at a threshold that is fitted on the training people."""

    metric = Metric("balanced_accuracy", "balanced accuracy", "Balanced accuracy")

    def check(self, settings: EvaluationSettings, design: str) -> None:
        """Accept every setting of an evaluation."""

    def scores(self, decision_values: Values, cohort: Cohort) -> pd.DataFrame:
        """Return each person's balanced accuracy, and their AUC over all epochs of the two states."""
        rows, two_states = compared(cohort)
        scores = balanced_accuracies(decision_values, cohort).to_frame(self.metric.column)
        return scores.assign(auc=person_auc(decision_values[rows], two_states)).loc[_with_both_states(cohort)]

    def cut(self, rising: Values, training: Cohort) -> tuple[float, float]:
        """Fit the objective's S-curve, so that the decision values of different folds share a scale."""
        level, slope = fitted_cut(rising, _outcomes(training), class_weights(training))
        return level, abs(slope)

    def fit_decision_function(self, training_values: Values, training: Cohort) -> Callable[[Values], Values]:
        """Fit the threshold, on a log scale."""
        level, slope = self.cut(logs_if_positive(training_values), training)
        return lambda values: (logs_if_positive(values) - level) * slope

    def of_each(self, values: Values, training: Cohort) -> pd.Series:
        """Return each person's balanced accuracy, without the cost of the AUC that `scores` adds."""
        decision_values = self.fit_decision_function(values, training)(values)
        return balanced_accuracies(decision_values, training)[_with_both_states(training)]

    def oriented(self, values: Values, training: Cohort) -> tuple[int, float]:
        """Return the sign of the fitted curve's slope, and the mean balanced accuracy at its threshold."""
        logs = logs_if_positive(values)
        level, slope = fitted_cut(logs, _outcomes(training), class_weights(training))
        direction = -1 if slope < 0 else 1
        return direction, mean_of(balanced_accuracies((logs - level) * slope, training), training)

    def measurer(self, held: Cohort, fold_of: NDArray[np.int64], problem: Problem) -> Measurer:
        """Return a `Measurer` that adds the share flagged in each state, onset errors and false alarms."""
        metrics = NightMetrics(held, fold_of, problem.evaluation.alarm)
        return lambda decision_values, _: metrics.tables(decision_values)

    def quality_warnings(self, values: Values, training: Cohort) -> list[Note]:
        """Return a warning if the index does not flag deeper sleep too."""
        shares = flagged_shares(self.fit_decision_function(values, training)(values), training)
        return missed_sleep(shares.mean().to_dict(), training.states)

    def detector_notes(self, design: str) -> tuple[Note, ...]:
        """Return no notes, because this design fits whole recordings, as a detector sees them."""
        return ()


class DetectWording(Wording):
    """The wording of the `detect` design."""

    fragment = "recording"
    defaults_from = "two Sleep-EDF cohorts and the HMC sleep-clinic cohort"
    index_charts = ("stages", "figure", "electrodes")
    result_charts = ("flagged", "alarms", "delays", "people")
    recording_chart = "night"

    def subject(self, states: tuple[str, str]) -> str:
        """Name the two states."""
        return f"{states[1]} against {states[0]}, over whole recordings"

    def explain_metric(self, states: tuple[str, str]) -> str:
        """Explain balanced accuracy."""
        return (
            f"Balanced accuracy is the mean of the share of {states[0]} that is not flagged and the share of "
            f"{states[1]} that is, with one threshold fixed on the training people. It is taken for each "
            "person and then averaged; 0.5 is chance and 1 is perfect."
        )

    def describe_rows(self, cohort: Cohort, problem: Problem) -> str:
        """Say which states were fitted, and how they were weighted."""
        held = sorted(cohort.epochs["state"][is_held(cohort)].unique())
        text = (
            f"Every epoch of {cohort.states[0]} and {cohort.states[1]} was fitted. The two states had "
            "equal weight, and so had the people within each."
        )
        if held:
            text += (
                f" Epochs of {listing(held)} counted as the second state, with {HELD_SHARE:.0%} of the "
                "weight."
            )
        return text

    def describe_objectives(self, settings: SearchSettings) -> tuple[str, str]:
        """Define the objectives of one threshold."""
        ridge = " and a ridge penalty on each term" if settings.ridge else ""
        return (
            "(1 + the Brier skill score) / 2 of an S-shaped probability fitted to the log index, with one "
            f"threshold for everybody{ridge}",
            "the RMS change of the log index between adjacent epochs of one state, over the difference "
            "between the two states' means",
        )


DESIGN = Design("detect", DetectRows(), DetectMetrics(), DetectWording())
