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
"""Held states are easy to tell from the first, so they get just enough weight to keep them on their side."""
# A person with fewer epochs of a state counts for less in it, so that one odd epoch cannot decide a fit.
_FULL_COUNT = 5


@once_a_cohort
def person_numbers(cohort: Cohort) -> NDArray[np.int64]:
    """Give each row its person's place in `Cohort.people`."""
    return pd.Index(cohort.people).get_indexer(cohort.epochs["subject"]).astype(np.int64)


@once_a_cohort
def owners_of_fragments(cohort: Cohort) -> tuple[NDArray[np.int64], pd.Index]:
    """Give each fragment its person's place among the people, and their names."""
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
    """Mark the rows of states that only have to stay on the second side."""
    return cohort.epochs.get("held", pd.Series(False, cohort.epochs.index)).to_numpy(dtype=bool)


@once_a_cohort
def class_weights(cohort: Cohort) -> Weights:
    """Weigh the two sides equally, then the labs, then the people. The weights add up to one."""
    held, is_good = is_held(cohort), cohort.features.notna().any(axis=1).to_numpy()
    states = cohort.epochs["state"].to_numpy()
    holds = [held & (states == state) for state in pd.unique(states[held & is_good])]
    shares = [((1 - HELD_SHARE) / 2, ~held & (cohort.sides == side)) for side in (0, 1)]
    weights, labs = np.zeros(len(held)), pd.factorize(lab_of(cohort))[0]
    for share, rows in [*shares, *((HELD_SHARE / len(holds), each) for each in holds)]:
        people = person_numbers(cohort)[rows & is_good]
        own = 1 / np.bincount(people)[people].clip(_FULL_COUNT)
        totals = np.bincount(labs[people], own)
        weights[rows & is_good] = share * own / totals[labs[people]] / np.count_nonzero(totals)
    return weights / (weights.sum() or 1)


def group_shares(sides: ArrayLike, labs: ArrayLike) -> Weights:
    """Weigh people who are each on one side, from their labs. Each side's weights add up to one."""
    sides, shares = np.asarray(sides), np.zeros(np.shape(sides))
    for own in (sides == 0, sides == 1):
        shares[own] = lab_weights(np.asarray(labs)[own]) / max(own.sum(), 1)
    return shares


def resampled(weights: Weights, draws: int) -> NDArray[np.int64]:
    """Draw rows at even steps of their running weight, so that a plain mean of them is a weighted one."""
    running = np.cumsum(weights)
    return np.searchsorted(running, (np.arange(draws) + 0.5) / draws * running[-1])


def condensed(weights: Weights, most: int) -> tuple[NDArray[np.int64], Weights]:
    """Give at most `most` rows, with weights that add up to one, which stand for all the rows."""
    rows = np.flatnonzero(weights)
    if len(rows) <= most:
        return rows, weights[rows] / weights.sum()
    rows, counts = np.unique(resampled(weights, most), return_counts=True)
    return rows, counts / most


MIN_PEOPLE = 3
"""The fewest on whom a search can choose its size."""


def person_folds(people: Sequence[str], folds: int, seed: int, labs: Any = None) -> list[list[str]]:
    """Deal people into folds of nearly equal size; with fewer people than folds, one a fold.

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
"""Deals people into a number of folds, by a seed."""


def folds_by_person(people: Any, folds: int, seed: int, deal: Dealer | None = None) -> NDArray[np.int64]:
    """Give each row the fold of its person."""
    names = pd.Series(np.asarray(people).astype(str))
    dealt = deal(folds, seed) if deal else person_folds(list(names.unique()), folds, seed)
    return names.map({name: fold for fold, held in enumerate(dealt) for name in held}).to_numpy(np.int64)


def mixed_folds(strata: list[Any], folds: int, seed: int) -> NDArray[np.int64]:
    """Deal the rows of each stratum over the folds at random."""
    lots = pd.Series(np.random.default_rng(seed).random(len(strata[0])))
    places = lots.groupby([np.asarray(each) for each in strata]).rank(method="first")
    return (places.to_numpy(np.int64) - 1) % folds


def inner_splits(
    people: NDArray[Any], labels: NDArray[np.int64], folds: int, seed: int
) -> list[tuple[NDArray[np.int64], NDArray[np.int64]]]:
    """Split training rows again by person, as scikit-learn's ``cv``; a lone person's by epoch."""
    is_lone = len(pd.unique(people)) == 1
    fold_of = mixed_folds([labels], folds, seed) if is_lone else folds_by_person(people, folds, seed)
    return [(np.flatnonzero(fold_of != fold), np.flatnonzero(fold_of == fold)) for fold in np.unique(fold_of)]
