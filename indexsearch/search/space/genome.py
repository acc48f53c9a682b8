"""A formula as a row of whole numbers, and conversions between that row and the formula's text.

A genome is a row of integers: its form, its number of terms, and then a column and a signed coefficient
for each term, padded with zeros. A negative coefficient puts the term in the denominator. In a ratio the
coefficient multiplies its term; in a product it is the power.
"""

import numpy as np
from numpy.typing import NDArray

from indexsearch.errors import InputError, option
from indexsearch.formula.expression import (
    Column,
    Expression,
    Number,
    Power,
    Product,
    Sum,
    has_sum,
    product_of,
    sum_of,
)
from indexsearch.formula.named import PUBLISHED
from indexsearch.formula.parser import parse, to_text
from indexsearch.search.space.limits import Space
from indexsearch.search.space.terms import Terms
from indexsearch.support.jit import UNCOUNTED, UNWRAPPED, kernel

Genome = NDArray[np.int64]
Genomes = NDArray[np.int64]

FORM, SIZE, TERMS = 0, 1, 2
PRODUCT, RATIO = 0, 1
MOST_WHOLE_POWER = 3

# These kernels allocate nothing, and counting references to their arrays would cost more than their work.
tight_kernel = kernel(forceinline=True, **UNCOUNTED)
inner_kernel = kernel(forceinline=True, cache=False, **UNCOUNTED, **UNWRAPPED)
"""For a kernel that only other kernels call, and that is cached with them. Python must never call one."""
part_of_kernel = kernel(inline="always", **UNCOUNTED)
"""For one that is pasted into its callers. Any other level of calls compiles all below it again."""


def blank_genomes(count: int, max_terms: int) -> Genomes:
    """Make genomes with no terms."""
    return np.zeros((count, TERMS + 2 * max_terms), dtype=np.int64)


@inner_kernel
def copy_genome(source: Genome, target: Genome) -> None:
    """Copy without the temporary that slice assignment may make."""
    for gene in range(len(source)):
        target[gene] = source[gene]


@tight_kernel
def append_term(genome: Genome, column: int, coefficient: int) -> None:
    """Add a term to a genome that has room for it."""
    genome[TERMS + 2 * genome[SIZE]] = column
    genome[TERMS + 2 * genome[SIZE] + 1] = coefficient
    genome[SIZE] += 1


@inner_kernel
def _sort_and_merge(genome: Genome) -> None:
    """Order terms by column, numerator first, dropping zeros and all but the first of any repeat."""
    end, is_ratio = TERMS + 2 * genome[SIZE], genome[FORM] == RATIO
    kept = TERMS
    for at in range(TERMS, end, 2):
        column, coefficient = genome[at], genome[at + 1]
        is_new = coefficient != 0
        for earlier in range(TERMS, kept, 2):
            if genome[earlier] == column and not (is_ratio and genome[earlier + 1] * coefficient < 0):
                is_new = False
        if is_new:
            to = kept
            while to > TERMS and (genome[to - 2] > column or (genome[to - 2] == column and coefficient > 0)):
                genome[to], genome[to + 1] = genome[to - 2], genome[to - 1]
                to -= 2
            genome[to], genome[to + 1] = column, coefficient
            kept += 2
    genome[SIZE] = (kept - TERMS) // 2
    for gene in range(kept, len(genome)):
        genome[gene] = 0


@inner_kernel
def _gcd(a: int, b: int) -> int:
    while b and a != 1:
        a, b = b, a % b
    return a


@tight_kernel
def canonicalise(genome: Genome, space: Space) -> bool:
    """Respell a genome in place; return whether that changed its coefficients or its form.

    A constant factor or power of the whole index changes no objective, so a ratio's numerator, its
    denominator, and the whole of a product are each divided by their greatest common divisor. A ratio of two
    terms becomes a product.
    """
    _sort_and_merge(genome)
    end, above, below = TERMS + 2 * genome[SIZE], 0, 0
    for at in range(TERMS + 1, end, 2):
        if genome[at] > 0:
            above = _gcd(above, genome[at])
        else:
            below = _gcd(below, -genome[at])
    if genome[FORM] == PRODUCT:
        above = below = _gcd(above, below)
    changed = above > 1 or below > 1
    if changed:
        for at in range(TERMS + 1, end, 2):
            genome[at] //= above if genome[at] > 0 else below
    is_plain_ratio = genome[FORM] == RATIO and genome[SIZE] == 2 and above * below > 0
    if is_plain_ratio and space.products and genome[TERMS] != genome[TERMS + 2]:
        genome[FORM] = PRODUCT
        changed = True
    return changed


@tight_kernel
def is_written_in_tenths(genome: Genome) -> bool:
    """Tell whether a search in tenths prints a tenth of each power. Small powers read better whole."""
    largest = 0
    for at in range(TERMS + 1, TERMS + 2 * genome[SIZE], 2):
        largest = max(largest, abs(genome[at]))
    return genome[FORM] == PRODUCT and largest > MOST_WHOLE_POWER


@inner_kernel
def invert(genome: Genome) -> None:
    """Swap numerator and denominator."""
    for at in range(TERMS + 1, TERMS + 2 * genome[SIZE], 2):
        genome[at] = -genome[at]
    _sort_and_merge(genome)


@inner_kernel
def _channels_used(genome: Genome, space: Space) -> int:
    used = 0
    for slot in range(2 * genome[SIZE]):
        channel = space.channels[genome[TERMS + slot - slot % 2], slot % 2]
        is_new = channel >= 0
        for earlier in range(slot):
            is_new &= channel != space.channels[genome[TERMS + earlier - earlier % 2], earlier % 2]
        used += is_new
    return used


@inner_kernel
def excess_degree(genome: Genome, space: Space) -> int:
    """Return a product's degree in the gain, or the number of a ratio's terms that scale unlike its first."""
    excess = 0
    for at in range(TERMS, TERMS + 2 * genome[SIZE], 2):
        degree = space.degrees[genome[at]]
        excess += (
            degree * genome[at + 1] if genome[FORM] == PRODUCT else degree != space.degrees[genome[TERMS]]
        )
    return excess


@inner_kernel
def violations(genome: Genome, space: Space) -> int:
    """Count the ways in which a canonical genome falls outside the space."""
    above = met = 0
    for at in range(TERMS, TERMS + 2 * genome[SIZE], 2):
        above += genome[at + 1] > 0
        met |= space.meets[genome[at]]
    is_one_sided = genome[FORM] == RATIO and (above == 0 or above == genome[SIZE])
    count = 1 if genome[SIZE] == 0 or is_one_sided else 0
    count += 1 if excess_degree(genome, space) else 0
    for bit in range(space.requirements):
        count += 1 - (met >> bit & 1)
    if space.max_channels:
        count += max(0, _channels_used(genome, space) - space.max_channels)
    return count


def spell(genome: Genome, terms: Terms) -> str:
    """Write a genome as a formula."""
    return to_text(expression_of(genome, terms), terms.chain)


def expression_of(genome: Genome, terms: Terms) -> Expression:
    """Return the expression tree of a genome's formula."""
    pairs = genome[TERMS : TERMS + 2 * genome[SIZE]].reshape(-1, 2).tolist()
    sides = [[(term, abs(weight)) for term, weight in pairs if weight * sign > 0] for sign in (1, -1)]
    if genome[FORM] == PRODUCT:
        unit = 0.1 if terms.in_tenths and is_written_in_tenths(genome) else 1
        above, below = ([terms.expression(term, power * unit) for term, power in side] for side in sides)
    else:
        above, below = ([_weighted_sum(side, terms)] for side in sides)
    return product_of(above, below)


def _weighted_sum(pairs: list[tuple[int, int]], terms: Terms) -> Expression:
    """Return the sum of some terms, each given as its number and its coefficient."""
    in_sum = len(pairs) > 1
    return sum_of(
        [product_of([Number(weight), terms.expression(term, 1, in_sum)], []) for term, weight in pairs]
    )


def _leaves(expression: Expression, weight: float, power: float) -> list[tuple[str, float, float]]:
    """List each column with the coefficient in front of it and its signed power."""
    match expression:
        case Column(name):
            return [(name, weight, power)]
        case Power(base, exponent):
            return _leaves(base, weight, power * exponent)
        case Sum(parts):
            return [leaf for part in parts for leaf in _leaves(part, 1, power)]
        case Product(above, below):
            weight *= np.prod([factor.value for factor in above if isinstance(factor, Number)])
            signed = [(factor, power) for factor in above] + [(factor, -power) for factor in below]
            return [leaf for factor, signed_power in signed for leaf in _leaves(factor, weight, signed_power)]
    return []


def nearest_genome(formula: str, terms: Terms, space: Space) -> Genome:
    """Turn a user's formula into the genome nearest to it, rounding its coefficients into the space."""
    expression = parse(PUBLISHED.get(formula, formula))[0]
    leaves = _leaves(expression, 1, 1)
    for name, _, _ in leaves:
        if name not in terms.columns:
            reason = terms.left_out.get(name, "is not among the features")
            raise InputError(
                f"The search cannot hold {formula!r}: {name} {reason}. Change the formula or "
                f"{option('features')}."
            )
    if len(leaves) > space.max_terms:
        raise InputError(
            f"The search cannot hold {formula!r}: it has {len(leaves)} terms. Raise {option('max_terms')} to "
            "that."
        )
    genome = blank_genomes(1, space.max_terms)[0]
    is_ratio = space.ratios and (has_sum(expression) or not space.products)
    genome[FORM] = RATIO if is_ratio else PRODUCT
    genome[SIZE] = len(leaves)
    columns = [terms.columns.index(name) for name, _, _ in leaves]
    weights, powers = np.array([leaf[1:] for leaf in leaves], dtype=float).reshape(-1, 2).T
    sizes = weights if is_ratio else np.abs(powers) / terms.exponents[columns]
    if terms.in_tenths and not is_ratio and not np.allclose(sizes, sizes.round()):
        sizes = sizes * min(10, space.max_coefficient / sizes.max())
    coefficients = sizes.round().clip(1, space.max_coefficient) * np.sign(powers)
    genome[TERMS : TERMS + 2 * len(leaves)] = np.column_stack([columns, coefficients]).ravel()
    return genome


def genome_spelled_as(formula: str, terms: Terms, space: Space) -> Genome | None:
    """Return the genome that a search would print as exactly this formula, if there is one."""
    try:
        genome = nearest_genome(formula, terms, space)
    except InputError:
        return None
    canonicalise(genome, space)
    return genome if has_both_sides(genome) and spell(genome, terms) == formula else None


def has_both_sides(genome: Genome) -> bool:
    """Tell whether a genome is a formula: a product needs a term, a ratio a numerator and a denominator."""
    signs = set(np.sign(genome[TERMS + 1 :: 2]).tolist()) - {0}
    return len(signs) >= (2 if genome[FORM] == RATIO else 1)
