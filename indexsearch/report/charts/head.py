"""Scalp maps: the electrodes of an index, and a value at each electrode.

A head is seen from above, nose up, with the ring of Fpz and T7 at 1.
"""

import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from indexsearch.errors import listing
from indexsearch.features.columns import PAIR, split_column
from indexsearch.formula.index import Index
from indexsearch.io.channels import canonical_channel, cap_numbers
from indexsearch.report.chart import (
    BLACK,
    BLUE,
    GREY,
    INK,
    ORANGE,
    PALE,
    VERMILION,
    WHITE,
    Axis,
    Basis,
    Chart,
    ColourBar,
    Labels,
    Lines,
    Mark,
    Points,
)
from indexsearch.report.wording import in_words, training
from indexsearch.search.space.limits import channels_of
from indexsearch.settings.extraction import ExtractionSettings

RIM = 1.25
"""The ring of the nasion, the inion and the ears."""
# The rows of the 10-05 system from front to back, a twentieth of the way from nasion to inion apart.
_ROWS = "N NFp Fp AFp AF AFF F FFC|FFT FC|FT FCC|FTT C|T CCP|TTP CP|TP CPP|TPP P PPO PO POO O OI I"
_FORWARD = {name: (10 - n) / 8 for n, row in enumerate(_ROWS.split()) for name in row.split("|")}
_ELECTRODE = re.compile(rf"({'|'.join(_FORWARD)})(?:z|(10|[1-9])(h?))")
_TENTH = math.radians(18)
# Electrodes on the face or neck are drawn no further out than this, so that they stay beside their own head.
_FURTHEST = 1.38


class Site(NamedTuple):
    """The electrodes behind a column. A derivation or a pair is `linked`; a region is not."""

    electrodes: tuple[str, ...]
    linked: bool = False


@cache
def position(electrode: str) -> tuple[float, float] | None:
    """Return the map position of a 10-05 electrode, computed from its name; None for any other name."""
    match = _ELECTRODE.fullmatch(electrode)
    if not match:
        return None
    forward = _FORWARD[match[1]]
    digit = int(match[2] or 0)
    side = -1 if digit % 2 else 1
    out = float((digit + 1) // 2)  # Steps from the midline.
    if match[3]:  # An "h" is half a step further in.
        out -= 0.5
    if abs(forward) >= 1:
        # O9 and its like lie on the rim, straight out from O1.
        angle, radius = (_TENTH * out, forward) if out < 4 else (_TENTH, math.copysign(RIM, forward))
        return side * abs(radius) * math.sin(angle), radius * math.cos(angle)
    # A row runs from the midline to the ring in four steps, and on to the rim in a fifth.
    angle = _TENTH * (5 - 4 * forward)
    share = out / 4
    ahead = share * math.cos(angle) if share > 1 else forward + (math.cos(angle) - forward) * share**2
    return side * share * math.sin(angle), ahead


Placer = Callable[[str], tuple[float, float] | None]
"""A function that returns the map position of an electrode, or None if that is unknown."""


@cache
def _mne_positions() -> dict[str, tuple[float, float]]:
    import mne

    # Later versions of MNE have renamed this montage.
    name = "colin27_1005" if "colin27_1005" in mne.channels.get_builtin_montages() else "standard_1005"
    points = mne.channels.make_standard_montage(name).get_positions()["ch_pos"]
    # The centre lies in the plane of the ring, so that a point's angle from Cz gives its radius.
    centre = np.mean([points[name] for name in ("Fpz", "T7", "Oz", "T8")], axis=0)
    right, ahead = points["T8"] - points["T7"], points["Fpz"] - points["Oz"]
    axes = np.column_stack([right / 2, ahead / 2, points["Cz"] - centre])
    x, y, z = np.linalg.solve(axes, (np.array(list(points.values())) - centre).T)
    across = np.hypot(x, y).clip(1e-9)
    radius = (np.arctan2(across, z) / (np.pi / 2)).clip(max=RIM)
    return dict(zip(points, zip(x / across * radius, y / across * radius, strict=True), strict=True))


def mne_position(electrode: str) -> tuple[float, float] | None:
    """Return an electrode's position in MNE's 10-05 montage. `position` avoids the slow import of MNE."""
    return _mne_positions().get(electrode)


def placer_for(
    sites: Iterable[str], extraction: ExtractionSettings | None, by_name: Placer = position
) -> Placer:
    """Return a function that places the electrodes of one cap, whose channels or pairs are `sites`.

    The setting `positions` comes first. A channel of a numbered cap without a position is not placed, even if
    it is named like a 10-20 site, as BioSemi's C3 is. Any other electrode is placed `by_name`.
    """
    channels = list(dict.fromkeys(channel for site in sites for channel in site.split(PAIR)))
    positions: dict[str, tuple[float, ...]] = dict.fromkeys(cap_numbers(channels), ())
    if extraction:
        positions |= extraction.positions

    def place(electrode: str) -> tuple[float, float] | None:
        if electrode not in positions:
            return by_name(electrode)
        if not positions[electrode]:
            return None
        x, y = positions[electrode]
        shrinkage = _FURTHEST / max(math.hypot(x, y), _FURTHEST)
        return x * shrinkage, y * shrinkage

    return place


def _electrodes_behind(channel: str, place: Placer) -> list[str]:
    """Return the electrode of a channel, or both electrodes of a bipolar one."""
    if place(channel) and not position(canonical_channel(channel)):
        return [channel]  # It has a position under its own name, which may hold a hyphen.
    return [canonical_channel(name) for name in canonical_channel(channel).split("-")]


def site_of(column: str, regions: Mapping[str, Sequence[str]], place: Placer = position) -> Site:
    """Return those electrodes of a column that have a known position."""
    ends = (split_column(column)[1] or "").split(PAIR)
    channels = [channel for end in ends for channel in regions.get(end, [end])]
    names = dict.fromkeys(name for channel in channels for name in _electrodes_behind(channel, place))
    placed = tuple(filter(place, names))
    return Site(placed, linked=len(placed) > 1 and not any(end in regions for end in ends))


_CENTRE = 1.48
# Above this many electrodes on one head their names would not fit inside the markers.
_MOST_NAMED = 21


@cache
def _outline(centre: float) -> Lines:
    """Return the outline of a head, with its nose and ears, around a horizontal position."""
    turn, half = np.linspace(0, 2 * np.pi, 49), np.linspace(0, np.pi, 7)
    head = RIM * np.c_[np.sin(turn), np.cos(turn)]
    nose = np.array([[-0.15, RIM - 0.01], [0, RIM + 0.17], [0.15, RIM - 0.01]])
    ear = np.c_[RIM - 0.02 + 0.12 * np.sin(half), 0.22 * np.cos(half)]
    gap = np.full((1, 2), np.nan)
    x, y = np.vstack([head, gap, nose, gap, ear, gap, ear * [-1, 1]]).T
    return Lines(x + centre, y, GREY, width=1.2)


class Heads:
    """Charts the electrodes of indices, among those of the columns that the search could use."""

    def __init__(self, columns: Collection[str], extraction: ExtractionSettings | None) -> None:
        regions = extraction.regions if extraction else {}
        self._place = placer_for((name for column in columns for name in channels_of(column)), extraction)
        self._sites = {column: site_of(column, regions, self._place) for column in columns}
        self._offered = sorted({name for site in self._sites.values() for name in site.electrodes})

    def _coordinates(self, electrodes: Iterable[str], centre: float) -> np.ndarray:
        """Return the x and the y of electrodes, on the head at the horizontal position `centre`."""
        points = np.array([self._place(name) for name in electrodes]).reshape(-1, 2)
        return (points + np.array([centre, 0])).T

    def _head(self, columns: Sequence[str], centre: float, colour: str, ink: str) -> Iterator[Mark]:
        uses: dict[str, list[str]] = {}
        yield _outline(centre)
        x, y = self._coordinates(self._offered, centre)
        yield Points(x, y, PALE, size=5)
        for column in columns:
            site = self._sites[column]
            for electrode in site.electrodes:
                uses.setdefault(electrode, []).append(column)
            if site.linked:
                x, y = self._coordinates(site.electrodes, centre)
                yield Lines(x, y, colour, width=2.5)
        x, y = self._coordinates(uses, centre)
        is_named = len(uses) <= _MOST_NAMED
        yield Points(
            x, y, colour, size=24 if is_named else 10, tips=[", ".join(use) for use in uses.values()]
        )
        if is_named:
            yield Labels(x, y, list(uses), ink, size=10)

    def chart(self, index: Index, simulated: bool) -> Chart:
        """Chart the electrodes of an index's numerator and denominator on two heads."""
        unplaced = [column for column in index.columns if not self._sites[column].electrodes]
        is_linked = any(self._sites[column].linked for column in index.columns)
        marks = [
            *self._head(index.numerator, -_CENTRE, BLUE, WHITE),
            *self._head(index.denominator, _CENTRE, ORANGE, BLACK),
            Labels([-_CENTRE, _CENTRE], [-1.52, -1.52], ["Numerator", "Denominator"], INK, size=12),
        ]
        caption = "Seen from above, nose up. Grey electrodes could have been used."
        if is_linked:
            caption += " A line joins the ends of a bipolar channel or of a pair."
        if unplaced:
            names = dict.fromkeys(split_column(column)[1] or column for column in unplaced)
            marks.append(
                Labels([0], [-1.82], [f"Not drawn: {len(unplaced)} of {len(index.columns)} columns"])
            )
            caption += f" No known place on the scalp: {in_words(names)}."
        x, y = Axis("", (-2.9, 2.9)), Axis("", (-1.95, 1.5))
        table = [("Column", "Side", "Electrodes")]
        for side, columns in (("numerator", index.numerator), ("denominator", index.denominator)):
            table += [(column, side, " ".join(self._sites[column].electrodes)) for column in columns]
        return Chart("Electrodes", training(simulated), x, y, marks, caption, is_map=True, table=table)


_HEADS_IN_A_ROW, _MOST_LABELLED = 3, 40


def _value_marks(
    channel: str, value: float, point: np.ndarray, bar: ColourBar, channels: int, is_ringed: bool
) -> Iterator[Mark]:
    """Yield the coloured dot of one channel. The more `channels` a head has, the smaller its dots are."""
    x, y = point[:, None]
    if channels <= _MOST_NAMED:
        size = 22
    elif channels <= _MOST_LABELLED:
        size = 15
    else:
        size = 7
    yield Points(x, y, bar.colour(value), size, tips=[f"{channel}: {value:.3g}"])
    if is_ringed:
        yield Points(x, y, VERMILION, size + 5, "ring", "In the formula")
    if channels <= _MOST_LABELLED:
        # WHITE itself would turn dark on a dark screen.
        ink = BLACK if bar.share(value) > 0.5 else "#fefefe"
        yield Labels(x, y, [channel], ink, size=0.42 * size)


def scalp_maps(
    maps: Mapping[str, pd.Series],
    title: str,
    basis: Basis,
    bar: ColourBar,
    ringed: Mapping[str, str | None],
    place: Placer = position,
) -> Chart | None:
    """Chart a head for each series of values by channel; None if no channel has a known position.

    `ringed` names a channel to mark on each head. A bipolar channel is drawn between its two electrodes.
    """
    marks: list[Mark] = []
    across = min(len(maps), _HEADS_IN_A_ROW)
    unplaced: dict[str, None] = {}
    for number, (name, values) in enumerate(maps.items()):
        centre = np.array([3.0 * (number % across), -3.3 * (number // across)])
        outline = _outline(centre[0])
        marks += [
            replace(outline, y=outline.y + centre[1]),
            Labels([centre[0]], [centre[1] - 1.5], [name], INK),
        ]
        for channel, value in values.dropna().rename(str).items():
            electrodes = site_of(f"@{channel}", {}, place).electrodes
            if not electrodes:
                unplaced[channel] = None
                continue
            point = np.mean([place(each) or () for each in electrodes], axis=0) + centre
            marks += _value_marks(channel, value, point, bar, len(values), channel == ringed.get(name))
    if not any(isinstance(mark, Points) for mark in marks):
        return None
    down = math.ceil(len(maps) / across)
    bottom = 1.55 - 3.3 * down
    caption = "Seen from above, nose up."
    if unplaced:
        caption += f" No known place on the scalp: {listing(unplaced)}."
        # A saved plot has no caption.
        marks.append(Labels([1.5 * (across - 1)], [bottom], [f"Not drawn: {listing(unplaced, 4)}"]))
        bottom -= 0.15
    x_axis = Axis("", (-1.5, 3.0 * across - 1.5))
    y_axis = Axis("", (bottom, 1.5))
    table = [("Map", "Channel", bar.label)]
    for name, values in maps.items():
        table += [(name, channel, value) for channel, value in values.items()]
    height = 250 * down
    width = max(0.8, 0.62 * across)
    return Chart(
        title, basis, x_axis, y_axis, marks, caption, height, width, is_map=True, table=table, colour_bar=bar
    )
