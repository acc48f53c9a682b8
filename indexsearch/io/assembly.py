"""Making a `Recording` of a signal file and the source of its states."""

from pathlib import Path
from typing import NamedTuple

from indexsearch.errors import InputError
from indexsearch.io.alignment import align
from indexsearch.io.hypnograms import read_hypnogram
from indexsearch.io.recording import UNSCORED, Interval, Recording
from indexsearch.io.scoring import cut_gaps, to_intervals
from indexsearch.io.signals import open_signals
from indexsearch.io.signals.base import SignalFile, make_channels
from indexsearch.io.states import decode_state
from indexsearch.settings.reading import ReadingSettings

MAX_SECONDS = 366 * 86_400


class Entry(NamedTuple):
    """A recording still to be opened: one row of a manifest, or one pair in a folder."""

    subject: str
    name: str
    file: Path
    hypnogram: Path | None = None
    state: str | None = None


def assemble(
    found: SignalFile,
    subject: str,
    name: str,
    reading: ReadingSettings,
    hypnogram: Path | None = None,
    state: str | None = None,
) -> Recording:
    """Name the channels and attach the states: one for the whole file, a hypnogram's, or the file's own."""
    where = str(found.files[0]) if found.files else name
    if not found.signals:
        raise InputError(f"{where} holds no signal. If it is a hypnogram, give it beside its recording.")
    if not 0 < found.duration <= MAX_SECONDS:
        raise InputError(
            f"{where} would last {found.duration:g} s; a recording must have samples and last under a year. "
            "Check its header and its sampling rate."
        )
    channels, read = make_channels(found, reading.unit, where)
    intervals: tuple[Interval, ...]
    if state is not None:
        state = decode_state(state, reading.stage_coding, where)
        intervals = () if state == UNSCORED else (Interval(0.0, found.duration, state),)
    elif hypnogram is not None:
        intervals = align(read_hypnogram(hypnogram, reading), hypnogram, reading, found)
    else:
        intervals = to_intervals(found.scoring(), reading.stage_coding, where, found.duration)
    intervals = cut_gaps(intervals, found.gaps)
    variant = f"unit={reading.unit}" if reading.unit else ""
    return Recording(
        subject,
        name,
        channels,
        found.duration,
        read,
        intervals,
        found.gaps,
        found.files,
        hypnogram,
        state,
        variant,
    )


def open_entry(entry: Entry, reading: ReadingSettings, sfreq: float | None) -> Recording:
    """Read the header and the labels of one recording on disk."""
    found = open_signals(entry.file, sfreq)
    return assemble(found, entry.subject, entry.name, reading, entry.hypnogram, entry.state)
