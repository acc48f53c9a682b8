"""Feature tables: the one path by which they are read, and writing them.

Each column gets a role, the rows of each epoch become one, and then times and values are converted.
"""

import copy
import dataclasses
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.errors import InputError, option
from indexsearch.io.facts import facts_in, of_each_person
from indexsearch.io.finding.gathering import ColumnRole, Source
from indexsearch.io.finding.people import infer_subjects
from indexsearch.io.labels.states import decode_state
from indexsearch.io.labs import people_by_lab
from indexsearch.io.recording import Exclusion, natural_key
from indexsearch.io.sheets import PARQUET_SUFFIXES, Sheet, bare_name
from indexsearch.io.sheets.columns import meaning
from indexsearch.io.tables import conversion
from indexsearch.io.tables.column_roles import (
    advice,
    is_one_person,
    row_numbers,
    settle_roles,
    with_told_roles,
)
from indexsearch.io.tables.conversion import Features
from indexsearch.io.tables.names import standard_names
from indexsearch.io.tables.shapes import one_row_an_epoch, with_absolute_powers
from indexsearch.io.tables.sidecar import ATTRS_KEY, read_sidecar, replacing_sidecar
from indexsearch.settings.extraction import STANDARD_BANDS, ExtractionSettings
from indexsearch.settings.problem import Problem
from indexsearch.support.files import PathLike, replacing, write_csv

KEY_COLUMNS = ("subject", "recording", "time", "state")
# What pandas and R call row numbers that were saved by accident.
_ROW_NUMBERS = re.compile(r"Unnamed: \d+|\.\.\.1")
_SUMMARIES = ("total", "grand total", "sum", "mean", "average")
_KIND_OF_FILE = re.compile(r"(?<=.)[-_. ](?:features?|band_?powers?|bands|powers?|psd|spectr(?:a|um))$", re.I)


def _with_people(sheet: Sheet, files: Sequence[Path], told: Mapping[str, str]) -> Sheet:
    """Name the people of a table without subjects after its files or sheets, as for recordings."""
    if "subject" in sheet.columns or "subject" in told or sheet.part in sheet.told.values():
        return sheet
    if not files or not is_one_person(sheet):
        return sheet
    codes, parts = (
        sheet.coded(sheet.part) if sheet.part else (np.zeros(len(sheet.frame), int), [bare_name(files[0])])
    )
    names = [_KIND_OF_FILE.sub("", part) for part in parts]
    added = {"subject": infer_subjects([Path(sheet.where, f"{name}.csv") for name in names])}
    if len(set(added["subject"])) < len(names) and "recording" not in (*sheet.columns, *told):
        added["recording"] = list(parts)
    columns = {role: np.array(each, dtype=object)[codes] for role, each in added.items()}
    return dataclasses.replace(sheet, frame=sheet.frame.assign(**columns))


def _without_summaries(sheet: Sheet) -> Sheet:
    """Drop the rows of totals that spreadsheets put under a table."""
    if "subject" not in sheet.columns:
        return sheet
    codes, subjects = sheet.coded("subject")
    places = [place for place, name in enumerate(subjects) if name.casefold().rstrip(":") in _SUMMARIES]
    if not places:
        return sheet
    return dataclasses.replace(
        sheet, frame=sheet.frame[~(np.isin(codes, places) & (sheet.text("state") == ""))]
    )


def _states(sheet: Sheet, coding: str | None) -> NDArray[np.object_]:
    def decode(label: str) -> str:
        parts = (decode_state(part, coding, sheet.where) for part in label.split("|"))
        return "|".join(dict.fromkeys(parts))

    codes, labels = pd.factorize(sheet.states())
    return np.array(list(map(decode, labels)), dtype=object)[codes]


def _times(sheet: Sheet, problem: Problem) -> tuple[NDArray[np.float64], str | None]:
    """Return the times, and the role that they come from; NaN and None if the table has none."""
    roles, epoch = sheet.told, problem.extraction.epoch
    keys = [roles[role] for role in ("lab", "subject", "recording") if role in roles]
    if "time" in roles:
        return conversion.seconds_of(sheet, row_numbers(sheet, keys)), "time"
    step = problem.reading.epoch_step or (epoch if epoch != ExtractionSettings().epoch else None)
    if step and "epoch" in roles:
        # Numbers that start again, as in each condition, are no times unless the user says that they are.
        is_apart = row_numbers(sheet, [*keys, roles["epoch"]]).max() + 1 == len(sheet.frame)
        if is_apart or "epoch" in problem.reading.roles:
            return conversion.seconds_of_numbered(sheet, step), "epoch"
    return np.full(len(sheet.frame), np.nan), None


def _features(sheet: Sheet, used: Collection[str | None]) -> tuple[Features, list[Exclusion]]:
    """Return the columns that are features, and the reason for leaving out each other unused column."""
    features, excluded = {}, []
    for name in (name for name in sheet.frame.columns if name not in used):
        # A second column of labels or times, taken for a feature, would give the answer away.
        if name == sheet.told.get("epoch") and "time" not in sheet.told:
            excluded.append(Exclusion(name, f"to take it for the time, give {option('epoch', 'SECONDS')}"))
        elif meaning(name) or name in sheet.told.values() or _ROW_NUMBERS.fullmatch(name):
            excluded.append(Exclusion(name, "this column describes the row and is not a feature"))
        elif (values := sheet.numbers_if_any(name)) is None:
            excluded.append(Exclusion(name, "this column does not hold numbers"))
        else:
            features[name] = values
    if not features:
        raise InputError(
            f"{sheet.where} has no column of numbers beside time. Add a column for each feature."
        )
    return features, excluded


def _mentions(problem: Problem) -> Iterator[str]:
    """Yield the texts in the settings that may name a column."""
    search, sets = problem.search, problem.evaluation.feature_sets.values()
    for names in (problem.extraction.features or (), search.require, search.forbid, search.start_from, *sets):
        yield from names
    yield from (*search.scaling, *search.feature_costs, problem.study.target or "")


def _is_wanted_as_written(changed: Collection[str], problem: Problem, wanted: Collection[str]) -> bool:
    """Say whether a formula or a setting names a column by its own header, which must then stay."""
    if not problem.reading.respell or not set(wanted).isdisjoint(changed):
        return True
    if problem.extraction.channels or problem.extraction.any_channel or problem.search.max_channels:
        return False
    text = "\n".join(_mentions(problem))
    return any(
        re.search(rf"(?<![\w.@-]){re.escape(name)}(?![\w.@-])", text) for name in changed if name in text
    )


def _like_labels(features: Features, sheet: Sheet, target: str | None) -> list[str]:
    """Name the target, and the columns that hold whole numbers or one number for each person."""
    people = sheet.coded("subject")[0]
    has_epochs = people.max() + 1 < len(people)
    return [
        name
        for name, values in features.items()
        if _is_target(name, target)
        or (values[np.isfinite(values)] % 1 == 0).all()
        or (has_epochs and "@" not in name and pd.Series(values).groupby(people).nunique().max() == 1)
    ]


def _is_target(name: str, target: str | None) -> bool:
    return name.casefold() == (target or "").casefold()


def _convert_features(
    features: Features,
    sheet: Sheet,
    shape: Mapping[str, str],
    problem: Problem,
    wanted: Collection[str],
    is_ours: bool,
) -> tuple[Features, dict[str, str]]:
    """Return the features as linear powers under our names, and the name that each column was read as."""
    scale = problem.reading.values
    is_wide = not shape.keys() & {"channel", "feature", "frequency"}
    names = standard_names(list(features), scale not in (None, "linear"))
    spectra = conversion.spectra_in(names.values(), "channel" in shape, "frequency" in shape)
    bins = {name for columns in spectra.values() for name in columns}
    changed = [name for name, new in names.items() if name != new or new in bins]
    if is_wide and (is_ours or _is_wanted_as_written(changed, problem, wanted)):
        names, spectra, bins = {name: name for name in features}, {}, set()
    features = {names[name]: values for name, values in features.items()}
    if scale is None and not is_ours:
        conversion.check_linear(features, spectra, sheet.where)
    elif scale not in (None, "linear"):
        labels = _like_labels(features, sheet, problem.study.target)
        features = conversion.as_linear(features, spectra, scale, labels, sheet.where)
    features = conversion.with_bands(
        features, spectra, {**STANDARD_BANDS, **problem.extraction.bands}, sheet.where
    )
    return features, {name: "bands" if new in bins else new for name, new in names.items()}


def _provenance(origins: Sequence[Path] | pd.DataFrame, features: list[str]) -> Any:
    """Return the record of how a table's features were computed, if all its files have the same one."""
    if isinstance(origins, pd.DataFrame):
        return copy.deepcopy(origins.attrs.get(ATTRS_KEY))
    first, *others = (read_sidecar(origin, features) for origin in origins)
    return first if all(each == first for each in others) else None


def _facts(
    sheet: Sheet, subjects: NDArray[np.object_], excluded: list[Exclusion], target: str | None
) -> pd.DataFrame:
    facts = facts_in(sheet, subjects, [each.name for each in excluded])
    # A group may be in a second column of labels, such as `condition` beside `stage`.
    for name in (name for name, _ in excluded if _is_target(name, target) and name not in facts):
        if (groups := of_each_person(sheet.text(name), subjects)) is not None:
            facts = pd.concat([facts, groups.rename(name)], axis=1)
    return facts


def _ranks(names: NDArray[np.object_]) -> NDArray[np.int64]:
    """Return the rank of each name in natural order."""
    return np.asarray(pd.Categorical(names, categories=sorted(set(names), key=natural_key)).codes, np.int64)


def _in_order(table: pd.DataFrame, sheet: Sheet, told: Mapping[str, str]) -> pd.DataFrame:
    """Sort the rows by subject, recording and time, and refuse duplicates."""
    subjects, recordings, times = (table[key].to_numpy() for key in KEY_COLUMNS[:3])
    if (repeated := table.duplicated(list(KEY_COLUMNS[:3])).to_numpy()).any():
        row = int(repeated.argmax())
        raise sheet.fault(
            row,
            f"subject {subjects[row]} already has a row at time {times[row]:g} in this recording. "
            "Delete duplicate rows, or tell a person's recordings apart in a `recording` column. "
            + advice(sheet, sheet.told, told, "recording"),
        )
    return table.take(np.lexsort((times, _ranks(recordings), _ranks(subjects)))).reset_index(drop=True)


def _roles_by_column(headers: Sequence[str], roles: Mapping[str, str]) -> dict[str, str]:
    """Name each header's roles. A role may be made of several columns."""
    parts = {
        role: [name.casefold()] if name in headers else [part.strip().casefold() for part in name.split("+")]
        for role, name in roles.items()
    }
    own = {name: [role for role in parts if name.casefold() in parts[role]] for name in headers}
    return {name: " and ".join(each) for name, each in own.items() if each}


def read_table(
    sheet: Sheet, origin: Sequence[Path] | pd.DataFrame, problem: Problem, wanted: Collection[str] = ()
) -> Source:
    """Read the sheet of some files or of a DataFrame as a feature table in the standard form.

    Any `wanted` columns keep their names.
    """
    reading, target = problem.reading, problem.study.target
    headers = list(sheet.frame.columns)
    sheet.require("a feature table")
    sheet = _without_summaries(with_told_roles(with_absolute_powers(sheet), reading.roles))
    sheet.require("a feature table")
    sheet = _with_people(sheet, () if isinstance(origin, pd.DataFrame) else origin, reading.roles)
    roles = settle_roles(sheet, reading.roles, target)
    sheet, unused = one_row_an_epoch(sheet.with_roles(roles), reading.roles, target)

    subjects, recordings = sheet.subjects(), sheet.text("recording")
    labs: dict[str, str] = {}
    if reading.labs is not False:
        subjects, labs = people_by_lab(sheet, subjects)
    recordings = np.where(recordings == "", subjects, recordings)
    times, clock = _times(sheet, problem)
    keys = (subjects, recordings, times, _states(sheet, reading.stage_coding))
    unused_roles = {"time", "epoch", "lab"} - {clock, "lab" if labs else None}
    used = {role: name for role, name in roles.items() if role not in unused_roles}
    features, excluded = _features(sheet, [sheet.part, *used.values(), *_roles_by_column(headers, used)])
    provenance = _provenance(origin, list(features))
    features, read_as = _convert_features(features, sheet, roles, problem, wanted, provenance is not None)

    table = pd.DataFrame(dict(zip(KEY_COLUMNS, keys, strict=True)) | features)
    # With no time to join on, results must come back in the table's own order.
    table = _in_order(table, sheet, reading.roles) if clock else table
    if provenance is not None:
        table.attrs[ATTRS_KEY] = provenance
    left_out = tuple(each for each in (*unused, *excluded) if not _is_target(each.name, target))
    column_roles = {each.name: "left out" for each in left_out} | _roles_by_column(headers, roles)
    if sheet.part:
        column_roles.setdefault(sheet.part, "left out" if roles["subject"] in headers else "subject")
    described = (ColumnRole(name, column_roles.get(name, "value"), read_as.get(name)) for name in headers)
    return Source((), table, left_out, labs, _facts(sheet, subjects, excluded, target), tuple(described))


def feature_names(table: pd.DataFrame) -> list[str]:
    """List the columns that are not `KEY_COLUMNS`."""
    return [str(name) for name in table.columns if name not in KEY_COLUMNS]


def _write_parquet(table: pd.DataFrame, path: Path) -> None:
    with replacing(path) as temporary:
        table.to_parquet(temporary, index=False)


def _write_workbook(table: pd.DataFrame, path: Path) -> None:
    from indexsearch.io.sheets.workbook import write_workbook

    write_workbook(table, path)


_WRITERS: dict[str, Callable[[pd.DataFrame, Path], None]] = {
    ".csv": lambda table, path: write_csv(path, table),
    ".tsv": lambda table, path: write_csv(path, table, "\t"),
    ".xlsx": _write_workbook,
    **dict.fromkeys(PARQUET_SUFFIXES, _write_parquet),
}


def check_table_path(path: PathLike) -> None:
    """Refuse a name that `write_table` cannot write, before any work is spent on the table."""
    if Path(path).suffix.lower() not in _WRITERS:
        raise InputError(
            f"Cannot tell a format from the name {path}. End it in .csv, .tsv, .xlsx or .parquet."
        )


def write_table(table: pd.DataFrame, path: PathLike) -> None:
    """Write a table atomically as CSV, TSV, xlsx or Parquet, according to the suffix.

    If ``table.attrs["indexsearch"]`` says how the features were computed, that goes to ``<path>.json``.
    """
    check_table_path(path)
    target = Path(path)
    with replacing_sidecar(target, table.attrs.get(ATTRS_KEY), feature_names(table)):
        _WRITERS[target.suffix.lower()](table, target)
