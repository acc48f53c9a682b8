"""The ``inspect`` command."""

import dataclasses
import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from indexsearch.cli import options
from indexsearch.cli.display import counted, print_table
from indexsearch.errors import listing
from indexsearch.support.progress import progress

if TYPE_CHECKING:
    from indexsearch.study.inspection import Inspection


def _heading(rows: list[dict[str, Any]], noun: str) -> str:
    return (
        f"{counted(len(rows), noun)} in {counted(len({row['subject'] for row in rows}), 'person', 'people')}"
    )


def _print_intervals(recordings: list[dict[str, Any]]) -> None:
    rows = [
        (
            row["recording"],
            row["layout"],
            ", ".join("{state} {start:g}-{stop:g}".format_map(each) for each in row["first_intervals"]),
        )
        for row in recordings
        if row["first_intervals"]
    ]
    if rows:
        typer.echo("\nHow the states were read")
        print_table(["recording", "layout", "first intervals (s)"], rows)


def _print_gaps(recordings: list[dict[str, Any]]) -> None:
    rows = [
        (row["recording"], listing(("{start:g}-{stop:g}".format_map(gap) for gap in row["gaps"]), 5))
        for row in recordings
        if row["gaps"]
    ]
    if rows:
        typer.echo("\nGaps, in which nothing was recorded")
        print_table(["recording", "gaps (s)"], rows)


def _print_columns(columns: list[dict[str, Any]]) -> None:
    names: dict[str, dict[str, None]] = {}
    for row in columns:
        new = f" as {row['read_as']}" if row["read_as"] not in (None, row["column"]) else ""
        names.setdefault(row["role"], {})[row["column"] + new] = None
    if names:
        typer.echo("\nHow the columns were read")
        print_table(["role", "columns"], ((role, listing(own, 8)) for role, own in names.items()))


def _dropped_share(rows: list[dict[str, Any]]) -> str | None:
    dropped, epochs = (sum(row[key] for row in rows) for key in ("dropped", "epochs"))
    return f"{dropped} of {epochs} ({dropped / epochs:.0%})" if epochs else None


def _print_losses(losses: list[dict[str, Any]]) -> None:
    states = list(dict.fromkeys(row["state"] for row in losses))
    people: dict[str, list[dict[str, Any]]] = {}
    for row in losses:
        people.setdefault(row["subject"], []).append(row)
    typer.echo("\nEpochs dropped, over whole recordings")
    table = []
    for name, rows in [*people.items(), ("everybody", losses)]:
        shares = [_dropped_share([row for row in rows if row["state"] == state]) for state in states]
        table.append([name, *shares])
    print_table(["subject", *(state or "unlabelled" for state in states)], table)


def _print_compared(inspection: "Inspection") -> None:
    counts = {(row["subject"], row["state"]): row["epochs"] for row in inspection.compared}
    people, states = (list(dict.fromkeys(names)) for names in zip(*counts, strict=True))
    typer.echo(
        f"\nEpochs that the design {inspection.design} uses, in {counted(len(people), 'person', 'people')}"
    )
    print_table(
        ["subject", *states], ((name, *(counts.get((name, state)) for state in states)) for name in people)
    )


def _print_labs(inspection: "Inspection") -> None:
    typer.echo(
        f"\n{len(inspection.labs)} labs share {counted(len(inspection.shared), 'feature')}: "
        f"{listing(inspection.shared, 40)}"
    )
    print_table(
        ["lab", "people", "recordings", "epoch (s)", "features left out"],
        (
            (
                row["lab"],
                row["people"],
                row["recordings"],
                row["epoch"] and f"{row['epoch']:g}",
                listing(row["left_out"]) or None,
            )
            for row in inspection.labs
        ),
    )


def _recording_cells(row: dict[str, Any]) -> tuple[Any, ...]:
    states = [f"{state} {seconds:g}" if seconds else state for state, seconds in row["states"].items()]
    return (
        row["subject"],
        row["recording"],
        row["hypnogram"] and Path(row["hypnogram"]).name,
        row["sfreq"] and f"{row['sfreq']:g}",
        row["duration"] and f"{row['duration']:g}",
        listing(row["channels"], 8) or None,
        listing(dict.fromkeys(row["references"].values()), 3) or None,
        listing(states, 8) or None,
    )


def _print_inspection(inspection: "Inspection") -> None:
    typer.echo(_heading(inspection.recordings, "recording"))
    print_table(
        ["subject", "recording", "hypnogram", "Hz", "seconds", "EEG", "reference", "states (s)"],
        map(_recording_cells, inspection.recordings),
    )
    _print_columns(inspection.columns)
    _print_gaps(inspection.recordings)
    _print_intervals(inspection.recordings)
    if inspection.compared and not inspection.fragments:
        _print_compared(inspection)
    elif not inspection.fragments:
        typer.echo("\n0 fragments in 0 people")
    else:
        typer.echo(f"\n{_heading(inspection.fragments, 'fragment')}")
        print_table(
            ["subject", "recording", "onset (s)", "before (s)", "after (s)"],
            (
                (
                    row["subject"],
                    row["recording"],
                    "paired" if row["paired"] else f"{row['onset']:g}",
                    f"{row['before']:g}",
                    f"{row['after']:g}",
                )
                for row in inspection.fragments
            ),
        )
    if inspection.labs:
        _print_labs(inspection)
    if inspection.losses:
        _print_losses(inspection.losses)
    if inspection.excluded:
        typer.echo(f"\n{len(inspection.excluded)} left out")
        print_table(["name", "reason"], ((row["name"], row["reason"]) for row in inspection.excluded))
    if inspection.advice and all(row["reason"] != inspection.advice for row in inspection.excluded):
        typer.echo(f"\n{inspection.advice}")


@options.with_options(
    options.PROBLEM, options.FRAGMENTS, options.EXTRACTION, options.READING, options.WORKERS, tolerant=True
)
def inspect(
    sources: options.Sources,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    write_manifest: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write the pairing as a manifest to edit.")
    ] = None,
    **settings: Any,
) -> None:
    """Say what an input holds, and what is left out and why."""
    with progress("Reading the input"):
        import indexsearch

        source = options.one_or_labs(sources, settings)
        inspection = indexsearch.inspect(source, manifest=write_manifest, **settings)
    if as_json:
        typer.echo(json.dumps(dataclasses.asdict(inspection), indent=2))
    else:
        _print_inspection(inspection)
