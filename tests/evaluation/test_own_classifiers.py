import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.neighbors import NearestCentroid
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

import indexsearch
from indexsearch import InputError, evaluate
from tests.builders import FORMULA, QUICK_SEARCH, feature_table, graded_table, warns

TABLE = feature_table(6, 20)
QUICK = {"formulas": FORMULA, "folds": 3, "references": False}


@pytest.mark.parametrize("problem", ["step", "detect"])
def test_a_copy_of_our_classifier_gets_its_scores_and_is_left_unfitted(problem):
    own = LogisticRegression(max_iter=2000)
    found = evaluate(TABLE, problem=problem, classifiers={"mine": own, "logistic": "logistic"}, **QUICK)
    mine, ours = (
        found.subjects.query("classifier == @name").drop(columns="classifier").reset_index(drop=True)
        for name in ("mine", "logistic")
    )
    pd.testing.assert_frame_equal(mine, ours)
    assert not hasattr(own, "coef_")


def test_a_pipeline_without_weights_or_probabilities_is_scored_and_reported_by_its_name(tmp_path):
    indexsearch.discover(TABLE, output=tmp_path, **QUICK_SEARCH)
    found = evaluate(tmp_path, classifiers=[{"<my_own>": make_pipeline(NearestCentroid())}, SVC()], folds=3)
    assert found.summary.groupby("classifier")["auc"].max()[["<my_own>", "SVC"]].min() > 0.75
    assert "&lt;my_own&gt;" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_graded_target_takes_a_regressor():
    settings = QUICK | {"problem": "graded", "target": "perclos"}
    found = evaluate(graded_table(), classifiers={"mine": Ridge()}, **settings)
    assert found.summary.set_index("classifier").at["mine", "spearman"] > 0.5
    with pytest.raises(InputError, match="needs a regressor"):
        evaluate(graded_table(), classifiers={"mine": SVC()}, **settings)


def test_tuning_says_that_it_leaves_it_out():
    with warns("own_classifier_not_tuned"):
        evaluate(TABLE, classifiers={"mine": SVC()}, tune=2, **QUICK)


@pytest.mark.parametrize(
    ("classifiers", "message"),
    [
        ({"svm": SVC()}, "cannot be called"),
        ({"mine": SVC}, "must be a scikit-learn estimator"),
        ([SVC(), SVC()], "Two classifiers"),
    ],
)
def test_what_is_ambiguous_is_refused(classifiers, message):
    with pytest.raises(InputError, match=message):
        evaluate(TABLE, classifiers=classifiers, **QUICK)
