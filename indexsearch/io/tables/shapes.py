"""From tables of any shape to one row for each epoch."""

import dataclasses
from collections import Counter
from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.errors import InputError, listing, option
from indexsearch.io.channels import canonical_channel
from indexsearch.io.recording import Exclusion
from indexsearch.io.sheets import Sheet
from indexsearch.io.sheets.columns import folded, meaning
from indexsearch.io.tables.column_roles import WITHIN_EPOCH, advice, epoch_keys, row_numbers
from indexsearch.io.tables.names import (
    at_site,
    frequency_in,
    is_band,
    is_electrode,
    is_logarithmic,
    is_relative,
)
from indexsearch.notes import inform, warn

Array = NDArray[np.float64]
MAX_EMPTY_CELLS = 20_000_000
MAX_COLUMNS = 100_000


def joined(parts: Mapping[str, Sheet], where: str, kind: str) -> Sheet:
    """Put sheets or files under each other, with their names in a column called `kind`.

    A part that is not laid out like most, such as a summary, is left out with a warning.
    """

    def key_of(name: str) -> str:
        return meaning(name) or name.casefold()

    layouts = {name: frozenset(map(key_of, part.frame.columns)) for name, part in parts.items()}
    rows: Counter[frozenset[str]] = Counter()
    for name, part in parts.items():
        rows[layouts[name]] += len(part.frame)
    usual = rows.most_common(1)[0][0]
    keys = {"subject", "time", "epoch"}
    own = {key for key in usual if not meaning(key)}
    alike = [
        name
        for name, each in layouts.items()
        if each & keys == usual & keys and len(each & own) * 2 >= len(own)
    ]
    if others := [name for name in parts if name not in alike]:
        warn("unlike_parts_left_out", where=where, names=others, kind=kind, usual=alike[0])
    spelling: dict[str, str] = {}
    frames = []
    if any(kind in layouts[name] for name in alike):
        kind += " name"
    for name in alike:
        frame = parts[name].frame
        if len(layouts[name]) == frame.shape[1]:
            frame = frame.rename(columns=lambda each: spelling.setdefault(key_of(each), each))
        frames.append(frame.assign(**{kind: name}))
    filled = [frame for frame in frames if len(frame)] or frames[:1]
    _refuse_sparse(where, sum(map(len, filled)), len(set().union(*filled)), sum(each.size for each in filled))
    return Sheet(pd.concat(filled), where, parts[alike[0]].decimal, part=kind)


def _refuse_sparse(where: str, rows: int, columns: int, cells: int) -> None:
    if columns > MAX_COLUMNS or rows * columns - cells > max(MAX_EMPTY_CELLS, 4 * cells):
        raise InputError(
            f"{where} would become {rows:,} epochs of {columns:,} features, from {cells:,} values. The "
            f"limits are {MAX_COLUMNS:,} features and {MAX_EMPTY_CELLS:,} empty cells. "
            f"Check {option('columns')}."
        )


def with_absolute_powers(sheet: Sheet) -> Sheet:
    """Undo the default of YASA's ``bandpower``: it gives shares of the total, and says so in a column."""
    own = {folded(name): name for name in sheet.frame.columns}
    bands = [name for name in sheet.frame.columns if is_band(name) and not is_relative(name)]
    if not bands or "relative" not in own:
        return sheet
    codes, texts = sheet.coded(own["relative"])
    if not {text.casefold() for text in texts} <= {"true", "false"}:
        return sheet
    is_share = np.array([text.casefold() == "true" for text in texts])[codes]
    frame = sheet.frame.drop(columns=[own[key] for key in ("relative", "freqres") if key in own])
    if is_share.any() and "totalabspow" in own:
        inform("relative_powers_multiplied", where=sheet.where, column=own["totalabspow"])
        totals = np.where(is_share, sheet.numbers(own["totalabspow"]), 1)
        frame = frame.assign(**{name: sheet.numbers(name) * totals for name in bands})
    elif is_share.all():
        frame = frame.rename(columns={name: f"rel_{name}" for name in bands})
    elif is_share.any():
        raise InputError(f"{sheet.where} mixes relative and absolute powers. Export it with one kind.")
    return dataclasses.replace(sheet, frame=frame)


def _labels(sheet: Sheet, role: str, rows: NDArray[np.intp]) -> list[str]:
    """Return the channel, frequency or feature of some rows, with one spelling for each."""
    if role not in sheet.columns:
        return [""] * len(rows)
    few = dataclasses.replace(sheet, frame=sheet.frame.iloc[rows])
    spellings: dict[str, str] = {}
    texts = [spellings.setdefault(text.casefold(), text) for text in few.filled_text(role)]
    if role == "frequency":
        parsed = zip(texts, map(frequency_in, texts), strict=True)
        return [f"{text} Hz" if frequency and not frequency[1] else text for text, frequency in parsed]
    if role == "channel":
        usual = {text: canonical_channel(text) if is_electrode(text) else text for text in texts}
        uses = Counter(usual.values())
        return [usual[text] if uses[usual[text]] == 1 else text for text in texts]
    return texts


def _name(column: str, is_value: bool, channel: str, frequency: str, feature: str) -> str:
    """Name the feature that one column has in the rows of one channel, frequency and feature."""
    what = "_".join(filter(None, [feature, frequency]))
    if not what:
        return f"{column}@{channel}"
    if not (is_value or channel):
        return f"{what}@{canonical_channel(column)}"
    if is_band(what):
        if is_relative(column) and not is_relative(what):
            what = f"rel_{what}"
        if is_logarithmic(column):
            what += "_dB"
    return at_site(what, channel)


def _first_rows(numbers: NDArray[np.intp]) -> NDArray[np.intp]:
    """Return the first row of each group. The groups must be numbered in the order of their first rows."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(numbers), prepend=-1))


def _is_counter(values: Array) -> bool:
    return len(values) > 2 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _one_for_each(
    sheet: Sheet, name: str, groups: NDArray[np.intp]
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return one row of each group, with a value in this column if any has, and the rows that differ."""
    column, rows = sheet.frame[name], _first_rows(groups)
    values = column.to_numpy() if column.dtype == np.float64 else sheet.coded(name)[0]
    filled = np.flatnonzero(column.notna().to_numpy())
    rows[groups[filled]] = filled
    return rows, filled[values[filled] != values[rows[groups[filled]]]]


def _classify_columns(
    sheet: Sheet, epochs: NDArray[np.intp], target: str
) -> tuple[dict[str, Array], dict[str, NDArray[np.intp]], list[Exclusion]]:
    """Sort the columns of a long table by what becomes of them.

    Returns the values of those that differ within epochs, the rows to keep of those that do not, and the
    columns that are left out.
    """
    roles = sheet.told
    firsts = _first_rows(epochs)
    excluded = []
    spread = {roles["value"]: sheet.numbers("value")} if "value" in roles else {}
    kept = dict.fromkeys(epoch_keys(roles), firsts)
    within = [roles[role] for role in WITHIN_EPOCH if role in roles]
    done = [*spread, *kept, *within, *(part for name in within for part in name.split("+"))]
    for name in (name for name in sheet.frame.columns if name not in done):
        rows, others = _one_for_each(sheet, name, epochs)
        if len(others) and name == roles.get("state"):
            raise sheet.fault(int(others[0]), "the rows of this epoch differ in their state. Give it one.")
        # With one row an epoch nothing can differ, so there a measure is whatever differs within a person.
        is_measure = (
            "value" not in roles and sheet.frame[name].dtype.kind == "f" and name.casefold() != target
        )
        if len(firsts) == len(epochs) and is_measure:
            others = _one_for_each(sheet, name, row_numbers(sheet, [roles["subject"]]))[1]
        if not (len(others) or is_band(name) or frequency_in(name)) or name in (sheet.part, *roles.values()):
            kept[name] = rows
        elif meaning(name) or (values := sheet.numbers_if_any(name)) is None or _is_counter(values):
            excluded.append(Exclusion(name, "this column describes the row and is not a feature"))
        elif "value" in roles:
            instead = option("columns", f"value={name}")
            excluded.append(Exclusion(name, f"the values are in {roles['value']}; or give {instead}"))
        else:
            spread[name] = values
    return spread, kept, excluded


def one_row_an_epoch(
    sheet: Sheet, told: Mapping[str, str], target: str | None
) -> tuple[Sheet, list[Exclusion]]:
    """Spread the rows of each epoch over columns. What is the same in all of them is kept once."""
    roles = sheet.told
    within = [roles[role] for role in WITHIN_EPOCH if role in roles]
    if not within:
        return sheet, []
    epochs, slots = row_numbers(sheet, epoch_keys(roles)), row_numbers(sheet, within)
    firsts = _first_rows(epochs)
    labels = list(zip(*(_labels(sheet, role, _first_rows(slots)) for role in WITHIN_EPOCH), strict=True))
    # Two spellings of one channel, as from two recorders, are one.
    numbers = {label: place for place, label in enumerate(dict.fromkeys(labels))}
    slots = np.array([numbers[label] for label in labels])[slots]
    labels = list(numbers)
    _refuse_sparse(sheet.where, len(firsts), len(labels), len(epochs))
    cells = slots * len(firsts) + epochs
    is_taken = np.zeros(len(labels) * len(firsts), bool)
    is_taken[cells] = True
    if np.count_nonzero(is_taken) < len(cells):
        lacking = "recording" if roles.keys() & {"time", "epoch"} else "epoch"
        raise sheet.fault(
            int(pd.Series(cells).duplicated().to_numpy().argmax()),
            f"an earlier row has the same {listing([*epoch_keys(roles), *within])}. Delete duplicate rows, "
            f"or name the column that tells them apart. {advice(sheet, roles, told, lacking)}",
        )
    spread, kept, excluded = _classify_columns(sheet, epochs, (target or "").casefold())
    is_long = bool(roles.keys() & {"feature", "frequency"})
    has_sites = is_long and "channel" not in roles and "value" not in roles and any(map(is_electrode, spread))
    if is_long and len(spread) > 1 and not has_sites:
        raise InputError(
            f"Several columns of {sheet.where} could be the values. {advice(sheet, roles, told, 'value')}"
        )
    _refuse_sparse(sheet.where, len(firsts), len(labels) * len(spread), len(epochs) * len(spread))
    wide = np.full((len(labels), len(spread), len(firsts)), np.nan)
    for place, values in enumerate(spread.values()):
        wide[slots, place, epochs] = values
    names = [_name(column, not has_sites, *label) for label in labels for column in spread]
    if twice := [name for name, count in Counter([*names, *kept]).items() if count > 1]:
        raise InputError(f"{sheet.where} would have two columns called {twice[0]!r}. Rename one.")
    index = sheet.frame.index[firsts]
    keys = pd.DataFrame(
        {name: sheet.frame[name].iloc[rows].set_axis(range(len(rows))) for name, rows in kept.items()}
    )
    frame = pd.concat([keys, pd.DataFrame(wide.reshape(len(names), len(firsts)).T, columns=names)], axis=1)
    left = {role: name for role, name in roles.items() if name in kept}
    part = sheet.part if sheet.part in kept else None
    return dataclasses.replace(sheet, frame=frame.set_axis(index), told=left, part=part), excluded
