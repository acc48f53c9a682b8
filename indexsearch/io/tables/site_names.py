"""Renaming the sites in a feature table's columns."""

import contextlib
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from indexsearch.errors import listing, option
from indexsearch.io.channels import cap_numbers
from indexsearch.io.electrodes import scalp_site
from indexsearch.io.recording import Channel, Place
from indexsearch.io.signals.renaming import new_labels
from indexsearch.io.tables.sidecar import ATTRS_KEY
from indexsearch.settings.extraction import ExtractionSettings

_SITE = re.compile(r"(?<=[@~])[^~]+")
_LISTS_OF_SITES = ("channels", "pairs", "ica_channels", "reference", "average_channels")


def sites_of(columns: Iterable[str]) -> list[str]:
    """List the channels and regions that columns such as ``alpha@O1`` and ``coherence_alpha@F3~F4`` name."""
    return list(dict.fromkeys(site for column in columns for site in _SITE.findall(str(column))))


def positions_of(columns: Iterable[str], stored: Mapping[str, Place]) -> dict[str, Place]:
    """Return the setting `positions` for a table: what it has `stored`, or else what its names show."""
    return dict(stored) or dict.fromkeys(sorted(cap_numbers(sites_of(columns))), ())


def channels_of(table: pd.DataFrame) -> list[Channel]:
    """Describe a table's sites as channels."""
    stored = {}
    # Damaged provenance is refused later, by the code that reads it.
    with contextlib.suppress(TypeError, KeyError, ValueError):
        stored = ExtractionSettings(positions=table.attrs[ATTRS_KEY]["extraction"]["positions"]).positions
    places = positions_of(table.columns, stored)
    return [
        Channel(site, site, "eeg", math.nan, place=places.get(site), position=at)
        for at, site in enumerate(sites_of(table.columns))
    ]


def missing_sites(needed: Iterable[str], columns: Iterable[str], offer: str = "") -> str | None:
    """Return a message that names the needed sites that a table lacks; None if it has them all."""
    present = sites_of(columns)
    missing = [site for site in sites_of(needed) if site not in present]
    if not missing or not present:
        return None
    return (
        f"The table has no site {listing(missing)}, only {listing(present, 40)}. "
        f"If one of them is {missing[0]}, say so with {option('rename', f'OLD={missing[0]}')}{offer}."
    )


def _in_column(column: str, names: Mapping[str, str]) -> str:
    return _SITE.sub(lambda match: names.get(match[0], match[0]), column)


def _in_settings(extraction: dict[str, Any], names: Mapping[str, str]) -> dict[str, Any]:
    """Rename sites in the stored extraction settings of a table."""

    def site(text: str) -> str:
        return "~".join(names.get(part, part) for part in text.split("~"))

    changed = {key: list(map(site, extraction[key])) for key in _LISTS_OF_SITES if extraction.get(key)}
    regions, references, positions = (
        extraction.get(key, {}).items() for key in ("regions", "channel_references", "positions")
    )
    return {
        **extraction,
        **changed,
        "columns": [_in_column(each, names) for each in extraction.get("columns") or ()] or None,
        "regions": {site(name): list(map(site, members)) for name, members in regions},
        "channel_references": {site(name): names.get(each, each) for name, each in references},
        "positions": {site(name): place for name, place in positions if not scalp_site(names.get(name, ""))},
    }


def with_renamed_sites(table: pd.DataFrame, rename: Mapping[str, str], where: str) -> pd.DataFrame:
    """Apply the setting `rename` to a table's columns, and to the record of how they were computed."""
    sites = sites_of(table.columns)
    changes = new_labels(channels_of(table), rename, where)
    return with_sites_called(table, {sites[place]: new for place, new in changes.items()})


def with_sites_called(table: pd.DataFrame, names: Mapping[str, str]) -> pd.DataFrame:
    """Rename sites, where the keys of `names` are spelled exactly as in the table."""
    renamed = table.rename(columns=lambda column: _in_column(column, names))
    provenance: Any = table.attrs.get(ATTRS_KEY)
    # Damaged provenance is refused later, by the code that reads it.
    with contextlib.suppress(TypeError, KeyError, AttributeError):
        renamed.attrs[ATTRS_KEY] = {**provenance, "extraction": _in_settings(provenance["extraction"], names)}
    return renamed
