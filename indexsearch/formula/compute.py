"""A formula's text: computing it, and changing its steps."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.errors import InputError, listing
from indexsearch.formula.chain import Chain, Step, chain_of, smoother_in
from indexsearch.formula.channels import median_of, needed_readings
from indexsearch.formula.expression import finite_value_of, signed_columns
from indexsearch.formula.parser import parse, to_text
from indexsearch.formula.steps import Array, Timeline, run


def _numbers(features: pd.DataFrame | Mapping[str, Any], name: str) -> NDArray[np.float64]:
    try:
        return np.asarray(features[name], dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The index needs numbers in {name}: {error}. Use a feature column.") from error


def computed(formula: str, features: Any, timeline_of: Callable[[int], Timeline]) -> Array:
    """Compute a formula on feature columns. If it has steps, ``timeline_of(n_rows)`` orders the rows."""
    expression, chain = parse(formula)
    columns = dict.fromkeys(name for name, _ in signed_columns(expression))
    if not hasattr(features, "keys"):
        raise InputError(f"Give a DataFrame or a dict with the named columns {listing(columns)}.")
    if not all(name in features for name in columns):
        readings = needed_readings([formula], list(features.keys())).values()
        views = ({term: _numbers(features, name) for term, name in each.items()} for each in readings)
        return median_of([computed(formula, view, timeline_of) for view in views])
    values = finite_value_of(expression, partial(_numbers, features))
    return run([step.start() for step in chain], values, timeline_of(len(values))) if chain else values


def chain_in(formula: object) -> Chain:
    """Return the steps of a formula or an index."""
    return parse(str(formula))[1]


def with_chain(formula: str, chain: Chain) -> str:
    """Return the formula with these steps, in place of any that it has."""
    return to_text(parse(formula)[0], chain)


def with_level(formula: str, level: Step | None) -> str:
    """Return the formula with this level, or without one for None. Its smoother is kept."""
    return with_chain(formula, chain_of(smoother_in(chain_in(formula)), level))
