"""Algorithms 1 to 3 of the paper and its limiter, compiled.

The paper's fragments have 238 epochs, and its transition window is 30 of them. Other lengths scale that
window in proportion. Both objectives are minimised.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from indexsearch.support.jit import kernel

Array = NDArray[np.float64]
PAPER_EPOCHS, PAPER_WINDOW = 238, 30
WORST_DIFFERENCE = 1000.0
# Two limited steps up from the minimum land exactly on a threshold, where rounding must not decide.
_TIES_COUNT = 1 - 1e-9
NO_LIMIT, LIMIT_OUTPUT, LIMIT_RAW = 0, 1, 2


class Fragments(NamedTuple):
    """All fragments' epochs, end to end."""

    values: Array
    """(n_columns, n_epochs)."""
    bounds: NDArray[np.int64]
    """Where each fragment starts, and then where the last ends."""
    follows: NDArray[np.bool_]
    """False at the start of a fragment and at the join of a paired one."""
    limiter: int
    limit: float


@kernel
def apply_limiter(index: Array, follows: NDArray[np.bool_], limiter: int, limit: float) -> None:
    """Keep each value within `limit` of the previous output, or of the previous raw value as in Eq. 3."""
    anchor = index[0]
    for epoch in range(1, len(index)):
        raw = index[epoch]
        if follows[epoch]:
            index[epoch] = min(max(raw, anchor * (1 - limit)), anchor * (1 + limit))
        anchor = index[epoch] if limiter == LIMIT_OUTPUT else raw


@kernel
def inverse_difference(index: Array, window: int, moved_zero: float) -> tuple[float, int]:
    """Algorithm 2: the penalised inverse of the largest step across a window, and where it starts."""
    length = len(index)
    before, after = index[:window].sum(), index[2 * window :].sum()
    largest, left, right, start = 0.0, 0.0, 0.0, window
    for first in range(window, length - 2 * window + 1):
        mean_before, mean_after = before / first, after / (length - first - window)
        if abs(mean_after - mean_before) >= largest:
            largest, left, right, start = abs(mean_after - mean_before), mean_before, mean_after, first
        before += index[first]
        after -= index[first + window]
    difference = largest / (min(left, right) - moved_zero)
    if difference >= 5:
        return 1 / difference, start
    if difference >= 1:
        return 10 / difference, start
    return (100 / difference if difference >= 0.5 else WORST_DIFFERENCE), start


@kernel(inline="always")
def _penalties(index: Array, follows: NDArray[np.bool_], moved_zero: float) -> int:
    count = 0
    for epoch in range(len(index) - 1):
        jump, height = abs(index[epoch + 1] - index[epoch]), (index[epoch] - moved_zero) * _TIES_COUNT
        ladder = (
            (jump >= height / 4)
            + 9 * (jump >= height / 2)
            + 90 * (jump >= height)
            + 900 * (jump >= 5 * height)
        )
        count += ladder * follows[epoch + 1]
    return count


@kernel
def oscillation(index: Array, follows: NDArray[np.bool_], start: int, window: int, moved_zero: float) -> int:
    """Algorithm 3: outside the window, jumps of 0.25, 0.5, 1 and 5 heights cost 1, 10, 100 and 1000."""
    resume = start + window - 1
    return _penalties(index[:start], follows[:start], moved_zero) + _penalties(
        index[resume:], follows[resume:], moved_zero
    )


@kernel
def objectives(above: Array, below: Array, data: Fragments) -> Array:
    """Algorithm 1: O1 and O2 of each row of numerator and denominator coefficients.

    Both are NaN if either side is all zeros.
    """
    result, count = np.zeros((len(above), 2)), len(data.bounds) - 1
    index, divisor = np.empty(data.bounds[-1]), np.empty(data.bounds[-1])
    for row in range(len(above)):
        for target, weights in ((index, above[row]), (divisor, below[row])):
            target[:] = 0.0
            for column in range(len(weights)):
                weight, values = weights[column], data.values[column]
                for epoch in range(len(target) if weight else 0):
                    target[epoch] += weight * values[epoch]
        if index[0] == 0 or divisor[0] == 0:
            result[row, 0] = result[row, 1] = np.nan
            continue
        for epoch in range(len(index)):
            index[epoch] /= divisor[epoch]
        if data.limiter != NO_LIMIT:
            apply_limiter(index, data.follows, data.limiter, data.limit)
        for fragment in range(count):
            first, end = data.bounds[fragment], data.bounds[fragment + 1]
            window = max(1, round((end - first) * PAPER_WINDOW / PAPER_EPOCHS))
            moved_zero = 0.99 * index[first:end].min()
            difference, start = inverse_difference(index[first:end], window, moved_zero)
            result[row, 0] += difference / count
            result[row, 1] += (
                oscillation(index[first:end], data.follows[first:end], start, window, moved_zero) / count
            )
    return result
