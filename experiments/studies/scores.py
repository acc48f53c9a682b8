"""Two-state metrics for each person, and their means."""

from collections.abc import Iterable, Sequence

import pandas as pd

from indexsearch import Cohort
from indexsearch.evaluation import Classification, bootstrap_interval, class_metrics, mean_metrics

LEFT_OUT = "people left out"
METRICS = ["accuracy", "sensitivity", "specificity", "f1", "mcc"]


def columns_of(table: pd.DataFrame, features: Iterable[str]) -> list[str]:
    """Name the columns of these features, at any channel."""
    wanted = set(features)
    return [column for column in table if column.partition("@")[0] in wanted]


def states_of(cohort: Cohort) -> pd.Series:
    """Name each epoch's side."""
    return cohort.epochs["side"].map(dict(enumerate(cohort.states)))


def person_scores(found: Classification) -> pd.DataFrame:
    """Return the `METRICS` of each ``subject``, from predictions of the states 0 and 1."""
    rows = []
    for subject, own in found.predictions.groupby("subject"):
        counts = pd.crosstab(own["true"], own["predicted"]).reindex(
            index=[0, 1], columns=[0, 1], fill_value=0
        )
        rows.append({"subject": subject, **mean_metrics(counts), **class_metrics(counts).loc[1]})
    return pd.DataFrame(rows)[["subject", *METRICS]]


def mean_scores(by_person: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """Average `METRICS` over people, with the accuracy's 95% interval as ``low`` and ``high``."""
    grouped = by_person.groupby(list(keys), sort=False)
    means = grouped[METRICS].mean()
    means[["low", "high"]] = [bootstrap_interval(accuracies) for _, accuracies in grouped["accuracy"]]
    return means.assign(people=grouped.size()).reset_index()
