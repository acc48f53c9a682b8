"""The objectives of an index whose level in a recording follows one rating for that recording, compiled.

With y the log of the index, each recording has a level (its mean y) and a jitter (the root mean square change
of y between adjacent epochs). Levels are taken from the mean of their set: a person's sessions, or a lab's
people. z is the standardised rank of the target in that set, and the slope is the mean of level * z. Means
count each person equally.

    separation  = (1 + slope / sqrt(mean squared level + ridge noise)) / 2
    oscillation = mean jitter / (2 * slope)
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.cohort.cohort import Cohort
from indexsearch.cohort.comparison import comparison_of, standard_ranks
from indexsearch.errors import InputError
from indexsearch.search.objectives.dispatch import measures
from indexsearch.search.objectives.lanes import LANES, filled, load, root, store, total
from indexsearch.search.objectives.ridge import ridge_noise
from indexsearch.search.objectives.scorers import FittedScorer
from indexsearch.search.objectives.series import (
    LEAST_VARIANCE,
    Array,
    Blocks,
    Floats,
    TermArrays,
    formula_noise,
    level_and_jumps,
)
from indexsearch.search.objectives.sparse_fit import SparseFit
from indexsearch.search.space.genome import Genome, inner_kernel
from indexsearch.search.space.terms import fit_terms
from indexsearch.settings.search import SearchSettings


class LevelData(NamedTuple):
    """The arrays that `measure_levels` reads. The last three have an entry for each recording, by set."""

    terms: TermArrays
    weights: Floats
    """(n_rows, LANES): one over the recording's number of epochs."""
    jump_weights: Floats
    lane_shares: Floats
    starts: NDArray[np.int64]
    """Where each set begins, and where the last one ends."""
    slots: NDArray[np.int64]
    shares: Array
    ranks: Array


@measures(LevelData)
@inner_kernel
def measure_levels(
    genome: Genome, data: LevelData, series: Floats, summary: Floats
) -> tuple[float, float, float]:
    """Return the correlation, twice the slope and the mean jitter."""
    blocks, jitter = data.terms.blocks, filled(0.0)
    for block in range(len(blocks)):
        level, jumps = level_and_jumps(genome, data, block, series)
        store(summary, 3 * block, level)
        jitter += root(jumps) * load(data.lane_shares, block)
    slope = variance = 0.0
    for number in range(len(data.starts) - 1):
        weight = mean = square = 0.0
        for at in range(data.starts[number], data.starts[number + 1]):
            own = np.float64(summary[data.slots[at] // LANES, 0, data.slots[at] % LANES])
            weight += data.shares[at]
            mean += data.shares[at] * own
            square += data.shares[at] * own * own
            slope += data.shares[at] * own * data.ranks[at]
        variance += square - mean * mean / weight
    if not variance > LEAST_VARIANCE:
        return np.nan, 0.0, 0.0
    return slope / np.sqrt(variance + formula_noise(genome, data.terms)), 2 * slope, float(total(jitter))


def _centred(values: Array, shares: Array, sets: NDArray[np.int64]) -> Array:
    """Subtract from each row the weighted mean of its set."""
    sums = pd.DataFrame(values * shares[:, None]).groupby(sets).transform("sum").to_numpy()
    return values - sums / np.bincount(sets, shares)[sets, None]


class LevelScorer(FittedScorer):
    """Scores formulas by how well the recordings' levels follow the `targets` of a cohort's rows."""

    def __init__(self, cohort: Cohort, settings: SearchSettings, targets: Array) -> None:
        terms = fit_terms(cohort, settings, between_people=True)
        logs = terms.logs(cohort)
        _, units, sets = comparison_of(cohort)
        keep = np.isfinite(logs).all(axis=1) & ~np.isnan(targets)
        by_unit = pd.DataFrame({"target": targets, "set": sets})[keep].groupby(units[keep]).first()
        ranks = standard_ranks(by_unit["target"].to_numpy(), by_unit["set"].to_numpy())
        ranks = pd.Series(ranks, by_unit.index).reindex(units).to_numpy()
        keep = keep & ~np.isnan(ranks)
        if not keep.any():
            raise InputError("The target does not differ among those who have every feature. Add people.")
        blocks, logs = Blocks(cohort, keep, sides=False), logs[keep]
        first_rows = np.flatnonzero(keep)[np.unique(blocks.fragment, return_index=True)[1]]
        sets = pd.factorize(sets[first_rows])[0]
        self._shares = blocks.share
        self._levels = _centred(
            pd.DataFrame(logs).groupby(blocks.fragment).mean().to_numpy(), blocks.share, sets
        )
        ranks = _centred(ranks[first_rows, None], blocks.share, sets)[:, 0]
        self._ranks = ranks / np.sqrt(blocks.share @ ranks**2)
        residuals = self._levels - np.outer(self._ranks, (blocks.share * self._ranks) @ self._levels)
        self._noise = settings.ridge * ridge_noise(residuals, blocks.share, blocks.person.max() + 1)
        order = np.argsort(sets, kind="stable")
        numbers = blocks.by_fragment(np.arange(len(sets)) + 1).ravel()
        data = LevelData(
            blocks.terms(logs, logs - logs.mean(axis=0), self._noise, settings),
            blocks.averaging(np.ones(len(logs), bool)),
            blocks.averaging(blocks.follows),
            blocks.by_fragment(blocks.share),
            np.r_[0, np.bincount(sets).cumsum()].astype(np.int64),
            np.argsort(numbers)[-len(sets) :][order].astype(np.int64),
            blocks.share[order],
            self._ranks[order],
        )
        super().__init__(terms, settings, data)

    def sparse_fit(self) -> SparseFit:
        """Fit the ranks by least squares on the levels."""
        ridge = self._noise / (self._shares @ self._levels**2).clip(1e-12) + 1e-6
        return SparseFit(self._levels, self._ranks, self._shares, ridge, bent=False)
