"""The `groups` design: people, each in one of two states."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.cohort.cohort import Cohort
from indexsearch.cohort.labs import lab_of
from indexsearch.cohort.stretches import StatePair
from indexsearch.cohort.weights import (
    group_shares,
    lab_numbers,
    mean_over_people,
    person_folds,
    person_numbers,
)
from indexsearch.cohort.whole import (
    by_person,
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
from indexsearch.io.recording import Exclusion
from indexsearch.metrics.groups import group_tables, person_classes, person_means, placements
from indexsearch.metrics.threshold import logs_if_positive
from indexsearch.settings.evaluation import EvaluationSettings
from indexsearch.settings.problem import Problem
from indexsearch.settings.search import SearchSettings

if TYPE_CHECKING:
    from indexsearch.cohort.survey import Survey

LEAST_PEOPLE = 3


def _why_too_few(epochs: pd.DataFrame, states: tuple[str, str]) -> str | None:
    sizes = [epochs["subject"][epochs["side"] == side].nunique() for side in (0, 1)]
    if min(sizes) >= LEAST_PEOPLE:
        return None
    return (
        f"Too few people: {sizes[0]} in {states[0]} and {sizes[1]} in {states[1]}, and each group needs "
        f"{LEAST_PEOPLE} or more. Add people."
    )


class GroupRows(Rows):
    """Each person is one fragment, and is in one group."""

    compares_within_people = False
    compares_groups = True
    takes = ("target",)

    def select(self, survey: "Survey", problem: Problem) -> Selection:
        """Take every epoch that is in a group, with one fragment for each person."""
        from indexsearch.cohort.targets import groups_of_people

        pair = StatePair(problem.fragments.states)
        study = problem.study
        states_are_groups = not (study.target or study.target_file) and {0, 1} <= set(
            map(pair.of, survey.states)
        )
        if not states_are_groups and (groups := groups_of_people(survey, study, pair)):
            survey = survey.with_states(groups)
        if advice := survey.why_unlabelled(pair, "there are no two groups"):
            return Selection(pd.DataFrame(), [], advice)
        epochs, excluded = labelled_recordings(survey, pair)
        if both := with_both_classes(epochs):
            advice = f"Each person must be in one group, but {listing(both)} of {survey.name} are in both."
            return Selection(epochs, excluded, advice)
        grouped = by_person(epochs)
        class_of = grouped.groupby("subject")["side"].first()
        excluded += [
            Exclusion(name, "in neither group") for name in epochs["subject"].unique() if name not in class_of
        ]
        return Selection(grouped, excluded, _why_too_few(grouped, pair.names))

    def offer(self, survey: "Survey", problem: Problem) -> str | None:
        """Suggest this design if nobody has both states."""
        if (pair := survey.likely_states(problem)) and not survey.people_with_both(pair):
            return f"Each person is in one state, so try {pair.options('groups', problem)}."
        return None

    def screened(self, cohort: Cohort, selection: Selection, problem: Problem) -> Cohort:
        """Leave out the people who have no good epoch."""
        has_any = cohort.features.notna().any(axis=1).groupby(cohort.epochs["subject"]).any()
        kept = cohort.only(has_any.index[has_any])
        if advice := _why_too_few(kept.epochs, cohort.states):
            raise InputError(advice)
        return replace(
            kept,
            excluded=(
                *kept.excluded,
                *(Exclusion(name, "no good epoch") for name in has_any.index[~has_any]),
            ),
        )

    def compares_recordings(self, cohort: Cohort) -> bool:
        """Return True, because different people always have different recordings."""
        return True

    def outcomes(self, cohort: Cohort) -> Values:
        """Return the group in each person's first row only, so that epochs never count as people."""
        return np.where(cohort.epochs["subject"].duplicated(), np.nan, cohort.sides)

    def weights(self, cohort: Cohort) -> Values:
        """Weigh the groups equally."""
        shares = group_shares(person_classes(cohort), lab_of(cohort))
        return np.where(np.isnan(self.outcomes(cohort)), 0, shares[person_numbers(cohort)] / 2)

    def pooled(self, values: Values, cohort: Cohort) -> Values:
        """Replace every row's values by the means of its person."""
        return pd.DataFrame(values).groupby(person_numbers(cohort)).transform("mean").to_numpy()

    def folds(self, cohort: Cohort, count: int, seed: int) -> list[list[str]]:
        """Put people of both groups in every fold, even if that makes fewer folds."""
        classes = person_classes(cohort)
        count = min(count, *np.bincount(classes))
        first, second = (
            person_folds(list(classes.index[classes == side]), count, seed, lab_of(cohort)) for side in (0, 1)
        )
        return [sorted(a + b) for a, b in zip(first, reversed(second), strict=True)]

    def shuffled(self, cohort: Cohort, fold_of: pd.Series, generator: np.random.Generator) -> Cohort:
        """Shuffle the groups among the people of each fold."""
        classes = person_classes(cohort).copy()
        for people in fold_of.groupby(fold_of).groups.values():
            classes[people] = generator.permutation(classes[people].to_numpy())
        return replace(cohort, epochs=cohort.epochs.assign(side=classes.to_numpy()[person_numbers(cohort)]))


class GroupMetrics(Metrics):
    """The AUC over people."""

    metric = Metric("auc", "AUC", "AUC over people")

    def check(self, settings: EvaluationSettings, design: str) -> None:
        """Refuse the settings that would remove a person's level, or leak it to a classifier."""
        if settings.normalise not in ("none", "auto") or settings.split == "mixed-epochs":
            raise InputError(
                f"Groups differ in people's levels, which {option('normalise')} would remove and "
                f"{option('split', 'mixed-epochs')} would give away to a classifier. Drop that option."
            )

    def baselines(self, cohort: Cohort) -> dict[str, Values]:
        """Return no baselines, because people have no order in time."""
        return {}

    def scores(self, decision_values: Values, cohort: Cohort) -> pd.DataFrame:
        """Return each person's AUC: the placement of their mean among the other group's in their lab."""
        return pd.DataFrame({"auc": placements(decision_values, cohort)}, person_classes(cohort).index)

    def cut(self, rising: Values, training: Cohort) -> tuple[float, float]:
        """Cut midway between the groups, in SDs of the people, so that different folds can be compared.

        Labs weigh equally, so that neither number moves with how many of a lab's people a fold holds.
        """
        levels = person_means(rising, training).to_numpy()
        classes = person_classes(training).to_numpy()
        is_known = ~np.isnan(levels)
        if not is_known.any():
            return np.nan, 1.0
        levels = levels[is_known]
        shares = group_shares(classes[is_known], lab_numbers(training)[is_known])
        middle = float(np.average(levels, weights=shares))
        return middle, 1 / (float(np.average((levels - middle) ** 2, weights=shares)) ** 0.5 or 1.0)

    def fit_decision_function(self, training_values: Values, training: Cohort) -> Callable[[Values], Values]:
        """Return the logarithm, so that a person's level is the geometric mean of their index."""
        return logs_if_positive

    def mean_score(self, values: Values, cohort: Cohort) -> float:
        """Return the AUC over the people's geometric means."""
        return mean_over_people(placements(logs_if_positive(values), cohort), cohort)

    def measurer(self, held: Cohort, fold_of: NDArray[np.int64], problem: Problem) -> Measurer:
        """Return a `Measurer` that compares the people of all folds with each other."""
        folds = pd.Series(fold_of).groupby(held.epochs["subject"]).first()
        return lambda decision_values, _: group_tables(decision_values, held, folds)

    def contributions(self, people: pd.DataFrame, column: str) -> tuple[pd.Series, float]:
        """Weigh each person's distance from their group's mean by how small that group is, as DeLong does.

        Each lab is taken by itself, unless none has both groups.
        """
        known = people[people[column].notna()]
        by_lab = known.groupby(known.get("lab", known[column] * 0))
        labs = [lab for _, lab in by_lab if lab["state"].nunique() == 2]
        if known["state"].nunique() < 2:
            return people[column] * np.nan, 0.0
        parts, variances = [], []
        for lab in labs or [known]:
            groups = lab[column].groupby(lab["state"])
            sizes = groups.count()
            distances = (lab[column] - groups.transform("mean")) / groups.transform("count")
            if column == "auc":
                parts.append(groups.mean().mean() + distances * len(lab))
                variances.append((len(lab) + 1) / (12 * sizes.prod()))
            else:
                parts.append(groups.mean().mean() + distances * len(lab) / 2)
                variances.append((1 / sizes).sum() / 16)
        return pd.concat(parts).reindex(people.index), float(np.mean(variances) / len(variances))


class GroupWording(Wording):
    """The wording of the `groups` design."""

    fragment = counted = "person"
    index_charts = ("groups", "electrodes")

    def subject(self, states: tuple[str, str]) -> str:
        """Name the groups."""
        return f"the group {states[1]} against {states[0]}"

    def explain_metric(self, states: tuple[str, str]) -> str:
        """Explain the AUC over people."""
        return (
            f"AUC over people is the chance that a person of the group {states[1]} has a higher index than "
            f"one of {states[0]}, taking the geometric mean of each person's epochs; 0.5 is chance and 1 is "
            "perfect."
        )

    def describe_rows(self, cohort: Cohort, problem: Problem) -> str:
        """Say how many people were in each group."""
        first, second = np.bincount(person_classes(cohort))
        return (
            f"{first} were in the group {cohort.states[0]} and {second} in {cohort.states[1]}. Each person "
            "counted once, and every fold held people of both groups."
        )

    def describe_objectives(self, settings: SearchSettings) -> tuple[str, str]:
        """Define the objectives of two groups."""
        ridge = ", with a ridge for each term" if settings.ridge else ""
        return (
            "(1 + tanh 0.8d) / 2, where d is the difference between the groups in people's mean log index, "
            f"over the root of the groups' summed variances{ridge}",
            "the RMS change of the log index between adjacent epochs, over the difference between the groups",
        )


DESIGN = Design("groups", GroupRows(), GroupMetrics(), GroupWording())
