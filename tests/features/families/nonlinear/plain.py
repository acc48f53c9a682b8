"""Slow, plain versions of the kernels, written from their definitions."""

import math
from collections import Counter
from itertools import groupby

import numpy as np
from scipy.signal import detrend
from scipy.special import gammaln


def embed(x, dimension, delay=1):
    return np.lib.stride_tricks.sliding_window_view(x, (dimension - 1) * delay + 1)[:, ::delay]


def greatest_differences(points):
    return np.abs(points[:, None] - points[None]).max(axis=2)


def distances(points):
    return np.linalg.norm(points[:, None] - points[None], axis=2)


def lags(n):
    return np.abs(np.arange(n)[:, None] - np.arange(n))


def entropy(counts):
    shares = np.array([count for count in counts if count]) / sum(counts)
    return -(shares * np.log(shares)).sum()


def sample_entropy(x, dimension=2, tolerance=0.2):
    runs = len(x) - dimension
    short, long = (
        (greatest_differences(embed(x, length)[:runs]) <= tolerance * x.std()).sum() - runs
        for length in (dimension, dimension + 1)
    )
    return np.log(short / long) if long else np.nan


def multiscale_entropy(x, scales=5, dimension=2, tolerance=0.2):
    coarse = [x[: len(x) // size * size].reshape(-1, size).mean(axis=1) for size in range(1, scales + 1)]
    return np.nanmean([sample_entropy(each, dimension, tolerance * x.std() / each.std()) for each in coarse])


def lempel_ziv(x):
    symbols = "".join("01"[int(above)] for above in x > np.median(x))
    phrases, start = 0, 0
    while start < len(x):
        stop = start + 1
        while stop < len(x) and symbols[start:stop] in symbols[: stop - 1]:
            stop += 1
        phrases, start = phrases + 1, stop
    return phrases * np.log2(len(x)) / len(x)


def dfa(x, shortest=4, longest=0.1):
    lengths = sorted({int(size) for size in shortest * 1.2 ** np.arange(99) if size <= longest * len(x)})
    walk = np.cumsum(x - x.mean())
    windows = [walk[: len(x) // n * n].reshape(-1, n) for n in lengths]
    slope = np.polyfit(np.log(lengths), [np.log(detrend(each).std()) for each in windows], 1)[0]
    return slope if slope > 0 else np.nan


def svd_entropy(x, order=3, delay=1):
    return entropy(np.linalg.svd(embed(x, order, delay), compute_uv=False)) / np.log(order)


def approximate_entropy(x, dimension=2, tolerance=0.2):
    short, long = (
        np.log((greatest_differences(embed(x, length)) <= tolerance * x.std()).mean(axis=1)).mean()
        for length in (dimension, dimension + 1)
    )
    return short - long


def fuzzy_entropy(x, dimension=2, tolerance=0.2, exponent=2):
    def similarity(length):
        runs = embed(x / x.std(), length)[: len(x) - dimension]
        apart = greatest_differences(runs - runs.mean(axis=1, keepdims=True))[lags(len(runs)) > 0]
        return np.exp(-(apart**exponent) / tolerance).mean()

    return np.log(similarity(dimension) / similarity(dimension + 1))


def permutation_entropy(x, order=3, delay=1):
    orderings = Counter(tuple(np.argsort(run, kind="stable")) for run in embed(x, order, delay))
    return entropy(orderings.values()) / np.log(math.factorial(order))


def shannon_entropy(x, bins=16):
    return entropy(np.histogram(x, bins)[0]) / np.log(2)


def renyi_entropy(x, order=2.0, bins=16):
    return np.log2(((np.histogram(x, bins)[0] / len(x)) ** order).sum()) / (1 - order)


def higuchi(x, kmax=6):
    ks = np.arange(1, kmax + 1)
    lengths = [np.mean([np.abs(np.diff(x[m::k])).mean() * (len(x) - 1) / k**2 for m in range(k)]) for k in ks]
    return np.polyfit(np.log(1 / ks), np.log(lengths), 1)[0]


def katz(x):
    steps = np.abs(np.diff(x))
    return np.log(steps.sum() / steps.mean()) / np.log(np.abs(x - x[0]).max() / steps.mean())


def petrosian(x, variant="sign"):
    marks = np.diff(x) < 0 if variant == "sign" else np.abs(np.diff(x)) > x.std(ddof=1)
    n = len(x) if variant == "sign" else len(marks)
    return np.log10(n) / (np.log10(n) + np.log10(n / (n + 0.4 * (marks[1:] != marks[:-1]).sum())))


def hurst(x, method="windows"):
    def rescaled_range(n):
        windows = [w for w in x[: len(x) // n * n].reshape(-1, n) if np.ptp(w)]
        return np.mean([np.ptp(np.cumsum(w - w.mean())) / w.std(ddof=1) for w in windows])

    def of_white_noise(n):
        ratio = np.exp(gammaln((n - 1) / 2) - gammaln(n / 2))
        return ratio / np.sqrt(np.pi) * sum(np.sqrt((n - i) / i) for i in range(1, n))

    if method == "whole":
        return np.log(rescaled_range(len(x))) / np.log(len(x))
    lengths = hurst_lengths(len(x))
    return (
        0.5
        + np.polyfit(np.log(lengths), [np.log(rescaled_range(n) / of_white_noise(n)) for n in lengths], 1)[0]
    )


def hurst_lengths(n):
    return sorted({round(8 * (n // 2 / 8) ** (k / 9)) for k in range(10)})


def mean_period(x):
    power = np.abs(np.fft.rfft(x - x.mean())) ** 2
    return math.ceil(1 / np.average(np.fft.rfftfreq(len(x)), weights=power))


def lyapunov(x, dimension=8, delay=5, theiler=None, steps=20):
    apart = distances(embed(x, dimension, delay))
    n = len(apart) - steps + 1
    theiler = min(mean_period(x), n // 4) if theiler is None else theiler
    nearest = np.where(lags(n) > theiler, apart[:n, :n], np.inf).argmin(axis=1)
    followed = [apart[np.arange(n) + step, nearest + step] for step in range(steps)]
    return np.polyfit(np.arange(steps), [np.log(each[each > 0]).mean() for each in followed], 1)[0]


def correlation_dimension(x, dimension=8, delay=5, theiler=None, min_radius=0.025, max_radius=0.5):
    apart = distances(embed(x, dimension, delay))
    theiler = min(mean_period(x), len(apart) // 4) if theiler is None else theiler
    apart = apart[lags(len(apart)) > theiler]
    radii = np.geomspace(min_radius, max_radius, 64) * apart.max()
    within = np.array([(apart < radius).sum() for radius in radii])
    if len(set(within) - {0}) < 2:
        return np.nan
    return np.polyfit(np.log(radii[within > 0]), np.log(within[within > 0]), 1)[0]


def rqa(x, radius=15.0, radius_unit="uV", dimension=1, delay=1, min_line=2):
    def runs(sequences):
        return np.array([len(list(run)) for each in sequences for on, run in groupby(each) if on], dtype=int)

    def mean_gap(columns):
        gaps = np.concatenate([np.diff(np.flatnonzero(column)) for column in columns])
        return gaps.mean() if len(gaps) else np.nan

    plot = greatest_differences(embed(x, dimension, delay)) <= radius * (
        x.std() if radius_unit == "sd" else 1
    )
    diagonal, vertical = runs(plot.diagonal(k) for k in range(1, len(plot))), runs(plot.T)
    long_diagonal, long_vertical = diagonal[diagonal >= min_line], vertical[vertical >= min_line]
    entries = np.diff(plot.astype(int), axis=0, prepend=0) == 1
    return {
        "rqa_rec": plot.mean(),
        "rqa_det": long_diagonal.sum() / diagonal.sum() if len(diagonal) else np.nan,
        "rqa_entr": entropy(np.bincount(long_diagonal)) if len(long_diagonal) else np.nan,
        "rqa_lmax": diagonal.max(initial=0),
        "rqa_lam": long_vertical.sum() / vertical.sum(),
        "rqa_tt": long_vertical.mean() if len(long_vertical) else np.nan,
        "rqa_vmax": vertical.max(),
        "rqa_t1": mean_gap(plot.T),
        "rqa_t2": mean_gap(entries.T),
    }
