"""Tables in Excel workbooks."""

import bisect
import itertools
import math
import shlex
import statistics
import zipfile
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import openpyxl
import pandas as pd
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.utils.cell import get_column_letter

from indexsearch.errors import InputError, listing, warn
from indexsearch.io.damage import reading_as
from indexsearch.io.labels.states import is_stage_word
from indexsearch.io.sheets.cells import cell_text, find_decimal_mark
from indexsearch.io.sheets.header import MAX_TITLE_ROWS, find_header, is_value, known_names
from indexsearch.io.sheets.sheet import Sheet, make_sheet
from indexsearch.io.sheets.xlsx import MAX_COLUMNS, MAX_ROWS, Book, Row
from indexsearch.support.files import guard_cell, replacing

ALL = "all"
MAX_EMPTY_CELLS = 20_000_000
"""Within the rows and columns that hold a value."""


def _up_to(last: int, rows: Iterator[Row]) -> list[Row]:
    return list(itertools.takewhile(lambda row: row[0] <= last, rows))


def _with_merged(rows: list[Row], merged: Iterable[tuple[int, int, int]]) -> list[Row]:
    """Give the value of a merged cell to every row that it spans and that holds anything else."""
    numbers, done = [number for number, _ in rows], (-1, 0)
    room = MAX_EMPTY_CELLS
    for column, top, bottom in sorted(merged):
        first, end = bisect.bisect_left(numbers, top), bisect.bisect_right(numbers, bottom)
        if (column, top) <= done or (room := room - (end - first)) < 0:
            raise ValueError("its merged cells overlap, or are too many")
        done = column, bottom
        if first < end and numbers[first] == top and column in rows[first][1]:
            for _, row in rows[first + 1 : end]:
                row[column] = rows[first][1][column]
    return rows


def _promise(rows: Iterator[Row], told: Collection[str]) -> int:
    """Rate a worksheet by its first rows: 2 if its header or its labels are known, 1 if it holds numbers."""
    head = [[*map(cell_text, row.values())] for _, row in _up_to(MAX_TITLE_ROWS, rows)]
    if any(known_names(row, told) >= 2 for row in head):
        return 2
    if len(head) > 2 and sum(any(map(is_stage_word, row)) for row in head) * 2 > len(head):
        return 2
    return int(len(head) > 2 and sum(any(map(is_value, row)) for row in head) * 2 > len(head))


def _chosen_pages(book: Book, path: Path, sheet: str | None, told: Collection[str]) -> list[str]:
    """Name the worksheets to read. Notes may stand beside the data, but a second table needs a choice."""
    named = [name for name in book.pages if name.strip().casefold() == (sheet or "").casefold()]
    if sheet and named:
        return named[:1]
    if sheet and sheet.casefold() != ALL:
        raise InputError(f"{path} has no sheet {sheet!r}. Its sheets are: {listing(book.pages, 40)}.")
    if len(book.pages) == 1:
        return list(book.pages)
    promise = {name: _promise(book.rows(page), told) for name, page in book.pages.items()}
    best = max(promise.values())
    least = min(best, 1) if sheet else best
    names = [name for name in promise if promise[name] >= least][: None if best else 1]
    if len(names) > 1 and not sheet:
        raise InputError(
            f"{path} has {len(names)} sheets that could be the data: {listing(names, 40)}. "
            f"Choose one with --sheet {shlex.quote(names[0])}, or join feature tables with --sheet all."
        )
    return names


def _split_header(rows: list[Row], told: Collection[str]) -> tuple[dict[int, str], list[Row]]:
    """Give the header's names by column, if there is one, and the rows under it."""
    head = dict(_up_to(MAX_TITLE_ROWS, iter(rows)))
    columns = sorted(set().union(*head.values()))
    lines = (head.get(number, {}) for number in range(1, max(head, default=0) + 1))
    header, start = find_header([[cell_text(line.get(column)) for column in columns] for line in lines], told)
    names = {column: name for column, name in zip(columns, header, strict=False) if name}
    return names, [row for row in rows if row[0] > start]


def _table_columns(names: dict[int, str], rows: list[Row], path: Path) -> list[int]:
    """Give the columns in use. The table ends at the first empty column after its names."""
    used = set(names).union(*(row for _, row in rows))
    end = max(names) if names else statistics.median_high([max(row) for _, row in rows] or [0])
    while end in used:
        end += 1
    if max(used, default=0) > end:
        strays = [
            f"{get_column_letter(column + 1)}{number}"
            for number, row in rows
            for column, value in row.items()
            if column > end and cell_text(value)
        ]
        if strays:
            warn(f"{path}: ignored {listing(strays)}, apart from the table and under no column name.")
    return sorted(column for column in used if column < end)


def _frame(rows: list[Row], columns: list[int], path: Path) -> pd.DataFrame:
    if len(rows) * len(columns) - sum(len(row) for _, row in rows) > MAX_EMPTY_CELLS:
        raise InputError(
            f"{path} has over {MAX_EMPTY_CELLS:,} empty cells within its table. Save it as CSV or Parquet."
        )
    wanted = set(columns)
    kept = [(number, row) for number, row in rows if not wanted.isdisjoint(row)]
    cells = np.empty((len(kept), len(columns)), dtype=object)
    for place, (_, row) in enumerate(kept):
        cells[place] = [*map(row.get, columns)]
    return pd.DataFrame(cells, [number for number, _ in kept], dtype=object).infer_objects()


def _page_sheet(rows: list[Row], path: Path, told: Collection[str]) -> Sheet:
    names, rows = _split_header(rows, told)
    columns = _table_columns(names, rows, path)
    last_named = max(names, default=-1)
    header = [names.get(column, "") for column in columns if column <= last_named]
    typed = (
        cell.strip() for _, row in rows[:MAX_TITLE_ROWS] for cell in row.values() if isinstance(cell, str)
    )
    return make_sheet(_frame(rows, columns, path), header, str(path), find_decimal_mark(typed, ";") or ".")


def read_pages(
    path: Path, most_rows: int = MAX_ROWS, sheet: str | None = None, told: Collection[str] = ()
) -> dict[str, Sheet]:
    """Read the chosen worksheets of an xlsx file, by name, in time that grows with their filled cells."""
    with reading_as("an xlsx workbook", path), zipfile.ZipFile(path) as archive:
        book = Book(archive, path)
        pages = {}
        for name in _chosen_pages(book, path, sheet, told):
            rows = _up_to(most_rows, book.rows(book.pages[name]))
            pages[name] = _with_merged(rows, book.merged.get(book.pages[name], ()))
    return {name: _page_sheet(rows, path, told) for name, rows in pages.items()}


def _cell(page: Any, value: Any) -> Any:
    if pd.isna(value):
        return None
    if isinstance(value, float) and math.isfinite(value):
        # openpyxl writes 16 digits of a number, and some need 17 to come back the same.
        cell = WriteOnlyCell(page, repr(float(value)))
        cell.data_type = "n"
        return cell
    if isinstance(value, str | float):
        cell = WriteOnlyCell(page, ILLEGAL_CHARACTERS_RE.sub("", guard_cell(str(value))))
        cell.data_type = "s"
        return cell
    return value


def write_workbook(table: pd.DataFrame, path: Path) -> None:
    """Write a table as xlsx, with text kept as text and numbers in full."""
    if len(table) >= MAX_ROWS or table.shape[1] > MAX_COLUMNS:
        raise InputError(
            f"{path} cannot hold {len(table):,} rows of {table.shape[1]:,} columns. Write .parquet or .csv."
        )
    with replacing(path) as temporary, temporary.open("wb") as file:
        book = openpyxl.Workbook(write_only=True)
        page = book.create_sheet()
        for row in itertools.chain([table.columns], table.itertuples(index=False, name=None)):
            page.append([_cell(page, value) for value in row])
        book.save(file)
