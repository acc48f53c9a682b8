"""Entropies and measures of chaos. Importing a module registers its features."""

from indexsearch.features.nonlinear import (
    amplitude,
    correlation,
    fractal,
    fuzzy,
    hurst,
    lyapunov,
    permutation,
    regularity,
    rqa,
)
from indexsearch.features.nonlinear.choice import choose_delay, choose_dimension

__all__ = [
    "amplitude",
    "choose_delay",
    "choose_dimension",
    "correlation",
    "fractal",
    "fuzzy",
    "hurst",
    "lyapunov",
    "permutation",
    "regularity",
    "rqa",
]
