"""Telling what a file is: a feature table, a manifest, a recording or a hypnogram."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from indexsearch.io.channels import identify_all
from indexsearch.io.damage import reading_as, suffix_of
from indexsearch.io.hypnograms.exports import is_domino, is_noxturnal, is_profile
from indexsearch.io.hypnograms.formats import HYPNOGRAM_SUFFIXES
from indexsearch.io.hypnograms.json_lists import is_json_list
from indexsearch.io.hypnograms.lists import is_list
from indexsearch.io.hypnograms.luna import has_luna_header
from indexsearch.io.hypnograms.mne_annotations import is_mne_text
from indexsearch.io.hypnograms.page import Page, sheet_page, text_page
from indexsearch.io.hypnograms.tabular import is_remark
from indexsearch.io.hypnograms.titles import first_row
from indexsearch.io.hypnograms.unnamed import MAX_COLUMNS
from indexsearch.io.labels.states import is_stage_label, is_stage_word
from indexsearch.io.sheets import TABLE_SUFFIXES, TEXT_SUFFIXES, read_header, read_sheet
from indexsearch.io.sheets.cells import is_number
from indexsearch.io.sheets.columns import find_columns, meaning, split_unit
from indexsearch.io.sheets.delimited import find_layout
from indexsearch.io.sheets.header import is_value
from indexsearch.io.signals.edf import holds_only_annotations
from indexsearch.io.signals.formats import READERS
from indexsearch.io.signals.headsets import with_header
from indexsearch.settings.reading import ReadingSettings

Role = Literal["features", "manifest", "recording", "hypnogram"]

_PEEK_CHARACTERS = 1 << 14
# A column of more different integers is a signal.
_MOST_CODES = 12
_SMALL_SHEET_BYTES = 1 << 20


def table_role(header: Sequence[str]) -> Role | None:
    """Tell a table's role from its header."""
    keys = find_columns(header).keys()
    others = [name for name in header if name and not meaning(name)]
    if any("@" in name for name in others) or ({"subject", "time"} <= keys and others):
        return "features"
    if keys & {"file", "hypnogram"} and "time" not in keys and len(header) > 1:
        return "manifest"
    if {"onset", "duration"} <= keys:
        return "hypnogram"
    if "state" in keys:  # the confidence in a stage, or the probability of each, is not a signal
        are_probabilities = sum(map(is_stage_word, others)) > 2
        others = [
            name for name in others if not (is_remark(name) or (are_probabilities and is_stage_word(name)))
        ]
        others = [name for name in others if not name.startswith("Unnamed: ")]
    if _has_channel(others) or ("time" in keys and others and "duration" not in keys):
        return "recording"
    is_timed = keys & {"onset", "duration", "end", "epoch"}
    if "subject" in keys and others and not is_timed:
        return "features"
    return "hypnogram" if "state" in keys and (is_timed or not others) else None


def _has_channel(names: Sequence[str]) -> bool:
    return any(identity.kind != "other" for identity in identify_all([split_unit(name)[0] for name in names]))


def _has_stage_column(page: Page) -> bool:
    """Say whether a narrow table spells out sleep stages in most rows of one column."""
    rows = [row for row in page.head[first_row(page) :] if row]
    if not rows or max(map(len, rows)) > MAX_COLUMNS:
        return False
    columns = itertools.zip_longest(*rows, fillvalue="")
    return any(sum(map(is_stage_word, column)) * 2 > len(rows) for column in columns)


def _has_no_samples(page: Page) -> bool:
    """Say whether the columns of unknown names hold no numbers."""
    unknown = [place for place, name in enumerate(page.header) if not meaning(name)]
    return not any(is_number(row[place]) for row in page.head for place in unknown if place < len(row))


def _list_role(page: Page) -> Role | None:
    labels = [cell for row in page.head for cell in row]
    few_numbers = sum(map(is_number, {line.strip() for line in page.lines})) <= _MOST_CODES
    if few_numbers and sum(map(is_stage_label, labels)) * 2 > len(labels):
        return "hypnogram"
    if all(map(is_number, labels[1:])) and len(labels) > 2:
        return "recording"
    return "hypnogram" if len(set(labels)) * 2 <= len(labels) else None


def _page_role(page: Page, header: Sequence[str]) -> Role | None:
    if not page.header and _has_stage_column(page):
        return "hypnogram"
    role = table_role(header)
    if role in ("features", "manifest", "hypnogram"):
        return role
    if _has_channel([name for name in page.header if not (meaning(name) or is_stage_word(name))]) and role:
        return role
    if is_list(page):
        return _list_role(page)
    if is_noxturnal(page) or (_has_stage_column(page) and (role is None or _has_no_samples(page))):
        return "hypnogram"
    if role or page.header:
        return role
    rows = [row for row in page.head[first_row(page) :] if row]
    columns = list(itertools.zip_longest(*rows, fillvalue=""))
    has_labels = any(all(is_stage_label(cell) or not is_value(cell) for cell in column) for column in columns)
    return "hypnogram" if len(columns) <= 3 and has_labels else "recording"


def _text_role(path: Path) -> Role | None:
    layout = find_layout(path)
    with reading_as("text", path):
        page = text_page(path, layout.encoding, ReadingSettings(), most=_PEEK_CHARACTERS)
    if is_domino(page):
        return "hypnogram" if is_profile(page) else None
    if is_mne_text(page) or has_luna_header(page) or "RemLogic" in page.lines[0]:
        return "hypnogram"
    return _page_role(page, with_header(layout).header)


def _sheet_role(path: Path, sheet: str | None) -> Role | None:
    """Tell the role of a workbook or Parquet file. Only a small one is looked into beyond its header."""
    if (role := table_role(read_header(path, sheet))) or path.stat().st_size > _SMALL_SHEET_BYTES:
        return role
    page = sheet_page(read_sheet(path, sheet), path, ReadingSettings())
    return "hypnogram" if _page_role(page, page.header) == "hypnogram" else None


def role_of(path: Path, reading: ReadingSettings | None = None) -> Role | None:
    """Tell a file's role from its suffix and its first bytes. None if it has none that we know."""
    suffix = suffix_of(path)
    if suffix in HYPNOGRAM_SUFFIXES or path.name.endswith("_events.tsv"):
        return "hypnogram"
    if suffix in READERS:
        return "hypnogram" if holds_only_annotations(path) else "recording"
    if suffix in TEXT_SUFFIXES:
        return _text_role(path)
    if suffix == ".json":
        return "hypnogram" if is_json_list(path) else None
    return _sheet_role(path, reading.sheet if reading else None) if suffix in TABLE_SUFFIXES else None
