"""What an input says about each person, beside their signal: age, sex, the day of recording and so on."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from indexsearch.errors import InputError
from indexsearch.io.recording import Recording
from indexsearch.io.sheets import Sheet, read_sheet
from indexsearch.io.sheets.cells import MISSING, parse_number
from indexsearch.io.sheets.columns import meaning

# A column with more different values than this for the average person describes epochs, not people.
_MOST_VALUES = 3
_NO_FACTS = ("subject", "recording", "state", "file", "hypnogram")


def of_each_person(values: Any, subjects: Any) -> pd.Series | None:
    """Return one value per person: their mean, or their texts joined. None if the values describe epochs."""
    pairs = pd.DataFrame({"subject": subjects, "value": values}).dropna().drop_duplicates()
    if pairs.empty or len(pairs) > _MOST_VALUES * pairs["subject"].nunique():
        return None
    by_person = pairs.sort_values("value").groupby("subject")["value"]
    return by_person.mean() if pairs["value"].dtype.kind in "iuf" else by_person.agg(" + ".join)


def facts_in(sheet: Sheet, subjects: Any, columns: Iterable[str] | None = None) -> pd.DataFrame:
    """Return a row for each person, from those columns of a sheet that have no special role."""
    facts = {}
    for name in sheet.frame.columns if columns is None else columns:
        if meaning(name) in _NO_FACTS or name in map(sheet.columns.get, _NO_FACTS):
            continue
        cells = pd.Series(sheet.text(name), dtype=object)
        cells = cells.mask(cells.isin(MISSING))
        if (texts := of_each_person(cells, subjects)) is not None:
            numbers = {cell: parse_number(cell, sheet.decimal) for cell in cells.dropna().unique()}
            are_texts = None in numbers.values()
            facts[name] = texts if are_texts else of_each_person(cells.map(numbers).astype(float), subjects)
    return pd.DataFrame({name: column for name, column in facts.items() if column is not None})


def facts_of_participants(recordings: Sequence[Recording]) -> pd.DataFrame:
    """Return what BIDS's participants.tsv says about the people of these recordings."""
    tables: dict[Path, dict[str, str]] = {}
    for recording in recordings:
        for folder in (folder for file in recording.files[:1] for folder in file.parents):
            if folder.name.startswith("sub-"):
                own = tables.setdefault(folder.with_name("participants.tsv"), {})
                own[folder.name.removeprefix("sub-")] = recording.subject
    parts = []
    for table, subjects in tables.items():
        try:
            sheet = read_sheet(table)
        except InputError:  # The file is optional.
            continue
        parts.append(
            facts_in(sheet, [subjects.get(name.removeprefix("sub-")) for name in sheet.text("subject")])
        )
    return pd.concat(parts).groupby(level=0).first() if parts else pd.DataFrame()
