"""The ridge: noise granted to every term, so that a formula cannot gain by cancelling terms for free.

With many columns and few people, some combination always steps well by chance. Adding a little variance
for each term favours formulas whose terms agree over those that balance on a small difference.
"""

import numpy as np
from numpy.typing import NDArray

MAX_COLUMNS_A_PERSON = 12.0
_COLUMNS_AT_ONCE = 256


def _unshared(residuals: NDArray[np.float64]) -> NDArray[np.float64]:
    """Give the share of each column's variance that its closest neighbour does not explain."""
    unit = residuals / np.linalg.norm(residuals, axis=0).clip(1e-300)
    closest = []
    for start in range(0, unit.shape[1], _COLUMNS_AT_ONCE):
        squares = (unit[:, start : start + _COLUMNS_AT_ONCE].T @ unit) ** 2
        np.fill_diagonal(squares[:, start:], 0)
        closest.append(squares.max(axis=1))
    return (1 - np.concatenate(closest)).clip(0)


def ridge_noise(
    residuals: NDArray[np.float64], weights: NDArray[np.float64], people: int
) -> NDArray[np.float64]:
    """Give each column's noise, from the logs less their mean on each side of each fragment.

    It grows with the columns a person, as the best ridge of a linear model does. Only variance that a column
    shares with no other counts, so dividing out a common gain or artefact stays free.
    """
    weighted = residuals * np.sqrt(weights)[:, None]
    crowding = min(residuals.shape[1] / people, MAX_COLUMNS_A_PERSON)
    return crowding * (weighted**2).sum(axis=0) * _unshared(weighted)
