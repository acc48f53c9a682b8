"""Opening whatever the user gives as input."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from indexsearch.errors import InputError
from indexsearch.io.assembly import Entry, open_entry
from indexsearch.io.manifest import read_manifest
from indexsearch.io.recording import Exclusion, Recording
from indexsearch.io.sheets import TABLE_SUFFIXES, frame_sheet, read_sheet
from indexsearch.io.tables import clean_table, restore_provenance
from indexsearch.settings.reading import ReadingSettings


@dataclass(frozen=True)
class Source:
    """An input whose headers and labels have been read."""

    recordings: tuple[Recording, ...] = ()
    table: pd.DataFrame | None = None
    excluded: tuple[Exclusion, ...] = ()


def open_source(
    source: Any, reading: ReadingSettings, sfreq: float | None = None, ch_names: Sequence[str] | None = None
) -> Source:
    """Read the headers and labels of an input, and none of its signal."""
    if isinstance(source, Recording):
        return Source((source,))
    if isinstance(source, list | tuple):
        return Source(tuple(one for item in source for one in open_source(item, reading, sfreq).recordings))
    if isinstance(source, pd.DataFrame):
        sheet, folder = frame_sheet(source, "The DataFrame"), Path()
    else:
        source = Path(source)
        if not source.exists():
            raise InputError(f"{source} does not exist. Check the path.")
        if source.suffix.lower() not in TABLE_SUFFIXES:
            hypnogram = Path(reading.hypnogram) if reading.hypnogram else None
            return Source((open_entry(Entry(source.stem, source.stem, source, hypnogram), reading, sfreq),))
        sheet, folder = read_sheet(source), source.parent
    if "file" in sheet.columns and "time" not in sheet.columns:
        entries, excluded = read_manifest(sheet, folder)
        return Source(tuple(open_entry(entry, reading, sfreq) for entry in entries), excluded=tuple(excluded))
    table, left_out = clean_table(sheet, reading.stage_coding)
    restore_provenance(table, source)
    return Source(table=table, excluded=left_out)
