"""The classifiers by name, with their defaults and their tuning."""

import contextlib
import importlib
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from indexsearch.cohort.weights import resampled
from indexsearch.errors import InputError, option, unknown
from indexsearch.support.lazy import why_no_xgboost

NO_CLASSIFIER = "none"
"""Stands for an index with a plain threshold."""


class Recipe(NamedTuple):
    """How to make one classifier."""

    estimator: Any
    """Its import path, so that only the libraries in use are loaded; or the user's own estimator."""
    defaults: Mapping[str, Any]
    ranges: Mapping[str, tuple[float, float]]
    """Tuned on a log scale, in whole numbers if the bounds are."""
    keeps_rows: bool = False
    """Whether it compares each new row with training rows, and so slows down with their number."""
    takes_weights: bool = True


def _svm(kernel: str, **ranges: tuple[float, float]) -> Recipe:
    # With no constant term, a cubic kernel holds no linear one.
    defaults = {"kernel": kernel, "gamma": "auto", "coef0": float(kernel == "poly")}
    return Recipe("sklearn.svm.SVC", defaults, {"C": (0.01, 100.0), **ranges}, keeps_rows=True)


def _elm(activation: str) -> Recipe:
    ranges = {"n_hidden": (5, 200), "alpha": (1e-4, 100.0)}
    return Recipe(
        "indexsearch.model.elm.ELMClassifier",
        {"activation": activation},
        ranges,
        takes_weights=False,
    )


_TREE_RANGES = {"max_depth": (2, 20), "min_samples_leaf": (1, 50)}
CLASSIFIERS: dict[str, Recipe] = {
    "svm": _svm("rbf", gamma=(1e-3, 10.0)),
    "svm_linear": _svm("linear"),
    "svm_poly": _svm("poly", degree=(2, 4)),
    "svm_sigmoid": _svm("sigmoid", gamma=(1e-3, 1.0)),
    "xgboost": Recipe(
        "xgboost.XGBClassifier",
        {"n_jobs": 1},
        {
            "n_estimators": (20, 300),
            "max_depth": (1, 8),
            "learning_rate": (0.02, 0.5),
            "min_child_weight": (1.0, 50.0),
        },
    ),
    "logistic": Recipe("sklearn.linear_model.LogisticRegression", {"max_iter": 2000}, {"C": (1e-3, 100.0)}),
    "naive_bayes": Recipe("sklearn.naive_bayes.GaussianNB", {}, {"var_smoothing": (1e-9, 1.0)}),
    "knn": Recipe("sklearn.neighbors.KNeighborsClassifier", {}, {"n_neighbors": (1, 50)}, keeps_rows=True),
    "tree": Recipe("sklearn.tree.DecisionTreeClassifier", {}, _TREE_RANGES),
    "forest": Recipe("sklearn.ensemble.RandomForestClassifier", {"n_estimators": 300}, _TREE_RANGES),
    # A little shrinkage, since bands that add up to another make the covariance singular.
    "lda": Recipe(
        "sklearn.discriminant_analysis.LinearDiscriminantAnalysis",
        {"solver": "lsqr", "shrinkage": 1e-3},
        {"shrinkage": (1e-4, 1.0)},
        takes_weights=False,
    ),
    "qda": Recipe(
        "sklearn.discriminant_analysis.QuadraticDiscriminantAnalysis",
        {"reg_param": 1e-3},
        {"reg_param": (1e-3, 1.0)},
        takes_weights=False,
    ),
    "elm_sigmoid": _elm("sigmoid"),
    "elm_rbf": _elm("rbf"),
}


def make_classifier(name: str, seed: int = 0, parameters: Mapping[str, Any] | None = None) -> Any:
    """Make an unfitted scikit-learn classifier, with the defaults that evaluations use.

    Parameters
    ----------
    name
        A key of `CLASSIFIERS`, such as ``"svm"`` or ``"logistic"``.
    seed
        The classifier's ``random_state``, if it has one.
    parameters
        Parameters of the classifier that replace the defaults.

    Returns
    -------
    sklearn.base.BaseEstimator
        The classifier. It does not standardise its inputs.

    Examples
    --------
    >>> make_classifier("logistic", parameters={"C": 0.1})
    LogisticRegression(C=0.1, max_iter=2000, random_state=0)
    """
    if name not in CLASSIFIERS:
        raise unknown("classifier", name, CLASSIFIERS)
    return make_estimator(CLASSIFIERS[name], name, seed, parameters)


def make_estimator(recipe: Recipe, name: str, seed: int, parameters: Mapping[str, Any] | None) -> Any:
    """Make the estimator of a recipe, which messages call `name`."""
    if isinstance(recipe.estimator, str):
        module, _, kind = recipe.estimator.rpartition(".")
        if module == "xgboost" and (advice := why_no_xgboost()):
            raise InputError(advice)
        estimator = getattr(importlib.import_module(module), kind)(**recipe.defaults)
    else:
        from sklearn.base import clone

        estimator = clone(recipe.estimator)
    allowed = estimator.get_params()
    given = dict(parameters or {})
    if unknown_names := [parameter for parameter in given if parameter not in allowed]:
        raise unknown(f"parameter of {name}", unknown_names[0], allowed)
    seeded = {key: seed for key, value in allowed.items() if key.endswith("random_state") and value is None}
    return estimator.set_params(**seeded | given)


def check_classifiers(
    names: Iterable[str],
    parameters: Mapping[str, Mapping[str, Any]],
    recipes: Mapping[str, Recipe] = CLASSIFIERS,
    kind: str = "classifier",
) -> None:
    """Refuse unknown classifiers and parameters before any long work starts."""
    for name in names:
        if name not in recipes:
            raise unknown(kind, name, recipes)
        make_estimator(recipes[name], name, 0, parameters.get(name))


def own_classifiers(given: Any) -> tuple[Any, dict[str, Recipe]]:
    """Split the keyword ``classifiers`` into the setting, which holds names, and the user's own estimators.

    A dict names its estimators, and in a list they are named after their class.
    """
    items = list(given) if isinstance(given, list | tuple) else [given]
    if all(each is None or isinstance(each, str) for each in items):
        return given, {}
    from sklearn.utils.validation import has_fit_parameter

    names, recipes = [], {}
    for item in items:
        if isinstance(item, Mapping):
            named = item
        else:
            named = {item if isinstance(item, str) else type(item).__name__: item}
        for name, estimator in named.items():
            if name in names:
                raise InputError(f"Two classifiers are called {name}. Name them in a dict.")
            names.append(name)
            if isinstance(estimator, str) and estimator == name:
                continue
            if isinstance(estimator, type) or not all(
                hasattr(estimator, each) for each in ("fit", "predict", "get_params")
            ):
                raise InputError(
                    f"The classifier {name} must be a scikit-learn estimator, such as SVC(); got "
                    f"{estimator!r}."
                )
            if not isinstance(name, str) or name in (NO_CLASSIFIER, "linear", "svr", *CLASSIFIERS):
                raise InputError(
                    f"Your own classifier cannot be called {name!r}. Give it a name, as text, that no "
                    "built-in one has."
                )
            recipes[name] = Recipe(
                estimator, {}, {}, takes_weights=has_fit_parameter(estimator, "sample_weight")
            )
    return names, recipes


def fit_balanced(
    estimator: Any, rows: NDArray[np.float64], labels: NDArray[np.int64], shares: Any = None
) -> Any:
    """Fit a classifier by the rows' `shares`, or else so that each class counts equally; k-NN cannot."""
    from sklearn.utils.class_weight import compute_sample_weight
    from sklearn.utils.validation import has_fit_parameter

    given = estimator.get_params()
    classes = len(np.unique(labels))
    weights = {}
    if shares is not None:
        weights = {"sample_weight": shares}
    elif "n_neighbors" in given:
        estimator.set_params(n_neighbors=min(given["n_neighbors"], len(rows)))
    elif "priors" in given:
        estimator.set_params(
            priors=np.full(classes, 1 / classes) if given["priors"] is None else given["priors"]
        )
    elif "class_weight" in given:
        estimator.set_params(class_weight=given["class_weight"] or "balanced")
    elif has_fit_parameter(estimator, "sample_weight"):
        weights = {"sample_weight": compute_sample_weight("balanced", labels)}
    else:
        drawn = resampled(compute_sample_weight("balanced", labels), len(labels))
        rows, labels = rows[drawn], labels[drawn]
    try:
        return estimator.fit(rows, labels, **weights)
    except ValueError as error:
        raise InputError(
            f"{type(estimator).__name__} cannot be fitted to {len(rows)} epochs of {rows.shape[1]} columns: "
            f"{error} Choose another classifier or other parameters, or fewer columns with "
            f"{option('selection')}."
        ) from error


_OPTUNA_LOCK = threading.Lock()


@contextlib.contextmanager
def _quiet_optuna() -> Iterator[None]:
    """Silence Optuna for a moment. Its verbosity is shared with the user's own studies, and with threads."""
    import optuna

    with _OPTUNA_LOCK:
        before = optuna.logging.get_verbosity()
        optuna.logging.set_verbosity(optuna.logging.WARNING)
        try:
            yield
        finally:
            optuna.logging.set_verbosity(before)


def tuned_parameters(
    score: Callable[[dict[str, Any]], float], ranges: Mapping[str, tuple[Any, Any]], trials: int, seed: int
) -> dict[str, Any]:
    """Return the parameters that score highest in `trials` tries, or none if the defaults do as well."""
    import optuna
    from optuna.distributions import FloatDistribution, IntDistribution

    space: dict[str, Any] = {
        name: (IntDistribution if isinstance(low, int) else FloatDistribution)(low, high, log=True)
        for name, (low, high) in ranges.items()
    }
    with _quiet_optuna():
        study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=seed))
    for _ in range(trials):
        trial = study.ask(space)
        value = score(trial.params)
        with _quiet_optuna():
            study.tell(trial, value)
    return study.best_params if study.best_value > score({}) else {}
