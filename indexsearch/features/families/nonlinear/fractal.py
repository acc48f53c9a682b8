"""Fractal measures.

These measure how rough the signal is. antropy gives the same Higuchi, Katz and Petrosian. NeuroKit2 gives the
same Petrosian (its ``D``) and, given our window lengths, the same Hurst exponent.
"""

import math

import numpy as np

from indexsearch.features.families.nonlinear.arithmetic import (
    REORDER,
    Counts,
    deviations,
    logarithm,
    slopes,
    standardised,
)
from indexsearch.features.families.nonlinear.checks import one_of, require_samples, whole
from indexsearch.features.registry import Array, Batch, builtin
from indexsearch.support.jit import kernel


@builtin("higuchi", sets=("chaos", "fractal"), min_samples=4)
def higuchi(batch: Batch, *, kmax: int = 6) -> Array:
    """Higuchi's fractal dimension: 1 for a smooth curve, 2 for white noise.

    The slope of ln L(k) against ln(1/k), for k from 1 to `kmax`. L(k) is (N - 1) / k² times the mean absolute
    step of the series of every k-th sample, averaged over the k such series. NaN if the epoch repeats exactly
    every k samples. The default `kmax` is that of Abdi (2023); antropy uses 10.
    """
    kmax = whole("higuchi", "kmax", kmax, 2)
    require_samples("higuchi", batch, 2 * kmax)
    logs = logarithm(_curve_lengths(batch.data, kmax))
    return np.where(np.isnan(logs).any(axis=1), np.nan, slopes(-np.log(np.arange(1.0, kmax + 1)), logs))


@builtin("katz", sets=("chaos", "fractal"), min_samples=3)
def katz(batch: Batch) -> Array:
    """Katz's fractal dimension, from amplitudes alone.

    ln(N - 1) / ln(d / a), where a is the mean absolute step and d the greatest distance from the first
    sample. NaN unless d exceeds a.
    """
    reach = _reach_in_steps(batch.data)
    # The margin keeps rounding from turning d = a into a huge dimension.
    return np.log(batch.data.shape[1] - 1) / np.log(np.where(reach > 1 + 1e-9, reach, np.nan))


@builtin("petrosian", sets=("fractal",), min_samples=3)
def petrosian(batch: Batch, *, variant: str = "sign") -> Array:
    """Petrosian's fractal dimension, from how often a binary sequence of the steps changes.

    ln n / (ln n + ln(n / (n + 0.4 changes))). The variant ``sign`` marks the steps that fall, and n is the
    number of samples. ``threshold`` marks the steps larger than the epoch's sample standard deviation, and n
    is the number of steps. Always defined. The second variant is that of Abdi (2023).
    """
    n = batch.data.shape[1]
    if one_of("petrosian", "variant", variant, ("sign", "threshold")) == "sign":
        changes = _changes(batch.data, np.zeros(len(batch.data)), False)
    else:
        changes = _changes(batch.data, batch.shared(deviations) * np.sqrt(n / (n - 1)), True)
        n -= 1
    return np.log(n) / np.log(n * n / (n + 0.4 * changes))


@kernel(fastmath=REORDER)
def _path_length(x: Array, lag: int) -> float:
    """Return the sum of the absolute differences between samples `lag` apart."""
    later = x[lag:]
    total = 0.0
    for i in range(len(later)):
        total += abs(later[i] - x[i])
    return total


@kernel
def _curve_lengths(epochs: Array, kmax: int) -> Array:
    """Return Higuchi's L(k) of each epoch, for k from 1 to `kmax`."""
    n = epochs.shape[1]
    lengths = np.empty((len(epochs), kmax))
    for epoch in range(len(epochs)):
        x = epochs[epoch]
        for k in range(1, kmax + 1):
            # The first n % k series have one step more than the rest. All steps are summed in one
            # contiguous pass, and those series are then given their smaller weight.
            steps, longer = n // k - 1, 0.0
            for series in range(n % k):
                for i in range(series, n - k, k):
                    longer += abs(x[np.uint64(i + k)] - x[np.uint64(i)])
            mean_steps = (_path_length(x, k) - longer) / steps + longer / (steps + 1)
            lengths[epoch, k - 1] = mean_steps * (n - 1) / (k * k * k)
    return lengths


@kernel
def _reach_in_steps(epochs: Array) -> Array:
    """Return Katz's d / a of each epoch: the greatest distance from the first sample over the mean step."""
    reach = np.empty(len(epochs))
    for epoch in range(len(epochs)):
        x = epochs[epoch]
        # Floats that are not negative order as their bits do, and a maximum of integers vectorises.
        farthest = 0
        for i in range(len(x)):
            farthest = np.maximum(farthest, np.float64(abs(x[i] - x[0])).view(np.int64))
        reach[epoch] = np.int64(farthest).view(np.float64) * (len(x) - 1) / _path_length(x, 1)
    return reach


@kernel
def _changes(epochs: Array, thresholds: Array, either_way: bool) -> Array:
    """Count how often steps start or stop falling by over the threshold (or rising too, if `either_way`)."""
    changes = np.empty(len(epochs))
    for epoch in range(len(epochs)):
        x, threshold = epochs[epoch], thresholds[epoch]
        count = 0
        for i in range(len(x) - 2):
            fall, next_fall = x[i] - x[i + 1], x[i + 1] - x[i + 2]
            if either_way:
                fall, next_fall = abs(fall), abs(next_fall)
            count += (fall > threshold) != (next_fall > threshold)
        changes[epoch] = count
    return changes


@builtin("hurst", sets=("fractal",), min_samples=32)
def hurst(batch: Batch, *, method: str = "windows") -> Array:
    """Hurst exponent: 0.5 for white noise, more where the signal persists.

    R/S is the range of the running sum of a window less its mean, over the window's sample SD. The method
    ``windows`` averages it over the windows of each of ten lengths from 8 to N / 2, divides by its value for
    white noise, and gives 0.5 plus the slope against length, in logs. ``whole`` gives ln(R/S) / ln N of the
    whole epoch. Flat windows are left out. NaN if under two lengths remain, or the result is not above 0.

    The value for white noise is that of Anis and Lloyd, and ``whole`` is the method of Guragain (2019). The
    samples are treated as the steps of a walk. So fractional Gaussian noise gives about its exponent H, and a
    random walk gives about 1.
    """
    epochs, n = batch.shared(standardised), batch.data.shape[1]
    if one_of("hurst", "method", method, ("windows", "whole")) == "whole":
        exponents = logarithm(_rescaled_ranges(epochs, np.array([n]))[:, 0]) / math.log(n)
    else:
        lengths = np.unique(np.geomspace(8, max(n // 2, 8), 10).round().astype(np.int64))
        ranges = _rescaled_ranges(epochs, lengths) / [_white_noise_range(length) for length in lengths]
        exponents = 0.5 + slopes(np.log(lengths), logarithm(ranges))
    return np.where(exponents > 0, exponents, np.nan)


def _white_noise_range(n: int) -> float:
    """Return the expected R/S of n independent normal samples, after Anis and Lloyd."""
    before = np.arange(1, n)
    scale = math.exp(math.lgamma((n - 1) / 2) - math.lgamma(n / 2)) / math.sqrt(math.pi)
    return scale * float(np.sqrt((n - before) / before).sum())


@kernel
def _rescaled_ranges(epochs: Array, lengths: Counts) -> Array:
    """Return each epoch's mean R/S over its windows of each length. Flat windows are left out."""
    means = np.empty((len(epochs), len(lengths)))
    for epoch in range(len(epochs)):
        for column, length in enumerate(lengths):
            total, count = 0.0, 0
            for start in range(0, epochs.shape[1] - length + 1, length):
                ratio = _rescaled_range(epochs[epoch, start : start + length])
                if ratio > 0:
                    total += ratio
                    count += 1
            means[epoch, column] = total / count
    return means


@kernel
def _rescaled_range(window: Array) -> float:
    """Return R/S of one window; NaN if it is flat."""
    # Measured from the first sample, a flat window is exactly zero and gives NaN, not rounding noise.
    mean = 0.0
    for i in range(len(window)):
        mean += window[i] - window[0]
    mean /= len(window)
    running = highest = lowest = squares = 0.0
    for i in range(len(window)):
        deviation = window[i] - window[0] - mean
        squares += deviation * deviation
        running += deviation
        highest, lowest = max(highest, running), min(lowest, running)
    return (highest - lowest) / math.sqrt(squares / (len(window) - 1))
