"""Readers of recordings, one for each family of formats."""

from pathlib import Path

from indexsearch.io.signals.base import SignalFile
from indexsearch.io.signals.edf import open_edf


def open_signals(path: Path, sfreq: float | None) -> SignalFile:
    """Read a recording's header."""
    return open_edf(path)
