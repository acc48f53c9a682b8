"""A night at a glance: the charts and tables of a detector's results for each recording."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from html import entities
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from indexsearch.errors import InputError
from indexsearch.formula.steps import GAP_RATIO, Timeline
from indexsearch.io.labels.lights import clock_at, seconds_of_day
from indexsearch.metrics.nights import FLAGGED
from indexsearch.metrics.sleep import MEASURES, SleepCourse
from indexsearch.model.card import NOT_CLINICAL, Card
from indexsearch.model.detector import Detector
from indexsearch.model.summary import KEYS, courses_of, summarise, variant_in
from indexsearch.report.chart import GREY, RAMP, Band, Basis, Chart, Lines, Mark, around
from indexsearch.report.charts.recordings import (
    ALARM,
    SCREENED,
    Bins,
    night_chart,
    onset_marks,
    spectrogram,
)
from indexsearch.report.page import render

# A few recordings get a point for each epoch of a whole day. Many share the page's weight.
_POINTS, _POINTS_IN_ALL = (1200, 3000), 30_000
Spectra = Mapping[tuple[str, str], tuple[str, pd.DataFrame]]
"""By subject and recording: a channel's name, and its powers with a row for each time."""


class Measure(NamedTuple):
    """One measure of a night, with the range in which a scorer's would lie."""

    heading: str
    definition: str
    value: float
    low: float
    high: float
    most: float
    """The highest value that the measure could have in this recording."""
    scored: float


class Disagreement(NamedTuple):
    """A stretch that the detector and the scorer call differently. Times are in seconds."""

    start: float
    end: float
    when: str
    is_called_asleep: bool
    stages: str


class Night(NamedTuple):
    """All that the page shows of one recording."""

    row: dict[str, Any]
    """The recording's row of `summarise`."""
    detector: Detector
    charts: dict[str, Chart]
    times: dict[str, float | None]
    """What the page needs to zoom and to read off times, in seconds."""
    measures: list[Measure]
    disagreements: list[Disagreement]


def _above(detector: Detector, epochs: pd.DataFrame) -> tuple[pd.Series, str, str]:
    """Return the values to draw, their label, and the name of their zero line."""
    cut, values = detector.cut, epochs["index"]
    if detector.stages:
        return np.log2(values), "log₂ (index / level)", "Level"
    if cut and cut[0] > 0 and not (values <= 0).any():
        return np.log2(values / cut[0]), "log₂ (index / threshold)", "Threshold"
    chances = epochs["probability"].clip(0.01, 0.99)
    threshold = np.clip(detector.threshold, 0.02, 0.98)
    odds = chances / (1 - chances) * (1 - threshold) / threshold
    return np.log2(odds), "log₂ (odds / threshold)", "Threshold"


def _with_absent_rows(epochs: pd.DataFrame, step: float, start: float) -> pd.DataFrame:
    """Add an empty row for each epoch that is absent, so that it is drawn as unknown."""
    times = np.r_[np.fmin(start, epochs["time"].min()) - step, np.sort(epochs["time"])]
    gaps = np.flatnonzero(np.diff(times) > GAP_RATIO * step)
    absent = [np.arange(times[gap] + step, times[gap + 1] - step / 2, step) for gap in gaps]
    if not absent:
        return epochs.sort_values("time")
    empty = pd.DataFrame({"time": np.concatenate(absent), "state": "", "alarm": False})
    return pd.concat([epochs, empty], ignore_index=True).sort_values("time")


def _measures(card: Card, row: dict[str, Any], minutes: float) -> Iterator[Measure]:
    for name, words in MEASURES.items():
        most = 100.0 if name == "sleep_efficiency" else minutes
        value = row[name]
        error = card.errors.get(name)
        # An error is detected minus scored, so the highest error gives the lowest scored value.
        errors = (error.high, error.low) if error else (np.nan, np.nan)
        low, high = np.clip(value - np.array(errors), 0, most)
        yield Measure(*words, value, low, high, most, row.get(f"scored_{name}", np.nan))


def _disagreements(
    detected: SleepCourse, scored: SleepCourse, epochs: pd.DataFrame
) -> Iterator[Disagreement]:
    kinds = np.nan_to_num(detected.calls - scored.calls)
    edges = np.flatnonzero(np.diff(kinds, prepend=0, append=0))
    times = epochs["time"].to_numpy() + detected.step / 2
    states = epochs["state"].to_numpy()
    for first, last in pairwise(edges):
        if kinds[first]:
            start, end = detected.start + detected.step * np.array([first, last])
            when = (
                clock_at(epochs, start)
                or f"{start // 3600:02.0f}:{start % 3600 // 60:02.0f}:{start % 60:02.0f}"
            )
            stages = ", ".join(map(str, pd.unique(states[(start < times) & (times < end)])))
            yield Disagreement(start, end, when, kinds[first] > 0, stages)


def _sleep_marks(
    chart: Chart,
    bins: Bins,
    limits: tuple[float, float],
    onsets: list[float],
    disagreements: list[Disagreement],
) -> list[Mark]:
    """Return the marks of the detected and the scored onset, and of the disagreements, where they exist."""
    ends = np.array([[each.start, each.end, np.nan] for each in disagreements]).ravel() / bins.seconds
    bars = Lines(
        ends, np.full(len(ends), limits[1]), RAMP[5], 6.0, label="Disagreement", says=["start", "end", ""]
    )
    flagged, scored = map(bins.moment, onsets)
    marks = [*onset_marks(chart, limits, flagged, scored, "Sleep onset"), bars]
    return [each for each in marks if not np.isnan(np.array(each.x, float)).all()]


def _lights_marks(
    bins: Bins, limits: tuple[float, float], course: SleepCourse, row: dict[str, Any]
) -> list[Mark]:
    """Return lines at both ends of the time that is measured, if the lights set it."""
    if row.get("measured_from") != "lights off":
        return []
    end = course.start + len(course.calls) * course.step
    times = [*bins.moment(course.start), None, *bins.moment(end)]
    says = ["off", "", "", "on", ""]
    return [Lines(times, [*limits, 0, *limits], GREY, 1.5, label="Lights off and on", says=says)]


def _night(row: dict[str, Any], variant: Detector, epochs: pd.DataFrame, spectrum: Any, points: int) -> Night:
    """Chart one recording, with at most `points` points along the time axis."""
    step = Timeline(epochs, len(epochs)).steps[0]
    detected, scored = courses_of(epochs)
    if not step > 0 or epochs["time"].isna().any():
        raise InputError(f"{row['recording']} has no times, or one epoch, so its course cannot be drawn.")
    own = _with_absent_rows(epochs, step, detected.start)
    caveat = f"in doubt: {row['doubt']}" if row["doubt"] else "no clinical scoring"
    basis = Basis("applied", "Research use", caveat)
    bins = Bins(own["time"].to_numpy(), step, points)
    above, label, zero = _above(variant, own)
    limits = around(above.quantile([0.002, 0.998]), [-1, 1])
    unknown = bins.spans(above.isna().to_numpy())
    states = [name.removeprefix(FLAGGED) for name in row if name.startswith(FLAGGED) and pd.notna(row[name])]
    called, missing = ("Called asleep", "Unknown") if variant.card else (ALARM, SCREENED)
    spans = {called: bins.spans(own["alarm"].to_numpy(float) > 0), missing: unknown}
    line = bins.means(above.to_numpy())
    chart = night_chart(
        row["recording"], basis, bins, line, spans, own["state"], states, limits, label, zero=zero
    )
    across = np.array(unknown, float)
    marks = [*chart.marks, Band(across, across * 0 + limits[0], across * 0 + limits[1], GREY)]
    marks += _lights_marks(bins, limits, detected, row)
    onsets = [detected.start + 60 * row.get(f"{who}sleep_onset_latency", np.nan) for who in ("", "scored_")]
    disagreements = list(_disagreements(detected, scored, epochs)) if variant.card else []
    charts = {
        "night": replace(chart, marks=[*marks, *_sleep_marks(chart, bins, limits, onsets, disagreements)])
    }
    channel, powers = spectrum or ("", pd.DataFrame())
    if (powers > 0).any(axis=None):
        powers = powers.reindex(own["time"], method="nearest", tolerance=max(step, 2) * 0.99)
        title = f"Spectrogram of {channel}" if channel else "Spectrogram"
        charts["spectrogram"] = spectrogram(
            powers.rename(columns=_greek), bins, basis._replace(caveat=""), title
        )
    times = {
        "unit": bins.seconds,
        "start": own["time"].min(),
        "epoch": step,
        "step": bins.epochs * step,
        "clock": seconds_of_day(epochs),
        "onset": onsets[1] if np.isnan(onsets[0]) else onsets[0],
    }
    card = None if row["doubt"] else variant.card
    return Night(
        row,
        variant,
        charts,
        {name: None if np.isnan(value) else float(value) for name, value in times.items()},
        list(_measures(card, row, len(detected.calls) * step / 60)) if card else [],
        disagreements,
    )


def nights(detector: Detector, epochs: pd.DataFrame, spectra: Spectra) -> Iterator[Night]:
    """Chart each recording in the result of `detect`."""
    rows = summarise(detector, epochs).to_dict("records")
    points = int(np.clip(_POINTS_IN_ALL / len(rows), *_POINTS))
    for row, (key, own) in zip(rows, epochs.groupby(KEYS, sort=False), strict=True):
        yield _night(row, variant_in(detector, own), own, spectra.get(key), points)


def _greek(name: str | float) -> str | float:
    """Return the Greek letter of a band's name, and a frequency as it is."""
    return entities.html5.get(f"{name};", name)


def render_nights(detector: Detector, epochs: pd.DataFrame, spectra: Spectra) -> str:
    """Return the HTML page of the result of `detect`."""
    drawn = list(nights(detector, epochs, spectra))
    return render("nights.html", detector=detector, nights=drawn, caution=NOT_CLINICAL)
