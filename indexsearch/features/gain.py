"""How a column changes when the signal is multiplied by a constant."""

import re
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from indexsearch.features.catalogue import find
from indexsearch.features.columns import split_column
from indexsearch.settings.extraction import ExtractionSettings

DEGREES: dict[str, int | None] = {"power": 2, "amplitude": 1, "none": 0, "irregular": None}
"""The power of the gain by which a feature is multiplied."""
# The first row that has a word of the name decides, so that `relative_alpha_power` is no power.
_WORDS = {
    "none": "rel relative rp ratio over norm normalised normalized percent pct share entropy sampen apen "
    "dimension fd dfa frequency freq edge sef slope exponent coherence plv pli correlation mobility "
    "complexity skew skewness kurtosis rate",
    "amplitude": "amplitude amp rms std sd ptp p2p iqr mad envelope uv",
    "power": "power pow psd bp bandpower energy variance var activity abs total "
    "delta theta alpha sigma beta gamma",
}


class Scaling(NamedTuple):
    """How one column scales, and how that is known."""

    kind: str
    source: Literal["declared", "name", "unknown"]


def words_of(name: str) -> set[str]:
    """Split a column's name into words, with and without their digits."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).replace("/", " over ").casefold()
    return {*re.findall(r"[a-z]+", spaced), *re.findall(r"[a-z0-9]+", spaced)}


def scaling_of(
    column: str, extraction: ExtractionSettings | None = None, stated: Mapping[str, str] | None = None
) -> Scaling:
    """Return how a column scales with the gain.

    What the user `stated` for the column or its feature comes first, then the feature's declaration, and
    then the words in its name. If none of these tells, the column is assumed not to scale.
    """
    name = split_column(column)[0]
    stated = stated or {}
    feature = find(name, extraction.bands if extraction else {})
    if kind := stated.get(column) or stated.get(name) or (feature and feature.scales_as):
        return Scaling(kind, "declared")
    for kind, words in _WORDS.items():
        if words_of(name) & set(words.split()):
            return Scaling(kind, "name")
    return Scaling("none", "unknown")


def degrees_of(
    columns: Sequence[str],
    extraction: ExtractionSettings | None = None,
    stated: Mapping[str, str] | None = None,
) -> dict[str, int | None]:
    """Return the power of the gain by which each column is multiplied; None if it follows no power."""
    return {column: DEGREES[scaling_of(column, extraction, stated).kind] for column in columns}


def denominators_of(columns: Sequence[str], extraction: ExtractionSettings | None) -> dict[str, str]:
    """Map each column to the total power of its channel or, without one, to the channel's highest band."""
    bands = extraction.bands if extraction else {}
    ranks = {}
    for column in columns:
        name = split_column(column)[0]
        feature = find(name, bands)
        if "total" in words_of(name) and scaling_of(column, extraction).kind == "power":
            ranks[column] = float("inf")
        elif feature and feature.is_power and feature.band:
            ranks[column] = feature.band.low
    highest = {split_column(column)[1]: column for column in sorted(ranks, key=ranks.__getitem__)}
    return {column: highest[site] for column in columns if (site := split_column(column)[1]) in highest}
