"""Stored samples, which follow each other, on a time line that may have gaps."""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from indexsearch.io.signals.base import Samples


class Run(NamedTuple):
    """An unbroken run of records or rows: the first, their number, and its start counted in them."""

    first: int
    length: int
    place: float


def read_runs(
    runs: Sequence[Run], size: int, stored: Callable[[int, int], Samples], start: int, stop: int
) -> Samples:
    """Give samples of the time line, NaN where no run lies. Each record holds `size` of those `stored`."""
    samples = np.full(stop - start, np.nan)
    for run in runs:
        begins = round(run.place * size)
        low, high = max(start, begins), min(stop, begins + run.length * size)
        if high > low:
            shift = run.first * size - begins
            samples[low - start : high - start] = stored(low + shift, high + shift)
    return samples


def extent(runs: Sequence[Run], rate: float) -> tuple[float, tuple[tuple[float, float], ...]]:
    """Give the duration and the gaps, in seconds, of runs of `rate` records a second."""
    spans = [(float(run.place / rate), float((run.place + run.length) / rate)) for run in runs]
    return spans[-1][1], tuple((before[1], after[0]) for before, after in itertools.pairwise(spans))
