"""The main job: from any input to a front, and to a run folder if one is asked for."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Unpack

from indexsearch.cohort.cohort import Cohort
from indexsearch.cohort.labs import labs_in
from indexsearch.designs import design_of
from indexsearch.errors import InputError, ObjectiveError, blaming, note, warn
from indexsearch.io.recording import warn_of_exclusions
from indexsearch.search.complements import with_complements
from indexsearch.search.front import Front
from indexsearch.search.goals import NO_EXTENSIONS, Extensions, Goals
from indexsearch.search.procedure import SearchInterrupted, find_front
from indexsearch.search.references import cautions
from indexsearch.search.space.terms import fit_terms
from indexsearch.search.strategies import announce_scale, with_scale_decided
from indexsearch.settings.keywords import Settings
from indexsearch.settings.problem import SECTION_OF, Problem, load_problem
from indexsearch.study import loading
from indexsearch.study import run as stored
from indexsearch.study.claim import Claim, claim
from indexsearch.study.loading import timing_of
from indexsearch.support.files import PathLike, source_name
from indexsearch.support.lazy import why_no_xgboost
from indexsearch.support.parallel import NO_CHECKPOINT, Checkpoint, Workers
from indexsearch.support.progress import progress


@dataclass(frozen=True)
class SearchJob:
    """An input, and how to search it."""

    source: Any
    problem: Problem
    workers: Workers
    ch_names: Sequence[str] | None = None
    extensions: Extensions = NO_EXTENSIONS

    @progress("Reading the input")
    def load(self, for_controls: bool = False) -> tuple[Cohort, Problem]:
        """Read the cohort, and say what was left out."""
        goals = Goals.of(self.problem.search.objectives, self.extensions.objectives)
        cohort, resolved = loading.load_cohort(
            self.source, self.problem, self.workers, self.ch_names, for_controls
        )
        warn_of_exclusions(cohort.excluded)
        decided = with_scale_decided(cohort, resolved.search)
        if design_of(cohort).rows.serves_one_person and len(cohort.people) == 1 and decided.inner_folds:
            alone = (
                "With one person nobody can be left out, so the size was not validated and every figure is a "
                "training figure. Choose a short row, and score it on new data with `evaluate --test`."
            )
            cohort = replace(cohort, notes=(*cohort.notes, alone))
            decided = decided.model_copy(update={"inner_folds": 0})
        if "worst_lab" in goals.directions and not labs_in(cohort):
            raise InputError(
                "The objective worst_lab needs several labs. Give several INPUTs, or use worst_quarter."
            )
        if "cost" in goals.directions:
            from indexsearch.features.cost import Costs

            costs = Costs(fit_terms(cohort, decided).columns, cohort.extraction, decided.feature_costs)
            decided = decided.model_copy(update={"feature_costs": costs.by_feature})
        return cohort, resolved.model_copy(update={"search": decided})

    def search(self, cohort: Cohort, resolved: Problem, checkpoint: Checkpoint = NO_CHECKPOINT) -> Front:
        """Find the front, and say what its user must know."""
        settings = resolved.search
        for sentence in cohort.notes:
            warn(sentence)
        announce_scale(cohort, self.problem.search, settings)
        with blaming(source_name(self.source)):
            front = find_front(cohort, settings, self.workers, checkpoint, self.extensions)
            if self.problem.search.indices > 1 and (advice := why_no_xgboost()):
                warn(f"Only one index was found. {advice}")
            elif self.problem.search.indices > 1:
                _, *others = with_complements(front.best, cohort, settings, self.workers)
                front = replace(front, complements=tuple(index.formula for index in others))
        if unusable := [
            f"{name} {reason}" for name, reason in front.left_out.items() if reason != "forbidden"
        ]:
            warn(f"Left out of formulas: {'; '.join(unusable)}.")
        for sentence in design_of(cohort).figures.doubts(cohort.values(front.best), cohort):
            warn(sentence)
        for sentence in cautions(front.best, cohort):
            note(sentence)
        return replace(front, origin={**front.origin, **timing_of(cohort, resolved)})

    def run_in(self, claimed: Claim, with_report: bool = True) -> stored.Run:
        """Search into a folder. An earlier run there is replaced only once there is a front to replace it."""
        from indexsearch.study.report import write_run_report

        cohort, resolved = self.load(for_controls=True)
        described = {
            name: value for name, value in resolved.flat().items() if SECTION_OF[name] != "evaluation"
        }
        described["normalised"] = cohort.normalised
        described |= self.extensions.described() | {"feature_costs": self.problem.search.feature_costs}
        checkpoint = claimed.checkpoint(described, cohort)
        if claimed.resumes_finished_job:
            return stored.Run.open(claimed.folder)
        if costs := checkpoint.load("costs") or resolved.search.feature_costs:
            # Timings vary, so a resumed search keeps those that it began with.
            checkpoint.store("costs", costs)
            resolved = resolved.replace(feature_costs=costs)
        try:
            front = self.search(cohort, resolved, checkpoint)
        except (SearchInterrupted, ObjectiveError) as stop:
            if stop.front is not None:
                self._save(claimed, resolved, cohort, stop.front)
            raise
        run = self._save(claimed, resolved, cohort, front)
        if with_report:
            write_run_report(run)
        claimed.finish()
        return run

    def _save(self, claimed: Claim, resolved: Problem, cohort: Cohort, front: Front) -> stored.Run:
        path = os.path.abspath(self.source) if isinstance(self.source, str | os.PathLike) else None
        versions = stored.library_versions()
        run = stored.Run(
            claimed.folder, resolved, cohort, front, path, versions, bool(self.extensions.objectives)
        )
        run.save()
        return run


def load_cohort(
    source: Any,
    *,
    problem: Problem | PathLike | None = None,
    ch_names: Sequence[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    **settings: Unpack[Settings],
) -> Cohort:
    """Give the fragments and features that `discover` would search, with the same arguments."""
    extensions, plain = Extensions.taken_from(settings)
    return SearchJob(
        source, load_problem(problem, **plain), Workers(jobs, scheduler), ch_names, extensions
    ).load()[0]


def discover(
    source: Any,
    *,
    output: PathLike | None = None,
    problem: Problem | PathLike | None = None,
    objective: Callable[..., Any] | None = None,
    callback: Callable[[Any], Any] | None = None,
    ch_names: Sequence[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    resume: bool = False,
    **settings: Unpack[Settings],
) -> Front:
    """Search for short formulas that tell two states apart, or that follow a number.

    Parameters
    ----------
    source
        A feature table, as a file or DataFrame, or anything that `extract` takes. Several labs are a list
        or dict of tables or, with ``labs=True``, of folders and manifests too.
    output
        A run folder to write. With one, finished work is checkpointed and Ctrl-C keeps the front so far.
    problem, **settings
        See `load_problem`; for example ``states=("W", "N1"), max_terms=5, seed=0``.
    objective
        ``objective(values, cohort)``, a measure of an index's values to maximise in place of separation.
        For several, give ``objectives=[...]`` with names and `Objective` objects.
    callback
        Called with pymoo's algorithm after each generation of the search on everyone. ``algorithm=`` takes a
        name or a pymoo class.
    ch_names
        The channels of arrays.
    jobs, scheduler
        How many cores to use, or the address of a Dask scheduler. The front does not depend on either.
    overwrite, resume
        Replace the run in `output`, or finish it.
    """
    extensions, plain = Extensions.taken_from(settings, objective, callback)
    job = SearchJob(source, load_problem(problem, **plain), Workers(jobs, scheduler), ch_names, extensions)
    if output is None:
        if resume:
            raise InputError("There is nothing to resume without a run folder. Give `output`.")
        cohort, resolved = job.load()
        return job.search(cohort, resolved)
    with claim(Path(output), overwrite, resume) as claimed:
        return job.run_in(claimed).front
