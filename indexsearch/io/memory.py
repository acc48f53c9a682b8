"""Recordings that the user holds in Python: Raw, Epochs and arrays."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from indexsearch.errors import InputError
from indexsearch.io.signals.arrays import from_array
from indexsearch.io.signals.base import SignalFile
from indexsearch.io.signals.mne_objects import from_epochs, from_raw
from indexsearch.notes import warn
from indexsearch.settings.reading import ReadingSettings


def file_behind(source: Any) -> Path | None:
    """Return the file that a Raw was read from, because its name may identify the person."""
    names = getattr(source, "filenames", None)
    return Path(names[0]) if names and names[0] else None


def describe_object(
    source: Any, sfreq: float | None, ch_names: Sequence[str] | None, reading: ReadingSettings
) -> SignalFile:
    """Describe a Raw, Epochs or array without copying or changing it."""
    if isinstance(source, np.ndarray):
        return from_array(source, sfreq, ch_names, reading.channel_axis)
    mne = sys.modules.get("mne")  # whoever holds one of its objects has imported it
    if mne and isinstance(source, mne.BaseEpochs):
        return from_epochs(source, "The Epochs")
    if mne and isinstance(source, mne.io.BaseRaw):
        if reading.hypnogram and source.first_samp:
            warn("cropped_raw", seconds=source.first_time)
        return from_raw(source, "The Raw")
    raise InputError(
        f"Cannot read a value of type {type(source).__name__}. Give a path, a DataFrame, an MNE Raw or "
        "Epochs, an array, or a list or dict of recordings."
    )
