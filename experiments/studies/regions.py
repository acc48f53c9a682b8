"""Guragain's features of the five regions and of the electrodes under a headset."""

import re
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import pandas as pd

from indexsearch import Index

ROWS = {
    "frontal": "Fp|AF|F",
    "central": "FC|C|CP",
    "temporal": "FT|T|TP",
    "parietal": "P",
    "occipital": "PO|O",
}
HEADSET = ("T7", "C3", "Cz", "C4", "T8")
BANDS = ("delta", "theta", "alpha", "beta")
RATIOS = {
    "(theta+alpha)/beta": "(theta@{0} + alpha@{0}) / beta@{0}",
    "alpha/beta": "alpha@{0} / beta@{0}",
    "(theta+alpha)/(alpha+beta)": "(theta@{0} + alpha@{0}) / (alpha@{0} + beta@{0})",
    "theta/beta": "theta@{0} / beta@{0}",
}
SPECTRAL = (*(f"rel_{band}" for band in BANDS), *RATIOS)
ELEVEN = (*SPECTRAL, "shannon_entropy", "sample_entropy", "renyi_entropy")
"""What its two-class models take from each site."""
COHERENCES = tuple(f"{kind}_{band}" for kind in ("coherence", "wavelet_coherence") for band in BANDS)
# The four bands as packets, and d5 to d2 at 125 Hz.
SUB_BANDS = (*(f"wp_{band}" for band in BANDS), "2-4Hz", "4-8Hz", "8-16Hz", "16-32Hz")
OF_SUB_BANDS = tuple(f"{kind}_{band}" for kind in ("statistics", "hjorth") for band in SUB_BANDS)


@dataclass(frozen=True)
class Sites:
    """The regions and headset electrodes that some channels make up."""

    regions: dict[str, list[str]]
    headset: list[str]

    @classmethod
    def of(cls, channels: list[str]) -> "Sites":
        """Group channels by their 10-10 row. If no name says its row, they are all one region."""
        members = {
            region: [name for name in channels if re.match(rf"({rows})[z\d]", name)]
            for region, rows in ROWS.items()
        }
        regions = {region: names for region, names in members.items() if names}
        return cls(regions or {"scalp": channels}, [name for name in HEADSET if name in channels])

    def settings(self, problem: Any) -> dict[str, Any]:
        """Return the settings that add these sites, and the rest of the thesis's features, to its problem."""
        pairs = ["~".join(pair) for pair in combinations(self.headset, 2)]
        features = [*problem.extraction.features, *OF_SUB_BANDS, *(COHERENCES if pairs else ())]
        return {
            "regions": self.regions,
            "channels": [*self.regions, *self.headset],
            "pairs": pairs or None,
            "features": list(dict.fromkeys(features)),
            "parameters": {name: {"wavelet": "db5"} for name in OF_SUB_BANDS} | problem.extraction.parameters,
        }

    def with_ratios(self, values: pd.DataFrame) -> pd.DataFrame:
        """Add the four power ratios of every site."""
        ratios = {
            f"{name}@{site}": Index(formula.format(site)).compute(values)
            for site in [*self.regions, *self.headset]
            for name, formula in RATIOS.items()
        }
        return pd.concat([values, pd.DataFrame(ratios, index=values.index)], axis=1)
