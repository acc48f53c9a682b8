"""What a search needs from its objectives: scores, climbs and first guesses."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from indexsearch.formula.expression import has_sum
from indexsearch.formula.parser import parse
from indexsearch.search.objectives.definitions import ObjectiveSet
from indexsearch.search.objectives.dispatch import (
    MAX_OSCILLATION,
    UNUSABLE,
    Memory,
    Scores,
    climb_each,
    score_each,
)
from indexsearch.search.objectives.series import workspace
from indexsearch.search.objectives.sparse_fit import SparseFit
from indexsearch.search.space.genome import (
    FORM,
    PRODUCT,
    RATIO,
    SIZE,
    TERMS,
    Genomes,
    append_term,
    blank_genomes,
    genome_spelled_as,
)
from indexsearch.search.space.limits import Space, make_space
from indexsearch.search.space.moves import balance_each, draw_seeds, respell_each
from indexsearch.search.space.terms import Terms
from indexsearch.settings.search import SearchSettings


def promising_genomes(
    separations: NDArray[np.float64],
    signs: NDArray[np.int64],
    space: Space,
    count: int,
    generator: np.random.Generator,
) -> Genomes:
    """Make formulas of every size from the best single columns, each signed so that the index rises."""
    ranking = np.argsort(-separations, kind="stable")
    if not space.products:
        # A ratio needs a numerator and a denominator, so rising and falling columns take turns.
        rises = signs[ranking] > 0
        ranking = ranking[np.argsort(np.where(rises, rises.cumsum(), (~rises).cumsum()), kind="stable")]
    genomes = blank_genomes(count, space.max_terms)
    for row, genome in enumerate(genomes):
        # Each round of sizes draws from further down the ranking.
        reach, size = divmod(row, space.max_terms)
        size = min(size + 1, space.columns)
        columns = generator.permutation(ranking[: size * (1 + reach)])[:size]
        is_ratio = space.ratios and (not space.products or row % 2)
        genome[FORM] = RATIO if is_ratio else PRODUCT
        genome[SIZE] = size
        genome[TERMS : TERMS + 2 * size] = np.column_stack([columns, signs[columns]]).ravel()
    return genomes


def plain_ratios(space: Space, denominators: NDArray[np.int64]) -> Genomes:
    """Make the simplest scale-free formula of each column: alone, or over its channel's denominator."""
    genomes = blank_genomes(space.columns, space.max_terms)
    for column, (genome, denominator) in enumerate(zip(genomes, denominators, strict=True)):
        genome[FORM] = PRODUCT if space.products else RATIO
        can_divide = denominator not in (-1, column) and space.max_terms > 1
        append_term(genome, column, 1)
        if can_divide and 0 < space.degrees[column] == space.degrees[denominator]:
            append_term(genome, denominator, -1)
    return genomes


def joined_ratios(ranked: Genomes, space: Space, count: int, generator: np.random.Generator) -> Genomes:
    """Multiply some of the best plain ratios, each oriented to rise, into formulas of every size."""
    genomes = blank_genomes(count, space.max_terms)
    for row, genome in enumerate(genomes):
        reach, size = divmod(row, space.max_terms)
        powers = np.zeros(space.columns, dtype=np.int64)
        for ratio in generator.permutation(ranked[: (size + 1) * (1 + reach)]):
            joined = powers + np.bincount(ratio[TERMS::2], ratio[TERMS + 1 :: 2], space.columns).astype(
                np.int64
            )
            if (
                np.count_nonzero(joined) <= min(size + 2, space.max_terms)
                and abs(joined).max() <= space.max_coefficient
            ):
                powers = joined
        genome[FORM] = PRODUCT if space.products else RATIO
        for column in np.flatnonzero(powers):
            append_term(genome, column, powers[column])
    return genomes


class Scorer(Protocol):
    """Computes the objectives of formulas on one cohort."""

    terms: Terms
    space: Space
    objective_set: ObjectiveSet
    orients: bool
    """Whether `score` inverts a formula whose index falls, so that its inverse need not be tried."""

    def score(self, genomes: Genomes) -> Scores:
        """Return each genome's scores, all finite. Genomes are respelled and oriented in place."""

    def as_written(self, genomes: Genomes) -> Scores:
        """Score genomes without inverting any. They are respelled in place."""

    def score_formula(self, formula: str) -> tuple[float, float]:
        """Return the separation and oscillation of any formula of the terms, or NaN if it has none."""


class CompiledScorer:
    """Scores and climbs with the kernel that is registered for the type of its `data`."""

    orients = True
    objective_set = ObjectiveSet()

    def __init__(self, terms: Terms, settings: SearchSettings, data: Any) -> None:
        self.terms = terms
        self.space = make_space(terms.columns, terms.degrees, settings)
        self._data = data

    def score(self, genomes: Genomes) -> Scores:
        """Score genomes with the compiled kernel."""
        return score_each(genomes, self.space, self._data)

    def as_written(self, genomes: Genomes) -> Scores:
        """Score genomes without inverting any. A formula that falls gets a separation below 0.5."""
        respell_each(genomes, self.space)
        oriented = genomes.copy()
        scores = self.score(oriented)
        falls = (oriented != genomes).any(axis=1)
        scores[falls, 0], scores[falls, 1] = 1 - scores[falls, 0], MAX_OSCILLATION
        return scores

    def first_guesses(self, count: int, generator: np.random.Generator) -> Genomes:
        """Return promising formulas for the first population."""
        singles = promising_genomes(*self.score_columns(), self.space, count, generator)
        if not self.space.degrees.any():
            return singles
        ratios = plain_ratios(self.space, self.terms.denominators)
        ranked = ratios[np.argsort(-self.score(ratios)[:, 0], kind="stable")]
        guesses = np.vstack([singles, joined_ratios(ranked, self.space, count, generator)])
        balance_each(guesses, self.space, draw_seeds(generator, len(guesses)))
        return guesses

    def score_formula(self, formula: str) -> tuple[float, float]:
        """Score any formula of the terms, in whichever direction it rises and whatever the limits.

        A formula that no genome can express is computed here, and passed to the kernel as its only term.
        """
        data = self._data_for(formula)
        genome = genome_spelled_as(formula, self.terms, self.space)
        if genome is None:
            terms = data.terms
            with np.errstate(all="ignore"):
                logs = np.log(self.terms.values_of(formula, terms.values))
            if not np.isfinite(logs).all():
                return np.nan, np.nan
            series = (logs - np.median(logs)).astype(np.float32)[None]
            noise = np.array([self.terms.noise_of(formula, terms.levels, terms.noise)])
            if has_sum(parse(formula)[0]):
                noise *= terms.sum_ridge
            data = data._replace(terms=terms._replace(logs=series, noise=noise))
            genome = np.array([PRODUCT, 1, 0, 1])
        ((separation, oscillation),) = self._without_limits(genome[None], data).tolist()
        return (separation, oscillation) if separation > UNUSABLE else (np.nan, np.nan)

    def _data_for(self, formula: str) -> Any:
        """Return the kernel's data for one formula. A subclass may adapt it to the formula's steps."""
        return self._data

    def _without_limits(self, genomes: Genomes, data: Any) -> Scores:
        free = self.space._replace(max_channels=0, requirements=0, degrees=0 * self.space.degrees)
        return score_each(genomes, free, data)

    def score_columns(self) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
        """Return each column's own separation, whatever the limits, and 1 if it rises or -1 if it falls."""
        genomes = blank_genomes(self.space.columns, 1)
        genomes[:, SIZE], genomes[:, TERMS], genomes[:, TERMS + 1] = 1, np.arange(len(genomes)), 1
        return self._without_limits(genomes, self._data)[:, 0], genomes[:, TERMS + 1]

    def climb(
        self, genomes: Genomes, seeds: NDArray[np.uint64], steps: int, memory: Memory
    ) -> tuple[Genomes, Scores]:
        """Improve genomes in place by local search; return what was tried that `memory` did not hold."""
        tried = np.empty((len(genomes) * (steps + 1), genomes.shape[1]), dtype=np.int64)
        scores = np.empty((len(tried), 2))
        series, summary = workspace(self._data.terms)
        count = climb_each(genomes, self.space, self._data, series, summary, memory, seeds, tried, scores)
        return tried[:count], scores[:count]


class FittedScorer(CompiledScorer):
    """A compiled objective whose first guesses come from a sparse linear fit."""

    def sparse_fit(self) -> SparseFit:
        """Prepare the fit that stands in for the objective."""
        raise NotImplementedError

    def first_guesses(self, count: int, generator: np.random.Generator) -> Genomes:
        """Return the best two roundings of the sparse fit at each size, and guesses from single columns."""
        simple = super().first_guesses(count, generator)
        if not self.space.products:
            return simple
        genomes = self.sparse_fit().genomes(self.space, self.terms.denominators)
        balance_each(genomes, self.space, draw_seeds(generator, len(genomes)))
        ranked = genomes[np.argsort(-self.score(genomes)[:, 0], kind="stable")]
        distinct = np.array(list({genome.tobytes(): genome for genome in ranked}.values()))
        best = [distinct[distinct[:, SIZE] == size][:2] for size in np.unique(genomes[:, SIZE])]
        # The same terms as sums, which the linear fit cannot see.
        sums = np.array([each[0] for each in best if self.space.ratios and each[:, SIZE].max(initial=0) > 2])
        sums = sums.reshape(-1, genomes.shape[1]).astype(np.int64)
        sums[:, FORM], sums[:, TERMS + 1 :: 2] = RATIO, np.sign(sums[:, TERMS + 1 :: 2])
        return np.vstack([*best, sums, simple[: count // 2], simple[count : count + count // 2]])
