"""The page that sets several runs side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from indexsearch.designs import design_named
from indexsearch.designs.protocol import Metric
from indexsearch.metrics.statistics import SIGNIFICANCE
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
    segments,
)
from indexsearch.report.charts.scores import Score, score_list
from indexsearch.report.page import render
from indexsearch.report.wording import capitalised, inner_folds
from indexsearch.search.front import Front

WHAT_WAS_SCORED = {"procedure": "the search", "test": "one formula, on new people"}
_COLOURS = (BLUE, ORANGE, INK, VERMILION, GREY)


class Section(NamedTuple):
    """The runs that share a design and states. Only those are ranked or tested against each other."""

    title: str
    runs: pd.DataFrame
    charts: dict[str, Chart]
    tests: pd.DataFrame
    """The paired tests that were made, with the ``higher`` run's name if the difference is significant."""
    untested: pd.DataFrame
    """The pairs of evaluated runs that allow no test, with a ``note`` on why."""
    formulas: pd.DataFrame
    """Each run's chosen row, and its best row of each size."""


def _score_by_size(fronts: Mapping[str, Front], measure: str, simulated: bool) -> Chart:
    """Chart each run's inner-fold score against the number of terms, with its standard error."""
    marks: list[Mark] = []
    rows: list[Sequence[Any]] = []
    for number, (name, front) in enumerate(fronts.items()):
        validation = front.validation[front.validation["terms"].isin(front.table["terms"])]
        terms, scores, errors = validation[["terms", front.validated[0], "standard_error"]].to_numpy(float).T
        # Runs stand a little apart, so that equal scores do not hide each other.
        x = terms + 0.3 * ((number + 0.5) / len(fronts) - 0.5)
        colour = _COLOURS[number % len(_COLOURS)]
        marks += [
            segments(x, scores - errors, x, scores + errors, colour, width=1.2, opacity=0.5),
            Lines(x, scores, colour, dashed=number >= len(_COLOURS), label=name),
            Points(x, scores, colour, tips=[f"{name}: {score:.3f}" for score in scores]),
        ]
        rows += [(name, *values) for values in zip(terms, scores, errors, strict=True)]
    terms, scores, errors = np.array([row[1:] for row in rows]).T
    return Chart(
        "What each term buys",
        inner_folds(simulated),
        Axis("Terms", (terms.min() - 0.4, terms.max() + 0.4), ticks=list(map(int, np.unique(terms)))),
        Axis(measure, around(scores, scores - errors, scores + errors)),
        marks,
        "Bars are ± 1 SE. These folds chose each run's size, so the scores are optimistic.",
        table=[("Run", "Terms", measure, "Standard error"), *rows],
    )


def _held_out_scores(runs: pd.DataFrame, metric: Metric) -> Chart:
    """Chart the held-out score of each evaluation, in grey if it failed a check."""
    scores = [
        Score(
            f"{row.run}: {WHAT_WAS_SCORED[row.scored]}",
            row.held_out,
            row.low,
            row.high,
            is_studied=not row.failed_checks,
        )
        for row in runs.itertuples()
    ]
    basis = Basis("held-out", "Held out", "; ".join(filter(None, runs["caveat"].unique())))
    chart = score_list("On people left out", scores, basis, capitalised(metric.name), metric.chance)
    if runs["failed_checks"].any():
        return replace(chart, caption="Grey runs failed a check.")
    return chart


def _section(
    number: int, runs: pd.DataFrame, fronts: Mapping[str, Front], tables: Mapping[str, pd.DataFrame]
) -> Section:
    """Collect the charts and tables of some runs that share a design and states."""
    metric = design_named(runs["design"].iloc[0]).metric
    charts = {}
    if len(scored := runs.dropna(subset="held_out")):
        charts[f"held-out-{number}"] = _held_out_scores(scored, metric)
    own = {name: fronts[name] for name in runs["run"]}
    validated = {
        name: front
        for name, front in own.items()
        if front.table["terms"].isin(front.validation["terms"]).any()
    }
    if validated:
        simulated = any(front.origin.get("simulated") for front in validated.values())
        charts[f"sizes-{number}"] = _score_by_size(validated, capitalised(metric.name), simulated)

    evaluated = runs["run"][runs["scored"].isin(WHAT_WAS_SCORED)]
    pairs = tables["tests"]
    pairs = pairs[pairs["first"].isin(evaluated) & pairs["second"].isin(evaluated)]
    tests = pairs[pairs["note"].isna()]
    higher = tests["first"].where(tests["difference"] > 0, tests["second"])
    tests = tests.assign(higher=higher.where(tests["p_holm"] <= SIGNIFICANCE, ""))

    formulas = tables["fronts"][tables["fronts"]["run"].isin(own)]
    formulas = formulas[formulas["chosen"] | ~formulas.duplicated(["run", "terms"])]
    return Section(runs["study"].iloc[0], runs, charts, tests, pairs.dropna(subset="note"), formulas)


def render_comparison(
    fronts: Mapping[str, Front], tables: Mapping[str, pd.DataFrame], links: Mapping[str, str]
) -> str:
    """Return the HTML of a comparison, given its tables, and each run's front and link to its report."""
    groups = tables["runs"].groupby("study", sort=False)
    return render(
        "comparison.html",
        links=links,
        studies=[_section(number, runs, fronts, tables) for number, (_, runs) in enumerate(groups)],
        simulated=any(front.origin.get("simulated") for front in fronts.values()),
        scored=WHAT_WAS_SCORED,
        settings=tables["settings"],
    )
