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
    one_or_labs,
    option,
    with_options,
)
from indexsearch.support.progress import progress

CLASSIFIER_NAMES = (
    "none, svm, svm_linear, svm_poly, svm_sigmoid, xgboost, logistic, naive_bayes, knn, tree, forest, lda, "
    "qda, elm_sigmoid, elm_rbf"
)
FITTING = {
    "tune": option(int, "Optuna trials for each classifier, in inner folds by person.", "Fitting", "N"),
    **NORMALISING,
    "baseline": option(float, "Length of the baseline. Default: 30.", "Fitting", "SECONDS"),
}
EVALUATION = {
    "split": option(
        str, "people (default), leave-one-out, lab, or the optimistic mixed-epochs.", "Evaluation"
    ),
    "folds": option(int, "Folds by person. Default: 5.", "Evaluation", "N"),
    "classifiers": option(
        str, f"Any of {CLASSIFIER_NAMES}. The default depends on the design.", "Evaluation", "NAME,..."
    ),
    "selection": option(str, "fisher, electrodes, forest, forward or backward.", "Evaluation"),
    "keep": option(int, "Columns or electrodes to select.", "Evaluation", "N"),
    "references": option(bool, "Also score the classic ratios and all features. Default: yes.", "Evaluation"),
    "adjust": option(
        str, "For groups: also score the index beyond these covariates.", "Evaluation", "age,sex"
    ),
    "permutations": option(int, "Repeat everything with people flipped, for a p-value.", "Evaluation", "N"),
    "sham": option(bool, "Also score stretches that stay in the first state. Default: yes.", "Evaluation"),
}


@with_options(
    EVALUATION,
    FITTING,
    PROBLEM,
    READING,
    EXTRACTION,
    FRAGMENTS,
    SEARCH,
    WORKERS,
    usual=("split", "classifiers", "permutations", "adjust", "problem", "states"),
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
        from indexsearch.study import ev_job as workflow

        sets = {names: names for names in feature_set} if feature_set else None
        source, tested = one_or_labs(sources, settings), one_or_labs(test, settings) if test else None
        if output is None and tested and workflow.as_saved_detector(source):
            output = f"{Path(sources[0]).stem}-evaluation"
        evaluation = workflow.evaluate(
            source,
            test=tested,
            formulas=formula,
            feature_sets=sets,
            output=output,
            overwrite=overwrite,
            resume=resume,
            **settings,
        )
    typer.echo(str(evaluation) + (f"\nReport: {Path(output, 'report.html')}" if output else ""))
