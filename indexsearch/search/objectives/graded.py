"""The objectives of an index that rises with a number, compiled.

With y the log of the index and z the standardised rank of the target, each recording has a slope (the mean of
y * z), a variance of y, and a jitter (the root mean square change of y between adjacent epochs). In place of
the rank of y, which would take a sort, stands an S-shaped curve of its standard score: r is the correlation
of that with z. Means over recordings count each person equally.

    separation  = (1 + mean of r * sqrt(variance / (variance + ridge noise))) / 2
    oscillation = mean jitter / (2 * mean slope)

An index that never varies has no separation.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from indexsearch.cohort.cohort import Cohort
from indexsearch.cohort.comparison import standard_ranks
from indexsearch.errors import InputError, option
from indexsearch.formula.steps import exponential_mean
from indexsearch.search.objectives.dispatch import measures
from indexsearch.search.objectives.lanes import Lanes, filled, larger, load, root, total
from indexsearch.search.objectives.ridge import validated_noise
from indexsearch.search.objectives.scorers import FittedScorer
from indexsearch.search.objectives.series import (
    LEAST_VARIANCE,
    Array,
    Blocks,
    Floats,
    TermArrays,
    fill_series,
    formula_noise,
    s_curve,
)
from indexsearch.search.objectives.sparse_fit import SparseFit
from indexsearch.search.space.genome import Genome, inner_kernel, part_of_kernel
from indexsearch.search.space.terms import fit_terms
from indexsearch.settings.search import SearchSettings

# The curve is flat beyond this many SDs, which makes it nearly the normal distribution function.
_CURVE_SDS = 2.7


class GradedData(NamedTuple):
    """The arrays that `measure_graded` reads. Each fragment is a recording."""

    terms: TermArrays
    weights: Floats
    """(n_rows, LANES): one over the recording's number of rated epochs; 0 for an epoch with no rating."""
    ranks: Floats
    jump_weights: Floats
    shares: Floats
    """(n_blocks, LANES): each recording's weight."""


@part_of_kernel
def _rank_correlation(data: GradedData, block: int, series: Floats, mean: Lanes, variance: Lanes) -> Lanes:
    """Return each lane's correlation between the target's ranks and the S-curve of the log index."""
    first, scale = data.terms.blocks[block, 0], 1 / _CURVE_SDS / root(variance + LEAST_VARIANCE)
    average = square = product = filled(0.0)
    for row in range(first, data.terms.blocks[block, 2]):
        rank, _ = s_curve((load(series, row - first) - mean) * scale)
        weighted = rank * load(data.weights, row)
        average += weighted
        square += weighted * rank
        product += weighted * load(data.ranks, row)
    return product / root(larger(square - average * average, LEAST_VARIANCE))


@measures(GradedData)
@inner_kernel
def measure_graded(
    genome: Genome, data: GradedData, series: Floats, summary: Floats
) -> tuple[float, float, float]:
    """Return the means of the correlation, of twice the slope and of the jitter."""
    blocks, noise = data.terms.blocks, formula_noise(genome, data.terms) + LEAST_VARIANCE
    rise = step = jitter = spread = filled(0.0)
    for block in range(len(blocks)):
        fill_series(genome, data.terms, block, series)
        # Sums of squares lose digits far from zero, so each lane is measured from one of its own epochs.
        origin = load(series, blocks[block, 2] - 1 - blocks[block, 0])
        mean = square = slope = jumps = previous = filled(0.0)
        for row in range(blocks[block, 0], blocks[block, 2]):
            value = load(series, row - blocks[block, 0]) - origin
            weighted, jump = value * load(data.weights, row), value - previous
            mean += weighted
            square += weighted * value
            slope += weighted * load(data.ranks, row)
            jumps += jump * jump * load(data.jump_weights, row)
            previous = value
        share, variance = load(data.shares, block), larger(square - mean * mean, 0.0)
        rise += (
            share
            * _rank_correlation(data, block, series, origin + mean, variance)
            * root(variance / (variance + noise))
        )
        step += share * slope
        jitter += share * root(jumps)
        spread += share * variance
    if not total(spread) > LEAST_VARIANCE:
        return np.nan, 0.0, 0.0
    return total(rise), 2 * total(step), total(jitter)


class GradedScorer(FittedScorer):
    """Scores formulas by how well they follow the `targets` of a cohort's rows within each recording."""

    def __init__(
        self, cohort: Cohort, settings: SearchSettings, targets: Array, calibrate: bool = True
    ) -> None:
        terms = fit_terms(cohort, settings, calibrate)
        logs = terms.logs(cohort)
        fragments = cohort.epochs["fragment"].to_numpy()
        is_whole = np.asarray(np.isfinite(logs).all(axis=1))
        ranks = standard_ranks(np.where(is_whole, targets, np.nan), fragments)
        is_rated = ~np.isnan(ranks)
        if not is_rated.any():
            raise InputError(
                "The target varies in no recording that has every feature. Choose other "
                f"{option('features')}."
            )
        keep = is_whole & np.isin(fragments, fragments[is_rated]) & (is_rated | (settings.smoother != "none"))
        self._blocks = blocks = Blocks(cohort, keep, sides=False)
        self._logs = logs[keep]
        self._ranks = np.nan_to_num(ranks[keep])
        is_rated = is_rated[keep]
        self._shares = is_rated / np.bincount(blocks.fragment, is_rated)[blocks.fragment]
        self._span = settings.span if settings.smoother == "smooth" else 1
        centred = self._centred(self._logs)
        weights = self._shares * blocks.share[blocks.fragment]
        slopes = self._fragment_means(centred * self._ranks[:, None])
        residuals = (centred - slopes[blocks.fragment] * self._ranks[:, None])[is_rated]
        # As for a step from one SD below the target's mean to one above, with the variance of two states.
        steps = pd.DataFrame(2 * slopes).groupby(blocks.person).mean().to_numpy()
        people = blocks.person[blocks.fragment][is_rated]
        self._noise = validated_noise(residuals, 2 * weights[is_rated], people, steps, settings.ridge) / 2
        data = GradedData(
            blocks.terms(self._logs, centred, self._noise, settings),
            blocks.averaging(is_rated),
            blocks.by_epoch(self._ranks),
            blocks.averaging(blocks.follows),
            blocks.by_fragment(blocks.share),
        )
        super().__init__(terms, settings, data)

    def _fragment_means(self, values: Array) -> Array:
        starts = np.flatnonzero(np.diff(self._blocks.fragment, prepend=-1))
        return np.add.reduceat(values * self._shares[:, None], starts)

    def _centred(self, logs: Array) -> Array:
        return logs - self._fragment_means(logs)[self._blocks.fragment]

    def sparse_fit(self, span: float | None = None) -> SparseFit:
        """Fit the ranks by least squares within recordings."""
        blocks, span = self._blocks, span or self._span
        logs = self._centred(exponential_mean(self._logs, ~blocks.follows, span) if span > 1 else self._logs)
        weights = self._shares * blocks.share[blocks.fragment]
        return SparseFit(
            logs, self._ranks, weights, self._noise / (weights @ logs**2).clip(1e-12), bent=False
        )
