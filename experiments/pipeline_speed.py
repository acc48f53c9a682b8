"""Extraction, the cache and live use, on simulated EEG: ``python experiments/pipeline_speed.py``."""

import os
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

import indexsearch
from indexsearch.simulate import CHANNELS, simulate_cohort

SFREQ, NIGHT_SECONDS, PEOPLE, LIVE_SECONDS = 200, 8 * 3600, 50, 600
BAND_INDEX = "(theta@F3 + theta@F4 + delta@C3) / (alpha@O1 + alpha@O2 + beta@C4)"
FUSED_INDEX = "theta@F3 * theta@F4 * fuzzy_entropy@C3 / (higuchi@C4 * alpha@O1 * alpha@O2)"


def index_of(formula: str, causal: bool = False) -> indexsearch.Index:
    """Return a formula as an index with the default settings."""
    return indexsearch.Index(formula, indexsearch.load_problem(causal=causal).extraction)


def seconds_of(work: Callable[[], object], before: Callable[[], object] = lambda: None) -> float:
    """Return the least processor time of three runs, which leaves out imports and compilation."""
    times = []
    for _ in range(3):
        before()
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def print_offline(name: str, work: Callable[[], object]) -> None:
    """Print a job's time with an empty cache and with a full one, and its peak of allocated memory."""
    cold, warm = seconds_of(work, indexsearch.features.clear_cache), seconds_of(work)
    indexsearch.features.clear_cache()
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(f"| {name} | {cold:.2f} s | {warm:.2f} s | {peak / 1e6:.0f} MB |")


def times_real_time(formula: str, chunk: int) -> float:
    """Return how much faster than real time a stream takes chunks of this many samples."""
    signal = 20 * np.random.default_rng(0).normal(size=(len(CHANNELS), LIVE_SECONDS * SFREQ))

    def work() -> None:
        stream = index_of(formula, causal=True).stream(SFREQ, CHANNELS)
        for start in range(0, signal.shape[1], chunk):
            stream.push(signal[:, start : start + chunk])

    return LIVE_SECONDS / seconds_of(work)


def main(folder: Path) -> None:
    """Print both tables."""
    os.environ["INDEXSEARCH_CACHE"] = str(folder / "cache")
    night, cohort = (
        simulate_cohort(folder / "night", 1, NIGHT_SECONDS),
        simulate_cohort(folder / "cohort", PEOPLE),
    )
    print("| Job | Empty cache | Full cache | Peak allocation |\n|---|--:|--:|--:|")
    print_offline(
        "`apply`, six band terms, one 8-hour night",
        lambda: indexsearch.apply(index_of(BAND_INDEX), night, jobs=1),
    )
    print_offline(
        f"`extract`, `bands`, {PEOPLE} people of 600 s", lambda: indexsearch.extract(cohort, jobs=1)
    )
    print("\n| Index | Chunks of 1 sample | Of 20 | Of 500 |\n|---|--:|--:|--:|")
    for name, formula in (
        ("Six band terms", BAND_INDEX),
        ("Four bands, Higuchi and fuzzy entropy", FUSED_INDEX),
    ):
        print(
            f"| {name} | " + " | ".join(f"{times_real_time(formula, n):,.0f}×" for n in (1, 20, 500)) + " |"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", indexsearch.IndexSearchWarning)
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
