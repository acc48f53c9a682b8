"""What one index does in each person: around the transition, or by state, condition, group or target."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.cohort.cohort import Cohort, once_a_cohort
from indexsearch.cohort.comparison import comparison_of
from indexsearch.cohort.weights import person_numbers
from indexsearch.designs import design_of
from indexsearch.errors import listing
from indexsearch.formula.index import Index
from indexsearch.metrics.groups import person_classes, person_means
from indexsearch.metrics.nights import balanced_accuracies, state_numbers
from indexsearch.metrics.ranks import person_auc
from indexsearch.metrics.threshold import logs_if_positive
from indexsearch.report.chart import (
    AXIS_HEIGHT,
    BLUE,
    INK,
    ORANGE,
    VERMILION,
    Axis,
    Band,
    Chart,
    Labels,
    Lines,
    Mark,
    Points,
    around,
    level,
    listed,
    score_axis,
    upright,
)
from indexsearch.report.wording import TERMS_OF_PEOPLE, capitalised, count, is_over_people, number, training

Array = NDArray[np.float64]
BINS_A_SIDE = 24


class Course(NamedTuple):
    """The time course of one index around the transition, in each person of a cohort."""

    traces: Array
    """(n_people, n_bins): log₂ of the index over its geometric mean in the fragment's first state."""
    aucs: Array
    fragments: Array
    """(n_fragments, n_bins): the same for each fragment."""

    @property
    def falls(self) -> bool:
        """Whether the index is lower in the second state, on the whole."""
        return mean_of_known(self.aucs) < 0.5

    @property
    def is_backwards(self) -> NDArray[np.bool_]:
        """For each person, whether the index changes against the cohort's direction."""
        return self.aucs > 0.5 if self.falls else self.aucs < 0.5


def mean_of_known(values: Array) -> float:
    """Return the mean of the values that are not NaN; NaN if there are none."""
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else np.nan


def _median(values: Array) -> float:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if len(known) else np.nan


def means_of(groups: NDArray[np.int64], values: Array, size: int) -> Array:
    """Return the mean of the values in each of `size` numbered groups, leaving out NaN."""
    is_known = ~np.isnan(values)
    sums = np.bincount(groups, np.where(is_known, values, 0), size)
    counts = np.bincount(groups, is_known, size)
    return np.divide(sums, counts, out=np.full(size, np.nan), where=counts > 0)


class Alignment:
    """A cohort's epochs in bins of time from the transition. It is made once and serves every index.

    Attributes
    ----------
    times
        Seconds from the transition to the middle of each bin. Where fragments are paired from two
        recordings, an empty bin between the states keeps lines from crossing the join.
    """

    def __init__(self, cohort: Cohort) -> None:
        self.cohort = cohort
        epochs = cohort.epochs
        self._is_after = cohort.sides == 1
        self._fragment, numbers = pd.factorize(epochs["fragment"])
        self._fragments = len(numbers)
        stretches = epochs.groupby(["fragment", "side"])
        distance = np.where(self._is_after, stretches.cumcount(), stretches.cumcount(ascending=False))
        self.epochs_a_bin = int(distance.max()) // BINS_A_SIDE + 1
        self.is_paired = bool(cohort.fragments["paired"].any())
        steps = distance // self.epochs_a_bin
        empty_bins = 1 if self.is_paired else 0
        bins = np.where(self._is_after, steps + empty_bins, -1 - steps)
        bins -= bins.min()
        self.times = means_of(bins, epochs["offset"].to_numpy(dtype=float), bins.max() + 1)
        width = len(self.times)
        person = pd.Index(cohort.people).get_indexer(cohort.fragments["subject"][numbers])
        self._fragment_bin = self._fragment * width + bins
        self._person_bin = (person[:, None] * width + np.arange(width)).ravel()

    def course(self, values: Array) -> Course:
        """Bin an index's values in every fragment, and average each person's fragments."""
        people = self.cohort.people
        width = len(self.times)
        logs = np.log2(values, out=np.full(len(values), np.nan), where=values > 0)
        baselines = means_of(self._fragment, np.where(self._is_after, np.nan, logs), self._fragments)
        by_fragment = means_of(self._fragment_bin, logs - baselines[self._fragment], self._fragments * width)
        traces = means_of(self._person_bin, by_fragment, len(people) * width).reshape(-1, width)
        aucs = person_auc(values, self.cohort).reindex(people).to_numpy(dtype=float)
        return Course(traces, aucs, by_fragment.reshape(-1, width))


MOST_NAMED = 24
_NAME_HEIGHT = 13
# The mean is drawn only where at least this share of people have data; fragments differ in length.
_LEAST_SHARE = 0.25
_BACKWARDS = "Goes backwards"


class Values:
    """The values of one index on a cohort. What several charts derive from them is computed once."""

    def __init__(self, index: Index, cohort: Cohort) -> None:
        self.index = index
        self._cohort = cohort
        self._values = cohort.values(index)
        self._metrics = design_of(cohort).metrics
        self._course: Course | None = None

    def course(self, aligned: Alignment) -> Course:
        """Return the index's time course around the transition."""
        self._course = self._course or aligned.course(self._values)
        return self._course

    @cached_property
    def doublings(self) -> Array:
        """The log₂ of the index in each epoch."""
        return logs_if_positive(self._values) / np.log(2)

    @cached_property
    def _cut(self) -> float:
        return self._metrics.cut(self.doublings, self._cohort)[0]

    @cached_property
    def over_threshold(self) -> Array:
        """The log₂ of the index over the threshold that is fitted on everybody."""
        return self.doublings - self._cut

    def threshold(self, raised_by: float = 0) -> float:
        """Return the threshold as a value of the index. A signed index is not on a log scale."""
        cut = self._cut + raised_by
        return float(cut * np.log(2) if (self._values < 0).any() else 2**cut)

    @cached_property
    def metrics(self) -> pd.Series:
        """Each person's value of the design's metric."""
        if self._metrics.metric.column == "balanced_accuracy":  # Reuse the threshold that was fitted.
            return balanced_accuracies(self.over_threshold, self._cohort)
        return self._metrics.of_each(self._values, self._cohort).reindex(self._cohort.people)


def around_transition(
    title: str, aligned: Alignment, limits: tuple[float, float], marks: Sequence[Mark], caption: str
) -> Chart:
    """Chart marks against the time from the transition."""
    first, second = aligned.cohort.states
    moment = "the join of the two recordings" if aligned.is_paired else "the transition"
    x = Axis(f"Time from {moment} (s)", around(aligned.times, margin=0.02))
    y = Axis(f"log₂ (index / its level in {first})", (limits[0], limits[1] + 0.08 * (limits[1] - limits[0])))
    states = Labels(np.divide(x.limits, 2), [limits[1] + 0.03 * (limits[1] - limits[0])] * 2, [first, second])
    marks = [level(0, x), upright(0, y), *marks, states]
    return Chart(title, training(aligned.cohort.simulated), x, y, marks, caption)


def mean_trace(aligned: Alignment, course: Course) -> Chart:
    """Chart the mean over people, with their standard deviation."""
    is_known = ~np.isnan(course.traces)
    people = is_known.sum(axis=0)
    people = np.where(people >= _LEAST_SHARE * len(is_known), people, np.nan)
    mean = np.nansum(course.traces, axis=0) / people
    spread = np.sqrt(np.nansum((course.traces - mean) ** 2, axis=0) / np.maximum(people - 1, 1))
    marks: list[Mark] = [
        Band(aligned.times, mean - spread, mean + spread, BLUE, label="± 1 SD between people"),
        Lines(aligned.times, mean, BLUE, width=2.2, label="Mean"),
    ]
    caption = (
        f"One unit is a doubling. Each point averages {count(aligned.epochs_a_bin, 'epoch')} a fragment."
    )
    return around_transition("Mean trace", aligned, around(mean - spread, mean + spread, 0), marks, caption)


def _opacity_for(lines: int) -> float:
    """Return an opacity at which this many overlapping lines can still be told apart."""
    return float(np.clip(2 / np.sqrt(lines), 0.06, 0.55))


def each_trace(aligned: Alignment, course: Course) -> Chart:
    """Chart every person's trace, with those who step backwards on top."""
    forwards = np.flatnonzero(~course.is_backwards)
    backwards = np.flatnonzero(course.is_backwards)
    faint = _opacity_for(len(course.aucs))
    marks = []
    if len(forwards):
        traces = course.traces[forwards]
        marks.append(Lines(aligned.times, traces, BLUE, 1.1, faint, label="One person", people=forwards))
    if len(backwards):
        traces = course.traces[backwards]
        opacity = min(1.0, 3 * faint)
        marks.append(
            Lines(
                aligned.times,
                traces,
                VERMILION,
                1.5,
                opacity,
                dashed=True,
                label=_BACKWARDS,
                people=backwards,
            )
        )
    caption = "A person's fragments are averaged, each relative to its own level before the transition."
    return around_transition("Each person's trace", aligned, around(course.traces, 0), marks, caption)


def people_axis(names: Sequence[str]) -> tuple[Axis, float, int]:
    """Return an axis that lists people, the size of a marker on it, and the height of the chart."""
    if len(names) <= MOST_NAMED:
        return listed(names), 8, max(Chart.height, AXIS_HEIGHT + _NAME_HEIGHT * len(names))
    room = 0.03 * len(names)
    axis = Axis(f"{count(len(names), 'person')}, best first", (len(names) + room, -room), names=[])
    return axis, 6 if len(names) <= 100 else 4, Chart.height


def each_score(metrics: np.ndarray, cohort: Cohort) -> Chart:
    """Chart every person's score, best first. For an index that falls, below chance is better."""
    metric = design_of(cohort).metric
    names = np.array(cohort.people, dtype=object)
    mean = mean_of_known(metrics)
    sign = -1 if mean < metric.chance else 1
    order = np.argsort(-sign * metrics, kind="stable")
    y, size, height = people_axis(list(names[order]))
    ordered = metrics[order]
    place = np.arange(len(order))
    is_backwards = sign * (ordered - metric.chance) < 0
    marks: list[Mark] = [upright(metric.chance, y)]
    for own, colour, shape, label in (
        (~is_backwards, BLUE, "dot", "One person"),
        (is_backwards, VERMILION, "diamond", _BACKWARDS),
    ):
        if own.any():
            marks.append(Points(ordered[own], place[own], colour, size, shape, label, people=order[own]))  # type: ignore[arg-type]
    caption = f"The mean is {number(mean)} on the people searched, so it is optimistic. "
    if sign < 0:
        caption += f"This index falls, so a lower {metric.name} is better. "
    if is_backwards.any():
        backwards = order[is_backwards]
        caption += f"Backwards in {len(backwards)} of {len(order)}: {listing(names[backwards[::-1]], 8)}."
    else:
        caption += "Nobody goes backwards."
    if is_over_people(cohort.states):
        caption += TERMS_OF_PEOPLE
    table = [("Person", metric.of_index), *zip(names[order], ordered, strict=True)]
    x = score_axis(f"{metric.of_index} ({metric.chance:g} is chance)", metric.chance, metrics)
    return Chart(
        f"{capitalised(metric.name)} by person",
        training(cohort.simulated),
        x,
        y,
        marks,
        caption,
        height,
        table=table,
    )


_GRADES = 6


def _profiles(
    title: str,
    values: Array,
    columns: np.ndarray,
    names: Sequence[str],
    cohort: Cohort,
    labels: tuple[str, str],
    caption: str,
) -> Chart:
    """Chart a line for each person, through their mean in each column. A column of -1 is left out."""
    cells = person_numbers(cohort) * len(names) + columns
    is_used = columns >= 0
    means = means_of(cells[is_used], values[is_used], len(cohort.people) * len(names))
    means = means.reshape(-1, len(names))
    places = np.arange(len(names))
    middle = [_median(column) for column in means.T]
    x = Axis(labels[0], (-0.4, len(names) - 0.6), list(names))
    y = Axis(labels[1], around(means, 0))
    faint = _opacity_for(len(means))
    marks: list[Mark] = [
        level(0, x),
        Lines(places, means, BLUE, 1.1, faint, label="One person", people=np.arange(len(means))),
        Lines(places, middle, INK, 2),
        Points(places, middle, INK, label="Median"),
    ]
    return Chart(title, training(cohort.simulated), x, y, marks, caption)


def by_stage(above: Array, cohort: Cohort) -> Chart:
    """Chart each person's level in every state, from the log of the index over its threshold."""
    numbers, states = state_numbers(cohort)
    caption = "The dashed line is the one threshold for everybody. One unit is a doubling."
    return _profiles(
        "The index by state", above, numbers, states, cohort, ("", "log₂ (index / threshold)"), caption
    )


def by_condition(logs: Array, cohort: Cohort) -> Chart:
    """Chart each person's level in the two conditions."""
    first = person_means(np.where(cohort.sides == 0, logs, np.nan), cohort).to_numpy()
    labels = ("", f"log₂ (index / its level in {cohort.states[0]})")
    caption = "One unit is a doubling."
    change = logs - first[person_numbers(cohort)]
    return _profiles("The index by condition", change, cohort.sides, cohort.states, cohort, labels, caption)


@once_a_cohort
def _grades(cohort: Cohort) -> tuple[np.ndarray, list[str]]:
    """Return each epoch's grade of the target, and the grades' names. Over ten values are binned."""
    targets = cohort.epochs["target"]
    if targets.nunique() > 10:
        targets = targets.groupby(pd.qcut(targets, _GRADES, duplicates="drop"), observed=True).transform(
            "median"
        )
    columns, values = pd.factorize(targets, sort=True)
    return columns, [f"{each:.3g}" for each in values]


def _by_unit(logs: Array, cohort: Cohort) -> Chart:
    """Chart a dot for each session or person, where each has one value of the target."""
    kind, units, _ = comparison_of(cohort)
    _, firsts, units = np.unique(units, return_index=True, return_inverse=True)
    levels = means_of(units, logs, len(firsts))
    people = person_numbers(cohort)[firsts]
    targets = means_of(units, cohort.epochs["target"].to_numpy(dtype=float), len(firsts))
    is_of_people = kind == "people"
    levels -= mean_of_known(levels) if is_of_people else means_of(people, levels, len(cohort.people))[people]
    name = design_of(cohort).wording.subject(cohort.states).partition(" over ")[0]
    y = Axis(
        f"log₂ (index / {'the mean of people' if is_of_people else 'its level in the person'})",
        around(levels),
    )
    dots = Points(targets, levels, BLUE, tips=[f"{each:+.2f}" for each in levels], people=people)
    caption = f"A dot is the geometric mean of one {'person' if is_of_people else 'session'}."
    table = [("Person", name, y.label), *zip(np.take(cohort.people, people), targets, levels, strict=True)]
    x = Axis(name, around(targets))
    basis = training(cohort.simulated)
    return Chart(f"The index by {name}", basis, x, y, [dots], caption, table=table)


def by_target(logs: Array, cohort: Cohort) -> Chart:
    """Chart each person's level at each grade of the target, relative to each recording's mean."""
    if comparison_of(cohort).kind != "epochs":
        return _by_unit(logs, cohort)
    columns, grades = _grades(cohort)
    name = design_of(cohort).wording.subject(cohort.states)
    rated = np.where(columns >= 0, logs, np.nan)
    fragments = cohort.epochs["fragment"].to_numpy()
    change = rated - means_of(fragments, rated, fragments.max() + 1)[fragments]
    labels = (name, "log₂ (index / its level in the recording)")
    caption = "One unit is a doubling."
    return _profiles(f"The index by {name}", change, columns, grades, cohort, labels, caption)


def by_group(logs: Array, cohort: Cohort) -> Chart:
    """Chart each person's level, in a column for each group."""
    levels = person_means(logs, cohort)
    groups = person_classes(cohort).to_numpy()
    levels = (levels - levels[groups == 0].median()).to_numpy()
    marks: list[Mark] = []
    for group, colour in enumerate((BLUE, ORANGE)):
        people = np.flatnonzero(groups == group)
        # Steps of the golden ratio spread dots of similar height evenly from left to right.
        ranks = np.argsort(np.argsort(levels[people]))
        across = group + 0.4 * ((ranks * 0.618) % 1 - 0.5)
        tips = [f"{level:+.2f}" for level in levels[people]]
        median = _median(levels[people])
        marks += [
            Lines([group - 0.3, group + 0.3], [median] * 2, INK, 2),
            Points(across, levels[people], colour, tips=tips, people=people),
        ]
    x = Axis("", (-0.6, 1.6), cohort.states)
    y = Axis(f"log₂ (index / the median of {cohort.states[0]})", around(levels))
    caption = (
        "A dot is one person's geometric mean, and a bar the group's median. These people chose the formula."
    )
    table = [
        ("Person", "Group", y.label),
        *zip(cohort.people, np.take(cohort.states, groups), levels, strict=True),
    ]
    return Chart("The index by group", training(cohort.simulated), x, y, marks, caption, table=table)
