"""Features that users write themselves."""

import functools
import inspect
import json
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from indexsearch.errors import InputError, unknown
from indexsearch.features.catalogue import check_new_name
from indexsearch.features.gain import DEGREES
from indexsearch.features.registry import FEATURES, Array, Batch, declare
from indexsearch.io.recording import SignalKind

_SIGNALS = ("eeg", "eog", "ecg", "ppg")


def _on_each_epoch(function: Callable[..., float], name: str, batch: Batch, /, **parameters: Any) -> Array:
    """Call a user's function on each epoch of a batch, and check that it returns a number."""
    if "sfreq" in inspect.signature(function).parameters:
        parameters["sfreq"] = batch.sfreq
    values = np.empty(len(batch.data))
    for position, epoch in enumerate(batch.data):
        value = function(epoch.copy(), **parameters)  # a copy, since other features share the batch
        if np.ndim(value) or np.asarray(value).dtype.kind not in "biuf":
            raise InputError(
                f"Your feature {name!r} must return one real number an epoch; got {value!r:.60}."
            )
        values[position] = value
    return values


def _check_signature(name: str, function: Callable[..., float]) -> None:
    """Refuse a user's function if a parameter lacks a default that JSON can hold."""
    for each in list(inspect.signature(function).parameters.values())[1:]:
        if each.name == "sfreq" or each.kind in (each.VAR_KEYWORD, each.VAR_POSITIONAL):
            continue
        try:
            json.dumps(each.default, allow_nan=False)
        except (TypeError, ValueError):
            raise InputError(
                f"The parameter {each.name!r} of your feature {name!r} needs a default that an index file "
                "can hold: a number, a string, a boolean or a list. Only `sfreq` is supplied for you."
            ) from None


def register(
    name: str | Callable[..., float] | None = None,
    *,
    positive: bool = True,
    unit: str = "",
    signal: SignalKind = "eeg",
    min_seconds: float = 0.0,
    trailing: float = 0.0,
    scaling: str | None = None,
) -> Any:
    """Add a feature of your own, for extraction, search and apply. Use it as a decorator.

    The function takes one epoch (a 1-D array in µV), then ``sfreq`` if it wants it, then parameters with
    defaults, and returns one number. Registering a name again replaces your earlier function.

    Parameters
    ----------
    name
        The feature's name; by default the function's.
    positive
        Whether its values are above zero, so that it can enter formulas.
    unit
        Its unit, for `describe`.
    signal
        The kind of channel it reads: ``eeg``, ``eog``, ``ecg`` or ``ppg``.
    min_seconds
        The shortest epoch it can work on.
    trailing
        If set, it is given this many seconds that end where the epoch ends.
    scaling
        How it changes when the signal is multiplied: as a ``power``, as an ``amplitude``, ``none`` or
        ``irregular``. By default this follows from a unit of µV² or µV, or else is inferred from the name.

    Returns
    -------
    callable
        A decorator that registers a function and returns it unchanged. With ``@register`` and no
        parentheses, the function itself.

    Examples
    --------
    >>> @indexsearch.features.register(unit="µV")
    ... def mean_step(epoch):
    ...     return np.abs(np.diff(epoch)).mean()
    >>> float(indexsearch.features.compute("mean_step", [0, 2, 0, 2], sfreq=100))
    2.0
    """
    if signal not in _SIGNALS:
        raise unknown("signal", signal, _SIGNALS)
    if scaling is not None and scaling not in DEGREES:
        raise unknown("scaling", scaling, DEGREES)

    def add(function: Callable[..., float]) -> Callable[..., float]:
        chosen = name if isinstance(name, str) else getattr(function, "__name__", "")
        check_new_name(chosen, "feature")
        _check_signature(chosen, function)
        fields = {"positive": positive, "unit": unit, "min_seconds": min_seconds, "trailing": trailing}
        feature = declare(chosen, function, signal=signal, from_user=True, scaling=scaling, **fields)
        FEATURES[chosen] = replace(
            feature,
            function=functools.partial(_on_each_epoch, function, chosen),
            parameters={key: value for key, value in feature.parameters.items() if key != "sfreq"},
        )
        return function

    return add(name) if callable(name) else add
