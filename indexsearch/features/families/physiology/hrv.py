"""Heart rate and its variability.

In an ECG of 64 Hz or more, the beats are the R peaks of sleepecg's Pan-Tompkins detector, after the lead is
turned upright. In a pulse wave (PPG) of 20 Hz or more, they are the steepest rises that Elgendi's two moving
averages find at 0.5 to 8 Hz. Their times are interpolated between samples. A detector finds beats in noise
too, so a window has a value only if its beats look alike. Their median correlation with the median beat must
be at least 0.7 in ECG, and 0.85 in PPG.

- The heart rate uses intervals of 250 to 2,000 ms. It leaves out those over 1.75 times the usual interval,
  because a beat was missed there.
- The other measures use only normal intervals. These differ by at most `max_deviation` from the median of the
  11 around them, and do not follow a premature beat.
- A successive difference is taken only between two normal intervals that are next to each other. The shares
  ``pnn20`` and ``pnn50`` divide by the number of differences plus one.
- The value is NaN if the intervals used cover less than half of the window, as in bigeminy.

SDs are sample SDs. The bins of the triangular index are 1/128 s wide. The sample entropy has m = 2 and a
tolerance of 0.2 SD, and is NaN if no two runs match. For the spectrum, the intervals are resampled to 4 Hz
with a cubic spline, their trend is removed, and Welch's method is applied. LF and HF are its low and high
bands.

The default windows are short, so that the measures can follow a change of state. To compare with the usual
five-minute values, use ``window = 300``.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from indexsearch.features.families.nonlinear.checks import positive
from indexsearch.features.families.nonlinear.entropy import sample_entropy
from indexsearch.features.families.physiology.beats import detect_beats
from indexsearch.features.registry import Array, Batch, builtin

_POSSIBLE = (250.0, 2000.0)
"""Milliseconds: from 240 down to 30 beats a minute."""
_MISSED_BEAT = 1.75
"""An interval this many times the usual one spans a beat that was not found."""
_NEIGHBOURS = 11
_LEAST_COVER = 0.5
_FEWEST = 3
_TACHOGRAM_RATE = 4.0


@dataclass
class Intervals:
    """The intervals of one window. Each property is worked out once, when a measure first needs it."""

    beats: Array
    """Seconds."""
    seconds: float
    """The length of the window."""
    max_deviation: float
    """The share by which a normal interval may differ from the median of those around it."""

    @cached_property
    def _all(self) -> Array:
        return 1000 * np.diff(self.beats)

    @cached_property
    def _is_possible(self) -> NDArray[np.bool_]:
        if len(self._all) < _FEWEST:
            return np.zeros(len(self._all), dtype=bool)
        # Two intervals together keep their length when the beat between them is premature.
        usual = np.median(self._all[:-1] + self._all[1:]) / 2
        longest = min(_POSSIBLE[1], _MISSED_BEAT * usual)
        return self._if_enough((self._all >= _POSSIBLE[0]) & (self._all <= longest))

    @cached_property
    def _is_normal(self) -> NDArray[np.bool_]:
        from scipy.ndimage import median_filter

        if not self._is_possible.any():
            return self._is_possible
        usual = median_filter(self._all, _NEIGHBOURS, mode="mirror")
        normal = self._is_possible & (np.abs(self._all - usual) <= self.max_deviation * usual)
        # The interval after a premature beat starts at that beat, so it is not normal either.
        normal[1:] &= (self._all >= (1 - self.max_deviation) * usual)[:-1]
        return self._if_enough(normal)

    def _if_enough(self, chosen: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Return the mask `chosen`, or an empty one if its intervals are too few to represent the window."""
        enough = chosen.sum() >= _FEWEST and self._all[chosen].sum() >= _LEAST_COVER * 1000 * self.seconds
        return chosen & enough

    @cached_property
    def possible(self) -> Array:
        """The intervals from one beat to the very next, ectopic ones too, in ms."""
        return self._all[self._is_possible]

    @cached_property
    def normal(self) -> Array:
        """The normal-to-normal intervals, in ms."""
        return self._all[self._is_normal]

    @cached_property
    def differences(self) -> Array:
        """The differences of adjacent normal intervals, in ms. None spans an interval that was left out."""
        return np.diff(self._all)[self._is_normal[:-1] & self._is_normal[1:]]

    @cached_property
    def spectrum(self) -> tuple[Array, Array]:
        """Frequencies, and the power in ms² at each, of the normal intervals as a function of time."""
        from scipy.interpolate import CubicSpline
        from scipy.signal import welch

        times = self.beats[1:][self._is_normal]
        # Straight lines bridge what was left out, since a spline swings widely across a gap.
        spanned = self.beats[1:][(self.beats[1:] >= times[0]) & (self.beats[1:] <= times[-1])]
        curve = CubicSpline(spanned, np.interp(spanned, times, self.normal))
        tachogram = curve(np.arange(times[0], times[-1], 1 / _TACHOGRAM_RATE))
        frequencies, density = welch(
            tachogram, _TACHOGRAM_RATE, nperseg=min(len(tachogram), 1024), nfft=4096, detrend="linear"
        )
        return frequencies, density * frequencies[1]


_LF, _HF, _TOTAL = (0.04, 0.15), (0.15, 0.4), (0.0, 0.4)
_BIN = 1000 / 128
"""Milliseconds: the customary bin of the triangular index."""


class _Measure(NamedTuple):
    name: str
    unit: str
    description: str
    value: Callable[[Intervals], float]
    positive: bool = True


def _over(intervals: Intervals, milliseconds: float) -> int:
    return int((np.abs(intervals.differences) > milliseconds).sum())


def _percent_over(intervals: Intervals, milliseconds: float) -> float:
    # The customary divisor is the number of intervals, which is one more than their differences.
    return 100 * _over(intervals, milliseconds) / (len(intervals.differences) + 1)


def _triangular_index(intervals: Intervals) -> float:
    return len(intervals.normal) / np.bincount((intervals.normal / _BIN + 1e-9).astype(int)).max()


def _sample_entropy(intervals: Intervals) -> float:
    if len(intervals.normal) < 10 or intervals.normal.std() < 1e-6:
        return np.nan
    return sample_entropy(Batch(intervals.normal[None], sfreq=1.0))[0]


def _power(intervals: Intervals, band: tuple[float, float]) -> float:
    frequencies, power = intervals.spectrum
    return power[(frequencies >= band[0]) & (frequencies < band[1])].sum()


def _lf_over_hf(intervals: Intervals) -> float:
    high = _power(intervals, _HF)
    return _power(intervals, _LF) / high if high > 1e-12 else np.nan


_RATE = _Measure("heart_rate", "1/min", "Mean heart rate", lambda rr: 60_000 / rr.possible.mean())
_BEAT_TO_BEAT = (
    _RATE,
    _Measure("sdnn", "ms", "SD of the normal beat intervals", lambda rr: rr.normal.std(ddof=1)),
    _Measure("sdsd", "ms", "SD of successive interval differences", lambda rr: rr.differences.std(ddof=1)),
    _Measure(
        "rmssd", "ms", "RMS of successive interval differences", lambda rr: np.mean(rr.differences**2) ** 0.5
    ),
    _Measure("nn20", "", "Number of successive differences over 20 ms", lambda rr: _over(rr, 20), False),
    _Measure(
        "pnn20", "%", "Share of successive differences over 20 ms", lambda rr: _percent_over(rr, 20), False
    ),
    _Measure("nn50", "", "Number of successive differences over 50 ms", lambda rr: _over(rr, 50), False),
    _Measure(
        "pnn50", "%", "Share of successive differences over 50 ms", lambda rr: _percent_over(rr, 50), False
    ),
)
_SLOW = (
    _Measure("triangular_index", "", "Normal intervals over those in the fullest bin", _triangular_index),
    _Measure("hrv_sample_entropy", "", "Sample entropy of the normal intervals", _sample_entropy),
    _Measure("hrv_lf", "ms²", "Power of the intervals from 0.04 to 0.15 Hz", lambda rr: _power(rr, _LF)),
    _Measure("hrv_hf", "ms²", "Power of the intervals from 0.15 to 0.4 Hz", lambda rr: _power(rr, _HF)),
    _Measure("hrv_lf_norm", "%", "LF as a share of LF + HF", lambda rr: 100 - 100 / (1 + _lf_over_hf(rr))),
    _Measure("hrv_hf_norm", "%", "HF as a share of LF + HF", lambda rr: 100 / (1 + _lf_over_hf(rr))),
    _Measure("hrv_total_power", "ms²", "Power of the intervals below 0.4 Hz", lambda rr: _power(rr, _TOTAL)),
    _Measure("hrv_lf_hf", "", "LF over HF", _lf_over_hf),
)


def _measure(measure: _Measure, kind: str, batch: Batch, *, max_deviation: float = 0.25) -> Array:
    """Return one measure of each window.

    NaN if the beats do not resemble each other, or if the intervals it uses cover under half the window.
    """
    windows = batch.shared(_intervals, kind, positive("hrv", "max_deviation", max_deviation))
    defined = (len(rr.possible if measure is _RATE else rr.differences) >= 2 for rr in windows)
    return np.array(
        [measure.value(rr) if ok else np.nan for rr, ok in zip(windows, defined, strict=True)], float
    )


def _intervals(batch: Batch, kind: str, max_deviation: float) -> list[Intervals]:
    """Return the beat intervals of each window. A window whose beats do not look alike has none."""
    detections = (detect_beats(window, batch.sfreq, kind) for window in batch.data)
    seconds = batch.data.shape[1] / batch.sfreq
    return [
        Intervals(beats if credible else beats[:0], seconds, max_deviation) for beats, credible in detections
    ]


def _register(measures: tuple[_Measure, ...], trailing: float, min_seconds: float) -> None:
    for measure in measures:
        names = {"ecg": measure.name, "ppg": "ppg_" + measure.name.removeprefix("hrv_")}
        for kind, name in names.items():
            builtin(
                name,
                sets=("hrv" if kind == "ecg" else "ppg_hrv",),
                description=f"{measure.description}, from {kind.upper()}.",
                unit=measure.unit,
                positive=measure.positive,
                signal=kind,
                trailing=trailing,
                min_seconds=min_seconds,
            )(functools.partial(_measure, measure, kind))


_register(_BEAT_TO_BEAT, trailing=30.0, min_seconds=5.0)
# The slowest LF rhythm takes 25 s, and a spectrum needs two turns of it.
_register(_SLOW, trailing=60.0, min_seconds=50.0)
