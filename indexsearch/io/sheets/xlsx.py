"""The filled cells of an xlsx file.

openpyxl makes every empty cell up to the last one in a row, and sets no limit on the XML that it reads.
So the file is walked here, and openpyxl only says what dates and cell names mean.
"""

import functools
import posixpath
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format, is_timedelta_format
from openpyxl.utils.cell import column_index_from_string, range_boundaries
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel, from_ISO8601

from indexsearch.errors import InputError
from indexsearch.io.sheets.markup import Allowance, Node, read_nodes
from indexsearch.io.sheets.text import MAX_UNPACKED_BYTES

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
    """An open workbook. `pages` gives each worksheet's part by its name, in the order of their tabs."""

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
        """Walk one part of the archive. One that is absent is empty."""
        try:
            entry = self._archive.getinfo(part)
        except KeyError:
            return
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("it is packed in a way that xlsx does not allow")
        with self._archive.open(entry) as file:
            yield from read_nodes(file, self._path, self._allowance)

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """Give the kind and the name of each part that this one refers to, by its id."""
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
        """Give the worksheets, and the day from which dates are counted."""
        pages, epoch = dict[str, str](), WINDOWS_EPOCH
        for _, _, tag, attributes, _ in self._nodes(part):
            if tag == "workbookPr" and attributes.get("date1904") in ("1", "true"):
                epoch = MAC_EPOCH
            elif tag == "sheet":
                linked = (
                    links[value] for name, value in attributes.items() if name.endswith(":id") and value
                )
                title = attributes.get("name", "")
                title += f" ({len(pages) + 1})" * (title in pages)
                pages.update((title, page) for kind, page in linked if kind == "worksheet")
            if len(pages) > MAX_PAGES:
                raise InputError(f"{self._path} has over {MAX_PAGES:,} sheets. Save the table as CSV.")
        if not pages:
            raise ValueError("it has no worksheet")
        return pages, epoch

    def _shared_strings(self, part: str) -> Iterator[str]:
        pieces = []
        for _, parent, tag, _, text in self._nodes(part):
            if tag == "t" and parent != "rPh":  # That one is a guide to pronunciation.
                pieces.append(text)
            elif tag == "si":
                if string := "".join(pieces).replace("_x005F_", "_"):
                    self._allowance.spend(-_ELEMENTS_A_VALUE, -_BYTES_A_VALUE)
                yield string
                pieces.clear()

    def _number_formats(self, part: str) -> dict[int, str]:
        """Give each style's number format, which alone tells a date from a number."""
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
        return bool(int(text)) if kind == "b" else from_ISO8601(text) if kind == "d" else text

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
