"""Tables in the terminal."""

from collections.abc import Iterable, Sequence
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

# Output that goes to a file or a pipe is not wrapped.
_UNWRAPPED = 10_000


def _cell(value: Any) -> Text:
    """Format a value for a table. None and NaN become a dash."""
    if value is None or value != value:
        return Text("-")
    words = f"{value:.3f}" if isinstance(value, float) else str(value)
    # Text, not markup; and no control character of a user's name reaches the terminal.
    return Text("".join(character if character.isprintable() else "?" for character in words))


def print_table(headers: Sequence[str], rows: Iterable[Sequence[Any]], bold_row: int | None = None) -> None:
    """Print rows. On a narrow terminal long cells fold, and nothing is cut."""
    table = Table(box=None, pad_edge=False)
    for header in headers:
        table.add_column(header, overflow="fold", min_width=min(len(header), 11))
    for position, row in enumerate(rows):
        table.add_row(*map(_cell, row), style="bold" if position == bold_row else None)
    console = Console()
    if console.is_terminal:
        console.print(table, crop=False)
        return
    console.width = _UNWRAPPED
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def counted(number: int, one: str, many: str | None = None) -> str:
    """Format a count with its noun, in the singular or plural."""
    return f"{number:,} {one if number == 1 else many or one + 's'}"
