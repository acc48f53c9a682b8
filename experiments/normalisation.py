"""What each per-person normalisation buys on the real cohorts.

Run as ``python experiments/normalisation.py [DATA]``; DATA defaults to INDEXSEARCH_TEST_DATA.
"""

import os
import sys
import tempfile
from pathlib import Path

import indexsearch

SLEEP = {"window": 120, "min_window": 120}
# Each with a baseline that leaves most of the first state to be scored.
COHORTS = {
    "Sleep-EDF, two channels": ("sleep-edf/two-channel.csv", SLEEP, 30),
    "Sleep-EDF, one channel": ("sleep-edf/one-channel.csv", SLEEP, 30),
    "Arithmetic": ("arithmetic/manifest.csv", {"states": "rest,task", "channels": "F3,F4,C3,C4,O1,O2"}, 20),
}
NORMALISATIONS = ("none", "baseline", "minmax")
ROWS = (("discovered", "none"), ("discovered", "svm"), ("discovered", "xgboost"), ("all_features", "svm"))


def table_row(run: Path, normalise: str, baseline: float) -> list[str]:
    """Give the held-out balanced accuracy of each of `ROWS`, with its interval."""
    evaluation = indexsearch.evaluate(run, normalise=normalise, baseline=baseline, sham=False)
    figures = evaluation.summary.set_index(["method", "classifier"]).loc[list(ROWS)]
    return [
        f"{row.balanced_accuracy:.2f} ({row.balanced_accuracy_low:.2f}-{row.balanced_accuracy_high:.2f})"
        for row in figures.itertuples()
    ]


def main(data: Path) -> None:
    """Print the table."""
    print("| Cohort | Normalisation | Index, threshold | Index, SVM | Index, XGBoost | All features, SVM |")
    print("|---" * 6 + "|")
    for name, (source, settings, baseline) in COHORTS.items():
        with tempfile.TemporaryDirectory() as folder:
            run = Path(folder) / "run"
            indexsearch.discover(data / source, output=run, **settings)
            for normalise in NORMALISATIONS:
                print(
                    "|", " | ".join([name, normalise, *table_row(run, normalise, baseline)]), "|", flush=True
                )


if __name__ == "__main__":
    given = sys.argv[1] if sys.argv[1:] else os.environ.get("INDEXSEARCH_TEST_DATA")
    main(Path(given or sys.exit("Give the folder of real data, or set INDEXSEARCH_TEST_DATA.")))
