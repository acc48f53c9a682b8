"""Drawing a chart with Matplotlib."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis as MatplotlibAxis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure

from indexsearch.report.chart import (
    GREY,
    INK,
    PALE,
    WHITE,
    Axis,
    Band,
    Chart,
    Labels,
    Lines,
    Mark,
    Points,
    Shades,
)

POINTS_A_PIXEL, PIXELS_AN_INCH = 0.75, 96
_WIDTH, _HEADER_HEIGHT = 4.6, 0.55
# Lengths in characters.
_LONGEST_NAME, _KEY_WIDTH, _LEGEND_WIDTH = 40, 7, 70
# Users' names may hold dollar signs and backslashes.
_PLAIN_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}


class NotebookFigure(Figure):
    """A figure that a notebook shows once, even if it is also the value of its cell."""

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        from matplotlib import pyplot

        # The inline backend shows every open figure when the cell ends. IPython itself adds the picture here.
        if "inline" in pyplot.get_backend():
            pyplot.close(self)
        return {}


def new_figure(**options: Any) -> Figure:
    """Open a pyplot figure that a notebook shows only once."""
    from matplotlib import pyplot

    return pyplot.figure(FigureClass=NotebookFigure, **options)


def figure_options(chart: Chart) -> dict[str, Any]:
    """Return the size and layout of a Matplotlib figure that holds only this chart."""
    return {
        "figsize": (_WIDTH * chart.width, chart.height / PIXELS_AN_INCH + _HEADER_HEIGHT),
        "layout": "constrained",
    }


def side_by_side(charts: Sequence[Chart], figure: Figure) -> Figure:
    """Draw charts in one row of an empty figure, which is sized to hold them."""
    sizes = np.array([figure_options(chart)["figsize"] for chart in charts])
    figure.set_size_inches(sizes[:, 0].sum(), sizes[:, 1].max())
    figure.set_layout_engine("constrained")
    for chart, ax in zip(charts, figure.subplots(1, len(charts), squeeze=False)[0], strict=True):
        draw(chart, ax)
    return figure


def one_above_another(charts: Sequence[Chart], figure: Figure) -> Figure:
    """Draw charts in one column of an empty figure, which is sized to hold them."""
    sizes = np.array([figure_options(chart)["figsize"] for chart in charts])
    figure.set_size_inches(sizes[:, 0].max(), sizes[:, 1].sum())
    figure.set_layout_engine("constrained")
    for chart, ax in zip(
        charts,
        figure.subplots(len(charts), squeeze=False, height_ratios=list(sizes[:, 1]))[:, 0],
        strict=True,
    ):
        draw(chart, ax)
    return figure


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"


def _draw_points(ax: Axes, mark: Points) -> Artist:
    rim = 0.4 if mark.size > 6 else 0
    fill, edge, width = ("none", mark.colour, 1.2) if mark.shape == "ring" else (mark.colour, WHITE, rim)
    marker, size = ("D", 0.8 * mark.size) if mark.shape == "diamond" else ("o", mark.size)
    style = {"markersize": size * POINTS_A_PIXEL, "mfc": fill, "mec": edge, "mew": width}
    return ax.plot(np.asarray(mark.x, dtype=float), np.asarray(mark.y, dtype=float), marker, **style)[0]  # type: ignore[arg-type]


def _draw_mark(ax: Axes, mark: Mark) -> Artist | None:
    """Draw a mark, and return the artist that represents it in a legend."""
    match mark:
        case Lines():
            style = {
                "alpha": mark.opacity,
                "linewidth": mark.width * POINTS_A_PIXEL,
                "solid_capstyle": "butt",
            }
            dashes = "--" if mark.dashed else "-"
            return ax.plot(mark.x, np.transpose(mark.y), dashes, color=mark.colour, **style)[0]  # type: ignore[arg-type]
        case Band():
            return ax.fill_between(mark.x, mark.low, mark.high, color=mark.colour, alpha=mark.opacity, lw=0)
        case Points():
            return _draw_points(ax, mark)
        case Shades():
            ramp = LinearSegmentedColormap.from_list("", mark.colours)
            return ax.imshow(
                mark.grid,
                ramp,
                aspect="auto",
                vmin=0,
                vmax=1,
                origin="lower",
                extent=(*mark.x, *mark.y),
                interpolation="nearest",
            )
        case Labels():
            size = mark.size * POINTS_A_PIXEL * 0.92
            for x, y, text in zip(mark.x, mark.y, mark.texts, strict=True):
                ax.text(
                    x,
                    y,
                    text,
                    color=mark.colour,
                    size=size,
                    ha=mark.align,
                    va="center_baseline",
                    **_PLAIN_TEXT,
                )
            return None


def _format_axis(drawn: MatplotlibAxis, axis: Axis) -> None:
    """Set the label and the ticks of a Matplotlib axis."""
    drawn.set_label_text(axis.label, size=9, **_PLAIN_TEXT)
    drawn.set_tick_params(which="both", labelsize=8, color=GREY)
    if axis.names is not None:
        drawn.set_ticks(range(len(axis.names)), [_shortened(name) for name in axis.names], **_PLAIN_TEXT)
        drawn.set_tick_params(length=0)
    elif axis.ticks is not None:
        drawn.set_ticks(axis.ticks)
    elif axis.log:
        is_wide = axis.limits[1] > 300 * axis.limits[0]
        drawn.set_major_locator(ticker.LogLocator(subs=(1,) if is_wide else (1, 2, 5)))
        drawn.set_major_formatter("{x:g}")
        drawn.set_minor_formatter(ticker.NullFormatter())
    else:
        drawn.set_major_locator(ticker.MaxNLocator(7, steps=[1, 2, 5, 10], integer=axis.whole, min_n_ticks=1))


def _add_header(ax: Axes, chart: Chart, entries: dict[str, Any]) -> None:
    """Put the legend above the axes, and above that the title, which says which people were scored."""
    is_one_row = sum(len(label) + _KEY_WIDTH for label in entries) <= _LEGEND_WIDTH * chart.width
    widest = max((len(_shortened(label)) for label in entries), default=0) + _KEY_WIDTH
    columns = max(1, len(entries) if is_one_row else int(_LEGEND_WIDTH * chart.width // widest))
    if entries:
        place: dict[str, Any] = {
            "loc": "lower left",
            "bbox_to_anchor": (0, 1),
            "borderaxespad": 0,
            "ncols": columns,
        }
        spacing: dict[str, Any] = {
            "handlelength": 1.5,
            "handletextpad": 0.4,
            "columnspacing": 1,
            "labelspacing": 0.3,
        }
        legend = ax.legend(
            entries.values(),
            [" "] * len(entries),
            frameon=False,
            markerscale=0.8,
            fontsize=7.5,
            **place,
            **spacing,
        )
        for key in legend.get_lines():
            key.set_markersize(min(key.get_markersize(), 7))  # A larger one would run into its neighbours.
        for text, label in zip(legend.get_texts(), entries, strict=True):
            text.set(text=_shortened(label), **_PLAIN_TEXT)
    title = textwrap.fill(chart.basis.after(chart.title), round(48 * chart.width))
    legend_rows = math.ceil(len(entries) / columns)
    ax.set_title(title, loc="left", size=9, color=INK, pad=8 + 11 * legend_rows, **_PLAIN_TEXT)


def _is_drawable(mark: Mark) -> bool:
    return bool(np.isfinite(np.asarray(mark.x, dtype=float)).any())


def draw(chart: Chart, ax: Axes) -> Figure:
    """Draw a chart on the axes, and return their Matplotlib figure."""
    entries = {getattr(mark, "label", ""): _draw_mark(ax, mark) for mark in chart.marks if _is_drawable(mark)}
    entries.pop("", None)
    ax.set_xscale("log" if chart.x.log else "linear")
    _format_axis(ax.xaxis, chart.x)
    _format_axis(ax.yaxis, chart.y)
    ax.set(xlim=chart.x.limits, ylim=chart.y.limits)
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    if chart.y.names and not chart.x.names:
        ax.set_axisbelow(True)
        ax.grid(axis="y", color=PALE, alpha=0.35, linewidth=0.5)
    if chart.is_map:
        ax.set_aspect("equal")
        ax.set_axis_off()
    _add_header(ax, chart, entries)
    figure: Any = ax.figure
    if bar := chart.colour_bar:
        colours = ScalarMappable(Normalize(*bar.limits), LinearSegmentedColormap.from_list("", bar.colours))
        # As an inset it takes no width, so that charts one above another keep one scale of time.
        key = figure.colorbar(colours, cax=ax.inset_axes((1.015, 0.1, 0.025 / chart.width, 0.8)))
        key.set_label(bar.label, size=8, **_PLAIN_TEXT)
        key.ax.tick_params(labelsize=7)
    return figure.figure  # The whole figure, even if the axes lie in a subfigure.
