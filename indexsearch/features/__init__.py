"""Features of epochs: compute one on an array, list them all, or add your own."""

from indexsearch.features.arrays import compute
from indexsearch.features.listing import describe
from indexsearch.features.user import register

__all__ = ["compute", "describe", "register"]
