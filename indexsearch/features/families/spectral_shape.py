"""The shape of the spectrum.

`fmin` and `fmax` set the range of frequencies. An `fmax` of 0 sets no upper limit.
"""

import numpy as np
from scipy import fft, special

from indexsearch.errors import InputError
from indexsearch.features.families.spectral import SEGMENT, Spectrum, welch
from indexsearch.features.registry import Array, Batch, builtin

_SETS = ("spectral",)


def _shares(spectrum: Spectrum, fmin: float, fmax: float) -> tuple[Array, Array]:
    """Return the frequencies in a range, and each one's share of the power in that range."""
    frequencies, power = spectrum.between(fmin, fmax)
    return frequencies, power / power.sum(axis=1, keepdims=True)


def _normalised_entropy(spectrum: Spectrum, fmin: float, fmax: float) -> Array:
    frequencies, shares = _shares(spectrum, fmin, fmax)
    return special.entr(shares).sum(axis=1) / np.log(len(frequencies))


@builtin("edge_frequency", _SETS, unit="Hz", min_samples=8)
def edge_frequency(
    batch: Batch, *, share: float = 0.95, segment: float = SEGMENT, fmin: float = 0.0, fmax: float = 0.0
) -> Array:
    """Frequency below which `share` of the power lies.

    A bin's power is spread evenly over its width, so that the value does not move in steps.
    """
    if not 0 < share < 1:
        raise InputError(f"The `share` of edge_frequency must lie between 0 and 1; got {share}.")
    spectrum = batch.shared(welch, segment)
    frequencies, shares = _shares(spectrum, fmin, fmax)
    cumulative = shares.cumsum(axis=1)
    crossing = (cumulative >= share).argmax(axis=1)
    at = np.arange(len(shares)), crossing
    upper = frequencies[crossing] + spectrum.resolution / 2
    lower = np.maximum(upper - spectrum.resolution, 0)
    return upper - (upper - lower) * (cumulative[at] - share) / shares[at]


@builtin("median_frequency", _SETS, unit="Hz", min_samples=8)
def median_frequency(
    batch: Batch, *, segment: float = SEGMENT, fmin: float = 0.0, fmax: float = 0.0
) -> Array:
    """Frequency below which half of the power lies."""
    return edge_frequency(batch, share=0.5, segment=segment, fmin=fmin, fmax=fmax)


@builtin("gravity_frequency", _SETS, unit="Hz", min_samples=8)
def gravity_frequency(
    batch: Batch, *, segment: float = SEGMENT, fmin: float = 0.0, fmax: float = 0.0
) -> Array:
    """Mean frequency, weighted by power."""
    frequencies, shares = _shares(batch.shared(welch, segment), fmin, fmax)
    return (shares * frequencies).sum(axis=1)


@builtin("frequency_variability", _SETS, unit="Hz²", min_samples=8)
def frequency_variability(
    batch: Batch, *, segment: float = SEGMENT, fmin: float = 0.0, fmax: float = 0.0
) -> Array:
    """Variance of frequency about the gravity frequency, weighted by power."""
    frequencies, shares = _shares(batch.shared(welch, segment), fmin, fmax)
    gravity = (shares * frequencies).sum(axis=1, keepdims=True)
    return (shares * (frequencies - gravity) ** 2).sum(axis=1)


@builtin("spectral_slope", _SETS, positive=False, min_samples=8)
def spectral_slope(batch: Batch, *, segment: float = SEGMENT, fmin: float = 2.0, fmax: float = 30.0) -> Array:
    """Least-squares slope of log power against log frequency; -1 for pink noise."""
    spectrum = batch.shared(welch, segment)
    frequencies, power = spectrum.between(max(fmin, spectrum.resolution), fmax)
    centred = np.log(frequencies) - np.log(frequencies).mean()
    return (np.log(power) * centred).sum(axis=1) / (centred**2).sum()


@builtin("spectral_entropy", _SETS, min_samples=8)
def spectral_entropy(
    batch: Batch, *, segment: float = SEGMENT, fmin: float = 0.0, fmax: float = 0.0
) -> Array:
    """Shannon entropy of the Welch spectrum, from 0 for one frequency to 1 for white noise."""
    return _normalised_entropy(batch.shared(welch, segment), fmin, fmax)


def burg_polynomials(epochs: Array, order: int) -> Array:
    """Fit each epoch's autoregressive polynomial, 1 + a1/z + ..., by Burg's recursion."""
    forward = backward = epochs - epochs.mean(axis=1, keepdims=True)
    polynomials = np.zeros((len(epochs), order + 1))
    polynomials[:, 0] = 1
    for stage in range(1, order + 1):
        forward, backward = forward[:, 1:], backward[:, :-1]
        energy = (forward**2 + backward**2).sum(axis=1, keepdims=True)
        reflection = -2 * (forward * backward).sum(axis=1, keepdims=True) / energy
        forward, backward = forward + reflection * backward, backward + reflection * forward
        polynomials[:, : stage + 1] += reflection * polynomials[:, stage::-1]
    return polynomials


@builtin("burg_spectral_entropy", _SETS, min_samples=16)
def burg_spectral_entropy(batch: Batch, *, order: int = 7, fmin: float = 0.0, fmax: float = 0.0) -> Array:
    """Shannon entropy, from 0 to 1, of the autoregressive spectrum fitted by Burg's method."""
    length = batch.data.shape[1]
    if not isinstance(order, int | np.integer) or not 1 <= order <= length // 2:
        raise InputError(
            f"The `order` of burg_spectral_entropy must be a whole number from 1 to {length // 2}, "
            f"half the epoch's samples; got {order}."
        )
    power = np.abs(fft.rfft(burg_polynomials(batch.data, order), length)) ** -2
    return _normalised_entropy(Spectrum(power, batch.sfreq / length), fmin, fmax)
