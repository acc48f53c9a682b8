"""Numbers and names as a reader should see them."""

import re
from collections.abc import Iterable
from html import entities
from typing import Any

import pandas as pd

from indexsearch.designs.protocol import TIME_ALONE
from indexsearch.evaluation.evaluation import Evaluation, optimistic_methods
from indexsearch.evaluation.schema import (
    ADJUSTED,
    ALL_FEATURES,
    ALL_FEATURES_AND_INDEX,
    CHANCE,
    COVARIATES_ALONE,
    DETECTOR,
    DISCOVERED,
    WITH_LEVEL,
)
from indexsearch.formula.named import BEST_CLASSIC, BEST_CLASSIC_PAIR, BEST_FEATURE, CLASSIC_RATIOS
from indexsearch.io.labels.states import STAGES
from indexsearch.metrics.nights import ONSET_SECONDS
from indexsearch.model.classifiers import CLASSIFIERS, NO_CLASSIFIER
from indexsearch.report.chart import Basis

MISSING = "–"
OSCILLATION_CAP = 1000.0
TERMS_OF_PEOPLE = " Each dot is one person's term, and their mean is the correlation."
USUAL_RATIO = "theta/alpha"
_METHODS = {
    BEST_CLASSIC: "Best classic ratio",
    BEST_CLASSIC_PAIR: "Best classic ratio, two channels",
    BEST_FEATURE: "Best single feature",
    TIME_ALONE: "Time alone",
    CHANCE: "Chance",
    COVARIATES_ALONE: "Covariates alone",
    DETECTOR: "The detector",
    ALL_FEATURES: "All features",
    ALL_FEATURES_AND_INDEX: "All features + index",
    **{name: re.sub(r"[a-z]+", lambda band: entities.html5[f"{band[0]};"], name) for name in CLASSIC_RATIOS},
}
_VARIANTS = {
    WITH_LEVEL: "over each recording's own level",
    ADJUSTED: "adjusted",
}
_CLASSIFIERS = {NO_CLASSIFIER: "Index alone", "xgboost": "XGBoost", "knn": "k-NN", "svr": "SVR"}


def number(value: float, digits: int = 3, sign: str = "") -> str:
    """Format a number with a true minus sign, or as a dash if it is missing."""
    return MISSING if pd.isna(value) else f"{value:{sign}z.{digits}f}".replace("-", "−")


def percent(share: float) -> str:
    """Format a share in whole per cent."""
    return MISSING if pd.isna(share) else f"{share:.0%}"


def objective(value: float) -> str:
    """Format an objective, whose scale depends on the problem, to about three significant digits."""
    if abs(value) >= 100:
        return number(value, 0)
    return number(value, 3 if abs(value) >= 0.1 else 5)


def is_capped(oscillation: Any) -> Any:
    """Tell whether an oscillation is the cap that the search gives to a formula with no step to divide by."""
    return oscillation == OSCILLATION_CAP


def oscillation(value: float) -> str:
    """Format an oscillation, or say that the formula has no step."""
    return "no step" if is_capped(value) else objective(value)


def interval(low: float, high: float, sign: str = "") -> str:
    """Format an interval as "low to high"."""
    return MISSING if pd.isna(low) else f"{number(low, sign=sign)} to {number(high, sign=sign)}"


def p_value(value: float) -> str:
    """Format a p-value with its relation, to follow the letter p."""
    return "< 0.001" if value < 0.001 else f"= {number(value)}"


def is_over_people(states: tuple[str, str]) -> bool:
    """Tell whether a graded target has one value a person, so that nobody has a correlation of their own."""
    return states[1].endswith(" over people")


def onset_error(states: tuple[str, str]) -> str:
    """Return a sentence that defines the onset error."""
    is_of_sleep = "W" in states[0].split("+") and set(states[1].split("+")) <= set(STAGES)
    return (
        f"Onset error is the time between the start of the first {ONSET_SECONDS:g} s that are flagged and "
        f"that of the first {ONSET_SECONDS:g} s scored as {'sleep' if is_of_sleep else states[1]}."
    )


def count(amount: int, noun: str) -> str:
    """Format a count with its noun, as in "1 term" or "3 people"."""
    plural = "people" if noun == "person" else f"{noun}s"
    return f"{amount:,} {noun if amount == 1 else plural}"


def in_words(names: Iterable[object]) -> str:
    """Join names with commas and a last "and"."""
    *rest, last = [str(name) for name in names] or ["none"]
    return f"{', '.join(rest)} and {last}" if rest else last


def capitalised(words: str) -> str:
    """Return text with its first letter in upper case, and the rest unchanged."""
    return words[:1].upper() + words[1:]


def method_name(method: str, evaluation: Evaluation | None = None) -> str:
    """Return the name shown for a method. That of ``discovered`` depends on the kind of evaluation."""
    for ending, words in _VARIANTS.items():
        if method.endswith(ending):
            return f"{method_name(method.removesuffix(ending), evaluation)}, {words}"
    if variant := re.fullmatch(r"(.+) \((without .+)\)", method):
        return f"{method_name(variant[1], evaluation)}, {variant[2]}"
    if method == DISCOVERED:
        return "The tested formula" if evaluation and evaluation.kind == "test" else "The search"
    if evaluation and method in optimistic_methods(evaluation.notes):
        return f"{method} (optimistic)"
    return _METHODS.get(method, method)


def algorithm_name(name: str) -> str:
    """Return the usual spelling of a genetic algorithm's name."""
    return {"nsga2": "NSGA-II", "nsga3": "NSGA-III", "sms-emoa": "SMS-EMOA"}.get(name, name)


def classifier_name(classifier: str) -> str:
    """Return the name shown for a classifier. The user's own keeps its name."""
    if classifier not in {*_CLASSIFIERS, *CLASSIFIERS, "linear"}:
        return classifier
    words = classifier.replace("_", " ").capitalize()
    plain = re.sub(r"(?i)\b(svm|lda|qda|elm|rbf|bayes)\b", lambda word: word[0].upper(), words)
    return _CLASSIFIERS.get(classifier, plain.replace("BAYES", "Bayes"))


def _caveat(simulated: bool, *others: str) -> str:
    return "; ".join(filter(None, ["simulated data" if simulated else "", *others]))


def training(simulated: bool) -> Basis:
    """Return the basis of scores on the people that the search saw."""
    return Basis("training", "Training", _caveat(simulated))


def inner_folds(simulated: bool) -> Basis:
    """Return the basis of scores in the folds that chose the size."""
    return Basis("inner", "Inner folds", _caveat(simulated))


def held_out(evaluation: Evaluation) -> Basis:
    """Return the basis of an evaluation's scores. Folds that mix epochs hold nobody out."""
    caveat = _caveat(evaluation.simulated, evaluation.caveat)
    if evaluation.settings.get("split") == "mixed-epochs":
        return Basis("training", "Same people", caveat)
    if evaluation.kind == "detector":
        return Basis("applied", "As it stands", caveat)
    return Basis("held-out", "New people" if evaluation.kind == "test" else "Held out", caveat)


NOTES_OF_METHODS = (
    "left_out_of_evaluation",
    "test_people_seen",
    "not_in_every_channel",
    "folds_searched_otherwise",
    "thresholds_for_budget",
)
"""The codes of an evaluation's notes that belong in a methods section."""
