"""FIF files of continuous signal or of epochs."""

import dataclasses
import re
import struct
from pathlib import Path

import mne

from indexsearch.io.damage import decoded, open_binary, reading_as
from indexsearch.io.signals.base import SignalFile
from indexsearch.io.signals.mne_objects import from_epochs, raw_on_disk

# A file is a row of tags: kind, type, size and the place of the next tag, then the content.
_TAG = struct.Struct(">iiii")
_ROLE, _FILE_NAME, _NEXT_FILE = 115, 118, struct.pack(">i", 2)


def _next_part(path: Path) -> Path | None:
    """Return the next file of a split recording. MNE follows it, but does not list the parts of epochs."""
    role = b""
    with open_binary(path) as file:
        while len(head := file.read(_TAG.size)) == _TAG.size:
            kind, _, size, _ = _TAG.unpack(head)
            if kind == _ROLE:
                role = file.read(size)
            elif kind == _FILE_NAME and role == _NEXT_FILE:
                return path.parent / decoded(file.read(size))
            else:
                file.seek(max(size, 0), 1)
    return None


def _parts(path: Path) -> tuple[Path, ...]:
    parts = [path]
    while following := _next_part(parts[-1]):
        if following in parts:
            raise ValueError("its parts point to each other in a circle")
        parts.append(following)
    return tuple(parts)


def open_fif(path: Path) -> SignalFile:
    """Open a FIF file of continuous signal or, if its name says so, of epochs."""
    with reading_as("a FIF recording", path):
        if not re.search(r"[-_]epo\.fif", path.name):
            return raw_on_disk(mne.io.read_raw_fif(path, verbose="error"), path)
        parts = _parts(path)
        signal_file = from_epochs(mne.read_epochs(path, proj=False, verbose="error"), path)
        return dataclasses.replace(signal_file, files=parts)
