"""Figures in which each person is one observation of one of two groups."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.cohort.cohort import Cohort, once_a_cohort
from indexsearch.cohort.weights import person_numbers
from indexsearch.metrics.by_person import ROC_GRID, roc_curve
from indexsearch.metrics.confusion import COUNTS, class_figures, overall_figures

Array = NDArray[np.float64]


@once_a_cohort
def person_sides(cohort: Cohort) -> pd.Series:
    """Give each person's group, 0 or 1."""
    return cohort.epochs.groupby("subject")["side"].first().reindex(cohort.people)


def person_means(values: Array, cohort: Cohort) -> pd.Series:
    """Average each person's values."""
    return pd.Series(values).groupby(person_numbers(cohort)).mean().set_axis(cohort.people)


def placements(levels: pd.Series, sides: pd.Series) -> pd.Series:
    """Give the share of the other group that each person is on the right side of. Their mean is the AUC."""
    others = levels.count() - levels.groupby(sides).transform("count")
    below = (levels.rank() - levels.groupby(sides).rank()) / others.where(others > 0)
    return below.where(sides == 1, 1 - below).rename("auc")


def group_tables(margins: Array, cohort: Cohort, folds: pd.Series) -> dict[str, pd.DataFrame]:
    """Give the rows of ``subjects``, ``roc`` and ``summary``. Counts are of people, not of epochs."""
    levels, sides = person_means(margins, cohort), person_sides(cohort)
    cells = np.eye(4, dtype=int)[2 * sides + (levels > 0)] * levels.notna().to_numpy()[:, None]
    subjects = pd.DataFrame(cells, levels.index, COUNTS).assign(
        auc=placements(levels, sides),
        balanced_accuracy=((levels > 0) == sides).astype(float).where(levels.notna()),
        fold=folds,
        state=sides.map(dict(enumerate(cohort.states))),
    )
    confusion = cells.sum(axis=0).reshape(2, 2)
    figures = {name: value[1] for name, value in class_figures(confusion).items()} | overall_figures(
        confusion
    )
    figures["balanced_accuracy"] = (figures["sensitivity"] + figures["specificity"]) / 2
    rates = roc_curve(levels.to_numpy(), sides.to_numpy())
    return {
        "subjects": subjects.rename_axis("subject").reset_index(),
        "roc": pd.DataFrame({"false_positive_rate": ROC_GRID, "true_positive_rate": rates}),
        "summary": pd.DataFrame([figures], dtype=float),
    }
