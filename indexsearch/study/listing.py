"""What comes with the package."""

import pandas as pd

from indexsearch.formula.index import Index
from indexsearch.formula.named import SOURCES
from indexsearch.io.tables.site_names import sites_of
from indexsearch.model.detector import Detector, shipped


def list_formulas() -> pd.DataFrame:
    """Give ``name, kind, formula, channels, source`` of the shipped detectors and the published indices."""
    detectors = {name: Detector.load(path) for name, path in shipped().items()}
    found = [
        *(
            (name, "detector", each.index, each.card.title if each.card else "")
            for name, each in detectors.items()
        ),
        *((name, "index", Index.named(name), source) for name, source in SOURCES.items()),
    ]
    return pd.DataFrame(
        [
            (name, kind, index.formula, ",".join(sorted(sites_of(index.columns))) or "any", source)
            for name, kind, index, source in found
        ],
        columns=["name", "kind", "formula", "channels", "source"],
    )
