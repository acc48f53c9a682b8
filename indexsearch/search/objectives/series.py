"""A cohort's terms in lanes, and the log of a formula's index over them. Every objective starts from it.

Fragments of like length share a block. Within a block the first states end on the same row and the second
states start on the next, so all lanes cross their transition together. Padding has zero weight.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.cohort.cohort import Cohort
from indexsearch.cohort.labs import lab_of, lab_weights
from indexsearch.search.objectives.lanes import LANES, Lanes, filled, larger, load, log_ratio, smaller, store
from indexsearch.search.space.genome import (
    FORM,
    RATIO,
    SIZE,
    TERMS,
    Genome,
    inner_kernel,
    is_written_in_tenths,
    part_of_kernel,
)
from indexsearch.settings.search import SearchSettings

Floats = NDArray[np.float32]
SMOOTHERS = ("none", "smooth", "limit", "limit_raw")
NONE, SMOOTH, LIMIT = (SMOOTHERS.index(kind) for kind in ("none", "smooth", "limit"))
ROWS_AT_ONCE = 4
"""The kernel reads this many rows in one go, so that many spare ones follow the last block."""
# Below this variance of the log, what is left is float32 rounding.
LEAST_VARIANCE = 1e-9
_CACHE_LINE = 64


class TermArrays(NamedTuple):
    """A cohort's terms in rows of sixteen lanes. Time runs down a lane, and padding has zero weight."""

    values: Floats
    """(n_columns, n_rows, LANES): the calibrated terms."""
    logs: Floats
    """Their logs, centred."""
    carries: Floats
    """(n_rows, LANES): 1 where a smoother carries on from the row above, 0 where it starts afresh."""
    blocks: NDArray[np.int64]
    """(n_blocks, 3): the first row, the first row of any second state, and the end."""
    levels: NDArray[np.float64]
    """Each term's typical value."""
    noise: NDArray[np.float64]
    """The variance that the ridge adds to each term's log."""
    smoother: int
    smoothing: tuple[float, float]
    """The weight of a new epoch, twice; or the limiter's bounds on the change of the log."""
    in_tenths: bool
    sum_ridge: float = 1.0
    """The factor on the noise of a ratio of sums."""


def aligned(shape: tuple[int, ...], fill: float = 0.0) -> Floats:
    """Make an array whose rows each fill one cache line."""
    size = math.prod(shape)
    room = np.full(size + LANES, fill, dtype=np.float32)
    start = -room.ctypes.data % _CACHE_LINE // room.itemsize
    return room[start : start + size].reshape(shape)


def carries_on(cohort: Cohort, keep: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Mark the kept epochs at which a smoother continues. A dropped epoch does not restart it."""
    unbroken_stretch = (~cohort.epochs["follows"]).cumsum().to_numpy()[keep]
    return np.r_[False, np.diff(unbroken_stretch) == 0]


def smoothing_of(settings: SearchSettings) -> tuple[int, tuple[float, float], bool]:
    """Return the fields ``smoother``, ``smoothing`` and ``in_tenths`` of `TermArrays`."""
    kind = SMOOTHERS.index(settings.smoother)
    in_tenths = settings.exponents == "tenths"
    if kind == SMOOTH:
        return kind, (2 / (settings.span + 1), 2 / (settings.span + 1)), in_tenths
    return kind, (float(np.log1p(-settings.limit)), float(np.log1p(settings.limit))), in_tenths


def workspace(data: TermArrays) -> tuple[Floats, Floats]:
    """Allocate ``series``, for one block's log index, and ``summary``, for three numbers per fragment."""
    longest = int((data.blocks[:, 2] - data.blocks[:, 0]).max())
    return aligned((longest + ROWS_AT_ONCE, LANES)), aligned((len(data.blocks), 3, LANES))


@part_of_kernel
def _weighted_sums(genome: Genome, array: Floats, row: int, sign: int) -> tuple[Lanes, ...]:
    """Sum four rows of the numerator's terms (sign 1), the denominator's (-1), or all with signs (0)."""
    a = b = c = d = filled(0.0)
    for at in range(TERMS, TERMS + 2 * genome[SIZE], 2):
        coefficient = genome[np.uint64(at + 1)]
        if coefficient * sign >= 0:
            weight, start = filled(coefficient * (sign | 1)), genome[np.uint64(at)] * array.shape[1] + row
            a += weight * load(array, start)
            b += weight * load(array, start + 1)
            c += weight * load(array, start + 2)
            d += weight * load(array, start + 3)
    return a, b, c, d


@inner_kernel
def _log_index(genome: Genome, data: TermArrays, first: int, end: int, series: Floats) -> None:
    """Write the log of the index, for the rows from `first` to `end`, to the start of `series`."""
    for row in range(first, end, ROWS_AT_ONCE):
        if genome[FORM] == RATIO:
            a, b, c, d = _weighted_sums(genome, data.values, row, 1)
            p, q, r, s = _weighted_sums(genome, data.values, row, -1)
            a, b, c, d = log_ratio(a, p), log_ratio(b, q), log_ratio(c, r), log_ratio(d, s)
        else:
            a, b, c, d = _weighted_sums(genome, data.logs, row, 0)
        store(series, row - first, a)
        store(series, row - first + 1, b)
        store(series, row - first + 2, c)
        store(series, row - first + 3, d)


@inner_kernel
def _smooth(genome: Genome, data: TermArrays, first: int, end: int, series: Floats) -> None:
    """Apply the smoother or the limiter to `series`, in place."""
    low, high = data.smoothing
    if data.smoother >= LIMIT and data.in_tenths and is_written_in_tenths(genome):
        low, high = 10 * low, 10 * high
    output = last = load(series, 0)
    for row in range(first, end):
        value = load(series, row - first)
        if data.smoother == SMOOTH:
            moved = output + (value - output) * low
        else:
            anchor = output if data.smoother == LIMIT else last
            moved = smaller(larger(value, anchor + low), anchor + high)
        output, last = value + (moved - value) * load(data.carries, row), value
        store(series, row - first, output)


@part_of_kernel
def fill_series(genome: Genome, data: TermArrays, block: int, series: Floats) -> None:
    """Write one block's log index, smoothed if the search smooths, to the first rows of `series`."""
    _log_index(genome, data, data.blocks[block, 0], data.blocks[block, 2], series)
    if data.smoother != NONE:
        _smooth(genome, data, data.blocks[block, 0], data.blocks[block, 2], series)


@part_of_kernel
def level_and_jumps(genome: Genome, data: Any, block: int, series: Floats) -> tuple[Lanes, Lanes]:
    """Sum one block's log index by ``data.weights``, and its squared jumps by ``data.jump_weights``."""
    fill_series(genome, data.terms, block, series)
    first = data.terms.blocks[block, 0]
    level = jumps = previous = filled(0.0)
    for row in range(first, data.terms.blocks[block, 2]):
        value = load(series, row - first)
        level += value * load(data.weights, row)
        jumps += (value - previous) * (value - previous) * load(data.jump_weights, row)
        previous = value
    return level, jumps


@inner_kernel
def formula_noise(genome: Genome, data: TermArrays) -> float:
    """Return the ridge noise of a formula: each term's noise times its squared effect on the log index."""
    end, above, below, noise = TERMS + 2 * genome[SIZE], 0.0, 0.0, 0.0
    for at in range(TERMS, end, 2):
        above += max(genome[at + 1], 0) * data.levels[genome[at]]
        below += max(-genome[at + 1], 0) * data.levels[genome[at]]
    for at in range(TERMS, end, 2):
        effect = float(genome[at + 1])
        if genome[FORM] == RATIO:
            effect *= data.levels[genome[at]] / (above if effect > 0 else below)
        noise += effect * effect * data.noise[genome[at]]
    return noise * data.sum_ridge if genome[FORM] == RATIO and genome[SIZE] > 2 else noise


@part_of_kernel
def tanh(x: Lanes) -> Lanes:
    """Approximate tanh by Lambert's continued fraction at half the argument, and the doubling formula."""
    half = smaller(larger(x * 0.5, -4.0), 4.0)
    square = half * half
    above = half * (((square + 378.0) * square + 17325.0) * square + 135135.0)
    below = ((square * 28.0 + 3150.0) * square + 62370.0) * square + 135135.0
    return above * below * 2.0 / (above * above + below * below)


@part_of_kernel
def s_curve(x: Lanes) -> tuple[Lanes, Lanes]:
    """Return `metrics.threshold.s_curve` and its slope, of an argument already divided by its reach."""
    inside = smaller(larger(x, -1.0), 1.0)
    square = inside * inside
    rest = 1.0 - square
    return inside * (((square * -0.3125 + 1.3125) * square - 2.1875) * square + 2.1875), rest * rest * rest


Array = NDArray[np.float64]


class Blocks:
    """The row and lane of each kept epoch. With `sides` false, a fragment is not split into two states.

    Attributes
    ----------
    fragment, side
        For each kept epoch; fragments are numbered afresh from 0.
    person, share
        For each fragment: its person's number, and its weight when labs, and their people, count equally.
    counts
        (n_fragments, 2): the number of epochs in each state.
    follows
        Whether each kept epoch comes straight after the one before it.
    """

    def __init__(self, cohort: Cohort, keep: NDArray[np.bool_], sides: bool) -> None:
        self.epochs = cohort.epochs[keep]
        self._carries = carries_on(cohort, keep)
        self.follows = (cohort.epochs["follows"].to_numpy() & np.roll(keep, 1))[keep]
        self.fragment = pd.factorize(self.epochs["fragment"])[0]
        self.side = cohort.sides[keep] if sides else np.zeros_like(cohort.sides[keep])
        self.counts = np.bincount(
            2 * self.fragment + self.side, minlength=2 * self.fragment.max() + 2
        ).reshape(-1, 2)
        self.person, people = pd.factorize(self.epochs.groupby(self.fragment)["subject"].first())
        share_by_person = lab_weights(lab_of(cohort)[people]) / (np.bincount(self.person) * len(people))
        self.share = share_by_person[self.person]
        order = np.lexsort((self.counts[:, 1], self.counts[:, 0]))
        self._slots = np.argsort(order)
        longest = np.maximum.reduceat(self.counts[order], np.arange(0, len(order), LANES))
        ends = longest.sum(axis=1).cumsum()
        self._bounds = np.column_stack([ends - longest.sum(axis=1), ends - longest[:, 1], ends]).astype(
            np.int64
        )
        first_after = self.counts.sum(axis=1).cumsum() - self.counts[:, 1]
        middles = self._bounds[self._slots[self.fragment] // LANES, 1]
        self._rows = middles + np.arange(len(self.side)) - first_after[self.fragment]

    def by_epoch(self, values: NDArray, fill: float = 0.0) -> Floats:
        """Lay out a value, or a row of values, for each kept epoch."""
        array = aligned((*values.shape[1:], self._bounds[-1, 2] + ROWS_AT_ONCE, LANES), fill)
        array[..., self._rows, self._slots[self.fragment] % LANES] = values.T
        return array

    def by_fragment(self, values: NDArray) -> Floats:
        """Lay out a value, or a row of values, for each fragment."""
        array = aligned((len(self._bounds), *values.shape[1:], LANES))
        array[self._slots // LANES, ..., self._slots % LANES] = values
        return array

    def averaging(self, is_counted: NDArray[np.bool_]) -> Floats:
        """Lay out the weights that average over the marked epochs of each fragment."""
        return self.by_epoch(is_counted / np.bincount(self.fragment, is_counted).clip(1)[self.fragment])

    def terms(self, logs: Array, centred: Array, noise: Array, settings: SearchSettings) -> TermArrays:
        """Lay out the logs of the terms."""
        return TermArrays(
            self.by_epoch(np.exp(logs), 1.0),
            self.by_epoch(centred),
            self.by_epoch(self._carries),
            self._bounds,
            np.exp(logs.mean(axis=0)),
            noise,
            *smoothing_of(settings),
        )
