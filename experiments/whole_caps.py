"""The search on every raw multichannel cohort, beside three plain methods in the same folds by person."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
from cohorts import CAPS, data_parser, mean_terms, print_table
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from xgboost import XGBClassifier

import indexsearch

Scorer = Callable[[np.ndarray], np.ndarray]
TERMS, RIDGE = 6, 0.5


def greedy_lda(rows: np.ndarray, classes: np.ndarray) -> Scorer:
    """Add one column at a time to a linear discriminant, with a ridge on the correlation matrix."""
    means = np.array([rows[classes == each].mean(axis=0) for each in (0, 1)])
    residuals = rows - means[classes]
    spreads = residuals.std(axis=0)
    gaps, matrix = (means[1] - means[0]) / spreads, np.corrcoef(residuals.T) + RIDGE * np.eye(len(spreads))

    def weights(columns: list[int]) -> np.ndarray:
        return np.linalg.solve(matrix[np.ix_(columns, columns)], gaps[columns])

    chosen: list[int] = []
    for _ in range(TERMS):
        larger = ([*chosen, column] for column in range(len(gaps)) if column not in chosen)
        chosen = max(larger, key=lambda columns: gaps[columns] @ weights(columns))
    return lambda new: new[:, chosen] @ (weights(chosen) / spreads[chosen])


def boosted_trees(rows: np.ndarray, classes: np.ndarray) -> Scorer:
    """Fit XGBoost at its defaults."""
    model = XGBClassifier(n_jobs=1).fit(rows, classes)
    return lambda new: model.predict(new, output_margin=True)


def logistic(rows: np.ndarray, classes: np.ndarray) -> Scorer:
    """Fit a logistic model."""
    return LogisticRegression(max_iter=1000).fit(rows, classes).decision_function


def covariances(cohort: indexsearch.Cohort, folder: Path) -> np.ndarray:
    """Return the covariance of the channels in each epoch of a cohort, from 1 to 45 Hz."""
    count, seconds = len(cohort.extraction.channels), cohort.extraction.epoch
    found = np.empty((len(cohort.epochs), count, count))
    for name, own in cohort.epochs.groupby("recording"):
        raw = mne.io.read_raw_edf(folder / f"{name}.edf", exclude="ECG.*", preload=True).filter(1, 45)
        starts, length = (
            np.round(own["time"] * raw.info["sfreq"]).astype(int),
            round(seconds * raw.info["sfreq"]),
        )
        signal = raw.get_data()[:count]
        found[own.index] = Covariances("oas").transform(
            np.array([signal[:, at : at + length] for at in starts])
        )
    return found


def held_out_auc(
    cohort: indexsearch.Cohort, fold_of: pd.Series, inputs: Callable[[np.ndarray], np.ndarray], fit: Any
) -> float:
    """Score a peer as `evaluate` scores an index. `inputs` is fitted on the rows that it is given."""
    epochs, scores = cohort.epochs, pd.Series(np.nan, cohort.epochs.index)
    for is_held in (epochs["subject"].map(fold_of) == fold for fold in fold_of.unique()):
        table = pd.DataFrame(inputs(~is_held.to_numpy()))
        means = table.groupby(epochs["subject"]).transform("mean")
        # Groups are compared by each person's mean, and states within each person.
        rows, is_fitted = (
            (means, ~epochs["subject"].duplicated()) if cohort.design == "groups" else (table - means, True)
        )
        training = ~is_held & is_fitted
        own = fit(rows[training].to_numpy(), cohort.sides[training])(rows.to_numpy())
        middle = np.mean([own[training & (cohort.sides == side)].mean() for side in (0, 1)])
        scores[is_held] = (own[is_held] - middle) / own[training].std()
    if cohort.design == "groups":
        return roc_auc_score(
            epochs.groupby("subject")["side"].first(), scores.groupby(epochs["subject"]).first()
        )
    return np.mean(
        [roc_auc_score(cohort.sides[own.index], own) for _, own in scores.groupby(epochs["subject"])]
    )


def scores_of(manifest: Path, settings: dict[str, Any], shuffles: int) -> pd.Series:
    """Return every method's held-out AUC on one cohort, averaged over shuffles of the folds."""
    bands, fused = (
        indexsearch.Study(manifest, features=each, **settings) for each in ("bands", "bands,chaos")
    )
    cohort = bands.cohort.where((bands.cohort.features > 0).all(axis=1))
    logs, matrices, rows = np.log(cohort.features.to_numpy()), covariances(cohort, manifest.parent), []
    for seed in range(shuffles):
        found = [each.evaluate(classifiers="none", references=False, seed=seed) for each in (bands, fused)]
        fold_of = found[0].subjects.groupby("subject")["fold"].first()
        peers = {
            "Greedy LDA": (lambda _: logs, greedy_lda),
            "XGBoost": (lambda _: logs, boosted_trees),
            "Tangent space": (
                lambda training: TangentSpace().fit(matrices[training]).transform(matrices),
                logistic,
            ),
        }
        ours = {"Terms": mean_terms(found[0]), "`bands`": found[0].auc(), "`bands,chaos`": found[1].auc()}
        rows.append(ours | {name: held_out_auc(cohort, fold_of, *peer) for name, peer in peers.items()})
    return pd.DataFrame(rows).mean()


def rows(data: Path, shuffles: int) -> Iterator[list[Any]]:
    """Yield a row for each cohort, and one for their mean."""
    found = {}
    for name, (file, settings) in CAPS.items():
        found[name] = scores_of(data / file, settings, shuffles)
        yield [name, f"{found[name].iloc[0]:.1f}", *found[name].iloc[1:]]
    mean = pd.DataFrame(found).mean(axis=1)
    yield ["**Mean**", f"{mean.iloc[0]:.1f}", *mean.iloc[1:]]


def main() -> None:
    """Print the table."""
    parser = data_parser(__doc__)
    parser.add_argument("--shuffles", type=int, default=5)
    options = parser.parse_args()
    mne.set_log_level("error")
    headers = ["Cohort", "Terms", "`bands`", "`bands,chaos`", "Greedy LDA", "XGBoost", "Tangent space"]
    print_table(headers, rows(options.data, options.shuffles))


if __name__ == "__main__":
    main()
