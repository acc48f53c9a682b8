"""The ``report`` and ``compare`` commands."""

from pathlib import Path
from typing import Annotated

import typer

from indexsearch.cli.options import Overwrite
from indexsearch.support.progress import progress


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
    with progress("Writing the report"):
        from indexsearch.study.report import write_report

        written = write_report(run, figures)
    typer.echo(written)


def compare(
    runs: Annotated[
        list[str], typer.Argument(metavar="RUN RUN...", help="Folders written by search.", show_default=False)
    ],
    output: Annotated[
        str | None,
        typer.Option("--output", "-o", metavar="DIR", help="Also write the tables and a page here."),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Put runs side by side: fronts, settings that differ, held-out scores and paired tests."""
    with progress("Comparing"):
        import indexsearch

        comparison = indexsearch.compare(runs, output=output, overwrite=overwrite)
    typer.echo(str(comparison))
    if output:
        typer.echo(f"\nReport: {Path(output, 'report.html')}")
