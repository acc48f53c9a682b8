"""The band-pass and notch filter."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy import signal

from indexsearch.errors import InputError
from indexsearch.features.registry import Array
from indexsearch.settings.extraction import ExtractionSettings

_NOTCH_QUALITY = 30.0
_FORGOTTEN = 1e-9
_LONGEST_MARGIN = 1800.0


@dataclass(frozen=True)
class Filter:
    """Second-order sections, run forwards if `causal` and otherwise both ways."""

    sections: Array
    steady_state: Array
    """The sections' state after a constant input of 1."""
    memory: int
    """Samples after which the response to an impulse has died away."""
    causal: bool

    def __call__(self, stretch: Array) -> Array:
        """Filter an unbroken stretch."""
        if not len(self.sections):
            return stretch
        if self.causal:
            return self._forwards(stretch)
        # A mirror image keeps the level at an edge. SciPy's odd extension steps by twice the last sample.
        pad = min(self.memory // 4, len(stretch) - 1)
        padded = np.concatenate([stretch[pad:0:-1], stretch, stretch[-2 : -pad - 2 : -1]])
        return self._forwards(self._forwards(padded)[::-1])[::-1][pad : pad + len(stretch)]

    def _forwards(self, stretch: Array) -> Array:
        return signal.sosfilt(self.sections, stretch, zi=self.steady_state * stretch[0])[0]


def design_filter(settings: ExtractionSettings, sfreq: float) -> Filter:
    """Return the filter of these settings. An edge or notch at or above Nyquist has nothing to remove."""
    if settings.highpass >= min(settings.lowpass or math.inf, sfreq / 2):
        raise InputError(
            f"The high-pass edge ({settings.highpass:g} Hz) must lie below the low-pass edge "
            f"({settings.lowpass:g} Hz) and below half the rate of {sfreq:g} Hz. Lower `highpass`."
        )
    lowpass, notch = (each if each < sfreq / 2 else 0.0 for each in (settings.lowpass, settings.notch))
    return _design(settings.highpass, lowpass, settings.filter_order, notch, settings.causal, sfreq)


@functools.lru_cache(maxsize=32)
def _design(highpass: float, lowpass: float, order: int, notch: float, causal: bool, sfreq: float) -> Filter:
    parts = []
    if highpass and lowpass:
        parts.append(signal.butter(order, (highpass, lowpass), "bandpass", fs=sfreq, output="sos"))
    elif highpass or lowpass:
        kind = "highpass" if highpass else "lowpass"
        parts.append(signal.butter(order, highpass or lowpass, kind, fs=sfreq, output="sos"))
    if notch:
        parts.append(np.concatenate(signal.iirnotch(notch, _NOTCH_QUALITY, fs=sfreq))[None])
    if not parts:
        return Filter(np.empty((0, 6)), np.empty((0, 2)), 0, causal)
    sections = np.concatenate(parts)
    slowest_pole = max(0.5, *(np.abs(np.roots(section[3:])).max() for section in sections))
    if slowest_pole ** (_LONGEST_MARGIN * sfreq) > _FORGOTTEN:
        raise InputError(
            f"A filter of order {order} with an edge at {highpass or lowpass:g} Hz rings for more than "
            f"{_LONGEST_MARGIN:g} s. Raise the edge, set it to 0, or lower `filter_order`."
        )
    memory = math.ceil(math.log(_FORGOTTEN) / math.log(slowest_pole))
    return Filter(sections, signal.sosfilt_zi(sections), memory, causal)
