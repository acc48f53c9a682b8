"""What the top of the page claims."""

import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import indexsearch
from indexsearch.report.contents import Search
from indexsearch.report.verdict import inner_scores
from tests.report.builders import PEOPLE, QUICK, methods_of, page_of, run_of, table, top_of

INDEX_ONLY = {"classifiers": "none", "folds": 2, "jobs": 1}


def top_of_evaluation(folder, formula, rows, **settings):
    indexsearch.evaluate(rows, formulas=formula, output=folder, **INDEX_ONLY | settings)
    return top_of((folder / "report.html").read_text("utf-8"))


def test_a_good_formula_is_called_better_than_both(tmp_path):
    top = top_of_evaluation(tmp_path, "theta@F3 / alpha@O1", table())
    assert "Better than the best classic ratio." in top
    assert "Better than chance." in top
    assert "Not shown to be better than chance" not in top
    assert "That was theta@" in top


def test_a_useless_formula_is_called_worse_only_where_that_is_shown(tmp_path):
    top = top_of_evaluation(tmp_path, "beta@C4 / theta@C4", table())
    assert "Worse than the best classic ratio." in top
    assert "Not shown to be better than chance" in top
    assert "no better" not in top.lower()


def test_four_people_are_too_few_to_show_anything(tmp_path):
    top = top_of_evaluation(tmp_path, "theta@F3 / alpha@O1", table(PEOPLE[:4]))
    assert "Not shown to be better than chance." in top
    assert "higher in 4 of 4 people, uncorrected p = 0.125" in top


def test_the_sham_stands_beside_the_real_score(tmp_path):
    rows = table()
    rows["theta@F3"] *= np.exp(rows["time"] / 70)
    top = top_of_evaluation(tmp_path, "theta@F3 / alpha@O1", rows)
    sham = indexsearch.Evaluation.load(tmp_path).controls.iloc[0]
    assert re.search(rf"scores {sham.control_auc:.3f}[^.]*(\.\d+[^.]*)* beside the real {sham.auc:.3f}", top)


def test_mixed_epochs_are_never_called_held_out(tmp_path):
    top = top_of_evaluation(tmp_path, "theta@F3 / alpha@O1", table(), split="mixed-epochs")
    assert "on other epochs of the same people" in top
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "badge held-out" not in page
    assert page.count("optimistic: the folds mix") >= page.count("<figure")


def test_a_set_of_features_is_judged_by_its_classifier(tmp_path):
    settings = {"feature_sets": {"mine": "theta"}, "classifiers": "lda", "references": False}
    top = top_of_evaluation(tmp_path, None, table(), **settings)
    assert "AUC with LDA" in top
    assert "No classic ratio was scored" in top


def test_before_evaluation_the_score_is_provisional_and_says_how_to_get_a_fair_one(searched):
    top = top_of(page_of(searched))
    auc = searched.front.table["validation_auc"][searched.front.chosen]
    assert f"A provisional score of the search Inner folds simulated data {auc:.3f}" in top
    assert "also chose the size, so it is optimistic" in top
    assert "indexsearch evaluate searched" in top
    assert "8 fragments from 8 people" in top
    assert "Simulated data." in top


def test_provisional_classic_ratios_score_as_in_an_evaluation_with_the_same_folds(searched, evaluated):
    scores = inner_scores(Search(searched.problem, searched.cohort, searched.front, {}))
    people = evaluated[1].subjects.query("classifier == 'none'")
    for method in ("best_classic", "theta/alpha"):
        aucs = people["auc"][people["method"] == method]
        # A provisional interval allows for a fit that is all noise, which multiplies the variance by 2.25.
        expected = aucs.mean(), *stats.t.interval(0.95, 7, aucs.mean(), aucs.sem() * 1.5)
        assert scores[method][1:4] == pytest.approx(np.minimum(expected, 1))


def test_a_search_of_noise_is_not_shown_to_beat_chance(tmp_path):
    indexsearch.discover(table(steps={}), output=tmp_path, **QUICK)
    assert "Not shown to be better than chance" in top_of((tmp_path / "report.html").read_text("utf-8"))


def test_after_evaluation_the_score_is_the_searchs_and_not_the_formulas(evaluated):
    folder, evaluation = evaluated
    top, row = top_of(page_of(folder)), evaluation.summary.iloc[0]
    assert f"{row.auc:.3f} Index AUC, 95% interval {row.auc_low:.3f} to {row.auc_high:.3f}" in top
    assert "not the printed formula" in top
    assert "provisional" not in top


def test_an_evaluation_kept_apart_from_its_run_still_says_that_it_searched(evaluated, tmp_path):
    evaluated[1].save(tmp_path)
    top = top_of(page_of(tmp_path))
    assert "The search, on people it did not see" in top
    assert "no search" not in top


def test_a_test_speaks_only_for_the_formula_that_it_scored(evaluated, tmp_path):
    folder = shutil.copytree(evaluated[0], tmp_path / "run")
    tested = indexsearch.evaluate(folder, test=table(list("abcdef"), seed=1), **INDEX_ONLY | {"folds": None})
    top = top_of(page_of(folder))
    assert f"This formula, on new people New people simulated data {tested.auc():.3f}" in top
    assert "--test" not in top
    indexsearch.choose(folder, 0 if indexsearch.Run.open(folder).front.chosen else 1)
    page = (folder / "report.html").read_text("utf-8")
    assert "This formula, on new people" not in top_of(page)
    assert f"The test scored {tested.formula}, not the row chosen now" in top_of(page)
    assert "says nothing of a row chosen by hand" in top_of(page)
    assert "chosen from the front by hand" in methods_of(page)


def test_an_earlier_evaluation_that_left_the_ratios_bare_is_said_to_favour_a_smoothed_index(
    evaluated, tmp_path
):
    run = indexsearch.Run.open(evaluated[0])
    evaluated[1].save(tmp_path / "evaluation" / "procedure")
    smoothed = replace(run, folder=tmp_path, problem=run.problem.replace(smoother="smooth"))
    assert "the classic ratios are not" in top_of(page_of(smoothed))
    assert "the classic ratios are not" not in top_of(page_of(run))


def test_an_evaluation_without_checks_still_shows_its_controls(evaluated, tmp_path):
    evaluation = evaluated[1]
    replace(evaluation, checks=evaluation.checks[:0]).save(tmp_path)
    sham = evaluation.controls.query("control == 'sham'").iloc[0]
    assert f"to {sham.high:.3f}) beside the real {sham.auc:.3f}" in top_of(page_of(tmp_path))


def test_an_interrupted_search_claims_no_score(tmp_path):
    top = top_of(page_of(run_of(tmp_path, ["theta@F3"], complete=False)))
    assert "The search was interrupted." in top
    assert "Not yet scored on anyone it has not seen." in top
