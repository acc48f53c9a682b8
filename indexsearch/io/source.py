"""Opening whatever the user gives as input."""

import dataclasses
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from indexsearch.errors import InputError, listing
from indexsearch.io.finding.assembly import Entry, assemble, open_entry, scored_only
from indexsearch.io.finding.folders import Contents, survey
from indexsearch.io.finding.gathering import UNNAMED, Source, gather
from indexsearch.io.finding.manifest import read_manifest
from indexsearch.io.finding.pairing import pair
from indexsearch.io.finding.participants import warn_of_same_people
from indexsearch.io.finding.people import infer_subjects
from indexsearch.io.finding.roles import role_of, table_role
from indexsearch.io.hypnograms.formats import read_page, read_scorings
from indexsearch.io.hypnograms.page import sheet_page
from indexsearch.io.labels.states import parse_coding
from indexsearch.io.labs import lab_names
from indexsearch.io.memory import describe_object
from indexsearch.io.recording import Exclusion, Recording
from indexsearch.io.sheets import TABLE_SUFFIXES, Sheet, frame_sheet, read_sheet
from indexsearch.io.signals.formats import main_file
from indexsearch.io.signals.renaming import renamed_channels, warn_of_unused
from indexsearch.io.signals.samples import from_sheet
from indexsearch.io.signals.units import check_unit
from indexsearch.io.tables.feature_table import clean_table, restore_provenance
from indexsearch.io.tables.site_names import sites_of, with_renamed_sites
from indexsearch.settings.problem import Problem
from indexsearch.settings.reading import ReadingSettings
from indexsearch.support.files import source_name
from indexsearch.support.progress import progress


@dataclass(frozen=True)
class _Opener:
    """Opens each kind of input under the same settings."""

    reading: ReadingSettings
    sfreq: float | None
    ch_names: Sequence[str] | None

    @property
    def hypnogram(self) -> Path | None:
        return Path(self.reading.hypnogram).expanduser().absolute() if self.reading.hypnogram else None

    def open(self, source: Any) -> Source:
        if isinstance(source, Recording):
            return Source((source,))
        if isinstance(source, str | os.PathLike):
            return self._path(Path(os.path.expanduser(source)))
        if isinstance(source, pd.DataFrame):
            return self._frame(source)
        if isinstance(source, Mapping | list | tuple):
            return gather(source, self.open)
        found = describe_object(source, self.sfreq, self.ch_names, self.reading)
        return Source((assemble(found, UNNAMED, UNNAMED, self.reading, self.hypnogram),))

    def _path(self, path: Path) -> Source:
        if os.path.isdir(path):
            return self._folder(path)
        if not os.path.isfile(path):
            raise InputError(f"{path} does not exist or is not a file. Check the path.")
        path = main_file(path)
        role = role_of(path, self.reading)
        is_told = role is None and self.reading.stage_columns is not None
        if role == "hypnogram" or is_told or path.suffix == ".atr":
            return Source(scored_only(read_scorings(path, self.reading), path, self.reading))
        if role == "manifest":
            return self._manifest(read_sheet(path, self.reading.sheet), path.parent)
        if role != "recording" and path.suffix.lower() in TABLE_SUFFIXES:
            return self._table(read_sheet(path, self.reading.sheet), path)
        entry = Entry(infer_subjects([path])[0], path.stem, path, self.hypnogram)
        return Source((open_entry(entry, self.reading, self.sfreq, self.ch_names),))

    def _frame(self, frame: pd.DataFrame) -> Source:
        if self.ch_names is not None and isinstance(frame.columns, pd.RangeIndex):
            raise InputError("A DataFrame names its channels in its columns. Set those in place of ch_names.")
        sheet = frame_sheet(frame, "The DataFrame")
        role = table_role(list(sheet.frame.columns))
        if role == "manifest":
            return self._manifest(sheet, Path())
        if role == "hypnogram":
            scorings = read_page(sheet_page(sheet, Path(sheet.where), self.reading))
            return Source(scored_only(scorings, Path(UNNAMED), self.reading))
        if role == "recording":
            return Source(
                (assemble(from_sheet(sheet, self.sfreq), UNNAMED, UNNAMED, self.reading, self.hypnogram),)
            )
        return self._table(sheet, frame)

    def _table(self, sheet: Sheet, origin: Path | pd.DataFrame) -> Source:
        if not sheet.columns.keys() & {"subject", "time"}:
            raise InputError(
                f"Cannot tell what {sheet.where} holds from its columns: {listing(sheet.frame.columns)}. "
                "A feature table has subject, time and state; a manifest has subject and file; samples have "
                "a column for each channel, such as C3."
            )
        opened = clean_table(sheet, self.reading)
        restore_provenance(opened.table, origin)
        return opened

    def _manifest(self, sheet: Sheet, folder: Path) -> Source:
        entries, excluded, labs, facts = read_manifest(sheet, folder, self.reading.labs is not False)
        recordings = []
        with progress("Reading headers", len(entries)) as advance:
            for entry in entries:
                recordings.append(open_entry(entry, self.reading, self.sfreq))
                advance()
        return Source(tuple(recordings), None, tuple(excluded), labs, facts)

    def _folder(self, root: Path) -> Source:
        contents = survey(root.absolute())
        manifests = (root / f"manifest{suffix}" for suffix in TABLE_SUFFIXES)
        if manifest := next(filter(Path.is_file, manifests), None):
            return _with_unlisted(self._manifest(read_sheet(manifest), root), contents, manifest)
        recordings: list[Recording] = []
        entries = pair(contents, self.reading) if contents.recordings else []
        with progress("Reading headers", len(entries)) as advance:
            for entry in entries:
                try:
                    recordings.append(open_entry(entry, self.reading, self.sfreq))
                except InputError as error:
                    contents.exclude(entry.file, str(error))
                advance()
        if not recordings:
            raise _nothing_read(contents)
        return Source(tuple(recordings), excluded=tuple(sorted(contents.excluded)))


def _with_unlisted(source: Source, contents: Contents, manifest: Path) -> Source:
    listed = {recording.files[0].resolve() for recording in source.recordings}
    unlisted = (file for file in contents.recordings if file.resolve() not in listed)
    excluded = (Exclusion(contents.name(file), f"not listed in {manifest.name}") for file in unlisted)
    return dataclasses.replace(source, excluded=(*source.excluded, *excluded))


def _nothing_read(contents: Contents) -> InputError:
    if contents.recordings:
        names = set(map(contents.name, contents.recordings))
        name, reason = min(left for left in contents.excluded if left.name in names)
        return InputError(f"No recording in {contents.root} can be used. {name}: {reason}")
    return InputError(
        f"{contents.root} holds no recordings. Give a folder that does, or name a table or hypnogram itself."
    )


def _warn_of_unused_names(opened: Iterable[Source], reading: ReadingSettings, name: str) -> None:
    labels: list[str] = []
    for each in opened:
        labels += [] if each.table is None else sites_of(each.table.columns)
        labels += (channel.label for one in each.recordings for channel in one.channels)
    warn_of_unused(reading.rename, labels, name)


def _renamed(opened: Source, reading: ReadingSettings, name: str) -> Source:
    if not reading.rename:
        return opened
    if opened.table is not None:
        return dataclasses.replace(opened, table=with_renamed_sites(opened.table, reading.rename, name))
    recordings = (
        dataclasses.replace(
            one, channels=renamed_channels(one.channels, reading.rename, one.name, bool(reading.unit))
        )
        for one in opened.recordings
    )
    return dataclasses.replace(opened, recordings=tuple(recordings))


def open_source(
    source: Any, reading: ReadingSettings, sfreq: float | None = None, ch_names: Sequence[str] | None = None
) -> Source:
    """Read the headers and labels of an input, and none of its signal.

    Parameters
    ----------
    source
        The path of a feature table, manifest, folder, recording or hypnogram; a DataFrame; an MNE Raw or
        Epochs; an array; a `Recording`; or a list, or a dict by subject, of recordings.
    reading
        What the files do not say about themselves.
    sfreq
        The rate of an array, or of a table of samples that states none.
    ch_names
        The channels of an array.
    """
    check_unit(reading.unit)
    if reading.stage_coding is not None:
        parse_coding(reading.stage_coding)
    opener = _Opener(reading, sfreq, ch_names)
    if opener.hypnogram and not os.path.isfile(opener.hypnogram):
        raise InputError(f"The hypnogram {reading.hypnogram} does not exist. Check the path.")
    opened = opener.open(source)
    if opener.hypnogram and [one.hypnogram for one in opened.recordings] != [opener.hypnogram]:
        raise InputError(
            "--hypnogram goes with the file of one recording. For several, list them in a manifest."
        )
    warn_of_same_people(opened.recordings, source_name(source))
    _warn_of_unused_names([opened], reading, source_name(source))
    return _renamed(opened, reading, source_name(source))


def with_signal(opened: Source, name: str) -> Source:
    """Refuse an input that holds only states."""
    if opened.table is None and not any(recording.channels for recording in opened.recordings):
        raise InputError(f"{name} holds states but no signal. Give its recording, with --hypnogram {name}.")
    return opened


def open_with_signal(source: Any, problem: Problem, ch_names: Sequence[str] | None) -> Source:
    """Open an input that has signal or features."""
    opened = open_source(source, problem.reading, problem.extraction.sfreq, ch_names)
    return with_signal(opened, source_name(source))


def _is_table(item: Any) -> bool:
    if isinstance(item, pd.DataFrame):
        return table_role(list(map(str, item.columns))) not in ("manifest", "hypnogram", "recording")
    path = Path(os.path.expanduser(item)) if isinstance(item, str | os.PathLike) else Path()
    is_sheet = path.suffix.lower() in TABLE_SUFFIXES and os.path.isfile(path)
    return is_sheet and role_of(path) not in ("manifest", "hypnogram", "recording")


def _is_cohort(item: Any) -> bool:
    if isinstance(item, str | os.PathLike):
        return os.path.isdir(item) or (os.path.isfile(item) and role_of(Path(item)) == "manifest")
    return isinstance(item, Mapping | list | tuple)


def _inputs_by_lab(source: Any, labs: bool | None) -> Mapping[str, Any]:
    """Take a list or dict for labs only if it cannot be one cohort, or if that is asked for."""
    if labs is False or not isinstance(source, Mapping | list | tuple):
        return {"": source}
    items = list(source.values() if isinstance(source, Mapping) else source)
    if not any(_is_table(item) or (labs and _is_cohort(item)) for item in items):
        return {"": source}
    return dict(
        zip(map(str, source) if isinstance(source, Mapping) else lab_names(items), items, strict=True)
    )


def open_labs(source: Any, problem: Problem, ch_names: Sequence[str] | None) -> dict[str, Source]:
    """Open each lab of one or more inputs, by name. An input that names none is the lab ``""``."""
    reading, labs = problem.reading, dict[str, Source]()
    for name, each in _inputs_by_lab(source, reading.labs).items():
        # Sites are renamed lab by lab, since one lab may already have the new name.
        opened = open_source(
            each, reading.model_copy(update={"rename": {}}), problem.extraction.sfreq, ch_names
        )
        for lab, part in (opened.by_lab() or {name: opened}).items():
            if labs.setdefault(lab, part) is not part:
                raise InputError(f"Two inputs hold the lab {lab}. Rename one, or join them in one table.")
    _warn_of_unused_names(labs.values(), reading, source_name(source))
    return {lab: _renamed(each, reading, lab or source_name(source)) for lab, each in labs.items()}
