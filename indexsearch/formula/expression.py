"""The tree of a formula, and what can be read from it."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Number:
    """A constant."""

    value: float


@dataclass(frozen=True)
class Column:
    """A feature column."""

    name: str


@dataclass(frozen=True)
class Sum:
    """Two or more terms added."""

    terms: tuple["Expression", ...]


@dataclass(frozen=True)
class Product:
    """The product of the factors `above` over that of the factors `below`. Either may be empty."""

    above: tuple["Expression", ...]
    below: tuple["Expression", ...] = ()


@dataclass(frozen=True)
class Power:
    """A base raised to a constant."""

    base: "Expression"
    exponent: float


Expression = Number | Column | Sum | Product | Power


def sum_of(terms: list[Expression]) -> Expression:
    """Add terms, without wrapping a lone one."""
    return terms[0] if len(terms) == 1 else Sum(tuple(terms))


def product_of(above: list[Expression], below: list[Expression]) -> Expression:
    """Multiply and divide factors, without wrapping a lone one."""
    above = [factor for factor in above if factor != Number(1)]
    if not below and len(above) < 2:
        return above[0] if above else Number(1)
    return Product(tuple(above), tuple(below))


def power_of(base: Expression, exponent: float) -> Expression:
    """Raise to a power, leaving out an exponent of one."""
    return base if exponent == 1 else Power(base, exponent)


def signed_columns(expression: Expression, sign: int = 1) -> Iterator[tuple[str, int]]:
    """Yield every term's column, with 1 if it stands in the numerator and -1 if in the denominator."""
    match expression:
        case Column(name):
            yield name, sign
        case Sum(terms):
            for term in terms:
                yield from signed_columns(term, sign)
        case Product(above, below):
            for factor in above:
                yield from signed_columns(factor, sign)
            for factor in below:
                yield from signed_columns(factor, -sign)
        case Power(base, exponent):
            yield from signed_columns(base, sign if exponent >= 0 else -sign)


def has_sum(expression: Expression) -> bool:
    """Tell whether anything is added anywhere in the tree."""
    match expression:
        case Product(above, below):
            return any(map(has_sum, above + below))
        case Power(base, _):
            return has_sum(base)
    return isinstance(expression, Sum)


def value_of(expression: Expression, column: Callable[[str], Any]) -> Any:
    """Compute the tree, taking each column's values from `column`."""
    match expression:
        case Number(value):
            return np.float64(value)  # Unlike a float, it overflows to infinity rather than raising.
        case Column(name):
            return column(name)
        case Sum(terms):
            return sum(value_of(term, column) for term in terms)
        case Product(above, below):
            top, bottom = (math.prod(value_of(factor, column) for factor in side) for side in (above, below))
            return top / bottom
        case Power(base, exponent):
            return value_of(base, column) ** exponent


def finite_value_of(expression: Expression, column: Callable[[str], Any]) -> Any:
    """Compute the tree, with NaN where it is infinite or undefined."""
    with np.errstate(all="ignore"):
        values = value_of(expression, column)
    return np.where(np.isfinite(values), values, np.nan)


def degree_of(expression: Expression, degrees: Mapping[str, int | None]) -> float:
    """Return the power of the gain that multiplies the tree, given its columns' `degrees`; NaN if none."""
    match expression:
        case Column(name):
            degree = degrees[name]
            return math.nan if degree is None else degree
        case Sum(terms):
            first, *others = (degree_of(term, degrees) for term in terms)
            return first if all(abs(first - other) < 1e-9 for other in others) else math.nan
        case Product(above, below):
            return sum(degree_of(f, degrees) for f in above) - sum(degree_of(f, degrees) for f in below)
        case Power(base, exponent):
            return degree_of(base, degrees) * exponent
    return 0.0


def elasticities(
    expression: Expression, column: Callable[[str], float], weight: float = 1.0
) -> Iterator[tuple[str, float]]:
    """Yield each term's column and its elasticity, d log(tree) / d log(term), at the values of `column`."""
    match expression:
        case Column(name):
            yield name, weight
        case Sum(terms):
            for term in terms:
                share = value_of(term, column) / value_of(expression, column)
                yield from elasticities(term, column, weight * share)
        case Product(above, below):
            for factor in above:
                yield from elasticities(factor, column, weight)
            for factor in below:
                yield from elasticities(factor, column, -weight)
        case Power(base, exponent):
            yield from elasticities(base, column, weight * exponent)
