"""The commands for data: ``fetch``, ``features`` and ``cache``."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from indexsearch.cli import options
from indexsearch.cli.display import counted, print_table
from indexsearch.errors import InputError, listing
from indexsearch.support.progress import progress

if TYPE_CHECKING:
    from indexsearch.io.fetch import Download


def _agreed(plan: "Download", yes: bool) -> bool:
    """Print what would be downloaded, and return whether the user agrees to it."""
    from rich.filesize import decimal

    for reason in dict.fromkeys(reason for _, reason in plan.excluded):
        names = [name for name, own in plan.excluded if own == reason]
        typer.echo(f"Left out {listing(names)}: {reason}.", err=True)
    people = counted(len(plan.subjects), "person", "people")
    recordings = counted(plan.recordings, "recording")
    typer.echo(f"{recordings} of {people}; {decimal(plan.size)} to download.")
    if yes or not plan.size:
        return True
    if not sys.stdin.isatty():
        raise InputError("There is no terminal to ask on. Add --yes to download that much.")
    return typer.confirm("Download?", err=True)


def fetch(
    dataset: Annotated[str, typer.Argument(help="physionet2018 or sleep-edf.", show_default=False)],
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder to fill.", show_default=False)],
    subjects: Annotated[
        str | None,
        typer.Option(help="Names, as in SC400,SC401; a number of people; or stancin2021. Default: everyone."),
    ] = None,
    states: Annotated[
        str | None, typer.Option(help="The transition that a night must have. Default: W,N1.")
    ] = None,
    min_window: Annotated[
        float | None,
        typer.Option(help="Seconds needed in each state. Default: 300 in physionet2018, 60 in sleep-edf."),
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask after showing the size.")] = False,
    base_url: Annotated[str | None, typer.Option(help="A mirror with PhysioNet's layout.")] = None,
) -> None:
    """Download a public data set and write its manifest. Run it again to resume."""
    from indexsearch.io import fetch as fetching

    done = fetching.fetch(
        dataset,
        output,
        subjects,
        states=states,
        min_window=min_window,
        confirm=lambda plan: _agreed(plan, yes),
        base_url=base_url,
    )
    if not done.manifests:
        raise typer.Abort
    typer.echo(f"Wrote {listing(done.manifests)}. Please cite {done.credit}.")


def facts_of(feature: Any) -> str:
    """Return a row of `describe` as sentences, since its columns do not fit a terminal."""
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
    columns = len(table.columns.difference(["lab", "subject", "recording", "time", "state"]))
    typer.echo(f"Wrote {counted(len(table), 'epoch')} of {counted(columns, 'feature')} to {output}")


def cache(clear: Annotated[bool, typer.Option("--clear", help="Remove every entry.")] = False) -> None:
    """Show or clear the cache of computed features."""
    from indexsearch.features import cache_info, clear_cache
    from indexsearch.features.pipeline.cache import cache_limit

    usage = clear_cache() if clear else cache_info()
    if usage.folder is None:
        typer.echo("The cache is off, because INDEXSEARCH_CACHE is set to off.")
        return
    size = f"{counted(usage.entries, 'entry', 'entries')}, {usage.size / 1e6:.1f} MB"
    if clear:
        typer.echo(f"Removed {size} from {usage.folder}")
        return
    typer.echo(f"{usage.folder}: {size}")
    typer.echo(f"The limit is {cache_limit() / 1e6:,.10g} MB. Set INDEXSEARCH_CACHE_SIZE to change it.")
