"""Evaluating a search, or given formulas, on people left out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

from indexsearch.cohort.cohort import Cohort
from indexsearch.cohort.copies import people_digests
from indexsearch.errors import InputError, option
from indexsearch.evaluation.assessment import assess, check_cross_validation, notes_on
from indexsearch.evaluation.evaluation import Evaluation, optimistic_methods
from indexsearch.evaluation.methods import Proposer, as_normalised
from indexsearch.evaluation.schema import DISCOVERED, OPTIMISTIC
from indexsearch.evaluation.splits import caveat_of
from indexsearch.formula.compute import with_chain, with_level
from indexsearch.formula.index import Index
from indexsearch.formula.named import PUBLISHED, classic_formulas
from indexsearch.model.classifiers import Recipe, own_classifiers
from indexsearch.notes import Note
from indexsearch.search.front import Front, study_of
from indexsearch.search.given import named_indices
from indexsearch.settings.keywords import Settings
from indexsearch.settings.problem import Problem, with_settings
from indexsearch.settings.scope import OF_DATA, settings_in
from indexsearch.study.claim import claim
from indexsearch.study.detectors import as_saved_detector, evaluate_detector
from indexsearch.study.loading import Input
from indexsearch.study.plan import Plan, completed, exclusion_notes, in_folds, on_new_people, procedure_notes
from indexsearch.study.preparing import Prepared
from indexsearch.study.report import write_report
from indexsearch.study.run import (
    EVALUATION,
    RECORD,
    Run,
    holding,
    identity_of,
    note_latest,
    opened_run,
    write_run_report,
)
from indexsearch.study.study import Study, prepared_for, released_settings, searched
from indexsearch.support.files import PathLike
from indexsearch.support.parallel import NO_CHECKPOINT, Checkpoint, Workers

_OF_TEST_PEOPLE = settings_in("reading", "fragments")


def evaluate(
    run_or_input: Any,
    *,
    test: Any = None,
    formulas: Any = None,
    output: PathLike | None = None,
    problem: Problem | PathLike | None = None,
    objective: Callable[..., Any] | None = None,
    ch_names: Sequence[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    overwrite: bool = False,
    **settings: Unpack[Settings],
) -> Evaluation:
    """Score indices and classifiers on people that they were not fitted on.

    Parameters
    ----------
    run_or_input
        A `Front` or a run, whose whole search is repeated in each fold; or any input, on which `formulas` and
        features are scored with no search; or a `Detector`, its file or ``"sleep"``, to score on `test`. A
        `Study` is searched unless `formulas` or ``feature_sets`` are given.
    test
        An input with new people. They are scored in place of folds, and by a run's chosen formula.
    formulas
        One or more formulas, published names, index files or `Index` objects; or a dict that names them.
    output
        A folder for the tables. By default a run's go in its ``evaluation`` folder. A front keeps its own,
        for its report and for `Front.save`.
    problem
        A problem's name or file. For a run, only its ``[evaluation]`` table is used.
    objective
        The objective of your own that the run was searched with, if it had one. Give a list of them, or a
        class of algorithm, again too, as ``objectives=`` and ``algorithm=``.
    ch_names
        The channels of arrays.
    jobs, scheduler
        Local cores to use, or the address of a Dask scheduler. Neither changes the result.
    resume, overwrite
        Finish an interrupted evaluation, or replace what is in `output`.
    **settings
        Any setting, such as ``classifiers="svm,lda"``, ``split="lab"`` or ``permutations=99``.
        ``classifiers`` also takes scikit-learn estimators, as in ``{"mine": SVC(C=10)}``.

    Returns
    -------
    Evaluation
        The scores, comparisons and checks, which print as a summary.

    Examples
    --------
    >>> mine = {"mine": "theta@O1 / alpha@O1"}
    >>> scores = evaluate(table, formulas=mine, classifiers="lda", references=False)
    >>> scores.studied
    ('mine',)
    >>> scores.auc("mine") > 0.5
    True
    """
    if output is not None and (Path(output) / RECORD).exists():
        raise InputError(
            f"{output} is a run folder. Give {option('output')} another, or none to evaluate a run in place."
        )
    if detector := as_saved_detector(run_or_input):
        refused = {"formulas": formulas, "objective": objective, "resume": resume or None}
        reading = {"problem": problem, "ch_names": ch_names, "jobs": jobs, "scheduler": scheduler}
        return evaluate_detector(detector, test, output, overwrite, {**settings, **reading}, refused)
    own: Mapping[str, Recipe] = {}
    if "classifiers" in settings:
        settings["classifiers"], own = own_classifiers(settings["classifiers"])
    indices = named_indices(formulas, as_published=True)
    source = opened_run(run_or_input) or run_or_input
    if DISCOVERED in indices:
        raise InputError(f"{DISCOVERED} is the search's own index. Call the formula something else.")
    if resume and output is None and not isinstance(source, Run):
        raise InputError(
            f"There is nothing to resume without a folder. Give the same {option('output')} as before."
        )
    front: Front | None = None
    if isinstance(source, Run):
        front = source.front
    elif isinstance(source, Front):
        front = source
    searches_study = isinstance(source, Study) and not indices and not settings.get("feature_sets")
    searches = searches_study or (front is not None and test is None)
    if objective is not None and not (searches or front):
        raise InputError(f"Nothing is searched here, so drop {option('objective')}.")
    used = OF_DATA | settings_in("evaluation", "seed", "indices", "false_alarms")
    if searches or (settings.get("indices") or 0) > 1:
        used |= settings_in("search") - {"repeats"}
    given = released_settings(
        "evaluate", source, problem, settings, used if test is None else used - {"folds"}
    )
    # With a test, data that has been read stays as it is, and these settings are for the new people.
    is_read = isinstance(source, Study | Front | Run | Cohort)
    test_settings = {}
    if is_read and test is not None:
        test_settings = {name: given.pop(name) for name in list(given) if name in _OF_TEST_PEOPLE}
    data = prepared_for(
        list(indices.values()),
        source,
        problem,
        given,
        objective,
        None if is_read and test is not None else ch_names,
        jobs,
        scheduler,
    )
    data.warn_of_idle(given, used)
    # A published index is named with its limiter, which rows without times simply go without.
    data.check_steps(index for name, index in indices.items() if name not in PUBLISHED)
    if searches_study and test is not None:
        front = searched(data, {}, None)
    tested = None if test is None else Input(test, ch_names)
    plan = _plan(data, front, searches and test is None, indices, tested, test_settings)
    plan = replace(plan, cv=replace(plan.cv, own_classifiers=own))
    check_cross_validation(plan.cv)
    search = identity_of(study_of(front).cohort, front) if front else ""
    if output is not None:
        evaluation = _run_in(Path(output), plan, data.workers, search, overwrite, resume)
        write_report(output)
    elif isinstance(source, Run):
        with holding(source) as run:
            folder = run.folder / EVALUATION / plan.kind
            evaluation = _run_in(folder, plan, data.workers, search, overwrite or not resume, resume)
            note_latest(evaluation, run)
            write_run_report(run)
    else:
        evaluation = _run(plan, data.workers, search, NO_CHECKPOINT)
        if isinstance(source, Front):
            kept = study_of(source)._evaluations
            kept[:] = [
                *(each for each in kept if (each.kind, each.search) != (plan.kind, search)),
                evaluation,
            ]
    return evaluation


def _optimistic_indices(indices: Mapping[str, Index], data: Prepared, is_searched: bool) -> list[str]:
    """Return the names of the given indices that were found in these people, or written after a search."""
    published = {each for name in PUBLISHED for each in (PUBLISHED[name], Index.named(name).formula)}
    published |= {each for own in classic_formulas(data.cohort.features).values() for each in own.values()}
    people = people_digests(data.cohort)
    seen = []
    for name, index in indices.items():
        if known := index.origin.get("people_digests"):
            is_seen = not set(known).isdisjoint(people)
        else:
            is_seen = is_searched and with_chain(index.formula, ()) not in published
        if is_seen:
            seen.append(name)
    return seen


def _plan(
    data: Prepared,
    front: Front | None,
    searches: bool,
    indices: Mapping[str, Index],
    test: Input | None,
    test_settings: Mapping[str, Any],
) -> Plan:
    """Decide what is scored, and on whom, and refuse what cannot work."""
    fixed = {name: index.formula for name, index in indices.items()}
    notes = [Note("seen_before")] if fixed or (searches and data.problem.search.start_from) else []
    if test is None and (seen := _optimistic_indices(indices, data, is_searched=front is not None)):
        notes.append(Note("optimistic", methods=seen))
    if searches:
        data = data.for_search()
        notes = [*procedure_notes(data, front), *notes]
    elif front:
        formula = front.best.formula
        cohort = data.cohort
        fixed = {
            DISCOVERED: as_normalised(formula, cohort) if cohort.normalised else with_level(formula, None),
            **fixed,
        }
        data = data.including([formula])
        notes = [Note("tested_row", row=front.chosen), *notes]
    if not front:
        notes += exclusion_notes(data.cohort)
    propose = Proposer(fixed, data.problem.search if searches else None, data.extensions)
    inputs = [data]
    if test is None:
        plan = in_folds("procedure" if searches else "formulas", data.cohort, data.problem, propose)
    else:
        if data.problem.evaluation.split in ("mixed-epochs", "lab"):
            raise InputError(
                f"{option('test')} holds out its own people, so there are no folds. Set "
                f"{option('split', 'people')}."
            )
        problem = with_settings(data.problem, {"hypnogram": None} if front else {}).replace(**test_settings)
        inputs.append(Prepared.read(test, problem, data.workers, list(fixed.values()), only_those=True))
        plan = on_new_people("test" if front else "formulas", data.cohort, inputs[1], propose)
    plan = completed(plan.noting(*notes), inputs)
    plan.cv.design.rows.check(plan.problem)
    return plan


def _run_in(
    folder: Path, plan: Plan, workers: Workers, search: str, overwrite: bool, resume: bool
) -> Evaluation:
    """Carry out a plan with checkpoints in a folder, and save the evaluation there."""
    described = {
        **plan.problem.flat(),
        "kind": plan.kind,
        "search": search,
        **plan.cv.propose.describe(),
        "own_classifiers": {
            name: repr(each.estimator.get_params()) for name, each in plan.cv.own_classifiers.items()
        },
    }
    with claim(folder, overwrite, resume) as claimed:
        checkpoint = claimed.checkpoint(described, plan.cv.cohort)
        if claimed.resumes_finished_job:
            return Evaluation.load(folder)
        evaluation = _run(plan, workers, search, checkpoint)
        evaluation.save(folder)
        claimed.finish()
    return evaluation


def _run(plan: Plan, workers: Workers, search: str, checkpoint: Checkpoint) -> Evaluation:
    """Carry out a plan. `search` is the identity of the front that it belongs to, if any."""
    cv, settings = plan.cv, plan.cv.settings
    tables: dict[str, Any] = assess(cv, plan.problem, workers, checkpoint)
    tables["summary"] = tables["summary"].assign(scored=plan.kind)
    for table in (tables["summary"], tables["subjects"], tables["comparisons"]):
        is_seen = table["method"].isin(optimistic_methods(plan.notes))
        table.loc[is_seen, "caveat"] = "; ".join(filter(None, [caveat_of(settings), OPTIMISTIC]))
    return Evaluation(
        plan.kind,
        **tables,
        studied=tuple(cv.studied),
        formula=cv.propose.fixed.get(DISCOVERED),
        design=plan.description,
        caveat=caveat_of(settings),
        notes=(*plan.notes, *notes_on(tables, cv)),
        states=cv.cohort.states,
        simulated=cv.cohort.simulated,
        intervals="calibrated",
        search=search,
        tested_on=plan.tested_on,
        study=cv.design.name,
        settings=settings.model_dump(mode="json"),
    )
