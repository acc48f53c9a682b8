"""The method of Stancin, Frid, Cifrek and Jovic (2021), as published: its objectives and its dense search.

The paper's fragments have 238 epochs, and its transition window is 30 of them. Other lengths scale that
window in proportion. Both objectives are minimised.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.core.termination import NoTermination
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM

from indexsearch.cohort.cohort import Cohort
from indexsearch.errors import InputError, option
from indexsearch.search.archive import Archive, SearchResult
from indexsearch.search.objectives.definitions import ObjectiveSet
from indexsearch.search.objectives.dispatch import UNUSABLE, Scores
from indexsearch.search.objectives.series import carries_on
from indexsearch.search.objectives.step import searchable
from indexsearch.search.space.genome import (
    FORM,
    RATIO,
    TERMS,
    Genomes,
    append_term,
    blank_genomes,
    canonicalise,
)
from indexsearch.search.space.limits import make_space
from indexsearch.search.space.moves import respell_each
from indexsearch.search.space.terms import fit_terms
from indexsearch.settings.search import SearchSettings
from indexsearch.support.jit import kernel
from indexsearch.support.parallel import stop_if_abandoned

Array = NDArray[np.float64]
PAPER_EPOCHS, PAPER_WINDOW = 238, 30
WORST_DIFFERENCE = 1000.0
# Two limited steps up from the minimum land exactly on a threshold, where rounding must not decide.
_TIES_COUNT = 1 - 1e-9
NO_LIMIT, LIMIT_OUTPUT, LIMIT_RAW = 0, 1, 2


class Fragments(NamedTuple):
    """All fragments' epochs, end to end."""

    values: Array
    """(n_columns, n_epochs)."""
    bounds: NDArray[np.int64]
    """Where each fragment starts, and then where the last ends."""
    follows: NDArray[np.bool_]
    """False at the start of a fragment and at the join of a paired one."""
    limiter: int
    limit: float


@kernel
def apply_limiter(index: Array, follows: NDArray[np.bool_], limiter: int, limit: float) -> None:
    """Keep each value within `limit` of the previous output, or of the previous raw value as in Eq. 3."""
    anchor = index[0]
    for epoch in range(1, len(index)):
        raw = index[epoch]
        if follows[epoch]:
            index[epoch] = min(max(raw, anchor * (1 - limit)), anchor * (1 + limit))
        anchor = index[epoch] if limiter == LIMIT_OUTPUT else raw


@kernel
def inverse_difference(index: Array, window: int, moved_zero: float) -> tuple[float, int]:
    """Algorithm 2: the penalised inverse of the largest step across a window, and where it starts."""
    length = len(index)
    before, after = index[:window].sum(), index[2 * window :].sum()
    largest, left, right, start = 0.0, 0.0, 0.0, window
    for first in range(window, length - 2 * window + 1):
        mean_before, mean_after = before / first, after / (length - first - window)
        if abs(mean_after - mean_before) >= largest:
            largest, left, right, start = abs(mean_after - mean_before), mean_before, mean_after, first
        before += index[first]
        after -= index[first + window]
    difference = largest / (min(left, right) - moved_zero)
    if difference >= 5:
        return 1 / difference, start
    if difference >= 1:
        return 10 / difference, start
    return (100 / difference if difference >= 0.5 else WORST_DIFFERENCE), start


@kernel(inline="always")
def _penalties(index: Array, follows: NDArray[np.bool_], moved_zero: float) -> int:
    count = 0
    for epoch in range(len(index) - 1):
        jump, height = abs(index[epoch + 1] - index[epoch]), (index[epoch] - moved_zero) * _TIES_COUNT
        ladder = (
            (jump >= height / 4)
            + 9 * (jump >= height / 2)
            + 90 * (jump >= height)
            + 900 * (jump >= 5 * height)
        )
        count += ladder * follows[epoch + 1]
    return count


@kernel
def oscillation(index: Array, follows: NDArray[np.bool_], start: int, window: int, moved_zero: float) -> int:
    """Algorithm 3: outside the window, jumps of 0.25, 0.5, 1 and 5 heights cost 1, 10, 100 and 1000."""
    resume = start + window - 1
    return _penalties(index[:start], follows[:start], moved_zero) + _penalties(
        index[resume:], follows[resume:], moved_zero
    )


@kernel
def objectives(above: Array, below: Array, data: Fragments) -> Array:
    """Algorithm 1: O1 and O2 of each row of numerator and denominator coefficients.

    Both are NaN if the numerator or the denominator is all zeros.
    """
    result, count = np.zeros((len(above), 2)), len(data.bounds) - 1
    index, divisor = np.empty(data.bounds[-1]), np.empty(data.bounds[-1])
    for row in range(len(above)):
        for target, weights in ((index, above[row]), (divisor, below[row])):
            target[:] = 0.0
            for column in range(len(weights)):
                weight, values = weights[column], data.values[column]
                for epoch in range(len(target) if weight else 0):
                    target[epoch] += weight * values[epoch]
        if index[0] == 0 or divisor[0] == 0:
            result[row, 0] = result[row, 1] = np.nan
            continue
        for epoch in range(len(index)):
            index[epoch] /= divisor[epoch]
        if data.limiter != NO_LIMIT:
            apply_limiter(index, data.follows, data.limiter, data.limit)
        for fragment in range(count):
            first, end = data.bounds[fragment], data.bounds[fragment + 1]
            window = max(1, round((end - first) * PAPER_WINDOW / PAPER_EPOCHS))
            moved_zero = 0.99 * index[first:end].min()
            difference, start = inverse_difference(index[first:end], window, moved_zero)
            result[row, 0] += difference / count
            result[row, 1] += (
                oscillation(index[first:end], data.follows[first:end], start, window, moved_zero) / count
            )
    return result


_LIMITERS = {"none": NO_LIMIT, "limit": LIMIT_OUTPUT, "limit_raw": LIMIT_RAW}
# Worse than any formula can be on either objective.
_WORST = 1e12


class StancinScorer:
    """Separation is 1 / O1 and oscillation is O2. Neither cares which way the index steps."""

    orients = False
    objective_set = ObjectiveSet()

    def __init__(self, cohort: Cohort, settings: SearchSettings) -> None:
        if settings.form != "ratio" or settings.smoother not in _LIMITERS:
            raise InputError(
                f"stancin2021 is defined for ratios and its limiter. Drop {option('form')} and "
                f"{option('smoother', 'smooth')}."
            )
        self.terms = fit_terms(cohort, settings, calibrate=False)
        self.space = make_space(self.terms.columns, self.terms.degrees, settings)
        logs = self.terms.logs(cohort)
        keep = searchable(cohort, logs)
        fragment = cohort.epochs["fragment"].to_numpy()[keep]
        self._data = Fragments(
            np.ascontiguousarray(np.exp(logs[keep]).T),
            np.r_[0, np.flatnonzero(np.diff(fragment)) + 1, len(fragment)],
            carries_on(cohort, keep),
            _LIMITERS[settings.smoother],
            float(settings.limit),
        )

    def objectives(self, above: Array, below: Array) -> Array:
        """Return O1 and O2, both finite, for rows of numerator and denominator coefficients."""
        values = objectives(np.ascontiguousarray(above), np.ascontiguousarray(below), self._data)
        return np.nan_to_num(values, nan=_WORST)

    def score(self, genomes: Genomes) -> Scores:
        """Return 1 / O1 and O2 of each genome, which must be a ratio. Genomes are respelled in place."""
        respell_each(genomes, self.space)
        dense = np.zeros((2, len(genomes), self.space.columns))
        rows, slots = np.nonzero(genomes[:, TERMS + 1 :: 2])
        columns, weights = genomes[rows, TERMS + 2 * slots], genomes[rows, TERMS + 2 * slots + 1]
        dense[(weights < 0).astype(int), rows, columns] = np.abs(weights)
        first, second = self.objectives(*dense).T
        is_usable = (first < _WORST) & (dense[0] != dense[1]).any(axis=1)
        return np.column_stack([np.where(is_usable, 1 / first, UNUSABLE), second])

    as_written = score

    def score_formula(self, formula: str) -> tuple[float, float]:
        """Score any formula, as one column over a column of ones."""
        values = self.terms.values_of(formula, self._data.values)
        data = self._data._replace(values=np.array([values, np.ones(len(values))]))
        ((first, second),) = objectives(np.array([[1.0, 0.0]]), np.array([[0.0, 1.0]]), data).tolist()
        return 1 / first, second


LARGEST = 10.0


class _DenseProblem(Problem):
    """Eq. 1. `is_free` marks the columns that get a coefficient: row 0 the numerator, 1 the denominator."""

    def __init__(self, scorer: StancinScorer, is_free: NDArray[np.bool_]) -> None:
        super().__init__(n_var=is_free.sum(), n_obj=2, xl=0.0, xu=LARGEST)
        self.scorer, self.is_free = scorer, is_free

    def coefficients(self, genes: Array) -> Array:
        """Return the coefficients that genes stand for, shaped (n_solutions, 2, n_columns)."""
        dense = np.zeros((len(genes), *self.is_free.shape))
        dense[:, self.is_free] = genes
        return dense

    def _evaluate(self, genes: Array, out: dict[str, Any], *_: Any, **__: Any) -> None:
        out["F"] = self.scorer.objectives(*self.coefficients(genes).swapaxes(0, 1))


def _generations(problem: _DenseProblem, settings: SearchSettings) -> Iterator[Array]:
    """Run the paper's NSGA-II, and yield the coefficients of the population after each generation."""
    # The defaults of the MOEA Framework, which the paper used.
    operators = {"crossover": SBX(prob=1.0, eta=15), "mutation": PM(prob=1.0, eta=20)}
    algorithm = NSGA2(settings.population, eliminate_duplicates=False, **operators)
    algorithm.setup(problem, termination=NoTermination(), seed=settings.seed)
    for _ in range(settings.generations):
        stop_if_abandoned()
        algorithm.next()
        yield problem.coefficients(algorithm.pop.get("X"))


def favoured_columns(population: Array, columns: list[str]) -> NDArray[np.bool_]:
    """Keep the half of the bands that most often have a coefficient in the upper half of the range."""
    bands = pd.Series([column.partition("@")[0] for column in columns])
    often = pd.Series((population > LARGEST / 2).mean(axis=(0, 1))).groupby(bands).mean()
    return bands.isin(often.nlargest(max(2, -(-len(often) // 2))).index).to_numpy()


def needed_terms(population: Array, scorer: StancinScorer, count: int) -> NDArray[np.bool_]:
    """From the formula that steps most, drop the term that the step misses least, until `count` are left."""

    def inverse_steps(formulas: Array) -> Array:
        return scorer.objectives(*formulas.swapaxes(0, 1))[:, 0]

    formula = population[inverse_steps(population).argmin()]
    while (terms := np.count_nonzero(formula)) > count:
        shorter = np.repeat(formula[None], terms, axis=0)
        shorter[np.arange(terms), *np.nonzero(formula)] = 0
        formula = shorter[inverse_steps(shorter).argmin()]
    return formula > 0


def _floored(population: Array, scorer: StancinScorer, width: int) -> Genomes:
    """Round each coefficient down to a whole number, and return the ratios as genomes."""
    genomes = blank_genomes(len(population), width)
    genomes[:, FORM] = RATIO
    for genome, coefficients in zip(genomes, np.floor(population).astype(int), strict=True):
        for side, column in zip(*np.nonzero(coefficients), strict=True):
            append_term(genome, column, coefficients[side, column] * (1 - 2 * side))
        canonicalise(genome, scorer.space)
    return genomes


def evolve_dense(scorer: StancinScorer, settings: SearchSettings) -> Iterator[SearchResult]:
    """Run the paper's successive searches, and yield the front of the floored population as they go.

    The paper picks from its last population, so nothing is carried from one generation to the next.
    """
    if settings.require or settings.max_channels or settings.start_from or settings.scale_free:
        raise InputError(
            f"stancin2021's dense search cannot take {option('require')}, {option('max_channels')}, "
            f"{option('start_from')} or {option('scale_free')}. Drop them."
        )
    width = 2 * scorer.space.columns
    runs = 3 if settings.pruned_terms else 2
    result = SearchResult(scorer, settings, Archive(width))
    is_free = np.ones((2, scorer.space.columns), dtype=bool)
    budget = runs * settings.generations
    for run in range(runs):
        spent = run * settings.generations
        for generation, population in enumerate(_generations(_DenseProblem(scorer, is_free), settings), 1):
            # Flooring costs as much as a generation, so it is done only now and then.
            if generation % 10 == 0 or generation == settings.generations:
                genomes = _floored(population, scorer, width)
                result.archive = Archive(width)
                result.archive.offer(genomes, scorer.score(genomes))
                result.record((spent + generation) * settings.population, (spent + generation) / budget)
                yield result
        if run == 0:
            is_free = np.tile(favoured_columns(population, scorer.terms.columns), (2, 1))
        elif run < runs - 1:
            if is_free.sum() <= settings.pruned_terms:
                return
            is_free = needed_terms(population, scorer, settings.pruned_terms)
