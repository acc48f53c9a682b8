"""The one list of checks that ends an evaluation."""

from collections.abc import Iterator, Mapping

import pandas as pd

from indexsearch.designs.checks import Check, cohort_checks
from indexsearch.evaluation.controls.artefacts import artefact_checks
from indexsearch.evaluation.controls.covariates import covariate_check
from indexsearch.evaluation.controls.drift import TIME_CHECK, drift_check
from indexsearch.evaluation.controls.evidence import Evidence
from indexsearch.evaluation.results.digest import shape_of
from indexsearch.evaluation.statistics import SIGNIFICANCE


def _step_check(tests: pd.DataFrame | None, name: str) -> Check:
    if tests is None or not (shape := shape_of(tests, name)):
        return Check(
            TIME_CHECK, "not possible", "That needs both states within one recording, in two people or more."
        )
    step, trend = tests["p_value"][tests["method"] == name] <= SIGNIFICANCE
    return Check(
        TIME_CHECK, "passed" if step else "failed" if trend else "not possible", "{} ({}).".format(*shape)
    )


def _of_controls(evidence: Evidence, controls: pd.DataFrame, name: str) -> Iterator[Check]:
    figure = evidence.contest.design.figure.column
    for _, row in controls[controls["method"] == name].iterrows():
        check, other = f"{row['control'].capitalize()} control", row[f"control_{figure}"]
        detail = f"It scores {other:.3f} beside the real {row[figure]:.3f}, p = {row['p_value']:.2g}."
        chance = evidence.contest.design.figure.chance
        # A control that scores nothing takes nothing away, however few people there are to show that.
        explains = evidence.beats_chance(name) and other - chance > (row[figure] - chance) / 2
        yield Check(
            check,
            "passed" if row["p_value"] <= SIGNIFICANCE else "failed" if explains else "not possible",
            detail,
        )


def checks_of(evidence: Evidence, tables: Mapping[str, pd.DataFrame]) -> Iterator[Check]:
    """Check the cohort, and then the first index under study."""
    contest, design = evidence.contest, evidence.contest.design
    yield from cohort_checks(contest.cohort)
    if contest.settings.split == "mixed-epochs":
        yield Check("New people", "failed", "Every person is in every fold, so nothing else can be checked.")
        return
    if not contest.propose.names:
        yield Check(
            "Time, muscle and eyes", "not possible", "They are checked for an index, and none was given."
        )
        return
    name = contest.propose.names[0]
    if contest.settings.adjust:
        yield covariate_check(evidence)
    if "trend" in design.figures.controls:
        yield _step_check(tables.get("shape_tests"), name)
    elif design.rows.compares_within_people:
        yield drift_check(evidence)
    if "controls" in tables:
        yield from _of_controls(evidence, tables["controls"], name)
    yield from artefact_checks(evidence)
