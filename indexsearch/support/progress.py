"""One line on stderr that shows what is being waited for, if stderr is a terminal.

It holds the bar of the outermost work that can be counted or, while there is none, the innermost stage.
"""

import contextlib
import threading
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from rich.console import Console

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID


def _new_bar(console: Console) -> "Progress":
    from rich import progress as parts

    count = parts.TaskProgressColumn("{task.completed:.0f}/{task.total:.0f}", text_format_no_percentage="")
    columns = parts.TextColumn("{task.description}", markup=False), parts.BarColumn(), count
    clocks = parts.TimeElapsedColumn(), parts.TimeRemainingColumn()
    return parts.Progress(*columns, *clocks, console=console, transient=True, redirect_stdout=False)


class _Line:
    """The progress line, shared by the work that is under way in all threads."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._bar: Progress | None = None

    def open(self, console: Console, description: str, total: float | None) -> tuple["Progress", "TaskID"]:
        with self._lock:
            bar = self._bar = self._bar or _new_bar(console)
            task = bar.add_task(description, total=total, visible=False)
            self._choose(bar)
            bar.start()
            return bar, task

    def close(self, bar: "Progress", task: "TaskID") -> None:
        with self._lock:
            bar.remove_task(task)
            if bar.tasks:
                self._choose(bar)
            else:
                bar.stop()
                self._bar = None

    @staticmethod
    def _choose(bar: "Progress") -> None:
        """Show only the outermost task that has a total or, without one, the innermost task."""
        tasks = bar.tasks
        shown = next((task for task in tasks if task.total is not None), tasks[-1])
        for task in tasks:
            bar.update(task.id, visible=task is shown)


_LINE = _Line()


@contextlib.contextmanager
def progress(description: str | None, total: float | None = None) -> Iterator[Callable[..., None]]:
    """Yield ``advance(amount=1)``, which moves a bar. Without a `total`, the time so far is shown."""
    if description is None or not (console := Console(stderr=True)).is_terminal:
        yield lambda amount=1: None
        return
    bar, task = _LINE.open(console, description, total)
    try:
        yield lambda amount=1: bar.advance(task, amount)
    finally:
        _LINE.close(bar, task)
