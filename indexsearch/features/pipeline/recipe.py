"""What resolved settings ask for: the columns, and the measurements behind each."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from indexsearch.errors import InputError, option
from indexsearch.features.arrays import Request
from indexsearch.features.catalogue import lookup, with_defaults
from indexsearch.features.columns import PAIR, split_column
from indexsearch.features.registry import Array, Feature
from indexsearch.features.signal.rejection import SIZES
from indexsearch.features.signal.screening import GOOD, OUTLIER, TOO_LARGE
from indexsearch.io.recording import SignalKind
from indexsearch.settings.extraction import ExtractionSettings


class Signal(NamedTuple):
    """An EEG channel by its name, or the EOG, ECG or PPG."""

    kind: SignalKind
    name: str


class Measure(NamedTuple):
    """One feature of one channel or pair. With no feature, a channel's faults or one of its `SIZES`."""

    feature: str | None
    signals: tuple[Signal, ...]
    size: str | None = None


def _sites(feature: Feature, settings: ExtractionSettings) -> Sequence[str]:
    """Return the channels or pairs on which a feature is computed."""
    if feature.signal != "eeg":
        return [feature.signal.upper()]
    channels = settings.channels or ()
    if not feature.pair:
        return channels
    pairs = settings.pairs or [PAIR.join(pair) for pair in itertools.combinations(channels, 2)]
    if not pairs:
        raise InputError(f"{feature.name!r} relates two channels. Give two or more in {option('channels')}.")
    return pairs


class Recipe:
    """Resolved settings, with their features looked up. It carries users' features to other processes."""

    def __init__(self, settings: ExtractionSettings) -> None:
        self.settings = settings
        features = [lookup(name, settings.bands) for name in settings.features or ()]
        self.requests = {
            each.name: Request(each, with_defaults(each, settings.parameters.get(each.name, {})))
            for each in features
        }
        names = settings.columns or [
            f"{each.name}@{site}" for each in features for site in _sites(each, settings)
        ]
        self.columns = {name: self._measures_of(name) for name in names}
        """Each column is the mean of its measures; there are several for a region."""
        self.values = list(dict.fromkeys(itertools.chain.from_iterable(self.columns.values())))
        self.signals = list(dict.fromkeys(signal for measure in self.values for signal in measure.signals))
        self.screens = [Measure(None, (signal,)) for signal in self.signals if signal.kind == "eeg"]
        rejects = settings.reject or settings.reject_outliers
        self.sizes = [screen._replace(size=size) for screen in self.screens for size in SIZES if rejects]
        self.measures = [*self.screens, *self.sizes, *self.values]

    def _measures_of(self, column: str) -> list[Measure]:
        """Return the measures whose mean is this column."""
        name, site = split_column(column)
        feature = self.requests[name].feature
        parts = (site or "").split(PAIR)
        if feature.signal != "eeg":
            if site != feature.signal.upper():
                raise InputError(f"{column} cannot be computed. Write it as {name}@{feature.signal.upper()}.")
            return [Measure(name, (Signal(feature.signal, parts[0]),))]
        groups = [self.settings.regions.get(part, (part,)) for part in parts]
        inputs = [each for each in itertools.product(*groups) if len(set(each)) == len(each)]
        if len(parts) != (2 if feature.pair else 1) or not inputs:
            example = (
                f"two different channels, as in {name}@F3{PAIR}F4"
                if feature.pair
                else f"one channel, as in {name}@F3"
            )
            raise InputError(f"{column} cannot be computed: {name} needs {example}.")
        return [Measure(name, tuple(Signal("eeg", channel) for channel in each)) for each in inputs]

    def stacked_sizes(self, measured: dict[Measure, Array]) -> Array:
        """Return the sizes that outliers are judged by, with shape (epochs, EEG channels, `SIZES`)."""
        return np.stack([measured[each] for each in self.sizes], 1).reshape(-1, len(self.screens), len(SIZES))

    def reject(self, measured: dict[Measure, Array], outliers: NDArray[np.bool_] | None) -> None:
        """Add to each channel's faults the epochs above `reject`, and `outliers` in (epochs, channels)."""
        if not self.sizes:
            return
        for channel, screen in enumerate(self.screens):
            is_large = measured[screen._replace(size="range")] > (self.settings.reject or np.inf)
            outlier_fault = GOOD if outliers is None else np.where(outliers[:, channel], OUTLIER, GOOD)
            measured[screen] = np.maximum(measured[screen], np.where(is_large, TOO_LARGE, outlier_fault))

    def assemble(self, measured: dict[Measure, Array]) -> tuple[Array, NDArray[np.int64]]:
        """Return rows, (epochs, columns), and each epoch's fault.

        A fault on any channel blanks the row or, with ``any_channel``, the columns of that channel.
        """
        rows = np.stack(
            [sum(measured[each] for each in measures) / len(measures) for measures in self.columns.values()],
            axis=1,
        )
        faults = np.max([np.full(len(rows), GOOD), *(measured[each] for each in self.screens)], axis=0)
        if not self.settings.any_channel:
            rows[faults != GOOD] = np.nan
            return rows, faults.astype(np.int64)
        for column, measures in enumerate(self.columns.values()):
            for signal in {signal for each in measures for signal in each.signals if signal.kind == "eeg"}:
                rows[measured[Measure(None, (signal,))] != GOOD, column] = np.nan
        return rows, faults.astype(np.int64)
