"""What LDA and QDA would predict after each possible step of a stepwise selection, without refitting.

Both give a row to the class whose Gaussian makes it most likely. The means and covariances of any set of
columns are parts of those of all columns, which are computed once a fold. One eigendecomposition of the
chosen columns' covariance then serves every candidate, since a column more or less is a rank-one change.
"""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from indexsearch.formula.steps import Array
from indexsearch.model.classifiers import CLASSIFIERS, make_classifier
from indexsearch.support.parallel import stop_if_abandoned

Integers = NDArray[np.int64]

_SHRINKAGE = {"lda": "shrinkage", "qda": "reg_param"}
# With less, scikit-learn's handling of singular covariances starts to matter.
_LEAST_SHRINKAGE = {"lda": 1e-5, "qda": 2e-4}
_TOO_CLOSE = 1e-9
"""When two classes are this close to equally likely, rounding may decide between them."""


def balanced_accuracy(predicted: Integers, labels: Integers) -> Array:
    """Return the mean over classes of the share predicted correctly, along the last axis."""
    shares = [(predicted[..., labels == label] == label).mean(axis=-1) for label in np.unique(labels)]
    return np.asarray(sum(shares) / len(shares))


@functools.cache
def _qda_ddof() -> int:
    """Find out whether this scikit-learn's QDA divides by n or by n - 1, which differs between releases."""
    fitted = make_classifier("qda", parameters={"reg_param": 0.0}).fit([[-1.0], [1.0]] * 2, [0, 0, 1, 1])
    return round(fitted.scalings_[0][0]) - 1


def _costs(
    covariance: Array, ridges: Array, deviations: Array, chosen: list[int], candidates: Sequence[int]
) -> Array:
    """Return the squared Mahalanobis distance plus the log determinant, as (classes, rows, candidates).

    `deviations` is (classes, rows, columns). Each candidate adds its own ridge to the diagonal. Either all
    candidates are among the `chosen` columns and leave, or none is and they join.
    """
    variances, axes = np.linalg.eigh(covariance[np.ix_(chosen, chosen)])
    inverse = 1 / (variances[:, None] + ridges)
    rotated = deviations[:, :, chosen] @ axes
    costs = rotated**2 @ inverse - np.log(inverse).sum(axis=0)
    if candidates[0] in chosen:
        own = axes[[chosen.index(column) for column in candidates]].T
        precision = (own**2 * inverse).sum(axis=0)
        return costs - (rotated @ (own * inverse)) ** 2 / precision + np.log(precision)
    shared = axes.T @ covariance[np.ix_(chosen, candidates)]
    unexplained = covariance.diagonal()[candidates] + ridges - (shared**2 * inverse).sum(axis=0)
    residuals = deviations[:, :, candidates] - rotated @ (shared * inverse)
    return costs + residuals**2 / unexplained + np.log(unexplained)


class _Fold:
    """The class means and covariances of one fold's training rows, and the rows that it holds out."""

    def __init__(self, classifier: str, shrinkage: float, rows: Array, labels: Integers, held: Array) -> None:
        self._is_pooled, self._shrinkage = classifier == "lda", shrinkage
        self.classes, counts = np.unique(labels, return_counts=True)
        groups = [rows[labels == label] for label in self.classes]
        self._deviations = np.array([held - group.mean(axis=0) for group in groups])
        # Beyond this many columns scikit-learn refuses or warns, and that is left to it.
        self.most_columns = rows.shape[1] if self._is_pooled else counts.min()
        if len(counts) < 2 or counts.min() < 2:
            self.most_columns = 0
            return
        ddof = 0 if self._is_pooled else _qda_ddof()
        own = [np.cov(group, rowvar=False, ddof=ddof) for group in groups]
        self._covariances = [np.mean(own, axis=0)] if self._is_pooled else own

    def costs(self, chosen: list[int], candidates: Sequence[int], change: int) -> Array:
        """Return `_costs` of the held-out rows when the number of columns changes by 1 or -1."""
        ridges = np.full(len(candidates), self._shrinkage)
        if self._is_pooled:  # LDA shrinks towards the mean variance of the columns, and QDA towards 1.
            variances = self._covariances[0].diagonal()
            ridges *= (variances[chosen].sum() + change * variances[candidates]) / (len(chosen) + change)
        parts = np.split(self._deviations, len(self._covariances))
        return np.concatenate(
            [
                _costs((1 - self._shrinkage) * covariance, ridges, deviations, chosen, candidates)
                for covariance, deviations in zip(self._covariances, parts, strict=True)
            ]
        )


class DiscriminantSteps:
    """Scores the steps of a selection on inner folds, for classes that count equally."""

    def __init__(
        self,
        classifier: str,
        parameters: Mapping[str, Any],
        rows: Array,
        labels: Integers,
        splits: Sequence[tuple[Integers, Integers]],
    ) -> None:
        shrinkage = float({**CLASSIFIERS[classifier].defaults, **parameters}[_SHRINKAGE[classifier]])
        self._labels = np.concatenate([labels[held] for _, held in splits])
        self._folds = [
            _Fold(classifier, shrinkage, rows[training], labels[training], rows[held])
            for training, held in splits
        ]

    @staticmethod
    def covers(classifier: str, parameters: Mapping[str, Any]) -> bool:
        """Say whether this is LDA or QDA, with at most the amount of shrinkage changed."""
        return classifier in _SHRINKAGE and all(
            name == _SHRINKAGE[classifier]
            and isinstance(value, int | float)
            and _LEAST_SHRINKAGE[classifier] <= value <= 1
            for name, value in parameters.items()
        )

    def scores(self, chosen: list[int], candidates: Sequence[int]) -> Array:
        """Return the balanced accuracy after each candidate joins or leaves; NaN if that needs a refit."""
        stop_if_abandoned()
        change = -1 if candidates[0] in chosen else 1
        if any(len(chosen) + change > fold.most_columns for fold in self._folds):
            return np.full(len(candidates), np.nan)
        predicted = []
        is_clear = np.ones(len(candidates), dtype=bool)
        for fold in self._folds:
            with np.errstate(all="ignore"):  # Constant columns give NaN, which is not clear.
                costs = fold.costs(chosen, candidates, change)
                least = costs.min(axis=0)
                tied_classes = (costs <= least + _TOO_CLOSE * (1 + np.abs(least))).sum(axis=0)
            is_clear &= (tied_classes == 1).all(axis=0)
            predicted.append(fold.classes[costs.argmin(axis=0)])
        return np.where(is_clear, balanced_accuracy(np.concatenate(predicted).T, self._labels), np.nan)
