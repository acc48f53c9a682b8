"""Features against other libraries: ``python experiments/feature_speed.py [DATA [FEATURE ...]]``.

Prints the time an epoch on one core, the gain from a second core, and the cost of long epochs.
DATA, or else INDEXSEARCH_TEST_DATA, is a folder whose ``arithmetic/`` holds the EDF files of PhysioNet's
EEG during mental arithmetic. Needs the ``test`` extra.
"""

import functools
import os
import sys
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import antropy
import edfio
import EntropyHub
import neurokit2 as nk
import numpy as np
from llvmlite.binding import get_host_cpu_features
from mne_features import univariate
from numba import config
from scipy.signal import welch
from threadpoolctl import threadpool_limits

from indexsearch.features import compute

SFREQ, SAMPLES, LONG_SAMPLES = 500, 1000, 15_000
Work = Callable[[np.ndarray], Any]


def each(function: Work) -> Work:
    """Apply a peer that takes one epoch to a batch."""
    return lambda epochs: [function(epoch) for epoch in epochs]


def pyunicorn_rqa(epoch: np.ndarray) -> list[float]:
    """Return the seven of our nine measures that pyunicorn has."""
    from pyunicorn.timeseries import RecurrencePlot

    plot = RecurrencePlot(epoch, threshold=15, silence_level=2)
    diagonal = [plot.determinism(), plot.diag_entropy(), plot.max_diaglength()]
    return [plot.recurrence_rate(), *diagonal, plot.laminarity(), plot.trapping_time(), plot.max_vertlength()]


def scipy_alpha(epochs: np.ndarray) -> np.ndarray:
    """Return alpha power from Welch segments of 2 s."""
    frequencies, density = welch(epochs, SFREQ, nperseg=2 * SFREQ)
    return density[:, (frequencies >= 8) & (frequencies < 12)].sum(axis=1) * frequencies[1]


# Each feature's least wanted speed-up, and its peers. Any one RQA measure costs us all nine.
CASES: dict[str, tuple[int, dict[str, Work]]] = {
    "sample_entropy": (
        20,
        {
            "antropy": each(antropy.sample_entropy),
            "mne-features": univariate.compute_samp_entropy,
            "NeuroKit2": each(nk.entropy_sample),
        },
    ),
    "approximate_entropy": (
        40,
        {
            "antropy": each(antropy.app_entropy),
            "mne-features": univariate.compute_app_entropy,
            "NeuroKit2": each(nk.entropy_approximate),
        },
    ),
    "fuzzy_entropy": (35, {"NeuroKit2": each(nk.entropy_fuzzy), "EntropyHub": each(EntropyHub.FuzzEn)}),
    "lyapunov": (20, {"NeuroKit2": each(lambda x: nk.complexity_lyapunov(x, delay=5, dimension=8))}),
    "correlation_dimension": (
        20,
        {"NeuroKit2": each(lambda x: nk.fractal_correlation(x, delay=5, dimension=8))},
    ),
    "rqa_det": (20, {"pyunicorn": each(pyunicorn_rqa)}),
    "multiscale_entropy": (25, {"NeuroKit2": each(lambda x: nk.entropy_multiscale(x, scale=5, dimension=2))}),
    "lempel_ziv": (3, {"antropy": each(lambda x: antropy.lziv_complexity(x > np.median(x), normalize=True))}),
    "dfa": (3, {"antropy": each(antropy.detrended_fluctuation)}),
    "svd_entropy": (3, {"antropy": each(lambda x: antropy.svd_entropy(x, normalize=True))}),
    "higuchi": (
        1,
        {
            "antropy": each(lambda x: antropy.higuchi_fd(x, kmax=6)),
            "mne-features": lambda epochs: univariate.compute_higuchi_fd(epochs, kmax=6),
        },
    ),
    "katz": (1, {"antropy": antropy.katz_fd, "mne-features": univariate.compute_katz_fd}),
    "petrosian": (1, {"antropy": antropy.petrosian_fd}),
    "permutation_entropy": (1, {"antropy": lambda epochs: antropy.perm_entropy(epochs, normalize=True)}),
    "alpha": (1, {"SciPy": scipy_alpha}),
}
PAIRWISE = [name for name, (target, _) in CASES.items() if target >= 20]


def ours(name: str) -> Work:
    """Return our feature, checks of the input included."""
    return functools.partial(compute, name, sfreq=SFREQ)


def best_time(work: Work, epochs: Any, clock: Callable[[], float] = time.process_time) -> float:
    """Return the least time of at least three runs and 0.3 s, after one run that compiles."""
    work(epochs[:2])
    times: list[float] = []
    while len(times) < 3 or sum(times) < 0.3:
        start = clock()
        work(epochs)
        times.append(clock() - start)
    return min(times)


def instructions() -> str:
    """Say what numba compiles for, since the ratios depend on it."""
    if config.CPU_NAME:
        return f"Compiled for {config.CPU_NAME}, as NUMBA_CPU_NAME says."
    present = get_host_cpu_features()
    names = [name for name in ("sse4.2", "avx2", "avx512f", "neon", "sve") if present.get(name)]
    return f"Vector instructions: {', '.join(names)}."


def one_core(epochs: np.ndarray) -> None:
    """Print our time an epoch beside the fastest peer's."""
    print("| Feature | Ours (µs) | Fastest peer | Its time (µs) | Speed-up | Target |")
    print("|---|--:|---|--:|--:|--:|")
    for name, (target, peers) in CASES.items():
        batch = epochs[::16].copy() if name in PAIRWISE else epochs
        # Taking turns spreads any passing load over all.
        rounds = [[best_time(work, batch) for work in (ours(name), *peers.values())] for _ in range(3)]
        own, *others = np.min(rounds, axis=0) / len(batch)
        times = dict(zip(peers, others, strict=True))
        fastest = min(times, key=times.__getitem__)
        ratio = times[fastest] / own
        print(
            f"| `{name}` | {own * 1e6:,.1f} | {fastest} | {times[fastest] * 1e6:,.1f} | {ratio:.1f}× "
            f"| {target}×{'' if ratio >= target else ', MISSED'} |"
        )


def two_cores(epochs: np.ndarray) -> None:
    """Print the wall-clock gain from sharing the same batches between two threads."""
    print("\n| Feature | Gain from a second core |\n|---|--:|")
    for name in CASES:
        batches = [epochs[:60] if name in PAIRWISE else np.tile(epochs, (4, 1))] * 16
        # Taking turns spreads any passing load over both.
        rounds = [[threaded_time(ours(name), batches, threads) for threads in (1, 2)] for _ in range(2)]
        alone, together = np.min(rounds, axis=0)
        print(f"| `{name}` | {alone / together:.2f}× |")


def threaded_time(work: Work, batches: list[np.ndarray], threads: int) -> float:
    """Return the wall-clock time that a pool of threads takes over the batches."""
    with ThreadPoolExecutor(threads) as pool:
        return best_time(lambda some: list(pool.map(work, some)), batches, time.perf_counter)


def long_epochs(epoch: np.ndarray) -> None:
    """Print the time and the peak memory of one long epoch."""
    print(f"\n| Feature, {len(epoch):,} samples | Time (ms) | Peak memory (MB) |\n|---|--:|--:|")
    for name in PAIRWISE:
        seconds = best_time(ours(name), epoch[None])
        tracemalloc.start()
        ours(name)(epoch)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"| `{name}` | {seconds * 1e3:.0f} | {peak / 1e6:.1f} |")


if __name__ == "__main__":
    data = sys.argv[1] if len(sys.argv) > 1 else os.environ.get("INDEXSEARCH_TEST_DATA")
    if not data:
        sys.exit(__doc__)
    CASES = {name: CASES[name] for name in sys.argv[2:] or CASES}
    PAIRWISE = [name for name in PAIRWISE if name in CASES]
    recording = edfio.read_edf(Path(data) / "arithmetic" / "Subject00_1.edf")
    eeg = np.array([signal.data[:LONG_SAMPLES] for signal in recording.signals[:16]])
    print(instructions(), end="\n\n")
    with threadpool_limits(1):
        one_core(eeg.reshape(-1, SAMPLES))
        two_cores(eeg.reshape(-1, SAMPLES))
        long_epochs(eeg[0])
