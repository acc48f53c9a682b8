"""The cohorts that the search benchmarks share, and a way to print their tables."""

import argparse
import os
import tempfile
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

import indexsearch

SLEEP = {"window": 120, "min_window": 120}
ARITHMETIC = {"states": "rest,task"}
SIX_CHANNELS = "F3,F4,C3,C4,O1,O2"
OTHER_CHANNELS = "Fp1,Fp2,F7,F8,T7,T8,P7,P8,P3,P4,Fz,Cz,Pz"
TWO_CHANNEL, ONE_CHANNEL, MANIFEST = (
    "sleep-edf/two-channel.csv",
    "sleep-edf/one-channel.csv",
    "arithmetic/manifest.csv",
)

# By name: a file under the data folder, and its settings.
DEVELOPMENT = {
    "Sleep-EDF, two channels": (TWO_CHANNEL, SLEEP),
    "Sleep-EDF, one channel": (ONE_CHANNEL, SLEEP),
    "Arithmetic, six channels": (MANIFEST, {**ARITHMETIC, "channels": SIX_CHANNELS}),
}
CONFIRMATION = {
    "N1 to N2, two channels": (TWO_CHANNEL, {**SLEEP, "states": "N1,N2"}),
    "N1 to N2, one channel": (ONE_CHANNEL, {**SLEEP, "states": "N1,N2"}),
    "Arithmetic, the other 13 channels": (MANIFEST, {**ARITHMETIC, "channels": OTHER_CHANNELS}),
}
CHECK = {"HMC, W to N1": ("hmc/nights.parquet", SLEEP)}
NIGHTS = {
    "Sleep-EDF, two channels": TWO_CHANNEL,
    "Sleep-EDF, 102 nights": "sleep-edf/nights.parquet",
    "HMC": "hmc/nights.parquet",
}
CAPS = {
    "Arithmetic": (MANIFEST, {"problem": "step", **ARITHMETIC}),
    "Eyes open and closed": ("resting/manifest.csv", {"problem": "step", "states": "open,closed"}),
    "Depression": ("resting/depression.csv", {"problem": "groups", "states": "control,depression"}),
    "ADHD": ("adhd/manifest.csv", {"problem": "groups", "states": "control,adhd", "unit": "arbitrary"}),
    "Epilepsy": ("epilepsy/manifest.csv", {"problem": "groups", "states": "control,epilepsy"}),
}
SHUFFLES = range(3)

# The space of the paper's brute force: five terms, coefficients of 0 or 1.
PAPER_SPACE = {"form": "ratio", "max_terms": 5, "max_coefficient": 1}

warnings.simplefilter("ignore", indexsearch.IndexSearchWarning)


def data_parser(description: str | None) -> argparse.ArgumentParser:
    """Start a command line that takes the folder of real recordings."""
    parser = argparse.ArgumentParser(description=description)
    folder = os.environ.get("INDEXSEARCH_TEST_DATA")
    parser.add_argument("--data", type=Path, default=folder, required=not folder, help="the real recordings")
    return parser


def simulated_table(people: int = 16, seed: int = 0) -> pd.DataFrame:
    """Simulate a cohort of the paper's size: 238 epochs a person, and eight bands at six channels."""
    with tempfile.TemporaryDirectory() as folder:
        manifest = indexsearch.simulate.simulate_cohort(
            folder, people, seconds=750, seed=seed, artefacts=False
        )
        return indexsearch.extract(manifest)


def print_table(headers: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print a Markdown table, a row at a time."""
    print(f"\n| {' | '.join(headers)} |\n|---|{'--:|' * (len(headers) - 1)}")
    for row in rows:
        print(
            f"| {' | '.join(f'{cell:.3f}' if isinstance(cell, float) else str(cell) for cell in row)} |",
            flush=True,
        )


def evaluated(source: Any, scoring: dict[str, Any] | None = None, **settings: Any) -> indexsearch.Evaluation:
    """Search, and then repeat the search in five folds. `scoring` goes to the evaluation alone."""
    with tempfile.TemporaryDirectory() as run:
        indexsearch.discover(source, output=run, **settings)
        return indexsearch.evaluate(run, **scoring or {})


def mean_terms(evaluation: indexsearch.Evaluation) -> float:
    """Return the mean size of the folds' own formulas."""
    formulas = evaluation.folds.query("method == 'discovered' and classifier == 'none'")["inputs"]
    return float(pd.Series([indexsearch.Index(formula).terms for formula in formulas]).mean())
