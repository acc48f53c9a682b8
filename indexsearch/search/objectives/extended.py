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
        getattr(cohort, name)  # They are worked out once, and the copy inherits them.
    own = copy.copy(cohort)
    for name in ("epochs", "features", "fragments"):
        vars(own)[name] = getattr(cohort, name).copy(deep=not _COPIES_ON_WRITE)
    return own


def value_of(
    objective: Objective, values: Array, cohort: Cohort, formula: Callable[[], str], takes_index: bool
) -> float:
    """Call a user's function, and hold it to giving one number."""
    given_cohort = cohort if objective.name in ("worst_lab", "worst_quarter") else _for_user(cohort)
    try:
        given = objective.function(
            values.copy(), given_cohort, **{"index": Index(formula())} if takes_index else {}
        )
    except Exception as error:
        raise ObjectiveError(
            f"The objective {objective.name} raised {error!r} for the formula {formula()}. Correct it, or "
            "let it return NaN for a formula that it cannot score."
        ) from error
    if np.size(given) != 1 or np.asarray(given).dtype.kind not in "biuf":
        got = f"shape {np.shape(given)}" if np.size(given) != 1 else repr(given)
        raise ObjectiveError(f"The objective {objective.name} must give one number for a formula; got {got}.")
    number = float(np.asarray(given).item())
    if np.inf > abs(number) >= -UNUSABLE:
        raise ObjectiveError(
            f"The objective {objective.name} gave {number:g}, which is too large. Scale it down."
        )
    return number


def wants_index(objective: Objective) -> bool:
    """Tell whether a function has the parameter ``index``."""
    try:
        return "index" in inspect.signature(objective.function).parameters
    except ValueError:
        return False


class ExtendedScorer:
    """Adds objectives to those of a compiled scorer. Each formula is worked out once."""

    orients = True

    def __init__(
        self,
        usual: CompiledScorer,
        cohort: Cohort,
        objective_set: ObjectiveSet,
        of_values: Mapping[str, Objective],
        of_columns: Mapping[str, OfColumns],
    ) -> None:
        self.usual, self.terms, self.space, self.objective_set = (
            usual,
            usual.terms,
            usual.space,
            objective_set,
        )
        self.cohort, self._of_columns = cohort, of_columns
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
        found: dict[str, Any] = {"separation": separation, "oscillation": oscillation}
        used = [self.terms.columns[at] for at in genome[TERMS : TERMS + 2 * genome[SIZE] : 2]]
        found |= {name: measure(used) for name, measure in self._of_columns.items()}
        values = self._values(genome) if self._of_values else np.empty(0)
        for name, (objective, takes_index) in self._of_values.items():
            found[name] = value_of(
                objective, values, self.cohort, lambda: spell(genome, self.terms), takes_index
            )
        scores = np.array([found[name] for name in self._names]) * self._signs
        return scores if np.isfinite(scores).all() else self._unusable(UNUSABLE)

    def _unusable(self, how_far: float) -> Array:
        return np.r_[how_far, np.full(len(self._names) - 1, -UNUSABLE)]

    def as_written(self, genomes: Genomes) -> Scores:
        """Score genomes one by one."""
        scores = np.empty((len(genomes), len(self._names)))
        for row, (separation, oscillation) in enumerate(self.usual.as_written(genomes)):
            if (key := genomes[row].tobytes()) not in self.known and separation > UNUSABLE:
                self.known[key] = self._extended(genomes[row], separation, oscillation)
            scores[row] = self.known[key] if separation > UNUSABLE else self._unusable(separation)
        return scores

    def score_formula(self, formula: str) -> tuple[float, float]:
        """Score any formula. A user's objective may stand in for separation."""
        separation, oscillation = self.usual.score_formula(formula)
        if "separation" in self._of_values:
            own, takes_index = self._of_values["separation"]
            separation = value_of(
                own, self.cohort.values(Index(formula)), self.cohort, lambda: formula, takes_index
            )
        return separation, oscillation

    def score(self, genomes: Genomes) -> Scores:
        """Turn each formula to rise, unless the leading objective is better for its inverse."""
        self.usual.score(genomes)
        scores = self.as_written(genomes)
        if self.objective_set.lead in self._of_values:
            inverses = genomes.copy()
            inverses[:, TERMS + 1 :: 2] *= -1
            others = self.as_written(inverses)
            is_better = others[:, 0] > scores[:, 0] + 1e-9 * np.abs(scores[:, 0])
            genomes[is_better], scores[is_better] = inverses[is_better], others[is_better]
        return scores
