"""Neuroscan recordings, which do not state the width of their samples."""

import dataclasses
import struct
from pathlib import Path

import mne
import numpy as np

from indexsearch.errors import InputError
from indexsearch.io.damage import reading_as
from indexsearch.io.signals.base import SignalFile
from indexsearch.io.signals.mne_objects import raw_on_disk

HEADER_BYTES, CHANNEL_BYTES = 900, 75
CHANNELS_AT, SAMPLES_AT, EVENTS_AT = 370, 864, 886
FRAMES_TRIED = 20_000
# Bounds on how a change over an odd number of frames compares with a change over two.
SMOOTH, ALTERNATING = 0.95, 1.2


def _width_from_signal(data: bytes, channels: int) -> str | None:
    """Infer the sample width from the data, read as 16-bit numbers; None if it is unclear.

    True 16-bit samples resemble the next one. Halves of 32-bit samples resemble the next but one.
    """
    frames = np.frombuffer(data, "<i2", len(data) // (2 * channels) * channels).reshape(-1, channels)
    if len(frames) < 100:
        return None
    values = frames.astype(np.float32)
    one, two, three = (
        np.log1p(np.abs(values[lag:] - values[:-lag]).mean(axis=0)).mean() for lag in (1, 2, 3)
    )
    if np.exp(min(one, three) - two) > ALTERNATING:
        return "int32"
    return "int16" if np.exp(one - two) < SMOOTH else None


def _sample_format(path: Path) -> str:
    """Return ``"int16"`` or ``"int32"``: from the header if its counts agree, or else from the signal."""
    with path.open("rb") as file:
        header = file.read(HEADER_BYTES)
        if not header.startswith(b"Version"):
            raise ValueError("it does not begin with a Neuroscan header")
        (channels,) = struct.unpack_from("<H", header, CHANNELS_AT)
        (samples,), (events,) = (struct.unpack_from("<i", header, place) for place in (SAMPLES_AT, EVENTS_AT))
        data_bytes = events - file.seek(HEADER_BYTES + CHANNEL_BYTES * channels)
        for width in (2, 4):
            if data_bytes == width * channels * samples:
                return f"int{8 * width}"
        data = file.read(min(max(data_bytes, 0), 2 * channels * FRAMES_TRIED))
    if sample_format := _width_from_signal(data, channels):
        return sample_format
    raise InputError(
        f"Cannot tell whether {path} has 16-bit or 32-bit samples, and the wrong width reads as noise. "
        "Export it as EDF, or read it with mne.io.read_raw_cnt(data_format=...) and pass the Raw."
    )


def open_neuroscan(path: Path) -> SignalFile:
    """Open a Neuroscan ``.cnt`` file at the right sample width."""
    with reading_as("a Neuroscan recording", path):
        with path.open("rb") as file:
            if file.read(4) in (b"RIFF", b"RF64"):
                raise InputError(
                    f"{path} is an ANT Neuro file, not a Neuroscan one. Export it as BrainVision or EDF, "
                    "or read it with mne.io.read_raw_ant and pass the Raw."
                )
        with np.errstate(all="ignore"):  # MNE projects electrode positions even where there are none
            raw = mne.io.read_raw_cnt(path, data_format=_sample_format(path), verbose="error")
        # The flag lies at a place that differs between versions, so MNE marks good channels too.
        raw.info["bads"] = []
        raw.set_montage(None)  # The file holds only where each channel is drawn on the screen.
        signal_file = raw_on_disk(raw, path)
        return dataclasses.replace(
            signal_file, signals=[each.stored_in("µV") for each in signal_file.signals]
        )
