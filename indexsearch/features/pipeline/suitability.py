"""Whether features can be computed, judged before any signal is read."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from indexsearch.errors import InputError, option
from indexsearch.features.arrays import check_length, evaluate
from indexsearch.features.families.bands import spell
from indexsearch.features.pipeline.measuring import find_signals
from indexsearch.features.pipeline.recipe import Recipe, Signal
from indexsearch.features.signal.conditioning import samples_in
from indexsearch.features.signal.epochs import epochs_in_pieces
from indexsearch.features.signal.filtering import design_filter
from indexsearch.io.recording import Channel, Recording
from indexsearch.notes import warn
from indexsearch.settings.extraction import ExtractionSettings

Channels = Mapping[Signal, Channel]


def usable_channels(recipe: Recipe, recording: Recording) -> Channels:
    """Return the channels to read, or raise `InputError` with the reason why the recording cannot be used."""
    channels = find_signals(recipe, recording)
    if not any(epochs_in_pieces(recording, recipe.settings)):
        if recording.own_epoch:
            lasts = "has trials of"
        elif len(recording.piece_starts) > 1:
            lasts = "has pieces of up to"
        else:
            lasts = "lasts"
        raise InputError(
            f"{lasts} {recording.longest_piece:g} s, less than one epoch of {recipe.settings.epoch:g} s; "
            f"shorten {option('epoch')}"
        )
    if recipe.settings.reject and any(
        channels[each.signals[0]].unit == "arbitrary" for each in recipe.screens
    ):
        raise InputError(
            f"is in arbitrary units, and {option('reject')} is a limit in µV; give the true unit with "
            f"{option('unit')}, or use {option('reject', 0)} and {option('reject_outliers')}, which needs "
            "no unit"
        )
    for measure in recipe.values:
        request = recipe.requests[measure.feature or ""]
        feature = request.feature
        for channel in (channels[signal] for signal in measure.signals):
            if request.needs_unit and channel.unit == "arbitrary":
                raise InputError(
                    f"is in arbitrary units, and {feature.name!r} has a threshold in µV; "
                    f"give the true unit with {option('unit')}, or leave that feature out"
                )
            if feature.band and not _carries(channel.sfreq, feature.band.low, feature.band.high, recipe):
                raise InputError(
                    f"is sampled at {channel.sfreq:g} Hz, so the band {spell(feature.band)} reaches above "
                    f"its Nyquist frequency of {channel.sfreq / 2:g} Hz; record faster, or use "
                    f"{option('features')} or a formula without that band"
                )
    return channels


def _carries(sfreq: float, low: float, high: float, recipe: Recipe) -> bool:
    """Return whether a signal at this rate holds all of a band that the low-pass filter lets through."""
    settings = recipe.settings
    high = min(high, (settings.sfreq or math.inf) / 2)
    if math.isinf(high):
        return low < sfreq / 2
    return max(low, min(high, settings.lowpass or math.inf)) <= sfreq / 2


def check_features(recipe: Recipe, channels: Channels) -> None:
    """Refuse a filter, epochs or bands that cannot work. Features of bands are tried on noise."""
    settings = recipe.settings
    if settings.sfreq and recipe.screens:
        design_filter(settings, settings.sfreq)
    rates = {signal.kind: channel.sfreq for signal, channel in channels.items()}
    for request in recipe.requests.values():
        feature = request.feature
        sfreq = settings.sfreq if feature.signal == "eeg" and settings.sfreq else rates[feature.signal]
        length = samples_in(request.trailing if feature.trailing else settings.epoch, sfreq)
        check_length(feature, length, sfreq)
        if samples_in(settings.step, sfreq) < 1:
            raise InputError(
                f"With {option('overlap', settings.overlap)}, epochs are less than a sample apart. Lower it."
            )
        # Trying the others would compile kernels that a cached run never needs. They check themselves later.
        if feature.band and not feature.from_user:
            shape = (1, 2, length) if feature.pair else (1, length)
            evaluate([request], np.random.default_rng(0).normal(size=shape), sfreq)


def warn_of_filtered_bands(recipe: Recipe) -> None:
    """Warn of the bands that lie wholly outside the filter's pass band."""
    settings = recipe.settings
    bands = {request.feature.band for request in recipe.requests.values() if request.feature.band}
    outside = [
        each for each in bands if each.high <= settings.highpass or each.low >= (settings.lowpass or math.inf)
    ]
    if names := sorted(map(spell, outside)):
        warn("bands_filtered_out", highpass=settings.highpass, lowpass=settings.lowpass, bands=names)


def _eeg(channel_maps: Sequence[Channels]) -> list[tuple[str, Channel]]:
    return [
        (signal.name, channel)
        for each in channel_maps
        for signal, channel in each.items()
        if signal.kind == "eeg"
    ]


def eeg_rates(channel_maps: Sequence[Channels]) -> list[float]:
    """Return the rates of the EEG channels, lowest first."""
    return sorted({float(channel.sfreq) for _, channel in _eeg(channel_maps)})


def warn_of_rates(rates: list[float], settings: ExtractionSettings) -> None:
    """Warn if recordings differ in rate, or are sampled too slowly for the frequencies that are analysed."""
    if not rates or not settings.sfreq:
        return
    if len(rates) > 1:
        warn("mixed_rates", rates=[f"{rate:g}" for rate in rates], sfreq=settings.sfreq)
    highest = min(settings.lowpass or math.inf, settings.sfreq / 2)
    if rates[0] / 2 < highest:
        warn("rate_too_low", rate=rates[0], nyquist=rates[0] / 2, highest=highest)


def warn_of_mixtures(channel_maps: Sequence[Channels]) -> None:
    """Warn if recordings differ in reference or unit."""
    eeg = _eeg(channel_maps)
    references = sorted({(name, channel.reference) for name, channel in eeg if channel.reference})
    counts = Counter(name for name, _ in references)
    if mixed := [f"{name}-{reference}" for name, reference in references if counts[name] > 1]:
        warn("mixed_references", channels=mixed)
    if {"uV", "arbitrary"} <= {channel.unit for _, channel in eeg}:
        warn("mixed_units")


def warn_of_short_pieces(recordings: Sequence[Recording], settings: ExtractionSettings) -> None:
    """Warn of the pieces of joined recordings that are shorter than one epoch."""
    counts = {each.name: epochs_in_pieces(each, settings) for each in recordings}
    if short := {name: own.count(0) for name, own in counts.items() if 0 in own}:
        pieces = sum(map(len, counts.values()))
        warn(
            "pieces_too_short",
            short=sum(short.values()),
            pieces=pieces,
            epoch=settings.epoch,
            recordings=short,
        )
