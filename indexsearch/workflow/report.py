"""Writing the report of a run or of an evaluation."""

from pathlib import Path

from jinja2 import Environment, PackageLoader

from indexsearch.evaluation.result import saved_evaluations
from indexsearch.support.files import PathLike, write_text
from indexsearch.workflow.run import EVALUATION, RECORD, REPORT, Run


def write_report(run_or_folder: Run | PathLike, figures: PathLike | None = None) -> Path:
    """Write ``report.html`` in a run's or an evaluation's folder, and give its path."""
    folder = run_or_folder.folder if isinstance(run_or_folder, Run) else Path(run_or_folder)
    parts: list[object] = [] if (folder / RECORD).exists() else list(saved_evaluations(folder))
    parts = parts or [Run.open(folder).front, *saved_evaluations(folder / EVALUATION)]
    environment = Environment(loader=PackageLoader("indexsearch.report"), autoescape=True)
    write_text(folder / REPORT, environment.get_template("first.html").render(parts=parts))
    return folder / REPORT
