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
"""Takes one method's margins, and whether it is an index alone; gives its rows of an evaluation's tables."""
TIME_ALONE = "time_alone"


class Metric(NamedTuple):
    """The figure that a design is judged by. Higher is better."""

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
    """Which rows are compared, how they are weighted, and how people are dealt into folds."""

    takes: Sequence[str] = ()
    """Those of the settings ``hold``, ``target`` and ``false_alarms`` that mean something here."""
    are_whole_recordings = False
    """Whether they are all that a recording's level needs."""
    compares_within_people = True
    serves_one_person = False
    """Whether a formula for one person is of use, though it cannot be validated on others."""
    compares_groups = False
    """Whether each person is on one side, so that any other fact about them can be a confound."""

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
        """Choose the epochs."""

    def offer(self, survey: "Survey", problem: Problem) -> str | None:
        """Suggest this design for an input that another cannot take, if it fits."""
        return None

    def states(self, problem: Problem) -> tuple[str, str]:
        """Name the two ends of the outcome."""
        return StatePair(problem.fragments.states).names

    @abstractmethod
    def screened(self, cohort: Cohort, selection: Selection, problem: Problem) -> Cohort:
        """Leave out, and name, what has too few good epochs once the features are known."""

    def scorable(self, cohort: Cohort) -> list[str]:
        """Name the people who can have a figure."""
        return cohort.people

    def compares_recordings(self, cohort: Cohort) -> bool:
        """Tell whether, for anyone, the two sides come from different recordings."""
        epochs = cohort.epochs[cohort.sides >= 0]
        sides = epochs.groupby(["subject", "fragment", "recording"])["side"].nunique()
        has_both = epochs.groupby("subject")["side"].nunique() > 1
        return bool((has_both & (sides.groupby("subject").max() < 2)).any())

    def suits_a_level(self, cohort: Cohort) -> bool:
        """Tell whether each recording's own level is worth trying unasked."""
        return False

    def normalised(self, cohort: Cohort, normalise: str) -> Cohort:
        """Say in a cohort whether formulas are taken over each recording's level, or refuse that."""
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
        """Say what a reader must know about a cohort."""
        return []

    def outcomes(self, cohort: Cohort) -> Values:
        """Give what a model is fitted to for each row, with NaN for the rows that are not fitted."""
        return cohort.sides.astype(float)

    def weights(self, cohort: Cohort) -> Values | None:
        """Give each row's weight in a model's fit; None weighs the two sides equally."""
        return class_weights(cohort) if labs_in(cohort) else None

    def pooled(self, values: Values, cohort: Cohort) -> Values:
        """Give what a model sees of each row, from columns of values."""
        return values

    def folds(self, cohort: Cohort, count: int, seed: int) -> list[list[str]]:
        """Deal the people into folds."""
        return person_folds(cohort.people, count, seed, lab_of(cohort))

    def shuffled(self, cohort: Cohort, fold_of: pd.Series, generator: np.random.Generator) -> Cohort:
        """Undo the link between signal and outcome for the people in `fold_of`, which gives their folds."""
        return cohort.flipped(fold_of.index[generator.integers(2, size=len(fold_of), dtype=bool)])


class Metrics(ABC):
    """How values become figures of people left out, and which controls they face."""

    metric: Metric
    controls: Sequence[str] = ("permutation",)
    """By their names in `evaluation.controls`."""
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
        """Give, by name, any values that an index must beat and that need no signal."""
        times = cohort.epochs["time"]
        elapsed = times - times.groupby([cohort.epochs["subject"], cohort.epochs["recording"]]).transform(
            "min"
        )
        # One second is added so that the logarithm exists.
        return {TIME_ALONE: elapsed.to_numpy() + 1} if (elapsed > 0).any() else {}

    @abstractmethod
    def scores(self, decision_values: Values, cohort: Cohort) -> pd.DataFrame:
        """Give each person's `metric`, and their ``auc`` where that is another and there are two states."""

    def cut(self, rising: Values, training: Cohort) -> tuple[float, float]:
        """Fix the level above which an index predicts the second state, and the scale of its margins."""
        known = ~np.isnan(rising)
        return best_threshold(rising[known], training.sides[known]), 1.0

    def fit_decision_function(self, training_values: Values, training: Cohort) -> Callable[[Values], Values]:
        """Fit what turns a rising index into margins for `scores`. A figure of ranks needs nothing."""
        return lambda values: values

    def of_each(self, values: Values, training: Cohort) -> pd.Series:
        """Give each person's figure of a rising index, with anything that it needs fitted on them all."""
        return self.scores(self.fit_decision_function(values, training)(values), training)[self.metric.column]

    def own_scores(self, values: Values, cohort: Cohort) -> Values | None:
        """Return each person's metric, if that depends on nobody else, and on no fit but a direction."""
        return None

    def mean_score(self, values: Values, cohort: Cohort) -> float:
        """Return the metric of an index as it stands, averaged over the people."""
        if (each := self.own_scores(values, cohort)) is not None:
            return mean_over_people(each, cohort)
        return mean_of(self.scores(values, cohort)[self.metric.column], cohort)

    def oriented(self, values: Values, training: Cohort) -> tuple[int, float]:
        """Give 1 if an index rises and -1 if it falls, and its figure when it is taken that way."""
        return self.turned(self.mean_score(values, training))

    def turned(self, score: float) -> tuple[int, float]:
        """Return the direction in which an index with this score rises, and its score in that direction."""
        return (-1, 2 * self.metric.chance - score) if score < self.metric.chance else (1, score)

    @abstractmethod
    def measurer(self, held: Cohort, fold_of: NDArray[np.int64], problem: Problem) -> Measurer:
        """Prepare to measure margins of held-out rows. ``subjects`` is always among the tables."""

    def contributions(self, people: pd.DataFrame, column: str) -> tuple[pd.Series, float]:
        """Give a value for each person whose mean is a figure, and whose spread gives its standard error.

        Also give the figure's variance at chance where that is known, and else 0.
        """
        return people[column], 0.0

    def quality_warnings(self, values: Values, training: Cohort) -> list[Note]:
        """Say what is wrong with a chosen formula, though its figure may be good."""
        return []

    @property
    def has_detectors(self) -> bool:
        """Whether an index of this design can become a detector."""
        return type(self).detector_notes is not Metrics.detector_notes

    def detector_notes(self, design: str) -> tuple[Note, ...]:
        """Say what the user of a detector must know, or refuse to have one."""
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
        """Say how much data there is."""
        everyone = f"{people:,} {'person' if people == 1 else 'people'}"
        each = f"{fragments:,} {self.fragment}{'s' * (fragments != 1)} {joined_by} "
        return each * (self.fragment != "person") + everyone

    @abstractmethod
    def subject(self, states: tuple[str, str]) -> str:
        """Say what the index is an index of."""

    @abstractmethod
    def explain_metric(self, states: tuple[str, str]) -> str:
        """Say what the figure means."""

    @abstractmethod
    def describe_rows(self, cohort: Cohort, problem: Problem) -> str:
        """Write the sentences of a methods section on what was compared."""

    @abstractmethod
    def describe_objectives(self, settings: SearchSettings) -> tuple[str, str]:
        """Define separation and oscillation for a methods section."""


class Design(NamedTuple):
    """One kind of study. It holds no data, and fits nothing to people that it is not given."""

    name: str
    rows: Rows
    metrics: Metrics
    wording: Wording

    @property
    def metric(self) -> Metric:
        """The figure that it is judged by."""
        return self.metrics.metric
