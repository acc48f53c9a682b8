"""Scoring a genome by whichever objective its data was laid out for.

An objective is a kernel and the named tuple that it reads. numba picks the kernel from the tuple's type
when it compiles, so the search's own kernels are written once and lose no speed.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import overload
from numpy.typing import NDArray

from indexsearch.search.objectives.series import LIMIT, Floats
from indexsearch.search.space.genome import (
    Genome,
    Genomes,
    canonicalise,
    invert,
    tight_kernel,
    violations,
)
from indexsearch.search.space.limits import Space
from indexsearch.support.jit import UNCOUNTED

MAX_OSCILLATION = 1000.0
UNUSABLE = -1e6
"""The separation of a formula outside the space, for each way in which it is outside."""
_KERNELS: dict[type, Any] = {}
_INLINED: Any = {"forceinline": True, **UNCOUNTED}


def measures(kind: type) -> Callable[[Any], Any]:
    """Declare the kernel that does `measure` for a kind of data, whose field ``terms`` is a `LaidOut`."""
    return lambda function: _KERNELS.setdefault(kind, function)


def measure(genome: Genome, data: Any, series: Floats, summary: Floats) -> tuple[float, float, float]:
    """Give a formula's rise, its step and its jitter.

    The rise is from -1 to 1: 0 at chance, negative if the index falls, and NaN if it is constant.
    Separation is (1 + rise) / 2, and oscillation is jitter / step.
    """
    return _KERNELS[type(data)](genome, data, series, summary)


@overload(measure, jit_options=_INLINED)
def _compiled_measure(genome, data, series, summary):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    chosen = _KERNELS[data.instance_class]
    return lambda genome, data, series, summary: chosen(genome, data, series, summary)


@tight_kernel
def score(genome: Genome, space: Space, data: Any, series: Floats, summary: Floats) -> tuple[float, float]:
    """Orient a canonical genome to rise, and return its separation and oscillation. Both are finite."""
    faults = violations(genome, space)
    if faults > 0:
        return UNUSABLE * faults, MAX_OSCILLATION
    rise, step, jitter = measure(genome, data, series, summary)
    if np.isnan(rise):
        return UNUSABLE, MAX_OSCILLATION
    if rise < 0:
        invert(genome)
        rise, step = -rise, -step
        if data.terms.smoother >= LIMIT:  # A limiter treats a rise and a fall differently.
            rise, step, jitter = measure(genome, data, series, summary)
    oscillation = jitter / step if step * MAX_OSCILLATION > jitter else MAX_OSCILLATION
    return min(1.0, (1 + rise) / 2), oscillation


@tight_kernel
def score_each(
    genomes: Genomes, space: Space, data: Any, series: Floats, summary: Floats, scores: NDArray[np.float64]
) -> None:
    """Respell each genome, and fill `scores` with what `score` gives for it."""
    for row in range(len(genomes)):
        canonicalise(genomes[row], space)
        scores[row, 0], scores[row, 1] = score(genomes[row], space, data, series, summary)
