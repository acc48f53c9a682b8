"""From the marks in a file to intervals of state on a recording's time line."""

import bisect
import datetime
import itertools
import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from indexsearch.errors import InputError, listing, option
from indexsearch.io.labels.states import (
    STAGES,
    coding_choices,
    decode_state,
    integer_code,
    is_coarse_stage,
    is_known_event,
    is_stage,
    means_no_stage,
)
from indexsearch.io.recording import UNSCORED, Interval
from indexsearch.notes import warn

USUAL_EPOCH = 30.0

Change = tuple[float, str]
"""An onset, and the state that begins there."""


def _has_a_row_each_epoch(changes: Sequence[Change]) -> bool:
    """Say whether rows are evenly spaced and repeat a state, which a list of changes has no need to do."""
    pairs = list(itertools.pairwise(changes))
    spacings = [after[0] - before[0] for before, after in pairs]
    return any(before[1] == after[1] for before, after in pairs) and all(
        math.isclose(spacing, spacings[0], rel_tol=0.01) for spacing in spacings
    )


def without_notes(changes: Sequence[Change], where: object) -> Sequence[Change]:
    """Drop the events that are mixed in with sleep stages, since an arousal does not end a stage."""
    labels = {label for _, label in changes}
    stages = labels.intersection(STAGES)
    if not stages or _has_a_row_each_epoch(changes):
        return changes
    states = {label for label in labels if is_stage(label) or means_no_stage(label) or is_coarse_stage(label)}
    unknown = {label for label in labels - states if not is_known_event(label)}
    if len(stages) == 1:  # as in "awake, reading, driving", which is not sleep scoring
        states |= unknown
    elif unknown:
        warn("events_among_stages", where=where, labels=sorted(unknown), quoted=map(repr, sorted(unknown)))
    staged = {onset for onset, label in changes if label in STAGES}
    return [(onset, label) for onset, label in changes if label in (stages if onset in staged else states)]


def hold(changes: Sequence[Change], end: float | None) -> list[Interval]:
    """Let each state last until the next. The last lasts to the end, unless there is a row every epoch."""
    if not changes:
        return []
    onsets = [onset for onset, _ in changes]
    pairs = list(itertools.pairwise(changes))
    mostly_repeats = sum(before[1] == after[1] for before, after in pairs) * 2 > len(pairs)
    if mostly_repeats or _has_a_row_each_epoch(changes):
        end = onsets[-1] + statistics.median(after[0] - before[0] for before, after in pairs)
    stops = [*onsets[1:], onsets[-1] + USUAL_EPOCH if end is None else end]
    return [Interval(onset, stop, state) for (onset, state), stop in zip(changes, stops, strict=True)]


DAY = 86_400.0
# Some formats cannot write a mark of no length, and give it one sample.
INSTANT = 0.05
# A mark shorter than this inside another is an event in that state, such as a blink during a task.
LONGEST_EVENT = 10.0
# Times are rounded to this many decimals, so that a sum of epoch lengths meets the next onset.
DECIMALS = 6


class Mark(NamedTuple):
    """A label as a file gives it, in seconds. A sleep stage of no duration holds until the next."""

    onset: float
    duration: float
    label: str

    @property
    def stop(self) -> float:
        """The end, in seconds. A mark of infinite duration counts as one epoch."""
        return self.onset + (USUAL_EPOCH if math.isinf(self.duration) else self.duration)


@dataclass(frozen=True)
class Scoring:
    """The marks of one file."""

    marks: Sequence[Mark]
    clock: float | None = None
    """The time of day at onset 0, in seconds after midnight, if the file states it."""
    needs_clock: bool = False
    """The onsets mean nothing without the time of day at which the recording began."""
    epoch: float | None = None
    """For a bare list of labels, the seconds that each was taken to cover."""
    all_held: bool = False
    """The file lists changes of state, so every label holds until the next."""
    duration: float | None = None
    """The length of the recording, if the file knows it."""
    layout: str = ""
    """How the file was read, in words for the user."""


def time_of_day(moment: datetime.datetime | datetime.time) -> float:
    """Return the seconds after midnight."""
    return moment.hour * 3600 + moment.minute * 60 + moment.second + moment.microsecond / 1e6


def refuse_integer_stages(scoring: Scoring, where: object) -> None:
    """Ask for the coding of a hypnogram whose stages are integers."""
    codes = sorted({code for mark in scoring.marks if (code := integer_code(mark.label)) is not None})
    if codes:
        raise InputError(
            f"{where} gives stages as the integers {listing(codes)}, and their meaning differs between "
            f"data sets. Add {option('stage_coding')} with one of: {coding_choices()}."
        )


def overlay(spans: Iterable[Interval]) -> list[Interval]:
    """Flatten spans and merge equal neighbours. Where they overlap, the one that began last counts."""
    rounded = (Interval(round(start, DECIMALS), round(stop, DECIMALS), state) for start, stop, state in spans)
    waiting = sorted(rounded, key=lambda span: (span.start, -span.stop, span.state), reverse=True)
    edges = sorted({edge for span in waiting for edge in span[:2]})
    begun: list[Interval] = []
    flat: list[Interval] = []
    for start, stop in itertools.pairwise(edges):
        while waiting and waiting[-1].start <= start:
            begun.append(waiting.pop())
        while begun and begun[-1].stop <= start:
            begun.pop()
        if not begun:
            continue
        if flat and flat[-1].state == begun[-1].state and flat[-1].stop == start:
            start = flat.pop().start
        flat.append(Interval(start, stop, begun[-1].state))
    return flat


def _lies_in(span: Interval, flat: list[Interval]) -> bool:
    """Say whether the middle of a span lies in an interval. Marks placed by hand overlap at their ends."""
    middle = (span.start + span.stop) / 2
    following = bisect.bisect_right(flat, middle, key=lambda other: other.stop)
    return following < len(flat) and flat[following].start <= middle


def _without_events(spans: list[Interval]) -> list[Interval]:
    """Drop what happens during a state: any label met during a sleep stage, and brief marks in long ones."""
    stages = overlay(span for span in spans if is_stage(span.state))
    events = {span.state for span in spans if not is_stage(span.state) and _lies_in(span, stages)}
    spans = [span for span in spans if span.state not in events]
    lasting = overlay(span for span in spans if span.stop - span.start >= LONGEST_EVENT)
    return [
        span
        for span in spans
        if is_stage(span.state) or span.stop - span.start >= LONGEST_EVENT or not _lies_in(span, lasting)
    ]


def _refuse_conflicts(marks: list[Mark], where: object) -> None:
    stages = [mark for mark in marks if mark.label in STAGES and mark.duration > INSTANT]
    for one, other in itertools.pairwise(stages):
        if one.onset == other.onset and one.label != other.label:
            raise InputError(
                f"{where} scores both {one.label} and {other.label} from {one.onset:g} s. "
                "Keep one scorer and one night in a file."
            )


def to_intervals(
    scoring: Scoring, coding: str | None, where: object, duration: float | None = None, shift: float = 0.0
) -> tuple[Interval, ...]:
    """Turn marks into the intervals of a recording of `duration` seconds, moved later by `shift`."""
    state_of = {label: decode_state(label, coding, where) for label in {mark.label for mark in scoring.marks}}
    # Beside sleep stages, "Artefact" or "Movement" is an event within a stage, and else unscored time.
    is_sleep = len(set(STAGES).intersection(state_of.values())) > 1
    no_stage = {label for label in state_of if is_sleep and means_no_stage(label)}
    marks = sorted(
        Mark(onset + shift, length, label if label in no_stage and length > INSTANT else state_of[label])
        for onset, length, label in scoring.marks
        if label
    )
    _refuse_conflicts(marks, where)
    spans = [Interval(onset, onset + length, state) for onset, length, state in marks if length > INSTANT]
    is_staged = any(mark.label in STAGES for mark in marks)
    held = [
        mark
        for mark in marks
        if scoring.all_held or is_stage(mark.label) or (is_staged and is_coarse_stage(mark.label))
    ]
    # Where most stages have a length, one that has none is a stray note.
    if sum(mark.duration <= INSTANT for mark in held) * 2 > len(held):
        spans += hold(without_notes([(mark.onset, mark.label) for mark in held], where), duration)
    end = math.inf if duration is None else duration
    return tuple(
        Interval(max(start, 0.0), min(stop, end), state)
        for start, stop, state in overlay(_without_events(spans))
        if state != UNSCORED and state not in no_stage and stop > 0 and start < end
    )


def cut_gaps(intervals: Iterable[Interval], gaps: Sequence[tuple[float, float]]) -> tuple[Interval, ...]:
    """Leave unscored the time in which nothing was recorded."""
    kept = []
    for start, stop, state in intervals:
        for gap_start, gap_stop in gaps[bisect.bisect_right(gaps, start, key=lambda gap: gap[1]) :]:
            if gap_start >= stop:
                break
            if gap_stop > gap_start:
                kept.append(Interval(start, gap_start, state))
                start = gap_stop
        kept.append(Interval(start, stop, state))
    return tuple(interval for interval in kept if interval.stop > interval.start)
