"""Nothing that is fitted may depend on the people it is scored on."""

import numpy as np
import pandas as pd
import pytest

from indexsearch.cohort.weights import folds_by_person
from indexsearch.evaluation.folds import CrossValidation, held_out_decision_values
from indexsearch.evaluation.methods import Proposer
from indexsearch.settings.problem import load_problem
from indexsearch.study.evaluate import evaluate
from indexsearch.support.parallel import NO_CHECKPOINT, SERIAL
from tests.builders import QUICK_SEARCH, cohort_of, feature_table, row_of, searched_run


def test_on_pure_noise_the_training_auc_is_high_and_the_held_out_auc_is_chance(tmp_path):
    noise = feature_table(people=12, epochs=6, columns=[f"noise{n}" for n in range(80)], steps={})
    run = searched_run(noise, tmp_path, max_terms=6, size_tolerance=0, local_steps=200, generations=4)
    found = row_of(evaluate(run, folds=4, classifiers="none", sham=False).summary, "discovered").iloc[0]
    assert found["training_auc"] > 0.7
    assert found["auc"] == pytest.approx(0.5, abs=0.1)


def first_fold(table, **settings):
    """Fit without p0 and p1, and give what was fitted and every method's margins for p1."""
    cohort, problem = cohort_of(table), load_problem(**QUICK_SEARCH, **settings)
    people = cohort.epochs["subject"]
    fold_of = np.where(people.isin(["p0", "p1"]), 0, -1)
    design = CrossValidation(cohort, fold_of, Proposer({}, problem.search), problem.evaluation, seed=0)
    margins, fitted = held_out_decision_values(design, SERIAL, NO_CHECKPOINT)
    return fitted.drop(columns="fit_seconds"), pd.DataFrame(margins)[people == "p1"]


@pytest.mark.parametrize(
    "settings",
    [
        {"classifiers": "svm", "selection": "fisher"},
        {"classifiers": "naive_bayes", "selection": "forward", "tune": 2, "normalise": "baseline"},
        {"classifiers": "elm_rbf", "selection": "electrodes", "normalise": "minmax"},
    ],
)
@pytest.mark.filterwarnings("ignore:.*may be logarithms")
def test_changing_a_held_out_person_changes_nothing_that_was_fitted(settings):
    table = feature_table()
    changed, is_changed = table.copy(), table["subject"] == "p0"
    steps = np.where(table["state"] == "N1", 1e3, -1.0)[is_changed, None]
    changed.loc[is_changed, ["alpha@F3", "alpha@O1"]] *= steps
    for before, after in zip(first_fold(table, **settings), first_fold(changed, **settings), strict=True):
        pd.testing.assert_frame_equal(before, after, check_exact=True)


def test_all_of_a_persons_rows_are_in_one_fold():
    people = np.random.default_rng(0).choice(list("abcdefg"), 200)
    folds = pd.Series(folds_by_person(people, 3, seed=0)).groupby(people)
    assert (folds.nunique() == 1).all()
    assert sorted(folds.first().value_counts()) == [2, 2, 3]
