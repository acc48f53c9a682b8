import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC
from sklearn.utils.estimator_checks import parametrize_with_checks
from xgboost import XGBClassifier

from indexsearch import Index, IndexSearch, IndexTransformer
from indexsearch.errors import IndexSearchWarning, InputError
from tests.builders import COLUMNS, FORMULA, PLANTED, QUICK_SEARCH, feature_table

TABLE = feature_table(levels=0.1)
X, Y, PEOPLE = TABLE[list(COLUMNS)], TABLE["state"], TABLE["subject"]
INAPPLICABLE = {
    "check_positive_only_tag_during_fit": "a signed column is left out, and the positive ones are searched",
    "check_estimators_dtypes": "its integer columns are a third zeros, which no formula can divide by",
    "check_fit2d_1feature": "ten rows are too few to choose a size on rows left out",
}


def quick_search(**parameters):
    return IndexSearch(settings=QUICK_SEARCH, **parameters)


@pytest.mark.filterwarnings("ignore::indexsearch.IndexSearchWarning")
@parametrize_with_checks(
    [IndexTransformer("x0"), IndexSearch(settings=QUICK_SEARCH | {"generations": 1, "inner_folds": 0})],
    expected_failed_checks=lambda estimator: INAPPLICABLE if isinstance(estimator, IndexSearch) else {},
)
def test_the_estimator_checks_pass(estimator, check):
    check(estimator)


def test_fixed_indices_come_from_text_or_files_and_keep_names_in_pandas_output(tmp_path):
    Index("theta@O1").save(tmp_path / "index.json")
    transformer = IndexTransformer([FORMULA, tmp_path / "index.json"], log=True).set_output(
        transform="pandas"
    )
    expected = pd.DataFrame({"index0": X["theta@F3"] / X["alpha@O1"], "index1": X["theta@O1"]})
    pd.testing.assert_frame_equal(transformer.fit_transform(TABLE[::2]), np.log(expected)[::2])
    with pytest.raises(InputError, match="needs theta@Cz"):
        IndexTransformer("theta@Cz").fit(X)


def test_groups_and_times_are_routed_to_the_search_in_each_fold():
    with sklearn.config_context(enable_metadata_routing=True):
        found = cross_validate(
            make_pipeline(quick_search(log=True), SVC()),
            X,
            Y,
            cv=GroupKFold(2),
            params={"groups": PEOPLE, "times": TABLE["time"]},
            return_estimator=True,
        )
    assert found["test_score"].min() > 0.75
    for pipeline in found["estimator"]:
        assert (pipeline[0].index_.numerator, pipeline[0].index_.denominator) == (
            ("theta@F3",),
            ("alpha@O1",),
        )
        assert (pipeline[0].front_.table["oscillation"] > 0).all()


def test_a_grid_search_with_xgboost_prefers_both_planted_terms():
    pipeline = make_pipeline(quick_search(), XGBClassifier(n_estimators=5, max_depth=1, n_jobs=1))
    grid = GridSearchCV(
        pipeline.set_output(transform="pandas"), {"indexsearch__max_terms": [1, 2]}, cv=GroupKFold(2)
    )
    grid.fit(X, Y == "N1", groups=PEOPLE, indexsearch__groups=PEOPLE)
    assert set(grid.best_estimator_[0].index_.columns) == set(PLANTED)


def test_shuffled_rows_with_no_times_give_an_index_that_rises_to_the_state_asked_for():
    rows = TABLE.sample(frac=1, random_state=0)
    search = quick_search(states=("N1", "W")).fit(rows[list(COLUMNS)], rows["state"], groups=rows["subject"])
    assert search.index_.numerator == ("alpha@O1",)


def test_a_whole_feature_table_gives_its_own_groups_and_more_indices_are_distinct():
    search = quick_search(n_indices=2).fit(TABLE, Y)
    values = search.transform(TABLE)
    np.testing.assert_array_equal(values[:, 0], search.front_.best.compute(TABLE))
    assert abs(pd.DataFrame(values).corr("spearman").iloc[0, 1]) < 0.9


def test_missing_groups_are_warned_of_and_a_third_state_is_refused():
    with pytest.warns(IndexSearchWarning, match="no groups"):
        quick_search().fit(X, Y)
    with pytest.raises(InputError, match="3 class"):
        quick_search().fit(X, np.arange(len(X)) % 3, PEOPLE)
