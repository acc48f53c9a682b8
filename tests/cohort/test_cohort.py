import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from indexsearch import Cohort
from indexsearch.cohort.weights import person_folds
from indexsearch.metrics.ranks import person_auc
from tests.builders import cohort_of, feature_table


def test_index_auc_is_scikit_learns_within_fragments_averaged_by_person():
    tables = [
        feature_table(3, 8).assign(recording="first"),
        feature_table(1, 12, seed=1).assign(recording="second"),
    ]
    cohort = cohort_of(pd.concat(tables))
    values = cohort.features["theta@F3"].round(1).mask(lambda column: column.index % 7 == 0)
    rows = cohort.epochs.assign(value=values).dropna()
    by_fragment = rows.groupby(["subject", "fragment"]).apply(
        lambda own: roc_auc_score(own["side"], own["value"])
    )
    assert len(by_fragment) == 4
    np.testing.assert_allclose(person_auc(values, cohort), by_fragment.groupby("subject").mean())


@pytest.mark.parametrize(("people", "sizes"), [(12, [3, 3, 2, 2, 2]), (3, [1, 1, 1])])
def test_folds_hold_everyone_once_whatever_the_order_of_names(people, sizes):
    names = [f"p{number}" for number in range(people)]
    folds = person_folds(names, 5, seed=1)
    assert [len(fold) for fold in folds] == sizes
    assert sorted(name for fold in folds for name in fold) == sorted(names)
    assert folds == person_folds(names[::-1], 5, seed=1)


def test_flipping_mirrors_only_the_named_people_and_undoes_itself():
    cohort = cohort_of(feature_table(3))
    flipped = cohort.flipped(["p1"])
    before, after = (person_auc(each.features["theta@F3"], each) for each in (cohort, flipped))
    np.testing.assert_allclose(after, [before["p0"], 1 - before["p1"], before["p2"]])
    pd.testing.assert_frame_equal(flipped.flipped(["p1"]).epochs, cohort.epochs)


def test_rows_in_any_order_make_the_cohort_that_their_table_makes():
    table = feature_table(3).sample(frac=1, random_state=0)
    cohort = Cohort.from_rows(table.iloc[:, 3:], table["state"] == "N1", table["subject"], table["time"])
    expected, columns = cohort_of(table), ["subject", "time", "side", "fragment", "offset", "follows"]
    pd.testing.assert_frame_equal(cohort.epochs[columns], expected.epochs[columns])
    pd.testing.assert_frame_equal(cohort.features, expected.features)
