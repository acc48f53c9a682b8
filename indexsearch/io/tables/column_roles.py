"""Assigning a role to each column of a feature table, and suggesting an option where that is unclear."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.errors import InputError
from indexsearch.io.labels.states import is_stage_word
from indexsearch.io.sheets import Sheet
from indexsearch.io.sheets.columns import TABLE_ALIASES, find_columns
from indexsearch.io.tables.names import is_band, is_band_at_site, is_electrode
from indexsearch.notes import Note, warn
from indexsearch.settings.reading import ROLES

WITHIN_EPOCH = ("channel", "frequency", "feature")
"""The roles that tell apart the rows of one epoch."""
FEWEST_BINS = 8
"""Fewer frequencies than this are taken for a spectrum only if the user says so."""
# These get the role only where the table lacks it and needs it.
_FALLBACKS = {
    "time": "datetime clock clocktime timeofday epochstart onset start starttime onsetsec startsec begin",
    "epoch": "trial window segment page",
    "recording": "session sessionid ses night visit run day",
}
# These are only suggested. The short ones are Luna's.
_LIKELY = {
    "subject": "id pid sid sub subjid subjectno subjectcode participantno proband vp code",
    "epoch": f"e ep {_FALLBACKS['epoch']}",
    "time": "t sec",
    "state": "ss",
    "frequency": "f",
}
_BY_CONTENT: dict[str, Callable[[str], bool]] = {
    "state": is_stage_word,
    "channel": is_electrode,
    "feature": lambda text: is_band(text) or is_band_at_site(text),
}


def _own_spelling(sheet: Sheet, name: str) -> str | None:
    spellings = {each.casefold(): each for each in sheet.frame.columns}
    return name if name in sheet.frame else spellings.get(name.casefold())


def with_told_roles(sheet: Sheet, roles: Mapping[str, str]) -> Sheet:
    """Assign the user's roles to those of the named columns that a sheet has. ``a+b`` joins two columns."""
    told = dict(sheet.told)
    for role, name in roles.items():
        parts = [_own_spelling(sheet, part.strip()) for part in name.split("+")]
        if own := _own_spelling(sheet, name):
            told[role] = own
        elif all(parts):
            first, *others = (pd.Series(sheet.text(str(part)), sheet.frame.index) for part in parts)
            frame = sheet.frame.assign(**{name: first.str.cat(others, sep="_")})
            sheet, told[role] = dataclasses.replace(sheet, frame=frame), name
    return sheet.with_roles(told)


def row_numbers(sheet: Sheet, names: Iterable[str]) -> NDArray[np.intp]:
    """Number the groups of rows that agree in these columns, in the order of their first rows."""
    numbers, size = np.zeros(len(sheet.frame), np.int64), 1
    for name in names:
        column = sheet.frame[name]
        own, distinct = (
            pd.factorize(column, use_na_sentinel=False) if column.dtype.kind in "iufMm" else sheet.coded(name)
        )
        if size * len(distinct) >= 2**62:
            numbers, size = pd.factorize(numbers)[0], len(numbers)
        numbers, size = numbers * len(distinct) + own, size * len(distinct)
    return pd.factorize(numbers)[0]


def _count(sheet: Sheet, names: Iterable[str]) -> int:
    """Count the different combinations of values in these columns."""
    return int(row_numbers(sheet, names).max(initial=-1)) + 1


def has_repeats(sheet: Sheet, names: Iterable[str]) -> bool:
    """Say whether two rows agree in all these columns."""
    return _count(sheet, names) < len(sheet.frame)


def epoch_keys(roles: Mapping[str, str]) -> list[str]:
    """Name the columns that together say which epoch a row belongs to."""
    clock = next((role for role in ("time", "epoch") if role in roles), "state")
    return [roles[role] for role in ("lab", "subject", "recording", clock) if role in roles]


def _row_keys(roles: Mapping[str, str]) -> list[str]:
    """Name the columns that together should identify each row."""
    return [*epoch_keys(roles), *(roles[role] for role in WITHIN_EPOCH if role in roles)]


def _is_text(sheet: Sheet, name: str) -> bool:
    return sheet.frame[name].dtype.kind == "O"


def _holds(sheet: Sheet, name: str, role: str) -> bool:
    """Say whether most of a column's different texts suit a role."""
    texts = [text for text in sheet.coded(name)[1][:500] if text] if _is_text(sheet, name) else []
    return sum(map(_BY_CONTENT[role], texts)) * 2 > len(texts)


def _columns_without_role(sheet: Sheet, roles: Mapping[str, str]) -> list[str]:
    """List the columns that have no role yet."""
    return [name for name in sheet.frame.columns if name not in roles.values()]


def _likely_roles(sheet: Sheet, roles: Mapping[str, str]) -> dict[str, str]:
    """Guess, for a message, at the roles that are still open."""
    guesses: dict[str, str] = {}

    def offer(role: str, names: Iterable[str]) -> None:
        name = next((name for name in names if name not in guesses.values()), None)
        if name and role not in roles:
            guesses.setdefault(role, name)

    free = _columns_without_role(sheet, roles)
    for role, name in find_columns(free, _LIKELY).items():
        if role != "epoch" or "time" not in roles:
            offer(role, [name])
    # People may be called P1 or S1, so if every column of text suits another role, the first is taken.
    texts = [name for name in free if _is_text(sheet, name) and name != sheet.part]
    offer("subject", sorted(texts, key=lambda name: any(_holds(sheet, name, role) for role in _BY_CONTENT)))
    for role in _BY_CONTENT:
        offer(role, (name for name in free if _holds(sheet, name, role)))
    if not (roles.keys() | guesses.keys()) & {"time", "epoch"}:
        for name in (name for name in free if sheet.frame[name].dtype.kind in "iuf"):
            steps = np.diff(np.unique(sheet.frame[name]))
            if len(steps) > 2 and np.allclose(steps, steps[0]) and name not in guesses.values():
                offer("epoch" if steps[0] == 1 else "time", [name])
                break
    if (roles.keys() | guesses.keys()) & {"feature", "frequency"} and not any(map(is_electrode, free)):
        usual = find_columns(free, TABLE_ALIASES).get("value")
        offer("value", [usual] if usual else (name for name in free if sheet.frame[name].dtype.kind == "f"))
    return guesses


def advice(sheet: Sheet, roles: Mapping[str, str], told: Mapping[str, str], lacking: str) -> Note:
    """Return a note that lists a table's columns, and suggests the option for the `lacking` role."""
    guesses = _likely_roles(sheet, roles)
    if lacking == "recording" and not guesses.keys() & {*WITHIN_EPOCH, "subject", "epoch", "time"}:
        keys = _row_keys(roles)
        free = [name for name in _columns_without_role(sheet, roles) if sheet.frame[name].dtype.kind != "f"]
        labels = filter(None, [*free[:30], roles.get("state")])
        if apart := next((name for name in labels if not has_repeats(sheet, [*keys, name])), None):
            role = next(iter(find_columns([apart], TABLE_ALIASES).keys() & set(WITHIN_EPOCH)), "recording")
            guesses[role] = "+".join(filter(None, [roles.get(role), apart]))
    if lacking not in guesses and (lacking != "recording" or not guesses):
        guesses[lacking] = "NAME"
    pairs = {role: roles[role] for role in told if role in roles} | guesses
    guess = ",".join(f"{role}={pairs[role]}" for role in ROLES if role in pairs)
    code = "name_the_roles_and_epoch" if "epoch" in pairs else "name_the_roles"
    return Note(code, columns=sheet.frame.columns, guess=guess, roles=ROLES)


def is_one_person(sheet: Sheet) -> bool:
    """Say whether no column of a table without subjects might name people, within any one of its parts."""
    roles = sheet.columns
    if sheet.part is None:
        return bool(roles.keys() & {"time", "epoch"}) and "subject" not in _likely_roles(
            sheet, _usual_roles(sheet)
        )
    name = find_columns(_columns_without_role(sheet, roles), _LIKELY).get("subject")
    return not name or _count(sheet, [sheet.part, name]) == _count(sheet, [sheet.part])


def _usual_roles(sheet: Sheet) -> dict[str, str]:
    """Return the roles that the user has given, and those that the usual names suggest."""
    roles = {role: name for role, name in sheet.columns.items() if role in ROLES and name != sheet.part}
    roles |= sheet.told
    return find_columns(_columns_without_role(sheet, roles), TABLE_ALIASES) | roles


def _with_shape(sheet: Sheet, roles: dict[str, str], usual: Mapping[str, str]) -> dict[str, str]:
    """Add the roles channel, frequency and feature, if the cells suit them or they tell rows apart."""
    roles = dict(roles)
    has_sites = any("@" in name or is_band_at_site(name) for name in sheet.frame.columns)
    candidates = {role: usual[role] for role in WITHIN_EPOCH if role in usual and not has_sites}
    if "frequency" in candidates and _holds(sheet, usual["frequency"], "feature"):
        candidates["feature"] = candidates.pop("frequency")
    if sheet.part and sheet.part not in roles.values() and not has_sites:
        for role in ("channel", "feature"):
            if _holds(sheet, sheet.part, role):
                candidates.setdefault(role, sheet.part)
    for role in (role for role in WITHIN_EPOCH if role in candidates and role not in roles):
        name, keys = candidates[role], _row_keys(roles)
        if role == "frequency":
            fits = FEWEST_BINS <= sheet.frame[name].nunique() <= len(sheet.frame) / 2
        else:
            fits = role == "channel" or (_is_text(sheet, name) and "frequency" not in roles)
        # Sheets called P1 and P2 are people more often than they are electrodes.
        is_plain = role != "frequency" and name != sheet.part and _holds(sheet, name, role)
        if fits and (is_plain or _count(sheet, [*keys, name]) > _count(sheet, keys)):
            roles[role] = name
    if roles.keys() & {"feature", "frequency"} and "value" in usual:
        roles["value"] = usual["value"]
    return roles


def _has_rated_sessions(sheet: Sheet, subject: str, session: str, target: str | None) -> bool:
    """Say whether the target is constant within each session, but differs between a person's sessions."""
    if not (column := target and _own_spelling(sheet, target)):
        return False
    varies = _count(sheet, [subject, column]) > _count(sheet, [subject])
    return varies and _count(sheet, [subject, session, column]) == _count(sheet, [subject, session])


def _with_recordings(
    sheet: Sheet, roles: dict[str, str], fallbacks: Mapping[str, str], target: str | None
) -> dict[str, str]:
    """Take a session, sheet or file for the recording, where times start again or each has its own rating."""
    if "recording" in roles:
        return roles
    has_clock = bool(roles.keys() & {"time", "epoch", *WITHIN_EPOCH})
    for name in (fallbacks.get("recording"), sheet.part):
        if name and name not in roles.values():
            keys = _row_keys(roles)
            is_needed = has_clock and has_repeats(sheet, keys) and not has_repeats(sheet, [*keys, name])
            if is_needed or _has_rated_sessions(sheet, roles["subject"], name, target):
                return roles | {"recording": name}
    return roles


def _check_told(sheet: Sheet, usual: Mapping[str, str], told: Mapping[str, str]) -> None:
    """Refuse a table that lacks a named column, or only warn if it needs none, as a test table may."""
    is_tidy = any("@" in name for name in sheet.frame.columns)
    for role in (role for role in told if role not in sheet.told):
        if role not in usual and not (is_tidy and role in (*WITHIN_EPOCH, "value", "epoch")):
            raise InputError(
                f"{sheet.where} has no column {told[role]!r}. {advice(sheet, usual, told, role)}"
            )
        warn("role_column_missing", where=sheet.where, column=told[role], role=role)
    if "subject" not in usual:
        raise InputError(
            f"{sheet.where} has no column 'subject', which a feature table needs. "
            f"{advice(sheet, usual, told, 'subject')}"
        )


def settle_roles(sheet: Sheet, told: Mapping[str, str], target: str | None) -> dict[str, str]:
    """Return the column of each role that a table has. The sheet must already have the `told` roles."""
    usual = _usual_roles(sheet)
    _check_told(sheet, usual, told)
    roles = {role: name for role, name in usual.items() if role not in (*WITHIN_EPOCH, "value")}
    roles |= sheet.told
    is_numbered = "epoch" in sheet.told and "time" not in sheet.told
    if is_numbered:
        roles.pop("time", None)
    if sheet.part and sheet.part not in roles.values() and "state" not in roles:
        # Sheets called S1 and S2 are people, unless each person is on several.
        is_shared = _count(sheet, [roles["subject"], sheet.part]) > _count(sheet, [roles["subject"]])
        if is_shared and _holds(sheet, sheet.part, "state"):
            roles["state"] = sheet.part
    fallbacks = find_columns(_columns_without_role(sheet, roles), _FALLBACKS)
    is_lacking = {
        "time": "time" not in roles and not is_numbered,
        "epoch": not roles.keys() & {"time", "epoch"} and usual.keys() & set(WITHIN_EPOCH),
    }
    # An untimed table is good for most designs, so a spare clock is taken only if it tells all rows apart.
    for role in (role for role in is_lacking if is_lacking[role] and role in fallbacks):
        settled = _with_recordings(
            sheet, _with_shape(sheet, roles | {role: fallbacks[role]}, usual), fallbacks, target
        )
        if sheet.frame[fallbacks[role]].notna().all() and not has_repeats(sheet, _row_keys(settled)):
            return settled
    settled = _with_recordings(sheet, _with_shape(sheet, roles, usual), fallbacks, target)
    is_unkeyed = not settled.keys() & {"time", "epoch", "value"} and not sheet.told.keys() & set(WITHIN_EPOCH)
    if is_unkeyed and settled.keys() & set(WITHIN_EPOCH) and has_repeats(sheet, _row_keys(settled)):
        warn("rows_taken_for_epochs", where=sheet.where, advice=advice(sheet, settled, told, "epoch"))
        return {role: name for role, name in settled.items() if role not in WITHIN_EPOCH}
    return settled
