"""Entropies and measures of chaos. Importing a module registers its features."""

from indexsearch.features.nonlinear import fractal, fuzzy, permutation, regularity

__all__ = ["fractal", "fuzzy", "permutation", "regularity"]
