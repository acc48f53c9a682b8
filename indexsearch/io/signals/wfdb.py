"""WFDB records, PhysioNet 2018 among them, as the manual pages header(5), signal(5) and annot(5) define them.

The wfdb package reads only the compressed formats. Its `rdheader`, which `rdrecord` always calls, drops every
character that is not ASCII, so that µV becomes V, and refuses dates that the format allows. Its `rdann` drops
a note at the first sample, and never returns from an unknown opening note that starts with ``##``.
"""

import functools
import math
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from indexsearch.errors import InputError
from indexsearch.io.damage import decoded, reading_as, refuse_larger
from indexsearch.io.labels.scoring import Mark, Scoring
from indexsearch.io.labels.states import is_stage_label
from indexsearch.io.signals.base import Samples, Signal, SignalFile
from indexsearch.notes import warn

MAX_BYTES = 10_000_000
# What the format assumes where a header is silent.
USUAL_RATE, USUAL_UNIT = 250.0, "mV"
_STORAGE = re.compile(r"(\d+)(?:x(\d+))?(?::(\d+))?(?:\+(\d+))?")
_GAIN = re.compile(r"([^(/]+)(?:\((-?\d+)\))?(?:/(.*))?")
_INTEGERS = re.compile(r"(?:[+-]?\d+(?:\s+|$)){0,5}")
_TIME = re.compile(r"(?:(\d{1,2}):)?(\d{1,2}):(\d{1,2}(?:\.\d*)?)")


class SignalLine(NamedTuple):
    """How one signal is stored."""

    file: str
    format: str
    per_frame: int
    skew: int
    offset: int
    gain: float
    """Steps in one unit; 0 if the signal is not calibrated."""
    baseline: int
    unit: str
    bits: int
    zero: int
    initial: int
    label: str


class Header(NamedTuple):
    """A record of one segment."""

    rate: float
    """Frames a second."""
    frames: int | None
    clock: float | None
    signals: tuple[SignalLine, ...]


def _signal_line(line: str, place: int) -> SignalLine:
    file, storage, gain, rest = [*line.split(maxsplit=3), "", "", ""][:4]
    stored, scaled = _STORAGE.fullmatch(storage), _GAIN.fullmatch(gain or "0")
    if not stored or not scaled or not math.isfinite(float(scaled[1])):
        raise ValueError(f"signal {place + 1} has no valid format and gain")
    numbers = _INTEGERS.findall(rest)[0]
    bits, zero, initial = map(int, [*numbers.split(), 0, 0, 0][:3])
    per_frame, skew, offset = (int(number or 0) for number in stored.groups()[1:])
    baseline, unit = int(scaled[2] or zero), scaled[3] or USUAL_UNIT
    label = rest[len(numbers) :] or f"signal {place + 1}"
    return SignalLine(
        file,
        stored[1],
        per_frame or 1,
        skew,
        offset,
        float(scaled[1]),
        baseline,
        unit,
        bits,
        zero,
        initial,
        label,
    )


def _clock(fields: list[str]) -> float | None:
    """Find the time of day. The date beside it is not needed, so it may have any form."""
    match = next(filter(None, map(_TIME.fullmatch, fields)), None)
    return match and int(match[1] or 0) * 3600 + int(match[2]) * 60 + float(match[3])


def read_wfdb_header(path: Path) -> Header:
    """Read a ``.hea`` file. For a record of segments it gives the rate and the length, but no signals."""
    with reading_as("a WFDB header", path):
        refuse_larger(path, MAX_BYTES, "a WFDB header")
        stripped = (line.strip(" \t\0\x1a") for line in re.split(r"[\r\n]", decoded(path.read_bytes())))
        first, *lines = [line for line in stripped if line and not line.startswith("#")]
        name, count, *optional = first.split()
        rate = float(optional[0].partition("/")[0]) if optional else USUAL_RATE
        frames = int(optional[1]) if optional[1:] else 0
        if not 0 < rate < math.inf or frames < 0:
            raise ValueError("its rate or its length is not positive")
        signal_count = 0 if "/" in name else int(count)
        if not 0 <= signal_count <= len(lines):
            raise InputError(f"{path} counts {count} signals but describes {len(lines)}. Copy it again.")
        signals = tuple(_signal_line(line, place) for place, line in enumerate(lines[:signal_count]))
    return Header(rate, frames or None, _clock(optional[2:]), signals)


# The file is 16-bit words: six bits of type, and ten that count samples since the last annotation. From SKIP
# on, the types only add to a neighbour: a longer step in time, three small fields, or a text.
SKIP, TEXT = 59, 63
_RATE = re.compile(r"## time resolution: (\d+\.?\d*)")


def _notes(content: bytes) -> Iterator[tuple[int, str]]:
    """Yield each text with its sample."""
    place = sample = 0
    while word := struct.unpack_from("<H", content, place)[0]:
        kind, value = divmod(word, 1024)
        place += 2
        if kind == SKIP:
            high, low = struct.unpack_from("<hH", content, place)
            sample, place = sample + (high << 16) + low, place + 4
        elif kind == TEXT:
            yield sample, content[place : place + value].decode("latin-1").strip("\0 ")
            place += value + value % 2
        elif kind < SKIP:
            sample += value


def _stage(note: str) -> str | None:
    """Find the stage in a note, which may go on to list events, as in ``2 LA``."""
    return next((label for label in (note, note.partition(" ")[0]) if is_stage_label(label)), None)


def _rate_and_duration(header_path: Path) -> tuple[float | None, float | None]:
    if not header_path.is_file():
        return None, None
    header = read_wfdb_header(header_path)
    return header.rate, header.frames and header.frames / header.rate


def read_wfdb_notes(path: Path) -> Scoring:
    """Read the stages, each of which holds until the next, and pass over the events among them."""
    with reading_as("a WFDB annotation file", path):
        notes = list(_notes(path.read_bytes()))
    header_rate, duration = _rate_and_duration(path.with_suffix(".hea"))
    rate = next((float(match[1]) for _, note in notes if (match := _RATE.match(note))), header_rate)
    if not rate:
        raise InputError(f"{path} states no sampling rate. Put the record's .hea file beside it.")
    marks = [Mark(sample / rate, 0.0, stage) for sample, note in notes if (stage := _stage(note))]
    return Scoring(marks, all_held=True, duration=duration, layout="WFDB notes")


FORMAT = "a WFDB record"
USUAL_GAIN = 200.0
# Every signal of these frames is unpacked.
FRAMES_A_READ = 1 << 17
_DIFFERENCES = "8"
# The bits of a sample in each format. Formats 310 and 311 pack three in 32 bits, and 5xx are FLAC.
_BITS = {"8": 8, "80": 8, "310": 10, "311": 10, "212": 12, "16": 16, "61": 16, "160": 16, "24": 24, "32": 32}
_PLAIN_TYPES = {"8": "i1", "80": "u1", "16": "<i2", "61": ">i2", "160": "<u2", "32": "<i4"}
_COMPRESSED_BITS = {"508": 8, "516": 16, "524": 24}


@dataclass(frozen=True)
class _RecordReader:
    header: Path
    lines: tuple[SignalLine, ...]
    frames: int

    def __call__(self, position: int, start: int, stop: int) -> Samples:
        line = self.lines[position]
        first, last, step = start // line.per_frame, -(-stop // line.per_frame), FRAMES_A_READ
        if line.format == _DIFFERENCES:  # each sample is the sum of all before it
            first, step = 0, last
        with reading_as(FORMAT, self.header):
            pieces = [self._stored(position, at, min(at + step, last)) for at in range(first, last, step)]
        stored = np.concatenate(pieces)[start - first * line.per_frame : stop - first * line.per_frame]
        if line.format != _DIFFERENCES:  # the lowest code stands for a missing sample
            stored[stored == -(2 ** ((_BITS | _COMPRESSED_BITS)[line.format] - 1))] = np.nan
        return (stored - line.baseline) / (line.gain or USUAL_GAIN)

    def _stored(self, position: int, first: int, last: int) -> Samples:
        """Return one signal's stored numbers in the frames from `first` up to `last`."""
        line = self.lines[position]
        if line.format in _COMPRESSED_BITS:
            import wfdb

            name = str(self.header.with_suffix(""))
            record = wfdb.rdrecord(name, first, last, [position], physical=False, smooth_frames=False)
            return np.asarray(record.e_d_signal[0], dtype=np.float64)
        before = sum(each.per_frame for each in self.lines[:position] if each.file == line.file)
        together = [each for each in self.lines if each.file == line.file]
        width = sum(each.per_frame for each in together)
        start, stop = (min(frame + line.skew, self.frames) for frame in (first, last))
        with self.header.with_name(line.file).open("rb") as file:
            frames = _unpack(file, together[0], start * width, stop * width).reshape(stop - start, width)
        stored = np.full((last - first) * line.per_frame, np.nan)  # a skewed signal ends early
        stored[: (stop - start) * line.per_frame] = frames[:, before : before + line.per_frame].ravel()
        return line.initial + stored.cumsum() if line.format == _DIFFERENCES else stored


def _unpack(file: BinaryIO, line: SignalLine, start: int, stop: int) -> NDArray[np.integer]:
    """Return a file's samples from `start` up to `stop`, counted over all its signals."""
    bits = _BITS[line.format]
    count, size = {10: (3, 4), 12: (2, 3)}.get(bits, (1, bits // 8))  # samples in a group, and its bytes
    half = 2 ** (bits - 1)
    wanted = (-(-stop // count) - start // count) * size
    file.seek(line.offset + start // count * size)
    content = file.read(wanted)
    if len(content) <= wanted - size:
        raise ValueError("its signal file has become shorter")
    if line.format in _PLAIN_TYPES:
        values = np.frombuffer(content, _PLAIN_TYPES[line.format])
        return values.astype(np.int32) - half if values.dtype.kind == "u" else values
    groups = np.frombuffer(content.ljust(wanted, b"\0"), np.uint8).reshape(-1, size)
    word = groups @ 256 ** np.arange(size, dtype=np.int64)
    match line.format:
        case "212":
            parts = [word, word >> 16 | (word >> 12 & 15) << 8]
        case "310":
            parts = [word >> 1, word >> 17, word >> 11 & 31 | word >> 27 << 5]
        case _:
            parts = [word >> bits * place for place in range(count)]
    signed = (np.column_stack(parts).ravel() + half) % (2 * half) - half
    return np.asarray(signed[start % count :][: stop - start])


def _frames(header: Header, path: Path) -> int:
    """Count the complete frames that the signal files hold. The header need not state their number."""
    counts = [header.frames] if header.frames else []
    for name in dict.fromkeys(line.file for line in header.signals):
        file = path.with_name(name)
        own = [line for line in header.signals if line.file == name]
        if not file.is_file():
            raise InputError(f"The signal file {name} of {path} is missing. Put it beside the header.")
        if bits := _BITS.get(own[0].format):
            size = file.stat().st_size - own[0].offset
            samples = size * 3 // 4 if bits == 10 else size * 8 // bits
            counts.append(samples // sum(line.per_frame for line in own))
        elif own[0].format not in _COMPRESSED_BITS:
            raise ValueError(f"format {own[0].format} is not known")
    if not counts:
        raise InputError(f"{path} has compressed signals and no length. Add the length to its first line.")
    if 0 < min(counts) < (header.frames or 0):
        warn("truncated_frames", path=path, frames=min(counts), promised=header.frames)
    return min(counts)


def _signal(line: SignalLine, rate: float) -> Signal:
    limits = None
    if 0 < line.bits <= 32:
        zero = line.zero - line.baseline
        reach = 2 ** (line.bits - 1) - 1
        gain = line.gain or USUAL_GAIN
        limits = (zero - reach) / gain, (zero + reach) / gain
    return Signal(line.label, rate * line.per_frame, line.unit, limits)


def _scoring(path: Path) -> Scoring:
    notes = path.with_suffix(".arousal")
    return read_wfdb_notes(notes) if notes.is_file() else Scoring(())


def open_wfdb(path: Path) -> SignalFile:
    """Open a ``.hea`` file. The ``.arousal`` notes beside it count as its own annotations."""
    header = read_wfdb_header(path)
    if not header.signals:
        raise InputError(f"{path} lists no signals. If it lists segments, give the header of one segment.")
    if uncalibrated := [line.label for line in header.signals if not line.gain]:
        warn("gain_assumed", path=path, channels=uncalibrated, gain=USUAL_GAIN)
    with reading_as(FORMAT, path):
        frames = _frames(header, path)
    return SignalFile(
        [_signal(line, header.rate) for line in header.signals],
        frames / header.rate,
        _RecordReader(path, header.signals, frames),
        files=(path, *dict.fromkeys(path.with_name(line.file) for line in header.signals)),
        scoring=functools.partial(_scoring, path),
        clock=header.clock,
    )
