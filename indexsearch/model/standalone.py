"""A detector as a Python file that needs only NumPy."""

from typing import Any

from indexsearch.errors import InputError, option
from indexsearch.formula import export_python
from indexsearch.formula.chain import level_in
from indexsearch.formula.compute import chain_in
from indexsearch.model.model import Model
from indexsearch.model.stored import Curve, Polynomial, StoredModel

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

LOG_FLOORS = np.array({floors!r})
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


def plain_numbers(model: Model, name: str) -> dict[str, Any]:
    """Return the numbers of a curve, or of a linear classifier with its standardisation folded in."""
    stored, floors = model.classifier, list(model.log_floors)
    if isinstance(stored, Curve):
        return {"floors": floors, "knots": list(stored.knots), "response": list(stored.response)}
    assert isinstance(stored, StoredModel)
    fitted = stored.classifier
    if not isinstance(fitted, Polynomial) or fitted.quadratic:
        raise InputError(
            f"A detector with {name} cannot be written as plain code. Fit it with "
            f"{option('classifier', 'logistic')}, lda or none, or load this one with "
            "indexsearch.Detector.load."
        )
    weights = [c / s if s else 0.0 for c, s in zip(fitted.coefficients, stored.spreads, strict=True)]
    return {"floors": floors, "means": stored.means, "weights": weights, "intercept": fitted.intercept}


def to_python(model: Model, classifier: str) -> str:
    """Write the module: the indices, a ``classify`` function, and then the probability and the alarm."""
    formulas, numbers = model.names, plain_numbers(model, classifier)
    classify = (_CURVE if "knots" in numbers else _LINEAR).format(**numbers)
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
        normalised=export_python.through(model.later_steps, "inputs"),
        threshold=model.threshold,
        seconds=model.alarm_seconds,
    )
    return export_python.to_python(formulas, "An EEG detector", classify + detector)
