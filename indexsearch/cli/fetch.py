"""The `fetch` command."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from indexsearch.errors import InputError, listing

if TYPE_CHECKING:
    from indexsearch.io.fetch import Download


def _agreed(plan: "Download", yes: bool) -> bool:
    from rich.filesize import decimal

    for reason in dict.fromkeys(reason for _, reason in plan.excluded):
        names = [name for name, own in plan.excluded if own == reason]
        typer.echo(f"Left out {listing(names)}: {reason}.", err=True)
    people = f"{len(plan.subjects)} {'person' if len(plan.subjects) == 1 else 'people'}"
    recordings = f"{plan.recordings} recording{'s' * (plan.recordings != 1)}"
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
        typer.Option(help="Seconds needed on each side. Default: 300 in physionet2018, 60 in sleep-edf."),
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
