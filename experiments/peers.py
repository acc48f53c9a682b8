"""Plain models that the search is compared with, scored in its folds and by its metric."""

from collections.abc import Callable
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from xgboost import XGBClassifier

import indexsearch

Scorer = Callable[[np.ndarray], np.ndarray]
Fitter = Callable[[np.ndarray, np.ndarray], Scorer]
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


def ridge_logistic(rows: np.ndarray, classes: np.ndarray) -> Scorer:
    """Fit a logistic model to standardised columns, with C = 0.1."""
    model = make_pipeline(StandardScaler(), LogisticRegression(C=0.1, max_iter=1000))
    return model.fit(rows, classes).decision_function


def covariances(cohort: indexsearch.Cohort, folder: Path) -> np.ndarray:
    """Return the covariance of the channels in each epoch of a cohort, from 1 to 45 Hz."""
    from pyriemann.estimation import Covariances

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
    cohort: indexsearch.Cohort, fold_of: pd.Series, fit: Fitter, inputs: Callable[[np.ndarray], np.ndarray]
) -> float:
    """Score a peer as `evaluate` scores an index. `inputs` is fitted on the rows that it is given."""
    epochs, scores = cohort.epochs, pd.Series(np.nan, cohort.epochs.index)
    for is_held in (epochs["subject"].map(fold_of) == fold for fold in fold_of.unique()):
        table = pd.DataFrame(inputs(~is_held.to_numpy()))
        means = table.groupby(epochs["fragment"]).transform("mean")
        if cohort.design == "groups":
            rows, training = means, ~is_held & ~epochs["subject"].duplicated()
        else:
            rows, training = table - means, ~is_held
        own = fit(rows[training].to_numpy(), cohort.sides[training])(rows.to_numpy())
        middle = np.mean([own[training & (cohort.sides == side)].mean() for side in (0, 1)])
        scores[is_held] = (own[is_held] - middle) / own[training].std()
    if cohort.design == "groups":
        return roc_auc_score(
            epochs.groupby("subject")["side"].first(), scores.groupby(epochs["subject"]).first()
        )
    fragments = scores.groupby([epochs["subject"], epochs["fragment"]])
    return (
        fragments.apply(lambda own: roc_auc_score(cohort.sides[own.index], own))
        .groupby("subject")
        .mean()
        .mean()
    )


def of_log_features(cohort: indexsearch.Cohort, fold_of: pd.Series, fit: Fitter) -> float:
    """Score a model of the logarithms of all features."""
    cohort = cohort.where((cohort.features > 0).all(axis=1))
    return held_out_auc(cohort, fold_of, fit, lambda _: np.log(cohort.features.to_numpy()))


def of_tangent_space(cohort: indexsearch.Cohort, fold_of: pd.Series, folder: Path) -> float:
    """Score a logistic model of the channels' covariances, in pyRiemann's tangent space."""
    from pyriemann.tangentspace import TangentSpace

    cohort = cohort.where((cohort.features > 0).all(axis=1))
    matrices = covariances(cohort, folder)
    return held_out_auc(
        cohort, fold_of, logistic, lambda rows: TangentSpace().fit(matrices[rows]).transform(matrices)
    )
