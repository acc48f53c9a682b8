"""Scoring genomes and climbing from them, by whichever objective their data was laid out for.

An objective is a kernel and the named tuple that it reads. numba picks the kernel from the tuple's type
when it compiles, so the search's own kernels are written once and lose no speed.

pymoo spends tens of microseconds on an individual and the kernel about one on a formula, so pymoo selects
and this module does nearly all the evaluations.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import overload
from numpy.typing import NDArray

from indexsearch.search.objectives.series import LIMIT, Floats, workspace
from indexsearch.search.space.genome import (
    FORM,
    SIZE,
    TERMS,
    Genome,
    Genomes,
    canonicalise,
    copy_genome,
    inner_kernel,
    invert,
    part_of_kernel,
    tight_kernel,
    violations,
)
from indexsearch.search.space.limits import Space
from indexsearch.search.space.moves import change, draw

MAX_OSCILLATION = 1000.0
BEYOND_ANY_UNIT = 2.0**80
UNUSABLE = -1e6 * BEYOND_ANY_UNIT
"""The separation of a formula outside the space, for each way in which it is outside."""
_KERNELS: dict[type, Any] = {}
Scores = NDArray[np.float64]
"""Rows of `ObjectiveSet.columns`: usually separation and oscillation."""


def measures(kind: type) -> Callable[[Any], Any]:
    """Return a decorator that registers the `measure` kernel of a type of data.

    That type is a named tuple whose field ``terms`` is a `TermArrays`.
    """
    return lambda function: _KERNELS.setdefault(kind, function)


def measure(genome: Genome, data: Any, series: Floats, summary: Floats) -> tuple[float, float, float]:
    """Return a formula's rise, its step and its jitter.

    The rise is from -1 to 1: 0 at chance, negative if the index falls, and NaN if it is constant.
    Separation is (1 + rise) / 2, and oscillation is jitter / step.
    """
    return _KERNELS[type(data)](genome, data, series, summary)


@overload(measure, inline="always")
def _compiled_measure(genome, data, series, summary):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    chosen = _KERNELS[data.instance_class]
    return lambda genome, data, series, summary: chosen(genome, data, series, summary)


@part_of_kernel
def score(genome: Genome, space: Space, data: Any, series: Floats, summary: Floats) -> tuple[float, float]:
    """Orient a canonical genome to rise, and return its separation and oscillation. Both are finite."""
    faults = violations(genome, space)
    if faults > 0:
        return UNUSABLE * faults, MAX_OSCILLATION
    # A loop, so that the large kernel `measure` is pasted in and compiled only once.
    is_inverted = False
    while True:
        rise, step, jitter = measure(genome, data, series, summary)
        if is_inverted or not rise < 0:
            break
        invert(genome)
        rise, step, is_inverted = -rise, -step, True
        if data.terms.smoother < LIMIT:  # Only a limiter treats a rise and a fall differently.
            break
    if np.isnan(rise):
        return UNUSABLE, MAX_OSCILLATION
    oscillation = jitter / step if step * MAX_OSCILLATION > jitter else MAX_OSCILLATION
    return min(1.0, (1 + rise) / 2), oscillation


Memory = NDArray[np.void]
"""A cache of scores. A formula's fingerprint decides its slot, and it replaces any formula already there."""
_SLOT = np.dtype([("key", "u8"), ("separation", "f8"), ("oscillation", "f8"), ("falls", "?")], align=True)
_SLOT_BITS = 15


def blank_memory(slots: int = 1 << _SLOT_BITS) -> Memory:
    """Make an empty `Memory`, for one thread and one scorer. With one slot, it never recalls a score."""
    return np.zeros(slots, _SLOT)


@inner_kernel
def fingerprint(genome: Genome) -> np.uint64:
    """Hash a canonical genome to 64 bits, which are never all zero."""
    bits = np.uint64(genome[FORM] + 1)
    for at in range(TERMS, TERMS + 2 * genome[SIZE], 2):
        bits = (bits * np.uint64(0x9E3779B97F4A7C15)) ^ np.uint64((genome[at] << 16) + genome[at + 1])
        bits = (bits ^ bits >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9)
        bits ^= bits >> np.uint64(32)
    return bits | np.uint64(1)


@part_of_kernel
def recall_or_score(
    genome: Genome, space: Space, data: Any, series: Floats, summary: Floats, memory: Memory
) -> tuple[float, float, bool]:
    """Return the result of `score`, from `memory` if possible, and whether it had to be computed."""
    key = fingerprint(genome)
    slot = memory[(key >> np.uint64(64 - _SLOT_BITS)) & np.uint64(len(memory) - 1)]
    is_new = slot["key"] != key or len(memory) == 1
    if is_new:
        slot["separation"], slot["oscillation"] = score(genome, space, data, series, summary)
        slot["key"], slot["falls"] = key, fingerprint(genome) != key
    elif slot["falls"]:
        invert(genome)
    return slot["separation"], slot["oscillation"], is_new


@part_of_kernel
def _merit(separation: float, oscillation: float, blend: float) -> float:
    """Mix the objectives on log scales, which need no range; `blend` is the weight of oscillation."""
    if separation <= UNUSABLE:
        return separation
    if blend == 0:
        return -np.log(1 + 1e-6 - separation)
    return -(1 - blend) * np.log(1 + 1e-6 - separation) - blend * np.log(oscillation + 1e-9)


@tight_kernel
def climb_each(
    genomes: Genomes,
    space: Space,
    data: Any,
    series: Floats,
    summary: Floats,
    memory: Memory,
    seeds: NDArray[np.uint64],
    tried: Genomes,
    tried_scores: Scores,
) -> int:
    """Move each genome uphill without changing its size. Record the new formulas on the way, and count them.

    Each climbs its own blend of the objectives: half of them separation alone, the rest one drawn at random.
    """
    steps, count = len(tried) // len(genomes), 0
    for row in range(len(genomes)):
        genome, seed = genomes[row], seeds[row]
        blend, best = max(0, draw(seed, 201) - 100) / 100, -np.inf
        for _ in range(steps):
            neighbour = tried[count]
            copy_genome(genome, neighbour)
            if best > -np.inf:
                change(neighbour, space, seed)
            canonicalise(neighbour, space)
            separation, oscillation, is_new = recall_or_score(neighbour, space, data, series, summary, memory)
            tried_scores[count, 0], tried_scores[count, 1] = separation, oscillation
            count += is_new
            if neighbour[SIZE] == genome[SIZE] or best <= UNUSABLE:
                merit = _merit(separation, oscillation, blend)
                if merit >= best:
                    copy_genome(neighbour, genome)
                    best = merit
    return count


def score_each(genomes: Genomes, space: Space, data: Any) -> Scores:
    """Respell and orient each genome in place, and return its separation and oscillation.

    This is a climb of no steps, because a kernel of its own would take over a second to compile.
    """
    scores = np.empty((len(genomes), 2))
    seeds = np.zeros((len(genomes), 1), dtype=np.uint64)
    climb_each(genomes, space, data, *workspace(data.terms), blank_memory(1), seeds, genomes, scores)
    return scores
