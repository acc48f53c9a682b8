"""Compute the measures of a recipe on one recording."""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterable

import numpy as np

from indexsearch.errors import InputError, listing
from indexsearch.features.arrays import evaluate
from indexsearch.features.pipeline.recipe import Measure, Recipe, Signal
from indexsearch.features.pipeline.rereferencing import find_eeg
from indexsearch.features.pipeline.sites import find_auxiliary
from indexsearch.features.registry import Array
from indexsearch.features.signal.conditioning import Conditioner, Windows
from indexsearch.features.signal.epochs import epoch_starts
from indexsearch.features.signal.ica import EyeRemover
from indexsearch.features.signal.montage import Montage
from indexsearch.features.signal.rejection import SIZES
from indexsearch.features.signal.sampling import Sampler
from indexsearch.io.recording import Channel, Recording

_WINDOWS_KEPT = 64


def find_signals(recipe: Recipe, recording: Recording) -> dict[Signal, Channel]:
    """Return the channel of each signal that the recipe reads, ICA's included."""
    settings = recipe.settings
    signals = list(recipe.signals)
    if settings.ica:
        signals += [*(Signal("eeg", name) for name in settings.ica_channels or ()), Signal("eog", "EOG")]
    montage = Montage(recording)
    channels = {
        each: find_eeg(montage, each.name, settings)
        if each.kind == "eeg"
        else find_auxiliary(recording, each.kind, settings)
        for each in signals
    }
    if bad := [channel.label for channel in channels.values() if channel.bad]:
        raise InputError(f"has {listing(bad)} marked as bad; choose other channels, or remove the mark")
    return channels


class Measurer:
    """Measures runs of epochs, reading only their stretch of the recording and a margin."""

    def __init__(self, recipe: Recipe, recording: Recording) -> None:
        self.recipe, self.recording = recipe, recording
        settings = recipe.settings
        try:
            self.channels = find_signals(recipe, recording)
        except InputError as error:
            raise InputError(f"{recording.name} {error}.") from error
        sampler = Sampler(list(self.channels.values()), settings)
        self._conditioners = {
            signal: Conditioner(channel, settings, sampler, is_eeg=signal.kind == "eeg")
            for signal, channel in self.channels.items()
        }
        self.margin = max(each.margin for each in self._conditioners.values())
        """Seconds of signal before or after a window that can affect its values."""
        self._eye_remover = None
        if settings.ica:
            eeg = {signal.name: each for signal, each in self._conditioners.items() if signal.kind == "eeg"}
            eog = Conditioner(self.channels[Signal("eog", "EOG")], settings, sampler, is_eeg=True)
            self._eye_remover = EyeRemover(recording, eeg, eog, settings)

    @functools.cached_property
    def starts(self) -> Array:
        """When each epoch of the recording starts."""
        return epoch_starts(self.recording, self.recipe.settings)

    def measure(self, measures: Iterable[Measure], times: Array) -> dict[Measure, Array]:
        """Return each measure for the epochs that start at these ascending times."""
        groups: dict[float, dict[tuple[Signal, ...], list[Measure]]] = defaultdict(lambda: defaultdict(list))
        for each in measures:
            trailing = self.recipe.requests[each.feature].trailing if each.feature else 0.0
            groups[trailing][each.signals].append(each)
        measured = {}
        for trailing, by_signals in groups.items():
            windows_of = self._cutter(times, trailing)
            for signals, group in by_signals.items():
                measured.update(self._measure_group(group, [windows_of(each) for each in signals]))
        return measured

    def _cutter(self, times: Array, trailing: float) -> Callable[[Signal], Windows]:
        """Return a cached function from a signal to its epochs at `times`, or to their trailing windows."""
        epoch = self.recipe.settings.epoch
        starts, seconds = (times + epoch - trailing, trailing) if trailing else (times, epoch)
        remover = self._eye_remover
        cleaned = functools.cache(lambda: remover.windows(starts, seconds) if remover else {})

        @functools.lru_cache(maxsize=_WINDOWS_KEPT)
        def windows_of(signal: Signal) -> Windows:
            if remover and signal.kind == "eeg":
                return cleaned()[signal.name]
            return self._conditioners[signal].windows(self.recording, starts, seconds)

        return windows_of

    def _measure_group(self, group: list[Measure], windows: list[Windows]) -> dict[Measure, Array]:
        """Compute measures that read the same signals, from the windows of each signal."""
        first = windows[0]
        measured = {
            each: SIZES[each.size](first.data) if each.size else first.faults.astype(np.float64)
            for each in group
            if each.feature is None
        }
        if requests := {each: self.recipe.requests[each.feature] for each in group if each.feature}:
            data = first.data if len(windows) == 1 else np.stack([each.data for each in windows], axis=1)
            measured.update(zip(requests, evaluate(list(requests.values()), data, first.sfreq), strict=True))
        return measured
