"""The model card of a sleep detector: its scores on people left out, its data and its limits."""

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
    """The error of a sleep measure, as detected minus scored: its mean and 95% limits of agreement."""

    bias: float
    low: float
    high: float


class LeftOut(_Stored):
    """The scores of one lab's people, each from a detector that was made without them."""

    people: int
    balanced_accuracy: float
    flagged: dict[str, float]
    """The share of each state that was called asleep."""
    beside: dict[str, float] = {}
    """Balanced accuracies for comparison, each under a description of what was scored."""


class Card(_Stored):
    """What a user should know before trusting a sleep detector's results."""

    title: str = ""
    method: str
    """How people were left out."""
    labs: dict[str, LeftOut]
    errors: dict[str, Agreement]
    """The error of each sleep measure, by its name."""
    data: tuple[str, ...] = ()
    limits: tuple[str, ...] = ()


def _agreement(errors: pd.Series, labs: pd.Series) -> Agreement:
    """Return the bias and the limits of agreement. Labs weigh equally, and so do people within a lab.

    Errors are skewed, so the limits are percentiles.
    """
    people = errors.index.get_level_values("subject")
    person_weights = pd.Series(lab_weights(labs[people.unique()]), people.unique()) / people.value_counts()
    order = np.argsort(errors.to_numpy())
    values = errors.to_numpy()[order]
    weights = person_weights[people].to_numpy()[order]
    low, high = values[np.searchsorted(weights.cumsum() / weights.sum(), [0.025, 0.975])]
    return Agreement(bias=np.average(values, weights=weights).round(1), low=low.round(1), high=high.round(1))


def measured_card(probabilities: Array, alarms: Flags, cohort: Cohort, method: str) -> Card:
    """Make a card from held-out probabilities and their alarms."""
    calls = np.where(np.isnan(probabilities), np.nan, alarms)
    scored = scored_sleep(cohort.epochs["state"])
    # Time that is unknown to either is left out for both, so that it is not taken for an error.
    is_known = ~np.isnan(calls + scored)
    detected_measures, scored_measures = (
        measures_of(np.where(is_known, each, np.nan), cohort.epochs) for each in (calls, scored)
    )
    errors = detected_measures - scored_measures
    accuracies = balanced_accuracies(calls - 0.5, cohort)
    flagged = flagged_shares(calls - 0.5, cohort)
    labs = lab_of(cohort)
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
