from types import SimpleNamespace

import numpy as np
from pymoo.algorithms.moo import nsga2
from pymoo.core.population import Population

from indexsearch import load_problem
from indexsearch.search.nsga2 import binary_tournament
from indexsearch.search.objectives.dispatch import blank_memory
from indexsearch.search.objectives.step import StepScorer
from indexsearch.search.space.genome import blank_genomes
from indexsearch.search.space.moves import draw_seeds, sample_each


def test_the_tournament_picks_what_pymoos_picks():
    random = np.random.default_rng(0)
    # Few values, so that there are ties of every kind.
    objectives, crowding = random.integers(3, size=(30, 3)) * 1.0, random.choice([0.5, 1, np.inf], 30)
    population = Population.new(F=objectives, crowding=crowding, rank=np.zeros(30), CV=np.zeros((30, 1)))
    pairs = random.integers(30, size=(500, 2))
    theirs = nsga2.binary_tournament(
        population,
        pairs,
        SimpleNamespace(tournament_type="comp_by_dom_and_crowding", random_state=np.random.default_rng(1)),
    )
    np.testing.assert_array_equal(binary_tournament(population, pairs, np.random.default_rng(1)), theirs)


def test_a_climb_that_recalls_its_scores_ends_where_it_ended_before(ragged):
    scorer, memory = StepScorer(ragged, load_problem(max_terms=3).search), blank_memory()
    starts = blank_genomes(8, 3)
    sample_each(starts, scorer.space, draw_seeds(np.random.default_rng(0), 8))

    def climb():
        genomes = starts.copy()
        return genomes, *scorer.climb(genomes, draw_seeds(np.random.default_rng(1), 8), 50, memory)

    (ends, tried, scores), (ends_again, tried_again, _) = climb(), climb()
    np.testing.assert_array_equal(ends_again, ends)
    assert len(tried_again) < len(tried) / 10
    np.testing.assert_allclose(scores, scorer.score(tried.copy()), rtol=1e-5)
