"""Evaluating a run, or given formulas, on people left out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Unpack

from indexsearch.errors import InputError
from indexsearch.evaluation.assessment import assess, check_contest, notes_on
from indexsearch.evaluation.evaluation import Evaluation
from indexsearch.evaluation.methods import Proposer
from indexsearch.evaluation.schema import DISCOVERED
from indexsearch.evaluation.splits import caveat_of
from indexsearch.search.given import named_indices
from indexsearch.search.goals import Extensions
from indexsearch.settings.keywords import Settings
from indexsearch.settings.problem import Problem, load_problem
from indexsearch.study.claim import claim, holding
from indexsearch.study.ev_loading import with_extraction_of
from indexsearch.study.ev_of_detector import as_saved_detector, evaluate_detector
from indexsearch.study.ev_of_run import as_run, plan_for_run, with_settings
from indexsearch.study.ev_plan import Plan, plan_for_input, without_missing_models
from indexsearch.study.loading import load_cohort
from indexsearch.study.report import write_report, write_run_report
from indexsearch.study.run import EVALUATION, RECORD, Run, identity_of
from indexsearch.support.files import PathLike, write_csv
from indexsearch.support.parallel import NO_CHECKPOINT, Checkpoint, Workers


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
        A run folder, whose whole search is repeated in each fold; or any input, on which `formulas` and
        features are scored with no search; or a `Detector`, its file or ``"sleep"``, to score on `test`.
    test
        An input with new people. They are scored in place of folds, and by a run's chosen formula.
    formulas
        One or more formulas, published names, index files or `Index` objects; or a dict that names them.
    output
        A folder for the tables. By default a run's go in its ``evaluation`` folder and an input's nowhere.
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
    """
    if detector := as_saved_detector(run_or_input):
        if formulas is not None:
            raise InputError("A detector is scored alone. Evaluate --formula on the input itself.")
        reading = dict[str, Any](settings, problem=problem, ch_names=ch_names, jobs=jobs, scheduler=scheduler)
        return evaluate_detector(detector, test, output, overwrite, reading)
    workers, indices, run = (
        Workers(jobs, scheduler),
        named_indices(formulas, as_published=True),
        as_run(run_or_input),
    )
    if DISCOVERED in indices:
        raise InputError(f"{DISCOVERED} is the search's own index. Call the formula something else.")
    if output is not None and (Path(output) / RECORD).exists():
        raise InputError(f"{output} is a run folder. Give -o another, or none to evaluate a run in place.")
    if resume and output is None and run is None:
        raise InputError("There is nothing to resume without a folder. Give the same -o as before.")
    extensions, plain = Extensions.taken_from(settings, objective)
    load = partial(load_cohort, workers=workers, ch_names=ch_names, for_controls=True)
    given = Proposer({name: index.formula for name, index in indices.items()}, extensions=extensions)
    if run:
        plan = plan_for_run(run, *with_settings(run, problem, plain, test), test, given, load)
    else:
        chosen = with_extraction_of(indices.values(), load_problem(problem)).replace(**plain)
        plan = plan_for_input(run_or_input, test, given, chosen, load)
    plan = without_missing_models(plan)
    plan.contest.design.rows.check(plan.problem)
    check_contest(plan.contest)
    job = _Job(plan, workers, identity_of(run) if run else "")
    if output is not None:
        evaluation = job.run_in(Path(output), overwrite, resume)
        write_report(output)
        return evaluation
    if run is None:
        return job.run(NO_CHECKPOINT)
    with holding(run) as held:
        return job.run_beside(held, overwrite, resume)


@dataclass(frozen=True)
class _Job:
    """A plan and the means to carry it out."""

    plan: Plan
    workers: Workers
    search: str
    """The identity of the run, if there is one."""

    def run_beside(self, run: Run, overwrite: bool, resume: bool) -> Evaluation:
        """Replace a run's evaluation of this kind, and put its two main tables where the latest ones go."""
        folder = run.folder / EVALUATION
        evaluation = self.run_in(folder / self.plan.kind, overwrite or not resume, resume)
        for name in ("summary", "subjects"):
            write_csv(folder / f"{name}.csv", getattr(evaluation, name))
        write_run_report(run)
        return evaluation

    def run_in(self, folder: Path, overwrite: bool, resume: bool) -> Evaluation:
        contest = self.plan.contest
        settings = {
            **self.plan.problem.flat(),
            "kind": self.plan.kind,
            "search": self.search,
            **contest.propose.describe(),
        }
        with claim(folder, overwrite, resume) as claimed:
            checkpoint = claimed.checkpoint(settings, contest.cohort)
            if claimed.resumes_finished_job:
                return Evaluation.load(folder)
            evaluation = self.run(checkpoint)
            evaluation.save(folder)
            claimed.finish()
        return evaluation

    def run(self, checkpoint: Checkpoint) -> Evaluation:
        plan, contest, settings = self.plan, self.plan.contest, self.plan.contest.settings
        tables: dict[str, Any] = assess(contest, plan.problem, self.workers, checkpoint)
        plan = plan.noting(*notes_on(tables, contest))
        if contest.budget is not None:
            plan = plan.noting(
                f"Every threshold was set for {contest.budget:g} false alarms an hour in its training "
                "people. All figures but the AUC are at that threshold."
            )
        tables["summary"] = tables["summary"].assign(scored=plan.kind)
        return Evaluation(
            plan.kind,
            **tables,
            studied=tuple(contest.studied),
            formula=contest.propose.fixed.get(DISCOVERED),
            design=plan.description,
            caveat=caveat_of(settings),
            notes=plan.notes,
            states=contest.cohort.states,
            simulated=contest.cohort.simulated,
            intervals="corrected",
            search=self.search,
            tested_on=plan.tested_on,
            study=contest.design.name,
            settings=settings.model_dump(mode="json"),
        )
