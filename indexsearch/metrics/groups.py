"""Metrics in which each person is one observation of one of two groups."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.cohort.cohort import Cohort, once_a_cohort
from indexsearch.cohort.weights import group_means, lab_numbers, person_numbers
from indexsearch.metrics.by_person import ROC_GRID, roc_curve
from indexsearch.metrics.confusion import COUNTS, class_rates, overall_metrics
from indexsearch.metrics.ranks import shares_below

Array = NDArray[np.float64]


@once_a_cohort
def person_classes(cohort: Cohort) -> pd.Series:
    """Return each person's group, 0 or 1."""
    return cohort.epochs.groupby("subject")["side"].first().reindex(cohort.people)


def person_means(values: Array, cohort: Cohort) -> pd.Series:
    """Average each person's values."""
    return pd.Series(group_means(values, person_numbers(cohort)), person_classes(cohort).index)


@once_a_cohort
def _groups_of_each_lab(cohort: Cohort) -> list[list[NDArray[np.int64]]]:
    """Return the positions of each group's people in each lab. Labs are pooled if none has both groups."""
    classes = person_classes(cohort).to_numpy()
    labs = lab_numbers(cohort)
    pairs = [
        [np.flatnonzero((labs == lab) & (classes == group)) for group in (0, 1)] for lab in np.unique(labs)
    ]
    complete = [pair for pair in pairs if all(map(len, pair))]
    return complete or [[np.flatnonzero(classes == group) for group in (0, 1)]]


def placements(values: Array, cohort: Cohort) -> Array:
    """Return, for each person, the share of the other group in their lab that they are ranked correctly with.

    The mean of these shares over a lab is its AUC.
    """
    levels = group_means(values, person_numbers(cohort))
    shares = np.full(len(levels), np.nan)
    for pair in _groups_of_each_lab(cohort):
        first, second = (people[~np.isnan(levels[people])] for people in pair)
        if len(first) and len(second):
            shares[first] = 1 - shares_below(levels[first], levels[second])
            shares[second] = shares_below(levels[second], levels[first])
    return shares


def group_tables(decision_values: Array, cohort: Cohort, folds: pd.Series) -> dict[str, pd.DataFrame]:
    """Return the rows of ``subjects``, ``roc`` and ``summary``. Counts are of people, not of epochs."""
    levels = person_means(decision_values, cohort)
    classes = person_classes(cohort)
    cells = np.eye(4, dtype=int)[2 * classes + (levels > 0)] * levels.notna().to_numpy()[:, None]
    subjects = pd.DataFrame(cells, levels.index, COUNTS).assign(
        auc=placements(decision_values, cohort),
        balanced_accuracy=((levels > 0) == classes).astype(float).where(levels.notna()),
        fold=folds,
        state=classes.map(dict(enumerate(cohort.states))),
    )
    confusion = cells.sum(axis=0).reshape(2, 2)
    metrics = {name: value[1] for name, value in class_rates(confusion).items()} | overall_metrics(confusion)
    metrics["balanced_accuracy"] = (metrics["sensitivity"] + metrics["specificity"]) / 2
    labs = (np.concatenate(pair) for pair in _groups_of_each_lab(cohort))
    rates = pd.DataFrame([roc_curve(levels.to_numpy()[own], classes.to_numpy()[own]) for own in labs]).mean()
    return {
        "subjects": subjects.rename_axis("subject").reset_index(),
        "roc": pd.DataFrame({"false_positive_rate": ROC_GRID, "true_positive_rate": rates}),
        "summary": pd.DataFrame([metrics], dtype=float),
    }
