"""An opened input, and gathering a list or dict of inputs into one."""

import dataclasses
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from indexsearch.errors import InputError
from indexsearch.io.finding.people import infer_subjects, numbered_apart
from indexsearch.io.finding.roles import role_of
from indexsearch.io.memory import file_behind
from indexsearch.io.recording import Exclusion, Recording

# The subject and the name of a recording that has no file.
UNNAMED = "recording"


class ColumnRole(NamedTuple):
    """The role that one column of a table was given, and the name under which it was read."""

    column: str
    role: str
    read_as: str | None = None


@dataclasses.dataclass(frozen=True)
class Source:
    """An input whose headers and labels have been read: recordings, or else a feature table."""

    recordings: tuple[Recording, ...] = ()
    table: pd.DataFrame | None = None
    excluded: tuple[Exclusion, ...] = ()
    """Files, rows of a manifest, or columns of a table that are left out."""
    labs: Mapping[str, str] = dataclasses.field(default_factory=dict)
    """Each subject's lab, if a column says."""
    facts: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame, compare=False)
    """By subject: a manifest's further columns, or a table's columns of text."""
    roles: tuple[ColumnRole, ...] = ()
    offer: str = ""
    """For a table, as in `Recording.offer`."""
    stand_ins: Mapping[str, str] = dataclasses.field(default_factory=dict)
    """The name that each nearest electrode took."""

    @property
    def kind(self) -> str:
        """``signal`` or ``table``."""
        return "signal" if self.table is None else "table"

    def by_lab(self) -> dict[str, "Source"]:
        """Return each lab's part, without the columns that it leaves empty. The first has the exclusions."""
        parts: dict[str, Source] = {}
        for lab in dict.fromkeys(self.labs.values()):
            table = self.table
            if table is not None:
                table = table[table["subject"].map(self.labs) == lab]
                table = table.loc[:, table.notna().any() | (table.columns == "time")]
            own = tuple(each for each in self.recordings if self.labs[each.subject] == lab)
            parts[lab] = Source(own, table, () if parts else self.excluded, {}, self.facts, self.roles)
        return parts


def _recording_file(item: Any) -> Path | None:
    if not isinstance(item, str | os.PathLike):
        return file_behind(item)
    return Path(item) if os.path.isfile(item) and role_of(Path(item)) == "recording" else None


def _subjects_of(items: Sequence[Any]) -> list[str | None]:
    """Name the people of a list after their files or their positions. None keeps an item's own name."""
    files = {place: file for place, item in enumerate(items) if (file := _recording_file(item))}
    inferred = dict(zip(files, infer_subjects(list(files.values())), strict=True))
    naming_themselves = Recording | Mapping | str | os.PathLike
    return [
        inferred.get(place, None if isinstance(item, naming_themselves) else f"{UNNAMED}-{place + 1}")
        for place, item in enumerate(items)
    ]


def _with_subject(subject: str | None, recording: Recording) -> Recording:
    """Assign a recording to a subject. A recording that has no name of its own takes the subject's."""
    if subject is None:
        return recording
    if recording.files or not recording.name.startswith(UNNAMED):
        return dataclasses.replace(recording, subject=subject)
    part = recording.name.removeprefix(UNNAMED) if recording.name.startswith(f"{UNNAMED}_") else ""
    return dataclasses.replace(recording, subject=subject, name=subject + part)


def _subject_of_epochs(subject: str | None, people: set[str], item: Any, is_key: bool) -> str | None:
    """Return the name from the list or dict, or None if the people in the Epochs' metadata count."""
    has_file = _recording_file(item) is not None
    if isinstance(item, Mapping | list | tuple | Recording | str | os.PathLike) and not has_file:
        return subject
    if is_key and len(people) > 1:
        raise InputError(
            f"The dict calls these epochs {subject}, but their metadata name {len(people)} people. Give a "
            "list in place of the dict, or drop that column of the metadata."
        )
    return subject if is_key or (len(people) == 1 and has_file) else None


def gather(collection: Mapping[Any, Any] | Sequence[Any], open_one: Callable[[Any], Source]) -> Source:
    """Open a list of recordings, or a dict of them by subject. A file counts once."""
    if not collection:
        raise InputError("The list or dict of recordings is empty. Put at least one in it.")
    items: list[tuple[str | None, Any]]
    if isinstance(collection, Mapping):
        items = [(str(subject), item) for subject, item in collection.items()]
    else:
        items = list(zip(_subjects_of(collection), collection, strict=True))
    kept: dict[object, Recording] = {}
    excluded: list[Exclusion] = []
    for subject, item in items:
        opened = open_one(item)
        if opened.table is not None:
            raise InputError("Here a list or dict holds recordings. Join feature tables with pandas.concat.")
        excluded += opened.excluded
        people = {recording.subject for recording in opened.recordings}
        if people != {UNNAMED} and all(recording.own_epoch for recording in opened.recordings):
            subject = _subject_of_epochs(subject, people, item, isinstance(collection, Mapping))
        for recording in opened.recordings:
            identity = (recording.files[0].resolve(), recording.variant) if recording.files else len(kept)
            if identity in kept:
                excluded.append(Exclusion(recording.name, "duplicate: listed twice, and used once"))
            else:
                kept[identity] = _with_subject(subject, recording)
    names = numbered_apart([recording.name for recording in kept.values()])
    renamed = (dataclasses.replace(one, name=name) for one, name in zip(kept.values(), names, strict=True))
    return Source(tuple(renamed), excluded=tuple(excluded))
