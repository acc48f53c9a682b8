"""How often each check fails on simulated cohorts: with its confound, and with a true effect or none.

Thousands of evaluations are needed, so this calls the parts of `evaluate` that fit and check.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import mne
import numpy as np
import pandas as pd
from cohorts import print_table
from null_cohorts import COLUMNS, simulated
from scipy.signal import butter, sosfilt

import indexsearch
from indexsearch import Study
from indexsearch.evaluation.assessment import assess
from indexsearch.evaluation.methods import Proposer
from indexsearch.study.plan import in_folds
from indexsearch.support.parallel import NO_CHECKPOINT, SERIAL

PEOPLE, EFFECT = 16, 1.25
SEARCH = {"max_terms": 2, "population": 12, "generations": 2, "local_steps": 10, "inner_folds": 0}
KINDS = ("confound", "effect", "nothing")
Input = tuple[Any, dict[str, Any]]


def copies(seed: int, kind: str) -> Input:
    """One person's second half is also under a new name. All values are rounded."""
    table = simulated("step", PEOPLE, seed, EFFECT * (kind == "effect")).round(2)
    table[COLUMNS] = table[COLUMNS].clip(0.01)
    copy = table[(table["subject"] == "simulated-3") & table["time"].between(150, 450)].assign(
        subject="simulated-copy"
    )
    return pd.concat([table, copy]) if kind == "confound" else table, {"min_window": 60}


def drift(design: str, seed: int, kind: str) -> Input:
    """Recordings differ in length. The states come in two blocks, and any drift goes on at one rate."""
    random, parts = np.random.default_rng(seed), []
    for person, epochs in enumerate(random.integers(40, 160, PEOPLE)):
        size = 4 * epochs / 100 * (kind == "confound")
        shape = "graded" if design == "graded" else "detect"
        own = simulated(
            shape,
            1,
            1000 * seed + person,
            EFFECT * (kind == "effect"),
            0.5 * (kind != "confound"),
            size,
            epochs=epochs,
        )
        parts.append(own.assign(subject=f"simulated-{person}"))
    return pd.concat(parts), {"problem": design} | ({"target": "target"} if design == "graded" else {})


def facts(seed: int, kind: str) -> Input:
    """Forty people have six facts. The confound sets the groups 1.5 SD apart in age, which drives the EEG."""
    table, random = (
        simulated("groups", 40, seed, 2 * EFFECT * (kind == "effect"), epochs=10),
        np.random.default_rng([seed, 1]),
    )
    age = random.normal(size=40) + 1.5 * (np.arange(40) % 2) * (kind == "confound")
    known = pd.DataFrame(
        {
            "age": (50 + 10 * age).round(),
            "bmi": random.normal(25, 4, 40),
            "sex": random.choice(["f", "m"], 40),
            "day": random.choice(list("abcdefg"), 40),
            "operator": random.choice(list("xyz"), 40),
            "code": [f"c{number}" for number in range(40)],
        }
    )
    table["theta@F3"] *= np.exp(np.repeat(age, 10) * (1.0 if kind == "confound" else 0.2))
    return table.join(known.iloc[np.repeat(np.arange(40), 10)].reset_index(drop=True)), {
        "problem": "groups",
        "adjust": "age",
    }


def _in_table(carrier: str, seed: int, kind: str) -> Input:
    table, random = (
        simulated("step", PEOPLE, seed, EFFECT * (kind == "effect"), 0.3),
        np.random.default_rng([seed, 1]),
    )
    noise = partial(random.normal, size=len(table))
    muscle, eyes = (
        noise() + EFFECT * (table["state"] == "N1") * (kind == "confound" and carrier == name)
        for name in ("muscle", "eyes")
    )
    added = {
        "gamma@F3": muscle + 0.8 * noise(),
        "higuchi@F3": (muscle + 0.3 * noise()) / 10,
        "delta@Fp1": eyes,
    }
    return table.assign(**{name: np.exp(logs / 2) for name, logs in added.items()}), {}


def muscle_in_signal(seed: int, kind: str) -> Input:
    """The second state has more noise above 32 Hz, or more theta. Only Higuchi's dimension is measured."""
    random, rate, seconds, people = np.random.default_rng(seed), 128, 200, {}
    is_later = np.arange(rate * seconds) >= rate * seconds / 2

    def noise(*band: float) -> np.ndarray:
        return sosfilt(
            butter(6, band, "bandpass", fs=rate, output="sos"), random.normal(size=(2, len(is_later)))
        )

    for person in range(12):
        theta = noise(4, 8) * 40 * (1 + 0.3 * is_later * (kind == "effect"))
        signal = noise(1, 22) * 30 + theta + noise(32, 60) * 8 * (1 + 0.5 * is_later * (kind == "confound"))
        raw = mne.io.RawArray(signal * 1e-6, mne.create_info(["C3", "O1"], rate, "eeg"), verbose="error")
        people[f"simulated-{person}"] = raw.set_annotations(
            mne.Annotations([0, 100], [100, 100], ["W", "N1"])
        )
    return people, {"features": "higuchi", "formulas": "higuchi@C3", "window": 100}


CASES: dict[str, tuple[Callable[[int, str], Input], str]] = {
    "Half a person under a second name": (copies, "Same data twice"),
    **{
        f"Drift, in `{name}`": (partial(drift, name), "Time alone")
        for name in ("step", "detect", "trials", "graded")
    },
    "Drift, against the swap": (partial(drift, "graded"), "Swap control"),
    "Age goes with the group": (facts, "Other facts about the people"),
    "The same, with `--adjust age`": (facts, "Beyond age"),
    "Muscle, in a table": (partial(_in_table, "muscle"), "Muscle"),
    "Muscle, in signal": (muscle_in_signal, "Muscle"),
    "Eye movement": (partial(_in_table, "eyes"), "Eyes"),
}


def checks_of(made: Input) -> pd.Series:
    """Evaluate a search, or the given formula, and give the result of each check."""
    source, settings = made
    with warnings.catch_warnings(action="ignore"):
        if "formulas" in settings:
            checks = indexsearch.evaluate(source, classifiers="none", jobs=1, **settings).checks
        else:
            problem = indexsearch.load_problem(
                classifiers="none", references="delta@Fp1" in source, **SEARCH, **settings
            )
            study = Study(source, problem, jobs=1)
            cohort, problem = study.cohort, study.problem
            plan = in_folds("procedure", cohort, problem, Proposer({}, problem.search))
            checks = assess(plan.cv, problem, SERIAL, NO_CHECKPOINT)["checks"]
    return checks.set_index("check")["result"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cohorts", type=int, default=50)
    parser.add_argument("--only", default="", help="Part of the name of a case.")
    given, results = parser.parse_args(), dict[Any, pd.DataFrame]()

    def _failed(make: Callable[[int, str], Input], check: str, kind: str) -> str:
        key = getattr(make, "func", make), getattr(make, "args", ()), kind
        if key not in results:
            results[key] = pd.DataFrame(checks_of(make(seed, kind)) for seed in range(given.cohorts))
        return f"{(results[key][check] == 'failed').mean():.0%}"

    rows = (
        [name, *(_failed(*case, kind) for kind in KINDS)]
        for name, case in CASES.items()
        if given.only in name
    )
    print_table(["Simulated", "With the confound", "With a true effect", "With neither"], rows)
