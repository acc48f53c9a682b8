"""What the readers of all formats share: channel names, units, bad marks and the bounds of a read."""

import bisect
import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.errors import InputError, option
from indexsearch.io.channels import identify_all
from indexsearch.io.labels.scoring import Scoring
from indexsearch.io.positions import own_places
from indexsearch.io.recording import Channel, Place, SignalKind
from indexsearch.io.signals.timeline import Run, read_runs
from indexsearch.io.signals.units import is_other_quantity, microvolts_in
from indexsearch.notes import Note, inform, warn

Samples = NDArray[np.float64]

# Standard deviations in µV that no EEG has. The bounds are wide, so that only a wrong unit passes them.
_SMALLEST_EEG, _LARGEST_EEG = 0.05, 3e5
_SIGNALS_TRIED, _SECONDS_TRIED = 5, 2
_SAME_TIME = 1e-4


class Signal(NamedTuple):
    """One signal as its file describes it, in the file's own unit."""

    label: str
    sfreq: float
    unit: str = ""
    limits: tuple[float, float] | None = None
    kind: SignalKind | None = None
    """Set where the file knows better than the label."""
    reference: str | None = None
    """Set where the file knows better than the label."""
    bad: bool = False
    gain: float = 1.0
    """The factor from the values that `read` returns to `unit`, where a library has converted them."""
    place: Place | None = None
    """Where a montage puts it."""
    typed_eeg: bool = False

    def stored_in(self, unit: str) -> "Signal":
        """Return the signal with the unit that its file has, if MNE has converted it to volts."""
        scale = microvolts_in(unit)
        return self._replace(unit=unit, gain=1e6 / scale) if scale and self.unit == "V" else self


class BadSpan(NamedTuple):
    """A stretch marked as bad, in seconds. It may have no length."""

    start: float
    stop: float
    label: str
    positions: tuple[int, ...] = ()
    """The signals that it is about; none if it is about all."""


class Cuts(NamedTuple):
    """How a signal came cut into epochs. Times are in seconds, with one for each epoch."""

    length: float
    places: NDArray[np.float64]
    """Where they start on our time line."""
    starts: NDArray[np.float64] | None
    """Where they started in the recording that they were cut from, if that is known."""
    numbers: NDArray[np.int64]
    """Their numbers among all the epochs that were cut, before any was dropped."""
    total: int
    """How many were cut."""

    @property
    def origins(self) -> NDArray[np.float64]:
        """The starts; where those are unknown, the epochs are taken to have followed each other."""
        return self.numbers.astype(np.float64) * self.length if self.starts is None else self.starts

    def map_span(self, starts: NDArray[np.float64], start: float, stop: float) -> list[tuple[float, float]]:
        """Map a span from another time line, on which the epochs have these `starts`, to spans on ours."""
        begins = np.maximum(start - starts, 0)
        ends = np.minimum(stop - starts, self.length)
        if stop - start > _SAME_TIME:
            overlaps = ends - begins > _SAME_TIME
        else:  # a single moment
            overlaps = (ends >= 0) & (begins < self.length)
        firsts, lasts = (self.places + begins)[overlaps], (self.places + ends)[overlaps]
        return list(zip(firsts.tolist(), lasts.tolist(), strict=True))


@dataclass(frozen=True)
class SignalFile:
    """What a format's reader finds, before units are settled and states are attached."""

    signals: Sequence[Signal]
    duration: float
    read: Callable[[int, int, int], Samples]
    """``read(position, start, stop)``, in the signal's own unit. It is never asked beyond the ends."""
    files: tuple[Path, ...] = ()
    """The main file, then every other that the signal or its description was read from."""
    scoring: Callable[[], Scoring] = lambda: Scoring(())
    """The marks of states inside the file, or beside it."""
    date: str | None = field(default=None, kw_only=True)
    """The day of the first sample, as ``2020-12-31``."""
    clock: float | None = None
    """The time of day of the first sample, in seconds after midnight."""
    gaps: tuple[tuple[float, float], ...] = ()
    bad_spans: tuple[BadSpan, ...] = ()
    named: Mapping[str, Callable[[], Scoring]] = field(default_factory=dict)
    """Other sources of states, which the user may choose: columns of metadata, or streams of markers."""
    cuts: Cuts | None = None
    """Set if the signal came in epochs. `clock` is then that of the recording which they were cut from."""
    metadata: pd.DataFrame = field(default_factory=pd.DataFrame, compare=False)
    """A row for each epoch, which may name its person, session and run."""
    subset: "Callable[[NDArray[np.int64]], SignalFile] | None" = None
    """Describes only the epochs in these rows of `metadata`."""


@dataclass(frozen=True)
class RunReader:
    """Wraps a format's ``read`` of consecutive samples, to place them on a time line with gaps."""

    stored: Callable[[int, int, int], Samples]
    runs: Sequence[Run]

    def __call__(self, position: int, start: int, stop: int) -> Samples:
        """Return samples of the time line, with NaN in the gaps."""
        first = max(bisect.bisect_right(self.runs, float(start), key=lambda run: run.place) - 1, 0)
        near = self.runs[first : bisect.bisect_left(self.runs, float(stop), key=lambda run: run.place)]
        return read_runs(near, 1, functools.partial(self.stored, position), start, stop)


@dataclass(frozen=True)
class MicrovoltReader:
    """`Recording.read` over a format's own ``read``."""

    read: Callable[[int, int, int], Samples]
    scales: tuple[float, ...]
    duration: float
    where: str

    def __call__(self, channel: Channel, start: int, stop: int) -> Samples:
        """Return samples in microvolts, with NaN beyond the ends and where they are marked as bad."""
        if channel.unit is None:
            raise InputError(
                f"{self.where} does not give the unit of {channel.label}. Add {option('unit', 'uV')}, mV or "
                f"V. If you do not know it, add {option('unit', 'arbitrary')}: all features work then, "
                "except those with a limit in µV."
            )
        samples = np.full(max(stop - start, 0), np.nan)
        count = round(self.duration * channel.sfreq)
        first, last = max(start, 0), min(stop, count)
        if last > first:
            samples[first - start : last - start] = self.read(channel.position, first, last)
        samples *= self.scales[channel.position]
        spans = channel.bad_spans
        passed = bisect.bisect_left(spans, (start - 1) / channel.sfreq, key=lambda span: span[1])
        for began, ended in spans[passed:]:
            low = min(round(began * channel.sfreq), count - 1)
            if low >= stop:
                break
            high = max(round(ended * channel.sfreq), low + 1)  # a mark of no length takes one sample
            samples[max(low - start, 0) : max(high - start, 0)] = np.nan
        return samples


def _unit(
    stated: str, kind: SignalKind, fallback: str | None
) -> tuple[Literal["uV", "arbitrary"] | None, float]:
    """Return a channel's `Channel.unit`, and the factor that converts its samples to that unit."""
    needs_voltage = kind in ("eeg", "eog")
    assumed = fallback if needs_voltage or not stated.strip() else None
    if scale := microvolts_in(stated) or microvolts_in(assumed or ""):
        return "uV", scale
    return None if needs_voltage and fallback is None else "arbitrary", 1.0


def _probe_samples(signal_file: SignalFile, positions: Sequence[int]) -> Iterator[Samples]:
    """Yield a few seconds of a few signals, from three places in the recording."""
    edges = [0.0, *(edge for gap in signal_file.gaps for edge in gap), signal_file.duration]
    recorded = [(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True) if stop > start]
    for share in (0.25, 0.5, 0.75):
        begins, ends = recorded[int(share * len(recorded))]
        start = begins + share * max(ends - begins - _SECONDS_TRIED, 0)
        for position in positions[:: -(-len(positions) // _SIGNALS_TRIED)]:
            rate = signal_file.signals[position].sfreq
            first, last = round(start * rate), int(min(start + _SECONDS_TRIED, ends) * rate)
            if last > first:
                with contextlib.suppress(InputError):  # damage is reported when the signal is needed
                    yield signal_file.read(position, first, last) * signal_file.signals[position].gain


def _checked_unit(
    signal_file: SignalFile, stated: str, positions: Sequence[int], unit: str | None, where: str
) -> str:
    """Check a stated unit on a few seconds of EEG. Return it, or "" if the user's `unit` must replace it."""
    if not (scale := microvolts_in(stated) or microvolts_in(unit or "")):
        return stated
    with np.errstate(all="ignore"):
        finite = (each[np.isfinite(each)] for each in _probe_samples(signal_file, positions))
        sizes = [each.std() for each in finite if len(each) and np.ptp(each)]

    size = float(np.median(sizes)) if sizes else None
    if size is None or _SMALLEST_EEG < size * scale < _LARGEST_EEG:
        return stated
    if unit:
        given = microvolts_in(unit)
        if given is None or _SMALLEST_EEG < size * given < _LARGEST_EEG:
            inform("unit_overruled", where=where, unit=unit, stated=stated)
            return ""
    likely = [each for each in ("V", "mV", "uV", "nV") if 1 < size * (microvolts_in(each) or 0) < 1000]
    advice = Note("likely_unit", unit=likely[0]) if likely else Note("no_likely_unit")
    suspect = stated if microvolts_in(stated) else unit
    warn("implausible_size", where=where, microvolts=size * scale, unit=suspect, advice=advice)
    return stated


def _merge_spans(spans: Iterable[BadSpan]) -> tuple[tuple[float, float], ...]:
    """Sort spans, and merge those that overlap or touch."""
    merged: list[tuple[float, float]] = []
    for start, stop in sorted(span[:2] for span in spans):
        if merged and start <= merged[-1][1]:
            start, stop = merged[-1][0], max(stop, merged.pop()[1])
        merged.append((start, stop))
    return tuple(merged)


def _warn_of_bad_marks(signal_file: SignalFile, where: str) -> None:
    if bad := [signal.label for signal in signal_file.signals if signal.bad]:
        warn("bad_channels", where=where, channels=bad)
    if merged := _merge_spans(signal_file.bad_spans):
        seconds = sum(stop - start for start, stop in merged)
        moments = sum(start == stop for start, stop in merged)
        if seconds and moments:
            code = "bad_seconds_and_moments"
        else:
            code = "bad_seconds" if seconds else "bad_moments"
        labels = dict.fromkeys(span.label for span in signal_file.bad_spans)
        warn(
            "annotated_as_bad",
            where=where,
            amount=Note(code, seconds=seconds, moments=moments),
            labels=labels,
        )


def make_channels(
    signal_file: SignalFile, unit: str | None, where: str
) -> tuple[tuple[Channel, ...], MicrovoltReader]:
    """Name the signals of a file and settle their units; `unit` is for those with none or a wrong one."""
    _warn_of_bad_marks(signal_file, where)
    channels, scales = [], []
    labels = [signal.label for signal in signal_file.signals]
    identities = identify_all(labels)
    places = own_places(labels, [signal.place for signal in signal_file.signals])
    kinds = [
        signal.kind or identity.kind for signal, identity in zip(signal_file.signals, identities, strict=True)
    ]
    eeg: dict[str, list[int]] = {}
    for position, signal in enumerate(signal_file.signals):
        if kinds[position] in ("eeg", "eog") and is_other_quantity(signal.unit):
            kinds[position] = "other"
        if kinds[position] == "eeg" and not signal.bad:
            eeg.setdefault(signal.unit, []).append(position)
    checked_units = {
        stated: _checked_unit(signal_file, stated, own, unit, where) for stated, own in eeg.items()
    }
    for position, (signal, identity, kind) in enumerate(
        zip(signal_file.signals, identities, kinds, strict=True)
    ):
        read_as, scale = _unit(checked_units.get(signal.unit, signal.unit), kind, unit)
        spans = (span for span in signal_file.bad_spans if position in span.positions or not span.positions)
        channel = Channel(
            identity.name,
            signal.label,
            "other" if signal.bad else kind,
            signal.sfreq,
            read_as,
            signal.reference or identity.reference,
            signal.limits and (min(signal.limits) * scale, max(signal.limits) * scale),
            position,
            signal.bad,
            _merge_spans(spans),
            places[position] if kind == "eeg" else None,
            signal.typed_eeg,
        )
        channels.append(channel)
        scales.append(scale * signal.gain)
    return tuple(channels), MicrovoltReader(signal_file.read, tuple(scales), signal_file.duration, where)
