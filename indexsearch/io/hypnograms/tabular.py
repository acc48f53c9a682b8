"""Tables whose columns have names, BIDS events among them."""

import dataclasses
import itertools
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from indexsearch.errors import InputError, listing, option
from indexsearch.io.hypnograms.lists import list_scoring
from indexsearch.io.hypnograms.times import consecutive_scoring, refuse_rows, timed_scoring
from indexsearch.io.labels.scoring import Mark, Scoring
from indexsearch.io.labels.states import STAGES, canonical_state, is_stage_code, is_stage_word
from indexsearch.io.recording import UNSCORED
from indexsearch.io.sheets import Sheet
from indexsearch.io.sheets.cells import MISSING, parse_number
from indexsearch.io.sheets.columns import meaning
from indexsearch.io.sheets.header import is_value
from indexsearch.io.signals.bad_marks import is_about_signal
from indexsearch.io.signals.bids import is_events
from indexsearch.notes import warn
from indexsearch.settings.reading import STAGE_COLUMNS, ReadingSettings

Scorings = dict[tuple[str, str], Scoring]
"""By subject and recording. Both are empty where the file does not name them."""

UNNAMED = "", ""
_OF_STAGES = re.compile(r"stag|scoring|hypno", re.IGNORECASE)
_REMARK = re.compile(
    r"confid|prob|comment|remark|note|scorer|position|arousal|artifact|artefact|date", re.IGNORECASE
)


def is_remark(name: str) -> bool:
    """Say whether a column's name shows that it only adds to a stage, as `Confidence` does."""
    return bool(_REMARK.search(name))


def cannot_be_time(cells: set[str]) -> bool:
    """Say whether a column holds only words, flags or probabilities."""
    numbers = (parse_number(cell.replace(",", "."), ".") for cell in cells if is_value(cell))
    return all(number is not None and 0 <= number <= 1 for number in numbers)


def _naming_option(sheet: Sheet, chosen: str) -> str:
    """Return the option `stage_columns` that takes the `chosen` column for the states."""
    own = {sheet.columns[key]: key for key in ("onset", "duration", "end", "epoch") if key in sheet.columns}
    if "time" in sheet.columns and "onset" not in sheet.columns:
        own[sheet.columns["time"]] = "onset"
    names = ("state" if name == chosen else own.get(name, "other") for name in sheet.frame.columns)
    return option("stage_columns", ",".join(names))


def label_column(sheet: Sheet) -> str:
    """Choose the column of states: one that spells out sleep stages, one named for them, or any of labels."""
    names = list(sheet.frame.columns)
    if "state" in sheet.told:
        return sheet.told["state"]
    named = [sheet.columns["state"]] if "state" in sheet.columns else []
    named += [
        name for name in names if meaning(name) == "state" or _OF_STAGES.search(name) or name == "value"
    ]
    cells = {name: sheet.text(name) for name in names if name in named or not meaning(name)}
    for name in named:
        if any(canonical_state(cell) in STAGES for cell in set(cells[name])):
            return name
    for name in filter(_OF_STAGES.search, named):
        if (filled := set(cells[name]) - set(MISSING)) and all(is_stage_code(cell, None) for cell in filled):
            return name
    staged = [name for name, column in cells.items() if sum(map(is_stage_word, column)) * 2 > len(column)]
    if len({tuple(cells[name]) for name in staged}) > 1:
        options = (f"{_naming_option(sheet, name)} for {name}" for name in staged)
        raise InputError(f"{sheet.where} has several columns of stages. Choose one: {listing(options, 4)}.")
    if not staged and not named:
        raise InputError(
            f"{sheet.where} has no column of states; it has {listing(names)}. Call one `state`, or name the "
            f"columns in order with {option('stage_columns')}."
        )
    return (staged or named)[0]


def _numbered_scoring(sheet: Sheet, labels: list[str], epoch: float | None, first: int) -> Scoring:
    """Read rows that have epoch numbers: a row for each epoch, or for each change of state."""
    numbers = sheet.numbers("epoch")
    refuse_rows(
        sheet,
        ~(np.isfinite(numbers) & (numbers >= 0) & (numbers == numbers.round())),
        "the epoch has no whole number",
    )
    order = np.argsort(numbers, kind="stable")
    numbers = numbers[order]
    labels = [labels[row] for row in order]
    scoring = list_scoring(labels, epoch, (numbers - min(numbers.min(), first)).tolist())
    repeats = any(one == other for one, other in itertools.pairwise(labels))
    if repeats or np.count_nonzero(np.diff(numbers) > 1) * 2 < len(numbers):
        return dataclasses.replace(scoring, layout=f"epoch number and state, {scoring.epoch:g} s each")
    changes = [mark._replace(duration=0.0) for mark in scoring.marks]
    return Scoring(
        changes, all_held=True, layout=f"changes of state by epoch number, {scoring.epoch:g} s each"
    )


def _scoring_by_onsets(sheet: Sheet, key: str, column: str, labels: list[str]) -> Scoring:
    """Read rows with onsets. Events may have a column of their own, and then leave the state empty."""
    others = [
        sheet.states(name) for name in sheet.frame.columns if name != column and meaning(name) == "state"
    ]
    if "duration" not in sheet.columns:  # in a list of changes, an empty row ends the last state
        labels = [
            label or ("" if any(events) else UNSCORED) for label, *events in zip(labels, *others, strict=True)
        ]
    scoring = timed_scoring(sheet, key, labels)
    bad = [
        Mark(mark.onset, mark.duration, label)
        for events in others
        for mark, label in zip(scoring.marks, events, strict=True)
        if is_about_signal(label)
    ]
    return dataclasses.replace(scoring, marks=[*scoring.marks, *bad])


def table_scoring(sheet: Sheet, reading: ReadingSettings, first_epoch: int = 1) -> Scoring:
    """Read one recording's rows. Epochs are numbered from `first_epoch`, unless there is an epoch 0."""
    column = label_column(sheet)
    labels = sheet.states(column).tolist()
    if key := next((key for key in ("onset", "time") if key in sheet.columns), None):
        return _scoring_by_onsets(sheet, key, column, labels)
    if "end" in sheet.columns and "duration" not in sheet.columns:
        return consecutive_scoring(sheet, "end", labels)
    if "epoch" in sheet.columns:
        return _numbered_scoring(sheet, labels, reading.stage_epoch, first_epoch)
    for name in sheet.frame.columns:
        is_known = name in (column, *sheet.told.values())
        is_key = meaning(name) in ("subject", "recording", "state")
        if is_known or is_key or _OF_STAGES.search(name) or is_remark(name):
            continue
        if not cannot_be_time(set(sheet.text(name))):
            raise InputError(
                f"{sheet.where} has no column 'onset', so it is not clear what {name!r} says about time. "
                f"Rename that column, or name the columns in order with {option('stage_columns')}, as in "
                f"{_naming_option(sheet, column)}. Choose from: {listing(STAGE_COLUMNS)}."
            )
    skipped = np.diff(sheet.frame.index) > 1
    if skipped.any() and not skipped.all():
        raise sheet.fault(int(skipped.argmax()) + 1, "a blank row above it may be an epoch. Delete that row.")
    return list_scoring(labels, reading.stage_epoch)


def _with_roles(sheet: Sheet, roles: Mapping[str, str]) -> Sheet:
    """Assign the roles that the user names, and those of Luna's tables. Only the state must exist."""
    own = {name.casefold(): name for name in sheet.frame.columns}
    if "state" in roles and roles["state"].casefold() not in own:
        raise InputError(
            f"{sheet.where} has no column {roles['state']!r}. Its columns are: {listing(own.values(), 40)}."
        )
    luna = {"epoch": "E", "subject": "ID"} if "E" in sheet.frame and "epoch" not in sheet.columns else {}
    told = {"onset" if role == "time" else role: name.casefold() for role, name in {**luna, **roles}.items()}
    return sheet.with_roles({role: own[name] for role, name in told.items() if name in own})


def read_stage_table(sheet: Sheet, reading: ReadingSettings) -> Scorings:
    """Read the scoring of each subject and recording in a table."""
    sheet = _with_roles(sheet, reading.roles)
    if is_events(Path(sheet.where)) and "onset" in sheet.columns:
        if (untimed := np.isin(sheet.text("onset"), list(MISSING))).any():  # BIDS allows n/a
            warn("events_without_onset", where=sheet.where, count=untimed.sum())
            sheet = dataclasses.replace(sheet, frame=sheet.frame[~untimed])
        if sheet.frame.empty:
            return {UNNAMED: Scoring(())}
    sheet.require("a hypnogram")
    groups = sheet.frame.groupby([sheet.text("subject"), sheet.text("recording")])
    return {names: table_scoring(dataclasses.replace(sheet, frame=rows), reading) for names, rows in groups}
