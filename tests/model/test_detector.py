import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from indexsearch import detect, fit_detector
from indexsearch.errors import InputError
from indexsearch.model.detector import Detector
from tests.builders import FORMULA, feature_table

TRAINING = feature_table(levels=0.1)
NEW = feature_table(people=2, levels=0.1, seed=1, name="new")


def accuracy(probabilities, table):
    known = ~np.isnan(probabilities)
    return np.mean((probabilities > 0.5)[known] == (table["state"] == "N1")[known])


def test_a_saved_logistic_detector_gives_scikit_learns_probabilities(tmp_path):
    fit_detector(TRAINING, FORMULA).save(tmp_path / "detector.json")
    training, new = (np.log(each["theta@F3"] / each["alpha@O1"]).to_frame() for each in (TRAINING, NEW))
    peer = make_pipeline(StandardScaler(), LogisticRegression()).fit(training, TRAINING["state"] == "N1")
    epochs = detect(tmp_path / "detector.json", NEW.drop(columns="state"), output=tmp_path / "out.csv")
    np.testing.assert_allclose(epochs["probability"], peer.predict_proba(new)[:, 1], atol=1e-4)
    assert list(pd.read_csv(tmp_path / "out.csv")) == [
        "subject",
        "recording",
        "time",
        "state",
        "index",
        "probability",
        "alarm",
    ]


@pytest.mark.parametrize(
    ("classifier", "normalise"),
    [("none", "none"), ("svm", "baseline"), ("xgboost", "minmax"), ("elm_rbf", "none")],
)
def test_detectors_of_a_falling_index_work_on_new_people_and_survive_a_file(classifier, normalise, tmp_path):
    detector = fit_detector(TRAINING, "alpha@O1 / theta@F3", classifier=classifier, normalise=normalise)
    detector.save(tmp_path / "detector.json")
    assert Detector.load(tmp_path / "detector.json") == detector
    assert accuracy(detector.probabilities(NEW), NEW) > 0.7


def test_a_baseline_makes_the_gain_irrelevant_and_never_looks_ahead():
    detector = fit_detector(TRAINING, FORMULA, normalise="baseline")
    whole = detector.probabilities(NEW)
    assert np.flatnonzero(np.isnan(whole)).tolist() == [0, 1, 2, 40, 41, 42]
    np.testing.assert_allclose(
        detector.probabilities(NEW.assign(**{"theta@F3": NEW["theta@F3"] * 50})), whole
    )
    np.testing.assert_array_equal(detector.probabilities(NEW[:10]), whole[:10])
    shuffled = NEW.sample(frac=1, random_state=0)
    np.testing.assert_allclose(detector.probabilities(shuffled), whole[shuffled.index])


def test_a_recording_takes_its_own_baseline_whatever_its_labels_or_that_of_another_if_asked():
    detector = fit_detector(TRAINING, FORMULA, normalise="baseline")
    paired = NEW.assign(recording=NEW["state"], time=NEW["time"] % 200)
    np.testing.assert_array_equal(
        detector.probabilities(paired), detector.probabilities(paired.drop(columns="state"))
    )
    is_second = (NEW["state"] == "N1").to_numpy()
    calibrated = detector.probabilities(paired[is_second], calibrate_on=paired[~is_second])
    np.testing.assert_allclose(calibrated, detector.probabilities(NEW)[is_second])


def test_format_1_still_opens():
    detector = Detector.load(Path(__file__).parents[1] / "samples/detector-1.json")
    features = pd.DataFrame({"theta@F3": [1.0, np.exp(0.5), 100.0, np.nan], "alpha@O1": 1.0})
    np.testing.assert_allclose(detector.probabilities(features), [0.5, 0.7, 0.9, np.nan])


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ({"format_version": 99}, "Upgrade"),
        ({"response": [0.1, 2, 0.9]}, "damaged: response"),
        ({"knots": [1, 0, 2]}, "do not make a curve"),
        ({"normalise": "other"}, "damaged: normalise"),
        ({"index": None}, "no formula"),
    ],
)
def test_a_damaged_file_is_refused(damage, message, tmp_path):
    content = json.loads((Path(__file__).parents[1] / "samples/detector-1.json").read_text())
    (tmp_path / "detector.json").write_text(json.dumps(content | damage))
    with pytest.raises(InputError, match=message):
        Detector.load(tmp_path / "detector.json")
