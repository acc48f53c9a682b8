"""Feature tables: cleaning them on the way in, and writing them."""

import copy
import dataclasses
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.errors import InputError
from indexsearch.io.facts import facts_in
from indexsearch.io.finding.gathering import Source
from indexsearch.io.labels.states import decode_state
from indexsearch.io.labs import people_by_lab
from indexsearch.io.ordering import natural_key
from indexsearch.io.recording import Exclusion
from indexsearch.io.sheets import PARQUET_SUFFIXES, Sheet
from indexsearch.io.sheets.columns import meaning, seconds_in
from indexsearch.io.tables.sidecar import ATTRS_KEY, read_sidecar, replacing_sidecar
from indexsearch.settings.reading import ReadingSettings
from indexsearch.support.files import PathLike, replacing, write_csv

KEY_COLUMNS = ("subject", "recording", "time", "state")
# What pandas calls row numbers that were saved by accident.
_ROW_NUMBERS = re.compile(r"Unnamed: \d+")
_SUMMARIES = ("total", "grand total", "sum", "mean", "average")


def _without_summaries(sheet: Sheet) -> Sheet:
    """Drop the rows of totals that spreadsheets put under a table."""
    subjects = sheet.text("subject")
    names = [name for name in set(subjects) if name.casefold().rstrip(":") in _SUMMARIES]
    summaries = np.isin(subjects, names) & (sheet.text("state") == "")
    return dataclasses.replace(sheet, frame=sheet.frame[~summaries]) if summaries.any() else sheet


def _states(sheet: Sheet, coding: str | None) -> NDArray[np.object_]:
    def decode(label: str) -> str:
        parts = (decode_state(part, coding, sheet.where) for part in label.split("|"))
        return "|".join(dict.fromkeys(parts))

    codes, labels = pd.factorize(sheet.states())
    return np.array(list(map(decode, labels)), dtype=object)[codes]


def _times(sheet: Sheet) -> NDArray[np.float64]:
    if "time" not in sheet.columns:
        return np.full(len(sheet.frame), np.nan)
    times = sheet.numbers("time") * seconds_in(sheet.columns["time"])
    if (unusable := ~np.isfinite(times)).any():
        raise sheet.fault(int(unusable.argmax()), "the time is missing. Fill it in or delete the row.")
    return times


def _features(sheet: Sheet, has_labs: bool) -> tuple[dict[str, NDArray[np.float64]], list[Exclusion]]:
    features, excluded = {}, []
    keys = {sheet.columns.get(key) for key in KEY_COLUMNS} | {sheet.lab_column if has_labs else None}
    for name in sheet.frame.columns:
        if name in keys:
            continue
        # A second column of labels or times, taken for a feature, would give the answer away.
        if meaning(name) or _ROW_NUMBERS.fullmatch(name):
            excluded.append(Exclusion(name, "this column describes the row and is not a feature"))
        elif (values := sheet.numbers_if_any(name)) is None:
            excluded.append(Exclusion(name, "this column does not hold numbers"))
        else:
            features[name] = values
    if not features:
        raise InputError(
            f"{sheet.where} has no column of numbers beside time. Add a column for each feature."
        )
    return features, excluded


def _ranks(names: NDArray[np.object_]) -> NDArray[np.int64]:
    return np.asarray(pd.Categorical(names, categories=sorted(set(names), key=natural_key)).codes, np.int64)


def clean_table(sheet: Sheet, reading: ReadingSettings) -> Source:
    """Give a feature table in its one form, with its labs and the columns that were left out."""
    sheet.require("a feature table", "subject")
    sheet = _without_summaries(sheet)
    subjects, recordings, times = sheet.subjects(), sheet.text("recording"), _times(sheet)
    subjects, labs = (subjects, {}) if reading.labs is False else people_by_lab(sheet, subjects)
    recordings = np.where(recordings == "", subjects, recordings)
    keys = dict(
        zip(KEY_COLUMNS, (subjects, recordings, times, _states(sheet, reading.stage_coding)), strict=True)
    )
    features, excluded = _features(sheet, bool(labs))
    table = pd.DataFrame(keys | features)
    facts = facts_in(sheet, subjects, [each.name for each in excluded])
    if "time" not in sheet.columns:
        # With no time to join on, results must come back in the table's own order.
        return Source((), table, tuple(excluded), labs, facts)
    if (repeated := table.duplicated(["subject", "recording", "time"]).to_numpy()).any():
        row = int(repeated.argmax())
        raise sheet.fault(
            row,
            f"subject {subjects[row]} already has a row at time {times[row]:g} in this recording. "
            "Delete duplicate rows, or tell a person's recordings apart in a `recording` column.",
        )
    order = np.lexsort((times, _ranks(recordings), _ranks(subjects)))
    return Source((), table.take(order).reset_index(drop=True), tuple(excluded), labs, facts)


def restore_provenance(table: pd.DataFrame, origin: Path | pd.DataFrame) -> None:
    """Put back into a clean table's attrs the record of how its features were computed."""
    if isinstance(origin, Path):
        provenance = read_sidecar(origin, feature_names(table))
    else:
        provenance = copy.deepcopy(origin.attrs.get(ATTRS_KEY))
    if provenance is not None:
        table.attrs[ATTRS_KEY] = provenance


def feature_names(table: pd.DataFrame) -> list[str]:
    """List the columns that are not `KEY_COLUMNS`."""
    return [str(name) for name in table.columns if name not in KEY_COLUMNS]


def _write_parquet(table: pd.DataFrame, path: Path) -> None:
    with replacing(path) as temporary:
        table.to_parquet(temporary, index=False)


def _write_workbook(table: pd.DataFrame, path: Path) -> None:
    from indexsearch.io.sheets.workbook import write_workbook

    write_workbook(table, path)


_WRITERS: dict[str, Callable[[pd.DataFrame, Path], None]] = {
    ".csv": lambda table, path: write_csv(path, table),
    ".tsv": lambda table, path: write_csv(path, table, "\t"),
    ".xlsx": _write_workbook,
    **dict.fromkeys(PARQUET_SUFFIXES, _write_parquet),
}


def check_table_path(path: PathLike) -> None:
    """Refuse a name that `write_table` cannot write, before any work is spent on the table."""
    if Path(path).suffix.lower() not in _WRITERS:
        raise InputError(
            f"Cannot tell a format from the name {path}. End it in .csv, .tsv, .xlsx or .parquet."
        )


def write_table(table: pd.DataFrame, path: PathLike) -> None:
    """Write a table atomically as CSV, TSV, xlsx or Parquet, according to the suffix.

    If ``table.attrs["indexsearch"]`` says how the features were computed, that goes to ``<path>.json``.
    """
    check_table_path(path)
    target = Path(path)
    with replacing_sidecar(target, table.attrs.get(ATTRS_KEY), feature_names(table)):
        _WRITERS[target.suffix.lower()](table, target)
