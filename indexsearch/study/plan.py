"""Deciding what an evaluation scores, and on whom."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from indexsearch.cohort.cohort import Cohort
from indexsearch.cohort.labs import lab_of, labs_in, stacked
from indexsearch.cohort.weights import MIN_PEOPLE
from indexsearch.designs import design_of
from indexsearch.errors import InputError, listing, option
from indexsearch.evaluation.evaluation import Kind
from indexsearch.evaluation.folds import CrossValidation
from indexsearch.evaluation.methods import Proposer
from indexsearch.evaluation.splits import (
    already_seen,
    assign_folds,
    describe_split,
    joined,
    named_apart,
)
from indexsearch.features.pipeline.provenance import differing_references, differing_settings
from indexsearch.io.labs import warn_of_alike_names
from indexsearch.notes import Note, warn, without_warnings
from indexsearch.search.front import Front
from indexsearch.search.references import chaos_notes
from indexsearch.settings.problem import SECTION_OF, Problem, with_settings
from indexsearch.study.preparing import NARROWING, Prepared
from indexsearch.support.lazy import why_no_xgboost
from indexsearch.support.progress import progress


@dataclass(frozen=True, eq=False)
class Plan:
    """An evaluation that is ready to run."""

    kind: Kind
    cv: CrossValidation
    description: str
    problem: Problem
    """How the held-out people were read."""
    notes: tuple[Note, ...] = ()
    tested_on: str = ""

    def noting(self, *notes: Note) -> "Plan":
        """Return the plan with further notes for the reader of the result."""
        return replace(self, notes=(*self.notes, *notes))


def in_folds(kind: Kind, cohort: Cohort, problem: Problem, propose: Proposer) -> Plan:
    """Plan a cross-validation, in which each person of a cohort is held out by one fold."""
    settings = problem.evaluation
    seed = problem.search.seed
    people = cohort.epochs["subject"]
    deal = partial(design_of(cohort).rows.folds, cohort)
    fold_of = assign_folds(
        people, [cohort.epochs["fragment"], cohort.sides], settings, seed, deal, lab_of(cohort)
    )
    cv = CrossValidation(cohort, fold_of, replace(propose, complements=problem.search), settings, seed)
    if propose.search:
        can_be_scored = people.isin(cv.design.rows.scorable(cohort))
        fewest = min(people[can_be_scored & (fold_of != fold)].nunique() for fold in cv.folds)
        if fewest < MIN_PEOPLE:
            has_enough = len(cohort.people) > MIN_PEOPLE and settings.split != "lab"
            remedy = (
                f"Raise {option('folds')}"
                if has_enough
                else f"Add people, or score new ones with {option('test')}"
            )
            raise InputError(
                f"Too few people to validate: a fold leaves {fewest} of {len(cohort.people)} to search on, "
                f"and a search needs {MIN_PEOPLE}. {remedy}."
            )
    return Plan(kind, cv, describe_split(settings, len(cv.folds), len(cohort.people)), problem)


def _only_new(test: Cohort, training: Cohort, name: str) -> tuple[Cohort, list[Note]]:
    """Drop the test people who are also training people; return the rest, and a note on any dropped."""
    seen = already_seen(test, training)
    named = [new if new == old else f"{new} (the data of {old})" for new, old in seen.items()]
    if len(seen) == len(test.people):
        raise InputError(
            f"Nobody in {name} is new: {listing(named)} share a name or their data with the training people. "
            f"Give {option('test')} other people, or rename them if they are other people."
        )
    copies = (*test.copies, *((old, new) for new, old in seen.items() if new != old))
    notes = [Note("test_people_seen", people=named)] if seen else []
    return replace(test.without(seen), copies=copies), notes


def _mismatches(test: Cohort, training: Cohort) -> Iterator[Note]:
    if absent := [name for name in training.features if name not in test.features]:
        yield Note("test_lacks_columns", columns=absent)
    if training.extraction and test.extraction:
        if differing := differing_settings(training.extraction, test.extraction):
            yield Note("test_computed_otherwise", settings=differing)
        if references := differing_references(training.extraction, test.extraction):
            yield Note("test_has_other_reference", references=references)
    elif training.extraction or test.extraction:
        yield Note("test_may_differ")


def exclusion_notes(cohort: Cohort) -> list[Note]:
    """Return a note that names what a cohort left out, if anything."""
    left_out = [f"{each.name} ({each.reason})" for each in cohort.excluded]
    return [Note("left_out_of_evaluation", names=left_out)] if left_out else []


def on_new_people(kind: Kind, training: Cohort, tested: Prepared, propose: Proposer) -> Plan:
    """Plan a test that fits on everyone in `training`, and scores the people of another input."""
    problem = tested.problem
    test, notes = _only_new(named_apart(tested.cohort, training), training, tested.name)
    notes += _mismatches(test, training)
    for note in notes:
        warn(note)
    cohort, fold_of = joined(training, test)
    warn_of_alike_names("subject", cohort.people)
    warn_of_alike_names("lab", labs_in(cohort))
    if cohort.features.columns.empty:
        raise InputError(f"{tested.name} has none of the training features. Give the same columns.")
    propose = replace(propose, complements=problem.search)
    cv = CrossValidation(cohort, fold_of, propose, problem.evaluation, problem.search.seed)
    # Only names go into a page that will be passed around, not the folders they lie in.
    path = tested.input and tested.input.path
    name = listing(labs_in(test)) or (Path(path).name if path else "a Python object")
    if problem.reading.rename:
        name += (
            f", reading {listing((f'{old} as {new}' for old, new in problem.reading.rename.items()), 100)}"
        )
    description = f"fitted on {len(training.people)} people, tested on {len(test.people)} others"
    return Plan(kind, cv, description, problem, (*notes, *exclusion_notes(test)), name)


def _read_again(cv: CrossValidation, inputs: Sequence[Prepared], **changes: Any) -> Cohort | None:
    """Compute the same rows with a ``lowpass`` or other ``features``; None without the same signal."""
    cohort = cv.cohort
    has_same_columns = "features" not in changes
    formulas = list(cv.propose.fixed.values()) if has_same_columns else []
    lacks_marks = cohort.epochs.reindex(columns=["mark"]).isna().any(axis=None)
    if lacks_marks or not all(data.input for data in inputs):
        return None
    if has_same_columns and all(
        (each.problem.extraction.lowpass or np.inf) <= changes["lowpass"] for each in inputs
    ):
        return cohort
    changes["sham"] = False
    if not has_same_columns:
        changes["columns"] = None
    try:
        with without_warnings(), progress("Reading the signal again"):
            # A copy of the input is opened, so that a stored run goes on using only what it holds.
            parts = [
                Prepared.read(
                    copy(data.input),
                    with_settings(data.problem, changes),
                    data.workers,
                    formulas,
                    only_those=True,
                )
                for data in inputs
                if data.input
            ]
        columns = (cohort if has_same_columns else parts[0].cohort).features.columns
        recomputed = stacked([part.cohort for part in parts], list(columns))
    except (InputError, KeyError):  # The recordings have moved or changed since the search.
        return None
    keys = ["recording", "time", "mark"]
    places = recomputed.epochs[keys].reset_index(names="place").drop_duplicates(keys)
    rows = cohort.epochs[keys].merge(places, how="left", on=keys)["place"]
    if rows.isna().any():
        return None
    epochs = (
        cohort.epochs.assign(row=recomputed.epochs["row"].to_numpy()[rows])
        if recomputed.whole
        else cohort.epochs
    )
    return replace(
        cohort,
        epochs=epochs,
        features=recomputed.features.iloc[rows].reset_index(drop=True),
        whole=recomputed.whole,
    )


def completed(plan: Plan, inputs: Sequence[Prepared]) -> Plan:
    """Finish a plan: let its checks read the inputs again, and drop XGBoost if that cannot be loaded."""
    cv = replace(plan.cv, read_again=partial(_read_again, plan.cv, inputs))
    search = plan.problem.search
    needs_xgboost = "xgboost" in cv.classifiers or search.indices > 1
    if needs_xgboost and (advice := why_no_xgboost()):
        parameters = {k: v for k, v in cv.settings.classifier_parameters.items() if k != "xgboost"}
        kept = {
            "classifiers": tuple(name for name in cv.classifiers if name != "xgboost"),
            "classifier_parameters": parameters,
        }
        propose = replace(cv.propose, complements=search.model_copy(update={"indices": 1}))
        cv = replace(cv, settings=cv.settings.model_copy(update=kept), propose=propose)
        note = Note("no_xgboost_or_indices" if search.indices > 1 else "no_xgboost", advice=advice)
        warn(note)
        plan = plan.noting(note)
    return replace(plan, cv=cv)


def procedure_notes(data: Prepared, front: Front | None) -> Iterator[Note]:
    """Yield notes on what a search in every fold scores, and on how it differs from that of `front`."""
    yield Note("search_in_each_fold")
    if front and front.study:
        searched, now = front.study.problem.flat(), data.problem.flat()
        compared = [name for name in SECTION_OF if name in NARROWING or SECTION_OF[name] == "search"]
        changed = [name for name in compared if searched[name] != now[name] and name != "indices"]
        if data.extensions.objectives and not (
            data.lacks_objective or front.study._data.extensions.objectives
        ):
            changed.append("objective")
        algorithm = data.extensions.described()["algorithm_class"] or data.problem.search.algorithm
        if algorithm != front.origin.get("algorithm", "nsga2"):
            changed.append("algorithm")
        if data.cohort.normalised != front.study.cohort.normalised:
            changed.append("normalise")
        if changed:
            yield Note("folds_searched_otherwise", settings=dict.fromkeys(changed))
        yield from chaos_notes(front)
        if not front.complete:
            yield Note("search_was_interrupted")
