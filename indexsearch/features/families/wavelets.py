"""Wavelet packets and sub-bands.

Every one-channel EEG feature or set, except those of bands, can be computed on one range of frequencies. Add
``_LOW-HIGHHz`` or ``_wp_BAND`` to its name, as in ``rqa_4-8Hz`` or ``statistics_wp_alpha``. The epoch is then
rebuilt from the wavelet packets of that range. For an octave such as 8-16 Hz, the result is the detail signal
of the ordinary discrete wavelet transform.

First the epoch's mean is removed, and it is resampled to the nearest power of two (200 Hz becomes 256 Hz).
The packets then end on whole hertz, and a name means the same at any rate. The edges must be whole hertz; one
below 1 Hz counts as 0. The transform is periodic, so it keeps the signal's energy.
"""

import dataclasses
import functools
import math
from typing import Any

import numpy as np

from indexsearch.errors import InputError, option, unknown
from indexsearch.features.families.bands import check_width, spell
from indexsearch.features.registry import Array, Band, Batch, Feature, for_each_band

WAVELET = "db4"
_MODE = "periodization"  # the one mode that keeps energy, so that the powers of bands add up


def _check_wavelet(name: str) -> None:
    import pywt

    discrete = pywt.wavelist(kind="discrete")
    if name not in discrete or not pywt.Wavelet(name).orthogonal:
        raise unknown(
            "orthogonal wavelet", name, (each for each in discrete if pywt.Wavelet(each).orthogonal)
        )


def _dyadic_rate(sfreq: float) -> float:
    """Return the power of two that is nearest to a sampling rate, on a log scale."""
    return 2.0 ** round(math.log2(sfreq))


def _at_dyadic_rate(batch: Batch) -> Array:
    """Return the epochs without their means, resampled to `_dyadic_rate`."""
    from scipy import signal

    centred = batch.data - batch.data.mean(axis=1, keepdims=True)
    length = round(centred.shape[1] * _dyadic_rate(batch.sfreq) / batch.sfreq)
    # Fourier resampling takes the epoch as periodic, as the transform does.
    return centred if length == centred.shape[1] else signal.resample(centred, length, axis=1)


def _locate(band: Band, batch: Batch) -> tuple[int, slice]:
    """Return the shallowest level whose packets make up a band, and those packets."""
    nyquist = round(_dyadic_rate(batch.sfreq) / 2)
    low = 0 if band.low < 1 else band.low  # the mean is removed, so the lowest packet serves delta
    high = nyquist if band.high >= batch.sfreq / 2 else band.high
    if low % 1 or high % 1 or not low < high <= nyquist:
        raise InputError(
            f"Wavelet packets cannot make up the band {spell(band)}. Give it edges of whole hertz, "
            f"no higher than {min(nyquist, batch.sfreq / 2):g}."
        )
    width = math.gcd(int(low), int(high), nyquist)
    spacing = batch.sfreq / batch.data.shape[1] / 2
    check_width(band._replace(low=0, high=width), spacing, f"use longer epochs ({option('epoch')})")
    return int(math.log2(nyquist / width)), slice(int(low) // width, int(high) // width)


def _in_frequency_order(halves: Array) -> Array:
    """Swap the halves of odd packets, whose spectra are mirrored: (epochs, packets, 2, coefficients)."""
    halves[:, 1::2] = halves[:, 1::2, ::-1]
    return halves


def _packets(batch: Batch, wavelet: str, level: int) -> Array:
    """Return the coefficients, as (epochs, packets from low frequency to high, coefficients)."""
    import pywt

    if level == 0:
        _check_wavelet(wavelet)
        return batch.shared(_at_dyadic_rate)[:, None, :]
    parents = batch.shared(_packets, wavelet, level - 1)
    if parents.shape[2] % 2:  # PyWavelets would repeat the last value, which adds energy
        parents = np.pad(parents, ((0, 0), (0, 0), (0, 1)))
    halves = _in_frequency_order(np.stack(pywt.dwt(parents, wavelet, _MODE), axis=2))
    return halves.reshape(len(parents), 2**level, -1)


@for_each_band("wp_", unit="µV²", is_power=True, min_samples=16)
def packet_power(batch: Batch, band: Band, *, wavelet: str = WAVELET) -> Array:
    """Power of the wavelet packets in a band.

    Short wavelets separate bands less sharply than Welch's method, so this is not equal to the band power.
    """
    level, chosen = _locate(band, batch)
    energy = (batch.shared(_packets, wavelet, level)[:, chosen] ** 2).sum(axis=(1, 2))
    return energy / batch.shared(_at_dyadic_rate).shape[1]


def _sub_band(batch: Batch, band: Band, wavelet: str) -> Batch:
    """Rebuild the epochs from the packets of one band."""
    import pywt

    depth, chosen = _locate(band, batch)
    packets = batch.shared(_packets, wavelet, depth)
    kept = np.zeros_like(packets)
    kept[:, chosen] = packets[:, chosen]
    for level in reversed(range(depth)):
        halves = _in_frequency_order(kept.reshape(len(kept), 2**level, 2, -1))
        length = batch.shared(_packets, wavelet, level).shape[2]
        kept = pywt.idwt(halves[:, :, 0], halves[:, :, 1], wavelet, _MODE)[..., :length]
    return Batch(np.ascontiguousarray(kept[:, 0]), _dyadic_rate(batch.sfreq))


def _of_sub_band(base: Feature, batch: Batch, band: Band, /, wavelet: str, **parameters: Any) -> Array:
    return base.function(batch.shared(_sub_band, band, wavelet), **parameters)


def on_sub_band(name: str, base: Feature, band: Band) -> Feature:
    """Return the feature that computes `base` on one wavelet sub-band of each epoch."""
    return dataclasses.replace(
        base,
        name=name,
        function=functools.partial(_of_sub_band, base),
        parameters={**base.parameters, "wavelet": WAVELET},
        band=band,
        min_samples=max(16, math.ceil(base.min_samples * math.sqrt(2))),  # the dyadic rate may be lower
    )
