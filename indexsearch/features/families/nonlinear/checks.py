"""Checks of parameters and input, which are needed because the kernels do not check array bounds."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from indexsearch.errors import InputError, listing
from indexsearch.features.registry import Array, Batch


def whole(feature: str, name: str, value: object, least: int, most: int = 10**9) -> int:
    """Return a parameter as an int, if it is a whole number in the range."""
    if isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) <= most:
        return int(value)
    raise InputError(f"{feature}: {name} must be a whole number from {least} to {most:,}; got {value!r}.")


def positive(feature: str, name: str, value: object) -> float:
    """Return a parameter as a float, if it is above zero and within what single precision can work with."""
    if (
        isinstance(value, int | float | np.integer | np.floating)
        and value is not True
        and 1e-12 <= value <= 1e12
    ):
        return float(value)
    raise InputError(f"{feature}: {name} must be a number from 1e-12 to 1e12; got {value!r}.")


def one_of(feature: str, name: str, value: object, allowed: tuple[str, ...]) -> str:
    """Return a parameter, if it is one of the allowed words."""
    if isinstance(value, str) and value in allowed:
        return value
    raise InputError(f"{feature}: {name} must be one of {listing(allowed)}; got {value!r}.")


def require_samples(feature: str, batch: Batch, least: int) -> None:
    """Refuse epochs that are too short for the parameters given."""
    if batch.data.shape[-1] < least:
        raise InputError(
            f"{feature} needs epochs of at least {least} samples with these parameters; "
            f"got {batch.data.shape[-1]}. Lengthen the epochs or lower the parameters."
        )


def real_numbers(function: str, signal: ArrayLike) -> Array:
    """Return what a user passed as a float array with at least one sample."""
    try:
        values = np.asarray(signal)
    except ValueError:
        raise InputError(f"{function} needs epochs of one length. Cut them to the shortest.") from None
    if values.dtype.kind not in "iuf" or values.ndim == 0 or values.size == 0:
        raise InputError(f"{function} needs an array of real samples; got {values.dtype} {values.shape}.")
    return np.ascontiguousarray(values, dtype=np.float64)
