"""The held-out scores of every method, and the paired comparisons between them."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from indexsearch.designs.protocol import Design
from indexsearch.evaluation.schema import CHANCE, COLUMNS
from indexsearch.formula.named import BEST_CLASSIC
from indexsearch.metrics.statistics import Sample, holm, widening_of
from indexsearch.model.classifiers import NO_CLASSIFIER

Row = tuple[str, str]
"""A method and a classifier."""


_ROUNDING = 1e-9
KEYS = ["method", "classifier"]


class HeldOutScores:
    """Gives a `Sample` of any figure of any row, from the tables ``subjects`` and ``folds``.

    In ``folds``, ``is_chosen`` marks the methods whose formula depends on the training people.
    """

    def __init__(self, subjects: pd.DataFrame, folds: pd.DataFrame, design: Design) -> None:
        self.design, self._given = design, set(folds["method"]) - set(folds["method"][folds["is_chosen"]])
        self._people = {row: own.set_index("subject") for row, own in subjects.groupby(KEYS, sort=False)}
        self._directions = folds[folds["classifier"] == NO_CLASSIFIER].set_index(["method", "fold"])[
            "direction"
        ]
        self._widening = widening_of(folds["fold"].nunique())
        self._labs = subjects.groupby("subject")["lab"].first() if "lab" in subjects else None

    @property
    def rows(self) -> list[Row]:
        """Every method and classifier."""
        return list(self._people)

    def of(self, row: Row, column: str | None = None) -> Sample:
        """Give the sample of a figure, by default the design's own."""
        figure, people = self.design.figure, self._people[row]
        column = column or figure.column
        lowest, chance = (figure.lowest, figure.chance) if column == figure.column else (0.0, 0.5)
        values, variance = self.design.figures.contributions(people, column)
        sample = Sample(
            values, self._widening, (lowest, 1.0), variance, labs=self._labs, shown=people[column]
        )
        has_threshold = column == "balanced_accuracy"
        if self._widening == 1 or row[1] != NO_CLASSIFIER or row[0] not in self._given or has_threshold:
            return sample
        directions = people["fold"].map(self._directions[row[0]])
        # Mixed folds give a person no one direction.
        return sample if directions.isna().any() else sample.with_only_direction_fitted(directions, chance)

    def like(self, method: str, values: pd.Series, bounds: tuple[float, float] | None = None) -> Sample:
        """Give a sample of other values that come from the same fitted indices as a method's own."""
        return Sample(values, self.of((method, NO_CLASSIFIER)).widening, bounds, labs=self._labs)


def _pairs(methods: Sequence[str], studied: Sequence[str]) -> Iterator[tuple[str, str]]:
    for position, method in enumerate(methods):
        rivals = [each for each in methods if each == BEST_CLASSIC and each != method]
        if method in studied:
            rivals += [each for each in methods[position + 1 :] if each != BEST_CLASSIC]
        yield from ((method, rival) for rival in [CHANCE, *rivals])


def compared(sample: Sample, null: float, seed: int) -> dict[str, Any]:
    """Give the figures of one test."""
    low, high = sample.interval()
    return {
        "difference": sample.mean - null,
        "low": low - null,
        "high": high - null,
        "wins": int((sample.scores > null + _ROUNDING).sum()),
        "ties": int(((sample.scores - null).abs() <= _ROUNDING).sum()),
        "people": sample.people,
        "p_value": sample.p_value(null, seed),
    }


def compare_methods(scores: HeldOutScores, studied: Sequence[str], seed: int) -> pd.DataFrame:
    """Compare the design's figure under each classifier. One method's comparisons there are a family."""
    rows = []
    for classifier in dict.fromkeys(classifier for _, classifier in scores.rows):
        samples = {row[0]: scores.of(row) for row in scores.rows if row[1] == classifier}
        for method, rival in _pairs(list(samples), studied):
            if rival == CHANCE:
                found = compared(samples[method], scores.design.figure.chance, seed)
            else:
                found = compared(samples[method] - samples[rival], 0, seed)
            rows.append({"method": method, "classifier": classifier, "against": rival} | found)
    table = pd.DataFrame(rows, columns=[*COLUMNS["comparisons"], "ties"])
    return table.assign(p_holm=table.groupby(["method", "classifier"])["p_value"].transform(holm))
