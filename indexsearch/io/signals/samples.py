"""Tables with a row for each sample: plain CSV, and the exports of OpenBCI, BrainFlow, Muse and Emotiv."""

import bisect
import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from indexsearch.errors import InputError, option
from indexsearch.io.channels import identify_all, names_another_signal
from indexsearch.io.electrodes import spell_reference, split_derivation
from indexsearch.io.sheets import TEXT_SUFFIXES, Sheet, read_sheet
from indexsearch.io.sheets.cells import MISSING
from indexsearch.io.sheets.columns import meaning, split_unit
from indexsearch.io.sheets.delimited import Block, Layout, find_layout
from indexsearch.io.signals.bad_marks import Annotation, annotated
from indexsearch.io.signals.base import RunReader, Samples, Signal, SignalFile
from indexsearch.io.signals.headsets import MARKER_COLUMN, known_unit, read_export
from indexsearch.io.signals.timeline import Run, Timestamps, extent
from indexsearch.io.signals.units import is_other_quantity, microvolts_in
from indexsearch.settings.reading import ReadingSettings

LOWEST_RATE = 16.0


def _sample_rows(sheet: Sheet) -> Sheet:
    """Drop the rows in which Mind Monitor notes an event, which hold no samples."""
    if "Elements" not in sheet.frame or "RAW_TP9" not in sheet.frame:
        return sheet
    return dataclasses.replace(sheet, frame=sheet.frame[sheet.frame["RAW_TP9"].notna()])


# Channels are read one after another over the same stretch, so the last few blocks are worth keeping.
@functools.lru_cache(maxsize=16)
def _parsed_block(layout: Layout, block: Block, _modified: int) -> Sheet:
    return _sample_rows(layout.block(block))


@dataclasses.dataclass(frozen=True)
class _RowReader:
    blocks: Sequence[Callable[[], Sheet]]
    first_rows: Sequence[int]
    columns: Sequence[str]

    def __call__(self, position: int, start: int, stop: int) -> Samples:
        first = bisect.bisect_right(self.first_rows, start) - 1
        last = bisect.bisect_left(self.first_rows, stop)
        values = np.concatenate(
            [block().numbers(self.columns[position]) for block in self.blocks[first:last]]
        )
        return values[start - self.first_rows[first] : stop - self.first_rows[first]]


def _label_and_unit(name: str) -> tuple[str, str]:
    """Split ``C3 (uV)``. Brackets that name a signal, as in ``EEG (C3)`` or ``C3 (Imp)``, are no unit."""
    label, unit = split_unit(name)
    is_unit = microvolts_in(unit) or is_other_quantity(unit)
    names_signal = names_another_signal(unit) or spell_reference(split_derivation(unit)[0])
    return (name, "") if names_signal and not is_unit else (label, unit)


def _signal_columns(sheet: Sheet) -> list[str]:
    """List the columns of numbers. Text under the name of a channel is an error."""
    names = [name for name in sheet.frame.columns if not meaning(name)]
    kinds = [identity.kind for identity in identify_all([_label_and_unit(name)[0] for name in names])]
    for name, kind in zip(names, kinds, strict=True):
        if kind != "other":
            sheet.numbers(name)
    return [
        name
        for name, kind in zip(names, kinds, strict=True)
        if kind != "other" or sheet.frame[name].dtype.kind in "iuf"
    ]


def _state_changes(sheet: Sheet, first_row: int) -> list[tuple[int, str]]:
    """List where the state changes: by the column of states, or else at each of BrainFlow's markers."""
    if "state" not in sheet.columns and MARKER_COLUMN in sheet.frame:
        markers = np.nan_to_num(sheet.numbers(MARKER_COLUMN))
        return [(first_row + row, f"{markers[row]:.12g}") for row in np.flatnonzero(markers).tolist()]
    states = sheet.text("state")
    rows = [0, *(np.flatnonzero(states[1:] != states[:-1]) + 1).tolist()]
    return [(first_row + row, states[row]) for row in rows]


def _marks(changes: list[tuple[int, str]], runs: Sequence[Run], rate: float) -> list[Annotation]:
    """Turn the rows at which the state changes into annotations in seconds."""

    def seconds(row: int) -> float:
        run = runs[bisect.bisect_right(runs, row, key=lambda run: run.first) - 1]
        return (run.place + row - run.first) / rate

    merged = [next(group) for _, group in itertools.groupby(changes, key=lambda change: change[1])]
    edges = [seconds(row) for row, _ in merged] + [extent(runs, rate)[0]]
    return [
        Annotation(start, stop - start, state)
        for (_, state), (start, stop) in zip(merged, itertools.pairwise(edges), strict=True)
        if state not in MISSING
    ]


def _usable_rate(rate: float | None, where: str) -> float:
    if rate is None:
        raise InputError(
            f"{where} has no column of times and states no sampling rate. Add {option('sfreq')}."
        )
    if rate < LOWEST_RATE:
        raise InputError(
            f"{where} has {rate:.2g} rows a second, so it is not raw EEG. Export the raw signal at its full "
            "rate. If its times are milliseconds, call that column `time (ms)`; if it is a feature table, "
            "add a `subject` column."
        )
    return rate


def _describe(
    blocks: Iterable[tuple[Callable[[], Sheet], Sheet]],
    sfreq: float | None,
    where: str,
    stated_rate: float | None = None,
    unit: str = "",
) -> SignalFile:
    """Describe a table of samples in one pass over its rows, which finds their number, times and states."""
    loaders: list[Callable[[], Sheet]] = []
    first_rows = [0]
    columns: list[str] = []
    stamps = Timestamps()
    changes = []
    for loader, sheet in blocks:
        if sheet.frame.empty:
            continue
        if not loaders:
            columns = _signal_columns(sheet)
            unit = unit or known_unit(list(sheet.frame.columns))
        if "time" in sheet.columns:
            stamps.add(sheet)
        changes += _state_changes(sheet, first_rows[-1])
        loaders.append(loader)
        first_rows.append(first_rows[-1] + len(sheet.frame))
    if not columns:
        raise InputError(
            f"{where} has no samples. Give a row for each sample, and a column for each channel."
        )
    rate = _usable_rate(stamps.checked_rate(stated_rate, where) or sfreq, where)
    runs = stamps.runs(rate) or (Run(0, first_rows[-1], 0),)
    duration, gaps = extent(runs, rate)
    signals = [Signal(label, rate, stated or unit) for label, stated in map(_label_and_unit, columns)]
    read = RunReader(_RowReader(loaders, first_rows, columns), runs)
    signal_file = SignalFile(signals, duration, read, clock=stamps.clock, gaps=gaps)
    return annotated(signal_file, _marks(changes, runs, rate))


def _rename_by_roles(header: Iterable[str], roles: Mapping[str, str]) -> list[str]:
    """Rename the columns that the user has chosen for time and state, and blank the names they replace."""
    names = list(header)
    for role in ("time", "state"):
        chosen = roles.get(role, "").casefold()
        if chosen and chosen in map(str.casefold, names):
            place = [name.casefold() for name in names].index(chosen)
            own = names[place] if meaning(names[place]) == role else role  # its own name may hold a unit
            names = ["" if meaning(name) == role else name for name in names]
            names[place] = own
    return names


def _with_named_states(
    signal_file: SignalFile, header: Iterable[str], roles: Mapping[str, str]
) -> SignalFile:
    """Make the states available under the name of the column that the user has chosen."""
    chosen = roles.get("state", "")
    is_there = chosen and chosen.casefold() in map(str.casefold, header)
    return dataclasses.replace(signal_file, named={chosen: signal_file.scoring}) if is_there else signal_file


def from_sheet(sheet: Sheet, sfreq: float | None, roles: Mapping[str, str]) -> SignalFile:
    """Describe samples that are already in memory."""
    frame = sheet.frame.set_axis(_rename_by_roles(sheet.frame.columns, roles), axis="columns")
    rows = dataclasses.replace(sheet, frame=frame.drop(columns="", errors="ignore"))
    signal_file = _describe([(functools.partial(_sample_rows, rows), _sample_rows(rows))], sfreq, sheet.where)
    return _with_named_states(signal_file, sheet.frame.columns, roles)


def open_samples(path: Path, sfreq: float | None, reading: ReadingSettings) -> SignalFile:
    """Open a table of samples. Text is indexed in blocks, which are parsed again when asked for."""
    if path.suffix.lower() not in TEXT_SUFFIXES:
        signal_file = from_sheet(read_sheet(path, reading.sheet), sfreq, reading.roles)
        return dataclasses.replace(signal_file, files=(path,))
    written, rate, unit = read_export(find_layout(path))
    if not written.header:
        raise InputError(f"{path} has no header. Add a first row that names each channel, as in time,C3,O1.")
    layout = dataclasses.replace(written, header=tuple(_rename_by_roles(written.header, reading.roles)))
    modified = path.stat().st_mtime_ns
    blocks = (
        (functools.partial(_parsed_block, layout, block, modified), _sample_rows(sheet))
        for block, sheet in layout.blocks()
    )
    signal_file = _describe(blocks, sfreq, str(path), rate, unit)
    return dataclasses.replace(_with_named_states(signal_file, written.header, reading.roles), files=(path,))
