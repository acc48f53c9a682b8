"""The band-pass and notch filter."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from indexsearch.errors import InputError
from indexsearch.features.registry import Array
from indexsearch.settings.extraction import ExtractionSettings

_NOTCH_QUALITY = 30.0
_NEGLIGIBLE_RESPONSE = 1e-9
_LONGEST_MARGIN = 1800.0
PASS_THROUGH = (1.0, 0.0, 0.0, 1.0, 0.0, 0.0)


@dataclass(frozen=True)
class Filter:
    """Second-order sections, a multiple of three, run forwards if `causal` and otherwise both ways."""

    sections: tuple[tuple[float, ...], ...]
    memory: int
    """Samples after which the response to an impulse has died away."""
    causal: bool

    def __call__(self, stretch: Array) -> Array:
        """Filter an unbroken stretch."""
        if not self.sections:
            return np.array(stretch, dtype=np.float64)
        from indexsearch.features.signal.biquads import run_three

        # A mirror image keeps the level at an edge. SciPy's odd extension steps by twice the last sample.
        pad = 0 if self.causal else min(self.memory // 4, len(stretch) - 1)
        padded = np.concatenate([stretch[pad:0:-1], stretch, stretch[-2 : -pad - 2 : -1]], dtype=np.float64)
        for backwards in (False,) if self.causal else (False, True):
            for first in range(0, len(self.sections), 3):
                run_three(*self.sections[first : first + 3], padded, backwards)
        return padded[pad : pad + len(stretch)]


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
    if not (highpass or lowpass or notch):
        return Filter((), 0, causal)
    from scipy import signal

    parts = []
    if highpass and lowpass:
        parts.append(signal.butter(order, (highpass, lowpass), "bandpass", fs=sfreq, output="sos"))
    elif highpass or lowpass:
        kind = "highpass" if highpass else "lowpass"
        parts.append(signal.butter(order, highpass or lowpass, kind, fs=sfreq, output="sos"))
    if notch:
        parts.append(np.concatenate(signal.iirnotch(notch, _NOTCH_QUALITY, fs=sfreq))[None])
    sections = np.concatenate(parts)
    slowest_pole = max(0.5, *(np.abs(np.roots(section[3:])).max() for section in sections))
    if slowest_pole ** (_LONGEST_MARGIN * sfreq) > _NEGLIGIBLE_RESPONSE:
        raise InputError(
            f"A filter of order {order} with an edge at {highpass or lowpass:g} Hz rings for more than "
            f"{_LONGEST_MARGIN:g} s. Raise the edge, set it to 0, or lower `filter_order`."
        )
    memory = math.ceil(math.log(_NEGLIGIBLE_RESPONSE) / math.log(slowest_pole))
    filler = [PASS_THROUGH] * (-len(sections) % 3)
    return Filter((*map(tuple, sections.tolist()), *filler), memory, causal)
