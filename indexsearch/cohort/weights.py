"""How people count: equally, however many epochs each has, and in one fold each."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from indexsearch.cohort.cohort import Cohort, once_a_cohort
from indexsearch.cohort.labs import lab_of, lab_weights

Weights = NDArray[np.float64]
HELD_SHARE = 0.1
"""Held states are easy to tell from the first, so they get just enough weight to stay in the second class."""
# A person with fewer epochs of a state counts for less in it, so that one odd epoch cannot decide a fit.
_FULL_COUNT = 5


@once_a_cohort
def person_numbers(cohort: Cohort) -> NDArray[np.int64]:
    """Return, for each row, its person's position in `Cohort.people`."""
    return pd.Index(cohort.people).get_indexer(cohort.epochs["subject"]).astype(np.int64)


@once_a_cohort
def owners_of_fragments(cohort: Cohort) -> tuple[NDArray[np.int64], pd.Index]:
    """Return, for each fragment, its person's position among the people, and also the people's names."""
    places, people = pd.factorize(cohort.fragments["subject"], sort=True)
    return places, people.rename("subject")


def group_means(values: Weights, groups: NDArray[np.int64]) -> Weights:
    """Average the values of each numbered group, leaving out NaN."""
    is_known = ~np.isnan(values)
    sums, counts = np.bincount(groups, np.where(is_known, values, 0)), np.bincount(groups, is_known)
    return sums / np.where(counts > 0, counts, np.nan)


def mean_by_person(metrics: ArrayLike, cohort: Cohort, name: str | None = None) -> pd.Series:
    """Average a score of each fragment within each person, leaving out NaN."""
    places, people = owners_of_fragments(cohort)
    return pd.Series(group_means(np.asarray(metrics, dtype=float), places), index=people, name=name)


@once_a_cohort
def lab_numbers(cohort: Cohort) -> NDArray[np.int64]:
    """Number the lab of each of `Cohort.people`."""
    return pd.factorize(lab_of(cohort))[0]


def mean_over_people(scores: Weights, cohort: Cohort) -> float:
    """Average a score of each of `Cohort.people` within each lab, and then over labs."""
    labs = [mean for mean in group_means(scores, lab_numbers(cohort)).tolist() if not math.isnan(mean)]
    return sum(labs) / len(labs) if labs else math.nan


@once_a_cohort
def is_held(cohort: Cohort) -> NDArray[np.bool_]:
    """Mark the rows of the held states, which only have to stay in the second class."""
    return cohort.epochs.get("held", pd.Series(False, cohort.epochs.index)).to_numpy(dtype=bool)


@once_a_cohort
def class_weights(cohort: Cohort) -> Weights:
    """Weigh the two classes equally, then the labs, then the people. The weights add up to one."""
    held = is_held(cohort)
    is_good = cohort.features.notna().any(axis=1).to_numpy()
    states = cohort.epochs["state"].to_numpy()
    holds = [held & (states == state) for state in pd.unique(states[held & is_good])]
    shares = [((1 - HELD_SHARE) / 2, ~held & (cohort.sides == side)) for side in (0, 1)]
    shares += [(HELD_SHARE / len(holds), rows) for rows in holds]
    weights = np.zeros(len(held))
    labs = lab_numbers(cohort)
    for share, rows in shares:
        people = person_numbers(cohort)[rows & is_good]
        within_person = 1 / np.bincount(people)[people].clip(_FULL_COUNT)
        totals = np.bincount(labs[people], within_person)
        weights[rows & is_good] = share * within_person / totals[labs[people]] / np.count_nonzero(totals)
    return weights / (weights.sum() or 1)


def group_shares(sides: ArrayLike, labs: ArrayLike) -> Weights:
    """Weigh people so that labs count equally within each group. Each group's weights add up to one."""
    sides, shares = np.asarray(sides), np.zeros(np.shape(sides))
    for in_group in (sides == 0, sides == 1):
        shares[in_group] = lab_weights(np.asarray(labs)[in_group]) / max(in_group.sum(), 1)
    return shares


def resampled(weights: Weights, draws: int) -> NDArray[np.int64]:
    """Draw rows at even steps of their running weight, so that a plain mean of them is a weighted one."""
    running = np.cumsum(weights)
    return np.searchsorted(running, (np.arange(draws) + 0.5) / draws * running[-1])


def condensed(weights: Weights, most: int) -> tuple[NDArray[np.int64], Weights]:
    """Return at most `most` rows that stand for all the rows, and their weights, which add up to one."""
    rows = np.flatnonzero(weights)
    if len(rows) <= most:
        return rows, weights[rows] / weights.sum()
    rows, counts = np.unique(resampled(weights, most), return_counts=True)
    return rows, counts / most


MIN_PEOPLE = 3
"""The fewest people on whom a search can choose its size."""


def person_folds(people: Sequence[str], folds: int, seed: int, labs: Any = None) -> list[list[str]]:
    """Split people into folds of nearly equal size. With fewer people than folds, each is a fold.

    If `labs` gives each person's lab, each lab is spread evenly over the folds.
    The result depends only on the names and the seed, not on their order or on anyone's data.
    """
    names = sorted(people)
    order = np.random.default_rng(seed).permutation(len(names))
    if labs is not None:
        order = order[np.argsort(np.array([labs[names[position]] for position in order]), kind="stable")]
    return [
        sorted(names[position] for position in order[fold::folds]) for fold in range(min(folds, len(names)))
    ]


Dealer = Callable[[int, int], list[list[str]]]
"""A function of a number of folds and a seed that splits the people into those folds."""


def folds_by_person(people: Any, folds: int, seed: int, deal: Dealer | None = None) -> NDArray[np.int64]:
    """Return, for each row, the fold of its person."""
    names = pd.Series(np.asarray(people).astype(str))
    dealt = deal(folds, seed) if deal else person_folds(list(names.unique()), folds, seed)
    return names.map({name: fold for fold, held in enumerate(dealt) for name in held}).to_numpy(np.int64)


def mixed_folds(strata: list[Any], folds: int, seed: int) -> NDArray[np.int64]:
    """Return a random fold for each row, with each stratum spread evenly over the folds."""
    lots = pd.Series(np.random.default_rng(seed).random(len(strata[0])))
    places = lots.groupby([np.asarray(each) for each in strata]).rank(method="first")
    return (places.to_numpy(np.int64) - 1) % folds


def inner_splits(
    people: NDArray[Any], labels: NDArray[np.int64], folds: int, seed: int
) -> list[tuple[NDArray[np.int64], NDArray[np.int64]]]:
    """Split training rows by person, as scikit-learn's ``cv``. With only one person, split by epoch."""
    is_lone = len(pd.unique(people)) == 1
    fold_of = mixed_folds([labels], folds, seed) if is_lone else folds_by_person(people, folds, seed)
    return [(np.flatnonzero(fold_of != fold), np.flatnonzero(fold_of == fold)) for fold in np.unique(fold_of)]
