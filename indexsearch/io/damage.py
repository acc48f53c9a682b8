"""Opening files that may be damaged, and turning what a library raises into a message for the user."""

import contextlib
import gzip
import io
from collections.abc import Iterator
from pathlib import Path

from indexsearch.errors import InputError


@contextlib.contextmanager
def reading_as(what: str, path: Path) -> Iterator[None]:
    """Report any failure to parse `path` as bad input; `what` names the format, as in "an EDF file"."""
    try:
        yield
    except (InputError, Warning):
        raise
    except OSError as error:
        cause = f"{error.strerror}: {error.filename}" if error.strerror and error.filename else error
        raise InputError(f"Cannot read {path}: {cause}. Check that it is complete and readable.") from error
    except Exception as error:
        # The parsers document no error types, and raise anything from KeyError to AssertionError.
        cause = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        raise InputError(f"{path} is damaged or is not {what} ({cause}). Copy or export it again.") from error


def decoded(content: bytes) -> str:
    """Decode the text of a file's header as UTF-8, or as Latin-1 if that fails."""
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("latin-1")


def open_binary(path: Path) -> io.BufferedIOBase:
    """Open a file, and unpack it if its suffix says that it is compressed."""
    return gzip.open(path) if path.suffix.lower() in (".gz", ".xdfz") else path.open("rb")


def suffix_of(path: Path) -> str:
    """Return the suffix that names a file's format, in lower case."""
    return ".fif.gz" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()


def refuse_larger(path: Path, limit: int, what: str) -> None:
    """Refuse, before reading it, a file far larger than any real one of its kind."""
    if (size := path.stat().st_size) > limit:
        raise InputError(
            f"{path} has {size:,} bytes; the limit for {what} is {limit:,}. Check that it is the right file."
        )
