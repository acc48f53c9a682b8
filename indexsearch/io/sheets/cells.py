"""Cells as text and as numbers."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from indexsearch.support.files import unguard_cell

MISSING = ["", "NA", "N/A", "n/a", "na", "NaN", "nan", "NAN", "null", "NULL", "None", "-", "."]
MISSING += ["#N/A", "#DIV/0!", "#NUM!", "#NULL!", "#VALUE!"]

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a\0"))
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+(?:[{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
_PLAIN = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d+)?|inf|infinity)", re.IGNORECASE
    )
    for mark in ".,"
}


def cell_text(cell: Any) -> str:
    """Return a cell as trimmed text. A spreadsheet stores the name 7 as the number 7.0."""
    if isinstance(cell, float):
        if math.isnan(cell):
            return ""
        return str(int(cell)) if cell.is_integer() else str(cell)
    if cell is None:
        return ""
    text = unicodedata.normalize("NFC", str(cell).translate(_INVISIBLE).replace("\xa0", " "))
    return str(unguard_cell(text.strip()))


def parse_number(text: str, decimal: str) -> float | None:
    """Read a number with the given decimal mark. A missing value is NaN, and other text is None."""
    if text in MISSING:
        return math.nan
    text = text.replace("−", "-").replace("\u202f", " ")
    if _PLAIN[decimal].fullmatch(text):
        return float(text.replace(",", "."))
    if _GROUPED[decimal].fullmatch(text):
        return float(re.sub(rf"[^\d{decimal}+-]", "", text).replace(",", "."))
    return None


def is_number(text: str) -> bool:
    """Say whether a cell is a number with either decimal mark."""
    return text not in MISSING and any(parse_number(text, mark) is not None for mark in ".,")


def find_decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """Infer the decimal mark from the cells that only one mark can explain; None if it is ambiguous."""
    readings = [
        (cell, parse_number(cell, "."), parse_number(cell, ",")) for cell in cells if not cell.isdigit()
    ]
    points = sum(point is not None and comma is None for _, point, comma in readings)
    commas = sum(point is None and comma is not None for _, point, comma in readings)
    if points or commas:
        return "," if commas > points else "."
    if any("," in cell and comma is not None for cell, _, comma in readings):
        return "," if delimiter == ";" else None
    return "."
