"""Text files, compressed or not, in whatever encoding they were saved."""

import bz2
import codecs
import functools
import gzip
import io
import lzma
import zipfile
from pathlib import Path
from typing import IO, Any

from indexsearch.errors import InputError, listing
from indexsearch.notes import warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BLOCK_BYTES = 1 << 20
MAX_UNPACKED_BYTES = 2_000_000_000
# Numbers pack to a tenth or so. A small file may do better.
MAX_PACKING, ALWAYS_UNPACKED_BYTES = 200, 50_000_000


def _open_zip(path: Path) -> IO[bytes]:
    with zipfile.ZipFile(path) as archive:
        files = [each for each in archive.infolist() if not (each.is_dir() or "__MACOSX" in each.filename)]
        if len(files) != 1:
            names = listing(each.filename for each in files)
            raise InputError(f"{path} holds {len(files)} files ({names}). Unpack it, and give the folder.")
        if files[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{path} is packed in an unusual way. Unpack it, and give the table.")
        return archive.open(files[0])


UNPACKERS: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open, ".zip": _open_zip}


class _Unpacked(io.RawIOBase):
    """The content of a compressed file, up to the limit."""

    def __init__(self, path: Path) -> None:
        self._path, self._count = path, 0
        self._limit = min(MAX_UNPACKED_BYTES, max(ALWAYS_UNPACKED_BYTES, MAX_PACKING * path.stat().st_size))
        self._file: Any = None
        self._file = UNPACKERS[path.suffix.lower()](path)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._file.readinto(buffer)
        self._count += count
        if self._count > self._limit:
            raise InputError(
                f"{self._path} unpacks to over {self._limit:,} bytes. If it is a table, unpack it yourself."
            )
        return count

    def close(self) -> None:
        if self._file:
            self._file.close()
        super().close()


def _open_bytes(path: Path) -> IO[bytes]:
    return (
        io.BufferedReader(_Unpacked(path), _BLOCK_BYTES)
        if path.suffix.lower() in UNPACKERS
        else path.open("rb")
    )


def open_text(path: Path, encoding: str, errors: str | None = None) -> IO[str]:
    """Open a text file, and unpack it if its suffix says so."""
    return io.TextIOWrapper(_open_bytes(path), encoding, errors)


# Cached, because this reads the whole file, and is asked once each for its role, header and rows.
@functools.lru_cache(maxsize=8)
def _decodes(path: Path, encoding: str, _version: object) -> bool:
    try:
        with open_text(path, encoding) as file:
            while file.read(_BLOCK_BYTES):
                pass
    except UnicodeDecodeError:
        return False
    return True


def _refuse_mixed(path: Path) -> None:
    """Refuse UTF-8 with a few stray bytes: read as a code page, one name could get two spellings."""
    with open_text(path, "utf-8", "replace") as file:
        text = file.read(16 * _BLOCK_BYTES)
    stray = text.count("\ufffd")
    if 0 < stray < len(text) - len(text.encode("ascii", "ignore")) - 2 * stray:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(f"{path} is UTF-8 except in line {line}. Type that line again, and save as UTF-8.")


def find_encoding(path: Path) -> str:
    """Find a text file's encoding. If a code page has to be assumed, warn of that."""
    with _open_bytes(path) as file:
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
    status = path.stat()
    version = (status.st_ino, status.st_size, status.st_mtime_ns, head)
    if _decodes(path, "utf-8", version):
        return "utf-8-sig"
    _refuse_mixed(path)
    warn("not_utf8", path=path)
    return "cp1252" if _decodes(path, "cp1252", version) else "latin-1"
