"""Choosing among feature columns, on training rows."""

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from indexsearch.errors import InputError
from indexsearch.features.columns import split_column
from indexsearch.model.classifiers import fit_balanced, make_classifier
from indexsearch.model.scaling import Standardiser


def fisher_ranking(features: pd.DataFrame, labels: Any) -> pd.Series:
    """Rank columns by Fisher distance, best first.

    The distance is the squared difference of two classes' means over the sum of their variances, averaged
    over the pairs of classes. A constant column has 0.

    Parameters
    ----------
    features
        A table of numeric columns.
    labels
        The class of each row.

    Returns
    -------
    pandas.Series
        The distance of each column, in descending order.

    Examples
    --------
    >>> features = pd.DataFrame({"beta@F3": [1, 3, 1, 3], "alpha@O1": [8, 10, 2, 4]})
    >>> fisher_ranking(features, ["W", "W", "N1", "N1"]).to_dict()
    {'alpha@O1': 9.0, 'beta@F3': 0.0}
    """
    grouped = features.groupby(np.asarray(labels))
    means, variances = grouped.mean(), grouped.var()
    distances = [
        (means.loc[a] - means.loc[b]) ** 2 / (variances.loc[a] + variances.loc[b])
        for a, b in combinations(means.index, 2)
    ]
    return _best_first(pd.concat(distances, axis=1).mean(axis=1).fillna(0.0).rename("fisher_distance"))


def electrode_ranking(features: pd.DataFrame, labels: Any) -> pd.Series:
    """Rank electrodes by the mean Fisher distance of their columns, best first.

    Parameters
    ----------
    features
        A table of numeric columns that are named ``feature@channel``.
    labels
        The class of each row.

    Returns
    -------
    pandas.Series
        The mean distance of each electrode, in descending order.

    Examples
    --------
    >>> features = pd.DataFrame({"beta@F3": [1, 3, 1, 3], "alpha@O1": [8, 10, 2, 4]})
    >>> electrode_ranking(features, ["W", "W", "N1", "N1"]).to_dict()
    {'O1': 9.0, 'F3': 0.0}
    """
    distances = fisher_ranking(features, labels)
    ranking = distances.groupby(lambda name: split_column(str(name))[1]).mean()
    if ranking.empty:
        raise InputError("No column is named feature@channel, so there are no electrodes. Select by fisher.")
    return _best_first(ranking)


def forest_ranking(features: pd.DataFrame, labels: Any, seed: int = 0) -> pd.Series:
    """Rank columns by their impurity importance in a forest of 300 trees, best first.

    Parameters
    ----------
    features
        A table of numeric columns.
    labels
        The class of each row.
    seed
        Seeds the forest.

    Returns
    -------
    pandas.Series
        The importance of each column, in descending order.

    Examples
    --------
    >>> features = pd.DataFrame({"beta@F3": [1, 3, 1, 3], "alpha@O1": [8, 10, 2, 4]})
    >>> forest_ranking(features, ["W", "W", "N1", "N1"]).index[0]
    'alpha@O1'
    """
    values = features.to_numpy(dtype=float)
    rows = Standardiser.fit(values)(values)
    forest = fit_balanced(make_classifier("forest", seed), rows, pd.factorize(np.asarray(labels))[0])
    return _best_first(pd.Series(forest.feature_importances_, index=features.columns, name="importance"))


def _best_first(scores: pd.Series) -> pd.Series:
    return scores.sort_values(ascending=False, kind="stable")


def by_ranking(features: pd.DataFrame, labels: Any, how: str, keep: int | None, seed: int) -> list[int]:
    """Return the positions of the best `keep` columns, or of the columns of the best `keep` electrodes."""
    if how == "forest":
        ranking = forest_ranking(features, labels, seed)
    else:
        ranking = (electrode_ranking if how == "electrodes" else fisher_ranking)(features, labels)
    best = set(ranking.index[: keep or (len(ranking) + 1) // 2])
    names = [split_column(name)[1] if how == "electrodes" else name for name in features.columns]
    return [position for position, name in enumerate(names) if name in best]


def stepwise(
    score: Callable[[Sequence[int]], float],
    count: int,
    forward: bool,
    keep: int | None,
    shortcut: Callable[[list[int], list[int]], Any] | None = None,
) -> list[int]:
    """Add or drop one of `count` columns at a time, taking the step that scores best.

    It ends at `keep` columns or, without that, when adding gains nothing or dropping loses something.
    A `shortcut` takes the chosen columns and the candidates, and scores all steps at once. Where it gives
    NaN, `score` decides.
    """
    chosen = set() if forward else set(range(count))
    best = -np.inf if forward else score(sorted(chosen))
    last_size = min(keep or (count if forward else 1), count)
    while len(chosen) != last_size:
        candidates = [column for column in range(count) if (column in chosen) != forward]
        steps = [chosen ^ {column} for column in candidates]
        known = shortcut(sorted(chosen), candidates) if shortcut else np.full(len(steps), np.nan)
        scores = [
            score(sorted(step)) if np.isnan(own) else own for step, own in zip(steps, known, strict=True)
        ]
        if keep is None and (max(scores) <= best if forward else max(scores) < best):
            break
        chosen, best = steps[int(np.argmax(scores))], max(scores)
    return sorted(chosen)
