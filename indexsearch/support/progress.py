"""Progress bars on stderr. Only the outermost piece of work draws one."""

import contextlib
import threading
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

_drawing = threading.Lock()


@contextlib.contextmanager
def progress(description: str | None, total: float) -> Iterator[Callable[..., None]]:
    """Yield ``advance(amount=1)``, which moves a bar if stderr is a terminal."""
    console = Console(stderr=True)
    if description is None or not console.is_terminal or not _drawing.acquire(blocking=False):
        yield lambda amount=1: None
        return
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
    try:
        with Progress(*columns, TimeRemainingColumn(), console=console, transient=True) as bar:
            task = bar.add_task(description, total=total)
            yield lambda amount=1: bar.advance(task, amount)
    finally:
        _drawing.release()
