import re
import resource
import signal
import subprocess
import sys

import pandas as pd
import pytest

import indexsearch
from indexsearch import InputError, Run
from indexsearch.simulate import simulate_cohort
from tests.builders import feature_table
from tests.commands import run, start, wait_for
from tests.designs.cases import CASES, settings_of

COLUMNS = [
    f"{band}@{name}" for band in ("delta", "theta", "alpha", "beta") for name in ("F3", "C3", "P3", "O1")
]
METHODS = {
    "nsga2": {"generations": 25, "patience": 0},
    "exact": {"method": "exact", "max_terms": 4, "max_coefficient": 2},
}


def flags(settings):
    return [word for name, value in settings.items() for word in (f"--{name.replace('_', '-')}", value)]


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    path = tmp_path_factory.mktemp("table") / "table.csv"
    feature_table(6, 30, COLUMNS).to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def unbroken(table):
    return {name: indexsearch.discover(table, **settings).to_dict() for name, settings in METHODS.items()}


@pytest.mark.parametrize(("method", "piece"), [("nsga2", "folds/0.json"), ("exact", "shards/*/0.json")])
def test_a_killed_search_resumes_to_the_unbroken_front(table, unbroken, tmp_path, method, piece):
    with start("search", table, "-o", tmp_path, "--jobs", 1, *flags(METHODS[method])) as process:
        wait_for(lambda: any(tmp_path.glob(f"checkpoints/{piece}")), process)
        process.send_signal(signal.SIGSTOP)
        try:
            with pytest.raises(InputError, match="Another job is writing"):
                indexsearch.discover(table, output=tmp_path, overwrite=True)
        finally:
            process.kill()
    with pytest.raises(InputError, match="has not finished"):
        Run.open(tmp_path)
    indexsearch.discover(table, output=tmp_path, resume=True, **METHODS[method])
    assert Run.open(tmp_path).front.to_dict() == unbroken[method]


def test_ctrl_c_keeps_the_front_so_far_and_can_be_resumed(table, unbroken, tmp_path):
    arguments = ["search", table, "-o", tmp_path, *flags(METHODS["nsga2"])]
    with start(*arguments, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as process:
        wait_for((tmp_path / "checkpoints" / "everyone.json").exists, process)
        process.send_signal(signal.SIGINT)
        printed, errors = process.communicate()
    assert (process.returncode, "--resume" in printed, "Traceback" in errors) == (130, True, False)
    kept = pd.read_csv(tmp_path / "front.csv")
    assert kept["formula"].tolist() == unbroken["nsga2"]["table"]["formula"]
    assert kept["validation_auc"].isna().all()
    assert (
        indexsearch.discover(table, output=tmp_path, resume=True, **METHODS["nsga2"]).to_dict()
        == unbroken["nsga2"]
    )


def test_a_full_disk_costs_the_earlier_run_nothing(table, unbroken, tmp_path):
    earlier = indexsearch.discover(table, output=tmp_path, generations=2, seed=5).to_dict()

    def allow_only_small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))

    arguments = ["search", table, "-o", tmp_path, "--overwrite", *flags(METHODS["nsga2"])]
    assert "Cannot write" in run(*arguments, status=2, preexec_fn=allow_only_small_files).stderr
    assert Run.open(tmp_path).front.to_dict() == earlier
    assert (
        indexsearch.discover(table, output=tmp_path, resume=True, **METHODS["nsga2"]).to_dict()
        == unbroken["nsga2"]
    )


@pytest.fixture
def cluster(tmp_path):
    """A scheduler's address, and it and its two workers as processes bound to the loopback address."""
    distributed = pytest.importorskip("distributed")
    dask, found = [sys.executable, "-m", "dask"], tmp_path / "scheduler.json"
    shared = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        found,
    ]
    commands = [["scheduler", "--port", "0"], *[["worker", "--nthreads", "1", "--no-nanny"]] * 2]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": tmp_path}
    processes = [subprocess.Popen([*dask, *command, *shared], **quiet) for command in commands]
    try:
        with distributed.Client(scheduler_file=str(found), timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        yield address, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_cluster_gives_the_local_results_even_when_a_worker_dies(cluster, table, unbroken, tmp_path):
    address, (_, *workers) = cluster
    manifest = simulate_cohort(tmp_path / "cohort", people=4, seconds=150, artefacts=False)
    assert indexsearch.extract(manifest, scheduler=address).equals(indexsearch.extract(manifest))
    assert indexsearch.discover(table, scheduler=address, **METHODS["nsga2"]).to_dict() == unbroken["nsga2"]
    with start(
        "search", table, "-o", tmp_path / "run", "--scheduler", address, *flags(METHODS["exact"])
    ) as process:
        wait_for(lambda: any(tmp_path.glob("run/checkpoints/shards/*/0.json")), process)
        workers[0].kill()
        errors = process.communicate(timeout=240)[1]
    assert process.returncode == 0, errors
    assert Run.open(tmp_path / "run").front.to_dict() == unbroken["exact"]


@pytest.mark.filterwarnings("ignore:Alone, each of these columns")
@pytest.mark.slow
def test_every_design_is_searched_and_scored_on_a_cluster_as_it_is_here(cluster, tmp_path):
    for name, case in CASES.items():
        results = []
        for place, where in {"here": {}, "cluster": {"scheduler": cluster[0]}}.items():
            folder = tmp_path / name / place
            front = indexsearch.discover(case.planted, output=folder, **settings_of(name), **where)
            scored = indexsearch.evaluate(folder, classifiers="none", folds=2, references=False, **where)
            results.append((front.to_dict(), scored.score()))
        assert results[0] == results[1], name


@pytest.mark.slow
def test_a_lost_scheduler_gives_one_message_and_the_run_resumes(cluster, table, unbroken, tmp_path):
    address, (scheduler, *_) = cluster
    folder = tmp_path / "run"
    with start("search", table, "-o", folder, "--scheduler", address, *flags(METHODS["exact"])) as process:
        wait_for(lambda: any(folder.glob("checkpoints/shards/*/*.json")), process)
        scheduler.kill()
        errors = process.communicate(timeout=120)[1]
    assert process.returncode == 2, errors
    assert re.fullmatch(
        r"(.*formulas.*\n)?Error: .*(no longer answers|No Dask scheduler answers).*--resume.*\n", errors
    ), errors
    resumed = indexsearch.discover(table, output=folder, resume=True, **METHODS["exact"])
    assert resumed.to_dict() == unbroken["exact"]
