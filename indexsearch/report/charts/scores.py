"""Charts of the results of an evaluation."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from indexsearch.designs import design_named
from indexsearch.designs.protocol import Metric
from indexsearch.errors import InputError, option, unknown
from indexsearch.evaluation.evaluation import Evaluation
from indexsearch.evaluation.schema import COUNTS
from indexsearch.formula.named import BEST_CLASSIC
from indexsearch.metrics.nights import FLAGGED
from indexsearch.model.classifiers import NO_CLASSIFIER
from indexsearch.report.chart import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PALE,
    PER_CENT_TICKS,
    Axis,
    Band,
    Basis,
    Chart,
    Labels,
    Lines,
    Mark,
    Points,
    Shape,
    around,
    height_of,
    listed,
    score_axis,
    segments,
    upright,
)
from indexsearch.report.charts.people import people_axis
from indexsearch.report.wording import (
    TERMS_OF_PEOPLE,
    USUAL_RATIO,
    capitalised,
    classifier_name,
    count,
    held_out,
    interval,
    is_over_people,
    method_name,
    number,
)

Columns = dict[str, np.ndarray]
_APART = 0.17
"""Two dots on one row go this far above and below it, so that neither hides the other."""


class Score(NamedTuple):
    """A value of a metric, with its 95% interval."""

    name: str
    value: float
    low: float
    high: float
    is_studied: bool = False


def measure_of(metric: Metric, classifier: str) -> str:
    """Return the name of a metric as a heading."""
    return metric.of_index if classifier == NO_CLASSIFIER else capitalised(metric.name)


def rows_of(table: pd.DataFrame, method: str, classifier: str) -> pd.DataFrame:
    """Return the rows of one method and classifier from any table of an evaluation."""
    return table[(table["method"] == method).to_numpy() & (table["classifier"] == classifier).to_numpy()]


class Results:
    """An evaluation as the report reads it. A page asks for hundreds of parts, so tables are split once."""

    def __init__(self, evaluation: Evaluation) -> None:
        self.evaluation = evaluation
        self.design = design_named(evaluation.study)
        self.metric = self.design.metric
        self.basis = held_out(evaluation)
        self._split: dict[str, dict[tuple[str, str], Columns]] = {}

    def _parts(self, name: str) -> dict[tuple[str, str], Columns]:
        """Return a table of the evaluation as arrays, split by method and classifier."""
        if name not in self._split:
            table = getattr(self.evaluation, name)
            rows = defaultdict(list)
            columns = {column: table[column].to_numpy() for column in table}
            for row, key in enumerate(zip(columns["method"], columns["classifier"], strict=True)):
                rows[key].append(row)
            self._split[name] = {
                key: {column: values[places] for column, values in columns.items()}
                for key, places in zip(rows, map(np.array, rows.values()), strict=True)
            }
        return self._split[name]

    def columns(self, table: str, method: str, classifier: str) -> Columns:
        """Return one method's and classifier's part of a table, by column; empty if it has no such rows."""
        return self._parts(table).get((method, classifier), {})

    def rows(self, table: str, method: str, classifier: str) -> list[dict[str, Any]]:
        """Return one method's and classifier's part of a table, row by row."""
        columns = self.columns(table, method, classifier)
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def name(self, method: str) -> str:
        """Return the name under which a method is shown."""
        return method_name(method, self.evaluation)

    def methods(self, classifier: str) -> list[str]:
        """List the methods that were scored with a classifier, or refuse one that was not used."""
        methods = [method for method, used in self._parts("summary") if used == classifier]
        if not methods:
            used = dict.fromkeys(used for _, used in self._parts("summary"))
            raise unknown("classifier of this evaluation", classifier, used)
        return methods

    def scores(self, classifier: str) -> dict[str, Score]:
        """Return every method's score under one classifier."""
        return {
            method: self.score(self.name(method), self.rows("summary", method, classifier)[0])
            for method in self.methods(classifier)
        }

    def score(self, name: str, row: dict[str, Any]) -> Score:
        """Return the score in a row of ``summary`` or ``labs``."""
        value, low, high = (float(row[self.metric.column + ending]) for ending in ("", "_low", "_high"))
        return Score(name, value, low, high, row["method"] in self.evaluation.studied)

    def title(self, what: str, method: str, classifier: str) -> str:
        """Return a chart's title. Raise `InputError` if the evaluation does not have the method."""
        if method not in self.methods(classifier):
            raise unknown(f"method with the classifier {classifier}", method, self.methods(classifier))
        return what if classifier == NO_CLASSIFIER else f"{what}, {classifier_name(classifier)}"

    @property
    def leading(self) -> list[str]:
        """The methods under study, or the first one if none is."""
        methods = list(dict.fromkeys(method for method, _ in self._parts("summary")))
        return [method for method in methods if method in self.evaluation.studied] or methods[:1]

    def variant(self, ending: str) -> str:
        """Return the inputs that the folds fitted for a variant of the first method; "" if not scored."""
        return " ".join(self.columns("folds", self.leading[0] + ending, NO_CLASSIFIER).get("inputs", ()))

    @property
    def has_drift_test(self) -> bool:
        """Whether the check of time alone could correlate the index with the outcome."""
        return any("course of time taken out" in each for each in self.evaluation.checks["detail"])

    @property
    def unscored(self) -> list[str]:
        """The people who have no score under the first method."""
        own = next(iter(self._parts("subjects").values()), None)
        return own["subject"][pd.isna(own[self.metric.column])].tolist() if own else []

    @property
    def main_controls(self) -> pd.DataFrame:
        """The controls of the methods under study and of the best classic ratio."""
        controls = self.evaluation.controls
        return controls[controls["method"].isin([*self.evaluation.studied, BEST_CLASSIC])]


def _with_intervals(
    scores: Sequence[Score], places: np.ndarray, colour: str, shape: Shape = "dot", label: str = ""
) -> list[Mark]:
    values, low, high = np.array([score[1:4] for score in scores], dtype=float).reshape(-1, 3).T
    tips = [f"{each.name}: {number(each.value)} ({interval(each.low, each.high)})" for each in scores]
    return [
        segments(low, places, high, places, colour),
        Points(values, places, colour, 10, shape, label, tips),
    ]


def score_list(title: str, scores: Sequence[Score], basis: Basis, measure: str, chance: float) -> Chart:
    """Chart scores with their intervals, one under another."""
    y = listed([score.name for score in scores])
    marks: list[Mark] = [upright(chance, y)]
    for is_studied, colour in ((True, BLUE), (False, GREY)):
        places = [at for at, score in enumerate(scores) if score.is_studied == is_studied]
        marks += _with_intervals([scores[at] for at in places], np.array(places), colour)
    x = score_axis(f"{measure}, with 95% interval", chance, [score[1:4] for score in scores])
    table = [("Method", measure, "95% interval, low", "95% interval, high"), *(score[:4] for score in scores)]
    return Chart(title, basis, x, y, marks, height=height_of(len(scores)), table=table)


def all_methods(results: Results, classifier: str) -> Chart:
    """Chart every method under one classifier."""
    scores = list(results.scores(classifier).values())
    metric = results.metric
    title = f"Methods: {classifier_name(classifier)}"
    return score_list(title, scores, results.basis, measure_of(metric, classifier), metric.chance)


def _require_two_states(results: Results) -> None:
    if results.evaluation.confusion.empty:
        raise InputError(
            "This plot needs two states, and the evaluation has a graded target. Use plot_people."
        )


def roc(results: Results, method: str, classifier: str) -> Chart:
    """Chart a method's mean ROC curve, beside those of the best and the usual classic ratio."""
    _require_two_states(results)
    title = results.title("ROC", method, classifier)
    marks = [Lines([0, 1], [0, 1], PALE, 1)]
    styles = {USUAL_RATIO: (GREY, True), BEST_CLASSIC: (ORANGE, False)}
    for name in [*(baseline for baseline in styles if baseline != method), method]:
        colour, dashed = (BLUE, False) if name == method else styles[name]
        if curve := results.columns("roc", name, classifier):
            x, y = (np.append(0, curve[f"{kind}_positive_rate"]) for kind in ("false", "true"))
            width = 2.5 if name == method else 1.5
            marks.append(Lines(x, y, colour, width, 1, dashed, results.name(name)))
    first, second = results.evaluation.states
    across = Axis(f"Share of {first} taken for {second}", (-0.02, 1.02))
    up = Axis(f"Share of {second} found", (-0.02, 1.02))
    return Chart(title, results.basis, across, up, marks, "The mean curve over people.")


def confusion(results: Results, method: str, classifier: str) -> Chart:
    """Chart the confusion matrix: the epochs of each state, by their predicted state."""
    title = results.title("Confusion", method, classifier)
    _require_two_states(results)
    unit = results.design.wording.counted
    states = results.evaluation.states
    own = results.columns("confusion", method, classifier)
    counts = np.array([sum(own.get(name, ())) for name in COUNTS], dtype=float).reshape(2, 2)
    marks: list[Mark] = []
    table: list[Sequence[Any]] = [("True state", "Predicted state", "Count")]
    for (true, predicted), epochs in np.ndenumerate(counts):
        share = epochs / max(counts[true].sum(), 1)
        table.append((states[true], states[predicted], epochs))
        marks += [
            Band(
                [predicted - 0.49, predicted + 0.49],
                [true - 0.49] * 2,
                [true + 0.49] * 2,
                BLUE,
                0.03 + 0.55 * share,
            ),
            Labels([predicted], [true - 0.07], [f"{share:.0%}"], INK, size=19),
            Labels([predicted], [true + 0.13], [count(int(epochs), unit)], INK),
        ]
    x = Axis("Predicted state", (-0.5, 1.5), states)
    y = Axis("True state", (1.5, -0.5), states)
    return Chart(title, results.basis, x, y, marks, "Pooled over people; a row adds up to 100%.", table=table)


def by_person(results: Results, method: str, classifier: str) -> Chart:
    """Chart each person's score under a method, beside their score under the best classic ratio."""
    metric = results.metric
    title = results.title(f"{capitalised(metric.name)} by person", method, classifier)
    rows = results.columns("subjects", method, classifier)
    baselines = results.columns("subjects", BEST_CLASSIC, classifier)
    order = np.argsort(-rows[metric.column].astype(float), kind="stable")
    people = rows["subject"][order].tolist()
    own = rows[metric.column][order].astype(float)
    y, size, height = people_axis(people)
    place = np.arange(len(own))
    marks: list[Mark] = [upright(metric.chance, y)]
    columns = {results.name(method): own}
    caption = ""
    apart = 0.0
    if baselines and method != BEST_CLASSIC:
        known = dict(zip(baselines["subject"], baselines[metric.column], strict=True))
        baseline = np.array([known.get(person, np.nan) for person in people])
        columns[results.name(BEST_CLASSIC)] = baseline
        apart = _APART
        marks += [
            segments(own, place - apart, baseline, place + apart, PALE, width=1),
            Points(baseline, place + apart, ORANGE, size - 1, "diamond", results.name(BEST_CLASSIC)),
        ]
        caption = f"Above the best classic ratio: {(own > baseline).sum()}. "
    tips = [f"{person}: {number(value)}" for person, value in zip(people, own, strict=True)]
    marks.append(Points(own, place - apart, BLUE, size, label=results.name(method), tips=tips))
    caption += f"Below chance: {(own < metric.chance).sum()}."
    if is_over_people(results.evaluation.states):
        caption += TERMS_OF_PEOPLE
    x = score_axis(
        f"{capitalised(metric.name)} ({metric.chance:g} is chance)", metric.chance, *columns.values()
    )
    table = [("Person", *columns), *zip(people, *columns.values(), strict=True)]
    return Chart(title, results.basis, x, y, marks, caption, height, table=table)


def controls(results: Results) -> Chart:
    """Chart the real scores beside those of the controls."""
    rows = results.main_controls.to_dict("records")
    metric = results.metric
    if not rows:
        raise InputError(
            f"This evaluation has no controls. Evaluate again with {option('sham')} or "
            f"{option('permutations')}."
        )
    names = [f"{row['control'].title()}: {results.name(row['method'])}" for row in rows]
    scores = [
        Score(name, row[f"control_{metric.column}"], row["low"], row["high"])
        for name, row in zip(names, rows, strict=True)
    ]
    y = listed(names)
    place = np.arange(len(rows))
    real = [row[metric.column] for row in rows]
    marks = [
        upright(metric.chance, y),
        *_with_intervals(scores, place + _APART, ORANGE, "diamond", "Control, with 95% interval"),
        Points(real, place - _APART, BLUE, 10, label="Real", tips=[f"Real: {number(each)}" for each in real]),
    ]
    x = score_axis(metric.of_index, metric.chance, real, [score[1:4] for score in scores])
    table = [
        ("Control", "Control's score", "95% interval, low", "95% interval, high", "Real score"),
        *((*score[:4], value) for score, value in zip(scores, real, strict=True)),
    ]
    return Chart("Controls", results.basis, x, y, marks, height=height_of(len(rows) + 1), table=table)


def flagged(results: Results, method: str, classifier: str) -> Chart:
    """Chart the share of each state that is above the threshold, beside that of the best classic ratio."""
    title = results.title("Share flagged", method, classifier)
    rows = {name: results.columns("summary", name, classifier) for name in (method, BEST_CLASSIC)}
    states = [name.removeprefix(FLAGGED) for name in rows[method] if name.startswith(FLAGGED)]
    shares = {
        results.name(name): [100 * row[FLAGGED + state][0] for state in states]
        for name, row in rows.items()
        if row
    }
    (label, own), *baselines = shares.items()
    place = np.arange(len(states))
    marks: list[Mark] = [
        segments(0, place, own, place, BLUE, width=13, label=label),
        Labels(np.full(len(place), 104), place, [number(share, 0) for share in own], align="left"),
        *(Points(theirs, place, ORANGE, 8, "diamond", name) for name, theirs in baselines),
    ]
    caption = f"Means over people. For {results.evaluation.states[0]}, lower is better."
    table = [
        ("State", *(f"{name} (% flagged)" for name in shares)),
        *zip(states, *shares.values(), strict=True),
    ]
    x = Axis("Epochs flagged (%)", (0, 116), ticks=PER_CENT_TICKS)
    return Chart(title, results.basis, x, listed(states), marks, caption, table=table)


def _against_false_alarms(
    results: Results,
    method: str,
    classifier: str,
    title: str,
    column: str,
    scale: float,
    y: Axis,
    caption: str,
) -> Chart:
    """Chart `scale` times a column of the alarm curves against false alarms an hour."""
    if results.evaluation.alarms.empty:
        raise InputError(
            f"Only an evaluation of {option('problem', 'detect')} has alarms over whole recordings."
        )
    title = results.title(title, method, classifier)
    marks: list[Mark] = []

    def points(rows: Columns) -> np.ndarray:
        rates = rows["false_alarms_per_hour"].astype(float)
        # Release 0.2.0 did not measure delays.
        heights = scale * rows.get(column, rates * np.nan).astype(float)
        return np.array([rates, np.where(heights <= y.limits[1], heights, np.nan)])

    if people := results.columns("person_alarms", method, classifier):
        everybody = points(people)
        numbers, names = pd.factorize(people["subject"])
        for place, person in enumerate(names):
            x, heights = everybody[:, numbers == place]
            marks.append(
                Lines(x, heights, BLUE, 0.7, 0.25, label="" if place else "Each person", name=person)
            )
    for name, colour in {BEST_CLASSIC: ORANGE, method: BLUE}.items():
        if curve := results.columns("alarms", name, classifier):
            x, heights = points(curve)
            marks.append(Lines(x, heights, colour, label=results.name(name)))
    is_used = curve["margin"] == 0
    marks.append(Points(x[is_used], heights[is_used], INK, 12, "ring", "The threshold"))
    most = around(*(mark.x for mark in marks), 1, margin=0)[1]
    if column == "delay" and np.isfinite(heights).any():
        # Beyond its least the delay is flat, and would leave no room for the part that matters.
        least = x[heights == np.nanmin(heights)].min()
        most = min(most, 2 * np.nanmax([least, *x[is_used], 5]))
        marks = [replace(mark, x=np.where(mark.x <= most, mark.x, np.nan)) for mark in marks]
    across = Axis(f"False alarms in an hour of {results.evaluation.states[0]}", (-0.02 * most, 1.02 * most))
    return Chart(title, results.basis, across, y, marks, caption)


def alarms(results: Results, method: str, classifier: str) -> Chart:
    """Chart sensitivity against false alarms as the threshold moves, beside the best classic ratio."""
    y = Axis(f"{results.evaluation.states[1]} with an alarm (%)", (-2, 102))
    title = "Sensitivity and false alarms"
    caption = "An alarm that stays on counts again each minute."
    return _against_false_alarms(results, method, classifier, title, "sensitivity", 100, y, caption)


def delays(results: Results, method: str, classifier: str) -> Chart:
    """Chart the delay of the alarm against false alarms."""
    caption = (
        f"The median time from the end of {results.evaluation.states[0]} to the alarm. A line ends where "
        "most changes are missed."
    )
    title = "Delay and false alarms"
    y = Axis("Delay (min)", (0, 10))
    return _against_false_alarms(results, method, classifier, title, "delay", 1 / 60, y, caption)
