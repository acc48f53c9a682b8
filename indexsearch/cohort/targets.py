"""Finding the outcome of each epoch where the input's states do not give it."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from indexsearch.cohort.stretches import StatePair
from indexsearch.cohort.survey import Survey
from indexsearch.errors import InputError, listing, option, unknown
from indexsearch.features.suspects import suspect_columns
from indexsearch.io.labels.states import canonical_state
from indexsearch.io.sheets import Sheet, read_sheet
from indexsearch.io.sheets.cells import MISSING, cell_text
from indexsearch.io.sheets.columns import meaning
from indexsearch.io.tables.feature_table import feature_names
from indexsearch.io.tables.ratings import (
    on_epochs,
    ratings_of_manifest,
    read_ratings,
    read_target_file,
    target_column,
    value_column,
)
from indexsearch.settings.study import StudySettings


def likely_targets(survey: Survey, of_people: bool = True) -> list[str]:
    """Return a table's columns that look like ratings, first those that vary within people.

    Columns with one value for each person follow, if `of_people` is true.
    """
    table = survey.source.table
    if table is None:
        return []
    suspects = suspect_columns(feature_names(table), ())
    within = [name for name in suspects if (table.groupby("subject")[name].nunique() > 1).any()]
    return within + [
        name for name in suspects if of_people and name not in within and table[name].nunique() > 1
    ]


def _ratings_by_epoch(ratings: pd.DataFrame, survey: Survey, epochs: pd.DataFrame, where: str) -> pd.Series:
    """Return the rating of each epoch. `where` names the ratings in messages."""
    is_timed = ratings["time"].notna().any()
    if is_timed and not survey.is_timed:
        raise InputError(
            f"{survey.name} has no `time` column, so the ratings of {where} cannot be laid on it."
        )
    values = np.full(len(epochs), np.nan)
    groups = epochs.groupby(["subject", "recording"]).indices
    middles = epochs["time"].to_numpy() + survey.timing.epoch / 2
    uses = pd.Series(0, range(len(ratings)))
    people = ratings["subject"].str.removeprefix("sub-")
    for (subject, recording), rows in groups.items():
        is_own = (
            people.isin(["", subject.removeprefix("sub-")]) & ratings["recording"].isin(["", recording])
        ).to_numpy()
        values[rows] = on_epochs(ratings[is_own], middles[rows])
        uses += is_own
    if is_timed and (uses > 1).any():
        raise InputError(
            f"{where} does not say which recording each rating belongs to. Add the columns `subject` and "
            f"`recording`; the recordings are {listing(recording for _, recording in groups)}."
        )
    return pd.Series(values, epochs.index)


def numeric_target(survey: Survey, study: StudySettings) -> pd.Series:
    """Return the target of each of the survey's epochs, in their order; NaN where there is none."""
    table, epochs = survey.source.table, survey.epochs
    name, file = study.target, study.target_file
    if file is None and name and table is not None:
        column = target_column(table, name)
        if column not in (None, "state"):
            return table.loc[epochs.index, column].astype(float).where(np.isfinite)
    if file is None and name and os.path.isfile(name):
        name, file = None, name
    if file is not None:
        return _ratings_by_epoch(read_ratings(Path(file).expanduser(), name), survey, epochs, file)
    if name and (ratings := ratings_of_manifest(survey.name, survey.source.recordings, name)) is not None:
        return _ratings_by_epoch(ratings, survey, epochs, survey.name)
    if name and meaning(name) == "state":
        numbers = pd.to_numeric(epochs["state"], errors="coerce")
        if numbers.count():
            return numbers
    if name and (scores := _named_column(survey, study)):
        numbers = epochs["subject"].map(pd.to_numeric(pd.Series(scores), errors="coerce"))
        if not numbers.count():
            raise InputError(
                f"The column {name} does not hold numbers. For two groups, give "
                f"{option('problem', 'groups')}."
            )
        return numbers
    if table is None:
        raise InputError(
            f"Give the number that the index should follow: a column as {option('target')}, with "
            f"{option('target_file')}, a table of subject, that column and, if it changes, recording or time."
        )
    likely = likely_targets(survey)
    if name:
        raise unknown(f"column of numbers for {option('target')}", name, likely or feature_names(table))
    hint = f" It could be {listing(likely)}." if likely else ""
    raise InputError(f"Name the column that the index should follow with {option('target')}.{hint}")


def _participants_file(survey: Survey) -> Path | None:
    files = (file for recording in survey.source.recordings for file in recording.files[:1])
    places = (
        folder.with_name("participants.tsv")
        for file in files
        for folder in file.parents
        if folder.name.startswith("sub-")
    )
    return next(filter(os.path.isfile, [*places, Path(survey.name, "participants.tsv")]), None)


def _texts(sheet: Sheet) -> pd.DataFrame:
    sheet.require("a table of people", "subject")
    return pd.DataFrame({name: sheet.text(name) for name in sheet.frame}, sheet.text("subject"))


def _tables_of_people(survey: Survey, study: StudySettings) -> Iterator[pd.DataFrame]:
    """Yield every table that may hold a column about people, with the subjects as its row labels."""
    if study.target_file:
        sheet = read_target_file(Path(study.target_file).expanduser(), study.target)
        yield _texts(sheet)[[value_column(sheet, study.target)] if study.target else slice(None)]
        return
    yield survey.source.facts
    if (table := survey.source.table) is not None and (column := target_column(table, study.target)):
        yield table[[column]].set_axis(table["subject"])
    if path := _participants_file(survey):
        yield _texts(read_sheet(path))


def _by_subject(cells: pd.Series, survey: Survey) -> dict[str, str]:
    """Return the one label of each of the survey's people. Either name may lack BIDS's ``sub-``."""
    labels: dict[str, set[str]] = {}
    for subject, cell in cells.reset_index(name="cell").drop_duplicates().itertuples(index=False):
        if (text := cell_text(cell)) not in MISSING:
            labels.setdefault(str(subject).removeprefix("sub-"), set()).update(text.split(" + "))
    by_person = {
        name: labels.get(name.removeprefix("sub-"), set()) for name in survey.epochs["subject"].unique()
    }
    if several := [name for name, each in by_person.items() if len({*map(str.casefold, each)}) > 1]:
        raise InputError(
            f"{listing(several)} of {survey.name} have more than one {cells.name}. Give each person one."
        )
    return {name: canonical_state(min(each, default="")) for name, each in by_person.items()}


def _named_column(survey: Survey, study: StudySettings) -> dict[str, str] | None:
    """Return each person's value in the target's column, from the first table of people that has it."""
    for table in _tables_of_people(survey, study):
        if column := target_column(table, study.target) or (study.target_file and table.columns[-1]):
            return _by_subject(table[column], survey)
    return None


def groups_of_people(survey: Survey, study: StudySettings, sides: StatePair) -> dict[str, str] | None:
    """Return each subject's group from a column about people; None if the states are the groups.

    If no column is named, it is the one that holds both states.
    """
    if study.target:
        if groups := _named_column(survey, study):
            return groups
        if meaning(study.target) == "state":
            return None
        known = [name for table in _tables_of_people(survey, study) for name in table]
        raise InputError(
            f"{survey.name} has no column {study.target!r} with one group for each person. "
            + (
                f"Choose a {option('target')} from: {listing(known)}."
                if known
                else f"Add it, or give {option('target_file')}."
            )
        )
    fitting = {
        name: cells
        for table in _tables_of_people(survey, study)
        for name, cells in table.items()
        if {0, 1} <= {sides.of(canonical_state(cell_text(cell))) for cell in cells.unique()}
    }
    if len(fitting) > 1:
        raise InputError(
            f"The columns {listing(fitting)} all hold these states. Name one with {option('target')}."
        )
    return _by_subject(fitting.popitem()[1], survey) if fitting else None
