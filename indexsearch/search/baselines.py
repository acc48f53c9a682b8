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
    """A baseline formula: the one of its `candidates` that scored best on the training people."""

    formula: str
    direction: int
    score: float
    candidates: Sequence[str]


class Baselines:
    """Chooses baseline formulas, followed by the steps of `chain`, on the training people of each fold."""

    def __init__(self, cohort: Cohort, chain: Chain, folds: Sequence[Sequence[str]] = ((),)) -> None:
        self._cohort = cohort
        self._chain = chain
        self._values = calculator(cohort)
        self._is_held = [cohort.epochs["subject"].isin(list(people)).to_numpy() for people in folds]
        self._training = [cohort.where(~rows) if rows.any() else cohort for rows in self._is_held]
        self._is_training_person = [~np.isin(cohort.people, list(people)) for people in folds]
        self._metrics = design_of(cohort).metrics
        self._training_scores: dict[str, list[tuple[int, float]]] = {}

    @cached_property
    def _ratios(self) -> dict[str, list[str]]:
        """The formulas of each classic ratio, one for each channel."""
        return {
            name: [with_chain(formula, self._chain) for formula in by_channel.values()]
            for name, by_channel in classic_formulas(self._cohort.features.columns).items()
        }

    @cached_property
    def _features(self) -> list[str]:
        # The steps work on logarithms, which a signed feature does not have.
        is_signed = (self._cohort.features < 0).any().items()
        return [to_text(Column(name), () if signed else self._chain) for name, signed in is_signed]

    def _in_training(self, values: Values) -> list[tuple[int, float]]:
        """Return the direction and the score of some values in the training people of each fold."""
        metrics = self._metrics
        if (scores := metrics.own_scores(values, self._cohort)) is not None:
            folds = zip(self._is_training_person, self._training, strict=True)
            return [metrics.turned(mean_over_people(scores[people], training)) for people, training in folds]
        return [
            metrics.oriented(values[~is_held], training)
            for is_held, training in zip(self._is_held, self._training, strict=True)
        ]

    def _best(self, formulas: Iterable[str], fold: int) -> Choice:
        """Choose the formula with the highest score on the training people of a fold."""
        candidates = list(formulas)
        for formula in candidates:
            if formula not in self._training_scores:
                self._training_scores[formula] = self._in_training(self._values(formula))
        scores = np.nan_to_num([self._training_scores[each][fold][1] for each in candidates], nan=-np.inf)
        best = candidates[scores.argmax()]
        return Choice(best, *self._training_scores[best][fold], candidates)

    def simple(self, fold: int = 0) -> dict[str, Choice]:
        """Choose the best classic ratio, the best channel of each ratio, and the best single feature."""
        chosen = {name: self._best(formulas, fold) for name, formulas in self._ratios.items()}
        if chosen:
            every_ratio = [formula for formulas in self._ratios.values() for formula in formulas]
            chosen = {BEST_CLASSIC: self._best(every_ratio, fold)} | chosen
        return chosen | {BEST_FEATURE: self._best(self._features, fold)}

    def across_channels(self, fold: int = 0) -> dict[str, Choice]:
        """Choose the best classic ratio with its numerator at one channel and its denominator at another.

        A whole cap has too many pairs to try. So the search starts at each ratio's best channel, and moves
        the numerator and then the denominator to its best other channel. It also tries the reverse order.
        """
        winners = []
        for formulas in (each for each in self._ratios.values() if len(each) > 1):
            ratios = [tree for each in formulas if isinstance(tree := parse(each)[0], Product)]
            start = formulas.index(self._best(formulas, fold).formula)
            for first_part in (0, 1):
                pair = (start, start)
                for part in (first_part, 1 - first_part):
                    moved = (
                        (place, pair[1]) if part == 0 else (pair[0], place) for place in range(len(ratios))
                    )
                    pairs = {
                        to_text(Product(ratios[above].above, ratios[below].below), self._chain): (
                            above,
                            below,
                        )
                        for above, below in moved
                        if above != below
                    }
                    winners.append(self._best(pairs, fold).formula)
                    pair = pairs[winners[-1]]
        return {BEST_CLASSIC_PAIR: self._best(winners, fold)} if winners else {}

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
