import logging
from math import comb

import numpy as np
import pytest

import indexsearch
from indexsearch import InputError, load_problem
from indexsearch.search.archive import Archive
from indexsearch.search.exact import batches, families
from indexsearch.search.space.genome import SIZE, blank_genomes
from indexsearch.search.space.limits import make_space
from tests.builders import COLUMNS, cohort_of, feature_table
from tests.search.references import every_formula, non_dominated, step_objectives

OBJECTIVES = ["separation", "oscillation", "terms"]
WIDE = [f"{band}@{channel}" for band in ("delta", "theta", "alpha", "beta") for channel in ("F3", "C3", "O1")]


def in_order(points):
    return np.array(sorted(map(tuple, points)))


def test_the_exact_front_is_that_of_trying_every_formula_by_hand():
    table = feature_table(2, 8, COLUMNS[:3], {"theta@F3": 0.5, "alpha@F3": -0.3})
    settings = {"max_terms": 3, "max_coefficient": 2, "ridge": 0, "inner_folds": 0}
    front, cohort = indexsearch.discover(table, method="exact", **settings), cohort_of(table)
    points = [(*step_objectives(f, cohort, 0.8), terms) for f, terms in every_formula(COLUMNS[:3], 3, 2)]
    expected = non_dominated([point for point in np.round(points, 9) if point[0] >= 0.5])
    np.testing.assert_allclose(in_order(front.table[OBJECTIVES].to_numpy()), in_order(expected), rtol=1e-4)


def test_enumeration_gives_each_formula_once_wherever_it_is_entered():
    space = make_space(
        WIDE[:6],
        np.zeros(6, dtype=np.int64),
        load_problem(max_terms=4, max_coefficient=1, form="ratio").search,
    )
    family = families(space)[-1]

    def listed(start, stop):
        return [tuple(genome) for batch in batches(family, start, stop, space, False) for genome in batch]

    whole = listed(0, family.spellings)
    assert len(set(whole)) == len(whole) == sum(comb(6, above) * comb(6, 4 - above) for above in (1, 2, 3))
    assert listed(0, 123) + listed(123, 301) + listed(301, family.spellings) == whole


def test_the_archive_is_the_front_of_what_was_offered_in_any_order():
    random = np.random.default_rng(0)
    genomes = blank_genomes(2000, 3)
    genomes[:, SIZE], genomes[:, 2] = random.integers(1, 4, 2000), np.arange(2000)
    separation = random.random(2000).round(2)
    scores = np.column_stack(
        [separation, (separation + random.random(2000) / 20).round(2) - genomes[:, SIZE]]
    )
    fronts = []
    for order in (np.arange(2000), random.permutation(2000)):
        archive = Archive(3)
        archive.offer(genomes[order], scores[order])
        fronts.append(archive.front())
    np.testing.assert_array_equal(fronts[0][0], fronts[1][0])
    points = np.column_stack([fronts[0][1], fronts[0][0][:, SIZE]])
    assert len(points) > 64
    np.testing.assert_array_equal(
        in_order(points), in_order(non_dominated(np.column_stack([scores, genomes[:, SIZE]])))
    )


def test_nsga2_finds_the_exact_front_of_a_small_space(caplog):
    table = feature_table(8, 20, WIDE, {"theta@F3": 0.4, "alpha@O1": -0.4, "beta@C3": 0.2})
    settings = {"max_terms": 4, "max_coefficient": 1, "inner_folds": 0}
    with caplog.at_level(logging.INFO, "indexsearch"):
        exact = indexsearch.discover(table, method="exact", **settings)
    assert "Exact search of" in caplog.text
    assert indexsearch.discover(table, **settings).table.equals(exact.table)


def test_a_hopeless_size_is_refused():
    with pytest.raises(InputError, match=r"would take over .* years.*`max_terms`"):
        indexsearch.discover(feature_table(3, 8, WIDE), method="exact", max_terms=12, max_coefficient=9)
