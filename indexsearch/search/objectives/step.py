"""The objectives of a step between two states: how a cohort is laid out for them, and their kernel.

With y the log of the index, each fragment has a step (the mean of y after the transition less the mean
before), a variance (the two states' variances added) and a jitter (the root mean square change of y between
adjacent epochs of one state). Means over fragments count each person equally.

    d           = step / sqrt((1 - shrinkage) * variance + shrinkage * mean variance + ridge noise)
    separation  = mean of (1 + tanh(0.8 d)) / 2
    oscillation = mean jitter / mean step, at most MAX_OSCILLATION

An index that never varies has no separation and is given the worst scores.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.cohort.cohort import Cohort, timeline_of
from indexsearch.errors import InputError, option
from indexsearch.formula.steps import exponential_mean
from indexsearch.search.objectives.dispatch import measures
from indexsearch.search.objectives.lanes import (
    filled,
    larger,
    load,
    root,
    store,
    total,
)
from indexsearch.search.objectives.ridge import chaos_factors, validated_noise
from indexsearch.search.objectives.scorers import CompiledScorer
from indexsearch.search.objectives.series import (
    LEAST_VARIANCE,
    Blocks,
    Floats,
    TermArrays,
    fill_series,
    formula_noise,
    tanh,
)
from indexsearch.search.space.genome import (
    Genome,
    inner_kernel,
)
from indexsearch.search.space.terms import Terms, chaotic_columns, fit_terms
from indexsearch.settings.search import SearchSettings


class StepData(NamedTuple):
    """The arrays that `measure_step` reads."""

    terms: TermArrays
    """With the logs centred within each fragment."""
    weights: Floats
    """(n_rows, LANES): one over the number of epochs in that state of that fragment."""
    jump_weights: Floats
    """One over the fragment's number of measured jumps, where the jump from the row above is one."""
    shares: Floats
    """(n_blocks, LANES): each fragment's weight; people count equally."""
    corrections: Floats
    """(n_blocks, 2, LANES): n / (n - 1) for each state."""
    shrinkage: float


def searchable(cohort: Cohort, logs: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Mark the epochs that have every term, in fragments with two or more such epochs in each state."""
    is_whole = np.isfinite(logs).all(axis=1)
    fragment = pd.factorize(cohort.epochs["fragment"])[0]
    is_after = cohort.sides == 1
    before, after = (np.bincount(fragment, is_whole & state) for state in (~is_after, is_after))
    keep = is_whole & (np.minimum(before, after) > 1)[fragment]
    if not keep.any():
        raise InputError(
            "No fragment has two epochs of each state with every feature defined. Choose other "
            f"{option('features')}."
        )
    return keep


def lay_out(cohort: Cohort, terms: Terms, settings: SearchSettings, in_order: bool = True) -> StepData:
    """Lay out a cohort's terms.

    Unless the rows are `in_order` of time, the kernel's smoother would run within each state. The terms are
    then smoothed here, which is exact for products, and a limiter is left to the validation.
    """
    logs = terms.logs(cohort)
    if not in_order:
        if settings.smoother == "smooth":
            rows = timeline_of(cohort).order
            logs[rows] = exponential_mean(logs[rows], timeline_of(cohort).afresh[rows], settings.span)
        settings = settings.model_copy(update={"smoother": "none"})
    keep = searchable(cohort, logs)
    blocks = Blocks(cohort, keep, sides=True)
    logs = logs[keep]
    fragment, side, counts, person = blocks.fragment, blocks.side, blocks.counts, blocks.person
    is_outside = ~(blocks.epochs["offset"].abs() < settings.margin).to_numpy()
    is_jump = blocks.follows & (side == np.roll(side, 1)) & is_outside & np.roll(is_outside, 1)
    if settings.margin and blocks.follows.any() and not is_jump.any():
        raise InputError(
            f"{option('margin', settings.margin)} leaves no epochs to measure oscillation on. Lower it."
        )
    table = pd.DataFrame(logs, copy=False)
    means = table.groupby(2 * fragment + side).mean().to_numpy()
    residuals = logs - means[2 * fragment + side]
    steps = pd.DataFrame(means[1::2] - means[::2]).groupby(person).mean().to_numpy()
    weights = blocks.share[fragment] / (counts[fragment, side] - 1)
    noise = validated_noise(residuals, weights, person[fragment], steps, settings.ridge)
    sizes = steps.mean(axis=0) / steps.std(axis=0).clip(1e-12) * np.sqrt(len(steps) - 1)
    noise *= chaos_factors(
        sizes, np.isin(terms.columns, chaotic_columns(cohort, terms.left_out)), settings.chaos_ridge
    )
    centred = logs - table.groupby(fragment).mean().to_numpy()[fragment]
    return StepData(
        blocks.terms(logs, centred, noise, settings)._replace(sum_ridge=settings.sum_ridge),
        blocks.by_epoch(1 / counts[fragment, side]),
        blocks.averaging(is_jump),
        blocks.by_fragment(blocks.share),
        blocks.by_fragment(counts / (counts - 1)),
        float(settings.shrinkage),
    )


@inner_kernel
def _summarise(data: StepData, block: int, series: Floats, summary: Floats) -> None:
    """Write the step, the variance and the jitter of each fragment of a block to `summary`."""
    first = data.terms.blocks[block, 0]
    # Sums of squares lose digits far from zero, so each lane is measured from one of its own epochs.
    origin = load(series, data.terms.blocks[block, 1] - first)
    step = variance = jumps = previous = filled(0.0)
    for side in range(2):
        mean = square = filled(0.0)
        for row in range(data.terms.blocks[block, side], data.terms.blocks[block, side + 1]):
            value = load(series, row - first) - origin
            weighted, jump = value * load(data.weights, row), value - previous
            mean += weighted
            square += weighted * value
            jumps += jump * jump * load(data.jump_weights, row)
            previous = value
        step = mean - step
        variance += larger(square - mean * mean, 0.0) * load(data.corrections, 2 * block + side)
    store(summary, 3 * block, step)
    store(summary, 3 * block + 1, variance)
    store(summary, 3 * block + 2, root(jumps))


@measures(StepData)
@inner_kernel
def measure_step(
    genome: Genome, data: StepData, series: Floats, summary: Floats
) -> tuple[float, float, float]:
    """Return the means of tanh(0.8 d), of the step and of the jitter; the first is NaN for a constant."""
    step = variance = jitter = filled(0.0)
    for block in range(len(data.terms.blocks)):
        fill_series(genome, data.terms, block, series)
        _summarise(data, block, series, summary)
        share = load(data.shares, block)
        step += share * load(summary, 3 * block)
        variance += share * load(summary, 3 * block + 1)
        jitter += share * load(summary, 3 * block + 2)
    if not total(variance + step * step) > LEAST_VARIANCE:
        return np.nan, 0.0, 0.0
    floor = data.shrinkage * total(variance) + formula_noise(genome, data.terms) + LEAST_VARIANCE
    rise = filled(0.0)
    for block in range(len(data.terms.blocks)):
        spread = root(load(summary, 3 * block + 1) * (1 - data.shrinkage) + floor)
        rise += load(data.shares, block) * tanh(load(summary, 3 * block) / spread * 0.8)
    return total(rise), total(step), total(jitter)


class StepScorer(CompiledScorer):
    """Scores formulas by how clearly they step between the two states of each fragment."""

    def __init__(self, cohort: Cohort, settings: SearchSettings, in_order: bool = True) -> None:
        terms = fit_terms(cohort, settings)
        super().__init__(terms, settings, lay_out(cohort, terms, settings, in_order))
