"""Times of day in a column."""

import re

import numpy as np
from numpy.typing import NDArray

from indexsearch.io.sheets.cells import MISSING
from indexsearch.io.sheets.sheet import Sheet

# A date may come first. It is not used: dates are ambiguous, and in recordings often anonymised.
_CLOCK = re.compile(
    r"(?:(?:[^\W\d]{3,9},? ){0,2}\d[\w./, -]{0,20}?[ T])?"
    r"(\d{1,2})(?::(\d\d)|\.(\d\d)(?=\.))(?:[:.](\d\d(?:[.,]\d+)?))?\s?(?:([ap])\.?m\.?)?"
    r"(?:Z| ?[+-]\d\d:?\d\d)?",
    re.IGNORECASE,
)
_ZONE = re.compile(r"([+-])(\d\d):?(\d\d)$")


def parse_clock(text: str) -> float | None:
    """Read ``23:00:14``, ``23.00.14`` or ``11:00:14 PM`` as seconds after midnight."""
    match = _CLOCK.fullmatch(text)
    if not match or not match[4]:
        return None
    hour = int(match[1])
    if half := (match[5] or "").lower():
        hour = hour % 12 + (12 if half == "p" else 0)
    return hour * 3600 + int(match[2] or match[3]) * 60 + float(match[4].replace(",", "."))


def _zone(text: str) -> int:
    """Return the offset from UTC, in seconds, at the end of a time; 0 if it has none."""
    match = _ZONE.search(text)
    if not match:
        return 0
    seconds = 3600 * int(match[2]) + 60 * int(match[3])
    return -seconds if match[1] == "-" else seconds


def clock_seconds(sheet: Sheet, key: str, may_be_empty: bool = False) -> NDArray[np.float64]:
    """Return a column of times of day as seconds after midnight, all in the time zone of the first."""
    cells = sheet.text(key)
    seconds = np.array(list(map(parse_clock, cells)), dtype=np.float64)
    unread = np.isnan(seconds)
    if may_be_empty:
        unread &= ~np.isin(cells, MISSING)
    if unread.any():
        row = int(unread.argmax())
        raise sheet.fault(row, f"{cells[row][:40]!r} is not a time such as 23:00:14. Fix that cell.")
    if len(cells) and _ZONE.search(cells[0]):  # summer time may begin or end during the night
        seconds += _zone(cells[0]) - np.array(list(map(_zone, cells)))
    return seconds
