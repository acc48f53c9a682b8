"""Entropies and measures of chaos. Importing a module registers its features.

The members of a set come in that order: `fractal`, then `entropy`, which the others import.
"""

from indexsearch.features.families.nonlinear import fractal, rqa
from indexsearch.features.families.nonlinear.attractor import choose_delay, choose_dimension

__all__ = ["choose_delay", "choose_dimension", "fractal", "rqa"]
