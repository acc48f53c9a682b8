"""The top of the report: how well it works on people it has not seen, in plain words."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import pandas as pd

from indexsearch.designs import design_of
from indexsearch.designs.protocol import TIME_ALONE
from indexsearch.errors import option
from indexsearch.evaluation.digest import asked_variants, shape_of, strongest_baseline, wins_and_ties
from indexsearch.evaluation.evaluation import Evaluation, missed_sleep_in, threshold_failures
from indexsearch.evaluation.schema import ADJUSTED, CHANCE, COVARIATES_ALONE, DISCOVERED, WITH_LEVEL
from indexsearch.formula.compute import chain_in, with_chain
from indexsearch.formula.named import BEST_CLASSIC, BEST_CLASSIC_PAIR, BEST_FEATURE, PUBLISHED
from indexsearch.metrics.nights import FLAGGED
from indexsearch.metrics.statistics import SIGNIFICANCE, critical_value, widening_of
from indexsearch.model.classifiers import NO_CLASSIFIER
from indexsearch.notes import ONLY_TEXT, Note, code_of
from indexsearch.report.chart import Basis, Chart
from indexsearch.report.charts.scores import Results, Score, measure_of, score_list
from indexsearch.report.contents import Search
from indexsearch.report.wording import (
    USUAL_RATIO,
    classifier_name,
    count,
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
_TITLE = "The score and its rivals"


Tone = Literal["good", "bad", "doubt", "plain"]
_TONES: dict[str, Tone] = {"failed": "bad", "passed": "good", "not possible": "doubt"}


class Finding(NamedTuple):
    """A short claim, and the figures behind it."""

    tone: Tone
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
    checks: Sequence[Finding] = ()


def _chosen_in_folds(results: Results, rival: str) -> str:
    """Name the formula that a rival stood for."""
    folds = results.columns("folds", rival, NO_CLASSIFIER).get("inputs", ())
    if rival not in (BEST_CLASSIC, BEST_CLASSIC_PAIR, BEST_FEATURE, *PUBLISHED) or not len(folds):
        return ""
    formula, times = Counter(with_chain(each, ()) for each in folds).most_common(1)[0]
    return f" That was {formula}" + f" in {times} of {len(folds)} folds" * (times < len(folds)) + "."


def _compared(row: dict[str, Any], rival: str, named: str) -> Finding:
    """Call a method better only if the interval and the test agree; among few people the test is stricter."""
    is_clear = row["p_value"] <= SIGNIFICANCE
    if pd.isna(row["difference"]):
        return Finding("doubt", f"Not compared with {rival}", "Nobody has a score for both.")
    detail = (
        f"{number(row['difference'], sign='+')} ({interval(row['low'], row['high'], '+')}), higher in "
        f"{wins_and_ties(row)}, "
        f"uncorrected p {p_value(row['p_value'])}.{named}"
    )
    if is_clear and row["low"] > 0:
        return Finding("good", f"Better than {rival}", detail)
    if is_clear and row["high"] < 0:
        return Finding("bad", f"Worse than {rival}", detail)
    return Finding(
        "bad" if row["against"] == CHANCE else "doubt", f"Not shown to be better than {rival}", detail
    )


def _baseline_names(strongest: str | None) -> dict[str, str]:
    """Return the words for each baseline that a verdict names, with the strongest first."""
    if strongest is None:
        return dict(_RIVALS)
    words = _RIVALS.get(strongest) or {BEST_CLASSIC_PAIR: "the best classic ratio across two channels"}.get(
        strongest
    )
    named = {strongest: f"{words or method_name(strongest)}, the strongest baseline"}
    return named | _RIVALS | named


def _is_checked(results: Results, method: str) -> bool:
    """The checks cover only the first index, and releases up to 0.2.0 had none."""
    return len(results.evaluation.checks) > 0 and method == results.leading[0]


def _findings(results: Results, method: str, classifier: str) -> Iterator[Finding]:
    evaluation = results.evaluation
    compared = {row["against"]: row for row in results.rows("comparisons", method, classifier)}
    if _is_checked(results, method) and not compared.get(TIME_ALONE, {"high": 0})["high"] < 0:
        compared.pop(TIME_ALONE, None)  # The checks say more about it.
    names = _baseline_names(strongest_baseline(evaluation.summary, method, results.design))
    names |= {
        name: f"the same {name[len(method) + 2 : -1]}" for name in asked_variants(evaluation.summary, method)
    }
    for name, words in names.items():
        if name in compared:
            yield _compared(compared[name], words, _chosen_in_folds(results, name))
    if BEST_CLASSIC not in set(evaluation.summary["method"]) and evaluation.kind != "detector":
        yield Finding("plain", "No classic ratio was scored", "They need band powers, and references on.")
    if method in evaluation.studied[:1]:
        yield from (Finding("bad", *failure) for failure in threshold_failures(evaluation))
        yield from (Finding("bad", "Deeper sleep is missed", each) for each in missed_sleep_in(evaluation))
    if labs := _by_lab(results, method, classifier):
        each = (f"{number(lab.value)} {lab.name} ({interval(lab.low, lab.high)})" for lab in labs)
        is_left_out = evaluation.settings.get("split") == "lab"
        yield Finding(
            "plain",
            "In each lab, when it was left out" if is_left_out else "Lab by lab",
            f"{in_words(each)}.",
        )
    yield from _as_a_detector(results, method, classifier)


def _by_lab(results: Results, method: str, classifier: str) -> list[Score]:
    return [results.score(f"in {row['lab']}", row) for row in results.rows("labs", method, classifier)]


def _controls(results: Results, method: str) -> Iterator[Finding]:
    """Stand in for the checks."""
    evaluation, column = results.evaluation, results.metric.column
    for row in evaluation.controls[evaluation.controls["method"] == method].to_dict("records"):
        detail = (
            f"It scores {number(row[f'control_{column}'])} ({interval(row['low'], row['high'])}) beside the "
            f"real {number(row[column])}, p {p_value(row['p_value'])}."
        )
        if row["p_value"] <= SIGNIFICANCE:
            yield Finding("good", f"Better than the {row['control']} control", detail)
        else:
            yield Finding("doubt", f"Not shown to be better than the {row['control']} control", detail)
    if shape := shape_of(evaluation.shape_tests, method):
        yield Finding("plain", shape[0], f"Fitted together: {shape[1]}.")


def _checks(results: Results, method: str) -> list[Finding]:
    """List the checks, with the failed ones first."""
    checks = results.evaluation.checks
    if not _is_checked(results, method):
        return list(_controls(results, method))
    return [
        Finding(tone, f"{row.check}: {result}", row.detail)
        for result, tone in _TONES.items()
        for row in checks[checks["result"] == result].itertuples()
    ]


def _as_a_detector(results: Results, method: str, classifier: str) -> Iterator[Finding]:
    """Say what one threshold for everybody achieves."""
    row, states = results.rows("summary", method, classifier)[0], results.evaluation.states

    def metric(name: str) -> str:
        return f"{number(row[name])} ({interval(row[f'{name}_low'], row[f'{name}_high'])})"

    if "onset_error" in row:
        shares = (
            f"{row[name]:.0%} of {name.removeprefix(FLAGGED)}" for name in row if name.startswith(FLAGGED)
        )
        budget = "".join(
            f" {note}" for note in results.evaluation.notes if code_of(note) == "thresholds_for_budget"
        )
        detail = f"That is {number(row['false_alarms_per_hour'], 1)} false alarms in an hour of {states[0]}."
        detail += budget
        # A failed threshold has been explained with the same figures.
        if not (method in results.evaluation.studied[:1] and any(threshold_failures(results.evaluation))):
            detail += f" With no threshold, the AUC within each person is {metric('auc')}."
            for rival in results.rows("summary", method + WITH_LEVEL, classifier):
                accuracy = number(rival["balanced_accuracy"])
                detail += f" With {option('normalise', 'recording')}, balanced accuracy would be {accuracy}."
        yield Finding("plain", f"It flags {in_words(shares)}", detail)
        if math.isinf(row["onset_error"]):
            yield Finding("bad", "In half of the recordings or more, no onset is flagged")
        elif pd.notna(row["onset_error"]):
            yield Finding("plain", f"The median onset error is {number(row['onset_error'], 1)} min")
    elif pd.notna(row["balanced_accuracy"]):
        detail = f"Balanced accuracy is {metric('balanced_accuracy')}."
        yield Finding("plain", "With one threshold for everybody", detail)


def _head_start(search: Search | None, results: Results) -> Iterator[Finding]:
    """An evaluation by release 0.1.0 did not smooth the rivals."""
    rivals = results.columns("folds", BEST_CLASSIC, NO_CLASSIFIER)
    is_smoothed = search and search.problem.search.smoother not in ("none", "auto")
    if is_smoothed and rivals and not chain_in(rivals["inputs"][0]):
        detail = "Smoothing alone can raise a score, so the comparison favours the index. Evaluate again."
        yield Finding("plain", "The index is smoothed and the classic ratios are not", detail)


def _beside_rivals(
    method: str, scores: Mapping[str, Score], parts: Sequence[Score] = (), others: Sequence[str | None] = ()
) -> list[Score]:
    rivals = (
        method + ADJUSTED,
        *others,
        BEST_CLASSIC,
        BEST_FEATURE,
        USUAL_RATIO,
        TIME_ALONE,
        COVARIATES_ALONE,
    )
    return [
        scores[method],
        *parts,
        *(scores[name] for name in dict.fromkeys(rivals) if name and name in scores and name != method),
    ]


def _what_was_scored(evaluation: Evaluation, method: str, search: Search | None) -> tuple[str, str]:
    """Give a heading, and a sentence that keeps the search and the printed formula apart."""
    design = evaluation.design + f", from {evaluation.tested_on}" * bool(evaluation.tested_on)
    tested = evaluation.formula
    if evaluation.kind == "detector":
        return "The detector, as it stands", f"It was scored with its own threshold: {design}."
    if method != DISCOVERED:
        warning = "Anything derived from the people scored does too well."
        return method_name(method, evaluation), f"Scored as given, with no search: {design}. {warning}"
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


def _evaluated(results: Results, method: str, search: Search | None) -> Verdict:
    evaluation, metric, basis = results.evaluation, results.metric, results.basis
    # A set of features is no index, so its first classifier speaks for it.
    classifier = evaluation.summary["classifier"][evaluation.summary["method"] == method].iloc[0]
    measure = measure_of(metric, classifier)
    measure += f" with {classifier_name(classifier)}" * (classifier != NO_CLASSIFIER)
    heading, meaning = _what_was_scored(evaluation, method, search)
    if basis.kind == "training":
        heading = f"{results.name(method)}, on other epochs of the same people"
    findings = [*_findings(results, method, classifier), *_head_start(search, results)]
    others = [
        *asked_variants(evaluation.summary, method),
        strongest_baseline(evaluation.summary, method, results.design),
    ]
    shown = _beside_rivals(method, results.scores(classifier), _by_lab(results, method, classifier), others)
    chart = score_list(_TITLE, shown, basis, measure, metric.chance)
    return Verdict(heading, meaning, basis, measure, shown[0], findings, chart, _checks(results, method))


def inner_scores(search: Search) -> dict[str, Score]:
    """Score the search at the chosen size and its simple rivals, in the folds that chose that size."""
    front, design = search.front, design_of(search.cohort)
    size = front.validation[front.validation["terms"] == front.table["terms"].iloc[front.chosen]]
    if size.empty:
        return {}
    reach = critical_value(len(design.rows.scorable(search.cohort))) * widening_of(
        front.origin["inner_folds"]
    )
    own = size[[f"validation_{design.metric.column}", "standard_error"]].iloc[0].astype(float)
    rows: list[Any] = [(DISCOVERED, *own), *front.rivals.itertuples(index=False)]
    return {
        name: Score(
            method_name(name),
            value,
            max(design.metric.lowest, value - reach * error),
            min(1.0, value + reach * error),
            name == DISCOVERED,
        )
        for name, value, error in rows
    }


def _ahead_of(score: Score, rival: str, words: str, value: float, ratios: pd.DataFrame) -> Finding:
    detail = f"{number(score.value)} ({interval(score.low, score.high)}) against {number(value)}."
    if rival == BEST_CLASSIC and len(ratios):
        best = ratios["formula"][ratios["separation"].idxmax()]
        detail += f" Over all the people searched, the ratio that separates best is {best}."
    if score.low > value:
        return Finding("plain", f"Ahead of {words}, but not yet put to a test", detail)
    return Finding("bad" if rival == CHANCE else "doubt", f"Not shown to be better than {words}", detail)


def _provisional(search: Search) -> Iterator[Verdict]:
    if not (scores := inner_scores(search)):
        return
    own, basis = scores[DISCOVERED], inner_folds(search.cohort.simulated)
    metric = design_of(search.cohort).metric
    values = {name: each.value for name, each in scores.items() if name != DISCOVERED}
    strongest = max(values, key=values.__getitem__, default=None)
    values[CHANCE] = metric.chance
    findings = [
        _ahead_of(own, name, words, values[name], search.front.references)
        for name, words in _baseline_names(strongest).items()
        if name in values
    ]
    meaning = (
        f"The score of searching for up to {count(search.front.best.terms, 'term')}, on the people that each "
        "inner fold left out. These folds also chose the size, so it is optimistic; nor is it the score of "
        "the printed formula."
    )
    chart = score_list(
        _TITLE, _beside_rivals(DISCOVERED, scores, others=[strongest]), basis, metric.of_index, metric.chance
    )
    yield Verdict("A provisional score of the search", meaning, basis, metric.of_index, own, findings, chart)


def cautions(search: Search, found: Sequence[Verdict]) -> list[str]:
    """Return the warnings of a search that its verdicts do not already hold, if with other numbers."""
    cohort = search.cohort
    said = {
        each.detail.code
        for verdict in found
        for each in (*verdict.findings, *verdict.checks)
        if isinstance(each.detail, Note)
    } - {ONLY_TEXT}
    doubts = design_of(cohort).metrics.quality_warnings(cohort.values(search.front.best), cohort)
    return [note for note in (*cohort.notes, *doubts) if code_of(note) not in said]


def verdicts(search: Search | None, evaluations: Sequence[Results]) -> list[Verdict]:
    """Judge a run's index by each evaluation, or else by its inner folds; or judge each given method."""
    if search and not evaluations:
        return list(_provisional(search))
    found: list[Verdict] = []
    for results in evaluations:
        for method in results.leading[: 1 if search else None]:
            verdict, said = _evaluated(results, method, search), {each for v in found for each in v.checks}
            found.append(verdict._replace(checks=[each for each in verdict.checks if each not in said]))
    return found
