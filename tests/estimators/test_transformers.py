import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC
from sklearn.utils.estimator_checks import (
    check_no_attributes_set_in_init,
    check_parameters_default_constructible,
    check_set_params,
    parametrize_with_checks,
)
from xgboost import XGBClassifier

from indexsearch import EpochFeatures, Index, IndexClassifier, IndexSearch, IndexTransformer
from indexsearch.errors import InputError
from tests.builders import COLUMNS, FORMULA, PLANTED, QUICK_SEARCH, feature_table, warns

TABLE = feature_table(levels=0.1)
X, Y, PEOPLE = TABLE[list(COLUMNS)], TABLE["state"], TABLE["subject"]


def quick_search(**parameters):
    return IndexSearch(settings=QUICK_SEARCH, **parameters)


@pytest.mark.filterwarnings("ignore::indexsearch.IndexSearchWarning")
@parametrize_with_checks(
    [
        IndexTransformer("x0"),
        IndexSearch(settings=QUICK_SEARCH | {"generations": 1, "inner_folds": 0}),
        IndexClassifier(settings=QUICK_SEARCH | {"generations": 1, "inner_folds": 0}),
    ]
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


def test_too_few_groups_are_warned_of():
    with warns("no_groups"):
        quick_search().fit(X, Y)
    with warns("few_groups"):
        search = quick_search().fit(X, Y, PEOPLE.factorize()[0] % 2)
    assert len(search.front_.validation)


def test_a_fitted_estimator_needs_only_its_columns_in_any_order_and_spelling():
    def respelled(name):
        return "_".join(name.split("@")[::-1])

    search = quick_search().fit(X.rename(columns=respelled), Y, PEOPLE)
    used = X[list(search.index_.columns)[::-1]]
    for fitted in (search, IndexTransformer(search.index_).fit(X)):
        for table in (used, used.rename(columns=respelled), TABLE):
            np.testing.assert_array_equal(fitted.transform(table)[:, 0], search.index_.compute(X))
        with pytest.raises(InputError, match=used.columns[0]):
            fitted.transform(used.iloc[:, 1:])


def test_another_row_of_the_front_needs_no_new_search():
    search = quick_search().fit(X, Y, PEOPLE)
    np.testing.assert_array_equal(search.choose(0).transform(X)[:, 0], search.front_[0].compute(X))
    assert search.index_ == search.front_.best != search.front_[0]


@pytest.mark.parametrize(
    "check", [check_no_attributes_set_in_init, check_parameters_default_constructible, check_set_params]
)
def test_epoch_features_pass_the_checks_that_need_no_table(check):
    check("EpochFeatures", EpochFeatures())
