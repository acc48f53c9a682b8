"""An index computed live."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from indexsearch.errors import InputError, listing
from indexsearch.features.pipeline.plan import narrow
from indexsearch.features.pipeline.stream import FeatureStream, incoming_channels
from indexsearch.formula.channels import at_channel, for_any_channel
from indexsearch.formula.expression import finite_value_of
from indexsearch.formula.inputs import Computable, columns_of, extraction_of
from indexsearch.formula.parser import parse
from indexsearch.formula.steps import Array


class Reading(NamedTuple):
    """The index of one epoch."""

    time: float
    """The epoch's start, in seconds from the first sample."""
    value: float
    """NaN if the epoch was screened out."""


class Incoming(NamedTuple):
    """A live signal, as the arguments of `Index.stream` describe it."""

    sfreq: float
    ch_names: Sequence[str]
    limits: tuple[float, float] | None
    rename: Mapping[str, str] | str | None
    channel: str | None

    def channel_for(self, indices: Sequence[Computable]) -> str:
        """Return the channel for terms that name none; empty if there are no such terms."""
        if not for_any_channel(columns_of(indices)):
            if self.channel:
                raise InputError("The formula names its own channels. Drop channel=, or give rename=.")
            return ""
        if self.channel:
            return self.channel
        eeg = [each.name for each in incoming_channels(*self[:4]) if each.kind == "eeg"]
        if len(eeg) != 1:
            raise InputError(
                "A formula for any channel runs live on one. "
                f"Give channel= one of {listing(eeg or self.ch_names)}."
            )
        return eeg[0]


def continued(steps: Sequence[Any], values: Array, times: Array) -> Array:
    """Apply steps to a stream's next epochs. The steps keep their state from its earlier epochs."""
    for step in steps:
        values = step(values, times, np.zeros(len(times), dtype=bool))
    return values


class FormulaStream:
    """Compute some formulas on each epoch of a live signal, as soon as the epoch ends."""

    def __init__(self, indices: Sequence[Computable], signal: Incoming, levels: Array | None = None) -> None:
        extraction = extraction_of(indices)
        assert extraction is not None
        parsed = [parse(index.formula) for index in indices]
        self._formulas = [
            (tree, [step.start(None if levels is None else levels[0, number]) for step in chain])
            for number, (tree, chain) in enumerate(parsed)
        ]
        self._columns = columns_of(indices)
        channel = signal.channel_for(indices)
        named = narrow(
            narrow(extraction, self._columns), [at_channel(name, channel) for name in self._columns]
        )
        self._features = FeatureStream(named, *signal[:4])
        self.step = extraction.step
        self.latest_features: dict[str, ArrayLike] = {}

    def push(self, chunk: ArrayLike) -> Array:
        """Return a row for each epoch that a chunk completes: its start, and its value of each formula."""
        rows = self._features.push_rows(chunk)
        if not len(rows):
            return np.empty((0, 1 + len(self._formulas)))
        self.latest_features = dict(zip(self._columns, rows[:, 1:].T, strict=True))
        columns = [rows[:, :1]]
        for tree, steps in self._formulas:
            values = finite_value_of(tree, self.latest_features.__getitem__)[:, None]
            columns.append(continued(steps, values, rows[:, 0]))
        return np.hstack(columns)


class IndexStream:
    """Compute an index on each epoch of a live signal, as soon as it ends. Get one from `Index.stream`."""

    def __init__(self, values: FormulaStream) -> None:
        self._values = values

    def push(self, chunk: ArrayLike) -> list[Reading]:
        """Take (n_channels, n_samples) in µV, of any length, and return the epochs that it completes."""
        return [Reading(*epoch) for epoch in self._values.push(chunk).tolist()]
