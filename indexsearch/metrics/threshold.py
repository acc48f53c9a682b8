"""The level of an index above which to predict the second state, and the S-shaped curve behind it.

Unlike the logistic loss, the squared error of a probability is bounded, so a few artefacts or mislabelled
epochs cannot pull the threshold far.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from indexsearch.cohort.weights import condensed

Array = NDArray[np.float64]
_NO_GAIN = 1e-7
REACH = 35 / 16
"""The curve has a slope of one at zero, and is flat beyond this."""


def s_curve(decision_values: Array) -> tuple[Array, Array]:
    """Return an S-shaped curve from -1 to 1, and its slope. It is a polynomial close to the normal ogive."""
    x = np.clip(decision_values / REACH, -1, 1)
    square = x * x
    rest = 1 - square
    # Horner's rule for x (35 - 35x² + 21x⁴ - 5x⁶) / 16. It works in place, since fits spend their time here.
    curve = -5 / 16 * square
    for coefficient, factor in ((21 / 16, square), (-35 / 16, square), (35 / 16, x)):
        curve += coefficient
        curve *= factor
    rest *= rest * rest
    return curve, rest


class Fit(NamedTuple):
    """Coefficients, and the state of the fit at them."""

    coefficients: Array
    loss: float
    errors: Array
    slopes: Array


def fit_curve(
    rows: Array, targets: Array, weights: Array, penalty: Array, start: Array, steps: int, bent: bool = True
) -> Fit:
    """Lower ``weights @ (targets - curve(rows @ b))**2 + b @ penalty @ b`` by damped Gauss-Newton steps.

    Unless `bent`, the curve is a straight line and one step is exact.
    """

    def at(coefficients: Array) -> Fit:
        decision_values = rows @ coefficients
        fitted, slopes = (
            s_curve(decision_values) if bent else (decision_values, np.ones(len(decision_values)))
        )
        errors = targets - fitted
        return Fit(
            coefficients, float(weights @ errors**2 + coefficients @ penalty @ coefficients), errors, slopes
        )

    best = at(start)
    damping = 1.0
    regularised = penalty + 1e-9 * np.eye(len(start))
    for _ in range(steps if bent else 1):
        weighted_slopes = weights * best.slopes
        gradient = (weighted_slopes * best.errors) @ rows - penalty @ best.coefficients
        step = np.linalg.solve((rows.T * (weighted_slopes * best.slopes)) @ rows + regularised, gradient)
        if damping * (step @ gradient) < _NO_GAIN:
            break
        tried = at(best.coefficients + damping * step)
        if tried.loss < best.loss:
            best = tried
            damping = 1.0
        else:
            damping /= 4
    return best


_MOST_ROWS = 12_000
# Keeps the slope finite where the two states do not overlap.
_STEEPNESS_PENALTY = 1e-3


def best_threshold(values: NDArray[np.float64], states: NDArray[np.int64]) -> float:
    """Find the level above which to predict the second state, for the best balanced accuracy."""
    levels, position = np.unique(values, return_inverse=True)
    if len(levels) < 2:
        return float(levels[0]) if len(levels) else 0.0
    before, after = (np.bincount(position, weights=states == state).cumsum() for state in (0, 1))
    best = int(np.argmax((before * after[-1] - after * before[-1])[:-1]))
    return float(levels[best : best + 2].mean())


def fitted_cut(values: Array, states: Array, weights: Array) -> tuple[float, float]:
    """Fit an S-shaped probability of the second state; return where it is a half, and its slope there."""
    weights = np.where(np.isnan(values), 0.0, weights)
    if not weights.any():
        return 0.0, 1.0
    rows, shares = condensed(weights, _MOST_ROWS)
    mean = shares @ values[rows]
    spread = np.sqrt(shares @ (values[rows] - mean) ** 2) or 1.0
    standard = np.column_stack([np.ones(len(rows)), (values[rows] - mean) / spread])
    penalty = np.diag([0, _STEEPNESS_PENALTY])
    offset, slope = fit_curve(standard, 2 * states[rows] - 1, shares, penalty, np.zeros(2), 12).coefficients
    slope = slope or 1e-9
    return float(mean - offset / slope * spread), float(slope / spread)


def logs_if_positive(values: Array) -> Array:
    """Return the logs of an index, with NaN for zero. Values that include a negative stay unchanged."""
    return (
        values if (values < 0).any() else np.log(values, out=np.full(len(values), np.nan), where=values > 0)
    )
