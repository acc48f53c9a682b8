"""Checks that a recording suits a detector: that it holds both states, and has a familiar amplitude.

The limits come from the nights of Sleep-EDF and HMC, in 30 s epochs.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, NonNegativeFloat, PositiveFloat

from indexsearch.cohort.cohort import Cohort, timeline_of
from indexsearch.features.gain import degrees_of
from indexsearch.formula.calibration import Computed, named_rows
from indexsearch.formula.chain import LEVEL
from indexsearch.formula.channels import at_channel, readings
from indexsearch.formula.compute import chain_in
from indexsearch.formula.index import Index
from indexsearch.formula.inputs import columns_of
from indexsearch.formula.steps import Array, Flags, Timeline, ends_of
from indexsearch.metrics.sleep import MOST_LOST
from indexsearch.metrics.threshold import logs_if_positive
from indexsearch.model.stages import StageModel
from indexsearch.notes import warn

LEAST_OVER_BETA = 0.02
"""The median of gamma over beta was above 0.05 in every night and channel."""
_LEAST_PERSISTENCE = {"gamma": 0.45, "beta": 0.35}
_LAG_EPOCHS = 4
_HIGHEST_DELTA_GAMMA_CORRELATION = 0.35
# With fewer, the two percentiles are the lowest and the highest value.
FEWEST_EPOCHS = 21
_SHORTEST_SHARE = 0.25
_MOST_BEYOND_STAGES = 0.03
# Three times the spread of pure noise is enough anywhere, so a lab of clear nights does not flag all others.
_ENOUGH_SPREAD = 10.0
FAR = 2.0
"""A recording is far outside if its amplitude is this many times beyond that of every training recording."""

QualityFlags = NDArray[np.object_]
"""For each row, why its result should not be trusted; empty text if there is no such reason."""


def with_real_gamma(features: pd.DataFrame) -> pd.DataFrame:
    """Set gamma to NaN in each recording and channel where a filter has almost removed it."""
    recordings = Timeline(features, len(features)).numbered("subject", "recording")
    blanked = {}
    for columns in readings(["gamma / beta"], features.columns).values():
        gamma, beta = (pd.to_numeric(features[name], errors="coerce") for name in columns.values())
        is_real = (gamma / beta).groupby(recordings).transform("median") >= LEAST_OVER_BETA
        blanked[columns["gamma"]] = gamma.where(is_real)
    return features.assign(**blanked)


def lacks_gamma(terms: pd.DataFrame) -> bool:
    """Return whether a filter has almost removed the gamma of one channel's ``gamma`` and ``beta``."""
    return bool((terms["gamma"] / terms["beta"]).dropna().median() < LEAST_OVER_BETA)


def why_not_sleep(features: pd.DataFrame, channel: str, is_above_level: Flags) -> str:
    """Return why one channel of one recording looks like wake throughout, or empty text."""
    present = features.dropna(axis=1, how="all")
    with np.errstate(all="ignore"):
        for fast, least in _LEAST_PERSISTENCE.items():
            if columns := readings([f"theta / {fast}"], present.columns).get(channel):
                slowing = (present[columns["theta"]] / present[columns[fast]]).rank()
                if not slowing.autocorr(_LAG_EPOCHS) >= least:
                    return "no sign of sleep: its EEG never slows for long"
                break
        # Asleep, slow waves come as the muscles relax. Awake, movement brings both.
        bands = present.filter([at_channel(band, channel) for band in ("delta", "gamma")])
        ranks = bands[is_above_level].rank()
        if ranks.shape[1] == 2 and ranks.corr().iloc[0, 1] > _HIGHEST_DELTA_GAMMA_CORRELATION:
            return "no sign of sleep: its slow waves come with movement"
    return ""


def spread_of(logs: Array) -> float:
    """Return the distance between the 5th and 95th percentiles, over the median change between two epochs.

    The distance alone tells nothing: wake with its artefacts is as wide as a whole night, but it is noisier.
    """
    known = logs[~np.isnan(logs)]
    change = np.median(np.abs(np.diff(known))) if len(known) > 1 else 0.0
    return float(np.ptp(ends_of(known[:, None], LEVEL.amount)) / change) if change > 0 else 0.0


def _seconds(logs: Array, times: Array) -> float:
    """Return the total duration of the epochs that have a value."""
    steps = np.diff(times)
    return float((~np.isnan(logs)).sum() * np.median(steps[steps > 0])) if (steps > 0).any() else np.nan


class Guard(BaseModel):
    """What a recording needs in order to give its own level.

    The defaults serve detectors that were stored without a guard.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    seconds: NonNegativeFloat = 3600.0
    spread: NonNegativeFloat = 7.0
    signs_of_sleep: bool = False
    """Whether its bands must look like those of a night, too."""
    loose_electrodes: bool = False
    """Whether the stretches in which an electrode seems to be off are left out."""
    longest: PositiveFloat | None = None
    """A recording of more seconds than this gets a warning, since much of it must be the first state."""

    def __setstate__(self, state: dict) -> None:
        added = {"loose_electrodes": False, "longest": None}
        super().__setstate__({**state, "__dict__": added | state["__dict__"]})

    def warn_if_too_long(self, timeline: Timeline) -> None:
        """Warn of the recordings that last longer than `longest`."""
        too_long = []
        for name, rows in named_rows(timeline, "recording"):
            seconds = len(rows) * timeline.steps[rows[0]]
            if seconds > (self.longest or np.inf):
                too_long.append(f"{name} ({seconds / 3600:.1f} h)")
        if too_long:
            warn("longer_than_a_night", recordings=too_long)

    @classmethod
    def from_cohort(cls, cohort: Cohort, index: Index, within: str) -> "Guard":
        """Set the limits from the training recordings.

        The least spread lies between that of whole recordings and that of their first state alone.
        """
        source = cohort.whole or cohort
        logs = logs_if_positive(source.values(index))
        timeline = timeline_of(source)
        is_first = source.epochs["state"].isin(cohort.epochs["state"][cohort.sides == 0].unique()).to_numpy()
        recordings = [rows for rows in timeline.groups(within) if not np.isnan(logs[rows]).all()]
        whole = np.array([spread_of(logs[rows]) for rows in recordings])
        first = np.median([spread_of(logs[rows[is_first[rows]]]) for rows in recordings])
        seconds = np.nan_to_num([_seconds(logs[rows], timeline.times[rows]) for rows in recordings])
        enough = _ENOUGH_SPREAD * np.sqrt((dict(chain_in(index)).get("smooth", 1) + 1) / 2)
        return cls(
            seconds=min(np.median(seconds) * _SHORTEST_SHARE, np.quantile(seconds, 0.05, method="lower")),
            spread=min(np.sqrt(first * np.median(whole)), np.quantile(whole, 0.05, method="lower"), enough),
            loose_electrodes=True,
        )

    def shortfalls(
        self, channel: Computed, timeline: Timeline, within: str, stages: StageModel | None
    ) -> Iterator[tuple[Any, str]]:
        """Yield the rows of each recording, or person, that fails a check, with the reason."""
        logs = logs_if_positive(channel.values[:, 0])
        places = np.ones(timeline.length)
        for rows in timeline.groups("recording"):
            # Each row also stands for the absent rows before it, which count as lost.
            places[rows[1:]] = np.fmax(1, np.round(np.diff(timeline.times[rows]) / timeline.steps[rows[1:]]))
        for rows in timeline.groups(within):
            values, times = logs[rows], timeline.times[rows]
            epochs = (~np.isnan(values)).sum()
            lost = 1 - epochs / places[rows].sum()
            seconds = _seconds(values, times)
            spread = spread_of(values)
            if lost > MOST_LOST:
                yield rows, f"{lost:.0%} of its epochs are flat, clipped or missing"
            elif epochs < FEWEST_EPOCHS:
                yield rows, f"too short: {epochs} good epochs, and it takes {FEWEST_EPOCHS}"
            elif seconds < self.seconds:
                yield rows, f"too short: {seconds / 60:.3g} min, and it takes {self.seconds / 60:.3g}"
            elif spread < self.spread:
                yield rows, f"too little spread: {spread:.1f} times its noise, and it takes {self.spread:.1f}"
            elif stages and (beyond := stages.share_beyond(values, times)) > _MOST_BEYOND_STAGES:
                yield rows, f"{beyond:.0%} of its epochs fit no stage"
            elif self.signs_of_sleep:
                is_above = values > ends_of(values[:, None], LEVEL.amount).mean()
                if why := why_not_sleep(timeline.table.iloc[rows], channel.channel, is_above):
                    yield rows, why

    def check_channels(
        self, channels: Sequence[Computed], timeline: Timeline, within: str, stages: StageModel | None
    ) -> tuple[Flags, QualityFlags]:
        """Return which rows of each channel to use, and each row's quality flag.

        A channel that fails a check is taken for dead and left out, if at least half of the channels pass.
        Otherwise all are used, and the rows get the flag of the first that failed.
        """
        reasons = np.full((len(channels), timeline.length), "", dtype=object)
        has_signal = np.zeros(reasons.shape, dtype=bool)
        for number, channel in enumerate(channels):
            for rows, why in self.shortfalls(channel, timeline, within, stages):
                reasons[number, rows] = why
            for rows in timeline.groups(within):
                has_signal[number, rows] = not np.isnan(channel.values[rows, 0]).all()
        is_good = reasons == ""
        is_trusted = 2 * is_good.sum(axis=0) >= has_signal.sum(axis=0).clip(1)
        first = reasons[(has_signal & ~is_good).argmax(axis=0), np.arange(timeline.length)]
        return is_good | ~is_trusted, np.where(is_trusted, "", first)


def warn_of_quality_flags(
    flags: QualityFlags, timeline: Timeline, within: str, states: tuple[str, str], is_calibration: bool
) -> None:
    """Warn once, naming all flagged recordings. A calibration is used only for its level."""
    flagged = [f"{name} ({flags[rows[0]]})" for name, rows in named_rows(timeline, within) if flags[rows[0]]]
    if flagged:
        warn(
            "doubtful_calibration" if is_calibration else "doubtful_level",
            first=states[0],
            second=states[1],
            recordings=flagged,
        )


def _amplitudes(features: pd.DataFrame, keys: pd.DataFrame, degrees: dict[str, int]) -> pd.Series:
    """Return each recording's amplitude: the geometric mean of its columns' medians, scaled as voltages."""
    values = pd.DataFrame({name: np.asarray(features[name], dtype=float) for name in degrees})
    names = keys.reindex(columns=["subject", "recording"]).astype("string").fillna("")
    logs = np.log(values.where(values > 0)) / pd.Series(degrees)
    return np.exp(logs.groupby([names[each].to_numpy() for each in names]).median().mean(axis=1)).dropna()


class Levels(BaseModel):
    """The range of the training recordings' amplitudes."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    degrees: dict[str, int]
    """The columns that depend on the gain, each with the power of the gain that multiplies it."""
    lowest: PositiveFloat
    highest: PositiveFloat

    @classmethod
    def from_cohort(cls, cohort: Cohort, indices: Sequence[Index]) -> "Levels | None":
        """Measure a cohort's amplitudes. Return None if no column of the indices is a power of the gain."""
        all_degrees = degrees_of(columns_of(indices), indices[0].extraction, indices[0].origin.get("scaling"))
        degrees = {name: degree for name, degree in all_degrees.items() if degree}
        amplitudes = _amplitudes(cohort.features, cohort.epochs, degrees) if degrees else ()
        if not len(amplitudes):
            return None
        return cls(degrees=degrees, lowest=min(amplitudes), highest=max(amplitudes))

    def check(self, features: pd.DataFrame) -> None:
        """Warn of the recordings of a feature table whose amplitude is far outside this range."""
        amplitudes = _amplitudes(features, pd.DataFrame(features), self.degrees)
        factors = amplitudes / amplitudes.clip(self.lowest, self.highest)
        far = [
            f"{recording or subject or 'this input'} "
            f"({max(factor, 1 / factor):.3g} times {'above' if factor > 1 else 'below'})"
            for (subject, recording), factor in factors.items()
            if not 1 / FAR <= factor <= FAR
        ]
        if far:
            warn("far_amplitude", recordings=far)
