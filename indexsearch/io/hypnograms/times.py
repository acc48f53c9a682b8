"""Rows that say when a state begins or ends, in seconds or in clock time."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.errors import InputError
from indexsearch.io.labels.scoring import DAY, Mark, Scoring
from indexsearch.io.labels.states import is_stage_label
from indexsearch.io.sheets import Sheet
from indexsearch.io.sheets.clock import clock_seconds, parse_clock
from indexsearch.io.sheets.columns import seconds_in, split_unit
from indexsearch.notes import warn

Times = NDArray[np.float64]

_TIMEDELTA = re.compile(r"\d+ days? ")
_COUNTS = re.compile(r"sample|epoch|point|frame", re.IGNORECASE)


def column_times(sheet: Sheet, key: str) -> tuple[Times, bool]:
    """Return a column in seconds, and whether it was written as hours, minutes and seconds."""
    name = sheet.columns.get(key, key)
    cells = sheet.text(key)
    if _TIMEDELTA.match(cells[0]):
        return np.asarray(pd.to_timedelta(cells, errors="coerce").total_seconds()), False
    if parse_clock(next(filter(None, cells), "")) is not None:
        return clock_seconds(sheet, key, may_be_empty=True), True
    if _COUNTS.search(split_unit(name)[1]):
        raise InputError(f"{sheet.where} has the column {name!r}, which is not a time. Give it in seconds.")
    return sheet.numbers(key) * seconds_in(name), False


def since_first(clock: Times) -> tuple[Times, float]:
    """Return times of day as seconds since the first, and the first. That one follows the longest pause."""
    ordered = np.sort(clock % DAY)
    first = float(ordered[np.diff(ordered, prepend=ordered[-1] - DAY).argmax()])
    elapsed = np.unwrap(clock, period=DAY) - clock[0]
    # In order, and perhaps over several days. An event may be listed a little late.
    if elapsed[-1] >= DAY / 2 and (np.diff(elapsed) > -600).all():
        return elapsed, float(clock[0])
    return (clock - first) % DAY, first


def refuse_rows(sheet: Sheet, unusable: NDArray[np.bool_], what: str) -> None:
    """Refuse the first of the unusable rows, if there is one."""
    if unusable.any():
        raise sheet.fault(int(unusable.argmax()), f"{what}. Fix or delete the row.")


def row_lengths(sheet: Sheet, onsets: Times, of_day: bool) -> Times:
    """Return the seconds that each row lasts, by its duration or its end; 0 where it does not say."""
    lengths = np.zeros(len(onsets))
    if "duration" in sheet.columns:
        lengths = column_times(sheet, "duration")[0]
    elif "end" in sheet.columns:
        ends, ends_of_day = column_times(sheet, "end")
        if ends_of_day != of_day and not np.isnan(ends).all():
            raise InputError(f"{sheet.where} writes its starts and its ends in two ways. Write them alike.")
        lengths = (ends - onsets) % DAY if of_day else ends - onsets
    refuse_rows(sheet, (lengths < 0) | np.isinf(lengths), "the duration is negative or infinite")
    return np.nan_to_num(lengths)


def marks_of(onsets: Times, lengths: Times, labels: Sequence[str]) -> list[Mark]:
    """Make a mark of each row."""
    return list(map(Mark, onsets.tolist(), lengths.tolist(), labels))


def timed_scoring(sheet: Sheet, key: str, labels: Sequence[str], always_clock: bool = False) -> Scoring:
    """Read rows whose onsets are in the column `key`. With `always_clock`, 00:00:00 is midnight."""
    onsets, of_day = column_times(sheet, key)
    refuse_rows(sheet, ~np.isfinite(onsets), "the onset is missing")
    lengths = row_lengths(sheet, onsets, of_day)
    clock = None
    if of_day:
        onsets, clock = since_first(onsets)
    if clock == 0 and not always_clock:
        warn("starts_at_midnight", where=sheet.where)
        clock = None
    extent = next((name for name in ("duration", "end") if name in sheet.columns), None)
    layout = f"onset, {extent} and state" if extent else "onset and state"
    if clock is not None:
        layout += ", in clock time"
    return Scoring(
        marks_of(onsets, lengths, labels),
        clock,
        needs_clock=clock is not None,
        # Events of no length, such as the stimuli in a BIDS file, are not changes of state.
        all_held=extent is None or all(map(is_stage_label, set(labels))),
        layout=layout,
    )


def consecutive_scoring(sheet: Sheet, key: str, labels: Sequence[str]) -> Scoring:
    """Read states that follow each other from 0, with the `end` or the `duration` of each."""
    times = column_times(sheet, key)[0]
    refuse_rows(sheet, ~np.isfinite(times), f"the {key} is missing")
    lengths = np.diff(times, prepend=0.0) if key == "end" else times
    refuse_rows(sheet, lengths < 0, "the state would end before it begins")
    ends = times if key == "end" else np.cumsum(times)
    return Scoring(marks_of(ends - lengths, lengths, labels), layout=f"state and {key}")
