"""One recording or transition at a time: the index over its hypnogram, beside its target, or at its step."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from indexsearch.cohort.cohort import Cohort, steps_of
from indexsearch.designs import design_of
from indexsearch.formula.steps import epochs_lasting, skipping, sustained
from indexsearch.metrics.alarms import run_lengths
from indexsearch.metrics.nights import ONSET_SECONDS, onsets, state_numbers
from indexsearch.metrics.ranks import spearman
from indexsearch.report.chart import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    VERMILION,
    Axis,
    Basis,
    Chart,
    ColourBar,
    Labels,
    Lines,
    Mark,
    Shades,
    around,
    as_bytes,
    segments,
)
from indexsearch.report.charts.people import Alignment, Array, Values, around_transition, means_of
from indexsearch.report.wording import count, number, onset_error, training

_MOST_POINTS, _MOST_FINE_POINTS = 400, 12_000
_WIDTH, _HEIGHT = 2.0, 340
# Hypnograms are drawn with REM between wake and N1.
_STAGE_ORDER = ("W", "R", "N1", "N2", "N3")
INDEX, ALARM, SCREENED, FLAGGED_ONSET = "Index", "Alarm", "Screened", "Flagged onset"
Times = Sequence[float | None]


class Bins:
    """A recording's epochs in a few hundred bins of time, which keeps the page light."""

    def __init__(self, times: Array, step: float, most: int = _MOST_POINTS) -> None:
        self.epochs = int(np.ptp(times) / step) // most + 1
        self._numbers = (np.rint((times - times.min()) / step) // self.epochs).astype(np.int64)
        unit, self.seconds = ("h", 3600) if np.ptp(times) > 7200 else ("min", 60)
        self.width = self.epochs * step / self.seconds
        self._edges = times.min() / self.seconds + np.arange(self._numbers.max() + 2) * self.width
        self.times = self._edges[:-1] + self.width / 2
        self._sizes = np.bincount(self._numbers).clip(min=1)
        self.axis = Axis(f"Time ({unit})", around(self.times, margin=0.035))

    def means(self, values: Array) -> Array:
        """Return the mean of the values in each bin."""
        return means_of(self._numbers, values, len(self.times))

    def commonest(self, codes: Array) -> Array:
        """Return for each bin the code that most of its epochs have; NaN if that is -1."""
        kinds = np.unique(codes)
        counts = np.array([np.bincount(self._numbers, codes == kind) for kind in kinds])
        commonest = kinds[counts.argmax(axis=0)]
        return np.where((commonest >= 0) & counts.any(axis=0), commonest, np.nan)

    def steps(self, heights: Array) -> tuple[Array, Array]:
        """Return the corners of a line that stays at each bin's height."""
        starts = np.flatnonzero(np.diff(np.nan_to_num(heights, nan=np.inf).clip(max=1e9), prepend=-1e9))
        return np.repeat(self._edges[np.r_[starts, -1]], 2)[1:-1], np.repeat(heights[starts], 2)

    def spans(self, flags: Any) -> Times:
        """Return the start, the end and None for each run of bins that are at least half flagged."""
        is_on = np.zeros(len(self._edges) + 1, bool)
        is_on[1:-1] = 2 * np.bincount(self._numbers, flags) >= self._sizes
        ends = self._edges[is_on[1:] != is_on[:-1]].round(3).reshape(-1, 2).tolist()
        return [time for pair in ends for time in (*pair, None)] or [None]

    def moment(self, seconds: float) -> Times:
        """Return the x of both ends of a vertical line at this time."""
        return [None if np.isnan(seconds) else round(float(seconds) / self.seconds, 3)] * 2


def _night_axis(label: str, limits: tuple[float, float], states: int) -> tuple[Axis, float]:
    """Return an axis with room under the index for the alarms and the states, and the height of a state."""
    low, high = limits
    rung = 0.5 * (high - low) / max(states, 5)
    ticks = np.arange(-40, 41) * max(1, round((high - low) / 5))
    bottom = low - rung * (1.7 + states if states else 1.5)
    return Axis(label, (bottom, high), ticks=ticks[(low <= ticks) & (ticks <= high)].tolist()), rung


def night_chart(
    title: str,
    basis: Basis,
    bins: Bins,
    line: Array,
    times: dict[str, Times],
    scored: pd.Series,
    states: Iterable[str],
    limits: tuple[float, float],
    label: str,
    depth: int = 2,
    zero: str = "Threshold",
) -> Chart:
    """Chart how far the index is above its threshold, over the hypnogram.

    `times` has the alarm's spans first and then the screened ones, each under its label. The index is kept
    in `depth` bytes a point, and `zero` names the line that it is measured from.
    """
    states = sorted(states, key=lambda state: (*_STAGE_ORDER, state).index(state))
    low, high = limits
    x = bins.axis
    y, rung = _night_axis(label, limits, len(states))
    heights = low - rung * (2.2 + np.arange(len(states)))
    bar = low - rung
    marks: list[Mark] = [
        *(
            Lines(spans, [bar] * len(spans), *style, label=name, says=["start", "end", ""])
            for (name, spans), style in zip(times.items(), [(VERMILION, 8.0), (GREY, 14.0)], strict=False)
        ),
        Lines(bins.times, line.clip(low, high)[None], BLUE, 1.2, label=INDEX, depth=depth),
        Lines(x.limits, [0, 0], INK, 1, dashed=True, label=zero),
    ]
    if states:
        corners, stages = bins.steps(bins.commonest(pd.Index(states).get_indexer(scored)))
        names = np.take([*states, ""], np.nan_to_num(stages, nan=-1).astype(int)).tolist()
        marks += [
            segments(bins.times[0], heights, bins.times[-1], heights, GREY, width=0.5, opacity=0.3),
            Lines(corners, heights[0] - rung * stages, INK, 1.3, label="Scored", says=names),
            Labels([0.997 * x.limits[0] + 0.003 * x.limits[1]] * len(states), heights, states, align="left"),
        ]
    caption = ""
    if bins.epochs > 1:
        caption = f"Each point averages {bins.epochs} epochs. A bar is drawn where it holds for half of them."
    return Chart(title, basis, x, y, marks, caption, _HEIGHT, _WIDTH)


def onset_marks(
    chart: Chart, limits: tuple[float, float], flagged: Times, scored: Times, label: str = FLAGGED_ONSET
) -> list[Lines]:
    """Return a line through the index at the flagged onset, and one through the stages at the scored one."""
    low, high = limits
    middle = low - 0.1 * (high - low)
    style: dict[str, Any] = {"width": 1.5, "says": ["onset", ""]}
    return [
        Lines(flagged, [middle, high], VERMILION, dashed=True, label=label, **style),
        Lines(scored, [chart.y.limits[0], middle], ORANGE, label="Scored onset", **style),
    ]


def spectrogram(powers: pd.DataFrame, bins: Bins, basis: Basis, title: str) -> Chart:
    """Chart log powers over time. Columns are evenly spaced frequencies, or the names of bands."""
    logs = np.log10(powers.where(powers > 0))
    is_bands = isinstance(powers.columns[0], str)
    if is_bands:
        logs = logs - logs.median()
    grid = np.array([bins.means(logs[name].to_numpy(dtype=float)) for name in logs])
    low, high = around(np.nanquantile(grid, [0.02, 0.98]), margin=0)
    rows = np.arange(len(grid)) if is_bands else powers.columns.to_numpy()
    half = np.diff(rows).mean() / 2 if len(rows) > 1 else 0.5
    ends = (rows[0] - half, rows[-1] + half)
    across = bins.times[[0, -1]] + np.array([-0.5, 0.5]) * bins.width
    y = Axis("Band", ends, list(powers.columns)) if is_bands else Axis("Hz", ends)
    caption = "Each band is drawn around its own median." if is_bands else ""
    shades = Shades(across, ends, (grid - low) / (high - low or 1), (10 * low, 10 * high))
    return Chart(
        title,
        basis,
        bins.axis,
        y,
        [shades],
        caption,
        190,
        _WIDTH,
        colour_bar=ColourBar("Power (dB)", shades.span),
    )


class Series(NamedTuple):
    """What one index does in every stretch."""

    limits: tuple[float, float]
    """The limits of the vertical axis, one below zero and one above."""
    lines: Sequence[Array]
    facts: dict[str, list[str]]
    """The columns by which the stretches are listed."""
    times: Sequence[dict[str, Times]] = ()
    """For each stretch, the times of the other marks that depend on the index, by their labels."""

    @property
    def depth(self) -> int:
        """The bytes that the page keeps for each point. They are the same for every row of a front."""
        return 2 if sum(map(len, self.lines)) <= _MOST_FINE_POINTS else 1


class Stretches(ABC):
    """A cohort's recordings or transitions, each with a chart of its own.

    The page holds those of the chosen formula, and for each other row only what `changes` in them.
    """

    noun = "recording"

    def __init__(self, cohort: Cohort) -> None:
        self._cohort, self._basis = cohort, training(cohort.simulated)
        self.names: list[tuple[str, str]] = []
        """The person and the name of each."""

    @abstractmethod
    def series(self, index: Values) -> Series:
        """Return the course of an index in every stretch."""

    @abstractmethod
    def chart(self, series: Series, place: int) -> Chart:
        """Chart the stretch at `place`. Every height in it must be proportional to the series' limits."""

    def changes(self, series: Series, chosen: Series) -> dict[str, Any]:
        """Return the JSON data that turn the charts of the chosen formula into those of another."""
        low, high = chosen.limits
        line = np.concatenate(series.lines)
        scale = max(series.limits[0] / low, series.limits[1] / high)
        y = self._axis((scale * low, scale * high))
        return {
            "scale": scale,
            "y": vars(y),
            "line": as_bytes(line.clip(scale * low, scale * high)[None], y, series.depth),
            "facts": list(series.facts.values()),
            "times": series.times,
        }

    @abstractmethod
    def _axis(self, limits: tuple[float, float]) -> Axis: ...


def _holding_zero(values: Array, left_out: float = 0) -> tuple[float, float]:
    """Return axis limits that hold zero and the values, apart from the share `left_out` at each end."""
    known = values[np.isfinite(values)]
    low, high = np.quantile(known, [left_out, 1 - left_out]) if len(known) else (0, 0)
    reach = 0.2 * max(-low, high) or 1.0
    return around([low, high, -reach, reach])


class Transitions(Stretches):
    """Each fragment of a step."""

    noun = "transition"

    def __init__(self, aligned: Alignment) -> None:
        super().__init__(aligned.cohort)
        self._aligned = aligned
        epochs = aligned.cohort.epochs
        starts = epochs[epochs["side"] == 1].drop_duplicates("fragment").set_index("fragment")
        self.names = [
            (row.subject, f"{row.recording} at {row.time:g} s" if row.time > 0 else row.recording)
            for row in starts.loc[epochs["fragment"].unique()].itertuples()
        ]

    def series(self, index: Values) -> Series:
        """Return each fragment's course, and its mean after the transition."""
        lines = index.course(self._aligned).fragments
        after = lines[:, self._aligned.times > 0]
        steps = means_of(np.arange(after.size) // after.shape[1], after.ravel(), len(after))
        facts = {"Step (doublings)": [number(step, 2, "+") for step in steps.tolist()]}
        return Series(_holding_zero(lines), list(lines), facts)

    def chart(self, series: Series, place: int) -> Chart:
        """Chart one transition."""
        line = Lines(self._aligned.times, series.lines[place][None], BLUE, label=INDEX, depth=series.depth)
        caption = f"One unit is a doubling. Each point is {count(self._aligned.epochs_a_bin, 'epoch')}."
        chart = around_transition(self.names[place][1], self._aligned, series.limits, [line], caption)
        return replace(chart, width=1.4)

    def _axis(self, limits: tuple[float, float]) -> Axis:
        return around_transition("", self._aligned, limits, [], "").y


class _Recordings(Stretches):
    def __init__(self, cohort: Cohort) -> None:
        super().__init__(cohort)
        recordings = cohort.epochs.groupby(["subject", "recording"]).indices
        self._times, self._steps = cohort.epochs["time"].to_numpy(), steps_of(cohort)
        self.names, self._rows = list(recordings), list(recordings.values())
        self._bins = [Bins(self._times[rows], self._steps[rows[0]]) for rows in self._rows]


class Nights(_Recordings):
    """Each recording's index, threshold and alarms over its hypnogram."""

    _LABEL = "log₂ (index / threshold)"

    def __init__(self, cohort: Cohort, alarm_seconds: float) -> None:
        super().__init__(cohort)
        self._restarts = ~cohort.epochs["follows"].to_numpy()
        self._states = state_numbers(cohort)[1]
        self._for_alarm, self._for_onset = (
            epochs_lasting(seconds, self._steps) for seconds in (alarm_seconds, ONSET_SECONDS)
        )
        scored = onsets(np.zeros(len(self._times)), cohort).set_index(["subject", "recording"])
        self._scored_onsets = scored["scored_onset"].reindex(self.names).to_numpy(dtype=float)

    def _onsets(self, above: Array) -> Array:
        """Return each night's detected onset, like `onsets`, which is too slow for every row of a front."""
        is_known = ~np.isnan(above)
        starts = np.zeros(len(above), bool)
        known = np.flatnonzero(is_known)
        needed = self._for_onset[is_known]
        ends = np.flatnonzero(run_lengths(above[known] > 0, skipping(is_known, self._restarts)) == needed)
        starts[known[ends - needed[ends] + 1]] = True
        return np.array([self._times[rows[starts[rows]]].min(initial=np.inf) for rows in self._rows])

    def series(self, index: Values) -> Series:
        """Return each night's line, alarms and onset."""
        above = index.over_threshold
        alarms = sustained(above, self._restarts, self._for_alarm) > 0
        flagged = self._onsets(above)
        errors = np.abs(flagged - self._scored_onsets) / 60
        accuracies = dict(index.metrics.items())
        facts = {
            "The person's balanced accuracy": [number(accuracies[person]) for person, _ in self.names],
            "Onset error (min)": ["never flagged" if np.isinf(each) else number(each, 1) for each in errors],
        }
        times = [
            {
                ALARM: bins.spans(alarms[rows]),
                SCREENED: bins.spans(np.isnan(above[rows])),
                FLAGGED_ONSET: bins.moment(onset if onset < np.inf else np.nan),
            }
            for bins, rows, onset in zip(self._bins, self._rows, flagged, strict=True)
        ]
        lines = [bins.means(above[rows]) for bins, rows in zip(self._bins, self._rows, strict=True)]
        return Series(_holding_zero(np.concatenate(lines), 0.002), lines, facts, times)

    def chart(self, series: Series, place: int) -> Chart:
        """Chart one night, with its two onsets."""
        bins, times = self._bins[place], series.times[place]
        scored = self._cohort.epochs["state"].iloc[self._rows[place]]
        drawn = series.lines[place], times, scored, self._states, series.limits, self._LABEL, series.depth
        chart = night_chart(self.names[place][1], self._basis, bins, *drawn)
        marks = onset_marks(
            chart, series.limits, times[FLAGGED_ONSET], bins.moment(self._scored_onsets[place])
        )
        caption = f"{onset_error(self._cohort.states)} {chart.caption}"
        return replace(chart, marks=[*chart.marks, *marks], caption=caption)

    def _axis(self, limits: tuple[float, float]) -> Axis:
        return _night_axis(self._LABEL, limits, len(self._states))[0]


def _standard(values: Array) -> Array:
    known = values[~np.isnan(values)]
    return (values - known.mean()) / (known.std(ddof=1) or 1) if len(known) > 1 else values * 0


class Targets(_Recordings):
    """Each recording's index and target, both in their own SDs."""

    def __init__(self, cohort: Cohort) -> None:
        super().__init__(cohort)
        self._targets = cohort.epochs["target"].to_numpy()
        self._rated = [rows[~np.isnan(self._targets[rows])] for rows in self._rows]
        self._courses = self._standardised(self._targets)

    def _standardised(self, values: Array) -> list[Array]:
        return [
            _standard(bins.means(values[rows])) for bins, rows in zip(self._bins, self._rows, strict=True)
        ]

    def series(self, index: Values) -> Series:
        """Return each recording's line and correlation. All rows share limits, so the target never moves."""
        logs = index.doublings
        if len(self.names) == len(self._cohort.people):  # Then each person's metric is the recording's.
            facts = [number(each) for each in index.metrics.tolist()]
        else:
            facts = [number(spearman(logs[rows], self._targets[rows])) for rows in self._rated]
        limits = around([-3.5, 3.5], *self._courses, margin=0.02)
        return Series(limits, self._standardised(logs), {"Spearman correlation": facts})

    def chart(self, series: Series, place: int) -> Chart:
        """Chart one recording."""
        bins = self._bins[place]
        name = design_of(self._cohort).wording.subject(self._cohort.states)
        marks = [
            Lines(bins.times, self._courses[place][None], ORANGE, 1.6, label=f"Target: {name}"),
            Lines(
                bins.times,
                series.lines[place].clip(*series.limits)[None],
                BLUE,
                1.2,
                label=INDEX,
                depth=series.depth,
            ),
        ]
        y = self._axis(series.limits)
        caption = f"The log index. Each point averages {count(bins.epochs, 'epoch')}."
        return Chart(self.names[place][1], self._basis, bins.axis, y, marks, caption, _HEIGHT, _WIDTH)

    def _axis(self, limits: tuple[float, float]) -> Axis:
        return Axis("SDs from the recording's mean", limits)
