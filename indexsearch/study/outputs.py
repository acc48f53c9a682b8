"""Checks on a file that a job is about to write: it is no input, and replaces only its own kind."""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from indexsearch.errors import InputError
from indexsearch.io.sheets import PARQUET_SUFFIXES, read_sheet
from indexsearch.io.tables.feature_table import check_table_path
from indexsearch.support.files import PathLike

_KEYS = r"subject,recording,time,state,"
_TABLES = {
    "feature table": _KEYS + r"(?!index\b)",
    "table of results": _KEYS + r"index\b",
    "summary of nights": r"subject,recording,[^\n]*\bdoubt\b",
    "manifest": r"subject,file,hypnogram(,state)?(,lab)?\n",
}
_BEGINNINGS = _TABLES | {
    "index file": r'\{\s*"format_version": \d+,\s*"formula"',
    "detector": r'\{\s*"format_version": \d+,\s*"index"',
    "export": r".{0,400}[Ee]xported by indexsearch",
    "formula in LaTeX": r"(?!.*\\(documentclass|begin|section|newcommand))([^\n]*\\\\\n)*[^\n]*\\[^\n]*\n\Z",
    "test vector": r"(time,)?index\b",
    "file of alarms": r"(# MNE-Annotations\n# )?onset, ?duration, ?description\n([^\n]*,(alarm|recording "
    r"start)[^\n]*(\n|\Z))*[^\n]*\Z",
    "report": r".{0,600}<title>[^<]* · indexsearch</title>",
}
"""How each kind of file that we write begins."""
_RECORDS = ("run.json", "evaluation.json")
_KEPT_WITH_A_RECORD = ("problem.toml", "index.json", "report.html", *_RECORDS)


def _paths_in(given: Any) -> Iterator[Any]:
    if isinstance(given, str | os.PathLike):
        yield os.path.expanduser(given)
    elif isinstance(given, Mapping | list | tuple):
        for each in given.values() if isinstance(given, Mapping) else given:
            yield from _paths_in(each)


def _is_same(first: PathLike, second: PathLike) -> bool:
    if os.path.exists(first) and os.path.exists(second):
        return os.path.samefile(first, second)
    return os.path.realpath(first) == os.path.realpath(second)


def _beginning(path: Path) -> str:
    """Return the start of a file as text; for a table, with commas between its columns."""
    suffix = path.suffix.lower()
    if suffix in PARQUET_SUFFIXES:
        from pyarrow.parquet import read_schema

        return ",".join(read_schema(path).names) + "\n"
    if suffix == ".xlsx":
        return ",".join(read_sheet(path).frame.columns) + "\n"
    if suffix == ".fif":
        import mne

        labels = (
            mne.read_annotations(path).description
            if path.stat().st_size < 10**7 and path.stem.endswith("annot")
            else ["?"]
        )
        return "onset,duration,description\n" + "".join(f",{label}\n" for label in labels)
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        return file.read(8192).replace("\t", "," if suffix == ".tsv" else "\t")


def _is_of_kind(path: Path, kind: str) -> bool:
    try:
        return not path.stat().st_size or bool(re.match(_BEGINNINGS[kind], _beginning(path), re.DOTALL))
    except (OSError, ValueError):
        return False


def check_output(output: PathLike | None, kind: str | None, *others: Any) -> None:
    """Refuse to write over one of the `others` that a command names, or over another `kind` of file.

    A picture has no kind to check, since its suffix says what it is.
    """
    if output is None:
        return
    path = Path(output)
    if kind in _TABLES:
        check_table_path(path)
    if any(
        _is_same(path, each) for each in _paths_in(others) if len(str(each)) < 1000 and "\0" not in str(each)
    ):
        raise InputError(f"{output} is the input or another output, and would be lost. Choose another name.")
    if not path.is_file():
        return
    if path.name in _KEPT_WITH_A_RECORD and any(path.with_name(name).is_file() for name in _RECORDS):
        raise InputError(
            f"{output} is part of a run or an evaluation, and would be lost. Choose another name."
        )
    if kind and not _is_of_kind(path, kind):
        raise InputError(
            f"{output} is there already and is no {kind} from indexsearch, so it would be lost. Choose "
            "another name, or delete it."
        )
