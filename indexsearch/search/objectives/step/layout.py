"""A cohort laid out for the `step` kernel."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.cohort.cohort import Cohort, timeline_of
from indexsearch.errors import InputError
from indexsearch.formula.steps import exponential_mean
from indexsearch.search.objectives.blocks import Blocks
from indexsearch.search.objectives.ridge import earned_noise
from indexsearch.search.objectives.series import (
    Floats,
    LaidOut,
)
from indexsearch.search.space.terms import Terms
from indexsearch.settings.search import SearchSettings


class Sided(NamedTuple):
    """All that the `step` kernel reads."""

    terms: LaidOut
    """With the logs centred within each fragment."""
    weights: Floats
    """(n_rows, LANES): one over the number of epochs on that side of that fragment."""
    jump_weights: Floats
    """One over the fragment's number of measured jumps, where the jump from the row above is one."""
    shares: Floats
    """(n_blocks, LANES): each fragment's weight; people count equally."""
    corrections: Floats
    """(n_blocks, 2, LANES): n / (n - 1) for each side."""
    shrinkage: float


def searchable(cohort: Cohort, logs: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Mark the epochs that have every term, in fragments with two or more of them on each side."""
    is_whole = pd.Series(np.isfinite(logs).all(axis=1))
    fragment, is_after = cohort.epochs["fragment"], cohort.sides == 1
    before, after = ((is_whole & side).groupby(fragment).transform("sum") for side in (~is_after, is_after))
    keep = (is_whole & (before > 1) & (after > 1)).to_numpy()
    if not keep.any():
        raise InputError(
            "No fragment has two epochs a side with every feature defined. Choose other --features."
        )
    return keep


def lay_out(cohort: Cohort, terms: Terms, settings: SearchSettings, in_order: bool = True) -> Sided:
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
    blocks, logs = Blocks(cohort, keep, sides=True), logs[keep]
    fragment, side, counts, person = blocks.fragment, blocks.side, blocks.counts, blocks.person
    is_outside = ~(blocks.epochs["offset"].abs() < settings.margin).to_numpy()
    is_jump = blocks.follows & (side == np.roll(side, 1)) & is_outside & np.roll(is_outside, 1)
    if settings.margin and blocks.follows.any() and not is_jump.any():
        raise InputError(
            f"--margin {settings.margin:g} leaves no epochs to measure oscillation on. Lower it."
        )
    table = pd.DataFrame(logs, copy=False)
    means = table.groupby(2 * fragment + side).mean().to_numpy()
    residuals = logs - means[2 * fragment + side]
    steps = pd.DataFrame(means[1::2] - means[::2]).groupby(person).mean().to_numpy()
    weights = blocks.share[fragment] / (counts[fragment, side] - 1)
    noise = earned_noise(residuals, weights, person[fragment], steps, settings.ridge)
    return Sided(
        blocks.terms(logs, logs - table.groupby(fragment).mean().to_numpy()[fragment], noise, settings),
        blocks.by_epoch(1 / counts[fragment, side]),
        blocks.averaging(is_jump),
        blocks.by_fragment(blocks.share),
        blocks.by_fragment(counts / (counts - 1)),
        float(settings.shrinkage),
    )
