"""Fitting one classifier or regression: scaling, selection and tuning, all from the training rows."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.cohort.weights import inner_splits, resampled
from indexsearch.formula.steps import Array
from indexsearch.model.classifiers import (
    CLASSIFIERS,
    Recipe,
    fit_balanced,
    make_estimator,
    tuned_parameters,
)
from indexsearch.model.discriminants import DiscriminantSteps, balanced_accuracy
from indexsearch.model.scaling import Standardiser, has_value
from indexsearch.model.selection import by_ranking, stepwise
from indexsearch.settings.evaluation import EvaluationSettings
from indexsearch.support.parallel import single_threaded_xgboost, stop_if_abandoned

Labels = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Trained:
    """A fitted scikit-learn classifier or regression, with the scaling and selection before it."""

    standardise: Standardiser
    selected: list[int]
    """Positions of the inputs that it uses."""
    estimator: Any
    classes: Labels
    tuned: dict[str, Any]
    fit_seconds: float
    """CPU time of the last fit, without selection and tuning."""

    def rows(self, values: Array) -> Array:
        """Return the standardised, selected columns that the estimator reads."""
        return self.standardise(values)[:, self.selected]

    def predict(self, values: Array) -> Labels:
        """Return each row's class."""
        return self.classes[self.estimator.predict(self.rows(values))]

    def __call__(self, values: Array) -> Array:
        """Return a regression's prediction, or a score that is positive for the second of two classes.

        A row with no input at all gets NaN.
        """
        scores = np.full(len(values), np.nan)
        is_known = has_value(values)
        if not is_known.any():
            return scores
        rows = self.rows(values[is_known])
        if not len(self.classes):
            scores[is_known] = self.estimator.predict(rows)
        elif hasattr(self.estimator, "decision_function"):
            scores[is_known] = self.estimator.decision_function(rows)
        elif hasattr(self.estimator, "predict_proba"):
            scores[is_known] = self.estimator.predict_proba(rows)[:, 1].astype(float) - 0.5
        else:
            scores[is_known] = self.estimator.predict(rows) - 0.5
        return scores


def thinned(labels: Labels, most: int) -> NDArray[np.int64]:
    """Pick at most `most` rows, evenly spaced within each class; a small class keeps all of its own."""
    classes = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    if len(labels) > most:
        share = most // len(classes)
        classes = [rows[np.linspace(0, len(rows) - 1, min(share, len(rows))).astype(int)] for rows in classes]
    return np.sort(np.concatenate(classes))


class Trainer:
    """Fits classifiers to one set of training rows.

    Selection chooses among the leading inputs, which `selectable` names; any after them are always kept.
    Without `weights`, each class counts equally.
    """

    def __init__(
        self,
        values: Array,
        labels: Labels,
        people: NDArray[Any],
        selectable: Sequence[str],
        settings: EvaluationSettings,
        seed: int,
        weights: Array | None = None,
        recipes: Mapping[str, Recipe] = CLASSIFIERS,
    ) -> None:
        self._weights, self._recipes = weights, recipes
        self._standardise = Standardiser.fit(values)
        self._rows = self._standardise(values)
        self._labels, self._people = labels, people
        self._selectable, self._settings, self._seed = selectable, settings, seed
        self._always = list(range(len(selectable), values.shape[1]))

    @property
    def can_learn(self) -> bool:
        """Whether there are two classes, and any input that varies."""
        return len(np.unique(self._labels)) > 1 and bool(self._rows.any())

    @single_threaded_xgboost()
    def fit(self, classifier: str) -> Trained:
        """Select the inputs, tune the parameters and fit the classifier of this name."""
        selected = self._select(classifier) + self._always
        tuned = {}
        if self._settings.tune and self._recipes[classifier].ranges:
            tuned = self._tune(classifier, selected)
        started = time.thread_time()
        estimator, classes = self._fitted(classifier, tuned, np.arange(len(self._rows)), selected)
        return Trained(self._standardise, selected, estimator, classes, tuned, time.thread_time() - started)

    def _fitted(
        self, classifier: str, tuned: dict[str, Any], rows: NDArray[np.int64], columns: Sequence[int]
    ) -> tuple[Any, Labels]:
        stop_if_abandoned()
        rows, weights = self._sample(classifier, rows)
        given = self._settings.classifier_parameters.get(classifier, {})
        estimator = make_estimator(self._recipes[classifier], classifier, self._seed, tuned | given)
        # XGBoost wants classes numbered without gaps, and a fold may lack one.
        classes, codes = np.unique(self._labels[rows], return_inverse=True)
        return fit_balanced(estimator, self._rows[rows][:, columns], codes, weights), classes

    def _sample(self, classifier: str, rows: NDArray[np.int64]) -> tuple[NDArray[np.int64], Array | None]:
        """Return the rows to fit and their weights, or rows drawn by weight if the classifier takes none."""
        recipe = self._recipes[classifier]
        most = self._settings.kernel_rows
        if self._weights is None:
            return rows[thinned(self._labels[rows], most)] if recipe.keeps_rows else rows, None
        weights = self._weights[rows]
        if recipe.keeps_rows or not recipe.takes_weights:
            return rows[resampled(weights, min(most, len(rows)) if recipe.keeps_rows else len(rows))], None
        return rows, weights / weights.mean()

    @cached_property
    def _inner_splits(self) -> list[tuple[NDArray[np.int64], NDArray[np.int64]]]:
        return inner_splits(self._people, self._labels, self._settings.tuning_folds, self._seed)

    def _inner_score(self, classifier: str, tuned: dict[str, Any], columns: Sequence[int]) -> float:
        """Return the balanced accuracy on training people who are left out in turn."""
        predicted = np.empty_like(self._labels)
        for training, held in self._inner_splits:
            estimator, classes = self._fitted(classifier, tuned, training, columns)
            predicted[held] = classes[estimator.predict(self._rows[held][:, columns])]
        return float(balanced_accuracy(predicted, self._labels))

    @cached_property
    def _ranked(self) -> list[int]:
        table = pd.DataFrame(self._rows[:, : len(self._selectable)], columns=self._selectable)
        return by_ranking(table, self._labels, self._settings.selection, self._settings.keep, self._seed)

    def _select(self, classifier: str) -> list[int]:
        how = self._settings.selection
        count = len(self._selectable)
        if how == "none" or count < 2:
            return list(range(count))
        if how not in ("forward", "backward"):
            return self._ranked
        given = self._settings.classifier_parameters.get(classifier, {})
        steps = None
        if DiscriminantSteps.covers(classifier, given):
            splits = [(self._sample(classifier, training)[0], held) for training, held in self._inner_splits]
            steps = DiscriminantSteps(classifier, given, self._rows, self._labels, splits)
        return stepwise(
            lambda columns: self._inner_score(classifier, {}, [*columns, *self._always]),
            count,
            how == "forward",
            self._settings.keep,
            (lambda chosen, candidates: steps.scores(chosen + self._always, candidates)) if steps else None,
        )

    def _tune(self, classifier: str, columns: list[int]) -> dict[str, Any]:
        given = self._settings.classifier_parameters.get(classifier, {})
        ranges = {
            name: bounds for name, bounds in self._recipes[classifier].ranges.items() if name not in given
        }
        return tuned_parameters(
            lambda tuned: self._inner_score(classifier, tuned, columns),
            ranges,
            self._settings.tune,
            self._seed,
        )


_SVR = Recipe("sklearn.svm.SVR", {"gamma": "auto"}, {}, keeps_rows=True)
REGRESSORS = {
    "linear": Recipe("sklearn.linear_model.Ridge", {}, {}),
    "svr": _SVR,
    "svm": _SVR,
    "xgboost": Recipe("xgboost.XGBRegressor", {"n_jobs": 1}, {}),
    "forest": Recipe("sklearn.ensemble.RandomForestRegressor", {"min_samples_leaf": 20}, {}),
}


class RegressionTrainer:
    """Fits models to one set of training rows, with people weighted equally."""

    def __init__(
        self,
        values: Array,
        targets: Array,
        recordings: NDArray[Any],
        weights: Array,
        settings: EvaluationSettings,
        seed: int,
        recipes: Mapping[str, Recipe] = REGRESSORS,
    ) -> None:
        self._recipes = recipes
        self._standardise = Standardiser.fit(values)
        self._rows = self._standardise(values)
        self._targets = Standardiser.fit(targets[:, None])(targets[:, None])
        self._recordings, self._weights, self._settings, self._seed = recordings, weights, settings, seed

    @property
    def can_learn(self) -> bool:
        """Whether the target and any input vary."""
        return bool(self._targets.any() and self._rows.any())

    def _within_recordings(self, values: Array) -> Array:
        return values - pd.DataFrame(values).groupby(self._recordings).transform("mean").to_numpy()

    @single_threaded_xgboost()
    def fit(self, name: str) -> Trained:
        """Fit one of `REGRESSORS`."""
        stop_if_abandoned()
        recipe = self._recipes[name]
        rows, targets = self._rows, self._targets
        estimator = make_estimator(recipe, name, self._seed, self._settings.classifier_parameters.get(name))
        started = time.thread_time()
        if name == "linear":
            # It is scored within recordings, so levels that differ between them must not shape its slopes.
            rows, targets = self._within_recordings(rows), self._within_recordings(targets)
        if recipe.keeps_rows or not recipe.takes_weights:
            drawn = resampled(
                self._weights, min(self._settings.kernel_rows, len(rows)) if recipe.keeps_rows else len(rows)
            )
            estimator.fit(rows[drawn], targets[drawn, 0])
        else:
            estimator.fit(rows, targets[:, 0], sample_weight=self._weights / self._weights.mean())
        everything = list(range(rows.shape[1]))
        return Trained(
            self._standardise, everything, estimator, np.empty(0, np.int64), {}, time.thread_time() - started
        )
