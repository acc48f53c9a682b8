"""Reading a formula's text into a tree, and writing a tree as text that reads back the same."""

import functools
import math
import re
from collections.abc import Callable
from typing import NamedTuple

from indexsearch.errors import InputError
from indexsearch.formula.chain import LEVEL, SMOOTHERS, Chain, Step
from indexsearch.formula.expression import (
    Column,
    Expression,
    Number,
    Power,
    Product,
    Sum,
    power_of,
    product_of,
    signed_columns,
    sum_of,
)

MAX_LENGTH = 20_000
MAX_NESTING = 32

_TOKEN = re.compile(
    r"""\s*(?:
        (?P<number>(?>\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?(?![\w@.]))
      | (?P<name>\w[\w@.:~-]*)
      | `(?P<quoted>(?:[^`]|``)+)`
      | (?P<symbol>\*\*|\S)
    )""",
    re.VERBOSE,
)
# A hyphen is part of a name, as in alpha@Fpz-Cz, unless a second feature follows it.
_DIFFERENCE = re.compile(r"@[^@]*-[^@]*@")


class _Token(NamedTuple):
    kind: str
    text: str
    position: int


class _Parser:
    """A recursive-descent parser. Each rule of the grammar is a method, and `at` is the next token."""

    def __init__(self, text: str) -> None:
        self.text = text
        matches = ((match, match.lastgroup or "") for match in _TOKEN.finditer(text.rstrip()))
        self.tokens = [_Token(kind, match[kind], match.start(kind)) for match, kind in matches]
        self.tokens.append(_Token("end", "", len(text)))
        self.at = 0

    def fail(self, expected: str) -> InputError:
        token = self.tokens[self.at]
        found = "the end" if token.kind == "end" else repr(token.text)
        return InputError(
            f"Cannot read the formula {self.text[:200]!r}: expected {expected} at character "
            f"{token.position + 1}, found {found}. Formulas use + * / ^ and brackets, as in "
            "(alpha@O1 + 2*beta@O1) / theta@F3; put unusual column names in `backticks`."
        )

    def take(self, *symbols: str) -> bool:
        """Move past the next token if it is one of these symbols, and return whether it was."""
        token = self.tokens[self.at]
        taken = token.kind == "symbol" and token.text in symbols
        if taken:
            self.at += 1
        return taken

    def expect(self, symbol: str) -> None:
        if not self.take(symbol):
            raise self.fail(repr(symbol))

    def number(self) -> float:
        token = self.tokens[self.at]
        if token.kind != "number" or not 0 < float(token.text) < math.inf:
            raise self.fail("a number above zero")
        self.at += 1
        return float(token.text)

    def formula(self) -> tuple[Expression, Chain]:
        kinds, chain = [], []
        for allowed in ([LEVEL.kind], SMOOTHERS):
            first = self.tokens[self.at]
            if first.kind == "name" and first.text in allowed and self.tokens[self.at + 1].text == "(":
                kinds.append(first.text)
                self.at += 2
        expression = self.sum(0)
        for kind in reversed(kinds):
            self.expect(",")
            chain.append(Step(kind, self.number()))
            if not chain[-1].is_valid:
                self.at -= 1
                raise self.fail(
                    "a span of 1 or more for smooth, a share below 1 for a limit, or a percentile below 50 "
                    "for over_level"
                )
            self.expect(")")
        if self.tokens[self.at].kind != "end":
            raise self.fail("an operator")
        return expression, tuple(chain)

    def sum(self, depth: int) -> Expression:
        if depth > MAX_NESTING:
            raise InputError(f"The formula nests more than {MAX_NESTING} brackets deep. Simplify it.")
        terms = [self.product(depth)]
        while self.take("+"):
            terms.append(self.product(depth))
        return sum_of(terms)

    def product(self, depth: int) -> Expression:
        above = self.factors(depth)
        below: list[Expression] = []
        while True:
            if self.take("/"):
                below += self.factors(depth)
            elif self.take("*"):
                above += self.factors(depth)
            else:
                break
        return product_of(above, below)

    def factors(self, depth: int) -> list[Expression]:
        factor = self.power(depth)
        return list(factor.above) if isinstance(factor, Product) and not factor.below else [factor]

    def power(self, depth: int) -> Expression:
        base = self.atom(depth)
        if not self.take("^", "**"):
            return base
        is_bracketed = self.take("(")
        exponent = -self.number() if self.take("-") else self.number()
        if is_bracketed:
            self.expect(")")
        return power_of(base, exponent)

    def atom(self, depth: int) -> Expression:
        token = self.tokens[self.at]
        if self.take("("):
            inner = self.sum(depth + 1)
            self.expect(")")
            return inner
        if token.kind == "number":
            return Number(self.number())
        if token.kind not in ("name", "quoted"):
            raise self.fail("a feature, a number or a bracket")
        if token.kind == "name" and _DIFFERENCE.search(token.text):
            raise InputError(
                f"Cannot read the formula {self.text[:200]!r}: there is no subtraction, since an index must "
                f"be positive. Divide instead or, if {token.text} is one column, put it in `backticks`."
            )
        self.at += 1
        return Column(token.text.replace("``", "`"))


@functools.lru_cache(maxsize=8192)
def parse(text: str) -> tuple[Expression, Chain]:
    """Read a formula, and the steps around it, innermost first."""
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"The formula has {len(text):,} characters; the limit is {MAX_LENGTH:,}. Shorten it."
        )
    expression, chain = _Parser(text).formula()
    if not any(signed_columns(expression)):
        raise InputError(
            f"The formula {text[:200]!r} names no feature. Write one such as theta@O1 / alpha@O1."
        )
    return expression, chain


_PLAIN_NAME = re.compile(r"[^\W\d][\w@.:~-]*")


def number_text(value: float) -> str:
    """Return the shortest text that reads back as exactly this number."""
    return repr(float(value)).removesuffix(".0")


def _quoted(name: str) -> str:
    """Return a column's name, in backticks if the parser would otherwise misread it."""
    if _PLAIN_NAME.fullmatch(name) and not _DIFFERENCE.search(name):
        return name
    return "`" + name.replace("`", "``") + "`"


def infix(expression: Expression, column: Callable[[str], str] = _quoted, caret: str = "^") -> str:
    """Write the tree with the given spelling of columns and of powers."""

    def operand(inner: Expression) -> str:
        text = infix(inner, column, caret)
        return f"({text})" if isinstance(inner, Sum | Product) else text

    def factors(side: tuple[Expression, ...]) -> str:
        is_weighted = len(side) == 2 and isinstance(side[0], Number)
        return ("*" if is_weighted else " * ").join(map(operand, side)) or "1"

    match expression:
        case Number(value):
            return number_text(value)
        case Column(name):
            return column(name)
        case Sum(terms):
            return " + ".join(operand(t) if isinstance(t, Sum) else infix(t, column, caret) for t in terms)
        case Power(base, exponent):
            text = f"({operand(base)})" if isinstance(base, Power) else operand(base)
            return f"{text}{caret}{number_text(exponent)}"
        case Product(above, ()):
            return factors(above)
        case Product(above, (Number() as scale,)):
            return f"{factors(above)}/{operand(scale)}"
    below = factors(expression.below)
    return f"{factors(expression.above)} / " + (below if len(expression.below) == 1 else f"({below})")


def to_text(expression: Expression, chain: Chain = ()) -> str:
    """Write a whole formula."""
    text = infix(expression)
    for kind, amount in chain:
        text = f"{kind}({text}, {number_text(amount)})"
    return text
