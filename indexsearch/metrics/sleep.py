"""The usual sleep measures, from a detector's or a scorer's calls of sleep and wake."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from indexsearch.cohort.stretches import STRADDLE
from indexsearch.formula.steps import Array, Timeline, epochs_lasting
from indexsearch.io.labels.lights import LIGHTS_OFF
from indexsearch.io.labels.states import is_sleep
from indexsearch.metrics.alarms import run_lengths
from indexsearch.metrics.nights import ONSET_SECONDS

BRIDGED_SECONDS = 60.0
"""A gap of up to this length takes the call before it. A longer one is unknown time."""
MOST_LOST = 0.25
"""The largest share of a recording that may be lost.

Clipping takes the large waves of deep sleep and of wake first, so what is left has another level.
"""
MEASURES = {
    "sleep_onset_latency": (
        "Sleep onset latency (min)",
        f"from the start to the first {ONSET_SECONDS:g} s of unbroken sleep",
    ),
    "aasm_sleep_latency": ("AASM latency (min)", "from the start to the first epoch of sleep"),
    "total_sleep_time": ("Total sleep time (min)", "all sleep"),
    "wake_after_sleep_onset": ("Wake after sleep onset (min)", "all wake from the onset to the end"),
    "wake_in_sleep_period": ("Wake within sleep (min)", "all wake between the first sleep and the last"),
    "sleep_efficiency": ("Sleep efficiency (%)", "total sleep time as a share of the known time"),
}
"""The heading and the definition of each. The start is lights off, or else that of the recording."""
UNKNOWN_TIME = "unknown_time"


def _sleep_code(state: str) -> float:
    if state == "W":
        return 0.0
    # YASA and actigraphs write S for sleep, in a hypnogram of two stages.
    return 1.0 if all(part == "S" or is_sleep(part) for part in state.split(STRADDLE)) else np.nan


def scored_sleep(states: pd.Series) -> Array:
    """Return 1 for any stage of sleep, fine or coarse, 0 for wake, and NaN for anything else."""
    codes = {state: _sleep_code(str(state)) for state in states.unique()}
    return states.map(codes).to_numpy(dtype=float)


class SleepCourse(NamedTuple):
    """One recording's calls on the clock, with a place for every epoch whether or not it has a row."""

    start: float
    """In seconds from the start of the recording."""
    step: float
    calls: Array
    """1 for sleep, 0 for wake and NaN where that is unknown."""

    @classmethod
    def from_calls(cls, calls: Array, epochs: pd.DataFrame) -> "SleepCourse":
        """Place the calls of one recording on the clock, from lights off to lights on if those are known.

        A table that begins long after time zero is an excerpt, which starts at its first row.
        """
        timeline = Timeline(epochs, len(epochs))
        times, step = timeline.times, timeline.steps[0]
        is_dark = epochs[LIGHTS_OFF].fillna(True).to_numpy(bool) if LIGHTS_OFF in epochs else True
        rows = ~np.isnan(times) & is_dark
        if not step > 0 or not rows.any():
            return cls(np.nan, np.nan, np.full(1, np.nan))
        start = times[rows].min()
        if start == np.nanmin(times) and 0 < start <= MOST_LOST * np.nanmax(times):
            start -= step * np.floor(start / step + 1e-6)
        places = np.round((times[rows] - start) / step).astype(int)
        on_clock = np.full(places.max() + 1, np.nan)
        on_clock[places] = calls[rows]
        return cls(start, step, on_clock)

    def bridged(self) -> "SleepCourse":
        """Return a copy in which each short gap has the call before it."""
        is_gap = np.isnan(self.calls)
        lengths = run_lengths(is_gap) + run_lengths(is_gap[::-1])[::-1] - 1
        is_short = lengths * self.step <= BRIDGED_SECONDS + 1e-6
        return self._replace(calls=np.where(is_short, pd.Series(self.calls).ffill(), self.calls))

    def _latency(self, place: int) -> float:
        """Return the minutes to an epoch of sleep, or NaN if sleep may have begun in unknown time.

        That is so if a long gap ends at this epoch, or if the gaps before it take up much of the recording.
        """
        is_unknown = np.isnan(self.calls)
        last_gap = run_lengths(is_unknown)[place - 1] * self.step if place else 0
        if last_gap > BRIDGED_SECONDS + 1e-6 or is_unknown[:place].sum() > MOST_LOST * len(self.calls):
            return np.nan
        return place * self.step / 60

    def measures(self) -> dict[str, float]:
        """Return the value of each of `MEASURES`, and the unknown minutes."""
        night = self.bridged()
        is_asleep, is_awake = night.calls == 1, night.calls == 0
        minutes = self.step / 60
        values = dict.fromkeys(MEASURES, np.nan)
        values[UNKNOWN_TIME] = np.isnan(night.calls).sum() * minutes
        if known := is_asleep.sum() + is_awake.sum():
            values["total_sleep_time"] = is_asleep.sum() * minutes
            values["sleep_efficiency"] = 100 * is_asleep.sum() / known
        asleep = np.flatnonzero(is_asleep)
        if len(asleep):
            values["aasm_sleep_latency"] = night._latency(asleep[0])
            values["wake_in_sleep_period"] = is_awake[asleep[0] : asleep[-1]].sum() * minutes
        needed = int(epochs_lasting(ONSET_SECONDS, self.step))
        onsets = np.flatnonzero(run_lengths(is_asleep) == needed) - needed + 1
        if len(onsets):
            values["sleep_onset_latency"] = night._latency(onsets[0])
            values["wake_after_sleep_onset"] = is_awake[onsets[0] :].sum() * minutes
        return values


def measures_of(calls: Array, epochs: pd.DataFrame) -> pd.DataFrame:
    """Return a row of `MEASURES` for each recording."""
    recordings = Timeline(epochs, len(epochs)).groups("recording")
    return pd.DataFrame(
        [SleepCourse.from_calls(calls[rows], epochs.iloc[rows]).measures() for rows in recordings],
        pd.MultiIndex.from_frame(epochs[["subject", "recording"]].iloc[[rows[0] for rows in recordings]]),
        list(MEASURES),
    )


def agreement_of(detected: SleepCourse, scored: SleepCourse) -> dict[str, float]:
    """Return the share of epochs that agree on sleep or wake, and Cohen's kappa, where both are known."""
    is_known = ~np.isnan(detected.calls + scored.calls)
    if not is_known.any():
        return {}
    ours, theirs = detected.calls[is_known], scored.calls[is_known]
    agreement = (ours == theirs).mean()
    chance = ours.mean() * theirs.mean() + (1 - ours).mean() * (1 - theirs).mean()
    return {"agreement": agreement, "kappa": (agreement - chance) / (1 - chance) if chance < 1 else np.nan}
