"""From a channel's raw samples to screened, resampled and filtered windows."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from indexsearch.features.registry import Array
from indexsearch.features.signal.filtering import design_filter
from indexsearch.features.signal.resampling import design_resampler
from indexsearch.features.signal.sampling import Sampler
from indexsearch.features.signal.screening import FLAT, GOOD, LOOK_AROUND, MISSING, Faults, good_stretches
from indexsearch.io.recording import Channel, Recording
from indexsearch.settings.extraction import ExtractionSettings


class Windows(NamedTuple):
    """Equal stretches of one signal. Those with a fault are NaN."""

    data: Array
    faults: Faults
    sfreq: float


def samples_in(seconds: float, sfreq: float) -> int:
    """Count the whole samples in a span, allowing for rounding."""
    return math.floor(seconds * sfreq + 1e-4)


class Conditioner:
    """Cuts windows from one channel. EEG is resampled and filtered; other signals are left as they are.

    Each good stretch is filtered on its own, so that a fault never rings into its neighbours.
    """

    def __init__(
        self, channel: Channel, settings: ExtractionSettings, sampler: Sampler, *, is_eeg: bool
    ) -> None:
        self.channel = channel
        self.is_eeg = is_eeg
        self.causal = settings.causal
        self._sampler = sampler
        self.sfreq = (settings.sfreq if is_eeg else None) or channel.sfreq
        self._resample = design_resampler(channel.sfreq, self.sfreq, settings.causal)
        self._filter: Callable[[Array], Array] = np.asarray
        self.margin = LOOK_AROUND + self._resample.reach / channel.sfreq
        """Seconds of signal before or after a window that can affect its values."""
        if is_eeg:
            self._filter = band_pass = design_filter(settings, self.sfreq)
            self.margin += band_pass.memory / self.sfreq

    def windows(self, recording: Recording, starts: Array, seconds: float) -> Windows:
        """Return the windows that begin at these ascending times. One that begins before 0 is missing."""
        rate = self.channel.sfreq
        first = max(0, samples_in(starts[0] - self.margin, rate))
        after = 1 / rate if self.causal else self.margin
        stop = min(round(recording.duration * rate), math.ceil((starts[-1] + seconds + after) * rate))
        raw, faults = self._sampler.read(recording, self.channel, first, stop, is_eeg=self.is_eeg)
        gap_starts = (round(start * rate) - first for start, _ in recording.gaps)
        cuts = [cut for cut in gap_starts if 0 < cut < len(raw)]
        if not (recording.own_epoch and self._resample.up != self._resample.down):
            return self._cut(raw, faults, first, cuts, starts, seconds)
        # A trial is resampled from its own first sample, so that its place among the others changes nothing.
        trial_starts = np.array(recording.piece_starts)
        parts = []
        trials = np.searchsorted(trial_starts, starts + seconds - 0.5 / rate) - 1
        for trial in np.unique(trials):
            begins = round(trial_starts[trial] * rate)
            low, high = max(first - begins, 0), round(recording.own_epoch * rate)
            in_trial = slice(begins + low - first, begins + high - first)
            joins = np.add(cuts, first - begins - low)
            starts_in_trial = np.round(starts[trials == trial] - trial_starts[trial], 7)
            joins = joins[(joins > 0) & (joins < high)].astype(int).tolist()
            parts.append(self._cut(raw[in_trial], faults[in_trial], low, joins, starts_in_trial, seconds))
        return Windows(
            np.concatenate([each.data for each in parts]),
            np.concatenate([each.faults for each in parts]),
            self.sfreq,
        )

    def _cut(
        self, raw: Array, faults: Faults, first: int, cuts: list[int], starts: Array, seconds: float
    ) -> Windows:
        """Clean the samples that begin at sample `first`, and cut windows from them."""
        rate = self.channel.sfreq
        stop = first + len(raw)
        length = samples_in(seconds, self.sfreq)
        clean = self._clean(raw, first, good_stretches(faults, cuts), shortest=samples_in(seconds, rate) - 1)
        if len(clean) < length:
            return Windows(
                np.full((len(starts), length), np.nan), np.full(len(starts), MISSING, np.uint8), self.sfreq
            )

        exact_rate = rate * self._resample.up / self._resample.down
        offset, _ = self._resample.span(first, stop)
        positions = np.floor(starts * exact_rate + 1e-4).astype(np.int64) - offset
        data = sliding_window_view(clean, length)[positions.clip(0, len(clean) - length)]
        window_faults = self._faults_of_windows(
            raw, faults, cuts, starts * rate - first, samples_in(seconds, rate)
        )
        data[window_faults != GOOD] = np.nan
        return Windows(data, window_faults, self.sfreq)

    def _clean(self, raw: Array, first: int, stretches: list[tuple[int, int]], shortest: int) -> Array:
        """Resample and filter each good stretch of at least `shortest` samples. All other samples are NaN."""
        offset, end = self._resample.span(first, first + len(raw))
        clean = np.full(end - offset, np.nan)
        for start, stop in stretches:
            if stop - start >= shortest:
                low, high = self._resample.span(first + start, first + stop)
                clean[low - offset : high - offset] = self._filter(
                    self._resample(raw[start:stop], first + start)
                )
        return clean

    @staticmethod
    def _faults_of_windows(raw: Array, faults: Faults, cuts: list[int], starts: Array, length: int) -> Faults:
        """Return the worst fault in each window. A window that spans one of the `cuts` is missing."""
        firsts = np.floor(starts + 1e-4).astype(np.int64)
        window_faults = np.where(firsts < 0, MISSING, GOOD).astype(np.uint8)
        any_fault = bool(faults.any())
        for window, first in enumerate(firsts.tolist()):
            if first < 0:
                continue
            if any_fault:
                window_faults[window] = faults[first : first + length].max()
            # An epoch may be shorter than the run of equal samples that marks a flat stretch.
            if raw[first] == raw[first + 1] and (raw[first : first + length] == raw[first]).all():
                window_faults[window] = window_faults[window] or FLAT
        spans_cut = np.searchsorted(cuts, firsts + 1, "right") < np.searchsorted(cuts, firsts + length - 1)
        window_faults[spans_cut] = MISSING
        return window_faults
