"""The charts of each part of the report, which the page and the saved figures share."""

from collections.abc import Callable, Iterable
from functools import cache, cached_property

import numpy as np

from indexsearch.cohort.cohort import Cohort
from indexsearch.designs import design_named, design_of
from indexsearch.evaluation.results.evaluation import Evaluation
from indexsearch.formula.index import Index
from indexsearch.measures.threshold import logs_if_positive
from indexsearch.report.chart import Chart
from indexsearch.report.charts import front as fronts
from indexsearch.report.charts import people, recordings, scores
from indexsearch.report.charts.head import Heads
from indexsearch.report.charts.people import Alignment, Array
from indexsearch.search.front import Front


class IndexCharts:
    """Charts any number of indices on one cohort. What they share is worked out once."""

    def __init__(self, cohort: Cohort) -> None:
        self._cohort = cohort
        self._heads = Heads(cohort.features.columns, cohort.extraction.regions if cohort.extraction else {})

    @cached_property
    def _aligned(self) -> Alignment:
        return Alignment(self._cohort)

    def named(self, index: Index, names: Iterable[str]) -> dict[str, Chart]:
        """Give some of an index's charts."""
        cohort, design = self._cohort, design_of(self._cohort)
        course, values = cache(lambda: self._aligned.course(index)), cache(lambda: cohort.values(index))

        def figures() -> Chart:
            scores = design.figures.of_each(values(), cohort)
            return people.each_figure(scores.reindex(cohort.people).to_numpy(), cohort)

        charts: dict[str, Callable[[], Chart]] = {
            "trace": lambda: people.mean_trace(self._aligned, course()),
            "traces": lambda: people.each_trace(self._aligned, course()),
            "auc": figures,
            "figure": figures,
            "stages": lambda: people.by_stage(_over_threshold(values(), cohort), cohort),
            "conditions": lambda: people.by_condition(_doublings(values()), cohort),
            "groups": lambda: people.by_group(_doublings(values()), cohort),
            "target": lambda: people.by_target(_doublings(values()), cohort),
            "electrodes": lambda: self._heads.chart(index, cohort.simulated),
        }
        return {name: charts[name]() for name in names}

    def of(self, index: Index) -> dict[str, Chart]:
        """Give the charts that the cohort's design asks for, by name."""
        return self.named(index, design_of(self._cohort).wording.index_charts)


def _doublings(values: Array) -> Array:
    return logs_if_positive(values) / np.log(2)


def _over_threshold(values: Array, cohort: Cohort) -> Array:
    logs = _doublings(values)
    return logs - design_of(cohort).figures.cut(logs, cohort)[0]


def recording_charts(index: Index, cohort: Cohort, alarm_seconds: float) -> list[recordings.Drawn]:
    """Give a chart of each whole recording, if the cohort's design asks for that."""
    charts: dict[str | None, Callable[[], Iterable[recordings.Drawn]]] = {
        None: list,
        "night": lambda: recordings.nights(
            _over_threshold(cohort.values(index), cohort), cohort, alarm_seconds
        ),
        "target": lambda: recordings.beside_targets(_doublings(cohort.values(index)), cohort),
    }
    return list(charts[design_of(cohort).wording.recording_chart]())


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


def result_charts(evaluation: Evaluation, method: str, classifier: str) -> dict[str, Chart]:
    """Give the charts of one method under one classifier."""
    charts = {
        "roc": scores.roc,
        "confusion": scores.confusion,
        "people": scores.by_person,
        "flagged": scores.flagged,
        "alarms": scores.alarms,
        "delays": scores.delays,
    }
    return {
        name: charts[name](evaluation, method, classifier)
        for name in design_named(evaluation.study).wording.result_charts
    }
