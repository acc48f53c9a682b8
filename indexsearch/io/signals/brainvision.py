"""BrainVision recordings. MNE reads the samples, but keeps no references and no channels of markers."""

import dataclasses
import re
from pathlib import Path
from typing import Any

import mne

from indexsearch.errors import warn
from indexsearch.io.channels import identify_all
from indexsearch.io.damage import decoded, reading_as
from indexsearch.io.electrodes import spell_reference
from indexsearch.io.signals.bad_marks import Annotation
from indexsearch.io.signals.base import Signal, SignalFile
from indexsearch.io.signals.mne_objects import raw_on_disk
from indexsearch.io.signals.units import microvolts_in


def _setting(text: str, key: str) -> str:
    match = re.search(rf"^{key} *=(.*)", text, re.IGNORECASE | re.MULTILINE)
    return match[1].strip() if match else ""


def _entries(text: str, section: str, key: str) -> list[list[str]]:
    """Give the first five fields of each numbered entry of a section."""
    body = re.search(rf"^\[{section}\](.*?)(?=^\[|\Z)", text, re.IGNORECASE | re.MULTILINE | re.DOTALL)
    lines = re.findall(rf"^{key}\d+ *=(.*)", body[1] if body else "", re.IGNORECASE | re.MULTILINE)
    return [[field.strip().replace(r"\1", ",") for field in f"{line},,,,".split(",")[:5]] for line in lines]


def _marker_file(path: Path, header: str) -> Path | None:
    """Find the markers where the header says, or else under its own name, since files get renamed."""
    if not (stated := _setting(header, "MarkerFile")):
        return None
    found = next(filter(Path.is_file, (path.parent / stated, path.with_suffix(".vmrk"))), None)
    if found is None:
        warn(f"The marker file {stated} of {path} is missing, so its states and bad marks are not read.")
    return found


def _markers(path: Path, info: Any) -> list[Annotation]:
    sfreq, labels = info["sfreq"], info["ch_names"]
    markers = []
    for kind, text, position, size, channel in _entries(decoded(path.read_bytes()), "Marker Infos", "Mk"):
        onset, length = (int(position) - 1) / sfreq, int(size) / sfreq if size.isdigit() else 0.0
        number = int(channel) if channel.isdigit() else 0  # 0 stands for all channels
        label = "New Segment" if kind == "New Segment" else f"{kind}/{text}".removeprefix("Comment/")
        markers.append(Annotation(onset, length, label, tuple(labels[number - 1 : number] if number else ())))
    return markers


def _signals(found: SignalFile, header: str) -> list[Signal]:
    signals, common = list(found.signals), _setting(header, "Reference Channel Name")
    identities = identify_all([signal.label for signal in signals], presume_eeg=True)
    for place, (_, reference, _, unit, _) in enumerate(
        _entries(header, "Channel Infos", "Ch")[: len(signals)]
    ):
        signal, identity = signals[place], identities[place]
        if signal.unit != "V" and microvolts_in(unit):  # a spelling that MNE neither knows nor scales
            signal = signal._replace(unit=unit, kind=identity.kind)
        shared = common if signal.kind == "eeg" and not identity.reference else ""
        signals[place] = signal._replace(reference=spell_reference(reference or shared))
    return signals


def open_brainvision(path: Path) -> SignalFile:
    """Open a ``.vhdr`` file."""
    with reading_as("a BrainVision header", path):
        raw = mne.io.read_raw_brainvision(path, verbose="error")
        header = decoded(path.read_bytes())
        markers = _marker_file(path, header)
        found = raw_on_disk(raw, path, _markers(markers, raw.info) if markers else [])
        files = (*found.files, markers) if markers else found.files
        return dataclasses.replace(found, signals=_signals(found, header), files=files)
