"""Digests by which a detector knows the recordings that it was fitted on, under any name and at any gain."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from indexsearch.formula.calibration import by_channel
from indexsearch.formula.channels import readings
from indexsearch.formula.compute import with_chain
from indexsearch.formula.index import Index
from indexsearch.formula.steps import Array, Timeline

_RUN = 6
"""The number of successive changes of the log index that go into one digest."""
_KEPT = 4
"""The number of digests that are kept for each recording and channel."""
_PRECISION = 1e-3
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def _digests(values: Array) -> np.ndarray:
    """Return a digest of each short run of an index's changes. The values cannot be read back from it."""
    changes = np.round(np.diff(np.log(np.abs(values[np.abs(values) > 0]))) / _PRECISION).astype(np.int64)
    if len(changes) < _RUN:
        return np.zeros(0, np.uint64)
    runs = sliding_window_view(changes, _RUN)
    # Runs that repeat a value are common in rounded data, and would match by chance.
    runs = runs[(np.diff(np.sort(np.abs(runs)), prepend=0) > 0).all(axis=1)]
    digests = np.zeros(len(runs), np.uint64)
    for column in runs.T:
        digests = (digests ^ (digests >> np.uint64(29)) ^ column.astype(np.uint64)) * _MIXER
    return digests >> np.uint64(16)


def _by_recording(index: Index, features: pd.DataFrame) -> list[tuple[int, np.ndarray]]:
    """Return each recording's first row number and its digests, once for each channel."""
    plain = Index(with_chain(index.formula, ()))
    timeline = Timeline(features, len(features))
    channels = by_channel([plain], features, timeline) if readings([plain.formula], features.columns) else {}
    return [
        (rows[0], _digests(each.values[rows, 0]))
        for each in channels.values()
        for rows in timeline.groups("recording")
    ]


def fingerprints_of(index: Index, features: pd.DataFrame) -> str:
    """Return the lowest few digests of each recording, as words of hexadecimal digits."""
    kept = {int(each) for _, own in _by_recording(index, features) for each in np.sort(own)[:_KEPT]}
    return " ".join(f"{each:x}" for each in sorted(kept))


def recognised_people(index: Index, fingerprints: Collection[str], features: pd.DataFrame) -> set[str]:
    """Return the people of a table who have a recording with one of these fingerprints."""
    known = np.array([int(each, 16) for each in fingerprints], np.uint64)
    recordings = _by_recording(index, features) if len(known) else []
    return {features["subject"].iloc[row] for row, own in recordings if np.isin(known, own).any()}
