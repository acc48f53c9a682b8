"""The exports of scoring programs. Each reader returns None for a file that is not from its program."""

import dataclasses
import re

import numpy as np

from indexsearch.errors import InputError
from indexsearch.io.hypnograms.lists import labels_from, list_scoring
from indexsearch.io.hypnograms.page import Page, Row
from indexsearch.io.hypnograms.tabular import label_column, table_scoring
from indexsearch.io.hypnograms.times import consecutive_scoring, marks_of, since_first, timed_scoring
from indexsearch.io.labels.scoring import Scoring
from indexsearch.io.recording import UNSCORED
from indexsearch.io.sheets.cells import cell_text
from indexsearch.io.sheets.clock import parse_clock
from indexsearch.io.sheets.columns import find_columns, meaning
from indexsearch.io.sheets.header import find_header

_FIELD = re.compile(r'[\s"]*([A-Za-z][A-Za-z ]{0,30}):(.*)')
_RATE = re.compile(r"(\d+(?:[.,]\d+)?) ?s")
_ROW = re.compile(r"(.{0,40}?\d:\d\d:\d\d(?:[.,]\d+)?(?: ?[AP]M)?)[\s\"]*[;\t,|]([^;\t,|]*)", re.IGNORECASE)


def _fields(page: Page) -> dict[str, str]:
    """Return the fields at the top of a file, such as ``Rate: 30 s``, by their names in lower case."""
    matches = filter(None, map(_FIELD.match, page.lines[:30]))
    return {match[1].strip().lower(): match[2].strip(' \t;,"') for match in matches}


def is_domino(page: Page) -> bool:
    """Say whether a file is any of Domino's exports, of which only the sleep profile is a hypnogram."""
    return "signal id" in _fields(page)


def is_profile(page: Page) -> bool:
    """Say whether a Domino export is the sleep profile, and not one of events, positions or curves."""
    fields = _fields(page)
    lists_stages = re.search(r"\b(?:rem|wake|wach|n1)\b", fields.get("events list", "wake"), re.IGNORECASE)
    return fields.get("signal type", "discret").lower().startswith("discret") and bool(lists_stages)


def read_domino(page: Page) -> Scoring | None:
    """Read Domino's row for each epoch, in clock time. The first often begins before the recording does."""
    if not is_domino(page):
        return None
    if not is_profile(page):
        raise InputError(f"{page.path} is a Domino export without sleep stages. Export the sleep profile.")
    times: list[float] = []
    labels = []
    for place, line in enumerate(page.lines):
        row = _ROW.match(cell_text(line).lstrip('"'))
        if row and (time := parse_clock(row[1])) is not None:
            times.append(time)
            labels.append(row[2].strip(' "') or UNSCORED)
        elif cell_text(line).strip(';,"') and not _FIELD.match(line) and (times or line[:1].isdigit()):
            raise page.fault(place, f"{line[:40]!r} is not like '23:57:00,000; Wake'. Fix or delete the row.")
    if not times:
        return Scoring(())
    onsets, clock = since_first(np.array(times))
    rate = _RATE.match(_fields(page).get("rate", ""))
    lengths = np.full(len(onsets), float(rate[1].replace(",", ".")) if rate else 0.0)
    marks = marks_of(onsets, lengths, labels)
    return Scoring(marks, clock, needs_clock=True, all_held=True, layout="Domino sleep profile")


def read_dreams_aasm(page: Page) -> Scoring | None:
    """Read DREAMS's scoring by the AASM rules. These have no stage 4, so its code, 0, means unscored."""
    coding = (page.reading.stage_coding or "").strip().lower()
    if page.head[0] != ["[HypnogramAASM]"] or coding != "dreams":
        return None
    labels = [UNSCORED if label == "0" else label for label in labels_from(page, 1)]
    scoring = list_scoring(labels, page.reading.stage_epoch)
    return dataclasses.replace(scoring, layout=f"DREAMS, AASM rules: {scoring.layout}")


_UNIT = re.compile(r"\[[^\]]*\]|")
_FIRST_COLUMNS = ("start", "end", "event", "duration")


def _is_units(row: Row) -> bool:
    return "[]" in row and sum(bool(_UNIT.fullmatch(cell)) for cell in row) * 2 > len(row)


def _names(header: Row, units: Row, first: Row) -> list[str] | None:
    """Return the header with its units. In another language, the columns are recognised by their cells."""
    if not find_columns(header).keys() & {"onset", "time"}:
        if [parse_clock(cell) is not None for cell in first[:3]] != [True, True, False]:
            return None
        header = [*_FIRST_COLUMNS[: len(header)], *[""] * (len(header) - len(_FIRST_COLUMNS))]
    units = units + [""] * len(header)
    return [
        f"{name} {unit}" if meaning(name) == "duration" and unit != "[]" else name
        for name, unit in zip(header, units, strict=False)
    ]


def _table(page: Page) -> tuple[list[str], int] | None:
    """Return the column names of a Noxturnal table and the line after its units; None for any other file."""
    filled = [place for place, row in enumerate(page.head) if row]
    for above, place, below in zip(filled, filled[1:], filled[2:], strict=False):
        if not _is_units(page.head[place]):
            continue
        if names := _names(page.head[above], page.head[place], page.head[below]):
            return (names, place + 1) if "state" in find_columns(names) else None
    return None


def is_noxturnal(page: Page) -> bool:
    """Say whether a table of events has a row of units, with ``[]`` for none."""
    return _table(page) is not None


def read_noxturnal(page: Page) -> Scoring | None:
    """Read Noxturnal's rows, in clock time. Stages, movements and other events share one column."""
    if (table := _table(page)) is None:
        return None
    sheet = page.table(*table)
    sheet.require("a hypnogram")
    labels = sheet.states(label_column(sheet)).tolist()
    key = "onset" if "onset" in sheet.columns else "time"
    scoring = timed_scoring(sheet, key, labels, always_clock=True)
    return dataclasses.replace(scoring, layout="Noxturnal events")


def read_remlogic(page: Page) -> Scoring | None:
    """Read RemLogic's rows that score an epoch. The other rows only repeat the stage around them."""
    events = [name for name in page.header if name.lower() == "event"]
    if not events or "time" not in find_columns(page.header):
        return None
    sheet = page.sheet()
    if events[0] not in sheet.frame or "time" not in sheet.columns:
        return None
    labels = sheet.text(events[0])
    scored = np.array([label.upper().startswith("SLEEP-") for label in labels], dtype=bool)
    if not scored.any():
        return None
    stages = dataclasses.replace(sheet, frame=sheet.frame[scored])
    scoring = timed_scoring(stages, "time", labels[scored].tolist(), always_clock=True)
    return dataclasses.replace(scoring, layout="RemLogic events")


def read_visbrain(page: Page) -> Scoring | None:
    """Read Visbrain's stages, which follow each other from the start of the recording."""
    fields = [place for place, row in enumerate(page.head) if row and row[0].startswith("*")]
    if not any(page.head[place][0].lower().startswith("*duration_sec") for place in fields):
        return None
    sheet = page.table(["state", "end"], fields[-1] + 1)
    sheet.require("a hypnogram")
    return dataclasses.replace(consecutive_scoring(sheet, "end", sheet.states().tolist()), layout="Visbrain")


_NO_NAME = re.compile(r"|Unnamed: 0")


def read_yasa(page: Page) -> Scoring | None:
    """Read a table whose index is times of day, or epochs, which YASA counts from 0 and R from 1."""
    header, start = find_header(page.head)
    keys = find_columns(header).keys()
    has_confidence = "confidence" in map(str.lower, header)
    if not keys <= {"state", "epoch"} or len(header) < 2:
        return None
    if "epoch" not in keys and "state" in keys and _NO_NAME.fullmatch(header[0]):
        is_dated = any(":" in cell for row in page.head[start : start + 2] for cell in row[:1])
        header = ["onset" if is_dated else "epoch", *header[1:]]
    elif not ("epoch" in keys and has_confidence):
        return None
    sheet = page.table(header, start)
    sheet.require("a hypnogram")
    from_one = "epoch" in sheet.columns and sheet.numbers("epoch").min() == 1
    scoring = table_scoring(sheet, page.reading, first_epoch=int(from_one))
    return dataclasses.replace(scoring, layout=f"YASA or pandas table: {scoring.layout}")
