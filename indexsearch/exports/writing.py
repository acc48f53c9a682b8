"""Filling each language's template from a description. Users' text enters only as string literals."""

import ast
import inspect
import math
import re
import sys
from collections.abc import Callable
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from indexsearch.errors import InputError, flag
from indexsearch.exports import labels
from indexsearch.exports.description import ANY_CHANNEL, Description
from indexsearch.features.signal import screening
from indexsearch.formula.expression import Column, Expression, Number, Power, Product, Sum
from indexsearch.formula.steps import Stages
from indexsearch.model.guard import LEAST_OVER_BETA

# A file of one of these names would hide something that the code, or what it calls, needs.
_TAKEN = {
    "c": "math ctype stdio stdlib string stddef stdarg stdint limits float features endian alloca strings",
    "matlab": "break case catch classdef continue do else elseif end for function global if otherwise parfor "
    "persistent return spmd switch try until unwind_protect while endif endfor endwhile endfunction "
    "endswitch pi eps true false ones length ndims isnumeric islogical ischar iscell iscellstr isa isreal "
    "isscalar isvector isrow iscolumn ismatrix isinteger isfloat isinf isequal strcmp strcmpi cellfun class "
    "reshape repmat permute rows columns fix mod rem round sumsq sign prod cumsum lookup ppval mkpp sub2ind "
    "ans inf nan nth_element validatestring cast nargin nargout nargchk narginchk print_usage vec cell char",
    "python": "numpy scipy",
}
_LONGEST_NAME = 63
_NO_CODE = {"c": r"/\*.*?\*/|\"[^\"\n]*\"", "matlab": r"(?<![\w)\]}])'[^'\n]*'|%[^\n]*"}


def _c_text(text: str) -> str:
    """Spell all but the plainest bytes in octal, so that no quote, trigraph or comment can form."""
    return (
        '"' + re.sub(rb"[^\w @.,()+^:~-]", lambda byte: b"\\%03o" % byte[0][0], text.encode()).decode() + '"'
    )


def _matlab_text(text: str) -> str:
    return "'" + "".join(each if each.isprintable() else " " for each in text).replace("'", "''") + "'"


def _arithmetic(tree: Expression, column: Callable[[str], str], number: str, power: str, dot: str) -> str:
    """Write a formula as code. `number` and `power` are format strings; `dot` makes operators elementwise."""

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
                    f" {dot}* ".join(map(spelled, factors or (Number(1),))) for factors in (above, below)
                )
                return f"(({top}) {dot}/ ({bottom}))" if below else f"({top})"

    return spelled(tree)


def _labels_code() -> str:
    """Return the source of the functions that find channels, with their tables."""
    tables = (
        f"{name} = {value!r}\n" for name, value in vars(labels).items() if name.isupper() and name[0] != "_"
    )
    functions: tuple[Callable, ...] = (
        labels.is_site,
        labels.read_label,
        labels.label_fit,
        labels.find_columns,
    )
    return "\n\n".join(["".join(tables), *map(inspect.getsource, functions)])


def _screening_code() -> str:
    """Return the source of the artefact screening, which needs only NumPy, without its imports and types."""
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
    environment.filters.update(c_text=_c_text, matlab_text=_matlab_text, repr=repr)
    environment.globals.update(
        screening_code=_screening_code,
        labels_code=_labels_code,
        labels=labels,
        Stages=Stages,
        LEAST_OVER_BETA=LEAST_OVER_BETA,
        NO_GAMMA=f"A filter has removed this signal's gamma. Export again with {flag('lowpass', 30)}.",
    )
    return environment


def _refusal(name: str, advice: str) -> InputError:
    return InputError(f"The code is called after its file, and {name!r} will not do. {advice}")


def check_module_name(name: str) -> None:
    """Refuse the name of a Python file that would hide a module."""
    if name in sys.stdlib_module_names or name in _TAKEN["python"].split():
        raise _refusal(name, "It would hide the module of that name. Choose another.")


def identifier(name: str, language: str, description: Description) -> str:
    """Turn a file's name into the name of its C or MATLAB functions. Refuse one that would clash."""
    is_matlab = language == "matlab"
    pattern = r"[A-Za-z]\w*" if is_matlab else r"\w[\w.-]*"
    if not re.fullmatch(pattern, name, re.ASCII) or len(name) > _LONGEST_NAME:
        raise _refusal(name, f"Use up to {_LONGEST_NAME} letters, digits and _.")
    called = re.sub(r"\W", "_", name)
    if not name[0].isalpha():
        called = f"index_{called}"
    code = render_template("chain.m" if is_matlab else "chain.c", description, "NAME", header="")
    words = set(re.findall(r"[A-Za-z]\w*", re.sub(_NO_CODE[language], "", code, flags=re.DOTALL)))
    own_words = {word.replace("NAME", called) for word in words if word.startswith("NAME")}
    other_words = {word for word in words if not word.startswith("NAME")}
    if name in _TAKEN[language].split() or own_words & other_words:
        raise _refusal(name, "The code, or its language, has another use for that name. Choose another.")
    return called


def _linked(description: Description) -> list[tuple[int, int]]:
    """Return the pairs of inputs that must share a reference, because they are added or subtracted."""
    references = [labels.read_label(name)[2] for name in description.inputs]
    pairs = set()
    for plus, minus in description.signals:
        inputs = {number for number, _ in plus + minus}
        for number in inputs:
            first = min(other for other in inputs if references[other] == references[number])
            if first != number:
                pairs.add((first, number))
    return sorted(pairs)


def render_template(template: str, description: Description, name: str, **more: object) -> str:
    """Return the code of one template, such as ``chain.c``. Its functions are called after `name`."""
    places = {term: place for place, term in enumerate(description.columns)}
    if template.endswith(".m"):
        spelling = (lambda term: f"x(:, {places[term] + 1})"), "{!r}", "raised({}, {})", "."
    else:
        spelling = (lambda term: f"x[{places[term]}]"), "(real){!r}", "MATH(pow)({}, {})", ""
    orders = [int(call.arguments[0]) for call in description.calls if "permutation" in call.function]
    linked = _linked(description)
    page = _environment().get_template(f"{template}.jinja")
    return page.render(
        d=description,
        name=name,
        arithmetic=[_arithmetic(each.tree, *spelling) for each in description.formulas],
        orderings=math.factorial(max(orders, default=0)),
        may_subtract=any(labels.read_label(each)[2] for each in description.inputs),
        linked=linked,
        is_linked=[int(any(at in pair for pair in linked)) for at in range(len(description.inputs))],
        is_for_any_channel=description.inputs == [ANY_CHANNEL],
        **more,
    )
