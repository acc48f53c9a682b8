"""The one place where tables are decoded, whatever they hold."""

from collections.abc import Collection, Mapping
from pathlib import Path

import pandas as pd

from indexsearch.errors import InputError, listing, option
from indexsearch.io.damage import reading_as
from indexsearch.io.sheets.cells import cell_text
from indexsearch.io.sheets.columns import TABLE_ALIASES, find_columns, meaning
from indexsearch.io.sheets.delimited import find_layout
from indexsearch.io.sheets.header import MAX_TITLE_ROWS, known_names
from indexsearch.io.sheets.sheet import Sheet, make_sheet
from indexsearch.io.sheets.text import UNPACKERS

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
PARQUET_SUFFIXES = (".parquet", ".pq")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
TABLE_SUFFIXES = (*TEXT_SUFFIXES, *PARQUET_SUFFIXES, *WORKBOOK_SUFFIXES)


def frame_sheet(frame: pd.DataFrame, where: str, told: Collection[str] = ()) -> Sheet:
    """Convert a DataFrame to a sheet. Levels of its index such as `subject` count as columns."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if not any(
        meaning(str(name)) or find_columns([str(name)], TABLE_ALIASES) or name in told for name in levels
    ):
        levels = []
    body = (frame.reset_index(levels) if levels else frame).set_axis(range(1, len(frame) + 1))
    stacked = (name if isinstance(name, tuple) else (name,) for name in body.columns)
    header = ["_".join(filter(None, map(cell_text, parts))) for parts in stacked]
    # Where nothing names or times the rows, an empty one is a missing sample or label and keeps its place.
    is_keyed = any(meaning(name) not in (None, "state") for name in header)
    return make_sheet(body, header, where, keep_blank=not is_keyed)


def is_packed(path: Path) -> bool:
    """Say whether a file is named like a compressed table of text."""
    inner = Path(path.stem).suffix.lower()
    return path.suffix.lower() in UNPACKERS and (
        inner in TEXT_SUFFIXES or (path.suffix.lower() == ".zip" and not inner)
    )


def bare_name(path: Path) -> str:
    """Return a table's file name without its suffix, or without both suffixes if it is compressed."""
    return Path(path.stem).stem if is_packed(path) else path.stem


def read_header(path: Path, sheet: str | None = None, roles: Mapping[str, str] | None = None) -> list[str]:
    """Read only the names of a table's columns; in a workbook, of the likeliest sheet."""
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        from indexsearch.io.sheets.workbook import ALL, read_pages

        pages = read_pages(path, MAX_TITLE_ROWS, sheet or ALL, (roles or {}).values())
        return max((list(page.frame.columns) for page in pages.values()), key=known_names)
    if path.suffix.lower() not in PARQUET_SUFFIXES:
        return list(find_layout(path, roles).header)
    from pyarrow.parquet import read_schema

    with reading_as("a Parquet file", path):
        return list(map(cell_text, read_schema(path).names))


def read_sheets(
    path: Path, sheet: str | None = None, roles: Mapping[str, str] | None = None
) -> dict[str, Sheet]:
    """Read the table in text or Parquet, or the chosen sheets of a workbook by their names.

    The names of the columns in `roles` help to find the header.
    """
    suffix = path.suffix.lower()
    if suffix in WORKBOOK_SUFFIXES:
        from indexsearch.io.sheets.workbook import read_pages

        return read_pages(path, sheet=sheet, told=(roles or {}).values())
    if suffix in PARQUET_SUFFIXES:
        with reading_as("a Parquet file", path):
            return {"": frame_sheet(pd.read_parquet(path), str(path), (roles or {}).values())}
    return {"": find_layout(path, roles).sheet()}


def read_sheet(path: Path, sheet: str | None = None, roles: Mapping[str, str] | None = None) -> Sheet:
    """Read one whole table. `sheet` applies only to a workbook."""
    sheets = read_sheets(path, sheet, roles)
    if len(sheets) > 1:
        raise InputError(
            f"Only feature tables can be joined. Choose a {option('sheet')} of {path}: {listing(sheets, 40)}."
        )
    return sheets.popitem()[1]
