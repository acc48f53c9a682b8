"""The held-out scores of every method, and the paired comparisons between them."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from indexsearch.designs.protocol import Design
from indexsearch.evaluation.schema import CHANCE, COLUMNS
from indexsearch.formula.named import BEST_CLASSIC
from indexsearch.metrics.statistics import Sample, holm
from indexsearch.model.classifiers import NO_CLASSIFIER

Row = tuple[str, str]
"""A method and a classifier."""


_ROUNDING = 1e-9
KEYS = ["method", "classifier"]


class HeldOutScores:
    """The per-person `Sample` of any metric for any method, from the tables ``subjects`` and ``folds``.

    In ``folds``, ``is_chosen`` marks the methods whose formula depends on the training people.
    """

    def __init__(self, subjects: pd.DataFrame, folds: pd.DataFrame, design: Design) -> None:
        self.design = design
        self._searched = set(folds["method"][folds["is_chosen"]])
        self._people = {row: own.set_index("subject") for row, own in subjects.groupby(KEYS, sort=False)}
        self._training = folds.groupby(KEYS)[f"training_{design.metric.column}"].mean().to_dict()
        self._folds = folds["fold"].nunique()
        self._labs = subjects.groupby("subject")["lab"].first() if "lab" in subjects else None
        # A direction that was fitted in other labs can truly be the wrong one.
        is_by_lab = self._labs is not None and subjects.groupby("lab")["fold"].nunique().max() == 1
        self._is_oriented = self._folds > 1 and not is_by_lab
        self._samples: dict[tuple[Row, str], Sample] = {}

    @property
    def rows(self) -> list[Row]:
        """Every method and classifier."""
        return list(self._people)

    def of(self, row: Row, column: str | None = None) -> Sample:
        """Return the sample of a metric, by default the design's own."""
        metric = self.design.metric
        people = self._people[row]
        column = column or metric.column
        if (row, column) not in self._samples:
            lowest, chance = (metric.lowest, metric.chance) if column == metric.column else (0.0, 0.5)
            values, variance = self.design.metrics.contributions(people, column)
            sample = Sample(
                values,
                bounds=(lowest, 1.0),
                chance_variance=variance,
                null=chance,
                is_oriented=self._is_oriented,
                labs=self._labs,
                shown=people[column],
            )
            # Without a training score, as for a classifier or a threshold, nothing shows that the fit is
            # stable.
            training = self._training.get(row, np.nan) if column == metric.column else np.nan
            self._samples[row, column] = sample.in_folds(self._folds, training, row[0] in self._searched)
        return self._samples[row, column]

    def like(self, method: str, values: pd.Series, bounds: tuple[float, float] | None = None) -> Sample:
        """Return a sample of other values that come from the same fitted indices as a method's own.

        Without `bounds` they are differences or effects, which are tested against zero.
        """
        widening = self.of((method, NO_CLASSIFIER)).widening
        return Sample(values, widening, bounds, null=None if bounds else 0.0, labs=self._labs)


def _pairs(methods: Sequence[str], studied: Sequence[str]) -> Iterator[tuple[str, str]]:
    for position, method in enumerate(methods):
        baselines = [each for each in methods if each == BEST_CLASSIC and each != method]
        if method in studied:
            baselines += [each for each in methods[position + 1 :] if each != BEST_CLASSIC]
        yield from ((method, baseline) for baseline in [CHANCE, *baselines])


def compared(sample: Sample) -> dict[str, Any]:
    """Test a sample against its null value, and return the result as a row of ``comparisons``."""
    low, high = sample.interval()
    null = sample.null or 0.0
    return {
        "difference": sample.mean - null,
        "low": low - null,
        "high": high - null,
        "wins": int((sample.scores > null + _ROUNDING).sum()),
        "ties": int(((sample.scores - null).abs() <= _ROUNDING).sum()),
        "people": sample.people,
        "p_value": sample.p_value(),
    }


def compare_methods(scores: HeldOutScores, studied: Sequence[str]) -> pd.DataFrame:
    """Compare the methods under each classifier. Holm's correction covers each method's comparisons there."""
    rows = []
    for classifier in dict.fromkeys(classifier for _, classifier in scores.rows):
        samples = {row[0]: scores.of(row) for row in scores.rows if row[1] == classifier}
        for method, baseline in _pairs(list(samples), studied):
            result = compared(samples[method] if baseline == CHANCE else samples[method] - samples[baseline])
            rows.append({"method": method, "classifier": classifier, "against": baseline} | result)
    table = pd.DataFrame(rows, columns=[*COLUMNS["comparisons"], "ties"])
    return table.assign(p_holm=table.groupby(["method", "classifier"])["p_value"].transform(holm))
