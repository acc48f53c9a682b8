"""The ``front``, ``explain`` and ``export`` commands."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from indexsearch.cli.display import counted, print_table
from indexsearch.cli.options import READING, REJECTION, SIGNAL, RunFolder, option, with_options
from indexsearch.support.progress import progress

if TYPE_CHECKING:
    import pandas as pd

    from indexsearch.search.front import Front

DEVICE = {
    "sfreq": option(float, "Its rate, if the formula does not fix one.", "The device", "HZ"),
    "ch_names": option(
        str, "Its channels. Default: those that the formula and its reference name.", "The device", "A,B"
    ),
    "channels": option(str, "The one to use, with a formula for any channel.", "The device", "NAME"),
    "calibrate_on": option(
        str, "Build in the level of a recording, or a number.", "The device", "INPUT|LEVEL"
    ),
}


def _heading(front: "Front") -> str:
    """Return a sentence on what was searched, in how many people, and how many formulas were found."""
    from indexsearch.designs import design_named

    origin = front.origin
    wording = design_named(front.design).wording
    amounts = wording.amounts(origin["fragments"], origin["people"], "in")
    if "labs" in origin:
        amounts += f" of {len(origin['labs'])} labs"
    if origin["simulated"]:
        amounts += " (simulated)"
    where = "within the limits" if "original_row" in front.table else "on the front"
    subject = wording.subject(tuple(origin["states"]))
    return f"An index of {subject}: {amounts}; {counted(len(front), 'formula')} {where}."


def _print_rows(front: "Front", table: "pd.DataFrame") -> None:
    """Print some rows of a front's table, and what their scores mean."""
    from indexsearch.designs import design_named
    from indexsearch.search.front import further_objectives

    metric = design_named(front.design).metric.name
    objectives = ["terms", "separation", "oscillation", *further_objectives(front)]
    validation = front.validated[0]
    rows = []
    for _, row in table.iterrows():
        number = row.get("original_row", row["row"])
        label = f"{number} *" if row["chosen"] else str(number)
        scale_free = "yes" if front[row["row"]].scale_free else "no"
        rows.append([label, *row[[*objectives, validation]], scale_free, row["formula"]])
    print_table(
        ["row", *objectives, f"validation {metric}", "scale-free", "formula"],
        rows,
        bold_row=int(table["chosen"].to_numpy().argmax()),
    )
    if table["oscillation"].isna().all():
        typer.echo("The rows have no time order, so oscillation is left out. ", nl=False)
    typer.echo("Separation and oscillation are training scores.", nl=False)
    if table[validation].notna().any():
        typer.echo(f" Validation {metric} scores the search at that size on people left out.", nl=False)
    if not front.complete:
        typer.echo(
            "\nThe search was interrupted, so no size was validated. Finish it with --resume.", nl=False
        )
    typer.echo()
    if len(front.validation_by_channels):
        typer.echo("\nThe search with at most so many channels, on people left out:")
        scores = front.validation_by_channels[["channels", validation, "standard_error"]]
        print_table(["channels", metric, "standard error"], scores.itertuples(index=False))


def print_front(front: "Front", every_row: bool) -> None:
    """Print a front, whole or as the best-separating row of each size."""
    from indexsearch.formula.chain import explain_level, level_in
    from indexsearch.formula.compute import chain_in
    from indexsearch.notes import Note
    from indexsearch.search.front import best_of_each_size, is_chosen_by_hand, one_of_many
    from indexsearch.search.references import chaos_notes

    if every_row:
        typer.echo(_heading(front))
        _print_rows(front, front.table)
    else:
        typer.echo(f"{_heading(front)} The best of each size:")
        _print_rows(front, best_of_each_size(front))
    label = "The best within these limits" if "original_row" in front.table else "Chosen"
    typer.echo(f"\n{label} (*): {front.best}")
    if is_chosen_by_hand(front):
        typer.echo(Note("chosen_by_hand"))
    if level := level_in(chain_in(front.best)):
        typer.echo(explain_level(level))
    for number, formula in enumerate(front.complements, 2):
        typer.echo(f"Index {number}: {formula}")
    for note in chaos_notes(front):
        typer.echo(note)
    if sentence := one_of_many(front):
        typer.echo(sentence)
    if len(front.stability):
        typer.echo(f"\nChosen in {front.origin['repeats']} searches of resampled people:")
        rows = front.stability[front.stability["kind"] != "column"].itertuples(index=False)
        print_table(
            ["kind", "name", "chosen", "above the line", "below it"],
            ((kind, name, *map("{:.0%}".format, shares)) for kind, name, *shares in rows),
        )


FILTERS = {
    "max_terms": option(int, "Show only rows with at most this many terms.", "Filters", "N"),
    "channels": option(str, "Show only rows that use no other channel.", "Filters", "A,B"),
    "features": option(str, "Show only rows that use no other feature.", "Filters", "NAME,..."),
    "forbid": option(str, "Hide rows that use these channels, features or columns.", "Filters", "NAME,..."),
    "require": option(str, "Show only rows that use these.", "Filters", "NAME,..."),
    "max_channels": option(int, "Show only rows with at most this many channels.", "Filters", "N"),
    "scale_free": option(bool, "Show only rows that ignore the signal's gain.", "Filters"),
    "form": option(str, "Show only rows of this form.", "Filters", "ratio|product"),
}


@with_options(FILTERS, usual=None)
def front(
    run: RunFolder,
    choose: Annotated[
        str | None, typer.Option(metavar="ROW|FORMULA", help="Make this row, or any formula, the chosen one.")
    ] = None,
    alternatives: Annotated[
        bool, typer.Option("--alternatives", help="Also list near-best formulas, and how often terms recur.")
    ] = False,
    **limits: Any,
) -> None:
    """Print the formulas that a search found, filter them, or choose another."""
    with progress("Reading the run"):
        import indexsearch

        if choose is None:
            shown = indexsearch.Run.open(run).front
            if limits:
                shown = shown.filter(**limits)
        elif limits:
            raise indexsearch.InputError(
                "Filters only change what is shown. Look first, then give --choose alone."
            )
        else:
            shown = indexsearch.choose(run, int(choose) if choose.removeprefix("-").isdecimal() else choose)
    print_front(shown, every_row=choose is None)
    if alternatives:
        typer.echo("\nNear-best formulas that are not on the front:")
        columns = ["terms", "separation", "oscillation", "formula"]
        print_table(columns, shown.alternatives[columns].itertuples(index=False))
        typer.echo("\nShare of inner folds whose formula used each column:")
        print_table(["column", "share"], shown.recurrence.itertuples(index=False))


def explain(
    run: RunFolder,
    row: Annotated[int | None, typer.Option(metavar="N", help="Default: the chosen row.")] = None,
    formula: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Any formula, in place of a row.")
    ] = None,
    figures: Annotated[
        str | None, typer.Option(metavar="DIR", help="Also save the plots here, as SVG and PNG.")
    ] = None,
) -> None:
    """Show what each term of a formula adds, and how much its electrodes matter."""
    with progress("Explaining"):
        import indexsearch

        if row is not None and formula is not None:
            raise indexsearch.InputError("Give either --row or --formula.")
        opened = indexsearch.Run.open(run)
        if formula:
            explanation = opened.study.explain(formula)
        else:
            chosen = opened.front if row is None else opened.front.choose(row)
            explanation = opened.study.explain(chosen)
            row = chosen.chosen
        if figures is not None:
            from indexsearch.report.figures import save_explanation

            save_explanation(explanation, Path(figures), row)
    typer.echo(str(explanation))
    if len(explanation.electrodes):
        typer.echo(f"\n{explanation.metric} with each term at each electrode:")
        scores = explanation.electrodes.pivot_table("score", "electrode", "column", sort=False)
        print_table(["electrode", *scores], scores.itertuples())
    if figures is not None:
        typer.echo(f"\nPlots: {figures}")


@with_options(
    DEVICE,
    SIGNAL,
    {name: READING[name] for name in ("unit", "rename", "reference", "average_channels")},
    REJECTION,
    usual=tuple(DEVICE),
)
def export(
    run: Annotated[
        str,
        typer.Argument(
            metavar="RUN|DETECTOR|INDEX",
            help="A run folder, a detector, an index file or a formula.",
            show_default=False,
        ),
    ],
    row: Annotated[int | None, typer.Option(metavar="N", help="Default: the chosen row.")] = None,
    format: Annotated[
        str, typer.Option(metavar="json|latex|python|c|matlab", help="What to write.")
    ] = "json",
    output: Annotated[
        str | None, typer.Option("--output", "-o", metavar="FILE", help="Default: standard output.")
    ] = None,
    indices: Annotated[
        int | None, typer.Option(metavar="N", help="Add indices that complement the row.")
    ] = None,
    vectors: Annotated[
        bool, typer.Option("--vectors", help="Also write an input and its result, to test the code.")
    ] = False,
    **settings: Any,
) -> None:
    """Write a row of the front, or a detector, as an index file, LaTeX, Python, C or MATLAB."""
    with progress("Exporting"):
        from indexsearch.exports.export import export as export_row

        text = export_row(
            run, row=row, format=format, output=output, indices=indices, vectors=vectors, **settings
        )
    if not output:
        # As bytes, so that a redirected export is UTF-8 whatever the system's code page.
        typer.echo(text.encode(), nl=False)
        return
    further_files = []
    if format == "c":
        further_files.append("its header")
    if vectors:
        further_files.append("the test vectors")
    beside = f", with {' and '.join(further_files)} beside it" if further_files else ""
    typer.echo(f"Wrote {output}{beside}")
