"""Whether an epoch can measure a band."""

import math

from indexsearch.errors import InputError, option
from indexsearch.features.registry import Band


def spell(band: Band) -> str:
    """Return a band's name and range, for a message."""
    span = f"above {band.low:g}" if math.isinf(band.high) else f"{band.low:g}-{band.high:g}"
    return f"{band.name!r} ({span} Hz)"


def within_nyquist(band: Band, sfreq: float) -> Band:
    """Close an open-ended band at the Nyquist frequency, and refuse a band that reaches past it."""
    nyquist = sfreq / 2
    if band.low >= nyquist or nyquist < band.high < math.inf:
        raise InputError(
            f"The band {spell(band)} reaches above {nyquist:g} Hz, the highest frequency in a signal "
            f"sampled at {sfreq:g} Hz. Leave it out of {option('features')}, or redefine it under `bands`."
        )
    return band._replace(high=min(band.high, nyquist))


def check_width(band: Band, resolution: float, remedy: str) -> None:
    """Refuse a band that is narrower than the spacing of the frequencies that measure it."""
    if band.high - band.low < resolution * 0.99:  # rounding to whole samples must not refuse a band
        raise InputError(
            f"The band {spell(band)} is too narrow to measure: frequencies are resolved in steps of "
            f"{resolution:.3g} Hz. Widen the band, or {remedy}."
        )
