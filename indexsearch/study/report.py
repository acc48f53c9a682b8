"""Writing the report of a front, a run or an evaluation, and changing the row that it shows as chosen."""

from pathlib import Path

from indexsearch.evaluation.evaluation import saved_evaluations
from indexsearch.formula.index import Index
from indexsearch.report.contents import Contents
from indexsearch.report.page import write_page
from indexsearch.search.front import Front, study_of
from indexsearch.study.outputs import check_output
from indexsearch.study.run import RECORD, REPORT, Run, contents_of, holding, write_run_report
from indexsearch.support.files import PathLike


def _is_page(path: PathLike | None) -> bool:
    return path is not None and Path(path).suffix.lower() == ".html"


def write_report(
    run_or_folder: Front | Run | PathLike, figures: PathLike | None = None, *, output: PathLike | None = None
) -> Path:
    """Write an HTML report that needs no other file and no network.

    Parameters
    ----------
    run_or_folder
        A front, a run, its folder, or the output folder of an evaluation.
    figures
        A folder in which to save the plots too, as SVG and PNG. A name that ends in ``.html`` is taken for
        `output`.
    output
        The page to write, or a folder for ``report.html``. By default that is the folder of the run or, for a
        front, the folder of the plots or else the current one.

    Returns
    -------
    pathlib.Path
        The page that was written.

    Examples
    --------
    >>> write_report(front, output="front.html").name
    'front.html'
    """
    given = run_or_folder
    if output is None and _is_page(figures):
        output = figures
        figures = None
    if output is None and isinstance(given, Front):
        output = figures or ""
    path = None if output is None else Path(output, "" if _is_page(output) else REPORT)
    check_output(path, "report")
    if isinstance(given, Front):
        study = study_of(given)
        assert path is not None
        return write_page(
            contents_of(study._as_run(given, path.parent), study._evaluations_of(given)), path, figures
        )
    folder = given.folder if isinstance(given, Run) else Path(given)
    if not (folder / RECORD).exists():
        if isinstance(given, Run):
            return write_run_report(given, figures, path)
        if evaluations := saved_evaluations(folder):
            return write_page(
                Contents(folder.resolve().name, None, evaluations), path or folder / REPORT, figures
            )
    with holding(given) as run:
        return write_run_report(given if isinstance(given, Run) else run, figures, path)


def choose(run: PathLike, row: int | str | Index) -> Front:
    """Change the chosen formula of a run, in its ``front.csv``, ``index.json`` and report.

    Parameters
    ----------
    run
        The run folder.
    row
        The number of a row of the front, or any formula.

    Returns
    -------
    Front
        The run's front, with the new choice.

    Examples
    --------
    >>> front.save("run")
    >>> choose("run", 0).chosen
    0
    """
    return Run.open(run).choose(row).front
