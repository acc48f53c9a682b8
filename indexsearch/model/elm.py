"""The extreme learning machine."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist
from scipy.special import expit
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.linear_model import RidgeClassifier
from sklearn.utils import check_random_state
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from indexsearch.compatibility import public
from indexsearch.errors import unknown


def hidden_layer(rows: Any, activation: str, nodes: Any, biases: Any) -> NDArray[np.float64]:
    """Return ``1 / (1 + exp(-(x . node + bias)))`` or ``exp(-bias * |x - node|^2)`` for each row and node."""
    if activation == "sigmoid":
        return expit(rows @ np.transpose(nodes) + biases)
    return np.exp(-cdist(rows, nodes, "sqeuclidean") * biases)


@public
class ELMClassifier(ClassifierMixin, BaseEstimator):
    """An extreme learning machine: a random hidden layer, and output weights by least squares.

    Standardise the inputs first.

    Parameters
    ----------
    activation
        ``"sigmoid"``, or ``"rbf"`` for Gaussian nodes centred on random training rows.
    n_hidden
        The number of hidden nodes.
    alpha
        The ridge penalty on the output weights.
    class_weight
        As for `sklearn.linear_model.RidgeClassifier`.
    random_state
        Seeds the hidden layer.

    Examples
    --------
    >>> ELMClassifier(random_state=0).fit([[-1.0], [-0.8], [0.9], [1.0]], [0, 0, 1, 1]).predict([[0.7]])
    array([1])
    """

    def __init__(
        self,
        activation: str = "sigmoid",
        n_hidden: int = 20,
        alpha: float = 1e-3,
        class_weight: Any = None,
        random_state: Any = None,
    ) -> None:
        self.activation = activation
        self.n_hidden = n_hidden
        self.alpha = alpha
        self.class_weight = class_weight
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> "ELMClassifier":
        """Draw the hidden layer and solve for the output weights.

        Parameters
        ----------
        X
            The training rows, as (n_samples, n_features).
        y
            The class of each row.

        Returns
        -------
        ELMClassifier
            This classifier, fitted.
        """
        X, y = validate_data(self, X, y, dtype=float)
        check_classification_targets(y)
        random = check_random_state(self.random_state)
        width = X.shape[1]
        # Both are scaled by the number of inputs, so that the nodes of a wide table do not saturate.
        if self.activation == "sigmoid":
            self.nodes_ = random.normal(size=(self.n_hidden, width)) / np.sqrt(width)
            self.biases_ = random.uniform(-1, 1, self.n_hidden)
        elif self.activation == "rbf":
            self.nodes_ = X[random.choice(len(X), self.n_hidden, replace=len(X) < self.n_hidden)]
            self.biases_ = random.uniform(0.1, 1, self.n_hidden) / width
        else:
            raise unknown("activation", self.activation, ["sigmoid", "rbf"])
        self.output_ = RidgeClassifier(alpha=self.alpha, class_weight=self.class_weight, solver="svd")
        self.output_.fit(hidden_layer(X, self.activation, self.nodes_, self.biases_), y)
        self.classes_ = self.output_.classes_
        return self

    def _hidden(self, X: Any) -> NDArray[np.float64]:
        check_is_fitted(self)
        rows = validate_data(self, X, dtype=float, reset=False)
        return hidden_layer(rows, self.activation, self.nodes_, self.biases_)

    def decision_function(self, X: Any) -> NDArray[np.float64]:
        """Compute the output of each class.

        Parameters
        ----------
        X
            The rows to score, as (n_samples, n_features).

        Returns
        -------
        numpy.ndarray
            A column for each class; or, for two classes, one value a row that is positive for the second.
        """
        hidden = self._hidden(X)
        return self.output_.decision_function(hidden)

    def predict(self, X: Any) -> NDArray[Any]:
        """Predict the class of each row.

        Parameters
        ----------
        X
            The rows to classify, as (n_samples, n_features).

        Returns
        -------
        numpy.ndarray
            For each row, the class with the largest output.
        """
        hidden = self._hidden(X)
        return self.output_.predict(hidden)
