"""Which reader opens which hypnogram."""

import dataclasses
from pathlib import Path

from indexsearch.errors import InputError, listing
from indexsearch.io.damage import reading_as, refuse_larger
from indexsearch.io.hypnograms import exports, luna, mne_annotations
from indexsearch.io.hypnograms.json_lists import read_json_list
from indexsearch.io.hypnograms.lists import is_list, read_list
from indexsearch.io.hypnograms.page import Page, open_page
from indexsearch.io.hypnograms.tabular import UNNAMED, Scorings, read_stage_table
from indexsearch.io.hypnograms.titles import first_row
from indexsearch.io.hypnograms.unnamed import read_as_told, read_unnamed
from indexsearch.io.hypnograms.xml_events import read_xml
from indexsearch.io.labels.scoring import Scoring
from indexsearch.io.sheets.columns import find_columns
from indexsearch.io.signals.edf import is_edf, open_edf
from indexsearch.io.signals.wfdb import read_wfdb_notes
from indexsearch.settings.reading import ReadingSettings

MAX_BYTES = 100_000_000
WFDB_SUFFIXES = (".arousal", ".st")
# Files that are hypnograms whatever they hold. Tables, JSON and EDF files have to be looked into.
HYPNOGRAM_SUFFIXES = (*WFDB_SUFFIXES, ".xml", ".hyp", ".ids", ".annot", ".eannot")
# The columns of these are fixed by their format. The others are tables, whose columns the user may name.
FIXED_EXPORTS = (
    exports.read_domino,
    mne_annotations.read_mne_text,
    luna.read_annot,
    luna.read_eannot,
    exports.read_dreams_aasm,
    exports.read_visbrain,
)
TABLE_EXPORTS = (
    exports.read_noxturnal,
    exports.read_remlogic,
    mne_annotations.read_mne_csv,
    exports.read_yasa,
)
_NAMES_OF_A_HYPNOGRAM = {"state", "onset", "time", "epoch", "duration", "end"}


def read_page(page: Page) -> Scorings:
    """Read text or a table: as a program's export, as the user says, as a list, or by its columns."""
    if not any(line.strip() for line in page.lines):
        raise InputError(f"{page.path} is empty. Check that it is the right file.")
    told = page.reading.stage_columns
    chosen = page.reading.roles.get("state")
    has_chosen = chosen and chosen.casefold() in map(str.casefold, page.header)
    for read in FIXED_EXPORTS if told or has_chosen else (*FIXED_EXPORTS, *TABLE_EXPORTS):
        if (scoring := read(page)) is not None:
            return {UNNAMED: scoring}
    if told:
        return {UNNAMED: read_as_told(page, told)}
    if is_list(page):
        return {UNNAMED: read_list(page)}
    if has_chosen or find_columns(page.header).keys() & _NAMES_OF_A_HYPNOGRAM:
        return read_stage_table(page.named_table(), page.reading)
    return {UNNAMED: read_unnamed(page, first_row(page))}


def read_scorings(path: Path, reading: ReadingSettings, began: float | None = None) -> Scorings:
    """Read a hypnogram, by subject and recording. `began` is the time of day at which the recording began."""
    suffix = path.suffix.lower()
    with reading_as("a hypnogram", path):
        if is_edf(path):
            return {UNNAMED: dataclasses.replace(open_edf(path).scoring(), layout="EDF+ annotations")}
        refuse_larger(path, MAX_BYTES, "a hypnogram")
        if suffix in (*WFDB_SUFFIXES, ".atr"):
            return {UNNAMED: read_wfdb_notes(path)}
        if suffix == ".xml":
            scoring = read_xml(path, reading.stage_coding)
            return {UNNAMED: dataclasses.replace(scoring, layout="NSRR or Profusion XML")}
        if suffix == ".json":
            return {UNNAMED: read_json_list(path, reading)}
        return read_page(open_page(path, reading, began))


def read_hypnogram(
    path: Path, reading: ReadingSettings, subject: str, name: str, began: float | None = None
) -> Scoring:
    """Read one recording's hypnogram. From a table of several, its rows are found by its name."""
    scorings = read_scorings(path, reading, began)
    if len(scorings) == 1:
        return next(iter(scorings.values()))
    for key in ((subject, name), ("", name), (subject, ""), (name, "")):
        if key in scorings:
            return scorings[key]
    raise InputError(
        f"{path} scores {listing(key[1] or key[0] for key in scorings)}, but not {name}. "
        "Name the recording in its `recording` column as the file is named."
    )
