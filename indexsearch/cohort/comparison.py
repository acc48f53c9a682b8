"""What a graded target lets us compare: a recording's epochs, a person's sessions, or people."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.cohort.cohort import Cohort, once_a_cohort
from indexsearch.cohort.labs import lab_of
from indexsearch.cohort.weights import person_numbers


class Comparison(NamedTuple):
    """Units are compared with the others of their set. Each array has a number for every row."""

    kind: str
    """``epochs``, ``sessions`` or ``people``."""
    units: NDArray[np.int64]
    sets: NDArray[np.int64]


def kinds_of(epochs: pd.DataFrame) -> pd.Series:
    """Return, for each person, the finest units between which their target differs."""
    overall = epochs.groupby("subject")["target"].nunique()
    within = epochs.groupby(["subject", "fragment"])["target"].nunique().groupby("subject").max()
    return pd.Series(np.select([within > 1, overall > 1], ["epochs", "sessions"], "people"), overall.index)


@once_a_cohort
def comparison_of(cohort: Cohort) -> Comparison:
    """Work out from the targets what is compared. People are compared with those of their own lab."""
    kinds = set(kinds_of(cohort.epochs))
    people = person_numbers(cohort)
    recordings = cohort.epochs["fragment"].to_numpy(np.int64)
    if "epochs" in kinds:
        return Comparison("epochs", np.arange(len(people)), recordings)
    if "sessions" in kinds:
        return Comparison("sessions", recordings, people)
    return Comparison("people", people, pd.factorize(lab_of(cohort))[0][people])


def standard_ranks(values: NDArray[np.float64], sets: NDArray[np.int64]) -> NDArray[np.float64]:
    """Rank values within each set, to a mean of 0 and an SD of 1 there. A constant gives NaN."""
    grouped = pd.Series(values).groupby(sets).rank().groupby(sets)
    centred = grouped.obj - grouped.transform("mean")
    return (centred / grouped.transform("std", ddof=0).where(lambda spread: spread > 0)).to_numpy()


def unit_correlations(values: NDArray[np.float64], cohort: Cohort) -> pd.Series:
    """Return each person's contribution to Spearman's correlation of the units' means with their targets.

    That is the mean over their units of the product of the two standard ranks. For sessions it is the
    person's own correlation, and for people its mean over everybody is the correlation.
    """
    _, numbers, sets = comparison_of(cohort)
    rows = cohort.epochs[["subject", "target"]].assign(level=values, unit=numbers, set=sets).dropna()
    units = rows.groupby(["set", "subject", "unit"], as_index=False).agg({"level": "mean", "target": "first"})
    levels, targets = (
        standard_ranks(units[name].to_numpy(), units["set"].to_numpy()) for name in ("level", "target")
    )
    # An index that is the same in all units follows nothing.
    products = pd.Series(np.nan_to_num(levels) * targets).groupby(units["subject"]).mean()
    return products.reindex(pd.Index(cohort.people, name="subject")).rename("spearman")


def targets_of(cohort: Cohort) -> NDArray[np.float64]:
    """Return each row's target, with NaN where it has none."""
    return cohort.epochs["target"].to_numpy()


def compares_epochs(cohort: Cohort) -> bool:
    """Tell whether the target varies within recordings, so that their epochs are compared."""
    return comparison_of(cohort).kind == "epochs"
