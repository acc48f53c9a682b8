"""Stored samples on a time line that may have gaps, and the rate and pauses that their times give."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.io.labels.scoring import DAY
from indexsearch.io.sheets import Sheet
from indexsearch.io.sheets.clock import clock_seconds
from indexsearch.io.sheets.columns import seconds_in
from indexsearch.notes import warn


class Run(NamedTuple):
    """An unbroken run of records or rows: the first, their number, and its start, counted in records."""

    first: int
    length: int
    place: float


def read_runs(
    runs: Sequence[Run], size: int, stored: Callable[[int, int], NDArray[np.float64]], start: int, stop: int
) -> NDArray[np.float64]:
    """Return samples of the time line, NaN where no run lies. Each record holds `size` of those `stored`."""
    samples = np.full(stop - start, np.nan)
    for run in runs:
        begins = round(run.place * size)
        low, high = max(start, begins), min(stop, begins + run.length * size)
        if high > low:
            shift = run.first * size - begins
            samples[low - start : high - start] = stored(low + shift, high + shift)
    return samples


def extent(runs: Sequence[Run], rate: float) -> tuple[float, tuple[tuple[float, float], ...]]:
    """Return the duration and the gaps, in seconds, of runs of `rate` records a second."""
    spans = [(float(run.place / rate), float((run.place + run.length) / rate)) for run in runs]
    return spans[-1][1], tuple((before[1], after[0]) for before, after in itertools.pairwise(spans))


# Headsets stamp samples as their packets arrive, some tens of milliseconds early or late.
SHORTEST_PAUSE = 0.25
USUAL_RATES = (100, 125, 128, 200, 220, 250, 256, 500, 512, 1000, 1024)
# As seconds since 1970 this would be the year 5000, so larger stamps are milliseconds.
_MILLISECOND_STAMPS = 1e11
# Some drivers hold samples back for up to a second, and then deliver them all at once.
_CATCH_UP_SECONDS = 2.0
_KEPT_EVERY = 16
_RATE_TOLERANCE, _SECONDS_TO_JUDGE = 0.05, 30


def _seconds(sheet: Sheet) -> tuple[NDArray[np.float64], bool]:
    """Return the column of times in seconds, and whether they are times of day."""
    name = sheet.columns["time"]
    if sheet.frame[name].dtype.kind in "iuf" or ":" not in sheet.text("time")[0]:
        times = sheet.numbers("time")
        return times * (1e-3 if times[0] > _MILLISECOND_STAMPS else seconds_in(name)), False
    dates = pd.to_datetime(sheet.frame[name], format="ISO8601", errors="coerce", utc=False)
    if dates.notna().all():
        return (dates - dates.dt.normalize()).dt.total_seconds().to_numpy(), True
    return clock_seconds(sheet, "time"), True


@dataclass
class Timestamps:
    """Collects the times of samples, to find their rate and pauses. Keeps those at jumps and a few others."""

    clock: float | None = None
    count: int = 0
    _rows: list[NDArray[np.int64]] = field(default_factory=list)
    _times: list[NDArray[np.float64]] = field(default_factory=list)
    _jumps: list[int] = field(default_factory=list)
    """The first row after each jump."""

    def add(self, sheet: Sheet) -> None:
        """Add the times of the next rows of a table."""
        times, of_day = _seconds(sheet)
        if (missing := ~np.isfinite(times)).any():
            raise sheet.fault(int(missing.argmax()), "the time is missing. Fill it in or delete the row.")
        if of_day and not self.count:
            self.clock = float(times[0])
        times = self._after_last(times)
        times = np.unwrap(times, period=DAY) if of_day else times
        if (backwards := np.diff(times) < -SHORTEST_PAUSE).any():
            raise sheet.fault(
                int(backwards.argmax()), "time runs backwards. Sort the rows, with one recording in a file."
            )
        self.extend(times[1:])

    def extend(self, times: NDArray[np.float64]) -> None:
        """Add the next times, in seconds."""
        steps = np.diff(self._after_last(times))
        pause = max(SHORTEST_PAUSE, 3 * np.median(steps[steps > 0]) if (steps > 0).any() else 0)
        jumps = np.flatnonzero(steps > pause)
        kept = np.unique(np.r_[0 : len(times) : _KEPT_EVERY, jumps, jumps[jumps > 0] - 1, len(times) - 1])
        self._rows.append(self.count + kept)
        self._times.append(times[kept])
        self._jumps += (self.count + jumps).tolist()
        self.count += len(times)

    def _after_last(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        """Put the last time that was added before these, so that the step to the first can be computed."""
        return np.concatenate([self._times[-1][-1:] if self._times else times[:1], times])

    def _kept(self) -> tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.int64]]:
        """Return the kept rows and times, and where among them each stretch between jumps starts."""
        rows = np.concatenate(self._rows)
        return rows, np.concatenate(self._times), np.searchsorted(rows, [0, *self._jumps])

    def exact_rate(self) -> float | None:
        """Return the measured samples per second, leaving out pauses."""
        if not self.count:
            return None
        rows, times, firsts = self._kept()
        lasts = np.r_[firsts[1:], len(rows)] - 1
        counts, seconds = rows[lasts] - rows[firsts], times[lasts] - times[firsts]
        if len(firsts) > 2 and np.median(seconds) < SHORTEST_PAUSE:  # samples arrive in bursts
            counts, seconds = np.diff(rows[lasts]), np.diff(times[lasts])
            usual = seconds < 2 * np.median(seconds)
            counts, seconds = counts[usual], seconds[usual]
        return float(counts.sum() / seconds.sum()) if seconds.sum() > 0 else None

    def checked_rate(self, stated: float | None, where: str) -> float | None:
        """Return the stated rate, or else the measured one, rounded to the device's likely setting."""
        if (rate := self.exact_rate()) is None:
            return stated
        if stated:
            if abs(rate / stated - 1) > _RATE_TOLERANCE and self.count > _SECONDS_TO_JUDGE * stated:
                warn("stated_rate_differs", where=where, stated=stated, measured=rate)
            return stated
        for nominal, tolerance in ((round(rate), 1e-4), *((usual, 5e-3) for usual in USUAL_RATES)):
            if abs(rate - nominal) <= tolerance * nominal:
                return float(nominal)
        return float(f"{rate:.5g}")

    def runs(self, rate: float) -> tuple[Run, ...]:
        """Place each unbroken run at the time of its first row.

        A jump is a pause only if the samples after it stay late. If they catch up, they were only held back.
        """
        if not self.count:
            return ()
        rows, times, firsts = self._kept()
        lateness = times - rows / rate
        reach = _CATCH_UP_SECONDS * rate
        starts = [0]
        for first in firsts[1:].tolist():
            low, high = np.searchsorted(rows, [rows[first] - reach, rows[first] + reach])
            before = lateness[min(max(low, starts[-1]), first - 1) : first].min()
            if lateness[first:high].min() - before > SHORTEST_PAUSE / 2:
                starts.append(first)
        runs, free = [], 0
        for start, last in zip(starts, [*rows[starts[1:]].tolist(), self.count], strict=True):
            place = max(round((times[start] - times[0]) * rate), free)
            runs.append(Run(int(rows[start]), last - int(rows[start]), place))
            free = place + runs[-1].length
        return tuple(runs)
