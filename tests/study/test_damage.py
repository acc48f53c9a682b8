import errno
import os
import socket
import subprocess
import sys
import time

import pytest

import indexsearch
from indexsearch import Evaluation, IndexSearchWarning, InputError, Run
from indexsearch.study.claim import LOCK, claim
from indexsearch.support import lock
from tests.builders import FORMULA, QUICK_SEARCH, feature_table, nights_table, searched_run

pytestmark = pytest.mark.filterwarnings("always::indexsearch.IndexSearchWarning")


@pytest.fixture
def run(command, tmp_path):
    return searched_run(nights_table(), tmp_path, problem="detect")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_no_command_writes_over_an_input_or_another_kind_of_file(run, command, tmp_path):
    command("detector", run, "-o", "detector.json")
    (tmp_path / "paper.tex").write_text("\\documentclass{article}\n\\begin{document}\n")
    (tmp_path / "mine.py").write_text("import indexsearch\n")
    (tmp_path / "stages.txt").write_text("# MNE-Annotations\n# onset, duration, description\n0,30,W\n")
    (tmp_path / "page.html").write_text("<html></html>")
    command("features", "table.csv", "-o", "features.csv")
    before = contents(tmp_path)
    detect = ("detect", "detector.json", "table.csv", "-o")
    attempts = [
        *(
            ("detector", run, "-o", name)
            for name in ("table.csv", "run/run.json", "run/index.json", "mine.py")
        ),
        *(("apply", run, "table.csv", "-o", name) for name in ("table.csv", "features.csv", "run/front.csv")),
        ("features", "table.csv", "-o", "run/front.csv"),
        ("export", run, "--format", "json", "-o", "run/index.json"),
        ("export", run, "--format", "json", "-o", "detector.json"),
        ("export", run, "--format", "latex", "-o", "paper.tex"),
        ("export", run, "--format", "python", "-o", "mine.py"),
        (*detect, "features.csv"),
        (*detect, "new.csv", "--summary", "features.csv"),
        (*detect, "new.csv", "--events", "stages.txt"),
        (*detect, "new.csv", "--report", "page.html"),
        (*detect, "new.csv", "--report", "run/report.html"),
    ]
    for attempt in attempts:
        assert "would be lost" in command(*attempt, status=2).err, attempt
    assert contents(tmp_path) == before


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".parquet"])
def test_every_command_may_replace_its_own_output(run, command, suffix):
    for _ in range(2):
        command("detector", run, "-o", "detector.json")
        command("features", "table.csv", "-o", f"features{suffix}")
        command("apply", run, "table.csv", "-o", f"index{suffix}")
        events = {".csv": "alarms.csv", ".tsv": "alarms.txt", ".parquet": "alarms-annot.fif"}[suffix]
        command(
            "detect",
            "detector.json",
            "table.csv",
            "-o",
            f"calls{suffix}",
            "--summary",
            f"nights{suffix}",
            "--events",
            events,
            "--report",
            "nights.html",
        )
        for kind in ("json", "latex", "python"):
            assert "Wrote" in command("export", run, "--format", kind, "-o", f"own.{kind}", "--vectors").out


@pytest.mark.parametrize("kept", [0, 0.5, 0.95])
def test_a_run_whose_problem_was_cut_short_is_damaged(run, kept):
    lines = (run / "problem.toml").read_text().splitlines(keepends=True)
    (run / "problem.toml").write_text("".join(lines[: int(len(lines) * kept)]))
    with pytest.raises(InputError, match="is damaged"):
        Run.open(run)


@pytest.mark.parametrize("cut", [lambda text: text.partition("\n")[0] + "\n", lambda text: text[:-1]])
def test_an_evaluation_whose_table_was_cut_short_is_damaged(tmp_path, cut):
    indexsearch.evaluate(
        feature_table(), formulas=FORMULA, classifiers="none", references=False, output=tmp_path
    )
    (tmp_path / "controls.csv").write_text(cut((tmp_path / "controls.csv").read_text()))
    with pytest.raises(InputError, match=r"is damaged \(controls.csv"):
        Evaluation.load(tmp_path)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no flock to lose")
def test_without_flock_a_live_job_keeps_its_lock_and_a_killed_one_does_not(tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    def is_free():
        try:
            with claim(tmp_path):
                return True
        except InputError:
            return False

    monkeypatch.setattr("fcntl.flock", unsupported)
    with claim(tmp_path):
        assert not is_free()
    with subprocess.Popen([sys.executable, "-c", ""]) as ended:
        pass
    (tmp_path / LOCK).write_text(f"{socket.gethostname()} {ended.pid}")
    assert is_free()
    (tmp_path / LOCK).write_text(f"another-machine {ended.pid}")
    assert not is_free()
    os.utime(tmp_path / LOCK, (0, time.time() - 2 * lock.SILENT_SECONDS))
    assert is_free()


def test_without_xgboost_the_rest_finishes_and_the_message_says_what_to_install(run, monkeypatch):
    indexsearch.fit_detector(run, classifier="xgboost").save("trees.json")
    monkeypatch.setitem(sys.modules, "xgboost", None)
    with pytest.warns(IndexSearchWarning, match="brew install libomp"):
        found = indexsearch.evaluate(run, folds=2, references=False, indices=2)
    assert set(found.summary["classifier"]) == {"none", "logistic"}
    with pytest.warns(IndexSearchWarning, match="Only one index"):
        indexsearch.discover(feature_table(), indices=2, **QUICK_SEARCH)
    with pytest.raises(InputError, match="brew install libomp"):
        indexsearch.fit_detector(run, classifier="xgboost")
    assert indexsearch.detect("trees.json", nights_table())["probability"].notna().all()
