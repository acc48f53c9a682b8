"""Running tasks on a Dask cluster."""

import contextlib
import logging
import os
import queue
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from typing import Any

from indexsearch.errors import InputError, is_spelled_as_command, option, spelled_as_command
from indexsearch.notes import inform

CONNECT_SECONDS = 10
ANSWER_SECONDS = 120
"""How long a scheduler may be silent before it counts as lost. A busy one answers slowly."""
LOOK_SECONDS = 2.0
WORKER_WAIT = "INDEXSEARCH_WORKER_WAIT"
DEFAULT_WORKER_WAIT = "60"


def _resume_advice() -> str:
    resume = option("resume", True)
    return f"then run the job again. Add {resume} to a search or an evaluation, to keep its finished work."


def _call(function: Callable[[Any], Any], task: Any, is_command: bool) -> Any:
    """Run a task on a worker, where messages spell settings as they do in the process that sent it."""
    with spelled_as_command() if is_command and not is_spelled_as_command() else contextlib.nullcontext():
        return function(task)


def _worker_wait() -> float:
    """Return the seconds to wait while a cluster has no worker."""
    text = os.environ.get(WORKER_WAIT) or DEFAULT_WORKER_WAIT
    with contextlib.suppress(ValueError):
        if float(text) >= 0:
            return float(text)
    raise InputError(f"{WORKER_WAIT} must be a number of seconds, such as 600; got {text!r}.")


@contextlib.contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            f"{option('scheduler')} needs Dask. Install indexsearch with its `cluster` extra."
        ) from error
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, or drop "
            f"{option('scheduler')}. Finished work in an output folder is kept: repeat the job with "
            f"{option('resume', True)}."
        ) from error

    def is_connected(_: logging.LogRecord) -> bool:
        return bool(client.status == "running")

    # Dask logs a lost connection with tracebacks, and we report it in one message.
    loggers = [logging.getLogger(f"distributed.{name}") for name in ("client", "batched")]
    for logger in loggers:
        logger.addFilter(is_connected)
    try:
        yield client
    finally:
        with contextlib.suppress(OSError):
            client.close()
        for logger in loggers:
            logger.removeFilter(is_connected)


def _collect(client: Any, pending: dict[Any, int], outcomes: queue.SimpleQueue[Any]) -> None:
    """Queue each position and result, or the first error. This can block for ever, so it has a thread."""
    from distributed import as_completed

    try:
        for future in as_completed(list(pending), loop=client.loop):
            outcomes.put((pending.pop(future), future.result()))
    except BaseException as error:
        outcomes.put(error)


def _count_workers(client: Any, address: str) -> int:
    """Return the number of the scheduler's workers, or raise `InputError` if it no longer answers."""
    asked = time.monotonic()
    while client.status == "running" and time.monotonic() - asked < ANSWER_SECONDS:
        with contextlib.suppress(OSError, CancelledError):
            return len(client.nthreads(callback_timeout=LOOK_SECONDS))
        time.sleep(0.1)
    raise InputError(f"The Dask scheduler at {address} no longer answers. Start it again, {_resume_advice()}")


def _next_outcome(client: Any, address: str, outcomes: queue.SimpleQueue[Any], patience: float) -> Any:
    """Return the next result or error. Wait while the cluster has a worker, or else `patience` seconds."""
    idle_since = None
    while True:
        with contextlib.suppress(queue.Empty):
            return outcomes.get(timeout=LOOK_SECONDS)
        if _count_workers(client, address):
            idle_since = None
            continue
        if idle_since is None:
            idle_since = time.monotonic()
            if patience:
                inform("waiting_for_workers", address=address, seconds=patience)
        if time.monotonic() - idle_since >= patience:
            raise InputError(
                f"The Dask scheduler at {address} has no workers. Start one with `dask worker {address}`, "
                f"or set {WORKER_WAIT} to wait for more seconds, {_resume_advice()}"
            )


def on_cluster(
    function: Callable[[Any], Any], tasks: dict[int, Any], address: str
) -> Iterator[tuple[int, Any]]:
    """Yield each task's position and result as the cluster finishes it."""
    patience = _worker_wait()
    outcomes: queue.SimpleQueue[Any] = queue.SimpleQueue()
    with _connected(address) as client:
        from distributed import KilledWorker

        try:
            # A task rather than scattered data, so that the scheduler can rebuild it when a worker dies.
            shared = client.submit(lambda: function, pure=False)
            pending = {
                client.submit(_call, shared, task, is_spelled_as_command(), pure=False): place
                for place, task in tasks.items()
            }
            threading.Thread(target=_collect, args=(client, pending, outcomes), daemon=True).start()
            for _ in tasks:
                if isinstance(outcome := _next_outcome(client, address, outcomes, patience), BaseException):
                    raise outcome
                yield outcome
        except InputError:
            raise
        except KilledWorker as error:
            raise InputError(
                f"Several workers of the Dask scheduler at {address} died on the same task. "
                f"Check their logs and give them more memory, {_resume_advice()}"
            ) from error
        except Exception as error:
            _count_workers(client, address)  # A lost scheduler shows as errors of many kinds.
            if isinstance(error, CancelledError):
                raise InputError(
                    f"The Dask scheduler at {address} cancelled the work. Check its log, {_resume_advice()}"
                ) from error
            raise
