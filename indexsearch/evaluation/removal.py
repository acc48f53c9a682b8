"""Scoring the first index again without some columns."""

import contextlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from indexsearch.cohort.cohort import Cohort
from indexsearch.errors import InputError, listing, option
from indexsearch.evaluation.folds import CrossValidation, Variant, packed, unpacked
from indexsearch.evaluation.methods import index_method
from indexsearch.evaluation.schema import without
from indexsearch.features.catalogue import expand
from indexsearch.features.columns import split_column
from indexsearch.formula.index import Index
from indexsearch.formula.steps import Array
from indexsearch.search.procedure import chosen_formula, formula_of_size
from indexsearch.search.space.limits import matching
from indexsearch.search.space.terms import chaotic_columns, fit_terms
from indexsearch.support.parallel import Checkpoint, Workers, map_tasks


class Removal(NamedTuple):
    """The columns to leave out of the first index, and how to search again without them."""

    ending: str
    """The suffix for the name of the resulting method."""
    columns: Mapping[int, Sequence[str]]
    """The columns to leave out in each fold. A fold that is not listed keeps its result."""
    keeps_size: bool = True
    """Whether one search at the size of the fold's formula will do, which takes a sixth of the time."""
    cohort: Cohort | None = None
    """The same rows with features that were computed otherwise, to use in place of the usual cohort."""
    remark: str = ""


def columns_read_by(formula: str, cohort: Cohort) -> list[str]:
    """Return the columns that a formula reads, of every channel if a term names none."""
    terms = Index(formula).columns
    return [name for name in cohort.features if name in terms or split_column(name)[0] in terms]


def _with_constant_columns(cohort: Cohort, values: pd.Series) -> Cohort:
    """Set the columns named in `values` to those constants, keeping missing values missing."""
    features = cohort.features.assign(
        **{name: cohort.features[name] * 0 + value for name, value in values.items()}
    )
    return replace(
        cohort, features=features, whole=cohort.whole and _with_constant_columns(cohort.whole, values)
    )


def _refitted(cv: CrossValidation, keeps_size: bool, task: tuple[int, str, Sequence[str]]) -> dict[str, Any]:
    """Search a fold again without some columns or, for a given formula, hold those at their medians."""
    fold, formula, columns = task
    search, extensions = cv.propose.search, cv.propose.extensions
    training = cv.without(fold)
    if search:
        changes = {
            "forbid": (*search.forbid, *columns),
            "start_from": tuple(
                each for each in search.start_from if set(columns).isdisjoint(Index(each).columns)
            ),
            # Band powers that stood beside other features stay divided by their medians.
            "calibrate": not fit_terms(training, search, between_people=True).share_a_unit,
        }
        reduced = search.model_copy(update=changes)
        with contextlib.suppress(InputError):  # The limits, or the other features, allow no formula.
            if keeps_size:
                formula = formula_of_size(training, reduced, extensions, Index(formula).terms)
            else:
                formula = chosen_formula(training, reduced, extensions)
    if constant := [name for name in columns_read_by(formula, training) if name in columns]:
        cv = replace(cv, cohort=_with_constant_columns(cv.cohort, training.features[constant].median()))
    method = index_method("", formula, cv.without(fold))
    return {
        "inputs": formula + (f", with {listing(constant)} held still" if constant else ""),
        "margins": packed(cv.index_decision_values(fold, method)),
    }


def score_without(
    removal: Removal,
    cv: CrossValidation,
    formulas: Mapping[int, str],
    decision_values: Array,
    workers: Workers,
    checkpoint: Checkpoint,
) -> Variant:
    """Score the first index after a removal, from its `formulas` by fold and its `decision_values`."""
    tasks = [(fold, formulas[fold], columns) for fold, columns in removal.columns.items()]
    refit = partial(_refitted, replace(cv, cohort=removal.cohort or cv.cohort), removal.keeps_size)
    checkpoint = checkpoint.within(re.sub(r"\W+", "-", removal.ending).strip("-")[:80])
    fits = map_tasks(refit, tasks, workers, "Searching again", checkpoint)
    own = decision_values.copy()
    inputs = dict(formulas)
    for fold, fit in zip(removal.columns, fits, strict=True):
        own[cv.fold_of == fold] = unpacked(fit["margins"])
        inputs[fold] = fit["inputs"] + removal.remark
    return Variant(cv.propose.names[0] + removal.ending, own, inputs)


def _columns_named(name: str, cohort: Cohort) -> list[str]:
    """Find the columns of a feature, a band in any of its forms, a set or a channel."""
    members = set(expand([name])) - {name}
    of_set = [column for column in cohort.features if split_column(column)[0] in members]
    return of_set or matching(name, list(cohort.features), "without", band_forms=True)


def asked_removal(cv: CrossValidation) -> Removal | None:
    """Return what the setting ``without`` asks for. A fused search goes without chaos by default."""
    names = cv.settings.without
    cohort = cv.cohort
    search = cv.propose.search
    if names == ("none",):
        return None
    if not names:
        if not (search and cv.settings.references):
            return None
        forbidden = [
            each for name in search.forbid for each in matching(name, list(cohort.features), "forbid", True)
        ]
        names = ("chaos",)
        columns = chaotic_columns(cohort, forbidden)
    elif not cv.propose.names:
        raise InputError(f"{option('without')} is for a search or a formula, and here there is neither.")
    else:
        columns = list(dict.fromkeys(column for name in names for column in _columns_named(name, cohort)))
        if len(columns) == cohort.features.shape[1]:
            raise InputError(f"{option('without', ','.join(names))} leaves no column. Name fewer.")
    return Removal(without(names), dict.fromkeys(cv.folds, columns), keeps_size=False) if columns else None
