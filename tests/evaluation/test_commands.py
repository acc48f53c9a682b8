"""The commands, on raw recordings, in real processes and on a cluster."""

import subprocess
import sys
import time

import pandas as pd
import pytest
from typer.testing import CliRunner

import indexsearch
from indexsearch.cli import app
from indexsearch.simulate import simulate_cohort
from tests.builders import FORMULA, QUICK_SEARCH, feature_table, row_of, searched_run


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded")
    manifest = simulate_cohort(
        folder / "cohort", people=5, seconds=200, channels=["F3", "O1"], artefacts=False
    )
    people = pd.read_csv(manifest)
    for name, rows in (("train", people[:4]), ("test", people[4:])):
        rows.to_csv(manifest.with_name(f"{name}.csv"), index=False)
    indexsearch.discover(manifest.with_name("train.csv"), output=folder / "run", **QUICK_SEARCH)
    return folder


def test_the_test_auc_and_the_detector_both_follow_the_applied_index_on_raw_recordings(recorded):
    run, test = recorded / "run", recorded / "cohort/test.csv"
    printed = command("evaluate", run, "--test", test, "--classifiers", "none")
    assert "The printed formula, on new people, on simulated data" in printed
    command("detector", run, "-o", recorded / "detector.json")
    command("detect", recorded / "detector.json", test, "-o", recorded / "epochs.csv")
    epochs = pd.read_csv(recorded / "epochs.csv")
    before, after = (epochs.loc[epochs["state"] == state, "probability"].to_numpy() for state in ("W", "N1"))
    reported = row_of(pd.read_csv(run / "evaluation/summary.csv"), "discovered")["auc"].item()
    assert reported == pytest.approx((after[:, None] > before).mean(), abs=1e-3)


def test_a_formula_brings_the_features_it_needs_and_the_tables_go_in_the_folder(recorded, tmp_path):
    formula, manifest = "theta@F3 / rel_alpha@O1", recorded / "cohort/manifest.csv"
    options = ["--feature-set", "theta,alpha", "--classifiers", "lda", "--folds", 2, "--no-references"]
    command("evaluate", manifest, "--formula", formula, *options, "-o", tmp_path / "scores")
    summary = pd.read_csv(tmp_path / "scores/summary.csv")
    assert summary["method"].tolist() == [formula, formula, "theta,alpha"]
    assert summary["auc"].min() > 0.7
    assert (tmp_path / "scores/report.html").is_file()


def test_a_killed_evaluation_resumes_to_the_same_files(tmp_path):
    feature_table().to_csv(tmp_path / "table.csv", index=False)
    options = ["evaluate", tmp_path / "table.csv", "--formula", FORMULA, "--classifiers", "lda"]
    options += ["--folds", "3", "--permutations", "3"]
    with subprocess.Popen(
        [sys.executable, "-m", "indexsearch", *options, "--jobs", "1", "-o", tmp_path / "killed"]
    ) as job:
        while job.poll() is None and not (tmp_path / "killed/checkpoints/fits/2.json").exists():
            time.sleep(0.005)
        job.kill()
    assert (tmp_path / "killed/checkpoints/fits/2.json").exists()
    resumed = command(*options, "-o", tmp_path / "killed", "--resume")
    assert resumed.replace("/killed/", "/whole/") == command(*options, "-o", tmp_path / "whole")
    for name in ("summary.csv", "subjects.csv", "controls.csv"):
        assert (tmp_path / "killed" / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()


def test_folds_and_permutations_give_the_same_tables_on_a_dask_cluster(tmp_path):
    distributed = pytest.importorskip("distributed")
    run, settings = (
        searched_run(feature_table(), tmp_path),
        {"folds": 2, "classifiers": "lda", "permutations": 1},
    )
    local = indexsearch.evaluate(run, **settings)
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
    ) as cluster:
        spread = indexsearch.evaluate(run, scheduler=cluster.scheduler_address, **settings)
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) > 10
    for name in ("summary", "folds", "permutations"):
        pd.testing.assert_frame_equal(getattr(spread, name), getattr(local, name), check_exact=True)
