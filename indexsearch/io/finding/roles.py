"""Telling what a file is: a feature table, a manifest, a recording or a hypnogram."""

import itertools
from collections.abc import Mapping, Sequence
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
from indexsearch.io.sheets import TABLE_SUFFIXES, TEXT_SUFFIXES, is_packed, read_header, read_sheets
from indexsearch.io.sheets.cells import is_number
from indexsearch.io.sheets.columns import TABLE_ALIASES, find_columns, meaning, split_unit
from indexsearch.io.sheets.delimited import find_layout
from indexsearch.io.sheets.header import is_value
from indexsearch.io.signals.edf import holds_only_annotations
from indexsearch.io.signals.formats import READERS
from indexsearch.io.signals.headsets import with_header
from indexsearch.io.tables.column_roles import WITHIN_EPOCH
from indexsearch.io.tables.conversion import spectra_in
from indexsearch.io.tables.names import is_band, is_band_at_site, is_electrode, standard_name
from indexsearch.settings.reading import ReadingSettings

Role = Literal["features", "manifest", "recording", "hypnogram"]

_PEEK_CHARACTERS = 1 << 14
# A column of more different integers is a signal.
_MOST_CODES = 12
_SMALL_SHEET_BYTES = 1 << 20


def _names_features(header: Sequence[str], roles: Mapping[str, str]) -> bool:
    """Say whether a header has bands, a spectrum or the columns of a long table, and no signal or event."""
    told = {role for role, name in roles.items() if name.casefold() in map(str.casefold, header)}
    if told & {*WITHIN_EPOCH, "value"}:
        return True
    keys = find_columns(header).keys()
    within = find_columns(header, TABLE_ALIASES)
    if "file" in keys or ({"onset", "duration"} <= keys and not any(map(is_band_at_site, header))):
        return False
    if any(is_electrode(split_unit(name)[0]) for name in header):
        # Beside samples, a frequency may be that of a stimulus.
        is_by_frequency = "frequency" in within and "epoch" in keys and "time" not in keys
        return is_by_frequency or "band" in within.get("feature", "").casefold()
    names = [standard_name(name) for name in header]
    if any(map(is_band_at_site, header)) or (keys | told and spectra_in(names, "channel" in within, False)):
        return not _has_channel([name for name in header if name in names and not is_number(name)])
    is_long = within.keys() & {"feature", "frequency"} or ("channel" in within and "time" not in keys)
    return sum(map(is_band, header)) > 1 or bool(is_long and "value" in within)


def _certain_role(header: Sequence[str], roles: Mapping[str, str]) -> Role | None:
    """Return the role that the names of features, or the columns that the user has named, make certain."""
    if _names_features(header, roles):
        return "features"
    ours = {part.strip().casefold(): role for role, name in roles.items() for part in name.split("+")}
    told = _usual_role([ours.get(name.casefold(), name) for name in header]) if roles else None
    return told if told in ("features", "manifest") else None


def table_role(header: Sequence[str], roles: Mapping[str, str] | None = None) -> Role | None:
    """Infer a table's role from its header. `roles` holds the columns that the user has named."""
    return _certain_role(header, roles or {}) or _usual_role(header)


def _usual_role(header: Sequence[str]) -> Role | None:
    """Infer a table's role from the usual names of its columns."""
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
    """Infer the role of a file with one value on each line."""
    labels = [cell for row in page.head for cell in row]
    few_numbers = sum(map(is_number, {line.strip() for line in page.lines})) <= _MOST_CODES
    if few_numbers and sum(map(is_stage_label, labels)) * 2 > len(labels):
        return "hypnogram"
    if all(map(is_number, labels[1:])) and len(labels) > 2:
        return "recording"
    return "hypnogram" if len(set(labels)) * 2 <= len(labels) else None


def _page_role(page: Page, header: Sequence[str]) -> Role | None:
    """Infer a file's role from its header and its first rows."""
    if not page.header and _has_stage_column(page):
        return "hypnogram"
    role = _usual_role(header)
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


def _has_band_column(page: Page) -> bool:
    """Say whether the first rows have a column that holds only names of bands."""
    rows = [row for row in page.head[first_row(page) :] if row][1:]
    return any(
        column and all(map(is_band, set(column))) for column in itertools.zip_longest(*rows, fillvalue="")
    )


def _text_role(path: Path, reading: ReadingSettings | None) -> Role | None:
    layout = find_layout(path, reading.roles if reading else None)
    if reading and (role := _certain_role(layout.header, reading.roles)):
        return role
    with reading_as("text", path):
        page = text_page(path, layout.encoding, ReadingSettings(), most=_PEEK_CHARACTERS)
    if is_domino(page):
        return "hypnogram" if is_profile(page) else None
    if is_mne_text(page) or has_luna_header(page) or "RemLogic" in page.lines[0]:
        return "hypnogram"
    role = _page_role(page, with_header(layout).header)
    return "features" if reading and role != "manifest" and layout.header and _has_band_column(page) else role


def _sheet_role(path: Path, reading: ReadingSettings | None) -> Role | None:
    """Infer the role of a table that is not plain text. Only for a small one are the rows looked at."""
    sheet, roles = (reading.sheet, reading.roles) if reading else (None, None)
    header = read_header(path, sheet, roles)
    role = table_role(header, roles) if reading else _usual_role(header)
    if role or is_packed(path) or path.stat().st_size > _SMALL_SHEET_BYTES:
        return role
    page = sheet_page(next(iter(read_sheets(path, sheet or "all").values())), path, ReadingSettings())
    return (
        "hypnogram" if _page_role(page, page.header) == "hypnogram" and not _has_band_column(page) else None
    )


def role_of(path: Path, reading: ReadingSettings | None = None) -> Role | None:
    """Infer a file's role from its suffix and its first bytes. None if it has no role that we know.

    Without `reading`, as for the files beside a recording, only the plainest tables count as features.
    """
    suffix = suffix_of(path)
    if suffix in HYPNOGRAM_SUFFIXES or path.name.endswith("_events.tsv"):
        return "hypnogram"
    if suffix in READERS:
        return "hypnogram" if holds_only_annotations(path) else "recording"
    if suffix in TEXT_SUFFIXES:
        return _text_role(path, reading)
    if suffix == ".json":
        return "hypnogram" if is_json_list(path) else None
    return _sheet_role(path, reading) if suffix in TABLE_SUFFIXES or (reading and is_packed(path)) else None
