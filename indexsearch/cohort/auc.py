"""Index AUC: the AUC of the values themselves within each fragment, averaged by person."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from indexsearch.cohort.cohort import Cohort


def fragment_auc(values: ArrayLike, cohort: Cohort) -> pd.Series:
    """Give, by fragment, the chance that an epoch after the transition is above one before it.

    Ties count a half and NaN epochs are left out. A fragment with an empty side gives NaN.
    """
    series = pd.Series(np.asarray(values, dtype=float))
    fragment = cohort.epochs["fragment"].to_numpy()
    is_after = series.notna() & (cohort.sides == 1)
    is_before = series.notna() & (cohort.sides == 0)
    ranks = series.groupby(fragment).rank().where(is_after, 0.0)
    sums = pd.DataFrame({"ranks": ranks, "after": is_after, "before": is_before}).groupby(fragment).sum()
    pairs = sums["after"] * sums["before"]
    return (sums["ranks"] - sums["after"] * (sums["after"] + 1) / 2) / pairs.where(pairs > 0)


def person_auc(values: ArrayLike, cohort: Cohort) -> pd.Series:
    """Average `fragment_auc` within each person. The mean of the result is the index AUC."""
    return fragment_auc(values, cohort).groupby(cohort.fragments["subject"]).mean().rename("auc")
