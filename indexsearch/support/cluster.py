"""Running tasks on a Dask cluster."""

from collections.abc import Callable, Iterator
from typing import Any

from indexsearch.errors import InputError

CONNECT_SECONDS = 10


def _call(function: Callable[[Any], Any], task: Any) -> Any:
    return function(task)


def on_cluster(
    function: Callable[[Any], Any], tasks: dict[int, Any], address: str
) -> Iterator[tuple[int, Any]]:
    """Yield each task's position and result as the cluster finishes it."""
    try:
        from distributed import Client, as_completed
    except ImportError as error:
        raise InputError("--scheduler needs Dask. Install indexsearch with its `cluster` extra.") from error
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, or drop --scheduler."
        ) from error
    with client:
        # A task rather than scattered data, so that the scheduler can rebuild it when a worker dies.
        shared = client.submit(lambda: function, pure=False)
        pending = {
            client.submit(_call, shared, task, pure=False): position for position, task in tasks.items()
        }
        for future in as_completed(list(pending), loop=client.loop):
            result = future.result()
            yield pending.pop(future), result
