"""A formula as a Python file that needs only NumPy."""

from indexsearch.formula.expression import Expression
from indexsearch.formula.printer import infix, to_text
from indexsearch.formula.smoothing import RULES, Smoother

# Users' text enters only through repr(), as string literals.
_MODULE = '''"""An EEG index exported by indexsearch."""

import numpy as np

FORMULA = {formula!r}
COLUMNS = {columns!r}


def index(features):
    """Compute the index from a DataFrame, or any mapping from column name to values."""
    x = {{name: np.asarray(features[name], dtype=float) for name in COLUMNS}}
    with np.errstate(all="ignore"):
        values = {arithmetic}
    values = np.where(np.isfinite(values), values, np.nan)
    return {result}
'''
_SMOOTHER = '''

def smoothed(values, amount={amount!r}):
    """Smooth the epochs of one unbroken recording, in order of time."""
    result = np.full(len(values), np.nan)
    output = last = None
    for position, value in enumerate(values):
        if value > 0:
            output = value if last is None else {rule}
            result[position], last = output, value
    return result
'''


def to_python(expression: Expression, smoother: Smoother | None, columns: tuple[str, ...]) -> str:
    """Write a module whose ``index(features)`` computes the formula."""
    module = _MODULE.format(
        formula=to_text(expression, smoother),
        columns=columns,
        arithmetic=infix(expression, lambda name: f"x[{name!r}]", " ** "),
        result="smoothed(values)" if smoother else "values",
    )
    return module + (_SMOOTHER.format(amount=smoother.amount, rule=RULES[smoother.kind]) if smoother else "")
