"""The log of a formula's index over a cohort's epochs, compiled. Every objective starts from it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from indexsearch.cohort.cohort import Cohort
from indexsearch.search.objectives.lanes import LANES, Lanes, filled, larger, load, log_ratio, smaller, store
from indexsearch.search.space.genome import (
    FORM,
    RATIO,
    SIZE,
    TERMS,
    Genome,
    is_written_in_tenths,
    tight_kernel,
)
from indexsearch.settings.search import SearchSettings
from indexsearch.support.jit import UNCOUNTED, kernel

Floats = NDArray[np.float32]
SMOOTHERS = ("none", "smooth", "limit", "limit_raw")
NONE, SMOOTH, LIMIT = (SMOOTHERS.index(kind) for kind in ("none", "smooth", "limit"))
ROWS_AT_ONCE = 4
"""The kernel reads this many rows in one go, so that many spare ones follow the last block."""
# Below this variance of the log, what is left is float32 rounding.
LEAST_VARIANCE = 1e-9
_CACHE_LINE = 64


class LaidOut(NamedTuple):
    """A cohort's terms in rows of sixteen lanes. Time runs down a lane, and padding has zero weight."""

    values: Floats
    """(n_columns, n_rows, LANES): the calibrated terms."""
    logs: Floats
    """Their logs, centred."""
    carries: Floats
    """(n_rows, LANES): 1 where a smoother carries on from the row above, 0 where it starts afresh."""
    blocks: NDArray[np.int64]
    """(n_blocks, 3): the first row, the first row of any second sides, and the end."""
    levels: NDArray[np.float64]
    """Each term's typical value."""
    noise: NDArray[np.float64]
    """The variance that the ridge grants each term's log."""
    smoother: int
    smoothing: tuple[float, float]
    """The weight of a new epoch, twice; or the limiter's bounds on the change of the log."""
    in_tenths: bool


def aligned(shape: tuple[int, ...], fill: float = 0.0) -> Floats:
    """Make an array whose rows each fill one cache line."""
    size = math.prod(shape)
    room = np.full(size + LANES, fill, dtype=np.float32)
    start = -room.ctypes.data % _CACHE_LINE // room.itemsize
    return room[start : start + size].reshape(shape)


def carries_on(cohort: Cohort, keep: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Mark the kept epochs at which a smoother carries on. A dropped epoch does not make it start afresh."""
    unbroken_stretch = (~cohort.epochs["follows"]).cumsum().to_numpy()[keep]
    return np.r_[False, np.diff(unbroken_stretch) == 0]


def smoothing_of(settings: SearchSettings) -> tuple[int, tuple[float, float], bool]:
    """Give the last three fields of `LaidOut`."""
    kind, in_tenths = SMOOTHERS.index(settings.smoother), settings.exponents == "tenths"
    if kind == SMOOTH:
        return kind, (2 / (settings.span + 1), 2 / (settings.span + 1)), in_tenths
    return kind, (float(np.log1p(-settings.limit)), float(np.log1p(settings.limit))), in_tenths


def workspace(data: LaidOut) -> tuple[Floats, Floats]:
    """Make room for one block's log index, and for three figures of every lane of every block."""
    longest = int((data.blocks[:, 2] - data.blocks[:, 0]).max())
    return aligned((longest + ROWS_AT_ONCE, LANES)), aligned((len(data.blocks), 3, LANES))


@kernel(inline="always", **UNCOUNTED)
def _weighted_sums(genome: Genome, array: Floats, row: int, sign: int) -> tuple[Lanes, ...]:
    """Sum four rows of the terms on one side or, with sign 0, of all terms with their signs."""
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


@tight_kernel
def _log_index(genome: Genome, data: LaidOut, first: int, end: int, series: Floats) -> None:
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


@tight_kernel
def _smooth(genome: Genome, data: LaidOut, first: int, end: int, series: Floats) -> None:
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


@tight_kernel
def fill_series(genome: Genome, data: LaidOut, block: int, series: Floats) -> None:
    """Write one block's log index, smoothed if the search smooths, to the first rows of `series`."""
    _log_index(genome, data, data.blocks[block, 0], data.blocks[block, 2], series)
    if data.smoother != NONE:
        _smooth(genome, data, data.blocks[block, 0], data.blocks[block, 2], series)


@tight_kernel
def granted_noise(genome: Genome, data: LaidOut) -> float:
    """Add the terms' noise, each by how much it typically moves the log index."""
    end, above, below, noise = TERMS + 2 * genome[SIZE], 0.0, 0.0, 0.0
    for at in range(TERMS, end, 2):
        above += max(genome[at + 1], 0) * data.levels[genome[at]]
        below += max(-genome[at + 1], 0) * data.levels[genome[at]]
    for at in range(TERMS, end, 2):
        effect = float(genome[at + 1])
        if genome[FORM] == RATIO:
            effect *= data.levels[genome[at]] / (above if effect > 0 else below)
        noise += effect * effect * data.noise[genome[at]]
    return noise


@kernel(inline="always", **UNCOUNTED)
def tanh(x: Lanes) -> Lanes:
    """Lambert's continued fraction at half the argument, then the doubling formula."""
    half = smaller(larger(x * 0.5, -4.0), 4.0)
    square = half * half
    above = half * (((square + 378.0) * square + 17325.0) * square + 135135.0)
    below = ((square * 28.0 + 3150.0) * square + 62370.0) * square + 135135.0
    return above * below * 2.0 / (above * above + below * below)


@kernel(inline="always", **UNCOUNTED)
def s_curve(x: Lanes) -> tuple[Lanes, Lanes]:
    """Give `measures.curve.s_curve` and its slope, of an argument that is already divided by its reach."""
    inside = smaller(larger(x, -1.0), 1.0)
    square = inside * inside
    rest = 1.0 - square
    return inside * (((square * -0.3125 + 1.3125) * square - 2.1875) * square + 2.1875), rest * rest * rest
