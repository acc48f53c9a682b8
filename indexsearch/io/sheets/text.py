"""Text files in whatever encoding they were saved."""

import codecs
from pathlib import Path

from indexsearch.errors import InputError, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BLOCK_BYTES = 1 << 20


def _decodes(path: Path, encoding: str) -> bool:
    try:
        with path.open(encoding=encoding) as file:
            while file.read(_BLOCK_BYTES):
                pass
    except UnicodeDecodeError:
        return False
    return True


def _refuse_mixed(path: Path) -> None:
    """Refuse UTF-8 with a few stray bytes: read as a code page, one name could get two spellings."""
    with path.open(encoding="utf-8", errors="replace") as file:
        text = file.read(16 * _BLOCK_BYTES)
    stray = text.count("\ufffd")
    if 0 < stray < len(text) - len(text.encode("ascii", "ignore")) - 2 * stray:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(f"{path} is UTF-8 except in line {line}. Type that line again, and save as UTF-8.")


def find_encoding(path: Path) -> str:
    """Find a text file's encoding. Only a code page has to be assumed, and that is said."""
    with path.open("rb") as file:
        head = file.read(4096)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for zeros, others, encoding in (
        (head[1::2], head[::2], "utf-16-le"),
        (head[::2], head[1::2], "utf-16-be"),
    ):
        if zeros.count(0) * 2 > len(zeros) and not others.count(0):
            return encoding
    if 0 in head.rstrip(b"\0"):
        raise InputError(f"{path} is not text. Check that its suffix names its format.")
    if _decodes(path, "utf-8"):
        return "utf-8-sig"
    _refuse_mixed(path)
    warn(f"{path} is not UTF-8 and was read as Windows-1252. If a name looks wrong, save it as UTF-8.")
    return "cp1252" if _decodes(path, "cp1252") else "latin-1"
