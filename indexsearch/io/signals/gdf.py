"""GDF recordings, versions 1 and 2, as BioSig writes them.

MNE's reader is not used: it fails on the tagged header of newer files, and takes the millivolts of
version 1 for volts.
"""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from indexsearch.io.damage import decoded, reading_as
from indexsearch.io.labels.scoring import DAY
from indexsearch.io.signals.bad_marks import Annotation, annotated
from indexsearch.io.signals.base import Samples, Signal, SignalFile
from indexsearch.io.signals.edf import FIXED, Records, count_records

_FLOAT_RATE = 1.94
_HAS_DURATIONS, _END_OF_EVENT, _SPARSE_SAMPLE, _DESCRIPTIONS = 0b10, 0x8000, 0x7FFF, 1
# From BioSig's table of event codes. Any other code is a label as a number.
_LABELS = {
    **dict.fromkeys(range(0x101, 0x10B), "BAD_artefact"),
    0x114: "eyes open",
    0x115: "eyes closed",
    0x3FF: "BAD_rejected_trial",
    **dict(enumerate(("W", "N1", "N2", "N3", "N3", "R", "?", "?"), 0x410)),
    **dict(enumerate(("N1", "N2", "N3"), 0x41C)),
    0x7FFE: "New Segment",
}


def _own_labels(tags: bytes) -> dict[int, str]:
    """Find the file's own names for the codes from 1 on. Each tag has a byte, and three for its length."""
    place = 0
    while place + 4 <= len(tags) and tags[place]:
        start = place + 4
        tag, place = tags[place], start + int.from_bytes(tags[place + 1 : start], "little")
        if tag == _DESCRIPTIONS:
            return {code: decoded(text) for code, text in enumerate(tags[start:place].split(b"\0")) if text}
    return {}


def read_events(
    table: bytes, tags: bytes, version: float, sfreq: float, channels: Sequence[str]
) -> list[Annotation]:
    """Read the events. One without a duration may be ended by its own code with the highest bit set."""
    if len(table) < 8:
        return []
    three_bytes = int.from_bytes(table[1:4], "little")
    if version < _FLOAT_RATE:
        rate, (count,) = float(three_bytes), struct.unpack_from("<I", table, 4)
    else:
        (rate,), count = struct.unpack_from("<f", table, 4), three_bytes
    rate = rate if rate > 0 else sfreq

    def column(kind: str, before: int) -> list[int]:
        is_stored = before < 6 or table[0] & _HAS_DURATIONS
        return np.frombuffer(table, kind, count, 8 + before * count).tolist() if is_stored else [0] * count

    labels = _LABELS | _own_labels(tags)
    events: list[Annotation] = []
    begun: dict[int, int] = {}  # the position in `events` of each code that may still be ended
    rows = zip(column("<u4", 0), column("<u2", 4), column("<u2", 6), column("<u4", 8), strict=True)
    for sample, code, channel, length in sorted(rows, key=lambda row: (row[0], -row[1])):
        onset = (sample - 1) / rate
        if (place := begun.pop(code - _END_OF_EVENT, None)) is not None:
            events[place] = events[place]._replace(duration=onset - events[place].onset)
        elif code < _SPARSE_SAMPLE:
            begun[code] = len(events)
            own = tuple(channels[channel - 1 : channel] if channel else ())
            events.append(Annotation(onset, length / rate, labels.get(code, str(code)), own))
    return events


FORMAT = "a GDF file"
_VERSION_2, _FLOAT_DURATION = 1.9, 2.21
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "i8", 8: "u8", 16: "f4", 17: "f8"}
_TYPES |= {279: "i3", 535: "u3"}
_UNITS = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV", 4288: "Ohm", 4291: "kOhm"}


class _Stored(NamedTuple):
    """How one signal lies in a record, and what its numbers mean."""

    place: int
    type: str
    per_record: int
    gain: float
    offset: float


@dataclass(frozen=True)
class _Reader:
    records: Records
    signals: tuple[_Stored, ...]

    def __call__(self, position: int, start: int, stop: int) -> Samples:
        place, kind, per_record, gain, offset = self.signals[position]
        first = start // per_record
        with reading_as(FORMAT, self.records.path):
            stored = np.concatenate(list(self.records.blocks(place, first, -(-stop // per_record))))
        if kind[1] == "3":
            values = np.pad(stored.reshape(-1, 3), ((0, 0), (1, 0))).view(f"<{kind[0]}4") >> 8
        else:
            values = stored.view(f"<{kind}")
        wanted = values.ravel()[start - first * per_record : stop - first * per_record]
        return wanted.astype(np.float64) * gain + offset


class _Header:
    """A fixed part, then each field for all signals in turn, and from version 2 on some tagged entries."""

    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            self.content = file.read(FIXED)
            if not self.content.startswith(b"GDF "):
                raise ValueError("it does not begin with a GDF header")
            self.version = float(self.content[4:8])
            self.is_old = self.version < _VERSION_2
            self.size = self.number("q", 184) if self.is_old else FIXED * self.number("H", 184)
            self.count = self.number("I" if self.is_old else "H", 252)
            if not FIXED < FIXED * (self.count + 1) <= self.size <= path.stat().st_size:
                raise ValueError("its header is cut short")
            self.content += file.read(self.size - FIXED)

    def number(self, code: str, place: int) -> Any:
        return struct.unpack_from(f"<{code}", self.content, place)[0]

    def field(self, kind: str, before: int) -> list[Any]:
        return list(np.frombuffer(self.content, kind, self.count, FIXED + before * self.count).tolist())

    def texts(self, width: int, before: int) -> list[str]:
        return [decoded(text.partition(b"\0")[0]).strip() for text in self.field(f"S{width}", before)]

    def record_seconds(self) -> float:
        if self.version >= _FLOAT_DURATION:
            return float(self.number("d", 244))
        return float(self.number("I", 244) / self.number("I", 248))

    def units(self) -> list[str]:
        if self.is_old:
            return self.texts(8, 96)
        return [_UNITS.get(*pair) for pair in zip(self.field("<u2", 102), self.texts(6, 96), strict=True)]

    def clock(self) -> float | None:
        if not self.is_old:  # days, with 32 bits for the fraction
            return round(self.number("I", 168) / 2**32 * DAY, 3) if self.number("Q", 168) else None
        time = self.content[176:182]
        return int(time[:2]) * 3600 + int(time[2:4]) * 60 + int(time[4:]) if time.isdigit() else None


def open_gdf(path: Path) -> SignalFile:
    """Open a ``.gdf`` file. Each signal keeps its own rate."""
    with reading_as(FORMAT, path):
        header = _Header(path)
        labels, seconds = header.texts(16, 0), header.record_seconds()
        if not 0 < seconds < math.inf:
            raise ValueError(f"its records last {seconds} s")
        counts = header.field("<u4", 216)
        types = [_TYPES[code] for code in header.field("<u4", 220)]
        digital = "<i8" if header.is_old else "<f8"
        ranges = [header.field(*at) for at in (("<f8", 104), ("<f8", 112), (digital, 120), (digital, 128))]
        signals, stored = [], []
        for place, (unit, low, high, lowest, highest) in enumerate(zip(header.units(), *ranges, strict=True)):
            if counts[place]:
                gain = (high - low) / ((highest - lowest) or math.nan)
                signals.append(Signal(labels[place], round(counts[place] / seconds, 6), unit, (low, high)))
                stored.append(_Stored(place, types[place], counts[place], gain, low - gain * lowest))
        widths = tuple(count * int(kind[1]) for count, kind in zip(counts, types, strict=True))
        promised = header.number("q", 236)
        whole = (path.stat().st_size - header.size) // sum(widths)
        count = count_records(path, min(whole, promised) if promised > 0 else whole, promised)
        reader = _Reader(Records(path, header.size, 1, widths, count), tuple(stored))
        signal_file = SignalFile(signals, round(count * seconds, 9), reader, (path,), clock=header.clock())
        if count != promised:  # the events follow the last record
            return signal_file
        with path.open("rb") as file:
            file.seek(header.size + count * sum(widths))
            table = file.read()
        tags = header.content[FIXED * (header.count + 1) :]
        sfreq = max(counts) / seconds
        return annotated(signal_file, read_events(table, tags, header.version, sfreq, labels))
