"""The time of day of a recording's epochs, and whether the lights were off, as far as its files say."""

import contextlib
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from indexsearch.errors import InputError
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
_OFF, _ON = (
    re.compile(rf"(?<![a-z])lights?[ _-]?(?:{each})(?![a-z])", re.IGNORECASE) for each in ("off|out", "on")
)
# A mark of lights off that lasts longer than this covers the time in the dark.
_LONGEST_MOMENT = 600.0


def _dark_time(marks: Sequence[Mark]) -> tuple[float, float] | None:
    """Return the first lights off and the last lights on, unless the lights went off again after that."""
    off = sorted(mark for mark in marks if _OFF.search(mark.label))
    on = [mark.onset for mark in marks if _ON.search(mark.label)]
    on += [mark.onset + mark.duration for mark in off if mark.duration > _LONGEST_MOMENT]
    ends = [each for each in on if each > (off[-1].onset if off else 0) + INSTANT]
    return (off[0].onset if off else -np.inf, max(ends, default=np.inf)) if off or ends else None


def _headers(
    source: Any, problem: Problem, ch_names: Sequence[str] | None
) -> Iterator[tuple[Recording, SignalFile]]:
    """Yield each recording with its header, which holds more than a `Recording` keeps."""
    recordings, sfreq = open_with_signal(source, problem, ch_names).recordings, problem.extraction.sfreq
    items = list(source.values()) if isinstance(source, Mapping) else source
    items = items if isinstance(items, list | tuple) else [items]
    for number, recording in enumerate(recordings):
        if len(items) == len(recordings) and hasattr(items[number], "info"):
            yield recording, describe_object(items[number], sfreq, ch_names, problem.reading)
        elif recording.files:
            yield recording, open_signals(recording.files[0], sfreq, problem.reading, ch_names)


def _marks(recording: Recording, found: SignalFile, problem: Problem) -> list[Mark]:
    marks: list[Mark] = []
    # Annotations that cannot be read were not needed for the states, or that would have been refused.
    with contextlib.suppress(InputError):
        marks += found.scoring().marks
    if path := recording.hypnogram:
        scoring = read_hypnogram(path, problem.reading, recording.subject, recording.name, found.clock)
        shift = shift_of(scoring, found, path) if scoring.marks else 0
        marks += [mark._replace(onset=mark.onset + shift) for mark in scoring.marks]
    return marks


def with_clock(
    epochs: pd.DataFrame, source: Any, problem: Problem, ch_names: Sequence[str] | None
) -> pd.DataFrame:
    """Add the columns ``clock`` and ``lights_off`` to the epochs of an input, if its files have them."""
    clock, is_dark = (pd.Series(None, epochs.index, dtype) for dtype in (object, "boolean"))
    with without_warnings(), contextlib.suppress(InputError):
        for recording, found in (
            () if isinstance(source, pd.DataFrame) else _headers(source, problem, ch_names)
        ):
            if found.cuts:
                continue
            times = epochs["time"][epochs["recording"] == recording.name]
            # Midnight exactly is what anonymisers put in a header.
            if found.clock is not None and found.clock >= 1:
                clock[times.index] = (times + found.clock).map(clock_text)
            if dark := _dark_time(_marks(recording, found, problem)):
                is_dark[times.index] = (times + times.diff().median() / 2).between(*dark, inclusive="left")
    columns = {CLOCK: clock, LIGHTS_OFF: is_dark}
    return epochs.assign(**{name: each for name, each in columns.items() if each.notna().any()})


def seconds_of_day(epochs: pd.DataFrame) -> float:
    """Return the seconds after midnight at which one recording began, or NaN."""
    if CLOCK not in epochs or pd.isna(clock := epochs[CLOCK].iloc[0]):
        return np.nan
    return pd.Timedelta(str(clock)).total_seconds() - epochs["time"].iloc[0]


def clock_at(epochs: pd.DataFrame, time: float) -> str:
    """Return the time of day at some seconds into one recording; empty if either is not known."""
    seconds = seconds_of_day(epochs) + time
    return "" if np.isnan(seconds) else clock_text(seconds)
