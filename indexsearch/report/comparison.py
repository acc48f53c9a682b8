"""The page that sets several runs side by side."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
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

WHAT_WAS_SCORED = {"procedure": "the search", "test": "one formula, on new people"}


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


def _charts(
    rows: pd.DataFrame, fronts: Mapping[str, Front], number: int, simulated: bool
) -> dict[str, Chart]:
    """Chart the runs of one study."""
    charts, metric = {}, design_named(rows["design"].iloc[0]).metric
    if len(scored := rows.dropna(subset="held_out")):
        scores = [
            Score(
                f"{row.run}: {WHAT_WAS_SCORED[row.scored]}",
                row.held_out,
                row.low,
                row.high,
                not row.failed_checks,
            )
            for row in scored.itertuples()
        ]
        basis = Basis("held-out", "Held out", "; ".join(filter(None, scored["caveat"].unique())))
        chart = score_list("On people left out", scores, basis, capitalised(metric.name), metric.chance)
        caption = "Grey runs failed a check." if scored["failed_checks"].any() else ""
        charts[f"held-out-{number}"] = replace(chart, caption=caption)
    if validated := {name: fronts[name] for name in rows["run"] if len(fronts[name].validation)}:
        charts[f"sizes-{number}"] = _by_size(validated, capitalised(metric.name), simulated)
    return charts


def render_comparison(
    fronts: Mapping[str, Front], tables: Mapping[str, pd.DataFrame], links: Mapping[str, str]
) -> str:
    """Write the page. Only runs of the same design and states share a table and charts."""
    simulated = any(front.origin.get("simulated") for front in fronts.values())
    studies = [
        (name, rows, _charts(rows, fronts, number, simulated))
        for number, (name, rows) in enumerate(tables["runs"].groupby("study", sort=False))
    ]
    return render(
        "comparison.html", links=links, studies=studies, simulated=simulated, scored=WHAT_WAS_SCORED, **tables
    )
