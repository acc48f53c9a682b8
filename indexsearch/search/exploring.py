"""Local search for objectives that are computed in Python, where every call counts.

Neighbours of the best formulas are drawn by the hundred, and a small model of the scores so far picks the
few that are worth a call. It models a product by its powers and by the mean and the spread of its log index,
which is how most measures of an index depend on them.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.formula.steps import Array
from indexsearch.search.archive import Archive
from indexsearch.search.objectives.dispatch import UNUSABLE
from indexsearch.search.objectives.extended import ExtendedScorer
from indexsearch.search.space.genome import FORM, PRODUCT, SIZE, TERMS, Genomes, blank_genomes
from indexsearch.search.space.moves import balance_each, draw_seeds, mutate_each, respell_each
from indexsearch.support.parallel import stop_if_abandoned

Powers = NDArray[np.int64]
"""A row for each product, and a column for each term of the search."""
_AT_ONCE, _DRAWN, _MODELLED = 16, 600, 200


class Explorer:
    """Tries new neighbours of the formulas in an archive."""

    def __init__(self, scorer: ExtendedScorer, archive: Archive) -> None:
        self._scorer = scorer
        self._archive = archive
        self._space = scorer.space
        logs = pd.DataFrame(scorer.terms.logs(scorer.cohort))
        centred = (logs - logs.mean()).fillna(0).to_numpy()
        self._means = (logs.mean() + np.log(scorer.terms.scales) * (scorer.terms.exponents == 1)).to_numpy()
        self._covariance = centred.T @ centred / len(centred)
        self._products = blank_genomes(0, self._space.max_terms)
        self._merits = np.empty(0)
        self._seen = 0

    def explore(self, tries: int, generator: np.random.Generator) -> int:
        """Score about `tries` new formulas, and return how many were scored."""
        known, idle = self._scorer.known, 0
        start = len(known)
        while len(known) - start < tries and idle < 5:
            front = self._archive.front()[0]
            if not len(front):
                break
            stop_if_abandoned()
            # Half are plain mutations, of the whole front, which serve the other objectives and ratios.
            mutated = front[generator.integers(len(front), size=4 * _AT_ONCE)]
            mutate_each(mutated, self._space, draw_seeds(generator, len(mutated)))
            genomes = np.vstack([self._new(self._promising(generator)), self._new(mutated)])
            before = len(known)
            rising = genomes.copy()
            self._scorer.compiled.score(rising)
            falls = (rising != genomes).any(axis=1)
            for batch, score in (
                (genomes[~falls], self._scorer.as_written),
                (genomes[falls], self._scorer.score),
            ):
                self._archive.offer(batch, score(batch))
            idle = 0 if len(known) > before else idle + 1
        return len(known) - start

    def _new(self, genomes: Genomes) -> Genomes:
        """Return the first few distinct genomes that have not been scored yet."""
        row_of = {genome.tobytes(): row for row, genome in enumerate(genomes)}
        rows = [row for key, row in row_of.items() if key not in self._scorer.known]
        return genomes[rows[: _AT_ONCE // 2]]

    def _powers(self, genomes: Genomes) -> Powers:
        powers = np.zeros((len(genomes), self._space.columns), np.int64)
        np.add.at(
            powers, (np.arange(len(genomes))[:, None], genomes[:, TERMS::2]), genomes[:, TERMS + 1 :: 2]
        )
        return powers

    def _best_products(self) -> tuple[Powers, Array]:
        """Return the best products so far, best first, with their scores on the leading objective."""
        latest = list(self._scorer.known.items())[self._seen :]
        self._seen = len(self._scorer.known)
        genomes = np.frombuffer(b"".join(key for key, _ in latest), np.int64).reshape(
            -1, self._products.shape[1]
        )
        merits = np.array([scores[0] for _, scores in latest])
        is_usable = (genomes[:, FORM] == PRODUCT) & (merits > UNUSABLE)
        genomes = np.vstack([self._products, genomes[is_usable]])
        merits = np.r_[self._merits, merits[is_usable]]
        best = np.argsort(-merits, kind="stable")[: 10 * _MODELLED]
        self._products, self._merits = genomes[best], merits[best]
        return self._powers(self._products), self._merits

    def _neighbours(self, powers: Powers, generator: np.random.Generator) -> Powers:
        """Change each product by one to three moves. Among similar features, one alone seldom helps."""
        rows, most = np.arange(len(powers)), self._space.max_coefficient
        for share in (1, 0.7, 0.4):
            own, second = (
                np.argmax((powers != 0) * generator.random(powers.shape), axis=1) for _ in range(2)
            )
            move, step = generator.random(len(rows)), generator.choice([-1, 1], len(rows))
            other = np.where(move < 0.4, second, generator.integers(powers.shape[1], size=len(rows)))
            is_made = generator.random(len(rows)) < share
            # A term takes over another's whole power, or one step of it, or one power changes alone.
            taken = np.where(move > 0.7, powers[rows, own], step * (generator.random(len(rows)) < 0.6))
            powers[rows, own] -= taken * is_made
            powers[rows, other] += np.where(move > 0.7, taken, step) * is_made
        sizes = np.count_nonzero(powers, axis=1)
        return powers[(sizes > 0) & (sizes <= self._space.max_terms) & (np.abs(powers).max(axis=1) <= most)]

    def _predictors(self, powers: Powers, columns: NDArray[np.bool_]) -> Array:
        """Return the inputs of the model of scores: a row for each product, ending with a constant."""
        spread = np.sqrt(((powers @ self._covariance) * powers).sum(axis=1, keepdims=True).clip(1e-12))
        own, mean = powers[:, columns], powers @ self._means[:, None]
        return np.hstack([own, own / spread, own**2, spread, spread**2, mean**2, spread**0])

    def _leaps(self, best: Powers, merits: Array, generator: np.random.Generator) -> Powers:
        """Return products near the optimum of a simpler model, however far they are from the best so far.

        That model takes the score to be a distance from one unknown index.
        """
        moments = self._covariance + np.outer(self._means, self._means)
        rows = np.c_[best, ((best @ moments) * best).sum(axis=1), np.ones(len(best))]
        distances = (merits[0] * (merits[0] > 0) - merits) ** generator.integers(1, 3)
        # Errors grow with the distance, but only the far formulas tell anything about the rarer columns.
        weights = 1 / (distances + np.median(distances[:_MODELLED]) + 1e-300)
        *slopes, bend, _ = np.linalg.lstsq(rows * weights[:, None], -distances * weights, rcond=None)[0]
        if bend >= 0:
            return best[:0]
        top = np.linalg.lstsq(moments, slopes, rcond=None)[0] / (-2 * bend)
        powers = np.rint(
            top + generator.normal(size=(_AT_ONCE, len(top))) * generator.random((_AT_ONCE, 1)) / 2
        )
        ranks = np.argsort(np.argsort(-np.abs(powers) - np.abs(top), axis=1), axis=1)
        most = self._space.max_coefficient
        powers = (powers * (ranks < self._space.max_terms)).clip(-most, most).astype(np.int64)
        return powers[powers.any(axis=1)]

    def _promising(self, generator: np.random.Generator) -> Genomes:
        """Return neighbours of the best products, sorted by the score that the model predicts."""
        best, merits = self._best_products()
        if not len(best):
            return self._products
        leaps = self._leaps(best, merits, generator) if generator.random() < 0.3 else best[:0]
        best, merits = best[:_MODELLED], merits[:_MODELLED]
        powers, used = best, np.asarray(best.any(axis=0))
        rows = self._predictors(best, used)
        # A distance has a sharp tip, and its square is smooth. The height of the tip has to be guessed.
        tip = merits[0] + np.ptp(merits) * 10 ** generator.uniform(-1, 1.5)
        if merits[0] < 0 and generator.random() < 0.5:
            tip = 0
        merits = -((tip - merits) ** 2)
        model = np.linalg.solve(
            rows.T @ rows + 1e-6 * np.eye(rows.shape[1]), rows.T @ (merits - merits.mean())
        )
        # Climbing the model for a while can cross a dip in the objective itself.
        for _ in range(generator.integers(1, 6)):
            moved = self._neighbours(powers[(generator.geometric(0.05, _DRAWN) - 1) % len(powers)], generator)
            powers = np.vstack([powers[:_AT_ONCE], moved // np.gcd.reduce(moved, axis=1, keepdims=True)])
            _, distinct = np.unique(-self._predictors(powers, used) @ model, return_index=True)
            powers = powers[distinct[: 16 * _AT_ONCE]]
        powers = np.vstack([leaps // np.gcd.reduce(leaps, axis=1, keepdims=True), powers])
        columns = np.argsort(powers == 0, axis=1, kind="stable")[:, : self._space.max_terms]
        genomes = blank_genomes(len(powers), self._space.max_terms)
        width = 2 * columns.shape[1]
        genomes[:, SIZE] = columns.shape[1]
        genomes[:, TERMS : TERMS + width : 2] = columns
        genomes[:, TERMS + 1 : TERMS + width : 2] = np.take_along_axis(powers, columns, axis=1)
        balance_each(genomes, self._space, draw_seeds(generator, len(genomes)))
        respell_each(genomes, self._space)
        return genomes
