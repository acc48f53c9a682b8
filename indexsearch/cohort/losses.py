"""The epochs that screening and rejection dropped, by person and by state."""

import pandas as pd

from indexsearch.cohort.cohort import Cohort
from indexsearch.cohort.stretches import AFTER, BEFORE, STRADDLE
from indexsearch.cohort.weights import is_held
from indexsearch.notes import Note

# One state loses far more if it loses twice the other's share and 5 points more, or else 20 points more.
_RATIO, _LEAST_GAP, _WIDE_GAP = 2.0, 0.05, 0.2
_FEWEST_DROPPED = 10


def _dropped(cohort: Cohort) -> pd.Series:
    return pd.Series(cohort.features.isna().all(axis=1).to_numpy(), cohort.epochs.index)


def count_losses(cohort: Cohort) -> pd.DataFrame:
    """Return ``subject, state, epochs, dropped``, with a row for each state of each person.

    A dropped epoch has no value of any feature. Epochs that straddle two states are not counted.
    """
    rows = cohort.epochs[["subject", "state"]].assign(dropped=_dropped(cohort))
    rows = rows[~rows["state"].astype(str).str.contains(STRADDLE, regex=False)]
    counts = rows.groupby(["subject", "state"], sort=False)["dropped"].agg(epochs="size", dropped="sum")
    return counts.reset_index()


def uneven_losses(cohort: Cohort) -> list[Note]:
    """Return a note if one of the two compared states lost far more of its epochs than the other."""
    dropped = _dropped(cohort)
    is_compared = ~is_held(cohort)
    sides = [dropped[is_compared & (cohort.sides == side)] for side in (BEFORE, AFTER)]
    if any(side.empty for side in sides):
        return []
    (less, other), (more, state) = sorted(zip(sides, cohort.states, strict=True), key=lambda e: e[0].mean())
    gap = more.mean() - less.mean()
    is_far = gap >= _WIDE_GAP or (gap >= _LEAST_GAP and more.mean() >= _RATIO * less.mean())
    if not is_far or more.sum() < _FEWEST_DROPPED:
        return []
    return [
        Note(
            "uneven_losses",
            state=state,
            dropped=more.sum(),
            epochs=len(more),
            share=more.mean(),
            other=other,
            other_dropped=less.sum(),
            other_epochs=len(less),
            other_share=less.mean(),
        )
    ]
