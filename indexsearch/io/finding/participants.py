"""Signs that two subjects are one person."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

from indexsearch.errors import InputError
from indexsearch.io.recording import Recording
from indexsearch.io.sheets import read_sheet
from indexsearch.io.sheets.cells import MISSING
from indexsearch.io.sheets.lookalikes import warn_of_lookalikes
from indexsearch.notes import Note, warn

# Columns that identify a person; not site_id or family_id, which people share.
_PERSON_ID = re.compile(
    r"(?:orig(?:inal)?|source|unique|old|real|true)?"
    r"(?:(?:p|s|u|gu|uu|sub|subj|pat)?id|mrn|(?:subject|participant|person|patient|individual)(?:id|code|no|number)?)"
)

Subjects = dict[str, set[str]]
"""The subjects of the input, by the BIDS folder that holds their recordings."""


def _shared_ids(table: Path, subjects: Subjects) -> list[Note]:
    """Describe each id that a participants.tsv gives to several subjects."""
    try:
        sheet = read_sheet(table)
    except InputError:  # nothing else needs this file
        return []
    shared = []
    for column in sheet.frame.columns:
        if _PERSON_ID.fullmatch(re.sub(r"[\W_]", "", column.lower())):
            by_id: dict[str, set[str]] = defaultdict(set)
            for folder, value in zip(sheet.text("participant_id"), sheet.text(column), strict=True):
                by_id[value] |= subjects.get(f"sub-{folder.removeprefix('sub-')}", set())
            shared += [
                Note("shared_id", subjects=" and ".join(sorted(names)), column=column, value=value)
                for value, names in by_id.items()
                if len(names) > 1 and value not in MISSING
            ]
    return shared


def warn_of_same_people(recordings: Sequence[Recording], where: str) -> None:
    """Warn of subjects whose names look alike, or to whom BIDS's participants.tsv gives one id."""
    warn_of_lookalikes(Counter(recording.subject for recording in recordings), where)
    tables: dict[Path, Subjects] = defaultdict(lambda: defaultdict(set))
    for recording in recordings:
        for folder in (folder for file in recording.files[:1] for folder in file.parents):
            if folder.name.startswith("sub-"):
                tables[folder.with_name("participants.tsv")][folder.name].add(recording.subject)
    for table, subjects in tables.items():
        if table.is_file() and (shared := _shared_ids(table, subjects)):
            warn("subjects_share_id", path=table, ids=shared)
