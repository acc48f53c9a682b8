import numpy as np
import pandas as pd
import pytest
from scipy import stats

from indexsearch.evaluation import bootstrap_interval
from indexsearch.metrics.statistics import Sample

VALUES = pd.Series([0.1, -0.05, 0.2, 0.12, 0.03, 0.3, -0.1, 0.15])


def test_with_nothing_fitted_a_difference_is_tested_as_student_does():
    sample, expected = Sample(VALUES, null=0), stats.ttest_1samp(VALUES, 0)
    assert (*sample.interval(), sample.p_value()) == pytest.approx(
        (*expected.confidence_interval(), expected.pvalue)
    )


def test_an_auc_of_two_groups_is_tested_as_mann_and_whitney_do():
    first, second = np.random.default_rng(0).normal([[0], [1]], size=(2, 15))
    expected = stats.mannwhitneyu(second, first, use_continuity=False, method="asymptotic")
    auc = pd.Series(expected.statistic / 15**2, range(30))
    sample = Sample(auc, bounds=(0, 1), chance_variance=31 / (12 * 15**2), null=0.5)
    assert sample.p_value() == pytest.approx(expected.pvalue)


def test_the_test_and_the_interval_always_agree():
    random, found = np.random.default_rng(0), []
    for _ in range(600):
        people = random.integers(2, 30)
        values = pd.Series(random.normal(random.uniform(0.2, 1), random.uniform(0, 0.3), people)).clip(0, 1)
        variance, is_oriented = random.choice([0, (people + 1) / (3 * people**2)]), random.random() < 0.5
        sample = Sample(values, bounds=(0, 1), chance_variance=variance, null=0.5, is_oriented=is_oriented)
        sample = sample.in_folds(5, random.uniform(0.5, 1), is_searched=True)
        for each in (sample, sample - Sample(values * 0 + 0.6)):
            low, high = each.interval()
            found.append(each.p_value() <= 0.05)
            assert found[-1] == (not low <= each.null <= high)
    assert 0.2 < np.mean(found) < 0.8


def test_the_error_is_widened_by_more_the_less_of_the_training_lead_holds():
    sample = Sample(0.8 + VALUES / 10, bounds=(0, 1), null=0.5)
    widenings = [
        sample.in_folds(5, training, is_searched=False).widening for training in (0.8, 0.9, 1, np.nan)
    ]
    assert widenings == sorted(set(widenings))
    assert (widenings[0], widenings[-1]) == pytest.approx((1, 1.5), abs=0.01)
    assert sample.in_folds(1, 1.0, is_searched=True).widening == 1


def test_a_direction_that_the_folds_disagree_on_is_never_called_worse_than_chance():
    sample = Sample(pd.Series([0.3, 0.32, 0.28, 0.3, 0.31, 0.29]), bounds=(0, 1), null=0.5, is_oriented=True)
    assert sample.interval()[1] > 0.5
    assert sample.p_value() == 1


@pytest.mark.parametrize("people", [6, 10, 30])
def test_intervals_hold_the_mean_of_scores_near_the_ceiling(people):
    scores = np.random.default_rng(people).beta(9, 1, (500, people))
    ends = np.array([Sample(pd.Series(each), bounds=(0, 1)).interval() for each in scores])
    assert np.mean((ends[:, 0] > 0.9) | (ends[:, 1] < 0.9)) <= 0.08


def test_the_public_interval_holds_the_mean_of_ten_people():
    ends = np.array([bootstrap_interval(each) for each in np.random.default_rng(0).normal(size=(600, 10))])
    assert 0.02 <= np.mean((ends[:, 0] > 0) | (ends[:, 1] < 0)) <= 0.07
