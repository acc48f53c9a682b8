"""Files of format version 4, from the simulated table of 0.1.0, beside the numbers that they then gave."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import indexsearch
from tests.release.stored import assert_opens_with_every_cell

pytestmark = pytest.mark.filterwarnings("ignore::indexsearch.IndexSearchWarning")
SAMPLES = Path(__file__).parents[1] / "samples" / "release-0.4.0"
TABLE = SAMPLES.with_name("release-0.1.0") / "table.csv"


def test_a_run_opens_whole_with_the_codes_of_its_notes():
    run = indexsearch.Run.open(SAMPLES / "run")
    assert "same_data" in [note.code for note in run.cohort.notes]
    assert run.study.score(run.front)["separation"].tolist() == pytest.approx(
        run.front.table["separation"].tolist(), rel=1e-4
    )
    assert_opens_with_every_cell(SAMPLES / "run/evaluation/procedure", 18)


def test_a_detector_gives_the_same_values():
    expected = pd.read_csv(SAMPLES / "outputs.csv")
    found = indexsearch.detect(SAMPLES / "detector.json", TABLE)
    pd.testing.assert_frame_equal(found[expected.columns], expected)


def test_a_model_of_the_stages_gives_the_same_probabilities():
    found = indexsearch.detect(SAMPLES / "detector-stages.json", TABLE)["probability"]
    np.testing.assert_allclose(found, pd.read_csv(SAMPLES / "more-outputs.csv")["stages"], rtol=1e-7)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_pickled_estimators_predict_the_same():
    expected, features = pd.read_csv(SAMPLES / "more-outputs.csv"), pd.read_csv(TABLE).filter(like="@")
    for name, estimator in pickle.loads((SAMPLES / "estimators.pickle").read_bytes()).items():
        np.testing.assert_allclose(estimator.decision_function(features), expected[name], rtol=1e-7)
