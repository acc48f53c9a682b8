"""How a method did as a detector, over the whole recordings of people left out."""

import numpy as np
import pandas as pd

from indexsearch.errors import InputError
from indexsearch.evaluation.results.evaluation import Evaluation
from indexsearch.formula.named import BEST_CLASSIC
from indexsearch.measures.nights import FLAGGED
from indexsearch.report.charts.scores import rows_of, titled
from indexsearch.report.drawing.chart import (
    BLUE,
    INK,
    ORANGE,
    Axis,
    Chart,
    Labels,
    Lines,
    Mark,
    Points,
    listed,
    segments,
)
from indexsearch.report.wording import held_out, method_name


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
