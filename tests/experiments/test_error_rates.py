"""Seeded simulations of the tests and intervals. `experiments/error_rates.py` runs longer ones.

With this many cohorts a true rate of 5% stays under each limit 99 times in 100, while the 17% and 30% of an
uncorrected test and a percentile interval would almost never do so.
"""

import numpy as np
import pytest
from error_rates import DESIGNS, comparisons, controls_passed, wrong
from null_cohorts import simulated


@pytest.mark.parametrize(
    ("design", "cohorts", "limit"), [("step", 100, 0.10), *((each, 30, 0.15) for each in DESIGNS[1:])]
)
@pytest.mark.slow
def test_useless_formulas_seldom_differ_from_chance_or_from_each_other(design, cohorts, limit):
    found = [comparisons(design, simulated(design, 10, seed, epochs=20)) for seed in range(cohorts)]
    rates = np.mean(
        [wrong(each, "first", "chance") + wrong(each, "first", "second") for each in found], axis=0
    )
    assert rates.max() <= limit


@pytest.mark.slow
def test_a_search_of_noise_seldom_differs_from_chance():
    found = [
        comparisons("step", simulated("step", 10, seed, epochs=20), with_search=True) for seed in range(30)
    ]
    assert np.mean([wrong(each, "discovered", "chance") for each in found], axis=0).max() <= 0.15


@pytest.mark.parametrize("design", DESIGNS)
def test_a_true_effect_is_found_by_a_formula_and_by_the_search(design):
    people = 40 if design == "groups" else 12
    found = [
        comparisons(design, simulated(design, people, seed, effect=1.5), with_search=True)
        for seed in range(4)
    ]
    assert (
        np.mean([wrong(each, name, "chance") for each in found for name in ("first", "discovered")]) >= 0.85
    )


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
