"""Which objectives each study design is searched by."""

from abc import ABC, abstractmethod

import numpy as np

from indexsearch.cohort.cohort import Cohort, steps_of
from indexsearch.cohort.comparison import compares_epochs, kinds_of, targets_of
from indexsearch.cohort.weights import class_weights
from indexsearch.designs.protocol import Values
from indexsearch.errors import InputError
from indexsearch.search.objectives.graded import GradedScorer
from indexsearch.search.objectives.groups import GroupScorer
from indexsearch.search.objectives.levels import LevelScorer
from indexsearch.search.objectives.scorers import CompiledScorer
from indexsearch.search.objectives.sparse_fit import shortest_good_span
from indexsearch.search.objectives.step import StepScorer
from indexsearch.search.objectives.threshold import ThresholdScorer, best_span
from indexsearch.settings.search import SearchSettings


class Objectives(ABC):
    """What a search optimises under one study design."""

    loss = "binary:logistic"
    """The loss of the XGBoost model that finds what the indices so far get wrong."""

    @abstractmethod
    def scorer(self, cohort: Cohort, settings: SearchSettings) -> CompiledScorer:
        """Make the scorer of a cohort."""

    def smoothing_span(self, cohort: Cohort, settings: SearchSettings) -> float:
        """Choose the span for ``smoother = "auto"``, in epochs; 1 is no smoothing."""
        return 1

    def settled(self, cohort: Cohort, settings: SearchSettings) -> SearchSettings:
        """Return the settings with ``smoother="auto"`` replaced by the smoother that suits these people."""
        if settings.smoother != "auto":
            return settings
        span = self.smoothing_span(cohort, settings)
        chosen = {"smoother": "smooth", "span": float(span)} if span > 1 else {"smoother": "none"}
        return settings.model_copy(update=chosen)

    def scorer_of_errors(self, cohort: Cohort, settings: SearchSettings, predicted: Values) -> CompiledScorer:
        """Make a scorer that weighs most the rows that a model gets wrong, given its predictions."""
        errors = np.nan_to_num(np.abs(cohort.sides - predicted))
        return ThresholdScorer(cohort, settings, class_weights(cohort) * errors)


class StepObjectives(Objectives):
    """An index should rise, in everybody, from the first state to the second."""

    def scorer(self, cohort: Cohort, settings: SearchSettings) -> CompiledScorer:
        """Make the scorer of a step."""
        return StepScorer(cohort, settings)


class TrialObjectives(Objectives):
    """The objectives of a step, on rows that are sorted by condition."""

    def scorer(self, cohort: Cohort, settings: SearchSettings) -> CompiledScorer:
        """Make the scorer of a step, with any smoother run in order of time."""
        return StepScorer(cohort, settings, in_order=False)


# With this many false alarms an hour the two states weigh equally, and with fewer the first weighs more.
_USUAL_FALSE_ALARMS, _MOST_WEIGHT = 20.0, 5.0


def _budget_weights(cohort: Cohort, settings: SearchSettings) -> Values:
    """Weigh the first state more for a small budget, so that the fit attends to its hardest epochs."""
    budget = _USUAL_FALSE_ALARMS if settings.false_alarms is None else settings.false_alarms
    extra = np.clip(_USUAL_FALSE_ALARMS / max(budget, 1), 1, _MOST_WEIGHT)
    weights = class_weights(cohort) * np.where(cohort.sides == 0, extra, 1)
    return weights / (weights.sum() or 1)


class DetectObjectives(Objectives):
    """One threshold should tell the two states apart in a new person's whole recording."""

    def scorer(self, cohort: Cohort, settings: SearchSettings) -> CompiledScorer:
        """Make the scorer of one threshold for everybody."""
        return ThresholdScorer(cohort, settings, _budget_weights(cohort, settings))

    def smoothing_span(self, cohort: Cohort, settings: SearchSettings) -> float:
        """Choose the shortest span that serves a linear model of all terms well."""
        return best_span(cohort, settings, _budget_weights(cohort, settings))


class GroupObjectives(Objectives):
    """An index should be higher in the people of one group than in those of the other."""

    def scorer(self, cohort: Cohort, settings: SearchSettings) -> CompiledScorer:
        """Make the scorer of a difference between groups."""
        return GroupScorer(cohort, settings)

    def scorer_of_errors(self, cohort: Cohort, settings: SearchSettings, predicted: Values) -> CompiledScorer:
        """Make a scorer that weighs each person by the error of the prediction."""
        return GroupScorer(
            cohort, settings, emphasis=np.nan_to_num(np.abs(cohort.sides - predicted), nan=0.5)
        )


def _graded_scorer(cohort: Cohort, settings: SearchSettings, targets: Values) -> CompiledScorer:
    kinds = set(kinds_of(cohort.epochs))
    if len(kinds) > 1:
        raise InputError(
            f"The target differs between {' in one lab and between '.join(sorted(kinds))} in another, which "
            "cannot be searched together. Search each lab alone."
        )
    return (GradedScorer if compares_epochs(cohort) else LevelScorer)(cohort, settings, targets)


class GradedObjectives(Objectives):
    """An index should rise and fall with the target."""

    loss = "reg:squarederror"

    def scorer(self, cohort: Cohort, settings: SearchSettings) -> CompiledScorer:
        """Make the scorer of a correlation with the target."""
        return _graded_scorer(cohort, settings, targets_of(cohort))

    def smoothing_span(self, cohort: Cohort, settings: SearchSettings) -> float:
        """Choose the shortest span that serves a linear model of all terms well."""
        if not compares_epochs(cohort):
            return 1
        smoothed = settings.model_copy(update={"smoother": "smooth"})
        return shortest_good_span(
            GradedScorer(cohort, smoothed, targets_of(cohort), calibrate=False).sparse_fit,
            steps_of(cohort).max(),
        )

    def scorer_of_errors(self, cohort: Cohort, settings: SearchSettings, predicted: Values) -> CompiledScorer:
        """Make the scorer of a correlation with the residuals of the prediction."""
        return _graded_scorer(cohort, settings, targets_of(cohort) - predicted)


_BY_DESIGN = {
    "step": StepObjectives(),
    "trials": TrialObjectives(),
    "detect": DetectObjectives(),
    "groups": GroupObjectives(),
    "graded": GradedObjectives(),
}


def objectives_of(cohort: Cohort) -> Objectives:
    """Return the objectives of the design that chose a cohort's rows."""
    return _BY_DESIGN[cohort.design]
