"""Aligning a hypnogram with the time line of its recording."""

import dataclasses
import math
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from indexsearch.errors import InputError, option
from indexsearch.io.labels.scoring import (
    DAY,
    USUAL_EPOCH,
    Scoring,
    overlay,
    refuse_integer_stages,
    to_intervals,
)
from indexsearch.io.labels.states import STAGES, decode_state
from indexsearch.io.recording import UNSCORED, Interval
from indexsearch.io.signals.bad_marks import Annotation, is_about_signal, with_bad_marks
from indexsearch.io.signals.base import Cuts, SignalFile
from indexsearch.io.signals.epochs import on_epochs
from indexsearch.notes import Note, warn
from indexsearch.settings.reading import ReadingSettings

MAX_SECONDS = 366 * DAY
COMMON_EPOCHS = (1, 2, 4, 5, 10, 15, 20, 30, 60)
# A list fits its recording if their lengths differ by less than this share, or by two epochs.
LENGTH_TOLERANCE = 0.05
# Onsets in epochs or in minutes, taken for seconds, all fall within this share of the recording.
CRAMPED = 0.04


def clock_text(seconds: float) -> str:
    """Return seconds after a midnight as ``23:59:59``."""
    minutes, second = divmod(int(seconds % DAY), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"


def _fits(labels: int, epoch: float, duration: float) -> bool:
    """Say whether this number of labels, of `epoch` seconds each, covers a recording."""
    return abs(labels * epoch - duration) <= max(LENGTH_TOLERANCE * duration, min(2, labels / 4) * epoch)


def _count_labels(scoring: Scoring) -> int:
    return round(max(mark.onset for mark in scoring.marks) / scoring.epoch) + 1 if scoring.epoch else 0


def _check_length(labels: int, epoch: float, chosen: bool, duration: float, path: Path) -> None:
    """Refuse a list of labels that does not span its recording, unless the user chose its epoch."""
    if _fits(labels, epoch, duration):
        return
    lengths = Note(
        "labels_of_other_length",
        path=path,
        labels=labels,
        epoch=epoch,
        seconds=labels * epoch,
        duration=duration,
    )
    likely = min(COMMON_EPOCHS, key=lambda seconds: abs(labels * seconds - duration))
    if _fits(labels, likely, duration):
        raise InputError(f"{lengths} The epoch is likely {likely} s: add {option('stage_epoch', likely)}.")
    if not chosen:
        raise InputError(
            f"{lengths} An epoch of {duration / labels:.3g} s would fit. Check that they belong together. "
            f"If so, {option('stage_epoch', epoch)} counts the labels from the start as they are."
        )
    warn("labels_laid_from_start", mismatch=lengths)


def shift_of(scoring: Scoring, signal_file: SignalFile, path: Path) -> float:
    """Return the seconds from the start of the recording to the hypnogram's own zero."""
    if scoring.clock is None or signal_file.clock is None:
        if scoring.needs_clock:
            raise InputError(
                f"{path} gives times of day, but its recording does not say when it began. "
                "Give the onsets in seconds from the start of the recording."
            )
        return 0.0
    first = min(mark.onset for mark in scoring.marks)
    last = max(mark.stop for mark in scoring.marks)
    # Midnight exactly is what anonymisers, and writers that were given no time, put in a header.
    if not scoring.needs_clock and (
        signal_file.clock < 1 or (scoring.clock < 1 and first < signal_file.duration)
    ):
        return 0.0
    # Dates are often anonymised, so only the time of day counts: on the day that overlaps the recording most.
    later = (scoring.clock - signal_file.clock) % DAY
    shifts = (later - DAY * (math.floor(max(first, 0) / DAY) + day) for day in (1, 0, -1))
    overlaps = {shift: min(last + shift, signal_file.duration) - max(first + shift, 0) for shift in shifts}
    overlap = max(overlaps.values())
    shift, *others = (shift for shift in overlaps if overlaps[shift] >= overlap - 1e-3)
    if others and overlap > 0 and shift:
        warn("hypnogram_fits_several_days", path=path)
    if overlap < 0 or overlap == 0 < last - first:
        raise InputError(
            f"{path} starts at {clock_text(scoring.clock)} and does not meet its recording, which starts at "
            f"{clock_text(signal_file.clock)} and lasts {signal_file.duration:g} s. "
            "Check that they belong together."
        )
    return shift


def _check_extent(scoring: Scoring, coding: str | None, shift: float, duration: float, path: Path) -> None:
    """Warn of times that do not look like the seconds of this recording."""
    state_of = {label: decode_state(label, coding, path) for label in {mark.label for mark in scoring.marks}}
    marks = [mark for mark in scoring.marks if mark.label and state_of[mark.label] != UNSCORED]
    stages = [mark for mark in marks if state_of[mark.label] in STAGES]
    until = shift + max((mark.stop for mark in stages or marks), default=0)
    early = -min((mark.onset + shift for mark in stages), default=0) if scoring.needs_clock else 0
    slack = LENGTH_TOLERANCE * duration + 2 * USUAL_EPOCH
    is_cramped = len(stages) > 2 and not scoring.needs_clock and until < CRAMPED * duration
    if is_cramped or until > duration + slack:
        code = "hypnogram_ends_late" if scoring.needs_clock else "hypnogram_of_other_length"
        warn(code, path=path, until=until, duration=duration)
    elif early > slack:
        warn("hypnogram_starts_early", path=path, seconds=early)


def _states_of(scoring: Scoring, path: Path, reading: ReadingSettings) -> Scoring:
    """Check a hypnogram, and leave out its bad marks."""
    if not scoring.marks:
        raise InputError(f"{path} holds no stages or states. Check that it is the hypnogram.")
    if not all(abs(mark.onset) <= MAX_SECONDS for mark in scoring.marks):
        raise InputError(f"{path} runs for over a year. Give its times in seconds from the start.")
    if reading.stage_coding is None and "state" not in reading.roles:
        refuse_integer_stages(scoring, path)
    marks = [mark for mark in scoring.marks if not is_about_signal(mark.label)]
    return dataclasses.replace(scoring, marks=marks)


def _epochs_scored(
    scoring: Scoring, cuts: Cuts, chosen: bool, path: Path
) -> tuple[NDArray[np.float64], float]:
    """Return where the epochs start on a hypnogram's time line, and how long that line should be."""
    labels = _count_labels(scoring)
    kept = len(cuts.places)
    has_a_label_each = math.isclose(scoring.epoch or 0, cuts.length, rel_tol=0.01)
    last = int(cuts.origins.argmax())
    duration = float(cuts.origins[last] + (cuts.total - cuts.numbers[last]) * cuts.length)
    if scoring.epoch and has_a_label_each:
        if labels == cuts.total:
            return cuts.numbers.astype(np.float64) * scoring.epoch, labels * scoring.epoch
        if labels == kept and not np.allclose(
            cuts.origins, np.arange(kept) * scoring.epoch, atol=cuts.length / 2
        ):
            if _fits(labels, scoring.epoch, duration):
                raise InputError(
                    f"{path} has {labels} labels, and {kept} epochs are left after some were dropped. It may "
                    "score those, or the whole recording. Give a label for every epoch, dropped or not."
                )
            return np.arange(kept, dtype=np.float64) * scoring.epoch, labels * scoring.epoch
    lead = cuts.origins - cuts.numbers * cuts.length
    if scoring.clock is None and lead.min() > cuts.length / 2 > np.ptp(lead):
        warn("epochs_cut_later", seconds=lead.min(), path=path)
    extra_epochs = math.floor((max(mark.stop for mark in scoring.marks) - duration) / cuts.length + 1e-6)
    if cuts.starts is None and scoring.epoch and extra_epochs > 0 and _fits(labels, scoring.epoch, duration):
        note = Note("epochs_may_be_dropped", path=path, count=extra_epochs)
        if extra_epochs > 1 and not chosen:
            raise InputError(f"{note}. If not, add {option('stage_epoch', scoring.epoch)}.")
        warn("spare_labels", doubt=note)
    return cuts.origins, duration


def attach(
    scoring: Scoring, path: Path, reading: ReadingSettings, signal_file: SignalFile
) -> tuple[tuple[Interval, ...], SignalFile]:
    """Return a hypnogram's intervals on a recording's time line, and the signal with its bad marks added."""
    states = _states_of(scoring, path, reading)
    cuts = signal_file.cuts
    chosen = reading.stage_epoch is not None
    starts, duration = (
        _epochs_scored(scoring, cuts, chosen, path) if cuts else (np.zeros(0), signal_file.duration)
    )
    shift = shift_of(scoring, dataclasses.replace(signal_file, duration=duration), path)
    if scoring.epoch is None:
        _check_extent(states, reading.stage_coding, shift, duration, path)
    else:
        _check_length(_count_labels(scoring), scoring.epoch, chosen, duration, path)
    intervals = to_intervals(states, reading.stage_coding, path, duration, shift)
    bad = [
        Annotation(onset + shift, length, label)
        for onset, length, label in scoring.marks
        if is_about_signal(label) and path not in signal_file.files  # BIDS events are read with the signal
    ]
    if cuts:
        pieces = (
            Interval(*span, state)
            for start, stop, state in intervals
            for span in cuts.map_span(starts, start, stop)
        )
        intervals = tuple(overlay(pieces))
        bad = on_epochs(bad, cuts, starts)
    return intervals, with_bad_marks(signal_file, bad)


def stand_alone(scoring: Scoring, path: Path, reading: ReadingSettings) -> tuple[Interval, ...]:
    """Return the intervals of a hypnogram that has no recording, from its own start."""
    return to_intervals(_states_of(scoring, path, reading), reading.stage_coding, path, scoring.duration)
