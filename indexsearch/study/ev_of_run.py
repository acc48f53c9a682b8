"""What evaluating a run takes from it."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from indexsearch.cohort.cohort import Cohort
from indexsearch.designs.checks import with_distinct_people
from indexsearch.errors import InputError, listing
from indexsearch.evaluation.evaluation import RECORD as EVALUATION_RECORD
from indexsearch.evaluation.methods import Proposer, as_normalised
from indexsearch.evaluation.schema import DISCOVERED
from indexsearch.formula.channels import unreadable
from indexsearch.formula.compute import with_level
from indexsearch.settings.problem import SECTION_OF, Problem, load_problem
from indexsearch.study.ev_loading import Loader
from indexsearch.study.ev_plan import SEEN_BEFORE, Plan, in_folds, on_new_people, reading_again
from indexsearch.study.loading import with_normalisation
from indexsearch.study.run import CHECKPOINTS, RECORD, Run


def as_run(given: Any) -> Run | None:
    """Open a run, or give None for what can only be an input."""
    if isinstance(given, Run):
        return given
    if not isinstance(given, str | os.PathLike):
        return None
    path = Path(given)
    if (path / EVALUATION_RECORD).exists():
        raise InputError(f"{path} holds a finished evaluation. Give a run folder or an input.")
    is_run = any((path / name).exists() for name in (RECORD, CHECKPOINTS))
    return Run.open(path) if is_run or not (path.exists() or path.suffix) else None


def with_settings(
    run: Run, problem: Any, settings: Mapping[str, Any], test: Any = None
) -> tuple[Cohort, Problem]:
    """Give a run's cohort, and override its settings, but none that shaped the epochs which it holds."""
    base = run.problem
    if problem is not None:
        base = base.model_copy(update={"evaluation": load_problem(problem).evaluation})
        if run.cohort.normalised and base.evaluation.normalise in ("none", "auto"):
            base = base.replace(normalise="recording")
    if test is not None:
        base = base.model_copy(update={"reading": base.reading.model_copy(update={"hypnogram": None})})
    changed = base.replace(**settings)
    fixed = ["study", "extraction"] if test is not None else ["study", "reading", "extraction", "fragments"]
    before, after = base.flat(), changed.flat()
    if refused := [name for name in before if SECTION_OF[name] in fixed and before[name] != after[name]]:
        raise InputError(
            f"The run {run.folder} has already fixed {listing(refused)}. Drop that here, or search again."
        )
    return with_normalisation(with_distinct_people(run.cohort), changed)


def formula_for(formula: str, cohort: Cohort) -> str:
    """Give a run's formula the level that is asked for now, or take its own away."""
    return as_normalised(formula, cohort) if cohort.normalised else with_level(formula, None)


def plan_for_run(
    run: Run, cohort: Cohort, problem: Problem, test: Any, given: Proposer, load: Loader
) -> Plan:
    """Plan to repeat a run's search in folds, or to score its chosen formula on test people."""
    if missing := unreadable(given.fixed.values(), run.cohort.features):
        raise InputError(
            f"The run {run.folder} has no column {listing(missing)}. Evaluate its input instead."
        )
    searched = run.problem.replace(normalise="recording" if cohort.normalised else "none")
    if test is not None:
        printed = Proposer({DISCOVERED: formula_for(run.front.best.formula, cohort), **given.fixed})
        plan = on_new_people("test", cohort, test, problem, printed, load)
        plan = reading_again(plan, [(run.source, searched), (test, plan.problem)], load)
        return plan.noting(f"{DISCOVERED} is row {run.front.chosen} of the front.")
    if run.own_objective and not given.extensions.objectives:
        raise InputError(
            f"The run {run.folder} searched with an objective of your own, which it cannot store. "
            "Pass it again, as in evaluate(run, objective=...) or objectives=[...], or score the "
            "formula with --test."
        )
    plan = in_folds("procedure", cohort, problem, replace(given, search=problem.search))
    return reading_again(plan, [(run.source, searched)], load).noting(*_procedure_notes(run, problem, given))


def _procedure_notes(run: Run, problem: Problem, given: Proposer) -> Iterator[str]:
    yield (
        "Each fold found a formula of its own and chose its size by the search's rule, so these figures are "
        "not those of the printed formula or of a row chosen by hand. Score one of those with --test."
    )
    changed = [
        name
        for name, value in problem.search
        if getattr(run.problem.search, name) != value and name != "indices"
    ]
    if given.extensions.objectives and not run.own_objective:
        changed.append("objective")
    algorithm = given.extensions.described()["algorithm_class"] or run.problem.search.algorithm
    if algorithm != run.front.origin.get("algorithm", "nsga2"):
        changed.append("algorithm")
    if (problem.evaluation.normalise == "recording") != run.cohort.normalised:
        changed.append("normalise")
    if changed:
        yield f"The folds searched with another {listing(dict.fromkeys(changed))} than the run did."
    if not run.front.complete:
        yield "The run's search was interrupted; those of the folds ran to the end."
    if given.fixed or problem.search.start_from:
        yield SEEN_BEFORE
