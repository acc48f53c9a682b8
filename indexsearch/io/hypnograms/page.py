"""A hypnogram as lines and as rows of cells, before its layout is known."""

import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from indexsearch.errors import InputError
from indexsearch.io.labels.states import is_stage_label
from indexsearch.io.sheets import PARQUET_SUFFIXES, WORKBOOK_SUFFIXES, Sheet, read_sheet
from indexsearch.io.sheets.cells import MISSING, cell_text, find_decimal_mark
from indexsearch.io.sheets.delimited import choose_delimiter, split_line
from indexsearch.io.sheets.header import MAX_TITLE_ROWS, find_header, is_value, known_names
from indexsearch.io.sheets.sheet import make_sheet
from indexsearch.io.sheets.text import find_encoding
from indexsearch.settings.reading import ReadingSettings

# How pandas writes a missing value that is alone in its row.
MISSING_LABEL = '""'
MAX_LINES = 1_000_000
MAX_LINE_CHARACTERS = 10_000
# A spreadsheet's errors, such as #N/A and #REF!, are cells.
_COMMENT = re.compile(r'\s*"?[#%](?!N/A|[A-Z/0]{3,5}[!?])')

Row = list[str]


def _is_header(cells: Row) -> bool:
    return len(cells) > 1 and not is_value(cells[0]) and known_names(cells) * 2 > len(cells)


def _joined_words(cells: Row) -> Row:
    """Put together what spaces cut apart, such as ``Sleep stage 1`` or ``11:00:00 PM``."""
    joined: Row = []
    for cell in cells:
        last = joined[-1] if joined else "0"
        are_words = not any(is_value(each) or each in MISSING for each in (last, cell))
        if are_words or (joined and (last.lower().endswith("stage") or cell.upper() in ("AM", "PM"))):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined


@dataclass(frozen=True)
class Page:
    """The lines of a hypnogram file, as the readers of all layouts receive them."""

    path: Path
    lines: Sequence[str]
    reading: ReadingSettings
    sheet: Callable[[], Sheet]
    """Reads the file as a table under its own header."""
    began: float | None = None
    """The time of day at which the recording began, if that is known."""

    @cached_property
    def delimiter(self) -> str:
        """The character that separates cells; a tab if there is none."""
        head = [line[:MAX_LINE_CHARACTERS] for line in self.lines[: 2 * MAX_TITLE_ROWS]]
        head = [line for line in head if line.strip() and not _COMMENT.match(line)]
        mark, rows = choose_delimiter(head)
        # Spaces also occur within a label, as in "block 1".
        timed = sum(is_value(row[0]) or is_stage_label(_joined_words(row)[0]) for row in rows if row)
        return "\t" if mark == " " and timed * 2 <= len(rows) and not any(map(_is_header, rows)) else mark

    def split(self, line: str) -> Row:
        """Return the cells of a line, without the empty ones at its end. A plain comment has none."""
        comment = _COMMENT.match(line)
        cells = split_line(line.lstrip("#% ") if comment else line, self.delimiter)
        while cells and not cells[-1]:
            cells.pop()
        if (comment or self.delimiter == " ") and not _is_header(cells):
            return [] if comment else _joined_words(cells)
        return cells

    def is_comment(self, place: int) -> bool:
        """Say whether a line starts with # or %."""
        return bool(_COMMENT.match(self.lines[place]))

    @cached_property
    def head(self) -> list[Row]:
        """The cells of the first lines."""
        return [self.split(line[:MAX_LINE_CHARACTERS]) for line in self.lines[: 2 * MAX_TITLE_ROWS]]

    @cached_property
    def header(self) -> Row:
        """The names of the columns; empty if there are none."""
        return find_header(self.head)[0]

    @cached_property
    def rows(self) -> list[Row]:
        """The cells of every line."""
        if len(self.lines) > MAX_LINES:
            raise InputError(
                f"{self.path} has over {MAX_LINES:,} lines, the limit for a hypnogram in this layout. "
                "Give it as a table with the header onset,duration,state."
            )
        if len(longest := max(self.lines, key=len, default="")) > MAX_LINE_CHARACTERS:
            message = (
                f"it has over {MAX_LINE_CHARACTERS:,} characters. Check that this file is the hypnogram."
            )
            raise self.fault(self.lines.index(longest), message)
        split = {line: self.split(line) for line in set(self.lines)}
        return [split[line] for line in self.lines]

    def table(self, names: Sequence[str], start: int) -> Sheet:
        """Return the rows from `start` on as a sheet with these names. An empty name drops its column."""
        kept = {place + 1: row for place, row in enumerate(self.rows) if place >= start and row}
        if not kept:
            raise InputError(f"{self.path} has no rows of stages. Check that it is the right file.")
        for number, row in kept.items():
            if len(row) > len(names):
                raise InputError(
                    f"{self.path}, row {number}: there are {len(row)} cells, but {len(names)} columns. "
                    "Fix or delete the row."
                )
        cells = [[cell or None for cell in row] + [None] * (len(names) - len(row)) for row in kept.values()]
        first = (cell for row in itertools.islice(kept.values(), MAX_TITLE_ROWS) for cell in row)
        if (decimal := find_decimal_mark(first, self.delimiter)) is None:
            raise InputError(
                f"{self.path} has numbers whose comma may mark decimals or thousands. "
                "Save it with decimal points and no thousands separators."
            )
        return make_sheet(pd.DataFrame(cells, list(kept), dtype=object), names, str(self.path), decimal)

    def named_table(self) -> Sheet:
        """Return the rows as a sheet under the file's own header."""
        return self.table(*find_header(self.head)) if self.delimiter == " " else self.sheet()

    def fault(self, place: int, message: str) -> InputError:
        """Make the error for one line, counted from 0."""
        return InputError(f"{self.path}, row {place + 1}: {message}")


def _lines_of(sheet: Sheet) -> list[str]:
    """Write a sheet as text with tabs. The blank rows that it dropped come back, since they may be epochs."""
    columns = (sheet.text(name) for name in sheet.frame.columns)
    texts = ("\t".join(" ".join(cell.split()) for cell in row) for row in zip(*columns, strict=True))
    by_number = {number: text or MISSING_LABEL for number, text in zip(sheet.frame.index, texts, strict=True)}
    numbers = range(min(by_number), max(by_number) + 1) if by_number else ()
    header = [] if sheet.headerless else ["\t".join(map(cell_text, sheet.frame.columns))]
    return header + [by_number.get(number, "") for number in numbers]


def sheet_page(sheet: Sheet, path: Path, reading: ReadingSettings, began: float | None = None) -> Page:
    """Convert a sheet from a workbook, Parquet file or DataFrame to a page."""
    return Page(path, _lines_of(sheet), reading, lambda: sheet, began)


def text_page(
    path: Path, encoding: str, reading: ReadingSettings, began: float | None = None, most: int = -1
) -> Page:
    """Read a text file, or the whole lines among its first `most` characters."""
    with path.open(encoding=encoding) as file:
        text = file.read(most)
    lines = text.replace("\ufeff", "").split("\n")
    lines = lines[:-1] if len(text) == most and lines[1:] else lines
    return Page(path, lines, reading, lambda: read_sheet(path), began)


def open_page(path: Path, reading: ReadingSettings, began: float | None = None) -> Page:
    """Read text, a workbook or a Parquet file."""
    if path.suffix.lower() in (*PARQUET_SUFFIXES, *WORKBOOK_SUFFIXES):
        return sheet_page(read_sheet(path, reading.sheet, reading.roles), path, reading, began)
    return text_page(path, find_encoding(path), reading, began)
