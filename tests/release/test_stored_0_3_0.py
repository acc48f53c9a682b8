"""What release 0.3.0 wrote, from the simulated table of 0.1.0, beside the numbers that it then gave."""

import pickle
import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import InconsistentVersionWarning

import indexsearch
from indexsearch import Evaluation, Run
from indexsearch.features.pipeline.provenance import TableProvenance
from tests.release.stored import assert_opens_with_every_cell

pytestmark = pytest.mark.filterwarnings("ignore::indexsearch.IndexSearchWarning")
SAMPLES = Path(__file__).parents[1] / "samples" / "release-0.3.0"
TABLE = SAMPLES.with_name("release-0.1.0") / "table.csv"
OUTPUTS = pd.read_csv(SAMPLES / "outputs.csv")


@pytest.mark.parametrize("name", ["detector-logistic", "detector-xgboost"])
def test_a_detector_gives_the_same_probabilities_and_alarms(name):
    found = indexsearch.detect(SAMPLES / f"{name}.json", TABLE)
    np.testing.assert_allclose(found["probability"], OUTPUTS[name], rtol=1e-6)
    np.testing.assert_array_equal(found["alarm"], OUTPUTS[f"{name}-alarm"])


def test_an_index_with_a_level_gives_the_same_values():
    values = indexsearch.apply(SAMPLES / "labs-run" / "index.json", TABLE)["index"]
    np.testing.assert_allclose(values, OUTPUTS["index"], rtol=1e-7)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_pickled_pipeline_and_detector_predict_the_same():
    objects, table = pickle.loads((SAMPLES / "objects.pickle").read_bytes()), pd.read_csv(TABLE)
    margins = objects["pipeline"].decision_function(table.filter(like="@"))
    np.testing.assert_allclose(margins, OUTPUTS["pipeline"], rtol=1e-7)
    np.testing.assert_allclose(
        objects["detector"].probabilities(table), OUTPUTS["pickled-detector"], rtol=1e-7
    )


@pytest.mark.parametrize("name", ["labs-run", "groups-run"])
def test_a_run_opens_whole_and_can_be_reported_and_evaluated_again(name, tmp_path):
    folder = shutil.copytree(SAMPLES / name, tmp_path / "run")
    assert_opens_with_every_cell(folder / "evaluation/procedure", 18)
    stored = Evaluation.load(folder / "evaluation/procedure")
    assert f"{stored.score():.3f}" in indexsearch.write_report(folder).read_text(encoding="utf-8")
    again = indexsearch.evaluate(folder)
    assert again.score() == pytest.approx(stored.score())
    # Narrower intervals may settle a check that was not possible, but the same checks fail.
    assert again.checks["result"].eq("failed").tolist() == stored.checks["result"].eq("failed").tolist()


def test_a_run_keeps_its_facts_and_its_copies():
    cohort = Run.open(SAMPLES / "groups-run").cohort
    assert (cohort.facts.at["p1", "day"], cohort.copies) == ("b", (("p1", "twin"),))


def test_a_table_description_still_says_how_its_features_were_computed():
    made = TableProvenance.of(indexsearch.extract(SAMPLES / "features.csv")).extraction
    assert (made.epoch, made.causal, made.channels) == (4, True, ("O1",))


@pytest.fixture(scope="module")
def pickled():
    """Every other kind of object that a user could have pickled, and the `outputs` that they gave."""
    with warnings.catch_warnings(action="ignore", category=InconsistentVersionWarning):
        return pickle.loads((SAMPLES / "more-objects.pickle").read_bytes())


@pytest.mark.parametrize("name", ["detector", "detector-gain"])
def test_a_pickled_detector_keeps_its_probabilities_and_can_be_saved(name, pickled, tmp_path):
    pickled[name].save(tmp_path / "detector.json")
    for detector in (pickled[name], indexsearch.Detector.load(tmp_path / "detector.json")):
        probabilities = detector.probabilities(pd.read_csv(TABLE))
        np.testing.assert_allclose(probabilities, pickled["outputs"][name], rtol=1e-7)


def test_a_pickled_detector_keeps_its_card_and_its_operating_point(pickled):
    detector = pickled["detector"]
    assert (detector.card.labs["all"].people, detector.operating_point.nested.sensitivity) == (8, 0.9125)


def test_pickled_estimators_with_steps_still_take_rows_without_times_or_people(pickled):
    features, outputs = pd.read_csv(TABLE).filter(like="@"), pickled["outputs"]
    np.testing.assert_allclose(pickled["search"].decision_function(features), outputs["search"], rtol=1e-7)
    values = pickled["transformer"].transform(features)[:, 0]
    np.testing.assert_allclose(values, outputs["transformer"], rtol=1e-7)


def test_pickled_results_can_be_read_and_used(pickled, tmp_path):
    assert "60 false alarms an hour" in repr(pickled["evaluation"])
    pickled["evaluation"].save(tmp_path)
    assert Evaluation.load(tmp_path).notes == pickled["evaluation"].notes
    assert pickled["classification"].confusion.to_numpy().sum() == 160
    assert len(pickled["inspection"].fragments) == 8
    run = pickled["run"]
    assert indexsearch.fit_detector(TABLE, run.front.best).index.formula == run.front.best.formula
    assert run.cohort.notes == Run.open(SAMPLES / "groups-run").cohort.notes


def test_a_pickled_pymoo_problem_gives_the_same_objectives_and_can_be_pickled_again():
    for problem, genomes, objectives in pickle.loads((SAMPLES / "problems.pickle").read_bytes()).values():
        is_allowed = (objectives < 1e6).all(axis=1)
        for each in (problem, pickle.loads(pickle.dumps(problem))):
            np.testing.assert_allclose(each.evaluate(genomes)[is_allowed], objectives[is_allowed], rtol=1e-4)
