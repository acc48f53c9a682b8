"""Hypnograms that are one label a line, or all labels in one line."""

import itertools
import re
from collections.abc import Sequence

from indexsearch.errors import InputError, option
from indexsearch.io.hypnograms.page import MISSING_LABEL, Page
from indexsearch.io.hypnograms.titles import ask_which, first_label, is_label
from indexsearch.io.labels.scoring import USUAL_EPOCH, Mark, Scoring
from indexsearch.io.labels.states import integer_code
from indexsearch.io.recording import UNSCORED
from indexsearch.io.sheets.cells import MISSING, cell_text
from indexsearch.io.sheets.columns import meaning
from indexsearch.io.sheets.header import is_value, known_names

_SEVERAL_CELLS = re.compile(r"[\t;|]|,(?!0+$)|^[\d.:]+ +\S")


def list_scoring(
    labels: Sequence[str], epoch: float | None, places: Sequence[float] | None = None
) -> Scoring:
    """Make a mark for each epoch's label. Epochs follow each other, unless `places` numbers them from 0."""
    seconds = epoch or USUAL_EPOCH
    numbered = zip(itertools.count() if places is None else places, labels, strict=False)
    marks = [
        Mark(place * seconds, seconds, UNSCORED if label in MISSING else label) for place, label in numbered
    ]
    return Scoring(marks, epoch=seconds, layout=f"a label for each {seconds:g} s")


def _single_row(page: Page) -> list[str] | None:
    """Return the labels of a file that has them all on one line; None for any other file."""
    filled = (line for place, line in enumerate(page.lines) if line.strip() and not page.is_comment(place))
    if len(lines := list(itertools.islice(filled, 2))) != 1:
        return None
    cells = re.split("[\t,;]" if re.search("[\t,;]", lines[0]) else " +", lines[0].strip(" \t,;"))
    labels = [cell_text(cell).strip('"') for cell in cells]
    is_mixed = len(labels) < 4 and len({integer_code(label) is None for label in labels}) > 1
    are_labels = all(is_label(label, page.reading.stage_coding) for label in set(labels))
    return labels if are_labels and not is_mixed else None


def is_list(page: Page) -> bool:
    """Say whether most lines hold one cell, or the only line holds nothing but stages."""
    if known_names(page.header) > 1:
        return False
    sizes = [len(row) for row in page.head if row]
    # Fields such as "Scorer,AB" may outnumber the labels of a very short list.
    return sizes.count(1) * 2 > len(sizes) or set(sizes[-2:]) == {1} or _single_row(page) is not None


def labels_from(page: Page, start: int) -> list[str]:
    """Return the labels from line `start` on. Refuse a line that may or may not be an epoch."""
    places = [place for place in range(start, len(page.lines)) if not page.is_comment(place)]
    rows = {
        place: [UNSCORED] if page.lines[place].strip() == MISSING_LABEL else page.rows[place]
        for place in places
    }
    filled = [at for at, place in enumerate(places) if rows[place]]
    places = places[filled[0] : filled[-1] + 1] if filled else []
    if len(places) > 2 and not any(rows[place] for place in places[1::2]):
        places = places[::2]
    unusable = {
        label
        for label in {row[0] for row in rows.values() if row}
        if _SEVERAL_CELLS.search(label)
        or meaning(label) == "state"
        or (is_value(label) and integer_code(label) is None)
    }
    for count, place in enumerate(places):
        if len(rows[place]) != 1 or rows[place][0] in unusable:
            content = f"the line {page.lines[place].strip()[:40]!r}" if rows[place] else "a blank line"
            raise InputError(
                f"{page.path} has {content} after {count} labels. Delete it, or write ? if it is an "
                "unscored epoch."
            )
    return [rows[place][0] for place in places]


def read_list(page: Page) -> Scoring:
    """Read the labels below any title."""
    epoch = page.reading.stage_epoch
    if labels := _single_row(page):
        return list_scoring(labels, epoch)
    starts = first_label(page)
    readings = {
        option("stage_skip", start): list_scoring(labels_from(page, start), epoch) for start in starts
    }
    if len(readings) > 1:
        question = f"whether {page.rows[starts[0]][0][:40]!r} is a title or the first label"
        raise ask_which(page, starts[0], question, readings)
    return readings.popitem()[1]
