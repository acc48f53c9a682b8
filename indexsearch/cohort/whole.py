"""Whole recordings as the rows of a cohort."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.cohort.stretches import AFTER, StatePair
from indexsearch.formula.steps import GAP_RATIO
from indexsearch.io.recording import UNSCORED, Exclusion

if TYPE_CHECKING:
    from indexsearch.cohort.survey import Survey

NOT_FITTED = -1
"""The class, in the column ``side``, of an epoch that is in neither state."""


def regular_steps(steps: pd.Series, recordings: Any) -> pd.Series:
    """Return each row's step: the time between rows, if nine in ten of its recording agree, or else NaN."""
    usual = steps.groupby(recordings).transform("median")
    agrees = ((steps - usual).abs() <= 0.01 * usual).astype(float).where(steps.notna()).groupby(recordings)
    return usual.where((agrees.transform("mean") >= 0.9) & (agrees.transform("count") >= 10) & (usual > 0))


def in_time_order(rows: pd.DataFrame, step: Any = None) -> pd.DataFrame:
    """Sort ``subject, recording, time, side`` rows, and add ``fragment``, ``offset`` and ``follows``.

    Each recording is a fragment, except that one which starts in the second state goes on with the person's
    previous one. `step` is by default the usual one, and a regular recording may have its own. Rows
    without a time follow nothing.
    """
    numbers = rows.groupby(["subject", "recording"], sort=False).ngroup()
    rows = rows.iloc[np.lexsort((rows["time"], numbers, pd.factorize(rows["subject"], sort=True)[0]))]
    times = rows.groupby(numbers, sort=False)["time"]
    steps = times.diff()
    if step is None:
        step = steps[steps > 0].median() if (steps > 0).any() else np.nan
    regular = regular_steps(steps, numbers[rows.index])
    # A regular recording keeps its own step only if that is far from the usual one.
    step = regular.where(regular > GAP_RATIO * step, regular.where(regular < step / GAP_RATIO, step))
    is_first = ~numbers[rows.index].duplicated()
    starts = ~rows["subject"].duplicated() | (is_first & (rows["side"] != AFTER))
    return rows.assign(
        offset=rows["time"] - times.transform("min"),
        follows=(steps > 0) & (steps < GAP_RATIO * step),
        fragment=starts.cumsum() - 1,
    )


def labelled_recordings(survey: "Survey", sides: StatePair) -> tuple[pd.DataFrame, list[Exclusion]]:
    """Return every epoch of the labelled recordings, with its class, and the recordings left out."""
    grids, excluded = [], []
    for person in survey.people:
        for name, grid in person.grids.items():
            if grid.empty:
                excluded.append(Exclusion(name, f"shorter than one {survey.timing.epoch:g} s epoch"))
            elif grid["state"].isin(["", UNSCORED]).all():
                excluded.append(Exclusion(name, "no state labels"))
            else:
                grids.append(grid)
    epochs = pd.concat(grids)
    return ordered(epochs.assign(side=classes_of(epochs["state"], sides)), survey), excluded


def classes_of(states: pd.Series, sides: StatePair) -> NDArray[np.int64]:
    """Return each epoch's class: 0 or 1 for the two states, and else `NOT_FITTED`."""
    codes, names = pd.factorize(states)
    classes = np.array([sides.of(name) for name in names], np.int64)
    return np.where(classes <= AFTER, classes, NOT_FITTED)[codes]


def ordered(epochs: pd.DataFrame, survey: "Survey") -> pd.DataFrame:
    """Apply `in_time_order` to some of a survey's epochs, keeping their row labels."""
    result = in_time_order(epochs.reset_index(drop=True), np.nan if survey.is_precut else survey.timing.step)
    return result.set_axis(epochs.index[result.index])


def by_person(epochs: pd.DataFrame) -> pd.DataFrame:
    """Make one fragment of each person's fitted rows from `in_time_order`, with the first class first."""
    sides = epochs["side"].to_numpy()
    follows = epochs["follows"].to_numpy() & (sides == np.roll(sides, 1))
    kept = epochs.assign(follows=follows, offset=np.nan)[sides != NOT_FITTED]
    kept = kept.assign(fragment=pd.factorize(kept["subject"], sort=True)[0])
    return kept.iloc[np.lexsort((kept["side"], kept["fragment"]))]


def with_both_classes(epochs: pd.DataFrame, least: int = 1) -> list[str]:
    """Return the people who have at least `least` epochs of each class."""
    first, second = (epochs["subject"][epochs["side"] == side].value_counts() for side in (0, 1))
    return sorted(first.index[first >= least].intersection(second.index[second >= least]))
