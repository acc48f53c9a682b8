"""Held-out index AUC of the default search and its rivals, all on the same folds by person.

The defaults were developed on the `development` cohorts. `confirmation` is work not used for that.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from cohorts import CONFIRMATION, DEVELOPMENT, WIDE, data_parser, print_table
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from xgboost import XGBClassifier

import indexsearch

SETS = {"development": DEVELOPMENT, "confirmation": CONFIRMATION, "wide": WIDE}
SHUFFLES = range(3)
# Whatever the problem says, every method gets all fragments, the same folds and no normalisation.
COMMON = {"max_fragments": 1000, "split": "people", "normalise": "none", "classifiers": (), "sham": False}
MODELS = {
    "Logistic": lambda: make_pipeline(StandardScaler(), LogisticRegression(C=0.1, max_iter=1000)),
    "XGBoost": lambda: XGBClassifier(n_jobs=1),
}


def black_box_auc(cohort: indexsearch.Cohort, fold_of: pd.Series, model: str) -> float:
    """Score a model on all log features. Training rows are centred within fragments, which helps it."""
    logs = np.log(cohort.features.where(cohort.features > 0)).dropna()
    epochs = cohort.epochs.loc[logs.index]
    centred = logs - logs.groupby(epochs["fragment"]).transform("mean")
    scores = pd.Series(np.nan, index=logs.index)
    for fold in fold_of.unique():
        held = epochs["subject"].map(fold_of) == fold
        fitted = MODELS[model]().fit(centred[~held].to_numpy(), epochs["side"][~held])
        scores[held] = fitted.predict_proba(centred[held].to_numpy())[:, 1]
    by_fragment = scores.groupby([epochs["subject"], epochs["fragment"]]).apply(
        lambda own: roc_auc_score(epochs["side"][own.index], own)
    )
    return by_fragment.groupby(level=0).mean().mean()


def evaluated(source: Path, **settings: Any) -> tuple[indexsearch.Cohort, indexsearch.Evaluation]:
    """Search, and then repeat the search in five folds."""
    with tempfile.TemporaryDirectory() as run:
        indexsearch.discover(source, output=run, **COMMON, **settings)
        return indexsearch.Run.open(run).cohort, indexsearch.evaluate(run)


def one_shuffle(source: Path, settings: dict[str, Any], seed: int) -> dict[str, float]:
    """Give every method's held-out index AUC."""
    cohort, ours = evaluated(source, seed=seed, **settings)
    _, published = evaluated(source, problem="stancin2021", seed=seed, **settings)
    fold_of, other_folds = (each.subjects.groupby("subject")["fold"].first() for each in (ours, published))
    assert fold_of.equals(other_folds)
    auc, published_auc = (each.summary.set_index("method")["auc"] for each in (ours, published))
    formulas = ours.folds.query("method == 'discovered'")["inputs"]
    return {
        "Discovered": auc["discovered"],
        "Its terms": np.mean([indexsearch.Index(formula).terms for formula in formulas]),
        "θ/α": auc["theta/alpha"],
        "Best classic": auc["best_classic"],
        "`stancin2021`": published_auc["discovered"],
        **{model: black_box_auc(cohort, fold_of, model) for model in MODELS},
    }


def rows(data: Path, cohorts: dict[str, Any]) -> Iterator[list[Any]]:
    """Average the shuffles of each cohort, and then the cohorts."""
    means = {}
    for name, (file, settings) in cohorts.items():
        means[name] = pd.DataFrame([one_shuffle(data / file, settings, seed) for seed in SHUFFLES]).mean()
    if len(means) > 1:
        means["Mean"] = pd.DataFrame(means).mean(axis=1)
    for name, mean in means.items():
        yield [name, *(f"{value:.1f}" if key == "Its terms" else value for key, value in mean.items())]


def main() -> None:
    """Print the table of one set of cohorts."""
    parser = data_parser(__doc__)
    parser.add_argument("cohorts", nargs="?", choices=SETS, default="development")
    arguments = parser.parse_args()
    headers = ["Cohort", "Discovered", "Its terms", "θ/α", "Best classic", "`stancin2021`", *MODELS]
    print_table(headers, rows(arguments.data, SETS[arguments.cohorts]))


if __name__ == "__main__":
    main()
