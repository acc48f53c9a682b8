"""Evaluating a run: the whole procedure in folds, the printed formula on new people, and resuming."""

import shutil

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

import indexsearch
from indexsearch import Index
from indexsearch.errors import InputError
from indexsearch.evaluation.evaluation import saved_evaluations
from indexsearch.evaluation.folds import CrossValidation
from indexsearch.study.evaluate import evaluate
from indexsearch.study.run import Run
from tests.builders import INDEX_ONLY, feature_table, row_of, searched_run

QUICK = {**INDEX_ONLY, "folds": 2}


@pytest.fixture(scope="module")
def searched(tmp_path_factory):
    return searched_run(feature_table(people=8), tmp_path_factory.mktemp("searched"))


@pytest.fixture
def run(searched, tmp_path):
    return shutil.copytree(searched, tmp_path / "run")


def test_the_procedure_and_the_test_are_kept_apart_and_neither_replaces_the_other(run):
    procedure = evaluate(run, **QUICK)
    assert procedure.auc("discovered") > procedure.auc("best_classic") > 0.7
    assert procedure.formula is None
    assert set(pd.read_csv(run / "evaluation/summary.csv")["scored"]) == {"procedure"}

    test = evaluate(run, test=feature_table(people=2, seed=1, name="new"), **QUICK | {"folds": None})
    assert test.formula == Index.load(run / "index.json").formula
    assert set(pd.read_csv(run / "evaluation/summary.csv")["scored"]) == {"test"}
    assert set(pd.read_csv(run / "evaluation/subjects.csv")["subject"]) == {"new0", "new1"}

    evaluate(run, **QUICK)
    kept = {each.kind: each.auc() for each in saved_evaluations(run / "evaluation")}
    assert kept == {"procedure": procedure.auc(), "test": test.auc()}


def test_a_test_scores_the_chosen_row_as_printed_even_where_it_falls_or_columns_are_missing(run):
    index = Run.open(run).choose(0).front.best
    people = feature_table(people=1, steps={"theta@F3": -1.0, "alpha@O1": 1.0}, seed=9, name="new")
    with pytest.warns(UserWarning, match="The test people lack"):
        found = evaluate(
            run, test=people[["subject", "time", "state", *index.columns]], **QUICK | {"folds": None}
        )
    assert found.auc() == pytest.approx(roc_auc_score(people["state"] == "N1", index.compute(people)))
    assert found.auc() < 0.2


def test_an_interrupted_evaluation_resumes_to_the_same_tables_without_searching_again(run, monkeypatch):
    settings = {**QUICK, "permutations": 2}
    unbroken = evaluate(run, **settings)
    searched, methods = [], CrossValidation.methods

    def interrupted_once(design, fold):
        searched.append(fold)
        if searched == [0, 1]:
            raise KeyboardInterrupt
        return methods(design, fold)

    monkeypatch.setattr(CrossValidation, "methods", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        evaluate(run, **settings)
    with pytest.raises(InputError, match="folds was 2 and is now 3"):
        evaluate(run, resume=True, **settings | {"folds": 3})
    resumed = evaluate(run, resume=True, **settings | {"jobs": 2})
    assert searched == [0, 1, 1]
    for name in ("summary", "folds", "permutations"):
        pd.testing.assert_frame_equal(getattr(resumed, name), getattr(unbroken, name), check_exact=True)


def test_a_run_holds_all_that_the_sham_needs(tmp_path):
    run = searched_run(feature_table(epochs=40), tmp_path, window=200)
    assert len(indexsearch.Run.open(run).cohort.lead_in.epochs) == 6 * 20
    with_input = evaluate(run, folds=2, classifiers="none").controls
    (tmp_path / "table.csv").unlink()
    pd.testing.assert_frame_equal(evaluate(run, folds=2, classifiers="none").controls, with_input)
    assert with_input["control_auc"][0] == pytest.approx(0.5, abs=0.15)


def test_what_would_mislead_or_destroy_is_refused(run, tmp_path):
    with pytest.raises(InputError, match="which fixed `window`"):
        evaluate(run, window=100)
    with pytest.raises(InputError, match="is a run folder"):
        evaluate(feature_table(), output=run, overwrite=True)
    with pytest.raises(InputError, match="already exists"):
        evaluate(run, output=tmp_path)
    with pytest.raises(InputError, match="does not exist"):
        evaluate(tmp_path / "absent")


def test_three_people_can_be_searched_but_not_validated(tmp_path):
    with pytest.raises(InputError, match=r"Too few people to validate: a fold leaves 2 of 3 .* Add people"):
        evaluate(searched_run(feature_table(people=3), tmp_path))


def test_a_run_with_an_objective_of_its_own_is_evaluated_with_that_objective_or_not_at_all(tmp_path):
    def falls(values, cohort):
        return -np.corrcoef(np.log(values), np.log(cohort.features["alpha@F3"]))[0, 1]

    run = searched_run(feature_table(), tmp_path, objective=falls, max_terms=1, local_steps=0)
    with pytest.raises(InputError, match="Pass it again"):
        evaluate(run)
    assert set(row_of(evaluate(run, objective=falls, **QUICK).folds, "discovered")["inputs"]) == {
        "1 / alpha@F3"
    }
