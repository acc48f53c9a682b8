"""Index AUC: the AUC of the values themselves within each fragment, averaged by person."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from indexsearch.cohort.cohort import Cohort


def _auc(values: NDArray[np.float64], sides: NDArray[np.int64]) -> float:
    before, after = (np.sort(values[(sides == side) & ~np.isnan(values)]) for side in (0, 1))
    if not len(before) or not len(after):
        return np.nan
    below = before.searchsorted(after, "left").sum() + before.searchsorted(after, "right").sum()
    return float(below / (2 * len(before) * len(after)))


def fragment_auc(values: ArrayLike, cohort: Cohort) -> pd.Series:
    """Give, by fragment, the chance that an epoch after the transition is above one before it.

    Ties count a half and NaN epochs are left out. A fragment with an empty side gives NaN.
    """
    numbers, sides = np.asarray(values, dtype=float), cohort.sides
    rows = cohort.epochs.groupby("fragment").indices
    aucs = [_auc(numbers[rows[fragment]], sides[rows[fragment]]) for fragment in cohort.fragments.index]
    return pd.Series(aucs, index=cohort.fragments.index, dtype=float)


def person_auc(values: ArrayLike, cohort: Cohort) -> pd.Series:
    """Average `fragment_auc` within each person. The mean of the result is the index AUC."""
    return fragment_auc(values, cohort).groupby(cohort.fragments["subject"]).mean().rename("auc")
