"""Complexity.

At their defaults these equal antropy's. None is in a set, so name them one by one.
"""

import functools
import math

import numpy as np

from indexsearch.errors import InputError
from indexsearch.features.families.nonlinear.arithmetic import REORDER, Counts, logarithm, slopes
from indexsearch.features.families.nonlinear.checks import positive, require_samples, whole
from indexsearch.features.families.nonlinear.entropy import bits_of
from indexsearch.features.registry import Array, Batch, builtin
from indexsearch.support.jit import kernel

_AHEAD = 52
"""How many symbols are compared at once: the bits of a whole number that a float holds exactly."""


@builtin("lempel_ziv", min_samples=4)
def lempel_ziv(batch: Batch) -> Array:
    """Lempel-Ziv complexity of the signal split at its median: about 1 for white noise.

    c log₂(N) / N. A sample is 1 if it is above the epoch's median, and else 0. That sequence is cut into c
    phrases, each the shortest that does not also start earlier (Lempel and Ziv 1976). Always defined. antropy
    agrees, given ``x > median(x)`` and ``normalize=True``.
    """
    n = batch.data.shape[1]
    # No sample lies between the two middle ones, so the lower splits them as the median does.
    middles = np.partition(batch.data, (n - 1) // 2, axis=1)[:, (n - 1) // 2].copy()
    return _phrase_counts(batch.data, middles) * math.log2(n) / n


@kernel
def _phrase_counts(epochs: Array, middles: Array) -> Array:
    """Count the Lempel-Ziv phrases in each epoch, after splitting its samples at its value in `middles`."""
    n = epochs.shape[1]
    counts, ahead = np.zeros(len(epochs)), np.zeros(n + _AHEAD, np.int64)
    for epoch in range(len(epochs)):
        # `ahead[i]` holds the symbols from i on, the first in its highest bit.
        word, x, middle = np.int64(0), epochs[epoch], middles[epoch]
        for i in range(n - 1, -1, -1):
            word = word >> 1 | np.int64(x[np.uint64(i)] > middle) << (_AHEAD - 1)
            ahead[np.uint64(i)] = word
        start = 0
        while start < n:
            start += _longest_copy(ahead, start, n) + 1
            counts[epoch] += 1
    return counts


@kernel
def _longest_copy(ahead: Counts, start: int, n: int) -> int:
    """Return how many symbols from `start` on also start earlier. The count may run past the end."""
    # The longer two words agree, the smaller their exclusive or, and a minimum vectorises.
    own, least = ahead[start], (1 << _AHEAD) - 1
    for earlier in range(start):
        least = min(least, ahead[earlier] ^ own)
    if least:
        return _agreeing(least)
    longest = 0
    for earlier in range(start):
        if ahead[earlier] == own:
            length = _AHEAD
            while start + length < n and ahead[earlier + length] == ahead[start + length]:
                length += _AHEAD
            if start + length >= n:
                return length
            longest = max(longest, length + _agreeing(ahead[earlier + length] ^ ahead[start + length]))
    return longest


@kernel
def _agreeing(differences: int) -> int:
    """Return the number of leading zeros among `_AHEAD` bits, from the exponent of the number as a float."""
    return _AHEAD + 1022 - int(np.float64(differences).view(np.int64) >> 52)


@builtin("dfa", min_samples=58)
def dfa(batch: Batch, *, shortest: int = 4, longest: float = 0.1) -> Array:
    """Exponent of detrended fluctuation analysis: 0.5 for white noise, 1 for pink and 1.5 for a random walk.

    The slope of ln F(n) against ln n. The running sum of the epoch is cut into windows of n samples, and F(n)
    is its RMS about the least-squares line of each window. n grows by a factor of 1.2, rounded down, from
    `shortest` samples to the share `longest` of the epoch. Lengths with no fluctuation are left out. NaN if
    under two remain, or the slope is not above 0.

    This is the analysis of the signal itself, and not that of a band's envelope over minutes.
    """
    shortest, longest = whole("dfa", "shortest", shortest, 3), positive("dfa", "longest", longest)
    if longest > 1:
        raise InputError(f"dfa: longest must be a share of the epoch, up to 1; got {longest:g}.")
    lengths = _window_lengths(shortest, longest * batch.data.shape[1])
    if len(lengths) < 2:
        second = _window_lengths(shortest, 2 * shortest)[1]
        growth = 1.2 ** math.ceil(math.log(second / shortest, 1.2))
        require_samples("dfa", batch, math.ceil(shortest * growth / longest))
    exponents = slopes(np.log(lengths), logarithm(_squared_fluctuations(batch.data, lengths))) / 2
    return np.where(exponents > 0, exponents, np.nan)


@functools.lru_cache(maxsize=8)
def _window_lengths(shortest: int, longest: float) -> Counts:
    steps = np.arange(math.floor(math.log(longest / shortest) / math.log(1.2)) + 1)
    return np.unique((shortest * 1.2**steps).astype(np.int64))


@kernel(fastmath=REORDER)
def _mean_size(x: Array, origin: float) -> float:
    """Return the mean distance from `origin`. In this unit, no square overflows or vanishes."""
    total = 0.0
    for i in range(len(x)):
        total += abs(x[i] - origin)
    return total / len(x)


@kernel(fastmath=REORDER)
def _squared_fluctuations(epochs: Array, lengths: Counts) -> Array:
    """Return F(n)² of DFA for each epoch and window length, up to one factor for each epoch."""
    n = epochs.shape[1]
    squares, walk = np.empty((len(epochs), len(lengths))), np.empty(n)
    for epoch in range(len(epochs)):
        # Any constant may be taken from the samples, since it adds only a line to their running sum.
        x, position = epochs[epoch], 0.0
        origin = x[0]
        scale = 1 / _mean_size(x, origin)
        for i in range(n):
            position += (x[i] - origin) * scale
            walk[i] = position
        for column, length in enumerate(lengths):
            middle, per_length, per_spread = (length - 1) / 2, 1 / length, 12 / (length * (length**2 - 1))
            total = explained = 0.0
            for start in range(0, n - length + 1, length):
                first, level, tilt = walk[np.uint64(start)], 0.0, 0.0
                for i in range(length):
                    height = walk[np.uint64(start + i)] - first
                    level += height
                    tilt += height * (i - middle)
                    total += height * height
                explained += level * level * per_length + tilt * tilt * per_spread
            # Less than this is rounding.
            left = total - explained if total - explained > 1e-13 * total else 0.0
            squares[epoch, column] = left / (n - n % length)
    return squares


@builtin("svd_entropy", min_samples=4)
def svd_entropy(batch: Batch, *, order: int = 3, delay: int = 1) -> Array:
    """Entropy of the singular values of the delayed signal, from 0 to 1 for white noise.

    -Σ p ln p / ln(order), over the shares p of the singular values of the matrix whose rows are `order`
    samples `delay` apart. Always defined. antropy agrees, given ``normalize=True``. As there, the mean is not
    removed, so the offset of an unfiltered signal lowers the value.
    """
    order, delay = whole("svd_entropy", "order", order, 2, 256), whole("svd_entropy", "delay", delay, 1)
    require_samples("svd_entropy", batch, (order - 1) * delay + 2)
    values = np.linalg.svd(_triangles(batch.data, order, delay), compute_uv=False)
    return bits_of(values / values.sum(axis=1, keepdims=True)) / math.log2(order)


@kernel(fastmath=REORDER)
def _triangles(epochs: Array, order: int, delay: int) -> Array:
    """Return R of each matrix's QR decomposition, by Gram and Schmidt. It has the same singular values."""
    rows = epochs.shape[1] - (order - 1) * delay
    triangles, columns = np.zeros((len(epochs), order, order)), np.empty((order, rows))
    for epoch in range(len(epochs)):
        scale = 1 / _mean_size(epochs[epoch], 0.0)
        for k in range(order):
            x, column = epochs[epoch, k * delay :], columns[k]
            for i in range(rows):
                column[i] = x[i] * scale
            for j in range(k):
                earlier, size = columns[j], triangles[epoch, j, j]
                if size > 0:
                    triangles[epoch, j, k] = _dot(earlier, column) / size
                    share = triangles[epoch, j, k] / size
                    for i in range(rows):
                        column[i] -= share * earlier[i]
            triangles[epoch, k, k] = math.sqrt(_dot(column, column))
    return triangles


@kernel(fastmath=REORDER)
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total
