"""From a score for each epoch to alarms, false alarms and the onset that they show."""

from bisect import bisect_left
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.cohort.cohort import Cohort, steps_of
from indexsearch.cohort.labs import evened, lab_of
from indexsearch.cohort.weights import is_held, person_numbers
from indexsearch.formula.steps import epochs_lasting, sustained

Flags = NDArray[np.bool_]
Scores = NDArray[np.float64]
# An alarm that stays on counts again this often, or always alarming would score as one false alarm.
REPEAT_SECONDS = 60.0
_THRESHOLDS = 4000


def run_lengths(flags: Flags, restarts: Flags | None = None) -> NDArray[np.int64]:
    """Return, for each epoch, the length of the run of flags that ends there. No run crosses a restart."""
    place = np.arange(1, len(flags) + 1)
    before = 0 if restarts is None else (place - 1) * restarts
    return place - np.maximum.accumulate(np.where(flags, before, place))


class AlarmRates:
    """The sensitivity and the false alarms of one score at any threshold, for each person of a cohort."""

    def __init__(self, scores: Scores, cohort: Cohort, seconds: float) -> None:
        restarts = ~cohort.epochs["follows"].to_numpy()
        steps = steps_of(cohort)
        levels = sustained(scores, restarts, epochs_lasting(seconds, steps))
        first, second = (~np.isnan(levels) & ~is_held(cohort) & (cohort.sides == side) for side in (0, 1))
        self._first, self._second, self._steps = levels[first], levels[second], steps[first]
        self._repeats = epochs_lasting(REPEAT_SECONDS, self._steps)
        self._stretch_starts = np.diff(np.cumsum(restarts | (cohort.sides != 0))[first], prepend=-1) > 0
        people = person_numbers(cohort)
        self._count = len(cohort.people)
        self._labs = lab_of(cohort)
        self._first_people, self._second_people = people[first], people[second]
        self._second_epochs = self._totals(self._second_people)
        self._first_seconds = self._totals(self._first_people, self._steps)
        self.levels = levels
        """For each row, the level that a threshold must be below for the alarm to be on."""

    def _totals(self, people: NDArray[np.int64], amounts: Scores | None = None) -> Scores:
        """Count each person's rows, or add up their `amounts`. A person without rows gets NaN."""
        totals = np.bincount(people, amounts, self._count)
        return np.where(totals > 0, totals, np.nan)

    def sensitivities(self, threshold: float) -> pd.Series:
        """Return the share of each person's epochs of the second state in which the alarm is on."""
        flagged = np.bincount(self._second_people, self._second > threshold, self._count)
        return pd.Series(flagged / self._second_epochs)

    def false_alarms(self, threshold: float) -> pd.Series:
        """Return each person's number of alarms per hour of the first state."""
        lengths = run_lengths(self._first > threshold, self._stretch_starts)
        is_raised = (lengths > 0) & ((lengths - 1) % self._repeats == 0)
        return pd.Series(np.bincount(self._first_people, is_raised, self._count) * 3600 / self._first_seconds)

    def highest_with(self, sensitivity: float) -> float | None:
        """Return the highest threshold that reaches this sensitivity, or None if none does."""
        candidates = self._candidates
        enough = sensitivity - 1e-9
        place = bisect_left(candidates, True, key=lambda threshold: self.means(threshold)[0] < enough)
        return float(candidates[place - 1]) if place else None

    def lowest_within(self, false_alarms: float) -> float:
        """Find the lowest threshold with at most so many false alarms an hour."""
        candidates = self._candidates
        place = bisect_left(
            candidates, True, key=lambda threshold: not self.means(threshold)[1] > false_alarms
        )
        return float(candidates[min(place, len(candidates) - 1)])

    @cached_property
    def _candidates(self) -> Scores:
        levels = self.thresholds(_THRESHOLDS)
        return np.r_[np.nextafter(levels[0], -np.inf), levels] if len(levels) else np.zeros(1)

    def means(self, threshold: float) -> tuple[float, float]:
        """Return the mean sensitivity and false alarms an hour over people, with labs weighing equally."""
        sensitivities, false_alarms = self.sensitivities(threshold), self.false_alarms(threshold)
        return evened(sensitivities, self._labs).mean(), evened(false_alarms, self._labs).mean()

    def thresholds(self, count: int) -> Scores:
        """Return up to `count` rising thresholds, spread over the scores of both states."""
        shares = np.linspace(0, 1, count // 2)
        finite = [levels[np.isfinite(levels)] for levels in (self._first, self._second)]
        return np.unique([np.quantile(levels, shares) for levels in finite if len(levels)])
