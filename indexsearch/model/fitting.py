"""Fitting a detector to a cohort."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from indexsearch.cohort.cohort import Cohort
from indexsearch.cohort.weights import condensed, side_weights
from indexsearch.designs import design_of
from indexsearch.errors import InputError
from indexsearch.evaluation.folds import classifier_trainer
from indexsearch.evaluation.schema import NO_CLASSIFIER
from indexsearch.formula.index import Index
from indexsearch.model.detector import Detector
from indexsearch.model.guard import Guard, Levels
from indexsearch.model.model import Inputs, has_value
from indexsearch.model.scaling import Matrix, Standardiser
from indexsearch.model.stored import Classifier, Polynomial, StoredModel, captured, steepness
from indexsearch.settings.evaluation import EvaluationSettings

_REACH_IN_SD = 8
_CALIBRATION_ROWS = 20_000


def _fitted_model(
    cohort: Cohort, indices: Sequence[Index], name: str, settings: EvaluationSettings, seed: int
) -> tuple[StoredModel, Matrix]:
    """Give the model, and the inputs that it was fitted on."""
    design, everyone = design_of(cohort), np.ones(len(cohort.sides), bool)
    inputs, floors = Inputs((), tuple(index.formula for index in indices)).prepared(
        cohort, everyone, settings
    )
    trainer = classifier_trainer(inputs, cohort, (), settings, seed)
    if not trainer.can_learn:
        raise InputError(
            "The index is constant or undefined in one state, so nothing can be fitted. Use another."
        )
    rows, weights = condensed(side_weights(cohort) * has_value(inputs), _CALIBRATION_ROWS)
    classifier: Classifier
    if name == NO_CLASSIFIER:
        direction, _ = design.figures.oriented(cohort.values(indices[0]), cohort)
        level, _ = design.figures.cut(inputs[:, 0] * direction, cohort)
        slope = steepness(inputs[rows, 0] * direction - level, cohort.sides[rows].astype(float), weights)
        standardise = Standardiser(np.array([level * direction]), np.ones(1))
        classifier = Polynomial(intercept=0, coefficients=[slope * direction])
    else:
        fitted = trainer.fit(name)
        standardise = fitted.standardise
        classifier = captured(
            fitted.estimator, fitted.rows(inputs[rows]), cohort.sides[rows].astype(float), weights
        )
    means, spreads = (each.tolist() for each in standardise)
    return StoredModel(
        log_floors=floors.tolist(), means=means, spreads=spreads, classifier=classifier
    ), inputs[rows]


def _with_curve(detector: Detector, model: StoredModel, values: Matrix) -> Detector:
    """Sample the response to one index: densely where the training values are, and evenly far beyond them."""
    # A forest of one input is its curve, which is a thousand times smaller.
    is_replaced = detector.classifier == "forest"
    shares = np.linspace(0, 1, 1000 if is_replaced else 100)
    far = values.mean() + values.std() * _REACH_IN_SD * (2 * shares - 1)
    knots = np.unique(np.r_[np.quantile(values, shares), far])
    return replace(
        detector,
        knots=tuple(knots.tolist()),
        response=tuple(model(knots[:, None]).tolist()),
        model=None if is_replaced else model,
    )


def fitted_detector(
    cohort: Cohort, indices: Sequence[Index], classifier: str, settings: EvaluationSettings, seed: int
) -> Detector:
    """Fit a detector to everyone in a cohort. It alarms above a probability of a half."""
    design = design_of(cohort)
    notes = design.figures.detector_notes(design.name)
    design.figures.check(settings, design.name)
    if classifier == NO_CLASSIFIER and len(indices) > 1:
        raise InputError("A threshold takes one index. Give --indices 1, or a --classifier.")
    model, inputs = _fitted_model(cohort, indices, classifier, settings, seed)
    assert settings.normalise != "auto"
    within = {"recording": "recording", "minmax": "person"}.get(settings.normalise)
    needs_levels = settings.normalise == "none" and not all(index.scale_free for index in indices)
    detector = Detector(
        indices[0],
        cohort.states,
        classifier,
        settings.normalise,
        settings.baseline,
        model.log_floors[0],
        (),
        (),
        complements=tuple(indices[1:]),
        model=model,
        alarm_seconds=settings.alarm,
        levels=Levels.of(cohort, indices) if needs_levels else None,
        notes=notes,
        guard=Guard.of(cohort, indices[0], within) if within else None,
    )
    return _with_curve(detector, model, inputs[:, 0]) if len(indices) == 1 else detector
