"""A detector as a Python file that needs only NumPy."""

from collections.abc import Sequence
from typing import Any

from indexsearch.errors import InputError
from indexsearch.formula import export_python
from indexsearch.formula.chain import Chain, level_in
from indexsearch.formula.compute import chain_in
from indexsearch.model.stored import Polynomial, StoredModel

_LINEAR = '''

LOG_FLOORS = np.array({floors!r})
MEANS = np.array({means!r})
WEIGHTS = np.array({weights!r})
INTERCEPT = {intercept!r}


def classify(inputs):
    """Give the probability of each row. A missing index counts as its training mean."""
    log_odds = INTERCEPT + np.nan_to_num(inputs - MEANS) @ WEIGHTS
    return np.where(np.isnan(inputs).all(axis=1), np.nan, (1 + np.tanh(log_odds / 2)) / 2)
'''
_CURVE = '''

LOG_FLOORS = np.array([{floor!r}])
KNOTS = {knots!r}
RESPONSE = {response!r}


def classify(inputs):
    """Give the probability of each row."""
    return np.interp(inputs[:, 0], KNOTS, RESPONSE)
'''
_DETECTOR = '''

def probability(features{levels}):
    """Give each epoch's probability of the second state; NaN where there is none."""
    inputs = logged(np.column_stack([{calls}]), LOG_FLOORS)
    return classify({normalised})


def alarm(features, threshold={threshold!r}, seconds={seconds!r}{levels}):
    """Mark the epochs by which the probability has been above the threshold for long enough."""
    probabilities = probability(features{given})
    return alarms(probabilities, Timeline(features, len(probabilities)), threshold, seconds)
'''


def linear_weights(model: StoredModel, name: str) -> dict[str, Any]:
    """Give the numbers of a threshold or a linear model, with its standardisation folded into the weights."""
    fitted = model.classifier
    if not isinstance(fitted, Polynomial) or fitted.quadratic:
        raise InputError(
            f"A detector with {name} cannot be written as plain code. Fit it with --classifier logistic, "
            "lda or none, or load this one with indexsearch.Detector.load."
        )
    weights = [c / s if s else 0.0 for c, s in zip(fitted.coefficients, model.spreads, strict=True)]
    return {
        "floors": model.log_floors,
        "means": model.means,
        "weights": weights,
        "intercept": fitted.intercept,
    }


def linear_classifier(model: StoredModel, name: str) -> str:
    """Write such a model."""
    return _LINEAR.format(**linear_weights(model, name))


def curve_classifier(floor: float, knots: Sequence[float], response: Sequence[float]) -> str:
    """Write a classifier that is stored as its response to one index."""
    return _CURVE.format(floor=floor, knots=list(knots), response=list(response))


def to_python(formulas: Sequence[str], classify: str, later: Chain, threshold: float, seconds: float) -> str:
    """Write the module: the indices, then the text of a ``classify`` function, then the rest."""
    names = export_python.index_names(len(formulas))
    levels = [
        name.replace("index", "level") * bool(level_in(chain_in(f)))
        for name, f in zip(names, formulas, strict=True)
    ]
    detector = _DETECTOR.format(
        calls=", ".join(
            f"{name}(features{level and ', '}{level})" for name, level in zip(names, levels, strict=True)
        ),
        levels="".join(f", {level}=None" for level in levels if level),
        given="".join(f", {level}" for level in levels if level),
        normalised=export_python.through(later, "inputs"),
        threshold=threshold,
        seconds=seconds,
    )
    return export_python.to_python(formulas, "An EEG detector", classify + detector)
