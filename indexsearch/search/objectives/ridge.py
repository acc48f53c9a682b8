"""The ridge: noise added to every term, so that a formula cannot gain by cancelling terms for free.

With many columns and few people, some combination always steps well by chance. Adding a little variance
for each term favours formulas whose terms agree over those that balance on a small difference.
"""

import numpy as np
from numpy.typing import NDArray

MAX_CROWDING = 12.0
# A column that another nearly duplicates gets at most this many times the variance that is its own.
OWN_VARIANCE_TIMES = 4.0
# A chaotic column is clearly the best if it leads every other kind by this many standard errors.
_CLEAR_LEAD = 2.0
_MANY_CHAOTIC = 32
SHARES = np.array([1, 0.3, 0.1, 0.03])
"""The shares of the full ridge that `validated_share` chooses from."""
# A column is no neighbour of itself, nor of a copy in another unit.
_SAME_COLUMN = 1 - 1e-6
_COLUMNS_AT_ONCE, _COLUMNS_TESTED, _FOLDS = 256, 500, 5


def _unshared(residuals: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the share of each column's variance that its most correlated column does not explain."""
    unit = residuals / np.linalg.norm(residuals, axis=0).clip(1e-300)
    closest = []
    for start in range(0, unit.shape[1], _COLUMNS_AT_ONCE):
        squares = (unit[:, start : start + _COLUMNS_AT_ONCE].T @ unit) ** 2
        squares[squares > _SAME_COLUMN] = 0
        closest.append(squares.max(axis=1))
    return (1 - np.concatenate(closest)).clip(0)


def ridge_noise(
    residuals: NDArray[np.float64], weights: NDArray[np.float64], people: int
) -> NDArray[np.float64]:
    """Return each column's noise variance, from the logs less their mean in each state of each fragment.

    It grows with the columns per person, as the best ridge of a linear model does, and with their square
    once they outnumber the people. It is scaled by the share of variance that a typical column has in common
    with no other, so dividing out a common gain or artefact stays nearly free.
    """
    weighted = residuals * np.sqrt(weights)[:, None]
    columns_per_person = residuals.shape[1] / people
    unshared = _unshared(weighted)
    crowding = min(max(columns_per_person, columns_per_person**2), MAX_CROWDING)
    return (
        crowding * (weighted**2).sum(axis=0) * np.minimum(np.median(unshared), OWN_VARIANCE_TIMES * unshared)
    )


def _held_out_separations(
    residuals: NDArray[np.float64],
    person: NDArray[np.int64],
    steps: NDArray[np.float64],
    noise: NDArray[np.float64],
) -> NDArray[np.float64]:
    """Score each person by a linear discriminant fitted without them, for each of `SHARES` of the noise."""
    fold_of = np.arange(len(steps)) % _FOLDS
    scatter = residuals.T @ residuals
    separations = np.empty((len(steps), len(SHARES)))
    for fold in np.unique(fold_of):
        is_held = fold_of == fold
        held_out = residuals[fold_of[person] == fold]
        covariance = 2 * (scatter - held_out.T @ held_out) / (len(residuals) - len(held_out))
        for column, share in enumerate(SHARES):
            weights = np.linalg.solve(
                covariance + np.diag(share * noise + 1e-9), steps[~is_held].mean(axis=0)
            )
            spread = np.sqrt(2 * np.mean((held_out @ weights) ** 2)) + 1e-12
            separations[is_held, column] = np.tanh(0.8 * steps[is_held] @ weights / spread)
    return separations


def validated_share(
    residuals: NDArray[np.float64],
    person: NDArray[np.int64],
    steps: NDArray[np.float64],
    noise: NDArray[np.float64],
) -> float:
    """Return the largest share of the noise that no smaller share clearly beats on people left out.

    Some cohorts do need terms to cancel, and some step so clearly that a ridge only blurs the answer. A
    linear model of all columns shows that at a small part of a search's cost. `steps` has a row per person.
    """
    if len(steps) < 3 or not noise.any():
        return 1.0
    strongest = np.argsort(-np.abs(steps.mean(axis=0)) / (residuals.std(axis=0) + 1e-12), kind="stable")
    tested = strongest[:_COLUMNS_TESTED]
    separations = _held_out_separations(residuals[:, tested], person, steps[:, tested], noise[tested])
    for column, share in enumerate(SHARES[:-1]):
        gains = separations[:, column + 1 :] - separations[:, [column]]
        if (gains.mean(axis=0) <= 2 * gains.std(axis=0, ddof=1) / np.sqrt(len(gains))).all():
            return float(share)
    return float(SHARES[-1])


def validated_noise(
    residuals: NDArray[np.float64],
    weights: NDArray[np.float64],
    person: NDArray[np.int64],
    steps: NDArray[np.float64],
    scale: float,
) -> NDArray[np.float64]:
    """Return `ridge_noise` times `scale`, reduced to its `validated_share`."""
    noise = scale * ridge_noise(residuals, weights, len(steps))
    return noise * validated_share(residuals, person, steps, noise)


def chaos_factors(
    sizes: NDArray[np.float64], is_chaotic: NDArray[np.bool_], factor: float
) -> NDArray[np.float64]:
    """Return the factor on each column's noise, from its own effect in standard errors over people.

    A chaotic column gets `factor`, unless it is clearly better by itself than every other kind of column.
    Few such columns seldom win by chance, so they get less.
    """
    sizes = np.nan_to_num(np.abs(sizes))
    factor = 1 + (factor - 1) * min(1, is_chaotic.sum() / _MANY_CHAOTIC)
    return np.where(is_chaotic & (sizes < sizes[~is_chaotic].max(initial=0) + _CLEAR_LEAD), factor, 1.0)
