"""Seeded simulations of the tests and intervals. `experiments/error_rates.py` runs longer ones."""

import numpy as np
import pytest
from error_rates import DESIGNS, comparisons_of, contest_of, controls_passed, false_findings, power
from null_cohorts import simulated
from scipy import stats


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS)
def test_a_search_of_noise_seldom_finds_anything(design):
    cohorts, most = 100, 7
    # That limit would catch a true rate of 12% nine times in ten.
    assert stats.binom.sf(most, cohorts, 0.12) > 0.9
    found = false_findings(design, 24 if design == "groups" else 10, cohorts, epochs=20) * cohorts
    assert found.round().max() <= most


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "people", "effect", "least"), [("groups", 48, 0.75, 0.75), ("step", 24, 0.65, 0.8)]
)
def test_a_real_effect_is_mostly_found_and_its_interval_holds_the_truth(design, people, effect, least):
    found = power(design, people, effect, 100, epochs=20)
    assert found["True score"] < 0.82
    assert found["Power"] >= least
    assert found["Coverage"] >= 0.9
    assert found["Over the width needed"] < 1.4


@pytest.mark.parametrize("design", DESIGNS)
def test_a_large_effect_is_found_by_a_formula_and_by_the_search(design):
    table = simulated(design, 40 if design == "groups" else 12, seed=0, effect=1.5)
    compared = comparisons_of(contest_of(design, table, with_search=True))[0]
    assert (compared.loc[[("first", "chance"), ("discovered", "chance")], "p_value"] <= 0.05).all()


def passed(design, cohorts, **case):
    tables = (simulated(design, 16, seed, spread=0, **case) for seed in range(cohorts))
    return np.mean([controls_passed(design, table, with_search=False) for table in tables], axis=0)


@pytest.mark.slow
def test_drift_alone_passes_neither_the_sham_nor_for_a_step():
    sham, step, trend = passed("step", 20, drift=3.0)
    assert max(sham, step) <= 0.15
    assert trend == 1


def test_a_true_step_passes_the_sham_and_is_not_called_a_trend():
    sham, step, trend = passed("step", 10, effect=1.25)
    assert min(sham, step) >= 0.9
    assert trend <= 0.2


@pytest.mark.slow
def test_a_shared_drift_does_not_pass_the_swap_but_a_true_link_does():
    assert passed("graded", 20, drift=3.0)[0] <= 0.15
    assert passed("graded", 5, effect=1.0)[0] == 1
