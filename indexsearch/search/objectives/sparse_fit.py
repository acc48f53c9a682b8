"""First guesses from a sparse linear fit to the logs of the terms.

A product of powers is a weighted sum of logs. A beam search finds good sets of terms with real weights, and
each set is rounded into the space of formulas at several scales.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from indexsearch.cohort.weights import condensed
from indexsearch.metrics.threshold import Array, Fit, fit_curve
from indexsearch.search.space.genome import SIZE, TERMS, Genomes, blank_genomes
from indexsearch.search.space.limits import Space
from indexsearch.support.parallel import stop_if_abandoned

Support = tuple[int, ...]
"""The numbers of the columns in one fit."""
_MOST_ROWS = 6000
_STEEP = 1e3
# A longer mean would hide the change that it is there to find.
_LONGEST_MEAN_SECONDS = 60
_SPANS = (2, 3, 5, 8, 12, 20, 30)
# A longer mean must lower the loss by this much, which is about 0.005 of balanced accuracy.
_WORTH_SMOOTHING = 0.01
_BEAM, _BRANCHES, _ROUNDED = 6, 3, 3


class SparseFit:
    """Fits sets of columns to an outcome, on a weighted sample of rows.

    `ridge` is the penalty on a standardised log. With `bent` the fit is an S-curve, and else a straight line.
    """

    def __init__(self, logs: Array, targets: Array, weights: Array, ridge: float | Array, bent: bool) -> None:
        rows, self._weights = condensed(weights, _MOST_ROWS)
        centred = logs[rows] - self._weights @ logs[rows]
        self._spreads = np.sqrt(self._weights @ centred**2).clip(1e-9)
        # The last column is the constant, which every set has.
        self._rows = np.asfortranarray(np.column_stack([centred / self._spreads, np.ones(len(rows))]))
        self._targets, self._bent = targets[rows], bent
        self._penalty = np.diag(np.r_[np.full(logs.shape[1], ridge), 0])

    def fit(self, support: Support, start: Array | None = None, steps: int = 8) -> Fit:
        """Fit these columns. The coefficients are of standardised logs, and end with the constant."""
        columns = [*support, -1]
        start = np.zeros(len(columns)) if start is None else start
        penalty = self._penalty[np.ix_(columns, columns)]
        return fit_curve(
            self._rows[:, columns], self._targets, self._weights, penalty, start, steps, self._bent
        )

    def loss_of_all(self) -> float:
        """Return the loss of a fit of all the columns."""
        return self.fit(tuple(range(len(self._spreads)))).loss

    def powers_of_all(self) -> Array:
        """Return each column's power in a fit of all the columns."""
        return self.fit(tuple(range(len(self._spreads)))).coefficients[:-1] / self._spreads

    def _gains(self, support: Support, fit: Fit) -> Array:
        """Estimate by how much adding each column would lower the loss."""
        columns, curvature = [*support, -1], self._weights * fit.slopes**2
        across = (self._rows[:, columns].T * curvature) @ self._rows
        within = across[:, columns] + self._penalty[np.ix_(columns, columns)] + 1e-9 * np.eye(len(columns))
        explained = (across * np.linalg.solve(within, across)).sum(axis=0)
        own = np.einsum("i,ij,ij->j", curvature, self._rows, self._rows) + np.diag(self._penalty)
        gains = ((self._weights * fit.slopes * fit.errors) @ self._rows) ** 2 / (own - explained).clip(1e-9)
        gains[columns] = -1
        return gains

    def _grow(self, beam: dict[Support, Fit], space: Space, branches: int) -> dict[Support, Fit]:
        """Fit each set of the beam with each of its `branches` most promising columns added."""
        grown: dict[Support, Fit] = {}
        for support, fit in beam.items():
            gains = self._gains(support, fit)
            ranked = (int(each) for each in np.argsort(-gains, kind="stable") if gains[each] >= 0)
            allowed = [column for column in ranked if _is_allowed((*support, column), space)]
            for column in allowed[:branches]:
                larger = tuple(sorted((*support, column)))
                if larger not in grown:
                    grown[larger] = self.fit(larger, np.insert(fit.coefficients, larger.index(column), 0), 3)
        return grown

    def _shrink(self, beam: dict[Support, Fit]) -> dict[Support, Fit]:
        """Fit the best set with each term dropped in turn. Growing these sets again swaps a term."""
        support, fit = next(iter(beam.items()))
        smaller = {(*support[:at], *support[at + 1 :]): at for at in range(len(support))}
        return {each: self.fit(each, np.delete(fit.coefficients, at), 2) for each, at in smaller.items()}

    def best_sets(self, space: Space) -> Iterator[Support]:
        """Yield the best few sets of each size."""
        beam: dict[Support, Fit] = {(): self.fit(())}
        for size in range(1, space.max_terms + 1):
            stop_if_abandoned()
            beam = _best(self._grow(beam, space, _BRANCHES if size > 1 else _BEAM))
            for _ in range(2 if size > 2 and beam else 0):
                leader = next(iter(beam))
                beam = _best(self._grow(self._shrink(beam), space, 2) | beam)
                if next(iter(beam)) == leader:
                    break
            yield from list(beam)[:_ROUNDED]

    def _powers(self, support: Support, space: Space) -> Array:
        """Return the powers of a set, fitted with a steep penalty that makes their degrees in gain cancel."""
        columns, spreads = [*support, -1], self._spreads[list(support)]
        degrees = np.r_[space.degrees[list(support)] / spreads, 0]
        penalty = self._penalty[np.ix_(columns, columns)] + _STEEP * np.outer(degrees, degrees)
        start = np.zeros(len(columns))
        fit = fit_curve(self._rows[:, columns], self._targets, self._weights, penalty, start, 8, self._bent)
        return fit.coefficients[:-1] / spreads

    def genomes(self, space: Space, denominators: NDArray[np.int64]) -> Genomes:
        """Round the best sets into the space, at every scale. Scale-free ones may also take a denominator."""
        supports = list(self.best_sets(space))
        if space.degrees.any():
            larger = (tuple(sorted({*each, *denominators[list(each)]} - {-1})) for each in supports)
            supports = list(
                dict.fromkeys([*supports, *(each for each in larger if len(each) <= space.max_terms)])
            )
        rounded = []
        for support in supports:
            powers = self._powers(support, space)
            scales = np.arange(2, 2 * space.max_coefficient + 1) / 2 / (np.abs(powers).max() or 1)
            rounded += [_genome(support, np.rint(scale * powers), space) for scale in scales]
        return np.unique(rounded, axis=0) if rounded else blank_genomes(0, space.max_terms)


def _best(fits: dict[Support, Fit]) -> dict[Support, Fit]:
    return dict(sorted(fits.items(), key=lambda item: item[1].loss)[:_BEAM])


def _is_allowed(support: Support, space: Space) -> bool:
    """Tell whether the last column may join a set: within the limit on channels, and required ones first."""
    if space.max_channels and len(set(space.channels[list(support)].ravel()) - {-1}) > space.max_channels:
        return False
    met = int(np.bitwise_or.reduce(space.meets[list(support[:-1])], initial=0))
    return met.bit_count() == space.requirements or bool(space.meets[support[-1]] & ~met)


def _genome(support: Support, coefficients: Array, space: Space) -> NDArray[np.int64]:
    genome = blank_genomes(1, space.max_terms)[0]
    genome[SIZE] = len(support)
    genome[TERMS : TERMS + 2 * len(support)] = np.column_stack([support, coefficients]).ravel()
    return genome


def shortest_good_span(fit_at: Callable[[float], SparseFit], step: float) -> float:
    """Return the shortest smoothing span that serves a model of all terms about as well as any; 1 is none."""
    spans = [1, *(span for span in _SPANS if span * step <= _LONGEST_MEAN_SECONDS * (1 + 1e-6))]
    if len(spans) == 1:
        return 1
    losses = np.array([fit_at(span).loss_of_all() for span in spans])
    return spans[int(np.argmax(losses <= losses.min() + _WORTH_SMOOTHING))]
