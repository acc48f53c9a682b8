"""The top of the report: how well it works on people it has not seen, in plain words."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import pandas as pd

from indexsearch.designs import design_of
from indexsearch.designs.protocol import TIME_ALONE, Figure
from indexsearch.evaluation.results.digest import shape_of
from indexsearch.evaluation.results.evaluation import Evaluation, missed_sleep_in, threshold_failures
from indexsearch.evaluation.results.schema import CHANCE, DISCOVERED, NO_CLASSIFIER, WITH_LEVEL
from indexsearch.evaluation.statistics.samples import SIGNIFICANCE, critical_value, widening_of
from indexsearch.formula.named import BEST_CLASSIC, BEST_FEATURE
from indexsearch.formula.parser import parse
from indexsearch.measures.nights import FLAGGED
from indexsearch.report.chart import Basis, Chart
from indexsearch.report.charts.scores import Score, figure_of, measure_of, rows_of, score_list, scores_of
from indexsearch.report.contents import Contents, Search
from indexsearch.report.wording import (
    USUAL_RATIO,
    classifier_name,
    count,
    held_out,
    in_words,
    inner_folds,
    interval,
    method_name,
    number,
    p_value,
)

_RIVALS = {
    BEST_CLASSIC: "the best classic ratio",
    BEST_FEATURE: "the best single feature",
    TIME_ALONE: "time alone",
    CHANCE: "chance",
}


class Finding(NamedTuple):
    """A short claim, and the figures behind it."""

    tone: Literal["good", "bad", "plain"]
    claim: str
    detail: str = ""


class Verdict(NamedTuple):
    """One method's score on people left out, and what follows from it."""

    heading: str
    meaning: str
    """What exactly was scored."""
    basis: Basis
    measure: str
    score: Score
    findings: Sequence[Finding]
    chart: Chart


def _compared(row: Any) -> Finding:
    """Call a method better only if the interval and the test agree; among few people the test is stricter."""
    rival, is_clear = _RIVALS[row.against], row.p_value <= SIGNIFICANCE
    if pd.isna(row.difference):
        return Finding("bad", f"Not compared with {rival}", "Nobody has a score for both.")
    detail = (
        f"{number(row.difference, sign='+')} ({interval(row.low, row.high, '+')}), higher in {row.wins} of "
        f"{count(row.people, 'person')}, p {p_value(row.p_value)}."
    )
    if is_clear and row.low > 0:
        return Finding("good", f"Better than {rival}", detail)
    if is_clear and row.high < 0:
        return Finding("bad", f"No better than {rival}, but worse", detail)
    doubt = ", as far as these data show" if row.difference > 0 else ""
    return Finding("bad", f"No better than {rival}{doubt}", detail)


def _findings(evaluation: Evaluation, method: str, classifier: str) -> Iterator[Finding]:
    compared = rows_of(evaluation.comparisons, method, classifier)
    for rival in _RIVALS:
        yield from map(_compared, compared[compared["against"] == rival].itertuples())
    if BEST_CLASSIC not in set(evaluation.summary["method"]) and evaluation.kind != "detector":
        yield Finding("plain", "No classic ratio was scored", "They need band powers, and references on.")
    if method in evaluation.studied[:1]:
        yield from (Finding("bad", *failure) for failure in threshold_failures(evaluation))
        yield from (Finding("bad", "Deeper sleep is missed", each) for each in missed_sleep_in(evaluation))
    yield from _doubts(evaluation, method)
    if len(labs := rows_of(evaluation.labs, method, classifier)):
        each = (f"{number(row[figure_of(evaluation).column])} in {row['lab']}" for _, row in labs.iterrows())
        yield Finding("plain", "Lab by lab", f"{in_words(each)}.")
    yield from _as_a_detector(evaluation, method, classifier)


def _doubts(evaluation: Evaluation, method: str) -> Iterator[Finding]:
    """Say where a control takes something away from the score."""
    figure = figure_of(evaluation)
    for row in evaluation.controls[evaluation.controls["method"] == method].itertuples():
        control = f"{number(getattr(row, f'control_{figure.column}'))} ({interval(row.low, row.high)})"
        if row.p_value > SIGNIFICANCE:
            detail = f"The control scores {control}, p {p_value(row.p_value)}."
            yield Finding("bad", f"Not shown to beat the {row.control} control", detail)
        elif row.control == "sham" and row.low > figure.chance:
            detail = f"Stretches that stay in {evaluation.states[0]} already score {control}."
            yield Finding("plain", "Part of it is drift before the transition", detail)
        elif row.control == "swap" and row.low > figure.chance:
            detail = f"With other people's targets it already scores {control}."
            yield Finding("plain", "Part of it is a course that everybody shares", detail)
    if shape := shape_of(evaluation.shape_tests, method):
        yield Finding("plain", shape[0], f"Fitted together: {shape[1]}.")


def _as_a_detector(evaluation: Evaluation, method: str, classifier: str) -> Iterator[Finding]:
    """Say what one threshold for everybody achieves."""
    row = rows_of(evaluation.summary, method, classifier).iloc[0]
    if "onset_error" in row:
        shares = (
            f"{share:.0%} of {name.removeprefix(FLAGGED)}"
            for name, share in row.filter(regex=f"^{FLAGGED}").items()
        )
        detail = (
            f"The onset is off by {number(row['onset_error'], 1)} min (median), with "
            f"{number(row['false_alarms_per_hour'], 1)} false alarms in an hour of {evaluation.states[0]}."
        )
        yield Finding("plain", f"It flags {in_words(shares)}", detail)
        free = f"{number(row['auc'])} ({interval(row['auc_low'], row['auc_high'])})"
        yield Finding("plain", "With no threshold", f"The AUC within each person is {free}.")
        for accuracy in rows_of(evaluation.summary, method + WITH_LEVEL, classifier)["balanced_accuracy"]:
            yield Finding(
                "plain", "With --normalise recording", f"Balanced accuracy would be {number(accuracy)}."
            )
    elif pd.notna(row["balanced_accuracy"]):
        accuracy = (
            f"{number(row['balanced_accuracy'])} "
            f"({interval(row['balanced_accuracy_low'], row['balanced_accuracy_high'])})"
        )
        yield Finding("plain", "With one threshold for everybody", f"Balanced accuracy is {accuracy}.")


def _head_start(search: Search | None, evaluation: Evaluation) -> Iterator[Finding]:
    """An evaluation by release 0.1.0 did not smooth the rivals."""
    rivals = rows_of(evaluation.folds, BEST_CLASSIC, NO_CLASSIFIER)["inputs"]
    is_smoothed = search and search.problem.search.smoother not in ("none", "auto")
    if is_smoothed and len(rivals) and not parse(rivals.iloc[0])[1]:
        detail = "Smoothing alone can raise a score, so the comparison favours the index. Evaluate again."
        yield Finding("plain", "The index is smoothed and the classic ratios are not", detail)


def _beside_ratios(
    method: str, scores: Mapping[str, Score], basis: Basis, measure: str, chance: float
) -> Chart:
    shown = [
        scores[name]
        for name in dict.fromkeys([method, BEST_CLASSIC, BEST_FEATURE, USUAL_RATIO, TIME_ALONE])
        if name in scores
    ]
    return score_list("Against the classic ratios", shown, basis, measure, chance)


def _what_was_scored(evaluation: Evaluation, method: str, search: Search | None) -> tuple[str, str]:
    """Give a heading, and a sentence that keeps the search and the printed formula apart."""
    design = evaluation.design + f", from {evaluation.tested_on}" * bool(evaluation.tested_on)
    tested = evaluation.formula
    if evaluation.kind == "detector":
        return "The detector, as it stands", f"{tested} was scored with its own threshold: {design}."
    if method != DISCOVERED:
        warning = "Anything derived from the people scored does too well."
        return method_name(method), f"Scored as given, with no search: {design}. {warning}"
    if evaluation.kind == "procedure":
        whole = f"The whole search was repeated ({design}). Each fold found a formula of its own, so this"
        if search and search.is_chosen_by_hand:
            return "The search, on people it did not see", f"{whole} says nothing of a row chosen by hand."
        which = "The search that found it" if search else "The search"
        return f"{which}, on people it did not see", f"{whole} scores the method, not the printed formula."
    if search is None:
        return "The tested formula, on new people", f"The test scored {tested}: {design}."
    if tested == search.front.best.formula:
        return "This formula, on new people", f"The printed formula was scored unchanged: {design}."
    return "Another formula, on new people", f"The test scored {tested}, not the row chosen now: {design}."


def _evaluated(evaluation: Evaluation, method: str, search: Search | None) -> Verdict:
    # A set of features is no index, so its first classifier speaks for it.
    classifier = evaluation.summary["classifier"][evaluation.summary["method"] == method].iloc[0]
    figure = figure_of(evaluation)
    measure = measure_of(figure, classifier) + f" with {classifier_name(classifier)}" * (
        classifier != NO_CLASSIFIER
    )
    scores, basis = scores_of(evaluation, classifier), held_out(evaluation)
    heading, meaning = _what_was_scored(evaluation, method, search)
    if basis.kind == "training":
        heading = f"{method_name(method, evaluation)}, on other epochs of the same people"
    findings = [*_findings(evaluation, method, classifier), *_head_start(search, evaluation)]
    chart = _beside_ratios(method, scores, basis, measure, figure.chance)
    return Verdict(heading, meaning, basis, measure, scores[method], findings, chart)


def _ahead_of(score: Score, rival: str, auc: float) -> Finding:
    detail = f"{number(score.value)} against {number(auc)}."
    if score.low > auc:
        return Finding("plain", f"Ahead of {_RIVALS[rival]}, but not yet put to a test", detail)
    doubt = ", as far as these folds show" if score.value > auc else ""
    return Finding("bad", f"No better than {_RIVALS[rival]}{doubt}", detail)


def _provisional(search: Search) -> Iterator[Verdict]:
    if not (scores := inner_scores(search)):
        return
    own, basis = scores[DISCOVERED], inner_folds(search.cohort.simulated)
    figure = design_of(search.cohort).figure
    rivals = {name: scores[name].value for name in (BEST_CLASSIC, BEST_FEATURE) if name in scores}
    findings = [_ahead_of(own, rival, auc) for rival, auc in {**rivals, CHANCE: figure.chance}.items()]
    meaning = (
        f"The score of searching for up to {count(search.front.best.terms, 'term')}, on the people that each "
        "inner fold left out. These folds also chose the size, so it is optimistic; nor is it the score of "
        "the printed formula."
    )
    chart = _beside_ratios(DISCOVERED, scores, basis, figure.of_index, figure.chance)
    yield Verdict("A provisional score of the search", meaning, basis, figure.of_index, own, findings, chart)


def leading_methods(evaluation: Evaluation) -> list[str]:
    """Give the methods under study, or the first one if none is."""
    methods = list(evaluation.summary["method"].unique())
    return [method for method in methods if method in evaluation.studied] or methods[:1]


def verdicts(contents: Contents) -> list[Verdict]:
    """Judge a run's index by each evaluation, or else by its inner folds; or judge each given method."""
    search = contents.search
    if search and not contents.evaluations:
        return list(_provisional(search))
    return [
        _evaluated(evaluation, method, search)
        for evaluation in contents.evaluations
        for method in leading_methods(evaluation)[: 1 if search else None]
    ]


def _score(method: str, value: float, reach: float, figure: Figure) -> Score:
    low, high = max(figure.lowest, value - reach), min(1.0, value + reach)
    return Score(method_name(method), value, low, high, method == DISCOVERED)


def inner_scores(search: Search) -> dict[str, Score]:
    """Score the search at the chosen size and, in the same folds, its simple rivals."""
    front, design = search.front, design_of(search.cohort)
    size = front.validation[front.validation["terms"] == front.table["terms"].iloc[front.chosen]]
    if size.empty:
        return {}
    reach = critical_value(len(design.rows.scorable(search.cohort))) * widening_of(
        front.origin["inner_folds"]
    )
    own = size[[f"validation_{design.figure.column}", "standard_error"]].iloc[0].astype(float)
    rows: list[Any] = [(DISCOVERED, *own), *front.rivals.itertuples(index=False)]
    return {name: _score(name, value, reach * error, design.figure) for name, value, error in rows}
