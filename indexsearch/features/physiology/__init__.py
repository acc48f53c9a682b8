"""Blinks and heart-rate variability. Importing a module registers its features."""
