import logging
import threading
import time

import pytest

from indexsearch import InputError
from indexsearch.support import cluster
from indexsearch.support.parallel import Checkpoint, Workers, map_tasks

distributed = pytest.importorskip("distributed")


@pytest.fixture
def empty(monkeypatch):
    """A scheduler on the loopback address, with no workers yet."""
    monkeypatch.setattr(cluster, "LOOK_SECONDS", 0.1)
    with distributed.LocalCluster(
        n_workers=0, processes=False, host="127.0.0.1", protocol="tcp://", dashboard_address="127.0.0.1:0"
    ) as running:
        yield running


def on(running):
    return Workers(scheduler=running.scheduler_address)


def test_with_no_workers_the_wait_is_announced_once_and_ends(empty, monkeypatch, caplog, tmp_path):
    monkeypatch.setenv("INDEXSEARCH_WORKER_WAIT", "0.5")
    caplog.set_level(logging.INFO, "indexsearch")
    map_tasks(abs, [-1], checkpoint=Checkpoint(tmp_path))
    with pytest.raises(InputError, match=r"has no workers.*dask worker tcp://127.*`resume=True`"):
        map_tasks(abs, [-1, -2], on(empty), checkpoint=Checkpoint(tmp_path))
    logged = [record.msg for record in caplog.records if record.name == "indexsearch"]
    assert [(note.code, note.values["seconds"]) for note in logged] == [("waiting_for_workers", 0.5)]
    assert Checkpoint(tmp_path).load("0") == 1


def test_a_late_worker_is_used_and_an_error_in_a_task_stays_itself(empty):
    late = threading.Timer(0.5, empty.scale, [1])
    late.start()
    assert map_tasks(abs, [-1, -2], on(empty)) == [1, 2]
    late.join()
    with pytest.raises(FileNotFoundError):
        map_tasks(open, [""], on(empty))


def test_a_scheduler_that_falls_silent_counts_as_lost(empty, monkeypatch):
    monkeypatch.setattr(cluster, "ANSWER_SECONDS", 0.3)
    empty.scheduler.handlers["ncores"] = lambda workers=None: time.sleep(0.3)
    with pytest.raises(InputError, match="no longer answers"):
        map_tasks(abs, [-1], on(empty))


@pytest.mark.parametrize("wait", ["soon", "-1", "nan"])
def test_a_bad_wait_is_refused(empty, monkeypatch, wait):
    monkeypatch.setenv("INDEXSEARCH_WORKER_WAIT", wait)
    with pytest.raises(InputError, match="must be a number of seconds"):
        map_tasks(abs, [-1], on(empty))
