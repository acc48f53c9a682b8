"""The one fitted model: features, indices, steps, a classifier and an alarm.

An evaluation scores it, a detector stores it, a stream runs it, an estimator wraps it and the exports
translate it. Nothing here reads a label.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from indexsearch.cohort.cohort import Cohort, timeline_of
from indexsearch.designs import design_of
from indexsearch.errors import InputError
from indexsearch.formula.chain import BY_STAGES, LEVEL, Calibrated, Chain, Step, check_order, level_in
from indexsearch.formula.compute import chain_in, computed
from indexsearch.formula.index import Index
from indexsearch.formula.steps import Array, Flags, Timeline, alarms, ends_of, exponential_mean, logged, run
from indexsearch.model.stages import StageModel

Classifier = Callable[[Array], Array]
"""Returns a score for each row of inputs, which is higher for the second state; NaN for an empty row."""


@dataclass(frozen=True)
class Threshold:
    """A classifier that scores how far one index lies beyond a fixed value."""

    direction: int
    level: float
    scale: float

    def __call__(self, inputs: Array) -> Array:
        """Return each row's decision value, from its first input."""
        return (inputs[:, 0] * self.direction - self.level) * self.scale


def normalising_step(normalise: str, baseline: float) -> Step | None:
    """Return the step that the settings ``normalise`` and ``baseline`` stand for."""
    steps = {"recording": LEVEL, "minmax": Step("minmax"), "baseline": Step("baseline", baseline)}
    return steps.get(normalise)


@dataclass(frozen=True)
class Model:
    """All that lies between a table of features and an alarm. `fitting.Fitter` fills in what is fitted."""

    indices: tuple[Index, ...] = ()
    """An index's smoother and level, if any, are part of its formula."""
    columns: tuple[str, ...] = ()
    """Features that the classifier reads as they are. They come before the indices."""
    column_span: float = 1.0
    """The span, in epochs, of the exponential mean that smooths the columns; 1 for none."""
    normalising: Step | None = None
    """A baseline or min-max of the logged inputs; or a level, for those that have none in their formula."""
    log_floors: tuple[float, ...] = ()
    """Above its floor an input is logged; 0 if it never is."""
    classifier: Classifier | StageModel | None = None
    threshold: float = 0.0
    alarm_seconds: float = 0.0
    """The alarm is on once the score has been above the threshold for this long."""

    @property
    def names(self) -> list[str]:
        """A name for each input."""
        return [*self.columns, *map(str, self.indices)]

    @property
    def stages(self) -> StageModel | None:
        """The classifier, if it is a model of the stages."""
        return self.classifier if isinstance(self.classifier, StageModel) else None

    @property
    def level(self) -> Calibrated | None:
        """The step that divides the indices by a recording's level, if there is one."""
        return self.stages or level_in(self.chain)

    @property
    def later_steps(self) -> Chain:
        """The steps between the logarithm and the classifier: any baseline or min-max."""
        return () if self.normalising in (None, LEVEL) else (self.normalising,)

    @property
    def chain(self) -> Chain:
        """Every step between the formulas and the classifier."""
        own = dict.fromkeys(step for index in self.indices for step in chain_in(index))
        steps = (*own, *self.later_steps)
        return (*steps, BY_STAGES) if self.stages else steps

    @property
    def calibrated_step(self) -> Calibrated | None:
        """The level, baseline or min-max, whose numbers may be taken from another recording."""
        return next(iter(self.later_steps), None) or self.level

    def values(self, features: pd.DataFrame, timeline: Timeline) -> Array:
        """Return the columns and then the indices, side by side."""
        indices = [computed(index.formula, features, lambda _: timeline) for index in self.indices]
        return np.column_stack([features[list(self.columns)].to_numpy(dtype=float), *indices])

    def transform(self, features: pd.DataFrame) -> Array:
        """Return `values` for a user's table, after checking that it has the times that the steps need."""
        timeline = Timeline(features, len(features))
        lacks_order = check_order(self.chain, timeline)
        return np.where(lacks_order[:, None], np.nan, self.values(features, timeline))

    def logs(self, values: Array) -> Array:
        """Take the logarithm of the inputs that were positive in training."""
        if values.shape[1] != len(self.log_floors):
            raise InputError(
                f"This detector reads {len(self.log_floors)} indices. Give a column of values for each."
            )
        if self.stages:
            return np.log(np.where(values > 0, values, np.nan))
        return logged(values, np.array(self.log_floors))

    def inputs(self, values: Array, timeline: Timeline, calibration: Array | None = None) -> Array:
        """Turn `values` into what the classifier reads. A `calibration` has an entry for every row."""
        return self._normalised(self._logs_in_time(values, timeline), timeline, calibration)

    def inputs_of(self, cohort: Cohort, values: Array | None = None) -> Array:
        """Return `inputs` for the rows that a cohort compares, from the `values` of all that it keeps.

        A smoother and a level see whole recordings. A baseline or min-max sees what the design cut out.
        """
        source = cohort.whole or cohort
        rows = design_of(cohort).rows
        values = self.values(source.features, timeline_of(source)) if values is None else values
        logs = self._logs_in_time(values, timeline_of(source))[places_in_whole(cohort)]
        if self.later_steps:
            logs = self._normalised(
                logs, timeline_of(cohort) if rows.are_whole_recordings else _fragments(cohort)
            )
        return rows.pooled(logs, cohort)

    def _logs_in_time(self, values: Array, timeline: Timeline) -> Array:
        """Take logs, and give the plain columns the smoother and level that an index has in its formula."""
        logs = self.logs(values)
        if self.column_span > 1:
            for column in range(len(self.columns)):
                cells = timeline.order[:, None], [column]
                logs[cells] = exponential_mean(logs[cells], timeline.afresh[timeline.order], self.column_span)
        lacks_level = [True] * len(self.columns) + [not level_in(chain_in(index)) for index in self.indices]
        if self.normalising == LEVEL and any(lacks_level) and not self.stages:
            for rows in timeline.groups("recording"):
                logs[rows] -= np.where(lacks_level, ends_of(logs[rows], LEVEL.amount).mean(axis=0), 0)
        return logs

    def _normalised(self, logs: Array, timeline: Timeline, calibration: Array | None = None) -> Array:
        if calibration is None or not self.later_steps:
            return run([step.start() for step in self.later_steps], logs, timeline)
        (step,) = self.later_steps
        worker = step.start(calibration if step.kind == "minmax" else calibration[0])
        return worker(logs, timeline.times, timeline.afresh)

    def scores(self, inputs: Array, timeline: Timeline | None = None) -> Array:
        """Return the classifier's score for each row of `inputs`. Only the stages need their `timeline`."""
        assert self.classifier is not None
        if not isinstance(self.classifier, StageModel):
            return self.classifier(inputs)
        if timeline is None:
            raise InputError("A model of the stages scores whole recordings. Fit it as a detector.")
        logs = self.classifier.subtract_levels(inputs[:, 0], timeline)
        return self.classifier.probabilities(logs, timeline)

    def alarms(self, scores: Array, timeline: Timeline) -> Flags:
        """Mark the epochs in which the alarm is on."""
        return alarms(scores, timeline, self.threshold, self.alarm_seconds)


def places_in_whole(cohort: Cohort) -> np.ndarray | slice:
    """Return where the rows that a cohort compares lie among all that it keeps."""
    return cohort.epochs["row"].to_numpy() if cohort.whole else slice(None)


def _fragments(cohort: Cohort) -> Timeline:
    """Return a timeline that treats each fragment as one recording, even if it was joined from two."""
    epochs = cohort.epochs
    keys = {"subject": epochs["subject"], "recording": epochs["fragment"], "time": epochs["offset"]}
    return Timeline(keys, len(epochs), ~epochs["follows"])
