"""The charts of each part of the report, which the page and the saved figures share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from indexsearch.cohort.cohort import Cohort
from indexsearch.cohort.comparison import comparison_of
from indexsearch.designs import design_of
from indexsearch.features.columns import split_column
from indexsearch.formula.index import Index
from indexsearch.report.chart import Chart
from indexsearch.report.charts import front as fronts
from indexsearch.report.charts import people, scores
from indexsearch.report.charts.head import Heads
from indexsearch.report.charts.people import Alignment, Values
from indexsearch.report.charts.recordings import Nights, Stretches, Targets, Transitions
from indexsearch.search.explaining import Explainer
from indexsearch.search.filtering import electrodes_of
from indexsearch.search.front import Front, further_objectives, index_of, other_formulas

_MOST_CHARTED, _MOST_POINTS, _MOST_SIZES = 180, 4_000_000, 8
# The work of scoring is counted as epochs times formulas, and a smaller cohort counts as `_LEAST_EPOCHS`.
_MOST_SCORED, _LEAST_EPOCHS, _MOST_TERMS = 20_000_000, 15_000, 16


class IndexCharts:
    """Charts any number of indices on one cohort. What they share is worked out once."""

    def __init__(self, cohort: Cohort) -> None:
        self._cohort = cohort
        self._wording = design_of(cohort).wording
        self._heads = Heads(cohort.features.columns, cohort.extraction)

    @cached_property
    def _aligned(self) -> Alignment:
        return Alignment(self._cohort)

    def named(self, own: Values, name: str) -> Chart:
        """Return the chart of an index that has this name."""
        cohort = self._cohort
        is_aligned = "trace" in self._wording.index_charts
        charts: dict[str, Callable[[], Chart]] = {
            "trace": lambda: people.mean_trace(self._aligned, own.course(self._aligned)),
            "traces": lambda: people.each_trace(self._aligned, own.course(self._aligned)),
            "auc": lambda: people.each_score(
                own.course(self._aligned).aucs if is_aligned else own.metrics.to_numpy(), cohort
            ),
            "figure": lambda: people.each_score(own.metrics.to_numpy(), cohort),
            "stages": lambda: people.by_stage(own.over_threshold, cohort),
            "conditions": lambda: people.by_condition(own.doublings, cohort),
            "groups": lambda: people.by_group(own.doublings, cohort),
            "target": lambda: people.by_target(own.doublings, cohort),
            "electrodes": lambda: self._heads.chart(own.index, cohort.simulated),
        }
        return charts[name]()

    def for_design(self, own: Values) -> dict[str, Chart]:
        """Return the charts of an index that the cohort's design asks for, by name."""
        return {name: self.named(own, name) for name in self._wording.index_charts}

    def recordings(self, alarm_seconds: float) -> Stretches | None:
        """Return the whole recordings, if the design draws them and they have times."""
        kind = self._wording.recording_chart
        if not (kind and self._cohort.step > 0):
            return None
        if kind == "night":
            return Nights(self._cohort, alarm_seconds)
        return Targets(self._cohort) if comparison_of(self._cohort).kind == "epochs" else None

    def stretches(self, alarm_seconds: float) -> Stretches | None:
        """Return the transitions of a design that has them, or else any whole recordings."""
        has_transitions = "trace" in self._wording.index_charts and self._cohort.step > 0
        return Transitions(self._aligned) if has_transitions else self.recordings(alarm_seconds)


@dataclass(frozen=True)
class Row:
    """A formula that the page offers."""

    number: int
    """Its row of the front. The other formulas are numbered after those."""
    kind: str
    """``front``, ``near-best`` or ``without muscle``."""
    index: Index
    scores: list[float]
    """Separation, oscillation, any further objectives, and the validation of its size."""

    @property
    def name(self) -> str:
        """The name of this formula in a heading."""
        return f"Row {self.number}" if self.kind == "front" else f"Formula {self.number} ({self.kind})"

    @property
    def electrodes(self) -> list[str]:
        """The channels that it reads."""
        return electrodes_of(self.index)

    @property
    def features(self) -> list[str]:
        """The features that it reads."""
        return list(dict.fromkeys(split_column(column)[0] for column in self.index.columns))


def offered_rows(front: Front) -> list[Row]:
    """Return the rows of a front, followed by the near-best formulas and those without muscle."""
    names = ["separation", "oscillation", *further_objectives(front), front.validated[0]]
    own = zip(front, front.table[names].to_numpy(float).tolist(), strict=True)
    rows = [Row(number, "front", *pair) for number, pair in enumerate(own)]
    others = other_formulas(front)
    for kind, formula, values in zip(
        others["kind"], others["formula"], others.reindex(columns=names).to_numpy(float).tolist(), strict=True
    ):
        rows.append(Row(len(rows), kind, index_of(front, formula), values))
    return rows


def _within_budget(front: Front, rows: list[Row], costs: list[float]) -> set[int]:
    """Return the chosen row, the best of each size, and others until the costs add up to one."""
    first = [front.chosen, *front.table.drop_duplicates("terms")["row"].head(_MOST_SIZES)]
    order = list(dict.fromkeys([*first, *range(len(rows))]))
    return {*first, *compress(order, np.cumsum(np.take(costs, order)) <= 1 + 1e-9)}


def charted_rows(front: Front, rows: list[Row], points: int = 0) -> set[int]:
    """Return the numbers of as many rows as can be charted without making the page too large."""
    return _within_budget(front, rows, [max(1 / _MOST_CHARTED, points / _MOST_POINTS)] * len(rows))


def term_scores(front: Front, rows: list[Row], cohort: Cohort) -> dict[int, tuple[float, dict[str, float]]]:
    """Return each row's metric, and that without each of its terms, for as many rows as time allows."""
    explainer = Explainer(cohort)
    epochs = max(len(cohort.epochs), _LEAST_EPOCHS)
    wanted = _within_budget(front, rows, [(row.index.terms + 1) * epochs / _MOST_SCORED for row in rows])
    return {
        row.number: (explainer.score(row.index.formula), explainer.without_each(row.index))
        for row in rows
        if row.number in wanted and row.index.terms <= _MOST_TERMS
    }


def front_charts(front: Front) -> dict[str, Chart]:
    """Return the chart of the whole front with the classic ratios, and a close-up without them."""
    return {"front": fronts.pareto_front(front), "front-close-up": fronts.pareto_front(front, close_up=True)}


def search_charts(front: Front) -> dict[str, Chart]:
    """Return the charts of the score by size and of the convergence, if the search recorded those."""
    charts = {}
    if len(front.validation):
        charts["size"] = fronts.score_by_size(front)
    if len(front.convergence):
        charts["convergence"] = fronts.convergence(front)
    return charts


def recurrence_charts(front: Front) -> dict[str, Chart]:
    """Return the charts of how often columns, features and electrodes are used."""
    charts = {
        f"{part}s": fronts.recurrence(front, part) for part in fronts.PARTS if len(fronts.shares(front, part))
    }
    if scalp := fronts.electrode_use(front):
        charts["electrode-use"] = scalp
    return charts


def result_charts(results: scores.Results, method: str, classifier: str) -> dict[str, Chart]:
    """Return the charts of one method under one classifier."""
    charts = {
        "roc": scores.roc,
        "confusion": scores.confusion,
        "people": scores.by_person,
        "flagged": scores.flagged,
        "alarms": scores.alarms,
        "delays": scores.delays,
    }
    return {name: charts[name](results, method, classifier) for name in results.design.wording.result_charts}
