"""CSV and other delimited text, as people save it."""

import csv
import io
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NamedTuple

import pandas as pd

from indexsearch.errors import InputError
from indexsearch.io.damage import reading_as
from indexsearch.io.sheets.cells import MISSING, cell_text, find_decimal_mark
from indexsearch.io.sheets.columns import meaning
from indexsearch.io.sheets.header import MAX_TITLE_ROWS, find_header, known_names
from indexsearch.io.sheets.sheet import Sheet, make_sheet
from indexsearch.io.sheets.text import find_encoding, open_text

FORMAT = "a table of text"
# In order of preference: commas and spaces also occur inside cells.
DELIMITERS = "\t;|, "
MAX_LINE_CHARACTERS = 10_000_000
BLOCK_CHARACTERS = 1 << 20
_OPENS_A_CELL = re.compile(f'(?:^|[{DELIMITERS.strip(" ")}])"[^"]*$')
_ROW_NAME = re.compile(r'"\d+"')
TEXT_COLUMNS = ("subject", "recording", "state", "file", "hypnogram")
# From 3.1 pandas reads floats exactly by itself, and deprecates being asked to.
_PANDAS_VERSION = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT_FLOATS = {"float_precision": "round_trip"} if _PANDAS_VERSION < (3, 1) else {}


class Block(NamedTuple):
    """Some whole lines of a file: where they start, their length, and the number of the first."""

    offset: int
    characters: int
    line: int


@dataclass(frozen=True)
class Layout:
    """How one file is written."""

    path: Path
    encoding: str
    delimiter: str
    decimal: str
    header: tuple[str, ...]
    """Empty if the file has none."""
    width: int
    preamble: tuple[str, ...]
    """The lines before the first row of data, the header among them."""
    texts: tuple[str, ...] = ()
    """The columns that the user has said hold names, in lower case."""

    def sheet(self) -> Sheet:
        """Read every row."""
        with reading_as(FORMAT, self.path), self._body() as file:
            return self._parse(file, len(self.preamble) + 1)

    def blocks(self) -> Iterator[tuple[Block, Sheet]]:
        """Read the rows a block at a time."""
        line = len(self.preamble) + 1
        with reading_as(FORMAT, self.path), self._body() as file:
            offset = file.tell()
            while text := file.read(BLOCK_CHARACTERS) + file.readline(MAX_LINE_CHARACTERS):
                yield Block(offset, len(text), line), self._parse_block(text, line)
                offset, line = file.tell(), line + text.count("\n")

    def block(self, block: Block) -> Sheet:
        """Read one block again."""
        with reading_as(FORMAT, self.path), self._body() as file:
            file.seek(block.offset)
            return self._parse_block(file.read(block.characters), block.line)

    def _parse_block(self, text: str, first_line: int) -> Sheet:
        # Without times, a row of empty cells is a missing sample, and dropping it would shift the rest.
        return self._parse(io.StringIO(text), first_line, keep_blank="time" not in map(meaning, self.header))

    def _body(self) -> IO[str]:
        file = open_text(self.path, self.encoding)
        for _ in self.preamble:
            file.readline()
        return file

    def _parse(self, file: IO[str], first_line: int, keep_blank: bool = False) -> Sheet:
        text = _text_places(self.header, self.texts)
        body = pd.read_csv(
            file,
            sep=r"\s+" if self.delimiter == " " else self.delimiter,
            # One spare column catches a stray separator at the end of any row.
            names=range(self.width + 1),
            dtype=dict.fromkeys(text, str),
            keep_default_na=False,
            na_values={place: [""] if place in text else MISSING for place in range(self.width + 1)},
            decimal=self.decimal,
            skipinitialspace=True,
            skip_blank_lines=keep_blank,
            low_memory=False,
            **_EXACT_FLOATS,
        )
        body.index += first_line
        return make_sheet(body, self.header, str(self.path), self.decimal, keep_blank)


def _text_places(header: Sequence[str], texts: Collection[str]) -> list[int]:
    """Return the positions of the columns that hold names, which must not be parsed as numbers."""
    return [at for at, name in enumerate(header) if meaning(name) in TEXT_COLUMNS or name.casefold() in texts]


def _first_lines(path: Path, encoding: str) -> list[str]:
    lines: list[str] = []
    characters = 0
    with open_text(path, encoding) as file:
        while len(lines) < 2 * MAX_TITLE_ROWS and (line := file.readline(MAX_LINE_CHARACTERS)):
            if len(line) == MAX_LINE_CHARACTERS:
                raise InputError(
                    f"{path} has a line of {len(line):,} characters or more, so it is not a table."
                )
            lines.append(line)
            characters += len(line)
            if characters > BLOCK_CHARACTERS // 8 and len(lines) > 20:
                break
    return lines


def _records(lines: list[str]) -> list[list[str]]:
    """Group the lines of each row; a quoted cell, such as a wrapped header, may span several."""
    records, start = [], 0
    while start < len(lines):
        end = start + 1
        if _OPENS_A_CELL.search(lines[start]) and lines[start].count('"') % 2:
            end = next((at + 1 for at in range(end, len(lines)) if lines[at].count('"') % 2), end)
        records.append(lines[start:end])
        start = end
    return records


def split_line(line: str, delimiter: str) -> list[str]:
    """Return the cells of one line."""
    if delimiter not in line:
        return [cell_text(line.strip().strip('"'))]
    try:
        cells = next(csv.reader([line.strip(" \n")], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    return [cell_text(cell) for cell in cells]


def choose_delimiter(lines: list[str], told: Collection[str] = ()) -> tuple[str, list[list[str]]]:
    """Return the delimiter and the rows. Prefer one that reveals a header, then one that splits most."""
    splits = {
        mark: [split_line(line, mark) for line in lines] for mark in DELIMITERS if mark in "".join(lines)
    }
    filled = sum(bool(line.strip()) for line in lines)

    def merit(mark: str) -> tuple[bool, bool]:
        named = mark != " " and any(len(row) > 1 and known_names(row, told) >= 2 for row in splits[mark])
        return named, sum(len(row) > 1 for row in splits[mark]) * 2 > filled

    best = max(splits, key=merit, default=None)
    if best is None or not any(merit(best)):
        return "\t", [split_line(line, "\t") for line in lines]
    return best, splits[best]


def _has_row_names(
    records: list[list[str]], rows: list[list[str]], header: list[str], header_row: list[str]
) -> bool:
    """Say whether each row starts with a quoted number that has no header, as R's write.table writes it."""
    return bool(records) and all(
        _ROW_NAME.match(record[0]) and len(row) == len(header) + 1 == len(header_row) + 1
        for record, row in zip(records, rows, strict=True)
    )


def find_layout(path: Path, roles: Mapping[str, str] | None = None) -> Layout:
    """Work out a file's encoding, delimiter, header and decimal mark from its first lines."""
    with reading_as(FORMAT, path):
        encoding = find_encoding(path)
        lines = _first_lines(path, encoding)
    if not any(map(cell_text, lines)):
        raise InputError(f"{path} is empty. Check that it is the right file.")
    records = _records(lines)
    told = list((roles or {}).values())
    delimiter, rows = choose_delimiter(["".join(record).replace("\n", " ") for record in records], told)
    header, start = find_header(rows, told)
    if header and _has_row_names(records[start:], rows[start:], header, rows[start - 1]):
        header = ["", *header]
    texts = tuple(
        part.casefold()
        for role, name in (roles or {}).items()
        for part in name.split("+")
        if role in (*TEXT_COLUMNS, "lab")
    )
    text = set(_text_places(header, texts))
    cells = [cell for row in rows[start:] for place, cell in enumerate(row) if place not in text]
    decimal = find_decimal_mark(cells, delimiter)
    if decimal is None:
        raise InputError(
            f"{path} has numbers such as {next(cell for cell in cells if ',' in cell)!r}, whose comma may "
            "mark decimals or thousands. Save it with decimal points and no thousands separators."
        )
    width = max(map(len, [header, *rows[start:]]))
    preamble = tuple(line for record in records[:start] for line in record)
    return Layout(path, encoding, delimiter, decimal, tuple(header), width, preamble, texts)
