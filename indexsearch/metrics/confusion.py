"""The metrics that follow from a confusion matrix, for any number of classes."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

COUNTS = ["true_negative", "false_positive", "false_negative", "true_positive"]
Metrics = dict[str, NDArray[np.float64]]


def _share(part: Any, whole: Any, otherwise: float = np.nan) -> NDArray[np.float64]:
    return np.where(whole > 0, part / np.where(whole > 0, whole, 1), otherwise)


def class_rates(confusion: NDArray[Any]) -> Metrics:
    """Score each class against the rest, from counts shaped (..., true class, predicted class).

    A class that is never predicted has a precision of 0. One that never occurs has no sensitivity.
    """
    hits = np.diagonal(confusion, axis1=-2, axis2=-1)
    actual, predicted = confusion.sum(axis=-1), confusion.sum(axis=-2)
    others = actual.sum(axis=-1, keepdims=True) - actual
    return {
        "precision": _share(hits, predicted, 0.0),
        "sensitivity": _share(hits, actual),
        "specificity": 1 - _share(predicted - hits, others),
        "f1": _share(2 * hits, actual + predicted, 0.0),
    }


def overall_metrics(confusion: NDArray[Any]) -> Metrics:
    """Return the accuracy and Matthews' correlation, which is 0 if only one class is predicted."""
    counts = confusion.astype(float)
    hits = np.trace(counts, axis1=-2, axis2=-1)
    actual, predicted = counts.sum(axis=-1), counts.sum(axis=-2)
    total = actual.sum(axis=-1)
    spreads = (total**2 - (actual**2).sum(axis=-1)) * (total**2 - (predicted**2).sum(axis=-1))
    covariance = hits * total - (actual * predicted).sum(axis=-1)
    return {"accuracy": _share(hits, total), "mcc": _share(covariance, np.sqrt(spreads), 0.0)}


def confusion_matrix(true: Any, predicted: Any) -> pd.DataFrame:
    """Count rows by true class (down) and predicted class (across).

    Parameters
    ----------
    true, predicted
        The true and the predicted class of each row.

    Returns
    -------
    DataFrame
        The counts, with a row and a column for every class that occurs in either argument.

    Examples
    --------
    >>> confusion_matrix(["W", "W", "N1"], ["W", "N1", "N1"])
    predicted  N1  W
    true
    N1          1  0
    W           1  1
    """
    counts = pd.crosstab(np.asarray(true), np.asarray(predicted), rownames=["true"], colnames=["predicted"])
    classes = counts.index.union(counts.columns)
    return counts.reindex(index=classes.rename("true"), columns=classes.rename("predicted"), fill_value=0)


def class_metrics(confusion: Any) -> pd.DataFrame:
    """Compute the metrics of each class against the rest, from a confusion matrix.

    Parameters
    ----------
    confusion
        Counts by true class (down) and predicted class (across), as from `confusion_matrix`.

    Returns
    -------
    DataFrame
        ``precision, sensitivity, specificity, f1``, with a row for each class.

    Examples
    --------
    >>> class_metrics([[8, 2], [0, 30]])["sensitivity"].tolist()
    [0.8, 1.0]
    """
    counts = pd.DataFrame(confusion)
    return pd.DataFrame(class_rates(counts.to_numpy()), index=counts.index)


def mean_metrics(confusion: Any) -> pd.Series:
    """Compute the overall metrics of a confusion matrix.

    Parameters
    ----------
    confusion
        Counts by true class (down) and predicted class (across), as from `confusion_matrix`.

    Returns
    -------
    Series
        ``accuracy, balanced_accuracy, mcc``, and `class_metrics` averaged over the classes that occur.

    Examples
    --------
    >>> float(mean_metrics([[8, 2], [0, 30]])["balanced_accuracy"])
    0.9
    """
    means = class_metrics(confusion).dropna(subset="sensitivity").mean()
    overall = {name: float(value) for name, value in overall_metrics(np.asarray(confusion)).items()}
    return pd.Series({**overall, "balanced_accuracy": means["sensitivity"], **means})
