"""Saving a report's plots as files for a paper."""

from collections.abc import Iterator
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from indexsearch.evaluation.evaluation import Evaluation
from indexsearch.report import sections
from indexsearch.report.canvas import side_by_side
from indexsearch.report.chart import Chart
from indexsearch.report.charts import scores
from indexsearch.report.charts.front import front_panels
from indexsearch.report.charts.people import Values
from indexsearch.report.contents import Contents
from indexsearch.support.files import replacing

DPI = 300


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
                yield f"{prefix}-{name}-{classifier}", chart


def _named_charts(contents: Contents) -> Iterator[tuple[str, Chart]]:
    if search := contents.search:
        yield from zip(
            ("front-and-ratios", "front-close-up"), sections.front_charts(search.front).values(), strict=True
        )
        charts, best = sections.IndexCharts(search.cohort), Values(search.front.best, search.cohort)
        if whole := charts.recordings(search.problem.evaluation.alarm):
            series = whole.series(best)
            # Recordings go by number too.
            yield from ((f"recording-{at + 1}", whole.chart(series, at)) for at in range(len(whole.names)))
        yield from charts.of(best).items()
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
        with replacing(stem.with_suffix(suffix)) as temporary:
            figure.savefig(temporary, dpi=DPI, metadata={"Date": None}, bbox_inches=bounds)


def save_figures(contents: Contents, folder: Path) -> None:
    """Write each plot of the chosen row and of the methods under study, as SVG and PNG."""
    # Text stays editable, and the same results give the same bytes.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "indexsearch"}):
        for name, chart in _named_charts(contents):
            _save([chart], folder / name)
        if contents.search:
            _save(front_panels(contents.search.front), folder / "front")
