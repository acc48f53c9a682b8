"""The features that some indices need, from any input."""

import contextlib
import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
import pandas as pd

from indexsearch.errors import InputError, listing, option
from indexsearch.features.columns import select_columns
from indexsearch.features.pipeline.extraction import extract_table
from indexsearch.features.pipeline.plan import Plan, narrow, resolve, with_own_epochs
from indexsearch.features.pipeline.provenance import (
    TableProvenance,
    warn_if_computed_otherwise,
    warn_of_unmet_settings,
)
from indexsearch.features.pipeline.references import reference_differences, reference_name
from indexsearch.features.pipeline.sites import REGIONS, scalp_channels, spell_channel
from indexsearch.features.signal.epochs import count_epochs
from indexsearch.formula.channels import at_channel, for_any_channel, own_spellings
from indexsearch.formula.steps import GAP_RATIO, Timeline
from indexsearch.io.recording import Exclusion, Recording, warn_of_exclusions
from indexsearch.io.source import open_with_signal
from indexsearch.io.tables.site_names import missing_sites, sites_of
from indexsearch.notes import Note, warn
from indexsearch.settings.extraction import ExtractionSettings
from indexsearch.settings.problem import Problem, epoch_is_given, load_problem
from indexsearch.settings.scope import OF_A_FORMULA, OF_A_STREAM, given_to, warn_of_idle
from indexsearch.support.files import PathLike, source_name
from indexsearch.support.parallel import Workers

_GRID = ("epoch", "overlap")
# The rate of a file that states none; and choices of columns, which change no column's values.
_FREE = ("sfreq", "channels", "any_channel", "features")
# Another lab may need other limits, or lack a channel of the average.
_ADJUSTABLE = ("reject", "reject_outliers", "average_channels")


class Computable(Protocol):
    """The attributes of an `Index` that are needed to compute its features."""

    @property
    def formula(self) -> str: ...  # noqa: D102
    @property
    def columns(self) -> tuple[str, ...]: ...  # noqa: D102
    @property
    def extraction(self) -> ExtractionSettings | None: ...  # noqa: D102
    @property
    def origin(self) -> Mapping[str, Any]: ...  # noqa: D102


def columns_of(indices: Sequence[Computable]) -> list[str]:
    """List the columns that any of the indices reads."""
    return list(dict.fromkeys(column for index in indices for column in index.columns))


def extraction_of(indices: Sequence[Computable]) -> ExtractionSettings | None:
    """Join the settings of indices from one search, each of which may hold only what its own columns need."""
    first, *others = (index.extraction for index in indices)
    if first is None or not others:
        return first
    known = [first, *filter(None, others)]
    tables = [name for name, value in first if isinstance(value, dict)]
    merged: dict[str, dict[str, Any]] = {name: {} for name in tables}
    for settings in known:
        for name in tables:
            merged[name].update(getattr(settings, name))
    return first.model_copy(update=merged)


def _adjusted(
    stored: ExtractionSettings, asked: ExtractionSettings, given: dict[str, Any]
) -> ExtractionSettings:
    """Return an index's stored settings with the changes that a user may make.

    Those are `_ADJUSTABLE`, and a reference if the index was found without re-referencing.
    """
    names = [*_ADJUSTABLE, *([] if stored.reference else ["reference"])]
    adjusted = stored.model_copy(update={name: getattr(asked, name) for name in names if name in given})
    for difference in reference_differences(stored, adjusted, ()):
        warn("reference_changed", difference=difference)
    return adjusted


def _assumed(
    origin: Mapping[str, Any], asked: ExtractionSettings, given: dict[str, Any]
) -> ExtractionSettings:
    """Return the settings for an index found on another program's table, and warn of the guessed ones."""
    stated = {name for name, value in asked if name in given or value != getattr(ExtractionSettings(), name)}
    is_timed = "epoch" in origin
    assumed = asked.model_copy(
        update={name: origin[name] for name in _GRID if is_timed and name not in stated}
    )
    guessed = [name for name in ("epoch", "highpass", "lowpass", "bands") if name not in stated]
    values = {"epoch": assumed.epoch, "highpass": assumed.highpass, "lowpass": assumed.lowpass}
    guesses = [Note(f"guessed_{name}", **values) for name in guessed if name != "epoch" or not is_timed]
    if guesses:
        code = "extraction_guessed_but_epoch" if is_timed else "extraction_guessed"
        warn(code, guesses="; ".join(guesses), epoch=origin.get("epoch"))
    return assumed


def extraction_for(
    indices: Sequence[Computable], asked: ExtractionSettings, given: dict[str, Any], longest: float = np.inf
) -> ExtractionSettings:
    """Return the settings that compute some indices from signal: the stored ones, with allowed changes.

    The epoch may change only if it exceeds the `longest` trial or recording, in seconds.
    """
    if (stored := extraction_of(indices)) is None:
        return _assumed(indices[0].origin, asked, given) if indices[0].origin else asked
    fixed = [name for name in given if name in ExtractionSettings.model_fields and name not in _FREE]
    adjusted = _adjusted(stored, asked, given)
    if not count_epochs(longest if np.isfinite(longest) else stored.epoch, stored):
        if "epoch" not in given:
            raise InputError(
                f"The index was found on epochs of {stored.epoch:g} s, but no trial or recording here lasts "
                f"more than {longest:g} s. Give longer ones, or compute it on shorter epochs with "
                f"{option('epoch', round(longest, 6))}, which changes its values."
            )
        warn("epoch_shortened", needed=stored.epoch, epoch=asked.epoch)
        adjusted = adjusted.model_copy(update={name: getattr(asked, name) for name in _GRID if name in given})
    if reference_name(asked.reference) == reference_name(adjusted.reference):
        asked = asked.model_copy(update={"reference": adjusted.reference})
    if clashing := [name for name in fixed if getattr(asked, name) != getattr(adjusted, name)]:
        raise InputError(f"The index fixes how its features are computed, so drop {listing(clashing)}.")
    return adjusted


def for_live_use(indices: Sequence[Any], settings: Mapping[str, Any]) -> list[Any]:
    """Return the indices with extraction settings for a stream. Those without any get a causal filter."""
    given = given_to("stream", settings, OF_A_STREAM)
    if extraction_of(indices) is None:
        given.setdefault("causal", True)
    elif not given:
        return list(indices)
    asked = load_problem(**given)
    warn_of_idle(given, OF_A_STREAM, asked, ["signal"])
    extraction = extraction_for(indices, asked.extraction, given)
    return [replace(index, extraction=extraction) for index in indices]


def warn_if_made_otherwise(
    indices: Sequence[Computable], table: pd.DataFrame, wanted: ExtractionSettings | None
) -> None:
    """Warn if a table's features differ from those that the indices were found on.

    Unless the settings of both are known, only the time between epochs can be compared.
    """
    made = TableProvenance.of(table).extraction
    origin = indices[0].origin
    if made and wanted:
        warn_if_computed_otherwise(indices[0].formula, wanted, made, columns_of(indices))
        return
    if not origin:
        return
    step = wanted.step if wanted else origin.get("epoch", 0) * (1 - origin.get("overlap", 0))
    if not step:
        return
    steps = np.unique(Timeline(table, len(table)).steps.round(3))
    others = [f"{each:g}" for each in steps if each > 0 and not 1 / GAP_RATIO < each / step < GAP_RATIO]
    if others:
        warn("other_epoch_step", step=step, others=others)


def _on_asked_channels(
    table: pd.DataFrame, columns: Sequence[str], asked: ExtractionSettings
) -> pd.DataFrame:
    """Limit a table to the asked `channels`, if a formula for any channel would otherwise use them all."""
    if not (
        asked.channels and sites_of(table.columns) and set(for_any_channel(columns)) - set(table.columns)
    ):
        return table
    kept = select_columns(table.columns, None, [*asked.channels, *sites_of(columns)])
    return table[kept]


def _has_channel(recordings: Sequence[Recording], channel: str, settings: ExtractionSettings) -> bool:
    with contextlib.suppress(InputError):
        return channel in {*REGIONS, *settings.regions} or bool(spell_channel(recordings, channel, settings))
    return False


def _channel_by_channel(
    recordings: Sequence[Recording], column_sets: Sequence[Sequence[str]], settings: ExtractionSettings
) -> Iterator[Plan | Exclusion]:
    """Yield a plan, or an exclusion, for each group of recordings with the same channels and rates.

    Each group computes the first of the `column_sets` that it can.
    """
    groups = defaultdict(list)
    for recording in recordings:
        groups[tuple((each.label, each.sfreq) for each in recording.channels)].append(recording)
    for name in settings.channels or ():
        if not _has_channel(recordings, name, settings):
            spell_channel(recordings, name, settings)  # raises the error that names the channel
    for alike in groups.values():
        for columns in column_sets:
            try:
                asked = [name for name in settings.channels or () if _has_channel(alike, name, settings)]
                channels = asked or settings.channels or scalp_channels(alike, settings)
                named = [at_channel(name, channel) for channel in channels for name in columns]
                yield resolve(alike, narrow(settings.model_copy(update={"any_channel": True}), named))
                break
            except InputError as error:
                if columns is column_sets[-1] and len(groups) == 1:
                    raise
                if columns is column_sets[-1]:
                    yield Exclusion(listing(each.name for each in alike), str(error).rstrip("."))


def features_for(
    indices: Sequence[Computable],
    source: Any,
    /,
    *,
    or_else: Sequence[Sequence[Computable]] = (),
    problem: Problem | PathLike | None = None,
    ch_names: Sequence[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Return a feature table with the columns of these indices, computed with their stored settings.

    `or_else` holds fallback indices for any channel. Their columns are computed too, or alone for a
    recording that cannot give the others.
    """
    stored = extraction_of(indices)
    columns = columns_of(indices)
    asked = load_problem(problem, **settings)
    all_indices = [*indices, *itertools.chain(*or_else)]
    opened = open_with_signal(source, asked, ch_names, columns_of(all_indices), stored)
    given = {name: value for name, value in settings.items() if value is not None}
    warn_of_idle(given, OF_A_FORMULA, asked, [opened.kind])
    if opened.table is not None:
        spelled = own_spellings(columns, opened.table.columns).values()
        if advice := missing_sites(spelled, opened.table.columns, opened.offer):
            raise InputError(f"{source_name(source)}: The index needs {listing(columns)}. {advice}")
        wanted = _adjusted(stored, asked.extraction, given) if stored else asked.extraction
        warn_if_made_otherwise(indices, opened.table, wanted if stored else None)
        warn_of_unmet_settings(opened.table, wanted, is_of_an_index=stored is not None)
        return _on_asked_channels(opened.table, columns, asked.extraction)
    longest = max(each.longest_piece for each in opened.recordings)
    workers = Workers(jobs, scheduler)
    extraction = extraction_for(all_indices, asked.extraction, given, longest)
    if not stored:
        extraction = with_own_epochs(opened.recordings, extraction, epoch_is_given(asked))
    if not for_any_channel(columns):
        plan = resolve(opened.recordings, narrow(extraction, columns))
        warn_of_exclusions([*opened.excluded, *plan.excluded])
        return extract_table(plan, workers).rename(columns=dict(zip(plan.columns, columns, strict=False)))
    column_sets = [columns_of(all_indices), *sorted(map(columns_of, or_else), key=len, reverse=True)]
    extraction = narrow(extraction, column_sets[0]).model_copy(update={"channels": asked.extraction.channels})
    outcomes = list(_channel_by_channel(opened.recordings, column_sets, extraction))
    plans = [each for each in outcomes if isinstance(each, Plan)]
    failures = [each for each in outcomes if isinstance(each, Exclusion)]
    if not plans:
        raise InputError(f"{failures[0].reason}. None of the other recordings can be used either.")
    warn_of_exclusions([*opened.excluded, *failures, *(each for plan in plans for each in plan.excluded)])
    return pd.concat([extract_table(plan, workers) for plan in plans], ignore_index=True)
