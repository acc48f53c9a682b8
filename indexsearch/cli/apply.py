"""The ``apply`` command."""

from typing import Annotated, Any

import typer

from indexsearch.cli import options
from indexsearch.cli.display import counted
from indexsearch.support.progress import progress


@options.with_options(
    options.READING,
    options.PROBLEM,
    options.EXTRACTION,
    options.WORKERS,
    usual=("channels", "rename", "hypnogram", "unit"),
    idle=("features", "any_channel"),
    tolerant=True,
)
def apply(
    index: Annotated[
        str, typer.Argument(metavar="INDEX", help="An index.json or its run, a published name or a formula.")
    ],
    source: options.Source,
    output: Annotated[str, typer.Option("--output", "-o", metavar="TABLE", help="The table to write.")],
    **settings: Any,
) -> None:
    """Compute an index for every epoch. Labels are optional."""
    with progress("Computing the index"):
        import indexsearch

        epochs = indexsearch.apply(index, source, output=output, **settings)
    typer.echo(f"Wrote the index of {counted(len(epochs), 'epoch')} to {output}")
