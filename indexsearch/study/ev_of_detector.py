"""Scoring a saved detector as it stands."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from indexsearch.designs.checks import Check, cohort_checks
from indexsearch.errors import InputError
from indexsearch.evaluation.assessment import scored
from indexsearch.evaluation.evaluation import Evaluation
from indexsearch.evaluation.schema import DETECTOR, NO_CLASSIFIER, in_order
from indexsearch.io.recording import warn_of_exclusions
from indexsearch.io.tables.feature_table import KEY_COLUMNS
from indexsearch.model.detector import Detector, shipped
from indexsearch.settings.problem import SECTION_OF, load_problem
from indexsearch.study.claim import claim
from indexsearch.study.detect import detect
from indexsearch.study.loading import load_cohort
from indexsearch.study.report import write_report
from indexsearch.study.run import RECORD
from indexsearch.support.files import PathLike, source_name
from indexsearch.support.parallel import SERIAL

_SCORING = ("states", "hold", "seed", "labs")


def as_saved_detector(given: Any) -> Detector | None:
    """Open a detector, or give None for a run or an input."""
    if not isinstance(given, str | os.PathLike):
        return given if isinstance(given, Detector) else None
    is_named = given in shipped() and not os.path.isdir(given)
    return Detector.load(given) if is_named or Path(given).suffix.lower() == ".json" else None


def _scores(detector: Detector, test: Any, reading: dict[str, Any]) -> Evaluation:
    scoring = {name: reading[name] for name in _SCORING if reading.get(name) is not None}
    problem = load_problem("detect", states=detector.states, alarm=detector.alarm_seconds, normalise="none")
    epochs = detect(detector, test, **reading)
    # A probability is the one feature of a cohort whose threshold is already set.
    table = epochs.filter([*KEY_COLUMNS, "lab"]).assign(calls=epochs["probability"])
    cohort, problem = load_cohort(table, problem.replace(**scoring), SERIAL)
    warn_of_exclusions(cohort.excluded)
    formula, margins = (
        "; ".join(map(str, detector.indices)),
        cohort.features["calls"].to_numpy() - detector.threshold,
    )
    facts = {
        "method": DETECTOR,
        "classifier": NO_CLASSIFIER,
        "inputs": formula,
        "fold": 0,
        "is_chosen": False,
    }
    fitted = pd.DataFrame(
        [facts | dict.fromkeys(("direction", "fit_seconds", "training_balanced_accuracy"), np.nan)]
    )
    tables, _ = scored(
        {(DETECTOR, NO_CLASSIFIER): margins}, cohort, np.zeros(len(margins), int), fitted, [DETECTOR], problem
    )
    tables["summary"] = tables["summary"].assign(scored="detector")
    tables["checks"] = pd.DataFrame(
        [
            Check(
                "New people",
                "not possible",
                "If it was made on any of these people, it scores too well here.",
            ),
            *cohort_checks(cohort),
        ]
    )
    del tables["folds"]
    ordered: dict[str, Any] = {
        name: in_order(
            name, each.assign(**{"caveat": ""} if name in ("summary", "subjects", "comparisons") else {})
        )
        for name, each in tables.items()
    }
    name = Path(test).name if isinstance(test, str | Path) else source_name(test)
    return Evaluation(
        "detector",
        **ordered,
        studied=(DETECTOR,),
        formula=formula,
        design=f"nothing fitted, tested on {len(cohort.people)} "
        f"{'person' if len(cohort.people) == 1 else 'people'}",
        notes=(
            detector.rule,
            *detector.notes,
        ),
        states=cohort.states,
        simulated=cohort.simulated,
        intervals="corrected",
        tested_on=name,
        study=cohort.design,
        settings=problem.evaluation.model_dump(mode="json") | {"normalise": detector.normalise},
    )


def evaluate_detector(
    detector: Detector, test: Any, output: PathLike | None, overwrite: bool, reading: dict[str, Any]
) -> Evaluation:
    """Score a detector on labelled people, and write the tables and a report to any `output`."""
    if test is None:
        raise InputError("A detector is scored on people of your own. Give them with --test INPUT.")
    given = [name for name, value in reading.items() if value is not None and name not in _SCORING]
    if fixed := [name for name in given if SECTION_OF.get(name) in ("study", "search", "evaluation")]:
        raise InputError(f"A detector is scored as it stands, so drop --{fixed[0].replace('_', '-')}.")
    if output is None:
        return _scores(detector, test, reading)
    if (Path(output) / RECORD).exists():
        raise InputError(f"{output} is a run folder. Give -o another.")
    with claim(Path(output), overwrite, False) as claimed:
        (evaluation := _scores(detector, test, reading)).save(output)
        claimed.finish()
    write_report(output)
    return evaluation
