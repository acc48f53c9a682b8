"""Whole jobs, from input to run folder. Each command calls one function here."""
