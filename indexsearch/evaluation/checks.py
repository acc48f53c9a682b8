"""The permutation control, and the one list of checks that ends an evaluation."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from indexsearch.cohort.labs import mean_of
from indexsearch.designs.checks import Check, cohort_checks
from indexsearch.evaluation.aperiodic import slope_check
from indexsearch.evaluation.artefacts import artefact_checks
from indexsearch.evaluation.covariates import covariate_check
from indexsearch.evaluation.digest import shape_of
from indexsearch.evaluation.drift import TIME_CHECK, drift_check
from indexsearch.evaluation.evidence import Evidence
from indexsearch.evaluation.folds import CrossValidation
from indexsearch.evaluation.methods import studied_methods
from indexsearch.metrics.statistics import SIGNIFICANCE
from indexsearch.model.classifiers import NO_CLASSIFIER
from indexsearch.notes import Note
from indexsearch.support.parallel import map_tasks


def _shuffled(cv: CrossValidation, permutation: int) -> CrossValidation:
    generator = np.random.default_rng([cv.seed, permutation])
    # Rows move only within their fragment, so each still belongs to the same fold.
    cohort = cv.design.rows.shuffled(cv.cohort, cv.fold_of_person, generator)
    return replace(cv, cohort=cohort, propose=replace(cv.propose, complements=None))


def _permutation_scores(cv: CrossValidation, permutation: int) -> dict[str, float]:
    """Refit every fold with permuted labels, and return the held-out score of each studied index."""
    shuffled = _shuffled(cv, permutation)
    is_held = np.isin(cv.fold_of, cv.folds)
    decision_values = {name: np.full(len(is_held), np.nan) for name in cv.propose.names}
    for fold in cv.folds:
        for method in studied_methods(shuffled.propose, shuffled.without(fold)):
            decision_values[method.name][cv.fold_of == fold] = shuffled.index_decision_values(fold, method)
    held = shuffled.cohort.where(is_held)
    design = cv.design
    return {
        name: mean_of(design.metrics.scores(each[is_held], held)[design.metric.column], held)
        for name, each in decision_values.items()
    }


def permutation(evidence: Evidence) -> dict[str, pd.DataFrame]:
    """Compare each studied index's real score with its scores under permuted labels."""
    cv = evidence.cv
    metric = cv.design.metric.column
    numbers = range(cv.settings.permutations)
    checkpoint = evidence.checkpoint.within("permutations")
    if not numbers or not cv.propose.names:
        return {}
    nulls = pd.DataFrame(
        map_tasks(partial(_permutation_scores, cv), numbers, evidence.workers, "Permutations", checkpoint)
    )
    rows = []
    for method, null in nulls.items():
        real = evidence.scores.of((method, NO_CLASSIFIER))
        as_high = (null >= real.mean - 1e-12).sum() if real.people else np.nan
        rows.append(
            {"control": "permutation", "method": method, metric: real.mean, f"control_{metric}": null.mean()}
            | {"low": null.quantile(0.025), "high": null.quantile(0.975), "people": real.people}
            | {"p_value": (1 + as_high) / (1 + len(null))}
        )
    permuted = nulls.rename_axis(index="permutation", columns="method").stack().rename(metric).reset_index()
    return {"controls": pd.DataFrame(rows), "permutations": permuted}


def _step_check(tests: pd.DataFrame | None, name: str) -> Check:
    """Check that an index has a step at the change of state, and not only a trend."""
    shape = None if tests is None else shape_of(tests, name)
    if tests is None or not shape:
        return Check(TIME_CHECK, "not possible", Note("no_unbroken_transitions"))
    has_step, has_trend = tests["p_value"][tests["method"] == name] <= SIGNIFICANCE
    detail = Note("shape", shape=shape[0], sizes=shape[1])
    if has_step:
        return Check(TIME_CHECK, "passed", detail)
    return Check(TIME_CHECK, "failed" if has_trend else "not possible", detail)


def _control_checks(evidence: Evidence, controls: pd.DataFrame, name: str) -> Iterator[Check]:
    metric = evidence.cv.design.metric.column
    for _, row in controls[controls["method"] == name].iterrows():
        check = f"{row['control'].capitalize()} control"
        other = row[f"control_{metric}"]
        detail = Note("beside_control", control=other, real=row[metric], p_value=row["p_value"])
        chance = evidence.cv.design.metric.chance
        # A control near chance cannot explain the score, even if there are too few people for significance.
        explains = evidence.beats_chance(name) and other - chance > (row[metric] - chance) / 2
        if row["p_value"] <= SIGNIFICANCE:
            yield Check(check, "passed", detail)
        else:
            yield Check(check, "failed" if explains else "not possible", detail)


def checks_of(evidence: Evidence, tables: Mapping[str, pd.DataFrame]) -> Iterator[Check]:
    """Check the cohort, and then the first index under study."""
    cv, design = evidence.cv, evidence.cv.design
    yield from cohort_checks(cv.cohort)
    if cv.settings.split == "mixed-epochs":
        yield Check("New people", "failed", Note("everyone_in_every_fold"))
        return
    if not cv.propose.names:
        yield Check("Time, muscle and eyes", "not possible", Note("no_index_to_check"))
        return
    name = cv.propose.names[0]
    if cv.settings.adjust:
        yield covariate_check(evidence)
    if "trend" in design.metrics.controls:
        yield _step_check(tables.get("shape_tests"), name)
    elif design.rows.compares_within_people:
        yield drift_check(evidence)
    if "controls" in tables:
        yield from _control_checks(evidence, tables["controls"], name)
    yield from artefact_checks(evidence)
    yield from slope_check(evidence)
