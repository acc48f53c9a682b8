"""Formulas as a Python file that needs only NumPy."""

import ast
import inspect
import re
from collections.abc import Sequence
from functools import cache

from indexsearch.formula import steps
from indexsearch.formula.chain import LEVEL, Chain, level_in
from indexsearch.formula.expression import signed_columns
from indexsearch.formula.parser import infix, parse

# Users' text enters only through repr(), as string literals.
_HEADER = '''"""{title} exported by indexsearch."""

{imports}import numpy as np

FORMULA = {formula!r}
COLUMNS = {columns!r}
'''
_INDEX = '''

def {name}(features{level}):
    """Compute the index from a DataFrame, or any mapping from column name to values."""
    x = {{name: np.asarray(features[name], dtype=float) for name in {columns}}}
    with np.errstate(all="ignore"):
        values = {arithmetic}
    values = np.where(np.isfinite(values), values, np.nan)
    return {result}
'''
_ALL = '''

def indices(features):
    """Compute all the indices, a column each."""
    return np.column_stack([{calls}])
'''


def index_names(count: int) -> list[str]:
    """Name indices as tables and exported code do: ``index, index2, index3``."""
    return [f"index{number if number > 1 else ''}" for number in range(1, count + 1)]


@cache
def _definitions() -> dict[str, str]:
    source = inspect.getsource(steps)
    lines = source.splitlines(keepends=True)
    return {"GAP_RATIO": f"GAP_RATIO = {steps.GAP_RATIO}\n"} | {
        node.name: "".join(lines[node.lineno - 1 : node.end_lineno])
        for node in ast.parse(source).body
        if isinstance(node, ast.ClassDef | ast.FunctionDef)
    }


def _definitions_for(code: str) -> str:
    """Copy what some code uses of `steps`, and what that uses in turn."""
    used: set[str] = set()
    while more := {name for name in _definitions() if re.search(rf"\b{name}(\(| \*)", code)} - used:
        used, code = used | more, "".join(_definitions()[name] for name in more)
    return "".join(f"\n\n{text}" for name, text in _definitions().items() if name in used)


def through(chain: Chain, values: str) -> str:
    """Write the call that puts a variable through some steps."""
    made = []
    for step in chain:
        arguments = [*map(repr, step.arguments), *["level"] * (step.kind == LEVEL.kind)]
        made.append(f"{step.worker.__name__}({', '.join(arguments)})")
    return f"run([{', '.join(made)}], {values}, Timeline(features, len({values})))" if chain else values


def to_python(formulas: Sequence[str], title: str = "An EEG index", more: str = "") -> str:
    """Write a module whose ``index(features)`` computes the first formula, ``index2`` the next.

    The code in `more` follows those, and may use anything in `steps`.
    """
    parsed, names, code = [parse(formula) for formula in formulas], index_names(len(formulas)), ""
    used = [tuple(dict.fromkeys(name for name, _ in signed_columns(tree))) for tree, _ in parsed]
    for name, (tree, chain), columns in zip(names, parsed, used, strict=True):
        code += _INDEX.format(
            name=name,
            level=", level=None" * bool(level_in(chain)),
            columns="COLUMNS" if len(formulas) == 1 else repr(columns),
            arithmetic=infix(tree, lambda column: f"x[{column!r}]", " ** "),
            result=through(chain, "values"),
        )
    code += _ALL.format(calls=", ".join(f"{name}(features)" for name in names)) * (len(names) > 1) + more
    copied = _definitions_for("".join(through(chain, "") for _, chain in parsed) + more)
    header = _HEADER.format(
        title=title,
        imports="from __future__ import annotations\n\nimport copy\nfrom typing import Any\n\n"
        * bool(copied),
        formula=formulas[0],
        columns=tuple(dict.fromkeys(sum(used, ()))),
    )
    return header + code + copied
