import gc
import os
import sys
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

from indexsearch.cli import OBJECTS_BETWEEN_COLLECTIONS, main
from indexsearch.features.catalogue import load_families
from indexsearch.features.registry import FEATURES
from tests.builders import feature_table


def pytest_configure():
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    # Every core has a worker, so a worker's own threads would only get in each other's way.
    if (worker := os.environ.get("PYTEST_XDIST_WORKER")) and hasattr(os, "sched_setaffinity"):
        cores = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, [cores[int(worker.removeprefix("gw")) % len(cores)]])
        os.environ["OMP_NUM_THREADS"] = "1"
        threadpool_limits(1)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(scope="session")
def real_data():
    """The folder of real recordings, which are not part of the project."""
    folder = os.environ.get("INDEXSEARCH_TEST_DATA")
    if not folder:
        pytest.skip("needs real recordings: set INDEXSEARCH_TEST_DATA to their folder")
    return Path(folder).resolve()


@pytest.fixture(scope="session", autouse=True)
def _private_feature_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("INDEXSEARCH_CACHE", str(tmp_path_factory.mktemp("feature-cache")))
        yield


@pytest.fixture
def _own_features_forgotten():
    load_families()
    before = set(FEATURES)
    yield
    for name in set(FEATURES) - before:
        del FEATURES[name]


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Run a command line in an empty folder that holds table.csv; give what it printed."""
    monkeypatch.chdir(tmp_path)
    feature_table().to_csv("table.csv", index=False)

    def run(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["indexsearch", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        printed = capsys.readouterr()
        assert stop.value.code == status, printed.err
        return printed

    return run
