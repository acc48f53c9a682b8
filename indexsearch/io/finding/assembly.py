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


def _chosen(found: SignalFile, name: str, where: str) -> Scoring:
    """Give the states of a column or a stream that the user names, or of several streams."""
    names = [name] if name in found.named else [part.strip() for part in name.split(",")]
    if absent := [each for each in names if each not in found.named]:
        raise InputError(
            f"{where} has no column or stream of states called {listing(absent)}. "
            f"It has {listing(found.named, 40) or 'none'}."
        )
    scorings = [found.named[each]() for each in names]
    return dataclasses.replace(scorings[0], marks=[mark for each in scorings for mark in each.marks])


def _states_in(
    found: SignalFile, hypnogram: Path | None, reading: ReadingSettings, subject: str, name: str, where: str
) -> tuple[tuple[Interval, ...], str, SignalFile]:
    """Give the intervals, how they were read, and the recording with the bad marks of its hypnogram."""

    def laid(scoring: Scoring) -> tuple[Interval, ...]:
        return to_intervals(scoring, reading.stage_coding, where, found.duration)

    choice = reading.markers or reading.roles.get("state")
    if choice and (choice in found.named or not hypnogram):
        return laid(_chosen(found, choice, where)), f"{choice} in the recording", found
    if hypnogram:
        scoring = read_hypnogram(hypnogram, reading, subject, name, found.clock)
        if scoring.marks or not is_events(hypnogram):
            intervals, found = attach(scoring, hypnogram, reading, found)
            # A file of only stimuli or bad marks leaves a recording its own states.
            if intervals or any(map(is_stage_label, {mark.label for mark in scoring.marks})):
                return intervals, scoring.layout, found
    if (own := laid(found.scoring())) or not (found.files and has_other_tasks(found.files[0])):
        return own, "annotations in the recording", found
    return laid(found.named[TASK]()), "the task in its name", found


def _piece_starts(found: SignalFile) -> tuple[float, ...]:
    """Return when each trial starts, or else each piece of a joined recording."""
    if found.cuts:
        return tuple(np.unique(found.cuts.places).tolist())
    return 0.0, *(start for start, stop in found.gaps if start == stop)


def assemble(
    found: SignalFile,
    subject: str,
    name: str,
    reading: ReadingSettings,
    hypnogram: Path | None = None,
    state: str | None = None,
) -> tuple[Recording, ...]:
    """Make a recording, or one for each person, session and run that the metadata of its epochs name."""
    keys = keys_in(found.metadata, reading.roles, found.files[0] if found.files else "The Epochs")
    # The name of a file or a row of a manifest can stand for only one person.
    if "subject" not in keys or (found.files and keys["subject"].nunique() == 1):
        keys["subject"] = subject
    elif not found.files:
        name = ""
    parts = keys.groupby(list(keys), sort=False).indices.values()
    if len(parts) < 2 or found.subset is None:
        subject = keys["subject"].iloc[0] if len(keys) else subject
        return (_recording(found, subject, name or subject, reading, hypnogram, state),)
    if hypnogram:
        raise InputError(
            f"The metadata divide these epochs into {len(parts)} recordings, and {hypnogram.name} can "
            "describe only one. Put the states in the metadata, and name them with "
            f"{option('columns', 'state=NAME')}."
        )
    recordings = []
    for rows in parts:
        person, part = (
            keys["subject"].iloc[rows[0]],
            keys["recording"].iloc[rows[0]] if "recording" in keys else "",
        )
        label = "_".join(filter(None, [name, person if person != subject else "", part]))
        own = _recording(
            dataclasses.replace(found.subset(rows), files=found.files), person, label, reading, None, state
        )
        recordings.append(dataclasses.replace(own, variant=f"{own.variant} part={person} {part}"))
    return tuple(recordings)


def _recording(
    found: SignalFile,
    subject: str,
    name: str,
    reading: ReadingSettings,
    hypnogram: Path | None,
    state: str | None,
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
    if state is not None:
        state, layout = decode_state(state, reading.stage_coding, where), "one state for the whole file"
        intervals: tuple[Interval, ...] = () if state == UNSCORED else (Interval(0.0, found.duration, state),)
    else:
        intervals, layout, found = _states_in(found, hypnogram, reading, subject, name, where)
    channels, read = make_channels(found, reading.unit, where)
    return Recording(
        subject,
        name,
        channels,
        found.duration,
        read,
        cut_gaps(intervals, found.gaps),
        found.gaps,
        found.files,
        hypnogram,
        state,
        variant=" ".join(
            f"{key}={value}" for key, value in reading if key in _SHAPING and value not in (None, {})
        ),
        layout=layout if intervals else None,
        date=found.date,
        own_epoch=found.cuts.length if found.cuts else None,
        piece_starts=_piece_starts(found),
    )


def _no_signal(channel: Channel, start: int, stop: int) -> Samples:
    raise InputError(f"A hypnogram has no channel {channel.name}. Give its recording too.")


def scored_only(
    scorings: dict[tuple[str, str], Scoring], path: Path, reading: ReadingSettings
) -> tuple[Recording, ...]:
    """Make recordings without channels of a hypnogram that stands alone."""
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
    found = open_signals(entry.file, sfreq, reading, ch_names)
    hypnogram = entry.hypnogram or (None if entry.state else _notes_beside(main_file(entry.file)))
    return assemble(found, entry.subject, entry.name, reading, hypnogram, entry.state)
