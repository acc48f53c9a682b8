"""Laying a hypnogram on the time line of its recording."""

import dataclasses
import math
from pathlib import Path

from indexsearch.errors import InputError, warn
from indexsearch.io.labels.scoring import DAY, USUAL_EPOCH, Scoring, refuse_integer_stages, to_intervals
from indexsearch.io.labels.states import STAGES, decode_state
from indexsearch.io.recording import UNSCORED, Interval
from indexsearch.io.signals.bad_marks import Annotation, is_about_signal, with_bad_marks
from indexsearch.io.signals.base import SignalFile
from indexsearch.settings.reading import ReadingSettings

MAX_SECONDS = 366 * DAY
COMMON_EPOCHS = (1, 2, 4, 5, 10, 15, 20, 30, 60)
# A list fits its recording if their lengths differ by less than this share, or by two epochs.
LENGTH_TOLERANCE = 0.05
# Onsets in epochs or in minutes, taken for seconds, all fall within this share of the recording.
CRAMPED = 0.04


def _clock_text(seconds: float) -> str:
    minutes, second = divmod(int(seconds % DAY), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"


def _check_length(labels: int, epoch: float, chosen: bool, duration: float, path: Path) -> None:
    """Refuse a list of labels that does not span its recording, unless the user chose its epoch."""

    def fits(seconds: float) -> bool:
        return abs(labels * seconds - duration) <= max(
            LENGTH_TOLERANCE * duration, min(2, labels / 4) * seconds
        )

    if fits(epoch):
        return
    lengths = (
        f"{path} has {labels} labels, which at {epoch:g} s each last {labels * epoch:g} s, "
        f"but the recording lasts {duration:g} s."
    )
    likely = min(COMMON_EPOCHS, key=lambda seconds: abs(labels * seconds - duration))
    if fits(likely):
        raise InputError(f"{lengths} The epoch is likely {likely} s: add --stage-epoch {likely}.")
    if not chosen:
        raise InputError(
            f"{lengths} An epoch of {duration / labels:.3g} s would fit. Check that they belong together. "
            f"If so, --stage-epoch {epoch:g} lays the labels from the start as they are."
        )
    warn(f"{lengths} The labels are laid from the start of the recording.")


def _shift(scoring: Scoring, found: SignalFile, path: Path) -> float:
    """Give the seconds from the start of the recording to the hypnogram's own zero."""
    if scoring.clock is None or found.clock is None:
        if scoring.needs_clock:
            raise InputError(
                f"{path} gives times of day, but its recording does not say when it began. "
                "Give the onsets in seconds from the start of the recording."
            )
        return 0.0
    first = min(mark.onset for mark in scoring.marks)
    last = max(mark.stop for mark in scoring.marks)
    # Midnight exactly is what anonymisers, and writers that were given no time, put in a header.
    if not scoring.needs_clock and (found.clock < 1 or (scoring.clock < 1 and first < found.duration)):
        return 0.0
    # Dates are often anonymised, so only the time of day counts: on the day that overlaps the recording most.
    later = (scoring.clock - found.clock) % DAY
    shifts = (later - DAY * (math.floor(max(first, 0) / DAY) + day) for day in (1, 0, -1))
    overlaps = {shift: min(last + shift, found.duration) - max(first + shift, 0) for shift in shifts}
    overlap = max(overlaps.values())
    shift, *others = (shift for shift in overlaps if overlaps[shift] >= overlap - 1e-3)
    if others and overlap > 0 and shift:
        warn(
            f"{path} fits more than one day of its recording, and is laid on the first. For a later day, "
            "give the onsets in seconds from the start of the recording."
        )
    if overlap < 0 or overlap == 0 < last - first:
        raise InputError(
            f"{path} starts at {_clock_text(scoring.clock)} and does not meet its recording, which starts at "
            f"{_clock_text(found.clock)} and lasts {found.duration:g} s. Check that they belong together."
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
        found = f"scores until {until:g} s, but its recording lasts {duration:g} s"
    elif early > slack:
        found = f"starts {early:g} s before its recording"
    else:
        return
    advice = "both use one time zone" if scoring.needs_clock else "its times are in seconds"
    warn(f"{path} {found}. Check that they belong together, and that {advice}.")


def with_marks_of(scoring: Scoring, path: Path, found: SignalFile) -> SignalFile:
    """Give a recording the stretches that its hypnogram marks as bad."""
    marks = [mark for mark in scoring.marks if is_about_signal(mark.label)]
    if not marks or path in found.files:  # BIDS events are read with the signal, channel by channel
        return found
    shift = _shift(scoring, found, path)
    return with_bad_marks(found, (Annotation(onset + shift, length, label) for onset, length, label in marks))


def align(
    scoring: Scoring, path: Path, reading: ReadingSettings, found: SignalFile | None = None
) -> tuple[Interval, ...]:
    """Give a hypnogram's intervals from the start of its recording, or from its own if it stands alone."""
    if not scoring.marks:
        raise InputError(f"{path} holds no stages or states. Check that it is the hypnogram.")
    if not all(abs(mark.onset) <= MAX_SECONDS for mark in scoring.marks):
        raise InputError(f"{path} runs for over a year. Give its times in seconds from the start.")
    if reading.stage_coding is None:
        refuse_integer_stages(scoring, path)
    states = dataclasses.replace(
        scoring, marks=[mark for mark in scoring.marks if not is_about_signal(mark.label)]
    )
    if found is None:
        return to_intervals(states, reading.stage_coding, path, scoring.duration)
    shift = _shift(scoring, found, path)
    if scoring.epoch is None:
        _check_extent(states, reading.stage_coding, shift, found.duration, path)
    else:
        labels = round(max(mark.onset for mark in scoring.marks) / scoring.epoch) + 1
        _check_length(labels, scoring.epoch, reading.stage_epoch is not None, found.duration, path)
    return to_intervals(states, reading.stage_coding, path, found.duration, shift)
