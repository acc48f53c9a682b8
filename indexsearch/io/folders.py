"""Finding the recordings in a folder and pairing them with their hypnograms."""

import os
import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from indexsearch.errors import InputError, listing
from indexsearch.io.assembly import Entry
from indexsearch.io.faults import suffix_of
from indexsearch.io.naming import recording_names
from indexsearch.io.ordering import natural_key
from indexsearch.io.people import infer_subjects, pairing_key
from indexsearch.io.recording import Exclusion
from indexsearch.io.roles import role_of
from indexsearch.io.sheets import TABLE_SUFFIXES

MAX_FILES = 200_000
# In BIDS these hold other versions of the same recordings, or files that only describe them.
_SKIPPED_FOLDERS = {"derivatives", "sourcedata", "code", "stimuli", "__MACOSX"}
_SKIPPED_FILES = re.compile(
    r"^(?:\.|~\$|participants\.|SHA\d+SUMS|(?i:readme|licen[sc]e))|_(?:channels|electrodes|scans|sessions)\.tsv$"
)
# MNE follows the first part of a split FIF file to the others.
_LATER_PART = re.compile(r"(?:(?:raw|eeg)-\d+|_split-(?!0*1_)\d+_\w+)\.fif$")


@dataclass
class Contents:
    """The files of a folder, by what they are."""

    root: Path
    recordings: list[Path] = field(default_factory=list)
    hypnograms: list[Path] = field(default_factory=list)
    excluded: list[Exclusion] = field(default_factory=list)

    def name(self, file: Path) -> str:
        """Name a file within the folder."""
        return file.relative_to(self.root).as_posix()

    def exclude(self, file: Path, reason: str) -> None:
        """Note that a file is left out."""
        self.excluded.append(Exclusion(self.name(file), reason))


def _walk(root: Path) -> list[Path]:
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


def survey(root: Path) -> Contents:
    """Sort the files under a folder into recordings and hypnograms."""
    contents, seen = Contents(root), dict[Path, Path]()
    for file in _walk(root):
        try:
            role = role_of(file)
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
            contents.exclude(file, "neither a recording nor a hypnogram, going by its first rows")
    return contents


def _shared_depth(one: Path, other: Path) -> int:
    return len(set(one.parents) & set(other.parents))


def _closest(file: Path, others: list[Path]) -> list[Path]:
    """Keep those that share the most folders with a file."""
    depth = max((_shared_depth(file, other) for other in others), default=0)
    return [other for other in others if _shared_depth(file, other) == depth]


def _hypnograms_of(file: Path, hypnograms: list[Path], namesakes: list[Path]) -> list[Path]:
    """Find a recording's hypnograms among those of its name, leaving to its namesakes what is nearer them."""
    own = [other for other in _closest(file, hypnograms) if file in _closest(other, namesakes)]
    # The NSRR publishes each scoring twice; its own XML names the stages.
    return [other for other in own if other.name.lower().endswith("-nsrr.xml")] or own


def _by_key(files: list[Path]) -> dict[str, list[Path]]:
    grouped = defaultdict(list)
    for file in files:
        grouped[pairing_key(file)].append(file)
    return grouped


def pair(contents: Contents) -> list[Entry]:
    """Give each recording its person and its hypnogram. What cannot be paired is noted in `contents`."""
    files = contents.recordings
    hypnograms, namesakes = _by_key(contents.hypnograms), _by_key(files)
    entries, used = [], set[Path]()
    for file, subject, name in zip(files, infer_subjects(files), recording_names(files), strict=True):
        key = pairing_key(file)
        own = _hypnograms_of(file, hypnograms[key], namesakes[key])
        used.update(hypnograms[key] if own else ())
        rivals = _closest(own[0], namesakes[key]) if own else []
        if len(own) > 1 or len(rivals) > 1:
            alike = listing(map(contents.name, [*rivals, *own]))
            contents.exclude(
                file, f"the names of {alike} do not say which go together; pair them in a manifest"
            )
        else:
            entries.append(Entry(subject, name, file, own[0] if own else None))
    for file in contents.hypnograms:
        if file not in used:
            contents.exclude(file, "a hypnogram whose name matches no recording; pair it in a manifest")
    return entries
