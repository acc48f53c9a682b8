"""Writing the report of a run or of an evaluation, and changing the row that it shows as chosen."""

from dataclasses import replace
from pathlib import Path

from indexsearch.errors import warn
from indexsearch.evaluation.evaluation import Evaluation, saved_evaluations
from indexsearch.formula.compute import chain_in
from indexsearch.report.contents import Contents, Search
from indexsearch.report.page import render_page
from indexsearch.search.front import Front
from indexsearch.search.rivals import validated_rivals
from indexsearch.search.strategies import strategy_of
from indexsearch.study.claim import holding
from indexsearch.study.run import EVALUATION, RECORD, REPORT, Run, identity_of
from indexsearch.support.files import PathLike, write_text
from indexsearch.support.progress import progress


def _of_run(run: Run) -> Contents:
    # Only names go into a page that will be passed around, not the folders they lie in.
    source = run.source and Path(run.source).name
    front = run.front
    if len(front.validation) and "inner_folds" not in front.origin:
        # Releases up to 0.2.0 did not count the inner folds, and 0.1.0 stored no rivals.
        folds = strategy_of("step").inner_folds(run.cohort, run.problem.search)
        rivals = (
            front.rivals if len(front.rivals) else validated_rivals(run.cohort, folds, chain_in(front.best))
        )
        front = replace(front, rivals=rivals, origin={**front.origin, "inner_folds": len(folds)})
    search = Search(run.problem, run.cohort, front, run.versions, source)
    return Contents(run.folder.resolve().name, search, evaluations_of(run))


def evaluations_of(run: Run) -> list[Evaluation]:
    """Read the evaluations that belong to a run."""
    found = saved_evaluations(run.folder / EVALUATION)
    # Release 0.1.0 did not record the search.
    own = [each for each in found if each.search in ("", identity_of(run))]
    if len(own) < len(found):
        warn(f"An evaluation in {run.folder} belongs to another search, so it is left out. Evaluate again.")
    return own


@progress("Writing the report")
def _written(contents: Contents, folder: Path, figures: PathLike | None) -> Path:
    write_text(folder / REPORT, render_page(contents))
    if figures is not None:
        from indexsearch.report.figures import save_figures

        save_figures(contents, Path(figures))
    return folder / REPORT


def write_run_report(run: Run, figures: PathLike | None = None) -> Path:
    """Write the report of a run whose lock the caller holds."""
    return _written(_of_run(run), run.folder, figures)


def write_report(run_or_folder: Run | PathLike, figures: PathLike | None = None) -> Path:
    """Write ``report.html``, a page that needs no other file and no network, and give its path.

    Parameters
    ----------
    run_or_folder
        A run, its folder, or the output folder of an evaluation.
    figures
        A folder in which to save the plots too, as SVG and PNG.
    """
    folder = run_or_folder.folder if isinstance(run_or_folder, Run) else Path(run_or_folder)
    if not (folder / RECORD).exists():
        if isinstance(run_or_folder, Run):
            return write_run_report(run_or_folder, figures)
        if evaluations := saved_evaluations(folder):
            return _written(Contents(folder.resolve().name, None, evaluations), folder, figures)
    with holding(run_or_folder) as run:
        return write_run_report(run_or_folder if isinstance(run_or_folder, Run) else run, figures)


def choose(run: PathLike, row: int) -> Front:
    """Make a row the chosen one in a run's ``front.csv``, ``index.json`` and report."""
    with holding(run) as held:
        chosen = held.choose(row)
        write_run_report(chosen)
    return chosen.front
