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
"""For each size from one term up: the ``formula``, its ``training`` score, and each ``held_out`` person's
score, ``auc`` and lab."""
# At least this share of a gain in training is taken to hold in new people. A few people cannot show that it
# holds, and stopping too early costs more than a spare term does.
_LEAST_SHARE_HELD = 0.25


def best_up_to(front: Sequence[Sequence[Any]], terms: int) -> str:
    """Return the best-separating formula with at most this many terms, or else the shortest."""
    allowed = max(terms, min(row[1] for row in front))
    return max((row for row in front if row[1] <= allowed), key=lambda row: row[2])[0]


def score_fold(
    front: Sequence[Sequence[Any]],
    training: Cohort,
    held_out: Cohort,
    max_terms: int,
    user_score: Callable[[str, Cohort], float | None] | None = None,
    by_channels: bool = False,
) -> FoldResult:
    """Score on `held_out` the best formula of each size of a front that was found on `training`.

    `user_score` computes a user's objective, which is then recorded too. With `by_channels`, each size also
    lists the results with at most 1, 2, ... channels.
    """

    @cache
    def scored(formula: str) -> dict[str, Any]:
        scores = _score_formula(formula, training, held_out)
        if user_score:
            scores["objective"] = user_score(formula, held_out)
        return scores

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
    """Return a `validation_table` with a row for each number of channels, at up to this many terms."""
    results = [fold[terms - 1]["by_channels"] for fold in folds]
    # A fold whose front needs fewer channels has the same result with more.
    padded = [
        [by_channels[min(place, len(by_channels) - 1)] for place in range(most_channels)]
        for by_channels in results
    ]
    return validation_table(padded, metric).rename(columns={"terms": "channels"})


def _score_formula(formula: str, training: Cohort, held_out: Cohort) -> dict[str, Any]:
    metrics = design_of(training).metrics
    metric = metrics.metric
    index = Index(formula)
    values = training.values(index)
    decision_function = metrics.fit_decision_function(values, training)
    # An index that is undefined for a person tells nothing about them.
    scores = metrics.scores(decision_function(held_out.values(index)), held_out).fillna(metric.chance)
    return {
        "formula": formula,
        "training": mean_of(metrics.scores(decision_function(values), training)[metric.column], training),
        "held_out": scores[metric.column].tolist(),
        "auc": scores["auc"].tolist() if "auc" in scores else [],
        "labs": lab_of(held_out)[scores.index].tolist(),
    }


def _held_out(folds: Sequence[FoldResult], key: str = "held_out") -> pd.DataFrame:
    """Return each person's score, from the fold that left them out, with a column for each size."""
    labs = [lab for fold in folds for lab in fold[0].get("labs", ())]
    columns = {}
    for terms, results in enumerate(zip(*folds, strict=True), 1):
        metrics = pd.Series([metric for fold in results for metric in fold[key]], dtype=float)
        columns[terms] = evened(metrics, labs[: len(metrics)]) if labs else metrics
    return pd.DataFrame(columns)


def validation_table(folds: Sequence[FoldResult], metric: str) -> pd.DataFrame:
    """Pool the folds: for each size, the mean score of the people left out, and its standard error."""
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
    """Return the smallest of the sizes that validates within noise of the best of them.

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
    training_scores = [merits[best_up_to(front, size)] for size in range(1, settings.max_terms + 1)]
    return steady_size(folds, training_scores, settings.size_tolerance)


def steady_size(folds: Sequence[FoldResult], training_scores: Sequence[float], tolerance: float) -> int:
    """Return the smallest size that costs at most `tolerance` on a smoothed validation curve.

    The training separation of each size is far less noisy than its validation, so it gives the curve's shape.
    The folds say only how much of a gain in training holds in new people. A still smaller size is taken if
    its cost against that one, plus one standard error, is within the tolerance too.
    """
    people = _held_out(folds)
    shape = np.array(training_scores) - np.mean(training_scores)
    share_held = np.clip(shape @ people.mean() / (shape @ shape or 1), _LEAST_SHARE_HELD, 1)
    size = int(np.argmax(share_held * (shape[-1] - shape) <= tolerance)) + 1
    costs = people.loc[:, :size].rsub(people[size], axis=0)
    return int((costs.mean() + costs.sem().fillna(0) <= tolerance).idxmax())


def size_by_objective(folds: Sequence[FoldResult], sizes: Sequence[int]) -> int:
    """Return the smallest size within one standard error of the best, by the user's objective."""
    scores = pd.DataFrame(
        [{size: fold[size - 1]["objective"] for size in sizes} for fold in folds], dtype=float
    ).dropna()
    if scores.empty:
        return sizes[-1]
    costs = scores.rsub(scores[scores.mean().idxmax()], axis=0)
    return int((costs.mean() <= costs.sem().fillna(0)).idxmax())


def cautious_size(folds: Sequence[FoldResult], tolerance: float) -> int:
    """Return the smallest size that is shown to cost no more than `tolerance` against any larger one.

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
    """Return the share of formulas whose numerator and denominator have the columns of the chosen one's."""
    columns = [(set(index.numerator), set(index.denominator)) for index in map(Index, [chosen, *formulas])]
    return columns[1:].count(columns[0]) / len(formulas)


def stability_table(formulas: Sequence[str]) -> pd.DataFrame:
    """Return the share of formulas that use each column, feature and channel: at all, rising and falling."""
    uses = []
    for repeat, index in enumerate(map(Index, formulas)):
        for side, columns in (("rising", index.numerator), ("falling", index.denominator)):
            for column in columns:
                uses.append(("column", column, repeat, side))
                uses.append(("feature", split_column(column)[0], repeat, side))
                uses += [("channel", channel, repeat, side) for channel in channels_of(column)]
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
    """Return the share of folds whose formula of this size uses each column, commonest first."""
    counts = Counter(column for fold in folds for column in Index(fold[terms - 1]["formula"]).columns)
    rows = sorted((-count, column) for column, count in counts.items())
    return pd.DataFrame(
        [(column, -count / len(folds)) for count, column in rows], columns=["column", "share"]
    )
