"""The search on one core against NumPy, stock pymoo and Optuna, in the paper's space with no ridge."""

import logging
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import optuna
import pandas as pd
from cohorts import DEVELOPMENT, PAPER_SPACE, data_parser, print_table, simulated_table
from numpy_objective import SLOTS, NumpyObjective
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.core.termination import NoTermination
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.operators.sampling.rnd import IntegerRandomSampling
from pymoo.util.nds.non_dominated_sorting import find_non_dominated
from search_optimality import OBJECTIVES, points, share_of_hypervolume
from threadpoolctl import threadpool_limits

import indexsearch

SETTINGS = {"ridge": 0, "jobs": 1}
SEEDS, GOAL, MOST_SECONDS = range(5), 0.99, 20
Optimiser = Callable[[NumpyObjective, int], Iterator[np.ndarray]]


def cpu_seconds(work: Callable[[], Any]) -> tuple[float, Any]:
    """Time a call, and return its result too."""
    began = time.process_time()
    result = work()
    return time.process_time() - began, result


def stock_pymoo(objective: NumpyObjective, seed: int) -> Iterator[np.ndarray]:
    """Yield each generation's scores, from pymoo's documented set-up for integer variables."""
    size, rounded = (
        len(objective.columns),
        {"prob": 1.0, "eta": 3.0, "vtype": float, "repair": RoundingRepair()},
    )
    algorithm = NSGA2(sampling=IntegerRandomSampling(), crossover=SBX(**rounded), mutation=PM(**rounded))
    algorithm.setup(
        Problem(n_var=SLOTS, n_obj=3, xl=-size, xu=size, vtype=int), termination=NoTermination(), seed=seed
    )
    while True:
        offspring = algorithm.ask()
        scores = objective(offspring.get("X").astype(int))
        algorithm.tell(offspring.set("F", scores * [-1, 1, 1]))
        yield scores


def stock_optuna(objective: NumpyObjective, seed: int) -> Iterator[np.ndarray]:
    """Yield each generation's scores, from Optuna's NSGA-II sampler."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    size, sampler = len(objective.columns), optuna.samplers.NSGAIISampler(seed=seed)
    study = optuna.create_study(directions=["maximize", "minimize", "minimize"], sampler=sampler)
    while True:
        trials = [study.ask() for _ in range(sampler.population_size)]
        scores = objective(
            np.array([[t.suggest_int(str(slot), -size, size) for slot in range(SLOTS)] for t in trials])
        )
        for trial, row in zip(trials, scores, strict=True):
            study.tell(trial, row.tolist())
        yield scores


def race(
    optimiser: Optimiser, objective: NumpyObjective, exact: np.ndarray, seed: int
) -> tuple[float, float]:
    """Return an optimiser's seconds and share of the hypervolume when it stops. Its archive is not timed."""
    generations, archive, seconds, share = optimiser(objective, seed), np.empty((0, 3)), 0.0, 0.0
    while seconds < MOST_SECONDS and share < GOAL:
        spent, scores = cpu_seconds(lambda: next(generations))
        archive = np.unique(np.vstack([archive, scores]), axis=0)
        archive = archive[find_non_dominated(archive * [-1, 1, 1])]
        seconds, share = seconds + spent, share_of_hypervolume(archive, exact)
    return seconds, share


class Stopwatch(logging.Handler):
    """Notes the CPU time at which the search logs each generation."""

    def __init__(self) -> None:
        super().__init__()
        self.times: dict[int, float] = {}
        logging.getLogger("indexsearch").setLevel(logging.DEBUG)
        logging.getLogger("indexsearch").addHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        """Note the time of a generation's record."""
        if record.getMessage().startswith("Generation"):
            self.times[int(record.getMessage().split()[1])] = time.process_time()


def our_seconds(table: pd.DataFrame, settings: dict[str, Any], exact: np.ndarray, seed: int) -> float:
    """Return the time to the goal. As for the others, reading and arranging the data is left out."""
    watch = Stopwatch()
    for generations in range(1, 100):
        found = points(table, generations=generations, patience=0, seed=seed, **settings)
        if share_of_hypervolume(found, exact) >= GOAL:
            return watch.times[generations] - watch.times[0]
    return np.inf


def numpy_microseconds(objective: NumpyObjective) -> float:
    """Time five-term ratios at NumPy's best batch size."""
    slots = np.random.default_rng(0).integers(1, len(objective.columns) + 1, (4096, SLOTS)) * [
        1,
        1,
        1,
        -1,
        -1,
    ]
    times = [
        cpu_seconds(lambda size=size: [objective(batch) for batch in slots.reshape(-1, size, SLOTS)])[0]
        for size in (16, 32, 64, 128, 512)
    ]
    return min(times) / len(slots) * 1e6


def compare(name: str, table: pd.DataFrame, settings: dict[str, Any]) -> tuple[list[Any], list[Any]]:
    """Return one cohort's rows of the two tables. The kernel's time is that of a whole exact search."""
    settings, objective = {**settings, **SETTINGS}, NumpyObjective(indexsearch.load_cohort(table, **settings))
    indexsearch.discover(table, method="exact", inner_folds=0, **{**PAPER_SPACE, "max_terms": 2}, **settings)
    seconds, front = cpu_seconds(
        lambda: indexsearch.discover(table, method="exact", inner_folds=0, **PAPER_SPACE, **settings)
    )
    kernel, batched = seconds / front.convergence["evaluations"].max() * 1e6, numpy_microseconds(objective)
    exact = front.table[OBJECTIVES].to_numpy()
    best = front.best
    slots = [
        sign * (objective.columns.index(c) + 1)
        for sign, side in ((1, best.numerator), (-1, best.denominator))
        for c in side
    ]
    np.testing.assert_allclose(objective(np.array([slots]))[0], exact[front.chosen], rtol=1e-4)
    ours = np.median([our_seconds(table, settings, exact, seed) for seed in SEEDS])
    race_row = [name, f"{ours:.3f} s"]
    for optimiser in (stock_pymoo, stock_optuna):
        seconds, share = sorted(
            (race(optimiser, objective, exact, seed) for seed in SEEDS),
            key=lambda r: (min(r[0], MOST_SECONDS), -r[1]),
        )[len(SEEDS) // 2]
        arrived = f"{seconds:.2f} s ({seconds / ours:.0f}×)"
        race_row.append(arrived if share >= GOAL else f"{share:.1%} after {arrived}")
    return [name, f"{kernel:.2f}", f"{batched:.1f}", f"{batched / kernel:.1f}×"], race_row


def main() -> None:
    """Print the cost of a formula, and the time to 99% of the exact front's hypervolume."""
    name = "Arithmetic, six channels"
    (file, settings), data = DEVELOPMENT[name], data_parser(__doc__).parse_args().data
    cohorts = [
        ("Simulated, the paper's size", simulated_table(), {}),
        (name, indexsearch.extract(data / file, **settings), settings),
    ]
    with threadpool_limits(1):
        kernel_rows, race_rows = zip(*(compare(*cohort) for cohort in cohorts), strict=True)
    print_table(["Cohort", "Kernel, µs", "NumPy, µs", "Ratio"], kernel_rows)
    print_table(["Cohort", "indexsearch", "Stock pymoo", "Optuna"], race_rows)


if __name__ == "__main__":
    main()
