"""What a night's files say about its epochs: the time of day, the lights, and marked artefacts."""

import contextlib
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from indexsearch.errors import InputError
from indexsearch.io.finding.roles import table_role
from indexsearch.io.hypnograms.formats import read_hypnogram
from indexsearch.io.labels.alignment import clock_text, shift_of
from indexsearch.io.labels.scoring import INSTANT, Mark
from indexsearch.io.memory import describe_object
from indexsearch.io.recording import Recording
from indexsearch.io.signals.base import SignalFile
from indexsearch.io.signals.formats import open_signals
from indexsearch.io.source import open_with_signal
from indexsearch.notes import without_warnings
from indexsearch.settings.problem import Problem

CLOCK, LIGHTS_OFF = "clock", "lights_off"
_OFF = re.compile(r"(?<![a-z])lights?[ _-]?(?:off|out)(?![a-z])", re.IGNORECASE)
_ON = re.compile(r"(?<![a-z])lights?[ _-]?on(?![a-z])", re.IGNORECASE)
_ARTEFACT = re.compile(r"(?:eeg[ _-]?)?art[ei]fa[ck]ts?", re.IGNORECASE)
# A mark of lights off that lasts longer than this covers the time in the dark.
_LONGEST_MOMENT = 600.0


class NightFacts(NamedTuple):
    """What the files of one recording say. Times are seconds from its start."""

    recording: str
    clock: float | None
    """The seconds after midnight at which it began."""
    dark: tuple[float, float] | None
    """The times of lights off and lights on."""
    artefacts: list[Mark]
    """Only those in the recording's own file, so that giving a hypnogram never changes a detector's calls."""


def _dark_time(marks: Sequence[Mark]) -> tuple[float, float] | None:
    """Return the times of the first lights off and of the last lights on; None if neither is marked.

    A missing time is infinite. So is the end, if the lights went off again after they were last on.
    """
    off = sorted(mark for mark in marks if _OFF.search(mark.label))
    on = [mark.onset for mark in marks if _ON.search(mark.label)]
    on += [mark.onset + mark.duration for mark in off if mark.duration > _LONGEST_MOMENT]
    last_off = off[-1].onset if off else 0
    ends = [time for time in on if time > last_off + INSTANT]
    if not off and not ends:
        return None
    return off[0].onset if off else -np.inf, max(ends, default=np.inf)


def _headers(
    source: Any, problem: Problem, ch_names: Sequence[str] | None
) -> Iterator[tuple[Recording, SignalFile]]:
    """Yield each recording with its header, which holds more than a `Recording` keeps."""
    recordings = open_with_signal(source, problem, ch_names).recordings
    sfreq = problem.extraction.sfreq
    items = _items_in(source)
    for number, recording in enumerate(recordings):
        if len(items) == len(recordings) and hasattr(type(items[number]), "ch_names"):  # Raw or Epochs
            yield recording, describe_object(items[number], sfreq, ch_names, problem.reading)
        elif recording.files:
            yield recording, open_signals(recording.files[0], sfreq, problem.reading, ch_names)


def _items_in(source: object) -> list[object]:
    """Return the single inputs in a list or dict, also a nested one, in the order of their recordings."""
    if isinstance(source, Mapping):
        source = list(source.values())
    if isinstance(source, list | tuple):
        return [item for part in source for item in _items_in(part)]
    return [source]


def _may_have_recordings(source: object, problem: Problem) -> bool:
    """Say False for a DataFrame that is no manifest, so that a large table is not read twice."""
    if not isinstance(source, pd.DataFrame):
        return True
    return table_role(list(map(str, source.columns)), problem.reading.roles) == "manifest"


def _facts_of(recording: Recording, signal_file: SignalFile, problem: Problem) -> NightFacts:
    """Read the marks in a recording and in its hypnogram."""
    own: Sequence[Mark] = []
    scored: Sequence[Mark] = []
    # Marks that cannot be read were not needed for the states, or the recording would have been refused.
    with contextlib.suppress(InputError):
        own = signal_file.scoring().marks
    if path := recording.hypnogram:
        with contextlib.suppress(InputError):
            scoring = read_hypnogram(
                path, problem.reading, recording.subject, recording.name, signal_file.clock
            )
            shift = shift_of(scoring, signal_file, path) if scoring.marks else 0
            scored = [mark._replace(onset=mark.onset + shift) for mark in scoring.marks]
    artefacts = [mark for mark in own if _ARTEFACT.fullmatch(mark.label.strip())]
    return NightFacts(recording.name, signal_file.clock, _dark_time([*own, *scored]), artefacts)


def read_night_facts(source: Any, problem: Problem, ch_names: Sequence[str] | None) -> list[NightFacts]:
    """Return the facts of each continuous recording of an input. A feature table has none."""
    if not _may_have_recordings(source, problem):
        return []
    nights = []
    with without_warnings(), contextlib.suppress(InputError):
        for recording, signal_file in _headers(source, problem, ch_names):
            if not signal_file.cuts:  # the times of cut epochs need not be those of their recording
                nights.append(_facts_of(recording, signal_file, problem))
    return nights


def _middles(times: pd.Series) -> pd.Series:
    """Return the middles of one recording's epochs, from their starts."""
    return times + times.diff().dropna().median() / 2 if len(times) > 1 else times


def with_clock(epochs: pd.DataFrame, nights: Sequence[NightFacts]) -> pd.DataFrame:
    """Add the columns ``clock`` and ``lights_off`` to the epochs of an input, if its files have them."""
    clock = pd.Series(None, epochs.index, object)
    is_dark = pd.Series(None, epochs.index, "boolean")
    for night in nights:
        times = epochs["time"][epochs["recording"] == night.recording]
        # Midnight exactly is what anonymisers put in a header.
        if night.clock is not None and night.clock >= 1:
            clock[times.index] = (times + night.clock).map(clock_text)
        if night.dark:
            is_dark[times.index] = _middles(times).between(*night.dark, inclusive="left")
    columns = {CLOCK: clock, LIGHTS_OFF: is_dark}
    return epochs.assign(**{name: column for name, column in columns.items() if column.notna().any()})


def marked_artefacts(epochs: pd.DataFrame, nights: Sequence[NightFacts]) -> pd.Series:
    """Mark the epochs whose middle lies in an annotation "Artefact"."""
    is_marked = pd.Series(False, epochs.index)
    for night in nights:
        times = epochs["time"][epochs["recording"] == night.recording]
        if len(times) < 2:
            continue
        middles = _middles(times)
        for mark in night.artefacts:
            is_within = middles.between(mark.onset, mark.onset + mark.duration, inclusive="left")
            is_marked[middles.index[is_within]] = True
    return is_marked


def seconds_of_day(epochs: pd.DataFrame) -> float:
    """Return the seconds after midnight at which one recording began, or NaN."""
    if CLOCK not in epochs or pd.isna(clock := epochs[CLOCK].iloc[0]):
        return np.nan
    return pd.Timedelta(str(clock)).total_seconds() - epochs["time"].iloc[0]


def clock_at(epochs: pd.DataFrame, time: float) -> str:
    """Return the time of day at some seconds into one recording; empty if either is not known."""
    seconds = seconds_of_day(epochs) + time
    return "" if np.isnan(seconds) else clock_text(seconds)
