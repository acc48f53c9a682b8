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
    """Take an `Index`, a front, an index file or its run folder, a published name or a formula; or a list.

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
    return [_written(given, as_published)]


def as_index(given: Any, as_published: bool = False) -> Index:
    """Give the first of `as_indices`."""
    return as_indices(given, as_published)[0]


def _written(given: Any, as_published: bool) -> Index:
    ratio, _, channel = str(given).strip().rpartition("@")
    ratio = "".join(ratio.split())
    if ratio in CLASSIC_RATIOS and re.fullmatch(r"[\w.-]+", channel):
        return Index(classic_formula(ratio, channel))
    if as_published and str(given) in WITH_LIMITER:
        return Index(Index.named(str(given), limiter=True).formula)
    return Index(PUBLISHED.get(str(given), str(given)))


def _named(given: Any) -> dict[str, Any]:
    if given is None:
        return {}
    if isinstance(given, str | os.PathLike | Index | Front):
        given = [given]
    pairs = (
        given.items()
        if isinstance(given, Mapping)
        else ((each.best if isinstance(each, Front) else each, each) for each in given)
    )
    return {str(name): each for name, each in pairs}


def named_indices(given: Any, as_published: bool = False) -> dict[str, Index]:
    """Name one or more indices: by their keys in a mapping, or else as they were written."""
    return {name: as_index(each, as_published) for name, each in _named(given).items()}


def every_index(given: Any) -> list[Index]:
    """List one or more indices, each followed by the complements that its file holds."""
    return [index for each in _named(given).values() for index in as_indices(each)]


def listed_indices(given: Any) -> tuple[list[str] | None, list[Index]]:
    """Return the keys of a dict, if it is one, and an index for each formula. A front gives all its rows."""
    if isinstance(given, Mapping):
        return list(given), [as_index(each, as_published=True) for each in given.values()]
    each = [given] if isinstance(given, str | os.PathLike | Index | Front) else given
    return None, [
        index for one in each for index in (one if isinstance(one, Front) else as_indices(one, True))
    ]
