"""Writing files so that a reader sees the old content or the new, never a part."""

import contextlib
import json
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from indexsearch.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]

FORMAT_VERSION = 4
"""Of problem files, index files, runs, evaluations, detectors and the descriptions of tables."""

# Spreadsheets run a cell that starts with one of these. Apostrophes already in front are matched
# too, so that guarding can be undone exactly.
_RISKY_CELL = re.compile(r"'*[=+\-@\t\r]")


def remove(path: Path) -> None:
    """Remove a file or a folder, if it is there."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


@contextlib.contextmanager
def _scratch(folder: Path, suffix: str, target: Path) -> Iterator[Path]:
    """Yield a temporary path in `folder`, and remove it afterwards. Write errors name `target`."""
    temporary = folder / f".partial-{uuid.uuid4().hex[:12]}{suffix}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield temporary
    except OSError as error:
        raise InputError(
            f"Cannot write {target}: {error.strerror or error}. "
            "Free some space or choose another place; what was there is unchanged."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            remove(temporary)


def staging(folder: Path) -> contextlib.AbstractContextManager[Path]:
    """Yield the path of a temporary folder inside `folder`, from which files can be moved in atomically."""
    return _scratch(folder, "", folder)


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path, with the same suffix, that replaces `path` if the block succeeds."""
    target = Path(path)
    with _scratch(target.parent, target.suffix, target) as temporary:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(target)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


def write_json(path: PathLike, content: Any) -> None:
    """Write JSON atomically."""
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False) + "\n")


def read_json(path: PathLike, what: str) -> Any:
    """Read a JSON file of ours; `what` names it in errors, as in "index file"."""
    try:
        return json.loads(Path(path).read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read the {what} {path}: {error.strerror}. Check the path.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a valid {what}: {error}. Write it again.") from error


def check_format_version(version: object, path: PathLike) -> None:
    """Refuse a stored file that this release cannot know how to read."""
    if not isinstance(version, int) or version < 1:
        raise InputError(f"{path} has no valid format_version, so indexsearch did not write it.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {version}; this release reads up to {FORMAT_VERSION}. Upgrade indexsearch."
        )


def guard_cell(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and _RISKY_CELL.match(cell) else cell


def unguard_cell(cell: Any) -> Any:
    """Undo `guard_cell`."""
    return cell[1:] if isinstance(cell, str) and cell[:1] == "'" and _RISKY_CELL.match(cell) else cell


def write_csv(path: PathLike, table: "pd.DataFrame", separator: str = ",") -> None:
    """Write a table atomically, at full precision, with users' text kept as text in spreadsheets."""
    guarded = table.copy(deep=False)
    for name, dtype in table.dtypes.items():
        if dtype.kind not in "biuf":
            guarded[name] = table[name].map(guard_cell)
    with replacing(path) as temporary:
        guarded.rename(columns=guard_cell).to_csv(temporary, sep=separator, index=False, lineterminator="\n")


def source_name(source: object) -> str:
    """Name an input in a message: by its path, if it has one."""
    sources: Any = source if isinstance(source, list | tuple) and 0 < len(source) < 5 else [source]
    are_paths = all(isinstance(each, str | os.PathLike) for each in sources)
    return " + ".join(map(os.fspath, sources)) if are_paths else "The input"
