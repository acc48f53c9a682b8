"""Small simulated feature tables, and settings that make a search quick."""

import contextlib

import numpy as np
import pandas as pd
import pytest

import indexsearch
from indexsearch.settings.problem import load_problem
from indexsearch.study.loading import Input, read_cohort
from indexsearch.support.parallel import SERIAL

COLUMNS = ("theta@F3", "alpha@F3", "theta@O1", "alpha@O1")
PLANTED = {"theta@F3": 0.6, "alpha@O1": -0.6}
FORMULA = "theta@F3 / alpha@O1"
QUICK_SEARCH = {"population": 8, "generations": 2, "local_steps": 20, "inner_folds": 2, "max_terms": 2}
INDEX_ONLY = {"classifiers": "none", "sham": False, "jobs": 1}


def feature_table(
    people=6, epochs=20, columns=COLUMNS, steps=PLANTED, levels=0.3, drift=0.0, seed=0, name="p"
):
    """Log-normal features in 10 s epochs: W then N1, with `steps` in the log and a level for each person."""
    random, parts = np.random.default_rng(seed), []
    side = np.repeat([0, 1], epochs)
    for person in range(people):
        logs = random.normal(0, 0.4, (2 * epochs, len(columns))) + random.normal(0, levels, len(columns))
        logs += np.outer(side, [steps.get(column, 0.0) for column in columns])
        logs[:, 0] += drift * np.arange(2 * epochs)
        keys = {"subject": f"{name}{person}", "time": 10.0 * np.arange(2 * epochs)}
        keys["state"] = np.where(side, "N1", "W")
        parts.append(pd.DataFrame(keys | dict(zip(columns, np.exp(logs).T, strict=True))))
    return pd.concat(parts, ignore_index=True)


def cohort_of(table):
    return read_cohort(Input(table), load_problem(), SERIAL)[0]


def row_of(table, method, classifier="none"):
    return table[(table["method"] == method) & (table["classifier"] == classifier)]


def searched_run(table, folder, **settings):
    """Write the table to `folder`, search it, and give the run's folder."""
    table.to_csv(folder / "table.csv", index=False)
    indexsearch.discover(folder / "table.csv", output=folder / "run", **QUICK_SEARCH | settings)
    return folder / "run"


def nights_table(people=6, epochs=160, gap=1.0, levels=0.1, seed=0, name="p"):
    """Simulated nights in 30 s epochs. Theta is up and alpha down in N1; in deep sleep only delta tells."""
    random, parts = np.random.default_rng(seed), []
    columns = ["theta@F3", "alpha@O1", "delta@F3", "beta@O1"]
    rises = {
        "W": [0, 0, 0, 0],
        "N1": [0.5, -0.5, 0, 0],
        "N2": [0, 0, 1, 0],
        "N3": [0, 0, 2, 0],
        "R": [0.2, 0, 0, 0],
    }
    states = np.repeat(["W", "N1", "N2", "N3", "R", "W", "N1", "N2"], epochs // 8)
    for person in range(people):
        logs = random.normal(0, 0.4, (len(states), 4)) + random.normal(0, levels, 4)
        logs += gap * np.array([rises[state] for state in states])
        keys = {"subject": f"{name}{person}", "time": 30.0 * np.arange(len(states)), "state": states}
        parts.append(pd.DataFrame(keys | dict(zip(columns, np.exp(logs).T, strict=True))))
    return pd.concat(parts, ignore_index=True)


def groups_table(people=24, epochs=8, gap=0.6, seed=0):
    """Simulated people, every other one a patient whose levels differ by `gap`."""
    table = feature_table(people, epochs // 2, steps={}, seed=seed)
    is_patient = table["subject"].str[1:].astype(int) % 2
    changed = {
        column: table[column] * np.exp(np.sign(step) * gap * is_patient) for column, step in PLANTED.items()
    }
    return table.assign(state=np.where(is_patient, "patient", "control"), **changed)


def graded_table(people=8, epochs=60, slope=0.4, seed=0):
    """Simulated recordings whose features follow a `perclos` that is drawn afresh for each epoch."""
    table = feature_table(people, epochs // 2, steps={}, seed=seed).drop(columns="state")
    target = np.random.default_rng(seed + 1).normal(size=len(table))
    changed = {
        column: table[column] * np.exp(np.sign(step) * slope * target) for column, step in PLANTED.items()
    }
    return table.assign(perclos=1 / (1 + np.exp(-target)), **changed)


@contextlib.contextmanager
def warns(*codes):
    """Expect our warnings of these codes and no others. Yields a dict that gets the last of each."""
    found = {}
    with pytest.warns(indexsearch.IndexSearchWarning) as caught:
        yield found
    found |= {getattr(each.message, "code", repr(each.message)): each.message for each in caught}
    assert set(found) == set(codes), found
