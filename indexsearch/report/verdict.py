"""The verdict of the report: how well a method works on people it has not seen, in plain words."""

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

_BASELINES = {
    BEST_CLASSIC: "the best classic ratio",
    BEST_FEATURE: "the best single feature",
    TIME_ALONE: "time alone",
    CHANCE: "chance",
}
_TITLE = "The score and its baselines"


Tone = Literal["good", "bad", "uncertain", "plain"]
_TONES: dict[str, Tone] = {"failed": "bad", "passed": "good", "not possible": "uncertain"}


class Claim(NamedTuple):
    """A short claim, and the numbers that support it."""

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
    claims: Sequence[Claim]
    chart: Chart
    checks: Sequence[Claim] = ()


def _chosen_in_folds(results: Results, baseline: str) -> str:
    """Return a sentence that names the formula which a baseline used most often in the folds."""
    folds = results.columns("folds", baseline, NO_CLASSIFIER).get("inputs", ())
    if baseline not in (BEST_CLASSIC, BEST_CLASSIC_PAIR, BEST_FEATURE, *PUBLISHED) or not len(folds):
        return ""
    formula, times = Counter(with_chain(each, ()) for each in folds).most_common(1)[0]
    if times < len(folds):
        return f" That was {formula} in {times} of {len(folds)} folds."
    return f" That was {formula}."


def _compared(row: dict[str, Any], baseline: str, named: str) -> Claim:
    """Call a method better only if the interval and the test agree; among few people the test is stricter."""
    is_clear = row["p_value"] <= SIGNIFICANCE
    if pd.isna(row["difference"]):
        return Claim("uncertain", f"Not compared with {baseline}", "Nobody has a score for both.")
    detail = (
        f"{number(row['difference'], sign='+')} ({interval(row['low'], row['high'], '+')}), higher in "
        f"{wins_and_ties(row)}, "
        f"uncorrected p {p_value(row['p_value'])}.{named}"
    )
    if is_clear and row["low"] > 0:
        return Claim("good", f"Better than {baseline}", detail)
    if is_clear and row["high"] < 0:
        return Claim("bad", f"Worse than {baseline}", detail)
    return Claim(
        "bad" if row["against"] == CHANCE else "uncertain", f"Not shown to be better than {baseline}", detail
    )


def _baseline_names(strongest: str | None) -> dict[str, str]:
    """Return the words for each baseline that a verdict names, with the strongest first."""
    if strongest is None:
        return dict(_BASELINES)
    known = _BASELINES | {BEST_CLASSIC_PAIR: "the best classic ratio across two channels"}
    words = known.get(strongest) or method_name(strongest)
    others = {name: text for name, text in _BASELINES.items() if name != strongest}
    return {strongest: f"{words}, the strongest baseline"} | others


def _is_checked(results: Results, method: str) -> bool:
    """Tell whether a method has checks. Only the first does, and releases up to 0.2.0 had none."""
    return len(results.evaluation.checks) > 0 and method == results.leading[0]


def _claims(results: Results, method: str, classifier: str) -> Iterator[Claim]:
    """Yield the claims about a method: against each baseline, lab by lab, and as a detector."""
    evaluation = results.evaluation
    compared = {row["against"]: row for row in results.rows("comparisons", method, classifier)}
    is_worse_than_time = TIME_ALONE in compared and compared[TIME_ALONE]["high"] < 0
    if _is_checked(results, method) and not is_worse_than_time:
        compared.pop(TIME_ALONE, None)  # The checks say more about it.
    names = _baseline_names(strongest_baseline(evaluation.summary, method, results.design))
    for variant in asked_variants(evaluation.summary, method):
        difference = variant.removeprefix(f"{method} (").removesuffix(")")
        names[variant] = f"the same {difference}"
    for name, words in names.items():
        if name in compared:
            yield _compared(compared[name], words, _chosen_in_folds(results, name))
    if BEST_CLASSIC not in set(evaluation.summary["method"]) and evaluation.kind != "detector":
        yield Claim("plain", "No classic ratio was scored", "They need band powers, and references on.")
    if method in evaluation.studied[:1]:
        yield from (Claim("bad", *failure) for failure in threshold_failures(evaluation))
        yield from (Claim("bad", "Deeper sleep is missed", each) for each in missed_sleep_in(evaluation))
    if labs := _by_lab(results, method, classifier):
        phrases = (f"{number(lab.value)} {lab.name} ({interval(lab.low, lab.high)})" for lab in labs)
        is_left_out = evaluation.settings.get("split") == "lab"
        yield Claim(
            "plain",
            "In each lab, when it was left out" if is_left_out else "Lab by lab",
            f"{in_words(phrases)}.",
        )
    yield from _as_a_detector(results, method, classifier)


def _by_lab(results: Results, method: str, classifier: str) -> list[Score]:
    return [results.score(f"in {row['lab']}", row) for row in results.rows("labs", method, classifier)]


def _controls(results: Results, method: str) -> Iterator[Claim]:
    """Yield the results of the controls, for a method that has no checks."""
    evaluation = results.evaluation
    column = results.metric.column
    for row in evaluation.controls[evaluation.controls["method"] == method].to_dict("records"):
        detail = (
            f"It scores {number(row[f'control_{column}'])} ({interval(row['low'], row['high'])}) beside the "
            f"real {number(row[column])}, p {p_value(row['p_value'])}."
        )
        if row["p_value"] <= SIGNIFICANCE:
            yield Claim("good", f"Better than the {row['control']} control", detail)
        else:
            yield Claim("uncertain", f"Not shown to be better than the {row['control']} control", detail)
    if shape := shape_of(evaluation.shape_tests, method):
        yield Claim("plain", shape[0], f"Fitted together: {shape[1]}.")


def _checks(results: Results, method: str) -> list[Claim]:
    """List the checks, with the failed ones first."""
    checks = results.evaluation.checks
    if not _is_checked(results, method):
        return list(_controls(results, method))
    return [
        Claim(tone, f"{row.check}: {result}", row.detail)
        for result, tone in _TONES.items()
        for row in checks[checks["result"] == result].itertuples()
    ]


def _as_a_detector(results: Results, method: str, classifier: str) -> Iterator[Claim]:
    """Yield the claims about what one threshold for everybody achieves."""
    row = results.rows("summary", method, classifier)[0]
    states = results.evaluation.states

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
        # A failed threshold has been explained with the same numbers.
        if not (method in results.evaluation.studied[:1] and any(threshold_failures(results.evaluation))):
            detail += f" With no threshold, the AUC within each person is {metric('auc')}."
            for normalised in results.rows("summary", method + WITH_LEVEL, classifier):
                accuracy = number(normalised["balanced_accuracy"])
                detail += f" With {option('normalise', 'recording')}, balanced accuracy would be {accuracy}."
        yield Claim("plain", f"It flags {in_words(shares)}", detail)
        if math.isinf(row["onset_error"]):
            yield Claim("bad", "In half of the recordings or more, no onset is flagged")
        elif pd.notna(row["onset_error"]):
            yield Claim("plain", f"The median onset error is {number(row['onset_error'], 1)} min")
    elif pd.notna(row["balanced_accuracy"]):
        detail = f"Balanced accuracy is {metric('balanced_accuracy')}."
        yield Claim("plain", "With one threshold for everybody", detail)


def _unequal_smoothing(search: Search | None, results: Results) -> Iterator[Claim]:
    """Warn if only the index was smoothed, as it was in evaluations by release 0.1.0."""
    baselines = results.columns("folds", BEST_CLASSIC, NO_CLASSIFIER)
    is_smoothed = search and search.problem.search.smoother not in ("none", "auto")
    if is_smoothed and baselines and not chain_in(baselines["inputs"][0]):
        detail = "Smoothing alone can raise a score, so the comparison favours the index. Evaluate again."
        yield Claim("plain", "The index is smoothed and the classic ratios are not", detail)


def _with_baselines(
    method: str, scores: Mapping[str, Score], parts: Sequence[Score] = (), others: Sequence[str | None] = ()
) -> list[Score]:
    """Return the scores to chart: the method's, any `parts` such as its labs, and the baselines'."""
    baselines = (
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
        *(scores[name] for name in dict.fromkeys(baselines) if name and name in scores and name != method),
    ]


def _what_was_scored(evaluation: Evaluation, method: str, search: Search | None) -> tuple[str, str]:
    """Return a heading, and a sentence that says whether the search or one formula was scored."""
    design = evaluation.design
    if evaluation.tested_on:
        design += f", from {evaluation.tested_on}"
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
    """Return the verdict on one method of an evaluation."""
    evaluation, metric, basis = results.evaluation, results.metric, results.basis
    # An index is scored alone. A set of features has no such score, so its first classifier is used.
    classifier = evaluation.summary["classifier"][evaluation.summary["method"] == method].iloc[0]
    measure = measure_of(metric, classifier)
    if classifier != NO_CLASSIFIER:
        measure += f" with {classifier_name(classifier)}"
    heading, meaning = _what_was_scored(evaluation, method, search)
    if basis.kind == "training":
        heading = f"{results.name(method)}, on other epochs of the same people"
    claims = [*_claims(results, method, classifier), *_unequal_smoothing(search, results)]
    others = [
        *asked_variants(evaluation.summary, method),
        strongest_baseline(evaluation.summary, method, results.design),
    ]
    shown = _with_baselines(method, results.scores(classifier), _by_lab(results, method, classifier), others)
    chart = score_list(_TITLE, shown, basis, measure, metric.chance)
    return Verdict(heading, meaning, basis, measure, shown[0], claims, chart, _checks(results, method))


def inner_scores(search: Search) -> dict[str, Score]:
    """Return the scores of the search at the chosen size and of the baselines, in the inner folds."""
    front = search.front
    design = design_of(search.cohort)
    size = front.validation[front.validation["terms"] == front.table["terms"].iloc[front.chosen]]
    if size.empty:
        return {}
    people = len(design.rows.scorable(search.cohort))
    reach = critical_value(people) * widening_of(front.origin["inner_folds"])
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


def _ahead_of(score: Score, baseline: str, words: str, value: float, ratios: pd.DataFrame) -> Claim:
    """Compare the inner-fold score of the search with a baseline's `value`."""
    detail = f"{number(score.value)} ({interval(score.low, score.high)}) against {number(value)}."
    if baseline == BEST_CLASSIC and len(ratios):
        best = ratios["formula"][ratios["separation"].idxmax()]
        detail += f" Over all the people searched, the ratio that separates best is {best}."
    if score.low > value:
        return Claim("plain", f"Ahead of {words}, but not yet put to a test", detail)
    return Claim("bad" if baseline == CHANCE else "uncertain", f"Not shown to be better than {words}", detail)


def _provisional(search: Search) -> Iterator[Verdict]:
    """Yield a verdict from the inner folds, if the search had any."""
    if not (scores := inner_scores(search)):
        return
    own = scores[DISCOVERED]
    basis = inner_folds(search.cohort.simulated)
    metric = design_of(search.cohort).metric
    values = {name: each.value for name, each in scores.items() if name != DISCOVERED}
    strongest = max(values, key=values.__getitem__, default=None)
    values[CHANCE] = metric.chance
    claims = [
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
        _TITLE, _with_baselines(DISCOVERED, scores, others=[strongest]), basis, metric.of_index, metric.chance
    )
    yield Verdict("A provisional score of the search", meaning, basis, metric.of_index, own, claims, chart)


def further_warnings(search: Search, shown: Sequence[Verdict]) -> list[str]:
    """Return the warnings of a search, except those whose code already appears in a verdict."""
    cohort = search.cohort
    reported = {
        each.detail.code
        for verdict in shown
        for each in (*verdict.claims, *verdict.checks)
        if isinstance(each.detail, Note)
    } - {ONLY_TEXT}
    quality_warnings = design_of(cohort).metrics.quality_warnings(cohort.values(search.front.best), cohort)
    return [note for note in (*cohort.notes, *quality_warnings) if code_of(note) not in reported]


def verdicts(search: Search | None, evaluations: Sequence[Results]) -> list[Verdict]:
    """Return a verdict for each evaluation of a run, or else its inner folds; or for each given method."""
    if search and not evaluations:
        return list(_provisional(search))
    shown: list[Verdict] = []
    for results in evaluations:
        for method in results.leading[:1] if search else results.leading:
            verdict = _evaluated(results, method, search)
            earlier_checks = {check for earlier in shown for check in earlier.checks}
            new_checks = [check for check in verdict.checks if check not in earlier_checks]
            shown.append(verdict._replace(checks=new_checks))
    return shown
