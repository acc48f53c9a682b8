"""Choosing the probability above which a detector alarms, from predictions for people left out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field, FiniteFloat

from indexsearch.cohort.cohort import Cohort
from indexsearch.cohort.labs import lab_of, labs_in
from indexsearch.designs import design_of
from indexsearch.errors import InputError, option
from indexsearch.formula.steps import Array
from indexsearch.metrics.alarms import AlarmRates
from indexsearch.metrics.statistics import Sample, widening_of
from indexsearch.notes import warn
from indexsearch.settings.problem import Problem
from indexsearch.support.parallel import Workers, map_tasks

Share = Annotated[float, Field(ge=0, le=1)]
Predictor = Callable[[Cohort, Cohort], tuple[Array, Array]]
"""Fits a detector to the first cohort, any search included, and returns its probabilities for both."""
# A detector that flags less of the second state than this does not fire, for any purpose.
_LEAST_SENSITIVITY = 0.01
# There is a warning if the saved detector keeps less than this share of the sensitivity, minus the slack.
_KEPT_SHARE, _SLACK = 0.75, 0.02


class Check(BaseModel, frozen=True):
    """What the alarm did for people who had no part in the detector or in its threshold."""

    sensitivity: Share
    false_alarms_per_hour: FiniteFloat | None = None
    interval: tuple[FiniteFloat, FiniteFloat] | None = None
    """The 95% interval of the mean false alarms an hour."""
    spread: tuple[FiniteFloat, FiniteFloat, FiniteFloat] | None = None
    """The lowest, median and highest false alarms of one person."""


class OperatingPoint(BaseModel, frozen=True):
    """What the alarm did for the people left out, on whose predictions its threshold was set."""

    sensitivity: Share
    false_alarms_per_hour: FiniteFloat | None
    people: int
    nested: Check | None = None
    caveat: str = ""
    saved: Check | None = None
    """What the detector itself, at its own threshold, does in the people whom it was fitted on."""

    def __setstate__(self, state: dict) -> None:
        super().__setstate__(
            {**state, "__dict__": {"nested": None, "caveat": "", "saved": None, **state["__dict__"]}}
        )

    def in_words(self, states: tuple[str, str]) -> str:
        """Describe the operating point in a few sentences."""

        def did(point: "OperatingPoint | Check") -> str:
            rate = point.false_alarms_per_hour
            alarms = "" if rate is None else f", with {rate:.1f} false alarms in an hour of {states[0]}"
            return f"it flagged {point.sensitivity:.0%} of {states[1]}{alarms}"

        lines = [f"In the people left out, on whom that was set, {did(self)}."]
        if self.saved:
            lines.append(f"As saved, in the people whom it was fitted on, {did(self.saved)}.")
        if check := self.nested:
            interval = " (95% interval {:.1f} to {:.1f})".format(*check.interval) if check.interval else ""
            lines.append(
                f"In nested folds, where the threshold too was set without them, {did(check)}{interval}."
            )
            if check.spread:
                lowest, median, highest = check.spread
                lines.append(
                    f"One person had from {lowest:.1f} to {highest:.1f} an hour, with a median of "
                    f"{median:.1f}."
                )
        return "\n".join(filter(None, [*lines, self.caveat]))


@dataclass(frozen=True)
class AlarmTarget:
    """What the threshold is set for: a budget of false alarms, a sensitivity, or neither."""

    false_alarms: float | None = None
    sensitivity: float | None = None

    def __post_init__(self) -> None:
        if self.false_alarms is not None and self.sensitivity is not None:
            raise InputError(
                f"One threshold cannot be set by both. Give {option('false_alarms')} or "
                f"{option('sensitivity')}."
            )
        if self.false_alarms is not None and not 0 <= self.false_alarms < np.inf:
            raise InputError(
                f"{option('false_alarms')} is a number an hour, 0 or more; got {self.false_alarms:g}."
            )
        if self.sensitivity is not None and not 0 < self.sensitivity <= 1:
            raise InputError(
                f"{option('sensitivity')} is a share above 0 and up to 1, as in 0.9; got "
                f"{self.sensitivity:g}."
            )

    def __bool__(self) -> bool:
        return self.false_alarms is not None or self.sensitivity is not None

    def threshold(self, rates: AlarmRates) -> float:
        """Return the threshold that meets the target, or comes nearest."""
        if self.sensitivity is None:
            return max(0.0, rates.lowest_within(self.false_alarms or 0))
        return max(0.0, rates.highest_with(self.sensitivity) or 0)

    def carry_over(self, threshold: float, left_out: AlarmRates, own: AlarmRates) -> float:
        """Move a threshold from the detectors of the folds to one whose probabilities may differ from theirs.

        A detector does no worse in its `own` training people than in new ones. So there it must flag as much
        as was flagged in the people `left_out`, and keep to any budget, which comes first.
        """
        moved = min(threshold, own.highest_with(left_out.means(threshold)[0]) or 0)
        return max(0.0, moved, self.threshold(own) if self.sensitivity is None else 0)


class HeldOutPredictions:
    """Predictions for each fold of people, or each lab, by detectors that were made without it."""

    def __init__(self, predict: Predictor, cohort: Cohort, problem: Problem, workers: Workers) -> None:
        self.cohort, self._predict, self._workers = cohort, predict, workers
        rows = design_of(cohort).rows
        if len(rows.scorable(cohort)) < 2:
            raise InputError("This is measured on people left out, which takes 2 or more. Add people.")
        split = problem.evaluation.split
        self.is_by_lab = split == "lab" and bool(labs_in(cohort))
        by_lab = [list(own.index) for _, own in lab_of(cohort).groupby(lab_of(cohort))]
        count = len(cohort.people) if split == "leave-one-out" else problem.evaluation.folds
        folds = by_lab if self.is_by_lab else rows.folds(cohort, count, problem.search.seed)
        self._folds = [cohort.epochs["subject"].isin(people).to_numpy() for people in folds]
        self._by_fold = self._fit_without_each(self._folds)
        self.probabilities = np.fmin.reduce(np.where(self._folds, self._by_fold, np.nan))
        self._seconds = problem.evaluation.alarm

    def _fit_without(self, held: np.ndarray) -> Array:
        """Return every row's probability, from a detector that is fitted without the `held` rows."""
        probabilities = np.full(len(held), np.nan)
        training, test = self.cohort.where(~held), self.cohort.where(held)
        probabilities[~held], probabilities[held] = self._predict(training, test)
        return probabilities

    def _fit_without_each(self, parts: Sequence[np.ndarray]) -> list[Array]:
        return map_tasks(self._fit_without, parts, self._workers, "Folds")

    def _rates(self, scores: Array) -> AlarmRates:
        return AlarmRates(scores, self.cohort, self._seconds)

    def _nested(self, target: AlarmTarget) -> Check | None:
        """Score each fold at a threshold set on the other folds, by detectors that never saw it."""
        count = len(self._folds)
        if count < 3:
            return None
        pairs = list(combinations(range(count), 2))
        parts = [self._folds[a] | self._folds[b] for a, b in pairs]
        by_pair = np.where(parts, self._fit_without_each(parts), np.nan)
        decision_values = self.probabilities.copy()
        for number, held in enumerate(self._folds):
            others = np.fmin.reduce(by_pair[[number in pair for pair in pairs]])
            inner = self._rates(np.where(held, np.nan, others))
            own = self._rates(np.where(held, np.nan, self._by_fold[number]))
            decision_values[held] -= target.carry_over(target.threshold(inner), inner, own)
        rates = self._rates(decision_values)
        by_person: pd.Series = rates.false_alarms(0).dropna()
        if len(by_person) < 2:
            return Check(sensitivity=rates.means(0)[0])
        labs = lab_of(self.cohort).reset_index(drop=True)
        sample = Sample(by_person, widening_of(count), (0, 3600), labs=labs)
        return Check(
            sensitivity=rates.means(0)[0],
            false_alarms_per_hour=sample.mean,
            interval=sample.interval(),
            spread=tuple(by_person.quantile([0, 0.5, 1])),
        )

    def operating_point(
        self, target: AlarmTarget, fitted: Array, caveat: str
    ) -> tuple[float, OperatingPoint]:
        """Return the threshold and its scores. `fitted` has the probabilities of the final detector."""
        if target.sensitivity is None and not self.cohort.step > 0:
            raise InputError(
                f"These epochs have no time order, so no false alarms an hour. Give {option('sensitivity')}."
            )
        rates = self._rates(self.probabilities)
        if target.sensitivity and rates.means(0)[0] < target.sensitivity - 1e-9:
            raise InputError(
                f"No threshold gives a sensitivity above {rates.means(0)[0]:.3f} here. Lower "
                f"{option('sensitivity')}."
            )
        own = self._rates(fitted)
        firing = [each.highest_with(_LEAST_SENSITIVITY) or 0 for each in (rates, own)]
        needed = max(rates.means(firing[0])[1], own.means(firing[1])[1])
        if target.false_alarms is not None and needed > target.false_alarms:
            raise InputError(
                f"A budget of {target.false_alarms:g} false alarms an hour cannot be met: this detector "
                "would hardly ever fire. The nearest that can is "
                f"{option('false_alarms', float(np.ceil(needed * 10) / 10))}. Or try another "
                f"{option('classifier')}."
            )
        threshold = max(0.0, min(target.threshold(rates), firing[0]))
        carried = target.carry_over(threshold, rates, own)
        promised, saved = _check_of(rates, threshold), _check_of(own, carried)
        if saved.sensitivity < _KEPT_SHARE * promised.sensitivity - _SLACK:
            warn("operating_point_not_kept", promised=promised.sensitivity, saved=saved.sensitivity)
        return carried, OperatingPoint(
            sensitivity=promised.sensitivity,
            false_alarms_per_hour=promised.false_alarms_per_hour,
            people=len(self.cohort.people),
            nested=self._nested(target),
            caveat=caveat,
            saved=saved,
        )


def _check_of(rates: AlarmRates, threshold: float) -> Check:
    sensitivity, false_alarms = rates.means(threshold)
    return Check(
        sensitivity=sensitivity, false_alarms_per_hour=false_alarms if np.isfinite(false_alarms) else None
    )
