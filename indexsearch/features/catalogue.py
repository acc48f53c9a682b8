"""Look up features and sets of features by the names that users write."""

import dataclasses
import functools
import importlib
import math
import re
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

from indexsearch.errors import InputError, listing, unknown
from indexsearch.features.registry import BAND_FEATURES, FEATURES, SETS, Band, Feature
from indexsearch.settings.extraction import STANDARD_BANDS, Ranges

_FAMILIES = (
    "spectral",
    "spectral_shape",
    "aperiodic",
    "wavelets",
    "morlet",
    "coherence",
    "time_domain",
    "nonlinear",
    "physiology",
)
_SUB_BAND = re.compile(r"(?P<base>.+)_(?:(?P<low>\d{1,4})-(?P<high>\d{1,4})Hz|wp_(?P<band>.+))")
_PLAIN_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
# Scripts written before these were built in may register a feature of their own under the same name.
_REPLACEABLE = re.compile(r"lempel_ziv|dfa|(svd|multiscale)_entropy|alpha_peak|a?periodic_\w+")

PORTABLE = (
    *("hjorth_activity", "hjorth_mobility", "hjorth_complexity", "higuchi", "petrosian", "katz"),
    *("spectral_entropy", "permutation_entropy", "sample_entropy"),
)
"""The features, besides band powers, that exported code can compute."""
WINDOW = "window"
"""The parameter that sets the length of a feature's trailing window."""


@functools.cache
def _load(family: str) -> None:
    importlib.import_module(f"indexsearch.features.families.{family}")


def load_families() -> None:
    """Import every family, which fills the registry. Call it only when needed, since it imports numba."""
    for family in _FAMILIES:
        _load(family)


def band_features(bands: Ranges) -> dict[str, Feature]:
    """Return every feature that is made for one of the standard bands or of `bands`."""
    load_families()
    return {
        prefix + name: dataclasses.replace(template, name=prefix + name, band=Band(name, *span))
        for prefix, template in BAND_FEATURES.items()
        for name, span in {**STANDARD_BANDS, **bands}.items()
    }


def feature_sets() -> dict[str, list[str]]:
    """Return the names of the features in each set."""
    load_families()
    by_band = {f"{prefix}bands": [prefix + name for name in STANDARD_BANDS] for prefix in BAND_FEATURES}
    return {**by_band, **SETS, "portable": [*by_band["bands"], *by_band["rel_bands"], *PORTABLE]}


def find(name: str, bands: Ranges) -> Feature | None:
    """Return the feature of this name, or None. Families are imported only until one has it."""
    ranges = {**STANDARD_BANDS, **bands}
    for family in _FAMILIES:
        _load(family)
        if feature := _registered(name, ranges):
            return feature
    return _find_on_sub_band(name, ranges)


def _registered(name: str, ranges: Ranges) -> Feature | None:
    """Look up a name among the features and band features that are registered so far."""
    if name in FEATURES:
        return FEATURES[name]
    for prefix in list(BAND_FEATURES):
        band = name.removeprefix(prefix)
        if name.startswith(prefix) and band in ranges:
            return _for_band(prefix, Band(band, *ranges[band]))
    return None


@functools.lru_cache(maxsize=1024)
def _for_band(prefix: str, band: Band) -> Feature:
    return dataclasses.replace(BAND_FEATURES[prefix], name=prefix + band.name, band=band)


def _find_on_sub_band(name: str, ranges: Ranges) -> Feature | None:
    """Return the feature that a name such as ``rqa_4-8Hz`` or ``std_wp_alpha`` stands for, or None."""
    from indexsearch.features.families.wavelets import on_sub_band

    parts = _SUB_BAND.fullmatch(name)
    base = FEATURES.get(parts["base"]) if parts else None
    if parts is None or base is None or base.signal != "eeg" or base.pair:
        return None
    if parts["band"] in ranges:
        return on_sub_band(name, base, Band(parts["band"], *ranges[parts["band"]]))
    if parts["low"] and int(parts["low"]) < int(parts["high"]):
        low, high = int(parts["low"]), int(parts["high"])
        return on_sub_band(name, base, Band(f"{low}-{high}Hz", low, high))
    return None


def lookup(name: str, bands: Ranges) -> Feature:
    """Return the feature of this name, or raise `InputError` with the names that are close to it."""
    feature = find(name, bands)
    if feature is None and name in feature_sets():
        raise InputError(f"{name!r} is a set. Name one of its features: {listing(feature_sets()[name])}.")
    if feature is None:
        error = unknown(
            "feature", name, [*feature_sets(), *STANDARD_BANDS, *bands, *FEATURES, *band_features(bands)]
        )
        raise InputError(
            f"{error} The manual's list of features shows them all. A feature of your own must first be "
            "registered, in the same Python process, with indexsearch.features.register."
        )
    return feature


def expand(names: Iterable[str]) -> list[str]:
    """Replace each set, on a sub-band or not, by its features, and drop repeats."""
    expanded = []
    for name in names:
        # Listing the sets loads every family, and with them numba.
        sets = {} if name in STANDARD_BANDS else feature_sets()
        parts = _SUB_BAND.fullmatch(name)
        if name not in sets and parts and parts["base"] in sets:
            expanded += [member + name[parts.end("base") :] for member in sets[parts["base"]]]
        else:
            expanded += sets.get(name, [name])
    return list(dict.fromkeys(expanded))


def check_new_name(name: str, kind: str) -> None:
    """Refuse a name for a user's band or feature that is taken, or that cannot appear in a formula."""
    if not _PLAIN_NAME.fullmatch(name):
        raise InputError(f"The {kind} {name!r} needs a name of letters, digits and _, with a letter first.")
    existing = find(name, {})
    may_replace = kind == "feature" and existing and (existing.from_user or _REPLACEABLE.fullmatch(name))
    if name in feature_sets() or (existing and not may_replace):
        raise InputError(f"The name {name!r} is that of an existing feature or set. Rename your {kind}.")


def check_bands(bands: Ranges) -> None:
    """Refuse bands that are empty or badly named."""
    for name, (low, high) in bands.items():
        if name not in STANDARD_BANDS:
            check_new_name(name, "band")
        if not 0 <= low < high:
            raise InputError(
                f"The band {name!r} must run from a lower to a higher frequency; got {low}-{high}."
            )


def defaults_of(feature: Feature) -> dict[str, Any]:
    """Return every parameter that a user may set, with its default."""
    defaults = dict(feature.parameters)
    if feature.trailing:
        defaults[WINDOW] = float(feature.trailing)
    return defaults


def with_defaults(feature: Feature, given: Mapping[str, Any]) -> dict[str, Any]:
    """Add the defaults to the `given` parameters. Refuse unknown parameters and values of the wrong type."""
    defaults = defaults_of(feature)
    for name, value in given.items():
        if name not in defaults:
            has = f"Its parameters are: {listing(defaults)}." if defaults else "It has none."
            raise InputError(f"The feature {feature.name!r} has no parameter {name!r}. {has}")
        if isinstance(defaults[name], float) and not (isinstance(value, Real) and math.isfinite(value)):
            raise InputError(f"The parameter {name!r} of {feature.name!r} must be a number; got {value!r}.")
    return {**defaults, **given}
