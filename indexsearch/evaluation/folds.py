"""Fitting every method in every fold, and scoring the rows that the fold holds out."""

import base64
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.cohort.cohort import Cohort
from indexsearch.cohort.comparison import comparison_of
from indexsearch.designs import design_of
from indexsearch.designs.protocol import Design
from indexsearch.evaluation.comparisons import Row
from indexsearch.evaluation.methods import Method, Proposer, fold_methods
from indexsearch.evaluation.schema import ALL_FEATURES, NO_CLASSIFIER
from indexsearch.evaluation.splits import NEVER_HELD_OUT
from indexsearch.metrics.alarms import AlarmRates
from indexsearch.metrics.threshold import logs_if_positive
from indexsearch.model.classifiers import check_classifiers
from indexsearch.model.model import Inputs, has_value
from indexsearch.model.scaling import Matrix
from indexsearch.model.training import RegressionTrainer, Trainer, check_regressors
from indexsearch.settings.evaluation import EvaluationSettings
from indexsearch.support.parallel import Checkpoint, Workers, map_tasks

_LAST_FOLD: "WeakKeyDictionary[Contest, tuple[int, Cohort]]" = WeakKeyDictionary()


class Task(NamedTuple):
    """One set of inputs in one fold. With a direction it is an index scored by itself."""

    fold: int
    inputs: Inputs
    direction: int | None = None
    is_plain: bool = False
    """Whether it is the linear model that is always scored, with no selection and no tuning."""


class Family(NamedTuple):
    """The models of one kind of outcome."""

    check: Callable[..., None]
    trainer: Callable[..., Trainer | RegressionTrainer]
    linear: str
    """The one that is always fitted to all features."""


def packed(margins: Matrix) -> str:
    """Give margins as text, for a checkpoint."""
    return base64.b64encode(margins.astype("<f8").tobytes()).decode()


def unpacked(text: str) -> Matrix:
    """Undo `packed`."""
    return np.frombuffer(base64.b64decode(text), dtype="<f8")


@dataclass(frozen=True, eq=False)
class Contest:
    """A cohort, the fold that holds out each of its rows, and what is to be fitted without them."""

    cohort: Cohort
    fold_of: NDArray[np.int64]
    propose: Proposer
    settings: EvaluationSettings
    seed: int
    low_passed: Callable[[], Cohort | None] | None = None
    """Computes the same rows again from low-passed signal, or gives None if that signal is not at hand."""

    def __getstate__(self) -> dict[str, Any]:
        # Workers are sent a contest, and need no signal.
        return {**vars(self), "low_passed": None}

    @property
    def design(self) -> Design:
        """The study design."""
        return design_of(self.cohort)

    @property
    def family(self) -> Family:
        """The models that suit the design."""
        return _FAMILIES[self.design.figures.models]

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
        """The methods that the others are there to be compared with."""
        return [*self.propose.names, *self.settings.feature_sets]

    def without(self, fold: int) -> Cohort:
        """Give the training cohort of a fold."""
        return _without(self, fold)

    def methods(self, fold: int) -> list[Method]:
        """Search, and choose channels and directions, without one fold."""
        return fold_methods(self.propose, self.without(fold), self.settings)

    def tasks(self, fold: int, method: Method) -> list[Task]:
        """Give what must be fitted for one method."""
        alone = [Task(fold, Inputs((), (method.alone,)), method.direction)] if method.alone else []
        together = Task(fold, Inputs(tuple(method.columns), tuple(method.formulas), method.span))
        is_missing = method.name == ALL_FEATURES and self.family.linear not in self.classifiers
        return alone + [together] * bool(self.classifiers) + [together._replace(is_plain=True)] * is_missing

    def index_margins(self, task: Task) -> Matrix:
        """Fix an index's threshold without a fold, and give its margins on that fold."""
        is_held = self.fold_of == task.fold
        rising = task.inputs.prepared(self.cohort, ~is_held, self.settings)[0][:, 0] * (task.direction or 1)
        return self.margins_of(rising, task.fold)

    def margins_of(self, rising: Matrix, fold: int) -> Matrix:
        """Do the same for a rising value of every row."""
        is_held = self.fold_of == fold
        level, scale = self.design.figures.cut(rising[~is_held], self.without(fold))
        margins = (rising - level) * scale
        return margins[is_held] - self.raised_by(lambda: margins[~is_held], fold)

    @property
    def budget(self) -> float | None:
        """The false alarms an hour for which every threshold is set, if any."""
        return self.propose.complements.false_alarms if self.propose.complements else None

    def raised_by(self, training_margins: Callable[[], Matrix], fold: int) -> float:
        """Give how far a threshold must rise to meet the budget in a fold's training people."""
        if self.budget is None:
            return 0.0
        return AlarmRates(training_margins(), self.without(fold), self.settings.alarm).lowest_within(
            self.budget
        )

    def fit(self, task: Task) -> list[dict[str, Any]]:
        """Fit without a fold, and give each classifier's margins on that fold, in JSON's types."""
        is_held, names = self.fold_of == task.fold, task.inputs.names
        if task.direction:
            return [
                {
                    "classifier": NO_CLASSIFIER,
                    "inputs": names[0],
                    "margins": packed(self.index_margins(task)),
                }
            ]
        values, others = (
            task.inputs.prepared(self.cohort, ~is_held, self.settings)[0],
            self.without(task.fold),
        )
        settings = self.settings.model_copy(update={"selection": "none", "tune": 0} if task.is_plain else {})
        trainer = self.family.trainer(values[~is_held], others, task.inputs.columns, settings, self.seed)
        classifiers = [self.family.linear] if task.is_plain else self.classifiers
        return [self._classified(trainer, name, values, task) for name in classifiers]

    def _classified(
        self, trainer: Trainer | RegressionTrainer, classifier: str, values: Matrix, task: Task
    ) -> dict[str, Any]:
        is_held = self.fold_of == task.fold
        if not (trainer.can_learn and has_value(values[is_held]).any()):
            return {
                "classifier": classifier,
                "margins": packed(np.full(is_held.sum(), np.nan)),
                "inputs": "",
            }
        model = trainer.fit(classifier)

        def margins_of(rows: Matrix) -> Matrix:
            margins = np.full(len(rows), np.nan)
            margins[has_value(rows)] = model.margins(rows[has_value(rows)])
            return margins

        raised = self.raised_by(lambda: margins_of(values[~is_held]), task.fold)
        return {
            "classifier": classifier,
            "margins": packed(margins_of(values[is_held]) - raised),
            "inputs": "; ".join(task.inputs.names[position] for position in model.selected),
            "parameters": json.dumps(model.tuned) if model.tuned else "",
            "fit_seconds": model.fit_seconds,
        }


def _without(contest: Contest, fold: int) -> Cohort:
    """Keep the last fold's cohort, and so its weights: tasks come fold by fold."""
    last = _LAST_FOLD.get(contest)
    if last is None or last[0] != fold:
        last = _LAST_FOLD[contest] = fold, contest.cohort.where(contest.fold_of != fold)
    return last[1]


def _fitted_rows(values: Matrix, training: Cohort) -> tuple[NDArray[np.bool_], Matrix, Any]:
    rows = design_of(training).rows
    outcomes, weights = rows.outcomes(training), rows.weights(training)
    is_used = has_value(values) & ~np.isnan(outcomes)
    return is_used, outcomes[is_used], None if weights is None else weights[is_used]


def classifier_trainer(
    values: Matrix, training: Cohort, selectable: Sequence[str], settings: EvaluationSettings, seed: int
) -> Trainer:
    """Prepare to fit classifiers as a cohort's design asks, from a row of `values` for each epoch."""
    rows, sides, shares = _fitted_rows(values, training)
    people = training.epochs["subject"].to_numpy()[rows]
    return Trainer(values[rows], sides.astype(np.int64), people, selectable, settings, seed, shares)


def _regressor_trainer(
    values: Matrix, training: Cohort, _: Sequence[str], settings: EvaluationSettings, seed: int
) -> RegressionTrainer:
    rows, targets, shares = _fitted_rows(values, training)
    sets = comparison_of(training).sets[rows]
    return RegressionTrainer(values[rows], targets, sets, shares, settings, seed)


_FAMILIES = {
    "classifiers": Family(check_classifiers, classifier_trainer, "logistic"),
    "regressors": Family(check_regressors, _regressor_trainer, "linear"),
}


class Variant(NamedTuple):
    """A method that is scored by itself, beside those that the folds fit."""

    name: str
    margins: Matrix
    inputs: Mapping[int, str]
    """By fold."""
    is_chosen: bool = True
    directions: Mapping[int, tuple[int, float]] = {}
    """By fold, with the figure in training."""

    def records(self, figure: str) -> pd.DataFrame:
        """Give its rows of the table of what each fold fitted."""
        rows = [
            (fold, text, *self.directions.get(fold, (np.nan, np.nan))) for fold, text in self.inputs.items()
        ]
        return pd.DataFrame(rows, columns=["fold", "inputs", "direction", f"training_{figure}"]).assign(
            method=self.name,
            classifier=NO_CLASSIFIER,
            parameters="",
            is_chosen=self.is_chosen,
            fit_seconds=np.nan,
        )


def baselines(contest: Contest) -> Iterator[Variant]:
    """Give values that need no signal a direction and a threshold in each fold's training people."""
    figures = contest.design.figures
    for name, values in figures.baselines(contest.cohort).items() if contest.settings.references else ():
        margins, directions = np.full(len(values), np.nan), {}
        for fold in contest.folds:
            is_held, training = contest.fold_of == fold, contest.without(fold)
            directions[fold] = figures.oriented(values[~is_held], training)
            margins[is_held] = contest.margins_of(directions[fold][0] * logs_if_positive(values), fold)
        yield Variant(name, margins, dict.fromkeys(directions, name), False, directions)


def held_out_margins(
    contest: Contest, workers: Workers, checkpoint: Checkpoint
) -> tuple[dict[Row, Matrix], pd.DataFrame]:
    """Score each row by what was fitted without it; a positive margin predicts the second state.

    Also give a table of what each fold fitted.
    """
    stored = map_tasks(contest.methods, contest.folds, workers, "Folds", checkpoint.within("methods"))
    wanted = [
        (method, task)
        for fold, methods in zip(contest.folds, stored, strict=True)
        for method in map(Method._make, methods)
        for task in contest.tasks(fold, method)
    ]
    # The best classic ratio is also one of the seven, and is fitted once.
    tasks = list(dict.fromkeys(task for _, task in wanted))
    results = map_tasks(contest.fit, tasks, workers, "Classifiers", checkpoint.within("fits"))
    fits = dict(zip(tasks, results, strict=True))
    margins: dict[Row, Matrix] = {}
    records = []
    for method, task in wanted:
        for fit in fits[task]:
            scores = margins.setdefault(
                (method.name, fit["classifier"]), np.full(len(contest.fold_of), np.nan)
            )
            scores[contest.fold_of == task.fold] = unpacked(fit["margins"])
            record = {
                "fold": task.fold,
                "method": method.name,
                "parameters": "",
                "fit_seconds": np.nan,
                **fit,
            }
            record[f"training_{contest.design.figure.column}"] = (
                method.training_figure if task.direction else np.nan
            )
            records.append(record | {"is_chosen": method.is_chosen, "direction": task.direction or np.nan})
    return margins, pd.DataFrame(records).drop(columns="margins", errors="ignore")
