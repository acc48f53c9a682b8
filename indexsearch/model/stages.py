"""A hidden Markov model of the stages, as a classifier that also finds each recording's level."""

from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, PositiveFloat, model_validator

from indexsearch.cohort.cohort import Cohort, timeline_of
from indexsearch.cohort.labs import lab_of, lab_weights
from indexsearch.cohort.stretches import STRADDLE
from indexsearch.cohort.weights import person_numbers
from indexsearch.errors import InputError, option
from indexsearch.formula.chain import LEVEL
from indexsearch.formula.steps import Array, Stages, Timeline
from indexsearch.metrics.sleep import scored_sleep

STAGES_CLASSIFIER = "stages"
_FEWEST_EPOCHS, _FEWEST_OF_A_STAGE, _ROUNDS = 5, 20, 20
# Every change of stage stays possible, even if the hypnograms never show it.
_PRIOR_COUNT = 0.5


class StageModel(BaseModel):
    """The fitted parameters of `steps.Stages`. It is the classifier, and replaces ``over_level`` too."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
    kind: ClassVar[str] = LEVEL.kind
    worker: ClassVar[Any] = Stages

    names: tuple[str, ...] = Field(min_length=2)
    """The first state, and then each stage of the second."""
    centres: tuple[float, ...]
    widths: tuple[PositiveFloat, ...]
    """The centre and the width of each stage's log index, relative to the level."""
    transitions: tuple[tuple[Annotated[float, Field(gt=0, le=1)], ...], ...]
    step: PositiveFloat
    """Seconds from one epoch to the next."""

    @model_validator(mode="after")
    def _has_one_of_each(self) -> Self:
        sizes = set(map(len, [self.names, self.centres, self.widths, self.transitions, *self.transitions]))
        if len(sizes) > 1 or not np.allclose(np.sum(self.transitions, axis=1), 1):
            raise ValueError("each stage needs a centre, a width and transitions that add up to one")
        return self

    @property
    def arguments(self) -> tuple[Any, ...]:
        """The arguments that make a `steps.Stages`."""
        return self.centres, self.widths, self.transitions, self.step

    def start(self, calibration: Any = None) -> Stages:
        """Return a `steps.Stages` that is ready to run. A `calibration` is its level."""
        return Stages(self.centres, self.widths, self.transitions, self.step, calibration)

    def probabilities(self, logs: Array, timeline: Timeline, *, look_ahead: bool = True) -> Array:
        """Return each row's probability of the second state, from log indices relative to their level."""
        probabilities = np.full(len(logs), np.nan)
        for rows in timeline.groups("recording"):
            probabilities[rows] = self.start().probabilities(logs[rows], timeline.times[rows], look_ahead)
        return probabilities

    def subtract_levels(self, logs: Array, timeline: Timeline) -> Array:
        """Return log indices minus the log of each recording's own level."""
        centred = logs.copy()
        for rows in timeline.groups("recording"):
            centred[rows] -= self.start().offset_of(logs[rows], timeline.times[rows])
        return centred

    def share_beyond(self, logs: Array, times: Array) -> float:
        """Return the share of a recording that lies far past every stage, on the side of the second state.

        Artefacts lie on the other side. So this is a sign that the level has settled on the first state.
        """
        centres = np.array(self.centres)
        direction = np.sign(np.mean(self.centres[1:]) - self.centres[0])
        centred = logs[~np.isnan(logs)] - self.start().offset_of(logs, times)
        return float(
            ((centred[:, None] - centres) ** direction > 3 * np.array(self.widths)).all(axis=1).mean()
        )


def _student(values: Array, weights: Array) -> tuple[float, float]:
    """Fit the centre and the width of a Student t, by the EM algorithm."""
    centre = np.median(values)
    width = max(values.std(), 1e-6)
    for _ in range(_ROUNDS):
        trust = weights * (Stages.FREEDOM + 1) / (Stages.FREEDOM + ((values - centre) / width) ** 2)
        centre = trust @ values / trust.sum()
        width = max(np.sqrt(trust @ (values - centre) ** 2 / weights.sum()), 1e-6)
    return float(centre), float(width)


def _stage_numbers(cohort: Cohort) -> tuple[np.ndarray, list[str]]:
    """Return each row's stage number, or -1, and the names of the stages.

    Stage 0 is the first state. If that is wake, every stage of sleep counts, even outside the second state.
    """
    states, sides = cohort.epochs["state"], cohort.sides
    is_later = (sides == 1) | ((sides != 0) & (scored_sleep(states) == 1) & (cohort.states[0] == "W"))
    counts = states[is_later].value_counts().sort_index()
    later = [str(name) for name, n in counts.items() if n >= _FEWEST_OF_A_STAGE and STRADDLE not in str(name)]
    places = pd.Index(later).get_indexer(states)
    return np.where(sides == 0, 0, np.where(places < 0, -1, places + 1)), [cohort.states[0], *later]


def fitted_stages(logs: Array, cohort: Cohort) -> StageModel:
    """Fit the model to a log index. Labs weigh equally, and so do the people within a lab.

    Each recording is first centred midway between its first state and the commonest other stage.
    """
    numbers, names = _stage_numbers(cohort)
    people = person_numbers(cohort)
    weights = lab_weights(lab_of(cohort))[people] / np.bincount(people)[people]
    weights = weights / weights.mean()
    centred = np.full(len(logs), np.nan)
    commonest = np.bincount(numbers[numbers > 0], minlength=2)[1:].argmax() + 1
    counts = np.full((len(names), len(names)), _PRIOR_COUNT)
    timeline = timeline_of(cohort)
    for rows in timeline.groups("recording"):
        ends = [logs[rows][(numbers[rows] == each) & ~np.isnan(logs[rows])] for each in (0, commonest)]
        if min(map(len, ends)) >= _FEWEST_EPOCHS:
            centred[rows] = logs[rows] - np.mean([np.median(each) for each in ends])
        before, after = rows[:-1], rows[1:]
        is_pair = ~timeline.afresh[after] & (numbers[before] >= 0) & (numbers[after] >= 0)
        np.add.at(counts, (numbers[before[is_pair]], numbers[after[is_pair]]), weights[after[is_pair]])
    each_stage = [(numbers == number) & ~np.isnan(centred) for number in range(len(names))]
    kept = [number for number, rows in enumerate(each_stage) if rows.any()]
    if len(kept) < 2:
        raise InputError(
            f"{option('classifier', STAGES_CLASSIFIER)} needs recordings with {_FEWEST_EPOCHS} good epochs "
            f"of both states, and {_FEWEST_OF_A_STAGE} of the second in all. Choose another classifier."
        )
    centres, widths = zip(
        *(_student(centred[each_stage[n]], weights[each_stage[n]]) for n in kept), strict=True
    )
    counts = counts[np.ix_(kept, kept)]
    return StageModel(
        names=tuple(names[number] for number in kept),
        centres=centres,
        widths=widths,
        transitions=(counts / counts.sum(axis=1, keepdims=True)).tolist(),
        step=cohort.step,
    )
