"""The texture of the Morlet scalogram.

The scalogram from `fmin` to `fmax` is put into 8 grey levels, and p(i, j) is how often level j follows level
i. This is our reading of Guragain (2019), who does not say how p is binned.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from indexsearch.errors import InputError
from indexsearch.features.registry import Array, Batch, builtin

_CENTRE = 6.0
"""Radians of the wave in one standard deviation of its Gaussian envelope."""
_VOICES_PER_OCTAVE = 4
_GREY_LEVELS = 8


def morlet_transforms(batch: Batch, frequencies: Array) -> Iterator[NDArray[np.complex128]]:
    """Yield the analytic transform at each frequency, scaled so that a sine keeps its amplitude."""
    length = batch.data.shape[-1]
    padded = fft.next_fast_len(2 * length)
    spectra = fft.rfft(batch.data - batch.data.mean(axis=-1, keepdims=True), padded)
    bins = fft.rfftfreq(padded, 1 / batch.sfreq)
    for frequency in frequencies:
        response = 2 * np.exp(-0.5 * (_CENTRE * (bins / frequency - 1)) ** 2)
        yield fft.ifft(spectra * response, padded)[..., :length]


def voices(low: float, high: float) -> Array:
    """Return the centres of equal logarithmic steps, about a quarter of an octave each, over a range."""
    count = max(1, round(_VOICES_PER_OCTAVE * np.log2(high / low)))
    return np.geomspace(low, high, 2 * count + 1)[1::2]


def _co_occurrence(batch: Batch, fmin: float, fmax: float) -> Array:
    """Return how often grey level j follows level i in time, as (epochs, i, j) shares."""
    if not 0 < fmin < fmax <= batch.sfreq / 2:
        raise InputError(
            f"Morlet features need 0 < fmin < fmax <= {batch.sfreq / 2:g} Hz, half the rate; "
            f"got {fmin:g} and {fmax:g}. Change those parameters."
        )
    scalograms = np.stack([np.abs(each) for each in morlet_transforms(batch, voices(fmin, fmax))], axis=1)
    counts = np.empty((len(scalograms), _GREY_LEVELS**2))
    for row, scalogram in zip(counts, scalograms, strict=True):
        grey = np.minimum(scalogram * (_GREY_LEVELS / scalogram.max()), _GREY_LEVELS - 1).astype(np.intp)
        row[:] = np.bincount((grey[:, :-1] * _GREY_LEVELS + grey[:, 1:]).ravel(), minlength=len(row))
    return (counts / counts.sum(axis=1, keepdims=True)).reshape(-1, _GREY_LEVELS, _GREY_LEVELS)


@builtin("morlet_energy", ("morlet",), min_samples=16, min_seconds=1.0)
def morlet_energy(batch: Batch, *, fmin: float = 1.0, fmax: float = 30.0) -> Array:
    """Uniformity of the Morlet scalogram: the sum of p(i, j)² over pairs of successive grey levels."""
    return (batch.shared(_co_occurrence, fmin, fmax) ** 2).sum(axis=(1, 2))


@builtin("morlet_homogeneity", ("morlet",), min_samples=16, min_seconds=1.0)
def morlet_homogeneity(batch: Batch, *, fmin: float = 1.0, fmax: float = 30.0) -> Array:
    """Smoothness of the Morlet scalogram: the sum of p(i, j) / (1 + |i - j|) over successive grey levels."""
    levels = np.arange(_GREY_LEVELS)
    closeness = 1 / (1 + np.abs(levels[:, None] - levels))
    return (batch.shared(_co_occurrence, fmin, fmax) * closeness).sum(axis=(1, 2))
