"""What each study design must do, on simulated tables."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import indexsearch
from indexsearch import IndexSearch, InputError, Run
from indexsearch.designs import NAMES, design_named
from indexsearch.evaluation.folds import CrossValidation, held_out_decision_values
from indexsearch.evaluation.methods import Proposer
from indexsearch.search import validation
from indexsearch.support.parallel import NO_CHECKPOINT, SERIAL
from tests.builders import (
    PLANTED,
    QUICK_SEARCH,
    row_of,
)
from tests.designs.cases import CASES, settings_of

pytestmark = pytest.mark.filterwarnings("ignore:Alone, each of these columns")


@pytest.fixture(scope="module", params=NAMES)
def run(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    indexsearch.discover(CASES[request.param].planted, output=folder, **settings_of(request.param))
    return Run.open(folder)


def test_the_planted_columns_are_found_and_turned_to_rise(run):
    assert (run.front.best.numerator, run.front.best.denominator) == (("theta@F3",), ("alpha@O1",))
    assert run.front.design == run.cohort.design == run.problem.study.design


def test_the_evaluation_beats_chance_beside_the_usual_baselines_and_is_reported(run):
    name, metric = run.cohort.design, design_named(run.cohort.design).metric
    found = indexsearch.evaluate(run, folds=3, classifiers="none", indices=2, permutations=1, jobs=1)
    summary = pd.read_csv(run.folder / "evaluation" / "summary.csv")
    assert row_of(summary, "discovered")[f"{metric.column}_low"].item() > metric.chance
    assert np.isnan(row_of(summary, "discovered")["auc"].item()) == (name == "graded")
    assert {"best_classic", "best_feature"} < set(summary["method"])
    assert found.score("all_features", CASES[name].model) > metric.chance + 0.2
    assert (
        row_of(found.controls.assign(classifier="none"), "discovered")[f"control_{metric.column}"].iloc[0]
        < found.score()
    )
    stored = indexsearch.Evaluation.load(run.folder / "evaluation" / "procedure")
    pd.testing.assert_frame_equal(stored.summary, found.summary, check_dtype=False)
    page = indexsearch.write_report(run).read_text(encoding="utf-8")
    assert f"{found.score():.3f}" in page
    assert "Better than chance" in page


@pytest.mark.parametrize("name", NAMES)
def test_noise_scores_at_chance(name, tmp_path):
    indexsearch.discover(CASES[name].noise, output=tmp_path, **settings_of(name, inner_folds=0))
    found = indexsearch.evaluate(tmp_path, folds=3, classifiers="none", references=False, sham=False, jobs=1)
    assert found.score() == pytest.approx(
        design_named(name).metric.chance, abs=0.12 if name == "groups" else 0.07
    )


def test_changing_a_held_out_person_changes_nothing_that_is_fitted(run):
    cohort, problem = (
        run.cohort,
        run.problem.replace(classifiers=CASES[run.cohort.design].model, indices=2, references=False),
    )
    held = design_named(cohort.design).rows.folds(cohort, 3, 0)[0]
    fold_of = np.where(cohort.epochs["subject"].isin(held), 0, -1)
    is_changed = (cohort.epochs["subject"] == held[0]).to_numpy()
    noise = np.random.default_rng(0).lognormal(2, 2, cohort.features.shape)
    changed = replace(
        cohort, features=cohort.features.mask(np.broadcast_to(is_changed[:, None], noise.shape), noise)
    )
    propose = Proposer({}, problem.search, complements=problem.search)
    (decisions, fitted), (other_decisions, other_fitted) = (
        held_out_decision_values(
            CrossValidation(each, fold_of, propose, problem.evaluation, 0), SERIAL, NO_CHECKPOINT
        )
        for each in (cohort, changed)
    )
    assert list(fitted["inputs"]) == list(other_fitted["inputs"])
    for row, each in decisions.items():
        np.testing.assert_allclose(each[~is_changed], other_decisions[row][~is_changed], rtol=1e-9, atol=1e-9)
        assert not np.allclose(each[is_changed], other_decisions[row][is_changed])


@pytest.mark.parametrize("name", NAMES[1:])
def test_the_exact_search_and_nsga2_agree_on_a_small_space(name):
    small = settings_of(name, max_coefficient=2, inner_folds=0, generations=6, smoother="none")
    exact, evolved = (
        indexsearch.discover(CASES[name].planted, **small, method=each) for each in ("exact", "nsga2")
    )
    assert evolved.table["separation"].max() == pytest.approx(exact.table["separation"].max())
    assert evolved.best.formula == exact.best.formula


@pytest.mark.parametrize("name", NAMES[1:])
def test_the_search_works_as_a_transformer(name):
    table = CASES[name].planted
    y = table["perclos"] if name == "graded" else table["state"]
    search = IndexSearch(
        2, problem=name, settings=QUICK_SEARCH | {"hold": "none"} if name == "detect" else QUICK_SEARCH
    )
    values = search.fit_transform(table.drop(columns="perclos", errors="ignore"), y)
    assert set(search.index_.columns) == set(PLANTED)
    assert values.shape == (len(table), 2)


@pytest.mark.parametrize(
    ("table", "settings", "offer"),
    [
        (CASES["trials"].planted, {}, "try `problem='trials'`\\."),
        (CASES["groups"].planted, {}, "try `problem='groups'` `states='control,patient'`"),
        (
            CASES["groups"].planted,
            {"problem": "trials", "states": "control,patient"},
            "try `problem='groups'`\\.",
        ),
        (
            CASES["groups"].planted,
            {"problem": "detect", "states": "control,patient"},
            "try `problem='groups'`\\.",
        ),
        (CASES["step"].planted, {"problem": "groups"}, "are in both.*`problem='trials'`"),
        (CASES["graded"].planted, {}, "try `problem='graded'` `target='perclos'`"),
        (CASES["graded"].planted, {"target": "perclos"}, "give `problem='graded'`"),
        (CASES["graded"].planted, {"problem": "graded"}, "It could be perclos"),
    ],
)
def test_an_input_that_fits_another_design_is_refused_with_its_name(table, settings, offer):
    with pytest.raises(InputError, match=offer):
        indexsearch.discover(table, **settings)


def test_a_search_that_stopped_in_its_folds_resumes_to_the_same_front(run, tmp_path, monkeypatch):
    name, score_fold, calls = run.cohort.design, validation.score_fold, []

    def counted(*arguments):
        calls.append(name)
        if len(calls) == 2:
            raise KeyboardInterrupt
        return score_fold(*arguments)

    monkeypatch.setattr(validation, "score_fold", counted)
    with pytest.raises(KeyboardInterrupt):
        indexsearch.discover(CASES[name].planted, output=tmp_path, **settings_of(name))
    front = indexsearch.discover(CASES[name].planted, output=tmp_path, resume=True, **settings_of(name))
    assert front.to_dict() == run.front.to_dict()
    assert len(calls) == run.problem.search.inner_folds + 1
