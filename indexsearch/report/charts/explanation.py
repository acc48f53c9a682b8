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
from indexsearch.report.charts.head import mne_position, placer_for, scalp_maps
from indexsearch.report.wording import training
from indexsearch.search.explaining import Explanation


def dropped_terms(explanation: Explanation) -> Chart:
    """Chart how the metric changes when each term is dropped."""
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
        str(name): rows.set_index("electrode")["score"] for name, rows in table.groupby("column", sort=False)
    }
    chart = scalp_maps(
        maps,
        "Each term at each electrode",
        training(explanation.simulated),
        ColourBar(explanation.metric, around(table["score"], margin=0)),
        ringed={name: split_column(name)[1] for name in maps},
        place=placer_for(table["electrode"], explanation.index.extraction, mne_position),
    )
    if chart is None:
        raise InputError(
            "No channel of this formula has a known place on the scalp. See the table `electrodes`."
        )
    return chart
