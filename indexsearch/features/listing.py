"""The table of all features."""

from typing import TYPE_CHECKING, Any

from indexsearch.features.catalogue import band_features, defaults_of, feature_sets
from indexsearch.features.families.bands import spell
from indexsearch.features.registry import FEATURES, Feature

if TYPE_CHECKING:
    import pandas as pd


def _row(feature: Feature, sets: dict[str, list[str]]) -> dict[str, Any]:
    band = f"the band {spell(feature.band)}" if feature.band else "a band"
    return {
        "name": feature.name,
        "sets": ", ".join(name for name, members in sets.items() if feature.name in members),
        "signal": f"{feature.signal} pair" if feature.pair else feature.signal,
        "unit": feature.unit,
        "positive": feature.positive,
        "min_samples": feature.min_samples,
        "min_seconds": feature.min_seconds,
        "parameters": ", ".join(f"{name}={value}" for name, value in defaults_of(feature).items()),
        "description": feature.description.replace("a band", band),
        "scaling": feature.scales_as,
    }


def describe() -> "pd.DataFrame":
    """List every feature, your own included.

    Returns
    -------
    DataFrame
        One row for each feature: ``name``, the ``sets`` it is in, the ``signal`` it reads, ``unit``, whether
        it is ``positive`` and so can enter formulas, its shortest epoch (``min_samples``, ``min_seconds``),
        ``parameters`` with their defaults, ``description``, and its ``scaling`` with the signal's gain.

    Examples
    --------
    >>> features = indexsearch.features.describe().set_index("name")
    >>> features.loc["higuchi", ["sets", "parameters"]].tolist()
    ['chaos, fractal, portable', 'kmax=6']
    """
    import pandas as pd

    sets = feature_sets()
    return pd.DataFrame([_row(feature, sets) for feature in {**band_features({}), **FEATURES}.values()])
