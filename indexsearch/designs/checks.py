"""The checks of a cohort that need no formula. A search warns of them, and an evaluation lists them."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Literal, NamedTuple

import pandas as pd

from indexsearch.cohort.cohort import Cohort
from indexsearch.cohort.copies import as_one_person, copies_in
from indexsearch.cohort.facts import (
    HOW_RECORDED,
    OUR_OWN,
    SHORT_NAMES,
    facts_of,
    known_facts,
    links_with_group,
)
from indexsearch.cohort.losses import uneven_losses
from indexsearch.cohort.survey import Survey
from indexsearch.designs import design_named, design_of
from indexsearch.errors import InputError, listing
from indexsearch.metrics.groups import person_classes
from indexsearch.notes import Note
from indexsearch.settings.problem import Problem


class Check(NamedTuple):
    """One row of an evaluation's checks."""

    check: str
    result: Literal["passed", "failed", "not possible"]
    detail: Note


def table_of(checks: Iterable[Check]) -> pd.DataFrame:
    """Make a table of checks whose details stay notes, which pandas would turn into plain text."""
    return pd.DataFrame(list(checks), columns=Check._fields, dtype=object).astype(
        {"check": str, "result": str}
    )


def with_distinct_people(cohort: Cohort) -> Cohort:
    """Merge people who have the same data. Refuse them if they have different outcomes."""
    if not (originals := copies_in(cohort)):
        return cohort
    pairs = tuple((first, copy) for copy, first in originals.items())
    rows = design_of(cohort).rows
    by_person = pd.Series(rows.outcomes(cohort)).groupby(cohort.epochs["subject"])
    if by_person.nunique().max() > 1:
        return replace(as_one_person(cohort, originals), copies=(*cohort.copies, *pairs))
    outcomes = by_person.first()
    if clashes := [f"{first} and {copy}" for first, copy in pairs if outcomes[first] != outcomes[copy]]:
        raise InputError(
            f"The same data is under two names, and with two outcomes: {listing(clashes)}. Remove the wrong "
            "one of each pair."
        )
    return replace(cohort.without(originals), copies=(*cohort.copies, *pairs))


def _same_data(cohort: Cohort) -> Check:
    if not cohort.copies:
        return Check("Same data twice", "passed", Note("no_same_data"))
    return Check(
        "Same data twice", "failed", Note("same_data", pairs=[" and ".join(pair) for pair in cohort.copies])
    )


def _with_article(fact: str) -> str:
    return f"the {fact}" if fact in OUR_OWN else fact


def _other_facts(facts: pd.DataFrame, sides: pd.Series, states: tuple[str, str]) -> Check:
    """Check whether any known fact about the people is confounded with their group."""
    name = "Other facts about the people"
    links = links_with_group(facts, sides, states)
    if confounds := [link for link in links if link.matters]:
        named = ", and with ".join(f"{_with_article(link.name)} ({link.description})" for link in confounds)
        adjustable = [
            SHORT_NAMES.get(link.name, link.name) for link in confounds if link.name not in HOW_RECORDED
        ]
        advice = Note("adjust_for", facts=",".join(adjustable)) if adjustable else ""
        return Check(name, "failed", Note("confounded_group", facts=named, advice=advice))
    if not links:
        return Check(name, "not possible", Note("no_facts"))
    return Check(name, "passed", Note("facts_unlinked", facts=[link.name for link in links]))


def cohort_checks(cohort: Cohort) -> Iterator[Check]:
    """Check for copied data, and for confounds or uneven losses of epochs."""
    yield _same_data(cohort)
    if design_of(cohort).rows.compares_groups:
        yield _other_facts(known_facts(cohort), person_classes(cohort), cohort.states)
    else:
        yield from (Check("Dropped epochs", "failed", each) for each in uneven_losses(cohort))


def confounds_in(survey: Survey, epochs: pd.DataFrame, problem: Problem) -> list[Note]:
    """Return a note on the facts that are confounded with the groups, before any signal is read."""
    rows = design_named(problem.study.design).rows
    if not rows.compares_groups or epochs.empty:
        return []
    sides = epochs.groupby("subject")["side"].first()
    check = _other_facts(facts_of(survey, epochs, problem).reindex(sides.index), sides, rows.states(problem))
    return [check.detail] if check.result == "failed" else []
