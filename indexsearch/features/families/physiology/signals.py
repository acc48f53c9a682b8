"""Check and standardise a signal for the detectors of blinks and beats."""

import numpy as np
from numpy.typing import ArrayLike

from indexsearch.errors import InputError
from indexsearch.features.families.nonlinear.checks import positive, real_numbers
from indexsearch.features.registry import Array

SHORTEST = 4.0
"""Seconds. A detector learns its thresholds from the signal, and cannot from less."""


def standard_signal(purpose: str, signal: ArrayLike, sfreq: float, least_sfreq: float) -> Array:
    """Return one usable channel with mean 0 and SD 1, so that nothing found depends on its unit."""
    values = real_numbers(purpose, signal)
    if values.ndim != 1:
        raise InputError(f"{purpose} takes one channel, of shape (n_samples,); got {values.shape}.")
    if positive(purpose, "sfreq", sfreq) < least_sfreq:
        raise InputError(f"{purpose} needs a rate of {least_sfreq:g} Hz or more; got {sfreq:g} Hz.")
    if len(values) < int(SHORTEST * sfreq):
        raise InputError(f"{purpose} needs at least {SHORTEST:g} s of signal; got {len(values) / sfreq:g} s.")
    if not np.isfinite(values).all():
        raise InputError(f"{purpose} cannot span missing samples. Give each unbroken stretch on its own.")
    if values.min() == values.max():
        raise InputError(f"{purpose} was given a flat signal. Check that the channel was connected.")
    return (values - values.mean()) / values.std()
