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
_IMPORTS_OF_STEPS = "from __future__ import annotations\n\nimport copy\nfrom typing import Any\n\n"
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
    """Return the source code of each definition in `steps`, by name."""
    source = inspect.getsource(steps)
    lines = source.splitlines(keepends=True)
    return {"GAP_RATIO": f"GAP_RATIO = {steps.GAP_RATIO}\n"} | {
        node.name: "".join(lines[node.lineno - 1 : node.end_lineno])
        for node in ast.parse(source).body
        if isinstance(node, ast.ClassDef | ast.FunctionDef)
    }


def _definitions_for(code: str) -> str:
    """Return the source of the definitions in `steps` that some code uses, directly or indirectly."""
    used: set[str] = set()
    while more := {name for name in _definitions() if re.search(rf"\b{name}(\(| \*)", code)} - used:
        used |= more
        code = "".join(_definitions()[name] for name in more)
    return "".join(f"\n\n{text}" for name, text in _definitions().items() if name in used)


def through(chain: Chain, values: str) -> str:
    """Return Python code that runs the steps of `chain` on the variable named `values`."""
    calls = []
    for step in chain:
        arguments = list(map(repr, step.arguments))
        if step.kind == LEVEL.kind:
            arguments.append("level")
        calls.append(f"{step.worker.__name__}({', '.join(arguments)})")
    return f"run([{', '.join(calls)}], {values}, Timeline(features, len({values})))" if chain else values


def to_python(formulas: Sequence[str], title: str = "An EEG index", more: str = "") -> str:
    """Write a module whose ``index(features)`` computes the first formula, ``index2`` the next.

    The code in `more` follows those, and may use anything in `steps`.
    """
    parsed = [parse(formula) for formula in formulas]
    names = index_names(len(formulas))
    code = ""
    used = [tuple(dict.fromkeys(name for name, _ in signed_columns(tree))) for tree, _ in parsed]
    for name, (tree, chain), columns in zip(names, parsed, used, strict=True):
        code += _INDEX.format(
            name=name,
            level=", level=None" if level_in(chain) else "",
            columns="COLUMNS" if len(formulas) == 1 else repr(columns),
            arithmetic=infix(tree, lambda column: f"x[{column!r}]", " ** "),
            result=through(chain, "values"),
        )
    if len(names) > 1:
        code += _ALL.format(calls=", ".join(f"{name}(features)" for name in names))
    code += more
    copied = _definitions_for("".join(through(chain, "") for _, chain in parsed) + more)
    header = _HEADER.format(
        title=title,
        imports=_IMPORTS_OF_STEPS if copied else "",
        formula=formulas[0],
        columns=tuple(dict.fromkeys(sum(used, ()))),
    )
    return header + code + copied
