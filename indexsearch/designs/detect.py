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


def _held_states(asked: tuple[str, ...] | None, sides: StatePair, present: list[str]) -> list[str]:
    """Give the states to hold, as the input spells them."""
    if asked is None:
        is_sleep_onset = sides.states[0] == ["W"] and "N1" in sides.states[1]
        return [
            state
            for state in DEEPER_SLEEP
            if is_sleep_onset and state in present and sides.of(state) != AFTER
        ]
    spelling = {state.casefold(): state for state in present}
    wanted = [canonical_state(state) for state in asked if state.casefold() != "none"]
    if taken := [state for state in wanted if sides.of(state) in (BEFORE, AFTER)]:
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
        sides = StatePair(problem.fragments.states)
        if advice := survey.why_unlabelled(sides, "there is nothing to detect"):
            return Selection(pd.DataFrame(), [], advice)
        epochs, excluded = labelled_recordings(survey, sides)
        held = epochs["state"].isin(_held_states(problem.study.hold, sides, survey.states))
        epochs = epochs.assign(side=epochs["side"].mask(held, AFTER), held=held)
        if not with_both_classes(epochs[~held]):
            return Selection(epochs, excluded, survey.nobody_has_both(sides))
        return Selection(epochs, excluded)

    def offer(self, survey: "Survey", problem: Problem) -> str | None:
        """Suggest itself for timed recordings in which people have both states."""
        sides = survey.likely_states(problem)
        if sides and survey.is_timed and not survey.is_precut and survey.people_with_both(sides):
            return f"For one threshold over whole recordings, try {sides.options('detect', problem)}."
        return None

    def screened(self, cohort: Cohort, selection: Selection, problem: Problem) -> Cohort:
        """Keep everything: a screened epoch only has no weight."""
        if not self.scorable(cohort):
            raise InputError(
                f"Nobody has good epochs of both {cohort.states[0]} and {cohort.states[1]}; the rest are "
                f"flat, clipped, missing or rejected. Leave out bad channels with {option('channels')}."
            )
        return cohort

    def scorable(self, cohort: Cohort) -> list[str]:
        """Name the people who have good epochs of both states."""
        return _with_both_states(cohort)

    def suits_a_level(self, cohort: Cohort) -> bool:
        """One threshold gains most from it, so long as recordings hold both states."""
        return not self.compares_recordings(cohort)

    def notes(self, cohort: Cohort) -> list[Note]:
        """Name the people who lack a state."""
        lacking = sorted(set(cohort.people) - set(self.scorable(cohort)))
        return (
            [Note("people_lack_a_state", first=cohort.states[0], second=cohort.states[1], people=lacking)]
            if lacking
            else []
        )

    def outcomes(self, cohort: Cohort) -> Values:
        """Give the side, which is the second for a held state."""
        return _outcomes(cohort)

    def weights(self, cohort: Cohort) -> Values:
        """Weigh the two states equally, the held ones lightly, and people equally within each."""
        return class_weights(cohort)

    def folds(self, cohort: Cohort, count: int, seed: int) -> list[list[str]]:
        """Give every fold some people who can be scored, and share out the rest."""
        scorable = self.scorable(cohort)
        folds, others = (
            person_folds(scorable, count, seed, lab_of(cohort)),
            sorted(set(cohort.people) - set(scorable)),
        )
        return [[*fold, *others[number :: len(folds)]] for number, fold in enumerate(folds)]

    def shuffled(self, cohort: Cohort, fold_of: pd.Series, generator: np.random.Generator) -> Cohort:
        """Swap the two sides for a random half of the people."""
        chosen = fold_of.index[generator.integers(2, size=len(fold_of), dtype=bool)]
        swaps = cohort.epochs["subject"].isin(chosen).to_numpy() & (cohort.sides != NOT_FITTED)
        return replace(
            cohort, epochs=cohort.epochs.assign(side=np.where(swaps, 1 - cohort.sides, cohort.sides))
        )


class DetectMetrics(Metrics):
    """Balanced accuracy, at a threshold that is fitted on the training people."""

    metric = Metric("balanced_accuracy", "balanced accuracy", "Balanced accuracy")

    def check(self, settings: EvaluationSettings, design: str) -> None:
        """Every setting applies."""

    def scores(self, decision_values: Values, cohort: Cohort) -> pd.DataFrame:
        """Give each person's balanced accuracy, and their AUC over all epochs of the two states."""
        rows, two_states = compared(cohort)
        scores = balanced_accuracies(decision_values, cohort).to_frame(self.metric.column)
        return scores.assign(auc=person_auc(decision_values[rows], two_states)).loc[_with_both_states(cohort)]

    def cut(self, rising: Values, training: Cohort) -> tuple[float, float]:
        """Fit the curve of the objective, so that the margins of different folds are on one scale."""
        level, slope = fitted_cut(rising, _outcomes(training), class_weights(training))
        return level, abs(slope)

    def fit_decision_function(self, training_values: Values, training: Cohort) -> Callable[[Values], Values]:
        """Fit the threshold, on a log scale."""
        level, slope = self.cut(logs_if_positive(training_values), training)
        return lambda values: (logs_if_positive(values) - level) * slope

    def of_each(self, values: Values, training: Cohort) -> pd.Series:
        """Spare the AUC."""
        return balanced_accuracies(self.fit_decision_function(values, training)(values), training)[
            _with_both_states(training)
        ]

    def oriented(self, values: Values, training: Cohort) -> tuple[int, float]:
        """Take the direction from the slope of the curve."""
        logs = logs_if_positive(values)
        level, slope = fitted_cut(logs, _outcomes(training), class_weights(training))
        return (-1 if slope < 0 else 1), mean_of(
            balanced_accuracies((logs - level) * slope, training), training
        )

    def measurer(self, held: Cohort, fold_of: NDArray[np.int64], problem: Problem) -> Measurer:
        """Also give the share flagged in every state, the onset error and the false alarms."""
        metrics = NightMetrics(held, fold_of, problem.evaluation.alarm)
        return lambda decision_values, _: metrics.tables(decision_values)

    def quality_warnings(self, values: Values, training: Cohort) -> list[Note]:
        """See that deeper sleep is flagged too."""
        shares = flagged_shares(self.fit_decision_function(values, training)(values), training)
        return missed_sleep(shares.mean().to_dict(), training.states)

    def detector_notes(self, design: str) -> tuple[Note, ...]:
        """It needs no warning."""
        return ()


class DetectWording(Wording):
    """The words of a detector."""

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
        return (
            (
                f"Every epoch of {cohort.states[0]} and {cohort.states[1]} was fitted. The two states had "
                "equal weight, and so had the people within each."
            )
            + f" Epochs of {listing(held)} counted as the second state, with {HELD_SHARE:.0%} of the weight."
            * bool(held)
        )

    def describe_objectives(self, settings: SearchSettings) -> tuple[str, str]:
        """Define the objectives of one threshold."""
        return (
            "(1 + the Brier skill score) / 2 of an S-shaped probability fitted to the log index, with one "
            f"threshold for everybody{' and a ridge penalty on each term' * bool(settings.ridge)}",
            "the RMS change of the log index between adjacent epochs of one state, over the difference "
            "between the two sides' means",
        )


DESIGN = Design("detect", DetectRows(), DetectMetrics(), DetectWording())
