"""Objectives that are computed in Python, formula by formula: the user's own, and the optional ones."""

import copy
import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from indexsearch.cohort.cohort import Cohort, timeline_of
from indexsearch.errors import ObjectiveError
from indexsearch.formula.expression import finite_value_of
from indexsearch.formula.index import Index
from indexsearch.formula.steps import Array, run
from indexsearch.search.objectives.definitions import Objective, ObjectiveSet
from indexsearch.search.objectives.dispatch import UNUSABLE, Scores
from indexsearch.search.objectives.scorers import CompiledScorer
from indexsearch.search.space.genome import SIZE, TERMS, Genome, Genomes, expression_of, spell

_COPIES_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3

OfColumns = Callable[[list[str]], float]
"""An objective that depends only on which columns a formula uses."""


def _for_user(cohort: Cohort) -> Cohort:
    """Copy a cohort, so that a user's function can sort or change its tables without harm."""
    for name in ("people", "fragments", "fragment_rows"):
        getattr(cohort, name)  # Fill these caches once, so that every copy inherits them.
    duplicate = copy.copy(cohort)
    for name in ("epochs", "features", "fragments"):
        vars(duplicate)[name] = getattr(cohort, name).copy(deep=not _COPIES_ON_WRITE)
    return duplicate


def value_of(
    objective: Objective, values: Array, cohort: Cohort, formula: Callable[[], str], takes_index: bool
) -> float:
    """Call the function of an objective, and check that it returns one number."""
    given_cohort = cohort if objective.name in ("worst_lab", "worst_quarter") else _for_user(cohort)
    try:
        keywords = {"index": Index(formula())} if takes_index else {}
        returned = objective.function(values.copy(), given_cohort, **keywords)
    except Exception as error:
        raise ObjectiveError(
            f"The objective {objective.name} raised {error!r} for the formula {formula()}. Correct it, or "
            "let it return NaN for a formula that it cannot score."
        ) from error
    if np.size(returned) != 1 or np.asarray(returned).dtype.kind not in "biuf":
        got = f"shape {np.shape(returned)}" if np.size(returned) != 1 else repr(returned)
        raise ObjectiveError(f"The objective {objective.name} must give one number for a formula; got {got}.")
    number = float(np.asarray(returned).item())
    if np.inf > abs(number) >= -UNUSABLE:
        raise ObjectiveError(
            f"The objective {objective.name} gave {number:g}, which is too large. Scale it down."
        )
    return number


def wants_index(objective: Objective) -> bool:
    """Tell whether the function of an objective has the parameter ``index``."""
    try:
        return "index" in inspect.signature(objective.function).parameters
    except ValueError:
        return False


class ExtendedScorer:
    """Adds objectives to those of a compiled scorer. Each formula is computed once, and kept in `known`.

    `of_values` are functions of an index's values, and `of_columns` are functions of the columns it uses.
    """

    orients = True

    def __init__(
        self,
        compiled: CompiledScorer,
        cohort: Cohort,
        objective_set: ObjectiveSet,
        of_values: Mapping[str, Objective],
        of_columns: Mapping[str, OfColumns],
    ) -> None:
        self.compiled = compiled
        self.terms = compiled.terms
        self.space = compiled.space
        self.objective_set = objective_set
        self.cohort = cohort
        self._of_columns = of_columns
        self._of_values = {name: (each, wants_index(each)) for name, each in of_values.items()}
        self._columns = {name: cohort.features[name].to_numpy(dtype=float) for name in self.terms.columns}
        self._names, self._signs = objective_set.columns, objective_set.signs
        self.known: dict[bytes, Array] = {}

    def _values(self, genome: Genome) -> Array:
        if self.cohort.whole:
            return self.cohort.values(Index(spell(genome, self.terms)))
        values = finite_value_of(expression_of(genome, self.terms), self._columns.__getitem__)
        steps = [step.start() for step in self.terms.chain]
        return run(steps, values, timeline_of(self.cohort)) if steps else values

    def _extended(self, genome: Genome, separation: float, oscillation: float) -> Array:
        """Return a genome's whole row of scores, given the two that the compiled scorer computed."""
        by_name: dict[str, Any] = {"separation": separation, "oscillation": oscillation}
        used = [self.terms.columns[at] for at in genome[TERMS : TERMS + 2 * genome[SIZE] : 2]]
        by_name |= {name: measure(used) for name, measure in self._of_columns.items()}
        values = self._values(genome) if self._of_values else np.empty(0)
        for name, (objective, takes_index) in self._of_values.items():
            by_name[name] = value_of(
                objective, values, self.cohort, lambda: spell(genome, self.terms), takes_index
            )
        scores = np.array([by_name[name] for name in self._names]) * self._signs
        return scores if np.isfinite(scores).all() else self._unusable(UNUSABLE)

    def _unusable(self, how_far: float) -> Array:
        return np.r_[how_far, np.full(len(self._names) - 1, -UNUSABLE)]

    def as_written(self, genomes: Genomes) -> Scores:
        """Score genomes without inverting any."""
        scores = np.empty((len(genomes), len(self._names)))
        for row, (separation, oscillation) in enumerate(self.compiled.as_written(genomes)):
            key = genomes[row].tobytes()
            if key not in self.known and separation > UNUSABLE:
                self.known[key] = self._extended(genomes[row], separation, oscillation)
            scores[row] = self.known[key] if separation > UNUSABLE else self._unusable(separation)
        return scores

    def score_formula(self, formula: str) -> tuple[float, float]:
        """Score any formula. A user's objective may stand in for separation."""
        separation, oscillation = self.compiled.score_formula(formula)
        if "separation" in self._of_values:
            objective, takes_index = self._of_values["separation"]
            separation = value_of(
                objective, self.cohort.values(Index(formula)), self.cohort, lambda: formula, takes_index
            )
        return separation, oscillation

    def score(self, genomes: Genomes) -> Scores:
        """Score genomes, each oriented to rise unless the leading objective is better for its inverse."""
        self.compiled.score(genomes)
        scores = self.as_written(genomes)
        if self.objective_set.lead in self._of_values:
            inverses = genomes.copy()
            inverses[:, TERMS + 1 :: 2] *= -1
            others = self.as_written(inverses)
            is_better = others[:, 0] > scores[:, 0] + 1e-9 * np.abs(scores[:, 0])
            genomes[is_better], scores[is_better] = inverses[is_better], others[is_better]
        return scores
