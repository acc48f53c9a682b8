"""EEGLAB data sets of continuous signal or of epochs."""

import dataclasses
from pathlib import Path
from typing import Any

import mne
import numpy as np
from pymatreader import read_mat

from indexsearch.io.damage import reading_as
from indexsearch.io.electrodes import spell_reference
from indexsearch.io.signals.base import SignalFile
from indexsearch.io.signals.mne_objects import from_epochs, raw_on_disk


def _fields(path: Path, *names: str) -> dict[str, Any]:
    """Read fields that MNE does not pass on. Older versions of EEGLAB keep all inside one variable."""
    content = read_mat(path, variable_names=["EEG", *names])
    return dict(content.get("EEG", content))


def _locking_events(epochs: Any, count: int) -> list[str] | None:
    """Give the event at time 0 of each epoch. MNE joins all of an epoch's events into one name."""
    if not isinstance(epochs, dict) or not {"eventtype", "eventlatency"} <= epochs.keys():
        return None
    states = []
    for types, latencies in zip(epochs["eventtype"], epochs["eventlatency"], strict=True):
        names, distances = np.ravel(np.array(types, dtype=object)), np.abs(np.ravel(latencies))
        if not 0 < len(names) == len(distances):
            return None
        states.append("/".join(dict.fromkeys(map(str, names[distances == distances.min()]))))
    return states if len(states) == count else None


def _open_epochs(path: Path) -> tuple[SignalFile, dict[str, Any]]:
    epochs = mne.read_epochs_eeglab(path, verbose="error")
    fields = _fields(path, "ref", "data", "epoch")
    found = from_epochs(epochs, path, _locking_events(fields.get("epoch"), len(epochs)))
    files: tuple[Path, ...] = (path,)
    if isinstance(fields["data"], str):
        stated = path.parent / fields["data"]
        files = path, stated if stated.is_file() else path.with_suffix(".fdt")
    return dataclasses.replace(found, files=files), fields


def open_eeglab(path: Path) -> SignalFile:
    """Open a ``.set`` file."""
    with reading_as("an EEGLAB data set", path):
        try:
            raw = mne.io.read_raw_eeglab(path, verbose="error")
        except TypeError as error:
            if "trials" not in str(error):
                raise
            found, fields = _open_epochs(path)
        else:
            found, fields = raw_on_disk(raw, path), _fields(path, "ref")
    reference = spell_reference(str(fields.get("ref", "")))
    signals = [each._replace(reference=reference) if each.kind == "eeg" else each for each in found.signals]
    return dataclasses.replace(found, signals=signals)
