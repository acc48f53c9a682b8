"""What the text exports of headsets say of themselves, and the columns of those that name none."""

import dataclasses
import itertools
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from indexsearch.errors import InputError, option
from indexsearch.io.damage import reading_as
from indexsearch.io.sheets.cells import parse_number
from indexsearch.io.sheets.clock import parse_clock
from indexsearch.io.sheets.delimited import Layout
from indexsearch.io.signals.timeline import SHORTEST_PAUSE, Timestamps

MARKER_COLUMN = "Marker Channel"
_SECONDS_SINCE_1970 = re.compile(r"[12]\d{9}(?:\.\d*)?|[12]\.\d+e\+09")
# Lost packets lower the rate that the times give.
_RATE_TOLERANCE = 0.05
# The samples that a Muse sends at once, and the most packets that are lost without leaving a pause.
_PACKET, _LONGEST_LOSS = 12, 64


class _Board(NamedTuple):
    name: str
    time_column: int
    rates: tuple[int, ...]
    channels: int
    sites: str = ""
    """Only of headsets whose electrodes cannot be moved."""
    first_channel: int = 1


_MUSE = "TP9 AF7 AF8 TP10"
# From BoardShim.get_board_descr of BrainFlow 5.23.
_BOARDS = (
    _Board("Cyton", 22, (250, 500, 1000), 8),
    _Board("Cyton with Daisy, or the synthetic board", 30, (125, 250, 500, 1000), 16),
    _Board("Ganglion", 13, (200,), 4),
    _Board("Ganglion with WiFi", 23, (200, 400, 800, 1600), 4),
    _Board("NTL", 23, (250,), 8),
    _Board("Galea", 27, (250,), 16, first_channel=9),
    _Board("Muse 2016", 5, (256,), 4, _MUSE),
    _Board("Muse 2 or S", 6, (256,), 4, _MUSE),
    _Board("Muse S Athena", 9, (256,), 4, _MUSE),
    _Board("Unicorn", 17, (250,), 8, "Fz C3 Cz C4 Pz PO7 Oz PO8", first_channel=0),
    _Board("Crown", 10, (256,), 8, "CP3 C3 F5 PO3 PO4 F6 C4 CP4"),
    _Board("BrainBit", 10, (250,), 4, "T3 T4 O1 O2"),
    _Board("Notion or Explore", 10, (250,), 8),
    _Board("BrainBit or Explore with four channels", 6, (250,), 4),
    _Board("Enophone", 5, (250,), 4, "A2 A1 C4 C3"),
    _Board("PiEEG", 9, (250,), 8),
    _Board("NeuroPawn Knight", 11, (125,), 8),
    _Board("NeuroPawn Knight with IMU", 20, (125,), 8),
    _Board("FreeEEG32 or IronBCI", 33, (512,), 32),
    _Board("FreeEEG128", 129, (256,), 128),
)


def time_column(cells: Sequence[str]) -> int | None:
    """Find BrainFlow's times in a row. They come last, or in newer versions before the markers."""
    last_two = range(max(len(cells) - 2, 2), len(cells))
    return next((place for place in last_two if _SECONDS_SINCE_1970.fullmatch(cells[place].strip())), None)


def _share_received(counts: NDArray[np.float64]) -> float | None:
    """Return the share of packets that arrived, from their counter. None if the column is no counter."""
    steps = np.diff(counts)
    steps = steps[steps > 0]  # the rows of a packet share a number, and the counter starts again at its top
    if len(steps) < 10:
        return None
    step = np.median(steps)
    if step != round(step) or np.mean(steps == step) < 0.5:
        return None
    steps = steps[steps < _LONGEST_LOSS * step]
    return float(len(steps) * step / steps.sum())


def _sent_rate(times: NDArray[np.float64], counts: NDArray[np.float64]) -> tuple[float, bool]:
    """Return the rate at which a board sent its samples, and whether it is corrected for lost packets."""
    spans = times[_PACKET:] - times[:-_PACKET]
    if len(spans):
        low, usual, high = np.percentile(spans, [10, 50, 60])
        if high - low < 0.002 * usual:  # the times are even, but for the losses
            return float(_PACKET / usual), True
    stamps = Timestamps()
    stamps.extend(times)
    share = _share_received(np.where(np.diff(times, prepend=times[0]) > SHORTEST_PAUSE, np.nan, counts))
    return (stamps.exact_rate() or 0.0) / (share or 1), share is not None


def brainflow_names(rows: Sequence[Sequence[str]], column: int, where: object) -> tuple[list[str], float]:
    """Return the column names of a BrainFlow file and the rate of its board, from its first rows."""
    timed = [row for row in rows if time_column(row) == column]
    counts = np.array([parse_number(row[0].strip(), ".") for row in timed], dtype=np.float64)
    measured, is_exact = _sent_rate(np.array([float(row[column]) for row in timed]), counts)
    options = [(rate, board) for board in _BOARDS if board.time_column == column for rate in board.rates]
    nearest = min((rate for rate, _ in options), key=lambda rate: abs(rate - measured), default=0)
    # Losses only lower a rate, so one that lies above the nearest may be that of a faster board.
    fastest = math.inf if not is_exact and measured > 1.002 * nearest else nearest
    boards = [
        board
        for rate, board in options
        if nearest <= rate <= fastest and abs(measured / rate - 1) < _RATE_TOLERANCE
    ]
    if len(boards) != 1:
        fitting = " and ".join(board.name for board in boards) or "no board that is known here"
        raise InputError(
            f"{where} looks like a BrainFlow file, but its {len(rows[0])} columns at {measured:.0f} Hz fit "
            f"{fitting}. Add a first row that names each column: the EEG as C3 or Ch1, column {column + 1} "
            f"as time, and the others as aux. Then add {option('unit', 'uV')}."
        )
    (board,) = boards
    names = [*(f"Aux {place}" for place in range(column)), "Timestamp", MARKER_COLUMN][: len(rows[0])]
    labels = board.sites.split() or [f"EXG Channel {number}" for number in range(board.channels)]
    names[board.first_channel : board.first_channel + board.channels] = labels
    return names, float(nearest)


# Ganglion, Cyton and Daisy; then no further columns, an accelerometer, or five digital inputs.
_CHANNEL_COUNTS, _FURTHER_COUNTS = (4, 8, 16), (0, 3, 5)
_MILLISECONDS_SINCE_1970 = re.compile(r"\d{13}|1\.\d+E\+?12", re.IGNORECASE)


def _channel_count(preamble: str, columns: int, where: object) -> int:
    if stated := re.search(r"channels\s*=\s*(\d{1,3})\b", preamble, re.IGNORECASE):
        if int(stated[1]) > columns:
            raise InputError(f"{where} counts {stated[1]} channels but has {columns}. Correct that line.")
        return int(stated[1])
    for count in _CHANNEL_COUNTS:
        if columns - count in _FURTHER_COUNTS:
            return count
    raise InputError(
        f"{where} does not say how many of its {columns} columns of values are EEG. "
        "Add a line such as `%Number of channels = 8` at the top."
    )


def openbci_names(preamble: str, row: str, where: object) -> list[str]:
    """Name the columns of an OpenBCI file: a counter, the channels, other inputs, and up to two times."""
    if ", " in row and re.search(r"\d,\d", row):
        raise InputError(
            f"{where} has commas both between numbers and inside them. Replace those inside with points."
        )
    cells = [cell.strip() for cell in row.strip().rstrip(",").split(",")]
    stamps = [place for place, cell in enumerate(cells) if _MILLISECONDS_SINCE_1970.fullmatch(cell)]
    clocks = [place for place, cell in enumerate(cells) if ":" in cell and parse_clock(cell) is not None]
    values = [place for place in range(1, len(cells)) if place not in (*stamps, *clocks)]
    names = ["Sample Index", *(f"Aux {place}" for place in range(1, len(cells)))]
    for number, place in enumerate(values[: _channel_count(preamble, len(values), where)]):
        names[place] = f"EXG Channel {number}"
    for place in [*clocks, *stamps][:1]:  # only the clock tells the time of day
        names[place] = "Timestamp"
    return names


_RATE = re.compile(
    r"sampl(?:e|ing)[ _]?(?:rate|frequency)?[^\w\n]{1,8}(?:eeg_)?(\d+(?:\.\d+)?)", re.IGNORECASE
)
_OPENBCI = re.compile(r"OpenBCI|OBCI SD")
_MUSE_COLUMNS = {"timestamps", "TP9", "AF7", "AF8", "TP10"}
# Enough to tell 250 Hz from 256 Hz, though packets arrive unevenly.
_ROWS_FOR_RATE = 15_000


class Export(NamedTuple):
    """A text file of samples, with its columns named if they can be."""

    layout: Layout
    rate: float | None
    unit: str


def _stated_rate(preamble: str) -> float | None:
    """Find a rate such as OpenBCI's ``%Sample Rate = 250 Hz`` or Emotiv's ``sampling rate:eeg_128``."""
    rates = (match for match in _RATE.finditer(preamble) if re.match("(?i)sampling|.*rate", match[0]))
    return next((float(match[1]) for match in rates), None)


def known_unit(header: Sequence[str]) -> str:
    """Return ``uV`` for the columns of muse-lsl, Mind Monitor and Emotiv, and otherwise an empty string."""
    return "uV" if set(header) >= _MUSE_COLUMNS or {"RAW_TP9", "EEG.AF3"} & set(header) else ""


def _first_rows(layout: Layout, count: int) -> list[str]:
    with reading_as("a table of text", layout.path), layout.path.open(encoding=layout.encoding) as file:
        return list(
            itertools.islice(filter(str.strip, itertools.islice(file, len(layout.preamble), None)), count)
        )


def _with_names(layout: Layout, names: Sequence[str]) -> Layout:
    return dataclasses.replace(layout, header=(*names, *[""] * (layout.width - len(names))))


def read_export(layout: Layout) -> Export:
    """Find what a file says of its rate and unit, and name the columns of exports that do not."""
    preamble = "".join(layout.preamble)
    rate = _stated_rate(preamble)
    unit = "uV" if _OPENBCI.search(preamble) or re.search(r"units:emotiv|rate:eeg_", preamble) else ""
    if labels := re.search(r"labels:([^,\n]+)", preamble):
        return Export(_with_names(layout, labels[1].split()), rate, unit)
    has_header = layout.header and not (layout.header[0].startswith("%") and "=" in layout.header[0])
    if has_header or not (first := _first_rows(layout, 1)):
        return Export(layout, rate, unit)
    delimiter = layout.delimiter.strip(" ") or None
    if (column := time_column(first[0].split(delimiter))) is not None:
        rows = [line.split(delimiter) for line in _first_rows(layout, _ROWS_FOR_RATE)]
        names, rate = brainflow_names(rows, column, layout.path)
        return Export(_with_names(layout, names), rate, "uV")
    if _OPENBCI.search(preamble):
        layout = _with_names(layout, openbci_names(preamble, first[0], layout.path))
    return Export(layout, rate, unit)


def with_header(layout: Layout) -> Layout:
    """Name the columns of BrainFlow's files and of the older exports of Emotiv and OpenBCI."""
    return read_export(layout).layout
