"""Telling the lines above a hypnogram from its first label, since a wrong guess shifts the whole night."""

import re
import warnings
from collections import Counter
from collections.abc import Mapping
from string import digits

from indexsearch.errors import InputError
from indexsearch.io.hypnograms.page import MISSING_LABEL, Page, Row
from indexsearch.io.labels.scoring import Scoring, to_intervals
from indexsearch.io.labels.states import (
    integer_code,
    is_coarse_stage,
    is_stage_code,
    is_stage_word,
    means_no_stage,
)
from indexsearch.io.sheets.cells import MISSING
from indexsearch.io.sheets.columns import meaning
from indexsearch.io.sheets.header import MAX_TITLE_ROWS, is_value
from indexsearch.io.signals.bad_marks import is_about_signal

# A section such as [Hypnogram], a field such as "Scorer: AB", a word for scoring, or a sentence.
_TITLE = re.compile(
    r"^\[.*\]$|[:=]|hypno|stag(?:e|ing)|scor|\S \S+ \S|[^\W\d]{3} \d|^[-_*]{3}", re.IGNORECASE
)


def is_label(cell: str, coding: str | None) -> bool:
    """Say whether a cell is a stage, the code of one, or a usual way to write that there is none."""
    is_other = cell in MISSING or means_no_stage(cell) or is_coarse_stage(cell) or is_about_signal(cell)
    return is_other or is_stage_word(cell) or is_stage_code(cell, coding)


def first_row(page: Page) -> int:
    """Find where the rows of a table begin: at the first that has a number, a time or a stage."""
    if page.reading.stage_skip is not None:
        return page.reading.stage_skip
    sizes = sorted(len(row) for row in page.head if row)
    width = sizes[len(sizes) // 2] if sizes else 0

    def is_data(row: Row) -> bool:
        telling = (is_value(cell) or is_label(cell, None) for cell in row if cell)
        return any(telling) if len(row) * 2 > width else any(map(is_stage_word, row[:1]))

    return next((place for place, row in enumerate(page.head) if is_data(row)), 0)


def first_label(page: Page) -> tuple[int, ...]:
    """Return the line at which a list of labels begins, or two lines if either could be the first."""
    if page.reading.stage_skip is not None:
        return (page.reading.stage_skip,)
    counts = Counter(row[0] for row in page.rows if len(row) == 1)
    codes = sum(count for label, count in counts.items() if integer_code(label) is not None)
    words = Counter(label.rstrip(digits) for label in counts)  # "block 1" is no title above "block 2"
    ambiguous: list[int] = []  # the lines so far that may be a title or a label
    for place, row in enumerate(page.rows[:MAX_TITLE_ROWS]):
        if page.lines[place].strip() == MISSING_LABEL or (len(row) > 1 and is_label(row[0], None)):
            return (*ambiguous[:1], place)
        if len(row) != 1 or (meaning(row[0]) and counts[row[0]] < 3):
            # What stands above a header is a title. So is what a blank line sets off, unless all lines are.
            is_double_spaced = not row and not any(page.rows[place : place + 5 : 2])
            if not (page.is_comment(place) or is_double_spaced):
                ambiguous = []
            continue
        # pandas heads a column that has no name with 0.
        is_lone_number = codes == 1 and integer_code(row[0]) is not None and counts.total() > 2
        if counts[row[0]] > 1 or (is_label(row[0], page.reading.stage_coding) and not is_lone_number):
            return (*ambiguous[:1], place)
        if _TITLE.search(row[0]) and not ambiguous and words[row[0].rstrip(digits)] == 1:
            continue
        ambiguous.append(place)
    return (next((place for place, row in enumerate(page.rows) if row and not meaning(row[0])), 0),)


SHOWN_ROWS, SHOWN_INTERVALS, SHOWN_READINGS = 3, 3, 4


def _preview(scoring: Scoring, page: Page) -> str:
    """Describe the first intervals of a scoring, for a message."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            intervals = to_intervals(scoring, page.reading.stage_coding, page.path)
        except InputError:
            return "stages that cannot be used"
    shown = (
        f"{'' if integer_code(state) is None else 'code '}{state[:20]} {start:g}-{stop:g} s"
        for start, stop, state in intervals[:SHOWN_INTERVALS]
    )
    return ", ".join(shown) or "no stage"


def first_rows(page: Page, start: int) -> str:
    """Quote the first rows, for a message."""
    rows = [" ".join(row)[:60] for row in page.rows[start : start + 4 * SHOWN_ROWS] if row]
    return ", ".join(map(repr, rows[:SHOWN_ROWS]))


def ask_which(page: Page, start: int, question: str, readings: Mapping[str, Scoring]) -> InputError:
    """Make the error that shows the result of each option. `readings` are keyed by their options."""
    shown = [
        f"{option} gives {_preview(readings[option], page)}." for option in list(readings)[:SHOWN_READINGS]
    ]
    return InputError(
        f"{page.path} starts with {first_rows(page, start)} and does not say {question}. "
        f"Add the option that is right. {' '.join(shown)}"
    )
