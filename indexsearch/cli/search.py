"""The ``search`` and ``demo`` commands."""

from pathlib import Path
from typing import Annotated, Any

import typer

from indexsearch.cli import options
from indexsearch.cli.front import print_front
from indexsearch.support.progress import progress

INTERRUPTED = 130


@options.with_options(
    options.PROBLEM,
    options.FRAGMENTS,
    options.EXTRACTION,
    options.SEARCH,
    options.NORMALISING,
    options.READING,
    options.WORKERS,
    usual=("problem", "states", "target", "channels", "features", "max_terms", "normalise"),
)
def search(
    sources: options.Sources,
    output: Annotated[str, typer.Option("--output", "-o", metavar="RUN", help="The run folder to write.")],
    overwrite: options.Overwrite = False,
    resume: options.Resume = False,
    **settings: Any,
) -> None:
    """Search for short formulas that tell two states apart, or follow a number."""
    with progress("Starting"):
        from indexsearch import SearchInterrupted, discover

    source = options.one_or_labs(sources, settings)
    try:
        with progress("Searching"):
            front = discover(source, output=output, overwrite=overwrite, resume=resume, **settings)
    except SearchInterrupted as interruption:
        print_front(interruption.front, every_row=False)
        raise typer.Exit(INTERRUPTED) from None
    print_front(front, every_row=False)
    typer.echo(
        f"Report: {Path(output, 'report.html')}\nScore it on unseen people: indexsearch evaluate {output}"
    )


@options.with_options({"seed": options.SEARCH["seed"], "jobs": options.WORKERS["jobs"]}, usual=None)
def demo(
    output: Annotated[
        str | None, typer.Option("--output", "-o", metavar="RUN", help="Default: a new folder, demo-run.")
    ] = None,
    overwrite: options.Overwrite = False,
    **settings: Any,
) -> None:
    """Search, evaluate and report on a simulated cohort."""
    import indexsearch

    typer.echo("Simulating, searching and evaluating. The first run also compiles the kernels.", err=True)
    with progress("Running the demo"):
        from indexsearch.simulate import PLANTED_FALL, PLANTED_RISE

        run, evaluation = indexsearch.demo(output, overwrite=overwrite, **settings)
    rise, fall = (f"{each.band} at {' and '.join(each.channels)}" for each in (PLANTED_RISE, PLANTED_FALL))
    typer.echo(f"Simulated EEG with a planted change: {rise} rises, and {fall} falls.\n")
    print_front(run.front, every_row=False)
    typer.echo(f"\n{evaluation}\n\nReport: {run.folder / 'report.html'}")
