"""XDF recordings of the Lab Streaming Layer: several streams, placed on the time line of the EEG."""

import dataclasses
import functools
import itertools
import logging
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf
from numpy.typing import NDArray

from indexsearch.errors import InputError, listing, option
from indexsearch.io.channels import identify_all, kind_of_type
from indexsearch.io.damage import open_binary, reading_as
from indexsearch.io.electrodes import AVERAGE, spell_reference
from indexsearch.io.labels.scoring import Mark, Scoring
from indexsearch.io.labels.states import is_stage_word
from indexsearch.io.sheets.cells import cell_text, parse_number
from indexsearch.io.signals.bad_marks import Annotation, is_about_signal, with_bad_marks
from indexsearch.io.signals.base import Samples, Signal, SignalFile
from indexsearch.io.signals.timeline import SHORTEST_PAUSE, Run, Timestamps, extent, read_runs
from indexsearch.notes import warn

# Types that leave it to the label. OpenViBE calls every stream a signal.
_ANY_SIGNAL = ("exg", "signal")
_MARKERS = re.compile(r"mark|event|trig|stim", re.IGNORECASE)
# A stream that comes no closer than this to the EEG, in seconds, cannot have been timed by the same clock.
_FURTHEST = 60.0
# Stamps that are out of line for no more samples than this are mended, and so are this many clock resets.
_LONGEST_SLIP, _MOST_RESETS = 512, 100


def _children(node: Any, *path: str) -> list[Any]:
    """Follow tags through pyxdf's XML, in which every child is a list and an empty element is None."""
    nodes = [node]
    for tag in path:
        nodes = [child for each in nodes if isinstance(each, dict) for child in each.get(tag, [])]
    return nodes


def _text(node: Any, *path: str) -> str:
    return next((each.strip() for each in _children(node, *path) if isinstance(each, str)), "")


@dataclass(frozen=True)
class Stream:
    """One device's samples, with their times on the recorder's clock."""

    info: dict[str, Any]
    values: Any
    """Samples × channels."""
    times: NDArray[np.float64]

    @property
    def name(self) -> str:
        """The name that its device gave it."""
        return _text(self.info, "name")

    @property
    def rate(self) -> float:
        """The rate that its device was set to; 0 if it has none."""
        return float(_text(self.info, "nominal_srate"))

    @property
    def type(self) -> str:
        """The type of content that the stream states, in lower case."""
        return _text(self.info, "type").lower()

    @property
    def holds_markers(self) -> bool:
        """Whether it holds text, or numbers that stand for events."""
        words = self.type if self.rate or self.type == "eeg" else f"{self.type} {self.name}"
        return isinstance(self.values, list) or bool(_MARKERS.search(words))

    @property
    def channels(self) -> list[Any]:
        """The description of each channel; None where there is none."""
        count = len(self.values[0])
        return [*_children(self.info, "desc", "channels", "channel"), *[None] * count][:count]

    @property
    def factors(self) -> list[float]:
        """The factor from each channel's stored numbers to its unit."""
        texts = (_text(each, "scaling_factor").replace(",", ".") for each in self.channels)
        stated = (parse_number(text, ".") for text in texts)
        return [factor if factor and math.isfinite(factor) else 1.0 for factor in stated]

    def goes_on(self, earlier: "Stream") -> bool:
        """Say whether this stream comes from the device of an `earlier` one, restarted after that stopped."""
        one, other = (
            (each.name, each.type, each.rate, each.factors, each.signals(), type(each.values))
            for each in (self, earlier)
        )
        return one == other and self.times[0] > earlier.times[-1] - SHORTEST_PAUSE

    def markers(self, channel: int = 0) -> tuple[NDArray[np.float64], list[str]]:
        """Return the markers' times and labels. At a steady rate, each change to a non-zero number is one."""
        if isinstance(self.values, list):
            return self.times, [cell_text(row[channel]) for row in self.values]
        codes = self.values[:, channel].astype(np.float64)
        if self.rate:
            codes = np.nan_to_num(codes)
        kept = (codes != 0) & (np.diff(codes, prepend=0) != 0) if self.rate else slice(None)
        return self.times[kept], list(map(cell_text, codes[kept].tolist()))

    def signals(self) -> list[Signal]:
        """Describe the channels. Drivers call all of an amplifier's inputs EEG, so a label may overrule."""
        described = self.channels
        prefix = "Ch" if self.type in ("eeg", "exg") else f"{self.name} "
        labels = [_text(each, "label") or f"{prefix}{place + 1}" for place, each in enumerate(described)]
        identities = identify_all(labels, presume_eeg=self.type == "eeg")
        signals = []
        for channel, label, identity in zip(described, labels, identities, strict=True):
            stated = _text(channel, "type").lower() or self.type
            kind = kind_of_type(stated) or "eeg"
            if kind == "eeg" or stated in _ANY_SIGNAL or (kind == "other" and identity.kind != "eeg"):
                kind = identity.kind
            reference = self._reference() if kind == "eeg" and not identity.reference else None
            signal = Signal(label, self.rate, _text(channel, "unit"), None, kind, reference)
            signals.append(signal._replace(typed_eeg=stated == "eeg"))
        return signals

    def _reference(self) -> str | None:
        if _text(self.info, "desc", "reference", "subtracted").lower() in ("no", "false", "0"):
            return None  # it names the channels that could serve as one
        if _text(self.info, "desc", "reference", "common_average").lower() == "yes":
            return AVERAGE
        labels = _children(self.info, "desc", "reference", "label")
        return spell_reference("+".join(label for label in labels if isinstance(label, str)))


class _Errors(logging.Handler):
    """Notes whether pyxdf logged an error: it skips damaged parts, and tells only its logger."""

    seen = False

    def emit(self, record: logging.LogRecord) -> None:
        self.seen |= record.levelno >= logging.ERROR


def load_streams(path: Path) -> list[Stream]:
    """Read the streams that have samples. Their times are left uneven, so that short pauses show."""
    logger, errors = logging.getLogger("pyxdf"), _Errors()
    logger.addHandler(errors)
    try:
        with open_binary(path) as file, np.errstate(all="ignore"):
            loaded, _ = pyxdf.load_xdf(file, dejitter_timestamps=False)
    finally:
        logger.removeHandler(errors)
    if errors.seen:
        warn("damaged_streams", path=path)
    streams = (Stream(each["info"], each["time_series"], each["time_stamps"]) for each in loaded)
    return _join_restarts([stream for stream in streams if len(stream.times)])


def _join_restarts(parts: Sequence[Stream]) -> list[Stream]:
    """Join the streams of a device that was restarted. The result takes the position of the earliest."""
    streams: dict[int, Stream] = {}
    for own, stream in sorted(enumerate(parts), key=lambda each: each[1].times[0]):
        place = next((at for at, earlier in streams.items() if stream.goes_on(earlier)), own)
        if earlier := streams.get(place):
            pair = earlier.values, stream.values
            values = pair[0] + pair[1] if isinstance(stream.values, list) else np.concatenate(pair)
            streams[place] = Stream(earlier.info, values, np.concatenate([earlier.times, stream.times]))
        else:
            streams[place] = stream
    return [streams[place] for place in sorted(streams)]


@dataclass(frozen=True)
class _Reader:
    columns: tuple[tuple[NDArray[Any], float, tuple[Run, ...]], ...]

    def __call__(self, position: int, start: int, stop: int) -> Samples:
        values, factor, runs = self.columns[position]
        return factor * read_runs(runs, 1, lambda first, last: values[first:last], start, stop)


def _repair_times(stream: Stream, where: object) -> list[NDArray[np.float64]]:
    """Return a stream's times with brief glitches interpolated, split where the clock is set back."""
    is_good = np.isfinite(stream.times)
    steps = np.diff(stream.times[is_good])
    rows = np.flatnonzero(is_good)
    jumps = np.flatnonzero(steps > SHORTEST_PAUSE)
    for back in np.flatnonzero(steps < -SHORTEST_PAUSE).tolist():
        near = jumps[slice(*np.searchsorted(jumps, [back - _LONGEST_SLIP, back + _LONGEST_SLIP]))]
        returns = near[np.abs(steps[near] + steps[back]) < max(SHORTEST_PAUSE, -steps[back] / 100)]
        if len(returns):
            first, last = sorted([back, returns[np.abs(returns - back).argmin()]])
            is_good[rows[first + 1 : last + 1]] = False
    times = np.interp(np.arange(len(is_good)), np.flatnonzero(is_good), stream.times[is_good])
    resets = np.flatnonzero(np.diff(times) < -SHORTEST_PAUSE) + 1
    if len(resets) > _MOST_RESETS:
        raise ValueError(f"the times of its stream {stream.name} keep running backwards")
    if len(resets):
        warn("clock_set_back", where=where, stream=stream.name, count=len(resets))
    return np.split(times, resets)


def _stamps(pieces: Sequence[NDArray[np.float64]]) -> Timestamps:
    """Collect the times of a stream, with each piece shifted to start where the last one ended."""
    stamps, end = Timestamps(), pieces[0][0]
    for piece in pieces:
        stamps.extend(piece - piece[0] + end)
        end += piece[-1] - piece[0]
    return stamps


class _TimeLine:
    """Counts time in samples of the main stream, whose clock drifts by seconds from the recorder's."""

    def __init__(self, main: Stream, where: str) -> None:
        self._where = where
        pieces = _repair_times(main, where)
        stamps = _stamps(pieces)
        self.rate = stamps.checked_rate(main.rate, where) or 0.0
        if not self.rate > 0:
            raise ValueError(f"its stream {main.name} has no sampling rate")
        self.runs = stamps.runs(self.rate)
        self.duration, self.gaps = extent(self.runs, self.rate)
        seconds = np.concatenate([run.place + np.arange(run.length) for run in self.runs]) / self.rate
        edges = list(itertools.accumulate(map(len, pieces)))[:-1]
        self._pieces = list(zip(map(np.maximum.accumulate, pieces), np.split(seconds, edges), strict=True))

    def seconds(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        """Convert times of the recorder's clock, each by the first piece that comes closest to it."""
        result, least = np.full(len(times), np.nan), np.full(len(times), np.inf)
        for own, seconds in self._pieces:
            beyond = times - times.clip(own[0], own[-1])
            closer = np.abs(beyond) < least
            result[closer] = (np.interp(times, own, seconds) + beyond)[closer]
            least[closer] = np.abs(beyond[closer])
        return result

    def meets(self, stream: Stream) -> bool:
        """Say whether a stream was timed by the clock of the EEG, and warn if not."""
        distances = np.abs(self.seconds(stream.times) - self.duration / 2) - self.duration / 2
        closest = np.nan_to_num(distances, nan=np.inf).min()
        if closest > _FURTHEST:
            code = "markers_on_other_clock" if stream.holds_markers else "samples_on_other_clock"
            warn(code, where=self._where, stream=stream.name, seconds=closest)
        return bool(closest <= _FURTHEST)

    def place(self, stream: Stream) -> tuple[float, tuple[Run, ...]]:
        """Return another stream's rate and runs. The measured rate is used if the stated one would drift."""
        pieces = [np.maximum.accumulate(self.seconds(each)) for each in _repair_times(stream, self._where)]
        stamps = _stamps(pieces)
        rate, measured = stream.rate, stamps.exact_rate() or stream.rate
        if abs(stamps.count / rate - stamps.count / measured) > SHORTEST_PAUSE:
            rate = measured
        return rate, tuple(run._replace(place=run.place + pieces[0][0] * rate) for run in stamps.runs(rate))

    def markers(self, stream: Stream, channel: int = 0) -> list[Annotation]:
        """Return a stream's markers on this time line."""
        times, labels = stream.markers(channel)
        pairs = zip(self.seconds(times).round(6).tolist(), labels, strict=True)
        return [Annotation(onset, 0.0, label) for onset, label in pairs if label and not math.isnan(onset)]


def _scoring(markers: Sequence[Annotation]) -> Scoring:
    marks = [Mark(*each[:3]) for each in markers if not is_about_signal(each.label)]
    # Among sleep stages, which last until the next anyway, other markers are events.
    return Scoring(marks, all_held=not any(is_stage_word(mark.label) for mark in marks))


def _only_scoring(sources: dict[str, Scoring], path: Path) -> Scoring:
    """Return the states of the only stream that has sleep stages, or else of the only one with markers."""
    marked = {name: each for name, each in sources.items() if each.marks}
    staged = {
        name: each
        for name, each in marked.items()
        if sum(is_stage_word(mark.label) for mark in each.marks) * 2 > len(each.marks) and len(each.marks) > 1
    }
    if len(staged) == 1:
        marked = staged
    if len(marked) > 1:
        shown = (
            f"{name} ({listing(dict.fromkeys(mark.label[:30] for mark in each.marks), 3)})"
            for name, each in marked.items()
        )
        raise InputError(
            f"{path} has several streams of markers: {'; '.join(shown)}. "
            f"Choose the one that holds the states, as in {option('markers', next(iter(marked)))}."
        )
    return next(iter(marked.values()), Scoring(()))


def _with_markers(signal_file: SignalFile, streams: Sequence[Stream], line: _TimeLine) -> SignalFile:
    """Offer each stream of markers, and each trigger channel, as states. Bad marks count in all streams."""
    markers: dict[str, list[Annotation]] = {}
    triggers: dict[str, list[Annotation]] = {}
    for stream in streams:
        if stream.holds_markers:
            markers.setdefault(stream.name, []).extend(line.markers(stream))
            continue
        for place, (channel, signal) in enumerate(zip(stream.channels, stream.signals(), strict=True)):
            words, values = f"{_text(channel, 'type')} {signal.label}", stream.values[:, place]
            if _MARKERS.search(words) and (values == values.round()).all():
                triggers[signal.label] = line.markers(stream, place)
    usual = markers if any(markers.values()) or len(triggers) > 1 else triggers
    return dataclasses.replace(
        with_bad_marks(signal_file, itertools.chain(*markers.values())),
        scoring=functools.partial(
            _only_scoring, {name: _scoring(usual[name]) for name in usual}, signal_file.files[0]
        ),
        named={name: functools.partial(_scoring, each) for name, each in (triggers | markers).items()},
    )


def _with_stream_name(signal: Signal, stream: Stream) -> Signal:
    return signal._replace(label=f"{stream.name}:{signal.label}", kind="other")


def open_xdf(path: Path) -> SignalFile:
    """Open an ``.xdf`` file, which is loaded whole. Each marker starts a state that lasts until the next."""
    with reading_as("an XDF file", path):
        streams = load_streams(path)
        sampled = [
            each for each in streams if not each.holds_markers and (each.rate > 0 or each.type == "eeg")
        ]
        if not sampled:
            raise InputError(f"{path} has no stream of signal. Check that the amplifier was being recorded.")
        described = [stream.signals() for stream in sampled]
        with_eeg = [at for at, own in enumerate(described) if any(each.kind == "eeg" for each in own)]
        if len(with_eeg) > 1:
            names = [sampled[at].name for at in with_eeg]
            warn("several_eeg_streams", path=path, streams=names, example="STREAM:C3")
            for at in with_eeg:
                described[at] = [_with_stream_name(each, sampled[at]) for each in described[at]]
        main = sampled[with_eeg[0] if with_eeg else 0]
        line = _TimeLine(main, str(path))
        signals, columns, used = [], [], []
        for stream, own in zip(sampled, described, strict=True):
            if stream is main or (stream.rate > 0 and line.meets(stream)):
                rate, runs = (line.rate, line.runs) if stream is main else line.place(stream)
                signals += [signal._replace(sfreq=rate) for signal in own]
                columns += [(*each, runs) for each in zip(stream.values.T, stream.factors, strict=True)]
                used.append(stream)
        used += [stream for stream in streams if stream.holds_markers and line.meets(stream)]
        signal_file = SignalFile(signals, line.duration, _Reader(tuple(columns)), (path,), gaps=line.gaps)
        return _with_markers(signal_file, used, line)
