"""Readers of hypnograms, one for each family of formats."""

from pathlib import Path

from indexsearch.io.scoring import Scoring
from indexsearch.io.signals.edf import open_edf
from indexsearch.settings.reading import ReadingSettings


def read_hypnogram(path: Path, reading: ReadingSettings) -> Scoring:
    """Read the marks of a hypnogram."""
    return open_edf(path).scoring()
