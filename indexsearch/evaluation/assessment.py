"""Running a whole evaluation: fit every method, score it, and build the tables."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.cohort.cohort import Cohort
from indexsearch.cohort.facts import covariates
from indexsearch.cohort.labs import lab_of, labs_in
from indexsearch.designs import design_of
from indexsearch.designs.checks import table_of
from indexsearch.designs.protocol import Measurer
from indexsearch.errors import InputError, option
from indexsearch.evaluation.aperiodic import beyond_slope_and_peak
from indexsearch.evaluation.artefacts import artefact_removals
from indexsearch.evaluation.checks import checks_of, permutation
from indexsearch.evaluation.comparisons import KEYS, HeldOutScores, Row, compare_methods
from indexsearch.evaluation.covariates import beyond_covariates
from indexsearch.evaluation.drift import sham, swap, trend
from indexsearch.evaluation.evidence import Control, Evidence, formulas_of
from indexsearch.evaluation.folds import CrossValidation, Variant, baselines, held_out_decision_values
from indexsearch.evaluation.methods import feature_set_methods
from indexsearch.evaluation.removal import asked_removal, score_without
from indexsearch.evaluation.schema import COUNTS, RESERVED, in_order
from indexsearch.evaluation.splits import NEVER_HELD_OUT, caveat_of
from indexsearch.formula.chain import Chain, level_in, smoother_in
from indexsearch.formula.compute import chain_in
from indexsearch.formula.named import BEST_CLASSIC, BEST_FEATURE
from indexsearch.formula.steps import Array
from indexsearch.model.classifiers import NO_CLASSIFIER
from indexsearch.model.fitting import check_fitting
from indexsearch.notes import Note, code_of
from indexsearch.settings.problem import Problem
from indexsearch.support.parallel import Checkpoint, Workers, single_threaded_blas
from indexsearch.support.progress import progress

CONTROLS: dict[str, Control] = {"permutation": permutation, "sham": sham, "trend": trend, "swap": swap}


def check_cross_validation(cv: CrossValidation) -> None:
    """Raise `InputError` for settings that cannot work, before any search starts."""
    settings = cv.settings
    check_fitting(cv.cohort, cv.classifiers, settings, cv.own_classifiers)
    if taken := [name for name in cv.studied if name in RESERVED or cv.studied.count(name) > 1]:
        raise InputError(f"Another method is already called {taken[0]}. Choose a different name.")
    if feature_set_methods(list(cv.cohort.features.columns), settings) and not cv.classifiers:
        raise InputError(
            f"A set of features can be scored only by a classifier. Name one with {option('classifiers')}."
        )
    if settings.permutations and settings.split == "mixed-epochs":
        raise InputError(
            f"Permutations flip whole people, so they need folds by person. Drop {option('split')}."
        )
    asked_removal(cv)
    if settings.adjust:
        if not (cv.design.rows.compares_groups and cv.propose.names):
            raise InputError(
                f"{option('adjust')} is for an index in the design groups. Where each person is compared "
                "with themselves, their age and sex already cancel."
            )
        is_known = covariates(cv.cohort, settings.adjust).loc[cv.fold_of_person.index].notna().any()
        if not is_known.all():
            raise InputError(
                f"None of the people to be scored has a value of {is_known.idxmin()}. Add that column."
            )


def _stacked(parts: Iterable[Mapping[str, pd.DataFrame]]) -> dict[str, pd.DataFrame]:
    """Concatenate the tables that have the same name."""
    by_name = defaultdict(list)
    for tables in parts:
        for name, table in tables.items():
            by_name[name].append(table)
    return {name: pd.concat(tables, ignore_index=True) for name, tables in by_name.items()}


def _metric_tables(
    decision_values: Mapping[Row, Array], measure: Measurer
) -> Iterator[dict[str, pd.DataFrame]]:
    """Yield the tables of metrics for each method and classifier."""
    with progress("Scoring", len(decision_values)) as advance:
        for (method, classifier), each in decision_values.items():
            tables = measure(each, classifier == NO_CLASSIFIER).items()
            yield {name: table.assign(method=method, classifier=classifier) for name, table in tables}
            advance()


def _summary(tables: Mapping[str, pd.DataFrame], fitted: pd.DataFrame, scores: HeldOutScores) -> pd.DataFrame:
    """Average every metric over people, except those that the design summarises in its own way."""
    subjects = tables["subjects"]
    metric = scores.design.metric.column
    metrics = subjects.drop(columns=[*COUNTS, "fold"], errors="ignore").select_dtypes("number")
    keys = [*KEYS, "lab"] if "lab" in subjects else KEYS
    summary = subjects.groupby(keys, sort=False)[list(metrics)].mean()
    if "lab" in subjects:
        summary = summary.groupby(KEYS, sort=False).mean()
        summary[metric] = [scores.of(row).mean for row in summary.index]
    if "summary" in tables:
        own = tables["summary"].set_index(KEYS)
        summary[list(own)] = own
    for name in summary.columns.intersection([metric, "auc", "balanced_accuracy"]):
        summary[[f"{name}_low", f"{name}_high"]] = [scores.of(row, name).interval() for row in summary.index]
    summary[f"training_{metric}"] = fitted.groupby(KEYS)[f"training_{metric}"].mean()
    return summary.assign(people=[scores.of(row).people for row in summary.index]).reset_index()


def _by_lab(
    decision_values: Mapping[Row, Array],
    held: Cohort,
    fold_of: NDArray[np.int64],
    fitted: pd.DataFrame,
    problem: Problem,
) -> Iterator[pd.DataFrame]:
    """Yield a summary of the metrics for each lab separately."""
    design = design_of(held)
    for lab in labs_in(held):
        rows = (held.epochs["lab"] == lab).to_numpy()
        measure = design.metrics.measurer(held.where(rows), fold_of[rows], problem)
        tables = _stacked(_metric_tables({row: each[rows] for row, each in decision_values.items()}, measure))
        own = fitted[fitted["fold"].isin(fold_of[rows])]
        yield _summary(tables, own, HeldOutScores(tables["subjects"], own, design)).assign(lab=lab)


def scored(
    decision_values: Mapping[Row, Array],
    held: Cohort,
    fold_of: NDArray[np.int64],
    fitted: pd.DataFrame,
    studied: Sequence[str],
    problem: Problem,
) -> tuple[dict[str, pd.DataFrame], HeldOutScores]:
    """Compute and compare the metrics of held-out decision values. `fitted` lists what each fold fitted."""
    design = design_of(held)
    tables = _stacked(_metric_tables(decision_values, design.metrics.measurer(held, fold_of, problem)))
    if labs_in(held):
        tables["subjects"]["lab"] = tables["subjects"]["subject"].map(lab_of(held))
        tables["labs"] = pd.concat(
            _by_lab(decision_values, held, fold_of, fitted, problem), ignore_index=True
        )
    if (curves := tables.get("person_alarms")) is not None:
        tables["person_alarms"] = curves[curves["method"].isin(studied)].reset_index(drop=True)
    scores = HeldOutScores(tables["subjects"], fitted, design)
    tables |= {
        "summary": _summary(tables, fitted, scores),
        "comparisons": compare_methods(scores, studied),
        "folds": fitted.drop(columns=["fit_seconds", "is_chosen", "is_formula"], errors="ignore"),
        "fit_times": fitted.groupby(KEYS, sort=False)["fit_seconds"].mean().dropna().reset_index(),
    }
    if set(COUNTS) <= set(tables["subjects"]):
        tables["confusion"] = tables["subjects"].groupby(KEYS, sort=False)[COUNTS].sum().reset_index()
    return tables, scores


def _variants(
    cv: CrossValidation,
    decision_values: Mapping[Row, Array],
    fitted: pd.DataFrame,
    workers: Workers,
    checkpoint: Checkpoint,
) -> Iterator[Variant]:
    """Yield the baselines that need no EEG, and the indices with possible confounds removed."""
    yield from baselines(cv)
    names = cv.propose.names
    if cv.settings.adjust:
        formulas = {name: own for name in [*names, BEST_CLASSIC] if (own := formulas_of(fitted, name))}
        yield from beyond_covariates(cv, formulas)
    removals = [asked_removal(cv)]
    formulas_by_fold = formulas_of(fitted, names[0]) if names else {}
    is_checked = names and cv.settings.references and cv.settings.split != "mixed-epochs"
    if is_checked:
        removals += artefact_removals(cv, formulas_by_fold)
    for removal in filter(None, removals):
        yield score_without(
            removal, cv, formulas_by_fold, decision_values[names[0], NO_CLASSIFIER], workers, checkpoint
        )
    if is_checked:
        yield from beyond_slope_and_peak(cv, formulas_by_fold)


@single_threaded_blas()
def assess(
    cv: CrossValidation, problem: Problem, workers: Workers, checkpoint: Checkpoint
) -> dict[str, pd.DataFrame]:
    """Fit, score and test every method, and return the tables of an `Evaluation`."""
    design, settings = cv.design, cv.settings
    is_held = cv.fold_of != NEVER_HELD_OUT
    all_values, fitted = held_out_decision_values(cv, workers, checkpoint)
    if not all_values:
        raise InputError(
            f"There is nothing to score. Give {option('formulas')}, or a classifier with "
            f"{option('classifiers')}."
        )
    variants = list(_variants(cv, all_values, fitted, workers, checkpoint))
    all_values |= {(each.name, NO_CLASSIFIER): each.decision_values for each in variants}
    records = (each.records(design.metric.column).assign(is_formula=False) for each in variants)
    fitted = pd.concat([fitted.assign(is_formula=True), *records], ignore_index=True)
    held = cv.cohort.where(is_held)
    decision_values = {row: values[is_held] for row, values in all_values.items()}
    tables, scores = scored(decision_values, held, cv.fold_of[is_held], fitted, cv.studied, problem)
    evidence = Evidence(cv, held, scores, fitted, workers, checkpoint)
    with progress("Running the controls"):
        # Controls follow one fitted index through a person's recording, which mixed folds do not have.
        if settings.split != "mixed-epochs":
            tables |= _stacked(CONTROLS[name](evidence) for name in design.metrics.controls)
        tables["checks"] = table_of(checks_of(evidence, tables))
    for name in ("summary", "subjects", "comparisons"):
        tables[name] = tables[name].assign(caveat=caveat_of(settings))
    return {name: in_order(name, table) for name, table in tables.items()}


def notes_on(tables: Mapping[str, pd.DataFrame], cv: CrossValidation) -> Iterator[str]:
    """Yield the notes that a reader of these tables needs, other than the checks."""
    cohort = cv.cohort
    indices = tables["folds"][tables["folds"]["classifier"] == NO_CLASSIFIER]

    def steps_of(*methods: str) -> Chain:
        return tuple(
            step
            for formula in indices["inputs"][indices["method"].isin(methods)]
            for step in chain_in(formula)
        )

    # The cohort's notes repeat its failed checks, though perhaps with the counts of only some people.
    checked = {note.code for note in tables["checks"]["detail"]}
    yield from (note for note in cohort.notes if code_of(note) not in checked)
    if smoother_in(steps_of(*cv.propose.names)):
        if cohort.epochs["time"].isna().all():
            yield Note("nothing_smoothed")
        elif not (cohort.whole or cv.design.rows.are_whole_recordings):
            yield Note("smoothed_within_fragments")
    if smoother_in(steps_of(BEST_CLASSIC, BEST_FEATURE)):
        yield Note("rivals_smoothed")
    if level_in(steps_of(BEST_FEATURE)):
        yield Note("rivals_over_level")
    if cv.settings.normalise == "baseline" and not cv.design.rows.are_whole_recordings:
        yield Note("baseline_of_fragments")
    if "labs" in tables:
        yield Note("labs_weigh_equally")
    if "controls" in tables and (tables["controls"]["control"] == "sham").any():
        yield Note("sham_explained")
    if cv.budget is not None:
        yield Note("thresholds_for_budget", budget=cv.budget)
