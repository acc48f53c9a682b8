"""The `graded` design: an index that rises with a number, such as PERCLOS or a sleepiness rating."""

import itertools
import os
from dataclasses import replace
from pathlib import PurePath
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.cohort.cohort import Cohort
from indexsearch.cohort.comparison import (
    compares_epochs,
    comparison_of,
    targets_of,
    unit_correlations,
)
from indexsearch.cohort.labs import lab_of, lab_weights
from indexsearch.cohort.weights import MIN_PEOPLE, person_folds, person_numbers
from indexsearch.cohort.whole import (
    NOT_FITTED,
    ordered,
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
from indexsearch.errors import InputError, option
from indexsearch.io.recording import Exclusion
from indexsearch.metrics.groups import person_means
from indexsearch.metrics.ranks import person_correlations, rated_rows, stretched
from indexsearch.metrics.threshold import logs_if_positive
from indexsearch.notes import Note, inform
from indexsearch.settings.evaluation import EvaluationSettings
from indexsearch.settings.problem import Problem
from indexsearch.settings.search import SearchSettings

if TYPE_CHECKING:
    from indexsearch.cohort.survey import Survey

LEAST_PEOPLE = 6
"""The fewest people who can be compared with each other, in folds of two."""


class _Words(NamedTuple):
    over: str
    """Follows the target's name in a cohort's states, so that every title says what is compared."""
    lacking: str
    """Why a recording is left out."""


_COMPARED = {
    "epochs": _Words("", "no target that varies over {} epochs"),
    "sessions": _Words(
        " over each person's sessions",
        "not one of a person's sessions that have one rating each, and differ in it",
    ),
    "people": _Words(" over people", "no single score for the person"),
}


def _with_rated_classes(epochs: pd.DataFrame) -> pd.DataFrame:
    """Add the column ``side``: 0 for a rated epoch, and `NOT_FITTED` for the others."""
    return epochs.assign(side=np.where(epochs["target"].isna(), NOT_FITTED, 0))


def _is_usable(epochs: pd.DataFrame, targets: pd.Series, kind: str, least: int) -> NDArray[np.bool_]:
    """Mark the rows of the recordings that have what this kind of comparison needs."""
    by_recording = targets.groupby(epochs["fragment"].to_numpy())
    grades = by_recording.transform("nunique")
    if kind == "epochs":
        return ((by_recording.transform("count") >= least) & (grades > 1)).to_numpy()
    people = epochs["subject"].to_numpy()
    person_grades = targets.where((grades == 1) | (kind == "people")).groupby(people).transform("nunique")
    is_fit = person_grades > 1 if kind == "sessions" else (person_grades == 1) & (targets.nunique() > 1)
    return (is_fit & (grades == 1)).to_numpy()


def _finest_kind(epochs: pd.DataFrame, least: int) -> tuple[str, NDArray[np.bool_]]:
    """Choose the finest comparison that enough people allow, or else the one that most do."""
    usable = {kind: _is_usable(epochs, epochs["target"], kind, least) for kind in _COMPARED}
    kind = max(usable, key=lambda kind: min(epochs["subject"][usable[kind]].nunique(), MIN_PEOPLE))
    return kind, usable[kind]


def _why_too_few(epochs: pd.DataFrame, kind: str) -> str | None:
    count = epochs["subject"].nunique()
    if kind != "people" or count >= LEAST_PEOPLE:
        return None
    return (
        f"Too few people: {count} have one score each, and comparing people takes {LEAST_PEOPLE} or more. "
        "Add people."
    )


def _exclusions(epochs: pd.DataFrame, reason: str) -> list[Exclusion]:
    return [Exclusion(name, reason) for name in epochs.drop_duplicates("fragment")["recording"]]


def _with_units_shuffled(cohort: Cohort, fold_of: pd.Series, generator: np.random.Generator) -> Cohort:
    """Shuffle the targets among a person's sessions, or among the people of a fold."""
    _, units, sets = comparison_of(cohort)
    rows = cohort.epochs[["target"]].assign(set=sets, fold=cohort.epochs["subject"].map(fold_of))
    by_unit = rows.groupby(units).first()
    for members in by_unit.groupby(["set", "fold"]).indices.values():
        by_unit.iloc[members, 0] = generator.permutation(by_unit["target"].to_numpy()[members])
    shuffled = np.where(cohort.sides == 0, by_unit["target"][units], np.nan)
    return replace(cohort, epochs=cohort.epochs.assign(target=shuffled))


class GradedRows(Rows):
    """Whole recordings, with a number for each rated epoch."""

    takes = ("target",)
    are_whole_recordings = True

    def select(self, survey: "Survey", problem: Problem) -> Selection:
        """Take every epoch of the recordings whose targets can be compared."""
        from indexsearch.cohort.targets import numeric_target

        try:
            targets = numeric_target(survey, problem.study)
        except InputError as error:
            return Selection(pd.DataFrame(), [], str(error))
        epochs = ordered(_with_rated_classes(survey.epochs.assign(target=targets.to_numpy())), survey)
        kind, usable = _finest_kind(epochs, problem.fragments.min_epochs)
        reason = _COMPARED[kind].lacking.format(problem.fragments.min_epochs)
        if usable.any():
            inform(f"target_of_{kind}", target=self.states(problem)[1].removeprefix("high "))
            advice = _why_too_few(epochs[usable], kind)
        else:
            advice = f"Every recording of {survey.name} has {reason}. Check the target's times."
        return Selection(epochs[usable], _exclusions(epochs[~usable], reason), advice)

    def offer(self, survey: "Survey", problem: Problem) -> str | None:
        """Suggest this design for a table with a column that looks like a rating."""
        from indexsearch.cohort.targets import likely_targets

        # A number for each person, such as age, is worth offering only where there are no states.
        likely = likely_targets(survey, of_people=not survey.states)
        if not likely:
            return None
        return (
            f"For an index that follows a number, try {option('problem', 'graded')} "
            f"{option('target', likely[0])}."
        )

    def states(self, problem: Problem) -> tuple[str, str]:
        """Return the names of the target's low and high end."""
        target = problem.study.target or "target"
        name = PurePath(target).stem if os.path.isfile(target) else target
        return f"low {name}", f"high {name}"

    def screened(self, cohort: Cohort, selection: Selection, problem: Problem) -> Cohort:
        """Leave out the recordings whose rated epochs are mostly screened out."""
        good = cohort.epochs["target"].where(cohort.features.notna().any(axis=1))
        kind = comparison_of(cohort).kind
        usable = _is_usable(cohort.epochs, good, kind, problem.fragments.min_epochs)
        if not usable.any():
            raise InputError(
                "No recording has enough good epochs with a target. Leave out bad channels with "
                f"{option('channels')}."
            )
        if advice := _why_too_few(cohort.epochs[usable], kind):
            raise InputError(advice)
        thin = _exclusions(cohort.epochs[~usable], "too few good epochs with a target")
        low, high = (state + _COMPARED[kind].over for state in cohort.states)
        return replace(cohort.where(usable), states=(low, high), excluded=(*cohort.excluded, *thin))

    def compares_recordings(self, cohort: Cohort) -> bool:
        """Tell whether sessions or people are compared, since those have recordings of their own."""
        return not compares_epochs(cohort)

    def outcomes(self, cohort: Cohort) -> Values:
        """Return the target in each unit's first row only, so that a session or a person counts once."""
        units = pd.Series(comparison_of(cohort).units).where(cohort.sides == 0)
        return np.where(units.duplicated(), np.nan, targets_of(cohort))

    def weights(self, cohort: Cohort) -> Values:
        """Weigh people equally."""
        is_rated = ~np.isnan(self.outcomes(cohort))
        people = person_numbers(cohort)
        by_person = lab_weights(lab_of(cohort)) / np.bincount(people, is_rated)
        return is_rated * by_person[people] / len(cohort.people)

    def pooled(self, values: Values, cohort: Cohort) -> Values:
        """Replace every row's values by the means of its session or person, if those are compared."""
        if compares_epochs(cohort):
            return values
        return pd.DataFrame(values).groupby(comparison_of(cohort).units).transform("mean").to_numpy()

    def folds(self, cohort: Cohort, count: int, seed: int) -> list[list[str]]:
        """Split the people. If they are compared, each fold gets two or more, from across the scores."""
        if comparison_of(cohort).kind != "people":
            return super().folds(cohort, count, seed)
        count = min(count, max(2, len(cohort.people) // 2))
        people = cohort.epochs.groupby("subject")[["target"]].first().assign(lab=lab_of(cohort))
        ranked = people.sort_values(["lab", "target"], kind="stable").index
        return person_folds(cohort.people, count, seed, pd.Series(np.arange(len(ranked)) // count, ranked))

    def shuffled(self, cohort: Cohort, fold_of: pd.Series, generator: np.random.Generator) -> Cohort:
        """Swap the targets between people, keeping their slow course. Untimed rows are shuffled."""
        if not compares_epochs(cohort):
            return _with_units_shuffled(cohort, fold_of, generator)
        targets = targets_of(cohort)
        shuffled = targets.copy()
        recordings_of: dict[str, list[NDArray[np.int64]]] = {}
        for person, rows in zip(cohort.fragments["subject"], rated_rows(cohort), strict=True):
            recordings_of.setdefault(person, []).append(rows)
        for person, donor in zip(fold_of.index, generator.permutation(fold_of.index.to_numpy()), strict=True):
            for rows, donor_rows in zip(recordings_of[person], itertools.cycle(recordings_of[donor])):
                is_timed = cohort.epochs["time"].iloc[rows].notna().all()
                shuffled[rows] = (
                    stretched(targets[donor_rows], len(rows))
                    if is_timed
                    else generator.permutation(targets[rows])
                )
        return replace(cohort, epochs=cohort.epochs.assign(target=shuffled))


class GradedMetrics(Metrics):
    """The correlation within each recording, within each person, or over people."""

    metric = Metric("spearman", "Spearman correlation", "Spearman correlation", chance=0.0, lowest=-1.0)
    controls = ("permutation", "swap")
    is_regression = True

    def check(self, settings: EvaluationSettings, design: str) -> None:
        """Refuse the settings that are defined only for classes."""
        super().check(settings, design)
        if settings.selection != "none" or settings.tune or settings.split == "mixed-epochs":
            raise InputError(
                f"{option('selection')}, {option('tune')} and {option('split', 'mixed-epochs')} need two "
                "states. Drop them for a graded target."
            )

    def baselines(self, cohort: Cohort) -> dict[str, Values]:
        """If epochs are compared, return the time since the start, with which most targets drift."""
        return super().baselines(cohort) if compares_epochs(cohort) else {}

    def scores(self, decision_values: Values, cohort: Cohort) -> pd.DataFrame:
        """Return each person's correlation, or their contribution to the correlation over people."""
        if compares_epochs(cohort):
            return person_correlations(decision_values, cohort).to_frame()
        return unit_correlations(logs_if_positive(decision_values), cohort).to_frame()

    def own_scores(self, values: Values, cohort: Cohort) -> Values | None:
        """Return each person's correlation, unless people are compared with each other."""
        if comparison_of(cohort).kind == "people":
            return None
        return self.scores(values, cohort).to_numpy()[:, 0]

    def cut(self, rising: Values, training: Cohort) -> tuple[float, float]:
        """Return 0 and 1, or, if people are compared, what standardises the training people's means.

        A correlation needs no threshold, but the people of different folds must be on one scale.
        """
        if comparison_of(training).kind != "people":
            return 0.0, 1.0
        levels = person_means(rising, training)
        return float(levels.mean()), 1 / (float(levels.std()) or 1.0)

    def measurer(self, held: Cohort, fold_of: NDArray[np.int64], problem: Problem) -> Measurer:
        """Return a `Measurer` of each person's correlation."""
        folds = pd.Series(fold_of).groupby(held.epochs["subject"]).first()
        return lambda decision_values, _: {
            "subjects": self.scores(decision_values, held).assign(fold=folds).reset_index()
        }


class GradedWording(Wording):
    """The wording of the `graded` design."""

    fragment = "recording"
    models = "models"
    defaults_from = "depth of sleep in a Sleep-EDF and an HMC cohort, and simulations"
    index_charts = ("target", "figure", "electrodes")
    result_charts = ("people",)
    recording_chart = "target"

    def subject(self, states: tuple[str, str]) -> str:
        """Name the target."""
        return states[1].removeprefix("high ")

    def explain_metric(self, states: tuple[str, str]) -> str:
        """Explain the correlation."""
        name = self.subject(states)
        over = next((each.over for each in _COMPARED.values() if each.over and name.endswith(each.over)), "")
        how = (
            ", taking the geometric mean of the epochs of each"
            if over
            else " within each recording, averaged within and then over people"
        )
        return (
            f"The metric is Spearman's correlation between the index and {name}{how}; 0 is chance and 1 is "
            "perfect."
        )

    def describe_rows(self, cohort: Cohort, problem: Problem) -> str:
        """Say how many epochs were rated, and what was compared."""
        kind = comparison_of(cohort).kind
        name = self.subject(cohort.states).removesuffix(_COMPARED[kind].over)
        return (
            f"{(cohort.sides == 0).sum():,} epochs had a value of {name}. "
            f"{Note(f'target_of_{kind}', target='It')}"
        )

    def describe_objectives(self, settings: SearchSettings) -> tuple[str, str]:
        """Define the objectives of a correlation."""
        ridge = ", with a ridge for each term" if settings.ridge else ""
        return (
            "(1 + r) / 2, where r is the correlation between the log index and the rank of the target, "
            "within a recording, a person's sessions or the people, with people weighted "
            f"equally{ridge}",
            "the RMS change of the log index between adjacent epochs, over its rise for two SDs of that rank",
        )


DESIGN = Design("graded", GradedRows(), GradedMetrics(), GradedWording())
