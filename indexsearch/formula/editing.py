"""Changing the tree of a formula, and telling when two formulas say the same."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import lru_cache

import numpy as np

from indexsearch.errors import InputError, listing
from indexsearch.features.columns import PAIR, loose_name, split_column
from indexsearch.formula.expression import (
    Column,
    Expression,
    Number,
    Power,
    Product,
    Sum,
    power_of,
    product_of,
    sum_of,
)
from indexsearch.formula.parser import infix, parse
from indexsearch.io.channels import canonical_channel
from indexsearch.io.tables.names import column_key, standard_name

# A number that divides a feature is rounded only if that changes the term by less than this share.
_HARMLESS_CHANGE = 0.1


def _is_same_channel(first: str, second: str) -> bool:
    return loose_name(canonical_channel(first)) == loose_name(canonical_channel(second))


def substitutions(columns: Sequence[str], old: str, new: str) -> dict[str, str]:
    """Map each column that `old` names, as a column, feature or channel, to that column with `new` in it."""
    if old in columns and "@" in old:
        return {old: standard_name(new)}
    by_kind: dict[str, dict[str, str]] = defaultdict(dict)
    for column in columns:
        feature, site = split_column(column)
        ends = site.split(PAIR) if site else []
        if site and column_key(old) == column_key(column):
            by_kind["column"][column] = standard_name(new)
        if old.casefold() == feature.casefold():
            by_kind["feature"][column] = f"{new}@{site}" if site else new
        if any(_is_same_channel(old, end) for end in ends):
            moved = (canonical_channel(new) if _is_same_channel(old, end) else end for end in ends)
            by_kind["channel"][column] = f"{feature}@{PAIR.join(moved)}"
    if not by_kind:
        raise InputError(
            f"The formula has no column, feature or channel {old!r}. It uses {listing(columns)}."
        )
    if len(by_kind) > 1:
        raise InputError(f"{old!r} is both a {' and a '.join(by_kind)} of the formula. Name a whole column.")
    return by_kind.popitem()[1]


def _rebuilt(expression: Expression, change: Callable[[Expression], Expression | None]) -> Expression | None:
    """Apply `change` to a node's parts, and drop those that become None. Return None if no column is left."""

    def changed(parts: Iterable[Expression]) -> list[Expression]:
        return [each for each in map(change, parts) if each is not None]

    match expression:
        case Sum(terms):
            kept = changed(terms)
            result = sum_of(kept) if kept else None
        case Product(above, below):
            top, bottom = changed(above), changed(below)
            kept = top + bottom
            result = product_of(top, bottom)
        case Power(base, exponent):
            kept = changed([base])
            result = power_of(kept[0], exponent) if kept else None
        case _:
            return expression
    return None if all(isinstance(each, Number) for each in kept) else result


def with_columns(expression: Expression, names: dict[str, str | None]) -> Expression | None:
    """Rename columns, and leave out those that map to None. Return None if no column is left."""
    if isinstance(expression, Column):
        name = names.get(expression.name, expression.name)
        return None if name is None else Column(name)
    return _rebuilt(expression, lambda part: with_columns(part, names))


def rounded(expression: Expression, decimals: int, power: float = 1) -> Expression | None:
    """Round coefficients and exponents. A term whose coefficient or exponent becomes zero is left out."""
    match expression:
        case Number(value):
            near = round(value, decimals)
            return Number(near) if near else None
        case Power(base, exponent):
            near = round(exponent, decimals)
            inner = rounded(base, decimals, power * near) if near else None
            return None if inner is None else power_of(inner, near)
        case Product(above, _) if any(isinstance(f, Number) and not round(f.value, decimals) for f in above):
            return None
        case Product(above, (Number(scale),)):
            near = round(scale, decimals)
            top = rounded(product_of(list(above), []), decimals, power)
            is_harmless = near and abs(power * math.log(near / scale)) < _HARMLESS_CHANGE
            return None if top is None else Product((top,), (Number(near if is_harmless else scale),))
    return _rebuilt(expression, lambda part: rounded(part, decimals, power))


def _weights(expression: Expression, weight: float = 1) -> dict[str, float]:
    """Read a tree as a weighted sum, and return the weight of each thing that is added."""
    if isinstance(expression, Sum):
        weights: dict[str, float] = defaultdict(float)
        for term in expression.terms:
            for name, own in _weights(term, weight).items():
                weights[name] += own
        return weights
    if isinstance(expression, Product) and all(isinstance(each, Number) for each in expression.below):
        others = [each for each in expression.above if not isinstance(each, Number)]
        above, below = (
            math.prod(each.value for each in side if isinstance(each, Number))
            for side in (expression.above, expression.below)
        )
        if len(others) == 1:
            return _weights(others[0], weight * above / below)
    return {infix(expression): weight}


@lru_cache(maxsize=4096)
def ranking_key(formula: str) -> Hashable:
    """Return a value that is equal for ratios of sums that put any epochs in the same order.

    ``a / (b + 2*a)`` rises exactly when ``a / b`` does. That is so if each side of one ratio is a weighted
    sum of the other's two sides, and then the 2 × 2 determinants of their weights are in proportion.
    """
    expression, chain = parse(formula)
    if not isinstance(expression, Product):
        return formula
    above, below = (_weights(product_of(list(side), [])) for side in (expression.above, expression.below))
    names = sorted({*above, *below})
    outer = np.outer([above.get(name, 0.0) for name in names], [below.get(name, 0.0) for name in names])
    determinants = outer - outer.T
    return chain, *names, *(determinants / (np.abs(determinants).max() or 1)).round(9).ravel().tolist()


def is_first_of_its_kind(formulas: Iterable[str]) -> list[bool]:
    """Mark the formulas that do not rank epochs in the same order as an earlier one (see `ranking_key`)."""
    firsts: dict[Hashable, int] = {}
    return [firsts.setdefault(ranking_key(each), place) == place for place, each in enumerate(formulas)]
