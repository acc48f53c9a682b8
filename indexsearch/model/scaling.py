"""Bringing columns to a common scale: by the training rows, or by a person's own epochs."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.errors import InputError
from indexsearch.formula.chain import Chain, Step
from indexsearch.formula.steps import Timeline, run
from indexsearch.settings.evaluation import EvaluationSettings

Matrix = NDArray[np.float64]
# How far below the smallest training value the logarithm still holds.
LOG_REACH = 1e-3


def log_floors(training: Matrix) -> Matrix:
    """Give each positive column the floor that `logged` needs, and any other column zero."""
    smallest = pd.DataFrame(training).min().to_numpy()
    return np.where(smallest > 0, smallest * LOG_REACH, 0.0)


class Standardiser(NamedTuple):
    """Centres and scales columns. A missing value becomes the training mean, and a constant column zero."""

    means: Matrix
    spreads: Matrix

    @classmethod
    def fit(cls, training: Matrix) -> "Standardiser":
        """Measure the training rows."""
        table = pd.DataFrame(training)
        spreads = table.std(ddof=0).where(table.max() > table.min())
        return cls(table.mean().fillna(0.0).to_numpy(), spreads.fillna(0.0).to_numpy())

    def __call__(self, values: Matrix) -> Matrix:
        """Standardise any rows."""
        scaled = (values - self.means) / np.where(self.spreads > 0, self.spreads, np.inf)
        # Trees work in single precision, which a wild value would overflow.
        return np.clip(np.nan_to_num(scaled), -1e6, 1e6)


def later_steps(normalise: str, baseline: float) -> Chain:
    """Give the steps that come after the logarithm of the inputs."""
    return {"minmax": (Step("minmax"),), "baseline": (Step("baseline", baseline),)}.get(normalise, ())


def check_baseline(epochs: pd.DataFrame, settings: EvaluationSettings) -> None:
    """Refuse a baseline that would take the whole first side of every fragment."""
    before = epochs[epochs["side"] == 0].groupby("fragment")["offset"]
    longest = (before.max() - before.min()).max()
    if settings.normalise == "baseline" and longest < settings.baseline - 1e-6:
        raise InputError(
            f"A baseline of {settings.baseline:g} s leaves no epoch of the first state to score. "
            f"Set --baseline to {longest:g} s or less."
        )


def normalised(values: Matrix, epochs: pd.DataFrame, settings: EvaluationSettings) -> Matrix:
    """Normalise the rows of a cohort's `epochs`; each fragment has a baseline of its own."""
    if not (chain := later_steps(settings.normalise, settings.baseline)):
        return values
    times = epochs["offset"].where(epochs["side"] == 0)
    keys = {"subject": epochs["subject"], "recording": epochs["fragment"], "time": times}
    return run([step.start() for step in chain], values, Timeline(keys, len(values), ~epochs["follows"]))
