"""How often each test and interval is wrong, and how often it finds a true effect, in simulated cohorts.

Tens of thousands of evaluations are needed, so this calls the parts of `evaluate` that fit, score and test,
and leaves out reading, the other tables and the report.
"""

import argparse
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from cohorts import print_table
from null_cohorts import FORMULA, OTHER_FORMULA, simulated

import indexsearch
from indexsearch.designs import design_named
from indexsearch.evaluation.assessment import assess
from indexsearch.evaluation.comparisons import HeldOutScores, compare_methods
from indexsearch.evaluation.folds import CrossValidation, held_out_decision_values
from indexsearch.evaluation.methods import Proposer
from indexsearch.evaluation.splits import assign_folds
from indexsearch.notes import without_warnings
from indexsearch.support.parallel import NO_CHECKPOINT, SERIAL

DESIGNS = ["step", "detect", "trials", "groups", "graded"]
PEOPLE = {"groups": (12, 24, 48)}
NULL_TESTS = {
    "The search and chance": ("discovered", "chance"),
    "The search and a formula": ("discovered", "first"),
    "A formula and chance": ("first", "chance"),
    "Two formulas": ("first", "second"),
}
# Effects are in SDs of the noise.
EFFECTS = [
    *(("groups", people, effect) for effect in (0.5, 0.72) for people in (24, 48, 96)),
    *(("step", people, 0.45) for people in (12, 24)),
    *((design, 12, 0.6) for design in ("detect", "trials", "graded")),
]
# Four columns need little searching, and two terms keep thousands of searches affordable.
SEARCH = {
    "max_terms": 2,
    "generations": 1,
    "population": 8,
    "local_steps": 40,
    "inner_folds": 0,
    "smoother": "none",
    "scale_free": False,
}


@cache
def problem_of(design: str) -> indexsearch.Problem:
    """Return a design's own problem, with a small search and no baselines."""
    target = "target" if design == "graded" else None
    return indexsearch.load_problem(design, classifiers=(), references=False, target=target, **SEARCH)


def cohort_of(design: str, table: pd.DataFrame) -> indexsearch.Cohort:
    """Read a simulated table."""
    with without_warnings():
        return indexsearch.load_cohort(table, problem=problem_of(design), jobs=1)


def contest_of(design: str, table: pd.DataFrame, with_search: bool) -> CrossValidation:
    """Hold out people in five folds, for two given formulas and any search."""
    problem, cohort = problem_of(design), cohort_of(design, table)
    deal = partial(design_named(design).rows.folds, cohort)
    fold_of = assign_folds(cohort.epochs["subject"], [], problem.evaluation, 0, deal)
    propose = Proposer({"first": FORMULA, "second": OTHER_FORMULA}, problem.search if with_search else None)
    return CrossValidation(cohort, fold_of, propose, problem.evaluation, 0)


def comparisons_of(cv: CrossValidation) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the comparisons that `evaluate` gives, by method and baseline, and what each fold fitted."""
    margins, fitted = held_out_decision_values(cv, SERIAL, NO_CHECKPOINT)
    facts = {
        "fold": cv.fold_of_person,
        "state": cv.cohort.epochs.groupby("subject")["side"].first(),
    }
    subjects = pd.concat(
        cv.design.metrics.scores(each, cv.cohort).assign(method=method, classifier=classifier, **facts)
        for (method, classifier), each in margins.items()
    )
    scores = HeldOutScores(subjects.rename_axis("subject").reset_index(), fitted, cv.design)
    return compare_methods(scores, cv.studied).set_index(["method", "against"]), fitted


def true_lead(cv: CrossValidation, fitted: pd.DataFrame, population: indexsearch.Cohort) -> float:
    """Return how far above chance the folds' own formulas and thresholds score in very many new people."""
    metrics, scores = cv.design.metrics, []
    for fold in fitted[fitted["method"] == "discovered"].itertuples():
        index, training = indexsearch.Index(fold.inputs), cv.without(fold.fold)
        level, scale = metrics.cut(fold.direction * np.log(training.values(index)), training)
        margins = (fold.direction * np.log(population.values(index)) - level) * scale
        scores.append(metrics.scores(margins, population)[metrics.metric.column].mean())
    return float(np.mean(scores) - metrics.metric.chance)


def false_findings(design: str, people: int, cohorts: int, epochs: int = 60) -> pd.Series:
    """Return the share of cohorts with p ≤ 0.05 in each comparison, where there is nothing to find."""
    tables = (simulated(design, people, seed, epochs=epochs) for seed in range(cohorts))
    found = [
        comparisons_of(contest_of(design, table, with_search=True))[0]["p_value"] <= 0.05 for table in tables
    ]
    return pd.concat(found, axis=1).mean(axis=1)[list(NULL_TESTS.values())]


def power(design: str, people: int, effect: float, cohorts: int, epochs: int = 60) -> dict[str, float]:
    """Return the search's true score, its power, and the coverage and width of its interval."""
    population = cohort_of(
        design, simulated(design, 4000 if design == "groups" else 400, 10**6, effect, epochs=epochs)
    )
    rows = []
    for seed in range(cohorts):
        cv = contest_of(design, simulated(design, people, seed, effect, epochs=epochs), with_search=True)
        compared, fitted = comparisons_of(cv)
        rows.append({**compared.loc["discovered", "chance"], "true": true_lead(cv, fitted, population)})
    found = pd.DataFrame(rows)
    width = (found["high"] - found["low"]).mean()
    return {
        "True score": design_named(design).metric.chance + found["true"].mean(),
        "Power": (found["p_value"] <= 0.05).mean(),
        "Coverage": found["true"].between(found["low"], found["high"]).mean(),
        "Width": width,
        "Over the width needed": width / (2 * 1.96 * found["difference"].std()),
    }


def controls_passed(design: str, table: pd.DataFrame, with_search: bool = True) -> list[bool]:
    """Say whether the first index passes its control and, for a step, shows a step and a trend."""
    tables = assess(contest_of(design, table, with_search), problem_of(design), SERIAL, NO_CHECKPOINT)
    tests = [tables["controls"].head(1), tables.get("shape_tests", pd.DataFrame()).head(2)]
    return list(pd.concat(tests)["p_value"] <= 0.05)


def controls(cohorts: int) -> Iterator[list[Any]]:
    """Run the controls of the whole search on 16 people who drift, or have a true effect."""
    cases = {"Noise": {}, "Drift alone": {"drift": 3.0}, "An effect of 1.25 SD": {"effect": 1.25}}
    for name, case in cases.items():
        tables = partial(simulated, people=16, spread=0, **case)
        passed = [
            [
                test
                for design in ("step", "graded")
                for test in controls_passed(design, tables(design, seed=seed))
            ]
            for seed in range(cohorts)
        ]
        yield [name, *(f"{share:.0%}" for share in np.mean(passed, axis=0))]


def main() -> None:
    """Print the tables that are asked for."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=["null", "power", "controls"])
    parser.add_argument("--designs", nargs="+", default=DESIGNS)
    parser.add_argument("--cohorts", type=int, default=300, help="without an effect; half as many have one")
    options = parser.parse_args()
    if "null" in options.tables:
        cases = [(design, people) for design in options.designs for people in PEOPLE.get(design, (8, 24))]
        rows = (
            [f"`{design}`, {people}", *map("{:.1%}".format, false_findings(design, people, options.cohorts))]
            for design, people in cases
        )
        print_table(["Design, people", *NULL_TESTS], rows)
    if "power" in options.tables:
        rows = (
            [
                f"`{design}`, {people}",
                *map("{:.2f}".format, power(design, people, effect, options.cohorts // 2).values()),
            ]
            for design, people, effect in EFFECTS
            if design in options.designs
        )
        print_table(
            ["Design, people", "True score", "Power", "Coverage", "Width", "Over the width needed"], rows
        )
    if "controls" in options.tables:
        print_table(["Simulated", "Sham", "Step", "Trend", "Swap"], controls(options.cohorts // 4))


if __name__ == "__main__":
    main()
