"""The evolutionary search: pymoo's problem and operators, with local search on every offspring."""

import inspect
import logging
from collections import defaultdict
from collections.abc import Iterator
from math import comb
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.core.sampling import Sampling
from pymoo.core.termination import NoTermination
from pymoo.operators.selection.tournament import TournamentSelection

from indexsearch.errors import InputError
from indexsearch.formula.index import Index
from indexsearch.search.archive import Archive, Findings
from indexsearch.search.exploring import Explorer
from indexsearch.search.goals import NO_EXTENSIONS, Extensions
from indexsearch.search.objectives.dispatch import UNUSABLE, Memory, blank_memory
from indexsearch.search.objectives.extended import ExtendedScorer
from indexsearch.search.objectives.scorers import CompiledScorer, Scorer
from indexsearch.search.space.genome import (
    FORM,
    PRODUCT,
    RATIO,
    SIZE,
    TERMS,
    Genomes,
    blank_genomes,
    nearest_genome,
    spell,
)
from indexsearch.search.space.moves import cross_each, draw_seeds, mutate_each, respell_each, sample_each
from indexsearch.settings.extraction import ExtractionSettings
from indexsearch.settings.search import SearchSettings
from indexsearch.support.parallel import Workers, map_tasks, stop_if_abandoned


class FormulaProblem(Problem):
    """Formulas as rows of whole numbers, and their objectives, all of which are minimised."""

    def __init__(self, scorer: Scorer, extraction: ExtractionSettings | None = None) -> None:
        space, self.scorer, self._extraction = scorer.space, scorer, extraction
        lowest, highest = (
            [PRODUCT if space.products else RATIO, 1, *[0, -space.max_coefficient] * space.max_terms],
            [
                RATIO if space.ratios else PRODUCT,
                space.max_terms,
                *[space.columns - 1, space.max_coefficient] * space.max_terms,
            ],
        )
        super().__init__(
            len(lowest), len(scorer.goals.directions), xl=np.array(lowest), xu=np.array(highest), vtype=int
        )

    @property
    def objective_names(self) -> list[str]:
        """A name for each column of ``F``. One that is maximised, such as separation, is negated there."""
        return list(self.scorer.goals.directions)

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
        out["F"] = self.scorer.goals.minimised(scores, genomes[:, SIZE])
        # A formula outside the limits loses on every objective, and by more the further out it is.
        out["F"][scores[:, 0] <= UNUSABLE] = -scores[scores[:, 0] <= UNUSABLE, :1]

    def decode(self, x: Any) -> Index:
        """Give the formula of one row of ``X``."""
        genomes = self._genomes(x)
        signs = set(np.sign(genomes[0, TERMS + 1 :: 2])) - {0}
        if len(genomes) != 1 or len(signs) < 1 + (genomes[0, FORM] == RATIO):
            raise InputError(
                "Give decode one genome, with a term and, for a ratio, one on each side of the line."
            )
        return Index(spell(genomes[0], self.scorer.terms), self._extraction)

    def encode(self, index: Index | str) -> Genomes:
        """Give the genome of a formula, with its coefficients rounded to fit the limits."""
        return self._genomes(nearest_genome(str(index), self.scorer.terms, self.scorer.space))[0]

    def operators(self) -> dict[str, Any]:
        """Give the keywords that make any of pymoo's genetic algorithms search formulas."""
        return {
            "sampling": SparseSampling(),
            "crossover": TermCrossover(),
            "mutation": TermMutation(),
            "repair": Orientation(),
            "eliminate_duplicates": True,
        }


class Orientation(Repair):
    """Gives each formula its one spelling, turned so that it rises."""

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
    objectives, room = (each[pairs] for each in population.get("F", "crowding"))
    first, second = objectives[:, 0], objectives[:, 1]
    lead = (first < second).any(axis=1).astype(int) - (second < first).any(axis=1)
    lead = np.where(lead, lead, (room[:, 0] > room[:, 1]).astype(int) - (room[:, 1] > room[:, 0]))
    winners = (lead < 0).astype(int)
    winners[lead == 0] = random_state.integers(2, size=np.count_nonzero(lead == 0))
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


def _algorithm(problem: FormulaProblem, settings: SearchSettings, own: Any) -> Any:
    # Climbing orients the offspring. pymoo would mate again for each duplicate, and climbs give many.
    given = problem.operators() | {
        "repair": None,
        "eliminate_duplicates": False,
        "pop_size": settings.population,
    }
    if own is None and settings.algorithm == "nsga2":
        return NSGA2(selection=TournamentSelection(binary_tournament), **given)
    from pymoo.algorithms.moo.nsga3 import NSGA3
    from pymoo.algorithms.moo.sms import SMSEMOA
    from pymoo.util.ref_dirs import get_reference_directions

    kind, count = own or {"nsga3": NSGA3, "sms-emoa": SMSEMOA}[settings.algorithm], problem.n_obj
    if "ref_dirs" in inspect.signature(kind).parameters:
        parts = max(n for n in range(settings.population) if comb(n + count - 1, n) <= settings.population)
        given["ref_dirs"] = get_reference_directions("das-dennis", count, n_partitions=parts)
    return kind(**given)


class _LocalSearch:
    """Improves offspring before they compete. Every formula that it scores is offered to the archive."""

    def __init__(self, scorer: Any, archive: Archive, settings: SearchSettings, threads: int) -> None:
        self.scorer, self.archive, self.settings, self.threads = scorer, archive, settings, threads
        self.explorer = Explorer(scorer, archive) if isinstance(scorer, ExtendedScorer) else None
        self.compiled: CompiledScorer = scorer.usual if self.explorer else scorer
        self.memories: dict[int, Memory] = defaultdict(blank_memory)
        self.tried = 0

    def first(self, sampled: Genomes, generator: np.random.Generator) -> Genomes:
        own = [
            nearest_genome(each, self.scorer.terms, self.scorer.space) for each in self.settings.start_from
        ]
        guesses = self.compiled.first_guesses(-(-len(sampled) // 2), generator)
        # Most first guesses are soon replaced, so they get a short climb.
        starts = np.vstack([*own, sampled[: len(sampled) // 2], guesses])
        return self.improved(starts, self.settings.local_steps // 4, generator)

    def improved(self, genomes: Genomes, steps: int, generator: np.random.Generator) -> Genomes:
        if not self.explorer:
            self._climb(genomes, steps, generator)
            return genomes
        # The compiled climb is nearly free, and what separates well is a good start for most objectives.
        climbed = genomes[::2].copy()
        self._climb(climbed, steps, generator)
        genomes = np.vstack([genomes[1::2], climbed, genomes[: 2 * len(self.settings.start_from) : 2]])
        for row in range(len(genomes)):
            self.archive.offer(genomes[row : row + 1], self.scorer.score(genomes[row : row + 1]))
        tries = -(-self.settings.evaluations // self.settings.generations) * bool(self.settings.local_steps)
        self.tried += self.explorer.explore(tries, generator)
        front = self.archive.front()[0]
        return np.vstack([genomes, generator.permutation(front)[: len(genomes) // 2]])

    def _climb(self, genomes: Genomes, steps: int, generator: np.random.Generator) -> None:
        seeds, size = draw_seeds(generator, len(genomes)), -(-len(genomes) // self.threads)
        parts = [slice(start, start + size) for start in range(0, len(genomes), size)]

        def climb(number: int) -> Any:
            part = parts[number]
            return self.compiled.climb(genomes[part], seeds[part], steps, self.memories[number])

        # What a memory holds has been offered before, and a second offer would change nothing.
        for tried, scores in map_tasks(climb, range(len(parts)), Workers(self.threads)):
            if not self.explorer:
                self.archive.offer(tried, scores)
        self.tried += len(genomes) * (steps + 1) * (not self.explorer)

    def population(self, genomes: Genomes, present: set[bytes]) -> Population:
        """Score the genomes that are not in the population yet."""
        new = {genome.tobytes(): genome for genome in genomes if genome.tobytes() not in present}
        genomes = np.array(list(new.values()) or genomes[:1])
        scores = self.scorer.score(scored := genomes.copy())
        self.archive.offer(scored, scores)
        self.tried += len(genomes)
        # The log spreads crowding distances evenly over an oscillation that spans orders of magnitude.
        scores[:, 1] = np.log1p(scores[:, 1])
        return Population.new("X", genomes, "F", self.scorer.goals.minimised(scores, scored[:, SIZE]))


def evolve(
    problem: FormulaProblem, settings: SearchSettings, threads: int, extensions: Extensions = NO_EXTENSIONS
) -> Iterator[Findings]:
    """Yield the findings at once, and again after each generation, until budget or patience runs out."""
    _log.debug("Generation %d", 0)
    findings = Findings(problem.scorer, settings, Archive(settings.max_terms, problem.scorer.goals))
    yield findings
    local = _LocalSearch(problem.scorer, findings.archive, settings, threads)
    algorithm = _algorithm(problem, settings, extensions.algorithm)
    algorithm.setup(problem, termination=NoTermination(), seed=settings.seed)
    for generation in range(1, settings.generations + 1):
        stop_if_abandoned()
        if (offspring := algorithm.ask()) is None:
            return
        genomes, generator = np.array(offspring.get("X"), dtype=np.int64), algorithm.random_state
        genomes = (
            local.first(genomes, generator)
            if generation == 1
            else local.improved(genomes, settings.local_steps, generator)
        )
        algorithm.tell(local.population(genomes, {genome.tobytes() for genome in algorithm.pop.get("X")}))
        findings.note(local.tried, generation / settings.generations)
        algorithm.evaluator.n_eval = local.tried
        _log.debug("Generation %d", generation)
        yield findings
        if extensions.callback:
            extensions.callback(algorithm)
        if settings.patience and findings.unchanged_for >= settings.patience:
            return
