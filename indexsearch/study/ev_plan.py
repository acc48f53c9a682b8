"""Deciding what an evaluation scores, and on whom."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from indexsearch.cohort.cohort import Cohort
from indexsearch.cohort.labs import lab_of, labs_in
from indexsearch.cohort.weights import MIN_PEOPLE
from indexsearch.designs import design_of
from indexsearch.errors import InputError, listing, warn
from indexsearch.evaluation.evaluation import Kind
from indexsearch.evaluation.folds import Contest
from indexsearch.evaluation.methods import Proposer
from indexsearch.evaluation.splits import (
    already_seen,
    assign_folds,
    describe_split,
    joined,
    named_apart,
)
from indexsearch.features.pipeline.provenance import differing_references, differing_settings
from indexsearch.settings.problem import Problem
from indexsearch.study.ev_loading import (
    Loader,
    cohort_with,
    low_passed,
)
from indexsearch.support.files import source_name
from indexsearch.support.lazy import why_no_xgboost

SEEN_BEFORE = "Any given formula that was derived from the held-out people scores too well here."


@dataclass(frozen=True, eq=False)
class Plan:
    """An evaluation that is ready to run."""

    kind: Kind
    contest: Contest
    description: str
    problem: Problem
    """How the held-out people were read."""
    notes: tuple[str, ...] = ()
    tested_on: str = ""

    def noting(self, *notes: str) -> "Plan":
        """Add sentences for the reader of the result."""
        return replace(self, notes=(*self.notes, *notes))


def without_missing_models(plan: Plan) -> Plan:
    """Let the rest of an evaluation go on if XGBoost cannot be loaded."""
    contest, search = plan.contest, plan.problem.search
    if not ("xgboost" in contest.classifiers or search.indices > 1) or not (advice := why_no_xgboost()):
        return plan
    kept = {
        "classifiers": tuple(name for name in contest.classifiers if name != "xgboost"),
        "classifier_parameters": {
            k: v for k, v in contest.settings.classifier_parameters.items() if k != "xgboost"
        },
    }
    propose = replace(contest.propose, complements=search.model_copy(update={"indices": 1}))
    contest = replace(contest, settings=contest.settings.model_copy(update=kept), propose=propose)
    warn(
        sentence
        := f"XGBoost{' and further indices were' if search.indices > 1 else ' was'} left out. {advice}"
    )
    return replace(plan, contest=contest).noting(sentence)


def reading_again(plan: Plan, inputs: Sequence[tuple[Any, Problem]], load: Loader) -> Plan:
    """Let the muscle check compute the same rows from these inputs, low-passed."""
    contest = plan.contest
    again = partial(low_passed, contest.cohort, list(contest.propose.fixed.values()), inputs, load)
    return replace(plan, contest=replace(contest, low_passed=again))


def in_folds(kind: Kind, cohort: Cohort, problem: Problem, propose: Proposer) -> Plan:
    """Hold out each of a cohort's people in turn."""
    settings, seed, people = problem.evaluation, problem.search.seed, cohort.epochs["subject"]
    deal = partial(design_of(cohort).rows.folds, cohort)
    fold_of = assign_folds(
        people, [cohort.epochs["fragment"], cohort.sides], settings, seed, deal, lab_of(cohort)
    )
    contest = Contest(cohort, fold_of, replace(propose, complements=problem.search), settings, seed)
    if propose.search:
        can_be_scored = people.isin(contest.design.rows.scorable(cohort))
        fewest = min(people[can_be_scored & (fold_of != fold)].nunique() for fold in contest.folds)
        if fewest < MIN_PEOPLE:
            has_enough = len(cohort.people) > MIN_PEOPLE and settings.split != "lab"
            remedy = "Raise --folds" if has_enough else "Add people, or score new ones with --test"
            raise InputError(
                f"Too few people to validate: a fold leaves {fewest} of {len(cohort.people)} to search on, "
                f"and a search needs {MIN_PEOPLE}. {remedy}."
            )
    return Plan(kind, contest, describe_split(settings, len(contest.folds), len(cohort.people)), problem)


def _only_new(test: Cohort, training: Cohort, name: str) -> tuple[Cohort, list[str]]:
    seen = already_seen(test, training)
    named = [new + f" (the data of {old})" * (new != old) for new, old in seen.items()]
    if len(seen) == len(test.people):
        raise InputError(
            f"Nobody in {name} is new: {listing(named)} share a name or their data with the training people. "
            "Give --test other people, or rename them if they are other people."
        )
    note = f"Left out of the test, since they are among the training people: {listing(named, len(named))}."
    copies = (*test.copies, *((old, new) for new, old in seen.items() if new != old))
    return replace(test.without(seen), copies=copies), [note] if seen else []


def _mismatches(test: Cohort, training: Cohort) -> list[str]:
    notes = []
    if absent := [name for name in training.features if name not in test.features]:
        notes.append(f"The test people lack {listing(absent)}, so no method uses those columns.")
    if training.extraction and test.extraction:
        if differing := differing_settings(training.extraction, test.extraction):
            notes.append(f"The test features were computed with another {listing(differing)}.")
        if references := differing_references(training.extraction, test.extraction):
            notes.append(f"The test people have another reference: {listing(references)}.")
    elif training.extraction or test.extraction:
        notes.append("One of the two inputs does not say how its features were computed, so they may differ.")
    return notes


def on_new_people(
    kind: Kind, training: Cohort, source: Any, problem: Problem, propose: Proposer, load: Loader
) -> Plan:
    """Fit on everyone in `training`, and hold out the people of another input."""
    if problem.evaluation.split in ("mixed-epochs", "lab"):
        raise InputError(
            "--test holds out whole people, so it has no mixed folds and none by lab. Set --split people."
        )
    test, problem = cohort_with(propose.fixed.values(), source, problem, load, others_optional=True)
    test, notes = _only_new(named_apart(test, training), training, source_name(source))
    notes += _mismatches(test, training)
    for note in notes:
        warn(note)
    notes += _exclusion_notes(test)
    cohort, fold_of = joined(training, test)
    if cohort.features.columns.empty:
        raise InputError(f"{source_name(source)} has none of the training features. Give the same columns.")
    contest = Contest(
        cohort, fold_of, replace(propose, complements=problem.search), problem.evaluation, problem.search.seed
    )
    description = f"fitted on {len(training.people)} people, tested on {len(test.people)} others"
    return Plan(kind, contest, description, problem, tuple(notes), _test_input(source, test, problem))


def _test_input(source: Any, test: Cohort, problem: Problem) -> str:
    # Only names go into a page that will be passed around, not the folders they lie in.
    name = listing(labs_in(test)) or (
        Path(source).name if isinstance(source, str | Path) else "a Python object"
    )
    renamed = listing((f"{old} as {new}" for old, new in problem.reading.rename.items()), 100)
    return name + f", reading {renamed}" * bool(renamed)


def _exclusion_notes(cohort: Cohort) -> list[str]:
    left_out = [f"{each.name} ({each.reason})" for each in cohort.excluded]
    return [f"Left out: {listing(left_out)}."] if left_out else []


def plan_for_input(source: Any, test: Any, propose: Proposer, problem: Problem, load: Loader) -> Plan:
    """Plan to score given formulas and features, with no search."""
    cohort, problem = cohort_with(propose.fixed.values(), source, problem, load)
    if test is None:
        plan = in_folds("formulas", cohort, problem, propose)
    else:
        plan = on_new_people("formulas", cohort, test, problem, propose, load)
    warning = [SEEN_BEFORE] if propose.fixed else []
    inputs = [(source, problem), *[(test, plan.problem)] * (test is not None)]
    return reading_again(plan, inputs, load).noting(*warning, *_exclusion_notes(cohort))
