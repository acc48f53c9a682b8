"""Rank metrics within each fragment, averaged by person: the index AUC and Spearman's correlation."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from indexsearch.cohort.cohort import Cohort, once_a_cohort
from indexsearch.cohort.weights import mean_by_person

# Up to this many pairs of epochs in a fragment, comparing them all is faster than sorting.
_MOST_PAIRS = 2500


def _auc(before: NDArray[np.float64], after: NDArray[np.float64]) -> float:
    before, after = before[~np.isnan(before)], after[~np.isnan(after)]
    if not len(before) or not len(after):
        return np.nan
    return float(shares_below(after, before).mean())


def shares_below(values: NDArray[np.float64], others: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the share of the others that each value is above. Ties count a half."""
    ordered = np.sort(others)
    return (ordered.searchsorted(values, "left") + ordered.searchsorted(values, "right")) / (2 * len(ordered))


@once_a_cohort
def _padded_rows(cohort: Cohort) -> list[NDArray[np.int64]] | None:
    """Return each state's rows as (epochs, fragments), padded with -1; None if sorting is faster."""
    states = list(zip(*cohort.fragment_rows, strict=True))
    padded = [np.full((max(map(len, state)), len(state)), -1) for state in states]
    if not padded or len(padded[0]) * len(padded[1]) > _MOST_PAIRS:
        return None
    for state, places in zip(states, padded, strict=True):
        for fragment, rows in enumerate(state):
            places[: len(rows), fragment] = rows
    return padded


def fragment_aucs(values: NDArray[np.float64], cohort: Cohort) -> NDArray[np.float64]:
    """Return the AUC within each fragment."""
    if (padded := _padded_rows(cohort)) is None:
        return np.array([_auc(values[before], values[after]) for before, after in cohort.fragment_rows])
    before, after = (np.append(values, np.nan)[rows] for rows in padded)
    signs = (after[:, None] > before).view(np.int8) - (after[:, None] < before).view(np.int8)
    pairs = (before == before).sum(axis=0) * (after == after).sum(axis=0)
    return 0.5 + signs.sum(axis=(0, 1), dtype=np.int16) / np.where(pairs, 2 * pairs, np.nan)


def person_auc(values: ArrayLike, cohort: Cohort) -> pd.Series:
    """Return each person's AUC: the chance that, in a fragment, an epoch of the second state is the higher.

    Ties count a half. NaN epochs, and fragments that lack a state, are left out. The mean of the result is
    the index AUC.
    """
    return mean_by_person(fragment_aucs(np.asarray(values, dtype=float), cohort), cohort, "auc")


Array = NDArray[np.float64]


@once_a_cohort
def rated_rows(cohort: Cohort) -> list[NDArray[np.int64]]:
    """For each of a cohort's fragments, the numbers of its rows that have a target."""
    return [rated for rated, _ in cohort.fragment_rows]


def centred_ranks(values: Array) -> Array:
    """Rank values, with ties sharing their mean rank, and scale to a mean of 0 and a length of 1."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (counts.cumsum() - counts / 2)[places] - len(values) / 2
    return ranks / (np.linalg.norm(ranks) or np.nan)


@once_a_cohort
def _target_ranks(cohort: Cohort) -> list[Array]:
    targets = cohort.epochs["target"].to_numpy()
    return [centred_ranks(targets[rows]) for rows in rated_rows(cohort)]


def _with_ranks(values: Array, ranks: Array) -> float:
    known = ~np.isnan(values)
    if known.sum() < 3:
        return np.nan
    return float(centred_ranks(values[known]) @ (ranks if known.all() else centred_ranks(ranks[known])))


def spearman(values: Array, targets: Array) -> float:
    """Correlate the rows that have a value; NaN with fewer than three, or if either series is constant."""
    return _with_ranks(values, centred_ranks(targets))


def person_correlations(values: Array, cohort: Cohort) -> pd.Series:
    """Return each person's mean Spearman correlation. A recording with constant values counts as 0."""
    correlations = []
    for rows, ranks in zip(rated_rows(cohort), _target_ranks(cohort), strict=True):
        own = values[rows]
        correlations.append(0.0 if np.ptp(own) == 0 else _with_ranks(own, ranks))
    return mean_by_person(correlations, cohort, "spearman")


def stretched(series: NDArray, length: int) -> NDArray:
    """Resample a series to another length, keeping its course from start to end."""
    return series[((np.arange(length) + 0.5) * len(series) / length).astype(int)]
