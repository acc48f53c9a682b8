"""Sleep stages in the notes of a WFDB annotation file."""

import re
from pathlib import Path

from indexsearch.errors import InputError
from indexsearch.io.faults import reading_as
from indexsearch.io.scoring import Mark, Scoring
from indexsearch.io.states import is_stage_label

# wfdb loops for ever on an opening note that starts like a definition and is none, or is a second one.
_UNKNOWN_DEFINITION = re.compile(
    rb"## (?!time resolution: \d|annotation type definitions|end of definitions)"
)


def _stage(note: str) -> str | None:
    """Find the stage in a note, which may go on to list events, as in ``2 LA``."""
    note = note.strip("\0 ")
    return next((label for label in (note, note.partition(" ")[0]) if is_stage_label(label)), None)


def read_wfdb_notes(path: Path) -> Scoring:
    """Read the stages, each of which holds until the next, and pass over the events among them."""
    import wfdb

    record = str(path.absolute().with_suffix(""))
    with reading_as("a WFDB annotation file", path):
        content = path.read_bytes()
        if _UNKNOWN_DEFINITION.search(content) or content.count(b"## time resolution") > 1:
            raise ValueError("it has a definition that cannot be read")
        if not content.endswith(b"\0\0"):
            raise ValueError("it is cut short")
        notes = wfdb.rdann(record, path.suffix[1:])
        header = wfdb.rdheader(record) if path.with_suffix(".hea").is_file() else None
    if not notes.fs:
        raise InputError(f"{path} states no sampling rate. Put the record's .hea file beside it.")
    stages = zip(notes.sample.tolist(), map(_stage, notes.aux_note), strict=True)
    marks = [Mark(sample / notes.fs, 0.0, stage) for sample, stage in stages if stage]
    return Scoring(
        marks, all_held=True, duration=header.sig_len / header.fs if header and header.sig_len else None
    )
