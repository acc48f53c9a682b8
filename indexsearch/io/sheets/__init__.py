"""The one place where tables are decoded, whatever they hold."""

from pathlib import Path

import pandas as pd

from indexsearch.io.damage import reading_as
from indexsearch.io.sheets.cells import cell_text
from indexsearch.io.sheets.columns import meaning
from indexsearch.io.sheets.delimited import find_layout
from indexsearch.io.sheets.header import MAX_TITLE_ROWS
from indexsearch.io.sheets.sheet import Sheet, make_sheet

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
PARQUET_SUFFIXES = (".parquet", ".pq")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
TABLE_SUFFIXES = (*TEXT_SUFFIXES, *PARQUET_SUFFIXES, *WORKBOOK_SUFFIXES)


def frame_sheet(frame: pd.DataFrame, where: str) -> Sheet:
    """Take a DataFrame as a sheet. Levels of its index such as `subject` count as columns."""
    levels = [name for name in frame.index.names if meaning(str(name)) and name not in frame.columns]
    body = (frame.reset_index(levels) if levels else frame).set_axis(range(1, len(frame) + 1))
    header = list(map(cell_text, body.columns))
    # Where nothing names or times the rows, an empty one is a missing sample or label and keeps its place.
    is_keyed = any(meaning(name) not in (None, "state") for name in header)
    return make_sheet(body, header, where, keep_blank=not is_keyed)


def read_header(path: Path, sheet: str | None = None) -> list[str]:
    """Read only the names of the columns of Parquet or a workbook."""
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        from indexsearch.io.sheets.workbook import ALL, read_pages

        return list(next(iter(read_pages(path, MAX_TITLE_ROWS, sheet or ALL).values())).frame.columns)
    from pyarrow.parquet import read_schema

    with reading_as("a Parquet file", path):
        return list(map(cell_text, read_schema(path).names))


def read_sheet(path: Path, sheet: str | None = None) -> Sheet:
    """Read a whole table from text, Parquet or a workbook. Only a workbook heeds `sheet`."""
    suffix = path.suffix.lower()
    if suffix in WORKBOOK_SUFFIXES:
        from indexsearch.io.sheets.workbook import read_workbook

        return read_workbook(path, sheet=sheet)
    if suffix in PARQUET_SUFFIXES:
        with reading_as("a Parquet file", path):
            return frame_sheet(pd.read_parquet(path), str(path))
    return find_layout(path).sheet()
