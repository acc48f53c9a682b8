"""The usual measures of a night, from any calls of asleep or awake."""

import numpy as np
import pandas as pd

from indexsearch.cohort.stretches import STRADDLE
from indexsearch.formula.steps import Array, Timeline, epochs_lasting
from indexsearch.io.labels.states import STAGES
from indexsearch.metrics.alarms import run_lengths
from indexsearch.metrics.nights import ONSET_SECONDS

MEASURES = {
    "sleep_onset_latency": (
        "Sleep onset latency (min)",
        f"from the start of the recording to its first {ONSET_SECONDS:g} s of unbroken sleep",
    ),
    "total_sleep_time": ("Total sleep time (min)", "all sleep from that onset on"),
    "wake_after_sleep_onset": ("Wake after sleep onset (min)", "all wake from that onset to the end"),
    "sleep_efficiency": ("Sleep efficiency (%)", "total sleep time as a share of the recorded time"),
}
"""The heading and the definition of each."""


def scored_sleep(states: pd.Series) -> Array:
    """Give 1 for a stage of sleep, 0 for wake, and NaN for anything else."""
    asleep = set(STAGES) - {"W"}
    codes = {
        each: 0.0 if each == "W" else 1.0 if asleep.issuperset(str(each).split(STRADDLE)) else np.nan
        for each in states.unique()
    }
    return states.map(codes).to_numpy(dtype=float)


def _of_one(calls: Array, times: Array, step: float) -> list[float]:
    is_asleep = pd.Series(calls).ffill().to_numpy() == 1
    needed = int(epochs_lasting(ONSET_SECONDS, step))
    ends = np.flatnonzero(run_lengths(is_asleep, np.arange(len(calls)) == 0) == needed)
    if np.isnan(calls).all() or not step > 0:
        return [np.nan] * len(MEASURES)
    if not len(ends):
        return [np.nan, 0.0, np.nan, 0.0]
    onset = ends[0] - needed + 1
    asleep, awake = is_asleep[onset:].sum(), (~is_asleep[onset:]).sum()
    return [(times[onset] - times[0]) / 60, asleep * step / 60, awake * step / 60, 100 * asleep / len(calls)]


def measures_of(calls: Array, epochs: pd.DataFrame) -> pd.DataFrame:
    """Give a row for each recording. An epoch without a call takes the one before it."""
    timeline = Timeline(epochs, len(epochs))
    recordings = timeline.groups("recording")
    return pd.DataFrame(
        [_of_one(calls[rows], timeline.times[rows], timeline.steps[rows[0]]) for rows in recordings],
        pd.MultiIndex.from_frame(epochs[["subject", "recording"]].iloc[[rows[0] for rows in recordings]]),
        list(MEASURES),
    )
