"""Entropies.

A higher entropy means a less predictable signal. Sample entropy, approximate entropy and recurrence share
their work, so asking for several costs little more than asking for one.
"""

import math

import numpy as np

from indexsearch.features.families.nonlinear.arithmetic import (
    BLOCK,
    REORDER,
    Counts,
    Floats,
    Words,
    entropy_of,
    exp2,
    larger,
    logarithm,
    popcount,
    smaller,
    standardised,
    whole_blocks,
)
from indexsearch.features.families.nonlinear.checks import positive, require_samples, whole
from indexsearch.features.families.nonlinear.matches import STRIP, Rows, match_rows, unpack_strip
from indexsearch.features.registry import Array, Batch, builtin
from indexsearch.support.jit import kernel


@builtin("shannon_entropy", sets=("entropy",), unit="bit")
def shannon_entropy(batch: Batch, *, bins: int = 16) -> Array:
    """Shannon entropy of the histogram of amplitudes.

    -Σ p log₂ p, over the shares p of `bins` equal bins from the least sample to the greatest. Always defined.
    SciPy agrees, given the histogram and ``base=2``.
    """
    return bits_of(batch.shared(_shares, whole("shannon_entropy", "bins", bins, 2, 4096)))


@builtin("renyi_entropy", sets=("entropy",), unit="bit")
def renyi_entropy(batch: Batch, *, order: float = 2.0, bins: int = 16) -> Array:
    """Rényi entropy of the histogram of amplitudes.

    log₂(Σ p ** order) / (1 - order), over the bins of `shannon_entropy`, which is order 1. Always defined.
    NeuroKit2 agrees.
    """
    order = positive("renyi_entropy", "order", order)
    shares = batch.shared(_shares, whole("renyi_entropy", "bins", bins, 2, 4096))
    if abs(order - 1) < 1e-8:
        return bits_of(shares)
    # With the largest share factored out, no order underflows the sum.
    largest = shares.max(axis=1)
    rest = np.log2(((shares / largest[:, None]) ** order).sum(axis=1))
    return order / (1 - order) * np.log2(largest) + rest / (1 - order)


def bin_numbers(epochs: Array, bins: int) -> Counts:
    """Return the bin of each sample, among `bins` equal bins that span its epoch."""
    above = epochs - epochs.min(axis=1, keepdims=True)
    # Quantised samples often lie exactly on an edge, and a change of unit must not move them across.
    above *= bins * (1 + 1e-11) / above.max(axis=1, keepdims=True)
    return np.minimum(above.astype(np.int64), bins - 1)


def shares_of(numbers: Counts, bins: int) -> Array:
    """Return the share of each row that is in each bin."""
    apart = numbers + bins * np.arange(len(numbers))[:, None]
    return np.bincount(apart.ravel(), minlength=bins * len(numbers)).reshape(-1, bins) / numbers.shape[1]


def bits_of(shares: Array) -> Array:
    """Return the Shannon entropy, in bits, of each row of shares."""
    return -(shares * np.log2(np.where(shares > 0, shares, 1))).sum(axis=1)


def _shares(batch: Batch, bins: int) -> Array:
    return shares_of(bin_numbers(batch.data, bins), bins)


_ORDER = 8
"""How many grid points each value is spread over. With the spacing below, the mean errs by less than 1e-6."""
_GRID_DENSITY = 4
"""Grid points for each unit of distance, at an exponent of 1. It grows in proportion to the exponent."""
_DENOMINATORS = tuple(1 / math.prod(k - m for m in range(_ORDER) if m != k) for k in range(_ORDER))


def gridded_similarities(values: Array, exponent: int) -> Array:
    """Return the mean of 2 ** -(difference ** exponent) over the pairs in each row.

    With an even exponent the similarity is a smooth function of the difference, so each number is shared
    out among its nearest points of a grid, and only pairs of grid points are summed.

    NaN for a row whose grid would need more than half as many points as it has values. That would save
    little, and so few pairs may be alike that the error of the interpolation would show.
    """
    density = _GRID_DENSITY * exponent
    # Further apart than this, a pair counts for less than 2 ** -60.
    lags = np.arange(math.ceil(density * 60 ** (1 / exponent)))
    places = (values - values.min(axis=1, keepdims=True)) * density
    return _means_on_grid(places, places.max(axis=1), np.exp2(-((lags / density) ** exponent)))


@kernel(fastmath=REORDER)
def _means_on_grid(places: Array, spans: Array, by_lag: Array) -> Array:
    """Return each row's mean similarity, from its values' places on the grid and the similarity by lag."""
    n = places.shape[1]
    means, space = np.empty(len(places)), np.empty(n + _ORDER)
    for row in range(len(places)):
        if not spans[row] < n / 2:
            means[row] = np.nan
            continue
        grid = space[: int(spans[row]) + _ORDER]
        _spread_on_grid(places[row], grid)
        total = 0.0
        for lag in range(min(len(by_lag), len(grid))):
            later, overlap = grid[lag:], 0.0
            for i in range(len(later)):
                overlap += grid[i] * later[i]
            total += (2 if lag else 1) * by_lag[lag] * overlap
        means[row] = (total - n) / (n * (n - 1))  # without each value's pair with itself
    return means


@kernel(fastmath={"contract"})
def _spread_on_grid(places: Array, grid: Array) -> None:
    """Fill the grid with Lagrange's weights of each place, which lies between its two middle points."""
    grid[:] = 0
    before = np.empty(_ORDER)
    for place in places:
        first = np.uint64(place)
        offset, product = place - first + (_ORDER // 2 - 1), 1.0
        for k in range(_ORDER):
            before[k] = product
            product *= offset - k
        product = 1.0
        for k in range(_ORDER - 1, -1, -1):
            grid[first + np.uint64(k)] += before[k] * product * _DENOMINATORS[k]
            product *= offset - k


_LEAST_POWER = -120
"""No pair is less similar than 2 to this power, since smaller floats are slow."""
_LEAST_SIMILARITY = 1e-25
"""A mean similarity under this would owe something to that floor."""


@builtin("fuzzy_entropy", sets=("chaos", "entropy"), min_samples=10)
def fuzzy_entropy(batch: Batch, *, dimension: int = 2, tolerance: float = 0.2, exponent: int = 2) -> Array:
    """Fuzzy entropy: sample entropy with a graded similarity of shapes in place of a match.

    ln Φ(m) - ln Φ(m + 1), with m the `dimension`. Φ(k) is the mean of exp(-d ** exponent / tolerance) over
    the pairs of the first N - m runs of k samples. The epoch is standardised, each run loses its own mean,
    and d is the greatest difference between two runs. NaN if no two runs are at all alike (Φ < 1e-25).

    The `exponent` is a whole number from 1 to 7; Mu et al. (2017) use 4, and NeuroKit2, which agrees, uses 1.
    With an even one, the similarities of two-sample runs are interpolated from a fine grid, which changes
    their mean by less than 10⁻⁶. EntropyHub agrees if the epoch is first scaled to an SD of 1.
    """
    dimension = whole("fuzzy_entropy", "dimension", dimension, 1, 32)
    tolerance = positive("fuzzy_entropy", "tolerance", tolerance)
    exponent = whole("fuzzy_entropy", "exponent", exponent, 1, 7)
    require_samples("fuzzy_entropy", batch, dimension + 2)
    # With distances in this unit, the similarity is 2 ** -(d ** exponent).
    unit = (tolerance * math.log(2)) ** (1 / exponent)
    epochs = batch.shared(standardised)
    runs = epochs.shape[1] - dimension
    means = np.array([_similarities(epochs, k, runs, unit, exponent) for k in (dimension, dimension + 1)])
    logs = logarithm(np.where(means > _LEAST_SIMILARITY, means, 0))
    return logs[0] - logs[1]


def _similarities(epochs: Array, length: int, runs: int, unit: float, exponent: int) -> Array:
    """Return each epoch's Φ for runs of one length."""
    if length == 1:
        return np.ones(len(epochs))
    means = np.full(len(epochs), np.nan)
    if length == 2 and exponent % 2 == 0:
        # The two samples of such a run mirror each other, so its shape is one number.
        means = gridded_similarities(np.diff(epochs[:, : runs + 1]) / (2 * unit), exponent)
    if (left := np.isnan(means)).any():
        means[left] = _pair_by_pair(epochs[left], length, runs, unit, exponent)
    return means


@kernel
def _pair_by_pair(epochs: Array, length: int, runs: int, unit: float, exponent: int) -> Array:
    """Return each epoch's Φ for runs of one length, by comparing every pair of runs."""
    totals = np.zeros(len(epochs))
    # The padding is infinitely far from every run, so it adds nothing.
    shapes = np.empty((length, runs + BLOCK), np.float32)
    shapes[:] = np.inf
    distances = np.zeros(runs + BLOCK, np.float32)
    farthest = np.float32((-_LEAST_POWER) ** (1 / exponent))
    for epoch in range(len(epochs)):
        _fill_shapes(epochs[epoch], runs, unit, shapes)
        for run in range(runs - 1):
            count = whole_blocks(runs - run - 1)
            for k in range(3, length):
                own, later = shapes[k, run], shapes[k, run + 1 :]
                for j in range(count):
                    distances[j] = larger(distances[j] if k > 3 else np.float32(0), abs(later[j] - own))
            # The usual cases pass constants, so that the compiler makes a specialised loop for each.
            if length == 3 and exponent == 2:
                totals[epoch] += _similarity_to_later(shapes, run, count, distances, 3, 2, farthest)
            elif length == 2 and exponent == 1:
                totals[epoch] += _similarity_to_later(shapes, run, count, distances, 2, 1, farthest)
            else:
                totals[epoch] += _similarity_to_later(
                    shapes, run, count, distances, length, exponent, farthest
                )
    return totals / (runs * (runs - 1) / 2)


@kernel(fastmath=REORDER, forceinline=True)
def _similarity_to_later(
    shapes: Floats, run: int, count: int, distances: Floats, length: int, exponent: int, farthest: np.float32
) -> np.float32:
    """Sum the similarities of one run to the `count` runs after it.

    The first three samples of each run are compared here, in the same pass as the exponential. `distances`
    holds the greatest difference over any further samples.
    """
    total, one = np.float32(0), np.float32(1)
    for j in range(count):
        other = np.uint64(run + 1 + j)
        d = abs(shapes[0, other] - shapes[0, run])
        if length > 2:
            d = larger(d, abs(shapes[1, other] - shapes[1, run]))
            d = larger(d, abs(shapes[2, other] - shapes[2, run]))
        if length > 3:
            d = larger(d, distances[j])
        d = smaller(d, farthest)
        square = d * d
        power = (d if exponent & 1 else one) * (square if exponent & 2 else one)
        power *= square * square if exponent & 4 else one
        total += exp2(-power)
    return total


@kernel
def _fill_shapes(x: Array, runs: int, unit: float, shapes: Floats) -> None:
    """Fill each column of `shapes` with one run of samples, minus its mean and divided by `unit`."""
    length = len(shapes)
    for run in range(runs):
        total = 0.0
        for k in range(length):
            total += x[run + k]
        for k in range(length):
            shapes[k, run] = (x[run + k] - total / length) / unit


@builtin("permutation_entropy", sets=("chaos", "entropy"), min_samples=4)
def permutation_entropy(batch: Batch, *, order: int = 3, delay: int = 1) -> Array:
    """Permutation entropy: how evenly the orderings of a few successive samples occur, from 0 to 1.

    -Σ p ln p / ln(order!), over the shares p of the orderings of `order` samples `delay` apart. Of two equal
    samples, the earlier counts as the smaller. Always defined. The `order` is 2 to 8. antropy agrees, given
    ``normalize=True``.
    """
    order = whole("permutation_entropy", "order", order, 2, 8)
    delay = whole("permutation_entropy", "delay", delay, 1)
    require_samples("permutation_entropy", batch, (order - 1) * delay + 2)
    orderings = math.factorial(order)
    return _pattern_entropies(batch.data, order, delay, orderings) / math.log(orderings)


@kernel
def _pattern_entropies(epochs: Array, order: int, delay: int, orderings: int) -> Array:
    """Return the entropy of each epoch's orderings, in nats. Each ordering is counted by its Lehmer code."""
    entropies = np.empty(len(epochs))
    codes = np.empty(epochs.shape[1] - (order - 1) * delay, np.uint32)
    counts = np.empty(orderings, np.int64)
    for epoch in range(len(epochs)):
        codes[:] = 0
        weight = 1
        for last in range(1, order):
            weight *= last
            later = epochs[epoch, last * delay :]
            for first in range(last):
                earlier = epochs[epoch, first * delay :]
                for i in range(len(codes)):
                    codes[i] += weight if earlier[i] > later[i] else 0
        counts[:] = 0
        for i in range(len(codes)):
            counts[codes[i]] += 1
        entropies[epoch] = entropy_of(counts)
    return entropies


@builtin("sample_entropy", sets=("entropy",), min_samples=10)
def sample_entropy(batch: Batch, *, dimension: int = 2, tolerance: float = 0.2) -> Array:
    """Sample entropy: how seldom runs that match go on matching for one more sample.

    ln(B / A), with m the `dimension`. Among the first N - m runs, B pairs match over m samples and A pairs
    over m + 1. Samples match when they differ by at most `tolerance` population SDs. NaN if A is 0. antropy
    agrees, but in epochs under 5,000 samples it does not match two samples that are exactly one tolerance
    apart.
    """
    return _sample_and_approximate("sample_entropy", batch, dimension, tolerance)[:, 0].copy()


@builtin("approximate_entropy", sets=("entropy",), min_samples=10)
def approximate_entropy(batch: Batch, *, dimension: int = 2, tolerance: float = 0.2) -> Array:
    """Approximate entropy: like sample entropy, but run by run, and each run matches itself.

    Φ(m) - Φ(m + 1), with m the `dimension`. Φ(k) is the mean, over all runs of k samples, of the log of the
    share of runs that match it. Always defined, and just under 0 for some wholly regular or tiny epochs.
    antropy agrees.
    """
    return _sample_and_approximate("approximate_entropy", batch, dimension, tolerance)[:, 1].copy()


@builtin("multiscale_entropy", min_samples=20)
def multiscale_entropy(batch: Batch, *, scales: int = 5, dimension: int = 2, tolerance: float = 0.2) -> Array:
    """Multiscale entropy: the mean sample entropy of the signal at coarser and coarser scales.

    At scale s, from 1 to `scales`, each s samples in turn are replaced by their mean (Costa et al. 2002). The
    `tolerance` is in SDs of the epoch itself at every scale. Scales whose sample entropy is undefined are
    left out; NaN if all are. NeuroKit2 agrees at each scale, but sums them up by the trapezoid rule.
    """
    scales = whole("multiscale_entropy", "scales", scales, 1)
    entropies = [_sample_and_approximate("multiscale_entropy", batch, dimension, tolerance)[:, 0]]
    require_samples("multiscale_entropy", batch, scales * (dimension + 2))
    for scale in range(2, scales + 1):
        coarse = Batch(_block_means(batch.shared(standardised), scale), batch.sfreq / scale)
        entropies.append(_entropies(coarse, dimension, float(tolerance), False)[:, 0])
    return np.nansum(entropies, axis=0) / np.isfinite(entropies).sum(axis=0)


@kernel
def _block_means(epochs: Array, size: int) -> Array:
    means = np.empty((len(epochs), epochs.shape[1] // size))
    for epoch in range(len(epochs)):
        for block in range(means.shape[1]):
            total = 0.0
            for i in range(size):
                total += epochs[epoch, np.uint64(block * size + i)]
            means[epoch, block] = total / size
    return means


def _sample_and_approximate(feature: str, batch: Batch, dimension: int, tolerance: float) -> Array:
    """Check the parameters, and return each epoch's sample and approximate entropy as two columns."""
    dimension = whole(feature, "dimension", dimension, 1, STRIP // 2)
    require_samples(feature, batch, dimension + 2)
    return batch.shared(_entropies, dimension, positive(feature, "tolerance", tolerance), True)


def _entropies(batch: Batch, dimension: int, tolerance: float, relative: bool) -> Array:
    """Return each epoch's sample and approximate entropy, for a tolerance in SDs if `relative`."""
    logs = np.log(np.maximum(np.arange(batch.data.shape[1] + 1), 1))
    return _entropies_of_rows(batch.shared(match_rows, tolerance, relative), dimension, logs)


@kernel
def _entropies_of_rows(rows: Rows, dimension: int, logs: Array) -> Array:
    """Return each epoch's sample and approximate entropy. ``logs[k]`` is ln k."""
    n = rows.shape[2]
    runs = n - dimension
    entropies = np.empty((len(rows), 2))
    scratch = np.empty((3, n + 1), np.uint64)
    short, long = np.empty(runs + 1, np.int64), np.empty(runs + 1, np.int64)
    for epoch in range(len(rows)):
        _count_matching_runs(rows[epoch], dimension, scratch, short, long)
        # The last short run has no next sample, so sample entropy leaves out the pairs it is in.
        short_pairs, long_pairs = 1 - short[runs], 0
        short_logs, long_logs = logs[short[runs]], 0.0
        for i in range(runs):
            short_pairs += short[i] - 1
            long_pairs += long[i] - 1
            short_logs += logs[short[i]]
            long_logs += logs[long[i]]
        entropies[epoch, 0] = np.log(short_pairs / long_pairs) if long_pairs else np.nan
        entropies[epoch, 1] = short_logs / (runs + 1) - logs[runs + 1] - long_logs / runs + logs[runs]
    return entropies


@kernel
def _count_matching_runs(rows: Rows, dimension: int, scratch: Words, short: Counts, long: Counts) -> None:
    """Count the runs that match each run of `dimension` samples, and of one more, itself included."""
    n = rows.shape[1]
    below, strip, matching = scratch[0], scratch[1], scratch[2]
    short[:] = 0
    long[:] = 0
    strip[n] = 0
    # Strips overlap by `dimension` columns, so that every run lies whole in the strip where it starts.
    starts_here = ~np.uint64(0) >> np.uint64(dimension)
    for column in range(0, len(short), STRIP - dimension):
        unpack_strip(rows, column, below, strip[:n])
        # The usual dimension is a constant here, so that the compiler makes one pass of it.
        if dimension == 2:
            for i in range(len(short)):
                pair = strip[i] & starts_here & (strip[i + 1] >> np.uint64(1))
                short[i] += popcount(pair)
                long[i] += popcount(pair & (strip[i + 2] >> np.uint64(2)))
            continue
        for i in range(len(short)):
            matching[i] = strip[i] & starts_here
        for k in range(1, dimension):
            later = strip[k:]
            for i in range(len(short)):
                matching[i] &= later[i] >> np.uint64(k)
        later = strip[dimension:]
        for i in range(len(short)):
            short[i] += popcount(matching[i])
            long[i] += popcount(matching[i] & (later[i] >> np.uint64(dimension)))
