"""Where a recording's epochs lie, and the state of each."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from indexsearch.errors import InputError
from indexsearch.features.registry import Array
from indexsearch.io.recording import UNSCORED, Recording
from indexsearch.settings.extraction import ExtractionSettings

# Seconds within which two times are the same, far below a sample and far above rounding.
_INSTANT = 1e-6


def count_epochs(duration: float, settings: ExtractionSettings) -> int:
    """Return how many whole epochs fit in `duration` seconds."""
    return max(0, math.floor((duration - settings.epoch + _INSTANT) / settings.step) + 1)


def start_times(numbers: ArrayLike, settings: ExtractionSettings) -> Array:
    """Return when these epochs start, rounded so that 3 steps of 0.1 s print as 0.3."""
    return np.round(np.asarray(numbers) * settings.step, 9)


def epochs_in_pieces(recording: Recording, settings: ExtractionSettings) -> list[int]:
    """Count the epochs in each trial, or in each piece of a joined recording."""
    if recording.own_epoch:
        return [count_epochs(recording.own_epoch, settings)] * len(recording.piece_starts)
    return [count_epochs(each, settings) for each in np.diff([*recording.piece_starts, recording.duration])]


def epoch_starts(recording: Recording, settings: ExtractionSettings) -> Array:
    """Return when each epoch of a recording starts, also of those that touch a gap."""
    counts = np.array(epochs_in_pieces(recording, settings))
    numbers = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
    return np.round(np.repeat(recording.piece_starts, counts) + numbers * settings.step, 9)


def epoch_numbers(times: ArrayLike, starts: Array, name: str) -> NDArray[np.int64]:
    """Return the position of each time among the `starts` of the epochs of the recording called `name`."""
    seconds = np.asarray(times, dtype=np.float64)
    numbers = np.searchsorted(starts, seconds - _INSTANT)
    is_start = np.abs(np.append(starts, np.inf)[numbers] - seconds) <= _INSTANT
    if not is_start.all():
        raise InputError(f"No epoch of {name} starts at {seconds[~is_start][0]:g} s.")
    return numbers


def _states(recording: Recording, times: Array, epoch: float) -> list[str]:
    """Return the state of each epoch, with ``|`` between the states of one that spans a change."""
    if not recording.intervals:
        return [""] * len(times)
    starts, states = [], []
    reached = -math.inf
    for start, stop, state in recording.intervals:
        if start > reached + _INSTANT:
            starts.append(reached)
            states.append(UNSCORED)
        starts.append(start)
        states.append(state)
        reached = stop
    starts.append(reached)
    states.append(UNSCORED)
    firsts = np.searchsorted(starts, times + _INSTANT, side="right") - 1
    stops = np.searchsorted(starts, times + epoch - _INSTANT, side="right")
    return [
        states[first] if stop == first + 1 else "|".join(dict.fromkeys(states[first:stop]))
        for first, stop in zip(firsts.tolist(), stops.tolist(), strict=True)
    ]


def epoch_grid(recording: Recording, settings: ExtractionSettings) -> pd.DataFrame:
    """List a recording's whole epochs that touch no gap, without reading any signal.

    The ``state`` is the one that covers the whole epoch, ``W|N1`` for an epoch that straddles a change,
    ``?`` for unscored time, and empty if the recording has no labels.
    """
    times = epoch_starts(recording, settings)
    unbroken = np.ones(len(times), dtype=bool)
    for start, stop in recording.gaps:
        first, after = np.searchsorted(times, [start - settings.epoch + _INSTANT, stop - _INSTANT])
        unbroken[first:after] = False
    times = times[unbroken]
    states = pd.Series(_states(recording, times, settings.epoch), dtype=str)
    return pd.DataFrame(
        {"subject": recording.subject, "recording": recording.name, "time": times, "state": states}
    )
