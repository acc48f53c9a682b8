"""What release 0.1.0 wrote, from a simulated table, beside the numbers that it then gave."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import indexsearch
from indexsearch import Evaluation, Run
from tests.release.stored import assert_opens_with_every_cell

SAMPLES = Path(__file__).parents[1] / "samples" / "release-0.1.0"
TABLE = pd.read_csv(SAMPLES / "table.csv")
FEATURES = TABLE.filter(like="@")
OUTPUTS = pd.read_csv(SAMPLES / "outputs.csv")

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


def unpickled(name):
    return pickle.loads((SAMPLES / f"{name}.pickle").read_bytes())


def assert_same_front(front, stored):
    pd.testing.assert_frame_equal(front.table[stored.table.columns], stored.table, rtol=1e-5)


@pytest.mark.parametrize("name", ["pipeline-transformer", "pipeline-front", "pipeline-search"])
@pytest.mark.filterwarnings("ignore:The step smooth needs the start of each epoch")
def test_a_pickled_pipeline_predicts_the_same_and_can_be_pickled_again(name):
    pipeline = unpickled(name)
    for each in (pipeline, pickle.loads(pickle.dumps(pipeline))):
        np.testing.assert_allclose(each.decision_function(FEATURES), OUTPUTS[name], rtol=1e-7)


def test_a_pickled_search_can_be_cloned_and_finds_the_same_front():
    search = unpickled("pipeline-search")[0]
    again = clone(search).fit(FEATURES, TABLE["state"], groups=TABLE["subject"])
    assert_same_front(again.front_, search.front_)


def test_other_pickled_objects_still_work():
    objects = unpickled("objects")
    run = objects["run"]
    np.testing.assert_allclose(run.cohort.values(run.front.best), OUTPUTS["index"], rtol=1e-7)
    assert run.problem == Run.open(SAMPLES / "run").problem
    assert "against chance" in repr(objects["evaluation"])
    probabilities = objects["detector"].probabilities(TABLE)
    np.testing.assert_allclose(probabilities, OUTPUTS["detector-svm-baseline"], rtol=1e-7)


@pytest.mark.parametrize("name", ["detector-logistic", "detector-svm-baseline"])
def test_a_detector_gives_the_same_probabilities_and_can_be_saved_again(name, tmp_path):
    indexsearch.Detector.load(SAMPLES / f"{name}.json").save(tmp_path / "again.json")
    for path in (SAMPLES / f"{name}.json", tmp_path / "again.json"):
        probabilities = indexsearch.detect(path, SAMPLES / "table.csv")["probability"]
        np.testing.assert_allclose(probabilities, OUTPUTS[name], rtol=1e-7)


def test_an_index_file_gives_the_same_values():
    values = indexsearch.apply(SAMPLES / "run" / "index.json", SAMPLES / "table.csv")["index"]
    np.testing.assert_allclose(values, OUTPUTS["index"], rtol=1e-7)


def test_an_evaluation_opens_with_every_cell():
    assert_opens_with_every_cell(SAMPLES / "run" / "evaluation" / "procedure", 11)


def test_a_run_can_be_reported_chosen_from_and_evaluated(tmp_path):
    folder = shutil.copytree(SAMPLES / "run", tmp_path / "run")
    stored = Evaluation.load(folder / "evaluation" / "procedure")
    assert f"{stored.auc():.3f}" in indexsearch.write_report(folder).read_text(encoding="utf-8")
    assert indexsearch.choose(folder, 0).chosen == 0
    again = indexsearch.evaluate(folder, classifiers="lda", folds=2, references=False)
    for classifier in ("none", "lda"):
        assert again.auc("discovered", classifier) == pytest.approx(stored.auc("discovered", classifier))


@pytest.mark.parametrize("problem", ["bare.toml", "run/problem.toml"])
def test_a_version_1_problem_gives_the_same_front_and_size(problem):
    front = indexsearch.discover(SAMPLES / "table.csv", problem=SAMPLES / problem)
    assert_same_front(front, Run.open(SAMPLES / "run").front)


@pytest.mark.filterwarnings("ignore:Left out")
def test_a_version_1_problem_chooses_the_same_formula_for_real_sleepers(real_data):
    table = real_data / "sleep-edf" / "two-channel.csv"
    front = indexsearch.discover(table, problem=SAMPLES / "bare.toml", window=120)
    assert (len(front), front.best.formula) == (
        44,
        "beta@Fpz-Cz^2 * delta@Pz-Oz / (alpha@Pz-Oz^3 * beta@Pz-Oz^3 * delta@Fpz-Cz^2 * theta@Fpz-Cz^2)",
    )


@pytest.mark.parametrize("name", ["pipeline-transformer", "pipeline-front", "pipeline-search"])
def test_a_new_pickle_names_no_module_of_ours_but_the_package(name):
    assert b"indexsearch." not in pickle.dumps(unpickled(name))
