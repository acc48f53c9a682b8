"""The names of feature columns: ``feature@site``, where the site is a channel, a region or a pair."""

import functools
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from indexsearch.errors import InputError, listing, option, unknown
from indexsearch.features.catalogue import expand, find
from indexsearch.io.channels import canonical_channel
from indexsearch.io.tables.names import column_key
from indexsearch.settings.extraction import ExtractionSettings

PAIR = "~"
_FRONTAL = 0.4
"""How far ahead of Cz the frontal row begins, on the map of `io.positions`."""
_UNSAFE = re.compile(r"[^\w.\-]+")


class ColumnFacts(NamedTuple):
    """What a column's name says about it."""

    feature: str
    channel: str | None
    known: bool
    """Whether the feature is registered. If not, only the values can say whether it is positive."""
    positive: bool
    is_power: bool
    """Whether it is an absolute power in µV², which can be added to others as it is."""


@functools.lru_cache(maxsize=4096)
def safe_name(name: str) -> str:
    """Return a channel's name with ``_`` for each run of characters that a formula cannot hold."""
    return _UNSAFE.sub("_", name).strip("_") or "_"


def loose_name(name: str) -> str:
    """Return `safe_name` in lower case, for comparisons that ignore case."""
    return safe_name(name).casefold()


def split_column(name: str) -> tuple[str, str | None]:
    """Return a column's feature and its site, if it has one."""
    feature, _, site = name.partition("@")
    return feature, site or None


def describe_column(name: str, settings: ExtractionSettings | None = None) -> ColumnFacts:
    """Return what is known of a column from its name alone."""
    feature_name, site = split_column(name)
    feature = find(feature_name, settings.bands if settings else {})
    if feature is None:
        return ColumnFacts(feature_name, site, known=False, positive=True, is_power=False)
    return ColumnFacts(feature_name, site, True, feature.positive, feature.is_power)


def is_fast_band(name: str, settings: ExtractionSettings | None = None) -> bool:
    """Tell whether a column measures a band from 30 Hz up, where scalp EEG is often muscle."""
    feature_name = split_column(name)[0]
    feature = find(feature_name, settings.bands if settings else {})
    return bool(feature.band and feature.band.low >= 30) if feature else "gamma" in feature_name.casefold()


def is_safe_from_muscle(name: str, settings: ExtractionSettings | None = None) -> bool:
    """Tell whether a column is the power of a band that ends by 30 Hz, or is not from the EEG."""
    feature = find(split_column(name)[0], settings.bands if settings else {})
    if feature is None:
        return False
    return feature.signal != "eeg" or bool(feature.is_power and feature.band and feature.band.high <= 30)


def is_frontal_delta(name: str, settings: ExtractionSettings | None = None) -> bool:
    """Tell whether a column measures a band up to 4 Hz near the eyes."""
    feature_name, site = split_column(name)
    feature = find(feature_name, settings.bands if settings else {})
    is_delta = (
        bool(feature.band and feature.band.high <= 4) if feature else "delta" in feature_name.casefold()
    )
    positions = settings.positions if settings else {}

    def is_frontal(electrode: str) -> bool:
        if (position := positions.get(electrode)) is not None:
            return len(position) == 2 and position[1] > _FRONTAL
        return bool(re.search(r"(?i)(?<![a-z])(fp|af|f)(\d+|z)|frontal", electrode))

    return is_delta and any(map(is_frontal, re.split(f"[-{PAIR}]", site or "")))


def _with_features(columns: Sequence[str], features: Iterable[str]) -> set[str]:
    """Return the columns that match any of these features, sets or whole column names."""
    chosen: set[str] = set()
    for name in features:
        wanted = {name, *expand([name])}
        matches = {column for column in columns if wanted & {column, split_column(column)[0]}}
        matches = matches or {
            column
            for column in columns
            if column_key(name) in map(column_key, (column, split_column(column)[0]))
        }
        if not matches:
            present = dict.fromkeys(split_column(column)[0] for column in columns)
            raise unknown("feature of this table", name, present)
        chosen |= matches
    return chosen


def _channel_key(name: str) -> str:
    return loose_name(canonical_channel(name))


def _on_channels(columns: Sequence[str], channels: Sequence[str]) -> set[str]:
    """Return the columns that use only these channels, and those that do not come from the EEG."""
    sites = {column: (split_column(column)[1] or "").split(PAIR) for column in columns}
    present = [name for name in dict.fromkeys(name for site in sites.values() for name in site) if name]
    if not present:
        raise InputError(
            "No column of this table is named feature@channel. "
            f"Drop {option('channels')} and use {option('features')}."
        )
    wanted = {""}  # keeps the columns that name no channel
    for name in channels:
        if name in present:
            matches = [name]
        else:
            matches = [each for each in present if _channel_key(each) == _channel_key(name)]
        if not matches:
            raise unknown("channel", name, present)
        wanted.update(matches)
    return {column for column in columns if wanted.issuperset(sites[column]) or _is_non_eeg(column)}


def _is_non_eeg(column: str) -> bool:
    feature = find(split_column(column)[0], {})
    return feature is not None and feature.signal != "eeg"


def select_columns(
    columns: Iterable[str], features: Sequence[str] | None, channels: Sequence[str] | None
) -> list[str]:
    """Pick a table's columns by features, sets or whole names, and by channels; None takes all.

    The table's order is kept. As in extraction, blink and heart features do not depend on `channels`.
    """
    names = list(columns)
    if features is not None and not features:
        raise InputError("No feature is named. Name one or more, or drop the option.")
    chosen = set(names) if features is None else _with_features(names, features)
    if channels:
        chosen &= _on_channels(names, channels)
        if not chosen:
            raise InputError(
                f"This table has none of the chosen features on {listing(channels)}. "
                f"Its columns are: {listing(names)}."
            )
    return [name for name in names if name in chosen]
