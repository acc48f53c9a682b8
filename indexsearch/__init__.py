"""Discover short multichannel EEG formulas that step cleanly between two states."""

__version__ = "0.1.0"
