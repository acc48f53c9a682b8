"""Filling each language's template from a description. Users' text enters only as string literals."""

import ast
import inspect
import math
import re
from collections.abc import Callable
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from indexsearch.errors import InputError
from indexsearch.exports.description import ANY_CHANNEL, Description
from indexsearch.features.signal import screening
from indexsearch.formula.expression import Column, Expression, Number, Power, Product, Sum
from indexsearch.io.channels import canonical_channel

_OLD_NAMES = ("T3", "T4", "T5", "T6", "A1", "A2")


def _c_text(text: str) -> str:
    """Spell all but the plainest bytes in octal, so that no quote, trigraph or comment can form."""
    return (
        '"' + re.sub(rb"[^\w @.,()+^:~-]", lambda byte: b"\\%03o" % byte[0][0], text.encode()).decode() + '"'
    )


def _matlab_text(text: str) -> str:
    return "'" + "".join(each if each.isprintable() else " " for each in text).replace("'", "''") + "'"


def _arithmetic(tree: Expression, column: Callable[[str], str], number: str, power: str, dot: str) -> str:
    def spelled(inner: Expression) -> str:
        match inner:
            case Number(value):
                return number.format(float(value))
            case Column(name):
                return column(name)
            case Sum(terms):
                return f"({' + '.join(map(spelled, terms))})"
            case Power(base, exponent):
                return power.format(spelled(base), spelled(Number(exponent)))
            case Product(above, below):
                top, bottom = (
                    f" {dot}* ".join(map(spelled, side or (Number(1),))) for side in (above, below)
                )
                return f"(({top}) {dot}/ ({bottom}))" if below else f"({top})"

    return spelled(tree)


def _labels(name: str) -> list[str]:
    """Give the spellings by which a column's label is taken for a channel, in lower case."""
    usual = canonical_channel(name)
    old = [each for each in _OLD_NAMES if canonical_channel(each) == usual]
    return list(dict.fromkeys(each.lower() for each in (name, usual, *old)))


def _screening_code() -> str:
    """Copy the screening itself, which needs only NumPy, without its imports and types."""
    nodes = ast.parse(inspect.getsource(screening)).body
    for function in (node for node in nodes if isinstance(node, ast.FunctionDef)):
        function.returns = None
        for argument in (*function.args.args, *function.args.kwonlyargs):
            argument.annotation = None
    kept = (ast.unparse(node) for node in nodes if isinstance(node, ast.Assign | ast.FunctionDef))
    return "\n".join(f"\n\n{text}\n\n" if "def " in text else text for text in kept if "NDArray" not in text)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("indexsearch.exports"),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(c_text=_c_text, matlab_text=_matlab_text, labels=_labels, repr=repr)
    environment.globals.update(screening_code=_screening_code)
    return environment


def identifier(name: str, language: str) -> str:
    """Give the name by which code is called, from that of its file."""
    if not re.fullmatch(r"[A-Za-z]\w*" if language == "matlab" else r"\w[\w.-]*", name, re.ASCII):
        raise InputError(
            f"The code is called after its file, and {name!r} will not do. Use letters, digits and _."
        )
    return "index_" * (not name[0].isalpha()) + re.sub(r"\W", "_", name)


def written(template: str, description: Description, name: str, **more: object) -> str:
    """Fill one template."""
    places = {term: place for place, term in enumerate(description.columns)}
    if template.endswith(".m"):
        spelling = (lambda term: f"x(:, {places[term] + 1})"), "{!r}", "raised({}, {})", "."
    else:
        spelling = (lambda term: f"x[{places[term]}]"), "(real){!r}", "MATH(pow)({}, {})", ""
    return (
        _environment()
        .get_template(f"{template}.jinja")
        .render(
            d=description,
            name=name,
            arithmetic=[_arithmetic(each.tree, *spelling) for each in description.formulas],
            orderings=math.factorial(
                max(
                    [int(c.arguments[0]) for c in description.calls if "permutation" in c.function], default=0
                )
            ),
            pairs={at: name.split("-") for at, name in enumerate(description.inputs) if name.count("-") == 1},
            is_for_any_channel=description.inputs == [ANY_CHANNEL],
            **more,
        )
    )
