"""Luna's ``.annot``, a row for each interval, and ``.eannot``, a label for each epoch."""

import dataclasses
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from indexsearch.errors import InputError
from indexsearch.io.hypnograms.lists import is_list, labels_from, list_scoring
from indexsearch.io.hypnograms.page import Page, Row
from indexsearch.io.hypnograms.times import marks_of, since_first
from indexsearch.io.labels.scoring import DAY, USUAL_EPOCH, Scoring
from indexsearch.io.sheets.clock import parse_clock
from indexsearch.io.sheets.columns import meaning

_HEADER = re.compile(r'"?class[\s"]+(?:instance[\s"]+(?:channel[\s"]+)?)?start[\s"]+stop\b', re.IGNORECASE)
_EPOCH = re.compile(r"e:(\d+)(?::([\d.]+))?(?::([\d.]+))?")
_LONG_EPOCH = re.compile(r"(?<!\S)e:([\d.:]+):(\d+)(?!\S)")
# Before a clock time may stand a date, dd-mm-yy-, or a day, d1-.
_DAY = re.compile(r"^(?:d\d+|\d+[-/.]\w+[-/.]\d+)[- ](?=\d+[:.]\d\d[:.]\d)")
# Rows that describe the recording, and classes whose instance is the label.
_FIELDS = ("start_hms", "duration_hms", "duration_sec", "epoch_sec")
_CONTAINER = re.compile(r"(?:sleep_?)?stages?\.?|edf_annot", re.IGNORECASE)
_UNTIL_NEXT = "..."


class _Span(NamedTuple):
    start: float
    of_day: bool
    length: float | None
    """None if it lasts until the next row."""


def _time(text: str, at_end: bool = False) -> tuple[float, bool]:
    """Return seconds, and whether they are a time of day. For an epoch, return its start or its end."""
    if epoch := _EPOCH.fullmatch(text):
        length = float(epoch[2] or USUAL_EPOCH)
        start = (int(epoch[1]) - 1) * float(epoch[3] or length)
        return start + length if at_end else start, False
    if (clock := parse_clock(_DAY.sub("", text.removeprefix("0+")))) is not None:
        return clock, not text.startswith("0+")
    if not math.isfinite(seconds := float(text)):
        raise ValueError(text)
    return seconds, False


def _span(start: str, stop: str, began: float | None) -> _Span:
    """Parse the start and the stop of one row. Raise ValueError if they are not valid."""
    begins, of_day = _time(start)
    if stop == _UNTIL_NEXT:
        return _Span(begins, of_day, None)
    if stop.startswith("+"):
        length = _time(stop[1:])[0]
    else:
        ends, ends_of_day = _time(start if stop == "." else stop, at_end=True)
        if ends_of_day != of_day:  # express the end in the same way as the start
            if began is None:
                raise ValueError(stop)
            ends += began if of_day else -began
        length = (ends - begins) % DAY if of_day or ends_of_day else ends - begins
    if not length >= 0:
        raise ValueError(stop)
    return _Span(begins, of_day, length)


def _cells(line: str) -> Row:
    return [cell.strip(' "') for cell in line.strip().split("\t")] if "\t" in line.strip() else line.split()


def _number_first(lines: Sequence[str]) -> Sequence[str]:
    """Rewrite ``e:LENGTH:NUMBER``, which Luna reads, as its manual's ``e:NUMBER:LENGTH``.

    The number is recognised as the part that varies.
    """
    pairs = [match for line in lines for match in _LONG_EPOCH.findall(line)]
    if len({first for first, _ in pairs}) > 1 or len({last for _, last in pairs}) < 2:
        return lines
    return [_LONG_EPOCH.sub(r"e:\2:\1", line) for line in lines]


def _rows(page: Page) -> tuple[list[str], list[_Span]]:
    labels, spans = [], []
    for place, line in enumerate(_number_first(page.lines)):
        cells = _cells(line)
        if len(cells) == 2 and any(map(_EPOCH.fullmatch, cells)):  # a label and its epoch, in either order
            cells = [*sorted(cells, key=lambda cell: bool(_EPOCH.fullmatch(cell))), "."]
        if not cells or page.is_comment(place) or _HEADER.match(line.strip()) or cells[0] in _FIELDS:
            continue
        try:
            start, stop = cells[3:5] if len(cells) > 4 else cells[1:][-2:]
            spans.append(_span(start, stop, page.began))
        except ValueError:
            message = f"{line[:60]!r} does not give a class, a start and a later stop. Fix or delete the row."
            raise page.fault(place, message) from None
        is_container = len(cells) > 3 and _CONTAINER.fullmatch(cells[0]) and cells[1] != "."
        labels.append(cells[1] if is_container else cells[0])
    return labels, spans


def has_luna_header(page: Page) -> bool:
    """Say whether a file names its columns, or its epochs, as Luna does."""
    head = page.lines[: len(page.head)]
    return any(_HEADER.match(line.strip()) or any(map(_EPOCH.fullmatch, _cells(line))) for line in head)


def read_annot(page: Page) -> Scoring | None:
    """Read three, four or six columns, with times in any of Luna's notations."""
    if page.path.suffix.lower() != ".annot" and not has_luna_header(page):
        return None
    labels, spans = _rows(page)
    onsets = np.array([span.start for span in spans])
    of_day = np.array([span.of_day for span in spans])
    clock = None
    if spans and of_day.all():
        onsets, clock = since_first(onsets)
    elif of_day.any():
        if page.began is None:
            raise InputError(
                f"{page.path} mixes times of day with seconds. It needs a recording with a start time."
            )
        onsets = np.where(of_day, (onsets - page.began) % DAY, onsets)
    to_next = np.diff(onsets, append=math.inf)
    lengths = np.array(
        [gap if span.length is None else span.length for span, gap in zip(spans, to_next, strict=True)]
    )
    if (lengths < 0).any():
        raise InputError(
            f"{page.path} has a row that lasts until the next, which starts earlier. Sort the rows."
        )
    return Scoring(marks_of(onsets, lengths, labels), clock, clock is not None, layout="Luna .annot")


def read_eannot(page: Page) -> Scoring | None:
    """Read every line as an epoch, since the format has no title."""
    if page.path.suffix.lower() != ".eannot" or not is_list(page):
        return None
    first = next((place for place, row in enumerate(page.head) if row), 0)
    if meaning(page.lines[first]) == "state":  # a header
        first += 1
    start = first if page.reading.stage_skip is None else page.reading.stage_skip
    scoring = list_scoring(labels_from(page, start), page.reading.stage_epoch)
    return dataclasses.replace(scoring, layout=f"Luna .eannot: {scoring.layout}")
