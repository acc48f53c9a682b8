"""Coherence of two channels."""

import numpy as np
from numpy.typing import NDArray

from indexsearch.errors import InputError, option
from indexsearch.features.families.bands import check_width
from indexsearch.features.families.morlet import morlet_transforms, voices
from indexsearch.features.families.spectral import band_bins, segment_transforms
from indexsearch.features.registry import Array, Band, Batch, for_each_band

# With one segment the coherence of any two signals is 1.
_FEWEST_SEGMENTS = 3


def _squared_coherence(transforms: NDArray[np.complex128]) -> Array:
    """Return |<x y*>|² / (<|x|²> <|y|²>) over the observations in (epochs, 2, observations, ...)."""
    cross = (transforms[:, 0] * transforms[:, 1].conj()).sum(axis=1)
    power = (transforms.real**2 + transforms.imag**2).sum(axis=2)
    return np.abs(cross) ** 2 / (power[:, 0] * power[:, 1])


def _welch_coherence(batch: Batch, segment: float) -> tuple[Array, float]:
    """Return each epoch's coherence at every frequency, and the spacing of the frequencies in Hz."""
    transforms, length = segment_transforms(batch, segment)
    if transforms.shape[2] < _FEWEST_SEGMENTS:
        raise InputError(
            f"Coherence needs epochs of at least twice its `segment` of {segment:g} s. "
            f"Use longer epochs ({option('epoch')}) or a shorter `segment`."
        )
    return _squared_coherence(transforms), batch.sfreq / length


@for_each_band("coherence_", pair=True, min_samples=8)
def coherence(batch: Batch, band: Band, *, segment: float = 1.0) -> Array:
    """Magnitude-squared coherence, averaged over a band.

    It equals ``scipy.signal.coherence``. The epoch must be at least two segments long.
    """
    spectrum, resolution = batch.shared(_welch_coherence, segment)
    return spectrum[:, band_bins(band, resolution)].mean(axis=1)


@for_each_band("wavelet_coherence_", pair=True, min_samples=16, min_seconds=1.0)
def wavelet_coherence(batch: Batch, band: Band) -> Array:
    """Squared coherence of the Morlet transforms over the epoch, averaged over a band.

    There are four frequencies in each octave.
    """
    resolution = batch.sfreq / batch.data.shape[-1]
    check_width(band, resolution, f"use longer epochs ({option('epoch')})")
    frequencies = voices(max(band.low, resolution / 2), band.high)
    return np.mean([_squared_coherence(each) for each in morlet_transforms(batch, frequencies)], axis=0)
