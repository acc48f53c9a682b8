"""Fragments of many people, and folds by person: what search and evaluation share."""
