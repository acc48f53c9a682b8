"""`IndexClassifier` on people left out, beside the search of a table and models of all features."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
from cohorts import MANIFEST, NIGHTS, SHUFFLES, data_parser, print_table
from sklearn.base import clone
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import balanced_accuracy_score, roc_auc_score
from sklearn.model_selection import GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, LabelEncoder, StandardScaler
from sklearn.utils.class_weight import compute_sample_weight
from xgboost import XGBClassifier

import indexsearch

SECONDS = 4


def logs(table: Any) -> Any:
    """Take the logarithm of the positive values."""
    return np.log(table.where(table > 0))


def models() -> dict[str, Any]:
    """Return the classifiers by name."""
    logistic = LogisticRegression(class_weight="balanced", max_iter=1000)
    return {
        "`IndexClassifier()`": indexsearch.IndexClassifier(),
        "Logistic, all features": make_pipeline(
            FunctionTransformer(logs), SimpleImputer(), StandardScaler(), logistic
        ),
        "XGBoost, all features": XGBClassifier(n_jobs=1),
    }


def fitted(model: Any, table: pd.DataFrame, labels: Any, people: Any) -> tuple[Any, float]:
    """Fit a copy of a model, and measure the CPU seconds that this takes."""
    model, start = clone(model), time.process_time()
    if isinstance(model, indexsearch.IndexClassifier):
        model.fit(table, labels, people)
    elif isinstance(model, XGBClassifier):
        model.fit(table, labels, sample_weight=compute_sample_weight("balanced", labels))
    else:
        model.fit(table, labels)
    return model, time.process_time() - start


def arithmetic_trials(data: Path) -> mne.BaseEpochs:
    """Cut the arithmetic recordings into trials with MNE, as a user would."""
    parts, manifest = [], data / MANIFEST
    for row in pd.read_csv(manifest, dtype=str).itertuples():
        raw = mne.io.read_raw_edf(manifest.parent / row.file, exclude="ECG.*", preload=True)
        epochs = mne.make_fixed_length_epochs(raw, SECONDS, preload=True)
        epochs.metadata = pd.DataFrame({"subject": row.subject, "state": row.state}, index=range(len(epochs)))
        parts.append(epochs.set_annotations(None))
    return mne.concatenate_epochs(parts)


def trials(data: Path) -> Iterator[list[Any]]:
    """Score by the AUC within each person, in three shuffles of the folds that `evaluate` deals."""
    settings = {"problem": "trials", "states": "rest,task", "epoch": SECONDS, "overlap": 0}
    study, start = indexsearch.Study(data / MANIFEST, jobs=1, **settings), time.process_time()
    study.search()
    seconds = time.process_time() - start
    found = [study.evaluate(classifiers="none", references=False, seed=seed) for seed in SHUFFLES]
    yield ["`trials` search of the table", np.mean([each.auc() for each in found]), f"{seconds:.1f}"]

    epochs = arithmetic_trials(data)
    table = indexsearch.EpochFeatures().fit_transform(epochs)
    rows = epochs.metadata.reset_index(drop=True)
    labels, people = (rows["state"] == "task").astype(int), rows["subject"]
    for name, model in models().items():
        aucs, times = [], []
        for evaluation in found:
            fold = people.map(evaluation.subjects.groupby("subject")["fold"].first())
            scores = pd.Series(np.nan, table.index)
            for is_held in (fold == number for number in fold.unique()):
                own, seconds = fitted(model, table[~is_held], labels[~is_held], people[~is_held])
                scores[is_held] = own.predict_proba(table[is_held])[:, 1]
                times.append(seconds)
            aucs += [roc_auc_score(labels[own.index], own) for _, own in scores.groupby(people)]
        yield [name, np.mean(aucs), f"{np.median(times):.1f}"]


def stages(data: Path) -> Iterator[list[Any]]:
    """Score five stages by the balanced accuracy of all the epochs that were left out."""
    nights = pd.read_parquet(data / NIGHTS["Sleep-EDF, 102 nights"])
    nights = nights[nights["state"].isin(["W", "N1", "N2", "N3", "REM"])]
    table, people = nights.filter(like="@"), nights["subject"].to_numpy()
    labels = LabelEncoder().fit_transform(nights["state"])
    for name, model in models().items():
        predicted, times = np.empty_like(labels), []
        for train, test in GroupKFold(5).split(table, labels, people):
            own, seconds = fitted(model, table.iloc[train], labels[train], people[train])
            predicted[test] = own.predict(table.iloc[test])
            times.append(seconds)
        yield [name, balanced_accuracy_score(labels, predicted), f"{np.median(times):.1f}"]


def main() -> None:
    """Print the table of each task."""
    data = data_parser(__doc__).parse_args().data
    mne.set_log_level("error")
    print_table(["Arithmetic, 4 s trials", "AUC within people", "CPU seconds to fit"], trials(data))
    print_table(["Sleep-EDF, five stages", "Balanced accuracy", "CPU seconds to fit"], stages(data))


if __name__ == "__main__":
    main()
