"""Features of a live signal, from past samples only."""

import dataclasses
import sys
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from indexsearch.errors import InputError, option
from indexsearch.features.pipeline.measuring import Measurer
from indexsearch.features.pipeline.plan import resolve
from indexsearch.features.pipeline.recipe import Recipe
from indexsearch.features.registry import Array
from indexsearch.features.signal.epochs import count_epochs, start_times
from indexsearch.features.signal.montage import inputs_of
from indexsearch.features.signal.rejection import RunningOutliers
from indexsearch.io.channels import identify_all
from indexsearch.io.nearest import Chooser, Needs, takes_nearest
from indexsearch.io.positions import own_places
from indexsearch.io.recording import Channel, Recording
from indexsearch.io.signals.renaming import renamed_channels, warn_of_unused
from indexsearch.notes import warn
from indexsearch.settings.extraction import ExtractionSettings
from indexsearch.settings.problem import Problem

_EPOCHS_AT_ONCE = 64
_SMALLEST_EEG = 0.01  # µV from peak to peak


class _RecentSamples:
    """The end of a growing signal, addressed by sample numbers from its start."""

    def __init__(self, n_channels: int) -> None:
        self._samples = np.empty((n_channels, 0))
        self._first = self.received = self.needed_from = 0

    def append(self, chunk: Array) -> None:
        total = self.received + chunk.shape[1]
        if total - self._first > self._samples.shape[1]:
            kept = self._samples[:, self.needed_from - self._first : self.received - self._first]
            self._first = self.needed_from
            self._samples = np.empty((len(chunk), 2 * kept.shape[1] + chunk.shape[1]))
            self._samples[:, : kept.shape[1]] = kept
        self._samples[:, self.received - self._first : total - self._first] = chunk
        self.received = total

    def read(self, channel: Channel, start: int, stop: int) -> Array:
        return self._samples[channel.position, start - self._first : stop - self._first]


def _causal(settings: ExtractionSettings) -> ExtractionSettings:
    """Return the settings with a causal filter, and warn if that changes them. ICA is refused."""
    if settings.ica:
        raise InputError(
            "ICA is fitted on a whole recording, so these features cannot be computed live. "
            f"Search again without `ica`, and with {option('causal', True)}."
        )
    if not settings.causal and settings.channels != ():
        warn("filter_not_causal", needed=True)
    return settings.model_copy(update={"causal": True})


def incoming_channels(
    sfreq: float,
    ch_names: Sequence[str],
    limits: tuple[float, float] | None,
    rename: Mapping[str, str] | str | None,
) -> tuple[Channel, ...]:
    """Return a `Channel` for each row of a stream's chunks, after renaming."""
    if not 0 < sfreq < np.inf or isinstance(ch_names, str):
        raise InputError(
            f"A stream needs a positive rate and a list of channel names; got {sfreq}, {ch_names!r}."
        )
    labels = list(ch_names)
    channels = tuple(
        Channel(name, label, kind, float(sfreq), "uV", reference, limits, position, place=place)
        for position, (label, (name, kind, reference), place) in enumerate(
            zip(labels, identify_all(labels), own_places(labels), strict=True)
        )
    )
    if not rename:
        return channels
    warn_of_unused(_rename_mapping(rename), ch_names, "the stream")
    return renamed_channels(channels, _rename_mapping(rename), "the stream")


def _rename_mapping(rename: Mapping[str, str] | str | None) -> dict[str, str]:
    """Parse the option `rename` into a mapping from old labels to new ones."""
    return Problem().replace(rename=rename).reading.rename if rename else {}


def incoming_recording(
    settings: ExtractionSettings, channels: tuple[Channel, ...], rename: Mapping[str, str] | str | None
) -> Recording:
    """Return a stream as an endless recording without samples, with the nearest electrodes if asked."""
    stream = Recording("", "the stream", channels, float(sys.maxsize), _RecentSamples(0).read)
    rename = _rename_mapping(rename)
    # A formula for any channel uses one of the stream's own channels, so none needs to be matched.
    if settings.any_channel and not takes_nearest(rename):
        return stream
    # Only settings that were resolved on recordings have a rate, and know their kind of cap.
    chooser = Chooser(Needs.of(settings.channels or (), settings, settings.sfreq is not None), rename)
    stream = chooser.on_recording(stream)
    chooser.report()
    return stream


class FeatureStream:
    """Compute the features of each epoch of a live signal, as soon as the epoch ends.

    It runs the code of extraction over the recent past, so with causal settings the values are the same.

    Parameters
    ----------
    settings
        What to compute.
    sfreq, ch_names
        The rate and the labels of the incoming channels.
    limits
        The µV at which the recorder clips, if known. Otherwise clipping is recognised by its shape.
    rename
        New names for some of the labels, or ``nearest``.
    """

    def __init__(
        self,
        settings: ExtractionSettings,
        sfreq: float,
        ch_names: Sequence[str],
        limits: tuple[float, float] | None = None,
        rename: Mapping[str, str] | str | None = None,
    ) -> None:
        channels = incoming_channels(sfreq, ch_names, limits, rename)
        self._sfreq = sfreq
        self._recent = _RecentSamples(len(channels))
        endless = dataclasses.replace(incoming_recording(settings, channels, rename), read=self._recent.read)
        self._recipe = Recipe(resolve([endless], _causal(settings)).settings)
        self._measurer = Measurer(self._recipe, endless)
        self._history = (
            self._measurer.margin + max(each.trailing for each in self._recipe.requests.values()) + 1
        )
        deviations = self._recipe.settings.reject_outliers
        self._outliers = RunningOutliers(deviations) if deviations and self._recipe.sizes else None
        self._epochs_done = 0
        self.columns = list(self._recipe.columns)
        self.recipe = self._recipe
        self.channels = self._measurer.channels
        self._nothing = pd.DataFrame(np.empty((0, 1 + len(self.columns))), columns=["time", *self.columns])

    def push(self, chunk: ArrayLike) -> pd.DataFrame:
        """Add (n_channels, n_samples) in µV, and return ``time`` and the features of each epoch completed.

        ``time`` is the epoch's start, in seconds from the first sample. A screened epoch is a row of NaN.
        Push NaN for samples that were lost, so that time keeps running.
        """
        rows = self.push_rows(chunk)
        return (
            pd.DataFrame(rows, columns=self._nothing.columns) if len(rows) else self._nothing.copy(deep=False)
        )

    def push_rows(self, chunk: ArrayLike) -> Array:
        """Like `push`, but return an array, since a table costs far more than adding a few samples."""
        self._recent.append(self._checked(chunk))
        settings = self._recipe.settings
        duration = self._recent.received / self._sfreq
        complete = count_epochs(duration, settings)
        if complete == self._epochs_done:
            return np.empty((0, 1 + len(self.columns)))
        if not self._epochs_done:
            self._warn_of_volts()
        self._measurer.recording = dataclasses.replace(self._measurer.recording, duration=duration)
        rows = []
        for first in range(self._epochs_done, complete, _EPOCHS_AT_ONCE):
            times = start_times(np.arange(first, min(first + _EPOCHS_AT_ONCE, complete)), settings)
            rows.append(np.column_stack([times, self._values(times)]))
        self._epochs_done = complete
        self._recent.needed_from = max(0, int((complete * settings.step - self._history) * self._sfreq))
        return np.concatenate(rows)

    def _values(self, times: Array) -> Array:
        recipe = self._recipe
        measured = self._measurer.measure(recipe.measures, times)
        outliers = self._outliers.push(recipe.stacked_sizes(measured)) if self._outliers else None
        recipe.reject(measured, outliers)
        return recipe.assemble(measured)[0]

    def _warn_of_volts(self) -> None:
        used = (channel for signal, channel in self._measurer.channels.items() if signal.kind == "eeg")
        eeg = [recorded for channel in used for recorded in inputs_of(channel)]
        signals = [self._recent.read(channel, 0, self._recent.received) for channel in eeg]
        if any(np.isfinite(each).all() and 0 < np.ptp(each) < _SMALLEST_EEG for each in signals):
            warn("stream_in_volts")

    def _checked(self, chunk: ArrayLike) -> Array:
        """Return a chunk as (n_channels, n_samples). A 1-D chunk is one channel, or one sample of each."""
        samples = np.asarray(chunk, dtype=np.float64)
        n_channels = len(self._measurer.recording.channels)
        if samples.ndim == 1 and n_channels in (1, len(samples)):
            samples = samples.reshape(n_channels, -1)
        if samples.ndim != 2 or len(samples) != n_channels:
            raise InputError(
                f"A chunk must have shape ({n_channels} channels, n_samples); got {samples.shape}. "
                "If its rows are samples, transpose it."
            )
        return samples
