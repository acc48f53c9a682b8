"""Fitting a model to the training rows of a cohort."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from indexsearch.cohort.cohort import Cohort, timeline_of
from indexsearch.cohort.comparison import comparison_of
from indexsearch.designs import design_of
from indexsearch.errors import InputError, option
from indexsearch.formula.steps import Flags
from indexsearch.model.classifiers import CLASSIFIERS, NO_CLASSIFIER, Recipe, check_classifiers
from indexsearch.model.model import Model, Threshold, normalising_step, places_in_whole
from indexsearch.model.scaling import has_value, log_floors
from indexsearch.model.stages import STAGES_CLASSIFIER, fitted_stages
from indexsearch.model.training import REGRESSORS, RegressionTrainer, Trainer
from indexsearch.notes import warn
from indexsearch.settings.evaluation import EvaluationSettings


def _recipes(cohort: Cohort, own: Mapping[str, Recipe]) -> dict[str, Recipe]:
    return {**(REGRESSORS if design_of(cohort).metrics.is_regression else CLASSIFIERS), **own}


def check_fitting(
    cohort: Cohort,
    classifiers: Iterable[str],
    settings: EvaluationSettings,
    own: Mapping[str, Recipe] = {},
    *,
    is_detector: bool = False,
) -> None:
    """Refuse classifiers and settings that cannot work, before any long work starts."""
    design = design_of(cohort)
    design.metrics.check(settings, design.name)
    names = [name for name in classifiers if name != NO_CLASSIFIER]
    parameters = settings.classifier_parameters
    if STAGES_CLASSIFIER in names:
        names = [name for name in names if name != STAGES_CLASSIFIER]
        if not is_detector:
            raise InputError(
                f"The classifier {STAGES_CLASSIFIER} reads one index, so it cannot be fitted to every method "
                f"of an evaluation. Make a detector with it: {option('sleep_measures')} then scores it on "
                "people left out."
            )
        if not (design.name == "detect" and cohort.step > 0 and settings.normalise == "recording"):
            raise InputError(
                f"The classifier {STAGES_CLASSIFIER} follows whole recordings in time, and finds their "
                f"levels. Give {option('problem', 'detect')} and {option('normalise', 'recording')}."
            )
    if design.metrics.is_regression:
        check_classifiers(names, parameters, _recipes(cohort, own), "model of a graded target")
    else:
        check_classifiers([*names, *parameters], parameters, _recipes(cohort, own))
    for name, recipe in own.items():
        from sklearn.base import is_classifier, is_regressor

        if (is_classifier if design.metrics.is_regression else is_regressor)(recipe.estimator):
            wanted = "regressor" if design.metrics.is_regression else "classifier"
            raise InputError(f"The design {design.name} needs a {wanted}, and {name} is none. Give another.")
        if settings.tune:
            warn("own_classifier_not_tuned", name=name)
    if settings.normalise == "baseline":
        before = cohort.epochs[cohort.sides == 0].groupby("fragment")["offset"]
        longest = (before.max() - before.min()).max()
        if longest < settings.baseline - 1e-6:
            raise InputError(
                f"A baseline of {settings.baseline:g} s leaves no epoch of the first state to score. "
                f"Set {option('baseline')} to {longest:g} s or less."
            )


class Fitter:
    """Fits any number of classifiers to the same indices and columns, which are prepared once.

    Only the rows marked in `is_training` are learnt from; `training` is their cohort. By default that is all.
    `own` are the user's estimators, by name.

    Attributes
    ----------
    inputs
        What the classifiers read, for every row of the cohort.
    """

    def __init__(
        self,
        model: Model,
        cohort: Cohort,
        settings: EvaluationSettings,
        seed: int,
        is_training: Flags | None = None,
        training: Cohort | None = None,
        own: Mapping[str, Recipe] = {},
    ) -> None:
        self._recipes = _recipes(cohort, own)
        self._training, self._settings, self._seed = training or cohort, settings, seed
        self._rows = slice(None) if is_training is None else is_training
        source = cohort.whole or cohort
        step = normalising_step(settings.normalise, settings.baseline)
        values = model.values(source.features, timeline_of(source))
        self._values = values[places_in_whole(cohort)][self._rows]
        takes_logs = settings.log_inputs and settings.normalise != "minmax"
        floors = tuple(np.where(takes_logs, log_floors(self._values), 0.0).tolist())
        self._model = replace(model, normalising=step, log_floors=floors, alarm_seconds=settings.alarm)
        self.inputs = self._model.inputs_of(cohort, values)

    @cached_property
    def _trainer(self) -> Trainer | RegressionTrainer:
        training = self._training
        design = design_of(training)
        inputs = self.inputs[self._rows]
        outcomes, weights = design.rows.outcomes(training), design.rows.weights(training)
        rows = has_value(inputs) & ~np.isnan(outcomes)
        inputs, outcomes = inputs[rows], outcomes[rows]
        shares = None if weights is None else weights[rows]
        if design.metrics.is_regression:
            assert shares is not None
            sets = comparison_of(training).sets[rows]
            return RegressionTrainer(
                inputs, outcomes, sets, shares, self._settings, self._seed, self._recipes
            )
        people = training.epochs["subject"].to_numpy()[rows]
        labels = outcomes.astype(np.int64)
        return Trainer(
            inputs, labels, people, self._model.columns, self._settings, self._seed, shares, self._recipes
        )

    @property
    def can_learn(self) -> bool:
        """Whether the outcome and any input vary in the training rows."""
        return self._trainer.can_learn

    def fit(self, classifier: str, direction: int | None = None) -> Model:
        """Fit a classifier by name. A plain threshold finds its `direction` unless that is given."""
        if classifier == STAGES_CLASSIFIER:
            if self.inputs.shape[1] > 1 or not self._model.log_floors[0]:
                raise InputError(
                    f"The classifier {STAGES_CLASSIFIER} reads the logarithm of one positive index. Give "
                    f"{option('indices', 1)} and {option('log_inputs', True)}, or another classifier."
                )
            stages = fitted_stages(self.inputs[self._rows, 0], self._training)
            return replace(self._model, classifier=stages, threshold=0.5)
        if classifier != NO_CLASSIFIER:
            return replace(self._model, classifier=self._trainer.fit(classifier))
        metrics = design_of(self._training).metrics
        direction = direction or metrics.oriented(self._values[:, 0], self._training)[0]
        level, scale = metrics.cut(self.inputs[self._rows, 0] * direction, self._training)
        return replace(self._model, classifier=Threshold(direction, level, scale))
