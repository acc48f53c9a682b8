"""Code that takes an index or a detector from raw samples to its result, in C, MATLAB and Python."""
