"""EDF, EDF+ and BDF recordings.

edfio parses the headers. Its own data access loads a BDF file whole, keeps an EDF file open, and does not
tell where the records of an EDF+D file lie in time, so the records are cut here.
"""

import dataclasses
import functools
import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import edfio
import numpy as np
from numpy.typing import NDArray

from indexsearch.errors import InputError
from indexsearch.io.damage import decoded, reading_as
from indexsearch.io.labels.scoring import Mark, Scoring
from indexsearch.io.signals.bad_marks import Annotation, annotated
from indexsearch.io.signals.base import Samples, Signal, SignalFile
from indexsearch.io.signals.timeline import Run, extent, read_runs
from indexsearch.notes import warn

BLOCK_BYTES = 1 << 23
# A time-stamped annotation list: onset, optional duration, then texts that each end in byte 20.
_ANNOTATION_LIST = re.compile(rb"(?<![^\0\x14])([+-][\d.]{1,32})(?:\x15([\d.]{0,32}))?\x14([^\0]*)")


@dataclass(frozen=True)
class Records:
    """Where each signal's bytes lie. Signals are counted with the annotation signals among them."""

    path: Path
    header_bytes: int
    sample_bytes: int
    samples: tuple[int, ...]
    count: int

    def blocks(self, signal: int, first: int, last: int) -> Iterator[NDArray[np.uint8]]:
        """Yield a signal's bytes in the records from `first` up to `last`, a row for each."""
        width = sum(self.samples) * self.sample_bytes
        left, right = (sum(self.samples[:end]) * self.sample_bytes for end in (signal, signal + 1))
        step = max(BLOCK_BYTES // width, 1)
        for record in range(first, last, step):
            shape = min(step, last - record), width
            mapped = np.memmap(self.path, np.uint8, "r", self.header_bytes + record * width, shape)
            yield np.array(mapped[:, left:right])

    def digital(self, signal: int, start: int, stop: int) -> NDArray[np.int32]:
        """Return stored samples as integers."""
        per_record = self.samples[signal]
        first = start // per_record
        stored = np.concatenate(list(self.blocks(signal, first, -(-stop // per_record))))
        if self.sample_bytes == 2:
            values = stored.view("<i2").ravel().astype(np.int32)
        else:
            # With a zero byte below each 24-bit sample, a shift restores its size and keeps its sign.
            values = np.pad(stored.reshape(-1, 3), ((0, 0), (1, 0))).view("<i4").ravel() >> 8
        return values[start - first * per_record : stop - first * per_record]

    def onsets(self, signal: int, first: int, last: int) -> list[float]:
        """Return the time at which each record from `first` up to `last` begins."""
        rows = (row.tobytes() for block in self.blocks(signal, first, last) for row in block)
        return [float(re.split(rb"[\x14\x15]", row, maxsplit=1)[0]) for row in rows]

    def marks(self, signal: int) -> Iterator[Mark]:
        """Yield the annotations of an annotation signal."""
        for block in self.blocks(signal, 0, self.count):
            # Most records hold only their own time, which takes two separators.
            for row in block[(block == 0x14).sum(axis=1) > 2] if _keeps_time(block) else block:
                for onset, duration, texts in _ANNOTATION_LIST.findall(row.tobytes()):
                    for text in filter(None, texts.split(b"\x14")):
                        yield Mark(float(onset), float(duration or 0), decoded(text))


def _keeps_time(block: NDArray[np.uint8]) -> bool:
    """Say whether every record starts with an empty annotation, as those of the time-keeping signal do."""
    separators = block == 0x14
    return bool((separators[:, :-1] & separators[:, 1:]).any(axis=1).all())


@dataclass(frozen=True)
class RecordReader:
    """Physical samples on the recording's time line."""

    records: Records
    calibrations: tuple[tuple[int, float, float], ...]
    """For each ordinary signal: its place among all signals, its gain and its offset."""
    runs: tuple[Run, ...]

    def __call__(self, position: int, start: int, stop: int) -> Samples:
        """Return samples of one signal, with NaN where no record lies."""
        signal, gain, offset = self.calibrations[position]

        def stored(first: int, last: int) -> Samples:
            return np.asarray(self.records.digital(signal, first, last) * gain + offset)

        with reading_as("the file it was when first opened", self.records.path):
            return read_runs(self.runs, self.records.samples[signal], stored, start, stop)


FORMAT = "an EDF or BDF file"
# Byte ranges of the fixed header, which is followed by as many bytes again for each signal.
FIXED = 256
START_TIME, RECORD_COUNT, SIGNAL_COUNT = slice(176, 184), slice(236, 244), slice(252, 256)


def _header_bytes(path: Path) -> bytearray:
    with path.open("rb") as file:
        header = bytearray(file.read(FIXED))
        if header[:1] not in (b"0", b"\xff"):
            raise ValueError("it does not begin with an EDF header")
        count = int(header[SIGNAL_COUNT].strip(b"\0"))
        header += file.read(FIXED * max(count, 0))
    if len(header) != FIXED * (count + 1) or count < 1:
        raise ValueError("its header is cut short")
    # Against the standard, some recorders pad with zero bytes or write their ranges with decimal commas.
    ranges = slice(FIXED + 104 * count, FIXED + 136 * count)
    header[ranges] = header[ranges].replace(b",", b".")
    return header.replace(b"\0", b" ")


def _field(header: bytearray, before: int, width: int) -> list[str]:
    """Return one header field of every signal, including the annotation signals, which edfio hides."""
    count = len(header) // FIXED - 1
    starts = (FIXED + before * count + width * signal for signal in range(count))
    return [header[start : start + width].decode("latin-1").strip() for start in starts]


def is_edf(path: Path) -> bool:
    """Say whether a file begins as EDF or BDF does, whatever its name."""
    with reading_as(FORMAT, path), path.open("rb") as file:
        return file.read(8) in (b"0       ", b"\xffBIOSEMI")


def holds_only_annotations(path: Path) -> bool:
    """Say whether a file is an EDF+ hypnogram and not a recording."""
    if not is_edf(path):
        return False
    with reading_as(FORMAT, path):
        return all(label[1:] == "DF Annotations" for label in _field(_header_bytes(path), 0, 16))


def count_records(path: Path, whole: int, promised: int) -> int:
    """Return the number of whole records in a file, and warn if its header counts more."""
    if whole < 1:
        raise InputError(f"{path} ends before its first data record. Copy or export it again.")
    if promised > whole:
        warn("truncated_records", path=path, records=whole, promised=promised)
    return whole


def _records(path: Path, header: bytearray) -> Records:
    samples = tuple(map(int, _field(header, 216, 8)))
    if min(samples) < 0 or not sum(samples):
        raise ValueError("its records hold no samples")
    sample_bytes = 3 if header[0] == 0xFF else 2
    whole = (path.stat().st_size - len(header)) // (sum(samples) * sample_bytes)
    promised = int(header[RECORD_COUNT])
    if 0 < promised < whole:
        warn("extra_records", path=path, records=whole, promised=promised)
    return Records(path, len(header), sample_bytes, samples, count_records(path, whole, promised))


def _runs(records: Records, keeper: int | None, seconds: float, declared: bool) -> list[Run]:
    """Find the unbroken runs of records from the time that each carries; `declared` is true of EDF+D."""
    count = records.count
    whole = [Run(0, count, 0.0)]
    if keeper is None or seconds == 0:
        return whole
    # Onsets are written rounded, so a break must be longer than a sample and than that rounding.
    tolerance = max(1 / max(records.samples), 0.002 / seconds)
    if not declared:
        ends = [_onset(records, keeper, record) for record in (0, count - 1)]
        if ends[1] <= ends[0] or (ends[1] - ends[0]) / seconds - (count - 1) <= tolerance:
            return whole
    places = np.array(records.onsets(keeper, 0, count)) / seconds
    jumps = np.diff(places) - 1
    if (jumps < -max(tolerance, 0.5)).any():
        raise ValueError("its records go back in time")
    edges = [0, *(np.flatnonzero(jumps > tolerance) + 1).tolist(), count]
    return [Run(first, last - first, places[first] - places[0]) for first, last in itertools.pairwise(edges)]


def _onset(records: Records, keeper: int, record: int) -> float:
    """Return a record's time, or 0 where a writer left it out."""
    try:
        return records.onsets(keeper, record, record + 1)[0]
    except ValueError:
        return 0.0


def _calibration(signal: edfio.EdfSignal | edfio.BdfSignal) -> tuple[float, float]:
    """Return a signal's gain and offset. One whose range is empty has no scale, and reads as NaN."""
    steps = signal.digital_max - signal.digital_min
    gain = (signal.physical_max - signal.physical_min) / steps if steps else 0.0
    return gain or math.nan, signal.physical_min - gain * signal.digital_min


def _annotation(mark: Mark) -> Annotation:
    """Convert a mark to an annotation, splitting off the channel that MNE writes after ``@@``."""
    label, _, channel = mark.label.partition("@@")
    return Annotation(mark.onset, mark.duration, label, (channel,) if channel else ())


def _date(header: bytearray) -> str | None:
    """Return the start date as ``2020-12-31``. EDF's two-digit years run from 1985 to 2084."""
    if not (match := re.fullmatch(rb"(\d\d)\D(\d\d)\D(\d\d)", header[168:176])):
        return None
    day, month, year = map(int, match.groups())
    return f"{1985 + (year - 85) % 100}-{month:02}-{day:02}"


def _clock(header: bytearray, origin: float) -> float | None:
    match = re.fullmatch(rb" ?(\d+)\D+(\d+)\D+(\d+) *", header[START_TIME])
    return int(match[1]) * 3600 + int(match[2]) * 60 + int(match[3]) + origin if match else None


def open_edf(path: Path) -> SignalFile:
    """Read the header of an EDF or BDF file. One that holds only annotations has no signals."""
    with reading_as(FORMAT, path):
        header = _header_bytes(path)
        records = _records(path, header)
        header[RECORD_COUNT] = b"0".ljust(8)
        is_bdf = records.sample_bytes == 3
        parsed = (edfio.read_bdf if is_bdf else edfio.read_edf)(bytes(header), header_encoding="latin-1")
        labels = _field(header, 0, 16)
        notes_label = "BDF Annotations" if is_bdf else "EDF Annotations"
        notes = [place for place, label in enumerate(labels) if label == notes_label]
        places = [place for place, label in enumerate(labels) if label != notes_label]
        ordinary: list[tuple[int, Any]] = [
            pair for pair in zip(places, parsed.signals, strict=True) if records.samples[pair[0]]
        ]
        seconds = parsed.data_record_duration
        if ordinary and not 0 < seconds < math.inf:
            raise ValueError(f"its records last {seconds} s")
        runs = _runs(records, notes[0] if notes else None, seconds, parsed.reserved[3:5] == "+D")
        origin = _onset(records, notes[0], 0) if notes and ordinary else 0.0
        signals = [
            Signal(each.label.strip(), each.sampling_frequency, each.physical_dimension, each.physical_range)
            for _, each in ordinary
        ]
        calibrations = tuple((place, *_calibration(each)) for place, each in ordinary)
        marks = [mark._replace(onset=mark.onset - origin) for each in notes for mark in records.marks(each)]
    duration, gaps = extent(runs, 1 / seconds) if seconds else (0.0, ())
    clock = _clock(header, origin)
    read = RecordReader(records, calibrations, tuple(runs))
    signal_file = SignalFile(
        signals, round(duration, 9), read, (path,), clock=clock, gaps=gaps, date=_date(header)
    )
    if not signals:  # a hypnogram, whose bad marks are about another file
        return dataclasses.replace(signal_file, scoring=functools.partial(Scoring, marks, clock))
    return annotated(signal_file, map(_annotation, marks))
