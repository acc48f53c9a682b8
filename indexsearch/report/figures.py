"""Saving a report's plots as files for a paper."""

import contextlib
import hashlib
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from indexsearch.errors import InputError
from indexsearch.evaluation.evaluation import Evaluation
from indexsearch.report import sections
from indexsearch.report.canvas import side_by_side
from indexsearch.report.chart import Chart
from indexsearch.report.charts import scores
from indexsearch.report.charts.explanation import dropped_terms, moved_terms
from indexsearch.report.charts.front import front_panels
from indexsearch.report.charts.people import Values
from indexsearch.report.contents import Contents
from indexsearch.search.explaining import Explanation
from indexsearch.support.files import replacing

DPI = 300
# Text stays editable, and the same results give the same bytes.
_SVG: Any = {"svg.fonttype": "none", "svg.hashsalt": "indexsearch"}


def _titled(subject: str, chart: Chart) -> Chart:
    """Put the row or method that a chart shows into its title, since a file has no page around it."""
    return replace(chart, title=f"{subject} · {chart.title}")


def _evaluation_charts(evaluation: Evaluation) -> Iterator[tuple[str, Chart]]:
    """Yield the file name and the chart of each plot of an evaluation."""
    results = scores.Results(evaluation)
    summary, kind = evaluation.summary, evaluation.kind
    for classifier in summary["classifier"].unique():
        yield f"{kind}-methods-{classifier}", scores.all_methods(results, classifier)
    if len(results.main_controls):
        yield f"{kind}-controls", scores.controls(results)
    methods = results.leading
    for place, method in enumerate(methods, 1):
        # Methods are numbered, since a formula is not a valid file name.
        prefix = f"{kind}-{place}" if len(methods) > 1 else kind
        for classifier in summary["classifier"][summary["method"] == method]:
            for name, chart in sections.result_charts(results, method, classifier).items():
                yield f"{prefix}-{name}-{classifier}", _titled(results.name(method), chart)


def _named_charts(contents: Contents) -> Iterator[tuple[str, Chart]]:
    """Yield the file name and the chart of each plot of a report."""
    if search := contents.search:
        yield from zip(
            ("front-and-ratios", "front-close-up"), sections.front_charts(search.front).values(), strict=True
        )
        charts = sections.IndexCharts(search.cohort)
        best = Values(search.front.best, search.cohort)
        row = f"Row {search.front.chosen}"
        if recordings := charts.recordings(search.problem.evaluation.alarm):
            series = recordings.series(best)
            for position in range(len(recordings.names)):
                yield f"recording-{position + 1}", _titled(row, recordings.chart(series, position))
        for name, chart in charts.for_design(best).items():
            yield name, _titled(row, chart)
        yield from sections.search_charts(search.front).items()
        yield from sections.recurrence_charts(search.front).items()
    for evaluation in contents.evaluations:
        yield from _evaluation_charts(evaluation)


def _save(charts: list[Chart], stem: Path) -> None:
    figure = side_by_side(charts, Figure())
    # Laying out is most of the work, so it is done once for both formats.
    figure.draw_without_rendering()
    figure.set_layout_engine(None)
    bounds = figure.get_tightbbox().padded(0.08)
    for suffix in (".svg", ".png"):
        with matplotlib.rc_context(_SVG), replacing(stem.with_name(stem.name + suffix)) as temporary:
            figure.savefig(temporary, dpi=DPI, metadata={"Date": None}, bbox_inches=bounds)


def save_figures(contents: Contents, folder: Path) -> None:
    """Write each plot of the chosen row and of the methods under study, as SVG and PNG."""
    for name, chart in _named_charts(contents):
        _save([chart], folder / re.sub(r"[^\w.+-]", "_", name))  # A classifier may have any name.
    if contents.search:
        _save(front_panels(contents.search.front), folder / "front")


def save_explanation(explanation: Explanation, folder: Path, row: int | None) -> None:
    """Write the plots of an explanation as SVG and PNG, named after its row of the front or its formula."""
    if row is None:
        subject = explanation.index.formula
        name = f"formula-{hashlib.sha256(subject.encode()).hexdigest()[:6]}"
    else:
        subject = f"Row {row}"
        name = f"row-{row}"
    _save([_titled(subject, dropped_terms(explanation))], folder / f"{name}-terms")
    with contextlib.suppress(InputError):  # Its channels have no place on the scalp.
        _save([_titled(subject, moved_terms(explanation))], folder / f"{name}-electrodes")
