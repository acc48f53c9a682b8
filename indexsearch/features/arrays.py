"""Features of epochs that are already cut and in memory."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from indexsearch.errors import InputError, option
from indexsearch.features.catalogue import WINDOW, check_bands, lookup, with_defaults
from indexsearch.features.families.bands import within_nyquist
from indexsearch.features.registry import Array, Batch, Feature
from indexsearch.settings.extraction import Ranges

# Batches of about 2 MB keep a feature's temporary arrays small, and in the processor's cache.
_BATCH_SAMPLES = 2**18
_REUSED_BYTES = 24 * 2**20


class Request(NamedTuple):
    """A feature to compute, with a value for each of its parameters."""

    feature: Feature
    parameters: Mapping[str, Any]

    @property
    def trailing(self) -> float:
        """Seconds of the trailing window; 0 for a feature of the epoch itself."""
        return float(self.parameters[WINDOW]) if self.feature.trailing else 0.0

    @property
    def needs_unit(self) -> bool:
        """Whether it has a threshold in µV; a radius can be given in standard deviations instead."""
        return self.feature.needs_unit and self.parameters.get("radius_unit") != "sd"

    @property
    def arguments(self) -> dict[str, Any]:
        """The parameters that go to the feature's function."""
        return {key: value for key, value in self.parameters.items() if key in self.feature.parameters}


def check_length(feature: Feature, n_samples: int, sfreq: float) -> None:
    """Raise `InputError` if epochs of `n_samples` are too short for the feature."""
    needed = max(feature.min_samples, int(feature.min_seconds * sfreq))
    if n_samples < needed:
        longer = f"Use longer epochs ({option('epoch')})"
        remedy = f"Lengthen its parameter `{WINDOW}`" if feature.trailing else longer
        raise InputError(
            f"The signal is too short for {feature.name!r}, which needs {needed} samples "
            f"({needed / sfreq:.3g} s at {sfreq:g} Hz); got {n_samples}. {remedy}."
        )


@functools.cache
def _let_freed_memory_be_reused() -> None:
    """Avoid page faults in each batch's temporary arrays, which can cost more than the computation.

    glibc returns freed memory to the system at once, until it has seen an allocation this large freed.
    """
    np.empty(_REUSED_BYTES, dtype=np.uint8)


def evaluate(requests: Sequence[Request], epochs: Array, sfreq: float) -> Array:
    """Compute features that share their epochs, as (n_requests, n_epochs); NaN where undefined."""
    _let_freed_memory_be_reused()
    values = np.full((len(requests), len(epochs)), np.nan)
    size = max(1, _BATCH_SAMPLES // epochs.shape[-1])
    with np.errstate(all="ignore"):
        for first in range(0, len(epochs), size):
            part = epochs[first : first + size]
            usable = _finite_and_varying(part).reshape(len(part), -1).all(axis=1)
            if not usable.any():
                continue
            batch = Batch(np.ascontiguousarray(part if usable.all() else part[usable]), sfreq)
            for row, request in zip(values, requests, strict=True):
                row[first : first + size][usable] = call(request, batch)
    values[np.isinf(values)] = np.nan
    return values


def _finite_and_varying(epochs: Array) -> NDArray[np.bool_]:
    """Mark the epochs that have only finite samples and are not flat."""
    # One pass over the samples, since the quickest features cost no more than that.
    usable = np.isfinite(np.einsum("...n->...", epochs))
    suspect = usable & (epochs[..., 0] == epochs[..., -1])
    if suspect.any():
        usable[suspect] = np.ptp(epochs[suspect], axis=-1) > 0
    return usable


def call(request: Request, batch: Batch) -> Array:
    """Compute one feature of a batch."""
    feature = request.feature
    band = [within_nyquist(feature.band, batch.sfreq)] if feature.band else []
    return feature.function(batch, *band, **request.arguments)


def _samples_of(mne_object: Any, sfreq: float) -> Array:
    """Return every channel of an MNE Raw or Epochs, with volts converted to µV."""
    from mne.io.constants import FIFF

    info = mne_object.info
    if not np.isclose(sfreq, info["sfreq"]):
        raise InputError(f"sfreq is {sfreq:g}, but the data are at {info['sfreq']:g} Hz. Give that rate.")
    gains = np.array([1e6 if channel["unit"] == FIFF.FIFF_UNIT_V else 1.0 for channel in info["chs"]])
    return mne_object.get_data(picks="all") * gains[:, None]


def compute(
    name: str, epochs: ArrayLike, sfreq: float, *, bands: Ranges | None = None, **parameters: Any
) -> Array:
    """Compute one feature of each epoch, with no filtering.

    Parameters
    ----------
    name
        A feature that `describe` lists, or one on a sub-band, such as ``sample_entropy_8-16Hz``.
    epochs
        Shape (..., n_samples), in µV; (..., 2, n_samples) for a feature of two channels. For an MNE Raw or
        Epochs, all channels are used.
    sfreq
        The sampling rate, in Hz.
    bands
        Bands to add or redefine, such as ``{"mu": (8, 13)}``.
    **parameters
        The feature's own parameters.

    Returns
    -------
    ndarray
        Shape (...). NaN for an epoch that is flat or holds NaN, or for which the feature is undefined.

    Examples
    --------
    A 10 Hz sine with an amplitude of 10 µV has an alpha power of 50 µV².

    >>> wave = 10 * np.sin(2 * np.pi * 10 * np.arange(1000) / 200)
    >>> round(float(indexsearch.features.compute("alpha", wave, sfreq=200)), 6)
    50.0
    >>> epochs = np.random.default_rng(0).normal(size=(20, 4, 1000))
    >>> indexsearch.features.compute("hjorth_mobility", epochs, sfreq=200).shape
    (20, 4)
    """
    check_bands(bands or {})
    feature = lookup(name, bands or {})
    request = Request(feature, with_defaults(feature, parameters))
    if not 0 < sfreq < np.inf:
        raise InputError(f"sfreq must be a positive number of samples a second; got {sfreq}.")
    data = _samples_of(epochs, sfreq) if hasattr(epochs, "get_data") else np.asarray(epochs, dtype=np.float64)
    if data.ndim == 0 or (feature.pair and data.shape[-2:-1] != (2,)):
        shape = "(..., 2, n_samples)" if feature.pair else "(..., n_samples)"
        raise InputError(f"{name!r} needs epochs of shape {shape}; got {data.shape}.")
    if feature.trailing and WINDOW in parameters:
        data = data[..., max(0, data.shape[-1] - round(request.trailing * sfreq)) :]
    check_length(feature, data.shape[-1], sfreq)
    leading_axes = data.ndim - (2 if feature.pair else 1)
    values = evaluate([request], data.reshape(-1, *data.shape[leading_axes:]), float(sfreq))
    return values.reshape(data.shape[:leading_axes])[()]
