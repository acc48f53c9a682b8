"""A night at a glance: what a detector made of each recording."""

from collections.abc import Iterator, Mapping
from html import entities
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from indexsearch.errors import InputError
from indexsearch.formula.steps import Timeline
from indexsearch.metrics.nights import FLAGGED
from indexsearch.metrics.sleep import MEASURES
from indexsearch.model.card import NOT_CLINICAL
from indexsearch.model.detector import Detector
from indexsearch.model.summary import KEYS, summarise, variant_in
from indexsearch.report.chart import Basis, Chart, around
from indexsearch.report.charts.recordings import ALARM, SCREENED, Bins, night_chart, spectrogram
from indexsearch.report.page import render

_MOST_POINTS = 1200
Spectra = Mapping[tuple[str, str], tuple[str, pd.DataFrame]]
"""By subject and recording: a channel's name, and its powers with a row for each time."""


class Night(NamedTuple):
    """One recording."""

    row: dict[str, Any]
    """Of `summarise`."""
    detector: Detector
    charts: dict[str, Chart]


def _above(detector: Detector, epochs: pd.DataFrame) -> tuple[pd.Series, str]:
    cut, values = detector.cut, epochs["index"]
    if cut and cut[0] > 0 and not (values <= 0).any():
        return np.log2(values / cut[0]), "log₂ (index / threshold)"
    chances = epochs["probability"].clip(0.01, 0.99)
    threshold = np.clip(detector.threshold, 0.02, 0.98)
    return np.log2(chances / (1 - chances) * (1 - threshold) / threshold), "log₂ (odds / threshold)"


def nights(detector: Detector, epochs: pd.DataFrame, spectra: Spectra) -> Iterator[Night]:
    """Chart each recording in the result of `detect`."""
    rows = summarise(detector, epochs).to_dict("records")
    for row, (key, own) in zip(rows, epochs.groupby(KEYS, sort=False), strict=True):
        step, variant = Timeline(own, len(own)).steps[0], variant_in(detector, own)
        if not step > 0 or own["time"].isna().any():
            raise InputError(f"{row['recording']} has no times, or one epoch, so its course cannot be drawn.")
        basis = Basis(
            "applied", "Research use", f"in doubt: {row['doubt']}" if row["doubt"] else "no clinical scoring"
        )
        (above, label), bins = _above(variant, own), Bins(own["time"].to_numpy(), step, _MOST_POINTS)
        states = [name.removeprefix(FLAGGED) for name in row if name.startswith(FLAGGED)]
        charts = {
            "night": night_chart(
                row["recording"],
                basis,
                bins,
                bins.means(above.to_numpy()),
                {
                    "Called asleep" if variant.card else ALARM: bins.spans(own["alarm"].to_numpy(float) > 0),
                    SCREENED: bins.spans(above.isna().to_numpy()),
                },
                own["state"],
                states if own["state"].isin(states).any() else [],
                around(above.quantile([0.002, 0.998]), [-1, 1]),
                label,
            )
        }
        channel, powers = spectra.get(key, ("", pd.DataFrame()))
        if (powers > 0).any(axis=None):
            powers = powers.reindex(own["time"], method="nearest", tolerance=max(step, 2)).rename(
                columns=_greek
            )
            title = f"Spectrogram of {channel}" if channel else "Spectrogram"
            charts["spectrogram"] = spectrogram(powers, bins, basis._replace(caveat=""), title)
        yield Night(row, variant, charts)


def _greek(name: Any) -> Any:
    return entities.html5.get(f"{name};", name)


def render_nights(detector: Detector, epochs: pd.DataFrame, spectra: Spectra) -> str:
    """Write the page."""
    drawn = list(nights(detector, epochs, spectra))
    return render("nights.html", detector=detector, nights=drawn, measures=MEASURES, caution=NOT_CLINICAL)
