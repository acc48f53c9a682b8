"""Choosing the size of the formula on people left out of the search."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from indexsearch.cohort.cohort import Cohort
from indexsearch.cohort.labs import evened, lab_of, mean_of
from indexsearch.designs import design_of
from indexsearch.features.columns import split_column
from indexsearch.formula.index import Index
from indexsearch.search.filtering import electrodes_of
from indexsearch.search.space.limits import channels_of
from indexsearch.settings.search import SearchSettings

FoldResult = list[dict[str, Any]]
"""For each size from one term up: the ``formula``, its ``training`` figure, and each ``held_out`` person's
figure, ``auc`` and lab."""
# Few people cannot show that a gain holds. Stopping too early then costs more than a spare term does.
_LEAST_HOLDS = 0.25


def best_up_to(front: Sequence[Sequence[Any]], terms: int) -> str:
    """Give the best-separating formula with at most this many terms, or else the shortest."""
    allowed = max(terms, min(row[1] for row in front))
    return max((row for row in front if row[1] <= allowed), key=lambda row: row[2])[0]


def score_fold(
    front: Sequence[Sequence[Any]],
    training: Cohort,
    held_out: Cohort,
    max_terms: int,
    own: Callable[[str, Cohort], float | None] | None = None,
    by_channels: bool = False,
) -> FoldResult:
    """Score the best formula of each size of a front from `training`, also by any `own` objective.

    With `by_channels`, each size also lists the results with at most 1, 2, ... channels.
    """

    @cache
    def scored(formula: str) -> dict[str, Any]:
        return _scored(formula, training, held_out) | ({"objective": own(formula, held_out)} if own else {})

    results = [dict(scored(best_up_to(front, terms))) for terms in range(1, max_terms + 1)]
    if by_channels:
        counts = np.array([len(electrodes_of(Index(row[0]))) for row in front])
        limited = [
            list(compress(front, counts <= max(most, counts.min())))
            for most in range(1, max(counts.max(), 1) + 1)
        ]
        for terms, result in enumerate(results, 1):
            result["by_channels"] = [scored(best_up_to(rows, terms)) for rows in limited]
    return results


def channel_table(folds: Sequence[FoldResult], terms: int, most_channels: int, metric: str) -> pd.DataFrame:
    """Do `validation_table` for each number of channels, with at most this many terms."""
    results = [fold[terms - 1]["by_channels"] for fold in folds]
    # A fold whose front needs fewer channels has the same result with more.
    padded = [[own[min(place, len(own) - 1)] for place in range(most_channels)] for own in results]
    return validation_table(padded, metric).rename(columns={"terms": "channels"})


def _scored(formula: str, training: Cohort, held_out: Cohort) -> dict[str, Any]:
    design, index = design_of(training), Index(formula)
    values, metric = training.values(index), design.metric
    fit_decision_function = design.metrics.fit_decision_function(values, training)
    # An index that is undefined for a person tells nothing about them.
    scores = design.metrics.scores(fit_decision_function(held_out.values(index)), held_out).fillna(
        metric.chance
    )
    return {
        "formula": formula,
        "training": mean_of(
            design.metrics.scores(fit_decision_function(values), training)[metric.column], training
        ),
        "held_out": scores[metric.column].tolist(),
        "auc": scores["auc"].tolist() if "auc" in scores else [],
        "labs": lab_of(held_out)[scores.index].tolist(),
    }


def _held_out(folds: Sequence[FoldResult], key: str = "held_out") -> pd.DataFrame:
    """Give each person's figure, from the fold that left them out, with a column for each size."""
    labs, columns = [lab for fold in folds for lab in fold[0].get("labs", ())], {}
    for terms, results in enumerate(zip(*folds, strict=True), 1):
        metrics = pd.Series([metric for fold in results for metric in fold[key]], dtype=float)
        columns[terms] = evened(metrics, labs[: len(metrics)]) if labs else metrics
    return pd.DataFrame(columns)


def validation_table(folds: Sequence[FoldResult], metric: str) -> pd.DataFrame:
    """Pool the folds: for each size, the mean figure over the people left out, and its standard error."""
    people = _held_out(folds)
    training = pd.DataFrame(
        [[result["training"] for result in fold] for fold in folds], columns=people.columns
    )
    columns = {
        f"validation_{metric}": people.mean(),
        "standard_error": people.sem(),
        f"training_{metric}": training.mean(),
        "validation_auc": _held_out(folds, "auc").mean(),
    }
    return pd.DataFrame(columns).rename_axis("terms").reset_index()


def shortest_good_size(folds: Sequence[FoldResult], sizes: Sequence[int], tolerance: float) -> int:
    """Give the smallest of the sizes that validates within noise of the best of them.

    The noise is the standard error of the differences within people, taken as at most `tolerance` and at
    least half of it.
    """
    people = _held_out(folds)[list(sizes)]
    means = people.mean()
    costs = people.rsub(people[means.idxmax()], axis=0)
    is_good = costs.mean() <= costs.sem().fillna(0).clip(tolerance / 2, tolerance) + 1e-12
    return int((means >= means[is_good.idxmax()] - 1e-12).idxmax())


def chosen_size(folds: Sequence[FoldResult], front: Sequence[Sequence[Any]], settings: SearchSettings) -> int:
    """Choose the size by the rule that the settings name."""
    if settings.size_rule == "cautious":
        return cautious_size(folds, settings.size_tolerance)
    terms_of = {formula: terms for formula, terms, *_ in front}
    sizes = {terms_of[best_up_to(front, size)] for size in range(1, settings.max_terms + 1)}
    if "objective" in folds[0][0]:
        return size_by_objective(folds, sorted(sizes))
    if settings.size_rule == "shortest":
        return shortest_good_size(folds, sorted(sizes), settings.size_tolerance)
    merits = {formula: merit for formula, _, merit, *_ in front}
    trained = [merits[best_up_to(front, size)] for size in range(1, settings.max_terms + 1)]
    return steady_size(folds, trained, settings.size_tolerance)


def steady_size(folds: Sequence[FoldResult], trained: Sequence[float], tolerance: float) -> int:
    """Give the smallest size that costs at most `tolerance` on a smoothed validation curve.

    The training separation of each size is far less noisy than its validation, so it gives the curve's shape.
    The folds say only how much of a gain in training holds in new people. A still smaller size is taken if
    its cost against that one, plus one standard error, is within the tolerance too.
    """
    people, shape = _held_out(folds), np.array(trained) - np.mean(trained)
    holds = np.clip(shape @ people.mean() / (shape @ shape or 1), _LEAST_HOLDS, 1)
    size = int(np.argmax(holds * (shape[-1] - shape) <= tolerance)) + 1
    costs = people.loc[:, :size].rsub(people[size], axis=0)
    return int((costs.mean() + costs.sem().fillna(0) <= tolerance).idxmax())


def size_by_objective(folds: Sequence[FoldResult], sizes: Sequence[int]) -> int:
    """Give the smallest size within one standard error of the best, by the user's objective in each fold."""
    scores = pd.DataFrame(
        [{size: fold[size - 1]["objective"] for size in sizes} for fold in folds], dtype=float
    )
    if (scores := scores.dropna()).empty:
        return sizes[-1]
    costs = scores.rsub(scores[scores.mean().idxmax()], axis=0)
    return int((costs.mean() <= costs.sem().fillna(0)).idxmax())


def cautious_size(folds: Sequence[FoldResult], tolerance: float) -> int:
    """Give the smallest size that is shown to cost no more than `tolerance` against any larger one.

    The cost is the mean, plus two standard errors, of the differences within people. Few people can
    seldom show that, so this rule mostly keeps the largest size.
    """
    people = _held_out(folds)
    for terms in people.columns[:-1]:
        costs = people.loc[:, terms + 1 :].sub(people[terms], axis=0)
        if (costs.mean() + 2 * costs.sem()).max() <= tolerance:
            return int(terms)
    return int(people.columns[-1])


def agreement(formulas: Sequence[str], chosen: str) -> float:
    """Give the share of some formulas that have just the terms of the chosen one, each on the same side."""
    sides = [(set(index.numerator), set(index.denominator)) for index in map(Index, [chosen, *formulas])]
    return sides[1:].count(sides[0]) / len(formulas)


def stability_table(formulas: Sequence[str]) -> pd.DataFrame:
    """Give the share of formulas that use each column, feature and channel, and on which side of the line."""
    uses = [
        (kind, name, number, side)
        for number, index in enumerate(map(Index, formulas))
        for side, columns in (("rising", index.numerator), ("falling", index.denominator))
        for column in columns
        for kind, names in (
            ("column", [column]),
            ("feature", split_column(column)[:1]),
            ("channel", channels_of(column)),
        )
        for name in names
    ]
    table = pd.DataFrame(uses, columns=["kind", "name", "repeat", "side"])
    by_side = (
        table.groupby(["kind", "name", "side"])["repeat"]
        .nunique()
        .unstack()
        .reindex(columns=["rising", "falling"])
    )
    counts = by_side.fillna(0).assign(share=table.groupby(["kind", "name"])["repeat"].nunique())
    shares = (counts[["share", "rising", "falling"]] / len(formulas)).rename_axis(columns=None).reset_index()
    return shares.sort_values(["kind", "share"], ascending=False, kind="stable", ignore_index=True)


def recurrence_table(folds: Sequence[FoldResult], terms: int) -> pd.DataFrame:
    """Give the share of folds whose formula of this size uses each column, commonest first."""
    counts = Counter(column for fold in folds for column in Index(fold[terms - 1]["formula"]).columns)
    rows = sorted((-count, column) for column, count in counts.items())
    return pd.DataFrame(
        [(column, -count / len(folds)) for count, column in rows], columns=["column", "share"]
    )
