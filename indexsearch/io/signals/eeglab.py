"""EEGLAB data sets of continuous signal or of epochs."""

import dataclasses
from pathlib import Path
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray
from pymatreader import read_mat

from indexsearch.io.damage import reading_as
from indexsearch.io.electrodes import spell_reference
from indexsearch.io.signals.arrays import end_to_end
from indexsearch.io.signals.base import Signal, SignalFile
from indexsearch.io.signals.epochs import as_epochs, with_rejected
from indexsearch.io.signals.mne_objects import raw_on_disk, signals_of

# The fields of `reject` that flag epochs. Each also exists for components, with "ica" in front.
_REJECTIONS = ("rejglobal", "rejmanual", "rejthresh", "rejconst", "rejjp", "rejkurt", "rejfreq")


def _fields(path: Path, *names: str) -> dict[str, Any]:
    """Read fields that MNE does not pass on. Older versions of EEGLAB keep all inside one variable."""
    content = read_mat(path, variable_names=["EEG", *names])
    return dict(content.get("EEG", content))


def _struct(fields: dict[str, Any], name: str) -> dict[str, Any]:
    value = fields.get(name)
    return value if isinstance(value, dict) else {}


def _cells(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list) else np.ravel(value).tolist()


def _locking_events(epochs: dict[str, Any], count: int) -> dict[str, list[list[Any]]]:
    """Return, for each field of the events, its values closest to time 0 in each epoch."""
    distances = [np.abs(_cells(each)) for each in epochs.get("eventlatency", [])]
    if len(distances) != count or not all(map(len, distances)):
        return {}
    fields = {}
    for name, values in epochs.items():
        cells = list(map(_cells, values))
        if name.startswith("event") and list(map(len, cells)) == list(map(len, distances)):
            fields[name.removeprefix("event")] = [
                [own[at] for at in np.flatnonzero(far == far.min()) if np.size(own[at]) == 1]
                for own, far in zip(cells, distances, strict=True)
            ]
    return fields


def _starts(events: dict[str, list[list[Any]]], fields: dict[str, Any], epochs: Any) -> list[float] | None:
    """Return the epochs' times in the continuous signal, which `urevent` keeps through rejections."""
    samples = _cells(_struct(fields, "urevent").get("latency", []))
    links = events.get("urevent", [])
    if not links or not all(own and 1 <= own[0] <= len(samples) for own in links):
        return None
    starts = [
        (samples[int(own[0]) - 1] - 1) / epochs.info["sfreq"] - latency[0] / 1000 + epochs.tmin
        for own, latency in zip(links, events["latency"], strict=True)
    ]
    return starts if np.isfinite(starts).all() else None


def _rejected(flags: dict[str, Any], count: int) -> NDArray[np.bool_]:
    marked = (np.ravel(flags.get(prefix + name, [])) for prefix in ("", "ica") for name in _REJECTIONS)
    return np.any([np.zeros(count), *(each for each in marked if len(each) == count)], axis=0)


def _open_epochs(path: Path) -> tuple[SignalFile, dict[str, Any]]:
    epochs = mne.read_epochs_eeglab(path, verbose="error")
    fields = _fields(path, "ref", "chanlocs", "data", "epoch", "urevent", "reject")
    events = _locking_events(_struct(fields, "epoch"), len(epochs))
    columns = {
        name: ["/".join(dict.fromkeys(map(str, own))) for own in values] for name, values in events.items()
    }
    name_of = {code: name for name, code in epochs.event_id.items()}  # MNE joins all of an epoch's events
    signal_file = as_epochs(
        end_to_end(epochs.get_data(copy=False, verbose="error"), signals_of(epochs.info, has_types=False)),
        len(epochs.times),
        columns.get("type") or [name_of[code] for code in epochs.events[:, 2]],
        _starts(events, fields, epochs),
        columns=columns,
    )
    signal_file = with_rejected(
        signal_file, _rejected(_struct(fields, "reject"), len(epochs)), "BAD_rejected in EEGLAB"
    )
    files: tuple[Path, ...] = (path,)
    if isinstance(fields["data"], str):
        stated = path.parent / fields["data"]
        files = path, stated if stated.is_file() else path.with_suffix(".fdt")
    return dataclasses.replace(signal_file, files=files), fields


def _with_reference(signals: list[Signal], fields: dict[str, Any]) -> list[Signal]:
    """Set the EEG's reference. After re-referencing the set says ``common``, and each channel names it."""
    per_channel = _cells(_struct(fields, "chanlocs").get("ref", []))
    if len(per_channel) != len(signals):
        per_channel = [""] * len(signals)
    shared = spell_reference(str(fields.get("ref", "")))
    return [
        signal._replace(reference=shared or spell_reference(str(stated))) if signal.kind == "eeg" else signal
        for signal, stated in zip(signals, per_channel, strict=True)
    ]


def open_eeglab(path: Path) -> SignalFile:
    """Open a ``.set`` file."""
    with reading_as("an EEGLAB data set", path):
        try:
            raw = mne.io.read_raw_eeglab(path, verbose="error")
        except TypeError as error:
            if "trials" not in str(error):
                raise
            signal_file, fields = _open_epochs(path)
        else:
            signal_file, fields = raw_on_disk(raw, path), _fields(path, "ref", "chanlocs")
        return dataclasses.replace(
            signal_file,
            signals=_with_reference([each.stored_in("µV") for each in signal_file.signals], fields),
        )
