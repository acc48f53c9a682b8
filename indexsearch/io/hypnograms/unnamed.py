"""Tables that do not name their columns. Every meaning that the cells allow is tried, and one must remain."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from indexsearch.errors import InputError, option
from indexsearch.io.hypnograms.page import Page
from indexsearch.io.hypnograms.tabular import cannot_be_time, table_scoring
from indexsearch.io.hypnograms.times import Times, column_times, consecutive_scoring, since_first
from indexsearch.io.hypnograms.titles import ask_which, first_row, first_rows
from indexsearch.io.labels.scoring import DAY, Scoring
from indexsearch.io.labels.states import integer_code, is_stage_code, is_stage_label, is_stage_word
from indexsearch.io.sheets import Sheet
from indexsearch.io.sheets.cells import MISSING
from indexsearch.io.sheets.header import is_value
from indexsearch.settings.reading import STAGE_COLUMNS

MAX_COLUMNS = 12
MAX_COLUMNS_OF_TIMES = 4
# Times that were rounded, or placed by hand, meet only to within this many seconds.
SLACK = 0.5

IMPOSSIBLE, POSSIBLE, EXACT = range(3)

Roles = tuple[str, ...]
Timed = tuple[Times, bool]


def _state_columns(sheet: Sheet, coding: str | None) -> list[str]:
    """List the columns that spell out stages; or else those of stage codes; or else those of words."""
    cells = {name: set(sheet.text(name)) - set(MISSING) for name in sheet.frame.columns}
    values = {name: set(filter(is_value, own)) for name, own in cells.items()}
    labels = [name for name in cells if all(is_stage_code(cell, coding) for cell in values[name])]
    staged = [name for name in labels if any(map(is_stage_word, cells[name]))]
    worded = [name for name in labels if any(map(str.isalpha, "".join(cells[name] - values[name])))]
    coded = [name for name in labels if values[name]]
    varied = [name for name in coded if set(map(integer_code, values[name])) != {0}]
    return staged or [*(varied or coded), *(name for name in worded if name not in coded)]


def _possible_roles(times: Times, of_day: bool) -> Iterator[str]:
    """Yield what a column of numbers can be, going by the rows that score a stage."""
    if np.isnan(times).any():
        return
    steps = np.diff(np.unwrap(times, period=DAY) if of_day else times)
    if len(times) > 1 and times[0] in (0, 1) and (steps == 1).all():
        yield "epoch"
    if len(set(times.tolist())) == len(times) or (steps > 0).all():  # times of day come again after a day
        yield "onset"
        if of_day or times.min() > 0:
            yield "end"
    is_clock = of_day and (times.max() >= DAY / 4 or (len(times) > 1 and (steps > 0).all()))
    if times.min() > 0 and not is_clock:
        yield "duration"


def _fit(times: dict[str, Timed]) -> int:
    """Rate the times of a reading as IMPOSSIBLE, POSSIBLE, or EXACT if stages end as the next begin."""
    if "onset" not in times:
        if "end" not in times:
            return POSSIBLE
        ends, of_day = times["end"]
        return IMPOSSIBLE if "duration" in times or of_day or (np.diff(ends) <= 0).any() else POSSIBLE
    onsets, of_day = times["onset"]
    extents = [times["duration"][0]] if "duration" in times else []
    if "end" in times:
        ends, ends_of_day = times["end"]
        if ends_of_day != of_day:
            return IMPOSSIBLE
        extents.append((ends - onsets) % DAY if of_day else ends - onsets)
    if not extents:
        return POSSIBLE
    onsets = since_first(onsets)[0] if of_day else onsets
    order = onsets.argsort()
    pauses = np.diff(onsets[order]) - extents[0][order][:-1]
    if extents[0].min() <= 0 or (pauses < -SLACK).any() or (abs(extents[0] - extents[-1]) > 2 * SLACK).any():
        return IMPOSSIBLE
    joins = np.count_nonzero(abs(pauses) <= SLACK)
    return EXACT if joins > 1 and joins * 2 > len(pauses) else POSSIBLE


def _choices(sheet: Sheet, state: str) -> tuple[dict[str, list[str]], dict[str, Timed]]:
    """Return the possible roles of each column, given the column of states, and the times in numeric ones."""
    scored = np.array(list(map(is_stage_label, sheet.text(state))))
    scored = scored if scored.sum() > 1 else np.ones_like(scored)
    choices = {name: ["state" if name == state else "other"] for name in sheet.frame.columns}
    times = {}
    for name in sheet.frame.columns.drop(state):
        cells = set(sheet.text(name))
        if any(map(is_value, cells)):
            seconds, of_day = column_times(sheet, name)
            times[name] = seconds[scored], of_day
            roles = list(_possible_roles(*times[name]))
            are_codes = "onset" not in roles and all(is_stage_code(cell, None) for cell in cells)
            if cannot_be_time(cells):  # unless each row lasts one second
                roles = ["duration"] if set(times[name][0]) == {1} else []
            if are_codes or cannot_be_time(cells):
                roles.append("other")
            choices[name] = roles
    return choices, times


def _readings_with(sheet: Sheet, state: str) -> Iterator[tuple[int, Roles]]:
    """Yield the ways to read the other columns beside this column of states, each with its fit."""
    try:
        choices, times = _choices(sheet, state)
    except InputError:  # words among numbers
        return
    if sum(choices[name] != ["other"] for name in times) > MAX_COLUMNS_OF_TIMES:
        return
    for roles in itertools.product(*choices.values()):
        used = [pair for pair in zip(choices, roles, strict=True) if pair[1] not in ("state", "other")]
        timed = {role: times[name] for name, role in used}
        # A column that counts the rows, or is always 1, holds seconds only if a second column bears that out.
        counts = any("epoch" in choices[name] and role != "epoch" for name, role in used)
        is_flag = "duration" in timed and timed["duration"][0].max() <= 1
        least = EXACT if counts or is_flag else POSSIBLE
        if len(timed) == len(used) and (fit := _fit(timed)) >= least:
            yield fit, roles


def _read_as(page: Page, roles: Sequence[str], start: int) -> Scoring:
    sheet = page.table(["" if role == "other" else role for role in roles], start)
    sheet.require("a hypnogram")
    if "duration" in roles and not {"onset", "end"} & set(roles):
        scoring = consecutive_scoring(sheet, "duration", sheet.states().tolist())
    else:
        scoring = table_scoring(sheet, page.reading)
    return dataclasses.replace(scoring, layout=f"{scoring.layout}; columns taken as {','.join(roles)}")


def _width(page: Page, start: int) -> int:
    """Return the number of cells that nine rows in ten do not exceed."""
    sizes = sorted(len(row) for row in page.rows[start:] if row)
    return sizes[len(sizes) * 9 // 10] if sizes else 0


def read_as_told(page: Page, roles: Sequence[str]) -> Scoring:
    """Read a table whose columns the user named."""
    start = first_row(page)
    if (width := _width(page, start)) != len(roles):
        raise InputError(
            f"{page.path} has {width} columns, as in {first_rows(page, start)}, but "
            f"{option('stage_columns')} names {len(roles)}. Give a name for each, and `other` for one to "
            "ignore."
        )
    return _read_as(page, roles, start)


def read_unnamed(page: Page, start: int) -> Scoring:
    """Read the rows from `start` on, if their cells allow only one reading."""
    candidates = []
    if 0 < (width := max(map(len, page.rows[start:]), default=0)) <= MAX_COLUMNS:
        sheet = page.table([f"column {place + 1}" for place in range(width)], start)
        states = _state_columns(sheet, page.reading.stage_coding)[:MAX_COLUMNS_OF_TIMES]
        candidates = [reading for state in states for reading in _readings_with(sheet, state)]
    if not candidates:
        raise InputError(
            f"{page.path} starts with {first_rows(page, start)}, and no header says what its columns hold. "
            f"Name its columns in order with {option('stage_columns')}, from: {', '.join(STAGE_COLUMNS)}. "
            f"If the first lines are a title, add {option('stage_skip')} with their number."
        )
    best = max(fit for fit, _ in candidates)
    kept = [roles for fit, roles in candidates if fit == best]
    # With no onset to bear it out, a duration may as well be another number, such as a percentage.
    if len(kept) == 1 and "duration" in kept[0] and "onset" not in kept[0]:
        kept.append(tuple("other" if role == "duration" else role for role in kept[0]))
    readings: dict[str, Scoring] = {}
    for roles in kept:
        scoring = _read_as(page, roles, start)
        if all(scoring.marks != other.marks for other in readings.values()):
            readings[option("stage_columns", ",".join(roles))] = scoring
    if len(readings) > 1:
        raise ask_which(page, start, "what its columns hold", readings)
    return readings.popitem()[1]
