"""The fitted and scored methods, which controls and checks take as their input."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from indexsearch.cohort.cohort import Cohort
from indexsearch.designs.protocol import Values
from indexsearch.evaluation.comparisons import HeldOutScores
from indexsearch.evaluation.folds import CrossValidation
from indexsearch.formula.compute import with_chain
from indexsearch.formula.index import Index
from indexsearch.metrics.statistics import SIGNIFICANCE
from indexsearch.metrics.threshold import logs_if_positive
from indexsearch.model.classifiers import NO_CLASSIFIER
from indexsearch.support.parallel import Checkpoint, Workers


def formulas_of(fitted: pd.DataFrame, method: str) -> dict[int, str]:
    """Return an index's formula in each fold, from the table of what each fold fitted."""
    own = fitted[(fitted["method"] == method) & (fitted["classifier"] == NO_CLASSIFIER)]
    return dict(zip(own["fold"].tolist(), own["inputs"], strict=True))


@dataclass(frozen=True, eq=False)
class Evidence:
    """A cross-validation after every method has been fitted and scored."""

    cv: CrossValidation
    held: Cohort
    """The people who were scored."""
    scores: HeldOutScores
    fitted: pd.DataFrame
    """What each fold fitted."""
    workers: Workers
    checkpoint: Checkpoint

    def formulas_of(self, method: str) -> dict[int, str]:
        """Return an index's formula in each fold."""
        return formulas_of(self.fitted, method)

    def beats_chance(self, method: str) -> bool:
        """Return whether an index by itself is significantly better than chance."""
        sample, chance = self.scores.of((method, NO_CLASSIFIER)), self.cv.design.metric.chance
        return sample.mean > chance and sample.p_value() <= SIGNIFICANCE

    def held_out_values(self, cohort: Cohort, smoothed: bool = True) -> Iterator[tuple[str, Values]]:
        """Yield each index's name and logs, signed to rise with the outcome, from each person's own fold."""
        fold_of = cohort.epochs["subject"].map(self.cv.fold_of_person).to_numpy()
        indices = self.fitted[self.fitted["is_formula"] & (self.fitted["classifier"] == NO_CLASSIFIER)]
        for method, folds in indices.groupby("method", sort=False):
            rising = np.full(len(fold_of), np.nan)
            for (formula, direction), own in folds.groupby(["inputs", "direction"]):
                values = logs_if_positive(
                    cohort.values(Index(formula if smoothed else with_chain(formula, ())))
                )
                rising = np.where(np.isin(fold_of, own["fold"]), direction * values, rising)
            yield method, rising

    def beside_control(
        self, control: str, method: str, real: pd.Series, other: pd.Series
    ) -> dict[str, object]:
        """Test whether people's real scores are above their control scores; return a row of ``controls``."""
        both = pd.DataFrame({"real": real, "other": other}).dropna()
        metric = self.cv.design.metric
        low, high = self.scores.like(method, both["other"], (metric.lowest, 1.0)).interval()
        lead = self.scores.like(method, both["real"] - both["other"])
        return {
            "control": control,
            "method": method,
            metric.column: self.scores.like(method, both["real"]).mean,
            f"control_{metric.column}": self.scores.like(method, both["other"]).mean,
            "low": low,
            "high": high,
            "p_value": lead.p_value(one_sided=True),
            "people": len(both),
        }


Control = Callable[[Evidence], dict[str, pd.DataFrame]]
"""A function that returns rows for some of an evaluation's tables."""
