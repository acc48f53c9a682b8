"""Stretches: the unbroken series of one recording's epochs that are all in one of the two compared states."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.errors import InputError, option
from indexsearch.formula.steps import GAP_RATIO
from indexsearch.io.labels.states import canonical_state
from indexsearch.io.recording import Interval
from indexsearch.settings.problem import Problem

BEFORE, AFTER, ACROSS, ELSEWHERE = 0, 1, 2, 3
STRADDLE = "|"


def _union_parts(side: str) -> list[str]:
    """Split a union such as ``N1+N2``. A plus that joins nothing, as in ``CS+``, is part of the name."""
    parts = side.split("+")
    return parts if all(part.strip() for part in parts) else [side]


class StatePair:
    """The states that count as before the transition and as after it. Case does not matter."""

    def __init__(self, states: tuple[str, str]) -> None:
        self.states = [[canonical_state(part) for part in _union_parts(side)] for side in states]
        self._before, self._after = ({state.casefold() for state in side} for side in self.states)
        if self._before & self._after:
            raise InputError(
                f"{option('states', ','.join(states))} has a state on both sides. Give two different states."
            )

    @property
    def names(self) -> tuple[str, str]:
        """The two states as they are written, with ``+`` between the parts of a union."""
        return "+".join(self.states[0]), "+".join(self.states[1])

    def options(self, design: str, problem: Problem) -> str:
        """Return the options that choose a design, and these states unless the problem already has them."""
        if StatePair(problem.fragments.states).names == self.names:
            return option("problem", design)
        return f"{option('problem', design)} {option('states', ','.join(self.names))}"

    def of(self, state: str) -> int:
        """Classify an epoch's state as `BEFORE`, `AFTER`, `ACROSS` (as ``W|N1`` is) or `ELSEWHERE`."""
        parts = state.casefold().split(STRADDLE)
        if self._before.issuperset(parts):
            return BEFORE
        if self._after.issuperset(parts):
            return AFTER
        return ACROSS if (self._before | self._after).issuperset(parts) else ELSEWHERE


class Timing(NamedTuple):
    """The length of an epoch and the time between the starts of two, in seconds."""

    epoch: float
    step: float
    cut_by_us: bool = False
    """Whether a recording may go on for part of a step after its last epoch."""

    def epochs_in(self, seconds: float) -> int:
        """Count the whole epochs that fit."""
        return max(0, int((seconds - self.epoch) / self.step + 1 + 1e-6))


@dataclass(frozen=True)
class Stretch:
    """Consecutive epochs of one of the two compared states."""

    side: int
    recording: str
    rows: NDArray[np.int64]
    """Labels of its rows in the grid."""
    start: float
    stop: float
    """Where its epochs begin and end."""
    labelled: tuple[float, float]
    """Where its state begins and ends, which may be a little further out."""
    continues: bool
    """Whether it comes at once after the previous stretch."""

    @property
    def seconds(self) -> float:
        """How long its state lasts."""
        return self.labelled[1] - self.labelled[0]


def _merged_intervals(intervals: Sequence[Interval], sides: StatePair) -> NDArray[np.float64]:
    """Return rows of start, stop and class, with touching intervals of one class merged."""
    merged: list[list[float]] = []
    for start, stop, state in intervals:
        side = sides.of(state)
        if merged and merged[-1][2] == side and start - merged[-1][1] < 1e-6:
            merged[-1][1] = stop
        else:
            merged.append([start, stop, side])
    return np.array(merged)


def _reach(times: NDArray[np.float64], is_pure: NDArray[np.bool_], timing: Timing) -> NDArray[np.float64]:
    """Bound how far a state may outlast each epoch, for a table, which has no hypnogram to ask.

    Column 0 is before the epoch and column 1 after it. Where a change of state falls on the grid the
    reach is zero; where it falls between two starts, it is just under a step.
    """
    reach = np.zeros((len(times), 2))
    pure = np.flatnonzero(is_pure)
    uncovered = np.clip(np.diff(times[pure]) - timing.epoch, 0, timing.step) * (np.diff(pure) > 1)
    reach[pure[1:], 0] = reach[pure[:-1], 1] = uncovered
    reach[-1, 1] = timing.step if timing.cut_by_us else 0
    return reach * 0.999


def find_stretches(
    grid: pd.DataFrame, sides: StatePair, timing: Timing, intervals: Sequence[Interval] = ()
) -> list[Stretch]:
    """Find the stretches in one recording's ``recording, time, state`` rows, sorted by time."""
    if grid.empty:
        return []
    times = grid["time"].to_numpy(dtype=float)
    codes, states = pd.factorize(grid["state"])
    side = np.array([sides.of(state) for state in states])[codes]
    is_gap = np.r_[True, np.diff(times) > GAP_RATIO * timing.step]
    edges = np.r_[np.flatnonzero(is_gap | (side != np.roll(side, 1))), len(times)]
    exact = _merged_intervals(intervals, sides)
    reach = _reach(times, np.array([STRADDLE not in state for state in states])[codes], timing)
    labels = grid.index.to_numpy()
    recording = grid["recording"].iloc[0]
    stretches = []
    is_broken = True
    for first, end in pairwise(edges):
        is_broken = bool(is_broken or is_gap[first] or side[first] == ELSEWHERE)
        if side[first] > AFTER:
            continue
        start, stop = times[first], times[end - 1] + timing.epoch
        labelled = start - reach[first, 0], stop + reach[end - 1, 1]
        if len(exact):
            begins, ends, _ = exact[max(0, np.searchsorted(exact[:, 0], start + timing.epoch / 2) - 1)]
            labelled = max(begins, start - timing.step), min(ends, stop + timing.step)
        stretches.append(
            Stretch(int(side[first]), recording, labels[first:end], start, stop, labelled, not is_broken)
        )
        is_broken = False
    return stretches
