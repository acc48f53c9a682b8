"""The ridge: noise granted to every term, so that a formula cannot gain by cancelling terms for free.

With many columns and few people, some combination always steps well by chance. Adding a little variance
for each term favours formulas whose terms agree over those that balance on a small difference.
"""

import numpy as np
from numpy.typing import NDArray

MAX_CROWDING = 12.0
# A column that another nearly duplicates is granted at most this many times the variance that is its own.
OWN_VARIANCE_TIMES = 4.0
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

    It grows with the columns a person, as the best ridge of a linear model does, and with their square
    once they outnumber the people. It is scaled by the share of variance that a typical column has in common
    with no other, so dividing out a common gain or artefact stays nearly free.
    """
    weighted = residuals * np.sqrt(weights)[:, None]
    columns_a_person, unshared = residuals.shape[1] / people, _unshared(weighted)
    crowding = min(max(columns_a_person, columns_a_person**2), MAX_CROWDING)
    return (
        crowding * (weighted**2).sum(axis=0) * np.minimum(np.median(unshared), OWN_VARIANCE_TIMES * unshared)
    )
