"""Every feature, by name."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from indexsearch.io.recording import SignalKind

Array = NDArray[np.float64]


class Band(NamedTuple):
    """A half-open range of frequencies, in Hz."""

    name: str
    low: float
    high: float


@dataclass
class Batch:
    """Epochs of one signal, all finite and none flat, with a cache of the work that their features share."""

    data: Array
    """C-contiguous, (n_epochs, n_samples); (n_epochs, 2, n_samples) for a feature of a channel pair."""
    sfreq: float
    _shared: dict[Any, Any] = field(default_factory=dict)

    def shared(self, work: Callable[..., Any], *arguments: Any) -> Any:
        """Return ``work(self, *arguments)``, computed once for this batch."""
        key = (work, *arguments)
        if key not in self._shared:
            self._shared[key] = work(self, *arguments)
        return self._shared[key]


@dataclass(frozen=True)
class Feature:
    """A number computed from each epoch."""

    name: str
    function: Callable[..., Array]
    """``function(batch, **parameters)`` returns one value for each epoch, NaN where it is undefined."""
    description: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    """Defaults, in JSON's types."""
    unit: str = ""
    positive: bool = True
    """Whether its values are above zero, so that it can enter a formula."""
    signal: SignalKind = "eeg"
    min_samples: int = 2
    min_seconds: float = 0.0
    pair: bool = False
    """Whether it relates two channels."""
    trailing: float = 0.0
    """If set, it is computed on this many seconds that end where the epoch ends."""
    needs_unit: bool = False
    """Whether it has a threshold in µV, so that a signal in arbitrary units cannot be used."""
    band: Band | None = None
    """The frequencies it measures, if it is made for one band."""
    is_power: bool = False
    """Whether it is an absolute power in µV², which can be added to others as it is."""
    from_user: bool = False
    """Whether a user registered it. Its code can change at any time, so it is never cached."""
    scaling: str | None = None
    """How it changes with the signal's gain, if its unit does not tell: see `scales_as`."""

    @property
    def scales_as(self) -> str | None:
        """``power``, ``amplitude``, ``none`` or ``irregular``; None if a user's feature does not say."""
        if self.scaling:
            return self.scaling
        if self.needs_unit:
            return "irregular"
        return {"µV²": "power", "µV": "amplitude"}.get(self.unit, None if self.from_user else "none")


FEATURES: dict[str, Feature] = {}
SETS: dict[str, list[str]] = {}
BAND_FEATURES: dict[str, Feature] = {}
"""Features that exist for every band, by the prefix that the band's name takes."""


def declare(name: str, function: Callable[..., Any], **fields: Any) -> Feature:
    """Make a feature whose parameters and description are read from its function."""
    declared = inspect.signature(function).parameters.values()
    defaults = {each.name: each.default for each in declared if each.default is not each.empty}
    description = (inspect.getdoc(function) or name).splitlines()[0]
    return Feature(name, function, **{"description": description, "parameters": defaults, **fields})


def builtin(name: str, sets: tuple[str, ...] = (), **fields: Any) -> Callable[[Callable[..., Array]], Any]:
    """Register ``function(batch, *, parameter=default, ...)``, described by its docstring's first line."""

    def add(function: Callable[..., Array]) -> Callable[..., Array]:
        FEATURES[name] = declare(name, function, **fields)
        for set_name in sets:
            SETS.setdefault(set_name, []).append(name)
        return function

    return add


def for_each_band(prefix: str, **fields: Any) -> Callable[[Callable[..., Array]], Any]:
    """Register ``function(batch, band, *, parameter=default, ...)`` as `prefix` + the name of any band."""

    def add(function: Callable[..., Array]) -> Callable[..., Array]:
        BAND_FEATURES[prefix] = declare(prefix, function, **fields)
        return function

    return add
