"""Attractor measures.

These turn the epoch into points. One point is `dimension` samples, each `delay` samples after the last.
Points that are close in time are always alike, so those up to `theiler` samples apart are never compared. By
default that is the epoch's mean period, but at most a quarter of the number of points.

The default dimension and delay are those that Abdi (2023) found at 500 Hz. To choose your own, give epochs of
the training people to `choose_delay` and `choose_dimension`. In a short epoch the correlation dimension stops
growing even for noise, so the latter warns if it stops above 2 log₁₀ N, which is common in EEG. On a few
seconds of EEG, use these values to compare states. They are not evidence of an attractor.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from indexsearch.errors import InputError
from indexsearch.features.families.nonlinear.arithmetic import (
    BLOCK,
    Counts,
    Floats,
    greatest,
    log2,
    logarithm,
    slopes,
    standardised,
    whole_blocks,
)
from indexsearch.features.families.nonlinear.checks import positive, real_numbers, require_samples, whole
from indexsearch.features.families.nonlinear.entropy import bin_numbers, bits_of, shares_of
from indexsearch.features.registry import Array, Batch, builtin
from indexsearch.notes import warn
from indexsearch.support.jit import kernel

FEWEST_POINTS = 16
_TERMS = 8
"""How many coordinates are summed in registers in one pass."""


def checked_embedding(feature: str, dimension: int, delay: int) -> tuple[int, int, int]:
    """Check an embedding. Return its dimension, its delay, and the span of one point in samples."""
    dimension, delay = whole(feature, "dimension", dimension, 1, 64), whole(feature, "delay", delay, 1)
    return dimension, delay, (dimension - 1) * delay


def theiler_windows(feature: str, batch: Batch, theiler: int | None, points: int) -> Counts:
    """Return, for each epoch, the greatest lag at which two points are too close in time to be compared.

    By default it is the epoch's mean period, up to a quarter of the points.
    """
    if theiler is None:
        return np.clip(batch.shared(_mean_periods), 0, points // 4)
    return np.full(len(batch.data), whole(feature, "theiler", theiler, 0, points // 2 - 1))


def _mean_periods(batch: Batch) -> Counts:
    """Return each epoch's mean period in samples: 1 over its power-weighted mean frequency, rounded up."""
    power = np.abs(np.fft.rfft(batch.shared(standardised))) ** 2
    periods = power.sum(axis=1) / (power * np.fft.rfftfreq(batch.data.shape[1])).sum(axis=1)
    return np.ceil(periods - 1e-9).astype(np.int64)


def padded_singles(batch: Batch) -> Floats:
    """Return the standardised epochs in single precision, each followed by two blocks of zeros."""
    padded = np.zeros((len(batch.data), batch.data.shape[1] + 2 * BLOCK), np.float32)
    padded[:, : -2 * BLOCK] = batch.shared(standardised)
    return padded


@kernel
def squared_distances(x: Floats, dimension: int, delay: int, lag: int, squares: Floats, out: Floats) -> None:
    """Fill `out` with the squared Euclidean distance from each point to the one `lag` later.

    `x` is a row of `padded_singles`, and `squares` is scratch space that starts as twice as many zeros.
    Make `out` a whole number of blocks long, and ignore what it holds beyond the last pair.
    """
    # Neighbouring pairs share their coordinates' differences, so each is squared once.
    later, reach = x[lag:], len(out) + (dimension - 1) * delay
    for i in range(whole_blocks(reach)):
        difference = later[i] - x[i]
        squares[i] = difference * difference
    for first in range(0, dimension, _TERMS):
        for i in range(len(out)):
            total = out[i] if first else np.float32(0)
            for k in range(_TERMS):
                # Terms beyond the last coordinate read the half of `squares` that stays zero.
                offset = (first + k) * delay if first + k < dimension else len(x)
                total += squares[np.uint64(offset + i)]
            out[i] = total


_NAME = "correlation_dimension"
_RADII = 64
_TALLIES = 4
"""Successive pairs often fall in one bin. With several tallies a bin, they need not wait for each other."""


@builtin(_NAME, sets=("attractor",), min_samples=FEWEST_POINTS)
def correlation_dimension(
    batch: Batch,
    *,
    dimension: int = 8,
    delay: int = 5,
    theiler: int | None = None,
    min_radius: float = 0.025,
    max_radius: float = 0.5,
) -> Array:
    """Correlation dimension: how fast the number of neighbouring states grows with distance.

    The least-squares slope of ln C(r) against ln r. C(r) counts the pairs of points of the embedding that are
    closer than r and over `theiler` samples apart (by default the mean period). The 64 radii are evenly
    spaced in logs from `min_radius` to `max_radius` times the greatest Euclidean distance of those pairs.
    Radii that hold no pair are left out. NaN unless C grows over the rest.

    This is the method of Grassberger and Procaccia. NeuroKit2's radii depend on the unit. For large
    amplitudes they approach ours with ``min_radius=0.0125``, ``max_radius=0.25`` and ``theiler=0``.
    """
    dimension, delay, span = checked_embedding(_NAME, dimension, delay)
    least, most = positive(_NAME, "min_radius", min_radius), positive(_NAME, "max_radius", max_radius)
    if not 1e-6 <= least < most <= 1:
        raise InputError(f"{_NAME}: 1e-6 <= min_radius < max_radius <= 1 must hold; got {least} and {most}.")
    require_samples(_NAME, batch, span + FEWEST_POINTS)
    points = batch.data.shape[1] - span
    windows = theiler_windows(_NAME, batch, theiler, points)
    spacing = math.log(most / least) / (_RADII - 1)
    tallies = _tally_pairs(batch.shared(padded_singles), dimension, delay, windows, points, least, spacing)
    within = tallies.reshape(-1, _RADII + 1, _TALLIES).sum(axis=2)[:, :_RADII].cumsum(axis=1)
    grows = ((within > 0) & (within < within[:, -1:])).any(axis=1)
    return np.where(
        grows, slopes(np.linspace(math.log(least), math.log(most), _RADII), logarithm(within)), np.nan
    )


@kernel
def _tally_pairs(
    padded: Floats, dimension: int, delay: int, windows: Counts, points: int, least: float, spacing: float
) -> Counts:
    """Count each epoch's pairs by how many of the radii they reach."""
    tallies = np.zeros((len(padded), (_RADII + 1) * _TALLIES), np.int64)
    squares, space = np.zeros(2 * padded.shape[1], np.float32), np.empty(padded.shape[1], np.float32)
    slots = np.empty(padded.shape[1], np.uint32)
    radii_per_octave = np.float32(math.log(2) / (2 * spacing))
    for epoch in range(len(padded)):
        x, tally = padded[epoch], tallies[epoch]
        widest = np.float32(1e-20)
        for lag in range(windows[epoch] + 1, points):
            distances = space[: whole_blocks(points - lag)]
            squared_distances(x, dimension, delay, lag, squares, distances)
            distances[points - lag :] = 0
            widest = max(widest, greatest(distances))
        scale = np.float32(1 / (widest * least * least))
        for lag in range(windows[epoch] + 1, points):
            distances = space[: whole_blocks(points - lag)]
            squared_distances(x, dimension, delay, lag, squares, distances)
            for i in range(len(distances)):
                reached = log2(distances[i] * scale) * radii_per_octave + np.float32(1)
                reached = min(max(reached, np.float32(0)), np.float32(_RADII))
                slots[i] = np.int32(reached) * _TALLIES + (i & (_TALLIES - 1))
            for i in range(points - lag):
                tally[slots[i]] += 1
    return tallies


_BINS = 16


def choose_delay(epochs: ArrayLike, max_delay: int = 100) -> int:
    """Choose the delay at which a signal's mutual information with itself has its first minimum.

    Parameters
    ----------
    epochs
        Shape (..., n_samples). Mutual information, from 16 equal bins, is averaged over the epochs.
    max_delay
        The longest delay to try, in samples. Delays over a quarter of an epoch are never tried.

    Returns
    -------
    int
        The delay, in samples.

    Raises
    ------
    InputError
        If the mutual information is still falling at the longest delay.

    Examples
    --------
    For a noisy sine, the delay is about a quarter of the period, which here is 40 samples.

    >>> noise = np.random.default_rng(0).normal(0, 0.3, size=(10, 2000))
    >>> epochs = np.sin(2 * np.pi * np.arange(2000) / 40) + noise
    >>> 8 <= indexsearch.features.choose_delay(epochs) <= 12
    True
    """
    batch = _usable("choose_delay", epochs)
    require_samples("choose_delay", batch, 4 * _BINS)
    longest = min(whole("choose_delay", "max_delay", max_delay, 1), batch.data.shape[1] // 4)
    numbers = bin_numbers(batch.data, _BINS)
    information = _mutual_information(numbers, 1)
    for delay in range(1, longest + 1):
        following = _mutual_information(numbers, delay + 1)
        if following >= information:
            return delay
        information = following
    raise InputError(
        f"choose_delay: mutual information has no minimum within {longest} samples. "
        "Remove slow drift, or raise max_delay and the epochs' length."
    )


def choose_dimension(epochs: ArrayLike, delay: int, max_dimension: int = 20) -> int:
    """Choose the dimension one above that at which the correlation dimension saturates.

    Parameters
    ----------
    epochs
        Shape (..., n_samples). The median of the epochs' `correlation_dimension` is taken, and has
        saturated when one more coordinate adds less than 0.1 or 5% to it.
    delay
        In samples, as from `choose_delay`.
    max_dimension
        The greatest dimension to try.

    Returns
    -------
    int
        The number of coordinates. A warning is given if the epochs' length may be what caps it, as in noise.

    Raises
    ------
    InputError
        If the correlation dimension does not saturate.

    Examples
    --------
    A sine traces a closed curve, so it needs only a few coordinates.

    >>> wave = np.sin(0.157 * np.arange(1000))
    >>> indexsearch.features.choose_dimension(wave, delay=10) <= 4
    True
    """
    batch = _usable("choose_dimension", epochs)
    previous = np.nan
    for dimension in range(1, whole("choose_dimension", "max_dimension", max_dimension, 2, 64) + 1):
        estimates = correlation_dimension(batch, dimension=dimension, delay=delay)
        if np.isnan(estimates).all():
            break
        estimate = np.nanmedian(estimates)
        if estimate - previous < max(0.1, 0.05 * previous):
            _warn_if_unresolved(float(estimate), batch.data.shape[1])
            return dimension
        previous = estimate
    raise InputError(
        f"choose_dimension: the correlation dimension has not saturated at dimension {dimension}. "
        "Give more or longer epochs, raise max_dimension, or set the dimension."
    )


def _warn_if_unresolved(estimate: float, n_samples: int) -> None:
    # Eckmann and Ruelle's bound on the dimension that a series of this length can show.
    if estimate > 2 * np.log10(n_samples):
        warn("dimension_unresolved", dimension=estimate, samples=n_samples)


def _usable(function: str, epochs: ArrayLike) -> Batch:
    """Return a user's epochs as a batch, without those that are flat or have missing samples."""
    data = real_numbers(function, epochs)
    data = data.reshape(-1, data.shape[-1])
    usable = np.isfinite(data).all(axis=1) & (data != data[:, :1]).any(axis=1)
    if not usable.any():
        raise InputError(f"{function}: every epoch is flat or has missing samples. Give clean epochs.")
    if not usable.all():
        warn("unusable_epochs_left_out", function=function, count=(~usable).sum(), epochs=len(data))
    return Batch(data[usable], sfreq=1.0)


def _mutual_information(numbers: Counts, delay: int) -> float:
    """Return the mean mutual information, in bits, of binned epochs with themselves `delay` samples later."""
    joint = shares_of(numbers[:, :-delay] * _BINS + numbers[:, delay:], _BINS**2)
    table = joint.reshape(-1, _BINS, _BINS)
    return float(np.mean(bits_of(table.sum(axis=1)) + bits_of(table.sum(axis=2)) - bits_of(joint)))


Integers = NDArray[np.int32]

_SAME_POINT = 1e-20
"""A squared distance, in variances, that only rounding can have made."""


@builtin("lyapunov", sets=("attractor",), unit="1/sample", positive=False, min_samples=FEWEST_POINTS + 1)
def lyapunov(
    batch: Batch, *, dimension: int = 8, delay: int = 5, theiler: int | None = None, steps: int = 20
) -> Array:
    """Largest Lyapunov exponent: how fast neighbouring states part. It may be negative.

    Each point of the embedding is paired with the nearest that is over `theiler` samples away (by default the
    mean period). The result is the least-squares slope of the mean log of their Euclidean distance over
    `steps` samples. Pairs that coincide are left out. NaN if that leaves under two steps.

    This is Rosenstein's method. Multiply the result by the sampling rate to get 1/s. NeuroKit2 agrees, given
    our `theiler` as its ``separation``.
    """
    dimension, delay, span = checked_embedding("lyapunov", dimension, delay)
    steps = whole("lyapunov", "steps", steps, 2)
    if theiler is not None:
        theiler = whole("lyapunov", "theiler", theiler, 0)
    require_samples("lyapunov", batch, span + steps - 1 + FEWEST_POINTS)
    return batch.shared(_exponents, dimension, delay, theiler, steps).copy()


@builtin("lyapunov_factor", sets=("attractor",), min_samples=FEWEST_POINTS + 1)
def lyapunov_factor(
    batch: Batch, *, dimension: int = 8, delay: int = 5, theiler: int | None = None, steps: int = 20
) -> Array:
    """Growth of the distance between neighbouring states in one sample: exp(lyapunov), fit for formulas."""
    return np.exp(lyapunov(batch, dimension=dimension, delay=delay, theiler=theiler, steps=steps))


def _exponents(batch: Batch, dimension: int, delay: int, theiler: int | None, steps: int) -> Array:
    """Return each epoch's largest Lyapunov exponent, per sample."""
    points = batch.data.shape[1] - (dimension - 1) * delay - (steps - 1)
    windows = theiler_windows("lyapunov", batch, theiler, points)
    neighbours = _nearest_neighbours(batch.shared(padded_singles), dimension, delay, windows, points)
    curves = _divergence(batch.shared(standardised), dimension, delay, neighbours, steps)
    return slopes(np.arange(float(steps)), curves)


@kernel
def _nearest_neighbours(padded: Floats, dimension: int, delay: int, windows: Counts, points: int) -> Counts:
    """Return the position of each point's nearest neighbour outside its epoch's Theiler window."""
    neighbours = np.empty((len(padded), points), np.int64)
    squares, space = np.zeros(2 * padded.shape[1], np.float32), np.empty(padded.shape[1], np.float32)
    # Distances are not negative, so they order as their bits do.
    least, nearest = np.empty(points + BLOCK, np.int32), np.empty(points + BLOCK, np.int32)
    for epoch in range(len(padded)):
        least[:] = np.iinfo(np.int32).max
        for lag in range(windows[epoch] + 1, points):
            distances = space[: whole_blocks(points - lag)]
            squared_distances(padded[epoch], dimension, delay, lag, squares, distances)
            distances[points - lag :] = np.inf
            # Of two equally near neighbours, the earlier one is kept.
            _keep_nearer(least, nearest, distances, lag, 0)
            _keep_nearer(least[lag:], nearest[lag:], distances, -lag, 1)
        for point in range(points):
            neighbours[epoch, point] = point + nearest[point]
    return neighbours


@kernel(forceinline=True)
def _keep_nearer(least: Integers, nearest: Integers, distances: Floats, lag: int, or_equal: int) -> None:
    """Where a distance is below `least` (or equal, if `or_equal` is 1), store it, and `lag` in `nearest`."""
    for i in range(len(distances)):
        bits, old = np.float32(distances[i]).view(np.int32), least[i]
        # A mask rather than a branch, which would become a masked store; those are slow with AVX2.
        is_nearer = np.int32(bits - old - or_equal) >> 31
        nearest[i] ^= (nearest[i] ^ lag) & is_nearer
        least[i] = min(bits, old)


@kernel
def _divergence(epochs: Array, dimension: int, delay: int, neighbours: Counts, steps: int) -> Array:
    """Return the mean log distance of the pairs at each step."""
    curves = np.zeros((len(epochs), steps))
    points = neighbours.shape[1]
    squares, products, counts = np.empty(steps), np.empty(steps), np.empty(steps)
    for epoch in range(len(epochs)):
        counts[:] = 0
        # One logarithm serves the product of a few distances, too few to leave the range of a float.
        for first in range(0, points, 14):
            products[:] = 1
            for point in range(first, min(first + 14, points)):
                _follow_pair(epochs[epoch], point, neighbours[epoch, point], dimension, delay, squares)
                for step in range(steps):
                    apart = squares[step] > _SAME_POINT
                    products[step] *= squares[step] if apart else 1.0
                    counts[step] += apart
            for step in range(steps):
                curves[epoch, step] += np.log(products[step])
        for step in range(steps):
            curves[epoch, step] /= 2 * counts[step]
    return curves


@kernel(forceinline=True)
def _follow_pair(x: Array, point: int, neighbour: int, dimension: int, delay: int, squares: Array) -> None:
    """Fill `squares` with the squared distance between a point and its neighbour at each later step."""
    for step in range(len(squares)):
        squares[step] = 0
    for k in range(dimension):
        own, other = np.uint64(point + k * delay), np.uint64(neighbour + k * delay)
        for step in range(np.uint64(len(squares))):
            difference = x[own + step] - x[other + step]
            squares[step] += difference * difference
