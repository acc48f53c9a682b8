"""The delay and the dimension that Abdi's rules choose, on a few epochs of each fragment."""

import warnings

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch import IndexSearchWarning, InputError, features
from studies.study import Study


@features.register(unit="samples")
def embedding_delay(epoch: NDArray[np.float64]) -> float:
    """First minimum of the mutual information."""
    try:
        return features.choose_delay(epoch)
    except InputError:
        return np.nan


@features.register
def embedding_dimension(epoch: NDArray[np.float64]) -> float:
    """One above the dimension at which the correlation dimension saturates."""
    try:
        return features.choose_dimension(epoch, features.choose_delay(epoch))
    except InputError:
        return np.nan


def embedding_table(study: Study) -> pd.DataFrame:
    """Return the quartiles of both choices over each person's epochs nearest to their first transition."""
    near = 6 * study.problem.extraction.epoch
    with warnings.catch_warnings():
        # Nearly every epoch of a few seconds warns that it is too short to show its dimension.
        warnings.simplefilter("ignore", IndexSearchWarning)
        cohort = study.cohort(
            features=["embedding_delay", "embedding_dimension"], window=near, max_fragments=1
        )
    return cohort.features.describe().T[["count", "25%", "50%", "75%"]].reset_index(names="choice")
