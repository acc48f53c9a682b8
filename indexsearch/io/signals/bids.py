"""What the files beside a BIDS recording say of its signal: types, references, bad marks and task."""

import csv
import dataclasses
import functools
import glob
import json
import math
import re
from collections.abc import Iterator
from pathlib import Path

from indexsearch.errors import InputError
from indexsearch.io.channels import identify, kind_of_type, names_another_signal
from indexsearch.io.damage import reading_as, refuse_larger
from indexsearch.io.electrodes import UNNAMED_REFERENCE, spell_reference
from indexsearch.io.labels.scoring import Mark, Scoring
from indexsearch.io.sheets.cells import MISSING, parse_number
from indexsearch.io.sheets.text import find_encoding
from indexsearch.io.signals.bad_marks import Annotation, is_about_signal, with_bad_marks
from indexsearch.io.signals.base import Signal, SignalFile
from indexsearch.notes import warn

MAX_BYTES = 100_000_000
TASK = "task"
_RECORDING = re.compile(r"(.+)_(eeg|ieeg|meg)\.[a-z.]+", re.IGNORECASE)
_LABEL_COLUMNS = ("trial_type", "value", "event_type", "type", "label", "description", "annotation", "status")
_OTHER_OCCASION = ("ses-", "task-", "run-")
_EDF_LABEL_LENGTH = 16

Row = dict[str, str]


def _entities(file: Path) -> set[str]:
    return set(file.name.split("_")[:-1])


def is_events(file: Path) -> bool:
    """Say whether a file is named as a BIDS table of events."""
    return file.name.lower().removesuffix(".gz").endswith("events.tsv")


def _task(file: Path) -> str | None:
    return match[1] if (match := re.search(r"(?:^|_)task-([^_.]+)", file.name)) else None


def has_other_tasks(recording: Path) -> bool:
    """Say whether a person was also recorded in another task, so that the tasks can be conditions."""
    if not (_RECORDING.fullmatch(recording.name) and _task(recording)):
        return False
    subject = recording.name.partition("_")[0]
    folder = next((each for each in recording.parents[:3] if each.name == subject), None)
    others = folder.rglob("*_task-*") if folder else recording.parent.glob(f"{glob.escape(subject)}_*")
    return len({_task(each) for each in others if _RECORDING.fullmatch(each.name)} - {None}) > 1


def _files_ending_in(folder: Path, ending: str) -> list[Path]:
    """List the files in a folder whose names end in this BIDS suffix, such as ``events.tsv``."""
    return sorted(file for file in folder.glob(f"*{ending}") if file.name.rpartition("_")[2] == ending)


def _sidecars(recording: Path, ending: str) -> list[Path]:
    """List the files that apply to a recording, closest first. BIDS lets them lie in the folders above."""
    own, above = _entities(recording), list(recording.parents)
    top = max((at + 1 for at, folder in enumerate(above[:3]) if folder.name in own), default=0)
    return [
        file
        for folder in above[: top + 1]
        for file in sorted(_files_ending_in(folder, ending), key=lambda file: -len(_entities(file)))
        if _entities(file) <= own
    ]


def _event_files(recording: Path) -> list[Path]:
    """List a recording's events, and further ones such as ``desc-artefacts`` that have no recording."""
    own = _entities(recording)
    further = [
        file
        for file in _files_ending_in(recording.parent, "events.tsv")
        if own < _entities(file)
        and not any(entity.startswith(_OTHER_OCCASION) for entity in _entities(file) - own)
        and not any(
            _RECORDING.fullmatch(other.name) and _entities(other) == _entities(file)
            for other in recording.parent.iterdir()
        )
    ]
    return [*_sidecars(recording, "events.tsv")[:1], *further]


def _rows(path: Path) -> list[Row]:
    """Read a BIDS table, leaving out the cells that say nothing."""
    with reading_as("a BIDS table", path):
        refuse_larger(path, MAX_BYTES, "a BIDS table")
        lines = path.read_text(find_encoding(path)).strip().splitlines()
        cells = [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter="\t")]
    names = [name.lower() for name in cells[0]] if cells else []
    pairs = (zip(names, row, strict=False) for row in cells[1:])
    return [{name: cell for name, cell in row if cell and cell not in MISSING} for row in pairs]


def _position(name: str, signals: list[Signal]) -> int | None:
    """Find the signal that a row names: as it is spelled, or else in another spelling that fits only one."""
    labels = [signal.label for signal in signals]
    for fits in (
        [label == name for label in labels],
        [label.casefold() in (name.casefold(), name[:_EDF_LABEL_LENGTH].casefold()) for label in labels],
        [identify(label) == identify(name) for label in labels],
        [identify(label).name == identify(name).name for label in labels],
    ):
        if sum(fits) == 1:
            return fits.index(True)
    return None


def _with_channel_table(signal_file: SignalFile, table: Path) -> SignalFile:
    """Apply the types, units, references and statuses of a ``channels.tsv``."""
    signals = list(signal_file.signals)
    unmatched, suspect = [], []
    rows = list(filter(None, _rows(table)))
    if not all("name" in row for row in rows):
        raise InputError(f"{table} has a row without a `name`. Name every channel, with tabs between cells.")
    for row in rows:
        if (position := _position(row["name"], signals)) is None:
            unmatched.append(row["name"])
            continue
        signal, kind = signals[position], kind_of_type(row.get("type", ""))
        if kind == "eeg" and names_another_signal(signal.label):
            suspect.append(signal.label)
        signals[position] = signal._replace(
            kind=kind or signal.kind,
            typed_eeg=kind == "eeg" if kind else signal.typed_eeg,
            unit=signal.unit.strip() or row.get("units", ""),
            reference=signal.reference or spell_reference(row.get("reference", "")),
            bad=signal.bad or row.get("status", "").lower() == "bad",
        )
    if unmatched:
        warn("channel_rows_unused", path=table, names=unmatched)
    if suspect:
        warn("doubtful_eeg_type", path=table, channels=suspect)
    return dataclasses.replace(signal_file, signals=signals)


def _with_reference(signal_file: SignalFile, descriptions: list[Path]) -> SignalFile:
    """Set the reference of ``eeg.json`` on the EEG channels that name none of their own."""
    stated = {}
    for path in reversed(descriptions):
        with reading_as("a BIDS description", path):
            refuse_larger(path, MAX_BYTES, "a BIDS description")
            stated.update(json.loads(path.read_text(find_encoding(path)).strip() or "{}"))
    reference = spell_reference(str(stated.get("EEGReference", "")))

    def lacks_one(signal: Signal) -> bool:
        _, kind, labelled = identify(signal.label)
        return (signal.kind or kind) == "eeg" and (signal.reference or labelled) in (None, UNNAMED_REFERENCE)

    signals = [
        each._replace(reference=reference) if lacks_one(each) else each for each in signal_file.signals
    ]
    return dataclasses.replace(signal_file, signals=signals) if reference else signal_file


def _bad_events(table: Path) -> Iterator[Annotation]:
    for number, row in enumerate(_rows(table), 2):
        if label := next(filter(is_about_signal, (row.get(name, "") for name in _LABEL_COLUMNS)), None):
            onset, length = (parse_number(row.get(name, ""), ".") for name in ("onset", "duration"))
            if onset is None or length is None:
                raise InputError(f"{table}, row {number}: {label} needs an onset and a duration in seconds.")
            if math.isnan(onset):
                warn("bad_event_without_onset", path=table, row=number, label=label)
            channels = tuple(filter(None, re.split(r"\s*[,|;]\s*", row.get("channel", ""))))
            yield Annotation(onset, length, label, channels)


def with_sidecars(signal_file: SignalFile) -> SignalFile:
    """Apply the ``channels.tsv``, ``eeg.json`` and bad events of a recording that is named as in BIDS."""
    recording = signal_file.files[0]
    if not _RECORDING.fullmatch(recording.name):
        return signal_file
    tables, events = _sidecars(recording, "channels.tsv")[:1], _event_files(recording)
    descriptions = _sidecars(recording, "eeg.json")
    signal_file = _with_reference(
        _with_channel_table(signal_file, tables[0]) if tables else signal_file, descriptions
    )
    signal_file = with_bad_marks(signal_file, (each for table in events for each in _bad_events(table)))
    named = dict(signal_file.named)
    if task := _task(recording):
        named.setdefault(TASK, functools.partial(Scoring, [Mark(0.0, signal_file.duration, task)]))
    return dataclasses.replace(
        signal_file, files=(*signal_file.files, *tables, *descriptions, *events), named=named
    )
