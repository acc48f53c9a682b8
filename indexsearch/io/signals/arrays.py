"""Signals in NumPy arrays."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from indexsearch.errors import InputError
from indexsearch.io.channels import identify_all
from indexsearch.io.labels.scoring import Mark, Scoring
from indexsearch.io.signals.base import Samples, Signal, SignalFile


@dataclass(frozen=True)
class _EpochReader:
    data: NDArray[Any]

    def __call__(self, position: int, start: int, stop: int) -> Samples:
        length = self.data.shape[2]
        pieces = [
            self.data[epoch, position, max(start - epoch * length, 0) : stop - epoch * length]
            for epoch in range(start // length, -(-stop // length))
        ]
        return np.concatenate(pieces, dtype=np.float64)


def joined_epochs(data: NDArray[Any], signals: Sequence[Signal], states: Sequence[str] = ()) -> SignalFile:
    """Lay epochs × channels × samples end to end, with a gap of no length at each join."""
    edges = [epoch * data.shape[2] / signals[0].sfreq for epoch in range(len(data) + 1)]
    marks = [Mark(edges[epoch], edges[1], state) for epoch, state in enumerate(states)]
    joins = tuple((edge, edge) for edge in edges[1:-1])
    return SignalFile(
        signals, edges[-1], _EpochReader(data), scoring=functools.partial(Scoring, marks), gaps=joins
    )


def from_array(array: NDArray[Any], sfreq: float | None, ch_names: Sequence[str] | None) -> SignalFile:
    """Describe channels × samples, or epochs × channels × samples."""
    if array.ndim not in (1, 2, 3) or array.dtype.kind not in "iuf" or not array.size:
        raise InputError(
            "An array must hold real numbers as channels × samples, or epochs × channels × samples; "
            f"got {array.dtype} of shape {array.shape}."
        )
    if sfreq is None or ch_names is None:
        raise InputError("An array has no sampling rate and no channel names. Give sfreq, ch_names and unit.")
    labels = [ch_names] if isinstance(ch_names, str) else list(map(str, ch_names))
    data = np.ma.filled(array.astype(float), np.nan) if np.ma.isMaskedArray(array) else np.asarray(array)
    data = data[(np.newaxis,) * (3 - data.ndim)]
    if data.shape[1] != len(labels):
        fix = "Transpose it" if data.shape[2] == len(labels) else "Give a name for each"
        raise InputError(
            f"The array of shape {array.shape} has {data.shape[1]} channels, but ch_names has {len(labels)}. "
            f"{fix}: samples go along the last axis."
        )
    kinds = [identity.kind for identity in identify_all(labels, presume_eeg=True)]
    return joined_epochs(
        data, [Signal(label, sfreq, kind=kind) for label, kind in zip(labels, kinds, strict=True)]
    )
