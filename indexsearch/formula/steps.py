"""What is done to a formula's values within a recording. This is the only definition of each step.

Tables and streams call this code, and exported Python carries a copy of it, so it uses nothing but NumPy.
A step is called with rows of values, a column for each index, and remembers what it needs. One call for a
whole recording therefore gives the same as one call for each epoch.
"""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Flags = NDArray[np.bool_]
# A step in time this many times the usual one is a gap.
GAP_RATIO = 1.5


class Timeline:
    """How the rows of a table lie in time, from its columns subject, recording and time, if it has them.

    Attributes
    ----------
    order
        The rows, recording by recording and in order of time.
    steps
        For each row, the usual seconds between the epochs of its recording.
    afresh
        For each row, whether it starts a recording or comes after a gap.
    repeats
        For each row, whether its recording has the same time twice, as if it were several recordings.
    """

    def __init__(self, table: Any, length: int, afresh: Any = None) -> None:
        self.table = table
        self.length = length
        self.known: dict[str, Any] = {}  # the cache of `groups`
        self.times = np.asarray(table["time"], dtype=float) if "time" in table else np.full(length, np.nan)
        self.order = np.arange(length)
        self.steps = np.full(length, np.nan)
        self.repeats = np.zeros(length, dtype=bool)
        if afresh is not None:
            self.afresh = np.asarray(afresh, dtype=bool)
            return
        numbers = self.numbered("subject", "recording")
        order = np.lexsort((self.times, numbers))
        is_repeat = (np.diff(self.times[order]) == 0) & (np.diff(numbers[order]) == 0)
        self.repeats = np.isin(numbers, numbers[order[1:][is_repeat]])
        # A recording without times, or with the same one twice, keeps the order of its rows.
        self.order = np.lexsort((np.where(self.repeats, 0, self.times), numbers))
        gaps = np.full(length, np.nan)
        self.afresh = np.ones(length, dtype=bool)
        for rows in self.groups("recording"):
            gaps[rows[1:]] = intervals = np.diff(self.times[rows])
            self.steps[rows] = np.median(intervals[intervals > 0]) if (intervals > 0).any() else np.nan
        self.afresh[self.order[1:]] = np.diff(numbers[self.order]) != 0
        self.afresh |= (gaps <= 0) | (gaps > GAP_RATIO * self.steps)
        self.afresh |= np.isnan(self.times) & ~np.isnan(self.steps)

    def numbered(self, *columns: str) -> NDArray[np.int64]:
        """Return a group number for each row. Rows that agree in these columns share a number."""
        given = (np.asarray(self.table[name]) for name in columns if name in self.table)
        labels = [each if each.dtype.kind == "i" else each.astype(str) for each in given]
        changes = np.arange(self.length) == 0
        seen: dict[Any, int] = {}
        for each in labels:
            changes[1:] |= each[1:] != each[:-1]
        keys = (tuple(each[row] for each in labels) for row in np.flatnonzero(changes))
        return np.array([seen.setdefault(key, len(seen)) for key in keys], dtype=int)[changes.cumsum() - 1]

    def groups(self, within: str) -> list[NDArray[np.int64]]:
        """List the rows of each ``recording`` or ``person``, or of the whole ``table``, in their order."""
        if within not in self.known:
            columns = {"table": [], "person": ["subject"], "recording": ["subject", "recording"]}[within]
            numbers = self.numbered(*columns)[self.order]
            rows = self.order[np.argsort(numbers, kind="stable")]
            self.known[within] = np.split(rows, np.bincount(numbers).cumsum())[:-1]
        return self.known[within]


def run(steps: Any, values: Any, rows: Timeline) -> Array:
    """Apply some steps in turn to a table's values. Each group of rows gets a fresh copy of the step."""
    result = np.array(values, dtype=float)
    columns = result[:, None] if result.ndim == 1 else result
    for step in steps:
        for group in rows.groups(step.within):
            columns[group] = copy.copy(step)(columns[group], rows.times[group], rows.afresh[group])
    return result


def skipping(is_known: Flags, afresh: Flags) -> Flags:
    """Return `afresh` for the known rows alone. A restart at a missing row moves to the next known one."""
    return np.diff(np.cumsum(afresh)[is_known], prepend=-1) > 0


def exponential_mean(columns: Array, afresh: Flags, span: float) -> Array:
    """Average each column causally. A row with a missing value is skipped, and stays missing."""
    is_known = np.asarray(~np.isnan(columns).any(axis=1))
    means = np.full(columns.shape, np.nan)
    decay = np.where(skipping(is_known, afresh), 0.0, 1 - 2 / (span + 1))[:, None]
    sums = columns[is_known] * (1 - decay)
    reach = 1
    # Each pass doubles how far back the sums reach, until the past counts for nothing.
    while decay.max(initial=0) > 1e-16:
        sums[reach:] += decay[reach:] * sums[:-reach]
        decay[reach:] *= decay[:-reach]
        reach *= 2
    means[is_known] = sums
    return means


class Smooth:
    """An exponential mean of the log index, with a span in epochs."""

    within = "table"

    def __init__(self, span: float) -> None:
        self.span = span
        self.last = np.nan

    def __call__(self, values: Array, times: Array, afresh: Flags) -> Array:
        """Smooth one index. A value that is not positive gives NaN, and is skipped."""
        logs = np.r_[self.last, np.log(np.where(values > 0, values, np.nan))[:, 0]]
        means = exponential_mean(logs[:, None], np.r_[True, afresh], self.span)
        self.last = np.r_[np.nan, means[~np.isnan(means)]][-1]
        return np.exp(means[1:])


class Limit:
    """Keeps each value within a share of the previous output or, if `raw`, of the previous input."""

    within = "table"

    def __init__(self, share: float, raw: bool = False) -> None:
        self.share = share
        self.raw = raw
        self.last = 0.0

    def __call__(self, values: Array, times: Array, afresh: Flags) -> Array:
        """Limit one index. A value that is not positive gives NaN, and is skipped."""
        limited = np.full(values.shape, np.nan)
        for row, (value, forgets) in enumerate(zip(values[:, 0].tolist(), afresh.tolist(), strict=True)):
            if forgets:
                self.last = 0.0
            if value > 0:
                anchor = self.last or value
                limited[row] = output = min(max(value, anchor * (1 - self.share)), anchor * (1 + self.share))
                self.last = value if self.raw else output
        return limited


def ends_of(values: Array, percent: float) -> Array:
    """Return each column's lowest and highest value, after `percent` of its values are cut from each end."""
    ordered = np.sort(values, axis=0)
    last = (~np.isnan(values)).sum(axis=0) - 1
    cut = (last * percent / 100).astype(int)
    columns = np.arange(values.shape[1])
    return ordered[np.array([cut, last - cut]), columns]


class OverLevel:
    """Divides an index by its recording's level: the geometric mean of a low and a high percentile.

    That looks at the whole recording. For live use, pass the `level` of another recording.
    """

    within = "recording"

    def __init__(self, percent: float, level: Any = None) -> None:
        self.percent, self.level = percent, level

    def level_of(self, values: Array, times: Any = None) -> Array:
        """Return the level of one recording."""
        return np.sqrt(ends_of(np.where(values > 0, values, np.nan), self.percent)).prod(axis=0)

    def __call__(self, values: Array, times: Array, afresh: Flags) -> Array:
        """Divide one recording's values by its level. A value that is not positive gives NaN."""
        level = self.level_of(values, times) if self.level is None else self.level
        return np.where(values > 0, values, np.nan) / level


class Stages:
    """A hidden Markov model of a log index, minus the log of its recording's level.

    Stage 0 is the first state. Each stage emits a Student t, and the stage may change every `step` seconds.
    Like `OverLevel`, a call divides an index by its `level`, which is by default the likeliest one.
    """

    within = "recording"
    FREEDOM, OFFSETS = 5, 121

    def __init__(self, centres: Any, widths: Any, transitions: Any, step: float, level: Any = None) -> None:
        self.centres, self.widths, self.transitions = map(np.array, (centres, widths, transitions))
        self.step = step
        self.level = level
        self.time = np.nan
        self.shares = self.belief = np.linalg.matrix_power(self.transitions, 2**16)[0]
        # Further out, the widest stage would win on both sides.
        self.bounds = (self.centres - self.widths).min(), (self.centres + self.widths).max()

    def _densities(self, logs: Array) -> Array:
        """Return each stage's density, along a new first axis."""
        centres, widths = (each.reshape(-1, *[1] * logs.ndim) for each in (self.centres, self.widths))
        # With five degrees of freedom the power is a cube, which is much faster when written out.
        base = 1 + np.square((logs - centres) / widths) / self.FREEDOM
        return 1 / (base * base * base * widths)

    def _moves(self, times: Array) -> list[Array]:
        """Return the transitions that lead to each epoch, across any gap before it."""
        counts = np.fmax(1, np.round(np.diff(times, prepend=self.time) / self.step)).astype(int).tolist()
        powers = {count: np.linalg.matrix_power(self.transitions, count) for count in set(counts)}
        return [powers[count] for count in counts]

    def offset_of(self, logs: Array, times: Array) -> float:
        """Return the log of the likeliest level, from a grid that reaches past both ends of the recording."""
        is_known = ~np.isnan(logs)
        if not is_known.any():
            return np.nan
        low, high = ends_of(logs[:, None], 5)[:, 0]
        offsets = np.linspace(low - self.bounds[1], high - self.bounds[0], self.OFFSETS)
        beliefs = self.shares[:, None]
        likelihoods = np.zeros(len(offsets))
        known = logs[is_known]
        moves = self._moves(times[is_known])
        # Eight epochs in a row cannot underflow, so the beliefs are rescaled only that often.
        for first in range(0, len(known), 8):
            densities = self._densities(known[first : first + 8, None] - offsets)
            for row, move in enumerate(moves[first : first + 8]):
                beliefs = move.T @ beliefs * densities[:, row]
            totals = beliefs.sum(axis=0)
            beliefs = beliefs / totals
            likelihoods = likelihoods + np.log(totals)
        return float(offsets[likelihoods.argmax()])

    def level_of(self, values: Array, times: Array) -> Array:
        """Return the level of one recording."""
        return np.exp([self.offset_of(np.log(np.where(values > 0, values, np.nan))[:, 0], times)])

    def __call__(self, values: Array, times: Array, afresh: Flags) -> Array:
        """Divide one recording's values by its level. A value that is not positive gives NaN."""
        level = self.level_of(values, times) if self.level is None else self.level
        return np.where(values > 0, values, np.nan) / level

    def probabilities(self, logs: Array, times: Array, look_ahead: bool = False) -> Array:
        """Return the probability of the second state, if both are equally likely beforehand.

        Without `look_ahead`, an epoch is judged by itself and earlier epochs, those of earlier calls too.
        """
        is_known = ~np.isnan(logs)
        densities = self._densities(logs[is_known].clip(*self.bounds)).T
        moves = self._moves(times[is_known])
        beliefs = np.empty(densities.shape)
        for row, time in enumerate(times[is_known]):
            belief = self.belief @ moves[row] * densities[row]
            beliefs[row] = self.belief = belief / belief.sum()
            self.time = time
        if look_ahead:  # the backward pass of the forward-backward algorithm
            later = np.ones(len(self.shares))
            for row in range(len(beliefs) - 1, 0, -1):
                later = moves[row] @ (densities[row] * later)
                later /= later.sum()
                beliefs[row - 1] *= later
        first = beliefs[:, 0] / self.shares[0]
        second = beliefs[:, 1:].sum(axis=1) / self.shares[1:].sum()
        result = np.full(len(logs), np.nan)
        result[is_known] = second / (first + second)
        return result


class MinMax:
    """Scales a person's values from 0 to 1. That looks ahead, unless it is given their two `ends`."""

    within = "person"

    def __init__(self, ends: Any = None) -> None:
        self.ends = ends

    def __call__(self, values: Array, times: Array, afresh: Flags) -> Array:
        """Scale each column."""
        lowest, highest = ends_of(values, 0) if self.ends is None else self.ends
        return (values - lowest) / np.where(highest > lowest, highest - lowest, 1.0)


class Baseline:
    """Subtracts the mean of the epochs that start within some seconds of a recording's first good one.

    If it is given the `mean` of another recording, it subtracts that.
    """

    within = "recording"

    def __init__(self, seconds: float, mean: Any = None) -> None:
        self.seconds = seconds
        self.mean = mean
        self.start = np.nan
        self.sums = self.counts = 0.0

    def own_mean(self) -> Array:
        """Return the mean of the baseline epochs seen so far."""
        return self.sums / np.where(self.counts > 0, self.counts, np.nan)

    def __call__(self, values: Array, times: Array, afresh: Flags) -> Array:
        """Subtract the baseline. Values are NaN until it ends. A row without a time is never part of it."""
        if self.mean is not None:
            return values - self.mean
        usable = np.where(np.isnan(values).all(axis=1), np.nan, times)
        self.start = np.fmin.reduce(usable, initial=self.start)
        early = np.flatnonzero(usable - self.start < self.seconds - 1e-6)
        self.sums = self.sums + np.nansum(values[early], axis=0)
        self.counts = self.counts + (~np.isnan(values[early])).sum(axis=0)
        centred = values - self.own_mean()
        centred[: early.max(initial=-1) + 1] = np.nan
        return centred


def logged(values: Array, floors: Array) -> Array:
    """Take the logarithm of the columns that have a floor.

    Below the floor it goes on as a straight line, so that a zero in a new person keeps its rank.
    """
    safe = np.where(floors > 0, floors, 1.0)
    logs = np.log(np.maximum(values, safe)) + np.minimum(values - safe, 0) / safe
    return np.where(floors > 0, logs, values)


def epochs_lasting(seconds: float, steps: Any) -> Any:
    """Count the epochs in a row that take this long: at least one, and one if there is no time order."""
    return np.fmax(1, np.ceil(seconds / np.where(steps > 0, steps, np.nan) - 1e-6)).astype(int)


def sustained(scores: Array, afresh: Flags, epochs: Any) -> Array:
    """Return the lowest score of the last `epochs` at each epoch. Above the threshold, an alarm is on.

    Epochs with no score are skipped and stay NaN. Too soon after a fresh start, it is minus infinity.
    """
    is_known = ~np.isnan(scores)
    result = np.full(len(scores), np.nan)
    known = scores[is_known]
    needed = np.broadcast_to(epochs, len(scores))[is_known]
    place = np.arange(len(known))
    lowest = known
    for back in range(1, min(needed.max(initial=1), len(known))):
        lowest = np.where(back < needed, np.minimum(lowest, np.roll(known, back)), lowest)
    since_start = place - np.maximum.accumulate(place * skipping(is_known, afresh))
    result[is_known] = np.where(since_start + 1 < needed, -np.inf, lowest)
    return result


def alarms(probabilities: Array, rows: Timeline, threshold: float, seconds: float) -> Flags:
    """Mark the epochs by which the probability has been above the threshold for long enough."""
    marks = np.zeros(rows.length, dtype=bool)
    order = rows.order
    needed = epochs_lasting(seconds, rows.steps[order])
    marks[order] = sustained(probabilities[order], rows.afresh[order], needed) > threshold
    return marks
