"""The charts of each part of the report, which the page and the saved figures share."""

from collections.abc import Callable
from functools import cached_property

from indexsearch.cohort.cohort import Cohort
from indexsearch.cohort.comparison import comparison_of
from indexsearch.designs import design_of
from indexsearch.report.chart import Chart
from indexsearch.report.charts import front as fronts
from indexsearch.report.charts import people, scores
from indexsearch.report.charts.head import Heads
from indexsearch.report.charts.people import Alignment, Values
from indexsearch.report.charts.recordings import Nights, Stretches, Targets, Transitions
from indexsearch.search.front import Front

_MOST_CHARTED, _MOST_POINTS, _MOST_SIZES = 120, 4_000_000, 8


class IndexCharts:
    """Charts any number of indices on one cohort. What they share is worked out once."""

    def __init__(self, cohort: Cohort) -> None:
        self._cohort, self._wording = cohort, design_of(cohort).wording
        self._heads = Heads(cohort.features.columns, cohort.extraction.regions if cohort.extraction else {})

    @cached_property
    def _aligned(self) -> Alignment:
        return Alignment(self._cohort)

    def named(self, own: Values, name: str) -> Chart:
        """Give one of an index's charts."""
        cohort, is_aligned = self._cohort, "trace" in self._wording.index_charts
        charts: dict[str, Callable[[], Chart]] = {
            "trace": lambda: people.mean_trace(self._aligned, own.course(self._aligned)),
            "traces": lambda: people.each_trace(self._aligned, own.course(self._aligned)),
            "auc": lambda: people.each_figure(
                own.course(self._aligned).aucs if is_aligned else own.figures.to_numpy(), cohort
            ),
            "figure": lambda: people.each_figure(own.figures.to_numpy(), cohort),
            "stages": lambda: people.by_stage(own.over_threshold, cohort),
            "conditions": lambda: people.by_condition(own.doublings, cohort),
            "groups": lambda: people.by_group(own.doublings, cohort),
            "target": lambda: people.by_target(own.doublings, cohort),
            "electrodes": lambda: self._heads.chart(own.index, cohort.simulated),
        }
        return charts[name]()

    def of(self, own: Values) -> dict[str, Chart]:
        """Give the charts that the cohort's design asks for, by name."""
        return {name: self.named(own, name) for name in self._wording.index_charts}

    def recordings(self, alarm_seconds: float) -> Stretches | None:
        """Give the whole recordings, if the design draws them and they have times."""
        kind = self._wording.recording_chart
        if not (kind and self._cohort.step > 0):
            return None
        if kind == "night":
            return Nights(self._cohort, alarm_seconds)
        return Targets(self._cohort) if comparison_of(self._cohort).kind == "epochs" else None

    def stretches(self, alarm_seconds: float) -> Stretches | None:
        """Give the transitions of a design that has them, or else any whole recordings."""
        has_transitions = "trace" in self._wording.index_charts and self._cohort.step > 0
        return Transitions(self._aligned) if has_transitions else self.recordings(alarm_seconds)


def charted_rows(front: Front, points: int = 0) -> set[int]:
    """Give every row or, if their charts would swamp the page, the chosen one and the best of each size."""
    if len(front) <= _MOST_CHARTED and len(front) * points <= _MOST_POINTS:
        return set(range(len(front)))
    return {front.chosen, *front.table.drop_duplicates("terms")["row"].head(_MOST_SIZES)}


def front_charts(front: Front) -> dict[str, Chart]:
    """Give the whole front beside the classic ratios, and a close-up of its crowded end."""
    return {"front": fronts.pareto_front(front), "front-close-up": fronts.pareto_front(front, close_up=True)}


def size_charts(front: Front) -> dict[str, Chart]:
    """Give what each term buys, if the search had inner folds."""
    return {"gain": fronts.gain_by_size(front)} if len(front.validation) else {}


def search_charts(front: Front) -> dict[str, Chart]:
    """Give the charts of how a search went, as far as it has the records for them."""
    charts = {
        "size": (front.validation, fronts.score_by_size),
        "convergence": (front.convergence, fronts.convergence),
    }
    return {name: chart(front) for name, (record, chart) in charts.items() if len(record)}


def recurrence_charts(front: Front) -> dict[str, Chart]:
    """Give the charts of what recurs, as far as there is anything to count."""
    return {f"{of}s": fronts.recurrence(front, of) for of in fronts.PARTS if len(fronts.shares(front, of))}


def result_charts(results: scores.Results, method: str, classifier: str) -> dict[str, Chart]:
    """Give the charts of one method under one classifier."""
    charts = {
        "roc": scores.roc,
        "confusion": scores.confusion,
        "people": scores.by_person,
        "flagged": scores.flagged,
        "alarms": scores.alarms,
        "delays": scores.delays,
    }
    return {name: charts[name](results, method, classifier) for name in results.design.wording.result_charts}
