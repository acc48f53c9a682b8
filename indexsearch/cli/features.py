"""The ``features`` command."""

from typing import Annotated, Any

import typer

from indexsearch.cli import options
from indexsearch.cli.display import counted, print_table
from indexsearch.errors import InputError
from indexsearch.support.progress import progress


def facts_of(feature: Any) -> str:
    """Put a row of `describe` into words, since its columns do not fit a terminal."""
    seconds = f" and {feature.min_seconds:g} s" if feature.min_seconds else ""
    facts = {
        "Sets": feature.sets,
        "Signal": feature.signal,
        "Unit": feature.unit,
        "Positive": "yes" if feature.positive else "no",
        "Scales as": feature.scaling if feature.scaling != "none" else "",
        "Shortest epoch": counted(feature.min_samples, "sample") + seconds,
        "Parameters": feature.parameters,
    }
    return " ".join(f"{name}: {fact}." for name, fact in facts.items() if fact)


@options.with_options(
    options.PROBLEM,
    options.EXTRACTION,
    options.READING,
    options.WORKERS,
    usual=("features", "channels", "epoch", "overlap", "hypnogram", "unit"),
    tolerant=True,
)
def features(
    source: Annotated[
        str | None,
        typer.Argument(metavar="INPUT", help="A manifest, folder or recording.", show_default=False),
    ] = None,
    output: Annotated[
        str | None,
        typer.Option("--output", "-o", metavar="TABLE", help="A .csv, .tsv, .xlsx or .parquet file."),
    ] = None,
    list_features: Annotated[bool, typer.Option("--list", help="Describe every feature, and stop.")] = False,
    **settings: Any,
) -> None:
    """Write the feature table of every epoch, labelled or not."""
    import indexsearch

    if list_features:
        described = indexsearch.features.describe()
        rows = ((row.name, f"{row.description} {facts_of(row)}") for row in described.itertuples())
        print_table(["name", "description"], rows)
        return
    if source is None or output is None:
        raise InputError("Give an INPUT and -o TABLE, or --list to see the features.")
    with progress("Computing features"):
        table = indexsearch.extract(source, output=output, **settings)
    columns = table.shape[1] - 4 - ("lab" in table)
    typer.echo(f"Wrote {counted(len(table), 'epoch')} of {counted(columns, 'feature')} to {output}")
