"""Bringing columns to a common scale, by the training rows."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.formula.steps import Array

# How far below the smallest training value the logarithm still holds.
LOG_REACH = 1e-3


def log_floors(training: Array) -> Array:
    """Return the floor that `logged` needs for each positive column, and zero for any other column."""
    smallest = pd.DataFrame(training).min().to_numpy()
    return np.where(smallest > 0, smallest * LOG_REACH, 0.0)


class Standardiser(NamedTuple):
    """Centres and scales columns. A missing value becomes the training mean, and a constant column zero."""

    means: Array
    spreads: Array

    @classmethod
    def fit(cls, training: Array) -> "Standardiser":
        """Compute the mean and the standard deviation of each training column."""
        table = pd.DataFrame(training)
        spreads = table.std(ddof=0).where(table.max() > table.min())
        return cls(table.mean().fillna(0.0).to_numpy(), spreads.fillna(0.0).to_numpy())

    def __call__(self, values: Array) -> Array:
        """Standardise any rows."""
        scaled = (values - self.means) / np.where(self.spreads > 0, self.spreads, np.inf)
        # Trees work in single precision, which a wild value would overflow.
        return np.clip(np.nan_to_num(scaled), -1e6, 1e6)


def has_value(values: Array) -> NDArray[np.bool_]:
    """Mark the rows that can be scored: those with any input at all."""
    return np.asarray(~np.isnan(values).all(axis=1))
