"""The ``report`` command."""

from typing import Annotated

import typer


def report(
    run: Annotated[
        str,
        typer.Argument(metavar="RUN", help="A folder written by search or evaluate.", show_default=False),
    ],
    figures: Annotated[
        str | None, typer.Option(metavar="DIR", help="Also save every plot here, as SVG and PNG.")
    ] = None,
) -> None:
    """Write a run's report.html again."""
    from indexsearch.workflow.report import write_report

    typer.echo(write_report(run, figures))
