"""The commands that use a formula: ``apply``, ``detector``, ``detect`` and ``list``."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

from indexsearch.cli import options
from indexsearch.cli.display import counted, print_table
from indexsearch.cli.evaluate import FITTING
from indexsearch.cli.options import (
    READING,
    REJECTION,
    SEARCH,
    SIGNAL,
    WORKERS,
    RunFolder,
    Source,
    group,
    option,
    with_options,
)
from indexsearch.notes import Note
from indexsearch.support.progress import progress

if TYPE_CHECKING:
    import pandas as pd

    from indexsearch.model.card import Agreement, Card
    from indexsearch.model.detector import Detector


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


ALARM = {
    "false_alarms": option(
        float, "Set the threshold for this many in an hour of the first state.", "Alarm", "PER_HOUR"
    ),
    "sensitivity": option(
        float, "Set the threshold to flag this share of the second state.", "Alarm", "SHARE"
    ),
} | group("Alarm", alarm="SECONDS")

CHANNELS = {
    "channels": option(str, "For a formula for any channel. Default: all the EEG.", "Channels", "A,B")
}
_MOST_SHOWN = 20
_PRINTED = ("sleep_onset_latency", "total_sleep_time", "wake_after_sleep_onset", "sleep_efficiency")


@with_options(FITTING, ALARM, {"indices": SEARCH["indices"], "jobs": WORKERS["jobs"]}, usual=None)
def detector(
    run: RunFolder,
    output: Annotated[str, typer.Option("--output", "-o", metavar="FILE", help="The JSON file to write.")],
    classifier: Annotated[
        str, typer.Option(metavar="NAME", help="One of those of evaluate, stages, or none for a threshold.")
    ] = "logistic",
    row: Annotated[
        int | None, typer.Option(metavar="N", help="A row of the front. Default: the chosen one.")
    ] = None,
    sleep_measures: Annotated[
        bool,
        typer.Option("--sleep-measures", help="Measure the errors that detect needs to give sleep measures."),
    ] = False,
    **settings: Any,
) -> None:
    """Fit a classifier to a run's index on all of its people, and save the two as a detector."""
    with progress("Fitting the detector"):
        from indexsearch.study.detectors import fit_detector
        from indexsearch.study.outputs import check_output

        check_output(output, "detector", run)
        fitted = fit_detector(run, row, classifier=classifier, sleep_measures=sleep_measures, **settings)
        fitted.save(output)
    formulas = "; ".join(map(str, fitted.indices))
    typer.echo(f"Wrote {output}: {classifier} on {formulas}, normalisation {fitted.normalise}.")
    if point := fitted.operating_point:
        typer.echo(
            f"It alarms above a probability of {fitted.threshold:.3f}. {point.in_words(fitted.states)}"
        )


@with_options(READING, CHANNELS, SIGNAL, REJECTION, WORKERS)
def detect(
    detector: Annotated[
        str,
        typer.Argument(
            metavar="DETECTOR", help="The built-in sleep, or a file written by detector.", show_default=False
        ),
    ],
    source: Source,
    output: Annotated[str, typer.Option("--output", "-o", metavar="FILE", help="The table to write.")],
    events: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write the alarms for MNE: .txt, .csv or -annot.fif.")
    ] = None,
    summary: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write a table with a row for each recording.")
    ] = None,
    report: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Draw each recording: .html; or .png, .svg or .pdf for one."),
    ] = None,
    calibrate_on: Annotated[
        str | None,
        typer.Option(
            metavar="INPUT|LEVEL", help="Take the level or baseline from another recording, or a number."
        ),
    ] = None,
    **settings: Any,
) -> None:
    """Run a detector on recordings. `detect sleep` shows when a person slept."""
    with progress("Detecting"):
        import indexsearch

        files: Any = {"output": output, "events": events, "summary": summary, "report": report}
        epochs = indexsearch.detect(detector, source, calibrate_on=calibrate_on, **files, **settings)
        fitted = indexsearch.Detector.load(detector)
    typer.echo(
        f"Wrote {output}: {len(epochs)} epochs, {epochs['probability'].count()} with a probability and "
        f"{epochs['alarm'].sum()} with an alarm."
    )
    levels = epochs.filter(regex=r"^level\d*$").dropna().drop_duplicates()
    if len(levels) == 1 and levels.size:
        typer.echo(f"The level was {','.join(f'{each:.6g}' for each in levels.iloc[0])}.")
    _print_summary(indexsearch.summarise(fitted, epochs), fitted)


def _error(error: "Agreement") -> str:
    return f"bias {error.bias:+.0f}, limits of agreement {error.low:+.0f} to {error.high:+.0f}"


def _print_summary(table: "pd.DataFrame", fitted: "Detector") -> None:
    """Print the agreement with any labels, and a sleep detector's measures with their errors."""
    from indexsearch.metrics.nights import FLAGGED
    from indexsearch.metrics.sleep import MEASURES, UNKNOWN_TIME
    from indexsearch.model.card import NOT_CLINICAL

    if table.get("balanced_accuracy") is not None and table["balanced_accuracy"].count():
        shares = ", ".join(
            f"{share:.0%} of {name.removeprefix(FLAGGED)}"
            for name, share in table.filter(like=FLAGGED).mean().items()
        )
        typer.echo(
            f"Against the labels: balanced accuracy {table['balanced_accuracy'].mean():.3f} for "
            f"{' against '.join(fitted.states)}. It flagged {shares}."
        )
    if "optimistic" in table:
        typer.echo(Note("detector_knows_people", people=table["subject"][table["optimistic"]].unique()))
    if "kappa" in table and table["agreement"].count():
        agreement, kappa = table[["agreement", "kappa"]].mean()
        typer.echo(
            f"Sleep against wake, over all epochs: {agreement:.0%} agree, with a kappa of {kappa:.2f}."
        )
    if not fitted.card:
        return
    if count := (table["doubt"] != "").sum():
        typer.echo(f"No sleep measures are given for the {counted(count, 'recording')} in doubt.")
    for variant, rows in table[table["doubt"] == ""].assign(key=table.get("variant", "main")).groupby("key"):
        card = fitted.variants[variant].card
        assert card is not None
        shown = rows.head(_MOST_SHOWN)
        errors = {name: card.errors[name] for name in _PRINTED if name in card.errors}
        cells = shown[[*errors, UNKNOWN_TIME]].round().astype("Int64").to_numpy(object, na_value=None)
        typer.echo()
        print_table(
            ["Recording", *(MEASURES[name][0] for name in errors), "Unknown (min)"],
            ([name, *own] for name, own in zip(shown["recording"], cells, strict=True)),
        )
        typer.echo(f"Measured from: {', '.join(shown['measured_from'].unique())}.")
        if len(rows) > len(shown):
            typer.echo(f"... and {len(rows) - len(shown)} more; --summary FILE writes them all.")
        typer.echo(f"\nTheir error in scored nights, as detected minus scored, with {card.method}:")
        for name, error in errors.items():
            typer.echo(f"  {MEASURES[name][0]}, {MEASURES[name][1]}: {_error(error)}.")
    typer.echo(NOT_CLINICAL)


def _metrics(card: "Card | None") -> Iterator[str]:
    """Yield the lines that give a card's scores and errors."""
    from indexsearch.metrics.sleep import MEASURES

    if card is None:
        return
    for lab, own in card.labs.items():
        beside = "".join(f"; {what} {score:.3f}" for what, score in own.beside.items())
        whom = f"{lab}, {own.people} people, {card.method}"
        yield f"{whom}: balanced accuracy {own.balanced_accuracy:.3f}{beside}."
        yield f"  Flagged: {', '.join(f'{share:.0%} of {state}' for state, share in own.flagged.items())}."
    for measure, error in card.errors.items():
        yield f"{MEASURES[measure][0]}: {_error(error)}."


def list_formulas(
    name: Annotated[
        str | None, typer.Argument(metavar="[DETECTOR]", help="Show this detector's card.")
    ] = None,
) -> None:
    """Show the detectors and the published indices that come with indexsearch."""
    import indexsearch
    from indexsearch.model.card import NOT_CLINICAL

    if name is None:
        table = indexsearch.list_formulas()[["name", "kind", "channels", "source", "formula"]]
        print_table(list(table.columns), table.to_numpy())
        return
    detector = indexsearch.Detector.load(name)
    for variant, each in detector.variants.items():
        typer.echo("\n  ".join([f"{variant}: {each.rule}", *each.notes, *_metrics(each.card)]) + "\n")
    if detector.card:
        typer.echo("\n".join([*detector.card.limits, *detector.card.data, NOT_CLINICAL]))
