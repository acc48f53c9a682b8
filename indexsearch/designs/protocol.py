"""What the search, the evaluation and the report ask of a study design: one part for each need."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.cohort.cohort import Cohort
from indexsearch.cohort.labs import lab_of, labs_in, mean_of
from indexsearch.cohort.stretches import StatePair
from indexsearch.cohort.weights import class_weights, mean_over_people, person_folds
from indexsearch.errors import InputError, option
from indexsearch.io.recording import Exclusion
from indexsearch.metrics.threshold import best_threshold
from indexsearch.notes import Note
from indexsearch.settings.evaluation import EvaluationSettings
from indexsearch.settings.problem import Problem
from indexsearch.settings.search import SearchSettings

if TYPE_CHECKING:
    from indexsearch.cohort.survey import Survey

Values = NDArray[np.float64]
Measurer = Callable[[Values, bool], dict[str, pd.DataFrame]]
"""A function of one method's decision values, and of whether the method is an index with no classifier.
It returns that method's rows of each table of an evaluation."""
TIME_ALONE = "time_alone"


class Metric(NamedTuple):
    """The metric by which a design judges an index or a model. Higher is better."""

    column: str
    """Its name in tables."""
    name: str
    """Its name in a sentence."""
    of_index: str
    """Its name as a heading, where it belongs to an index with no classifier."""
    chance: float = 0.5
    lowest: float = 0.0


@dataclass(frozen=True)
class Selection:
    """The epochs that a design takes from an input, judged from labels alone."""

    epochs: pd.DataFrame
    """As `Cohort.epochs`, under the row labels that they have in the survey."""
    excluded: list[Exclusion]
    advice: str | None = None
    """Why nothing can be compared, and what to change."""
    fragments: list[dict[str, Any]] = field(default_factory=list)
    """What `inspect` says of each fragment, in JSON's types."""
    lead_in: pd.DataFrame | None = None
    """Further epochs that only a control needs."""


class Rows(ABC):
    """Which rows are compared, how they are weighted, and how people are split into folds."""

    takes: Sequence[str] = ()
    """Which of the settings ``hold``, ``target`` and ``false_alarms`` this design accepts."""
    are_whole_recordings = False
    """Whether the rows include every epoch of their recordings, as a recording's level needs."""
    compares_within_people = True
    serves_one_person = False
    """Whether a formula for one person is of use, though it cannot be validated on others."""
    compares_groups = False
    """Whether each person is in one group, so that any other fact about them can be a confound."""

    def check(self, problem: Problem) -> None:
        """Refuse the settings that belong to another design."""
        study = problem.study
        if (study.target or study.target_file) and "target" not in self.takes:
            raise InputError(
                f"The design {study.design} compares two {option('states')}, and takes no "
                f"{option('target')}. For an index that follows a number, give {option('problem', 'graded')}."
            )
        if study.hold and "hold" not in self.takes:
            raise InputError(
                f"The design {study.design} fits only its {option('states')}. For {option('hold')}, give "
                f"{option('problem', 'detect')}."
            )
        if problem.search.false_alarms is not None and "false_alarms" not in self.takes:
            raise InputError(
                f"The design {study.design} raises no alarms. For {option('false_alarms')}, give "
                f"{option('problem', 'detect')}."
            )

    @abstractmethod
    def select(self, survey: "Survey", problem: Problem) -> Selection:
        """Select the epochs to compare, from their labels alone."""

    def offer(self, survey: "Survey", problem: Problem) -> str | None:
        """Return a sentence that suggests this design for an input that suits it, or else None."""
        return None

    def states(self, problem: Problem) -> tuple[str, str]:
        """Return the names of the two states, or of the low and the high end of a target."""
        return StatePair(problem.fragments.states).names

    @abstractmethod
    def screened(self, cohort: Cohort, selection: Selection, problem: Problem) -> Cohort:
        """Drop the fragments that have too few good epochs, and add them to `Cohort.excluded`."""

    def scorable(self, cohort: Cohort) -> list[str]:
        """Return the people for whom the metric can be computed."""
        return cohort.people

    def compares_recordings(self, cohort: Cohort) -> bool:
        """Tell whether, for anyone, the two states come from different recordings."""
        epochs = cohort.epochs[cohort.sides >= 0]
        sides = epochs.groupby(["subject", "fragment", "recording"])["side"].nunique()
        has_both = epochs.groupby("subject")["side"].nunique() > 1
        return bool((has_both & (sides.groupby("subject").max() < 2)).any())

    def suits_a_level(self, cohort: Cohort) -> bool:
        """Tell whether ``normalise="auto"`` should divide by each recording's level, given several labs."""
        return False

    def normalised(self, cohort: Cohort, normalise: str) -> Cohort:
        """Return the cohort with `Cohort.normalised` set by `normalise`. Refuse a level that would harm."""
        is_asked = normalise == "recording"
        if is_asked and self.compares_recordings(cohort):
            raise InputError(
                f"Different recordings are compared, so {option('normalise', 'recording')} would take away "
                f"the difference between them. Drop it; {option('scale_free')} guards against differences in "
                "gain."
            )
        is_wanted = is_asked or (normalise == "auto" and labs_in(cohort) and self.suits_a_level(cohort))
        return replace(cohort, normalised=bool(is_wanted))

    def notes(self, cohort: Cohort) -> list[Note]:
        """Return the notes that a reader of any result from this cohort needs."""
        return []

    def outcomes(self, cohort: Cohort) -> Values:
        """Return each row's class or target for fitting a model, with NaN for rows that are not fitted."""
        return cohort.sides.astype(float)

    def weights(self, cohort: Cohort) -> Values | None:
        """Return each row's weight in a model's fit, or None to weigh the two states equally."""
        return class_weights(cohort) if labs_in(cohort) else None

    def pooled(self, values: Values, cohort: Cohort) -> Values:
        """Return a model's inputs for each row: `values`, or their means where whole units are compared."""
        return values

    def folds(self, cohort: Cohort, count: int, seed: int) -> list[list[str]]:
        """Split the people into at most `count` folds."""
        return person_folds(cohort.people, count, seed, lab_of(cohort))

    def shuffled(self, cohort: Cohort, fold_of: pd.Series, generator: np.random.Generator) -> Cohort:
        """Return the cohort with signal and outcome unlinked at random, for a permutation control.

        `fold_of` holds the fold of each person who is to be shuffled.
        """
        return cohort.flipped(fold_of.index[generator.integers(2, size=len(fold_of), dtype=bool)])


class Metrics(ABC):
    """How the values of an index or a model are scored, and which controls they must pass."""

    metric: Metric
    controls: Sequence[str] = ("permutation",)
    """The controls that apply, by their names in `evaluation.controls`."""
    is_regression = False
    """Whether models predict a number, and not one of two states."""

    def check(self, settings: EvaluationSettings, design: str) -> None:
        """Refuse the settings of an evaluation that make no sense here."""
        if settings.normalise == "baseline":
            raise InputError(
                f"The design {design} has no first stretch to take a baseline from. Drop "
                f"{option('normalise')}."
            )

    def baselines(self, cohort: Cohort) -> dict[str, Values]:
        """Return, by name, the baselines that need no signal, such as the time since a recording began."""
        times = cohort.epochs["time"]
        starts = times.groupby([cohort.epochs["subject"], cohort.epochs["recording"]]).transform("min")
        elapsed = times - starts
        # One second is added so that the logarithm exists.
        return {TIME_ALONE: elapsed.to_numpy() + 1} if (elapsed > 0).any() else {}

    @abstractmethod
    def scores(self, decision_values: Values, cohort: Cohort) -> pd.DataFrame:
        """Return a row for each person with their `metric`, and their ``auc`` if there are two states."""

    def cut(self, rising: Values, training: Cohort) -> tuple[float, float]:
        """Fit a threshold and a scale to the training values of a `rising` index.

        The decision value is ``(rising - threshold) * scale``, and is positive for the second state.
        """
        known = ~np.isnan(rising)
        return best_threshold(rising[known], training.sides[known]), 1.0

    def fit_decision_function(self, training_values: Values, training: Cohort) -> Callable[[Values], Values]:
        """Return a function, fitted on `training`, from a rising index to the decision values for `scores`.

        A metric of ranks needs no fit, so by default the values stay as they are.
        """
        return lambda values: values

    def of_each(self, values: Values, training: Cohort) -> pd.Series:
        """Return each person's metric of a rising index, with the decision function fitted on them all."""
        return self.scores(self.fit_decision_function(values, training)(values), training)[self.metric.column]

    def own_scores(self, values: Values, cohort: Cohort) -> Values | None:
        """Return each person's metric, or None if it depends on other people or on a fitted threshold."""
        return None

    def mean_score(self, values: Values, cohort: Cohort) -> float:
        """Return the metric of an index as it stands, averaged over the people."""
        if (scores := self.own_scores(values, cohort)) is not None:
            return mean_over_people(scores, cohort)
        return mean_of(self.scores(values, cohort)[self.metric.column], cohort)

    def oriented(self, values: Values, training: Cohort) -> tuple[int, float]:
        """Return the direction of an index (1 if it rises, -1 if it falls), and its mean score that way."""
        return self.turned(self.mean_score(values, training))

    def turned(self, score: float) -> tuple[int, float]:
        """Return what `oriented` does, from the mean score: one below chance is mirrored about chance."""
        return (-1, 2 * self.metric.chance - score) if score < self.metric.chance else (1, score)

    @abstractmethod
    def measurer(self, held: Cohort, fold_of: NDArray[np.int64], problem: Problem) -> Measurer:
        """Return a `Measurer` of the `held` out rows, whose tables always include ``subjects``."""

    def contributions(self, people: pd.DataFrame, column: str) -> tuple[pd.Series, float]:
        """Return each person's contribution to the metric in `column`, and the metric's variance at chance.

        The mean of the contributions is the metric, and their spread gives its standard error. The variance
        is 0 if it is not known.
        """
        return people[column], 0.0

    def quality_warnings(self, values: Values, training: Cohort) -> list[Note]:
        """Return warnings about faults of an index that its metric does not show."""
        return []

    @property
    def has_detectors(self) -> bool:
        """Whether an index of this design can become a detector."""
        return type(self).detector_notes is not Metrics.detector_notes

    def detector_notes(self, design: str) -> tuple[Note, ...]:
        """Return the notes for the user of a detector. A design that has no detectors raises an error."""
        raise InputError(
            f"A detector tells the state of each epoch, which the design {design} does not. Use `apply`."
        )


class Wording(ABC):
    """What messages and the report say and draw."""

    fragment: str
    """What one fragment is called."""
    counted = "epoch"
    """What a confusion matrix counts."""
    models = "classifiers"
    defaults_from = "simulations"
    """What the default settings were chosen on."""
    index_charts: Sequence[str]
    """What is drawn of each formula, by the names in `report.sections`."""
    result_charts: Sequence[str] = ("roc", "confusion", "people")
    """What is drawn of each method of an evaluation."""
    recording_chart: str | None = None
    """What is drawn of each whole recording, if anything."""

    def amounts(self, fragments: int, people: int, joined_by: str = "from") -> str:
        """Return a phrase that counts the data, such as "12 fragments from 6 people"."""
        everyone = f"{people:,} {'person' if people == 1 else 'people'}"
        if self.fragment == "person":
            return everyone
        noun = self.fragment if fragments == 1 else f"{self.fragment}s"
        return f"{fragments:,} {noun} {joined_by} {everyone}"

    @abstractmethod
    def subject(self, states: tuple[str, str]) -> str:
        """Return a phrase for what the index measures, such as "the change from W to N1"."""

    @abstractmethod
    def explain_metric(self, states: tuple[str, str]) -> str:
        """Return the sentences that explain the metric to a reader of the report."""

    @abstractmethod
    def describe_rows(self, cohort: Cohort, problem: Problem) -> str:
        """Write the sentences of a methods section on what was compared."""

    @abstractmethod
    def describe_objectives(self, settings: SearchSettings) -> tuple[str, str]:
        """Return the definitions of separation and of oscillation for a methods section."""


class Design(NamedTuple):
    """One kind of study. It holds no data, and fits nothing to people that it is not given."""

    name: str
    rows: Rows
    metrics: Metrics
    wording: Wording

    @property
    def metric(self) -> Metric:
        """The metric by which this design judges an index or a model."""
        return self.metrics.metric
