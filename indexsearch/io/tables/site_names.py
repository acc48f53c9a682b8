"""Renaming the sites in a feature table's columns."""

import contextlib
import re
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from indexsearch.errors import listing, option
from indexsearch.io.signals.renaming import new_labels
from indexsearch.io.tables.sidecar import ATTRS_KEY

_SITE = re.compile(r"(?<=[@~])[^~]+")
_LISTS_OF_SITES = ("channels", "pairs", "ica_channels", "reference", "average_channels")


def sites_of(columns: Iterable[str]) -> list[str]:
    """List the channels and regions that columns such as ``alpha@O1`` and ``coherence_alpha@F3~F4`` name."""
    return list(dict.fromkeys(site for column in columns for site in _SITE.findall(str(column))))


def missing_sites(needed: Iterable[str], columns: Iterable[str]) -> str | None:
    """Say which sites of the needed columns a table lacks, and what to do; None if it has them all."""
    present = sites_of(columns)
    missing = [site for site in sites_of(needed) if site not in present]
    if not missing or not present:
        return None
    return (
        f"The table has no site {listing(missing)}, only {listing(present, 40)}. "
        f"If one of them is {missing[0]}, say so with {option('rename', f'OLD={missing[0]}')}."
    )


def _in_column(column: str, names: Mapping[str, str]) -> str:
    return _SITE.sub(lambda match: names.get(match[0], match[0]), column)


def _in_settings(extraction: dict[str, Any], names: Mapping[str, str]) -> dict[str, Any]:
    def site(text: str) -> str:
        return "~".join(names.get(part, part) for part in text.split("~"))

    changed = {key: list(map(site, extraction[key])) for key in _LISTS_OF_SITES if extraction.get(key)}
    regions, references = (extraction.get(key, {}).items() for key in ("regions", "channel_references"))
    return {
        **extraction,
        **changed,
        "columns": [_in_column(each, names) for each in extraction.get("columns") or ()] or None,
        "regions": {site(name): list(map(site, members)) for name, members in regions},
        "channel_references": {site(name): names.get(each, each) for name, each in references},
    }


def with_renamed_sites(table: pd.DataFrame, rename: Mapping[str, str], where: str) -> pd.DataFrame:
    """Rename sites in the columns, and in the note of how they were computed."""
    sites = sites_of(table.columns)
    names = {sites[place]: new for place, new in new_labels(sites, rename, where).items()}
    renamed = table.rename(columns=lambda column: _in_column(column, names))
    provenance: Any = table.attrs.get(ATTRS_KEY)
    # A damaged note is left for its reader to refuse.
    with contextlib.suppress(TypeError, KeyError, AttributeError):
        renamed.attrs[ATTRS_KEY] = {**provenance, "extraction": _in_settings(provenance["extraction"], names)}
    return renamed
