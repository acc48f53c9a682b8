"""Charts of the front, with the classic ratios beside it, and of how the search went."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Literal

import numpy as np
import pandas as pd

from indexsearch.designs import design_named
from indexsearch.errors import InputError, unknown
from indexsearch.features.columns import PAIR, split_column
from indexsearch.formula.index import Index
from indexsearch.formula.named import BEST_CLASSIC, BEST_FEATURE
from indexsearch.report.chart import (
    BLUE,
    GREY,
    INK,
    PALE,
    PER_CENT_TICKS,
    RAMP,
    Axis,
    Band,
    Basis,
    Chart,
    ColourBar,
    Labels,
    Lines,
    Mark,
    Points,
    around,
    height_of,
    listed,
    segments,
)
from indexsearch.report.charts.head import Placer, placer_for, position, scalp_maps
from indexsearch.report.wording import (
    USUAL_RATIO,
    count,
    in_words,
    inner_folds,
    is_capped,
    method_name,
    number,
    training,
)
from indexsearch.search.front import Front, best_of_each_size
from indexsearch.search.space.limits import channels_of
from indexsearch.search.strategies import strategy_of

# Shares of the plot: the width kept for the names of the classic ratios, and the height of one name.
_NAMES_WIDTH, _NAME_HEIGHT = 0.3, 0.052
_LOG_FROM_RATIO = 8
_MOST_NAMED = 8


def is_simulated(front: Front) -> bool:
    """Tell whether a front was found on simulated data."""
    return bool(front.origin.get("simulated"))


def _colours(sizes: np.ndarray) -> dict[int, str]:
    """Return a colour for each size, darker for longer formulas. Sizes share colours if there are many."""
    steps = np.linspace(len(RAMP) - 1, 0, len(sizes))[::-1]
    return {size: RAMP[round(step)] for size, step in zip(sizes, steps, strict=True)}


def _row_marks(table: pd.DataFrame, across: str, sizes: np.ndarray, y: Axis) -> Iterator[Mark]:
    """Yield a line through the rows of each size, labelled beside the row that separates best."""
    colours = _colours(sizes)
    is_named = across != "terms" and len(sizes) <= _MOST_NAMED
    rows, terms, x, separation = (table[name].to_numpy() for name in ("row", "terms", across, "separation"))
    tips = np.array([f"Row {row}: {text}" for row, text in zip(rows, table["formula"], strict=True)])
    shown, firsts = np.unique(terms, return_index=True)
    for size in shown:
        own = terms == size
        colour = colours[size]
        yield Lines(x[own], separation[own], colour, 1.4, 0.7)
        key = count(size, "term") if not is_named and size in sizes[[0, -1]] and across != "terms" else ""
        yield Points(x[own], separation[own], colour, 6.5, label=key, tips=tips[own].tolist(), rows=rows[own])
    if is_named:
        best = firsts[np.argsort(separation[firsts])]
        heights = _spread_out(separation[best], _NAME_HEIGHT * (y.limits[1] - y.limits[0]), y.limits)
        for at, height in zip(best, heights, strict=True):
            yield Labels(
                [x[at]], [height], [f"    {count(terms[at], 'term')}"], colours[terms[at]], align="left"
            )


def _spread_out(wanted: np.ndarray, gap: float, limits: tuple[float, float]) -> np.ndarray:
    """Return the heights nearest to the sorted `wanted` ones that are `gap` apart and within the limits."""
    steps = gap * np.arange(len(wanted))
    # The nearest such heights are the isotonic regression of the wanted ones, once the gaps are taken out.
    blocks: list[list[float]] = []
    for height in wanted - steps:
        blocks.append([height])
        while len(blocks) > 1 and np.mean(blocks[-2]) > np.mean(blocks[-1]):
            blocks[-2:] = [blocks[-2] + blocks[-1]]
    pooled = np.concatenate([np.full(len(block), np.mean(block)) for block in blocks])
    return np.clip(pooled, limits[0] + gap / 2, limits[1] - gap / 2 - steps[-1]) + steps


def _ratio_marks(references: pd.DataFrame, across: str, names_at: float, y: Axis) -> list[Mark]:
    """Return a diamond for each classic ratio, joined to its name at the horizontal position `names_at`."""
    ordered = references.sort_values("separation")
    x, separation = ordered[across].to_numpy(dtype=float), ordered["separation"].to_numpy(dtype=float)
    heights = _spread_out(separation, _NAME_HEIGHT * (y.limits[1] - y.limits[0]), y.limits)
    tips = [f"{row.formula}: separation {number(row.separation)}" for row in ordered.itertuples()]
    return [
        segments(x, separation, names_at, heights, PALE, width=0.8),
        Points(x, separation, GREY, 8, "diamond", "Classic ratio", tips),
        Labels(
            [names_at] * len(x), heights, [f" {method_name(name)}" for name in ordered["name"]], align="left"
        ),
    ]


def _horizontal_axis(label: str, values: np.ndarray, room: float, whole: bool) -> tuple[Axis, float]:
    """Return the horizontal axis, widened on the right by the share `room`, and where that room starts."""
    log = not whole and bool(values.max() > _LOG_FROM_RATIO * values.min() > 0)
    low, high = around(np.log(values) if log else values)
    ends = np.array([low, high, high + room * (high - low)])
    low, start, high = map(float, np.exp(ends) if log else ends)
    return Axis(label, (low, high), log=log, whole=whole), start


def _without_outliers(table: pd.DataFrame) -> pd.DataFrame:
    """Drop the rows beyond Tukey's fence on the bad side of an objective, but never the chosen one."""
    badness = pd.DataFrame({"separation": -table["separation"], "oscillation": table["oscillation"]})
    lower, upper = badness.quantile(0.25), badness.quantile(0.75)
    return table[table["chosen"] | ~(badness > upper + 1.5 * (upper - lower)).any(axis=1)]


def pareto_front(front: Front, close_up: bool = False) -> Chart:
    """Chart separation against oscillation, or against size where oscillation was not measured."""
    table, references = front.table, front.references
    if close_up:
        table = _without_outliers(table)
        references = references.iloc[:0]
    outlying = len(front) - len(table)
    across = "oscillation" if table["oscillation"].notna().all() else "terms"
    saved: list[list[str | float]] = [["Row", "Formula", "Terms", "Separation", "Oscillation"]]
    for rows, name_column in ((table, "row"), (references, "name")):
        for name, row in zip(rows[name_column], rows.itertuples(), strict=True):
            oscillation = np.nan if is_capped(row.oscillation) else row.oscillation
            saved.append([str(name), row.formula, row.terms, row.separation, oscillation])
    stepless = []
    if across == "oscillation" and not is_capped(table["oscillation"]).all():
        stepless = [f"row {row}" for row in table["row"][is_capped(table["oscillation"])]]
        stepless += [method_name(name) for name in references["name"][is_capped(references["oscillation"])]]
        table = table[~is_capped(table["oscillation"])]
        references = references[~is_capped(references["oscillation"])]
    separation, label = strategy_of(front.origin.get("objectives", "step")).axes
    x, names_at = _horizontal_axis(
        f"{label}; lower is steadier" if across == "oscillation" else "Terms",
        np.r_[table[across], references[across]].astype(float),
        _NAMES_WIDTH if len(references) else 0.2,
        whole=across == "terms",
    )
    measure = front.origin.get("objective") or separation
    y = Axis(f"{measure}; higher is better", around(table["separation"], references["separation"]))
    chosen = table[table["chosen"]]
    marks = [
        *_row_marks(table, across, np.unique(front.table["terms"]), y),
        *(_ratio_marks(references, across, names_at, y) if len(references) else []),
        Points(chosen[across], chosen["separation"], INK, 17, "ring", "Chosen"),
    ]
    caption = "Along a line, a formula of the same size gets steadier to the left and separates less."
    if across == "terms":
        caption = "The rows have no time order, so oscillation is left out."
    if len(references):
        caption += " Each classic ratio stands at its best channel."
    if stepless:
        caption += f" With no mean step, and so no oscillation to draw: {in_words(stepless)}."
    if outlying:
        caption += f" Out of view: {count(outlying, 'row')}."
    near_title = "What oscillation costs" if across == "oscillation" else "The front"
    return Chart(
        near_title if close_up else "The front and the classic ratios",
        training(is_simulated(front)),
        x,
        y,
        marks,
        caption,
        height=350,
        table=saved,
    )


def _baseline_marks(baselines: pd.DataFrame, x: Axis, names_at: float, y: Axis) -> list[Mark]:
    """Return a dashed line at each baseline's score, with its name at the horizontal position `names_at`."""
    ordered = baselines.sort_values("validation")
    levels = ordered["validation"].to_numpy(dtype=float)
    heights = _spread_out(levels, _NAME_HEIGHT * (y.limits[1] - y.limits[0]), y.limits)
    return [
        segments(x.limits[0], levels, names_at, levels, GREY, width=1, dashed=True),
        Labels(
            [names_at] * len(levels),
            heights,
            [f" {method_name(name)}" for name in ordered["name"]],
            align="left",
        ),
    ]


def gain_by_size(front: Front, size: Literal["terms", "channels"] = "terms") -> Chart:
    """Chart the inner-fold score of searching with each number of terms or channels, and the baselines."""
    metric = design_named(front.design).metric
    noun = {"terms": "term", "channels": "electrode"}[size]
    validation = (front.validation if size == "terms" else front.validation_by_channels).set_index(size)
    rows = front.table if size == "terms" else best_of_each_size(front)
    best = rows[rows[size].isin(validation.index)].drop_duplicates(size).sort_values(size)
    sizes = validation.loc[best[size]].astype(float)
    terms = best[size].to_numpy()
    score = sizes[f"validation_{metric.column}"].to_numpy()
    error = sizes["standard_error"].to_numpy()
    baselines = front.rivals[front.rivals["name"].isin([BEST_CLASSIC, BEST_FEATURE, USUAL_RATIO])]
    room = 0.45 if len(baselines) else 0
    x, names_at = _horizontal_axis(f"{noun.capitalize()}s", np.r_[terms - 0.2, terms + 0.2], room, whole=True)
    x = replace(x, ticks=terms.tolist() if len(terms) <= 12 else None)
    y = Axis(metric.of_index, around(score - error, score + error, baselines["validation"], margin=0.1))
    is_chosen = terms == front.table[size].iloc[front.chosen]
    lift = 0.04 * (y.limits[1] - y.limits[0])
    marks: list[Mark] = [
        *(_baseline_marks(baselines, x, names_at, y) if len(baselines) else []),
        segments(terms, score - error, terms, score + error, PALE, width=2.5, label="± 1 SE"),
        Lines(terms, score, BLUE, 1.6),
        Points(terms, score, BLUE, 9, label="People left out", tips=list(best["formula"]), rows=best["row"]),
        Points(terms[is_chosen], score[is_chosen], INK, 17, "ring", "Chosen"),
    ]
    if len(terms) <= _MOST_NAMED:
        marks.append(
            Labels(terms, score + np.nan_to_num(error) + lift, [number(each) for each in score], INK, 10)
        )
    caption = (
        "Each inner fold searches afresh, and is scored on the people that it left out. So are the "
        "dashed baselines."
    )
    table = [
        ("Method", metric.of_index, "Standard error"),
        *zip((f"The search, {count(each, noun)}" for each in terms), score, error, strict=True),
        *((method_name(name), *metrics) for name, *metrics in baselines.itertuples(index=False)),
    ]
    return Chart(
        f"What each {noun} buys", inner_folds(is_simulated(front)), x, y, marks, caption, 350, table=table
    )


def size_charts(front: Front) -> dict[str, Chart]:
    """Return the charts of the score by number of terms and, if that was an objective, of electrodes."""
    charts = {}
    if front.table["terms"].isin(front.validation["terms"]).any():
        charts["gain"] = gain_by_size(front)
    if len(front.validation_by_channels):
        charts["gain-by-electrodes"] = gain_by_size(front, "channels")
    return charts


def front_panels(front: Front) -> list[Chart]:
    """Return the panels of `plot_front`: the score by size, beside separation against oscillation."""
    if not (sizes := list(size_charts(front).values())):
        return [pareto_front(front)]
    has_oscillation = front.table["oscillation"].notna().all()
    return [*sizes, pareto_front(front, close_up=True)] if has_oscillation else sizes


Part = Literal["feature", "channel", "column"]
PARTS: tuple[Part, ...] = ("column", "feature", "channel")
_MOST_BARS = 9


def score_by_size(front: Front) -> Chart:
    """Chart the inner-fold score of searching at each size, beside its training score."""
    if front.validation.empty:
        raise InputError(
            "This search had no inner folds, so it has no score by size. Plot its front instead."
        )
    metric = design_named(front.design).metric
    terms, score, error, fit = (
        front.validation[name].to_numpy(dtype=float)
        for name in ("terms", f"validation_{metric.column}", "standard_error", f"training_{metric.column}")
    )
    is_chosen = terms == front.table["terms"].iloc[front.chosen]
    tips = [
        f"{count(int(n), 'term')}: {number(a)} ± {number(e)}"
        for n, a, e in zip(terms, score, error, strict=True)
    ]
    marks: list[Mark] = [
        Band(terms, score - error, score + error, BLUE),
        Lines(terms, fit, GREY, 1.5, dashed=True, label="Training"),
        Lines(terms, score, BLUE, label="People left out, ± 1 SE"),
        Points(terms, score, BLUE, tips=tips),
        Points(terms[is_chosen], score[is_chosen], INK, 17, "ring", "Chosen size"),
    ]
    x = Axis("Terms allowed", around(terms), whole=True)
    y = Axis(metric.of_index, around(score - error, score + error, fit))
    caption = "Each fold finds a formula of its own. A gap that widens with size is overfitting."
    table = [
        ("Terms", "People left out", "Standard error", "Training"),
        *zip(terms, score, error, fit, strict=True),
    ]
    return Chart("Score against size", inner_folds(is_simulated(front)), x, y, marks, caption, table=table)


@lru_cache(maxsize=1024)
def _used_by(formula: str) -> dict[str, list[str]]:
    """Return a formula's features and channels, each once. A pair counts for both of its channels."""
    columns = [split_column(column) for column in Index(formula).columns]
    channels = {channel for _, site in columns if site for channel in site.split(PAIR)}
    return {"feature": sorted({feature for feature, _ in columns}), "channel": sorted(channels)}


def shares(front: Front, of: Part) -> pd.Series:
    """Return the share of repeated searches that use each column, feature or channel.

    Without repeats, columns are counted in the inner folds, and the others in the rows of the front.
    """
    if of not in PARTS:
        raise unknown("part of a formula", of, PARTS)
    if len(front.stability):
        return front.stability[front.stability["kind"] == of].set_index("name")["share"].astype(float)
    if of == "column":
        return front.recurrence.set_index("column")["share"].astype(float)
    counts = Counter(name for formula in front.table["formula"] for name in _used_by(formula)[of])
    return pd.Series(dict(counts.most_common()), dtype=float) / len(front)


def _counted_in(front: Front, of: Part) -> tuple[str, Basis]:
    """Return the axis label for the result of `shares`, and the basis that it was counted on."""
    if len(front.stability):
        return "Repeated searches that use it (%)", training(is_simulated(front))
    if of == "column":
        return "Inner folds that use it (%)", inner_folds(is_simulated(front))
    return "Rows of the front that use it (%)", training(is_simulated(front))


def electrode_use(front: Front, by_name: Placer = position) -> Chart | None:
    """Chart how often each electrode is chosen; None if none has a known position."""
    offered = front.study.cohort.features if front.study else ()
    used = 100 * shares(front, "channel")
    channels = dict.fromkeys([*used.index, *(name for column in offered for name in channels_of(column))])
    label, basis = _counted_in(front, "channel")
    values = {"": used.reindex(list(channels), fill_value=0.0)}
    place = placer_for(channels, front.extraction, by_name)
    return scalp_maps(values, "Electrodes that recur", basis, ColourBar(label, (0, 100)), {}, place)


def recurrence(front: Front, of: Part) -> Chart:
    """Chart the columns, features or channels that are used most often."""
    used = shares(front, of)
    if used.empty:
        raise InputError(f"This search has no {of}s to count. Plot how often its features recur instead.")
    top = 100 * used.iloc[:_MOST_BARS]
    place = np.arange(len(top))
    label, basis = _counted_in(front, of)
    marks: list[Mark] = [
        segments(0, place, top, place, BLUE if basis.kind == "inner" else GREY, width=13),
        Labels(top + 2, place, [f"{share:.0f}" for share in top], align="left"),
    ]
    return Chart(
        f"{of.capitalize()}s that recur",
        basis,
        Axis(label, (0, 116), ticks=PER_CENT_TICKS),
        listed(list(top.index)),
        marks,
        f"The commonest {len(top)} of {len(used)}." if len(used) > len(top) else "",
        height_of(len(top)),
        table=[(of.capitalize(), "Use (%)"), *(100 * used).items()],
    )


def convergence(front: Front) -> Chart:
    """Chart how the front grew as formulas were tried."""
    if front.convergence.empty:
        raise InputError("This search kept no record of its convergence. Plot its front instead.")
    tried = front.convergence["evaluations"].to_numpy(dtype=float)
    volume = front.convergence["hypervolume"].to_numpy(dtype=float)
    share = 100 * volume / (volume[-1] or 1)
    marks: list[Mark] = [Lines(tried / 1000, share, GREY), Points(tried[-1:] / 1000, share[-1:], GREY)]
    x = Axis("Formulas scored (thousands)", around(0, tried / 1000, margin=0.03))
    y = Axis("Hypervolume (% of the final)", around(share, 99))
    caption = "The space that the front dominates. If it still climbs at the end, search for longer."
    table = [("Formulas scored", y.label), *zip(tried, share, strict=True)]
    return Chart("Convergence", training(is_simulated(front)), x, y, marks, caption, table=table)
