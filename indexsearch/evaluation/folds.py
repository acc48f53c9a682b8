"""Fitting every method in every fold, and scoring the rows that the fold holds out."""

import base64
import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, cast
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.cohort.cohort import Cohort
from indexsearch.designs import design_of
from indexsearch.designs.protocol import Design
from indexsearch.evaluation.comparisons import Row
from indexsearch.evaluation.methods import Method, Proposer, fold_methods
from indexsearch.evaluation.schema import ALL_FEATURES
from indexsearch.evaluation.splits import NEVER_HELD_OUT
from indexsearch.formula.index import Index
from indexsearch.formula.steps import Array
from indexsearch.metrics.alarms import AlarmRates
from indexsearch.metrics.threshold import logs_if_positive
from indexsearch.model.classifiers import NO_CLASSIFIER, Recipe
from indexsearch.model.fitting import Fitter
from indexsearch.model.model import Model, Threshold
from indexsearch.model.scaling import has_value
from indexsearch.model.training import Trained
from indexsearch.settings.evaluation import EvaluationSettings
from indexsearch.support.parallel import Checkpoint, Workers, map_tasks

_LAST_FOLD: "WeakKeyDictionary[CrossValidation, tuple[int, Cohort]]" = WeakKeyDictionary()


class Task(NamedTuple):
    """One set of inputs in one fold. With a direction it is an index scored by itself."""

    fold: int
    model: Model
    """Not yet fitted."""
    direction: int | None = None
    is_plain: bool = False
    """Whether it is the linear model that is always scored, with no selection and no tuning."""


def packed(decision_values: Array) -> str:
    """Encode decision values as text, for a checkpoint."""
    return base64.b64encode(decision_values.astype("<f8").tobytes()).decode()


def unpacked(text: str) -> Array:
    """Decode the decision values that `packed` encoded."""
    return np.frombuffer(base64.b64decode(text), dtype="<f8")


def _without_signal(**_: Any) -> None:
    return None


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """A cohort, the fold that holds out each of its rows, and what is to be fitted without them."""

    cohort: Cohort
    fold_of: NDArray[np.int64]
    propose: Proposer
    settings: EvaluationSettings
    seed: int
    read_again: Callable[..., Cohort | None] = _without_signal
    """Computes the same rows again with other settings, or returns None if the signal is not at hand."""
    own_classifiers: Mapping[str, Recipe] = field(default_factory=dict)
    """The user's estimators, under names that the settings list."""

    def __getstate__(self) -> dict[str, Any]:
        # This object is pickled for workers, which do not need the signal.
        return {**vars(self), "read_again": _without_signal}

    @property
    def design(self) -> Design:
        """The study design."""
        return design_of(self.cohort)

    @property
    def folds(self) -> list[int]:
        """The numbers of the folds."""
        return [int(fold) for fold in np.unique(self.fold_of) if fold != NEVER_HELD_OUT]

    @cached_property
    def fold_of_person(self) -> pd.Series:
        """The fold that holds out each of the people who are scored."""
        folds = pd.Series(self.fold_of).groupby(self.cohort.epochs["subject"]).first()
        return folds[folds != NEVER_HELD_OUT]

    @property
    def classifiers(self) -> list[str]:
        """The classifiers to fit."""
        return [name for name in dict.fromkeys(self.settings.classifiers) if name != NO_CLASSIFIER]

    @property
    def studied(self) -> list[str]:
        """The names of the methods under study, as opposed to the baselines."""
        return [*self.propose.names, *self.settings.feature_sets]

    def without(self, fold: int) -> Cohort:
        """Return the training cohort of a fold."""
        return _without(self, fold)

    def methods(self, fold: int) -> list[Method]:
        """Return a fold's methods, with the search, channels and directions fixed on its training people."""
        return fold_methods(self.propose, self.without(fold), self.settings)

    @property
    def linear(self) -> str:
        """The name of the linear model that is always fitted to all features."""
        return "linear" if self.design.metrics.is_regression else "logistic"

    def tasks(self, fold: int, method: Method) -> list[Task]:
        """List what must be fitted for one method."""
        tasks = [Task(fold, Model((Index(method.alone),)), method.direction)] if method.alone else []
        together = Task(fold, Model(tuple(map(Index, method.formulas)), tuple(method.columns), method.span))
        if self.classifiers:
            tasks.append(together)
        if method.name == ALL_FEATURES and self.linear not in self.classifiers:
            tasks.append(together._replace(is_plain=True))
        return tasks

    def index_decision_values(self, fold: int, method: Method) -> Array:
        """Fit an index's threshold without a fold, and return its decision values on that fold."""
        return unpacked(self.fit(self.tasks(fold, method)[0])[0]["margins"])

    def fit_decision_function(self, rising: Array, fold: int) -> Array:
        """Fit a threshold to `rising` (a value for every row) without a fold; return its decision values."""
        cut = self.design.metrics.cut(rising[self.fold_of != fold], self.without(fold))
        return self._decision_values(Model(classifier=Threshold(1, *cut)), rising[:, None], fold)

    def _decision_values(self, model: Model, inputs: Array, fold: int) -> Array:
        """Score a fold's rows. With a budget, the threshold is raised to meet it in the training people."""
        is_held = self.fold_of == fold
        threshold = model.threshold
        if self.budget is not None:
            rates = AlarmRates(model.scores(inputs[~is_held]), self.without(fold), self.settings.alarm)
            threshold = rates.lowest_within(self.budget)
        return model.scores(inputs[is_held]) - threshold

    @property
    def budget(self) -> float | None:
        """The false alarms an hour for which every threshold is set, if any."""
        return self.propose.complements.false_alarms if self.propose.complements else None

    def fit(self, task: Task) -> list[dict[str, Any]]:
        """Fit without a fold, and return each classifier's decision values on that fold, in JSON's types."""
        is_held = self.fold_of == task.fold
        names = task.model.names
        settings = self.settings.model_copy(update={"selection": "none", "tune": 0} if task.is_plain else {})
        fitter = Fitter(
            task.model,
            self.cohort,
            settings,
            self.seed,
            ~is_held,
            self.without(task.fold),
            self.own_classifiers,
        )
        if task.direction:
            decision_values = self._decision_values(
                fitter.fit(NO_CLASSIFIER, task.direction), fitter.inputs, task.fold
            )
            return [{"classifier": NO_CLASSIFIER, "inputs": names[0], "margins": packed(decision_values)}]
        fits = []
        for name in [self.linear] if task.is_plain else self.classifiers:
            fit: dict[str, Any] = {
                "classifier": name,
                "margins": packed(np.full(is_held.sum(), np.nan)),
                "inputs": "",
            }
            if fitter.can_learn and has_value(fitter.inputs[is_held]).any():
                model = fitter.fit(name)
                trained = cast(Trained, model.classifier)
                fit["margins"] = packed(self._decision_values(model, fitter.inputs, task.fold))
                fit["inputs"] = "; ".join(names[position] for position in trained.selected)
                fit["parameters"] = json.dumps(trained.tuned) if trained.tuned else ""
                fit["fit_seconds"] = trained.fit_seconds
            fits.append(fit)
        return fits


def _without(cv: CrossValidation, fold: int) -> Cohort:
    """Return a fold's training cohort. The last is cached with its weights, as tasks come fold by fold."""
    last = _LAST_FOLD.get(cv)
    if last is None or last[0] != fold:
        last = _LAST_FOLD[cv] = fold, cv.cohort.where(cv.fold_of != fold)
    return last[1]


class Variant(NamedTuple):
    """A method that is scored by itself, beside those that the folds fit."""

    name: str
    decision_values: Array
    inputs: Mapping[int, str]
    """The formula, or a description of the inputs, in each fold."""
    is_chosen: bool = True
    directions: Mapping[int, tuple[int, float]] = {}
    """The direction and the training score in each fold."""

    def records(self, metric: str) -> pd.DataFrame:
        """Return this method's rows for the table of what each fold fitted."""
        rows = [
            (fold, text, *self.directions.get(fold, (np.nan, np.nan))) for fold, text in self.inputs.items()
        ]
        return pd.DataFrame(rows, columns=["fold", "inputs", "direction", f"training_{metric}"]).assign(
            method=self.name,
            classifier=NO_CLASSIFIER,
            parameters="",
            is_chosen=self.is_chosen,
            fit_seconds=np.nan,
        )


def baselines(cv: CrossValidation) -> Iterator[Variant]:
    """Yield the baselines that need no EEG, with direction and threshold fitted in each training set."""
    if not cv.settings.references:
        return
    metrics = cv.design.metrics
    for name, values in metrics.baselines(cv.cohort).items():
        decision_values = np.full(len(values), np.nan)
        directions = {}
        for fold in cv.folds:
            is_held = cv.fold_of == fold
            training = cv.without(fold)
            directions[fold] = metrics.oriented(values[~is_held], training)
            decision_values[is_held] = cv.fit_decision_function(
                directions[fold][0] * logs_if_positive(values), fold
            )
        yield Variant(name, decision_values, dict.fromkeys(directions, name), False, directions)


def held_out_decision_values(
    cv: CrossValidation, workers: Workers, checkpoint: Checkpoint
) -> tuple[dict[Row, Array], pd.DataFrame]:
    """Return each method's held-out decision values, and a table of what each fold fitted.

    A positive decision value predicts the second state.
    """
    stored = map_tasks(cv.methods, cv.folds, workers, "Folds", checkpoint.within("methods"))
    wanted = [
        (method, task)
        for fold, methods in zip(cv.folds, stored, strict=True)
        for method in map(Method._make, methods)
        for task in cv.tasks(fold, method)
    ]
    # The best classic ratio is also one of the seven, and is fitted once.
    tasks = list(dict.fromkeys(task for _, task in wanted))
    results = map_tasks(cv.fit, tasks, workers, "Classifiers", checkpoint.within("fits"))
    fits = dict(zip(tasks, results, strict=True))
    decision_values: dict[Row, Array] = {}
    records = []
    for method, task in wanted:
        for fit in fits[task]:
            scores = decision_values.setdefault(
                (method.name, fit["classifier"]), np.full(len(cv.fold_of), np.nan)
            )
            scores[cv.fold_of == task.fold] = unpacked(fit["margins"])
            record = {
                "fold": task.fold,
                "method": method.name,
                "parameters": "",
                "fit_seconds": np.nan,
                **fit,
            }
            record[f"training_{cv.design.metric.column}"] = (
                method.training_score if task.direction else np.nan
            )
            records.append(record | {"is_chosen": method.is_chosen, "direction": task.direction or np.nan})
    return decision_values, pd.DataFrame(records).drop(columns="margins", errors="ignore")
