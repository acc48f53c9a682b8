"""Recurrence quantification.

These nine measures ask when the signal returns to an earlier state. Two states recur if no coordinate differs
by more than `radius`, in µV, or in SDs of the epoch with ``radius_unit="sd"``. The recurrence plot has a dot
for each such pair, and a line is at least `min_line` dots in a row. The defaults are those of Chen et al.
(2015), whose Euclidean norm is the same in one dimension.

The main diagonal counts in REC, the vertical lines and the recurrence times, and not in DET, ENTR and Lmax.
T1 averages the gaps between all dots of a column, and T2 those between the first dots of runs. A measure is
NaN when there is nothing to average: DET with no dot off the main diagonal, ENTR and TT with no line, and T1
and T2 with no gap.

pyunicorn agrees, except for T1 and T2. It works in single precision, and states exactly one radius apart do
not recur in it.
"""

import functools

import numpy as np

from indexsearch.features.families.nonlinear.arithmetic import Counts, Words, entropy_of, lowest_bit, popcount
from indexsearch.features.families.nonlinear.attractor import checked_embedding
from indexsearch.features.families.nonlinear.checks import one_of, positive, require_samples, whole
from indexsearch.features.families.nonlinear.matches import STRIP, Rows, match_rows, unpack_strip
from indexsearch.features.registry import Array, Batch, builtin
from indexsearch.support.jit import kernel


@kernel
def count_points(strip: Words) -> int:
    """Count the set bits."""
    total = 0
    for i in range(len(strip)):
        total += popcount(strip[i])
    return total


@kernel
def line_tops(strip: Words, space: Words) -> Words:
    """Return the first point of each vertical line, as a view of `space`."""
    space[0] = strip[0]
    for i in range(len(strip) - 1):
        space[i + 1] = strip[i + 1] & ~strip[i]
    return space[: len(strip)]


@kernel
def eroded(strip: Words, length: int, space: Words) -> Words:
    """Return the points that start a vertical line of `length` points or more, as a view of `space`."""
    n = len(strip)
    for i in range(n):
        space[i] = strip[i]
    covered = 1
    while covered < length:
        step = min(covered, length - covered, n)
        below = space[step:]
        for i in range(n - step):
            space[i] &= below[i]
        space[n - step : n] = 0
        covered += step
    return space[:n]


@kernel
def longest_vertical(strip: Words, known: int, space: Words) -> int:
    """Return the length of the longest vertical line, or `known` if none is longer."""
    # Few strips beat the record, so try just above it, then stride on and bisect back.
    stride, rising = 1, True
    while stride:
        if count_points(eroded(strip, known + stride, space)):
            known += stride
        else:
            rising = False
        stride = 2 * stride if rising else stride // 2
    return known


@kernel
def column_extents(strip: Words) -> int:
    """Sum, over the columns that hold points, the rows from the first point to the last."""
    n = len(strip)
    from_top = from_bottom = np.uint64(0)
    total = 0
    for i in range(n):
        from_top |= strip[i]
        from_bottom |= strip[np.uint64(n - 1 - i)]
        total += popcount(from_top) + popcount(from_bottom)
    return total - (n + 1) * popcount(from_top)


@kernel
def tally_diagonals(strip: Words, left: Words, column: int, changed_at: Counts, lengths: Counts) -> None:
    """Add to the histogram `lengths` the diagonal lines above the main one that end in this strip.

    Pass the strips in order, through the empty column beyond the last. `left` is the strip before, and
    `changed_at` keeps the row at which each diagonal last turned on or off; both start as zeros.
    """
    one = np.uint64(1)
    continued = np.uint64(0)
    for row in range(min(len(strip), column + STRIP - 1)):
        changes = strip[row] ^ continued
        if row >= column:
            changes &= ~one << np.uint64(row - column)
        while changes:
            bit = lowest_bit(changes)
            diagonal = np.uint64(column + bit - row)
            lengths[np.uint64(row - changed_at[diagonal])] += np.int64(continued >> np.uint64(bit) & one)
            changed_at[diagonal] = row
            changes &= changes - one
        continued = strip[row] << one | left[row] >> np.uint64(STRIP - 1)


_MEASURES = {
    "rqa_rec": ("", "Recurrence rate: the share of all pairs of states that recur."),
    "rqa_det": ("", "Determinism: the share of recurrences that lie on diagonal lines."),
    "rqa_entr": ("nat", "Shannon entropy of the lengths of the recurrence plot's diagonal lines."),
    "rqa_lmax": ("samples", "Longest diagonal line of the recurrence plot, the main diagonal apart."),
    "rqa_lam": ("", "Laminarity: the share of recurrences that lie on vertical lines."),
    "rqa_tt": ("samples", "Trapping time: the mean length of the recurrence plot's vertical lines."),
    "rqa_vmax": ("samples", "Longest vertical line of the recurrence plot."),
    "rqa_t1": (
        "samples",
        "Recurrence time of the first type: the mean time between recurrences.",
    ),
    "rqa_t2": ("samples", "Recurrence time of the second type: the mean time between returns."),
}
"""The unit and description of each, in the order of the kernel's columns."""


def _measure(
    name: str,
    batch: Batch,
    *,
    radius: float = 15.0,
    radius_unit: str = "uV",
    dimension: int = 1,
    delay: int = 1,
    min_line: int = 2,
) -> Array:
    """Return one of the nine measures, which come from one pass over the plot.

    Lines are counted on strips: 64 columns of the plot, one word a row, as `matches.unpack_strip` makes them.
    """
    radius = positive(name, "radius", radius)
    relative = one_of(name, "radius_unit", radius_unit, ("uV", "sd")) == "sd"
    dimension, delay, span = checked_embedding(name, dimension, delay)
    min_line = whole(name, "min_line", min_line, 1)
    require_samples(name, batch, span + min_line + 1)
    measures = batch.shared(_measures, radius, relative, dimension, delay, min_line)
    return measures[:, list(_MEASURES).index(name)].copy()


for _name, (_unit, _description) in _MEASURES.items():
    builtin(_name, sets=("rqa",), unit=_unit, description=_description, min_samples=10, needs_unit=True)(
        functools.partial(_measure, _name)
    )


def _measures(
    batch: Batch, radius: float, relative: bool, dimension: int, delay: int, min_line: int
) -> Array:
    return _measures_of_rows(batch.shared(match_rows, radius, relative), dimension, delay, min_line)


@kernel
def _measures_of_rows(rows: Rows, dimension: int, delay: int, min_line: int) -> Array:
    """Return the nine measures of each epoch, in the order of `_MEASURES`."""
    n = rows.shape[2] - (dimension - 1) * delay
    measures = np.empty((len(rows), 9))
    space = np.empty((2, rows.shape[2] + 1), np.uint64)
    strip, left = np.empty(n, np.uint64), np.empty(n, np.uint64)
    changed_at, diagonals = np.empty(n + STRIP, np.int64), np.empty(n + 1, np.int64)
    for epoch in range(len(rows)):
        left[:] = 0
        changed_at[:] = 0
        diagonals[:] = 0
        points = runs = lines = line_heads = longest = extents = run_extents = np.int64(0)
        for column in range(0, n + 1, STRIP):
            _embed_strip(rows[epoch], column, dimension, delay, space, strip)
            tally_diagonals(strip, left, column, changed_at, diagonals)
            points += count_points(strip)
            extents += column_extents(strip)
            tops = line_tops(strip, space[0])
            runs += count_points(tops)
            run_extents += column_extents(tops)
            heads = eroded(strip, min_line, space[0])
            line_heads += count_points(heads)
            lines += count_points(line_tops(heads, space[1]))
            longest = longest_vertical(strip, longest, space[0])
            strip, left = left, strip
        on_lines = line_heads + (min_line - 1) * lines
        row = measures[epoch]
        row[0] = points / (n * n)
        row[1], row[2], row[3] = _diagonal_measures(diagonals, min_line)
        row[4], row[5], row[6] = on_lines / points, on_lines / lines, longest
        # Each column holds its own point of the main diagonal, and so one gap fewer than points.
        row[7], row[8] = extents / (points - n), run_extents / (runs - n)
    return measures


@kernel
def _embed_strip(rows: Rows, column: int, dimension: int, delay: int, space: Words, strip: Words) -> None:
    """Fill the strip with the states that match in every coordinate."""
    strip[:] = ~np.uint64(0)
    for k in range(dimension):
        unpack_strip(rows, column + k * delay, space[0], space[1, :-1])
        coordinate = space[1, k * delay :]
        for i in range(len(strip)):
            strip[i] &= coordinate[i]


@kernel
def _diagonal_measures(lengths: Counts, min_line: int) -> tuple[float, float, float]:
    """Return DET, ENTR and Lmax from the histogram of the lengths of diagonal runs."""
    points = on_lines = longest = 0
    for length in range(1, len(lengths)):
        if lengths[length]:
            longest = length
            points += length * lengths[length]
            on_lines += length * lengths[length] if length >= min_line else 0
    return on_lines / points, entropy_of(lengths[min_line:]), float(longest)
