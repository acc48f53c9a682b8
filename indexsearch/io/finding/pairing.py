"""Pairing the recordings of a folder with their hypnograms."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from indexsearch.errors import listing
from indexsearch.io.finding.assembly import Entry
from indexsearch.io.finding.candidates import best_hypnograms
from indexsearch.io.finding.folders import Contents
from indexsearch.io.finding.people import infer_subjects, pairing_key, recording_names
from indexsearch.io.sheets import TABLE_SUFFIXES
from indexsearch.settings.reading import ReadingSettings

_ENTITY = re.compile(r"([a-z]+)-([^_.]+)_")
# These tell apart files about one recording session.
_VERSIONS = ("acq", "desc")


def _entities(file: Path) -> dict[str, str]:
    """Return the key-value pairs in a BIDS file name, such as ``task-rest``."""
    return dict(_ENTITY.findall(file.name.lower())) if file.name.startswith("sub-") else {}


def scored_recordings(events: Iterable[Path], recordings: Sequence[Path]) -> dict[Path, list[Path]]:
    """Return the recordings that each events file may score: those beside it of its subject, task and run."""
    beside = defaultdict(list)
    for recording in recordings:
        beside[recording.parent].append(recording)
    scored = {}
    for file in events:
        if named := {key: value for key, value in _entities(file).items() if key not in _VERSIONS}:
            fitting = [other for other in beside[file.parent] if named.items() <= _entities(other).items()]
            # Where a wearable device recorded along, the stages were scored on the PSG.
            scored[file] = [other for other in fitting if _entities(other).get("acq") == "psg"] or fitting
    return scored


class _Namesakes:
    """Files by their pairing key, under every folder above them."""

    def __init__(self, files: list[Path]) -> None:
        self._within: dict[tuple[str, Path], list[Path]] = defaultdict(list)
        for file in files:
            key = pairing_key(file)
            for folder in file.parents:
                self._within[key, folder].append(file)

    def closest(self, file: Path) -> list[Path]:
        """Return the files with the same pairing key as this one, from the nearest folder that has any."""
        key = pairing_key(file)
        return next(filter(None, (self._within.get((key, folder)) for folder in file.parents)), [])


def _without_text_copies(files: list[Path], contents: Contents) -> list[Path]:
    """Leave out a table of samples that has the name of a recording beside it, as in DREAMS."""
    originals = {file.with_suffix(""): file for file in files if file.suffix.lower() not in TABLE_SUFFIXES}
    scored = set(map(pairing_key, contents.hypnograms))
    kept = []
    for file in files:
        original = originals.get(file.with_suffix(""), file)
        if file.suffix.lower() in TABLE_SUFFIXES and original != file and pairing_key(file) in scored:
            contents.exclude(
                file, f"a table of samples with the name of {contents.name(original)}, which is used"
            )
        else:
            kept.append(file)
    return kept


def _claims(files: list[Path], contents: Contents) -> dict[Path, list[Path]]:
    """Return the recordings that each hypnogram's name fits."""
    hypnograms, recordings = _Namesakes(contents.hypnograms), _Namesakes(files)
    # The choice must be mutual, so that a recording without a hypnogram cannot take its neighbour's.
    claims = {
        hypnogram: [file for file in recordings.closest(hypnogram) if hypnogram in hypnograms.closest(file)]
        for hypnogram in contents.hypnograms
    }
    return claims | scored_recordings([file for file in claims if not claims[file]], files)


def pair(contents: Contents, reading: ReadingSettings) -> list[Entry]:
    """Find each recording's person and hypnogram. What cannot be paired is noted in `contents`."""
    files = _without_text_copies(contents.recordings, contents)
    claims = _claims(files, contents)
    offered = defaultdict(list)
    for hypnogram, scored in claims.items():
        for file in scored:
            offered[file].append(hypnogram)
        if not scored:
            contents.exclude(hypnogram, "a hypnogram whose name matches no recording; pair it in a manifest")
    entries = []
    passed_over: dict[Path, str] = {}
    for file, subject, name in zip(files, infer_subjects(files), recording_names(files), strict=True):
        own, reasons = best_hypnograms(offered[file], reading)
        passed_over |= reasons
        competing = [other for other in claims[own[0]] if other != file] if own else []
        if competing or len(own) > 1:
            alike = listing(map(contents.name, [*own, *competing]))
            contents.exclude(file, f"its name fits {alike} equally well; pair them in a manifest")
        else:
            entries.append(Entry(subject, name, file, own[0] if own else None))
    for file, reason in passed_over.items():
        contents.exclude(file, reason)
    return entries
