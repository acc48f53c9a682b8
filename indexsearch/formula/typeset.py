"""A formula for SymPy, as LaTeX, and as MathML, which browsers typeset with no script or font to fetch."""

import re
from html import entities, escape
from typing import Any

from indexsearch.formula.chain import Chain
from indexsearch.formula.expression import Column, Expression, Number, Power, Product, Sum
from indexsearch.formula.parser import number_text

GREEK_BAND = re.compile(r"(alpha|beta|gamma|delta|theta|sigma)(\d?)")
_ESCAPES = {
    **{character: "\\" + character for character in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def latex_text(words: str) -> str:
    """Escape words, so that they stay text inside or outside a maths environment."""
    return r"\text{" + "".join(_ESCAPES.get(c, c if c.isprintable() else " ") for c in words) + "}"


def _column(name: str) -> str:
    feature, _, channel = name.partition("@")
    band = GREEK_BAND.fullmatch(feature)
    symbol = "\\" + band[1] if band else latex_text(feature)
    subscripts = [part for part in (band and band[2], channel and latex_text(channel)) if part]
    return symbol + ("_{" + ",".join(subscripts) + "}" if subscripts else "")


def _number(value: float) -> str:
    digits, _, exponent = number_text(value).partition("e")
    return rf"{{{digits}\times 10^{{{int(exponent)}}}}}" if exponent else digits


def _bracketed(expression: Expression) -> str:
    text = _math(expression)
    return text if isinstance(expression, Number | Column) else rf"\left({text}\right)"


def _factors(side: tuple[Expression, ...]) -> str:
    if len(side) == 1:
        return _math(side[0])
    return r" \cdot ".join(_bracketed(f) if isinstance(f, Sum) else _math(f) for f in side) or "1"


def _math(expression: Expression) -> str:
    match expression:
        case Number(value):
            return _number(value)
        case Column(name):
            return _column(name)
        case Sum(terms):
            return " + ".join(map(_math, terms))
        case Power(base, exponent):
            return f"{_bracketed(base)}^{{{_number(exponent)}}}"
        case Product(above, ()):
            return _factors(above)
    return rf"\frac{{{_factors(expression.above)}}}{{{_factors(expression.below)}}}"


def to_latex(expression: Expression, chain: Chain) -> str:
    """Write the formula for a maths environment; it needs amsmath."""
    text = _math(expression)
    for kind, amount in chain:
        text = rf"{latex_text(kind)}\left({text},\ {_number(amount)}\right)"
    return text


def _column_element(name: str, exponent: str = "") -> str:
    feature, _, channel = name.partition("@")
    band = GREEK_BAND.fullmatch(feature)
    symbol = f"<mi>{entities.html5[band[1] + ';']}</mi>" if band else f"<mtext>{escape(feature)}</mtext>"
    subscript = ",".join(part for part in (band and band[2], channel) if part)
    if not subscript:
        return f"<msup>{symbol}{exponent}</msup>" if exponent else symbol
    tag = "msubsup" if exponent else "msub"
    return f"<{tag}>{symbol}<mtext>{escape(subscript)}</mtext>{exponent}</{tag}>"


def _row(parts: list[str], operator: str) -> str:
    return "<mrow>" + f"<mo>{operator}</mo>".join(parts) + "</mrow>"


def _in_brackets(inner: str) -> str:
    return f"<mrow><mo>(</mo>{inner}<mo>)</mo></mrow>"


def _factor_elements(side: tuple[Expression, ...]) -> str:
    parts = [_in_brackets(_element(f)) if isinstance(f, Sum) and len(side) > 1 else _element(f) for f in side]
    return _row(parts or ["<mn>1</mn>"], "·")


def _element(expression: Expression) -> str:
    match expression:
        case Number(value):
            return f"<mn>{number_text(value)}</mn>"
        case Column(name):
            return _column_element(name)
        case Sum(terms):
            return _row([_element(term) for term in terms], "+")
        case Power(Column(name), exponent):
            return _column_element(name, _element(Number(exponent)))
        case Power(base, exponent):
            inner = _element(base) if isinstance(base, Number) else _in_brackets(_element(base))
            return f"<msup>{inner}{_element(Number(exponent))}</msup>"
        case Product((Column() as column,), (Number() as scale,)):
            return _row([_element(column), _element(scale)], "/")
        case Product(above, ()):
            return _factor_elements(above)
    return f"<mfrac>{_factor_elements(expression.above)}{_factor_elements(expression.below)}</mfrac>"


def to_mathml(expression: Expression, chain: Chain) -> str:
    """Write the formula as a ``<math>`` element, with all names escaped."""
    body = _element(expression)
    for kind, amount in chain:
        body = f"<mtext>{kind}</mtext>" + _in_brackets(_row([body, _element(Number(amount))], ","))
    return f'<math displaystyle="true">{body}</math>'


def to_sympy(expression: Expression, chain: Chain) -> Any:
    """Build the formula from SymPy's objects. No text is parsed, so a column may have any name."""
    try:
        import sympy
    except ImportError as error:
        raise ImportError("to_sympy needs SymPy. Install it with `pip install sympy`.") from error

    def convert(part: Expression) -> Any:
        match part:
            case Number(value):
                return sympy.Integer(value) if float(value).is_integer() else sympy.Float(value)
            case Column(name):
                return sympy.Symbol(name, positive=True)
            case Sum(terms):
                return sympy.Add(*map(convert, terms))
            case Power(base, exponent):
                return sympy.Pow(convert(base), convert(Number(exponent)))
        return sympy.Mul(*map(convert, part.above), *(1 / convert(each) for each in part.below))

    result = convert(expression)
    for kind, amount in chain:
        result = sympy.Function(kind)(result, convert(Number(amount)))
    return result
