"""BrainVision recordings. MNE reads the samples, but keeps no references and no channels of markers."""

import bisect
import dataclasses
import datetime
import re
from pathlib import Path
from typing import Any

import mne
import numpy as np

from indexsearch.errors import InputError
from indexsearch.io.channels import identify_all
from indexsearch.io.damage import decoded, reading_as
from indexsearch.io.electrodes import spell_reference
from indexsearch.io.labels.scoring import time_of_day
from indexsearch.io.signals.bad_marks import Annotation, is_about_signal
from indexsearch.io.signals.base import Signal, SignalFile
from indexsearch.io.signals.epochs import as_epochs, scored_by
from indexsearch.io.signals.mne_objects import raw_on_disk
from indexsearch.io.signals.units import microvolts_in
from indexsearch.notes import warn

_TIME_ZERO = "Time 0/"


def _setting(text: str, key: str) -> str:
    match = re.search(rf"^{key} *=(.*)", text, re.IGNORECASE | re.MULTILINE)
    return match[1].strip() if match else ""


def _entries(text: str, section: str, key: str) -> list[list[str]]:
    """Return the first six fields of each numbered entry of a section."""
    body = re.search(rf"^\[{section}\](.*?)(?=^\[|\Z)", text, re.IGNORECASE | re.MULTILINE | re.DOTALL)
    lines = re.findall(rf"^{key}\d+ *=(.*)", body[1] if body else "", re.IGNORECASE | re.MULTILINE)
    return [[field.strip().replace(r"\1", ",") for field in f"{line},,,,,".split(",")[:6]] for line in lines]


def _marker_file(path: Path, header: str) -> Path | None:
    """Find the markers where the header says, or else under its own name, since files get renamed."""
    if not (stated := _setting(header, "MarkerFile")):
        return None
    file = next(filter(Path.is_file, (path.parent / stated, path.with_suffix(".vmrk"))), None)
    if file is None:
        warn("marker_file_missing", name=stated, path=path)
    return file


def _markers(entries: list[list[str]], info: Any) -> list[Annotation]:
    sfreq, labels = info["sfreq"], info["ch_names"]
    markers = []
    for kind, text, position, size, channel, _ in entries:
        onset = (int(position) - 1) / sfreq
        length = int(size) / sfreq if size.isdigit() else 0.0
        number = int(channel) if channel.isdigit() else 0  # 0 stands for all channels
        label = "New Segment" if kind == "New Segment" else f"{kind}/{text}".removeprefix("Comment/")
        markers.append(Annotation(onset, length, label, tuple(labels[number - 1 : number] if number else ())))
    return markers


def _signals(signal_file: SignalFile, header: str) -> list[Signal]:
    """Return the signals with the units and references that the header states."""
    signals = list(signal_file.signals)
    common = _setting(header, "Reference Channel Name")
    identities = identify_all([signal.label for signal in signals], presume_eeg=True)
    entries = _entries(header, "Channel Infos", "Ch")[: len(signals)]
    for place, (_, reference, _, unit, *_) in enumerate(entries):
        signal, identity = signals[place], identities[place]
        if signal.unit != "V" and microvolts_in(unit):  # a spelling that MNE neither knows nor scales
            signal = signal._replace(unit=unit, kind=identity.kind)
        else:
            signal = signal.stored_in(unit or "µV")
        shared = common if signal.kind == "eeg" and not identity.reference else ""
        signals[place] = signal._replace(reference=spell_reference(reference or shared))
    return signals


def _locking_markers(markers: list[Annotation], length: float, count: int) -> list[str]:
    """Return each segment's marker closest to its ``Time 0``, or to its start. A stimulus wins a tie."""
    edges = [number * length - 1e-9 for number in range(1, count + 1)]
    within: list[list[Annotation]] = [[] for _ in range(count + 1)]
    for marker in markers:
        within[bisect.bisect_right(edges, marker.onset)].append(marker)
    states = []
    for number, own in enumerate(within[:count]):
        zero = next((each.onset for each in own if each.label == _TIME_ZERO), number * length)
        ranked = sorted(
            (abs(onset - zero), not label.startswith("Stimulus/"), label)
            for onset, _, label, _ in own
            if not (is_about_signal(label) or label.startswith((_TIME_ZERO, "SyncStatus/", "DC Correction/")))
        )
        states.append(ranked[0][2] if ranked else "")
    return states


def _as_segments(
    signal_file: SignalFile, header: str, entries: list[list[str]], markers: list[Annotation]
) -> SignalFile:
    """Take segments of equal length as epochs. Each opens with a marker, which may hold its date."""
    rate = signal_file.signals[0].sfreq
    dates = {int(entry[2]) - 1: entry[5] for entry in entries if entry[0] == "New Segment"}
    # EEGLAB's export states no length, and marks only where its epochs begin.
    size = int(_setting(header, "SegmentDataPoints") or min(filter(None, dates), default=0))
    count = round(signal_file.duration * rate) // size if size > 0 else 0
    if count < 2 or any(first % size for first in dates):
        return signal_file
    try:
        moments = [datetime.datetime.strptime(dates[at * size], "%Y%m%d%H%M%S%f") for at in range(count)]
    except (KeyError, ValueError):
        moments = []
    is_dated = len(set(moments)) == count
    starts = [(moment - moments[0]).total_seconds() for moment in moments] if is_dated else None
    states = _locking_markers(markers, size / rate, count)
    cut = as_epochs(signal_file, size, states, starts)
    if _setting(header, "SegmentationType").upper() != "MARKERBASED" and not all(states):
        # The segments were cut by time and not at markers, so the markers keep their own lengths.
        cut = scored_by(cut, signal_file.scoring(), np.arange(count) * size / rate, signal_file.files[0])
    return dataclasses.replace(cut, clock=time_of_day(moments[0]) if is_dated else None)


def open_brainvision(path: Path) -> SignalFile:
    """Open a ``.vhdr`` file of continuous signal or of segments."""
    with reading_as("a BrainVision header", path):
        header = decoded(path.read_bytes())
        kind = _setting(header, "DataType")
        if "FREQUENCY" in kind.upper():
            raise InputError(
                f"{path} holds spectra and not signal (DataType={kind}). Export the data from before the "
                "FFT or the wavelets, or export the band powers as a table."
            )
        raw = mne.io.read_raw_brainvision(path, verbose="error")
        marker_file = _marker_file(path, header)
        entries = _entries(decoded(marker_file.read_bytes()), "Marker Infos", "Mk") if marker_file else []
        markers = _markers(entries, raw.info)
        signal_file = raw_on_disk(raw, path, markers)
        if _setting(header, "SegmentationType").upper() not in ("", "NOTSEGMENTED"):
            signal_file = _as_segments(signal_file, header, entries, markers)
        files = (*signal_file.files, marker_file) if marker_file else signal_file.files
        return dataclasses.replace(signal_file, signals=_signals(signal_file, header), files=files)
