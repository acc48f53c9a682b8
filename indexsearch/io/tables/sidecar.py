"""The file beside a feature table that says how its features were computed."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from indexsearch.errors import InputError
from indexsearch.io.damage import refuse_larger
from indexsearch.notes import warn
from indexsearch.support.files import FORMAT_VERSION, check_format_version, read_json, replacing, write_text

ATTRS_KEY = "indexsearch"
MAX_BYTES = 100_000_000


def _beside(table: Path) -> Path:
    return table.with_name(f"{table.name}.json")


@contextlib.contextmanager
def replacing_sidecar(table: Path, provenance: dict[str, Any] | None, features: list[str]) -> Iterator[None]:
    """Around the writing of a table, replace or remove its sidecar.

    The old sidecar is removed first and the new one is written last, so that a crash never leaves a table
    with the sidecar of another.
    """
    path = _beside(table)
    content = {"format_version": FORMAT_VERSION, "features": features, "provenance": provenance}
    text = json.dumps(content, indent=2, ensure_ascii=False) + "\n"
    try:
        old = path.read_bytes() if path.is_file() else None
        if old is not None:
            path.unlink()
    except OSError as error:
        raise InputError(f"Cannot replace {path}: {error.strerror}. Choose another place.") from error
    try:
        yield
    except InputError:
        if old is not None:
            with replacing(path) as temporary:
                temporary.write_bytes(old)
        raise
    if provenance is not None:
        write_text(path, text)


def read_sidecar(table: Path, features: list[str]) -> dict[str, Any] | None:
    """Return what a table's sidecar says, if it has one that describes all of its features."""
    path = _beside(table)
    if not path.is_file():
        return None
    refuse_larger(path, MAX_BYTES, "the description of a table")
    content = read_json(path, "description of a feature table")
    if not isinstance(content, dict) or "format_version" not in content:
        return None  # another program's file
    check_format_version(content["format_version"], path)
    described, provenance = content.get("features"), content.get("provenance")
    if not isinstance(described, list) or not isinstance(provenance, dict):
        raise InputError(f"{path} is damaged. Delete it, or write the table again.")
    if added := sorted(set(features) - set(map(str, described))):
        warn("sidecar_ignored", path=path, columns=added)
        return None
    return provenance
