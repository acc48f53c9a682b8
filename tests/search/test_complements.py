import json

import numpy as np

import indexsearch
from indexsearch import IndexTransformer
from tests.builders import QUICK_SEARCH, feature_table

SETTINGS = QUICK_SEARCH | {"max_terms": 1, "inner_folds": 0, "jobs": 1}


def with_copies():
    """Simulated: a strong column and two near copies of it, beside a weaker one that is independent."""
    table = feature_table(8, 40, levels=0.05, steps={"theta@F3": 0.7, "alpha@O1": -0.5})
    jitter = np.random.default_rng(0).lognormal(0, 0.1, (2, len(table)))
    return table.assign(
        **{"theta@F4": table["theta@F3"] * jitter[0], "theta@Fz": table["theta@F3"] * jitter[1]}
    )


def test_the_second_index_adds_what_is_new_and_travels_with_the_run(tmp_path):
    table = with_copies()
    front = indexsearch.discover(table, output=tmp_path, indices=2, **SETTINGS)
    assert front.best.formula.startswith("theta@F")
    assert front.complements == ("1 / alpha@O1",)
    both = np.column_stack([index.compute(table) for index in front.indices])
    np.testing.assert_allclose(indexsearch.apply(tmp_path, table)[["index", "index2"]], both)
    np.testing.assert_allclose(IndexTransformer(tmp_path / "index.json").fit_transform(table), both)
    exported = {}
    exec(indexsearch.export(tmp_path, format="python"), exported)
    np.testing.assert_allclose(exported["indices"](table), both)
    assert len(json.loads(indexsearch.export(tmp_path, indices=3))["complements"]) == 2
    assert indexsearch.export(tmp_path, format="latex").count("\n") == 2


def test_more_indices_help_a_classifier_on_people_left_out(tmp_path):
    indexsearch.discover(with_copies(), output=tmp_path, **SETTINGS)
    one, two = (
        indexsearch.evaluate(
            tmp_path, indices=count, classifiers="logistic", references=False, folds=2, sham=False
        )
        for count in (1, 2)
    )
    assert two.auc() == one.auc()
    assert two.auc("discovered", "logistic") > one.auc("discovered", "logistic") + 0.02
