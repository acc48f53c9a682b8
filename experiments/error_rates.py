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
from indexsearch.evaluation.folds import Contest, held_out_margins
from indexsearch.evaluation.methods import Proposer
from indexsearch.evaluation.splits import assign_folds
from indexsearch.notes import without_warnings
from indexsearch.support.parallel import NO_CHECKPOINT, SERIAL

DESIGNS = ["step", "detect", "trials", "groups", "graded"]
PEOPLE = [6, 10, 30]
# Four columns need little searching, and two terms keep thousands of searches affordable.
SEARCH = {
    "max_terms": 2,
    "generations": 1,
    "population": 8,
    "local_steps": 40,
    "inner_folds": 0,
    "smoother": "none",
}


@cache
def problem_of(design: str) -> indexsearch.Problem:
    """Give a design's own problem, with a small search and no rivals."""
    target = "target" if design == "graded" else None
    return indexsearch.load_problem(design, classifiers=(), references=False, target=target, **SEARCH)


def contest_of(design: str, table: pd.DataFrame, with_search: bool) -> Contest:
    """Hold out people in five folds, for two given formulas or for the search and one formula."""
    problem, rules = problem_of(design), design_named(design)
    with without_warnings():
        cohort = indexsearch.load_cohort(table, problem=problem, jobs=1)
    fold_of = assign_folds(
        cohort.epochs["subject"], [], problem.evaluation, 0, partial(rules.rows.folds, cohort)
    )
    propose = (
        Proposer({"first": FORMULA}, problem.search)
        if with_search
        else Proposer({"first": FORMULA, "second": OTHER_FORMULA})
    )
    return Contest(cohort, fold_of, propose, problem.evaluation, 0)


def comparisons(design: str, table: pd.DataFrame, with_search: bool = False) -> pd.DataFrame:
    """Give the table of comparisons that `evaluate` gives, by method and rival."""
    contest = contest_of(design, table, with_search)
    margins, fitted = held_out_margins(contest, SERIAL, NO_CHECKPOINT)
    facts = {"fold": contest.fold_of_person, "state": table.groupby("subject")["state"].first()}
    subjects = pd.concat(
        contest.design.figures.scores(each, contest.cohort).assign(
            method=method, classifier=classifier, **facts
        )
        for (method, classifier), each in margins.items()
    )
    scores = HeldOutScores(subjects.rename_axis("subject").reset_index(), fitted, contest.design)
    return compare_methods(scores, contest.studied, 0).set_index(["method", "against"])


def wrong(compared: pd.DataFrame, method: str, against: str) -> list[bool]:
    """Say whether the test rejects, and whether the interval misses, a difference of zero."""
    row = compared.loc[method, against]
    return [row["p_value"] <= 0.05, not row["low"] <= 0 <= row["high"]]


def controls_passed(design: str, table: pd.DataFrame, with_search: bool = True) -> list[bool]:
    """Say whether the first index passes its control and, for a step, shows a step and a trend."""
    tables = assess(contest_of(design, table, with_search), problem_of(design), SERIAL, NO_CHECKPOINT)
    tests = [tables["controls"].head(1), tables.get("shape_tests", pd.DataFrame()).head(2)]
    return list(pd.concat(tests)["p_value"] <= 0.05)


def shares(outcomes: list[list[bool]]) -> list[str]:
    """Write the share of cohorts for each pair of outcomes."""
    pairs = np.mean(outcomes, axis=0).reshape(-1, 2) if outcomes else []
    return [f"{p:.1%} / {interval:.1%}" for p, interval in pairs]


def false_findings(
    designs: list[str], cohorts: int, searches: int, sizes: list[int], first: int
) -> Iterator[list[Any]]:
    """Test where there is nothing to find: no effect, or the same effect in both formulas."""
    for design in designs:
        for people in sizes:
            plain, whole = [], []
            for seed in range(first, first + cohorts):
                null = comparisons(design, simulated(design, people, seed))
                equal = comparisons(design, simulated(design, people, seed, effect=0.7, both=True))
                plain.append(
                    wrong(null, "first", "chance")
                    + wrong(null, "first", "second")
                    + wrong(equal, "first", "second")
                )
            # Two groups of three leave too few people to search in a fold.
            for seed in range(first, first + searches * ((design, people) != ("groups", 6))):
                found = comparisons(design, simulated(design, people, seed), with_search=True)
                whole.append(wrong(found, "discovered", "chance") + wrong(found, "discovered", "first"))
            yield [design, people, *(shares(plain) or ["–"] * 3), *(shares(whole) or ["–"] * 2)]


def power(designs: list[str], cohorts: int, searches: int) -> Iterator[list[Any]]:
    """Test an effect of 1.25 SD of the noise against chance, and see whether the interval holds the truth."""
    for design in designs:
        people = 30 if design == "groups" else 10
        tables = [simulated(design, people, seed, effect=1.25) for seed in range(cohorts)]
        plain = [comparisons(design, table) for table in tables]
        rows = pd.concat([each.head(1) for each in plain])
        truth = rows["difference"].mean()
        whole = [
            wrong(comparisons(design, table, with_search=True), "discovered", "chance")[0]
            for table in tables[:searches]
        ]
        missed = (rows["low"] > truth) | (rows["high"] < truth)
        yield [design, people, *(f"{np.mean(each):.1%}" for each in (rows["p_value"] <= 0.05, missed, whole))]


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
    """Print the three tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", nargs="+", default=DESIGNS)
    parser.add_argument("--cohorts", type=int, default=300, help="for given formulas")
    parser.add_argument("--searches", type=int, default=150, help="cohorts for the whole search")
    parser.add_argument("--people", type=int, nargs="+", default=PEOPLE)
    parser.add_argument(
        "--after", type=int, default=0, help="skip so many seeds; prints the first table only"
    )
    options = parser.parse_args()
    counts = options.designs, options.cohorts, options.searches
    headers = ["A formula and chance", "Two useless formulas", "Two good formulas", "The search and chance"]
    print_table(
        ["Design", "People", *headers, "The search and a formula"],
        false_findings(*counts, options.people, options.after),
    )
    if options.after:
        return
    print_table(
        ["Design", "People", "A formula is found", "Its interval misses", "The search is found"],
        power(*counts),
    )
    print_table(["Simulated", "Sham", "Step", "Trend", "Swap"], controls(options.searches // 2))


if __name__ == "__main__":
    main()
