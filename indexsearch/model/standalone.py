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
    """Return the probability of each row. A missing index counts as its training mean."""
    log_odds = INTERCEPT + np.nan_to_num(inputs - MEANS) @ WEIGHTS
    return np.where(np.isnan(inputs).all(axis=1), np.nan, (1 + np.tanh(log_odds / 2)) / 2)
'''
_CURVE = '''

LOG_FLOORS = np.array({floors!r})
KNOTS = {knots!r}
RESPONSE = {response!r}


def classify(inputs):
    """Return the probability of each row."""
    return np.interp(inputs[:, 0], KNOTS, RESPONSE)
'''
_STAGES = '''

STAGES = {arguments!r}


def relative_index(features, level=None):
    """Return the index over a level, which is by default the likeliest one of each recording."""
    values = index(features)
    return run([Stages(*STAGES, level)], values, Timeline(features, len(values)))


def probability(features, level=None):
    """Return each epoch's probability of the second state. Given a level, it uses no later epoch."""
    logs = np.log(relative_index(features, level))
    rows, found = Timeline(features, len(logs)), np.full(len(logs), np.nan)
    for own in rows.groups("recording"):
        found[own] = Stages(*STAGES).probabilities(logs[own], rows.times[own], look_ahead=level is None)
    return found
'''
_PROBABILITY = '''

def probability(features{levels}):
    """Return each epoch's probability of the second state; NaN where there is none."""
    inputs = logged(np.column_stack([{calls}]), LOG_FLOORS)
    return classify({normalised})
'''
_ALARM = '''

def alarm(features, threshold={threshold!r}, seconds={seconds!r}{levels}):
    """Mark the epochs by which the probability has been above the threshold for long enough."""
    probabilities = probability(features{given})
    return alarms(probabilities, Timeline(features, len(probabilities)), threshold, seconds)
'''


def plain_numbers(model: Model, name: str) -> dict[str, Any]:
    """Return the numbers of a curve, of the stages, or of a linear classifier with its scaling folded in."""
    stored = model.classifier
    floors = list(model.log_floors)
    if model.stages:
        return {"stages": model.stages.start(), "arguments": model.stages.arguments}
    if isinstance(stored, Curve):
        return {"floors": floors, "knots": list(stored.knots), "response": list(stored.response)}
    assert isinstance(stored, StoredModel)
    fitted = stored.classifier
    if not isinstance(fitted, Polynomial) or fitted.quadratic:
        raise InputError(
            f"A detector with {name} cannot be written as plain code. Fit it with "
            f"{option('classifier', 'logistic')}, lda, stages or none, or load this one with "
            "indexsearch.Detector.load."
        )
    weights = [c / s if s else 0.0 for c, s in zip(fitted.coefficients, stored.spreads, strict=True)]
    return {"floors": floors, "means": stored.means, "weights": weights, "intercept": fitted.intercept}


def to_python(model: Model, classifier: str) -> str:
    """Write the module: the indices, a ``classify`` function, and then the probability and the alarm."""
    formulas = model.names
    numbers = plain_numbers(model, classifier)
    if model.stages:
        template = _STAGES
    elif "knots" in numbers:
        template = _CURVE + _PROBABILITY
    else:
        template = _LINEAR + _PROBABILITY
    calls, levels = [], []
    for name, formula in zip(export_python.index_names(len(formulas)), formulas, strict=True):
        if model.stages or level_in(chain_in(formula)):
            levels.append(name.replace("index", "level"))
            calls.append(f"{name}(features, {levels[-1]})")
        else:
            calls.append(f"{name}(features)")
    detector = (template + _ALARM).format(
        **numbers,
        calls=", ".join(calls),
        levels="".join(f", {level}=None" for level in levels),
        given="".join(f", {level}" for level in levels),
        normalised=export_python.through(model.later_steps, "inputs"),
        threshold=model.threshold,
        seconds=model.alarm_seconds,
    )
    return export_python.to_python(formulas, "An EEG detector", detector)
