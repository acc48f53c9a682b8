"""The kinds of plot that the papers use."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000", "#F0E442")


def _panels(count: int, width: float, height: float, across: int = 3) -> tuple[Figure, list[Axes]]:
    columns = min(count, across)
    rows = math.ceil(count / columns)
    figure = Figure((max(7, width * columns), height * rows + 0.8), layout="constrained")
    panels = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    for axes in panels:
        axes.set_prop_cycle(color=COLOURS)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def _legend_below(figure: Figure, axes: Axes) -> None:
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)


def dots(table: pd.DataFrame, value: str, down: str, series: str, chance: float | None = None) -> Figure:
    """Plot a value for each name in `down` and each `series`, with ``low`` to ``high`` if it has them."""
    names, groups = list(table[down].unique()), table.groupby(series, sort=False)
    figure, (axes,) = _panels(1, 8, 1 + len(names) * (0.2 + 0.06 * len(groups)))
    for number, (label, rows) in enumerate(groups):
        places = rows[down].map(names.index) + 0.7 * ((number + 0.5) / len(groups) - 0.5)
        (line,) = axes.plot(rows[value], places, "o", markersize=5, label=label)
        if "low" in rows:
            axes.hlines(places, rows["low"], rows["high"], color=line.get_color(), linewidth=1)
    if chance is not None:
        axes.axvline(chance, color="grey", linestyle=":")
    axes.set_yticks(range(len(names)), names, parse_math=False)
    axes.set_yticks(np.arange(len(names)) + 0.5, minor=True)
    axes.tick_params(axis="y", which="both", length=0)
    axes.grid(axis="y", which="minor", color="0.92")
    interval = ", with its 95% interval over people" if "low" in table and table["low"].count() else ""
    axes.set(ylim=(len(names) - 0.5, -0.5), xlabel=value.replace("_", " ") + interval)
    _legend_below(figure, axes)
    return figure


def boxes(values: pd.DataFrame, classes: pd.Series, across: int = 3) -> Figure:
    """Plot each column's distribution in each class."""
    figure, panels = _panels(values.shape[1], 3.2, 2.3, across)
    for axes, (name, column) in zip(panels, values.items(), strict=True):
        groups = {label: each.dropna() for label, each in column.groupby(classes, sort=False, observed=True)}
        axes.boxplot(list(groups.values()), showfliers=False, widths=0.5, medianprops={"color": COLOURS[0]})
        axes.set_xticks(range(1, len(groups) + 1), list(groups), parse_math=False)
        axes.set_title(str(name), fontsize=10, parse_math=False)
    return figure


def courses(values: pd.DataFrame, epochs: pd.DataFrame) -> Figure:
    """Plot each column around the transition, scaled to [0, 1] in each fragment: median and quartiles."""
    grouped = values.groupby(epochs["fragment"])
    scaled = (values - grouped.transform("min")) / (grouped.transform("max") - grouped.transform("min"))
    # Fragments have grids of their own, so epochs are lined up by their place on either side.
    sides = epochs.groupby(["fragment", "side"])
    place = sides.cumcount().where(epochs["side"] == 1, -1 - sides.cumcount(ascending=False))
    seconds = epochs["offset"].groupby(place).median()
    figure, panels = _panels(values.shape[1], 3.6, 2.1)
    for axes, (name, column) in zip(panels, scaled.items(), strict=True):
        low, middle, high = (column.groupby(place).quantile(share) for share in (0.25, 0.5, 0.75))
        axes.fill_between(seconds, low, high, alpha=0.25, linewidth=0)
        axes.plot(seconds, middle, linewidth=1)
        axes.axvline(0, color="grey", linestyle=":")
        axes.set_title(str(name), fontsize=10, parse_math=False)
    figure.supxlabel("Seconds from the change of state", fontsize=10)
    figure.supylabel("Scaled to [0, 1]; median and quartiles of fragments", fontsize=10)
    return figure


def roc_curves(panels: Mapping[str, Mapping[str, pd.DataFrame]]) -> Figure:
    """Plot named curves, as in `Evaluation.roc`, in named panels."""
    figure, every = _panels(len(panels), 3.2, 3.0)
    for axes, (title, curves) in zip(every, panels.items(), strict=True):
        for label, curve in curves.items():
            axes.plot(curve["false_positive_rate"], curve["true_positive_rate"], label=label)
        axes.plot([0, 1], [0, 1], ":", color="grey")
        axes.set(title=title, xlabel="1 - specificity", ylabel="Sensitivity")
        axes.legend(loc="lower right", frameon=False, fontsize=8)
    return figure


def confusion(counts: pd.DataFrame) -> Figure:
    """Plot counts by true class (down) and predicted class (across), shaded by their share of the row."""
    figure, (axes,) = _panels(1, 5, 4)
    shares = counts.div(counts.sum(axis=1), axis=0).to_numpy()
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for (row, column), count in np.ndenumerate(counts.to_numpy()):
        colour = "white" if shares[row, column] > 0.6 else "black"
        axes.text(column, row, str(count), ha="center", va="center", color=colour)
    axes.set_xticks(range(counts.shape[1]), counts.columns, parse_math=False)
    axes.set_yticks(range(len(counts)), counts.index, parse_math=False)
    axes.set(xlabel="Predicted", ylabel="True")
    return figure
