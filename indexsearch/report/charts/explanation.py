"""What each term and each electrode adds to a formula."""

import numpy as np

from indexsearch.errors import InputError
from indexsearch.features.columns import split_column
from indexsearch.report.chart import (
    BLUE,
    Axis,
    Chart,
    ColourBar,
    Mark,
    Points,
    around,
    height_of,
    listed,
    segments,
    upright,
)
from indexsearch.report.charts.head import mne_position, scalp_maps
from indexsearch.report.wording import training
from indexsearch.search.explaining import Explanation


def dropped_terms(explanation: Explanation) -> Chart:
    """Chart the change that dropping each term makes."""
    terms = explanation.terms.sort_values("change")
    places, y = np.arange(len(terms)), listed(list(terms["column"]))
    x = Axis(
        f"Change in {explanation.metric}, with 95% interval", around(terms[["change", "low", "high"]], 0)
    )
    marks: list[Mark] = [
        upright(0, y),
        segments(terms["low"], places, terms["high"], places, BLUE),
        Points(terms["change"], places, BLUE, 10),
    ]
    title = f"Each term dropped, from {explanation.score:.3f}"
    return Chart(title, training(explanation.simulated), x, y, marks, height=height_of(len(terms) + 1))


def moved_terms(explanation: Explanation) -> Chart:
    """Chart the metric with each term moved to each electrode."""
    table = explanation.electrodes
    maps = {
        str(name): own.set_index("electrode")["score"] for name, own in table.groupby("column", sort=False)
    }
    bar, own = (
        ColourBar(explanation.metric, around(table["score"], margin=0)),
        {name: split_column(name)[1] for name in maps},
    )
    basis = training(explanation.simulated)
    if not maps or not (
        chart := scalp_maps(maps, "Each term at each electrode", basis, bar, own, mne_position)
    ):
        raise InputError(
            "No channel of this formula has a known place on the scalp. See the table `electrodes`."
        )
    return chart
