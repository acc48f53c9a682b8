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
"""Makes a detector on the first people, any search included, and returns its probabilities for both."""
# A detector that flags less of the second state than this does not fire, for any purpose.
_LEAST_SENSITIVITY = 0.01
_KEPT_SHARE, _SLACK = 0.75, 0.02


class Check(BaseModel, frozen=True):
    """What the alarm did for people who had no part in the detector or in its threshold."""

    sensitivity: Share
    false_alarms_per_hour: FiniteFloat | None = None
    interval: tuple[FiniteFloat, FiniteFloat] | None = None
    """Of the mean false alarms, at 95%."""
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
        """Say what a user can expect."""

        def did(found: "OperatingPoint | Check") -> str:
            rate = found.false_alarms_per_hour
            alarms = "" if rate is None else f", with {rate:.1f} false alarms in an hour of {states[0]}"
            return f"it flagged {found.sensitivity:.0%} of {states[1]}{alarms}"

        lines = [f"In the people left out, on whom that was set, {did(self)}."]
        if self.saved:
            lines.append(f"As saved, in the people whom it was fitted on, {did(self.saved)}.")
        if check := self.nested:
            interval = " (95% interval {:.1f} to {:.1f})".format(*check.interval) if check.interval else ""
            lines.append(
                f"In nested folds, where the threshold too was set without them, {did(check)}{interval}."
            )
            if check.spread:
                lines.append(
                    "One person had from {0:.1f} to {2:.1f} an hour, with a median of {1:.1f}.".format(
                        *check.spread
                    )
                )
        return "\n".join(filter(None, [*lines, self.caveat]))


@dataclass(frozen=True)
class Wish:
    """What the user asks of the alarm: one of the two, or neither."""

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
        """Find the probability that grants it, or comes nearest."""
        if self.sensitivity is None:
            return max(0.0, rates.lowest_within(self.false_alarms or 0))
        return max(0.0, rates.highest_with(self.sensitivity) or 0)

    def carried_over(self, threshold: float, left_out: AlarmRates, own: AlarmRates) -> float:
        """Move a threshold from the detectors of the folds to one whose probabilities may differ from theirs.

        A detector does no worse in its `own` training people than in new ones. So there it must flag as much
        as was flagged in the people `left_out`, and keep to any budget, which comes first.
        """
        moved = min(threshold, own.highest_with(left_out.means(threshold)[0]) or 0)
        return max(0.0, moved, self.threshold(own) if self.sensitivity is None else 0)


class LeftOut:
    """Predictions for each fold of people, or each lab, by detectors that were made without it."""

    def __init__(self, predict: Predictor, cohort: Cohort, problem: Problem, workers: Workers) -> None:
        rows, self.cohort, self._predict, self._workers = design_of(cohort).rows, cohort, predict, workers
        if len(rows.scorable(cohort)) < 2:
            raise InputError("This is measured on people left out, which takes 2 or more. Add people.")
        split = problem.evaluation.split
        self.is_by_lab = split == "lab" and bool(labs_in(cohort))
        by_lab = [list(own.index) for _, own in lab_of(cohort).groupby(lab_of(cohort))]
        count = len(cohort.people) if split == "leave-one-out" else problem.evaluation.folds
        dealt = by_lab if self.is_by_lab else rows.folds(cohort, count, problem.search.seed)
        self._folds = [cohort.epochs["subject"].isin(people).to_numpy() for people in dealt]
        self._by_fold = self._without(self._folds)
        self.probabilities = np.fmin.reduce(np.where(self._folds, self._by_fold, np.nan))
        self._seconds = problem.evaluation.alarm

    def _one(self, held: np.ndarray) -> Array:
        probabilities, parts = np.full(len(held), np.nan), map(self.cohort.where, (~held, held))
        probabilities[~held], probabilities[held] = self._predict(*parts)
        return probabilities

    def _without(self, parts: Sequence[np.ndarray]) -> list[Array]:
        return map_tasks(self._one, parts, self._workers, "Folds")

    def _rates(self, scores: Array) -> AlarmRates:
        return AlarmRates(scores, self.cohort, self._seconds)

    def _nested(self, wish: Wish) -> Check | None:
        """Set each fold's threshold from the other folds, by detectors that saw neither."""
        if (count := len(self._folds)) < 3:
            return None
        pairs = list(combinations(range(count), 2))
        parts, decision_values = (
            [self._folds[a] | self._folds[b] for a, b in pairs],
            self.probabilities.copy(),
        )
        found = np.where(parts, self._without(parts), np.nan)
        for number, held in enumerate(self._folds):
            others = np.fmin.reduce([each for pair, each in zip(pairs, found, strict=True) if number in pair])
            inner, own = (
                self._rates(np.where(held, np.nan, each)) for each in (others, self._by_fold[number])
            )
            decision_values[held] -= wish.carried_over(wish.threshold(inner), inner, own)
        rates, labs = self._rates(decision_values), lab_of(self.cohort).reset_index(drop=True)
        each: pd.Series = rates.false_alarms(0).dropna()
        if len(each) < 2:
            return Check(sensitivity=rates.means(0)[0])
        sample = Sample(each, widening_of(count), (0, 3600), labs=labs)
        return Check(
            sensitivity=rates.means(0)[0],
            false_alarms_per_hour=sample.mean,
            interval=sample.interval(),
            spread=tuple(each.quantile([0, 0.5, 1])),
        )

    def operating_point(self, wish: Wish, fitted: Array, caveat: str) -> tuple[float, OperatingPoint]:
        """Give the threshold and what it did. `fitted` comes from the detector made on everyone."""
        if wish.sensitivity is None and not self.cohort.step > 0:
            raise InputError(
                f"These epochs have no time order, so no false alarms an hour. Give {option('sensitivity')}."
            )
        rates = self._rates(self.probabilities)
        if wish.sensitivity and rates.means(0)[0] < wish.sensitivity - 1e-9:
            raise InputError(
                f"No threshold gives a sensitivity above {rates.means(0)[0]:.3f} here. Lower "
                f"{option('sensitivity')}."
            )
        threshold, own = wish.threshold(rates), self._rates(fitted)
        firing = [each.highest_with(_LEAST_SENSITIVITY) or 0 for each in (rates, own)]
        needed = max(rates.means(firing[0])[1], own.means(firing[1])[1])
        if wish.false_alarms is not None and needed > wish.false_alarms:
            raise InputError(
                f"A budget of {wish.false_alarms:g} false alarms an hour cannot be met: this detector "
                "would hardly ever fire. The nearest that can is "
                f"{option('false_alarms', float(np.ceil(needed * 10) / 10))}. Or try another "
                f"{option('classifier')}."
            )
        threshold = max(0.0, min(threshold, firing[0]))
        carried = wish.carried_over(threshold, rates, own)
        promised, saved = _check_of(rates, threshold), _check_of(own, carried)
        if saved.sensitivity < _KEPT_SHARE * promised.sensitivity - _SLACK:
            warn("operating_point_not_kept", promised=promised.sensitivity, saved=saved.sensitivity)
        return carried, OperatingPoint(
            sensitivity=promised.sensitivity,
            false_alarms_per_hour=promised.false_alarms_per_hour,
            people=len(self.cohort.people),
            nested=self._nested(wish),
            caveat=caveat,
            saved=saved,
        )


def _check_of(rates: AlarmRates, threshold: float) -> Check:
    sensitivity, false_alarms = rates.means(threshold)
    return Check(
        sensitivity=sensitivity, false_alarms_per_hour=false_alarms if np.isfinite(false_alarms) else None
    )
