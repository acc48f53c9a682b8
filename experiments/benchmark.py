"""Score the search on the real cohorts, in people left out, and write the tables into docs/benchmarks.md.

Run ``python experiments/benchmark.py`` for every table, or name some.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd
import peers
from cohorts import (
    ARITHMETIC,
    CAPS,
    CHECK,
    CONFIRMATION,
    DEVELOPMENT,
    MANIFEST,
    NIGHTS,
    data_parser,
    mean_terms,
)

import indexsearch

PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"
Cohorts = Mapping[str, tuple[str, dict[str, Any]]]
DEPTH = {"W": 0, "N1": 1, "N2": 2, "N3": 3}


class Case:
    """One cohort, which is read and evaluated only once however many columns ask for it."""

    def __init__(self, path: Path, settings: dict[str, Any]) -> None:
        self.path, self._settings = path, settings
        self.study, self.evaluation = cache(self._study), cache(self._evaluation)

    def _study(self, features: str | None = None) -> indexsearch.Study:
        source, settings = self.path, self._settings | {"features": features}
        if settings.get("target") == "depth":
            source = pd.read_parquet(source)
            source["depth"] = source.pop("state").map(DEPTH)
        if "target_file" in settings:
            settings["target_file"] = self.path.with_name(settings["target_file"])
        return indexsearch.Study(source, **settings)

    def _evaluation(self, seed: int, features: str | None = None, **changes: Any) -> indexsearch.Evaluation:
        plain = {"classifiers": "none", "references": False, "sham": False}
        return self.study(features).evaluate(seed=seed, **plain | changes)

    def folds(self, seed: int) -> pd.Series:
        """Return each person's fold."""
        return self.evaluation(seed).subjects.groupby("subject")["fold"].first()


Column = Callable[[Case, int], float]
"""Measures one cohort in one shuffle of the folds."""


def score(method: str = "discovered", classifier: str = "none", metric: str = "", **changes: Any) -> Column:
    """Make a column of one method's score, by default in the design's own metric."""

    def measure(case: Case, seed: int) -> float:
        found = case.evaluation(seed, **changes)
        if metric:
            return found.summary.set_index(["method", "classifier"]).at[(method, classifier), metric]
        return found.score(method, classifier)

    return measure


def terms(**changes: Any) -> Column:
    """Make a column of the mean size of the folds' formulas."""
    return lambda case, seed: mean_terms(case.evaluation(seed, **changes))


def peer(fit: peers.Fitter) -> Column:
    """Make a column of a plain model of all log features."""
    return lambda case, seed: peers.of_log_features(case.study().cohort, case.folds(seed), fit)


def linear_model(case: Case, seed: int) -> float:
    """Return the score of the linear model of all features that `evaluate` always fits."""
    found = case.evaluation(seed, references=True)
    return found.score("all_features", "linear" if found.study == "graded" else "logistic")


class Table(NamedTuple):
    """Cohorts in rows, and what is measured of each in columns."""

    cohorts: Cohorts
    columns: Mapping[str, Column]
    shuffles: int
    has_mean: bool = False


beside = partial(score, references=True)
with_models = partial(score, references=True, classifiers="logistic,xgboost", indices=4)
normalised = partial(score, metric="balanced_accuracy")
BIS = {"problem": "graded", "target": "bis", "target_file": "bis.csv", "unit": "arbitrary"}
TABLES = {
    "detect": Table(
        {name: (file, {"problem": "detect"}) for name, file in NIGHTS.items()},
        {
            "The search": with_models(),
            "Four indices, logistic": with_models(classifier="logistic"),
            "Four indices, XGBoost": with_models(classifier="xgboost"),
            "Best classic ratio": with_models("best_classic"),
            "Best feature": with_models("best_feature"),
            "All features, logistic": with_models("all_features", "logistic"),
            "All features, XGBoost": with_models("all_features", "xgboost"),
            "N3 flagged": with_models(metric="flagged_N3"),
            "Onset error (min)": with_models(metric="onset_error"),
            "False alarms an hour": with_models(metric="false_alarms_per_hour"),
        },
        shuffles=1,
    ),
    "step": Table(
        DEVELOPMENT | CONFIRMATION | CHECK,
        {
            "Terms": terms(),
            "The search": score(),
            "Scale-free": score(scale_free=True),
            "One threshold": score(metric="balanced_accuracy"),
            "Best classic ratio": beside("best_classic"),
            "Best feature": beside("best_feature"),
            "Logistic": peer(peers.ridge_logistic),
            "XGBoost": peer(peers.boosted_trees),
        },
        shuffles=3,
        has_mean=True,
    ),
    "caps": Table(
        CAPS,
        {
            "Terms": terms(),
            "`bands`": score(),
            "`bands,chaos`": score(features="bands,chaos"),
            "Greedy LDA": peer(peers.greedy_lda),
            "XGBoost": peer(peers.boosted_trees),
            "Tangent space": lambda case, seed: peers.of_tangent_space(
                case.study().cohort, case.folds(seed), case.path.parent
            ),
        },
        shuffles=4,
        has_mean=True,
    ),
    "designs": Table(
        {
            "Arithmetic, as `trials`": (MANIFEST, {"problem": "trials", **ARITHMETIC}),
            "Depth of sleep, HMC": (NIGHTS["HMC"], {"problem": "graded", "target": "depth"}),
            "Anaesthesia": ("anaesthesia/manifest.csv", BIS),
        },
        {
            "Terms": terms(references=True),
            "The search": beside(),
            "Best classic ratio": beside("best_classic"),
            "Best feature": beside("best_feature"),
            "Linear model, all features": linear_model,
        },
        shuffles=1,
    ),
    "normalisation": Table(
        DEVELOPMENT,
        {
            "None": normalised(),
            "`baseline`": normalised(normalise="baseline"),
            "`minmax`": normalised(normalise="minmax"),
        },
        shuffles=1,
    ),
}


def lines_of(table: Table, data: Path) -> Iterator[str]:
    """Measure a table, and yield it as Markdown a line at a time."""

    def line(name: str, values: np.ndarray) -> str:
        is_amount = [heading.startswith(("Terms", "Onset", "False")) for heading in table.columns]
        cells = (f"{value:.{1 if rough else 3}f}" for value, rough in zip(values, is_amount, strict=True))
        return f"| {name} | {' | '.join(cells)} |"

    yield f"| Cohort | {' | '.join(table.columns)} |"
    yield "|---|" + "--:|" * len(table.columns)
    rows = []
    for name, (file, settings) in table.cohorts.items():
        case, shuffles = Case(data / file, settings), range(table.shuffles)
        rows.append(
            np.mean([[column(case, seed) for column in table.columns.values()] for seed in shuffles], axis=0)
        )
        yield line(name, rows[-1])
    if table.has_mean:
        yield line("**Mean**", np.mean(rows, axis=0))


def with_table(page: str, name: str, lines: list[str]) -> str:
    """Replace the table that follows the comment ``<!-- benchmark.py NAME -->``."""
    mark = f"<!-- benchmark.py {name} -->\n\n"
    old = re.search(re.escape(mark) + r"(\|.*\n)*", page)
    if old is None:
        raise SystemExit(f"{PAGE.name} has no comment {mark.strip()}.")
    return page[: old.start()] + mark + "".join(f"{line}\n" for line in lines) + page[old.end() :]


def main() -> None:
    """Print the tables that are asked for, and write each into the manual."""
    parser = data_parser(__doc__)
    parser.add_argument("tables", nargs="*", default=list(TABLES), help=", ".join(TABLES))
    options = parser.parse_args()
    mne.set_log_level("error")
    for name in options.tables:
        lines = []
        for line in lines_of(TABLES[name], options.data):
            print(line, flush=True)
            lines.append(line)
        PAGE.write_text(with_table(PAGE.read_text(encoding="utf-8"), name, lines), encoding="utf-8")


if __name__ == "__main__":
    main()
