"""Sorting a file's annotations into states, stretches marked as bad, and joins."""

import dataclasses
import functools
import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from indexsearch.io.labels.scoring import INSTANT, Mark, Scoring
from indexsearch.io.signals.base import BadSpan, SignalFile

# As in MNE, a label that starts with "bad". BrainVision puts the type of a marker in front of its text.
_BAD = re.compile(r"(?:(?:comment|stimulus|response|event|annotation|userdefined)/)*\s*bad", re.IGNORECASE)
# Where pieces were joined: by MNE, by EEGLAB, or by a BrainVision recorder after a pause.
_JOIN = re.compile(r"(?:comment/)?(?:(?:edge|bad)[ _]boundary|boundary|new segment/?)", re.IGNORECASE)


class Annotation(NamedTuple):
    """A label in a recording's own file, in seconds from its first sample."""

    onset: float
    duration: float
    label: str
    channels: tuple[str, ...] = ()
    """The labels of the signals that it is about; none if it is about all."""


def is_about_signal(label: str) -> bool:
    """Say whether a label marks bad signal or a join, and so is no state."""
    return bool(_BAD.match(label) or _JOIN.fullmatch(label))


def _positions(signal_file: SignalFile, labels: tuple[str, ...]) -> tuple[int, ...]:
    """Return the positions of the signals with these labels. If one is absent, return (), which means all."""
    present = [signal.label for signal in signal_file.signals]
    if not set(labels) <= set(present):
        return ()
    return tuple(position for position, label in enumerate(present) if label in labels)


def with_bad_marks(signal_file: SignalFile, annotations: Iterable[Annotation]) -> SignalFile:
    """Add the bad stretches and the joins among these annotations, and ignore the others."""
    spans, joins = list(signal_file.bad_spans), set()
    sfreq = max((signal.sfreq for signal in signal_file.signals), default=1.0)
    for onset, length, label, channels in annotations:
        stop = onset + (length if length > 0 else 0.0)  # the length may be NaN
        if not (math.isfinite(onset) and onset < signal_file.duration and (onset >= 0 or stop > 0)):
            continue
        if is_join := _JOIN.fullmatch(label):
            joins.add(round(onset * sfreq) / sfreq)
        if _BAD.match(label) and (not is_join or length > INSTANT):
            positions = _positions(signal_file, channels)
            spans.append(BadSpan(max(onset, 0.0), min(stop, signal_file.duration), label, positions))
    breaks = {
        (join, join)
        for join in joins
        if 0 < join < signal_file.duration
        and not any(start <= join <= stop for start, stop in signal_file.gaps)
    }
    return dataclasses.replace(
        signal_file, bad_spans=tuple(spans), gaps=tuple(sorted({*signal_file.gaps, *breaks}))
    )


def annotated(
    signal_file: SignalFile, annotations: Iterable[Annotation], all_held: bool = False
) -> SignalFile:
    """Attach a file's own annotations. With `all_held`, each state lasts until the next."""
    listed = list(annotations)
    marks = [Mark(*each[:3]) for each in listed if not is_about_signal(each.label)]
    scoring = functools.partial(Scoring, marks, clock=signal_file.clock, all_held=all_held)
    return dataclasses.replace(with_bad_marks(signal_file, listed), scoring=scoring)
