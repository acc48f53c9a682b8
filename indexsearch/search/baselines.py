"""The simple formulas that a search is compared with, each chosen on training people."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from indexsearch.cohort.cohort import Cohort, calculator
from indexsearch.cohort.labs import evened, lab_of
from indexsearch.cohort.weights import mean_over_people
from indexsearch.designs import design_of
from indexsearch.designs.protocol import Values
from indexsearch.formula.chain import Chain
from indexsearch.formula.compute import with_chain
from indexsearch.formula.expression import Column, Product
from indexsearch.formula.index import Index
from indexsearch.formula.named import (
    BEST_CLASSIC,
    BEST_CLASSIC_PAIR,
    BEST_FEATURE,
    PUBLISHED,
    WITH_LIMITER,
    classic_formulas,
)
from indexsearch.formula.parser import parse, to_text
from indexsearch.metrics.threshold import logs_if_positive


class Choice(NamedTuple):
    """The formula that did best in the training people."""

    formula: str
    direction: int
    score: float
    candidates: Sequence[str]


class Baselines:
    """Chooses baseline formulas with these steps, in each fold without the people that it leaves out."""

    def __init__(self, cohort: Cohort, chain: Chain, folds: Sequence[Sequence[str]] = ((),)) -> None:
        self._cohort, self._chain, self._values = cohort, chain, calculator(cohort)
        self._is_held = [cohort.epochs["subject"].isin(list(people)).to_numpy() for people in folds]
        self._training = [cohort.where(~rows) if rows.any() else cohort for rows in self._is_held]
        self._is_trained = [~np.isin(cohort.people, list(people)) for people in folds]
        self._metrics = design_of(cohort).metrics
        self._trained: dict[str, list[tuple[int, float]]] = {}

    @cached_property
    def _ratios(self) -> dict[str, list[str]]:
        found = classic_formulas(self._cohort.features.columns).items()
        return {name: [with_chain(each, self._chain) for each in own.values()] for name, own in found}

    @cached_property
    def _features(self) -> list[str]:
        # The steps work on logarithms, which a signed feature does not have.
        is_signed = (self._cohort.features < 0).any().items()
        return [to_text(Column(name), () if signed else self._chain) for name, signed in is_signed]

    def _in_training(self, values: Values) -> list[tuple[int, float]]:
        """Return the direction and the score of some values in the training people of each fold."""
        metrics = self._metrics
        if (scores := metrics.own_scores(values, self._cohort)) is not None:
            each = zip(self._is_trained, self._training, strict=True)
            return [metrics.turned(mean_over_people(scores[people], own)) for people, own in each]
        return [
            metrics.oriented(values[~rows], own)
            for rows, own in zip(self._is_held, self._training, strict=True)
        ]

    def _best(self, formulas: Iterable[str], fold: int) -> Choice:
        candidates = list(formulas)
        for formula in candidates:
            if formula not in self._trained:
                self._trained[formula] = self._in_training(self._values(formula))
        scores = np.nan_to_num([self._trained[each][fold][1] for each in candidates], nan=-np.inf)
        best = candidates[scores.argmax()]
        return Choice(best, *self._trained[best][fold], candidates)

    def simple(self, fold: int = 0) -> dict[str, Choice]:
        """Choose the best classic ratio, the best channel of each ratio, and the best single feature."""
        chosen = {name: self._best(formulas, fold) for name, formulas in self._ratios.items()}
        if chosen:
            chosen = {
                BEST_CLASSIC: self._best((each for own in self._ratios.values() for each in own), fold)
            } | chosen
        return chosen | {BEST_FEATURE: self._best(self._features, fold)}

    def across_channels(self, fold: int = 0) -> dict[str, Choice]:
        """Choose the best classic ratio with its numerator at one channel and its denominator at another.

        A whole cap has too many pairs to try. So from each ratio's best channel, one side is moved to the
        best other channel and then the other side is, in both orders.
        """
        found = []
        for formulas in (each for each in self._ratios.values() if len(each) > 1):
            sides = [tree for each in formulas if isinstance(tree := parse(each)[0], Product)]
            start = formulas.index(self._best(formulas, fold).formula)
            for first_side in (0, 1):
                pair = (start, start)
                for side in (first_side, 1 - first_side):
                    moved = (
                        (place, pair[1]) if side == 0 else (pair[0], place) for place in range(len(sides))
                    )
                    pairs = {
                        to_text(Product(sides[above].above, sides[below].below), self._chain): (above, below)
                        for above, below in moved
                        if above != below
                    }
                    found.append(self._best(pairs, fold).formula)
                    pair = pairs[found[-1]]
        return {BEST_CLASSIC_PAIR: self._best(found, fold)} if found else {}

    def published(self, fold: int = 0) -> dict[str, Choice]:
        """Return the published indices whose columns the cohort has, with their own steps."""
        indices = {name: Index.named(name, limiter=name in WITH_LIMITER) for name in PUBLISHED}
        columns = set(self._cohort.features)
        return {
            name: self._best([index.formula], fold)
            for name, index in indices.items()
            if columns >= set(index.columns)
        }

    def validated(self) -> pd.DataFrame:
        """Score the simple and the published baselines on the people that each fold leaves out."""
        scores: dict[str, list[pd.Series]] = {}
        metric = self._metrics.metric
        for fold, (is_held, training) in enumerate(zip(self._is_held, self._training, strict=True)):
            held = self._cohort.where(is_held)
            for name, choice in (self.simple(fold) | self.published(fold)).items():
                rising = choice.direction * logs_if_positive(self._values(choice.formula))
                level, scale = self._metrics.cut(rising[~is_held], training)
                people = self._metrics.scores((rising[is_held] - level) * scale, held)[metric.column]
                scores.setdefault(name, []).append(people)
        rows = []
        for name, folds in scores.items():
            people = pd.concat(folds).fillna(metric.chance)
            people = evened(people, lab_of(self._cohort)[people.index])
            rows.append([name, people.mean(), people.sem()])
        return pd.DataFrame(rows, columns=["name", "validation", "standard_error"])
