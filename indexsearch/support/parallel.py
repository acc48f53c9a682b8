"""Running tasks on threads or a cluster, and keeping the finished ones so that a job can be resumed."""

import contextlib
import json
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController, threadpool_limits

from indexsearch.errors import InputError, option
from indexsearch.notes import users_line, work_for
from indexsearch.support.files import write_text
from indexsearch.support.progress import progress

_lock = threading.Lock()
_limits = contextlib.ExitStack()
_users = 0


@contextlib.contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Limit BLAS, whose threads only spin on small matrices. The last user lifts the global limit."""
    global _users
    with _lock:
        if not _users:
            _limits.enter_context(threadpool_limits(1, "blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limits.close()


@cache
def _openmp_libraries() -> ThreadpoolController:
    """Find the OpenMP libraries that are loaded, which takes longer than a small fit."""
    return ThreadpoolController().select(user_api="openmp")


@contextlib.contextmanager
def single_threaded_xgboost() -> Iterator[None]:
    """Keep XGBoost on this thread. Whatever its ``n_jobs``, it would read the labels on every core."""
    with _openmp_libraries().limit(limits=1) if "xgboost" in sys.modules else contextlib.nullcontext():
        yield


@dataclass(frozen=True)
class Checkpoint:
    """A folder of JSON results, one for each finished task. With no folder nothing is kept.

    Tasks are deterministic, so a resumed job that redoes the missing ones ends as an unbroken one would.
    """

    folder: Path | None = None

    def within(self, name: str) -> "Checkpoint":
        """Return a checkpoint in a subfolder, for one part of the job."""
        return Checkpoint(self.folder and self.folder / name)

    def load(self, name: str) -> Any:
        """Return a stored result, or None if it is missing or damaged."""
        if self.folder is None:
            return None
        try:
            return json.loads((self.folder / f"{name}.json").read_text(encoding="utf-8"))
        except (OSError, ValueError):
            return None

    def store(self, name: str, result: Any) -> None:
        """Keep a result made of JSON's types."""
        if self.folder is not None:
            write_text(self.folder / f"{name}.json", json.dumps(result))


Task = TypeVar("Task")
Result = TypeVar("Result")

_thread = threading.local()


@dataclass(frozen=True)
class Workers:
    """A Dask `scheduler`, or `jobs` threads. None and -1 are all cores, -2 all but one."""

    jobs: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.jobs == 0:
            raise InputError(
                f"{option('jobs')} must be 1 or more, -1 for every core or -2 for all but one; got 0."
            )

    @property
    def threads(self) -> int:
        """How many local threads to use."""
        if self.jobs is not None and self.jobs > 0:
            return self.jobs
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        return max(1, cores + 1 + (self.jobs or -1))


SERIAL = Workers(jobs=1)
ALL_CORES = Workers()
NO_CHECKPOINT = Checkpoint()


def stop_if_abandoned() -> None:
    """Let a long task end early once its job has failed or been interrupted."""
    if getattr(_thread, "abandoned", None) and _thread.abandoned.is_set():
        raise CancelledError


@contextlib.contextmanager
def _local_pool(threads: int) -> Iterator[Executor]:
    abandoned, caller = threading.Event(), users_line()

    def start_thread() -> None:
        _thread.abandoned = abandoned
        work_for(caller)

    pool = ThreadPoolExecutor(threads, initializer=start_thread)
    try:
        yield pool
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)


def _on_threads(
    function: Callable[[Any], Any], tasks: dict[int, Any], threads: int
) -> Iterator[tuple[int, Any]]:
    if threads == 1 or len(tasks) == 1:
        for position, task in tasks.items():
            stop_if_abandoned()
            yield position, function(task)
        return
    with _local_pool(threads) as pool:
        pending = {pool.submit(function, task): position for position, task in tasks.items()}
        while pending:
            for future in sorted(wait(pending, return_when=FIRST_COMPLETED).done, key=pending.__getitem__):
                yield pending.pop(future), future.result()


def map_tasks(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    workers: Workers = ALL_CORES,
    description: str | None = None,
    checkpoint: Checkpoint = NO_CHECKPOINT,
) -> list[Result]:
    """Return ``[function(task) for task in tasks]``, computed by the workers.

    Bind what the tasks share with `functools.partial`: a cluster is sent the function once. Work inside
    a task should use `SERIAL`. With a checkpoint, results must be made of JSON's types and not be None.
    """
    results = [checkpoint.load(str(position)) for position in range(len(tasks))]
    missing = {position: task for position, task in enumerate(tasks) if results[position] is None}
    if workers.scheduler and missing:
        from indexsearch.support.cluster import on_cluster

        finished: Any = on_cluster(function, missing, workers.scheduler)
    else:
        finished = _on_threads(function, missing, workers.threads)
    with progress(description, len(tasks)) as advance, contextlib.closing(finished):
        advance(len(tasks) - len(missing))
        for position, result in finished:
            checkpoint.store(str(position), result)
            results[position] = result
            advance()
    return results
