"""Finding the header among the first rows of a table."""

import itertools
from collections.abc import Collection, Sequence

from indexsearch.io.labels.states import is_stage_word
from indexsearch.io.sheets.cells import is_number
from indexsearch.io.sheets.clock import parse_clock
from indexsearch.io.sheets.columns import meaning
from indexsearch.io.tables.names import is_band_at_site

MAX_TITLE_ROWS = 100

Rows = Sequence[Sequence[str]]


def known_names(row: Sequence[str], told: Collection[str] = ()) -> int:
    """Count the different known column names in a row. Those that the user has `told` us count too."""
    named = {cell.casefold() for cell in row} & {part.casefold() for name in told for part in name.split("+")}
    meanings = {meaning(cell) for cell in row if len(cell) < 40 and cell.casefold() not in named}
    return len(named | (meanings - {None}))


def is_value(cell: str) -> bool:
    """Say whether a cell is a number or a time of day."""
    return is_number(cell) or parse_clock(cell) is not None


def _is_data(row: Sequence[str], width: int) -> bool:
    """Say whether a row is filled, and at least half of it is numbers or times."""
    filled = [cell for cell in row if cell]
    # One stage is a label; several may be the names of columns.
    values = sum(map(is_value, filled))
    if sum(map(is_stage_word, filled)) == 1 and not known_names(row):
        values += 1
    return len(filled) * 2 > width and values * 2 >= len(filled)


def find_header(rows: Rows, told: Collection[str] = ()) -> tuple[list[str], int]:
    """Return the header, empty if there is none, and the position of the first row after it."""
    rows = rows[:MAX_TITLE_ROWS]
    scores = [known_names(row, told) for row in rows]
    if max(scores, default=0) >= 2:
        return _header_at(rows, scores.index(max(scores)))
    sizes = [sum(map(bool, row)) for row in rows]
    filled = [place for place, size in enumerate(sizes) if size]
    if not filled:
        return [], 0
    width = sorted(sizes[place] for place in filled)[len(filled) // 2]
    first = rows[filled[0]]
    if width == 1 and not known_names(first) and list(rows).count(first) > 1:  # a label comes again
        return [], filled[0]
    data = next((place for place in filled if _is_data(rows[place], width)), None)
    if data is None:
        return _header_at(rows, next(place for place in filled if sizes[place] >= width))
    above = [place for place in filled if place < data and sizes[place] * 2 > width]
    return _header_at(rows, above[-1]) if above else ([], data)


def _join_levels(levels: Rows) -> list[str] | None:
    """Join a header of several rows, such as sites above bands. An empty cell repeats the one before."""
    names, above = [], [""] * len(levels)
    for cells in itertools.zip_longest(*levels, fillvalue=""):
        if known := [cell for cell in cells if meaning(cell)]:
            names.append(known[-1])
            above = [""] * len(levels)
            continue
        filled = [cell or last for cell, last in zip(cells, above, strict=True)]
        name = "_".join(dict.fromkeys(filter(None, filled)))
        if any(cells) and is_band_at_site(name) and not any(map(is_band_at_site, cells)):
            names.append(name)
            above = filled
        elif any(map(is_value, cells)):
            return None
        else:
            names.append("_".join(dict.fromkeys(filter(None, cells))))
    return names if sum(map(is_band_at_site, names)) > 1 else None


def _header_at(rows: Rows, place: int) -> tuple[list[str], int]:
    """Return the header at row `place`, joined with any further rows of it, and the row after it."""
    header, last = list(rows[place]), place
    if not any("@" in cell or is_band_at_site(cell) for cell in header):
        for first, end in ((place, place + 1), (place - 1, place), (place - 2, place)):
            if first >= 0 and end < len(rows) and (names := _join_levels(rows[first : end + 1])):
                header, last = names, end
                break
    while not header[-1]:
        header.pop()
    return header, last + 1
