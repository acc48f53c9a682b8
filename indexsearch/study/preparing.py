"""The data of a study with its settings: read once, then narrowed, extended and searched.

A report needs the data too, so the compiled search is imported only where it is used.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from indexsearch.cohort.cohort import Cohort, timeline_of
from indexsearch.cohort.copies import people_digests
from indexsearch.cohort.labs import labs_in
from indexsearch.designs import design_of
from indexsearch.errors import InputError, blaming, listing, option
from indexsearch.features.columns import select_columns, split_column
from indexsearch.features.pipeline.provenance import (
    BY_NAME,
    CHOICES,
    differing_references,
    differing_settings,
)
from indexsearch.formula.chain import check_order, level_in, smoother_in
from indexsearch.formula.channels import for_any_channel, terms_of, unreadable
from indexsearch.formula.compute import chain_in
from indexsearch.formula.index import Index
from indexsearch.io.tables.site_names import missing_sites, sites_of
from indexsearch.notes import Note, inform, stored_notes, warn, without_warnings
from indexsearch.search.front import Front
from indexsearch.search.objectives.definitions import NO_EXTENSIONS, Extensions, ObjectiveSet
from indexsearch.search.references import artefact_notes
from indexsearch.search.scoring import FormulaScorer
from indexsearch.search.space.terms import FORBIDDEN, chain_for, fit_terms
from indexsearch.search.strategies import announce_scale, with_scale_decided
from indexsearch.settings.problem import Problem, with_settings
from indexsearch.settings.scope import OF_DATA, by_own_names, warn_of_idle
from indexsearch.study.loading import Input, has_steps, read_cohort, timing_of, with_normalisation
from indexsearch.support.lazy import why_no_xgboost
from indexsearch.support.parallel import NO_CHECKPOINT, Checkpoint, Workers
from indexsearch.support.progress import progress

# The lowest digests are a random sample, which finds any large overlap and keeps an index file short.
_MOST_DIGESTS = 16
NARROWING = frozenset({"channels", "features"})
"""The settings of the data that can still change once it has been read."""


@dataclass(frozen=True, eq=False)
class Prepared:
    """A cohort and its settings. Every search, score, evaluation and detector starts from one."""

    cohort: Cohort
    problem: Problem
    """The settings, with those that the data decided filled in."""
    asked: Problem
    """The settings as the user gave them."""
    workers: Workers
    input: Input | None = None
    """Where the cohort came from. That of a stored run is not open, and only the muscle check reads it."""
    extensions: Extensions = NO_EXTENSIONS
    lacks_objective: bool = False
    """Whether it was searched by an objective of the user's that a run could not store."""
    reading: object = field(default_factory=object)
    """A token that is shared by every `Prepared` that comes from the same reading of the data."""

    @classmethod
    @progress("Reading the input")
    def read(
        cls,
        given: Input,
        problem: Problem,
        workers: Workers,
        formulas: Sequence[str] = (),
        only_those: bool = False,
    ) -> "Prepared":
        """Compute the problem's features, and those that some formulas need.

        With `only_those`, an input that cannot give all the problem's features need give only the formulas'.
        """
        whole = any(map(chain_in, formulas))
        complaint = ""
        given.open(problem, terms_of(formulas), is_test=only_those)
        try:
            data = cls(*read_cohort(given, problem, workers, whole), problem, workers, given)
        except InputError as error:
            if not (only_those and formulas):
                raise
            present = []
            missing = terms_of(formulas)
            complaint = str(error)
        else:
            missing = unreadable(formulas, data.cohort.features)
            if not missing:
                return data
            present = list(data.cohort.features)
        lacks = f"{given.name} does not give {listing(missing)}, which the formula needs."
        problem = _asking_for(problem, present, missing)
        try:
            data = cls(*read_cohort(given, problem, workers, whole), problem, workers, given)
        except InputError as error:
            if str(error) == complaint:
                raise
            tables = ((each.table, each.offer) for each in given.labs.values() if each.table is not None)
            advice = next(filter(None, (missing_sites(missing, *each) for each in tables)), error)
            raise InputError(f"{lacks} {advice}") from error
        if unreadable(formulas, data.cohort.features):
            raise InputError(f"{lacks} Spell it with these columns: {listing(data.cohort.features)}.")
        return data

    @property
    def name(self) -> str:
        """The name of the input in messages."""
        return self.input.name if self.input else "The cohort"

    @property
    def kinds(self) -> set[str]:
        """What the input holds, if it is open: ``signal``, a ``table``, or both."""
        return self.input.kinds if self.input else set()

    def _lacks_whole(self) -> bool:
        return not (self.cohort.whole or design_of(self.cohort).rows.are_whole_recordings)

    def _read_again(self, formulas: Sequence[str] = ()) -> "Prepared":
        """Make the cohort afresh from the open input, whose warnings have been given."""
        assert self.input is not None
        with without_warnings():
            again = Prepared.read(self.input, self.asked, self.workers, formulas)
        return replace(self, cohort=again.cohort, problem=again.problem, asked=again.asked)

    def including(self, formulas: Iterable[str]) -> "Prepared":
        """Return the data with the columns that formulas need, and whole recordings if they have steps."""
        formulas = list(formulas)
        missing = unreadable(formulas, self.cohort.features)
        if self.kinds and (missing or (self._lacks_whole() and any(map(chain_in, formulas)))):
            return self._read_again(formulas)
        if missing:
            raise InputError(
                f"The study has no column {listing(missing)}, and cannot compute more. Give its input "
                "instead."
            )
        return self

    def changed(self, settings: Mapping[str, Any], objective: Any = None, callback: Any = None) -> "Prepared":
        """Return the data with further settings. The epochs cannot change, but columns may be left out."""
        given, plain = Extensions.taken_from(by_own_names(settings), objective, callback)
        problem, asked = (with_settings(each, plain) for each in (self.problem, self.asked))
        now = asked.flat()
        resolved = self.problem.flat()
        before = self.asked.flat()
        different = {name for name in OF_DATA if now[name] not in (before[name], resolved[name])}
        if fixed := sorted(different - NARROWING):
            raise InputError(
                f"The data has been read, which fixed {listing(map(option, fixed))}. Drop that here, or "
                "start again from the input."
            )
        extensions = Extensions(
            given.objectives if objective or "objectives" in settings else self.extensions.objectives,
            given.algorithm if "algorithm" in settings else self.extensions.algorithm,
            callback,
        )
        problem = self.problem.model_copy(update={"search": problem.search, "evaluation": problem.evaluation})
        data = replace(self, problem=problem, asked=asked, extensions=extensions)
        # A table is cheap to go through again, and then gives just what a new study of it would.
        if (different and data.kinds == {"table"}) or (
            data.kinds and has_steps(asked) and data._lacks_whole()
        ):
            return data._read_again()
        data = data._narrowed(different) if different else data
        cohort, problem = with_normalisation(data.cohort, data.problem)
        return replace(data, cohort=cohort, problem=problem)

    def _narrowed(self, names: Collection[str]) -> "Prepared":
        """Keep the columns of the channels or features that are now asked for."""
        chosen = {name: getattr(self.asked.extraction, name) if name in names else None for name in NARROWING}
        try:
            columns = select_columns(self.cohort.features, chosen["features"], chosen["channels"])
        except InputError as error:
            raise InputError(f"{error} For what was not computed, start again from the input.") from error
        update = {
            "channels": tuple(sites_of(columns)) if chosen["channels"] else None,
            "features": chosen["features"],
        }
        update = {name: value for name, value in update.items() if value}

        def narrowed(part: Cohort) -> Cohort:
            return replace(
                part,
                features=part.features[columns],
                extraction=part.extraction and part.extraction.model_copy(update=update),
                lead_in=part.lead_in and narrowed(part.lead_in),
                whole=part.whole and narrowed(part.whole),
            )

        problem = self.problem.model_copy(
            update={"extraction": self.problem.extraction.model_copy(update=update)}
        )
        return replace(self, cohort=narrowed(self.cohort), problem=problem)

    def warn_of_idle(self, settings: Mapping[str, Any], applied: Collection[str]) -> None:
        """Warn of the given settings that a job has `applied`, but that do nothing with this data."""
        made, asked = self.cohort.extraction, self.asked.extraction
        # A table that says that it was computed in this way has obeyed the setting.
        met = [
            name for name, value in made or () if self.kinds == {"table"} and value == getattr(asked, name)
        ]
        warn_of_idle(settings, set(applied) - set(met), self.asked, self.kinds)

    def scorer(self) -> FormulaScorer:
        """Make the scorer of any formula, by the objectives of this study's search."""
        settings = with_scale_decided(self.cohort, self.problem.search)
        own = {name: each for name, each in self.extensions.objectives.items() if name == "separation"}
        usual = settings.objectives if isinstance(settings.objectives, str) else "step"
        return FormulaScorer(self.cohort, settings.model_copy(update={"objectives": usual}), Extensions(own))

    def check_steps(self, formulas: Iterable[object]) -> None:
        """Refuse a smoother if the rows have no order in time."""
        for step in filter(None, {smoother_in(chain_in(formula)) for formula in formulas}):
            check_order((step,), timeline_of(self.cohort))

    def for_search(self) -> "Prepared":
        """Return the data with the search's open settings decided. Refuse a search that cannot work."""
        cohort, asked = self.cohort, self.problem.search
        if self.lacks_objective and not self.extensions.objectives:
            raise InputError(
                "This run searched with an objective of your own, which it cannot store. Pass it again, as "
                "in evaluate(run, objective=...) or objectives=[...], or score the formula with "
                f"{option('test')}."
            )
        objective_set = ObjectiveSet.from_names(asked.objectives, self.extensions.objectives)
        settings = with_scale_decided(cohort, asked)
        design_of(cohort).rows.check(self.problem)
        if smoother := smoother_in(chain_for(cohort, asked)):
            check_order((smoother,), timeline_of(cohort))
        if design_of(cohort).rows.serves_one_person and len(cohort.people) == 1 and settings.inner_folds:
            cohort = replace(cohort, notes=(*cohort.notes, Note("one_person")))
            settings = settings.model_copy(update={"inner_folds": 0})
        if "worst_lab" in objective_set.directions and not labs_in(cohort):
            raise InputError(
                "The objective worst_lab needs several labs. Give several inputs, or use worst_quarter."
            )
        if "cost" in objective_set.directions:
            from indexsearch.features.cost import Costs

            costs = Costs(fit_terms(cohort, settings).columns, cohort.extraction, settings.feature_costs)
            settings = settings.model_copy(update={"feature_costs": costs.by_feature})
        return replace(self, cohort=cohort, problem=self.problem.model_copy(update={"search": settings}))

    def search(self, checkpoint: Checkpoint = NO_CHECKPOINT, references: bool = True) -> Front:
        """Find the front, and issue its warnings and notes. Call it on the result of `for_search`."""
        from indexsearch.search.procedure import find_front

        cohort, settings = self.cohort, self.problem.search
        for note in stored_notes(cohort.notes):
            warn(note)
        announce_scale(cohort, self.asked.search, settings)
        with blaming(self.name):
            front = find_front(cohort, settings, self.workers, checkpoint, self.extensions, references)
            if settings.indices > 1 and (advice := why_no_xgboost()):
                warn("only_one_index", advice=advice)
            else:
                front = self.with_complements(front)
        if unusable := [f"{name} {reason}" for name, reason in front.left_out.items() if reason != FORBIDDEN]:
            warn("columns_left_out", columns="; ".join(unusable))
        for note in design_of(cohort).metrics.quality_warnings(cohort.values(front.best), cohort):
            warn(note)
        for note in artefact_notes(front.best, cohort):
            inform(note)
        seen = {"people_digests": people_digests(cohort)[:_MOST_DIGESTS]}
        return replace(front, origin={**front.origin, **timing_of(cohort, self.problem), **seen})

    def with_complements(self, front: Front) -> Front:
        """Return the front with as many complements to its chosen row as the settings ask for."""
        settings, indices = self.problem.search, front.indices
        if settings.indices > len(indices):
            from indexsearch.search.complements import with_complements

            indices = with_complements(front.best, self.cohort, settings, self.workers)
        return replace(front, complements=tuple(index.formula for index in indices[1 : settings.indices]))


def _asking_for(problem: Problem, present: Sequence[str], missing: Sequence[str]) -> Problem:
    """Ask for more columns. Whole columns cannot be asked for together with features of every channel."""
    channels = None
    if problem.extraction.any_channel or for_any_channel(missing):
        present = [split_column(name)[0] for name in present]
        channels = problem.extraction.channels
    wanted = {"features": tuple(dict.fromkeys([*present, *missing])), "columns": None, "channels": channels}
    return problem.model_copy(update={"extraction": problem.extraction.model_copy(update=wanted)})


def with_extraction_of(indices: Collection[Index], problem: Problem) -> Problem:
    """Return the problem with the filters, epochs and levels that the given indices were found with."""
    if any(level_in(chain_in(index)) for index in indices):
        problem = problem.replace(normalise="recording")
    stored = [index.extraction for index in indices if index.extraction]
    if not stored:
        return problem
    pairs = [(first, second) for first in stored for second in stored]
    conflicts = sorted({name for pair in pairs for name in differing_settings(*pair)})
    if any(a.reference != b.reference or differing_references(a, b) for a, b in pairs):
        conflicts.append("reference")
    if conflicts:
        raise InputError(f"The given indices differ in {listing(conflicts)}. Evaluate them one at a time.")
    merged = {name: {k: v for each in stored for k, v in getattr(each, name).items()} for name in BY_NAME}
    settings: dict[str, Any] = stored[0].model_dump(exclude=CHOICES) | merged
    return problem.replace(**settings)
