"""The hidden Markov model of the stages."""

import itertools
import json
import runpy

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import indexsearch
from indexsearch import Detector, InputError
from indexsearch.formula.steps import Stages

CENTRES, WIDTHS = np.array([-1.0, 0.4, 1.0]), np.array([0.5, 0.4, 0.3])
TRANSITIONS = np.array([[0.9, 0.09, 0.01], [0.1, 0.7, 0.2], [0.02, 0.03, 0.95]])


def simulated_nights(people, seed):
    """Each person has a level of their own, which may be thousands of times another's."""
    random, parts = np.random.default_rng(seed), []
    for person in range(people):
        stages = [0]
        for _ in range(399):
            stages.append(random.choice(3, p=TRANSITIONS[stages[-1]]))
        level = np.exp(random.normal(0, 3))
        values = level * np.exp(CENTRES[stages] + WIDTHS[stages] * random.standard_t(5, 400))
        table = {"time": 30 * np.arange(400), "state": np.take(["W", "N1", "N2"], stages), "depth": values}
        parts.append(pd.DataFrame({"subject": f"p{person}", **table}).assign(truth=level))
    return pd.concat(parts, ignore_index=True)


@pytest.fixture(scope="module")
def detector():
    table = simulated_nights(10, seed=0).drop(columns="truth")
    return indexsearch.fit_detector(table, "depth", problem="detect", classifier="stages")


def test_the_probabilities_are_the_sum_over_every_path_of_stages():
    logs, model = np.array([-1.2, 0.1, np.nan, 0.9, -0.3]), Stages(CENTRES, WIDTHS, TRANSITIONS, 30)
    densities = np.nan_to_num(stats.t.pdf(logs[:, None], 5, CENTRES, WIDTHS), nan=1)

    def by_paths(epochs):
        paths = np.array(list(itertools.product(range(3), repeat=epochs)))
        weights = model.shares[paths[:, 0]] * TRANSITIONS[paths[:, :-1], paths[:, 1:]].prod(axis=1)
        weights *= densities[np.arange(epochs), paths].prod(axis=1)
        odds = weights @ (paths > 0) / (weights @ (paths == 0)) * model.shares[0] / (1 - model.shares[0])
        return odds / (1 + odds)

    causal = [by_paths(epochs)[-1] for epochs in range(1, 6)]
    for look_ahead, expected in ((True, by_paths(5)), (False, causal)):
        found = Stages(CENTRES, WIDTHS, TRANSITIONS, 30).probabilities(logs, 30.0 * np.arange(5), look_ahead)
        assert found == pytest.approx(expected + 0 * logs, nan_ok=True)


def test_fitting_recovers_the_model_that_made_the_nights(detector):
    assert detector.stages.names == ("W", "N1", "N2")
    assert detector.stages.centres == pytest.approx(CENTRES, abs=0.07)
    assert detector.stages.widths == pytest.approx(WIDTHS, abs=0.05)
    assert np.array(detector.stages.transitions) == pytest.approx(TRANSITIONS, abs=0.04)


@pytest.mark.filterwarnings("ignore:.*in doubt")
def test_the_level_of_a_new_night_is_found_without_its_labels_or_its_order(detector, tmp_path):
    table = simulated_nights(3, seed=1)
    detector.save(tmp_path / "d.json")
    epochs = indexsearch.detect(tmp_path / "d.json", table)
    assert np.log(epochs["level"] / table["truth"]).abs().max() < 0.1
    assert (epochs["alarm"] == (table["state"] != "W")).mean() > 0.95
    shuffled = table.drop(columns="state").query("subject == 'p1'").sample(frac=1, random_state=0)
    assert detector.probabilities(shuffled) == pytest.approx(epochs["probability"][shuffled.index].to_numpy())
    (tmp_path / "own.py").write_text(detector.to_python())
    exported = runpy.run_path(str(tmp_path / "own.py"))["probability"]
    assert exported(table) == pytest.approx(epochs["probability"].to_numpy())
    assert exported(table[:50], 2.0) == pytest.approx(exported(table[:400], 2.0)[:50])


def test_what_it_cannot_model_is_refused(detector, tmp_path):
    table = simulated_nights(3, seed=1)
    for index, settings in (("depth", {"normalise": "minmax"}), (["depth", "truth"], {})):
        with pytest.raises(InputError, match="classifier stages"):
            indexsearch.fit_detector(table, index, problem="detect", classifier="stages", **settings)
    with pytest.raises(InputError, match="Make a detector with it"):
        indexsearch.evaluate(table, problem="detect", classifiers="stages")
    detector.save(path := tmp_path / "d.json")
    content = json.loads(path.read_text())
    content["stages"]["widths"].pop()
    path.write_text(json.dumps(content))
    with pytest.raises(InputError, match="damaged: stages"):
        Detector.load(path)
