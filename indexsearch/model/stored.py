"""Fitted classifiers as plain numbers, so that a detector file needs no pickle."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from indexsearch.errors import InputError
from indexsearch.formula.steps import Array
from indexsearch.model.model import Model, Threshold
from indexsearch.model.scaling import Standardiser
from indexsearch.model.training import Trained

Vector = list[float]
_ROWS_AT_ONCE = 4096


def _sigmoid(scores: Array) -> Array:
    return (1 + np.tanh(scores / 2)) / 2


def _leaves(rows: Any, *nodes: Any, level: Any) -> Any:
    """Return each row's leaf in a tree. `nodes` are the left children, the right children and the inputs.

    A row goes left if its input is at most the node's `level`.
    """
    left, right, column, level = map(np.asarray, (*nodes, level))
    children = np.r_[0, left[left >= 0], right[left >= 0]]
    if len(np.unique(children)) == len(children):
        places = np.zeros(len(rows), dtype=int)
        for _ in range(len(left)):
            moving = np.flatnonzero(left[places] >= 0)
            if not len(moving):
                return places
            at = places[moving]
            places[moving] = np.where(rows[moving, column[at]] <= level[at], left[at], right[at])
    raise ValueError("a node is its own ancestor")


class _Stored(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Polynomial(_Stored):
    """Log odds that are linear in the inputs or, for naive Bayes and QDA, quadratic."""

    kind: Literal["polynomial"] = "polynomial"
    intercept: float
    coefficients: Vector
    quadratic: list[Vector] | None = None

    def __call__(self, rows: Array) -> Array:
        """Return each row's probability."""
        curved = ((rows @ np.array(self.quadratic)) * rows).sum(axis=1) if self.quadratic else 0
        return _sigmoid(self.intercept + rows @ np.array(self.coefficients) + curved)


class SupportVectors(_Stored):
    """An SVM, with its scores scaled to log odds."""

    kind: Literal["support_vectors"] = "support_vectors"
    kernel: Literal["linear", "rbf", "poly", "sigmoid"]
    parameters: dict[Literal["gamma", "degree", "coef0"], float]
    vectors: list[Vector]
    weights: Vector
    intercept: float

    def __call__(self, rows: Array) -> Array:
        """Return each row's probability."""
        from sklearn.metrics.pairwise import pairwise_kernels

        likeness = pairwise_kernels(rows, self.vectors, self.kernel, filter_params=True, **self.parameters)
        return _sigmoid(likeness @ np.array(self.weights) + self.intercept)


class HiddenLayer(_Stored):
    """An extreme learning machine, with its output scaled to log odds."""

    kind: Literal["hidden_layer"] = "hidden_layer"
    activation: Literal["sigmoid", "rbf"]
    nodes: list[Vector]
    biases: Vector
    weights: Vector
    intercept: float

    def __call__(self, rows: Array) -> Array:
        """Return each row's probability."""
        from indexsearch.model.elm import hidden_layer

        hidden = hidden_layer(rows, self.activation, np.array(self.nodes), np.array(self.biases))
        return _sigmoid(hidden @ np.array(self.weights) + self.intercept)


class Neighbours(_Stored):
    """The rows that k-NN compares with."""

    kind: Literal["neighbours"] = "neighbours"
    parameters: dict[Literal["n_neighbors", "weights", "metric", "p"], int | float | str]
    rows: list[Vector]
    sides: list[Literal[0, 1]]

    def __call__(self, rows: Array) -> Array:
        """Return each row's probability."""
        from sklearn.neighbors import KNeighborsClassifier

        return KNeighborsClassifier(**self.parameters).fit(self.rows, self.sides).predict_proba(rows)[:, 1]


class Tree(_Stored):
    """By node: its children (-1 for a leaf), the input and level of its split, and its probability."""

    left: list[int]
    right: list[int]
    input: list[int]
    level: Vector
    probability: list[Annotated[float, Field(ge=0, le=1)]]

    def __call__(self, rows: Array) -> Array:
        """Return each row's probability. Trees were grown in single precision."""
        leaves = _leaves(rows.astype(np.float32), self.left, self.right, self.input, level=self.level)
        return np.array(self.probability)[leaves]


class Trees(_Stored):
    """A tree, or the mean of a forest's."""

    kind: Literal["trees"] = "trees"
    trees: list[Tree] = Field(min_length=1)

    def __call__(self, rows: Array) -> Array:
        """Return each row's probability."""
        return np.mean([tree(rows) for tree in self.trees], axis=0)


class Boosted(_Stored):
    """XGBoost's own JSON. We read it ourselves, since its releases misread each other's ``base_score``."""

    kind: Literal["xgboost"] = "xgboost"
    booster: dict[str, Any]

    def __call__(self, rows: Array) -> Array:
        """Return each row's probability."""
        try:
            learner = self.booster["learner"]
            single = rows.astype(np.float32)
            base = float(learner["learner_model_param"]["base_score"].strip("[]"))
            fitted = learner["gradient_booster"]
            scores = np.full(len(rows), np.log(base / (1 - base)))
            if fitted["name"] == "gblinear":
                *weights, bias = fitted["model"]["weights"]
                return _sigmoid(scores + single @ np.array(weights) + bias)
            model = fitted.get("gbtree", fitted)["model"]
            # The weights of dropped trees lie beside the model or, in later releases, within it.
            weights = fitted.get("weight_drop") or model.get("weight_drop") or [1] * len(model["trees"])
            for tree, weight in zip(model["trees"], weights, strict=True):
                # A leaf keeps its value where a node keeps its level. Equal values go right.
                levels = np.array(tree["split_conditions"], np.float32)
                parts = (tree[name] for name in ("left_children", "right_children", "split_indices"))
                scores += weight * levels[_leaves(single, *parts, level=np.nextafter(levels, -np.inf))]
        except (KeyError, AttributeError, ZeroDivisionError) as error:
            raise ValueError(f"its booster cannot be read ({error!r})") from error
        return _sigmoid(scores)


Classifier = Polynomial | SupportVectors | HiddenLayer | Neighbours | Trees | Boosted


class StoredModel(_Stored):
    """All that turns a row of indices into a probability."""

    log_floors: list[Annotated[float, Field(ge=0)]]
    """Above its floor an index is logged; 0 if it never is."""
    means: Vector
    spreads: Vector
    classifier: Annotated[Classifier, Field(discriminator="kind")]

    def __call__(self, inputs: Array) -> Array:
        """Return the probability of each row of logged, normalised indices; NaN where all are missing."""
        known = np.flatnonzero(~np.isnan(inputs).all(axis=1))
        rows = Standardiser(np.array(self.means), np.array(self.spreads))(inputs)
        probabilities = np.full(len(inputs), np.nan)
        for start in range(0, len(known), _ROWS_AT_ONCE):
            some = known[start : start + _ROWS_AT_ONCE]
            probabilities[some] = self.classifier(rows[some])
        return probabilities


def steepness(decision_values: Array, labels: Array, weights: Array) -> float:
    """Fit Platt's sigmoid with no intercept, so that a probability of a half is still the decision."""
    from scipy.optimize import minimize_scalar
    from scipy.special import log_expit

    signed = np.where(labels == 1, decision_values, -decision_values)
    steepest = 20 / (decision_values.std() or 1.0)
    return float(
        minimize_scalar(lambda k: -weights @ log_expit(k * signed), bounds=(steepest / 1e4, steepest)).x
    )


def _polynomial(log_odds: Callable[[Array], Array], width: int, is_curved: bool) -> Polynomial:
    """Read the coefficients off the function's values at a few points."""
    unit = np.eye(width)
    middle, up, down = log_odds(np.zeros((1, width)))[0], log_odds(unit), log_odds(-unit)
    pairs = log_odds((unit[:, None] + unit).reshape(-1, width)).reshape(width, width)
    quadratic = (pairs - up[:, None] - up + middle) / 2
    return Polynomial(
        intercept=middle,
        coefficients=((up - down) / 2).tolist(),
        quadratic=quadratic.tolist() if is_curved else None,
    )


def _tree(fitted: Any) -> Tree:
    nodes = fitted.tree_
    return Tree(
        left=nodes.children_left.tolist(),
        right=nodes.children_right.tolist(),
        input=nodes.feature.tolist(),
        level=nodes.threshold.tolist(),
        probability=(nodes.value[:, 0, 1] / nodes.value[:, 0].sum(axis=1)).tolist(),
    )


def _support_vectors(svm: Any, scale: float) -> SupportVectors:
    return SupportVectors(
        kernel=svm.kernel,
        parameters={"gamma": svm._gamma, "degree": svm.degree, "coef0": svm.coef0},
        vectors=svm.support_vectors_.tolist(),
        weights=(svm.dual_coef_[0] * scale).tolist(),
        intercept=svm.intercept_[0] * scale,
    )


def _hidden_layer(machine: Any, scale: float) -> HiddenLayer:
    return HiddenLayer(
        activation=machine.activation,
        nodes=machine.nodes_.tolist(),
        biases=machine.biases_.tolist(),
        weights=(machine.output_.coef_.ravel() * scale).tolist(),
        intercept=machine.output_.intercept_[0] * scale,
    )


def _stored_classifier(estimator: Any, rows: Array, labels: Array, weights: Array) -> Classifier:
    """Copy a fitted classifier's parameters. One without probabilities gets a sigmoid fitted to `rows`."""
    width = rows.shape[1]
    match type(estimator).__name__:
        case "LogisticRegression" | "LinearDiscriminantAnalysis":
            return _polynomial(estimator.decision_function, width, is_curved=False)
        case "QuadraticDiscriminantAnalysis":
            return _polynomial(estimator.decision_function, width, is_curved=True)
        case "GaussianNB":
            return _polynomial(
                lambda x: np.diff(estimator.predict_joint_log_proba(x))[:, 0], width, is_curved=True
            )
        case "SVC":
            return _support_vectors(estimator, steepness(estimator.decision_function(rows), labels, weights))
        case "ELMClassifier":
            return _hidden_layer(estimator, steepness(estimator.decision_function(rows), labels, weights))
        case "KNeighborsClassifier":
            used: Any = {name: getattr(estimator, name) for name in ("n_neighbors", "weights", "metric", "p")}
            return Neighbours(parameters=used, rows=estimator._fit_X.tolist(), sides=estimator._y.tolist())
        case "DecisionTreeClassifier" | "RandomForestClassifier":
            return Trees(trees=[_tree(each) for each in getattr(estimator, "estimators_", [estimator])])
        case "XGBClassifier":
            boosted = Boosted(booster=json.loads(estimator.get_booster().save_raw("json")))
            if np.allclose(boosted(rows), estimator.predict_proba(rows)[:, 1], atol=1e-4):
                return boosted
    raise InputError(
        f"This {type(estimator).__name__} cannot be stored in a detector. Choose another classifier, or "
        "other parameters for it."
    )


@dataclass(frozen=True)
class Curve:
    """A classifier of one index, as its probability at some logged values, with straight lines between."""

    knots: tuple[float, ...]
    response: tuple[float, ...]

    def __call__(self, inputs: Array) -> Array:
        """Return each row's probability."""
        return np.interp(inputs[:, 0], self.knots, self.response)


def stored_model(model: Model, inputs: Array, labels: Array, weights: Array) -> StoredModel:
    """Turn a fitted classifier into plain numbers that give probabilities, calibrated on these rows."""
    fitted = model.classifier
    classifier: Classifier
    if isinstance(fitted, Threshold):
        slope = steepness(inputs[:, 0] * fitted.direction - fitted.level, labels, weights)
        standardise = Standardiser(np.array([fitted.level * fitted.direction]), np.ones(1))
        classifier = Polynomial(intercept=0, coefficients=[slope * fitted.direction])
    else:
        assert isinstance(fitted, Trained)
        standardise = fitted.standardise
        classifier = _stored_classifier(fitted.estimator, fitted.rows(inputs), labels, weights)
    means, spreads = (each.tolist() for each in standardise)
    return StoredModel(log_floors=list(model.log_floors), means=means, spreads=spreads, classifier=classifier)
