"""The ``evaluate`` command."""

from pathlib import Path
from typing import Annotated, Any

import typer

from indexsearch.cli.options import (
    EXTRACTION,
    FRAGMENTS,
    NORMALISING,
    PROBLEM,
    READING,
    SEARCH,
    WORKERS,
    Overwrite,
    Resume,
    group,
    one_or_labs,
    with_options,
)
from indexsearch.support.progress import progress

FITTING = group("Fitting", tune="", baseline="SECONDS") | NORMALISING
EVALUATION = group(
    "Evaluation",
    split="",
    folds="",
    classifiers="NAME,...",
    selection="",
    keep="",
    references="",
    without="NAME,...",
    adjust="age,sex",
    permutations="",
    sham="",
)


@with_options(
    EVALUATION,
    FITTING,
    PROBLEM,
    READING,
    EXTRACTION,
    FRAGMENTS,
    SEARCH,
    WORKERS,
    usual=("split", "classifiers", "without", "permutations", "adjust", "problem", "states"),
    idle=("repeats",),
)
def evaluate(
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="RUN|DETECTOR|INPUT...",
            help="A folder written by search, a detector, or any input. Several inputs are labs.",
            show_default=False,
        ),
    ],
    test: Annotated[
        list[str] | None,
        typer.Option(
            metavar="INPUT",
            help="Score the printed formula, or the detector, on these new people. Repeat it for labs.",
        ),
    ] = None,
    formula: Annotated[
        list[str] | None,
        typer.Option(
            "--formula",
            metavar="FORMULA",
            help="A formula, published name or index file to score. May be repeated.",
        ),
    ] = None,
    feature_set: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME,...", help="Features to classify together. May be repeated."),
    ] = None,
    output: Annotated[
        str | None,
        typer.Option("--output", "-o", metavar="DIR", help="Folder for the tables. Default: RUN/evaluation."),
    ] = None,
    overwrite: Overwrite = False,
    resume: Resume = False,
    **settings: Any,
) -> None:
    """Score a run's search, a detector or given formulas on people left out, and run the checks."""
    with progress("Evaluating"):
        from indexsearch.study.detectors import as_saved_detector
        from indexsearch.study.evaluate import evaluate as evaluate_study

        if feature_set:
            settings["feature_sets"] = {names: names for names in feature_set}
        source = one_or_labs(sources, settings)
        tested = one_or_labs(test, settings) if test else None
        if output is None and tested and as_saved_detector(source):
            output = f"{Path(sources[0]).stem}-evaluation"
        evaluation = evaluate_study(
            source,
            test=tested,
            formulas=formula,
            output=output,
            overwrite=overwrite,
            resume=resume,
            **settings,
        )
    typer.echo(str(evaluation))
    if output:
        typer.echo(f"Report: {Path(output, 'report.html')}")
