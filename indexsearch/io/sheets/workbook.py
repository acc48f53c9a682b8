"""Tables in Excel workbooks.

openpyxl makes every empty cell up to the last one in a row, and sets no limit on the XML that it reads.
So the file is walked here, and openpyxl only says what dates and cell names mean.
"""

import bisect
import functools
import itertools
import math
import posixpath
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
from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format, is_timedelta_format
from openpyxl.utils.cell import column_index_from_string, get_column_letter, range_boundaries
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel, from_ISO8601

from indexsearch.errors import InputError, listing, option
from indexsearch.io.damage import reading_as
from indexsearch.io.labels.states import is_stage_word
from indexsearch.io.sheets.cells import cell_text, find_decimal_mark
from indexsearch.io.sheets.header import MAX_TITLE_ROWS, find_header, is_value, known_names
from indexsearch.io.sheets.markup import Allowance, Node, read_nodes
from indexsearch.io.sheets.sheet import Sheet, make_sheet
from indexsearch.io.sheets.text import MAX_UNPACKED_BYTES
from indexsearch.notes import warn
from indexsearch.support.files import guard_cell, replacing

ALL = "all"
MAX_EMPTY_CELLS = 20_000_000
"""Within the rows and columns that hold a value."""
MAX_PAGES = 1_000
MAX_ROWS, MAX_COLUMNS = 1_048_576, 16_384
# XML that holds no value, such as formats on empty cells. Each value earns more, for the XML around it.
SPARE_ELEMENTS, SPARE_BYTES = 3_000_000, 200_000_000
_ELEMENTS_A_VALUE, _BYTES_A_VALUE = 10, 1_000
_LONGEST_FORMAT = 255
_is_time = functools.lru_cache(1024)(is_date_format)

Row = tuple[int, dict[int, Any]]
"""A row's number, from 1, and its values by column, from 0."""


class Book:
    """An open workbook. `pages` maps the name of each worksheet to its part, in the order of the tabs."""

    def __init__(self, archive: zipfile.ZipFile, path: Path) -> None:
        self._archive, self._path = archive, path
        self.merged: dict[str, set[tuple[int, int, int]]] = {}
        """For each page that was read to its end: the column, first row and last row of merged cells."""
        if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{path} unpacks to over {MAX_UNPACKED_BYTES:,} bytes. Save the table as CSV or Parquet."
            )
        self._allowance = Allowance(
            SPARE_ELEMENTS,
            SPARE_BYTES,
            f"{path} has over {SPARE_ELEMENTS:,} empty XML elements or {SPARE_BYTES:,} bytes besides its "
            "values, often from formats on empty cells. Copy the table to a new workbook, or save it as CSV.",
        )
        main = next((part for kind, part in self._links("").values() if kind == "officeDocument"), None)
        links = self._links(main or "xl/workbook.xml")
        parts = dict(links.values())
        self.pages, self._epoch = self._contents(main or "xl/workbook.xml", links)
        self._strings = list(self._shared_strings(parts.get("sharedStrings", "xl/sharedStrings.xml")))
        self._formats = self._number_formats(parts.get("styles", "xl/styles.xml"))

    def _nodes(self, part: str) -> Iterator[Node]:
        """Yield the XML nodes of one part of the archive; none if the part is absent."""
        try:
            entry = self._archive.getinfo(part)
        except KeyError:
            return
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("it is packed in a way that xlsx does not allow")
        with self._archive.open(entry) as file:
            yield from read_nodes(file, self._path, self._allowance)

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """Return the kind and the name of each part that this one refers to, by its id."""
        folder, name = posixpath.split(part)
        return {
            attributes["Id"]: (
                attributes["Type"].rpartition("/")[2],
                posixpath.normpath(posixpath.join(folder, attributes["Target"])).lstrip("/"),
            )
            for _, _, tag, attributes, _ in self._nodes(posixpath.join(folder, "_rels", f"{name}.rels"))
            if tag == "Relationship"
        }

    def _contents(self, part: str, links: dict[str, tuple[str, str]]) -> tuple[dict[str, str], Any]:
        """Return the worksheets, and the day from which dates are counted."""
        pages, epoch = dict[str, str](), WINDOWS_EPOCH
        for _, _, tag, attributes, _ in self._nodes(part):
            if tag == "workbookPr" and attributes.get("date1904") in ("1", "true"):
                epoch = MAC_EPOCH
            elif tag == "sheet":
                linked = (
                    links[value] for name, value in attributes.items() if name.endswith(":id") and value
                )
                title = attributes.get("name", "")
                if title in pages:
                    title += f" ({len(pages) + 1})"
                pages.update((title, page) for kind, page in linked if kind == "worksheet")
            if len(pages) > MAX_PAGES:
                raise InputError(f"{self._path} has over {MAX_PAGES:,} sheets. Save the table as CSV.")
        if not pages:
            raise ValueError("it has no worksheet")
        return pages, epoch

    def _shared_strings(self, part: str) -> Iterator[str]:
        pieces = []
        for _, parent, tag, _, text in self._nodes(part):
            if tag == "t" and parent != "rPh":  # rPh holds a guide to pronunciation.
                pieces.append(text)
            elif tag == "si":
                if string := "".join(pieces).replace("_x005F_", "_"):
                    self._allowance.spend(-_ELEMENTS_A_VALUE, -_BYTES_A_VALUE)
                yield string
                pieces.clear()

    def _number_formats(self, part: str) -> dict[int, str]:
        """Return each style's number format, which is all that tells a date from a number."""
        codes, used = dict(BUILTIN_FORMATS), []
        for _, parent, tag, attributes, _ in self._nodes(part):
            if (parent, tag) == ("numFmts", "numFmt"):
                codes[int(attributes["numFmtId"])] = attributes["formatCode"][:_LONGEST_FORMAT]
            elif (parent, tag) == ("cellXfs", "xf"):
                used.append(int(attributes.get("numFmtId", 0)))
        return {style: codes.get(number, "") for style, number in enumerate(used)}

    def _value(self, text: str, attributes: dict[str, str]) -> Any:
        kind = attributes.get("t", "n")
        if kind == "n":
            number = int(text) if text.lstrip("-").isdecimal() else float(text)
            code = self._formats.get(int(attributes.get("s") or 0), "")
            if not _is_time(code):
                return number
            try:
                return from_excel(number, self._epoch, timedelta=is_timedelta_format(code))
            except (OverflowError, ValueError):
                return "#VALUE!"
        if kind == "s":
            string = self._strings[int(text)]
            self._allowance.spend(0, len(string))  # A long text counts each time it is used.
            return string
        if kind == "b":
            return bool(int(text))
        return from_ISO8601(text) if kind == "d" else text

    def rows(self, page: str) -> Iterator[Row]:
        """Yield the rows that hold a value. A formula gives the value that was saved with it."""
        number, column, content = 0, 0, ""
        values: dict[int, Any] = {}
        for _, parent, tag, attributes, text in self._nodes(page):
            if (tag == "v" and parent == "c") or (tag == "t" and parent in ("is", "r")):
                content += text
            elif tag == "c":
                name = attributes.get("r")
                column = column_index_from_string(name.rstrip("0123456789")) if name else column + 1
                if content and (value := self._value(content, attributes)) != "":
                    if column > MAX_COLUMNS:
                        raise ValueError(f"it has a cell beyond column {MAX_COLUMNS:,}")
                    values[column - 1] = value
                content = ""
            elif tag == "mergeCell":
                left, top, _, bottom = range_boundaries(attributes["ref"])
                if left and top and bottom > top:
                    self.merged.setdefault(page, set()).add((left - 1, top, bottom))
            elif tag == "row" and parent == "sheetData":
                previous, number = number, int(float(attributes.get("r", number + 1)))
                if values:
                    if not previous < number <= MAX_ROWS:
                        raise ValueError(f"row {number} is out of place")
                    self._allowance.spend(-_ELEMENTS_A_VALUE * len(values), -_BYTES_A_VALUE * len(values))
                    yield number, values
                column, values = 0, {}


def _up_to(last: int, rows: Iterator[Row]) -> list[Row]:
    return list(itertools.takewhile(lambda row: row[0] <= last, rows))


def _with_merged(rows: list[Row], merged: Iterable[tuple[int, int, int]]) -> list[Row]:
    """Copy the value of a merged cell to every row that it spans and that holds anything else."""
    numbers = [number for number, _ in rows]
    done = (-1, 0)
    room = MAX_EMPTY_CELLS
    for column, top, bottom in sorted(merged):
        first, end = bisect.bisect_left(numbers, top), bisect.bisect_right(numbers, bottom)
        room -= end - first
        if (column, top) <= done or room < 0:
            raise ValueError("its merged cells overlap, or are too many")
        done = column, bottom
        if first < end and numbers[first] == top and column in rows[first][1]:
            for _, row in rows[first + 1 : end]:
                row[column] = rows[first][1][column]
    return rows


def _rate_worksheet(rows: Iterator[Row], told: Collection[str]) -> int:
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
    ratings = {name: _rate_worksheet(book.rows(page), told) for name, page in book.pages.items()}
    best = max(ratings.values())
    if not best:
        return list(book.pages)[:1]
    least = 1 if sheet else best
    names = [name for name, rating in ratings.items() if rating >= least]
    if len(names) > 1 and not sheet:
        raise InputError(
            f"{path} has {len(names)} sheets that could be the data: {listing(names, 40)}. "
            f"Choose one with {option('sheet', names[0])}, or join feature tables with "
            f"{option('sheet', ALL)}."
        )
    return names


def _split_header(rows: list[Row], told: Collection[str]) -> tuple[dict[int, str], list[Row]]:
    """Return the header's names by column, if there is a header, and the rows under it."""
    head = dict(_up_to(MAX_TITLE_ROWS, iter(rows)))
    columns = sorted(set().union(*head.values()))
    lines = (head.get(number, {}) for number in range(1, max(head, default=0) + 1))
    header, start = find_header([[cell_text(line.get(column)) for column in columns] for line in lines], told)
    names = {column: name for column, name in zip(columns, header, strict=False) if name}
    return names, [row for row in rows if row[0] > start]


def _table_columns(names: dict[int, str], rows: list[Row], path: Path) -> list[int]:
    """Return the columns in use. The table ends at the first empty column after its names."""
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
            warn("stray_cells", path=path, cells=strays)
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
    """Prepare a value for openpyxl, so that text stays text and a number keeps all its digits."""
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
