"""The results of an evaluation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from indexsearch.designs import design_named
from indexsearch.designs.protocol import Figure
from indexsearch.errors import InputError, unknown
from indexsearch.evaluation.results.evaluation import Evaluation
from indexsearch.evaluation.results.schema import COUNTS, NO_CLASSIFIER
from indexsearch.formula.named import BEST_CLASSIC
from indexsearch.measures.nights import FLAGGED
from indexsearch.report.chart import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PALE,
    Axis,
    Band,
    Basis,
    Chart,
    Labels,
    Lines,
    Mark,
    Points,
    Shape,
    height_of,
    listed,
    score_axis,
    segments,
    upright,
)
from indexsearch.report.charts.people import people_axis
from indexsearch.report.wording import (
    USUAL_RATIO,
    capitalised,
    classifier_name,
    count,
    held_out,
    interval,
    method_name,
    number,
)


class Score(NamedTuple):
    """A figure with its 95% interval."""

    name: str
    value: float
    low: float
    high: float
    is_studied: bool = False


def figure_of(evaluation: Evaluation) -> Figure:
    """Give the figure by which an evaluation's design is judged."""
    return design_named(evaluation.study).figure


def measure_of(figure: Figure, classifier: str) -> str:
    """Name a figure as a heading."""
    return figure.of_index if classifier == NO_CLASSIFIER else capitalised(figure.name)


def rows_of(table: pd.DataFrame, method: str, classifier: str) -> pd.DataFrame:
    """Pick one method and classifier from any table of an evaluation."""
    return table[(table["method"] == method).to_numpy() & (table["classifier"] == classifier).to_numpy()]


def _summary_rows(evaluation: Evaluation, classifier: str) -> dict[str, int]:
    """Give the row of the summary for each method under one classifier."""
    methods, classifiers = (evaluation.summary[name].tolist() for name in ("method", "classifier"))
    if classifier not in classifiers:
        raise unknown("classifier of this evaluation", classifier, dict.fromkeys(classifiers))
    return {method: row for row, method in enumerate(methods) if classifiers[row] == classifier}


def scores_of(evaluation: Evaluation, classifier: str = NO_CLASSIFIER) -> dict[str, Score]:
    """Give every method's figure under one classifier."""
    summary, figure = evaluation.summary, figure_of(evaluation).column
    value, low, high = (summary[figure + ending].tolist() for ending in ("", "_low", "_high"))
    studied = evaluation.studied
    return {
        method: Score(method_name(method, evaluation), value[row], low[row], high[row], method in studied)
        for method, row in _summary_rows(evaluation, classifier).items()
    }


def _with_intervals(
    scores: Sequence[Score], places: np.ndarray, colour: str, shape: Shape = "dot", label: str = ""
) -> list[Mark]:
    auc, low, high = np.array([score[1:4] for score in scores], dtype=float).reshape(-1, 3).T
    tips = [f"{each.name}: {number(each.value)} ({interval(each.low, each.high)})" for each in scores]
    return [segments(low, places, high, places, colour), Points(auc, places, colour, 10, shape, label, tips)]


def score_list(title: str, scores: Sequence[Score], basis: Basis, measure: str, chance: float) -> Chart:
    """Chart figures with their intervals, one under another."""
    y = listed([score.name for score in scores])
    marks: list[Mark] = [upright(chance, y)]
    for is_studied, colour in ((True, BLUE), (False, GREY)):
        places = [at for at, score in enumerate(scores) if score.is_studied == is_studied]
        marks += _with_intervals([scores[at] for at in places], np.array(places), colour)
    x = score_axis(f"{measure}, with 95% interval", chance, [score[1:4] for score in scores])
    return Chart(title, basis, x, y, marks, height=height_of(len(scores)))


def all_methods(evaluation: Evaluation, classifier: str) -> Chart:
    """Chart every method under one classifier."""
    scores = list(scores_of(evaluation, classifier).values())
    figure, title = figure_of(evaluation), f"Methods: {classifier_name(classifier)}"
    return score_list(title, scores, held_out(evaluation), measure_of(figure, classifier), figure.chance)


def titled(what: str, evaluation: Evaluation, method: str, classifier: str) -> str:
    """Give a chart's title, or refuse a method that the evaluation does not have."""
    if method not in (methods := _summary_rows(evaluation, classifier)):
        raise unknown(f"method with the classifier {classifier}", method, methods)
    return what if classifier == NO_CLASSIFIER else f"{what}, {classifier_name(classifier)}"


def _require_two_states(evaluation: Evaluation) -> None:
    if evaluation.confusion.empty:
        raise InputError(
            "This plot needs two states, and the evaluation has a graded target. Use plot_people."
        )


def roc(evaluation: Evaluation, method: str, classifier: str) -> Chart:
    """Chart a method's mean ROC curve, beside those of the best and the usual classic ratio."""
    _require_two_states(evaluation)
    title, marks = titled("ROC", evaluation, method, classifier), [Lines([0, 1], [0, 1], PALE, 1)]
    styles = {USUAL_RATIO: (GREY, True), BEST_CLASSIC: (ORANGE, False)}
    for name in [*(rival for rival in styles if rival != method), method]:
        curve = rows_of(evaluation.roc, name, classifier)
        colour, dashed = (BLUE, False) if name == method else styles[name]
        if len(curve):
            x, y = np.r_[0, curve["false_positive_rate"]], np.r_[0, curve["true_positive_rate"]]
            marks.append(
                Lines(x, y, colour, 1.5 + (name == method), 1, dashed, method_name(name, evaluation))
            )
    first, second = evaluation.states
    x_axis, y_axis = (
        Axis(f"Share of {first} taken for {second}", (-0.02, 1.02)),
        Axis(f"Share of {second} found", (-0.02, 1.02)),
    )
    return Chart(title, held_out(evaluation), x_axis, y_axis, marks, "The mean curve over people.")


def confusion(evaluation: Evaluation, method: str, classifier: str) -> Chart:
    """Chart the epochs of each state by what they were taken for."""
    title = titled("Confusion", evaluation, method, classifier)
    _require_two_states(evaluation)
    unit = design_named(evaluation.study).wording.counted
    counts = (
        rows_of(evaluation.confusion, method, classifier)[COUNTS].to_numpy(dtype=float).sum(0).reshape(2, 2)
    )
    marks: list[Mark] = []
    for (true, said), epochs in np.ndenumerate(counts):
        share = epochs / max(counts[true].sum(), 1)
        marks += [
            Band([said - 0.49, said + 0.49], [true - 0.49] * 2, [true + 0.49] * 2, BLUE, 0.03 + 0.55 * share),
            Labels([said], [true - 0.07], [f"{share:.0%}"], INK, size=19),
            Labels([said], [true + 0.13], [count(int(epochs), unit)], INK),
        ]
    x, y = (
        Axis("Predicted state", (-0.5, 1.5), evaluation.states),
        Axis("True state", (1.5, -0.5), evaluation.states),
    )
    return Chart(title, held_out(evaluation), x, y, marks, "Pooled over people; a row adds up to 100%.")


def by_person(evaluation: Evaluation, method: str, classifier: str) -> Chart:
    """Chart each person's figure under a method, beside theirs under the best classic ratio."""
    figure = figure_of(evaluation)
    title = titled(f"{capitalised(figure.name)} by person", evaluation, method, classifier)
    own, rival = (
        rows_of(evaluation.subjects, name, classifier).set_index("subject")[figure.column]
        for name in (method, BEST_CLASSIC)
    )
    own = own.sort_values(ascending=False, kind="stable")
    y, size, height = people_axis(list(own.index))
    place, marks, caption = np.arange(len(own)), list[Mark]([upright(figure.chance, y)]), ""
    if len(rival) and method != BEST_CLASSIC:
        rival = rival.reindex(own.index)
        marks += [
            segments(own, place, rival, place, PALE, width=1),
            Points(rival, place, ORANGE, size - 1, "diamond", method_name(BEST_CLASSIC)),
        ]
        caption = f"Above the best classic ratio: {(own > rival).sum()}. "
    tips = [f"{person}: {number(auc)}" for person, auc in own.items()]
    marks.append(Points(own, place, BLUE, size, label=method_name(method, evaluation), tips=tips))
    caption += f"Below chance: {(own < figure.chance).sum()}."
    x = score_axis(f"{capitalised(figure.name)} ({figure.chance:g} is chance)", figure.chance, own, rival)
    return Chart(title, held_out(evaluation), x, y, marks, caption, height)


def main_controls(evaluation: Evaluation) -> pd.DataFrame:
    """Give the controls of the methods under study and of the best classic ratio."""
    controls = evaluation.controls
    return controls[controls["method"].isin([*evaluation.studied, BEST_CLASSIC])]


def controls(evaluation: Evaluation) -> Chart:
    """Chart real figures beside those of the controls."""
    table, figure = main_controls(evaluation), figure_of(evaluation)
    if table.empty:
        raise InputError("This evaluation has no controls. Evaluate again with --sham or --permutations.")
    scores = [
        Score(
            f"{row.control.title()}: {method_name(row.method, evaluation)}",
            getattr(row, f"control_{figure.column}"),
            row.low,
            row.high,
        )
        for row in table.itertuples()
    ]
    y, place = listed([score.name for score in scores]), np.arange(len(scores))
    marks = [
        upright(figure.chance, y),
        *_with_intervals(scores, place, ORANGE, "diamond", "Control, with 95% interval"),
        Points(table[figure.column], place, BLUE, 10, label="Real"),
    ]
    x = score_axis(figure.of_index, figure.chance, table[[figure.column, "low", "high"]])
    return Chart("Controls", held_out(evaluation), x, y, marks, height=height_of(len(scores)))


def flagged(evaluation: Evaluation, method: str, classifier: str) -> Chart:
    """Chart the share of each state that is above the threshold, beside that of the best classic ratio."""
    title = titled("Share flagged", evaluation, method, classifier)
    own, rival = (
        100 * rows_of(evaluation.summary, name, classifier).filter(regex=f"^{FLAGGED}")
        for name in (method, BEST_CLASSIC)
    )
    shares, place = own.iloc[0].to_numpy(dtype=float), np.arange(own.shape[1])
    marks: list[Mark] = [
        segments(0, place, shares, place, BLUE, width=13, label=method_name(method, evaluation)),
        Labels(np.full(len(place), 104), place, [f"{share:.0f}" for share in shares], align="left"),
    ]
    if len(rival) and method != BEST_CLASSIC:
        marks.append(Points(rival.iloc[0], place, ORANGE, 8, "diamond", method_name(BEST_CLASSIC)))
    x, y = Axis("Epochs flagged (%)", (0, 116)), listed([name.removeprefix(FLAGGED) for name in own])
    return Chart(
        title,
        held_out(evaluation),
        x,
        y,
        marks,
        f"Means over people. For {evaluation.states[0]}, lower is better.",
    )


def _against_false_alarms(
    title: str,
    evaluation: Evaluation,
    method: str,
    classifier: str,
    column: str,
    y: Axis,
    scale: float,
    caption: str,
) -> Chart:
    if evaluation.alarms.empty:
        raise InputError("Only an evaluation of --problem detect has alarms over whole recordings.")

    def points(rows: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
        heights = scale * rows.reindex(columns=[column])[column].astype(float)
        return rows["false_alarms_per_hour"], heights.where(heights <= y.limits[1])

    marks: list[Mark] = []
    if len(people := rows_of(evaluation.person_alarms, method, classifier)):
        # An empty row after each person breaks the line.
        apart = pd.concat([own.reindex([*own.index, -1]) for _, own in people.groupby("subject")])
        marks.append(Lines(*points(apart), BLUE, 0.7, 0.25, label="Each person"))
    for name, colour in {BEST_CLASSIC: ORANGE, method: BLUE}.items():
        if len(curve := rows_of(evaluation.alarms, name, classifier)):
            marks.append(Lines(*points(curve), colour, label=method_name(name, evaluation)))
    marks.append(Points(*points(curve[curve["margin"] == 0]), INK, 12, "ring", "The threshold"))
    most = (
        np.nan_to_num(
            np.fmax(
                *(each["false_alarms_per_hour"].astype(float).max() for each in (evaluation.alarms, people))
            )
        )
        or 1
    )
    x = Axis(f"False alarms in an hour of {evaluation.states[0]}", (-0.02 * most, 1.02 * most))
    return Chart(titled(title, evaluation, method, classifier), held_out(evaluation), x, y, marks, caption)


def alarms(evaluation: Evaluation, method: str, classifier: str) -> Chart:
    """Chart sensitivity against false alarms as the threshold moves, beside the best classic ratio."""
    y, caption = (
        Axis(f"{evaluation.states[1]} with an alarm (%)", (-2, 102)),
        "An alarm that stays on counts again each minute.",
    )
    return _against_false_alarms(
        "Sensitivity and false alarms", evaluation, method, classifier, "sensitivity", y, 100, caption
    )


def delays(evaluation: Evaluation, method: str, classifier: str) -> Chart:
    """Chart the delay of the alarm against false alarms."""
    caption = (
        f"The median time from the end of {evaluation.states[0]} to the alarm. A line ends where most "
        "changes are missed."
    )
    y = Axis("Delay (min)", (0, 10))
    return _against_false_alarms(
        "Delay and false alarms", evaluation, method, classifier, "delay", y, 1 / 60, caption
    )
