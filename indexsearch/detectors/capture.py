"""From a fitted scikit-learn classifier to the plain numbers of `models`."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_expit

from indexsearch.detectors import models
from indexsearch.errors import InputError
from indexsearch.evaluation.classifiers.scaling import Matrix


def steepness(margins: Matrix, sides: Matrix, weights: Matrix) -> float:
    """Fit Platt's sigmoid with no intercept, so that a probability of a half is still the decision."""
    signed, steepest = np.where(sides == 1, margins, -margins), 20 / (margins.std() or 1.0)
    return float(
        minimize_scalar(lambda k: -weights @ log_expit(k * signed), bounds=(steepest / 1e4, steepest)).x
    )


def _polynomial(log_odds: Callable[[Matrix], Matrix], width: int, is_curved: bool) -> models.Polynomial:
    """Read the coefficients off the function's values at a few points."""
    unit = np.eye(width)
    middle, up, down = log_odds(np.zeros((1, width)))[0], log_odds(unit), log_odds(-unit)
    pairs = log_odds((unit[:, None] + unit).reshape(-1, width)).reshape(width, width)
    quadratic = (pairs - up[:, None] - up + middle) / 2
    return models.Polynomial(
        intercept=middle,
        coefficients=((up - down) / 2).tolist(),
        quadratic=quadratic.tolist() if is_curved else None,
    )


def _tree(fitted: Any) -> models.Tree:
    nodes = fitted.tree_
    return models.Tree(
        left=nodes.children_left.tolist(),
        right=nodes.children_right.tolist(),
        input=nodes.feature.tolist(),
        level=nodes.threshold.tolist(),
        probability=(nodes.value[:, 0, 1] / nodes.value[:, 0].sum(axis=1)).tolist(),
    )


def _support_vectors(svm: Any, scale: float) -> models.SupportVectors:
    return models.SupportVectors(
        kernel=svm.kernel,
        parameters={"gamma": svm._gamma, "degree": svm.degree, "coef0": svm.coef0},
        vectors=svm.support_vectors_.tolist(),
        weights=(svm.dual_coef_[0] * scale).tolist(),
        intercept=svm.intercept_[0] * scale,
    )


def _hidden_layer(machine: Any, scale: float) -> models.HiddenLayer:
    return models.HiddenLayer(
        activation=machine.activation,
        nodes=machine.nodes_.tolist(),
        biases=machine.biases_.tolist(),
        weights=(machine.output_.coef_.ravel() * scale).tolist(),
        intercept=machine.output_.intercept_[0] * scale,
    )


def captured(estimator: Any, rows: Matrix, sides: Matrix, weights: Matrix) -> models.Classifier:
    """Take a classifier's numbers. One with no probability gets a sigmoid fitted to the training rows."""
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
            return _support_vectors(estimator, steepness(estimator.decision_function(rows), sides, weights))
        case "ELMClassifier":
            return _hidden_layer(estimator, steepness(estimator.decision_function(rows), sides, weights))
        case "KNeighborsClassifier":
            used: Any = {name: getattr(estimator, name) for name in ("n_neighbors", "weights", "metric", "p")}
            return models.Neighbours(
                parameters=used, rows=estimator._fit_X.tolist(), sides=estimator._y.tolist()
            )
        case "DecisionTreeClassifier" | "RandomForestClassifier":
            return models.Trees(
                trees=[_tree(each) for each in getattr(estimator, "estimators_", [estimator])]
            )
        case "XGBClassifier":
            boosted = models.Boosted(booster=json.loads(estimator.get_booster().save_raw("json")))
            if np.allclose(boosted(rows), estimator.predict_proba(rows)[:, 1], atol=1e-4):
                return boosted
    raise InputError(
        f"This {type(estimator).__name__} cannot be stored in a detector. Choose another classifier, or "
        "other parameters for it."
    )
