"""The objectives of a difference between two groups of people, compiled.

With y the log of the index, each person has a level (their mean y) and a jitter (the root mean square change
of y between adjacent epochs). The step is the second group's mean level less the first's, and the variance is
the sum of the two groups' variances of the levels.

    separation  = (1 + tanh(0.8 step / sqrt(variance + ridge noise))) / 2
    oscillation = mean jitter / step

A person counts once, however many epochs they have. An index that is the same in everybody has no separation.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from indexsearch.cohort.cohort import Cohort
from indexsearch.cohort.labs import lab_of
from indexsearch.cohort.weights import group_shares
from indexsearch.errors import InputError
from indexsearch.search.objectives.dispatch import measures
from indexsearch.search.objectives.lanes import filled, load, root, store, total
from indexsearch.search.objectives.ridge import chaos_factors, ridge_noise
from indexsearch.search.objectives.scorers import CompiledScorer
from indexsearch.search.objectives.series import (
    LEAST_VARIANCE,
    Array,
    Blocks,
    Floats,
    TermArrays,
    formula_noise,
    level_and_jumps,
)
from indexsearch.search.space.genome import Genome, inner_kernel
from indexsearch.search.space.terms import chaotic_columns, fit_terms
from indexsearch.settings.search import SearchSettings


class GroupData(NamedTuple):
    """The arrays that `measure_groups` reads. Each fragment is a person."""

    terms: TermArrays
    weights: Floats
    """(n_rows, LANES): one over the person's number of epochs."""
    jump_weights: Floats
    shares: Floats
    """(n_blocks, 2, LANES): each person's weight in the first group, and in the second."""
    corrections: tuple[float, float]
    """n / (n - 1) for each group."""


@measures(GroupData)
@inner_kernel
def measure_groups(
    genome: Genome, data: GroupData, series: Floats, summary: Floats
) -> tuple[float, float, float]:
    """Return tanh(0.8 d), the step and the mean jitter, where d is the standardised step."""
    blocks = data.terms.blocks
    first = second = jitter = filled(0.0)
    for block in range(len(blocks)):
        level, jumps = level_and_jumps(genome, data, block, series)
        store(summary, block, level)
        first += level * load(data.shares, 2 * block)
        second += level * load(data.shares, 2 * block + 1)
        jitter += root(jumps) * (load(data.shares, 2 * block) + load(data.shares, 2 * block + 1))
    means, squares = (total(first), total(second)), filled(0.0)
    for block in range(len(blocks)):
        for group in range(2):
            distance = load(summary, block) - means[group]
            squares += distance * distance * load(data.shares, 2 * block + group) * data.corrections[group]
    step, variance = means[1] - means[0], total(squares)
    if not variance + step * step > LEAST_VARIANCE:
        return np.nan, 0.0, 0.0
    spread = np.sqrt(variance + formula_noise(genome, data.terms) + LEAST_VARIANCE)
    return np.tanh(0.8 * step / spread), step, total(jitter) / 2


class GroupScorer(CompiledScorer):
    """Scores formulas by how far apart they put two groups. `emphasis` weighs the person of each row."""

    def __init__(self, cohort: Cohort, settings: SearchSettings, emphasis: Array | None = None) -> None:
        terms = fit_terms(cohort, settings, between_people=True)
        logs = terms.logs(cohort)
        keep = np.asarray(np.isfinite(logs).all(axis=1))
        if cohort.epochs[keep].groupby("side")["subject"].nunique().reindex([0, 1], fill_value=0).min() < 2:
            raise InputError("Each group needs 2 people with every feature defined. Add people.")
        blocks, logs = Blocks(cohort, keep, sides=False), logs[keep]
        first_rows = np.flatnonzero(keep)[np.unique(blocks.fragment, return_index=True)[1]]
        group = cohort.sides[first_rows]
        levels = pd.DataFrame(logs).groupby(blocks.fragment).mean()
        members, sizes = np.eye(2)[group], np.bincount(group)
        residuals = (levels - levels.groupby(group).transform("mean")).to_numpy()
        noise = settings.ridge * ridge_noise(residuals, 1 / (sizes[group] - 1), len(group))
        gaps = levels[group == 1].mean() - levels[group == 0].mean()
        errors = np.sqrt((1 / sizes).sum())
        is_chaotic = np.isin(terms.columns, chaotic_columns(cohort, terms.left_out))
        noise *= chaos_factors(
            gaps.to_numpy() / (errors * residuals.std(axis=0).clip(1e-12)), is_chaotic, settings.chaos_ridge
        )
        members *= group_shares(group, lab_of(cohort)[cohort.epochs["subject"].iloc[first_rows]])[:, None]
        shares = members if emphasis is None else members * emphasis[first_rows, None]
        data = GroupData(
            blocks.terms(logs, logs - logs.mean(axis=0), noise, settings)._replace(
                sum_ridge=settings.sum_ridge
            ),
            blocks.averaging(np.ones(len(logs), bool)),
            blocks.averaging(blocks.follows),
            blocks.by_fragment(shares / shares.sum(axis=0)),
            (float(sizes[0] / (sizes[0] - 1)), float(sizes[1] / (sizes[1] - 1))),
        )
        super().__init__(terms, settings, data)
