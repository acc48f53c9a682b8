"""A chart as plain data, so that the page and Matplotlib draw the same thing."""

import base64
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

# From the palette of Okabe and Ito, whose colours stay apart in the common kinds of colour blindness.
BLUE, VERMILION, ORANGE = "#0072b2", "#d55e00", "#e69f00"
INK, GREY, PALE, WHITE = "#1d2733", "#66717e", "#c3cad2", "#ffffff"
BLACK = "#000000"
# Steps of viridis, which differ in lightness as well as in hue.
RAMP = ("#b59a00", "#56a832", "#1fa187", "#2c728e", "#424086", "#440154")
CIVIDIS = ("#00204d", "#414d6b", "#7c7b78", "#bcaf6f", "#ffea46")
ON_DARK = {
    BLUE: "#56b4e9",
    VERMILION: "#ff8a47",
    INK: "#e4e9ee",
    GREY: "#9ca8b5",
    PALE: "#566270",
    WHITE: "#14191f",
    **dict(zip(RAMP[3:], ("#4fa8cc", "#9492e6", "#d78ee8"), strict=True)),
}
"""The colour that replaces each of these on a dark screen."""
ROW_HEIGHT, AXIS_HEIGHT = 26, 56
PER_CENT_TICKS = (0, 25, 50, 75, 100)
"""For an axis of shares that runs past 100 to leave room for labels."""
Shape = Literal["dot", "diamond", "ring"]


class Basis(NamedTuple):
    """Which people a score was measured on. It is printed beside every chart."""

    kind: Literal["training", "inner", "held-out", "applied"]
    label: str
    caveat: str = ""

    def after(self, title: str) -> str:
        """Return a title with this basis after it, for a chart that is saved or shown without the page."""
        return f"{title} ({'; '.join(filter(None, [self.label.lower(), self.caveat]))})"


@dataclass(frozen=True)
class Axis:
    """An axis from ``limits[0]`` to ``limits[1]``. With `names`, those are its ticks, at 0, 1, 2..."""

    label: str
    limits: tuple[float, float]
    names: Sequence[str] | None = None
    log: bool = False
    whole: bool = False
    """Whether only whole numbers get a tick."""
    ticks: Sequence[float] | None = None
    """The positions of the ticks, if they are not to be chosen automatically."""


@dataclass(frozen=True)
class Lines:
    """A line for `y`, or one for each of its rows. NaN breaks a line. Widths and sizes are in pixels."""

    x: Any
    y: Any
    colour: str
    width: float = 2.0
    opacity: float = 1.0
    dashed: bool = False
    label: str = ""
    people: Any = None
    """For each line, the number of its person in the cohort."""
    name: str = ""
    """The line's name in a saved CSV file, if that is not its label."""
    says: Sequence[str] | None = None
    """Words that replace the heights in a saved CSV file, where those mean nothing. Repeated as needed."""
    depth: int | None = None
    """The bytes that a page keeps for each point of several lines. By default many points get one."""


@dataclass(frozen=True)
class Band:
    """The area between two lines."""

    x: Any
    low: Any
    high: Any
    colour: str
    opacity: float = 0.18
    label: str = ""


@dataclass(frozen=True)
class Points:
    """Markers, each of which may stand for a row of the front or for a person."""

    x: Any
    y: Any
    colour: str
    size: float = 8.0
    shape: Shape = "dot"
    label: str = ""
    tips: Sequence[str] | None = None
    rows: Any = None
    people: Any = None


@dataclass(frozen=True)
class Labels:
    """Text at points."""

    x: Any
    y: Any
    texts: Sequence[str]
    colour: str = GREY
    size: float = 11.0
    align: Literal["left", "center", "right"] = "center"


@dataclass(frozen=True)
class Shades:
    """A grid of values from 0 to 1, lowest row first, between the two `x` and the two `y`. NaN is blank."""

    x: Any
    y: Any
    grid: Any
    span: tuple[float, float] = (0, 1)
    """The decibels that 0 and 1 stand for."""
    colours: Sequence[str] = CIVIDIS


@dataclass(frozen=True)
class ColourBar:
    """The key to colours that stand for numbers, from ``limits[0]`` to ``limits[1]``."""

    label: str
    limits: tuple[float, float]
    colours: Sequence[str] = CIVIDIS

    def share(self, value: float) -> float:
        """Return how far along the bar a value lies, from 0 to 1."""
        return float(np.clip((value - self.limits[0]) / (self.limits[1] - self.limits[0] or 1), 0, 1))

    def colour(self, value: float) -> str:
        """Return the colour of a value."""
        stops = np.array([list(bytes.fromhex(each[1:])) for each in self.colours])
        mixed = (np.interp(self.share(value), np.linspace(0, 1, len(stops)), part) for part in stops.T)
        return "#" + bytes(round(part) for part in mixed).hex()


Mark = Lines | Band | Points | Labels | Shades


@dataclass(frozen=True)
class Chart:
    """Marks on two axes, and the words that go with them."""

    title: str
    basis: Basis
    x: Axis
    y: Axis
    marks: Sequence[Mark]
    caption: str = ""
    height: int = 290
    width: float = 1.0
    """Its width when it is saved, as a multiple of the usual width."""
    is_map: bool = False
    """A map has one scale for both directions and shows no axes."""
    table: Sequence[Sequence[Any]] = ()
    """The rows of its CSV file, headings first. By default, the marks with a label or a name are saved."""
    colour_bar: ColourBar | None = None


def segments(x0: Any, y0: Any, x1: Any, y1: Any, colour: str, **style: Any) -> Lines:
    """Return straight lines from each (x0, y0) to its (x1, y1), as for intervals and bars."""
    ends = np.full((2, np.broadcast(x0, y0, x1, y1).size, 3), np.nan)
    ends[0, :, 0], ends[1, :, 0], ends[0, :, 1], ends[1, :, 1] = x0, y0, x1, y1
    return Lines(ends[0].ravel(), ends[1].ravel(), colour, **style)


def upright(x: float, across: Axis) -> Lines:
    """Return a dashed vertical reference line at `x`."""
    return Lines([x, x], across.limits, GREY, width=1, dashed=True)


def level(y: float, across: Axis) -> Lines:
    """Return a dashed horizontal reference line at `y`."""
    return Lines(across.limits, [y, y], GREY, width=1, dashed=True)


def around(*values: Any, margin: float = 0.06) -> tuple[float, float]:
    """Return axis limits that hold every finite value, with a margin as a share of their range."""
    known = np.concatenate([np.ravel(np.asarray(each, dtype=float)) for each in values])
    known = known[np.isfinite(known)]
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 1.0)
    room = margin * (high - low or abs(high) or 1.0)
    return low - room, high + room


def score_axis(label: str, chance: float, *values: Any) -> Axis:
    """Return an axis that shows chance, a perfect score and all the values."""
    return Axis(label, around([chance, 1], *values, margin=0.04))


def listed(names: Sequence[str]) -> Axis:
    """Return a vertical axis with a name on each row, the first on top."""
    return Axis("", (len(names) - 0.4, -0.6), list(names))


def height_of(rows: int) -> int:
    """Return the height in pixels of a chart that lists this many rows."""
    return AXIS_HEIGHT + ROW_HEIGHT * rows


_COORDINATES = {"x", "y", "low", "high"}
_NUMBERS = {"rows", "people"}
_MOST_FINE_POINTS = 3000


def as_bytes(values: np.ndarray, axis: Axis, depth: int | None = None) -> dict[str, Any]:
    """Encode lines as whole steps along their axis, in `depth` bytes a point, to keep the page small."""
    low, high = axis.limits
    if not depth:
        depth = 2 if values.size <= _MOST_FINE_POINTS else 1
    no_value = 256**depth - 1
    levels = (((values - low) / (high - low)).clip(0, 1) * (no_value - 1)).round()
    packed = np.where(np.isnan(levels), no_value, levels).astype(f"<u{depth}")
    return {"levels": base64.b64encode(packed.tobytes()).decode(), "length": values.shape[1], "depth": depth}


def _coordinates(values: Any, axis: Axis, depth: int | None) -> Any:
    """Return coordinates for JSON, rounded to about a thousandth of the axis."""
    array = np.asarray(values, dtype=float)
    if array.ndim == 2:
        return as_bytes(array, axis, depth)
    finest = min(axis.limits) if axis.log else abs(axis.limits[1] - axis.limits[0])
    rounded = array.round(max(0, 3 - math.floor(math.log10(finest)))).tolist()
    return [value if math.isfinite(value) else None for value in rounded]


def _cell(value: str | float) -> str | float | None:
    if isinstance(value, str):
        return value
    return float(f"{value:.7g}") if math.isfinite(value) else None


def _packed_mark(mark: Mark, chart: Chart) -> dict[str, Any]:
    packed: dict[str, Any] = {"kind": type(mark).__name__.lower()}
    for name, value in vars(mark).items():
        if name in _COORDINATES:
            packed[name] = _coordinates(value, chart.x if name == "x" else chart.y, vars(mark).get("depth"))
        elif name == "grid":
            packed[name] = as_bytes(value, Axis("", (0, 1)))
        elif value is not None:
            packed[name] = np.asarray(value).tolist() if name in _NUMBERS else value
    return packed


def packed(chart: Chart) -> dict[str, Any]:
    """Return everything that the page needs to draw a chart, in JSON's types."""
    return {
        "x": vars(chart.x),
        "y": vars(chart.y),
        "title": chart.basis.after(chart.title),
        "width": chart.width,
        "isMap": chart.is_map,
        "colourBar": chart.colour_bar and vars(chart.colour_bar),
        "table": [[_cell(value) for value in row] for row in chart.table],
        "marks": [_packed_mark(mark, chart) for mark in chart.marks],
    }
