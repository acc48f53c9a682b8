"""Warnings, notes and the details of checks, as a code and its values.

Each code has its English in ``messages/*.toml``. Besides the fields of `str.format`, a template may hold:

- ``{names}`` for a list, which is joined with commas and cut short after 12; ``{names:40}`` after 40.
- ``{--max-terms}``, ``{--problem detect}`` and ``{--no-scale-free}`` for a setting, and ``{name:--adjust}``
  for one with a value of the note, or ``{name:--}`` if the value names the setting. The command and Python
  each spell it in their own way.
"""

import contextlib
import functools
import logging
import os
import string
import sys
import threading
import tomllib
import warnings
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from indexsearch.compatibility import public
from indexsearch.errors import IndexSearchWarning, listing, option

ONLY_TEXT = "text"
"""The code of a note that was stored without one."""


@functools.cache
def templates() -> dict[str, str]:
    """Return the English of every note, by its code."""
    files = sorted(Path(__file__).with_name("messages").glob("*.toml"))
    tables = (tomllib.loads(path.read_text(encoding="utf-8")) for path in files)
    return {code: " ".join(text.split()) for table in tables for code, text in table.items()}


class _Formatter(string.Formatter):
    def get_field(self, name: str, args: Any, values: Any) -> Any:
        if not name.startswith("--"):
            return super().get_field(name, args, values)
        flag, _, value = name[2:].partition(" ")
        if flag.startswith("no-"):
            return option(flag[3:].replace("-", "_"), False), name
        setting = flag.replace("-", "_")
        if value.isdecimal():
            return option(setting, int(value)), name
        return option(setting, value or None), name

    def format_field(self, value: Any, spec: str) -> str:
        if spec == "--":
            return option(value)
        if spec.startswith("--"):
            return option(spec[2:].replace("-", "_"), value)
        return listing(value, int(spec or 12)) if isinstance(value, list) else format(value, spec)


def _plain(value: Any) -> Any:
    """Convert a value to JSON's types. A note within a note stays a note."""
    if isinstance(value, Note) or value is None or type(value) in (bool, int, float):
        return value
    if isinstance(value, str | os.PathLike | Exception):
        return str(value)
    if getattr(value, "ndim", None) == 0:
        return value.item()
    return [_plain(each) for each in value] if isinstance(value, Iterable) else str(value)


@public
class Note(str):
    """A sentence for the reader of a result, which a program can recognise by its code. It is a `str`.

    Attributes
    ----------
    code
        The kind of note, such as ``"same_data"``. It stays the same when the wording changes.
    values
        The names and numbers in the sentence.

    Examples
    --------
    >>> note = indexsearch.Note("same_data", pairs=["p1 and p7"])
    >>> print(note)
    The same data is under two names: p1 and p7. ...
    >>> note.code, note.values
    ('same_data', {'pairs': ['p1 and p7']})
    """

    code: str
    values: dict[str, Any]

    def __new__(cls, code: str, /, **values: Any) -> "Note":
        """Write the sentence of this code with these values."""
        plain = {name: _plain(value) for name, value in values.items()}
        return cls._with_text(_Formatter().vformat(templates()[code], (), plain).strip(), code, plain)

    @classmethod
    def _with_text(cls, text: str, code: str, values: dict[str, Any]) -> "Note":
        note = str.__new__(cls, text)
        note.code, note.values = code, values
        return note

    def __reduce__(self) -> tuple[Any, ...]:
        return Note._with_text, (str(self), self.code, self.values)


def to_json(value: Any) -> Any:
    """Convert a note, or a list that may hold notes, to JSON's types."""
    if isinstance(value, Note) and value.code != ONLY_TEXT:
        values = {name: to_json(each) for name, each in value.values.items()}
        return {"code": value.code, "values": values, "text": str(value)}
    return [to_json(each) for each in value] if isinstance(value, list | tuple) else value


def from_json(content: Any) -> Any:
    """Undo `to_json`. A note is worded again from its code, or keeps its text if no template fits."""
    if not isinstance(content, Mapping):
        return [from_json(each) for each in content] if isinstance(content, list) else content
    values = {name: from_json(each) for name, each in content["values"].items()}
    try:
        return Note(content["code"], **values)
    except (KeyError, ValueError, TypeError):
        return Note._with_text(content["text"], content["code"], values)


# Formats 1 to 3 stored only the text. These are the notes that other code has to recognise.
_EARLIER_BEGINNINGS = {
    "The same data is under two names": "same_data",
    "The group goes together with": "confounded_group",
    "Far more epochs were dropped in": "uneven_losses",
    "Every threshold was set for": "thresholds_for_budget",
    "The folds searched with": "folds_searched_otherwise",
    "Left out": "left_out_of_evaluation",
}


def stored_notes(contents: Iterable[Any]) -> tuple[Note, ...]:
    """Read the notes of a stored result of any format version."""
    notes = []
    for each in map(from_json, contents):
        codes = (code for beginning, code in _EARLIER_BEGINNINGS.items() if each.startswith(beginning))
        notes.append(each if isinstance(each, Note) else Note._with_text(each, next(codes, ONLY_TEXT), {}))
    return tuple(notes)


class Line(NamedTuple):
    """A line of the user's program."""

    file: str
    number: int
    names: dict[str, Any]
    """The globals of its module."""


_LIBRARY_PACKAGES = (
    "indexsearch",
    "contextlib",
    "functools",
    "sklearn",
    "joblib",
    "pymoo",
    "mne",
    "pydantic",
)
_thread = threading.local()


def users_line() -> Line:
    """Find the line that called indexsearch, directly or through a library such as scikit-learn."""
    if caller := getattr(_thread, "caller", None):
        return caller
    frame = sys._getframe()
    while frame.f_back and str(frame.f_globals.get("__name__")).partition(".")[0] in _LIBRARY_PACKAGES:
        frame = frame.f_back
    return Line(frame.f_code.co_filename, frame.f_lineno, frame.f_globals)


def work_for(caller: Line) -> None:
    """Make this thread's warnings point at `caller`, the user's line that started the work."""
    _thread.caller = caller


def warn(note: str, /, **values: Any) -> None:
    """Warn of something that does not stop the work. `note` is a `Note`, or a code for these values."""
    note = note if isinstance(note, Note) else Note(note, **values)
    already_warned = getattr(_thread, "already_warned", None)
    if already_warned is not None:
        if note in already_warned:
            return
        already_warned.add(note)
    file, number, names = users_line()
    warnings.warn_explicit(
        IndexSearchWarning(note),
        IndexSearchWarning,
        file,
        number,
        names.get("__name__", "<string>"),
        names.setdefault("__warningregistry__", {}),
    )


def inform(note: str, /, **values: Any) -> None:
    """Log something worth knowing. The commands show it; in Python, turn on the ``indexsearch`` logger."""
    logging.getLogger("indexsearch").info(note if isinstance(note, Note) else Note(note, **values))


@contextlib.contextmanager
def without_warnings() -> Iterator[None]:
    """Silence our warnings in work whose input has already been warned of."""
    with warnings.catch_warnings(action="ignore", category=IndexSearchWarning):
        yield


@contextlib.contextmanager
def each_warning_once() -> Iterator[None]:
    """Issue each warning only once within this block, for work that is repeated on the same input."""
    _thread.already_warned = set()
    try:
        yield
    finally:
        _thread.already_warned = None


def code_of(text: str) -> str:
    """Return the code of a note, which a pickle of an earlier release holds as plain text."""
    return stored_notes([text])[0].code


def values_of(text: str) -> dict[str, Any]:
    """Return the values of a note; plain text has none."""
    return text.values if isinstance(text, Note) else {}
