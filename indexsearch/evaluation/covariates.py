"""The score after adjusting for covariates such as age and sex, where groups of people are compared."""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from indexsearch.cohort.facts import INSEPARABLE, as_numbers, covariates, links_with_group
from indexsearch.cohort.weights import person_numbers
from indexsearch.designs.checks import Check
from indexsearch.errors import listing
from indexsearch.evaluation.evidence import Evidence
from indexsearch.evaluation.folds import CrossValidation, Variant
from indexsearch.evaluation.schema import ADJUSTED, COVARIATES_ALONE
from indexsearch.formula.index import Index
from indexsearch.formula.steps import Array
from indexsearch.metrics.groups import person_classes, person_means
from indexsearch.metrics.threshold import logs_if_positive
from indexsearch.model.classifiers import NO_CLASSIFIER
from indexsearch.notes import Note


def _predicted(values: Array, coded: Array, is_training: NDArray[np.bool_]) -> Array:
    """Predict a value of each person from the covariates, by least squares in the training people."""
    rows = np.column_stack([np.ones(len(coded)), coded])
    is_fitted = is_training & ~np.isnan(values)
    return rows @ np.linalg.lstsq(rows[is_fitted], values[is_fitted], rcond=None)[0]


def beyond_covariates(cv: CrossValidation, formulas: Mapping[str, Mapping[int, str]]) -> Iterator[Variant]:
    """Score each index after the covariates are regressed out, and the covariates by themselves.

    The group is not in the regression, so the covariates get the credit for all that they could explain.
    """
    cohort = cv.cohort
    people = person_numbers(cohort)
    facts = covariates(cohort, cv.settings.adjust)
    classes = person_classes(cohort).to_numpy(float)
    decision_values = {name: np.full(len(people), np.nan) for name in [*formulas, COVARIATES_ALONE]}
    for fold in cv.folds:
        is_held = cv.fold_of == fold
        is_training = np.bincount(people, is_held) == 0
        coded = as_numbers(facts, is_training)
        rising = {COVARIATES_ALONE: _predicted(classes, coded, is_training)}
        for name, own in formulas.items():
            values = cohort.values(Index(own[fold]))
            direction = cv.design.metrics.oriented(values[~is_held], cv.without(fold))[0]
            levels = direction * person_means(logs_if_positive(values), cohort).to_numpy()
            rising[name] = levels - _predicted(levels, coded, is_training)
        for name, levels in rising.items():
            decision_values[name][is_held] = cv.fit_decision_function(levels[people], fold)
    yield from (Variant(name + ADJUSTED, decision_values[name], own) for name, own in formulas.items())
    yield Variant(
        COVARIATES_ALONE, decision_values[COVARIATES_ALONE], dict.fromkeys(cv.folds, "; ".join(facts))
    )


def covariate_check(evidence: Evidence) -> Check:
    """Check whether the first index still separates the groups after adjusting for the covariates."""
    cohort = evidence.cv.cohort
    name = evidence.cv.propose.names[0]
    facts = covariates(cohort, evidence.cv.settings.adjust)
    own = evidence.scores.of((name, NO_CLASSIFIER))
    adjusted = evidence.scores.of((name + ADJUSTED, NO_CLASSIFIER))
    check = f"Beyond {listing(facts)}"
    low, high = adjusted.interval()
    detail = Note("adjusted_score", score=adjusted.mean, low=low, high=high, usual=own.mean)
    links = links_with_group(facts, person_classes(cohort), cohort.states)
    if same := [link.name for link in links if link.share >= INSEPARABLE]:
        return Check(check, "not possible", Note("inseparable_facts", facts=same, scores=detail))
    if evidence.beats_chance(name + ADJUSTED):
        return Check(check, "passed", detail)
    is_halved = adjusted.mean - 0.5 < (own.mean - 0.5) / 2
    is_lost = any(link.matters for link in links) or (is_halved and evidence.beats_chance(name))
    return Check(
        check,
        "failed" if is_lost else "not possible",
        Note("adjusted_is_chance", scores=detail),
    )
