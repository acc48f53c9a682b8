"""The ``detector`` and ``detect`` commands."""

from typing import Annotated, Any

import typer

from indexsearch.cli.evaluate import CLASSIFIER_NAMES, FITTING
from indexsearch.cli.options import READING, WORKERS, RunFolder, Source, with_options


@with_options(FITTING)
def detector(
    run: RunFolder,
    output: Annotated[str, typer.Option("--output", "-o", metavar="FILE", help="The JSON file to write.")],
    classifier: Annotated[str, typer.Option(metavar="NAME", help=f"One of {CLASSIFIER_NAMES}.")] = "logistic",
    row: Annotated[
        int | None, typer.Option(metavar="N", help="A row of the front. Default: the chosen one.")
    ] = None,
    **settings: Any,
) -> None:
    """Fit a classifier to a run's index on all of its people, and save the two as a detector."""
    from indexsearch.workflow.detect import fit_detector

    fitted = fit_detector(run, row, classifier=classifier, **settings)
    fitted.save(output)
    typer.echo(f"Wrote {output}: {classifier} on {fitted.index}, normalisation {fitted.normalise}.")


@with_options(READING, WORKERS)
def detect(
    detector: Annotated[
        str, typer.Argument(metavar="DETECTOR", help="A file written by detector.", show_default=False)
    ],
    source: Source,
    output: Annotated[str, typer.Option("--output", "-o", metavar="FILE", help="The table to write.")],
    **settings: Any,
) -> None:
    """Give each epoch of any input its probability of being in the second state."""
    from indexsearch.workflow import detect as workflow

    epochs = workflow.detect(detector, source, output=output, **settings)
    typer.echo(f"Wrote {output}: {len(epochs)} epochs, {epochs['probability'].count()} with a probability.")
