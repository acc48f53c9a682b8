"""The ``indexsearch`` command. Each subcommand is a thin call of one public function."""

import atexit
import gc
import logging
import sys
import warnings
from typing import Annotated, Any

import typer

from indexsearch import __version__
from indexsearch.cli import data, detect, evaluate, front, inspect, report, search
from indexsearch.errors import IndexSearchWarning, InputError, spelled_as_command

BAD_INPUT = 2
# Imports make millions of objects that live to the end. At Python's default threshold of 700, the garbage
# collector would scan them again and again.
OBJECTS_BETWEEN_COLLECTIONS = 50_000

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for panel, commands in {
    "Start": (search.demo, detect.detect, detect.list_formulas),
    "Find a formula": (
        inspect.inspect,
        search.search,
        front.front,
        front.explain,
        evaluate.evaluate,
        report.report,
        report.compare,
    ),
    "Use it": (detect.apply, detect.detector, front.export),
    "Data": (data.fetch, data.features, data.cache),
}.items():
    for command in commands:
        app.command(command.__name__.removesuffix("_formulas"), rich_help_panel=panel)(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"indexsearch {__version__}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Find short EEG formulas that tell two states apart, test them on new people, and use them.

    It serves whole nights, transitions, trials, patient groups and ratings. Start with `indexsearch demo`.
    """


class _ToStderr(logging.Handler):
    """A handler that writes to the current stderr, so that a message goes above a progress bar."""

    def emit(self, record: logging.LogRecord) -> None:
        print(self.format(record), file=sys.stderr)


def _show_messages() -> None:
    """Print the library's log messages to stderr, and each of its warnings once."""
    show_other = warnings.showwarning
    shown: set[str] = set()

    def show(message: Any, category: type[Warning], *place: Any) -> None:
        if not issubclass(category, IndexSearchWarning):
            show_other(message, category, *place)
        elif str(message) not in shown:  # An input may be read twice.
            shown.add(str(message))
            print(f"Warning: {message}", file=sys.stderr)

    warnings.showwarning = show  # type: ignore[assignment]
    logger = logging.getLogger("indexsearch")
    logger.setLevel(logging.INFO)
    logger.handlers = [_ToStderr()]


def main() -> None:
    """Run the command line. Bad input gives one message and exit status 2."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # Skip the last garbage collection, when Python exits.
    try:
        with warnings.catch_warnings(), spelled_as_command():
            _show_messages()
            app(prog_name="indexsearch")
    except (InputError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
