"""Evaluating given formulas and features, with no search."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from indexsearch import Index
from indexsearch.errors import IndexSearchWarning, InputError
from indexsearch.evaluation.schema import COLUMNS
from indexsearch.search.given import as_index
from indexsearch.study.evaluate import evaluate
from tests.builders import FORMULA, INDEX_ONLY, feature_table, row_of

QUICK = {"folds": 3, "classifiers": "svm,xgboost", "classifier_parameters": {"xgboost": {"n_estimators": 5}}}


@pytest.fixture(scope="module")
def table():
    return feature_table()


@pytest.fixture(scope="module")
def evaluation(table):
    return evaluate(table, formulas={"up": FORMULA, "down": "alpha@O1 / theta@F3"}, jobs=1, **QUICK)


def test_a_classic_ratio_can_be_named_with_its_channel():
    assert as_index("(theta+alpha)/beta@Fpz-Cz").formula == "(theta@Fpz-Cz + alpha@Fpz-Cz) / beta@Fpz-Cz"
    assert as_index("theta/alpha@O1^2").columns == ("theta", "alpha@O1")


def test_the_index_auc_is_the_mean_of_each_persons_own_and_the_direction_is_learnt(table, evaluation):
    index = table["theta@F3"] / table["alpha@O1"]
    expected = [roc_auc_score(own["state"] == "N1", index[own.index]) for _, own in table.groupby("subject")]
    for method, direction in (("up", 1), ("down", -1)):
        assert row_of(evaluation.subjects, method)["auc"].tolist() == pytest.approx(expected)
        assert evaluation.auc(method) == pytest.approx(np.mean(expected))
        assert (row_of(evaluation.folds, method)["direction"] == direction).all()


def test_given_formulas_come_first_and_sets_of_features_have_only_classifier_rows(evaluation):
    rows = evaluation.summary.groupby("method", sort=False)["classifier"].agg(" ".join)
    assert list(rows.items()) == [
        *((method, "none svm xgboost") for method in ("up", "down", "best_classic", "theta/alpha")),
        ("best_feature", "none svm xgboost"),
        ("best_classic_two_channels", "none svm xgboost"),
        ("all_features", "svm xgboost logistic"),
        ("all_features+index", "svm xgboost"),
    ]
    assert (evaluation.summary["scored"] == "formulas").all()
    assert (evaluation.summary["auc_low"] < evaluation.summary["auc"]).all()
    assert evaluation.summary["auc"].min() > 0.6


def test_the_tables_agree_with_each_other(evaluation):
    curve = row_of(evaluation.roc, "up", "svm")
    area = np.trapezoid(curve["true_positive_rate"], curve["false_positive_rate"])
    assert area == pytest.approx(evaluation.auc("up", "svm"), abs=0.01)
    assert (evaluation.confusion.iloc[:, 2:].sum(axis=1) == 240).all()
    differences = row_of(evaluation.comparisons, "up").set_index("against")["difference"]
    assert differences["chance"] == pytest.approx(evaluation.auc("up") - 0.5)
    assert differences["best_classic"] == pytest.approx(evaluation.auc("up") - evaluation.auc("best_classic"))
    assert (evaluation.fit_times["fit_seconds"] >= 0).all()


def test_results_are_identical_on_two_threads(table, evaluation):
    again = evaluate(table, formulas={"up": FORMULA, "down": "alpha@O1 / theta@F3"}, jobs=2, **QUICK)
    for name in COLUMNS.keys() - {"fit_times"}:
        pd.testing.assert_frame_equal(getattr(again, name), getattr(evaluation, name), check_exact=True)


def test_signed_constant_and_partly_missing_columns_with_no_bands_are_classified():
    table = feature_table(columns=("a", "b"), steps={"a": 1.0}).assign(flat=1.0, empty=np.nan)
    table["a"] = np.log(table["a"])
    table.loc[::3, "b"] = np.nan
    table.loc[5, ["a", "b", "flat"]] = np.nan
    sets = {"only_a": "a", "useless": "flat"}
    found = evaluate(table, formulas="a * b", feature_sets=sets, classifiers="svm,lda", folds=2)
    assert found.auc("all_features", "svm") > 0.8 < found.auc("only_a", "lda")
    assert np.isnan(found.auc("useless", "svm"))
    assert "scored on fewer: useless (0)" in str(found)
    assert row_of(found.confusion, "all_features", "lda").iloc[0, 2:].sum() == 239


def test_leaving_one_out_gives_each_person_a_fold(table):
    found = evaluate(table, split="leave-one-out", **INDEX_ONLY)
    assert sorted(row_of(found.subjects, "theta/alpha")["fold"]) == list(range(6))
    assert found.design == "leave one person out, 6 people"


def test_mixed_folds_are_optimistic_and_say_so_in_every_table_of_scores():
    # Each person steps their own way, so only a classifier that has seen them can do well.
    steps = [{"a": 1.5 * (-1) ** n} for n in range(6)]
    people = [
        feature_table(1, 20, ("a", "b"), step, 3.0, seed=n, name=f"p{n}") for n, step in enumerate(steps)
    ]
    table = pd.concat(people, ignore_index=True)
    honest, mixed = (evaluate(table, split=split, classifiers="knn") for split in ("people", "mixed-epochs"))
    assert honest.auc("all_features", "knn") < 0.7 < 0.85 < mixed.auc("all_features", "knn")
    for scores in (mixed.summary, mixed.subjects, mixed.comparisons):
        assert scores["caveat"].str.startswith("optimistic").all()
    assert "optimistic" in str(mixed)
    assert "optimistic" not in str(honest)


def test_a_classifier_can_get_a_classic_ratio_at_every_channel(table):
    found = evaluate(table, classic_channels="all", classifiers="lda", folds=2)
    inputs = row_of(found.folds, "theta/alpha", "lda")["inputs"]
    assert set(inputs) == {"theta@F3 / alpha@F3; theta@O1 / alpha@O1"}


def test_a_formula_may_use_columns_beyond_the_chosen_features(table):
    assert evaluate(table, formulas=FORMULA, features="theta", **INDEX_ONLY).auc() > 0.8


def test_test_people_who_were_trained_on_are_left_out_by_name_or_by_their_data(table):
    copy = table[table["subject"] == "p0"].assign(subject="alias")
    test = pd.concat(
        [feature_table(2, seed=1, name="new"), feature_table(2, seed=2).query("subject == 'p1'"), copy]
    )
    with pytest.warns(IndexSearchWarning, match=r"training people: alias \(the data of p0\), p1"):
        found = evaluate(table, test=test, formulas=FORMULA, **INDEX_ONLY)
    assert set(found.subjects["subject"]) == {"new0", "new1"}
    with pytest.raises(InputError, match=r"Nobody .* is new: p0, p1"):
        evaluate(table, test=table)


def test_the_sham_exposes_an_index_that_only_drifts():
    table = feature_table(epochs=40, steps={"alpha@O1": -1.0}, drift=0.08)
    found = evaluate(
        table, formulas=["theta@F3", "alpha@O1"], window=200, classifiers="none", references=False
    )
    sham = found.controls.set_index("method")
    assert sham["auc"].min() > 0.9
    assert sham.loc["theta@F3", "control_auc"] == pytest.approx(sham.loc["theta@F3", "auc"], abs=0.05)
    assert sham.loc["alpha@O1", "control_auc"] == pytest.approx(0.5, abs=0.1)
    assert sham.loc["alpha@O1", "p_value"] < 0.05


def test_permutations_tell_a_real_step_from_noise():
    formulas = {"real": FORMULA, "noise": "alpha@F3"}
    found = evaluate(
        feature_table(12, 8), formulas=formulas, permutations=19, folds=2, references=False, **INDEX_ONLY
    )
    controls = found.controls.set_index("method")
    assert controls.loc["real", "p_value"] == 0.05 < controls.loc["noise", "p_value"]
    assert controls["control_auc"].tolist() == pytest.approx([0.5, 0.5], abs=0.1)


def test_nothing_is_timed_across_the_join_of_two_recordings(table):
    timing = evaluate(table.assign(recording=table["subject"] + table["state"]), **INDEX_ONLY).timing
    assert timing.columns[timing.notna().any()].tolist() == ["method", "classifier", "false_alarms_per_hour"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"classifiers": "svn"}, "Did you mean 'svm'"),
        ({"formulas": "theta@Cz / alpha@O1"}, "The input does not give theta@Cz"),
        ({"formulas": {"all_features": FORMULA}}, "already called all_features"),
        ({"feature_sets": {"mine": "theta"}, "classifiers": "none"}, "only by a classifier"),
        ({"references": False}, "nothing to score"),
        ({"split": "mixed-epochs", "permutations": 3}, "whole people"),
        ({"resume": True}, "nothing to resume"),
    ],
)
def test_what_cannot_work_is_refused(table, arguments, message):
    with pytest.raises(InputError, match=message):
        evaluate(table, **arguments)


def test_one_person_is_too_few():
    with pytest.raises(InputError, match="at least 2 people"):
        evaluate(feature_table(people=1))


def test_rivals_are_smoothed_like_each_index():
    formulas = {"smoothed": f"smooth({FORMULA}, 4)", "bare": FORMULA}
    folds = evaluate(feature_table(), formulas=formulas, **INDEX_ONLY).folds
    inputs = folds[folds["classifier"] == "none"].groupby("method")["inputs"].first()
    assert inputs[["best_classic", "best_feature", "theta/alpha"]].str.match(r"smooth\(.*, 4\)").all()
    assert not inputs[["best_classic (unsmoothed)", "best_feature (unsmoothed)"]].str.contains("smooth").any()


def test_the_published_indices_are_scored_behind_their_limiter():
    bare, limited = (Index.named("stancin2021_index2", limiter=each) for each in (False, True))
    assert limited.formula == f"limit({bare.formula}, 0.1)"
    table = feature_table(columns=bare.columns, steps={"delta@F3": 0.5})
    for formulas in (None, "stancin2021_index2"):
        folds = evaluate(table, formulas=formulas, **INDEX_ONLY).folds
        assert set(row_of(folds, "stancin2021_index2")["inputs"]) == {limited.formula}
