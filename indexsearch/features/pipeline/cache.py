"""Features kept on disk between runs. Anything unreadable or unwritable is simply computed again."""

import contextlib
import functools
import hashlib
import json
import os
import re
import time
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import platformdirs

from indexsearch import __version__
from indexsearch.errors import InputError
from indexsearch.features.registry import Array
from indexsearch.support.files import replacing

FORMAT_VERSION = 1

Blocks = dict[tuple[str, int], Array]
"""The values of equally long blocks of epochs, keyed by the measure's digest and the block's number."""

_OUR_FILES = re.compile(r"(?:(?:features|content)-[0-9a-f]{32}|\.partial-[0-9a-f]{12})\.(?:npz|json)")
_LIBRARIES = ("numpy", "scipy", "numba", "PyWavelets", "mne", "sleepecg", "edfio", "wfdb", "pyxdf")
# A file could change again within the same tick of a coarse clock, and look unchanged.
_SETTLED_SECONDS = 2.0
_DEFAULT_LIMIT = "5GB"
_BYTES_IN = {"kb": 10**3, "mb": 10**6, "gb": 10**9, "tb": 10**12}
# A partial file that is younger may still be being written by another process.
_ABANDONED_SECONDS = 3600.0


class CacheInfo(NamedTuple):
    """Where the cache is (None if it is off) and what it holds."""

    folder: Path | None
    entries: int
    """One for each recording and way of filtering and epoching it."""
    size: int
    """Bytes."""


def cache_folder() -> Path | None:
    """Return the folder that INDEXSEARCH_CACHE names, or the user's cache folder; None if it is ``off``."""
    chosen = os.environ.get("INDEXSEARCH_CACHE", "")
    if chosen.lower() == "off":
        return None
    return Path(chosen).expanduser() if chosen else platformdirs.user_cache_path("indexsearch")


def cache_limit() -> int:
    """Return the bytes that the cache may hold, which INDEXSEARCH_CACHE_SIZE sets."""
    chosen = os.environ.get("INDEXSEARCH_CACHE_SIZE", "").strip() or _DEFAULT_LIMIT
    if not (match := re.fullmatch(r"(\d{1,12}(?:\.\d+)?) ?([kmgt]b)", chosen.lower())):
        raise InputError(f"INDEXSEARCH_CACHE_SIZE must be a size such as 500MB or 20GB; got {chosen!r}.")
    return round(float(match[1]) * _BYTES_IN[match[2]])


def _our_files() -> dict[Path, os.stat_result]:
    """Return the status of each file in the cache folder that indexsearch wrote."""
    folder = cache_folder()
    files = {}
    for path in folder.glob("*") if folder else ():
        if _OUR_FILES.fullmatch(path.name):
            with contextlib.suppress(OSError):
                files[path] = path.stat()
    return files


def _touch(path: Path) -> None:
    """Record a file's last use as its modification time, since many disks keep no access time."""
    with contextlib.suppress(OSError):
        os.utime(path, ns=(time.time_ns(),) * 2)


def _keep_within_limit() -> None:
    """Delete the least recently used files until the cache fits. A file larger than the limit goes first."""
    files = _our_files()
    limit = cache_limit()
    excess = sum(status.st_size for status in files.values()) - limit
    for path, status in sorted(
        files.items(), key=lambda each: (each[1].st_size <= limit, each[1].st_mtime_ns)
    ):
        if excess <= 0:
            return
        if not path.name.startswith(".partial") or time.time() - status.st_mtime > _ABANDONED_SECONDS:
            with contextlib.suppress(OSError):
                path.unlink(missing_ok=True)
                excess -= status.st_size


def cache_info() -> CacheInfo:
    """Return where the feature cache is and how much it holds.

    Returns
    -------
    CacheInfo
        A named tuple of the ``folder`` (None if the cache is off), the number of ``entries``, and their
        ``size`` in bytes. There is one entry for each recording and way of filtering and epoching it.

    Examples
    --------
    >>> folder, entries, size = indexsearch.features.cache_info()
    >>> print(f"The cache holds {entries} entries, or {size / 1e6:.1f} MB.")
    The cache holds ... entries, or ... MB.
    """
    files = _our_files()
    entries = sum(path.name.startswith("features") for path in files)
    return CacheInfo(cache_folder(), entries, sum(status.st_size for status in files.values()))


def clear_cache() -> CacheInfo:
    """Delete the cached features, and nothing else in their folder.

    Returns
    -------
    CacheInfo
        What the cache held before it was cleared, as `cache_info` describes it.

    Examples
    --------
    >>> before = indexsearch.features.clear_cache()
    >>> indexsearch.features.cache_info().entries
    0
    """
    before = cache_info()
    for path in _our_files():
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"Cannot delete {path}: {error.strerror}. Check its permissions.") from error
    return before


def digest(*parts: Any) -> str:
    """Return a key for anything made of JSON's types."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=repr).encode()).hexdigest()[:32]


@functools.cache
def code_digest() -> str:
    """Hash the code and the library versions that read signal and compute features, for use in cache keys."""
    package = Path(__file__).parents[2]
    sources = sorted(path for part in ("features", "io") for path in (package / part).rglob("*.py"))
    code = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    versions = []
    for library in _LIBRARIES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions.append(metadata.version(library))
    return digest(FORMAT_VERSION, __version__, code, versions)


def content_digest(path: Path, folder: Path) -> str:
    """Hash a file's content, or recall the hash if the file has not been touched since."""
    status = path.stat()
    stamp = [status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino]
    record_path = folder / f"content-{digest(str(path.resolve()))}.json"
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        record = json.loads(record_path.read_bytes())
        if record["stamp"] == stamp:
            _touch(record_path)
            return str(record["sha256"])
    settled = time.time() - max(status.st_mtime, status.st_ctime) > _SETTLED_SECONDS
    with path.open("rb") as file:
        content = hashlib.file_digest(file, "sha256").hexdigest()
    if settled:
        with contextlib.suppress(InputError), replacing(record_path) as temporary:
            temporary.write_text(
                json.dumps({"format_version": FORMAT_VERSION, "stamp": stamp, "sha256": content})
            )
    return content


def entry_path(files: tuple[Path, ...], *identity: Any) -> Path | None:
    """Return the path of the cache entry for these files; None if they cannot be cached."""
    folder = cache_folder()
    if folder is None or not files or not cache_limit():
        return None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        contents = [content_digest(path, folder) for path in files]
    except OSError:
        return None
    return folder / f"features-{digest(code_digest(), contents, identity)}.npz"


def load_blocks(path: Path) -> Blocks:
    """Read a cache entry. One that is missing, or that fails the archive's checksums, counts as empty."""
    _touch(path)
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as entry:
            if entry.zip.testzip() or entry["name"] != path.name:
                return {}
            measures = entry["measures"].tolist()
            keys = [(measures[measure], block) for measure, block in entry["keys"].tolist()]
            return dict(zip(keys, entry["values"], strict=True))
    except Exception:  # zipfile and NumPy have a dozen kinds of error for a damaged archive
        return {}


def store_blocks(path: Path, blocks: Blocks) -> None:
    """Add blocks to a cache entry, atomically, and then shrink the cache to its limit."""
    merged = {**load_blocks(path), **blocks}
    measures = {name: position for position, name in enumerate(dict.fromkeys(name for name, _ in merged))}
    with contextlib.suppress(InputError), replacing(path) as temporary:
        np.savez(
            temporary,
            format_version=FORMAT_VERSION,
            name=path.name,
            measures=list(measures),
            keys=[(measures[name], block) for name, block in merged],
            values=list(merged.values()),
        )
    _touch(path)
    _keep_within_limit()
