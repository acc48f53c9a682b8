"""Heartbeats in an ECG or a PPG."""

import numpy as np
from numpy.typing import ArrayLike

from indexsearch.features.families.nonlinear.arithmetic import Counts
from indexsearch.features.families.nonlinear.checks import one_of
from indexsearch.features.families.physiology.signals import standard_signal
from indexsearch.features.registry import Array
from indexsearch.notes import warn

_LEAST_LIKENESS = {"ecg": 0.7, "ppg": 0.85}
"""Detectors find beats in noise too, but those resemble each other less: about 0.4 in ECG and 0.6 in PPG."""


def find_beats(signal: ArrayLike, sfreq: float, kind: str = "ecg") -> Array:
    """Find the heartbeats in one channel, whichever way up it is.

    Parameters
    ----------
    signal
        Shape (n_samples,), in any unit. It need not be filtered.
    sfreq
        The sampling rate, in Hz.
    kind
        ``"ecg"``, where a beat is the R peak, or ``"ppg"``, where it is the pulse's steepest rise.

    Returns
    -------
    numpy.ndarray
        The times of the beats in seconds, resolved more finely than the samples.
        A warning is given if they look too unlike each other to be heartbeats.

    Examples
    --------
    >>> time = np.arange(0, 20, 1 / 250)
    >>> ecg = np.exp(-(((time % 0.8 - 0.4) / 0.015) ** 2))  # an R peak every 0.8 s
    >>> beats = indexsearch.features.find_beats(ecg, sfreq=250)
    >>> round(60 / np.median(np.diff(beats)))  # beats a minute
    75
    """
    times, credible = detect_beats(signal, sfreq, kind)
    if not credible:
        warn("unlike_beats", kind=kind.upper())
    return times


def detect_beats(signal: ArrayLike, sfreq: float, kind: str) -> tuple[Array, bool]:
    """Return the times of the beats, and whether they resemble each other as a heart's do."""
    if one_of("find_beats", "kind", kind, ("ecg", "ppg")) == "ecg":
        wave, beats = _r_peaks(standard_signal("Finding beats in ECG", signal, sfreq, 64), sfreq)
    else:
        wave, beats = _upstrokes(standard_signal("Finding beats in PPG", signal, sfreq, 20), sfreq)
    credible = _likeness(wave, beats, round(0.25 * sfreq)) >= _LEAST_LIKENESS[kind]
    return _between_samples(wave, beats) / sfreq, credible


def _r_peaks(ecg: Array, sfreq: float) -> tuple[Array, Counts]:
    """Return the ECG filtered to the QRS band and turned upright, and the samples of its R peaks."""
    from sleepecg import detect_heartbeats

    qrs = _band(ecg, sfreq, 5, 30)
    # Nearly every 2 s holds a beat, so the extremes of those stretches tell which way the lead points.
    length = int(2 * sfreq)
    stretches = qrs[: len(qrs) // length * length].reshape(-1, length)
    sign = 1 if np.median(stretches.max(axis=1) + stretches.min(axis=1)) >= 0 else -1
    reach = round(0.04 * sfreq)
    return sign * qrs, _highest_near(sign * qrs, detect_heartbeats(sign * ecg, sfreq), reach, reach)


def _upstrokes(ppg: Array, sfreq: float) -> tuple[Array, Counts]:
    """Return the upright pulse's slope and its peaks at the beats, by Elgendi's two moving averages."""
    from scipy.ndimage import uniform_filter1d
    from scipy.signal import find_peaks

    pulse = _band(ppg, sfreq, 0.5, 8)
    # An upright pulse has peaks narrower than its troughs, and rises faster than it falls.
    if _skew(pulse) + _skew(np.diff(pulse)) < 0:
        pulse = -pulse
    energy = np.maximum(pulse, 0) ** 2
    over_peak, over_beat = (uniform_filter1d(energy, round(seconds * sfreq)) for seconds in (0.111, 0.667))
    peaks, _ = find_peaks(over_peak, height=over_beat + 0.02 * energy.mean(), distance=0.3 * sfreq)
    slope = np.gradient(pulse)
    return slope, _highest_near(slope, peaks, round(0.25 * sfreq), 0)


def _skew(wave: Array) -> float:
    return float(np.mean((wave - wave.mean()) ** 3) / wave.std() ** 3)


def _band(signal: Array, sfreq: float, low: float, high: float) -> Array:
    from scipy.signal import butter, sosfiltfilt

    return sosfiltfilt(butter(2, (low, high), "bandpass", fs=sfreq, output="sos"), signal)


def _highest_near(wave: Array, positions: Counts, before: int, after: int) -> Counts:
    """Move each position to the highest sample near it, and drop those that the signal's ends cut short."""
    near = np.clip(positions[:, None] + np.arange(-before, after + 1), 0, len(wave) - 1)
    highest = np.unique(near[np.arange(len(near)), wave[near].argmax(axis=1)])
    return highest[(highest > 0) & (highest < len(wave) - 1)]


def _between_samples(wave: Array, peaks: Counts) -> Array:
    """Place each peak at the top of the parabola through it and its two neighbours."""
    rise, fall = wave[peaks] - wave[peaks - 1], wave[peaks] - wave[peaks + 1]
    shift = np.divide(
        rise - fall, 2 * (rise + fall), out=np.zeros(len(peaks)), where=(rise > 0) & (fall >= 0)
    )
    return shift + peaks


def _likeness(wave: Array, beats: Counts, reach: int) -> float:
    """Return the median correlation of a beat's shape with the median shape."""
    whole = beats[(beats >= reach) & (beats < len(wave) - reach)]
    if len(whole) < 3:
        return 0.0
    shapes = wave[whole[:, None] + np.arange(-reach, reach + 1)]
    shapes -= shapes.mean(axis=1, keepdims=True)
    typical = np.median(shapes, axis=0)
    sizes = np.linalg.norm(shapes, axis=1) * np.linalg.norm(typical)
    return float(np.median(shapes @ typical / np.maximum(sizes, np.finfo(float).tiny)))
