"""Intervals, tests and paired comparisons of held-out scores. The person is the unit.

One statistic gives both the test and the interval: the distance of the mean from a value, over the standard
error that the mean would have there. In folds that error is widened, by more the less stable the fit is.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import stdtr, stdtrit

from indexsearch.cohort.labs import evened

RESAMPLES = 2000
# Up to this many people every pattern of signs is tried; above it, as many random ones.
EXACT_PEOPLE = 13


def _known(values: Any) -> NDArray[np.float64]:
    array = np.asarray(values, dtype=float)
    return array[~np.isnan(array)]


def bootstrap_interval(values: Any, seed: int = 0) -> tuple[float, float]:
    """Compute a 95% bootstrap interval of the mean of independent values.

    It is the percentile interval, widened to the t interval. Percentiles alone are too narrow for few people.

    Parameters
    ----------
    values
        One value for each person. NaN is left out.
    seed
        The seed of the resampling.

    Returns
    -------
    low, high
        The limits of the interval; NaN with fewer than two values.

    Examples
    --------
    >>> low, high = bootstrap_interval([0.7, 0.8, 0.9, 0.75, 0.85])
    >>> round(low, 2), round(high, 2)
    (0.7, 0.9)
    """
    known = _known(values)
    if len(known) < 2:
        return np.nan, np.nan
    means = np.random.default_rng(seed).choice(known, (RESAMPLES, len(known))).mean(axis=1)
    reach = stdtrit(len(known) - 1, 0.975) * known.std(ddof=1) / np.sqrt(len(known))
    low, high = np.quantile(means, [0.025, 0.975])
    return float(min(low, known.mean() - reach)), float(max(high, known.mean() + reach))


def sign_flip_test(differences: Any, seed: int = 0, one_sided: bool = False) -> float:
    """Test whether paired differences have a mean of zero, by flipping their signs.

    The test is exact for up to 13 differences. With more, it tries 8,192 random patterns of signs.

    Parameters
    ----------
    differences
        One difference for each person. NaN is left out.
    seed
        The seed of the random patterns.
    one_sided
        Test only for a mean above zero.

    Returns
    -------
    float
        The p-value; NaN if there is no difference to test.

    Examples
    --------
    >>> sign_flip_test([0.02, 0.05, 0.01, 0.03, 0.04, 0.02])
    0.03125
    """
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


# Fitting that is all noise multiplies the variance by 2 in theory, and by about this much in simulation.
_MOST_VARIANCE = 2.25
# A search is taken to fit at least so many free numbers, and at least this share of its formula by chance.
_FREE_NUMBERS = 4
_LEAST_INSTABILITY = 0.2


def widening_of(folds: int, instability: float = 1.0) -> float:
    """Return the factor on the standard error of a mean over folds.

    Each fold is fitted on the people whom the others score. For a linear fit whose direction is noise by the
    share u, that multiplies the variance by (1 + u)² (1 - u / 2), which runs from 1 to 2.
    """
    excess = (1 + instability) ** 2 * (1 - instability / 2) - 1
    return float(np.sqrt(1 + (_MOST_VARIANCE - 1) * excess)) if folds > 1 else 1.0


def critical_value(people: int) -> float:
    """Return the half-width of a 95% interval, in standard errors."""
    return float(stdtrit(people - 1, 1 - SIGNIFICANCE / 2))


@dataclass(frozen=True, eq=False)
class Sample:
    """One value a person, whose mean is a metric or a difference of two."""

    values: pd.Series
    widening: float = 1.0
    bounds: tuple[float, float] | None = None
    """The range of the metric, if it has one. Its variance then shrinks toward the ends."""
    chance_variance: float = 0.0
    """For a metric from 0 to 1, its variance at chance, if known. The values' own spread may be zero."""
    least_variance: float = 0.0
    """For a difference of two such metrics: a floor on the variance, since few people may agree by chance."""
    null: float | None = None
    """The value that means no effect, if it is to be tested against one."""
    is_oriented: bool = False
    """Whether its direction was fitted on similar people, so that it cannot truly be below `null`."""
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

    @cached_property
    def people(self) -> int:
        """The number of people who have a value."""
        return int(self.values.count())

    @cached_property
    def mean(self) -> float:
        """The mean over people, with labs weighing equally."""
        return float(self._evened.mean())

    def _variance_scale(self, value: float) -> float:
        """Return what the variance is proportional to where the metric has this value."""
        return 1.0 if self.bounds is None else max((value - self.bounds[0]) * (self.bounds[1] - value), 0.0)

    @cached_property
    def _dispersion(self) -> float:
        """The variance of the mean divided by its `_variance_scale`, before any widening."""
        scale = self._variance_scale(self.mean)
        observed = float(self._evened.sem()) ** 2 / scale if scale > 1e-12 else 0.0
        return max(observed, self.least_variance, 4 * self.chance_variance, 1e-30)

    @property
    def _degrees_of_freedom(self) -> float:
        """The degrees of freedom. A variance that follows from the sizes of two groups is not estimated."""
        return np.inf if self.chance_variance else (self.people - 1) / self.widening

    @property
    def _least_p_value(self) -> float:
        """The smallest p-value that an exact test of this many people can reach."""
        people = min(self.people, 1000)
        return 2 / math.comb(people, people // 2) if self.chance_variance else 2.0 ** (1 - people)

    def _t_statistic(self, null: float) -> float:
        return (self.mean - null) / math.sqrt(self._dispersion * self._variance_scale(null)) / self.widening

    def in_folds(self, folds: int, training: float, is_searched: bool) -> "Sample":
        """Return the sample with its error widened for cross-validation, given the `training` score.

        The share of its lead that does not hold in the people left out measures how much of the fit is noise.
        A lead of few standard errors may be all noise even so, since a search picks the best of many.
        """
        assert self.null is not None
        instability = 1.0
        lead = self.mean - self.null
        if lead > 0 and training > self.null and self.people > 1:
            lost = 1 - lead / (training - self.null)
            by_chance = (_FREE_NUMBERS if is_searched else 1) / self._t_statistic(self.null) ** 2
            instability = min(1, max(lost, by_chance, _LEAST_INSTABILITY if is_searched else 0))
        return replace(self, widening=widening_of(folds, instability))

    def __sub__(self, other: "Sample") -> "Sample":
        return Sample(
            self.values - other.values,
            max(self.widening, other.widening),
            least_variance=(self._expected_variance + other._expected_variance) / 2,
            null=0.0,
            labs=self.labs,
            shown=self.scores - other.scores,
        )

    @property
    def _expected_variance(self) -> float:
        """Scale the variance at chance to the metric, drawn toward a half as by Agresti and Coull."""
        if not self.chance_variance:
            return 0.0
        share = (self.mean + 8 * self.chance_variance) / (1 + 16 * self.chance_variance)
        return 4 * share * (1 - share) * self.chance_variance

    def _limits(self, mean: float) -> tuple[float, float]:
        """Return the two values from which a mean is just significantly far. This is Wilson's method."""
        reach = (
            stdtrit(self._degrees_of_freedom, 1 - SIGNIFICANCE / 2) * self.widening
        ) ** 2 * self._dispersion
        if self.bounds is None:
            return mean - math.sqrt(reach), mean + math.sqrt(reach)
        lowest, highest = self.bounds
        centre = mean + reach * sum(self.bounds) / 2
        half = math.sqrt(reach * self._variance_scale(mean) + (reach * (highest - lowest)) ** 2 / 4)
        return max(lowest, (centre - half) / (1 + reach)), min(highest, (centre + half) / (1 + reach))

    def interval(self) -> tuple[float, float]:
        """Return the 95% interval of the mean; NaN with fewer than two people."""
        if self.people < 2:
            return np.nan, np.nan
        low, high = self._limits(self.mean)
        if self.null is not None and self.is_oriented:
            high = self._limits(max(self.mean, self.null))[1]
        if self.null is not None and self._least_p_value > SIGNIFICANCE:
            low, high = min(low, self.null), max(high, self.null)
        return float(min(low, self.mean)), float(max(high, self.mean))

    def p_value(self, one_sided: bool = False) -> float:
        """Test whether the mean is `null`; if `one_sided`, test only for a higher mean."""
        assert self.null is not None
        if self.people < 2:
            return 1.0 if self.people else np.nan
        statistic = 0.0 if abs(self.mean - self.null) < 1e-12 else self._t_statistic(self.null)
        if one_sided:
            return float(max(stdtr(self._degrees_of_freedom, -statistic), self._least_p_value / 2))
        tail = stdtr(self._degrees_of_freedom, -statistic if self.is_oriented else -abs(statistic))
        return float(min(1, max(2 * tail, self._least_p_value)))
