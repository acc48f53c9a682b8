"""What one method feeds to a classifier."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.cohort.cohort import Cohort, timeline_of
from indexsearch.designs import design_of
from indexsearch.formula.chain import LEVEL, level_in
from indexsearch.formula.compute import chain_in
from indexsearch.formula.index import Index
from indexsearch.formula.steps import ends_of, exponential_mean, logged
from indexsearch.model.scaling import Matrix, log_floors, normalised
from indexsearch.settings.evaluation import EvaluationSettings


@dataclass(frozen=True)
class Inputs:
    """Feature columns, followed by indices."""

    columns: tuple[str, ...] = ()
    formulas: tuple[str, ...] = ()
    span: float = 1.0
    """Epochs of the exponential mean that the columns get; 1 is none."""

    @property
    def names(self) -> list[str]:
        """A name for each input."""
        return [*self.columns, *self.formulas]

    def values(self, features: pd.DataFrame, compute: Callable[[Index], Matrix]) -> Matrix:
        """Give the inputs side by side, with the indices worked out by `compute`."""
        indices = [compute(Index(formula)) for formula in self.formulas]
        return np.column_stack([features[list(self.columns)].to_numpy(dtype=float), *indices])

    def prepared(
        self, cohort: Cohort, is_training: NDArray[np.bool_], settings: EvaluationSettings
    ) -> tuple[Matrix, Matrix]:
        """Give every row's inputs, logged and normalised, and the floors of the logarithm."""
        source, rows = (
            (cohort.whole, cohort.epochs["row"].to_numpy()) if cohort.whole else (cohort, slice(None))
        )
        values, timeline = self.values(source.features, source.values), timeline_of(source)
        takes_logs = settings.log_inputs and settings.normalise != "minmax"
        floors = log_floors(values[rows][is_training]) * takes_logs
        values = logged(values, floors)
        for column in range(len(self.columns) if self.span > 1 else 0):
            cells = timeline.order[:, None], [column]
            values[cells] = exponential_mean(values[cells], timeline.afresh[timeline.order], self.span)
        # Columns and signed indices get the level that other indices have in their formula.
        lacks_level = np.array(
            [True] * len(self.columns) + [not level_in(chain_in(f)) for f in self.formulas]
        )
        for own in timeline.groups("recording") if cohort.normalised and lacks_level.any() else ():
            values[own] -= ends_of(values[own], LEVEL.amount).mean(axis=0) * lacks_level
        return design_of(cohort).rows.pooled(
            normalised(values[rows], cohort.epochs, settings), cohort
        ), floors


def has_value(values: Matrix) -> NDArray[np.bool_]:
    """Mark the rows that can be scored: those with any input at all."""
    return np.asarray(~np.isnan(values).all(axis=1))
