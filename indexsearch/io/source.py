"""Opening whatever the user gives as input."""

import dataclasses
import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from indexsearch.errors import InputError, option
from indexsearch.io.finding.assembly import Entry, assemble, open_entry, scored_only
from indexsearch.io.finding.folders import Contents, feature_tables, survey
from indexsearch.io.finding.gathering import UNNAMED, ColumnRole, Source, gather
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
from indexsearch.io.nearest import Chooser, Needs, takes_nearest
from indexsearch.io.recording import Exclusion, Recording
from indexsearch.io.sheets import (
    TABLE_SUFFIXES,
    Sheet,
    bare_name,
    frame_sheet,
    is_packed,
    read_sheet,
    read_sheets,
)
from indexsearch.io.signals.formats import main_file
from indexsearch.io.signals.renaming import displaced_name, renamed_channels, warn_of_unused
from indexsearch.io.signals.samples import from_sheet
from indexsearch.io.signals.units import check_unit
from indexsearch.io.tables.column_roles import advice, with_told_roles
from indexsearch.io.tables.feature_table import read_table
from indexsearch.io.tables.shapes import joined
from indexsearch.io.tables.site_names import channels_of, sites_of, with_renamed_sites, with_sites_called
from indexsearch.notes import warn
from indexsearch.settings.extraction import ExtractionSettings
from indexsearch.settings.problem import Problem
from indexsearch.settings.reading import ReadingSettings
from indexsearch.support.files import source_name
from indexsearch.support.progress import progress


@dataclass(frozen=True)
class _Opener:
    """Opens each kind of input under the same settings."""

    problem: Problem
    ch_names: Sequence[str] | None
    wanted: Collection[str] = ()
    """The columns that a formula names. They keep their spelling in a table."""

    @property
    def reading(self) -> ReadingSettings:
        return self.problem.reading

    @property
    def sfreq(self) -> float | None:
        return self.problem.extraction.sfreq

    @property
    def hypnogram(self) -> Path | None:
        return Path(self.reading.hypnogram).expanduser().absolute() if self.reading.hypnogram else None

    def open(self, source: Any) -> Source:
        if isinstance(source, Source):
            return source
        if isinstance(source, Recording):
            return Source((source,))
        if isinstance(source, str | os.PathLike):
            return self._path(Path(os.path.expanduser(source)))
        if isinstance(source, pd.DataFrame):
            return self._frame(source)
        if isinstance(source, Mapping | list | tuple):
            return gather(source, self.open)
        signal_file = describe_object(source, self.sfreq, self.ch_names, self.reading)
        named = [self.reading.roles.get(role) for role in ("subject", "recording")]
        if not self.hypnogram and (
            absent := [name for name in named if name and name not in signal_file.metadata]
        ):
            warn("no_such_metadata", absent=absent, columns=list(signal_file.metadata) or ["none"])
        return Source(assemble(signal_file, UNNAMED, UNNAMED, self.reading, self.hypnogram))

    def _path(self, path: Path) -> Source:
        if os.path.isdir(path):
            return self._folder(path)
        if not os.path.isfile(path):
            raise InputError(f"{path} does not exist or is not a file. Check the path.")
        path = main_file(path)
        role = role_of(path, self.reading)
        sheet, roles = self.reading.sheet, self.reading.roles
        if role == "manifest":
            return self._manifest(read_sheet(path, sheet, roles), path.parent)
        if is_packed(path) and role in ("hypnogram", "recording"):
            return self._from_memory(read_sheet(path), role)
        is_told = role is None and self.reading.stage_columns is not None
        if role == "hypnogram" or is_told or path.suffix == ".atr":
            return Source(scored_only(read_scorings(path, self.reading), path, self.reading))
        if role != "recording" and _is_sheet(path):
            return self._tables([path], path)
        entry = Entry(infer_subjects([path])[0], path.stem, path, self.hypnogram)
        return Source(open_entry(entry, self.reading, self.sfreq, self.ch_names))

    def _frame(self, frame: pd.DataFrame) -> Source:
        if self.ch_names is not None and isinstance(frame.columns, pd.RangeIndex):
            raise InputError("A DataFrame names its channels in its columns. Set those in place of ch_names.")
        sheet = frame_sheet(frame, "The DataFrame", self.reading.roles.values())
        role = table_role(list(sheet.frame.columns), self.reading.roles)
        if role == "manifest":
            return self._manifest(sheet, Path())
        if role in ("hypnogram", "recording"):
            return self._from_memory(sheet, role)
        return self._table(sheet, frame)

    def _from_memory(self, sheet: Sheet, role: str) -> Source:
        """Open a hypnogram or a table of samples that is already in memory."""
        if role == "hypnogram":
            scorings = read_page(sheet_page(sheet, Path(sheet.where), self.reading))
            return Source(scored_only(scorings, Path(UNNAMED), self.reading))
        signal_file = from_sheet(sheet, self.sfreq, self.reading.roles)
        return Source(assemble(signal_file, UNNAMED, UNNAMED, self.reading, self.hypnogram))

    def _tables(self, files: Sequence[Path], given: Path) -> Source:
        """Open the chosen sheets of one file, or the files of a folder, as one table."""
        reading = self.reading
        parts: dict[str, Sheet] = {}
        for file in files:
            sheets = read_sheets(file, reading.sheet, reading.roles)
            if len(sheets) > 1:
                sheets = {"": joined(sheets, str(file), "sheet")}
            name = file.with_name(bare_name(file)).relative_to(given).as_posix() if len(files) > 1 else ""
            if name in parts:
                raise InputError(f"{given} holds the table {name} in two formats. Move one of them away.")
            (parts[name],) = sheets.values()
        return self._table(joined(parts, str(given), "file") if len(parts) > 1 else parts.popitem()[1], files)

    def _table(self, sheet: Sheet, origins: Sequence[Path] | pd.DataFrame) -> Source:
        header = list(sheet.frame.columns)
        if not (sheet.columns.keys() & {"subject", "time"} or self.reading.roles or table_role(header)):
            raise InputError(
                f"Cannot tell what {sheet.where} holds. "
                "A feature table has subject, time and state; a manifest has subject and file; samples have "
                f"a column for each channel, such as C3. {advice(sheet, sheet.columns, {}, 'subject')}"
            )
        return read_table(sheet, origins, self.problem, self.wanted)

    def _manifest(self, sheet: Sheet, folder: Path) -> Source:
        sheet = with_told_roles(sheet, self.reading.roles)
        entries, excluded, labs, facts = read_manifest(sheet, folder, self.reading.labs is not False)
        recordings: list[Recording] = []
        with progress("Reading headers", len(entries)) as advance:
            for entry in entries:
                recordings += open_entry(entry, self.reading, self.sfreq)
                advance()
        known = {name: role for role, name in sheet.columns.items()} | {sheet.lab_column: "lab"}
        roles = tuple(ColumnRole(name, known.get(name, "other")) for name in sheet.frame.columns)
        return Source(tuple(recordings), None, tuple(excluded), labs, facts, roles)

    def _folder(self, root: Path) -> Source:
        contents = survey(root.absolute())
        manifests = (root / f"manifest{suffix}" for suffix in TABLE_SUFFIXES)
        if manifest := next(filter(Path.is_file, manifests), None):
            return _with_unlisted(
                self._manifest(read_sheet(manifest, roles=self.reading.roles), root), contents, manifest
            )
        recordings: list[Recording] = []
        entries = pair(contents, self.reading) if contents.recordings else []
        with progress("Reading headers", len(entries)) as advance:
            for entry in entries:
                try:
                    recordings += open_entry(entry, self.reading, self.sfreq)
                except InputError as error:
                    contents.exclude(entry.file, str(error))
                advance()
        # A recording that cannot be read must not be passed over for a table that lies beside it.
        only_tables = not recordings and all(map(_is_sheet, contents.recordings))
        if only_tables and (tables := feature_tables(root, self.reading)):
            return self._tables(tables, root)
        if not recordings:
            raise _nothing_read(contents)
        return Source(tuple(recordings), excluded=tuple(sorted(contents.excluded)))


def _is_sheet(path: Path) -> bool:
    return path.suffix.lower() in TABLE_SUFFIXES or is_packed(path)


def _with_unlisted(source: Source, contents: Contents, manifest: Path) -> Source:
    """Add to the exclusions the recordings of a folder that its manifest does not list."""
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
        f"{contents.root} holds no recordings or feature tables. Give a folder that does, or name a file."
    )


def _warn_of_unused_names(opened: Iterable[Source], reading: ReadingSettings, name: str) -> None:
    labels: list[str] = []
    for source in opened:
        if source.table is not None:
            labels += sites_of(source.table.columns)
        labels += (channel.label for recording in source.recordings for channel in recording.channels)
    warn_of_unused(reading.rename, labels, name)


def _apply_rename(opened: Source, reading: ReadingSettings, name: str) -> Source:
    """Apply the setting `rename` to the channels of recordings, or to the sites of a table."""
    if not reading.rename:
        return opened
    if opened.table is not None:
        return dataclasses.replace(opened, table=with_renamed_sites(opened.table, reading.rename, name))
    recordings = (
        dataclasses.replace(
            recording,
            channels=renamed_channels(recording.channels, reading.rename, recording.name, bool(reading.unit)),
        )
        for recording in opened.recordings
    )
    return dataclasses.replace(opened, recordings=tuple(recordings))


def _with_stand_ins(
    opened: Source, problem: Problem, name: str, wanted: Collection[str], stored: ExtractionSettings | None
) -> Source:
    """Compare an input's electrodes with those of the `wanted` columns, and take or offer the nearest."""
    asked, rename = problem.extraction, problem.reading.rename
    sites = sites_of(wanted)
    if not sites and takes_nearest(rename):
        sites = sites_of(asked.columns or asked.features or ()) or list(asked.channels or ())
        if not sites:
            warn("nearest_unused")
    if not sites:
        return opened
    settings = stored or asked
    if asked.average_channels and asked is not stored:  # The user named these channels on this cap.
        settings = settings.model_copy(update={"average_channels": None})
    if opened.table is None:
        chooser = Chooser(Needs.of(sites, settings, stored is not None), rename)
        opened = dataclasses.replace(opened, recordings=tuple(map(chooser.on_recording, opened.recordings)))
    else:
        # A table needs only the sites themselves, and not the channels behind them.
        settings = ExtractionSettings(positions=settings.positions, channels=settings.channels)
        chooser = Chooser(Needs.of(sites, settings, stored is not None), rename)
        taken, offer = chooser.choose(channels_of(opened.table), name, can_derive=False)
        names = {new: displaced_name(new) for new in taken.values()} | taken
        table = with_sites_called(opened.table, names) if taken else opened.table
        opened = dataclasses.replace(opened, table=table, offer=offer)
    chooser.report()
    return dataclasses.replace(opened, stand_ins=chooser.taken)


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
    return _open_checked(source, _Opener(Problem(reading=reading).replace(sfreq=sfreq), ch_names))


def _open_checked(source: Any, opener: _Opener) -> Source:
    """Check the settings, open the input, and rename its channels."""
    reading = opener.reading
    check_unit(reading.unit)
    if reading.stage_coding is not None:
        parse_coding(reading.stage_coding)
    if opener.hypnogram and not os.path.isfile(opener.hypnogram):
        raise InputError(f"The hypnogram {reading.hypnogram} does not exist. Check the path.")
    opened = opener.open(source)
    if opener.hypnogram and [recording.hypnogram for recording in opened.recordings] != [opener.hypnogram]:
        raise InputError(
            f"{option('hypnogram')} goes with the file of one recording. "
            "For several, list them in a manifest."
        )
    warn_of_same_people(opened.recordings, source_name(source))
    _warn_of_unused_names([opened], reading, source_name(source))
    return _apply_rename(opened, reading, source_name(source))


def with_signal(opened: Source, name: str) -> Source:
    """Return an opened input, or refuse it if it holds only states."""
    if opened.table is None and not any(recording.channels for recording in opened.recordings):
        raise InputError(
            f"{name} holds states but no signal. Give its recording, with {option('hypnogram', name)}. "
            "If it is a table of features, say what its columns hold, as in "
            f"{option('columns', 'subject=NAME,time=NAME,state=NAME')}."
        )
    return opened


def open_with_signal(
    source: Any,
    problem: Problem,
    ch_names: Sequence[str] | None,
    wanted: Collection[str] = (),
    stored: ExtractionSettings | None = None,
) -> Source:
    """Open an input that has signal or features.

    `wanted` are the columns of a formula, which keep their names in a table. `stored` are the extraction
    settings that were saved with that formula.
    """
    name = source_name(source)
    opened = with_signal(_open_checked(source, _Opener(problem, ch_names, wanted)), name)
    return _with_stand_ins(opened, problem, name, wanted, stored)


def _is_table(item: Any, reading: ReadingSettings) -> bool:
    others = ("manifest", "hypnogram", "recording")
    if isinstance(item, pd.DataFrame):
        return table_role(list(map(str, item.columns)), reading.roles) not in others
    path = Path(os.path.expanduser(item)) if isinstance(item, str | os.PathLike) else Path()
    return _is_sheet(path) and os.path.isfile(path) and role_of(path, reading) not in others


def _is_cohort(item: Any) -> bool:
    if isinstance(item, str | os.PathLike):
        return os.path.isdir(item) or (os.path.isfile(item) and role_of(Path(item)) == "manifest")
    return isinstance(item, Mapping | list | tuple)


def _inputs_by_lab(source: Any, reading: ReadingSettings) -> Mapping[str, Any]:
    """Split a list or dict into labs, only if it cannot be one cohort or if the user asks for labs."""
    if reading.labs is False or not isinstance(source, Mapping | list | tuple):
        return {"": source}
    items = list(source.values() if isinstance(source, Mapping) else source)
    if not any(_is_table(item, reading) or (reading.labs and _is_cohort(item)) for item in items):
        return {"": source}
    return dict(
        zip(map(str, source) if isinstance(source, Mapping) else lab_names(items), items, strict=True)
    )


def open_labs(
    source: Any,
    problem: Problem,
    ch_names: Sequence[str] | None,
    wanted: Collection[str] = (),
    stored: ExtractionSettings | None = None,
) -> dict[str, Source]:
    """Open each lab of one or more inputs, by name. An input that names none is the lab ``""``.

    `wanted` and `stored` are as in `open_with_signal`.
    """
    reading = problem.reading
    labs: dict[str, Source] = {}
    # Sites are renamed lab by lab, since one lab may already have the new name.
    unrenamed = problem.model_copy(update={"reading": reading.model_copy(update={"rename": {}})})
    for name, item in _inputs_by_lab(source, reading).items():
        opened = _open_checked(item, _Opener(unrenamed, ch_names))
        for lab, part in (opened.by_lab() or {name: opened}).items():
            if labs.setdefault(lab, part) is not part:
                raise InputError(f"Two inputs hold the lab {lab}. Rename one, or join them in one table.")
    _warn_of_unused_names(labs.values(), reading, source_name(source))
    for lab, part in labs.items():
        name = lab or source_name(source)
        labs[lab] = _with_stand_ins(_apply_rename(part, reading, name), problem, name, wanted, stored)
    return labs
