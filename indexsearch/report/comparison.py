"""The page that sets several runs side by side."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from indexsearch.designs import design_named
from indexsearch.report.chart import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    VERMILION,
    Axis,
    Basis,
    Chart,
    Lines,
    Mark,
    Points,
    around,
)
from indexsearch.report.charts.scores import Score, score_list
from indexsearch.report.page import render
from indexsearch.report.wording import capitalised, inner_folds
from indexsearch.search.front import Front


def _by_size(fronts: Mapping[str, Front], measure: str, simulated: bool) -> Chart:
    marks: list[Mark] = []
    best = {
        name: front.table.drop_duplicates("terms")[["terms", front.validated[0]]].to_numpy(float).T
        for name, front in fronts.items()
    }
    table: list[Sequence[Any]] = [("Run", "Terms", measure)]
    colours = itertools.cycle([BLUE, ORANGE, INK, VERMILION, GREY])
    for place, (name, (terms, scores)) in enumerate(best.items()):
        # Runs stand a little apart, so that equal scores do not hide each other.
        across, colour = terms + 0.3 * ((place + 0.5) / len(best) - 0.5), next(colours)
        marks += [Lines(across, scores, colour, label=name), Points(across, scores, colour)]
        table += [(name, *each) for each in zip(terms, scores, strict=True)]
    terms, scores = np.hstack(list(best.values()))
    x = Axis("Terms", (terms.min() - 0.4, terms.max() + 0.4), ticks=list(map(int, np.unique(terms))))
    caption = "These folds chose each run's size, so the figures are optimistic."
    return Chart(
        "What each term buys",
        inner_folds(simulated),
        x,
        Axis(measure, around(scores)),
        marks,
        caption,
        table=table,
    )


def render_comparison(fronts: Mapping[str, Front], tables: Mapping[str, pd.DataFrame]) -> str:
    """Write the page. Runs with different figures get charts of their own."""
    charts, runs = {}, tables["runs"]
    simulated = any(front.origin.get("simulated") for front in fronts.values())
    for number, (measure, rows) in enumerate(runs.groupby("figure", sort=False)):
        if len(scored := rows.dropna(subset="held_out")):
            scores = [
                Score(f"{r.run} ({r.scored})", r.held_out, r.low, r.high, True) for r in scored.itertuples()
            ]
            basis = Basis("held-out", "Held out", "; ".join(filter(None, scored["caveat"].unique())))
            chance = design_named(rows["design"].iloc[0]).figure.chance
            charts[f"held-out-{number}"] = score_list(
                "On people left out", scores, basis, capitalised(measure), chance
            )
        if validated := {name: fronts[name] for name in rows["run"] if len(fronts[name].validation)}:
            charts[f"sizes-{number}"] = _by_size(validated, capitalised(measure), simulated)
    return render("comparison.html", by_run=fronts, charts=charts, simulated=simulated, **tables)
