"""The methods that are scored side by side, with each one's choices made on the training people."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from indexsearch.cohort.cohort import Cohort
from indexsearch.designs import design_of
from indexsearch.evaluation.schema import ALL_FEATURES, ALL_FEATURES_AND_INDEX, DISCOVERED, WITH_LEVEL
from indexsearch.features.columns import select_columns
from indexsearch.formula.chain import LEVEL, Step, level_in, smoother_in
from indexsearch.formula.compute import chain_in, with_level
from indexsearch.formula.index import Index
from indexsearch.formula.named import BEST_CLASSIC, BEST_FEATURE, CLASSIC_RATIOS
from indexsearch.search.baselines import Baselines, Choice
from indexsearch.search.complements import with_complements
from indexsearch.search.objectives.definitions import NO_EXTENSIONS, Extensions
from indexsearch.search.procedure import chosen_formula
from indexsearch.search.space.terms import chain_for
from indexsearch.settings.evaluation import EvaluationSettings
from indexsearch.settings.search import SearchSettings


def as_normalised(formula: str, cohort: Cohort) -> str:
    """Divide a formula by its level if the cohort asks for that, unless it is negative and so has no log."""
    needs_it = cohort.normalised and not level_in(chain_in(formula))
    return (
        with_level(formula, LEVEL) if needs_it and not (cohort.values(Index(formula)) < 0).any() else formula
    )


@dataclass(frozen=True)
class Proposer:
    """Fixed formulas by name and, if it has search settings, a search of the training people."""

    fixed: Mapping[str, str]
    search: SearchSettings | None = None
    extensions: Extensions = NO_EXTENSIONS
    complements: SearchSettings | None = None
    """If given, a classifier gets the first index with as many others as these settings ask for."""

    @property
    def names(self) -> list[str]:
        """The names of the indices."""
        return [*([DISCOVERED] if self.search else []), *self.fixed]

    def describe(self) -> dict[str, object]:
        """Return the fixed formulas and the extensions in JSON's types; the search's settings omit them."""
        return {
            "formulas": dict(self.fixed),
            **self.extensions.described(),
        }

    def __call__(self, training: Cohort) -> dict[str, list[str]]:
        """Return each index's formula, followed by any complements."""
        formulas = {name: [as_normalised(formula, training)] for name, formula in self.fixed.items()}
        if self.search:
            formulas = {DISCOVERED: [chosen_formula(training, self.search, self.extensions)], **formulas}
        if self.complements and self.complements.indices > 1 and formulas:
            name, (first,) = next(iter(formulas.items()))
            formulas[name] = [
                each.formula for each in with_complements(Index(first), training, self.complements)
            ]
        return formulas


class Method(NamedTuple):
    """One method as a fold fixed it, in JSON's types."""

    name: str
    columns: list[str]
    formulas: list[str]
    """A classifier gets these formulas and `columns` as its inputs."""
    alone: str | None = None
    """The formula that is scored by itself, if there is one."""
    direction: int = 1
    training_score: float = float("nan")
    is_chosen: bool = False
    """Whether the formula itself depends on the training people."""
    span: float = 1.0
    """The span of the exponential mean that smooths `columns`."""


def index_method(name: str, formula: str, training: Cohort) -> Method:
    """Return the method for one formula, with its direction fitted on the training people."""
    direction, score = design_of(training).metrics.oriented(training.values(Index(formula)), training)
    return Method(name, [], [formula], formula, direction, score)


def studied_methods(propose: Proposer, training: Cohort) -> list[Method]:
    """Return a method for each index under study."""
    proposed = propose(training).items()
    return [
        index_method(name, formulas[0], training)._replace(formulas=formulas) for name, formulas in proposed
    ]


def _as_methods(chosen: Mapping[str, Choice], every_channel: bool = False) -> Iterator[Method]:
    """Convert baselines to methods. With `every_channel`, a classifier gets a ratio at every channel."""
    for name, (formula, direction, score, candidates) in chosen.items():
        formulas = (
            list(candidates) if every_channel and name in (BEST_CLASSIC, *CLASSIC_RATIOS) else [formula]
        )
        yield Method(
            name, [], formulas, formula, direction, score, len(candidates) > 1 or name == BEST_CLASSIC
        )


def _baselines_of_later_indices(propose: Proposer, training: Cohort) -> Iterator[Method]:
    """Yield the two main baselines again for each given index whose steps differ from the first's."""
    chains = [chain_in(as_normalised(formula, training)) for formula in propose.fixed.values()]
    if propose.search:
        own = chain_for(training, propose.search)
        chains.insert(0, (Step("smooth", np.nan), *own) if propose.search.smoother == "auto" else own)
    for chain in list(dict.fromkeys(chains))[1:]:
        tag = ", ".join(f"{kind} {amount:g}" for kind, amount in chain) or "unsmoothed"
        for method in _as_methods(Baselines(training, chain).simple()):
            if method.name in (BEST_CLASSIC, BEST_FEATURE):
                yield method._replace(name=f"{method.name} ({tag})")


def feature_set_methods(columns: list[str], settings: EvaluationSettings) -> list[Method]:
    """Return a method for each named set of features."""
    sets = settings.feature_sets.items()
    return [Method(name, select_columns(columns, features, None), []) for name, features in sets]


def _with_level(first: Method, propose: Proposer, training: Cohort) -> Iterator[Method]:
    """Yield the first index as ``normalise="recording"`` would make it, with any search repeated."""
    if not level_in(chain_in(first.formulas[0])) and design_of(training).rows.suits_a_level(training):
        method = studied_methods(propose, replace(training, normalised=True))[0]
        yield method._replace(name=first.name + WITH_LEVEL, is_chosen=first.is_chosen)


def _reference_methods(
    studied: list[Method], propose: Proposer, training: Cohort, settings: EvaluationSettings
) -> Iterator[Method]:
    """Yield the baselines. Smoothing alone raises a score, so they are smoothed like the first index."""
    chain = chain_in(studied[0].formulas[0]) if studied else chain_for(training, SearchSettings())
    smoother = smoother_in(chain)
    span = smoother.amount if smoother and smoother.kind == "smooth" else 1.0
    every_column = Method(ALL_FEATURES, list(training.features.columns), [], span=span)
    if studied and settings.normalise == "none":
        yield from _with_level(studied[0], propose, training)
    baselines = Baselines(training, chain)
    chosen = baselines.simple() | baselines.across_channels() | baselines.published()
    if settings.classic_channels == "all" and BEST_CLASSIC in chosen:
        # The best ratio goes to a classifier at every channel too.
        ratios = (chosen[name] for name in CLASSIC_RATIOS if name in chosen)
        chosen[BEST_CLASSIC] = next(each for each in ratios if each.formula == chosen[BEST_CLASSIC].formula)
    yield from _as_methods(chosen, settings.classic_channels == "all")
    yield from _baselines_of_later_indices(propose, training)
    yield every_column
    if studied:
        formulas = list(dict.fromkeys(formula for method in studied for formula in method.formulas))
        yield every_column._replace(name=ALL_FEATURES_AND_INDEX, formulas=formulas)


def fold_methods(propose: Proposer, training: Cohort, settings: EvaluationSettings) -> list[Method]:
    """Return the methods under study, followed by their baselines."""
    studied = studied_methods(propose, training)
    if propose.search:
        studied[0] = studied[0]._replace(is_chosen=True)
    methods = studied + feature_set_methods(list(training.features.columns), settings)
    if settings.references:
        methods += _reference_methods(studied, propose, training, settings)
    # A given formula may have the name of a baseline; only the first is kept.
    names = [method.name for method in methods]
    return [method for position, method in enumerate(methods) if names.index(method.name) == position]
