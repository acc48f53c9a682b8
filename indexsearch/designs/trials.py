"""The `trials` design: epochs of two conditions within each person, in any order."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.cohort.cohort import Cohort
from indexsearch.cohort.stretches import StatePair
from indexsearch.cohort.whole import (
    by_person,
    labelled_recordings,
    with_both_classes,
)
from indexsearch.designs.protocol import Design, Measurer, Metrics, Selection
from indexsearch.designs.step import StepMetrics, StepRows, StepWording
from indexsearch.errors import option
from indexsearch.io.recording import Exclusion
from indexsearch.metrics.by_person import PersonMetrics
from indexsearch.notes import Note
from indexsearch.settings.problem import Problem

if TYPE_CHECKING:
    from indexsearch.cohort.survey import Survey


class TrialRows(StepRows):
    """Each person is one fragment, with the two conditions as its states."""

    unit = "person"
    serves_one_person = True

    def select(self, survey: "Survey", problem: Problem) -> Selection:
        """Take every epoch of the two conditions, from the people who have enough of each."""
        pair = StatePair(problem.fragments.states)
        least = problem.fragments.min_epochs
        if advice := survey.why_unlabelled(pair, "there is nothing to compare"):
            return Selection(pd.DataFrame(), [], advice)
        epochs, excluded = labelled_recordings(survey, pair)
        people = with_both_classes(epochs, least)
        reason = f"fewer than {least} epochs of one condition"
        excluded += [Exclusion(name, reason) for name in epochs["subject"].unique() if name not in people]
        if not people:
            too_few = (
                f"Everybody in {survey.name} has {reason}. Shorten {option('epoch')}, or lower min_epochs."
            )
            return Selection(
                epochs, excluded, too_few if with_both_classes(epochs) else survey.nobody_has_both(pair)
            )
        return Selection(by_person(epochs[epochs["subject"].isin(people)]), excluded)

    def offer(self, survey: "Survey", problem: Problem) -> str | None:
        """Suggest this design if people have both states."""
        if (pair := survey.likely_states(problem)) and survey.people_with_both(pair):
            return (
                "To compare the states within each person in any order, try "
                f"{pair.options('trials', problem)}."
            )
        return None

    def name_of(self, number: int, cohort: Cohort, selection: Selection) -> str:
        """Return the name of the fragment's person."""
        return str(cohort.fragments.at[number, "subject"])


class TrialMetrics(StepMetrics):
    """The AUC within each person."""

    controls = Metrics.controls
    baselines = Metrics.baselines
    check = Metrics.check

    def measurer(self, held: Cohort, fold_of: NDArray[np.int64], problem: Problem) -> Measurer:
        """Return a `Measurer` of each person's metrics and ROC curve. There is no transition to time."""
        metrics = PersonMetrics(held, fold_of)
        return lambda decision_values, _: {
            "subjects": metrics.subjects(decision_values),
            "roc": metrics.roc(decision_values),
        }

    def detector_notes(self, design: str) -> tuple[Note, ...]:
        """Warn that the index was fitted within people, which ignores differences in their levels."""
        return (Note("fitted_within_people"),)


class TrialWording(StepWording):
    """The wording of the `trials` design."""

    fragment = TrialRows.unit
    defaults_from = "two Sleep-EDF cohorts, a mental-arithmetic cohort and simulations, for a step"
    index_charts = ("conditions", "auc", "electrodes")

    def subject(self, states: tuple[str, str]) -> str:
        """Name the conditions."""
        return f"{states[1]} against {states[0]}, within each person"

    def explain_metric(self, states: tuple[str, str]) -> str:
        """Explain the AUC within a person."""
        return super().explain_metric(states).replace("averaged within and then over", "averaged over")

    def describe_rows(self, cohort: Cohort, problem: Problem) -> str:
        """Say what was compared."""
        return (
            f"Each person's epochs of {cohort.states[1]} were compared with their epochs of "
            f"{cohort.states[0]}."
        )


DESIGN = Design("trials", TrialRows(), TrialMetrics(), TrialWording())
