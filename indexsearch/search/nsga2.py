"""The evolutionary search: pymoo's problem and operators, with local search on every offspring."""

import inspect
import logging
from collections import defaultdict
from collections.abc import Callable, Iterator
from math import ceil, comb
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.algorithm import LoopwiseAlgorithm
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.core.sampling import Sampling
from pymoo.operators.selection.tournament import TournamentSelection

from indexsearch.cohort.cohort import Cohort
from indexsearch.errors import InputError
from indexsearch.formula.index import Index
from indexsearch.formula.named import PUBLISHED
from indexsearch.notes import warn
from indexsearch.search.archive import Archive, SearchResult
from indexsearch.search.exploring import Explorer
from indexsearch.search.objectives.definitions import NO_EXTENSIONS, Extensions
from indexsearch.search.objectives.dispatch import BEYOND_ANY_UNIT, UNUSABLE, Memory, Scores, blank_memory
from indexsearch.search.objectives.extended import ExtendedScorer
from indexsearch.search.objectives.scorers import CompiledScorer, Scorer
from indexsearch.search.space.genome import (
    PRODUCT,
    RATIO,
    SIZE,
    Genomes,
    blank_genomes,
    has_both_sides,
    nearest_genome,
    spell,
)
from indexsearch.search.space.moves import cross_each, draw_seeds, mutate_each, respell_each, sample_each
from indexsearch.settings.search import SearchSettings
from indexsearch.support.parallel import Workers, map_tasks, stop_if_abandoned


class FormulaProblem(Problem):
    """Formulas as rows of whole numbers, and their objectives, all of which are minimised."""

    def __init__(self, scorer: Scorer, cohort: Cohort, settings: SearchSettings) -> None:
        self.scorer = scorer
        self.cohort = cohort
        self.settings = settings
        space = scorer.space
        lowest = [PRODUCT if space.products else RATIO, 1]
        lowest += [0, -space.max_coefficient] * space.max_terms
        highest = [RATIO if space.ratios else PRODUCT, space.max_terms]
        highest += [space.columns - 1, space.max_coefficient] * space.max_terms
        super().__init__(
            len(lowest),
            len(scorer.objective_set.directions),
            xl=np.array(lowest),
            xu=np.array(highest),
            vtype=int,
        )

    @property
    def objective_names(self) -> list[str]:
        """A name for each column of ``F``. One that is maximised, such as separation, is negated there."""
        return list(self.scorer.objective_set.directions)

    def _genomes(self, rows: Any) -> Genomes:
        """Round any numbers to canonical genomes within the bounds."""
        numbers = np.atleast_2d(np.asarray(rows, dtype=float))
        if numbers.shape[1:] != (self.n_var,) or not np.isfinite(numbers).all():
            raise InputError(f"A genome is {self.n_var} finite numbers; got shape {np.shape(rows)}.")
        genomes = np.ascontiguousarray(numbers.round().clip(self.xl, self.xu), dtype=np.int64)
        respell_each(genomes, self.scorer.space)
        return genomes

    def _evaluate(self, rows: Any, out: dict[str, Any], *_: Any, **__: Any) -> None:
        genomes = self._genomes(rows)
        scores = self.scorer.as_written(genomes)
        out["F"] = objectives = self._minimised(scores, genomes)
        # A formula outside the limits loses on every objective, and by more the further out it is.
        is_outside = scores[:, 0] <= UNUSABLE
        objectives[is_outside] = objectives[is_outside].max(axis=1, keepdims=True)

    def _minimised(self, scores: Scores, genomes: Genomes) -> Scores:
        """Convert scores to pymoo's objectives. The penalty stays huge only beside objectives in Python."""
        objectives = self.scorer.objective_set.minimised(scores, genomes[:, SIZE])
        if not isinstance(self.scorer, ExtendedScorer):
            objectives[objectives >= -UNUSABLE] /= BEYOND_ANY_UNIT
        return objectives

    def decode(self, x: Any) -> Index:
        """Return the formula that a genome stands for.

        Parameters
        ----------
        x
            One row of pymoo's ``X``. It is rounded to whole numbers within the bounds.

        Returns
        -------
        Index
        """
        genomes = self._genomes(x)
        if len(genomes) != 1 or not has_both_sides(genomes[0]):
            raise InputError(
                "Give decode one genome, with a term and, for a ratio, one on each side of the line."
            )
        return Index(spell(genomes[0], self.scorer.terms), self.cohort.extraction)

    def encode(self, index: Index | str) -> Genomes:
        """Return the genome nearest to a formula. If that is another formula, a warning names it.

        Parameters
        ----------
        index
            An `Index`, a formula or the name of a published index.

        Returns
        -------
        numpy.ndarray
            One row for pymoo's ``X``.
        """
        genome = self._genomes(nearest_genome(str(index), self.scorer.terms, self.scorer.space))[0]
        given = Index(PUBLISHED.get(str(index), str(index)))
        nearest = self.decode(genome) if has_both_sides(genome) else given
        if not np.allclose(self.cohort.values(given), self.cohort.values(nearest), atol=0, equal_nan=True):
            warn("formula_rounded", given=given, nearest=nearest)
        return genome

    def operators(self) -> dict[str, Any]:
        """Return the keywords that make any of pymoo's genetic algorithms search formulas.

        Returns
        -------
        dict
            ``sampling``, ``crossover``, ``mutation`` and ``repair``.
        """
        return {
            "sampling": SparseSampling(),
            "crossover": TermCrossover(),
            "mutation": TermMutation(),
            "repair": Orientation(),
        }


class Orientation(Repair):
    """Makes each genome canonical, and inverts it if its index falls."""

    def _do(self, problem: FormulaProblem, rows: Any, **_: Any) -> Genomes:
        genomes = problem._genomes(rows)
        problem.scorer.score(genomes)
        return genomes


class SparseSampling(Sampling):
    """Random formulas of every size."""

    def _do(self, problem: FormulaProblem, count: int, *_: Any, random_state: Any, **__: Any) -> Genomes:
        genomes = blank_genomes(count, problem.scorer.space.max_terms)
        sample_each(genomes, problem.scorer.space, draw_seeds(random_state, count))
        return genomes


def binary_tournament(population: Population, pairs: NDArray[np.int64], random_state: Any, **_: Any) -> Any:
    """Pick from each pair the one that dominates, else the less crowded, else either.

    It picks what pymoo's own does from the same random numbers, but for all pairs at once.
    """
    objectives, crowding = (each[pairs] for each in population.get("F", "crowding"))
    first, second = objectives[:, 0], objectives[:, 1]
    advantage = (first < second).any(axis=1).astype(int) - (second < first).any(axis=1)
    advantage = np.where(
        advantage,
        advantage,
        (crowding[:, 0] > crowding[:, 1]).astype(int) - (crowding[:, 1] > crowding[:, 0]),
    )
    winners = (advantage < 0).astype(int)
    winners[advantage == 0] = random_state.integers(2, size=np.count_nonzero(advantage == 0))
    return pairs[np.arange(len(pairs)), winners][:, None]


class TermCrossover(Crossover):
    """A child takes whole terms from two parents."""

    def __init__(self) -> None:
        super().__init__(n_parents=2, n_offsprings=1, prob=0.5)

    def _do(
        self, problem: FormulaProblem, parents: Genomes, *_: Any, random_state: Any, **__: Any
    ) -> Genomes:
        first, second = np.ascontiguousarray(parents, dtype=np.int64)
        children = np.zeros_like(first)
        cross_each(first, second, children, problem.scorer.space, draw_seeds(random_state, len(first)))
        return children[None]


class TermMutation(Mutation):
    """Terms are added, dropped, replaced or reweighted."""

    def _do(
        self, problem: FormulaProblem, genomes: Genomes, *_: Any, random_state: Any, **__: Any
    ) -> Genomes:
        genomes = np.array(genomes, dtype=np.int64)
        mutate_each(genomes, problem.scorer.space, draw_seeds(random_state, len(genomes)))
        return genomes


_log = logging.getLogger(__name__)


def _takes_a_size(kind: Callable[..., Any]) -> bool:
    """Tell whether an algorithm can be given a population size. Others have one member for each direction."""
    parameters = inspect.signature(kind).parameters
    return "pop_size" in parameters or "ref_dirs" not in parameters


def _algorithm(problem: FormulaProblem, user_algorithm: Any) -> Any:
    """Make the pymoo algorithm that the user gave, or else the one that the settings name."""
    settings = problem.settings
    # Climbing orients the offspring. pymoo would mate again for each duplicate, and climbs give many.
    keywords = problem.operators() | {
        "repair": None,
        "eliminate_duplicates": False,
        "pop_size": settings.population,
    }
    if user_algorithm is None and settings.algorithm == "nsga2":
        return NSGA2(selection=TournamentSelection(binary_tournament), **keywords)
    from pymoo.algorithms.moo.nsga3 import NSGA3
    from pymoo.algorithms.moo.sms import SMSEMOA
    from pymoo.util.ref_dirs import get_reference_directions

    kind = user_algorithm or {"nsga3": NSGA3, "sms-emoa": SMSEMOA}[settings.algorithm]
    name = getattr(kind, "__name__", "The algorithm")
    advice = "Give pymoo's minimize an IndexProblem for it, or choose another algorithm."
    if inspect.isclass(kind) and issubclass(kind, LoopwiseAlgorithm):
        raise InputError(
            f"{name} breeds one formula at a time, and the search takes whole generations. {advice}"
        )
    if "ref_dirs" in inspect.signature(kind).parameters:
        count = problem.n_obj
        parts = max(n for n in range(settings.population) if comb(n + count - 1, n) <= settings.population)
        keywords["ref_dirs"] = get_reference_directions("das-dennis", count, n_partitions=parts)
    if not _takes_a_size(kind):
        del keywords["pop_size"]
    try:
        return kind(**keywords)
    except TypeError as error:
        raise InputError(
            f"{name} does not take the operators of a genetic algorithm ({error}). {advice}"
        ) from error


def _call_back(callback: Callable[[Any], Any], algorithm: Any) -> None:
    """Call a user's callback, with the problem's own objectives in ``F`` in place of those for breeding."""
    shown = Population.merge(algorithm.pop, algorithm.opt)
    for_breeding = shown.get("F")
    shown.set("F", algorithm.problem.evaluate(shown.get("X")))
    callback(algorithm)
    shown.set("F", for_breeding)


class _LocalSearch:
    """Improves offspring before they compete. Every formula that it scores is offered to the archive."""

    def __init__(self, problem: FormulaProblem, archive: Archive, threads: int) -> None:
        self.problem = problem
        self.archive = archive
        self.threads = threads
        self.settings = problem.settings
        self.scorer = scorer = problem.scorer
        self.explorer = Explorer(scorer, archive) if isinstance(scorer, ExtendedScorer) else None
        self.compiled = (
            scorer.compiled if isinstance(scorer, ExtendedScorer) else cast(CompiledScorer, scorer)
        )
        self.memories: dict[int, Memory] = defaultdict(blank_memory)
        self.tried = 0

    def first(self, sampled: Genomes, generator: np.random.Generator) -> Genomes:
        """Return the first population: the user's formulas, random ones and guesses, all improved."""
        from_user = [
            nearest_genome(formula, self.scorer.terms, self.scorer.space)
            for formula in self.settings.start_from
        ]
        guesses = self.compiled.first_guesses(ceil(len(sampled) / 2), generator)
        # Most first guesses are soon replaced, so they get a short climb.
        starts = np.vstack([*from_user, sampled[: len(sampled) // 2], guesses])
        return self.improved(starts, self.settings.local_steps // 4, generator)

    def improved(self, genomes: Genomes, steps: int, generator: np.random.Generator) -> Genomes:
        """Climb from each genome, and return the offspring that will compete."""
        if not self.explorer:
            self._climb(genomes, steps, generator)
            return genomes
        # The compiled climb is nearly free, and what separates well is a good start for most objectives.
        climbed = genomes[::2].copy()
        self._climb(climbed, steps, generator)
        genomes = np.vstack([genomes[1::2], climbed, genomes[: 2 * len(self.settings.start_from) : 2]])
        for row in range(len(genomes)):
            self.archive.offer(genomes[row : row + 1], self.scorer.score(genomes[row : row + 1]))
        if self.settings.local_steps:
            tries = ceil(self.settings.evaluations / self.settings.generations)
            self.tried += self.explorer.explore(tries, generator)
        front = self.archive.front()[0]
        return np.vstack([genomes, generator.permutation(front)[: len(genomes) // 2]])

    def _climb(self, genomes: Genomes, steps: int, generator: np.random.Generator) -> None:
        """Improve genomes in place with the compiled climb, a share of them on each thread."""
        seeds = draw_seeds(generator, len(genomes))
        size = ceil(len(genomes) / self.threads)
        parts = [slice(start, start + size) for start in range(0, len(genomes), size)]

        def climb(number: int) -> tuple[Genomes, Scores]:
            part = parts[number]
            return self.compiled.climb(genomes[part], seeds[part], steps, self.memories[number])

        # What a memory holds has been offered before, and a second offer would change nothing.
        for tried, scores in map_tasks(climb, range(len(parts)), Workers(self.threads)):
            if not self.explorer:
                self.archive.offer(tried, scores)
        if not self.explorer:
            self.tried += len(genomes) * (steps + 1)

    def population(self, genomes: Genomes, present: set[bytes], least: int) -> Population:
        """Score the genomes that are not in the population yet. They are repeated if fewer than `least`."""
        new = {genome.tobytes(): genome for genome in genomes if genome.tobytes() not in present}
        genomes = np.array(list(new.values()) or genomes[:1])
        genomes = np.resize(genomes, (max(least, len(genomes)), genomes.shape[1]))
        scored = genomes.copy()
        scores = self.scorer.score(scored)
        self.archive.offer(scored, scores)
        self.tried += len(genomes)
        # The log spreads crowding distances evenly over an oscillation that spans orders of magnitude.
        scores[:, 1] = np.log1p(scores[:, 1])
        return Population.new("X", genomes, "F", self.problem._minimised(scores, scored))


def evolve(
    problem: FormulaProblem, threads: int, extensions: Extensions = NO_EXTENSIONS
) -> Iterator[SearchResult]:
    """Yield the empty result, and then the result after each generation, until budget or patience ends."""
    _log.debug("Generation %d", 0)
    settings = problem.settings
    result = SearchResult(problem.scorer, settings, Archive(settings.max_terms, problem.scorer.objective_set))
    yield result
    local = _LocalSearch(problem, result.archive, threads)
    algorithm = _algorithm(problem, extensions.algorithm)
    takes_a_size = _takes_a_size(type(algorithm))
    algorithm.setup(problem, termination=("n_gen", settings.generations), seed=settings.seed)
    for generation in range(1, settings.generations + 1):
        stop_if_abandoned()
        if (offspring := algorithm.ask()) is None:
            return
        genomes = np.array(offspring.get("X"), dtype=np.int64)
        if generation == 1:
            genomes = local.first(genomes, algorithm.random_state)
        else:
            genomes = local.improved(genomes, settings.local_steps, algorithm.random_state)
        present = {genome.tobytes() for genome in algorithm.pop.get("X")}
        # An algorithm with one member for each direction waits for ever if it gets fewer.
        algorithm.tell(local.population(genomes, present, 1 if takes_a_size else len(offspring)))
        result.record(local.tried, generation / settings.generations)
        algorithm.evaluator.n_eval = local.tried
        _log.debug("Generation %d", generation)
        yield result
        if extensions.callback:
            _call_back(extensions.callback, algorithm)
        if algorithm.termination.force_termination or 0 < settings.patience <= result.unchanged_for:
            return
