"""A scikit-learn classifier that is nothing but short formulas."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax
from sklearn.base import ClassifierMixin
from sklearn.linear_model import LogisticRegression
from sklearn.utils import assert_all_finite, check_consistent_length, column_or_1d
from sklearn.utils.class_weight import compute_sample_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted

from indexsearch.compatibility import public
from indexsearch.errors import InputError, listing
from indexsearch.estimators.search import SearchingEstimator
from indexsearch.formula.steps import Array, logged
from indexsearch.model.scaling import Standardiser, has_value, log_floors
from indexsearch.notes import warn


@public
class IndexClassifier(ClassifierMixin, SearchingEstimator):
    """Classify by a threshold on one short formula or, with more classes, by a formula for each.

    A logistic model turns the logarithms of the formulas into probabilities, and `print` shows it as rules. X
    holds trials, as `EpochFeatures` takes them, or feature columns. A row with no value, such as a screened
    trial, is not learnt from. It is predicted as the commonest class, with a warning.

    Parameters
    ----------
    n_indices : int
        Formulas for each class, or for the two together. Each further one adds what the others get wrong.
    index : Index, str, list or dict, optional
        Formulas to use in place of a search, such as another row of a front.
    balanced : bool
        Count the classes equally, which suits balanced accuracy. Otherwise every row counts equally.
    form, max_terms, max_coefficient, method, population, generations, objectives, features, channels
        As for `IndexSearch`.
    sfreq, ch_names, unit, settings, random_state, n_jobs
        As for `IndexSearch`.
    problem : str, optional
        A problem's name or file. The default is ``"detect"``, which seeks one threshold for everybody; or
        ``"groups"``, if nobody has two classes. With more columns than people, scale-free formulas are also
        searched as ``"trials"``, and the search with the higher validation AUC is kept. With more people than
        columns and more than two classes, each formula imitates that class's score in a logistic model of all
        features.

    Attributes
    ----------
    classes_
        The labels, sorted.
    indices_
        Each `Index` that it reads. `transform` returns their logarithms.
    front_, fronts_
        After a search, as for `IndexSearch`.
    coef_, intercept_
        The logistic model of those logarithms: a row for each class, or one row for the second of two.

    Examples
    --------
    >>> table = pd.DataFrame({"theta@O1": [1.0, 2.0, 8.0, 16.0], "alpha@O1": 2.0})
    >>> print(IndexClassifier(index="theta@O1 / alpha@O1").fit(table, ["W", "W", "sleep", "sleep"]))
    sleep if theta@O1 / alpha@O1 > 2, otherwise W
    """

    log = True

    def __init__(
        self,
        n_indices: int = 1,
        *,
        index: Any = None,
        balanced: bool = True,
        form: str | None = None,
        max_terms: int | None = None,
        max_coefficient: int | None = None,
        method: str | None = None,
        population: int | None = None,
        generations: int | None = None,
        objectives: Any = None,
        features: Any = None,
        channels: Any = None,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        unit: str | None = None,
        problem: Any = None,
        settings: dict[str, Any] | None = None,
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_indices = n_indices
        self.index = index
        self.balanced = balanced
        self.form = form
        self.max_terms = max_terms
        self.max_coefficient = max_coefficient
        self.method = method
        self.population = population
        self.generations = generations
        self.objectives = objectives
        self.features = features
        self.channels = channels
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.unit = unit
        self.problem = problem
        self.settings = settings
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any, groups: Any = None, times: Any = None) -> "IndexClassifier":
        """Search for the formulas, and fit the logistic model.

        Parameters
        ----------
        X
            Trials, or feature columns.
        y
            Each row's class.
        groups, times
            Each row's person, and its time in seconds, as for `IndexSearch.fit`.

        Returns
        -------
        IndexClassifier
            This estimator, fitted.
        """
        labels = column_or_1d(y, warn=True)
        assert_all_finite(labels, input_name="y")
        check_classification_targets(labels)
        classes, codes = np.unique(labels, return_inverse=True)
        if self.index is None:
            rows: Any = self._search(X, labels, groups, times, classes.tolist(), usual="detect")
            if self.states_ is None:
                raise InputError("A classifier needs classes. For the design graded, use IndexSearch.")
        else:
            if self.problem is not None:
                warn("no_effect", setting="problem", job="IndexClassifier(index=...)")
            rows = self._use_indices(
                self.index, X, {name: value for name, value in self._settings().items() if name != "seed"}
            )
        values = self._values(self.indices_, rows)
        check_consistent_length(values, labels)
        self._log_floors = log_floors(np.where(values == 0, np.nan, values))
        inputs = logged(values, self._log_floors)
        is_known = has_value(inputs)
        if len(classes) < 2:
            raise InputError(f"y has only 1 class, {listing(classes)}. A classifier needs two or more.")
        if lacking := np.delete(classes, np.unique(codes[is_known])).tolist():
            raise InputError(
                f"No row of the class {listing(lacking)} has a value of any formula. Drop that class."
            )
        standardise = Standardiser.fit(inputs[is_known])
        weights = compute_sample_weight("balanced" if self.balanced else None, codes[is_known])
        logistic = LogisticRegression(max_iter=2000).fit(
            standardise(inputs[is_known]), codes[is_known], weights
        )
        self.coef_ = logistic.coef_ / np.where(standardise.spreads > 0, standardise.spreads, np.inf)
        self.intercept_ = logistic.intercept_ - self.coef_ @ standardise.means
        self.classes_ = classes
        self._means = standardise.means
        self._shares = np.bincount(codes) / len(codes)
        return self

    def _class_scores(self, X: Any) -> Array:
        """Return a column for each class, which is its log probability plus a constant of the row."""
        check_is_fitted(self, "classes_")
        inputs = logged(self._values(self.indices_, self._rows(X, reset=False)), self._log_floors)
        scores = np.where(np.isnan(inputs), self._means, inputs) @ self.coef_.T + self.intercept_
        if len(self.classes_) == 2:
            scores = np.column_stack([np.zeros(len(scores)), scores])
        is_empty = ~has_value(inputs)
        if is_empty.any():
            warn("rows_without_index", rows=is_empty.sum(), total=len(inputs))
            scores[is_empty] = np.log(self._shares)
        return scores

    def decision_function(self, X: Any) -> NDArray[np.float64]:
        """Return the log odds of the second of two classes or, with more, a score for each class.

        Parameters
        ----------
        X
            Trials, or feature columns.

        Returns
        -------
        ndarray
            Shaped (rows,) for two classes, and (rows, classes) for more.
        """
        scores = self._class_scores(X)
        return scores[:, 1] - scores[:, 0] if len(self.classes_) == 2 else scores

    def predict_proba(self, X: Any) -> NDArray[np.float64]:
        """Return each class's probability. With `balanced`, the classes are taken to be equally common.

        Parameters
        ----------
        X
            Trials, or feature columns.

        Returns
        -------
        ndarray
            Shaped (rows, classes), in the order of ``classes_``.
        """
        return np.asarray(softmax(self._class_scores(X), axis=1))

    def predict(self, X: Any) -> NDArray[Any]:
        """Return the most probable class of each row.

        Parameters
        ----------
        X
            Trials, or feature columns.

        Returns
        -------
        ndarray
            A label of ``classes_`` for each row.
        """
        best = self._class_scores(X).argmax(axis=1)
        return self.classes_[best]

    def __str__(self) -> str:
        """Write a fitted classifier as rules."""
        if not hasattr(self, "classes_"):
            return repr(self)
        if self.coef_.shape == (1, 1) and self.coef_[0, 0]:
            slope = self.coef_[0, 0]
            with np.errstate(over="ignore"):
                cut = -self.intercept_[0] / slope
                if self._log_floors[0]:
                    cut = np.exp(cut)
            return (
                f"{self.classes_[1]} if {self.indices_[0]} {'>' if slope > 0 else '<'} {cut:.4g}, otherwise "
                f"{self.classes_[0]}"
            )
        names = [f"x{number + 1}" for number in range(len(self.indices_))]
        lines = [
            f"{name} = ln({index})" if floor else f"{name} = {index}"
            for name, index, floor in zip(names, self.indices_, self._log_floors, strict=True)
        ]
        sums = []
        for weights, constant in zip(self.coef_, self.intercept_, strict=True):
            terms = (
                f" {'-' if weight < 0 else '+'} {abs(weight):.4g}*{name}"
                for weight, name in zip(weights, names, strict=True)
            )
            sums.append(f"{constant:.4g}" + "".join(terms))
        if len(sums) == 1:
            return "\n".join([*lines, f"{self.classes_[1]} if {sums[0]} > 0, otherwise {self.classes_[0]}"])
        scores = (f"  {label}: {each}" for label, each in zip(self.classes_, sums, strict=True))
        return "\n".join([*lines, "The class with the highest score:", *scores])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = self.index is None
        tags.classifier_tags.poor_score = self.index is not None
        return tags
