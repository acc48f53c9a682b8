"""What every reader returns: a recording whose signal is read only when asked for."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from indexsearch.notes import Note, warn

SignalKind = Literal["eeg", "eog", "ecg", "ppg", "other"]
Place = tuple[float, ...]
"""Where an electrode lies on the map of `io.positions`, as (x, y); empty if that is not known."""

UNSCORED = "?"
_MOST_NAMED = 5


class Interval(NamedTuple):
    """A stretch in one state, in seconds from the start of the recording."""

    start: float
    stop: float
    state: str


class Exclusion(NamedTuple):
    """A file, row, column or person that is left out, and the reason."""

    name: str
    reason: str


@dataclass(frozen=True)
class Channel:
    """One signal of a recording."""

    name: str
    """The name used in features: ``C3`` for ``EEG C3-M2``, ``T7`` for ``T3``, but ``Fpz-Cz``."""
    label: str
    """The name in the file."""
    kind: SignalKind
    sfreq: float
    unit: Literal["uV", "arbitrary"] | None = "uV"
    """The unit of `Recording.read`. None if the file states none; reading then asks the user for it."""
    reference: str | None = None
    """What it was measured against, if its label or its file says so: ``M2``, ``Cz``, ``M1+M2``, ``AVG``,
    or ``REF`` for a common reference that is not named."""
    limits: tuple[float, float] | None = None
    """The values at which the recorder clips, if known."""
    position: int = 0
    """Its index among the signals of the file, which tells repeated labels apart."""
    bad: bool = False
    """Its file marks it as bad. Its kind is then ``other``, and no feature is computed from it."""
    bad_spans: tuple[tuple[float, float], ...] = field(default=(), repr=False)
    """The stretches marked as bad, in seconds, sorted and not overlapping. They read as NaN."""
    place: Place | None = None
    """Set for EEG that is no 10-20 site, if it has a position or is a number of its cap, as BioSemi's C3."""
    typed_eeg: bool = False
    """True if the input gives it the type EEG. The user is then told if it is not used as EEG."""


@dataclass(frozen=True)
class Recording:
    """One person's recording. It can be sent to another process."""

    subject: str
    name: str
    """Unique among the recordings of an input."""
    channels: tuple[Channel, ...]
    duration: float
    read: Callable[[Channel, int, int], NDArray[np.float64]] = field(repr=False)
    """``read(channel, start, stop)`` returns those samples, counted at the channel's own rate from the
    start of the recording, with NaN in gaps."""
    intervals: tuple[Interval, ...] = ()
    """Sorted, not overlapping, with equal neighbours merged. Time they do not cover is unscored."""
    gaps: tuple[tuple[float, float], ...] = ()
    """Start and stop, in seconds, of each stretch without signal. One of no length is only a break."""
    files: tuple[Path, ...] = ()
    """The main file, then every other that the signal depends on; none if it is in memory."""
    hypnogram: Path | None = None
    """The file that the intervals came from, unless it is the recording's own."""
    state: str | None = None
    """The state of the whole file, if a manifest gave one."""
    variant: str = ""
    """The settings that the samples depend on, beside the content of `files`."""
    layout: str | None = None
    """How the intervals were read, in words for the user."""
    own_epoch: float | None = None
    """The seconds in an epoch, if the signal came cut into epochs."""
    piece_starts: tuple[float, ...] = (0.0,)
    """When each trial or each joined piece begins. Cutting into epochs restarts there."""
    date: str | None = None
    """The day on which it began, as ``2020-12-31``, if its file says."""
    offer: str = ""
    """The end of the error message for a missing electrode, which names the nearest ones."""

    @property
    def longest_piece(self) -> float:
        """The seconds in a trial, or else in the longest stretch without a join."""
        return self.own_epoch or float(np.diff([*self.piece_starts, self.duration]).max())


def warn_of_exclusions(excluded: Sequence[Exclusion]) -> None:
    """Name what was left out, in one warning."""
    if excluded:
        named = "; ".join(f"{name} ({reason})" for name, reason in excluded[:_MOST_NAMED])
        unnamed = len(excluded) - _MOST_NAMED
        rest = Note("more_left_out", count=unnamed) if unnamed > 0 else ""
        names, reasons = zip(*excluded, strict=True)
        warn("left_out", names=names, reasons=reasons, named=named, rest=rest)


def natural_key(text: str) -> tuple[list[tuple[int, str]], str]:
    """Return a key that sorts S2 before S10. Differences of case or leading zeros only break ties."""
    parts = [part.lstrip("0") for part in re.split(r"([0-9]+)", text.casefold())]
    return [(len(part) if place % 2 else 0, part) for place, part in enumerate(parts)], text
