"""What a sleep detector says of itself: how it did on people left out, its data and its limits."""

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict

from indexsearch.cohort.cohort import Cohort
from indexsearch.cohort.labs import lab_of, lab_weights
from indexsearch.formula.steps import Array, Flags
from indexsearch.metrics.nights import balanced_accuracies, flagged_shares
from indexsearch.metrics.sleep import measures_of, scored_sleep

NOT_CLINICAL = "For research only: this is no clinical scoring."


class _Stored(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Agreement(_Stored):
    """Detected less scored: its mean, and the 95% limits of agreement."""

    bias: float
    low: float
    high: float


class LeftOut(_Stored):
    """The figures of one lab's people, each judged by a detector that was made without them."""

    people: int
    balanced_accuracy: float
    flagged: dict[str, float]
    """The share of each state that was called asleep."""
    beside: dict[str, float] = {}
    """Other balanced accuracies in the same people, by what they are of."""


class Card(_Stored):
    """All that a reader of its results should know."""

    title: str = ""
    method: str
    """How people were left out."""
    labs: dict[str, LeftOut]
    errors: dict[str, Agreement]
    """Of each sleep measure."""
    data: tuple[str, ...] = ()
    limits: tuple[str, ...] = ()


def _agreement(errors: pd.Series, labs: pd.Series) -> Agreement:
    """Weigh labs equally, and people within a lab. Errors are skewed, so the limits are percentiles."""
    people = errors.index.get_level_values("subject")
    each = pd.Series(lab_weights(labs[people.unique()]), people.unique()) / people.value_counts()
    order = np.argsort(errors.to_numpy())
    values, weights = errors.to_numpy()[order], each[people].to_numpy()[order]
    low, high = values[np.searchsorted(weights.cumsum() / weights.sum(), [0.025, 0.975])]
    return Agreement(bias=np.average(values, weights=weights).round(1), low=low.round(1), high=high.round(1))


def measured_card(probabilities: Array, alarms: Flags, cohort: Cohort, method: str) -> Card:
    """Make a card from held-out probabilities and their alarms."""
    calls, labs = np.where(np.isnan(probabilities), np.nan, alarms), lab_of(cohort)
    # Time that is unknown to either is left out for both, so that it is not taken for an error.
    both = np.array([calls, scored_sleep(cohort.epochs["state"])])
    detected, scored = (measures_of(each, cohort.epochs) for each in both + 0 * both[::-1])
    errors = detected - scored
    accuracies, flagged = balanced_accuracies(calls - 0.5, cohort), flagged_shares(calls - 0.5, cohort)
    return Card(
        method=method,
        labs={
            lab or "all": LeftOut(
                people=accuracies[own.index].count(),
                balanced_accuracy=round(accuracies[own.index].mean(), 3),
                flagged=flagged.loc[own.index].mean().dropna().round(3).to_dict(),
            )
            for lab, own in labs.groupby(labs)
            if accuracies[own.index].count()
        },
        errors={name: _agreement(own.dropna(), labs) for name, own in errors.items() if own.count()},
    )
