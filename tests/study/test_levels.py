"""`--normalise recording` from the search to a stream, on simulated nights."""

import dataclasses
import html
import json
import re

import edfio
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import indexsearch
from indexsearch import (
    Detector,
    IndexSearch,
    IndexSearchWarning,
    InputError,
    Run,
    detect,
    evaluate,
    fit_detector,
)
from indexsearch.simulate import simulate_cohort
from tests.builders import FORMULA, INDEX_ONLY, QUICK_SEARCH, feature_table, groups_table, nights_table

LEVEL = {"problem": "detect", "normalise": "recording"}
NIGHTS = nights_table(people=8, gap=2, levels=2.0)
NEW = nights_table(people=3, gap=2, levels=2.0, seed=1, name="new")
pytestmark = pytest.mark.filterwarnings("ignore:.*too little spread")


def accuracy(epochs):
    shares = (epochs["probability"] > 0.5).groupby(epochs["state"]).mean()
    return (1 - shares["W"] + shares["N1"]) / 2


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("level") / "run"
    indexsearch.discover(NIGHTS, output=folder, **LEVEL | QUICK_SEARCH | {"max_terms": 3})
    return folder


@pytest.fixture(scope="module")
def detector(run):
    return fit_detector(run)


def test_the_run_its_evaluation_and_its_detector_remember_the_level(run, detector, tmp_path):
    assert Run.open(run).problem.evaluation.normalise == detector.normalise == "recording"
    assert all(index.formula.startswith("over_level(") for index in Run.open(run).front)
    found = evaluate(run, classifiers="logistic", folds=2, problem="detect")
    assert (
        found.folds.query("classifier == 'none' and method != 'time_alone'")["inputs"]
        .str.startswith("over_level(")
        .all()
    )
    assert min(found.score(), found.score("all_features", "logistic"), found.score("best_feature")) > 0.8
    detector.save(tmp_path / "detector.json")
    assert Detector.load(tmp_path / "detector.json") == detector
    assert json.loads((tmp_path / "detector.json").read_text())["chain"][-1] == {
        "kind": "over_level",
        "amount": 5,
    }
    assert "found without labels" in (run / "report.html").read_text(encoding="utf-8")


def test_a_search_ignores_each_recordings_gain_on_each_feature(run):
    gains = np.random.default_rng(0).lognormal(0, 2, (8, 4)).repeat(160, axis=0)
    louder, columns = NIGHTS.copy(), list(NIGHTS.filter(like="@"))
    louder[columns] *= gains
    # Rounding can send a short NSGA-II another way.
    settings = LEVEL | QUICK_SEARCH | {"form": "product", "method": "exact"}
    fronts = [indexsearch.discover(each, **settings) for each in (NIGHTS, louder)]
    pd.testing.assert_frame_equal(fronts[0].table, fronts[1].table, rtol=1e-3)


def test_labels_change_nothing_in_a_level(detector):
    shuffled = NEW.assign(state=np.random.default_rng(0).permutation(NEW["state"]))
    found = [detect(detector, each) for each in (NEW, shuffled, NEW.drop(columns="state"))]
    for other in found[1:]:
        pd.testing.assert_frame_equal(other.drop(columns="state"), found[0].drop(columns="state"))
    assert found[0]["level"].nunique() == 3
    assert accuracy(found[0]) > 0.85


@pytest.mark.parametrize("problem", ["step", "trials", "detect"])
def test_a_design_scores_the_values_that_apply_gives_without_labels(problem, tmp_path):
    settings = {"problem": problem, "normalise": "recording", "smoother": "smooth"}
    settings |= {"window": 150} if problem == "step" else {}
    index = indexsearch.discover(NIGHTS, output=tmp_path, **settings | QUICK_SEARCH).best
    cohort, applied = Run.open(tmp_path).cohort, indexsearch.apply(index, NIGHTS.drop(columns="state"))
    np.testing.assert_allclose(
        cohort.values(index), cohort.epochs.merge(applied, on=["subject", "time"])["index"]
    )
    for test in (None, NEW):
        found = evaluate(tmp_path, test=test, folds=2 if test is None else None, classifiers="lda")
        assert found.summary["balanced_accuracy"].iloc[0] > 0.75
        assert found.summary.query("method == 'all_features'")["balanced_accuracy"].min() > 0.75


def test_with_one_lab_the_option_is_a_rival_and_a_failed_threshold_is_named(tmp_path):
    quiet = nights_table(gap=2)
    indexsearch.discover(quiet, output=tmp_path, problem="detect", **QUICK_SEARCH)
    assert Run.open(tmp_path).problem.evaluation.normalise == "none"
    baseline = evaluate(tmp_path, folds=2, **INDEX_ONLY).score("discovered (normalise recording)")
    assert baseline == evaluate(tmp_path, folds=2, normalise="recording", **INDEX_ONLY).score()
    other = nights_table(gap=2, seed=1, name="new")
    assert "what failed" not in str(evaluate(tmp_path, test=other, **INDEX_ONLY))
    other[["theta@F3", "delta@F3"]] *= 1000
    other["alpha@O1"] /= 1000
    other.rename(columns=lambda name: name.replace("F3", "Fz")).to_csv(tmp_path / "far.csv", index=False)
    found = evaluate(tmp_path, test=tmp_path / "far.csv", rename="Fz=F3", **INDEX_ONLY)
    assert found.score() == 0.5
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    helped = f"With `normalise='recording'` it is {found.score('discovered (normalise recording)'):.3f}"
    for text in (str(found), html.unescape(re.sub("</?code>", "`", page))):
        for words in (
            "The threshold is what failed",
            f"AUC is {found.auc():.3f}",
            "far.csv, reading Fz as F3",
            helped,
        ):
            assert words in text
    assert accuracy(detect(fit_detector(tmp_path, normalise="recording"), other)) > 0.75


@pytest.mark.slow
def test_null_cohorts_stay_at_chance():
    found = []
    for seed in range(12):
        table = nights_table(gap=0, levels=1.0, seed=seed)
        found.append(evaluate(table, formulas=FORMULA, classifiers="logistic", folds=3, **LEVEL).summary)
    means = (
        pd.concat(found)
        .query("method != 'time_alone'")
        .groupby(["method", "classifier"])["balanced_accuracy"]
        .mean()
    )
    np.testing.assert_allclose(means, 0.5, atol=0.02)


def test_what_has_no_level_of_its_own_is_refused(tmp_path):
    paired = feature_table().assign(recording=lambda table: table["state"])
    for table, settings in (
        (paired, {}),
        (groups_table(), {"problem": "groups", "states": "control,patient"}),
    ):
        with pytest.raises(InputError, match="would take away the difference"):
            indexsearch.discover(table, normalise="recording", **settings)
    indexsearch.discover(feature_table(), output=tmp_path, **QUICK_SEARCH)
    with pytest.raises(InputError, match="Search again with `normalise='recording'`"):
        evaluate(tmp_path, normalise="recording")


@pytest.mark.parametrize("normalise", ["recording", "minmax"])
def test_wake_alone_gets_no_silent_verdict_and_calibration_puts_it_right(normalise):
    fitted = fit_detector(NIGHTS, FORMULA, problem="detect", normalise=normalise)
    night = NEW[NEW["subject"] == "new0"]
    for wake, why in ((night[:20], "too short"), (nights_table(1, gap=0, seed=5), "too little spread")):
        with pytest.warns(IndexSearchWarning, match=f"{why}.*`calibrate_on`"):
            assert (detect(fitted, wake)["probability"] > 0.5).mean() > 0.3
    calibrated = detect(fitted, night[:20], calibrate_on=night)
    np.testing.assert_allclose(calibrated["probability"], detect(fitted, night)["probability"][:20])
    assert (calibrated["probability"] > 0.5).mean() < 0.15
    with pytest.warns(IndexSearchWarning, match="the level that it gives"):
        detect(fitted, night, calibrate_on=night[:20])
    with pytest.warns(IndexSearchWarning, match="too short"):
        dataclasses.replace(fitted, guard=None).probabilities(night[:60])


def test_most_whole_nights_pass_the_guard(detector, recwarn):
    for _, night in nights_table(people=20, gap=2, seed=3).groupby("subject"):
        detector.probabilities(night)
    assert len(recwarn) <= 5


def test_each_person_is_calibrated_on_their_other_recording(detector):
    second = NEW.assign(**{name: NEW[name] ** 1.1 for name in NEW.filter(like="@")})
    both = pd.concat([NEW.assign(recording="a"), second.assign(recording="b")])
    own, swapped = (
        detect(detector, both, calibrate_on=each).groupby(["subject", "recording"])["level"].first().unstack()
        for each in (None, both)
    )
    np.testing.assert_allclose(swapped[["b", "a"]], own)
    with pytest.raises(InputError, match=r"holds new0\. Give it a recording of new1"):
        detect(detector, NEW, calibrate_on=NEW[NEW["subject"] == "new0"])


def test_the_level_that_the_command_prints_can_be_given_back(detector, command, tmp_path):
    detector.save("detector.json")
    NEW[:160].to_csv("night.csv", index=False)
    level = (
        command("detect", "detector.json", "night.csv", "-o", "own.csv")
        .out.split("level was ")[1]
        .split()[0][:-1]
    )
    command("detect", "detector.json", "night.csv", "-o", "given.csv", "--calibrate-on", level)
    pd.testing.assert_frame_equal(pd.read_csv("own.csv"), pd.read_csv("given.csv"), rtol=1e-3, atol=1e-5)
    for bad, message in (
        ("-1", "above zero"),
        ("1,2", "each of the 1 indices"),
        ("none.csv", "does not exist"),
    ):
        assert (
            message
            in command(
                "detect", "detector.json", "night.csv", "-o", "x.csv", f"--calibrate-on={bad}", status=2
            ).err
        )
    with pytest.raises(InputError, match="takes none"):
        detect(fit_detector(NIGHTS, FORMULA, problem="detect"), NEW, calibrate_on=1)


def test_exported_python_gives_the_same_probabilities_with_or_without_a_given_level(run):
    fitted, exported = fit_detector(run, indices=2), {}
    exec(fitted.to_python(), exported)
    np.testing.assert_allclose(exported["probability"](NEW), fitted.probabilities(NEW))
    given = detect(fitted, NEW, calibrate_on=[2, 3])
    np.testing.assert_allclose(exported["probability"](NEW, 2, 3), given["probability"])
    np.testing.assert_array_equal(exported["alarm"](NEW, level=2, level2=3), given["alarm"])


@pytest.mark.filterwarnings("ignore::indexsearch.IndexSearchWarning")
@pytest.mark.parametrize("normalise", ["recording", "minmax"])
def test_a_calibrated_stream_gives_what_detect_gives(normalise, tmp_path):
    manifest = simulate_cohort(tmp_path, people=3, seconds=200)
    fitted = fit_detector(manifest, FORMULA, problem="detect", causal=True, normalise=normalise)
    edf = edfio.read_edf(path := tmp_path / "simulated-01.edf")
    signal, device = (
        np.array([each.data for each in edf.signals]),
        (edf.signals[0].sampling_frequency, edf.labels),
    )
    with pytest.raises(InputError, match="calibrate_on="):
        fitted.stream(*device)
    offline = detect(fitted, path)
    for given in [path, *([offline["level"][0]] if normalise == "recording" else [])]:
        live = pd.DataFrame(fitted.stream(*device, calibrate_on=given).push(signal))
        np.testing.assert_allclose(live["probability"], offline["probability"], atol=1e-5)
    if normalise == "recording":
        live = pd.DataFrame(fitted.index.stream(*device, calibrate_on=signal).push(signal))
        np.testing.assert_allclose(live["value"], offline["index"], rtol=0.05)


def test_the_estimator_takes_a_level_only_if_it_can_tell_recordings_apart():
    search = IndexSearch(problem="detect", settings={"normalise": "recording", **QUICK_SEARCH})
    fitted = clone(search).fit(NIGHTS, NIGHTS["state"])
    np.testing.assert_allclose(fitted.transform(NEW)[:, 0], indexsearch.apply(fitted.index_, NEW)["index"])
    assert fitted.index_.formula.startswith("over_level(")
    with pytest.raises(InputError, match="`subject` and `recording`"):
        search.fit(NIGHTS.filter(like="@"), NIGHTS["state"], NIGHTS["subject"])


@pytest.mark.filterwarnings("ignore::indexsearch.IndexSearchWarning")
def test_a_detector_of_one_real_lab_works_in_the_other(real_data, tmp_path):
    sites = {"rename": "F4=Fpz-Cz,O2=Pz-Oz", "channels": "Fpz-Cz,Pz-Oz"}
    labs = [
        indexsearch.extract(real_data / "hmc/nights.parquet", **sites),
        real_data / "sleep-edf/two-channel.csv",
    ]
    for source, target in (labs, labs[::-1]):
        indexsearch.discover(source, output=tmp_path, overwrite=True, inner_folds=0, **LEVEL)
        assert evaluate(tmp_path, test=target, references=False, **INDEX_ONLY).score() > 0.66
