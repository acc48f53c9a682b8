import copy
import pickle
import shutil

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

import indexsearch
from indexsearch import Index, InputError, Run, Study, discover, evaluate, fit_detector, write_report
from indexsearch.formula.compute import chain_in, with_chain
from indexsearch.simulate import simulate_cohort
from indexsearch.study.claim import claim
from tests.builders import (
    FORMULA,
    INDEX_ONLY,
    QUICK_SEARCH,
    feature_table,
    graded_table,
    groups_table,
    nights_table,
    warns,
)

TABLE = feature_table()
SEARCH = QUICK_SEARCH | {"max_terms": 4}
FUSED = TABLE.assign(
    **{
        "higuchi@O1": 1.5
        * TABLE["alpha@O1"] ** -0.02
        * np.random.default_rng(0).lognormal(0, 0.01, len(TABLE))
    }
)
STUDIES = {
    "step": (TABLE, {}),
    "fused": (FUSED, {}),
    "limited": (TABLE, {"smoother": "limit"}),
    "trials": (TABLE, {"problem": "trials", "smoother": "smooth"}),
    "detect": (nights_table(), {"problem": "detect", "normalise": "recording"}),
    "groups": (groups_table(), {"problem": "groups", "states": "control,patient"}),
    "graded": (graded_table(), {"problem": "graded", "target": "perclos"}),
    "published": (
        TABLE,
        {"objectives": "stancin2021", "form": "ratio", "method": "exact", "max_coefficient": 1},
    ),
}
OBJECTIVES = ["separation", "oscillation"]


@pytest.fixture(scope="module")
def study():
    return Study(TABLE, **SEARCH)


@pytest.fixture(scope="module")
def recordings(tmp_path_factory):
    return simulate_cohort(tmp_path_factory.mktemp("cohort"), people=4, seconds=200)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"channels": "O1"},
        {"features": "theta"},
        {"forbid": "alpha@O1"},
        {"smoother": "smooth"},
        {"normalise": "recording"},
    ],
)
def test_a_search_finds_what_discover_finds_and_leaves_the_study_as_it_was(study, settings):
    before = study.problem
    pd.testing.assert_frame_equal(study.search(**settings).table, discover(TABLE, **SEARCH | settings).table)
    assert study.problem == before
    assert list(study.cohort.features) == list(TABLE.filter(like="@"))


@pytest.mark.filterwarnings("ignore:.*epochs were screened out")
def test_recordings_are_not_read_again_for_fewer_channels_or_features(recordings, tmp_path, monkeypatch):
    monkeypatch.setenv("INDEXSEARCH_CACHE", "off")
    folder = shutil.copytree(recordings.parent, tmp_path / "cohort")
    # An epoch that the study screened out stays out, so the channels with faults are among these.
    study, narrow = Study(folder, **SEARCH), {"channels": "F3,C4,O1", "features": "theta,alpha"}
    expected = discover(folder, **SEARCH | narrow)
    shutil.rmtree(folder)
    front = study.search(**narrow)
    pd.testing.assert_frame_equal(front.table, expected.table)
    assert front.extraction.channels == ("F3", "C4", "O1")
    np.testing.assert_allclose(
        *(indexsearch.apply(each.best, recordings)["index"] for each in (front, expected))
    )
    with pytest.raises(InputError, match="start again from the input"):
        study.search(features="higuchi")


@pytest.mark.parametrize(
    "settings", [{"window": 100}, {"states": "N1,W"}, {"epoch": 2}, {"design": "trials"}]
)
def test_what_shaped_the_epochs_cannot_change(study, settings):
    with pytest.raises(InputError, match=f"fixed .*`{next(iter(settings))}`"):
        study.search(**settings)


def test_none_clears_a_setting_of_a_study_and_elsewhere_says_that_it_does_not():
    limited = Study(TABLE, max_channels=1, forbid="theta", **SEARCH)
    assert limited.search().best.columns == ("alpha@O1",)
    assert {"theta@F3", "alpha@O1"} <= set(limited.search(max_channels=None, forbid=None).best.columns)
    assert Study(TABLE, limited.problem, max_channels=None).problem.search.max_channels is None
    with warns("none_keeps_setting"):
        assert (
            discover(TABLE, problem=limited.problem, max_channels=None).study.problem.search.max_channels == 1
        )


@pytest.mark.filterwarnings("ignore::indexsearch.IndexSearchWarning")
@pytest.mark.parametrize("name", STUDIES)
def test_a_row_of_the_front_keeps_its_values_however_it_is_spelled(name):
    table, settings = STUDIES[name]
    study = Study(table, **SEARCH | settings)
    front = study.search()
    scores = study.score(front)
    assert scores["formula"].tolist() == front.table["formula"].tolist()
    np.testing.assert_array_equal(study.score(list(front.table["formula"]))[OBJECTIVES], scores[OBJECTIVES])
    np.testing.assert_allclose(scores[OBJECTIVES], front.table[OBJECTIVES], rtol=1e-6)
    # No genome has a constant factor, so these take the other way through the kernel.
    scaled = [with_chain(f"7 * ({with_chain(index.formula, ())})", chain_in(index)) for index in front]
    np.testing.assert_allclose(study.score(scaled)[OBJECTIVES], front.table[OBJECTIVES], rtol=2e-3)


def test_any_formula_gets_the_auc_of_scikit_learn_and_the_separation_of_its_definition():
    formula = "(theta@F3^1.37 + 0.2*theta@O1 * alpha@F3 + 1)^2.5 / alpha@O1"
    scores = Study(TABLE, ridge=0, shrinkage=0).score({"rising": formula, "falling": f"1 / ({formula})"})
    people = TABLE.assign(log=np.log(Index(formula).compute(TABLE))).groupby("subject")
    sides = [[own["log"][own["state"] == state] for state in ("W", "N1")] for _, own in people]
    sizes = np.array([(b.mean() - a.mean()) / np.sqrt(a.var() + b.var()) for a, b in sides])
    auc = np.mean([roc_auc_score(own["state"] == "N1", own["log"]) for _, own in people])
    assert list(scores) == ["formula", "terms", "separation", "oscillation", "auc"]
    for row in ("rising", "falling"):
        assert scores.loc[row, ["separation", "auc"]].tolist() == pytest.approx(
            [(1 + np.tanh(0.8 * sizes).mean()) / 2, auc], rel=1e-4
        )


@pytest.mark.filterwarnings("ignore:.*epochs were screened out")
def test_a_formula_may_use_what_the_search_may_not(recordings):
    study = Study(recordings, features="theta,alpha", forbid="theta", max_terms=1)
    scores = study.score(
        ["theta/alpha@O1", "theta / alpha", "stancin2021_index2", "smooth(higuchi@O1, 3)", "alpha@O1"]
    )
    assert scores[[*OBJECTIVES, "auc"]].notna().all(axis=None)
    assert (
        scores["separation"].iloc[-1]
        == Study(recordings, features="theta,alpha", forbid="theta").score("alpha@O1")["separation"][0]
    )
    assert len(study.cohort.features.columns) == 12
    with pytest.raises(InputError, match="Pz"):
        study.score("alpha@Pz")


def test_an_index_without_a_logarithm_keeps_its_metric():
    with warns("no_separation"):
        scores = Study(TABLE.assign(**{"log@F3": np.log(TABLE["theta@F3"])})).score(["log@F3", "theta@F3"])
    assert scores["separation"].isna().tolist() == [True, False]
    assert scores["auc"][0] == pytest.approx(scores["auc"][1])


def test_an_index_of_other_features_is_named(recordings):
    other = Index("alpha@O1", indexsearch.load_problem(epoch=2).extraction)
    with warns("computed_otherwise", "epochs_screened_out") as said:
        Study(recordings, channels="O1").score(other)
    assert said["computed_otherwise"].values["settings"] == ["epoch"]


def test_a_formula_has_one_separation_in_every_table_of_a_front():
    columns = ("theta@F3", "alpha@F3", "gamma@F3", "theta@O1", "alpha@O1", "gamma@O1")
    study = Study(
        feature_table(columns=columns, steps={"theta@F3": 0.6, "alpha@O1": -0.6, "gamma@F3": -0.4}), **SEARCH
    )
    front = study.search()
    assert len(front.without_fast_bands) > 1
    for table in (front.alternatives, front.references, front.without_fast_bands):
        np.testing.assert_allclose(
            study.score(table["formula"])["separation"], table["separation"], rtol=1e-6
        )
    narrow = study.search(channels="F3")
    np.testing.assert_allclose(study.score(narrow)["separation"], narrow.table["separation"], rtol=1e-6)


def test_a_front_in_memory_does_all_that_its_run_does(study, tmp_path):
    front, quick = study.search(), INDEX_ONLY | {"folds": 2}
    discover(TABLE, output=tmp_path / "run", **SEARCH)
    expected = evaluate(tmp_path / "run", **quick)
    for found in (evaluate(front, **quick), study.evaluate(**quick)):
        pd.testing.assert_frame_equal(found.summary, expected.summary)
    assert fit_detector(front, np.int64(0)) == fit_detector(tmp_path / "run", 0)
    page = write_report(front, tmp_path / "front.html").read_text(encoding="utf-8")
    assert f"{expected.score():.3f}" in page
    front.choose(0).save(tmp_path / "saved")
    assert f"{expected.score():.3f}" in (tmp_path / "saved/report.html").read_text(encoding="utf-8")
    again = Run.open(tmp_path / "saved")
    assert again.front.chosen == 0
    pd.testing.assert_frame_equal(again.study.search().table, front.table)
    pd.testing.assert_frame_equal(again.study.score(FORMULA), study.score(FORMULA))
    with pytest.raises(InputError, match="already exists"):
        front.save(tmp_path / "saved")


def test_a_study_scores_given_formulas_as_its_input_does_and_tests_its_own_choice(study):
    quick, new = INDEX_ONLY | {"references": False}, feature_table(seed=1, name="new")
    pd.testing.assert_frame_equal(
        study.evaluate(FORMULA, **quick).summary, evaluate(TABLE, formulas=FORMULA, **quick).summary
    )
    tested = study.evaluate(test=new, **quick)
    assert (tested.kind, tested.formula) == ("test", study.search().best.formula)


def test_a_front_remembers_an_objective_of_the_users(study):
    def rise(values, cohort):
        return roc_auc_score(cohort.sides, values)

    front = study.search(objective=rise, evaluations=20, max_terms=2, inner_folds=0)
    np.testing.assert_allclose(study.score(front)["separation"], front.table["separation"])
    assert evaluate(front, folds=2, references=False, **INDEX_ONLY).score() > 0.7


def test_a_cohort_is_a_source(study):
    pd.testing.assert_frame_equal(discover(study.cohort, **SEARCH).table, study.search().table)
    assert evaluate(study.cohort, formulas=FORMULA, **INDEX_ONLY).score() > 0.8
    with pytest.raises(InputError, match="fixed `window`"):
        Study(study.cohort, window=100)


def test_pickles_and_copies_leave_the_data_behind(study):
    front = study.search()
    search = indexsearch.IndexSearch(settings=SEARCH).fit(TABLE, TABLE["state"])
    value = TABLE["theta@F3"].to_numpy()[:1].tobytes()
    assert value in pickle.dumps(study.cohort)
    assert value not in pickle.dumps((front, search))
    for again in (pickle.loads(pickle.dumps(front)), copy.deepcopy(front)):
        with pytest.raises(InputError, match="has no data"):
            evaluate(again)


def test_choosing_a_row_takes_the_lock_rewrites_the_report_and_refuses_a_replaced_run(study, tmp_path):
    front = study.search(output=tmp_path)
    run, before = Run.open(tmp_path), (tmp_path / "report.html").read_text(encoding="utf-8")
    assert front.chosen != 0
    with claim(tmp_path, overwrite=True), pytest.raises(InputError, match="Another job"):
        run.choose(0)
    run.choose(0)
    assert (tmp_path / "report.html").read_text(encoding="utf-8") != before
    study.search(output=tmp_path, overwrite=True, channels="O1")
    with pytest.raises(InputError, match="replaced"):
        run.choose(1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::indexsearch.IndexSearchWarning")
@pytest.mark.parametrize(
    ("source", "settings", "narrower", "published"),
    [
        (
            "arithmetic/manifest.csv",
            {"states": "rest,task", "features": "bands,chaos"},
            "T7,Fp1,Fp2,T8",
            "holm2009",
        ),
        ("hmc/nights.parquet", {"problem": "detect"}, "C4", "theta/alpha@O2"),
    ],
)
def test_the_whole_path_on_real_people(source, settings, narrower, published, real_data, tmp_path):
    study = Study(real_data / source, generations=2, inner_folds=2, **settings)
    front, headset = study.search(), study.search(channels=narrower)
    assert {name.partition("@")[2] for index in headset for name in index.columns} <= set(narrower.split(","))
    scores = study.score([front.best, published])
    assert scores["separation"][0] == pytest.approx(front.table["separation"][front.chosen], rel=1e-6)
    assert scores.iloc[0, -1] > scores.iloc[1, -1] > 0.55
    assert evaluate(headset, folds=2, references=False, classifiers="none").score() > 0.55
    headset.save(tmp_path)
    assert Run.open(tmp_path).study.cohort.people == study.cohort.people
