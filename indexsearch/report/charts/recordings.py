"""One whole recording: the index over its hypnogram, or beside its target."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from indexsearch.cohort.cohort import Cohort, steps_of
from indexsearch.designs import design_of
from indexsearch.formula.steps import epochs_lasting, sustained
from indexsearch.measures.correlation import spearman
from indexsearch.measures.nights import balanced_accuracies, onsets, state_numbers
from indexsearch.report.chart import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    VERMILION,
    Axis,
    Basis,
    Chart,
    Labels,
    Lines,
    Mark,
    Shades,
    around,
    segments,
)
from indexsearch.report.charts.people import Array, means_of
from indexsearch.report.wording import count, number, training

_MOST_POINTS = 400
_WIDTH, _HEIGHT = 2.0, 340
# Hypnograms are drawn with REM between wake and N1.
_STAGE_ORDER = ("W", "R", "N1", "N2", "N3")


class Drawn(NamedTuple):
    """A recording's chart, and the figures by which it is listed."""

    subject: str
    recording: str
    facts: dict[str, str]
    chart: Chart


class Bins:
    """A recording's epochs in a few hundred bins of time, which keeps the page light."""

    def __init__(self, times: Array, step: float, most: int = _MOST_POINTS) -> None:
        self.epochs = int(np.ptp(times) / step) // most + 1
        self._numbers = (np.rint((times - times.min()) / step) // self.epochs).astype(np.int64)
        unit, seconds = ("h", 3600) if np.ptp(times) > 7200 else ("min", 60)
        self.width = self.epochs * step / seconds
        self.times = times.min() / seconds + (np.arange(self._numbers.max() + 1) + 0.5) * self.width
        self.axis = Axis(f"Time ({unit})", around(self.times, margin=0.035))

    def means(self, values: Array) -> Array:
        """Average each bin."""
        return means_of(self._numbers, values, len(self.times))

    def commonest(self, codes: Array) -> Array:
        """Give each bin the code that most of its epochs have; NaN if that is -1."""
        kinds = np.unique(codes)
        shares = np.nan_to_num([self.means((codes == kind) * 1.0) for kind in kinds])
        found = kinds[shares.argmax(axis=0)]
        return np.where((found >= 0) & shares.any(axis=0), found, np.nan)

    def steps(self, heights: Array) -> tuple[Array, Array]:
        """Give the corners of a line that stays at each bin's height."""
        starts = np.flatnonzero(np.diff(np.nan_to_num(heights, nan=np.inf).clip(max=1e9), prepend=-1e9))
        edges = np.r_[self.times[starts], self.times[-1] + self.width] - self.width / 2
        return np.repeat(edges, 2)[1:-1], np.repeat(heights[starts], 2)


def _each_recording(cohort: Cohort) -> Iterator[tuple[str, str, np.ndarray, Bins]]:
    times = cohort.epochs["time"].to_numpy()
    for (subject, recording), rows in (
        cohort.epochs.groupby(["subject", "recording"]).indices.items() if cohort.step > 0 else ()
    ):
        yield subject, recording, rows, Bins(times[rows], steps_of(cohort)[rows[0]])


def _in_order(states: Iterable[str]) -> list[str]:
    return sorted(states, key=lambda state: (*_STAGE_ORDER, state).index(state))


def night_chart(
    title: str,
    basis: Basis,
    bins: Bins,
    above: Array,
    alarms: Array,
    scored: pd.Series,
    states: Iterable[str],
    limits: tuple[float, float],
    label: str = "log₂ (index / threshold)",
    flag: str = "Alarm",
) -> Chart:
    """Chart how far the index is above its threshold, over the alarms and the hypnogram."""
    (low, high), x, states = limits, bins.axis, _in_order(states)
    rung = 0.5 * (high - low) / max(len(states), 5)
    heights, bar = low - rung * (2.2 + np.arange(len(states))), low - rung
    is_lost = bins.means(np.isnan(above) * 1.0) >= 0.5
    marks: list[Mark] = [
        Lines(*bins.steps(np.where(bins.means(alarms) >= 0.5, bar, np.nan)), VERMILION, 8, label=flag),
        *[Lines(*bins.steps(np.where(is_lost, bar, np.nan)), GREY, 14, label="Screened")]
        * bool(is_lost.any()),
        Lines(bins.times, bins.means(above).clip(low, high)[None], BLUE, 1.2, label="Index"),
        Lines(x.limits, [0, 0], INK, 1, dashed=True, label="Threshold"),
    ]
    if states:
        stages = bins.commonest(pd.Index(states).get_indexer(scored))
        marks += [
            segments(bins.times[0], heights, bins.times[-1], heights, GREY, width=0.5, opacity=0.3),
            Lines(*bins.steps(heights[0] - rung * stages), INK, 1.3, label="Scored"),
            Labels([x.limits[0]] * len(states), heights, states, align="left"),
        ]
    ticks = [tick for tick in np.arange(-40, 41) * max(1, round((high - low) / 5)) if low <= tick <= high]
    y = Axis(label, (min(bar, *heights, bar) - rung / 2, high), ticks=list(map(int, ticks)))
    caption = f"Each point averages {bins.epochs} epochs. A bar is drawn where it holds for half of them."
    return Chart(title, basis, x, y, marks, caption * (bins.epochs > 1), _HEIGHT, _WIDTH)


def spectrogram(powers: pd.DataFrame, bins: Bins, basis: Basis, title: str) -> Chart:
    """Chart log powers over time. Columns are evenly spaced frequencies, or the names of bands."""
    logs = np.log10(powers.where(powers > 0))
    is_bands = isinstance(powers.columns[0], str)
    logs = logs - logs.median() * is_bands
    grid = np.array([bins.means(logs[name].to_numpy(dtype=float)) for name in logs])
    low, high = around(np.nanquantile(grid, [0.02, 0.98]), margin=0)
    rows = np.arange(len(grid)) if is_bands else powers.columns.to_numpy()
    half = np.diff(rows).mean() / 2 if len(rows) > 1 else 0.5
    ends, across = (rows[0] - half, rows[-1] + half), bins.times[[0, -1]] + np.array([-0.5, 0.5]) * bins.width
    y = Axis("Band", ends, list(powers.columns)) if is_bands else Axis("Hz", ends)
    caption = f"From blue to yellow the power rises by {10 * (high - low):.0f} dB."
    caption += " Each band is drawn around its own median." * is_bands
    return Chart(
        title,
        basis,
        bins.axis,
        y,
        [Shades(across, ends, (grid - low) / (high - low or 1))],
        caption,
        190,
        _WIDTH,
    )


def nights(above: Array, cohort: Cohort, alarm_seconds: float) -> Iterator[Drawn]:
    """Chart each recording's index, threshold and alarms over its hypnogram."""
    basis, states, scored = training(cohort.simulated), state_numbers(cohort)[1], cohort.epochs["state"]
    alarms = (
        sustained(
            above, ~cohort.epochs["follows"].to_numpy(), epochs_lasting(alarm_seconds, steps_of(cohort))
        )
        > 0
    )
    errors = onsets(above, cohort).set_index(["subject", "recording"])["onset_error"]
    accuracies, limits = balanced_accuracies(above, cohort), around(np.nanquantile(above, [0.002, 0.998]), 0)
    for subject, recording, rows, bins in _each_recording(cohort):
        error = errors.get((subject, recording), np.nan)
        facts = {
            "The person's balanced accuracy": number(accuracies[subject]),
            "Onset error (min)": "never flagged" if np.isinf(error) else number(error, 1),
        }
        chart = night_chart(
            recording, basis, bins, above[rows], alarms[rows] * 1.0, scored.iloc[rows], states, limits
        )
        yield Drawn(subject, recording, facts, chart)


def _standard(values: Array) -> Array:
    series = pd.Series(values)
    return ((series - series.mean()) / (series.std() or 1)).to_numpy()


def beside_targets(logs: Array, cohort: Cohort) -> Iterator[Drawn]:
    """Chart each recording's index and target, both in their own SDs."""
    targets, name = cohort.epochs["target"].to_numpy(), design_of(cohort).wording.subject(cohort.states)
    for subject, recording, rows, bins in _each_recording(cohort):
        index, target = (_standard(bins.means(each[rows])) for each in (logs, targets))
        marks = [
            Lines(bins.times, target[None], ORANGE, 1.6, label=name),
            Lines(bins.times, index[None], BLUE, 1.2, label="Log index"),
        ]
        y, caption = (
            Axis("SDs from the recording's mean", around(index, target)),
            f"Each point averages {count(bins.epochs, 'epoch')}.",
        )
        rated = rows[~np.isnan(targets[rows])]
        chart = Chart(recording, training(cohort.simulated), bins.axis, y, marks, caption, _HEIGHT, _WIDTH)
        yield Drawn(
            subject, recording, {"Spearman correlation": number(spearman(logs[rated], targets[rated]))}, chart
        )
