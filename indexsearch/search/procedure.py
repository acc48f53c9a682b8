"""The whole procedure: make the problem, search everyone, repeat that in inner folds, and choose a size."""

from dataclasses import replace
from functools import cached_property, partial
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from indexsearch.cohort.cohort import Cohort
from indexsearch.cohort.labs import labs_in
from indexsearch.cohort.weights import MIN_PEOPLE
from indexsearch.designs import design_of
from indexsearch.errors import InputError, ObjectiveError, listing, option
from indexsearch.formula.editing import is_first_of_its_kind
from indexsearch.formula.index import Index, form_of
from indexsearch.search import validation
from indexsearch.search.archive import Outcome
from indexsearch.search.baselines import Baselines
from indexsearch.search.compiling import compile_on_two_cores
from indexsearch.search.exact import announce_or_refuse
from indexsearch.search.front import COLUMNS, Front, SearchInterrupted
from indexsearch.search.nsga2 import FormulaProblem
from indexsearch.search.objectives.definitions import NO_EXTENSIONS, USUAL, Extensions, ObjectiveSet
from indexsearch.search.objectives.designs import objectives_of
from indexsearch.search.objectives.extended import value_of, wants_index
from indexsearch.search.objectives.scorers import CompiledScorer
from indexsearch.search.references import classic_references, without_fast_bands
from indexsearch.search.scoring import FormulaScorer
from indexsearch.search.space.terms import chain_for
from indexsearch.search.strategies import strategy_of, with_scale_decided
from indexsearch.settings.search import SearchSettings, brief
from indexsearch.support.parallel import (
    ALL_CORES,
    NO_CHECKPOINT,
    SERIAL,
    Checkpoint,
    Workers,
    map_tasks,
    single_threaded_blas,
)
from indexsearch.support.progress import progress


def problem_of(cohort: Cohort, settings: SearchSettings, extensions: Extensions) -> FormulaProblem:
    """Make the pymoo problem of a cohort. Settings such as ``smoother="auto"`` are decided on its people."""
    settings = objectives_of(cohort).settled(cohort, settings)
    return FormulaProblem(
        strategy_of(settings.objectives).scorer(cohort, settings, extensions), cohort, settings
    )


_EVERYONE = "everyone"


class _Search:
    """One search's settings, to be applied to everyone and to each inner fold."""

    def __init__(self, cohort: Cohort, settings: SearchSettings, extensions: Extensions) -> None:
        self.cohort = cohort
        self.asked = with_scale_decided(cohort, settings)
        self.extensions = extensions
        self.design = design_of(cohort)
        self.strategy = strategy_of(settings.objectives)
        self.objective_set = ObjectiveSet.from_names(settings.objectives, extensions.objectives)
        if "separation" in extensions.objectives and "separation" not in self.objective_set.directions:
            raise InputError(
                "objective= stands in for separation, which objectives= does not list. Give one of them."
            )
        self.folds = self.strategy.inner_folds(cohort, settings)

    @cached_property
    def settings(self) -> SearchSettings:
        """The settings of the search on everyone."""
        return objectives_of(self.cohort).settled(self.cohort, self.asked)

    def check_people(self) -> None:
        """Refuse to choose a size on too few people."""
        people = self.design.rows.scorable(self.cohort)
        if self.folds and len(people) < MIN_PEOPLE:
            shorter = f", or lower {option('min_window')}" if self.cohort.design == "step" else ""
            raise InputError(
                f"Too few people to validate: only {len(people)} ({listing(people)}) with a usable "
                f"{self.design.wording.fragment}, and choosing a formula on people left out takes "
                f"{MIN_PEOPLE} or more. Add people{shorter}; `inspect` shows who was left out."
            )

    def size(self, rows: list[list[Any]], folds: list[validation.FoldResult]) -> int:
        """Choose the number of terms."""
        if folds:
            return validation.chosen_size(folds, rows, self.settings)
        return self.strategy.unvalidated_size(rows, self.settings)

    def front_of(
        self, people: Cohort, settings: SearchSettings, workers: Workers, checkpoint: Checkpoint
    ) -> list[list[Any]]:
        """Search some of the people, and return the rows of their front."""
        problem = problem_of(people, settings, self.extensions)
        quiet = self.extensions._replace(callback=None)
        *_, result = self.strategy.search(problem, workers, checkpoint, quiet)
        return self._without_rewrites(result.front())

    def _without_rewrites(self, rows: list[list[Any]]) -> list[list[Any]]:
        """Drop the rows that rank epochs as an earlier one does, unless they may matter or are asked for."""
        if self.extensions.objectives or self.asked.rewrites:
            return rows
        return list(compress(rows, is_first_of_its_kind(row[0] for row in rows)))

    def _user_score(self, formula: str, people: Cohort) -> float | None:
        """Score a formula by the user's leading objective, so that higher is better; None if undefined."""
        objective = self.extensions.objectives[self.objective_set.lead]
        value = value_of(
            objective, people.values(Index(formula)), people, lambda: formula, wants_index(objective)
        )
        return value * self.objective_set.signs[0] if np.isfinite(value) else None

    def fold(self, workers: Workers, checkpoint: Checkpoint, number: int) -> validation.FoldResult:
        """Search without the people of one inner fold, and score each size on those people."""
        training, held_out = self.cohort.without(self.folds[number]), self.cohort.only(self.folds[number])
        front = self.front_of(training, brief(self.asked), workers, checkpoint.within(f"shards-{number}"))
        user_score = self._user_score if self.objective_set.lead in self.extensions.objectives else None
        return validation.score_fold(
            front,
            training,
            held_out,
            self.asked.max_terms,
            user_score,
            "channels" in self.objective_set.directions,
        )

    def repeat(self, size: int, number: int) -> str:
        """Search two thirds of the people, drawn at random, for a formula of this size."""
        seed = int(np.random.default_rng([self.asked.seed, number]).integers(2**31))
        people = self.cohort.without(self.design.rows.folds(self.cohort, 3, seed)[0])
        settings = self.asked.model_copy(update={"seed": seed, "max_terms": max(size, 2)})
        return validation.best_up_to(self.front_of(people, settings, SERIAL, NO_CHECKPOINT), size)

    def validate(self, workers: Workers, checkpoint: Checkpoint) -> list[validation.FoldResult]:
        """Run every inner fold."""
        # An exact search has shards enough to fill any number of workers; NSGA-II is best spread by fold.
        over_folds, within = (SERIAL, workers) if self.settings.method == "exact" else (workers, SERIAL)
        task = partial(self.fold, within, checkpoint if over_folds is SERIAL else NO_CHECKPOINT)
        return map_tasks(
            task, range(len(self.folds)), over_folds, "Choosing the size", checkpoint.within("folds")
        )

    def front(self, outcome: Outcome, folds: list[validation.FoldResult], complete: bool) -> Front:
        """Make the `Front` from the search on everyone and from the inner folds."""
        rows = self._without_rewrites(outcome["front"])
        table = self._table(rows)
        size = self.size(rows, folds)
        runners_up = self._table(self._without_rewrites(rows + outcome["runners_up"]))
        extras: dict[str, Any] = {}
        metric = self.design.metric
        validated = list(dict.fromkeys([f"validation_{metric.column}", "validation_auc"]))
        table[validated] = np.nan
        if folds:
            sizes = extras["validation"] = validation.validation_table(folds, metric.column)
            for name in sizes.columns.intersection(validated):
                table[name] = table["terms"].map(sizes.set_index("terms")[name])
            if "by_channels" in folds[0][0]:
                extras["validation_by_channels"] = self._validate_channels(table, folds, validated)
            extras["recurrence"] = validation.recurrence_table(folds, size)
        best = validation.best_up_to(rows, size)
        chosen = table["formula"] == best
        others = [name for name in self.objective_set.columns if name not in USUAL]
        origin = self._origin(len(folds))
        if folds:
            origin["agreement"] = validation.agreement([fold[size - 1]["formula"] for fold in folds], best)
        origin["suggested_row"] = int(chosen.to_numpy().argmax())
        return Front(
            table.assign(row=table.index, chosen=chosen)[
                [*COLUMNS, *validated, "chosen", "scale_free", *others]
            ],
            alternatives=runners_up[~runners_up["formula"].isin(table["formula"])].reset_index(drop=True),
            convergence=pd.DataFrame(
                outcome["convergence"], columns=["generation", "evaluations", "hypervolume", "separation"]
            ),
            left_out=outcome["left_out"],
            extraction=self.cohort.extraction,
            origin=origin,
            complete=complete,
            **extras,
        )

    def _origin(self, inner_folds: int) -> dict[str, Any]:
        """Describe the data and the objectives of the search, for `Front.origin`."""
        labs = labs_in(self.cohort)
        objectives = self.settings.objectives
        user_separation = self.extensions.objectives.get("separation")
        user_lead = self.extensions.objectives.get(self.objective_set.lead)
        return {
            "design": self.design.name,
            "scaling": dict(self.settings.scaling),
            "only_scale_free": self.settings.scale_free,
            "states": list(self.cohort.states),
            "people": len(self.cohort.people),
            "fragments": len(self.cohort.fragments),
            **({"labs": labs} if labs else {}),
            "inner_folds": inner_folds,
            "simulated": self.cohort.simulated,
            "objectives": objectives if isinstance(objectives, str) else dict(self.objective_set.directions),
            "objective": user_separation.name if user_separation else None,
            "size_by": user_lead.name if user_lead else None,
            "algorithm": self.extensions.described()["algorithm_class"] or self.settings.algorithm,
        }

    def _validate_channels(
        self, table: pd.DataFrame, folds: list[validation.FoldResult], validated: list[str]
    ) -> pd.DataFrame:
        """Score each row by its numbers of terms and channels, and return the scores by channels alone."""
        channels = table["channels"].clip(lower=1)
        longest = self.settings.max_terms
        sizes = (
            table["terms"] if "terms" in self.objective_set.directions else pd.Series(longest, table.index)
        )
        for terms in sorted({*sizes, longest}):
            scores = validation.channel_table(folds, terms, channels.max(), self.design.metric.column)
            table.loc[sizes == terms, validated] = scores[validated].to_numpy()[channels[sizes == terms] - 1]
        return scores

    def with_references(self, front: Front, workers: Workers, checkpoint: Checkpoint) -> Front:
        """Add the baselines, the stability over repeats, and the best formulas without fast bands."""
        chain = chain_for(self.cohort, self.settings)
        if self.folds:
            front = replace(front, rivals=Baselines(self.cohort, chain, self.folds).validated())
        if self.asked.repeats:
            repeats = range(self.asked.repeats)
            task = partial(self.repeat, front.best.terms)
            formulas = map_tasks(task, repeats, workers, "Repeating", checkpoint.within("repeats"))
            counted = {
                "repeats": len(formulas),
                "agreement": validation.agreement(formulas, front.best.formula),
            }
            front = replace(
                front, stability=validation.stability_table(formulas), origin={**front.origin, **counted}
            )
        if "separation" in self.extensions.objectives or not self.strategy.scores_references:
            return front
        scorer = FormulaScorer(self.cohort, self.settings.model_copy(update={"objectives": "step"}))
        slow = without_fast_bands(scorer, front, workers)
        return replace(front, references=classic_references(scorer, chain), without_fast_bands=slow)

    def _table(self, rows: list[list[Any]]) -> pd.DataFrame:
        table = pd.DataFrame(rows, columns=["formula", "terms", *self.objective_set.columns])
        table[self.objective_set.columns] *= self.objective_set.signs
        if "channels" in table:
            table = table.astype({"channels": int})
        # One term over another is of both forms, so it takes the one that was asked for.
        form = self.settings.form
        table.insert(1, "form", table["formula"].map(form_of) if form == "both" else form)
        origin = {"scaling": self.settings.scaling}
        table["scale_free"] = [
            Index(each, self.cohort.extraction, origin).scale_free for each in table["formula"]
        ]
        return table if self.cohort.epochs["follows"].any() else table.assign(oscillation=np.nan)


@single_threaded_blas()
def chosen_formula(cohort: Cohort, settings: SearchSettings, extensions: Extensions) -> str:
    """Return the formula that `find_front` would choose, without making the tables of a front."""
    search = _Search(cohort, settings, extensions)
    search.check_people()
    if settings.method == "exact":
        problem = problem_of(cohort, search.settings, extensions)
        announce_or_refuse(problem.scorer, settings, SERIAL, repeats=max(1, len(search.folds)))
    rows = search.front_of(cohort, search.settings, SERIAL, NO_CHECKPOINT)
    return validation.best_up_to(rows, search.size(rows, search.validate(SERIAL, NO_CHECKPOINT)))


def formula_of_size(cohort: Cohort, settings: SearchSettings, extensions: Extensions, size: int) -> str:
    """Search once, with no inner folds, for the best formula of up to this many terms."""
    small = settings.model_copy(update={"max_terms": min(settings.max_terms, max(size, 2))})
    search = _Search(cohort, small, extensions)
    return validation.best_up_to(search.front_of(cohort, brief(search.asked), SERIAL, NO_CHECKPOINT), size)


@single_threaded_blas()
def find_front(
    cohort: Cohort,
    settings: SearchSettings,
    workers: Workers = ALL_CORES,
    checkpoint: Checkpoint = NO_CHECKPOINT,
    extensions: Extensions = NO_EXTENSIONS,
    references: bool = True,
) -> Front:
    """Find the front of a cohort, and choose a row on people left out of the search.

    The result does not depend on the workers. Ctrl-C raises `SearchInterrupted`, once anything is found,
    and an `ObjectiveError` also brings the front so far.
    Without `references`, the baselines and the other tables for comparison are left empty.
    """
    search = _Search(cohort, settings, extensions)
    result = None
    search.check_people()
    outcome = checkpoint.load(_EVERYONE)
    try:
        if outcome is None:
            problem = problem_of(cohort, search.settings, extensions)
            if settings.method == "exact":
                announce_or_refuse(problem.scorer, settings, workers, repeats=max(1, len(search.folds)))
            with progress("Searching", 100) as advance:
                if workers.threads > 1 and isinstance(problem.scorer, CompiledScorer):
                    compile_on_two_cores(problem.scorer)
                shown, shards = 0.0, checkpoint.within("shards")
                for result in search.strategy.search(problem, workers, shards, extensions):
                    advance(100 * (result.done - shown))
                    shown = result.done
            assert result is not None
            outcome = result.outcome()
            checkpoint.store(_EVERYONE, outcome)
        front = search.front(outcome, search.validate(workers, checkpoint), complete=True)
        with progress("Scoring the baselines" if references else None):
            return search.with_references(front, workers, checkpoint) if references else front
    except (KeyboardInterrupt, ObjectiveError) as stop:
        if outcome is None and result and result.has_front:
            outcome = result.outcome()
        if outcome is None:
            raise
        if isinstance(stop, ObjectiveError):
            stop.front = search.front(outcome, [], complete=False)
            raise
        raise SearchInterrupted(search.front(outcome, [], complete=False)) from None
