import numpy as np
import pytest

import indexsearch
from indexsearch import load_problem
from indexsearch.search.stancin import StancinScorer, favoured_columns, needed_terms
from tests.builders import COLUMNS, feature_table
from tests.search.references import every_formula, non_dominated, paper_algorithm_1

PAPER = {"problem": "stancin2021", "window": 2000}
STRONG_EFFECT = pytest.mark.filterwarnings("ignore:Alone, each of these columns")


def by_paper(values, cohort, window, limiter="limit"):
    fragments = [values[rows] for rows in cohort.epochs.groupby("fragment").indices.values()]
    return paper_algorithm_1(fragments, window, limiter)


@pytest.mark.parametrize("limiter", ["limit", "limit_raw", "none"])
@pytest.mark.parametrize(("epochs", "window"), [(119, 30), (24, 6)])
def test_the_kernel_follows_the_pseudocode_and_scales_its_window(limiter, epochs, window):
    table = feature_table(3, epochs, steps={"theta@F3": 2.5, "alpha@O1": -0.8})
    cohort = indexsearch.load_cohort(table, **PAPER)
    scorer = StancinScorer(cohort, load_problem("stancin2021", smoother=limiter).search)
    above, below = np.random.default_rng(0).uniform(0, 1, (2, 6, 4)) ** 4 * 10
    values = cohort.features[scorer.terms.columns].to_numpy()
    expected = [
        by_paper(values @ a / (values @ b), cohort, window, limiter)
        for a, b in zip(above, below, strict=True)
    ]
    np.testing.assert_allclose(scorer.objectives(above, below), expected, rtol=1e-9)
    assert np.isfinite(scorer.objectives(above, 0 * below)).all()


def test_the_brute_force_gives_the_front_of_every_zero_one_ratio():
    table = feature_table(2, 12)
    front = indexsearch.discover(table, method="exact", max_terms=3, **PAPER)
    cohort, points = indexsearch.load_cohort(table), []
    for formula, terms in every_formula(COLUMNS, 3, 1):
        if "/" in formula:
            first, second = by_paper(cohort.values(indexsearch.Index(formula)), cohort, 3)
            points.append((1 / first, second, terms))
    found = front.table[["separation", "oscillation", "terms"]].to_numpy()
    np.testing.assert_allclose(sorted(map(tuple, found)), sorted(map(tuple, non_dominated(points))))


def test_pruning_keeps_the_bands_that_most_often_have_large_coefficients():
    columns = [f"{band}@{channel}" for band in "abcd" for channel in "XY"]
    population = np.ones((10, 2, 8))
    population[:, 0, 2], population[:6, 1, 6:], population[0, 0, 0] = 9, 7, 10
    assert favoured_columns(population, columns).tolist() == [
        False,
        False,
        True,
        True,
        False,
        False,
        True,
        True,
    ]


def wide_table():
    bands, channels = ("delta", "theta", "alpha", "beta"), ("F3", "F4", "C3", "C4", "O1", "O2")
    columns = [f"{band}@{channel}" for band in bands for channel in channels]
    return feature_table(3, 24, columns, {"theta@F3": 4, "alpha@O1": -4})


def test_pruning_by_term_keeps_the_terms_that_step():
    settings = load_problem("stancin2021", smoother="none").search
    scorer = StancinScorer(indexsearch.load_cohort(wide_table(), **PAPER), settings)
    columns = np.array(scorer.terms.columns)
    is_above = np.char.startswith(columns, "theta") | np.char.startswith(columns, "delta")
    above, below = needed_terms(np.array([[is_above, ~is_above]], dtype=float), scorer, 2)
    assert [*columns[above], *columns[below]] == ["theta@F3", "alpha@O1"]


@STRONG_EFFECT
def test_the_dense_search_is_pruned_to_its_limit_but_a_version_1_problem_by_band_only():
    table, small = wide_table(), {"population": 20, "generations": 25, "window": 2000}
    front = indexsearch.discover(table, problem="stancin2021", pruned_terms=4, **small)
    assert front.table["terms"].max() <= 4

    stored = load_problem("stancin2021").model_dump() | {"format_version": 1}
    del stored["search"]["pruned_terms"]
    assert indexsearch.discover(table, problem=indexsearch.Problem.from_dict(stored), **small).best.terms > 15


@STRONG_EFFECT
def test_the_dense_search_ends_with_floored_ratios_of_half_the_bands_scored_as_printed():
    columns = [
        f"{band}@{channel}" for band in ("delta", "theta", "alpha", "beta") for channel in ("F3", "O1")
    ]
    table = feature_table(3, 24, columns, {"theta@F3": 2, "theta@O1": 2, "alpha@F3": -2, "alpha@O1": -2})
    front, cohort = (
        indexsearch.discover(table, population=20, generations=25, **PAPER),
        indexsearch.load_cohort(table),
    )
    assert len({column.split("@")[0] for index in front for column in index.columns}) == 2
    assert front.best.formula.startswith("limit(")
    assert "." not in front.best.formula.removesuffix(", 0.1)")
    first, second = by_paper(cohort.values(front.best), cohort, 6, "none")
    np.testing.assert_allclose(
        front.table.loc[front.chosen, ["separation", "oscillation"]].tolist(), [1 / first, second]
    )
    assert front.table["validation_auc"].isna().all()
