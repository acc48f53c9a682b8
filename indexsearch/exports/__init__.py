"""An index or a detector as code in C, MATLAB or Python."""
