"""Nonlinear features.

These measure how irregular an epoch is. The unit and the offset of the signal do not change them, except for
the recurrence radius in µV and the offset in SVD entropy. The sampling rate does, because delays and lengths
are counted in samples. An epoch that is flat or has a missing sample gives NaN. An epoch that is too short
for the parameters is an error, and so is a parameter outside its range. N is the number of samples in the
epoch, and a run is a few samples in a row.

The tests compare each feature with a plain NumPy version, and with known values: white noise, fractional
Brownian motion, and the logistic and Hénon maps. They also compare it with the libraries named below, on
simulated and real EEG, to a relative difference of 10⁻⁶. Fuzzy entropy, the Lyapunov exponent and the
correlation dimension are computed in single precision, so their limit is 10⁻⁴.
"""

# Importing a module registers its features. A set has those of `fractal` first, and then those of `entropy`.
from indexsearch.features.families.nonlinear import complexity, fractal, rqa
from indexsearch.features.families.nonlinear.attractor import choose_delay, choose_dimension

__all__ = ["choose_delay", "choose_dimension", "complexity", "fractal", "rqa"]
