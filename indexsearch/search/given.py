"""The ways in which a user may give indices."""

import os
import re
from collections.abc import Mapping
from typing import Any

from indexsearch.errors import InputError
from indexsearch.formula.index import Index, load_all
from indexsearch.formula.named import CLASSIC_RATIOS, PUBLISHED, WITH_LIMITER, classic_formula
from indexsearch.search.front import Front


def as_indices(given: Any, as_published: bool = False) -> list[Index]:
    """Convert an `Index`, front, index file, run folder, published name or formula, or a list of those.

    A front or a file may bring complements. A classic ratio needs its channel only once, as in
    ``theta/alpha@O1``. With `as_published`, a published name gets its limiter.
    """
    if isinstance(given, Front):
        return given.indices
    if isinstance(given, Index):
        return [given]
    if isinstance(given, list | tuple):
        if not given:
            raise InputError("The list of indices is empty. Give one or more.")
        return [index for each in given for index in as_indices(each, as_published)]
    if os.path.isfile(in_run := os.path.join(str(given), "index.json")):
        return load_all(in_run)
    if isinstance(given, os.PathLike) or str(given).lower().endswith(".json"):
        return load_all(given)
    return [_from_text(given, as_published)]


def as_index(given: Any, as_published: bool = False) -> Index:
    """Return the first index that `as_indices` finds."""
    return as_indices(given, as_published)[0]


def _from_text(given: Any, as_published: bool) -> Index:
    """Make an index from a classic ratio at a channel, a published name or a formula."""
    ratio, _, channel = str(given).strip().rpartition("@")
    ratio = "".join(ratio.split())
    if ratio in CLASSIC_RATIOS and re.fullmatch(r"[\w.-]+", channel):
        return Index(classic_formula(ratio, channel))
    if as_published and str(given) in WITH_LIMITER:
        return Index(Index.named(str(given), limiter=True).formula)
    return Index(PUBLISHED.get(str(given), str(given)))


def _by_name(given: Any) -> dict[str, Any]:
    if given is None:
        return {}
    if isinstance(given, str | os.PathLike | Index | Front):
        given = [given]
    if isinstance(given, Mapping):
        return {str(name): item for name, item in given.items()}
    return {str(item.best if isinstance(item, Front) else item): item for item in given}


def named_indices(given: Any, as_published: bool = False) -> dict[str, Index]:
    """Return indices by name: their keys in a mapping, or else the text that they were given as."""
    return {name: as_index(each, as_published) for name, each in _by_name(given).items()}


def every_index(given: Any) -> list[Index]:
    """List one or more indices, each followed by the complements that its file holds."""
    return [index for each in _by_name(given).values() for index in as_indices(each)]


def listed_indices(given: Any) -> tuple[list[str] | None, list[Index]]:
    """Return the keys of a mapping (else None), and the indices given. A front gives all its rows."""
    if isinstance(given, Mapping):
        return list(given), [as_index(each, as_published=True) for each in given.values()]
    items = [given] if isinstance(given, str | os.PathLike | Index | Front) else given
    indices: list[Index] = []
    for item in items:
        indices += item if isinstance(item, Front) else as_indices(item, as_published=True)
    return None, indices
