"""Taking a level from another recording of the same person, or from a number."""

import os
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from indexsearch.errors import InputError, listing, option
from indexsearch.formula.chain import Calibrated
from indexsearch.formula.channels import needed_readings
from indexsearch.formula.compute import computed, with_level
from indexsearch.formula.inputs import Computable, features_for
from indexsearch.formula.steps import Array, Timeline, ends_of
from indexsearch.formula.stream import Incoming
from indexsearch.notes import warn


class Computed(NamedTuple):
    """The values of some indices in one channel, before they are divided by any level."""

    values: Array
    """A column for each index."""
    terms: pd.DataFrame
    """The channel's columns, under the names that the formulas use."""
    channel: str
    """Empty if the formulas name their own."""


def by_channel(
    indices: Sequence[Computable], features: pd.DataFrame, timeline: Timeline
) -> dict[str, Computed]:
    """Compute some indices in each channel. Formulas that name their channels give one entry, ``""``."""
    without_level = [with_level(index.formula, None) for index in indices]
    results = {}
    for channel, columns in needed_readings(without_level, list(features.columns)).items():
        terms = features[list(columns.values())].set_axis(list(columns), axis=1)
        values = np.column_stack([computed(formula, terms, lambda _: timeline) for formula in without_level])
        results[channel] = Computed(values, terms, channel)
    return results


def named_rows(timeline: Timeline, within: str) -> Iterator[tuple[str, Any]]:
    """Yield the name and the rows of each recording, or person."""
    table = timeline.table
    keys = ["subject"] if within == "person" else ["recording", "subject"]
    names = next((np.asarray(table[key]) for key in keys if key in table), None)
    for rows in timeline.groups(within):
        yield "this input" if names is None else names[rows[0]], rows


def warn_of_empty(
    results: Array, channels: Sequence[pd.DataFrame], timeline: Timeline, otherwise: str = "no good epoch"
) -> None:
    """Warn of each recording that has no result, or a column that is empty or zero throughout."""
    has_any = sum(each.astype(float).fillna(0).ne(0).to_numpy() for each in channels)
    descriptions = []
    for name, rows in named_rows(timeline, "recording"):
        if empty := listing(channels[0].columns[~np.asarray(has_any)[rows].any(axis=0)]):
            descriptions.append(f"{name} ({empty} empty or zero throughout)")
        elif np.isnan(results[rows]).all():
            descriptions.append(f"{name} ({otherwise}, for {listing(channels[0].columns)})")
    if descriptions:
        warn("no_usable_result", recordings=descriptions)


def own_calibration(step: Calibrated, values: Array, times: Array) -> Array:
    """Return what a step learns from one recording: a row of levels or means, or minima and maxima."""
    if step.kind == "minmax":
        return ends_of(values, 0)
    worker = step.start()
    if step.kind == "baseline":
        worker(values, times, None)
        return worker.own_mean()[None]
    return worker.level_of(values, times)[None]


def _numbers(given: Any) -> Array | None:
    """Return ``calibrate_on`` as an array if it is one or more numbers; None if it is an input to read."""
    if isinstance(given, str) and not os.path.exists(given):
        given = given.split(",")
    elif isinstance(given, str | os.PathLike) or hasattr(given, "keys") or hasattr(given, "info"):
        return None
    try:
        numbers = np.atleast_1d(np.asarray(given, dtype=float))
    except (TypeError, ValueError):
        return None
    return numbers if numbers.ndim == 1 else None


class Calibration:
    """The calibration of a step, from ``calibrate_on``: levels as numbers, or an input to compute them from.

    An input is read with the settings in `reading`, and `screen` blanks bad stretches of its features.
    `logs` transforms the indices before a baseline or min-max acts on them.

    Attributes
    ----------
    channels, timeline
        The indices in each channel of the input, before any level; empty for numbers.
    """

    def __init__(
        self,
        step: Calibrated | None,
        indices: Sequence[Computable],
        given: Any,
        logs: Callable[[Array], Array] = np.asarray,
        screen: Callable[[pd.DataFrame], pd.DataFrame] = pd.DataFrame,
        **reading: Any,
    ) -> None:
        if step is None:
            raise InputError(
                f"{option('calibrate_on')} gives a recording's level, and this formula takes none. Drop it, "
                f"or search with {option('normalise', 'recording')}."
            )
        self._step = step
        self._logs = logs
        self._levels = _numbers(given)
        self.channels: dict[str, Computed] = {}
        if self._levels is None:
            self._features = screen(features_for(indices, given, **reading))
            self.timeline = Timeline(self._features, len(self._features))
            self.channels = by_channel(indices, self._features, self.timeline)
        elif step.kind == "minmax":
            raise InputError(
                f"Min-max needs a range, not a level. Give {option('calibrate_on')} a recording."
            )
        elif len(self._levels) != len(indices) or not (np.isfinite(self._levels) & (self._levels > 0)).all():
            raise InputError(
                f"As a number, {option('calibrate_on')} is a level above zero for each of the {len(indices)} "
                f"indices, as in the column `level` that `detect` writes; got {listing(self._levels)}."
            )

    def shared(self, channels: Sequence[str]) -> dict[str, str]:
        """Map each of these channels that the calibration has to its name in the calibration."""
        own = list(self.channels) or [""]
        if len(channels) == 1 == len(own) and "" in (*channels, *own):
            return {channels[0]: own[0]}
        if not (both := {name: name for name in channels if name in own}):
            raise InputError(
                f"Each channel has its own level. The input has {listing(channels)}, and "
                f"{option('calibrate_on')} gives {listing(own) if own[0] else 'one'}. Choose with "
                f"{option('channels')}, or give {option('rename')}."
            )
        return both

    def recordings_for(self, person: str = "", recording: str = "", *, is_alone: bool = True) -> list[Any]:
        """Return the rows of each of a person's recordings, except `recording` if there are others.

        If the input has one person (`is_alone`) and so has the calibration, their names need not match.
        """
        subjects, names = (self._features[key].to_numpy() for key in ("subject", "recording"))
        people = list(pd.unique(subjects))
        if is_alone and len(people) == 1:
            person = people[0]
        if person not in people:
            raise InputError(
                f"{option('calibrate_on')} holds {listing(people)}. Give it a recording of "
                f"{person or 'one person'}, under the same subject."
            )
        own = [rows for rows in self.timeline.groups("recording") if subjects[rows[0]] == person]
        return [rows for rows in own if names[rows[0]] != recording] or own

    def at(self, channel: str = "") -> Computed:
        """Return the indices in a channel, by default the first."""
        return self.channels[channel or next(iter(self.channels))]

    def of(self, person: str = "", recording: str = "", channel: str = "", *, is_alone: bool = True) -> Array:
        """Return a person's calibration, combined over the recordings that `recordings_for` chooses."""
        if not self.channels:
            return self._logs(np.array([self._levels]))
        values = self._logs(self.at(channel).values)
        times = self.timeline.times
        others = self.recordings_for(person, recording, is_alone=is_alone)
        person = self._features["subject"].iloc[others[0][0]]
        by_recording = np.array([own_calibration(self._step, values[rows], times[rows]) for rows in others])
        by_recording = by_recording[~np.isnan(by_recording).any(axis=(1, 2))]
        if not len(by_recording):
            raise InputError(
                f"{option('calibrate_on')} has no good epoch of {person}. Give another recording."
            )
        if self._step.kind == "minmax":
            return np.array([by_recording[:, 0].min(axis=0), by_recording[:, 1].max(axis=0)])
        if self._step.kind == "baseline":
            return by_recording.mean(axis=0)
        return np.exp(np.log(by_recording).mean(axis=0))


def for_a_stream(
    step: Calibrated | None,
    indices: Sequence[Computable],
    given: Any,
    signal: Incoming,
    logs: Callable[[Array], Array] = np.asarray,
    screen: Callable[[pd.DataFrame], pd.DataFrame] = pd.DataFrame,
) -> Calibration | None:
    """Read a stream's ``calibrate_on``, which a step that looks ahead needs. An array is read as a chunk."""
    if given is None and step is not None and step.kind != "baseline":
        raise InputError(
            f"{step.kind} needs the whole recording, so it cannot run live by itself. Give calibrate_on= "
            "another recording of this person, or the level as a number."
        )
    reading: dict[str, Any] = {"rename": signal.rename, "channels": signal.channel_for(indices) or None}
    if isinstance(given, np.ndarray):
        reading |= {"sfreq": signal.sfreq, "ch_names": signal.ch_names, "unit": "uV"}
    return None if given is None else Calibration(step, indices, given, logs, screen, **reading)
