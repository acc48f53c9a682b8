"""Study designs: each is a module here with a `DESIGN`, and a problem file that names it."""

import importlib
from dataclasses import replace
from typing import TYPE_CHECKING

from indexsearch.cohort.cohort import Cohort
from indexsearch.designs.protocol import Design, Selection
from indexsearch.errors import unknown
from indexsearch.settings.problem import Problem

if TYPE_CHECKING:
    from indexsearch.cohort.survey import Survey

NAMES = ("step", "detect", "trials", "groups", "graded")


def design_named(name: str) -> Design:
    """Return the design that has this name in a problem file."""
    if name not in NAMES:
        raise unknown("design", name, NAMES)
    return importlib.import_module(f"{__name__}.{name}").DESIGN


def design_of(cohort: Cohort) -> Design:
    """Return the design that chose a cohort's rows."""
    return design_named(cohort.design)


def selection_of(survey: "Survey", problem: Problem) -> Selection:
    """Select the rows by the problem's design. If it can use none, the advice names designs that could."""
    design = design_named(problem.study.design)
    design.rows.check(problem)
    selection = design.rows.select(survey, problem)
    if selection.advice is None:
        return selection
    offers = (design_named(name).rows.offer(survey, problem) for name in NAMES if name != design.name)
    return replace(selection, advice=" ".join([selection.advice, *filter(None, offers)]))
