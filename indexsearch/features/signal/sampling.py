"""A channel's raw samples and their faults, whether it was recorded or is derived from others."""

import math

import numpy as np

from indexsearch.errors import InputError
from indexsearch.features.registry import Array
from indexsearch.features.signal.epochs import count_epochs
from indexsearch.features.signal.montage import Derivation, Terms, inputs_of
from indexsearch.features.signal.screening import GOOD, MISSING, Faults, find_faults, suspect_samples
from indexsearch.io.recording import Channel, Recording
from indexsearch.notes import warn
from indexsearch.settings.extraction import ExtractionSettings

_NEARLY_ZERO = 1.0  # µV; a file of integers may not hold zero exactly


def _read(recording: Recording, channel: Channel, first: int, stop: int) -> Array:
    raw = recording.read(channel, first, stop)
    if len(raw) < stop - first - 1:
        raise InputError(
            f"{recording.name} gave {len(raw)} samples of {channel.label} where {stop - first} were "
            "expected. Check that the file has not changed or been cut short."
        )
    return raw


class Sampler:
    """Reads the channels of one recording. A fault on an electrode is a fault on all that is derived from it.

    The exception is the recording's own reference, which many files hold as a channel of zeros. Unlike a
    dropout, it is already zero in the first epoch that has any signal.
    """

    def __init__(self, channels: list[Channel], settings: ExtractionSettings) -> None:
        derived = [each for each in channels if isinstance(each, Derivation)]
        self._inputs = {one.position: one for each in derived for one in inputs_of(each)}
        self._settings = settings
        self._epochs_searched = 0
        self._zeros: dict[int, float] | None = None
        self._last_reference: tuple[object, tuple[Array, Faults]] | None = None

    def read(
        self, recording: Recording, channel: Channel, first: int, stop: int, *, is_eeg: bool
    ) -> tuple[Array, Faults]:
        """Return a channel's samples from `first` up to `stop`, and the fault of each."""
        if not isinstance(channel, Derivation):
            raw = _read(recording, channel, first, stop)
            return raw, self._faults(recording, raw, channel, first, is_eeg)
        self._find_zeros(recording)
        plus, own_faults = self._sum(recording, channel.plus, first, stop)
        if not self._last_reference or self._last_reference[0] != (channel.minus, first, stop):
            reference = self._sum(recording, channel.minus, first, stop)
            self._last_reference = (channel.minus, first, stop), reference
        minus, shared_faults = self._last_reference[1]
        raw = plus - minus
        return raw, np.max([own_faults, shared_faults, self._faults(recording, raw, channel, first)], 0)

    def _faults(
        self, recording: Recording, raw: Array, channel: Channel, first: int, is_eeg: bool = True
    ) -> Faults:
        """Return each sample's fault. Trials are screened apart, since they need not be adjacent in time."""
        if not recording.own_epoch:
            return find_faults(raw, channel, is_eeg=is_eeg, causal=self._settings.causal)
        faults = np.where(np.isfinite(raw), GOOD, MISSING).astype(np.uint8)
        suspects = suspect_samples(raw)
        starts = np.rint(np.multiply(recording.piece_starts, channel.sfreq)).astype(np.int64) - first
        length = round(recording.own_epoch * channel.sfreq)
        has_suspects = np.searchsorted(suspects, starts + length) > np.searchsorted(suspects, starts)
        for start in starts[has_suspects].tolist():
            trial = slice(max(start, 0), start + length)
            faults[trial] = find_faults(raw[trial], channel, is_eeg=is_eeg, causal=self._settings.causal)
        return faults

    def _sum(self, recording: Recording, terms: Terms, first: int, stop: int) -> tuple[Array, Faults]:
        """Return a weighted sum of channels, and the worst fault among them at each sample."""
        total = np.zeros(stop - first)
        worst = np.full(stop - first, GOOD, np.uint8)
        for channel, weight in terms:
            raw = _read(recording, channel, first, stop)
            raw = np.where(np.isfinite(raw), raw, np.nan)
            raw = np.append(raw, raw[-1:])[: stop - first]  # a reader may be one sample short
            faults = self._faults(recording, raw, channel, first)
            faults[raw == (self._zeros or {}).get(channel.position, math.nan)] = GOOD
            total += weight * raw
            np.maximum(worst, faults, out=worst)
        return total, worst

    def _find_zeros(self, recording: Recording) -> None:
        """Find the input channels that are constant near zero in the first epoch with any signal."""
        settings = self._settings
        while self._zeros is None and self._epochs_searched < count_epochs(recording.duration, settings):
            start = self._epochs_searched * settings.step
            levels = {}
            self._epochs_searched += 1
            for position, channel in self._inputs.items():
                first, stop = (int(time * channel.sfreq) for time in (start, start + settings.epoch))
                raw = _read(recording, channel, first, stop)
                levels[position] = np.unique(raw[np.isfinite(raw)])
            if any(len(each) > 1 for each in levels.values()):
                constant = {position: float(each[0]) for position, each in levels.items() if len(each) == 1}
                self._zeros = {key: level for key, level in constant.items() if abs(level) < _NEARLY_ZERO}
                self._warn_of_constant_inputs(
                    recording, list(self._zeros), [key for key in constant if key not in self._zeros]
                )

    def _warn_of_constant_inputs(self, recording: Recording, zeros: list[int], stuck: list[int]) -> None:
        for code, positions in (("zero_channel_taken_for_reference", zeros), ("flat_input_channel", stuck)):
            if positions:
                warn(
                    code, channels=[self._inputs[each].label for each in positions], recording=recording.name
                )
