"""The ``front`` and ``export`` commands."""

import hashlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from indexsearch.cli.display import counted, print_table
from indexsearch.cli.options import READING, REJECTION, SIGNAL, RunFolder, option, with_options
from indexsearch.support.progress import progress

if TYPE_CHECKING:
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


def print_front(found: "Front", every_row: bool) -> None:
    """Print a front, whole or as the best-separating row of each size."""
    from indexsearch.designs import design_named
    from indexsearch.formula.chain import explain_level, level_in
    from indexsearch.formula.compute import chain_in
    from indexsearch.notes import Note
    from indexsearch.search.front import best_of_each_size, further_objectives, is_chosen_by_hand, one_of_many
    from indexsearch.search.references import chaos_notes

    table, origin, others = found.table, found.origin, list(further_objectives(found))
    if not every_row:
        table = best_of_each_size(found)
    design, simulated = design_named(found.design), " (simulated)" if origin["simulated"] else ""
    figure, subject = design.metric, design.wording.subject(tuple(origin["states"]))
    amounts = design.wording.amounts(origin["fragments"], origin["people"], "in")
    amounts += f" of {len(origin['labs'])} labs" if "labs" in origin else ""
    typer.echo(
        f"An index of {subject}: {amounts}{simulated}; "
        f"{counted(len(found), 'formula')} "
        f"{'within the limits' if 'original_row' in table else 'on the front'}"
        + ("." if every_row else ". The best of each size:")
    )
    print_table(
        [
            "row",
            "terms",
            "separation",
            "oscillation",
            *others,
            f"validation {figure.name}",
            "scale-free",
            "formula",
        ],
        (
            (
                f"{row.get('original_row', row['row'])}{' *' * row['chosen']}",
                *row[["terms", "separation", "oscillation", *others, found.validated[0]]],
                "yes" if found[row["row"]].scale_free else "no",
                row["formula"],
            )
            for _, row in table.iterrows()
        ),
        bold_row=int(table["chosen"].to_numpy().argmax()),
    )
    if table["oscillation"].isna().all():
        typer.echo("The rows have no time order, so oscillation is left out. ", nl=False)
    typer.echo("Separation and oscillation are training figures.", nl=False)
    if table[found.validated[0]].notna().any():
        typer.echo(f" Validation {figure.name} scores the search at that size on people left out.", nl=False)
    if not found.complete:
        typer.echo(
            "\nThe search was interrupted, so no size was validated. Finish it with --resume.", nl=False
        )
    if len(found.validation_by_channels):
        typer.echo("\n\nThe search with at most so many channels, on people left out:")
        scores = found.validation_by_channels[["channels", found.validated[0], "standard_error"]]
        print_table(["channels", figure.name, "standard error"], scores.itertuples(index=False))
    is_filtered = "original_row" in table
    typer.echo(f"\n\n{'The best within these limits' if is_filtered else 'Chosen'} (*): {found.best}")
    if is_chosen_by_hand(found):
        typer.echo(Note("chosen_by_hand"))
    if level := level_in(chain_in(found.best)):
        typer.echo(explain_level(level))
    for number, formula in enumerate(found.complements, 2):
        typer.echo(f"Index {number}: {formula}")
    for note in chaos_notes(found):
        typer.echo(note)
    if sentence := one_of_many(found):
        typer.echo(sentence)
    if len(found.stability):
        typer.echo(f"\nChosen in {origin['repeats']} searches of resampled people:")
        rows = found.stability[found.stability["kind"] != "column"].itertuples(index=False)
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
            found = indexsearch.Run.open(run).front
            found = found.filter(**limits) if limits else found
        elif limits:
            raise indexsearch.InputError(
                "Filters only change what is shown. Look first, then give --choose alone."
            )
        else:
            found = indexsearch.choose(run, int(choose) if choose.removeprefix("-").isdecimal() else choose)
    print_front(found, every_row=choose is None)
    if alternatives:
        typer.echo("\nNear-best formulas that are not on the front:")
        columns = ["terms", "separation", "oscillation", "formula"]
        print_table(columns, found.alternatives[columns].itertuples(index=False))
        typer.echo("\nShare of inner folds whose formula used each column:")
        print_table(["column", "share"], found.recurrence.itertuples(index=False))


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
        found = opened.study.explain(formula or (opened.front if row is None else opened.front.choose(row)))
        if figures is not None:
            from indexsearch.report.figures import save_explanation

            digest = hashlib.sha256(found.index.formula.encode()).hexdigest()[:6]
            name = f"formula-{digest}" if formula else f"row-{opened.front.chosen if row is None else row}"
            save_explanation(found, Path(figures), name)
    typer.echo(str(found))
    if len(found.electrodes):
        typer.echo(f"\n{found.metric} with each term at each electrode:")
        scores = found.electrodes.pivot_table("score", "electrode", "column", sort=False)
        print_table(["electrode", *scores], scores.itertuples())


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
        bool, typer.Option("--vectors", help="Also write an input and its result, to test a port.")
    ] = False,
    **settings: Any,
) -> None:
    """Write a row of the front, or a detector, as an index file, LaTeX, Python, C or MATLAB."""
    with progress("Exporting"):
        from indexsearch.exports.export import export as export_row

        text = export_row(
            run, row=row, format=format, output=output, indices=indices, vectors=vectors, **settings
        )
    beside = " and ".join(["its header"] * (format == "c") + ["the test vectors"] * vectors)
    said = f"Wrote {output}{f', with {beside} beside it' * bool(beside)}\n"
    # As bytes, so that a redirected export is UTF-8 whatever the system's code page.
    typer.echo(said if output else text.encode(), nl=False)
