"""A table of any origin, whose columns are asked for as text or as numbers."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.errors import InputError, listing
from indexsearch.io.sheets.cells import MISSING, cell_text, find_decimal_mark, parse_number
from indexsearch.io.sheets.columns import find_columns, meaning
from indexsearch.io.sheets.lookalikes import warn_of_lookalikes

_BLANKS = " \t\xa0\ufeff\x1a"


@dataclass(frozen=True)
class Sheet:
    """Rows under a header. The frame's index is the number by which the user finds each row."""

    frame: pd.DataFrame
    where: str
    decimal: str = "."
    headerless: bool = False
    """The file had no header, and its columns are only numbered."""
    told: Mapping[str, str] = field(default_factory=dict)
    """The column of each role that has been decided, whatever its name."""
    part: str | None = None
    """The column that names each row's sheet or file, if several were joined."""

    @cached_property
    def columns(self) -> dict[str, str]:
        """The table's own names of the columns that have a meaning, by our names."""
        # A column such as `condition` may tell the recordings apart, and still be the state.
        taken = [name for role, name in self.told.items() if role != "recording"]
        return find_columns([name for name in self.frame.columns if name not in taken]) | dict(self.told)

    @cached_property
    def _coded(self) -> dict[str, tuple[NDArray[np.intp], NDArray[np.object_]]]:
        return {}

    def with_roles(self, told: Mapping[str, str]) -> "Sheet":
        """Return the same rows with these roles."""
        sheet = replace(self, told=told)
        sheet._coded.update(self._coded)
        return sheet

    def coded(self, key: str) -> tuple[NDArray[np.intp], NDArray[np.object_]]:
        """Factorise a column as text: return each row's code, and the distinct texts."""
        name = self.columns.get(key, key)
        if name not in self._coded:
            codes, values = pd.factorize(self.frame[name], use_na_sentinel=False)
            texts = [
                "" if is_empty else cell_text(value)
                for value, is_empty in zip(values, pd.isna(values), strict=True)
            ]
            places, distinct = pd.factorize(np.array(texts, dtype=object))
            self._coded[name] = (
                codes if len(distinct) == len(texts) else places[codes],
                np.asarray(distinct, object),
            )
        return self._coded[name]

    def require(self, what: str, *keys: str) -> None:
        """Refuse a table that lacks a column which `what` needs, or has no rows."""
        if missing := [key for key in keys if key not in self.columns]:
            raise InputError(
                f"{self.where} has no column {listing(map(repr, missing))}, which {what} needs. "
                f"Its columns are: {listing(self.frame.columns)}. Add or rename one."
            )
        if self.frame.empty:
            raise InputError(f"{self.where} has a header but no rows. Check that it is the right file.")

    def fault(self, position: int, message: str) -> InputError:
        """Make the error for one row."""
        part = f", {self.part} {self.frame[self.part].iloc[position]}" if self.part else ""
        return InputError(f"{self.where}{part}, row {self.frame.index[position]}: {message}")

    def text(self, key: str) -> NDArray[np.object_]:
        """Return a column, by our name or the table's, as text. An absent column gives empty strings."""
        name = self.columns.get(key, key)
        if name not in self.frame:
            return np.full(len(self.frame), "", dtype=object)
        codes, texts = self.coded(key)
        return texts[codes]

    def filled_text(self, key: str) -> NDArray[np.object_]:
        """Return a column as text, and refuse an empty cell."""
        cells = self.text(key)
        if (empty := cells == "").any():
            raise self.fault(int(empty.argmax()), f"the {key} is empty. Fill it in or delete the row.")
        return cells

    def states(self, key: str = "state") -> NDArray[np.object_]:
        """Return a column of labels, empty where missing, each in its most frequent capitalisation."""
        cells = self.text(key)
        counts = Counter(cells)
        usual: dict[str, str] = {}
        for label in sorted(counts, key=lambda label: (counts[label], label)):
            usual[label.casefold()] = label
        spelling = {label: "" if label in MISSING else usual[label.casefold()] for label in counts}
        return np.array([spelling[cell] for cell in cells], dtype=object)

    def subjects(self) -> NDArray[np.object_]:
        """Return the subjects, and warn of names that look like two spellings of one."""
        cells = self.filled_text("subject")
        warn_of_lookalikes(Counter(cells), self.where)
        return cells

    @property
    def lab_column(self) -> str | None:
        """The table's own spelling of ``lab``."""
        usual = (name for name in self.frame.columns if name.strip().casefold() == "lab")
        return self.told.get("lab") or next(usual, None)

    def numbers_if_any(self, name: str) -> NDArray[np.float64] | None:
        """Return a column as numbers, or None if it is mostly something else. Stray text is an error."""
        column = self.frame[name]
        if column.dtype.kind in "iuf":
            return np.asarray(column.to_numpy(dtype=np.float64, na_value=np.nan))
        if column.dtype.kind == "m":
            return np.asarray(column.dt.total_seconds())
        cells = column.to_numpy(dtype=object, na_value=None)
        # The first rows, which settled the table's decimal mark, may have held only whole numbers.
        texts = (cell for cell in cells if isinstance(cell, str))
        decimal = "," if find_decimal_mark(texts, delimiter="") == "," else self.decimal
        parsed = [cell if type(cell) is float else parse_number(cell_text(cell), decimal) for cell in cells]
        values = np.array(parsed, dtype=np.float64)
        stray = [position for position, value in enumerate(parsed) if value is None]
        if stray and len(stray) >= np.count_nonzero(~np.isnan(values)):
            return None
        if stray:
            raise self._not_a_number(stray[0], name)
        return values

    def numbers(self, key: str) -> NDArray[np.float64]:
        """Return a column, by our name or the table's, that must hold numbers. Empty cells are NaN."""
        name = self.columns.get(key, key)
        values = self.numbers_if_any(name)
        if values is None:
            unread = [parse_number(cell, self.decimal) is None for cell in self.text(name)]
            raise self._not_a_number(unread.index(True), name)
        return values

    def _not_a_number(self, position: int, name: str) -> InputError:
        cell = cell_text(self.frame[name].iloc[position])[:40]
        return self.fault(
            position, f"{name} is {cell!r}, which is not a number such as 12{self.decimal}5. Fix that cell."
        )


def make_sheet(
    body: pd.DataFrame, header: Sequence[str], where: str, decimal: str = ".", keep_blank: bool = False
) -> Sheet:
    """Put a header on rows, dropping repeats of it, columns without a name and, unless kept, blank rows."""
    headerless = not header
    header = header or [
        f"column {place + 1}" if body[name].notna().any() else "" for place, name in enumerate(body)
    ]
    for name, count in Counter(header).items():
        if name and count > 1 and (meaning(name) or "@" in name):
            raise InputError(f"{where} has {count} columns called {name!r}. Rename or delete all but one.")
    body = body.set_axis(range(body.shape[1]), axis="columns")
    if (filler := _is_filler(body, header)).any():
        body = body[~filler | (keep_blank and body.isna().all(axis="columns").to_numpy())]
    beyond = body.iloc[:, len(header) :].dropna(how="all")
    extra = beyond[(beyond.notna() & beyond.map(cell_text).ne("")).any(axis="columns")]
    if len(extra):
        raise InputError(
            f"{where}, row {extra.index[0]}: there are more cells than the header has names. "
            "Name every column, and put quotes around cells that hold the separator."
        )
    seen: Counter[str] = Counter()
    names = {}
    for place, name in enumerate(header):
        seen[name] += 1
        if name:
            names[place] = name if seen[name] == 1 else f"{name}.{seen[name] - 1}"
    return Sheet(body[list(names)].rename(columns=names), where, decimal, headerless)


def _is_filler(body: pd.DataFrame, header: Sequence[str]) -> NDArray[np.bool_]:
    """Mark the rows in which every cell is empty or repeats the header."""
    filler = np.ones(len(body), dtype=bool)
    for place, name in enumerate(header):
        if not filler.any():
            break
        cells = body[place][filler]
        blank = cells.isna()
        if cells.dtype.kind == "O":
            blank |= cells.isin([each for each in cells.unique() if str(each).strip(_BLANKS) in ("", name)])
        filler[filler] = blank.to_numpy()
    return filler
