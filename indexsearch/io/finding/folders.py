"""Finding the recordings and hypnograms in a folder, or else its feature tables."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from indexsearch.errors import InputError
from indexsearch.io.damage import suffix_of
from indexsearch.io.finding.roles import role_of
from indexsearch.io.recording import Exclusion, natural_key
from indexsearch.io.sheets import TABLE_SUFFIXES, is_packed
from indexsearch.io.signals.arrays import ARRAY_SUFFIXES
from indexsearch.io.signals.formats import READERS
from indexsearch.notes import Note, warn
from indexsearch.settings.reading import ReadingSettings

MAX_FILES = 200_000
# In BIDS these hold other versions of the same recordings, or files that only describe them.
_SKIPPED_FOLDERS = {"derivatives", "sourcedata", "code", "stimuli", "__MACOSX"}
_SKIPPED_FILES = re.compile(
    r"^(?:\.|~\$|participants\.|SHA\d+SUMS|(?i:readme|licen[sc]e))|_(?:channels|electrodes|scans|sessions)\.tsv$"
)
# MNE follows the first part of a split FIF file to the others.
_LATER_PART = re.compile(r"(?:(?:raw|eeg|epo)-\d+|_split-(?!0*1_)\d+_\w+)\.fif$")


@dataclass
class Contents:
    """The files of a folder, by what they are."""

    root: Path
    recordings: list[Path] = field(default_factory=list)
    hypnograms: list[Path] = field(default_factory=list)
    excluded: list[Exclusion] = field(default_factory=list)

    def name(self, file: Path) -> str:
        """Return a file's path relative to the folder."""
        return file.relative_to(self.root).as_posix()

    def exclude(self, file: Path, reason: str) -> None:
        """Note that a file is left out."""
        self.excluded.append(Exclusion(self.name(file), reason))


def _walk(root: Path) -> list[Path]:
    """List the files under a folder in natural order, without hidden files and those that are no data."""
    files, visited = [], set()
    for folder, inner, names in os.walk(root, followlinks=True):
        if (real := os.path.realpath(folder)) in visited:  # a link back to a folder above
            inner.clear()
            continue
        visited.add(real)
        inner[:] = sorted(name for name in inner if not name.startswith(".") and name not in _SKIPPED_FOLDERS)
        files += [
            Path(folder, name)
            for name in names
            if not (_SKIPPED_FILES.search(name) or _LATER_PART.search(name))
        ]
        if len(files) > MAX_FILES:
            raise InputError(
                f"{root} holds over {MAX_FILES:,} files. Give the folder of the recordings itself."
            )
    return sorted(files, key=lambda file: natural_key(file.as_posix()))


def feature_tables(root: Path, reading: ReadingSettings) -> list[Path]:
    """List the feature tables under a folder, and warn of the other tables there."""
    tables: dict[Path, Path] = {}
    others: list[str] = []
    for file in _walk(root):
        if suffix_of(file) in TABLE_SUFFIXES or is_packed(file):
            try:
                role = role_of(file, reading)
            except InputError as error:
                others.append(str(error).rstrip("."))
                continue
            if role == "features":
                tables.setdefault(file.resolve(), file)
            else:
                others.append(Note("no_feature_table", file=file.relative_to(root)))
    if tables and others:
        warn("tables_left_out", reasons=others)
    return list(tables.values())


def survey(root: Path) -> Contents:
    """Sort the files under a folder into recordings and hypnograms."""
    contents = Contents(root)
    files = _walk(root)
    seen: dict[Path, Path] = {}
    # Beside recordings in a format of their own, files of arrays are their samples or somebody's results.
    arrays = () if any(suffix_of(file) in READERS for file in files) else ARRAY_SUFFIXES
    for file in files:
        try:
            role = "recording" if suffix_of(file) in arrays else role_of(file)
        except InputError as error:
            contents.exclude(file, str(error))
            continue
        if role == "hypnogram":
            contents.hypnograms.append(file)
        elif role == "recording" and (first := seen.setdefault(file.resolve(), file)) != file:
            contents.exclude(file, f"duplicate: the same file as {contents.name(first)}")
        elif role == "recording":
            contents.recordings.append(file)
        elif role is None and suffix_of(file) in TABLE_SUFFIXES:
            contents.exclude(file, "its first rows look like neither a recording nor a hypnogram")
    return contents
