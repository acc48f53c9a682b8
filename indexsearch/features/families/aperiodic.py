"""The aperiodic (1/f) part of the spectrum, and the peaks above it.

A line, offset / frequency ^ exponent, is fitted to the Welch spectrum from `fmin` up to `fmax`, by weighted
least squares on logarithmic axes. Keep that range inside the filter's. This is specparam's model without a
knee, but peaks are not modelled, so the fit is quick and works on an epoch of 2 s. Peaks lose their weight
instead. The alpha range, 7 to 14 Hz, has little from the start. In each of six rounds, so does any stretch
that lies further above the line than the noise of the spectrum explains.

Every value is positive and on a linear scale, so that it can enter a formula. A spectrum that is flat or
rises, as with much muscle, is given the least exponent, 0.05. NaN if a frequency in the range has no power.
"""

import functools
from typing import NamedTuple

import numpy as np

from indexsearch.errors import InputError
from indexsearch.features.families.spectral import SEGMENT, band_bins, bins_between, welch
from indexsearch.features.registry import SETS, Array, Band, Batch, builtin, for_each_band

_SETS = ("aperiodic",)
_FMIN, _FMAX = 2.0, 30.0
_LEAST_EXPONENT = 0.05
_ROUNDS = 6


class PowerLaw(NamedTuple):
    """The aperiodic fit of each epoch."""

    offset: Array
    """The power in a bin at 1 Hz."""
    exponent: Array

    def at(self, frequencies: Array) -> Array:
        """Return the power in the bins at these frequencies, as (n_epochs, n_frequencies)."""
        return self.offset[:, None] * frequencies ** -self.exponent[:, None]


@functools.lru_cache(maxsize=8)
def _gaussian(count: int, width: float) -> Array:
    weights = np.exp(-0.5 * (np.subtract.outer(np.arange(count), np.arange(count)) / width) ** 2)
    return weights / weights.sum(axis=1, keepdims=True)


def _smoothed(rows: Array, width: float) -> Array:
    """Smooth each row by a Gaussian whose SD is `width` bins."""
    # Unlike a matrix product, this rounds in the same way however many epochs there are.
    return np.einsum("ek,jk->ej", rows, _gaussian(rows.shape[1], width))


def _mean(values: Array, weights: Array) -> Array:
    return (values * weights).sum(axis=-1, keepdims=True) / weights.sum(axis=-1, keepdims=True)


def power_law(batch: Batch, segment: float, fmin: float, fmax: float) -> PowerLaw:
    """Return the line through each epoch's spectrum, with its peaks given little weight."""
    spectrum = batch.shared(welch, segment)
    frequencies, power = spectrum.between(max(fmin, spectrum.resolution), fmax)
    x, y = np.log(frequencies), np.log(power)
    weights = outside_alpha = np.where((frequencies >= 7) & (frequencies < 14), 0.01, 1.0)
    for _ in range(_ROUNDS):
        centred = x - _mean(x, weights)
        exponent = np.maximum(-_mean(centred * y, weights) / _mean(centred**2, weights), _LEAST_EXPONENT)
        flattened = y + exponent * x
        excess = _smoothed(flattened - _mean(flattened, weights), 1 / spectrum.resolution)
        noise = np.abs(np.diff(flattened)).mean(axis=1, keepdims=True) + 0.01
        weights = outside_alpha * np.exp(-((np.maximum(excess, 0) / noise) ** 2))
    # The mean of logarithms would be too low, and the more so the shorter the epoch.
    return PowerLaw(_mean(np.exp(flattened), weights)[:, 0], exponent[:, 0])


@builtin("aperiodic_exponent", _SETS, min_samples=16, min_seconds=1.0)
def aperiodic_exponent(
    batch: Batch, *, segment: float = SEGMENT, fmin: float = _FMIN, fmax: float = _FMAX
) -> Array:
    """Exponent of the aperiodic fit: 1 for pink noise, 2 for a random walk."""
    return batch.shared(power_law, segment, fmin, fmax).exponent


@builtin("aperiodic_offset", _SETS, unit="µV²/Hz", scaling="power", min_samples=16, min_seconds=1.0)
def aperiodic_offset(
    batch: Batch, *, segment: float = SEGMENT, fmin: float = _FMIN, fmax: float = _FMAX
) -> Array:
    """Power density of the aperiodic fit at 1 Hz.

    The offset that specparam reports is the base-10 logarithm of this.
    """
    return batch.shared(power_law, segment, fmin, fmax).offset / batch.shared(welch, segment).resolution


@for_each_band("periodic_", min_samples=16, min_seconds=1.0)
def periodic_power(
    batch: Batch, band: Band, *, segment: float = SEGMENT, fmin: float = _FMIN, fmax: float = _FMAX
) -> Array:
    """Power in a band over that of the aperiodic fit there: about 1 without a peak.

    It is a ratio because a difference can be negative. Frequencies below `fmin` are left out, and above
    `fmax` the fit is extended.
    """
    spectrum = batch.shared(welch, segment)
    bins = band_bins(band, spectrum.resolution)
    first = max(bins.start, bins_between(fmin, 0, spectrum.resolution).start, 1)
    if first >= bins.stop:
        raise InputError(
            f"periodic_{band.name} measures a band below its aperiodic fit, which starts at {fmin:g} Hz. "
            "Lower its parameter `fmin`."
        )
    fitted = batch.shared(power_law, segment, fmin, fmax).at(
        np.arange(first, bins.stop) * spectrum.resolution
    )
    return spectrum.power[:, first : bins.stop].sum(axis=1) / fitted.sum(axis=1)


SETS["aperiodic"] += [f"periodic_{band}" for band in ("delta", "theta", "alpha", "beta")]


@builtin("alpha_peak", _SETS, unit="Hz", min_samples=16, min_seconds=1.0)
def alpha_peak(
    batch: Batch,
    *,
    low: float = 7.0,
    high: float = 13.0,
    segment: float = SEGMENT,
    fmin: float = _FMIN,
    fmax: float = _FMAX,
) -> Array:
    """Frequency of the highest peak above the aperiodic fit, from `low` to `high`.

    The spectrum is divided by the fit and smoothed by a Gaussian with an SD of 0.5 Hz. A parabola through
    the logarithms of three bins places the peak between them. Without a peak, the higher end of the range is
    taken. An epoch without an alpha rhythm still has a value, which is noise. Check ``periodic_alpha``.
    """
    spectrum = batch.shared(welch, segment)
    step = spectrum.resolution
    frequencies, power = spectrum.between(max(low - 2 - step, step), high + 2 + step)
    inside = (frequencies > low - step / 2) & (frequencies < high + step / 2)
    if not (frequencies[0] < low < high < frequencies[-1] and inside[1:-1].any()):
        raise InputError(
            f"alpha_peak needs `low` below `high`, and both between {step:.3g} Hz and half the sampling "
            f"rate; got {low:g} and {high:g} Hz at a rate of {batch.sfreq:g} Hz."
        )
    fitted = batch.shared(power_law, segment, fmin, fmax).at(frequencies)
    heights = np.log(_smoothed(power / fitted, 0.5 / step))
    before, here, after = (heights[:, start : len(frequencies) - 2 + start] for start in range(3))
    is_peak = inside[1:-1] & (here > before) & (here >= after)
    allowed = np.where(is_peak.any(axis=1, keepdims=True), is_peak, inside[1:-1])
    shifts = np.where(is_peak, (after - before) / (2 * here - before - after), np.sign(after - before)) / 2
    best = np.where(allowed, here, -np.inf).argmax(axis=1, keepdims=True)
    return np.take_along_axis(frequencies[1:-1] + step * shifts, best, axis=1)[:, 0].clip(low, high)
