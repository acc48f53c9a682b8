"""Ratings over time, such as PERCLOS or Karolinska scores, and their values at epochs."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.errors import InputError, listing, option, unknown
from indexsearch.io.recording import Recording
from indexsearch.io.sheets import TABLE_SUFFIXES, Sheet, read_sheet, read_sheets
from indexsearch.io.sheets.cells import MISSING
from indexsearch.io.sheets.columns import meaning, seconds_in

Array = NDArray[np.float64]
# Between two ratings that are more than this many usual intervals apart, some are taken to be missing.
_GAP_RATIO = 2.5


def target_column(table: pd.DataFrame, target: str | None) -> str | None:
    """Return the table's own spelling of the target, if it has that column."""
    spellings = {str(name).casefold(): str(name) for name in table}
    return target if target in table else spellings.get((target or "").casefold())


def value_column(sheet: Sheet, target: str | None) -> str:
    """Return the column that holds the target, in a file that is given for the target."""
    others = [name for name in sheet.frame if meaning(name) in (None, "state")]
    if column := target_column(sheet.frame, target):
        return column
    if len(others) == 1 and (target is None or others[0].casefold() in ("value", "rating", "score")):
        return others[0]
    if target:
        raise InputError(f"{sheet.where}: {unknown('column', target, others)}")
    raise InputError(f"{sheet.where} has the columns {listing(others)}. Name one with {option('target')}.")


def read_target_file(path: Path, target: str | None) -> Sheet:
    """Read the table of `target_file`; of a workbook, the sheet that has the target."""
    if not path.is_file():
        raise InputError(f"The target file {path} does not exist. Check the path.")
    sheets = read_sheets(path, "all")
    fitting = [sheet for sheet in sheets.values() if len(sheets) == 1 or target_column(sheet.frame, target)]
    if len(fitting) != 1:
        raise InputError(
            f"{path} has the sheets {listing(sheets)}. Give a {option('target')} that just one of them has."
        )
    return fitting[0]


def read_ratings(path: Path, target: str | None) -> pd.DataFrame:
    """Read ``subject, recording, time, duration, value``. The first two may be empty, and duration NaN.

    Ratings with no time hold for whole recordings or people.
    """
    sheet = read_target_file(path, target)
    clock = "onset" if "onset" in sheet.columns and "time" not in sheet.columns else "time"
    required = [] if sheet.columns.keys() & {"subject", "recording"} else [clock]
    sheet.require("a table of ratings", *required)
    name = value_column(sheet, target)
    values = sheet.numbers_if_any(name)
    if values is None:
        raise InputError(f"The column {name} of {sheet.where} does not hold numbers.")
    seconds = {
        key: sheet.numbers(key) * seconds_in(sheet.columns[key]) if key in sheet.columns else np.nan
        for key in (clock, "duration")
    }
    if clock in sheet.columns and (untimed := np.isnan(seconds[clock]) & ~np.isnan(values)).any():
        raise sheet.fault(int(untimed.argmax()), "the time is missing. Fill it in or delete the row.")
    keys = {key: sheet.text(key) for key in ("subject", "recording")}
    ratings = pd.DataFrame(keys | {"time": seconds[clock], "duration": seconds["duration"], "value": values})
    ratings = ratings[np.isfinite(values)]
    if (repeated := ratings.duplicated(["subject", "recording", "time"])).any():
        raise sheet.fault(
            int(repeated.idxmax()), "this is rated twice. Add a `recording` column, or delete one."
        )
    return ratings.sort_values("time", kind="stable")


def ratings_of_manifest(manifest: str, recordings: Sequence[Recording], target: str) -> pd.DataFrame | None:
    """Read the manifest's column of the target's name, or ``target``: each recording's rating, or file."""
    path = Path(manifest, "manifest.csv") if os.path.isdir(manifest) else Path(manifest)
    if not recordings or not os.path.isfile(path) or path.suffix.lower() not in TABLE_SUFFIXES:
        return None
    sheet = read_sheet(path)
    column = target_column(sheet.frame, target) or target_column(sheet.frame, "target")
    if column is None or "file" not in sheet.columns:
        return None
    rows = {_beside(path, file): row for row, file in enumerate(sheet.text("file"))}
    cells, numbers = sheet.text(column), sheet.numbers_if_any(column)

    def ratings(row: int) -> pd.DataFrame:
        if numbers is None:
            return read_ratings(_beside(path, cells[row]), target)
        return pd.DataFrame({"time": np.nan, "duration": np.nan, "value": numbers[[row]]})

    parts = [
        ratings(rows[own]).assign(subject=each.subject, recording=each.name)
        for each in recordings
        for own in {file.resolve() for file in each.files} & rows.keys()
        if cells[rows[own]] not in MISSING
    ]
    return pd.concat(parts) if parts else None


def _beside(manifest: Path, cell: str) -> Path:
    return (manifest.parent / cell.replace("\\", "/")).resolve()


def on_epochs(ratings: pd.DataFrame, middles: Array) -> Array:
    """Return the rating at the middle of each epoch of one recording; NaN where there is none.

    A rating with a duration holds for that long. Others are joined by straight lines, and the first and last
    of a series hold for half the usual interval beyond it.
    """
    times, durations, values = (ratings[name].to_numpy(dtype=float) for name in ("time", "duration", "value"))
    if np.isnan(times).all():
        return np.full(len(middles), values[0] if len(values) else np.nan)
    before = (np.searchsorted(times, middles, "right") - 1).clip(0)
    if (durations > 0).all():
        return np.where(
            (middles >= times[before]) & (middles < (times + durations)[before]), values[before], np.nan
        )
    after = (before + 1).clip(max=len(times) - 1)
    usual = np.median(np.diff(times)) if len(times) > 1 else 0
    is_joined = (
        (times[before] <= middles)
        & (middles < times[after])
        & (times[after] - times[before] <= _GAP_RATIO * usual)
    )
    nearest = np.where(abs(middles - times[before]) <= abs(middles - times[after]), before, after)
    held = np.where(abs(middles - times[nearest]) <= usual / 2, values[nearest], np.nan)
    return np.where(is_joined, np.interp(middles, times, values), held)
