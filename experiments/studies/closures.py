"""Guragain's four classes, cut from a list of eye closures."""

from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

import indexsearch

BASELINE, BEFORE, MICROSLEEP, LONG_SLEEP = CLASSES = ("BS", "BMS", "MS", "LS")
SHORTEST_MICROSLEEP, LONGEST_MICROSLEEP = 1.5, 15.0
# Seconds skipped at the start of a closure, where the eyelids disturb the signal.
SETTLING = 1.0


def read_closures(path: Path) -> pd.DataFrame:
    """Read a CSV file of ``onset`` and ``duration`` in seconds."""
    remedy = "Give a CSV file with each eye closure's onset and duration, in seconds."
    try:
        closures = pd.read_csv(path, usecols=["onset", "duration"], dtype=float)
    except (OSError, ValueError) as error:
        raise indexsearch.InputError(f"{path} cannot be read: {error}. {remedy}") from error
    if not (np.isfinite(closures) & (closures >= 0)).all(axis=None):
        raise indexsearch.InputError(f"{path} has a time that is missing or negative. {remedy}")
    return closures


def cut_classes(closures: pd.DataFrame, baseline: tuple[float, float], epoch: float) -> pd.DataFrame:
    """Return the ``time`` at which each epoch starts, and its class as ``state``.

    A closure gives an epoch if one fits in it after `SETTLING`, and a microsleep also gives the epoch before
    it if the eyes were open then. The baseline has as many epochs as there are microsleeps, taken in order
    from between its two times, clear of every closure and of the epoch before each. Blinks count for nothing.
    """
    sleeps = closures[closures["duration"] >= SHORTEST_MICROSLEEP]
    onsets, durations = sleeps["onset"].to_numpy(), sleeps["duration"].to_numpy()
    is_micro = durations <= LONGEST_MICROSLEEP

    def clear(starts: np.ndarray, seconds: float) -> np.ndarray:
        overlaps = (starts[:, None] < onsets + durations) & (starts[:, None] + seconds > onsets + 1e-6)
        return starts[(starts >= 0) & ~overlaps.any(axis=1)]

    awake = np.arange(baseline[0], baseline[1] - epoch + 1e-6, epoch)
    fits = durations >= SETTLING + epoch
    starts = {
        BASELINE: clear(awake, 2 * epoch)[: is_micro.sum()],
        BEFORE: clear(onsets[is_micro] - epoch, epoch),
        MICROSLEEP: onsets[is_micro & fits] + SETTLING,
        LONG_SLEEP: onsets[~is_micro & fits] + SETTLING,
    }
    rows = [(time, state) for state, times in starts.items() for time in times]
    return pd.DataFrame(rows, columns=["time", "state"])


def features_at(file: Path, times: pd.Series, problem: Any, jobs: int | None) -> pd.DataFrame:
    """Compute the features of epochs that start at any times; none for one too near an end of the file.

    `extract` keeps to one grid, so each epoch is cut out with another on either side for the filter to
    settle in, and the middle one is kept.
    """
    try:
        raw = mne.io.read_raw(file, verbose="error")
    except ValueError as error:
        raise indexsearch.InputError(
            f"MNE cannot cut epochs from {file}: {error}. Give it as EDF."
        ) from error
    epoch, sfreq = problem.extraction.epoch, raw.info["sfreq"]
    firsts, length = ((times - epoch) * sfreq).round().astype(int), round(3 * epoch * sfreq)
    firsts = firsts[firsts.between(0, raw.n_times - length)]
    if firsts.empty:
        return pd.DataFrame()
    pieces = [raw.get_data(start=first, stop=first + length) for first in firsts]
    epochs = mne.EpochsArray(np.array(pieces), raw.info, verbose="error")
    table = indexsearch.extract({file.stem: epochs}, problem=problem, jobs=jobs, epoch=epoch, overlap=0.0)
    middles = table[(table["time"] / epoch).round() % 3 == 1]
    return middles.filter(like="@").set_axis(firsts.index)
