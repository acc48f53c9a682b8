from dataclasses import replace

import numpy as np
import pytest

from indexsearch import load_problem
from indexsearch.search.objectives.dispatch import UNUSABLE
from indexsearch.search.objectives.ridge import ridge_noise, validated_share
from indexsearch.search.objectives.step import StepScorer
from indexsearch.search.space.genome import blank_genomes, nearest_genome, spell
from indexsearch.search.space.moves import draw_seeds, mutate_each, sample_each
from tests.search.references import step_objectives


def random_genomes(scorer, count):
    genomes, random = blank_genomes(count, scorer.space.max_terms), np.random.default_rng(0)
    sample_each(genomes, scorer.space, draw_seeds(random, count))
    mutate_each(genomes, scorer.space, draw_seeds(random, count))
    return genomes


def scored(cohort, formula, **settings):
    chosen = load_problem(**settings).search
    scorer = StepScorer(cohort, chosen)
    genomes = nearest_genome(formula, scorer.terms, scorer.space)[None]
    scores = scorer.score(genomes)
    return spell(genomes[0], scorer.terms), scores[0]


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"shrinkage": 0, "margin": 20},
        {"smoother": "smooth"},
        {"smoother": "limit"},
        {"smoother": "limit_raw"},
    ],
)
@pytest.mark.parametrize("fused", [False, True])
def test_the_kernel_scores_the_printed_formula_as_the_plain_version_does(ragged, settings, fused):
    if fused:
        features = ragged.features.assign(**{"higuchi@F3": 1.4 * ragged.features["theta@F3"] ** 0.01})
        ragged = replace(ragged, features=features.drop(columns="theta@F3"))
    chosen = load_problem(ridge=0, **settings).search
    scorer = StepScorer(ragged, chosen)
    genomes = random_genomes(scorer, 10)
    scores = scorer.score(genomes)
    usable = scores[:, 0] > UNUSABLE
    assert set(genomes[usable, 0]) == {0, 1}
    for genome, pair in zip(genomes[usable], scores[usable], strict=True):
        formula = spell(genome, scorer.terms)
        expected = step_objectives(formula, ragged, chosen.shrinkage, chosen.margin)
        np.testing.assert_allclose(pair, expected, rtol=2e-4, err_msg=formula)


def test_the_ridge_adds_each_terms_noise_by_its_squared_power(ragged):
    scorer = StepScorer(ragged, load_problem().search)
    noise = dict(zip(scorer.terms.columns, scorer._data.terms.noise, strict=True))
    # Four independent columns and twelve people; each side has a variance of 0.4 ** 2.
    np.testing.assert_allclose(list(noise.values()), 4 / 12 * 2 * 0.4**2, rtol=0.25)
    formula, pair = scored(ragged, "theta@F3^2 / alpha@O1")
    expected = step_objectives(formula, ragged, 0.8, noise=4 * noise["theta@F3"] + noise["alpha@O1"])
    np.testing.assert_allclose(pair, expected, rtol=1e-4)


def test_the_ridge_ignores_variance_that_two_columns_share():
    random = np.random.default_rng(0)
    logs = random.normal(0, 0.1, (2000, 8))
    logs[:, :2] += random.normal(0, 3, (2000, 1))
    noise = ridge_noise(logs, np.full(2000, 1 / 2000), people=8)
    assert noise.max() < 0.1
    np.testing.assert_allclose(noise[2:], 0.01, rtol=0.15)
    logs[:, 3] = logs[:, 2]
    np.testing.assert_allclose(ridge_noise(logs, np.full(2000, 1 / 2000), people=8)[2:], 0.01, rtol=0.15)


def test_the_ridge_is_cut_only_where_cancelling_pays_on_people_left_out():
    random, person = np.random.default_rng(0), np.arange(1000) % 10
    residuals, steps = random.normal(0, 0.3, (1000, 4)), random.normal([0.5, 0, 0, 0], 0.05, (10, 4))
    assert validated_share(residuals, person, random.normal(0.2, 0.3, (10, 4)), np.full(4, 5.0)) == 1
    assert validated_share(residuals + random.normal(0, 1, (1000, 1)), person, steps, np.full(4, 5.0)) <= 0.1


@pytest.mark.parametrize(
    ("spellings", "canonical"),
    [
        (
            ["theta@F3 / alpha@O1", "alpha@O1^2 / theta@F3^2", "(3*alpha@O1) / (2*theta@F3)"],
            "theta@F3 / alpha@O1",
        ),
        (
            ["(2*theta@O1 + 2*theta@F3) / (3*alpha@O1)", "alpha@O1 / (theta@F3 + theta@O1)"],
            "(theta@F3 + theta@O1) / alpha@O1",
        ),
    ],
)
def test_every_spelling_of_a_formula_gives_one_rising_spelling_and_one_score(ragged, spellings, canonical):
    results = [scored(ragged, spelling) for spelling in spellings]
    assert {formula for formula, _ in results} == {canonical}
    assert len({tuple(pair) for _, pair in results}) == 1


def test_objectives_are_finite_on_extreme_and_degenerate_columns(ragged):
    features = ragged.features.assign(**{"beta@F3": ragged.features["theta@F3"]})
    features.iloc[::50, 0] *= 1e300
    features.iloc[::70, 1] *= 1e-300
    scorer = StepScorer(replace(ragged, features=features), load_problem().search)
    scores = scorer.score(random_genomes(scorer, 3000))
    assert np.isfinite(scores).all()
    assert (scores[scores[:, 0] > UNUSABLE, 0] >= 0.5).all()
    assert scored(ragged, "(alpha@O1 + theta@F3) / (theta@F3 + alpha@O1)")[1][0] == UNUSABLE
