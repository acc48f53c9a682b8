"""Manifests: a row for each recording, with its person and the source of its states."""

import os
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from indexsearch.errors import InputError
from indexsearch.io.facts import facts_in
from indexsearch.io.finding.assembly import Entry
from indexsearch.io.finding.people import recording_names
from indexsearch.io.labs import people_by_lab
from indexsearch.io.recording import Exclusion, Recording
from indexsearch.io.sheets import Sheet
from indexsearch.io.sheets.cells import MISSING
from indexsearch.io.tables.feature_table import write_table
from indexsearch.support.files import PathLike


def _locate(sheet: Sheet, row: int, cell: str, folder: Path) -> Path:
    """Find the file that a cell names, also if Windows or macOS spelled its path."""
    slashed = cell.strip('"').replace("\\", "/")
    for spelling in (slashed, cell, unicodedata.normalize("NFD", slashed)):
        path = folder / os.path.expanduser(spelling)
        if os.path.isfile(path):
            return path.absolute()
    raise sheet.fault(
        row, f"the file {folder / slashed} does not exist. Fix the path, which is relative to the manifest."
    )


def _entries(sheet: Sheet, subjects: Iterable[str], folder: Path) -> Iterable[Entry]:
    hypnograms = ["" if cell in MISSING else cell for cell in sheet.text("hypnogram")]
    rows = zip(subjects, sheet.filled_text("file"), hypnograms, sheet.states(), strict=True)
    for row, (subject, file, hypnogram, state) in enumerate(rows):
        if hypnogram and state:
            raise sheet.fault(row, "it has both a hypnogram and a state. Empty one of the two cells.")
        scored_in = _locate(sheet, row, hypnogram, folder) if hypnogram else None
        yield Entry(subject, "", _locate(sheet, row, file, folder), scored_in, state or None)


def read_manifest(
    sheet: Sheet, folder: Path, with_labs: bool
) -> tuple[list[Entry], list[Exclusion], dict[str, str], pd.DataFrame]:
    """Return a manifest's recordings in order, its duplicate rows, and each person's lab and facts."""
    sheet.require("a manifest", "subject", "file")
    subjects = sheet.filled_text("subject")
    subjects, labs = people_by_lab(sheet, subjects) if with_labs else (subjects, {})
    first_seen: dict[Path, tuple[int, Entry]] = {}
    excluded = []
    for row, entry in enumerate(_entries(sheet, subjects, folder)):
        earlier_row, earlier = first_seen.setdefault(entry.file.resolve(), (row, entry))
        if earlier_row == row:
            continue
        rows = f"rows {sheet.frame.index[earlier_row]} and {sheet.frame.index[row]}"
        if (earlier.subject, earlier.state) != (entry.subject, entry.state):
            raise InputError(
                f"{sheet.where} lists {entry.file.name} twice, in {rows}, under different people or states. "
                "Delete or fix the duplicate."
            )
        excluded.append(Exclusion(entry.file.name, f"duplicate: listed twice, in {rows}, and used once"))
    entries = [entry for _, entry in first_seen.values()]
    names = recording_names([entry.file for entry in entries])
    named = [entry._replace(name=name) for entry, name in zip(entries, names, strict=True)]
    return named, excluded, labs, facts_in(sheet, subjects)


def _relative(file: Path | None, folder: Path) -> str:
    if file is None:
        return ""
    try:
        return Path(os.path.relpath(file.parent.resolve() / file.name, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return file.absolute().as_posix()


def write_entries(entries: Iterable[Entry], path: PathLike, labs: Sequence[str] = ()) -> None:
    """Write a manifest, with paths relative to it."""
    folder = Path(path).parent
    rows = [
        (entry.subject, _relative(entry.file, folder), _relative(entry.hypnogram, folder), entry.state or "")
        for entry in entries
    ]
    table = pd.DataFrame(rows, columns=["subject", "file", "hypnogram", "state"])
    if any(labs):
        table = table.assign(lab=labs)
    if (table["state"] == "").all():
        table = table.drop(columns="state")
    write_table(table, path)


def write_manifest(recordings: Iterable[Recording], path: PathLike, labs: Sequence[str] = ()) -> None:
    """Write a manifest that lists these recordings, for the user to edit."""
    listed = list(recordings)
    if not listed or not all(recording.files for recording in listed):
        raise InputError(f"Cannot write {path}: a manifest lists recordings on disk. Give a folder of them.")
    write_entries(
        (Entry(one.subject, one.name, one.files[0], one.hypnogram, one.state) for one in listed), path, labs
    )
