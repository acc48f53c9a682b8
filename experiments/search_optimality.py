"""How near each algorithm comes to the exact front at the default budget; and what the exact search costs."""

import resource
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from cohorts import DEVELOPMENT, PAPER_SPACE, data_parser, print_table, simulated_table
from pymoo.indicators.hv import HV

import indexsearch

OBJECTIVES = ["separation", "oscillation", "terms"]
SEEDS = range(10)
ALGORITHMS = ["nsga2", "nsga3", "sms-emoa"]


def share_of_hypervolume(found: np.ndarray, exact: np.ndarray) -> float:
    """Compare rows of `OBJECTIVES`, scaled by the exact front's ranges, with the reference point at 1.1."""
    found, exact = found * [-1, 1, 1], exact * [-1, 1, 1]
    volume = HV(ref_point=np.full(3, 1.1))
    ranges = np.ptp(exact, axis=0)
    ranges[ranges == 0] = 1  # as in a front of one formula
    ours, true = (volume((points - exact.min(axis=0)) / ranges) for points in (found, exact))
    return ours / true


def points(table: pd.DataFrame, **settings: Any) -> np.ndarray:
    """Search the paper's space once, with no inner folds, and give the front's objectives."""
    return indexsearch.discover(table, inner_folds=0, **PAPER_SPACE, **settings).table[OBJECTIVES].to_numpy()


def rows(cohorts: dict[str, tuple[pd.DataFrame, dict[str, Any]]]) -> Iterator[list[Any]]:
    """Compare each algorithm with the exact search, on each cohort."""
    for name, (table, settings) in cohorts.items():
        exact = points(table, method="exact", **settings)
        cells = []
        for algorithm in ALGORITHMS:
            found = (points(table, seed=seed, algorithm=algorithm, **settings) for seed in SEEDS)
            shares = np.array([share_of_hypervolume(each, exact) for each in found])
            cells.append(f"{np.median(shares):.2%} / {shares.min():.2%}")
        yield [name, len(exact), *cells]


def main() -> None:
    """Print the comparison, and with --cost time a whole exact search."""
    parser = data_parser(__doc__)
    parser.add_argument("--cost", action="store_true", help="time the exact search, inner folds included")
    arguments, simulated = parser.parse_args(), simulated_table()
    if arguments.cost:
        began = time.perf_counter()
        front = indexsearch.discover(simulated, method="exact", **PAPER_SPACE)
        seconds, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        scored = f"{front.convergence['evaluations'].max():,}"
        print_table(
            ["Ratios scored a search", "Searches", "Seconds", "Peak MB"],
            [[scored, 6, round(seconds), round(peak)]],
        )
        return
    cohorts = {"Simulated, the paper's size": (simulated, {})}
    for name, (file, settings) in DEVELOPMENT.items():
        cohorts[name] = indexsearch.extract(arguments.data / file, **settings), settings
    print_table(
        ["Cohort", "Exact front", *(f"`{each}`, median / worst" for each in ALGORITHMS)], rows(cohorts)
    )


if __name__ == "__main__":
    main()
