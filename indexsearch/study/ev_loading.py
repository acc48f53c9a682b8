"""Loading cohorts so that given indices can be computed on them."""

import contextlib
import warnings
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from indexsearch.cohort.cohort import Cohort
from indexsearch.cohort.labs import stacked
from indexsearch.errors import IndexSearchWarning, InputError, listing
from indexsearch.evaluation.artefacts import LOW_PASS
from indexsearch.features.columns import split_column
from indexsearch.features.pipeline.provenance import (
    BY_NAME,
    CHOICES,
    differing_references,
    differing_settings,
)
from indexsearch.formula.chain import level_in
from indexsearch.formula.channels import for_any_channel, terms_of, unreadable
from indexsearch.formula.compute import chain_in
from indexsearch.formula.index import Index
from indexsearch.io.source import open_source
from indexsearch.io.tables.site_names import missing_sites
from indexsearch.settings.problem import Problem
from indexsearch.support.files import source_name
from indexsearch.support.progress import progress

Loader = Callable[..., tuple[Cohort, Problem]]
"""`load_cohort`, with the workers and any channel names bound."""


def with_extraction_of(indices: Collection[Index], problem: Problem) -> Problem:
    """Filter, cut epochs and take levels as the given indices say."""
    if any(level_in(chain_in(index)) for index in indices):
        problem = problem.replace(normalise="recording")
    stored = [index.extraction for index in indices if index.extraction]
    if not stored:
        return problem
    pairs = [(first, second) for first in stored for second in stored]
    conflicts = sorted({name for pair in pairs for name in differing_settings(*pair)})
    if any(a.reference != b.reference or differing_references(a, b) for a, b in pairs):
        conflicts.append("reference")
    if conflicts:
        raise InputError(f"The given indices differ in {listing(conflicts)}. Evaluate them one at a time.")
    merged = {name: {k: v for each in stored for k, v in getattr(each, name).items()} for name in BY_NAME}
    settings: dict[str, Any] = stored[0].model_dump(exclude=CHOICES) | merged
    return problem.replace(**settings)


def _asking_for(problem: Problem, columns: Sequence[str], on_its_channels: bool) -> Problem:
    channels = problem.extraction.channels if on_its_channels else None
    wanted = {"features": tuple(columns), "columns": None, "channels": channels}
    return problem.model_copy(update={"extraction": problem.extraction.model_copy(update=wanted)})


def _missing_in_table(columns: Sequence[str], source: Any, problem: Problem) -> str | None:
    """If the input is a table that lacks a site, say so. For recordings, loading has said it."""
    with contextlib.suppress(InputError):
        if (table := open_source(source, problem.reading, problem.extraction.sfreq).table) is not None:
            return missing_sites(columns, table.columns)
    return None


def cohort_with(
    formulas: Iterable[str], source: Any, problem: Problem, load: Loader, others_optional: bool = False
) -> tuple[Cohort, Problem]:
    """Load a cohort with the problem's features and those of some formulas too.

    With `others_optional`, an input that cannot give all the problem's features need give only theirs.
    """
    formulas = list(formulas)
    columns, load = terms_of(formulas), partial(load, whole=any(map(chain_in, formulas)))
    try:
        cohort, resolved = load(source, problem)
    except InputError as error:
        if not (others_optional and columns):
            raise
        present, complaint = [], str(error)
    else:
        if not (columns := unreadable(formulas, cohort.features)):
            return cohort, resolved
        present, complaint = list(cohort.features), ""
    missing = [name for name in columns if name not in present]
    # Whole columns and features for every channel cannot be asked for together.
    if any_channel := problem.extraction.any_channel or for_any_channel(missing):
        present = list(dict.fromkeys(split_column(name)[0] for name in present))
    lacks = f"{source_name(source)} does not give {listing(missing)}, which the formula needs."
    try:
        cohort, resolved = load(source, _asking_for(problem, [*present, *missing], bool(any_channel)))
    except InputError as error:
        if str(error) == complaint:
            raise
        raise InputError(f"{lacks} {_missing_in_table(missing, source, problem) or error}") from error
    if unreadable(formulas, cohort.features):
        raise InputError(f"{lacks} Spell it with these columns: {listing(cohort.features)}.")
    return cohort, resolved


def low_passed(
    cohort: Cohort, formulas: Sequence[str], inputs: Sequence[tuple[Any, Problem]], load: Loader
) -> Cohort | None:
    """Compute a cohort's rows again from low-passed signal; None unless the inputs hold the same signal."""
    if cohort.epochs.reindex(columns=["mark"]).isna().any(axis=None) or any(
        each is None for each, _ in inputs
    ):
        return None
    if all((problem.extraction.lowpass or np.inf) <= LOW_PASS for _, problem in inputs):
        return cohort
    try:
        with warnings.catch_warnings(action="ignore", category=IndexSearchWarning), progress("Low-passing"):
            parts = [
                cohort_with(
                    formulas,
                    source,
                    problem.replace(lowpass=LOW_PASS),
                    partial(load, for_controls=False),
                    True,
                )[0]
                for source, problem in inputs
            ]
        slow = stacked(parts, list(cohort.features))
    except (InputError, KeyError):  # The recordings have moved or changed since the search.
        return None
    keys = ["recording", "time", "mark"]
    places = slow.epochs[keys].reset_index(names="place").drop_duplicates(keys)
    rows = cohort.epochs[keys].merge(places, how="left", on=keys)["place"]
    if rows.isna().any():
        return None
    epochs = cohort.epochs.assign(row=slow.epochs["row"].to_numpy()[rows]) if slow.whole else cohort.epochs
    return replace(
        cohort, epochs=epochs, features=slow.features.iloc[rows].reset_index(drop=True), whole=slow.whole
    )
