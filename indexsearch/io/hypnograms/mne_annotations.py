"""The ``.txt`` and ``.csv`` files that MNE's `Annotations.save` writes."""

import dataclasses
import datetime
import re

import numpy as np

from indexsearch.io.hypnograms.page import Page
from indexsearch.io.hypnograms.times import marks_of, row_lengths, timed_scoring
from indexsearch.io.labels.scoring import Scoring, time_of_day
from indexsearch.io.labels.states import is_stage_label

_COLUMNS = ["onset", "duration", "description"]
_SIGNATURE = re.compile(r'"?# ?(?:MNE-Annotations|onset\W+duration\W+description)', re.IGNORECASE)
_ORIGIN = re.compile(r'"?# ?orig_time ?:(.*)')
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
# Annotations that have no date are saved as if they began then.
_UNDATED = datetime.datetime(1970, 1, 1)


def _moment(page: Page, place: int, text: str) -> datetime.datetime:
    text = text.strip(' \t,;"')
    try:
        return datetime.datetime.fromisoformat(text).replace(tzinfo=None)
    except ValueError:
        message = f"{text[:40]!r} is not a time such as 2020-03-04 22:00:00. Fix or delete the row."
        raise page.fault(place, message) from None


def _with_origin(origin: datetime.datetime, scoring: Scoring, layout: str) -> Scoring:
    """Set the time of day from which the onsets of a scoring count."""
    if origin == _UNDATED:
        return dataclasses.replace(scoring, clock=0.0, layout=layout)
    return dataclasses.replace(
        scoring, clock=time_of_day(origin), needs_clock=True, layout=f"{layout}, from {origin.time()}"
    )


def is_mne_text(page: Page) -> bool:
    """Say whether a file has the comments with which MNE begins its ``.txt``."""
    return any(map(_SIGNATURE.match, page.lines[:10]))


def read_mne_text(page: Page) -> Scoring | None:
    """Read onsets in seconds from `orig_time`, or from the start of the recording if there is none."""
    if not is_mne_text(page):
        return None
    start = max(place for place, line in enumerate(page.lines[:10]) if _SIGNATURE.match(line)) + 1
    if not (width := max(map(len, page.rows[start:]), default=0)):
        return Scoring(())
    sheet = page.table([*_COLUMNS, *[""] * (width - len(_COLUMNS))], start)
    sheet.require("a hypnogram")
    scoring = timed_scoring(sheet, "onset", sheet.states().tolist())
    origin = _UNDATED
    for place, line in enumerate(page.lines[:10]):
        if (stated := _ORIGIN.match(line)) and stated[1].strip() not in ("", "None"):
            origin = _moment(page, place, stated[1])
    return _with_origin(origin, scoring, "MNE annotations")


def read_mne_csv(page: Page) -> Scoring | None:
    """Read MNE's ``.csv``, whose onsets are dates and times."""
    if page.header[:3] != _COLUMNS:
        return None
    sheet = page.sheet()
    sheet.require("a hypnogram", "onset", "duration", "state")
    cells = sheet.text("onset")
    if not _DATE.match(cells[0]):
        return None
    moments = [_moment(page, row - 1, cell) for row, cell in zip(sheet.frame.index, cells, strict=True)]
    origin = _UNDATED if min(moments).date() == _UNDATED.date() else min(moments)
    onsets = np.array([(moment - origin).total_seconds() for moment in moments])
    labels = sheet.states("description").tolist()
    marks = marks_of(onsets, row_lengths(sheet, onsets, of_day=True), labels)
    return _with_origin(
        origin, Scoring(marks, all_held=all(map(is_stage_label, set(labels)))), "MNE annotations"
    )
