"""Band powers.

The spectrum is that of ``scipy.signal.welch``. Its Hann segments overlap by half, and last `segment` seconds,
or the whole epoch if that is shorter. A band's power is the sum of its bins, times their width.

A band includes its lower edge but not its upper edge, so the powers of neighbouring bands add up. In practice
the filter limits ``delta`` from below and ``gamma`` from above. A band is refused if it lies above half the
sampling rate, or is narrower than the resolution of the spectrum.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from indexsearch.errors import InputError, option
from indexsearch.features.families.bands import check_width
from indexsearch.features.registry import Array, Band, Batch, builtin, for_each_band

SEGMENT = 2.0
"""Seconds of a Welch segment, unless a feature's parameter `segment` is set."""


class Spectrum(NamedTuple):
    """The power, in µV², at frequencies 0, `resolution`, 2 `resolution` and so on along the last axis."""

    power: Array
    resolution: float

    def between(self, low: float, high: float) -> tuple[Array, Array]:
        """Return the frequencies from `low` up to `high`, or up to the last if that is 0, and their power."""
        bins = bins_between(low, high, self.resolution)
        frequencies = np.arange(self.power.shape[-1], dtype=np.float64)[bins] * self.resolution
        if len(frequencies) < 2 or low < 0 or high < 0:
            raise InputError(
                f"The spectrum holds fewer than two frequencies between fmin={low:g} and fmax={high:g} Hz. "
                "Widen that range, or use longer epochs."
            )
        return frequencies, self.power[..., bins]


def bins_between(low: float, high: float, resolution: float) -> slice:
    """Return the bins of a half-open range. A bin on an edge belongs to the band above it."""
    return slice(math.ceil(low / resolution - 1e-9), math.ceil(high / resolution - 1e-9) if high else None)


def band_bins(band: Band, resolution: float) -> slice:
    """Return the bins of a band, which must be wide enough to hold one."""
    check_width(band, resolution, f"lengthen both {option('epoch')} and the feature's parameter `segment`")
    bins = bins_between(band.low, band.high, resolution)
    return slice(min(bins.start, bins.stop - 1), bins.stop)


@functools.lru_cache(maxsize=8)
def _hann(length: int) -> Array:
    return np.hanning(length + 1)[:-1]


def segment_transforms(batch: Batch, segment: float) -> tuple[NDArray[np.complex128], int]:
    """Return the FFTs (..., segments, bins) of centred, half-overlapping Hann segments, and their length."""
    from scipy import fft

    length = min(round(segment * batch.sfreq), batch.data.shape[-1])
    if length < 4:
        raise InputError(
            f"A Welch `segment` needs 4 samples or more; got {segment:g} s at {batch.sfreq:g} Hz."
        )
    segments = sliding_window_view(batch.data, length, axis=-1)[..., :: length - length // 2, :]
    tapered = segments - segments.mean(axis=-1, keepdims=True)
    tapered *= _hann(length)
    return fft.rfft(tapered, overwrite_x=True), length


def welch(batch: Batch, segment: float) -> Spectrum:
    """Return SciPy's Welch density times the width of a bin."""
    transforms, length = segment_transforms(batch, segment)
    parts = transforms.view(np.float64)
    squares = np.einsum("esk,esk->ek", parts, parts)
    power = squares[:, ::2] + squares[:, 1::2]
    power[:, 1 : (length + 1) // 2] *= 2
    window_energy = 3 * length / 8
    power /= transforms.shape[1] * length * window_energy
    return Spectrum(power, batch.sfreq / length)


@for_each_band("", unit="µV²", is_power=True, min_samples=4)
def band_power(batch: Batch, band: Band, *, segment: float = SEGMENT) -> Array:
    """Welch power in a band."""
    spectrum = batch.shared(welch, segment)
    return spectrum.power[:, band_bins(band, spectrum.resolution)].sum(axis=1)


@for_each_band("rel_", min_samples=4)
def relative_power(
    batch: Batch, band: Band, *, segment: float = SEGMENT, fmin: float = 0.5, fmax: float = 0.0
) -> Array:
    """Power in a band over the power from `fmin` to `fmax` (0: no limit)."""
    return band_power(batch, band, segment=segment) / total_power(
        batch, segment=segment, fmin=fmin, fmax=fmax
    )


@builtin("total_power", unit="µV²", is_power=True, min_samples=4)
def total_power(batch: Batch, *, segment: float = SEGMENT, fmin: float = 0.5, fmax: float = 0.0) -> Array:
    """Welch power from `fmin` to `fmax` (0: no limit), by which relative powers are divided.

    A formula that divides by it does not depend on the amplifier's gain.
    """
    return batch.shared(welch, segment).between(fmin, fmax)[1].sum(axis=1)
