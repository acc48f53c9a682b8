"""Making a `Recording` of a signal file and the source of its states."""

import dataclasses
import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from indexsearch.errors import InputError, listing, option
from indexsearch.io.finding.people import infer_subjects, numbered_apart
from indexsearch.io.hypnograms.formats import read_hypnogram
from indexsearch.io.labels.alignment import MAX_SECONDS, attach, stand_alone
from indexsearch.io.labels.scoring import Scoring, cut_gaps, to_intervals
from indexsearch.io.labels.states import decode_state, is_stage_label
from indexsearch.io.metadata import keys_in
from indexsearch.io.recording import UNSCORED, Channel, Interval, Recording, natural_key
from indexsearch.io.signals.base import Samples, SignalFile, make_channels
from indexsearch.io.signals.bids import TASK, has_other_tasks, is_events
from indexsearch.io.signals.formats import main_file, open_signals
from indexsearch.settings.reading import ReadingSettings

# The settings that change the samples of a file, and so the key of its cached features.
_SHAPING = ("unit", "variable", "channel_axis", "sheet", "roles")


class Entry(NamedTuple):
    """A recording still to be opened: one row of a manifest, or one pair in a folder."""

    subject: str
    name: str
    file: Path
    hypnogram: Path | None = None
    state: str | None = None


def _chosen_scoring(signal_file: SignalFile, name: str, where: str) -> Scoring:
    """Return the states in the column or stream that the user names. Commas join several streams."""
    names = [name] if name in signal_file.named else [part.strip() for part in name.split(",")]
    if absent := [each for each in names if each not in signal_file.named]:
        raise InputError(
            f"{where} has no column or stream of states called {listing(absent)}. "
            f"It has {listing(signal_file.named, 40) or 'none'}."
        )
    scorings = [signal_file.named[each]() for each in names]
    return dataclasses.replace(scorings[0], marks=[mark for each in scorings for mark in each.marks])


def _states_in(
    signal_file: SignalFile,
    hypnogram: Path | None,
    reading: ReadingSettings,
    subject: str,
    name: str,
    where: str,
) -> tuple[tuple[Interval, ...], str, SignalFile]:
    """Return the intervals, how they were read, and the signal with the bad marks of its hypnogram."""

    def intervals_of(scoring: Scoring) -> tuple[Interval, ...]:
        return to_intervals(scoring, reading.stage_coding, where, signal_file.duration)

    choice = reading.markers or reading.roles.get("state")
    if choice and (choice in signal_file.named or not hypnogram):
        return (
            intervals_of(_chosen_scoring(signal_file, choice, where)),
            f"{choice} in the recording",
            signal_file,
        )
    if hypnogram:
        scoring = read_hypnogram(hypnogram, reading, subject, name, signal_file.clock)
        if scoring.marks or not is_events(hypnogram):
            intervals, signal_file = attach(scoring, hypnogram, reading, signal_file)
            # A file of only stimuli or bad marks leaves a recording its own states.
            if intervals or any(map(is_stage_label, {mark.label for mark in scoring.marks})):
                return intervals, scoring.layout, signal_file
    own = intervals_of(signal_file.scoring())
    if own or not (signal_file.files and has_other_tasks(signal_file.files[0])):
        return own, "annotations in the recording", signal_file
    return intervals_of(signal_file.named[TASK]()), "the task in its name", signal_file


def _piece_starts(signal_file: SignalFile) -> tuple[float, ...]:
    """Return when each trial starts, or else each piece of a joined recording."""
    if signal_file.cuts:
        return tuple(np.unique(signal_file.cuts.places).tolist())
    return 0.0, *(start for start, stop in signal_file.gaps if start == stop)


def assemble(
    signal_file: SignalFile,
    subject: str,
    name: str,
    reading: ReadingSettings,
    hypnogram: Path | None = None,
    state: str | None = None,
) -> tuple[Recording, ...]:
    """Make a recording, or one for each person, session and run that the metadata of its epochs name."""
    keys = keys_in(
        signal_file.metadata, reading.roles, signal_file.files[0] if signal_file.files else "The Epochs"
    )
    # The name of a file or a row of a manifest can stand for only one person.
    if "subject" not in keys or (signal_file.files and keys["subject"].nunique() == 1):
        keys["subject"] = subject
    elif not signal_file.files:
        name = ""
    parts = keys.groupby(list(keys), sort=False).indices.values()
    if len(parts) < 2 or signal_file.subset is None:
        subject = keys["subject"].iloc[0] if len(keys) else subject
        return (_recording(signal_file, subject, name or subject, reading, hypnogram, state),)
    if hypnogram:
        raise InputError(
            f"The metadata divide these epochs into {len(parts)} recordings, and {hypnogram.name} can "
            "describe only one. Put the states in the metadata, and name them with "
            f"{option('columns', 'state=NAME')}."
        )
    recordings = []
    for rows in parts:
        person = keys["subject"].iloc[rows[0]]
        part = keys["recording"].iloc[rows[0]] if "recording" in keys else ""
        label = "_".join(filter(None, [name, person if person != subject else "", part]))
        own = _recording(
            dataclasses.replace(signal_file.subset(rows), files=signal_file.files),
            person,
            label,
            reading,
            None,
            state,
        )
        recordings.append(dataclasses.replace(own, variant=f"{own.variant} part={person} {part}"))
    return tuple(recordings)


def _recording(
    signal_file: SignalFile,
    subject: str,
    name: str,
    reading: ReadingSettings,
    hypnogram: Path | None,
    state: str | None,
) -> Recording:
    """Name the channels and attach the states: one for the whole file, a hypnogram's, or the file's own."""
    where = str(signal_file.files[0]) if signal_file.files else name
    if not signal_file.signals:
        raise InputError(f"{where} holds no signal. If it is a hypnogram, give it beside its recording.")
    if not 0 < signal_file.duration <= MAX_SECONDS:
        raise InputError(
            f"{where} would last {signal_file.duration:g} s; a recording must have samples and last under a "
            "year. Check its header and its sampling rate."
        )
    if state is not None:
        state = decode_state(state, reading.stage_coding, where)
        layout = "one state for the whole file"
        intervals: tuple[Interval, ...] = (
            () if state == UNSCORED else (Interval(0.0, signal_file.duration, state),)
        )
    else:
        intervals, layout, signal_file = _states_in(signal_file, hypnogram, reading, subject, name, where)
    channels, read = make_channels(signal_file, reading.unit, where)
    return Recording(
        subject,
        name,
        channels,
        signal_file.duration,
        read,
        cut_gaps(intervals, signal_file.gaps),
        signal_file.gaps,
        signal_file.files,
        hypnogram,
        state,
        variant=" ".join(
            f"{key}={value}" for key, value in reading if key in _SHAPING and value not in (None, {})
        ),
        layout=layout if intervals else None,
        date=signal_file.date,
        own_epoch=signal_file.cuts.length if signal_file.cuts else None,
        piece_starts=_piece_starts(signal_file),
    )


def _no_signal(channel: Channel, start: int, stop: int) -> Samples:
    raise InputError(f"A hypnogram has no channel {channel.name}. Give its recording too.")


def scored_only(
    scorings: dict[tuple[str, str], Scoring], path: Path, reading: ReadingSettings
) -> tuple[Recording, ...]:
    """Turn a hypnogram that has no signal into recordings without channels."""
    keys = sorted(scorings, key=lambda key: tuple(map(natural_key, key)))
    names = numbered_apart([recording or subject or path.stem for subject, recording in keys])
    recordings = []
    for key, name in zip(keys, names, strict=True):
        scoring = scorings[key]
        ends = [mark.stop for mark in scoring.marks]
        intervals = tuple(
            one._replace(stop=max(ends)) if math.isinf(one.stop) else one
            for one in stand_alone(scoring, path, reading)
        )
        duration = scoring.duration or max([*ends, *(interval.stop for interval in intervals)])
        if duration > MAX_SECONDS:
            raise InputError(f"{path} runs for over a year. Give its times in seconds from the start.")
        subject = key[0] or infer_subjects([Path(f"{key[1]}.edf") if key[1] else path])[0]
        recordings.append(
            Recording(
                subject, name, (), duration, _no_signal, intervals, hypnogram=path, layout=scoring.layout
            )
        )
    return tuple(recordings)


def _notes_beside(file: Path) -> Path | None:
    """Find the ``.st`` file of a WFDB record, unless it has an ``.arousal`` file, which is read with it."""
    if file.suffix != ".hea" or file.with_suffix(".arousal").is_file():
        return None
    return notes if (notes := file.absolute().with_suffix(".st")).is_file() else None


def open_entry(
    entry: Entry, reading: ReadingSettings, sfreq: float | None, ch_names: Sequence[str] | None = None
) -> tuple[Recording, ...]:
    """Read the header and the labels of one file of signal."""
    signal_file = open_signals(entry.file, sfreq, reading, ch_names)
    hypnogram = entry.hypnogram or (None if entry.state else _notes_beside(main_file(entry.file)))
    return assemble(signal_file, entry.subject, entry.name, reading, hypnogram, entry.state)
