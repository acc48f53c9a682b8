"""Intervals, tests and paired comparisons of held-out scores. The person is the unit.

Each fold is fitted on the people that the other folds score, so the scores of different folds are dependent.
The variance of their mean is therefore multiplied by 1 + k / (k - 1) for k folds (Nadeau and Bengio 2003).
No correction is needed for a separate set of test people, or where only a direction was fitted and it is
beyond doubt.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit, logit, stdtr, stdtrit

from indexsearch.cohort.labs import evened, lab_weights

RESAMPLES = 2000
# Up to this many people every pattern of signs is tried; above it, as many random ones.
EXACT_PEOPLE = 13


def _known(values: Any) -> NDArray[np.float64]:
    array = np.asarray(values, dtype=float)
    return array[~np.isnan(array)]


def bootstrap_interval(values: Any, seed: int = 0) -> tuple[float, float]:
    """Give a 95% interval of the mean of one independent value a person. NaN with fewer than two.

    It is the percentile interval, widened to the t interval. Percentiles alone are too narrow for few people.
    """
    known = _known(values)
    if len(known) < 2:
        return np.nan, np.nan
    means = np.random.default_rng(seed).choice(known, (RESAMPLES, len(known))).mean(axis=1)
    reach = stdtrit(len(known) - 1, 0.975) * known.std(ddof=1) / np.sqrt(len(known))
    low, high = np.quantile(means, [0.025, 0.975])
    return float(min(low, known.mean() - reach)), float(max(high, known.mean() + reach))


def sign_flip_test(differences: Any, seed: int = 0, one_sided: bool = False) -> float:
    """Give the p-value for paired differences having a mean of zero; one-sided, against its being above."""
    known = _known(differences)
    if not len(known):
        return np.nan
    if len(known) <= EXACT_PEOPLE:
        flips = np.arange(2 ** len(known))[:, None] >> np.arange(len(known)) & 1
    else:
        flips = np.random.default_rng(seed).integers(2, size=(2**EXACT_PEOPLE, len(known)), dtype=np.int8)
        flips[0] = 0
    sums = known.sum() - 2 * (flips @ known)
    sums = sums if one_sided else np.abs(sums)
    return float(np.mean(sums >= sums[0] - 1e-12))


def holm(p_values: Any) -> NDArray[np.float64]:
    """Correct a family of p-values by Holm's method. NaN is not counted and stays NaN."""
    p = np.asarray(p_values, dtype=float)
    order = np.argsort(p)[: len(_known(p))]
    corrected = np.full(len(p), np.nan)
    corrected[order] = np.minimum(1, np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)))
    return corrected


SIGNIFICANCE = 0.05


def critical_value(people: int) -> float:
    """Give the standard errors that a 95% interval reaches to each side."""
    return float(stdtrit(people - 1, 1 - SIGNIFICANCE / 2))


def widening_of(folds: int) -> float:
    """Give the factor on the standard error of a mean over this many folds."""
    return float(np.sqrt(1 + folds / (folds - 1))) if folds > 1 else 1.0


@dataclass(frozen=True, eq=False)
class Sample:
    """One value a person, whose mean is a figure or a difference of two."""

    values: pd.Series
    widening: float = 1.0
    bounds: tuple[float, float] | None = None
    """The range of the figure, if it has one."""
    chance_variance: float = 0.0
    """For a figure from 0 to 1, its variance at chance, if known. The values' own spread may be zero."""
    least_variance: float = 0.0
    """For a difference of two such figures: what their spread over few people is not trusted to go below."""
    undirected: "Sample | None" = None
    """Where only a direction was fitted and is in doubt: the same scores with one direction for everybody."""
    labs: pd.Series | None = None
    """Each person's lab, if there are several. Labs weigh equally."""

    shown: pd.Series | None = None
    """Each person's own score as the table of people has it, where `values` are derived from those."""

    @property
    def scores(self) -> pd.Series:
        """Each person's own score, or difference of two scores."""
        return self.values if self.shown is None else self.shown

    @cached_property
    def _evened(self) -> pd.Series:
        return self.values if self.labs is None else evened(self.values, self.labs[self.values.index])

    @property
    def people(self) -> int:
        """How many have a value."""
        return int(self.values.count())

    @property
    def mean(self) -> float:
        """The figure."""
        return float(self._evened.mean())

    @property
    def _error(self) -> float:
        return float(max(self._evened.sem(), np.sqrt(self.least_variance)) * self.widening)

    @property
    def _expected_variance(self) -> float:
        """Scale the variance at chance to the figure, drawn toward a half as by Agresti and Coull."""
        if not self.chance_variance:
            return 0.0
        share = (self.mean + 8 * self.chance_variance) / (1 + 16 * self.chance_variance)
        return 4 * share * (1 - share) * self.chance_variance

    def __sub__(self, other: "Sample") -> "Sample":
        least = (self._expected_variance + other._expected_variance) / 2
        return Sample(
            self.values - other.values,
            max(self.widening, other.widening),
            least_variance=least,
            labs=self.labs,
            shown=self.scores - other.scores,
        )

    def interval(self) -> tuple[float, float]:
        """Give the 95% interval of the mean; NaN with fewer than two people."""
        if self.people < 2:
            return np.nan, np.nan
        critical = critical_value(self.people)
        ends = [self.mean - critical * self._error, self.mean + critical * self._error]
        ends += self.undirected.interval() if self.undirected else ()
        if self.bounds is None:
            return min(ends), max(ends)
        lowest, span = self.bounds[0], self.bounds[1] - self.bounds[0]
        share = np.clip((self.mean - lowest) / span, 0, 1)
        if 0 < share < 1:
            # Scores near the ceiling have a long tail below, which an interval of the logit follows.
            reach = critical * self._error / span / (share * (1 - share))
            ends += [lowest + span * expit(logit(share) + sign * reach) for sign in (-1, 1)]
        ends += _wilson(share, 4 * self.chance_variance * (critical * self.widening) ** 2) * bool(
            self.chance_variance
        )
        return float(max(min(ends), lowest)), float(min(max(ends), lowest + span))

    def p_value(self, null: float, seed: int, one_sided: bool = False) -> float:
        """Test whether the mean is `null`; one-sided, against its being above."""
        if self.undirected:
            return self.undirected.p_value(null, seed)
        gains = self.values.dropna() - null
        flipped = sign_flip_test(
            gains * (1 if self.labs is None else lab_weights(self.labs[gains.index])), seed, one_sided
        )
        error = max(self._error, np.sqrt(self.chance_variance) * self.widening)
        if (self.widening == 1 and not self.chance_variance and not self.least_variance) or not error > 0:
            return flipped
        size = (self.mean - null) / error
        tails = stdtr(self.people - 1, -size) if one_sided else 2 * stdtr(self.people - 1, -abs(size))
        return float(max(flipped, tails))

    def with_only_direction_fitted(self, directions: pd.Series, chance: float) -> "Sample":
        """Allow for a direction that was fitted in each person's fold.

        Whether a given formula differs from chance does not depend on its direction, so it is tested with
        the fitted ones undone, two-sided. That test is exact.
        """
        gains = (self.values - chance) * directions.reindex(self.values.index)
        plain = replace(self, values=chance + gains * (1 if gains.mean() >= 0 else -1), widening=1.0)
        is_clear = directions.nunique() == 1 and plain.interval()[0] > chance
        return replace(self, widening=1.0) if is_clear else replace(self, undirected=plain)


def _wilson(share: float, reach: float) -> list[float]:
    """Give Wilson's interval, where `reach` is the squared critical value over the number of trials."""
    middle, half = share + reach / 2, np.sqrt(reach * share * (1 - share) + reach**2 / 4)
    return [(middle - half) / (1 + reach), (middle + half) / (1 + reach)]
