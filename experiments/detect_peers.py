"""The design `detect` beside three libraries for sparse models, on the same folds; and how its cost grows.

It needs the extra `peers`, and `pip install --no-deps fasterrisk`, whose own pins are too old to install.
"""

import multiprocessing
import resource
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from cohorts import NIGHTS, data_parser, evaluated, print_table
from threadpoolctl import threadpool_limits

import indexsearch

DRAWS, TERMS = 10_000, 6
WEIGHTS = {"W": 0.5, "N1": 0.35, "N2": 0.075, "N3": 0.075}
Flagger = Callable[[np.ndarray], np.ndarray]


def faster_risk(rows: np.ndarray, is_asleep: np.ndarray) -> Flagger:
    """Fit whole coefficients from -3 to 3."""
    from fasterrisk.fasterrisk import RiskScoreOptimizer

    optimiser = RiskScoreOptimizer(rows, 2 * is_asleep - 1, k=TERMS, lb=-3, ub=3)
    optimiser.optimize()
    _, intercept, coefficients = optimiser.get_models(0)
    return lambda new: intercept + new @ coefficients > 0


def abess(rows: np.ndarray, is_asleep: np.ndarray) -> Flagger:
    """Fit the best subset of a logistic model."""
    from abess import LogisticRegression

    return LogisticRegression(support_size=TERMS).fit(rows, is_asleep).predict


def operon(rows: np.ndarray, is_asleep: np.ndarray) -> Flagger:
    """Evolve sums and products of the logs."""
    from pyoperon.sklearn import SymbolicRegressor

    budget = {"max_length": 13, "population_size": 500, "generations": 100, "optimizer_iterations": 5}
    model = SymbolicRegressor(
        "add,sub,mul,constant,variable", random_state=0, max_evaluations=10**9, **budget
    )
    model.fit(rows, is_asleep.astype(float))
    return lambda new: model.predict(new) > 0.5


PEERS = {"FasterRisk": faster_risk, "abess": abess, "Operon": operon}


def peer_results(
    cohort: indexsearch.Cohort, fold_of: pd.Series, fit: Callable[..., Flagger]
) -> tuple[float, float]:
    """Return a peer's held-out balanced accuracy, and the mean CPU seconds of one fit."""
    logs = np.log(cohort.features.where(cohort.features > 0)).dropna()
    epochs, flags, seconds = cohort.epochs.loc[logs.index], pd.Series(np.nan, logs.index), []
    weights = epochs["state"].map(WEIGHTS).fillna(0) / epochs.groupby(["subject", "state"])["time"].transform(
        "size"
    )
    for fold in fold_of.unique():
        is_held = epochs["subject"].map(fold_of) == fold
        drawn = logs[~is_held].sample(DRAWS, replace=True, weights=weights[~is_held], random_state=0)
        standard = (logs - drawn.mean()) / drawn.std()
        started = time.process_time()
        flagger = fit(
            standard.loc[drawn.index].to_numpy(copy=True), (epochs["state"][drawn.index] != "W").to_numpy(int)
        )
        seconds.append(time.process_time() - started)
        flags[is_held] = flagger(standard[is_held].to_numpy(copy=True)) * 1.0
    shares = flags.groupby([epochs["subject"], epochs["state"]]).mean().unstack()
    return float(((1 - shares["W"] + shares["N1"]) / 2).mean()), float(np.mean(seconds))


def search_cost(file: Path, copies: int = 1, **settings: Any) -> tuple[float, float]:
    """Return the CPU seconds and the peak megabytes of one search from a table, with compiled kernels."""
    table = (pd.read_csv if file.suffix == ".csv" else pd.read_parquet)(file)
    indexsearch.discover(table[table.index % 20 == 0], problem="detect", inner_folds=0, generations=1)
    table = pd.concat(
        table.assign(subject=table["subject"].astype(str) + f"-{copy}") for copy in range(copies)
    )
    started = time.process_time()
    indexsearch.discover(table, problem="detect", jobs=1, **settings)
    return time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def beside_peers(data: Path) -> Iterator[list[Any]]:
    """Return a row of accuracies and a row of seconds for each cohort."""
    for name, file in NIGHTS.items():
        bare = {"problem": "detect", "classifiers": (), "references": False}
        ours, plain = (evaluated(data / file, smoother=smoother, **bare) for smoother in ("auto", "none"))
        cohort, fold_of = (
            indexsearch.load_cohort(data / file, problem="detect"),
            ours.subjects.set_index("subject")["fold"],
        )
        with threadpool_limits(1):
            accuracies, seconds = zip(
                *(peer_results(cohort, fold_of, fit) for fit in PEERS.values()), strict=True
            )
        yield [name, ours.score(), plain.score(), *accuracies]
        one, whole = (search_cost(data / file, inner_folds=folds)[0] for folds in (0, 5))
        yield [
            "CPU seconds",
            f"{one:.1f}; {whole:.1f} with inner folds",
            "",
            *(f"{each:.1f}" for each in seconds),
        ]


def growth(data: Path) -> Iterator[list[Any]]:
    """Search the largest cohort and ten copies of it, each in a process of its own."""
    for copies in (1, 10):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            seconds, megabytes = pool.apply(search_cost, (data / NIGHTS["Sleep-EDF, 102 nights"], copies))
        yield [copies, f"{seconds:.0f}", f"{megabytes:.0f}"]


def main() -> None:
    """Print both tables."""
    data = data_parser(__doc__).parse_args().data
    print_table(["Cohort", "indexsearch", "With no smoother", *PEERS], beside_peers(data))
    print_table(["Copies of the 102 nights", "CPU seconds", "Peak MB"], growth(data))


if __name__ == "__main__":
    main()
