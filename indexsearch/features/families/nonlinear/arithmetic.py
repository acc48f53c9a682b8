"""Arithmetic that the kernels share, written so that loops over it vectorise on any processor."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from indexsearch.features.registry import Array, Batch
from indexsearch.support.jit import kernel

Floats = NDArray[np.float32]
Words = NDArray[np.uint64]
Counts = NDArray[np.int64]

REORDER = {"reassoc", "contract", "nsz"}
"""The part of `fastmath` that lets sums vectorise and leaves NaN and infinity their meaning."""

BLOCK = 64
"""Inner loops run over a multiple of this many items, so that none ends in slow scalar steps."""

# 2 ** x from -0.5 to 0.5, as the polynomial through Chebyshev's points that is exactly 1 at 0.
_POINTS = np.polynomial.chebyshev.chebpts1(6) / 2
_POWER_SERIES = tuple(map(np.float32, [*np.polyfit(_POINTS, (2**_POINTS - 1) / _POINTS, 4), 1]))
_ROUNDER = np.float32(1.5 * 2**23 + 127)
"""Adding this rounds to a whole number, and leaves that in the low bits as a float's biased exponent."""
_LOG_SERIES = tuple(np.float32(2 / (k * math.log(2))) for k in (9, 7, 5, 3, 1))
_ROOT_HALF_BITS = int(np.float32(math.sqrt(0.5)).view(np.int32))


def _count_ones(_context: Any, _word: Any) -> Any:
    return types.int64(types.uint64), lambda _, builder, __, arguments: builder.ctpop(arguments[0])


popcount: Any = intrinsic(_count_ones)
"""Count the set bits of a 64-bit word, with whatever instructions the processor has."""


@kernel
def lowest_bit(word: np.uint64) -> int:
    """Return the position of the lowest set bit. The compiler makes this one instruction."""
    return popcount(~word & (word - np.uint64(1)))


@kernel
def whole_blocks(count: int) -> int:
    """Round up to a multiple of `BLOCK`."""
    return (count + BLOCK - 1) // BLOCK * BLOCK


@kernel(fastmath={"contract"}, forceinline=True)
def exp2(power: np.float32) -> np.float32:
    """Return 2 ** power to a relative 3e-7, for a power from -126 to 0."""
    rounded = np.float32(power + _ROUNDER)
    rest = power - (rounded - _ROUNDER)
    series = _POWER_SERIES[0]
    for coefficient in _POWER_SERIES[1:]:
        series = series * rest + coefficient
    return series * np.int32(rounded.view(np.int32) << 23).view(np.float32)


@kernel(fastmath={"contract"}, forceinline=True)
def log2(value: np.float32) -> np.float32:
    """Return the binary logarithm to single precision; -127 for zero and 128 for infinity."""
    bits = np.float32(value).view(np.int32)
    exponent = np.int32(bits - _ROOT_HALF_BITS) >> 23
    mantissa = np.int32(bits - (exponent << 23)).view(np.float32)
    ratio = (mantissa - np.float32(1)) / (mantissa + np.float32(1))
    series = np.float32(0)
    for coefficient in _LOG_SERIES:
        series = series * (ratio * ratio) + coefficient
    return np.float32(np.int32(exponent)) + series * ratio


@kernel(forceinline=True)
def larger(a: np.float32, b: np.float32) -> np.float32:
    """Return the larger of two values that are not negative. Comparing their bits avoids a test for NaN."""
    return np.int32(max(np.float32(a).view(np.int32), np.float32(b).view(np.int32))).view(np.float32)


@kernel(forceinline=True)
def smaller(a: np.float32, b: np.float32) -> np.float32:
    """Return the smaller of two values that are not negative."""
    return np.int32(min(np.float32(a).view(np.int32), np.float32(b).view(np.int32))).view(np.float32)


@kernel
def greatest(values: Floats) -> np.float32:
    """Return the greatest of values that are not negative. They order as their bits, which vectorise."""
    bits = np.int32(0)
    for i in range(len(values)):
        bits = np.maximum(bits, np.float32(values[i]).view(np.int32))
    return np.int32(bits).view(np.float32)


def deviations(batch: Batch) -> Array:
    """Return each epoch's population standard deviation."""
    with np.errstate(over="ignore"):
        spread = batch.data.std(axis=1)
    # Squares of absurd amplitudes leave the range of a float, so such epochs are scaled first.
    for epoch in np.flatnonzero(~((spread > 1e-100) & (spread < 1e100))):
        peak = np.abs(batch.data[epoch]).max()
        spread[epoch] = peak * (batch.data[epoch] / peak).std()
    return spread


def standardised(batch: Batch) -> Array:
    """Return the epochs with mean 0 and standard deviation 1."""
    return (batch.data - batch.data.mean(axis=1, keepdims=True)) / batch.shared(deviations)[:, None]


def slopes(x: Array, y: Array) -> Array:
    """Fit each row of `y` to `x` by least squares, over its finite values. NaN with fewer than two."""
    used = np.isfinite(y)
    with np.errstate(invalid="ignore"):
        centred = used * (x - (used * x).sum(axis=1, keepdims=True) / used.sum(axis=1, keepdims=True))
        return (centred * np.where(used, y, 0)).sum(axis=1) / (centred**2).sum(axis=1)


def logarithm(values: Array) -> Array:
    """Return the natural logarithm, and NaN where a value is not above zero."""
    return np.log(np.where(values > 0, values, np.nan))


@kernel
def entropy_of(counts: Counts) -> float:
    """Return -Σ p ln p of the shares p of a histogram; NaN if it is empty."""
    total = counts.sum()
    entropy = 0.0
    for count in counts:
        if count:
            entropy += count * math.log(total / count)
    return entropy / total
