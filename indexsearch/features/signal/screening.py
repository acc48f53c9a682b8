"""Finding the samples that are not signal: missing, flat or clipped.

It needs only NumPy, because exported Python code holds a copy of it.
"""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from indexsearch.features.registry import Array
from indexsearch.io.recording import Channel

Faults = NDArray[np.uint8]

GOOD, OUTLIER, TOO_LARGE, CLIPPED, FLAT, MISSING = range(6)
REASONS = {OUTLIER: "outlier", TOO_LARGE: "too large", CLIPPED: "clipped", FLAT: "flat", MISSING: "missing"}
"""An epoch with several faults is counted under the one with the highest code."""


_PLATEAU = 3
_REPEATED_PLATEAUS = 3
_ABRUPT_STEPS = 4


def _plateaus(is_same: NDArray[np.bool_], least: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return the start and the length of each run of at least `least` true values."""
    starts, stops = np.flatnonzero(np.diff(is_same, prepend=False, append=False)).reshape(-1, 2).T
    return starts[stops - starts >= least], (stops - starts)[stops - starts >= least]


def _recent_extremes(signal: Array, starts: NDArray[np.int64], memory: int) -> NDArray[np.bool_]:
    """Mark the plateaus that the recent past did not go beyond. Most are ruled out by a few samples."""
    if not memory:
        return np.zeros(len(starts), dtype=bool)
    candidates = np.flatnonzero(starts > 0)
    near = 1
    while near < memory and len(candidates):
        own = starts[candidates, None]
        far = min(4 * near + 4, memory)
        past = signal[np.maximum(own - np.arange(near, far), 1)]
        went_beyond = ((past - signal[own]) * (signal[own] - signal[own - 1]) > 0).any(axis=1)
        candidates = candidates[~went_beyond]
        near = far
    return np.isin(np.arange(len(starts)), candidates)


def _samples_to_prove_clipping(past: Array, level: float, rail: int) -> float:
    """Return how many samples of a plateau at a recent extreme show that it lies on a rail.

    The rails are unknown here, and the crest of a coarsely quantised wave is a plateau too. So it must be
    entered abruptly, and then be either held, or hit time after time.
    """
    changes = np.abs(np.diff(past))
    if not abs(level - past[-1]) > _ABRUPT_STEPS * changes.min(initial=np.inf, where=changes > 0):
        return np.inf
    return _PLATEAU if len(_plateaus(past[1:] == level, _PLATEAU)[0]) >= _REPEATED_PLATEAUS else rail


@np.errstate(invalid="ignore")
def mark_runs(
    signal: Array, low: float, high: float, flat: int, rail: int, memory: int, causal: bool
) -> Faults:
    """Mark each run of equal samples that is a fault; if `causal`, only from the sample that proves it."""
    faults = np.zeros(len(signal), np.uint8)
    rounding = 1e-9 * (high - low)
    starts, repeats = _plateaus(signal[1:] == signal[:-1], _PLATEAU - 1)
    is_extreme = _recent_extremes(signal, starts, memory)
    at_limit = np.minimum(np.abs(signal[starts] - low), np.abs(signal[starts] - high)) <= rounding
    for number in np.flatnonzero(is_extreme | at_limit | (repeats + 1 >= flat)):
        start, length = starts[number], repeats[number] + 1
        past = signal[max(start - memory, 0) : start]
        fault = FLAT if length >= flat else CLIPPED
        proof = flat  # the number of samples that prove the fault
        # Some files declare limits that their signal passes.
        if at_limit[number] and not ((past < low - rounding) | (past > high + rounding)).any():
            fault, proof = CLIPPED, _PLATEAU
        elif is_extreme[number]:
            proof = int(min(flat, _samples_to_prove_clipping(past, signal[start], rail)))
        if proof <= length:
            first = start + proof - 1 if causal else start
            faults[first : start + length] = fault
    faults[~np.isfinite(signal)] = MISSING
    return faults


LOOK_AROUND = 7.0
"""Seconds on either side that can affect whether a sample is faulty."""

_FLAT_EEG_SECONDS = 0.5
_FLAT_OTHER_SECONDS = 3.0
_RAIL_SECONDS = 0.03
_MEMORY_SECONDS = 2.0
_SLOPE_SECONDS = 1.0
_USUAL_SECONDS = 3.0
_USUAL_DEVIATIONS = 6  # median absolute deviations: about four standard deviations


def lengths_at(sfreq: float, is_eeg: bool = True) -> dict[str, int]:
    """Return, in samples, how long a run must be to be flat or on a rail, and how far the tests look."""
    return {
        "flat": max(8, round((_FLAT_EEG_SECONDS if is_eeg else _FLAT_OTHER_SECONDS) * sfreq)),
        "rail": max(6, round(_RAIL_SECONDS * sfreq)),
        "memory": round(_MEMORY_SECONDS * sfreq) if is_eeg else 0,
        "slope": round(_SLOPE_SECONDS * sfreq),
        "usual": round(_USUAL_SECONDS * sfreq),
    }


def suspect_samples(signal: Array) -> NDArray[np.int64]:
    """Return the samples that begin a plateau. Without one, only a missing sample can be a fault."""
    is_same = signal[1:] == signal[:-1]
    return np.flatnonzero(is_same[1:] & is_same[:-1])


def find_faults(signal: Array, channel: Channel, *, is_eeg: bool, causal: bool) -> Faults:
    """Return each sample's fault. Only EEG counts as clipped, since clipped blinks and beats are usable."""
    flat, rail, memory, slope, usual = lengths_at(channel.sfreq, is_eeg).values()
    low, high = sorted(map(float, channel.limits)) if is_eeg and channel.limits else (math.nan, math.nan)
    faults = mark_runs(np.array(signal, dtype=np.float64), low, high, flat, rail, memory, causal)
    return _with_slopes(signal, faults, slope, usual, causal) if is_eeg and faults.any() else faults


def _with_slopes(signal: Array, faults: Faults, slope: int, usual: int, causal: bool) -> Faults:
    """Extend each fault over the swing to a rail and back, which would also ring through the filter."""
    widened = faults.copy()
    good = np.where(faults == GOOD, signal, np.nan)
    for start, stop in good_stretches(faults, []):
        reach = min(slope, stop - start)
        if start and faults[start - 1] != MISSING:
            nearby = good[max(0, start - usual) : start] if causal else good[start : start + usual]
            widened[start : start + _count_unusual(signal[start : start + reach], nearby)] = faults[start - 1]
        if stop < len(faults) and faults[stop] != MISSING and not causal:
            count = _count_unusual(signal[stop - reach : stop][::-1], good[max(0, stop - usual) : stop])
            widened[stop - count : stop] = faults[stop]
    return widened


def _count_unusual(samples: Array, nearby: Array) -> int:
    """Count the leading samples that lie far outside the range of the good ones nearby."""
    known = nearby[~np.isnan(nearby)]
    if len(known) < max(1, len(nearby) / 4):
        return 0
    centre = np.median(known)
    unusual = np.abs(samples - centre) > _USUAL_DEVIATIONS * np.median(np.abs(known - centre))
    return len(samples) if unusual.all() else int(unusual.argmin())


def good_stretches(faults: Faults, cuts: list[int]) -> list[tuple[int, int]]:
    """Return the start and stop of each run of good samples, split at the `cuts`."""
    bad = faults != GOOD
    changes = (np.flatnonzero(bad[1:] != bad[:-1]) + 1).tolist()
    edges = sorted({0, len(bad), *changes, *(cut for cut in cuts if 0 < cut < len(bad))})
    return [(start, stop) for start, stop in itertools.pairwise(edges) if not bad[start]]
