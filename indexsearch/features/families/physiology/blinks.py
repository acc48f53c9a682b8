"""Blinks.

Use a vertical EOG or a forehead channel, recorded at 30 Hz or more. The signal is smoothed, and a peak then
counts as a blink if all of these hold:

- It rises above the running median of 2 s, and above the signal on both its sides, by `threshold` robust SDs
  of the background.
- It is 50 to 500 ms wide at half its height. This leaves out spikes and long eye closures.
- It has no flat top. This leaves out a look to the side and back.

A blink starts and ends at a tenth of its height. With ``polarity="auto"``, each window takes the direction in
which such peaks add up to more. So in a window without blinks, a quick eye movement the other way can be
counted. If you know which way blinks point, give ``"up"`` or ``"down"``.
"""

import functools

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from indexsearch.features.families.nonlinear.checks import one_of, positive
from indexsearch.features.families.physiology.signals import SHORTEST, standard_signal
from indexsearch.features.registry import Array, Batch, builtin

_THRESHOLD = 8.0
_SMOOTHING = 0.015
"""Seconds: the SD of a Gaussian that halves the power at 9 Hz and, unlike a sharper filter, does not ring."""
_HALF_WIDTHS = (0.05, 0.5)
"""Seconds at half height. Narrower peaks are spikes, and wider ones are glances or closures."""
_FLAT_TOP = 0.65
"""Width at 90% of the height over width at half: 0.39 for a bell, and near 1 for a glance away and back."""
_SIGNS = {"auto": (1, -1), "up": (1,), "down": (-1,)}
_blink_feature = functools.partial(
    builtin, sets=("blinks",), signal="eog", trailing=30.0, min_seconds=SHORTEST
)


def find_blinks(
    eog: ArrayLike, sfreq: float, *, threshold: float = _THRESHOLD, polarity: str = "auto"
) -> pd.DataFrame:
    """Find the blinks in one channel of vertical EOG.

    A blink is a peak that stands out from the running median, is 50 to 500 ms wide at half its height, and
    has no flat top.

    Parameters
    ----------
    eog
        Shape (n_samples,), in any unit. It need not be filtered.
    sfreq
        The sampling rate, in Hz.
    threshold
        The least height, in robust standard deviations of the background.
    polarity
        Whether blinks point ``"up"`` or ``"down"``. ``"auto"`` takes the way whose heights sum to more.

    Returns
    -------
    pandas.DataFrame
        One row for each blink: ``start``, ``peak`` and ``end``, in seconds. A blink starts and ends at a
        tenth of its height.

    Examples
    --------
    >>> time = np.arange(0, 10, 1 / 100)
    >>> eog = np.random.default_rng(0).normal(0, 5, len(time))
    >>> for peak in (3, 7):
    ...     eog += 200 * np.exp(-(((time - peak) / 0.1) ** 2))
    >>> indexsearch.features.find_blinks(eog, sfreq=100)["peak"].round(1).tolist()
    [3.0, 7.0]
    """
    return pd.DataFrame(_find(eog, sfreq, *_checked(threshold, polarity)).T, columns=["start", "peak", "end"])


@_blink_feature("blink_count", positive=False)
def blink_count(batch: Batch, *, threshold: float = _THRESHOLD, polarity: str = "auto") -> Array:
    """Number of blinks in the window."""
    blinks = batch.shared(_find_in_each, *_checked(threshold, polarity))
    return np.array([len(peaks) for _, peaks, _ in blinks], dtype=float)


@_blink_feature("blink_duration", unit="s")
def blink_duration(batch: Batch, *, threshold: float = _THRESHOLD, polarity: str = "auto") -> Array:
    """Mean time from the start of a blink to its end. NaN without a blink."""
    blinks = batch.shared(_find_in_each, *_checked(threshold, polarity))
    return np.array([np.mean(ends - starts) if len(ends) else np.nan for starts, _, ends in blinks])


@_blink_feature("blink_interval", unit="s")
def blink_interval(batch: Batch, *, threshold: float = _THRESHOLD, polarity: str = "auto") -> Array:
    """Mean time from the peak of one blink to that of the next. NaN without two blinks."""
    blinks = batch.shared(_find_in_each, *_checked(threshold, polarity))
    return np.array([np.diff(peaks).mean() if len(peaks) > 1 else np.nan for _, peaks, _ in blinks])


def _checked(threshold: float, polarity: str) -> tuple[float, str]:
    return positive("blinks", "threshold", threshold), one_of("blinks", "polarity", polarity, tuple(_SIGNS))


def _find_in_each(batch: Batch, threshold: float, polarity: str) -> list[Array]:
    return [_find(window, batch.sfreq, threshold, polarity) for window in batch.data]


def _find(eog: ArrayLike, sfreq: float, threshold: float, polarity: str) -> Array:
    """Return the blinks' starts, peaks and ends, in seconds, as three rows."""
    from scipy import ndimage, stats

    smooth = ndimage.gaussian_filter1d(standard_signal("Finding blinks", eog, sfreq, 30), _SMOOTHING * sfreq)
    # A median over twice the longest blink follows drift and shifts of gaze, and passes under blinks.
    baseline = ndimage.median_filter(smooth, 2 * round(2 * _HALF_WIDTHS[1] * sfreq) + 1)
    background = max(stats.median_abs_deviation(smooth - baseline, scale="normal"), 1e-6)
    readings = [
        _blink_peaks(sign * smooth, sign * baseline, sfreq, threshold * background)
        for sign in _SIGNS[polarity]
    ]
    return max(readings, key=lambda reading: reading[1].sum())[0] / sfreq


def _blink_peaks(smooth: Array, baseline: Array, sfreq: float, least_height: float) -> tuple[Array, Array]:
    """Return the starts, peaks and ends, in samples, of the upward blinks, and their heights."""
    from scipy.signal import find_peaks, peak_widths

    reach = round(2 * _HALF_WIDTHS[1] * sfreq)
    peaks, properties = find_peaks(
        smooth,
        height=baseline + least_height,
        prominence=least_height,
        plateau_size=(None, reach // 2),
        wlen=2 * reach + 1,
    )
    heights = np.minimum(properties["prominences"], smooth[peaks] - baseline[peaks])
    bases = (heights, properties["left_bases"], properties["right_bases"])
    top, half, foot = (peak_widths(smooth, peaks, depth, bases) for depth in (0.1, 0.5, 0.9))
    seconds = half[0] / sfreq
    has_blink_shape = (
        (seconds >= _HALF_WIDTHS[0]) & (seconds <= _HALF_WIDTHS[1]) & (top[0] < _FLAT_TOP * half[0])
    )
    # Smoothing cannot remove mains hum from the very ends, and what it leaves there looks like a flank.
    edge = 3 * _SMOOTHING * sfreq
    kept = has_blink_shape & (foot[2] >= edge) & (foot[3] < len(smooth) - edge)
    return np.array([foot[2], peaks, foot[3]])[:, kept], heights[kept]
