"""The `Study`, and the functions that make one for a single question."""

import contextlib
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from indexsearch.cohort.cohort import Cohort
from indexsearch.compatibility import public
from indexsearch.designs import design_of
from indexsearch.designs.checks import with_distinct_people
from indexsearch.errors import InputError, ObjectiveError, listing, option
from indexsearch.evaluation.evaluation import Evaluation
from indexsearch.features.columns import split_column
from indexsearch.features.pipeline.provenance import (
    warn_if_computed_otherwise,
)
from indexsearch.formula.display import summary_html
from indexsearch.formula.index import Index
from indexsearch.io.recording import warn_of_exclusions
from indexsearch.notes import warn
from indexsearch.search.explaining import Explainer, Explanation
from indexsearch.search.front import Front, SearchInterrupted, study_of
from indexsearch.search.given import as_index, listed_indices
from indexsearch.search.objectives.definitions import Extensions
from indexsearch.search.scoring import SCORES, FormulaScorer
from indexsearch.settings.keywords import Settings
from indexsearch.settings.problem import SECTION_OF, Problem, load_problem, with_settings
from indexsearch.settings.scope import (
    EVERY_SETTING,
    OF_DATA,
    by_own_names,
    given_to,
    settings_in,
    warn_of_kept,
)
from indexsearch.study.claim import CHECKPOINTS, Claim, claim
from indexsearch.study.loading import Input
from indexsearch.study.preparing import Prepared, with_extraction_of
from indexsearch.study.run import (
    EVALUATION,
    RECORD,
    Run,
    identity_of,
    library_versions,
    note_latest,
    write_run_report,
)
from indexsearch.support.files import PathLike, remove
from indexsearch.support.parallel import ALL_CORES, NO_CHECKPOINT, Workers


@public
class Study:
    """Data that is read and prepared once, to be searched, scored and evaluated any number of times.

    Parameters
    ----------
    source
        Anything that `discover` takes. A `Study`, a `Front`, a `Run` or its folder gives its data and
        settings.
    problem, **settings
        See `load_problem`. Here and in the methods, None puts a setting back to the default of the design.
    objective, ch_names, jobs, scheduler
        As for `discover`.

    Examples
    --------
    >>> study = Study(manifest, states="W,N1")
    >>> front = study.search(max_terms=3)
    >>> study.score([front.best, "theta@O1 / alpha@O1"]).columns.tolist()
    ['formula', 'terms', 'separation', 'oscillation', 'auc']
    """

    def __init__(
        self,
        source: Any,
        problem: Problem | PathLike | None = None,
        *,
        objective: Callable[..., Any] | None = None,
        ch_names: Sequence[str] | None = None,
        jobs: int | None = None,
        scheduler: str | None = None,
        **settings: Unpack[Settings],
    ) -> None:
        self._data = prepared(source, problem, settings, objective, ch_names, jobs, scheduler)
        self._data.warn_of_idle(settings, OF_DATA)
        self._evaluations: list[Evaluation] = []

    @classmethod
    def _of(cls, data: Prepared) -> "Study":
        study = cls.__new__(cls)
        study._data = data
        study._evaluations = []
        return study

    @classmethod
    def _of_run(cls, run: Run) -> "Study":
        given = Input(run.source) if run.source else None
        return cls._of(
            Prepared(
                run.cohort, run.problem, run.problem, ALL_CORES, given, lacks_objective=run.own_objective
            )
        )

    @property
    def cohort(self) -> Cohort:
        """The people and epochs that are compared, with their features."""
        return self._data.cohort

    @property
    def problem(self) -> Problem:
        """Every setting, with those filled in that the data decided."""
        return self._data.problem

    def _heading(self) -> str:
        cohort = self.cohort
        words = design_of(cohort).wording
        amounts = words.amounts(len(cohort.fragments), len(cohort.people))
        simulated = " (simulated)" if cohort.simulated else ""
        return (
            f"Study of {words.subject(cohort.states)}: {amounts}{simulated}, {cohort.features.shape[1]} "
            "columns"
        )

    def __repr__(self) -> str:
        return f"<{self._heading()}>"

    def _repr_html_(self) -> str:
        cohort, made = self.cohort, self.cohort.extraction
        features, channels = zip(*map(split_column, cohort.features), strict=True)
        facts = {
            "Design": cohort.design,
            "Features": listing(dict.fromkeys(features), 20),
            "Channels": listing(dict.fromkeys(filter(None, channels)), 20),
            "Epochs": f"{len(cohort.epochs):,}" + (f" of {made.epoch:g} s" if made else ""),
            "Epochs dropped": listing(f"{count} ({reason})" for reason, count in cohort.screened.items()),
            "Left out": listing((each.name for each in cohort.excluded), 5),
        }
        return summary_html(self._heading(), *(f"{name}: {value}" for name, value in facts.items() if value))

    def search(
        self,
        *,
        output: PathLike | None = None,
        objective: Callable[..., Any] | None = None,
        callback: Callable[[Any], Any] | None = None,
        jobs: int | None = None,
        scheduler: str | None = None,
        overwrite: bool = False,
        resume: bool = False,
        **settings: Unpack[Settings],
    ) -> Front:
        """Search for short formulas, as `discover` does. The study itself does not change.

        Parameters
        ----------
        output, objective, callback, jobs, scheduler, overwrite, resume
            As for `discover`.
        **settings
            Those of the search and of a later evaluation. ``channels`` and ``features`` choose among the
            columns that the study has, in the epochs that it kept. The other settings of the data cannot
            change.

        Returns
        -------
        Front
            The best formulas of each size, with one chosen as ``best``.

        Examples
        --------
        >>> headset = study.search(channels="O1", max_terms=2)
        >>> all(column.endswith("@O1") for column in headset.best.columns)
        True
        """
        data = with_workers(self._data, jobs, scheduler).changed(settings, objective, callback)
        with _folder_for(output, overwrite, resume) as claimed:
            return searched(data, settings, claimed)

    def score(self, formulas: Any) -> pd.DataFrame:
        """Score any formulas on all the people of the study. These are training scores.

        Parameters
        ----------
        formulas
            A formula, a published name, an index file, an `Index` or a `Front`; a list of those; or a dict,
            whose keys label the rows.

        Returns
        -------
        pandas.DataFrame
            ``formula, terms, separation, oscillation`` and the design's metric: ``auc``,
            ``balanced_accuracy`` or ``spearman``. A formula is taken in whichever direction it rises.
            Separation has the ridge of the study's own search or, for a front found in it, of that search.

        Examples
        --------
        >>> study.score({"found": front.best, "classic": "theta@O1 / alpha@O1"}).index.tolist()
        ['found', 'classic']
        """
        if isinstance(formulas, Front) and formulas.study not in (None, self):
            own = study_of(formulas)
            if own._data.reading is self._data.reading:
                return own.score(formulas)
        labels, indices = listed_indices(formulas)
        self._data.check_steps(indices)
        design = design_of(self.cohort)
        rows = []
        for index in indices:
            warn_if_computed_otherwise(index.formula, index.extraction, self.cohort.extraction, index.columns)
            scorer = self._scorer_for(index)
            metric = design.metrics.oriented(scorer.cohort.values(index), scorer.cohort)[1]
            objectives = (self._scorer if self._scorer.has_columns_of(index) else scorer).objectives(index)
            rows.append([index.formula, index.terms, *objectives, metric])
        table = pd.DataFrame(rows, labels, [*SCORES, design.metric.column])
        undefined = table["formula"][table["separation"].isna()]
        if len(undefined):
            warn("no_separation", formulas=undefined)
        return table

    def explain(self, index: Any) -> Explanation:
        """Measure what each term of a formula adds, and how much its electrodes matter, on all the people.

        Parameters
        ----------
        index
            An `Index`, a formula, a published name, an index file, or a `Front` for its chosen row.

        Returns
        -------
        Explanation
            The score without each term, and with other electrodes.

        Examples
        --------
        >>> sorted(study.explain("theta@O1 / alpha@O1").terms["column"])
        ['alpha@O1', 'theta@O1']
        """
        index = as_index(index, as_published=True)
        self._data.check_steps([index])
        warn_if_computed_otherwise(index.formula, index.extraction, self.cohort.extraction, index.columns)
        cohort = self._scorer_for(index).cohort
        return Explainer(cohort).explain(replace(index, extraction=index.extraction or cohort.extraction))

    @cached_property
    def _scorer(self) -> FormulaScorer:
        return self._data.scorer()

    @cached_property
    def _widest(self) -> list[tuple[Prepared, FormulaScorer]]:
        """The study's data, and after it any that was extended for a formula."""
        return [(self._data, self._scorer)]

    def _scorer_for(self, index: Index) -> FormulaScorer:
        """Return a scorer whose cohort has all that an index needs, and keep it for the next."""
        data, _ = self._widest[-1]
        wider = data.including([index.formula])
        if wider is not data:
            self._widest[1:] = [(wider, wider.scorer())]
        return self._widest[-1][1]

    def evaluate(self, formulas: Any = None, **arguments: Any) -> Evaluation:
        """Score a search or given formulas on people left out, as `evaluate` does.

        Without `formulas` or ``feature_sets``, the study's search is repeated in each fold; with ``test``,
        it is run once and its chosen formula is scored.

        Parameters
        ----------
        formulas
            Formulas, as for `evaluate`; or a `Front`, which is evaluated as its run would be.
        **arguments
            Any other arguments of `evaluate`, such as ``test`` or ``classifiers``.

        Returns
        -------
        Evaluation
            The scores, comparisons and checks.
        """
        from indexsearch.study.evaluate import evaluate

        if isinstance(formulas, Front):
            return evaluate(formulas, **arguments)
        return evaluate(self, formulas=formulas, **arguments)

    def _evaluations_of(self, front: Front) -> list[Evaluation]:
        """Return the evaluations of one front. Filtered fronts share their study with the whole one."""
        return [each for each in self._evaluations if each.search == identity_of(self.cohort, front)]

    def _as_run(self, front: Front, folder: Path) -> Run:
        data = self._data
        own_objective = data.lacks_objective or bool(data.extensions.objectives)
        path = data.input.path if data.input else None
        return Run(folder, data.problem, data.cohort, front, path, library_versions(), own_objective)

    def _save(self, front: Front, folder: PathLike, overwrite: bool) -> None:
        with claim(Path(folder), overwrite) as claimed:
            run = self._as_run(front, claimed.folder)
            run.save()
            remove(run.folder / CHECKPOINTS)
            for evaluation in self._evaluations_of(front):
                evaluation.save(run.folder / EVALUATION / evaluation.kind)
                note_latest(evaluation, run)
            write_run_report(run)


def with_workers(data: Prepared, jobs: int | None, scheduler: str | None) -> Prepared:
    """Return the data with other workers, if `jobs` or `scheduler` is given."""
    return data if jobs is None and scheduler is None else replace(data, workers=Workers(jobs, scheduler))


def prepared(
    source: Any,
    problem: Problem | PathLike | None,
    settings: Mapping[str, Any],
    objective: Callable[..., Any] | None = None,
    ch_names: Sequence[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Prepared:
    """Read an input, or take the data that a study, a front, a run or a cohort already holds."""
    if isinstance(source, str | os.PathLike) and Path(source, RECORD).is_file():
        source = Run.open(source)
    if not isinstance(source, Study | Front | Run | Cohort):
        extensions, plain = Extensions.taken_from(by_own_names(settings), objective)
        given = source if isinstance(source, Input) else Input(source, ch_names)
        data = Prepared.read(given, with_settings(load_problem(problem), plain), Workers(jobs, scheduler))
        warn_of_exclusions(data.cohort.excluded)
        return replace(data, extensions=extensions)
    if ch_names is not None:
        raise InputError(
            f"{option('ch_names')} names the channels of arrays, and this data has been read. Drop it."
        )
    if isinstance(source, Cohort):
        data = _of_cohort(source, problem)
    elif problem is not None:
        raise InputError(
            f"This data has its settings already. Drop {option('problem')}, and give those that differ."
        )
    else:
        if isinstance(source, Run):
            source = source.front
        data = (study_of(source) if isinstance(source, Front) else source)._data
        if not data.kinds:
            data = replace(data, cohort=with_distinct_people(data.cohort))
    return with_workers(data, jobs, scheduler).changed(settings, objective)


def prepared_for(
    indices: Sequence[Index],
    source: Any,
    problem: Problem | PathLike | None,
    settings: Mapping[str, Any],
    objective: Callable[..., Any] | None = None,
    ch_names: Sequence[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    only_those: bool = False,
) -> Prepared:
    """Prepare data for fitting a model to some indices, with their features computed as they specify.

    Data that has been read takes only the ``[evaluation]`` table of a `problem`. With `only_those`, an input
    need give no other features.
    """
    formulas = [index.formula for index in indices]
    if not isinstance(source, Study | Front | Run | Cohort):
        asked = with_extraction_of(indices, load_problem(problem)).replace(**settings)
        return Prepared.read(Input(source, ch_names), asked, Workers(jobs, scheduler), formulas, only_those)
    if problem is not None and not isinstance(source, Cohort):
        table = load_problem(problem).evaluation.model_dump()
        if table["normalise"] in ("none", "auto") and prepared(source, None, {}).cohort.normalised:
            table["normalise"] = "recording"
        problem = None
        settings = table | dict(settings)
    return prepared(source, problem, settings, objective, ch_names, jobs, scheduler).including(formulas)


def _of_cohort(cohort: Cohort, problem: Problem | PathLike | None) -> Prepared:
    """Wrap a cohort, with the problem's settings filled in from how the cohort was made."""
    asked = load_problem(problem or cohort.design)
    if asked.study.design != cohort.design:
        raise InputError(f"The cohort was loaded for the design {cohort.design}. Give that problem.")
    normalise = None
    if cohort.normalised:
        normalise = "recording"
    elif asked.evaluation.normalise == "auto":
        normalise = "none"
    known = asked.replace(states=cohort.states, normalise=normalise)
    known = known.model_copy(update={"extraction": cohort.extraction or known.extraction})
    return Prepared(cohort, known, known, ALL_CORES)


def released_settings(
    job: str, source: Any, problem: Any, settings: Mapping[str, Any], used: frozenset[str]
) -> dict[str, Any]:
    """Check a function's settings with `given_to`. None keeps a setting, but for a `Study` it resets one."""
    if isinstance(source, Study):
        return given_to(job, settings, used) | {
            name: None for name, value in settings.items() if value is None
        }
    if None in settings.values():
        own = source.front if isinstance(source, Run) else source
        warn_of_kept(settings, study_of(own).problem if isinstance(own, Front) else load_problem(problem))
    return given_to(job, settings, used)


@contextlib.contextmanager
def _folder_for(output: PathLike | None, overwrite: bool, resume: bool) -> Iterator[Claim | None]:
    if output is not None:
        with claim(Path(output), overwrite, resume) as claimed:
            yield claimed
    elif resume:
        raise InputError(f"There is nothing to resume without a run folder. Give {option('output')}.")
    else:
        yield None


def searched(
    data: Prepared,
    settings: Mapping[str, Any],
    claimed: Claim | None,
    with_report: bool = True,
    references: bool = True,
) -> Front:
    """Search, and write any run folder. An earlier run there is replaced only once there is a front."""
    data = data.for_search()
    data.warn_of_idle(settings, settings_in("search"))
    checkpoint = NO_CHECKPOINT
    if claimed:
        described = {
            name: value for name, value in data.problem.flat().items() if SECTION_OF[name] != "evaluation"
        }
        described |= data.extensions.described()
        described |= {"normalised": data.cohort.normalised, "feature_costs": data.asked.search.feature_costs}
        checkpoint = claimed.checkpoint(described, data.cohort)
        if claimed.resumes_finished_job:
            return replace(Run.open(claimed.folder).front, study=Study._of(data))
        if costs := checkpoint.load("costs") or data.problem.search.feature_costs:
            # Timings vary, so a resumed search keeps those that it began with.
            checkpoint.store("costs", costs)
            data = replace(data, problem=data.problem.replace(feature_costs=costs))
    study = Study._of(replace(data, extensions=data.extensions._replace(callback=None)))
    try:
        front = replace(data.search(checkpoint, references), study=study)
    except (SearchInterrupted, ObjectiveError) as stop:
        if stop.front is not None:
            stop.front = replace(stop.front, study=study)
            if claimed:
                study._as_run(stop.front, claimed.folder).save()
        raise
    if claimed:
        run = study._as_run(front, claimed.folder)
        run.save()
        if with_report:
            write_run_report(run)
        claimed.finish()
    return front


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
        A feature table, as a file or DataFrame, or anything that `extract` takes; or a `Cohort`. Several labs
        are a list or dict of tables or, with ``labs=True``, of folders and manifests too.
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

    Returns
    -------
    Front
        The best formulas of each size, with one chosen as ``best``.

    Examples
    --------
    >>> front = discover(manifest, states=("W", "N1"), max_terms=3)
    >>> front.best.terms <= 3
    True
    >>> len(front.best.compute(table)) == len(table)
    True
    """
    given = released_settings("discover", source, problem, settings, EVERY_SETTING)
    with _folder_for(output, overwrite, resume) as claimed:
        study = Study(
            source, problem, objective=objective, ch_names=ch_names, jobs=jobs, scheduler=scheduler, **given
        )
        return searched(study._data.changed({}, callback=callback), given, claimed)


def load_cohort(
    source: Any,
    *,
    problem: Problem | PathLike | None = None,
    ch_names: Sequence[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    **settings: Unpack[Settings],
) -> Cohort:
    """Load the epochs and features that `discover` would search.

    Parameters
    ----------
    source, problem, ch_names, jobs, scheduler, **settings
        As for `discover`.

    Returns
    -------
    Cohort
        The people and epochs that are compared, with their features.

    Examples
    --------
    >>> cohort = load_cohort(manifest)
    >>> len(cohort.people), cohort.states
    (6, ('W', 'N1'))
    """
    given = released_settings(
        "load_cohort",
        source,
        problem,
        settings,
        OF_DATA | settings_in("normalise", "smoother", "scale_free", "sham"),
    )
    return Study(source, problem, ch_names=ch_names, jobs=jobs, scheduler=scheduler, **given).cohort
