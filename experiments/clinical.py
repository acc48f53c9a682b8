"""The designs `groups` and `graded` on two raw clinical cohorts, with band powers and with fused features."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from cohorts import SHUFFLES, data_parser, evaluated, mean_terms, print_table

import indexsearch

EPILEPSY = {"problem": "groups", "states": "control,epilepsy"}


def rows(data: Path) -> Iterator[list[Any]]:
    """Average three shuffles of each cohort and set of features."""
    bis = {
        "problem": "graded",
        "target": "bis",
        "target_file": data / "anaesthesia/bis.csv",
        "unit": "arbitrary",
    }
    for name, settings, linear in (("Epilepsy", EPILEPSY, "logistic"), ("Anaesthesia", bis, "linear")):
        for features in ("bands", "bands,chaos"):
            source, scoring = data / name.lower() / "manifest.csv", {"classifiers": "xgboost", "sham": False}
            found = [
                evaluated(source, scoring, features=features, seed=seed, **settings) for seed in SHUFFLES
            ]
            methods = [
                ("discovered",),
                ("best_classic",),
                ("all_features", linear),
                ("all_features", "xgboost"),
            ]
            means = pd.DataFrame(
                [[mean_terms(each), *(each.score(*one) for one in methods)] for each in found]
            ).mean()
            failed = (
                pd.concat(each.checks for each in found).query("result == 'failed'")["check"].value_counts()
            )
            yield [
                f"{name}, `{features}`",
                f"{means[0]:.1f}",
                *means[1:],
                "; ".join(f"{check} ({count} of 3)" for check, count in failed.items()),
            ]


def scaling(data: Path) -> Iterator[list[Any]]:
    """Time a search of more and more people, who are the real ones with simulated noise."""
    table, random = indexsearch.extract(data / "epilepsy/manifest.csv"), np.random.default_rng(0)
    features, seconds = table.filter(like="@"), []
    for times in (1, 1, 10, 100):
        cohort = pd.concat(
            table.assign(
                subject=table["subject"] + f"-{copy}", **features * random.lognormal(0, 0.2, features.shape)
            )
            for copy in range(times)
        )
        began = time.process_time()
        indexsearch.discover(cohort, jobs=1, **EPILEPSY)
        seconds.append(time.process_time() - began)
        if len(seconds) > 1:  # The first loads the kernels.
            yield [cohort["subject"].nunique(), f"{seconds[-1]:.1f}", f"{seconds[-1] / seconds[1]:.1f}"]


if __name__ == "__main__":
    folder = data_parser(__doc__).parse_args().data
    print_table(["People", "CPU seconds", "Ratio"], scaling(folder))
    print_table(
        [
            "Cohort",
            "Terms",
            "Discovered",
            "Best classic",
            "Linear model, all features",
            "XGBoost, all features",
            "Failed checks",
        ],
        rows(folder),
    )
