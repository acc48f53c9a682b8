"""Readers of recordings, one for each family of formats."""
