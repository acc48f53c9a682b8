import json
import logging
import subprocess
import sys

import edfio
import mne
import numpy as np
import pandas as pd
import pytest

import indexsearch
from indexsearch import Detector, IndexSearchWarning, InputError, detect, fit_detector
from indexsearch.evaluation import CLASSIFIERS
from indexsearch.metrics.alarms import AlarmRates
from indexsearch.model.fitting import Fitter
from indexsearch.model.model import Model
from indexsearch.simulate import simulate_cohort
from indexsearch.study import detectors as workflow
from tests.builders import FORMULA, QUICK_SEARCH, feature_table, nights_table

NIGHTS, NEW = nights_table(8), nights_table(12, seed=1, name="new")
FEW_TREES = {"forest": {"n_estimators": 5}, "xgboost": {"n_estimators": 10}}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    indexsearch.discover(NIGHTS, problem="detect", indices=2, output=folder, **QUICK_SEARCH)
    return indexsearch.Run.open(folder)


@pytest.mark.parametrize("name", CLASSIFIERS)
def test_a_stored_model_gives_what_the_library_gives(name, run, tmp_path):
    fit_detector(run, classifier=name, classifier_parameters=FEW_TREES).save(tmp_path / "detector.json")
    settings = run.problem.replace(classifier_parameters=FEW_TREES).evaluation
    fitter = Fitter(Model(tuple(run.front.indices)), run.cohort, settings, 0)
    inputs, peer = fitter.inputs, fitter.fit(name).classifier
    probabilities = detect(tmp_path / "detector.json", NIGHTS)["probability"]
    if hasattr(peer.estimator, "predict_proba"):
        np.testing.assert_allclose(
            probabilities, peer.estimator.predict_proba(peer.rows(inputs))[:, 1], atol=1e-6
        )
    else:
        np.testing.assert_array_equal(probabilities > 0.5, peer.predict(inputs) == 1)


def rates_on_new_people(detector):
    probabilities = detect(detector, NEW)["probability"].to_numpy()
    rates = AlarmRates(probabilities, indexsearch.load_cohort(NEW, problem="detect"), detector.alarm_seconds)
    return rates.sensitivities(detector.threshold).mean(), rates.false_alarms(detector.threshold).mean()


def test_an_operating_point_holds_on_new_people_and_leaves_the_probability_alone(run):
    plain, quiet, keen = (
        fit_detector(run, indices=1, jobs=1, **wish)
        for wish in ({}, {"false_alarms": 3}, {"sensitivity": 0.97})
    )
    assert keen.threshold < plain.threshold == 0.5 < quiet.threshold
    assert 2.5 < quiet.operating_point.false_alarms_per_hour <= 3
    assert rates_on_new_people(quiet)[1] == pytest.approx(3, abs=2)
    assert rates_on_new_people(keen)[0] == pytest.approx(0.97, abs=0.03)
    epochs = detect(quiet, NEW)
    np.testing.assert_array_equal(epochs["probability"], detect(plain, NEW)["probability"])
    np.testing.assert_array_equal(epochs["alarm"], epochs["probability"] > quiet.threshold)


@pytest.mark.parametrize("classifier", ["none", "svm"])
def test_the_threshold_is_set_on_people_whom_search_and_calibration_never_saw(classifier, run, monkeypatch):
    fitted_on, scored, fit, predict = [], [], workflow._fitted, workflow._fit_and_predict

    def recording_fit(given, search, name, problem, cohort):
        fitted_on.append((set(cohort.people), search is not None))
        return fit(given, search, name, problem, cohort)

    def recording_predict(*arguments):
        scored.append(set(arguments[-1].people))
        return predict(*arguments)

    monkeypatch.setattr(workflow, "_fitted", recording_fit)
    monkeypatch.setattr(workflow, "_fit_and_predict", recording_predict)
    fit_detector(run, classifier=classifier, indices=1, sensitivity=0.8, folds=2, jobs=1)
    everyone = set(run.cohort.people)
    assert fitted_on == [(everyone, False), *((everyone - people, True) for people in scored)]
    assert set.union(*scored) == everyone


def test_a_persons_probabilities_do_not_depend_on_who_else_is_scored(run):
    detector = fit_detector(run, classifier="svm")
    alone = detect(detector, NEW[NEW["subject"] == "new0"].drop(columns="state"))
    np.testing.assert_allclose(alone["probability"], detect(detector, NEW)["probability"][: len(alone)])


@pytest.mark.parametrize("name", ["alarms.txt", "alarms.csv", "alarms-annot.fif"])
def test_mne_reads_the_alarms_as_annotations(name, tmp_path):
    values = np.exp([-5, -5, 5, 5, 5, -5, 5, np.nan, 5, -5.0])
    table = pd.DataFrame({"subject": "a", "time": 30.0 * np.arange(10), "theta@F3": values, "alpha@O1": 1.0})
    detect(fit_detector(NIGHTS, FORMULA, problem="detect"), table, events=tmp_path / name)
    read = mne.read_annotations(tmp_path / name)
    alarms = read[np.asarray(read.description) == "alarm"]
    assert (alarms.onset.tolist(), alarms.duration.tolist()) == ([60, 180, 240], [90, 30, 30])


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"classifier": "none", "indices": 1, "alarm": 60},
        {"normalise": "baseline", "baseline": 90},
        {"normalise": "minmax"},
    ],
)
def test_the_python_export_gives_the_same_without_indexsearch(settings, run, tmp_path):
    detector, table = fit_detector(run, **settings), NEW[:400].copy()
    table.loc[[0, 50, 51], "theta@F3"] = np.nan
    detector.save(tmp_path / "detector.json")
    indexsearch.export(tmp_path / "detector.json", format="python", output=tmp_path / "exported.py")
    script = (
        "import json, sys; sys.modules['indexsearch'] = sys.modules['pandas'] = None; import exported as e; "
        "x = json.load(sys.stdin); print(json.dumps([e.probability(x).tolist(), e.alarm(x).tolist()]))"
    )
    given = json.dumps(table.to_dict("list"))
    done = subprocess.run(
        [sys.executable, "-c", script], input=given, cwd=tmp_path, capture_output=True, text=True, check=True
    )
    (probabilities, alarms), expected = json.loads(done.stdout), detect(detector, table.drop(columns="state"))
    np.testing.assert_allclose(probabilities, expected["probability"], atol=1e-9)
    assert alarms == expected["alarm"].tolist()


@pytest.mark.filterwarnings("ignore::indexsearch.IndexSearchWarning")
@pytest.mark.parametrize("settings", [{"classifier": "xgboost", "indices": 2}, {"normalise": "baseline"}])
def test_a_stream_gives_what_detect_gives(settings, tmp_path):
    manifest = simulate_cohort(tmp_path / "cohort", people=3, seconds=200)
    indexsearch.discover(
        manifest, problem="detect", causal=True, channels="F3,O1", output=tmp_path / "run", **QUICK_SEARCH
    )
    detector, path = fit_detector(tmp_path / "run", **settings), tmp_path / "cohort" / "simulated-01.edf"
    edf = edfio.read_edf(path)
    signal, stream = (
        np.array([each.data for each in edf.signals]),
        detector.stream(edf.signals[0].sampling_frequency, edf.labels),
    )
    live = pd.DataFrame(
        [
            each
            for start in range(0, signal.shape[1], 333)
            for each in stream.push(signal[:, start : start + 333])
        ]
    )
    offline = detect(detector, path)
    np.testing.assert_allclose(live["probability"], offline["probability"], atol=1e-5)
    assert live["alarm"].tolist() == offline["alarm"].tolist()
    assert 0.1 < live["alarm"].mean() < 0.9


def test_a_detector_that_depends_on_gain_warns_of_another_level():
    louder = NEW.assign(**NEW.filter(like="@") * 100)
    detect(fit_detector(NIGHTS, FORMULA, problem="detect"), louder)
    detector = fit_detector(NIGHTS, "theta@F3^2 / alpha@O1", problem="detect")
    detect(detector, NEW)
    with pytest.warns(IndexSearchWarning, match=r"far outside.*new0 \(.* times above"):
        detect(detector, louder)


def test_a_detector_of_a_step_points_to_detect(caplog):
    with caplog.at_level(logging.INFO, "indexsearch"):
        assert "only near transitions" in fit_detector(feature_table(), FORMULA).notes[0]
    assert "`problem='detect'`" in caplog.text


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"false_alarms": 1, "sensitivity": 0.9}, "both"),
        ({"sensitivity": 90}, "up to 1"),
        ({"classifier": "none"}, "one index"),
    ],
)
def test_a_wish_that_cannot_be_met_is_refused(settings, message, run):
    with pytest.raises(InputError, match=message):
        fit_detector(run, **settings)


@pytest.mark.parametrize("damage", [{"coefficients": [1.0]}, {"kind": "other"}, {"intercept": "x"}])
def test_a_damaged_model_is_refused(damage, run, tmp_path):
    fit_detector(run).save(path := tmp_path / "detector.json")
    content = json.loads(path.read_text())
    content["model"]["classifier"] |= damage
    path.write_text(json.dumps(content))
    with pytest.raises(InputError, match="damaged"):
        Detector.load(path)
