"""The permutation control, and the one list of checks that ends an evaluation."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from indexsearch.cohort.labs import mean_of
from indexsearch.designs.checks import Check, cohort_checks
from indexsearch.evaluation.aperiodic import slope_check
from indexsearch.evaluation.artefacts import artefact_checks
from indexsearch.evaluation.covariates import covariate_check
from indexsearch.evaluation.digest import shape_of
from indexsearch.evaluation.drift import TIME_CHECK, drift_check
from indexsearch.evaluation.evidence import Evidence
from indexsearch.evaluation.folds import Contest
from indexsearch.evaluation.methods import studied_methods
from indexsearch.metrics.statistics import SIGNIFICANCE
from indexsearch.model.classifiers import NO_CLASSIFIER
from indexsearch.notes import Note
from indexsearch.support.parallel import map_tasks


def _shuffled(contest: Contest, permutation: int) -> Contest:
    generator = np.random.default_rng([contest.seed, permutation])
    # Rows move only within their fragment, so each still belongs to the same fold.
    cohort = contest.design.rows.shuffled(contest.cohort, contest.fold_of_person, generator)
    return replace(contest, cohort=cohort, propose=replace(contest.propose, complements=None))


def _permuted(contest: Contest, permutation: int) -> dict[str, float]:
    """Redo every fold of one permutation, and give each studied index's figure."""
    shuffled = _shuffled(contest, permutation)
    is_held = np.isin(contest.fold_of, contest.folds)
    margins = {name: np.full(len(is_held), np.nan) for name in contest.propose.names}
    for fold in contest.folds:
        for method in studied_methods(shuffled.propose, shuffled.without(fold)):
            margins[method.name][contest.fold_of == fold] = shuffled.index_margins(fold, method)
    held, design = shuffled.cohort.where(is_held), contest.design
    return {
        name: mean_of(design.figures.scores(each[is_held], held)[design.figure.column], held)
        for name, each in margins.items()
    }


def permutation(evidence: Evidence) -> dict[str, pd.DataFrame]:
    """Place each studied index's real figure among those of the permutations."""
    contest, figure = evidence.contest, evidence.contest.design.figure.column
    numbers, checkpoint = range(contest.settings.permutations), evidence.checkpoint.within("permutations")
    if not numbers or not contest.propose.names:
        return {}
    nulls = pd.DataFrame(
        map_tasks(partial(_permuted, contest), numbers, evidence.workers, "Permutations", checkpoint)
    )
    rows = []
    for method, null in nulls.items():
        real = evidence.scores.of((method, NO_CLASSIFIER))
        as_high = (null >= real.mean - 1e-12).sum() if real.people else np.nan
        rows.append(
            {"control": "permutation", "method": method, figure: real.mean, f"control_{figure}": null.mean()}
            | {"low": null.quantile(0.025), "high": null.quantile(0.975), "people": real.people}
            | {"p_value": (1 + as_high) / (1 + len(null))}
        )
    permuted = nulls.rename_axis(index="permutation", columns="method").stack().rename(figure).reset_index()
    return {"controls": pd.DataFrame(rows), "permutations": permuted}


def _step_check(tests: pd.DataFrame | None, name: str) -> Check:
    if tests is None or not (shape := shape_of(tests, name)):
        return Check(TIME_CHECK, "not possible", Note("no_unbroken_transitions"))
    step, trend = tests["p_value"][tests["method"] == name] <= SIGNIFICANCE
    return Check(
        TIME_CHECK,
        "passed" if step else "failed" if trend else "not possible",
        Note("shape", shape=shape[0], sizes=shape[1]),
    )


def _of_controls(evidence: Evidence, controls: pd.DataFrame, name: str) -> Iterator[Check]:
    figure = evidence.contest.design.figure.column
    for _, row in controls[controls["method"] == name].iterrows():
        check, other = f"{row['control'].capitalize()} control", row[f"control_{figure}"]
        detail = Note("beside_control", control=other, real=row[figure], p_value=row["p_value"])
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
        yield Check("New people", "failed", Note("everyone_in_every_fold"))
        return
    if not contest.propose.names:
        yield Check("Time, muscle and eyes", "not possible", Note("no_index_to_check"))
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
    yield from slope_check(evidence)
