"""Finding the samples that are not signal: missing, flat or clipped."""

import itertools
import math

import numpy as np

from indexsearch.features.registry import Array
from indexsearch.features.signal.faults import GOOD, MISSING, Faults
from indexsearch.features.signal.plateaus import mark_runs
from indexsearch.io.recording import Channel

LOOK_AROUND = 7.0
"""Seconds on either side that can bear on whether a sample is faulty."""

_FLAT_EEG_SECONDS = 0.5
_FLAT_OTHER_SECONDS = 3.0
_RAIL_SECONDS = 0.03
_MEMORY_SECONDS = 2.0
_SLOPE_SECONDS = 1.0
_USUAL_SECONDS = 3.0
_USUAL_DEVIATIONS = 6  # median absolute deviations: about four standard deviations


def lengths_at(sfreq: float, is_eeg: bool = True) -> dict[str, int]:
    """Give in samples how long a run must be to be flat or on a rail, and how far the tests look."""
    return {
        "flat": max(8, round((_FLAT_EEG_SECONDS if is_eeg else _FLAT_OTHER_SECONDS) * sfreq)),
        "rail": max(6, round(_RAIL_SECONDS * sfreq)),
        "memory": round(_MEMORY_SECONDS * sfreq) if is_eeg else 0,
        "slope": round(_SLOPE_SECONDS * sfreq),
        "usual": round(_USUAL_SECONDS * sfreq),
    }


def find_faults(signal: Array, channel: Channel, *, is_eeg: bool, causal: bool) -> Faults:
    """Return each sample's fault. Blinks and heartbeats often clip and are still found, so only EEG can."""
    flat, rail, memory, slope, usual = lengths_at(channel.sfreq, is_eeg).values()
    low, high = sorted(map(float, channel.limits)) if is_eeg and channel.limits else (math.nan, math.nan)
    faults = mark_runs(np.array(signal, dtype=np.float64), low, high, flat, rail, memory, causal)
    return _with_slopes(signal, faults, slope, usual, causal) if is_eeg and faults.any() else faults


def _with_slopes(signal: Array, faults: Faults, slope: int, usual: int, causal: bool) -> Faults:
    """Add the swing up to a rail and back, which would ring through the filter as the rail itself would."""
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
