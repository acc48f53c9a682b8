import numpy as np
import pandas as pd
import pytest
from scipy import stats

from indexsearch.evaluation import bootstrap_interval
from indexsearch.metrics.statistics import Sample, widening_of

VALUES = pd.Series([0.1, -0.05, 0.2, 0.12, 0.03, 0.3, -0.1, 0.15])


def test_with_nothing_fitted_the_interval_is_students():
    assert Sample(VALUES).interval() == pytest.approx(stats.ttest_1samp(VALUES, 0).confidence_interval())


def test_five_folds_widen_the_error_by_half():
    size = VALUES.mean() / (1.5 * VALUES.sem())
    assert Sample(VALUES, widening_of(5)).p_value(0, seed=0) == pytest.approx(2 * stats.t.sf(size, 7))


def test_a_direction_that_the_folds_disagree_on_is_never_called_worse_than_chance():
    raw = pd.Series([0.7, 0.68, 0.72, 0.3, 0.31, 0.29])
    directions = pd.Series([-1, -1, -1, 1, 1, 1])
    held_out = Sample(0.5 + (raw - 0.5) * directions, 1.5, (0, 1))
    assert held_out.interval()[1] < 0.5
    allowed = held_out.with_only_direction_fitted(directions, 0.5)
    assert allowed.interval()[1] > 0.5
    assert allowed.p_value(0.5, seed=0) > 0.9


@pytest.mark.parametrize("people", [6, 10, 30])
def test_intervals_hold_the_mean_of_scores_near_the_ceiling(people):
    scores = np.random.default_rng(people).beta(9, 1, (500, people))
    ends = np.array([Sample(pd.Series(each), bounds=(0, 1)).interval() for each in scores])
    assert np.mean((ends[:, 0] > 0.9) | (ends[:, 1] < 0.9)) <= 0.08


def test_the_public_interval_holds_the_mean_of_ten_people():
    ends = np.array([bootstrap_interval(each) for each in np.random.default_rng(0).normal(size=(600, 10))])
    assert 0.02 <= np.mean((ends[:, 0] > 0) | (ends[:, 1] < 0)) <= 0.07
