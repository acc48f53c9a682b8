import numpy as np
import pytest

from indexsearch.errors import InputError
from indexsearch.formula.steps import Baseline, MinMax, Timeline, logged, run
from indexsearch.model.scaling import log_floors
from indexsearch.study.evaluate import evaluate
from tests.builders import FORMULA, INDEX_ONLY, feature_table


def test_min_max_scales_each_person_by_their_own_extremes():
    scaled = run([MinMax()], np.c_[[1, 3, 2, np.nan, 10, 30.0]], Timeline({"subject": list("aaaabb")}, 6))
    np.testing.assert_array_equal(scaled[:, 0], [0, 1, 0.5, np.nan, 0, 1])


def test_a_baseline_starts_at_the_first_good_epoch_and_uses_nothing_later():
    rows = Timeline({"time": [0, 10, 20, 30, 40]}, 5)
    for last in (7, 1000):
        moved = run([Baseline(20)], np.c_[[np.nan, 1, 3, 5, last]], rows)
        np.testing.assert_array_equal(moved[:, 0], [np.nan, np.nan, np.nan, 3, last - 2])


def test_the_logarithm_keeps_the_order_of_values_that_training_never_saw():
    floors = log_floors(np.array([[1.0, -1.0], [2.0, 1.0]]))
    values = np.array([[-5, 0, 1e-9, 0.5, 3]] * 2).T
    result = logged(values, floors)
    assert (np.diff(result[:, 0]) > 0).all()
    np.testing.assert_allclose(result[3:, 0], np.log([0.5, 3]))
    np.testing.assert_array_equal(result[:, 1], values[:, 1])


def test_normalising_removes_differences_in_level_and_says_what_it_costs():
    table = feature_table(levels=3.0)
    found = {
        how: evaluate(table, formulas=FORMULA, normalise=how, references=False, folds=3, **INDEX_ONLY)
        for how in ("none", "minmax", "baseline")
    }
    accuracy = {how: each.summary["balanced_accuracy"][0] for how, each in found.items()}
    assert accuracy["none"] + 0.1 < min(accuracy["minmax"], accuracy["baseline"])
    assert found["minmax"].auc() == found["none"].auc()
    assert "looks ahead" in str(found["minmax"])
    assert found["baseline"].caveat == ""
    scored = found["baseline"].confusion.iloc[0]
    assert scored["true_negative"] + scored["false_positive"] == 6 * (20 - 3)


def test_a_baseline_that_takes_the_whole_first_state_is_refused():
    with pytest.raises(InputError, match="`baseline` to 190 s or less"):
        evaluate(feature_table(), normalise="baseline", baseline=200)
