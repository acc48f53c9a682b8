"""Saving a report's plots as files for a paper."""

import contextlib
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


def _of(subject: str, chart: Chart) -> Chart:
    """Say in a chart's title which row or method it shows, since a file has no page around it."""
    return replace(chart, title=f"{subject} · {chart.title}")


def _of_evaluation(evaluation: Evaluation) -> Iterator[tuple[str, Chart]]:
    results, summary, kind = scores.Results(evaluation), evaluation.summary, evaluation.kind
    for classifier in summary["classifier"].unique():
        yield f"{kind}-methods-{classifier}", scores.all_methods(results, classifier)
    if len(results.main_controls):
        yield f"{kind}-controls", scores.controls(results)
    methods = results.leading
    for place, method in enumerate(methods, 1):
        # Methods go by number, since a formula makes no file name.
        prefix = f"{kind}-{place}" if len(methods) > 1 else kind
        for classifier in summary["classifier"][summary["method"] == method]:
            for name, chart in sections.result_charts(results, method, classifier).items():
                yield f"{prefix}-{name}-{classifier}", _of(results.name(method), chart)


def _named_charts(contents: Contents) -> Iterator[tuple[str, Chart]]:
    if search := contents.search:
        yield from zip(
            ("front-and-ratios", "front-close-up"), sections.front_charts(search.front).values(), strict=True
        )
        charts, best = sections.IndexCharts(search.cohort), Values(search.front.best, search.cohort)
        row = f"Row {search.front.chosen}"
        if whole := charts.recordings(search.problem.evaluation.alarm):
            series = whole.series(best)
            # Recordings go by number too.
            yield from (
                (f"recording-{at + 1}", _of(row, whole.chart(series, at))) for at in range(len(whole.names))
            )
        yield from ((name, _of(row, chart)) for name, chart in charts.of(best).items())
        yield from sections.search_charts(search.front).items()
        yield from sections.recurrence_charts(search.front).items()
    for evaluation in contents.evaluations:
        yield from _of_evaluation(evaluation)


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


def save_explanation(explanation: Explanation, folder: Path, name: str) -> None:
    """Write the plots of an explanation, as SVG and PNG. `name` says of which row or formula it is."""
    _save([_of(name, dropped_terms(explanation))], folder / f"{name}-terms")
    with contextlib.suppress(InputError):  # Its channels have no place on the scalp.
        _save([_of(name, moved_terms(explanation))], folder / f"{name}-electrodes")
