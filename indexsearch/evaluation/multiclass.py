"""Cross-validated classification of labelled rows that need not form fragments, in any number of classes."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.errors import InputError, listing
from indexsearch.evaluation.splits import assign_folds, caveat_of
from indexsearch.formula.steps import MinMax, Timeline, logged, run
from indexsearch.metrics.confusion import class_metrics, confusion_matrix, mean_metrics
from indexsearch.model.classifiers import check_classifiers
from indexsearch.model.scaling import has_value, log_floors
from indexsearch.model.training import Trainer
from indexsearch.settings.problem import Problem, load_problem
from indexsearch.settings.scope import given_to, settings_in, warn_of_idle
from indexsearch.support.files import PathLike
from indexsearch.support.parallel import Workers, map_tasks

_USED = settings_in(
    "split folds classifier_parameters kernel_rows tune tuning_folds selection keep normalise log_inputs seed"
)


@dataclass(frozen=True, eq=False)
class Classification:
    """The result of `cross_classify`: held-out predictions, and the metrics computed from them.

    Attributes
    ----------
    predictions
        ``subject, fold, true, predicted`` for each row that had any feature, under the rows' own index.
    folds
        Each ``fold``'s ``selected`` columns, tuned ``parameters`` and ``fit_seconds``.
    caveat
        What must be printed beside the scores; empty if nothing.

    Examples
    --------
    >>> people, labels = np.repeat(["a", "b", "c"], 20), np.tile([0, 1], 30)
    >>> features = labels[:, None] + np.random.default_rng(0).normal(0, 0.05, (60, 2))
    >>> result = indexsearch.evaluation.cross_classify(features, labels, people)
    >>> result.confusion.to_numpy().tolist()
    [[30, 0], [0, 30]]
    """

    predictions: pd.DataFrame
    folds: pd.DataFrame
    caveat: str

    @property
    def confusion(self) -> pd.DataFrame:
        """The confusion matrix over everyone: true classes down, predicted classes across."""
        return confusion_matrix(self.predictions["true"], self.predictions["predicted"])

    @property
    def classes(self) -> pd.DataFrame:
        """Each class's precision, sensitivity, specificity and F1, from `confusion`."""
        return class_metrics(self.confusion)

    @property
    def metrics(self) -> pd.Series:
        """Accuracy, balanced accuracy, MCC and the means of `classes`."""
        return mean_metrics(self.confusion)

    @property
    def subjects(self) -> pd.DataFrame:
        """`metrics` for each person."""
        by_person = self.predictions.groupby("subject")[["true", "predicted"]]
        return by_person.apply(lambda own: mean_metrics(confusion_matrix(own["true"], own["predicted"])))


def _predict_fold(
    features: pd.DataFrame, rows: pd.DataFrame, classifier: str, problem: Problem, fold: int
) -> tuple[NDArray[np.int64], dict[str, Any]]:
    settings = problem.evaluation
    values = features.to_numpy()
    is_held = rows["fold"].to_numpy() == fold
    if settings.normalise == "minmax":
        values = run([MinMax()], values, Timeline({"subject": rows["subject"]}, len(values)))
    elif settings.log_inputs:
        values = logged(values, log_floors(values[~is_held]))
    codes, people = (rows[name].to_numpy()[~is_held] for name in ("code", "subject"))
    trainer = Trainer(
        values[~is_held], codes, people, list(map(str, features)), settings, problem.search.seed
    )
    if not trainer.can_learn:
        raise InputError(
            f"Without {listing(rows['subject'][is_held].unique())} only one class is left, or no feature "
            "varies. Give each class's rows from several people."
        )
    model = trainer.fit(classifier)
    facts = {"selected": list(features.columns[model.selected]), "parameters": model.tuned}
    return model.predict(values[is_held]), {"fold": fold, **facts, "fit_seconds": model.fit_seconds}


def cross_classify(
    features: Any,
    labels: Any,
    people: Any,
    classifier: str = "svm",
    *,
    problem: Problem | PathLike | None = None,
    jobs: int | None = None,
    **settings: Any,
) -> Classification:
    """Predict each row's class by cross-validation, with scaling, selection and tuning inside each fold.

    Parameters
    ----------
    features
        A table or array of numbers, an epoch a row.
    labels, people
        Each row's class and person.
    classifier
        A name in `CLASSIFIERS`.
    problem, **settings
        The evaluation's settings, such as ``selection="forward"``, and ``seed``.
    jobs
        Cores to use.

    Returns
    -------
    Classification
        The held-out predictions and their metrics.

    Examples
    --------
    >>> people, labels = np.repeat(["a", "b", "c"], 30), np.tile([0, 1, 2], 30)
    >>> features = labels[:, None] + np.random.default_rng(0).normal(0, 0.05, (90, 2))
    >>> float(cross_classify(features, labels, people, "svm").metrics["accuracy"])
    1.0
    """
    given = given_to("cross_classify", settings, _USED)
    chosen = load_problem(problem, **given)
    table = pd.DataFrame(features).astype(float)
    warn_of_idle(given, _USED, chosen)
    check_classifiers([classifier], chosen.evaluation.classifier_parameters)
    if chosen.evaluation.normalise in ("baseline", "recording"):
        raise InputError(
            "A baseline or a level needs recordings, which these rows do not form. Use evaluate, or minmax."
        )
    if not len(table) == len(labels) == len(people) or pd.isna(np.asarray(labels)).any():
        raise InputError(f"Give a label and a person for each of the {len(table)} rows.")
    table = table.where(np.isfinite(table))
    usable = has_value(table.to_numpy())
    rows = pd.DataFrame({"subject": np.asarray(people), "true": np.asarray(labels)}, index=table.index)[
        usable
    ]
    codes, classes = pd.factorize(rows["true"], sort=True)
    fold_of = assign_folds(rows["subject"], [rows["subject"], codes], chosen.evaluation, chosen.search.seed)
    rows.insert(1, "fold", fold_of)
    folds = np.unique(fold_of).tolist()
    fit = partial(_predict_fold, table[usable], rows.assign(code=codes), classifier, chosen)
    results = map_tasks(fit, folds, Workers(jobs), "Folds")
    predicted = np.empty_like(codes)
    for fold, (own, _) in zip(folds, results, strict=True):
        predicted[fold_of == fold] = own
    facts = pd.DataFrame([each for _, each in results])
    return Classification(rows.assign(predicted=classes[predicted]), facts, caveat_of(chosen.evaluation))
