"""The checks of a cohort that need no formula. A search warns of them, and an evaluation lists them."""

from collections.abc import Iterator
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
from indexsearch.metrics.groups import person_sides
from indexsearch.settings.problem import Problem


class Check(NamedTuple):
    """One row of an evaluation's checks."""

    check: str
    result: Literal["passed", "failed", "not possible"]
    detail: str


def with_distinct_people(cohort: Cohort) -> Cohort:
    """Count people who have the same data as one, or refuse them if they are to be told apart."""
    if not (originals := copies_in(cohort)):
        return cohort
    pairs, rows = tuple((first, copy) for copy, first in originals.items()), design_of(cohort).rows
    own = pd.Series(rows.outcomes(cohort)).groupby(cohort.epochs["subject"])
    if own.nunique().max() > 1:
        return replace(as_one_person(cohort, originals), copies=(*cohort.copies, *pairs))
    outcomes = own.first()
    if clashes := [f"{first} and {copy}" for first, copy in pairs if outcomes[first] != outcomes[copy]]:
        raise InputError(
            f"The same data is under two names, and with two outcomes: {listing(clashes)}. Remove the wrong "
            "one of each pair."
        )
    return replace(cohort.without(originals), copies=(*cohort.copies, *pairs))


def _same_data(cohort: Cohort) -> Check:
    if not cohort.copies:
        return Check("Same data twice", "passed", "No two people share data.")
    pairs = listing((f"{first} and {copy}" for first, copy in cohort.copies), 40)
    detail = (
        f"The same data is under two names: {pairs}. Each pair counts as one person, under the first name, "
        "and so lies in one fold. Remove the duplicates."
    )
    return Check("Same data twice", "failed", detail)


def _other_facts(facts: pd.DataFrame, sides: pd.Series, states: tuple[str, str]) -> Check:
    name, links = "Other facts about the people", links_with_group(facts, sides, states)
    if found := [link for link in links if link.matters]:
        named = ", and with ".join(
            f"{'the ' * (link.name in OUR_OWN)}{link.name} ({link.description})" for link in found
        )
        detail = (
            f"The group goes together with {named}. An index may find that, not a difference in the brain."
        )
        if adjustable := [
            SHORT_NAMES.get(link.name, link.name) for link in found if link.name not in HOW_RECORDED
        ]:
            option = ",".join(adjustable)
            detail += (
                f" `evaluate --adjust {repr(option) if ' ' in option else option}` gives the figure "
                "beyond it."
            )
        return Check(name, "failed", detail)
    if not links:
        return Check(name, "not possible", "The input gives none that vary. Add columns such as age and sex.")
    return Check(name, "passed", f"Not shown to go with the group: {listing(link.name for link in links)}.")


def cohort_checks(cohort: Cohort) -> Iterator[Check]:
    """Check for copies, and for whatever else goes with the outcome."""
    yield _same_data(cohort)
    if design_of(cohort).rows.compares_groups:
        yield _other_facts(known_facts(cohort), person_sides(cohort), cohort.states)
    else:
        yield from (Check("Dropped epochs", "failed", each) for each in uneven_losses(cohort))


def confounds_in(survey: Survey, epochs: pd.DataFrame, problem: Problem) -> list[str]:
    """Say what goes with the groups of some selected epochs, before any signal is read."""
    rows = design_named(problem.study.design).rows
    if not rows.compares_groups or epochs.empty:
        return []
    sides = epochs.groupby("subject")["side"].first()
    check = _other_facts(facts_of(survey, epochs, problem).reindex(sides.index), sides, rows.states(problem))
    return [check.detail] * (check.result == "failed")
