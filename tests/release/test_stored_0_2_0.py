"""What release 0.2.0 wrote, from the simulated table of 0.1.0, beside the numbers that it then gave."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import indexsearch
from indexsearch import Evaluation, Run
from tests.release.stored import assert_opens_with_every_cell

SAMPLES = Path(__file__).parents[1] / "samples" / "release-0.2.0"
TABLE = SAMPLES.with_name("release-0.1.0") / "table.csv"
OUTPUTS = pd.read_csv(SAMPLES / "outputs.csv")
EVALUATION = Path("evaluation", "procedure")


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_pickled_search_for_two_indices_predicts_the_same():
    pipeline = pickle.loads((SAMPLES / "pipeline-search.pickle").read_bytes())
    margins = pipeline.decision_function(pd.read_csv(TABLE).filter(like="@"))
    np.testing.assert_allclose(margins, OUTPUTS["pipeline-search"], rtol=1e-7)


@pytest.mark.parametrize("classifier", ["none", "logistic", "svm", "xgboost", "tree", "baseline", "minmax"])
@pytest.mark.filterwarnings("ignore:.*`calibrate_on`")
def test_a_detector_gives_the_same_probabilities_and_alarms(classifier):
    name = f"detector-{classifier}"
    found = indexsearch.detect(SAMPLES / f"{name}.json", TABLE)
    np.testing.assert_allclose(found["probability"], OUTPUTS[name], rtol=1e-6)
    np.testing.assert_array_equal(found["alarm"].astype(float), OUTPUTS[f"{name}-alarm"])


def test_an_index_file_gives_the_same_values():
    values = indexsearch.apply(SAMPLES / "run" / "index.json", TABLE)["index"]
    np.testing.assert_allclose(values, OUTPUTS["index"], rtol=1e-7)


@pytest.mark.parametrize("folder", ["run/evaluation/procedure", "step-run/evaluation/test"])
def test_an_evaluation_opens_with_every_cell(folder):
    assert_opens_with_every_cell(SAMPLES / folder, 15)


def test_pickled_objects_still_work():
    objects = pickle.loads((SAMPLES / "objects.pickle").read_bytes())
    probabilities = objects["detector"].probabilities(pd.read_csv(TABLE))
    np.testing.assert_allclose(probabilities, OUTPUTS["pickled-detector"], rtol=1e-7)
    assert repr(objects["evaluation"]) == repr(Evaluation.load(SAMPLES / "step-run/evaluation/test"))
    run, stored = objects["run"], Run.open(SAMPLES / "step-run")
    assert run.problem == stored.problem
    np.testing.assert_array_equal(run.cohort.values(run.front.best), stored.cohort.values(stored.front.best))


def test_a_step_run_keeps_its_sham_epochs_and_its_test(tmp_path):
    folder = shutil.copytree(SAMPLES / "step-run", tmp_path / "run")
    assert len(Run.open(folder).cohort.lead_in.epochs) > 0
    tested = Evaluation.load(folder / "evaluation" / "test").auc()
    assert f"{tested:.3f}" in indexsearch.write_report(folder).read_text(encoding="utf-8")


def test_a_run_can_be_reported_and_evaluated_again(tmp_path):
    folder = shutil.copytree(SAMPLES / "run", tmp_path / "run")
    stored = Evaluation.load(folder / EVALUATION).score()
    assert f"{stored:.3f}" in indexsearch.write_report(folder).read_text(encoding="utf-8")
    again = indexsearch.evaluate(folder, classifiers="none", folds=2, references=False, overwrite=True)
    assert again.score() == pytest.approx(stored)


def test_a_version_2_problem_gives_the_same_formula():
    front = indexsearch.discover(TABLE, problem=SAMPLES / "run" / "problem.toml")
    assert front.best.formula == Run.open(SAMPLES / "run").front.best.formula


def test_a_bare_version_2_problem_keeps_its_defaults():
    front = indexsearch.discover(TABLE, problem=SAMPLES / "bare.toml")
    assert front.best.formula == "theta@F3^3 * theta@O1^2 / alpha@O1^3"
