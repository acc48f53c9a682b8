"""Time and memory of a whole default search, inner folds included, as people and features grow tenfold."""

import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from cohorts import print_table, simulated_table

import indexsearch

KEYS = ["subject", "recording", "time", "state"]


def widened(table: pd.DataFrame, times: int) -> pd.DataFrame:
    """Add noisy copies of every feature, as if from more channels."""
    features, noise = table.drop(columns=KEYS), np.random.default_rng(0)
    copies = [
        (features * noise.lognormal(0, 0.3, features.shape)).add_suffix(f"x{n}") for n in range(1, times)
    ]
    return pd.concat([table, *copies], axis=1)


def search(table: pd.DataFrame) -> tuple[float, float]:
    """Return the seconds and peak MB of a search in a process of its own, with the kernels loaded first."""
    few = table[table["subject"].isin(table["subject"].unique()[:3])]
    indexsearch.discover(few, generations=2)
    began = time.perf_counter()
    indexsearch.discover(table)
    return time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> None:
    """Print the three cases."""
    paper = simulated_table()
    cases = {
        "16 people, 48 features": paper,
        "160 people": simulated_table(160),
        "480 features": widened(paper, 10),
    }
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver"), max_tasks_per_child=1) as pool:
        results = dict(zip(cases, pool.map(search, cases.values()), strict=True))
    first = next(iter(results.values()))
    print_table(
        ["Simulated cohort", "Seconds", "Ratio", "Peak MB", "Ratio"],
        (
            [name, f"{s:.1f}", f"{s / first[0]:.1f}×", round(mb), f"{mb / first[1]:.1f}×"]
            for name, (s, mb) in results.items()
        ),
    )


if __name__ == "__main__":
    main()
