"""Scoring indices and classifiers on people that they were not fitted on."""
