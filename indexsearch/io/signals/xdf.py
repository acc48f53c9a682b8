"""XDF recordings of the Lab Streaming Layer: several streams, laid on the time line of the EEG."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf
from numpy.typing import NDArray

from indexsearch.errors import InputError, listing, warn
from indexsearch.io.channels import identify_all, kind_of_type
from indexsearch.io.damage import open_binary, reading_as
from indexsearch.io.electrodes import AVERAGE, spell_reference
from indexsearch.io.labels.states import canonical_state, is_stage
from indexsearch.io.sheets.cells import cell_text
from indexsearch.io.signals.bad_marks import Annotation, annotated
from indexsearch.io.signals.base import Samples, Signal, SignalFile
from indexsearch.io.signals.timeline import SHORTEST_PAUSE, Run, Timestamps, extent, read_runs

# Types that leave it to the label. OpenViBE calls every stream a signal.
_ANY_SIGNAL = ("exg", "signal")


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
        """What it says it holds, in lower case."""
        return _text(self.info, "type").lower()

    @property
    def holds_markers(self) -> bool:
        """Whether it holds text, or numbers that stand for events."""
        return isinstance(self.values, list) or (
            not self.rate and self.type in ("markers", "marker", "events")
        )

    def signals(self) -> list[Signal]:
        """Describe the channels. Drivers call all of an amplifier's inputs EEG, so a label may overrule."""
        count = self.values.shape[1]
        described = [*_children(self.info, "desc", "channels", "channel"), *[None] * count][:count]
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
            signals.append(Signal(label, self.rate, _text(channel, "unit"), None, kind, reference))
        return signals

    def _reference(self) -> str | None:
        if _text(self.info, "desc", "reference", "common_average").lower() == "yes":
            return AVERAGE
        labels = _children(self.info, "desc", "reference", "label")
        return spell_reference("+".join(label for label in labels if isinstance(label, str)))


class _Errors(logging.Handler):
    """pyxdf skips damaged parts, and tells only its logger."""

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
        warn(f"{path} is damaged or cut short. The parts that can be read are used.")
    streams = (Stream(each["info"], each["time_series"], each["time_stamps"]) for each in loaded)
    return [stream for stream in streams if len(stream.times)]


@dataclass(frozen=True)
class _Reader:
    columns: tuple[tuple[NDArray[Any], tuple[Run, ...]], ...]

    def __call__(self, position: int, start: int, stop: int) -> Samples:
        values, runs = self.columns[position]
        return read_runs(runs, 1, lambda first, last: values[first:last], start, stop)


def _stamps(times: NDArray[np.float64]) -> Timestamps:
    if not np.isfinite(times).all() or (np.diff(times) < -SHORTEST_PAUSE).any():
        raise ValueError("the times of a stream are missing or run backwards")
    stamps = Timestamps()
    stamps.extend(times)
    return stamps


class _TimeLine:
    """Counts time in samples of the main stream, whose clock drifts by seconds from the recorder's."""

    def __init__(self, main: Stream, where: str) -> None:
        stamps = _stamps(main.times)
        self.rate = stamps.checked_rate(main.rate, where) or 0.0
        if not self.rate > 0:
            raise ValueError(f"its stream {main.name} has no sampling rate")
        self.runs = stamps.runs(self.rate)
        self._times = np.maximum.accumulate(main.times)
        self._seconds = np.concatenate([run.place + np.arange(run.length) for run in self.runs]) / self.rate

    def seconds(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        """Convert times of the recorder's clock."""
        within = times.clip(self._times[0], self._times[-1])
        return np.asarray(np.interp(within, self._times, self._seconds) + times - within)

    def place(self, stream: Stream) -> tuple[float, tuple[Run, ...]]:
        """Give another stream's rate and runs. The rate is the measured one if it would drift away."""
        seconds = self.seconds(stream.times)
        stamps = _stamps(seconds)
        rate, measured = stream.rate, stamps.exact_rate() or stream.rate
        if abs(len(seconds) / rate - len(seconds) / measured) > SHORTEST_PAUSE:
            rate = measured
        return rate, tuple(run._replace(place=run.place + seconds[0] * rate) for run in stamps.runs(rate))


def _markers(streams: list[Stream], line: _TimeLine) -> list[Annotation]:
    return [
        Annotation(round(onset, 6), 0.0, label)
        for stream in streams
        for onset, row in zip(line.seconds(stream.times).tolist(), stream.values, strict=True)
        if (label := cell_text(row[0] if isinstance(row, list) else float(row[0])))
    ]


def _named_apart(signal: Signal, stream: Stream) -> Signal:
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
            warn(
                f"{path} has EEG in several streams ({listing(sampled[at].name for at in with_eeg)}), which "
                "may be different people. Choose with --channels, as in --channels STREAM:C3."
            )
            for at in with_eeg:
                described[at] = [_named_apart(each, sampled[at]) for each in described[at]]
        main = sampled[with_eeg[0] if with_eeg else 0]
        line = _TimeLine(main, str(path))
        signals, columns = [], []
        for stream, own in zip(sampled, described, strict=True):
            if stream is main or stream.rate > 0:
                rate, runs = (line.rate, line.runs) if stream is main else line.place(stream)
                signals += [signal._replace(sfreq=rate) for signal in own]
                columns += [(values, runs) for values in stream.values.T]
        markers = _markers([stream for stream in streams if stream.holds_markers], line)
    duration, gaps = extent(line.runs, line.rate)
    # Among sleep stages, which last until the next anyway, other markers are events.
    has_stages = any(is_stage(canonical_state(marker.label)) for marker in markers)
    found = SignalFile(signals, duration, _Reader(tuple(columns)), (path,), gaps=gaps)
    return annotated(found, markers, all_held=not has_stages)
