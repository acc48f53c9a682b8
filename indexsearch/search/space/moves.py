"""Random changes to genomes, compiled. Each genome has its own seed, so threads cannot change the result."""

import numpy as np
from numpy.typing import NDArray

from indexsearch.search.space.genome import (
    FORM,
    PRODUCT,
    RATIO,
    SIZE,
    TERMS,
    Genome,
    Genomes,
    append_term,
    canonicalise,
    excess_degree,
    inner_kernel,
    tight_kernel,
)
from indexsearch.search.space.limits import Space

Seed = NDArray[np.uint64]
"""One number, which every draw advances."""
_BALANCING_TRIES = 12


def draw_seeds(generator: np.random.Generator, count: int) -> NDArray[np.uint64]:
    """Draw a `Seed` for each of `count` genomes."""
    return generator.integers(2**64, size=(count, 1), dtype=np.uint64)


@inner_kernel
def draw(seed: Seed, bound: int) -> int:
    """Draw a whole number below `bound`, by SplitMix64."""
    seed[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = (seed[0] ^ seed[0] >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return int(np.int64(bits >> np.uint64(33)) * bound >> 31)


@inner_kernel
def _coefficient(space: Space, seed: Seed) -> int:
    """Draw a signed coefficient, small ones more often."""
    size = 1 + min(draw(seed, space.max_coefficient), draw(seed, space.max_coefficient))
    return size if draw(seed, 2) else -size


@inner_kernel
def balance(genome: Genome, space: Space, seed: Seed) -> None:
    """Make a formula scale-free by a few small changes, if that is asked for and they are enough."""
    for _ in range(_BALANCING_TRIES):
        if not excess_degree(genome, space):
            return
        canonicalise(genome, space)
        excess, at = excess_degree(genome, space), TERMS + 2 * draw(seed, genome[SIZE])
        degree, column = space.degrees[genome[at]], draw(seed, space.columns)
        if excess and genome[FORM] == RATIO:
            if degree != space.degrees[genome[TERMS]] == space.degrees[column]:
                genome[at] = column
        elif excess:
            wanted = genome[at + 1] - excess // max(degree, 1)
            if degree and wanted:
                genome[at + 1] = min(max(wanted, -space.max_coefficient), space.max_coefficient)
            elif space.degrees[column] and genome[SIZE] < space.max_terms:
                append_term(genome, column, -1 if excess > 0 else 1)


@tight_kernel
def balance_each(genomes: Genomes, space: Space, seeds: NDArray[np.uint64]) -> None:
    """Apply `balance` to each genome."""
    for row in range(len(genomes)):
        balance(genomes[row], space, seeds[row])


@inner_kernel
def change(genome: Genome, space: Space, seed: Seed) -> None:
    """Make one small change. The result may need respelling."""
    move, at = draw(seed, 20), TERMS + 2 * draw(seed, genome[SIZE])
    if genome[SIZE] == 0 or (move < 2 and genome[SIZE] < space.max_terms):
        append_term(genome, draw(seed, space.columns), _coefficient(space, seed))
    elif move == 2 and genome[SIZE] > 1:
        genome[at + 1] = 0
    elif move == 3 and space.ratios and space.products:
        genome[FORM] = RATIO + PRODUCT - genome[FORM]
    elif move < 14 and space.is_fine:
        for _ in range(1 + move % 2):
            nudged = genome[at + 1] + 2 * draw(seed, 2) - 1
            if 0 < abs(nudged) <= space.max_coefficient:
                genome[at + 1] = nudged
            at = TERMS + 2 * draw(seed, genome[SIZE])
    elif move < 8 and space.max_coefficient > 1:
        # Two at once, half of the time: from 1, 1, 1 to 2, 2, 1 there is often no uphill path.
        for _ in range(1 + move % 2):
            genome[at + 1] = (1 + draw(seed, space.max_coefficient)) * (1 if genome[at + 1] > 0 else -1)
            at = TERMS + 2 * draw(seed, genome[SIZE])
    else:
        genome[at] = draw(seed, space.columns)
        if move < 13:
            genome[at + 1] = _coefficient(space, seed)
    balance(genome, space, seed)


@tight_kernel
def sample_each(genomes: Genomes, space: Space, seeds: NDArray[np.uint64]) -> None:
    """Fill blank genomes with random formulas of every size and allowed form."""
    for row in range(len(genomes)):
        genome, seed = genomes[row], seeds[row]
        size = 1 + row % space.max_terms
        if space.ratios and (not space.products or (size > 2 and draw(seed, 2))):
            genome[FORM], size = RATIO, max(size, 2)
        for term in range(size):
            coefficient = _coefficient(space, seed)
            if genome[FORM] == RATIO and term < 2:
                coefficient = abs(coefficient) * (1 - 2 * term)
            append_term(genome, draw(seed, space.columns), coefficient)
        balance(genome, space, seed)
        canonicalise(genome, space)


@tight_kernel
def mutate_each(genomes: Genomes, space: Space, seeds: NDArray[np.uint64]) -> None:
    """Change each genome one to three times, and add a term to a third of them."""
    for row in range(len(genomes)):
        genome, seed = genomes[row], seeds[row]
        if genome[SIZE] < space.max_terms and draw(seed, 3) == 0:
            append_term(genome, draw(seed, space.columns), _coefficient(space, seed))
        for _ in range(1 + draw(seed, 3)):
            change(genome, space, seed)
            canonicalise(genome, space)


@tight_kernel
def cross_each(
    first: Genomes, second: Genomes, children: Genomes, space: Space, seeds: NDArray[np.uint64]
) -> None:
    """Fill each blank child with its first parent's form and size, and with each term from either parent."""
    for row in range(len(children)):
        child, seed = children[row], seeds[row]
        child[FORM] = first[row, FORM]
        for term in range(first[row, SIZE]):
            parent, at = first[row], TERMS + 2 * term
            if second[row, SIZE] and draw(seed, 2):
                parent, at = second[row], TERMS + 2 * draw(seed, second[row, SIZE])
            append_term(child, parent[at], parent[at + 1])
        balance(child, space, seed)
        canonicalise(child, space)


@tight_kernel
def respell_each(genomes: Genomes, space: Space) -> None:
    """Make each genome canonical."""
    for row in range(len(genomes)):
        canonicalise(genomes[row], space)
