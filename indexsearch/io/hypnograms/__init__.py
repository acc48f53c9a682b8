"""Readers of hypnograms, one for each family of formats."""
