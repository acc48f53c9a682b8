"""The shortcut for LDA and QDA, against refitting scikit-learn's models for every candidate."""

import numpy as np
import pytest

from indexsearch.cohort.weights import inner_splits
from indexsearch.errors import InputError
from indexsearch.model import training as model
from indexsearch.model.classifiers import fit_balanced, make_classifier
from indexsearch.model.discriminants import DiscriminantSteps
from indexsearch.settings.evaluation import EvaluationSettings


def awkward_rows(seed, classes=2, count=150):
    """Correlated columns of unequal spread, with a copy and a constant, in classes of unequal size."""
    lots = np.random.default_rng(seed)
    labels = lots.permutation(np.arange(count) % (classes + 1) % classes)
    rows = lots.normal(size=(count, 7)) @ lots.normal(size=(7, 7)) * (1 + 0.2 * labels[:, None])
    rows += lots.normal(size=(classes, 7))[labels]
    rows[:, 1], rows[:, 4] = rows[:, 2], 0
    return rows, labels, np.arange(count) % 6


def refitted_score(classifier, parameters, rows, labels, splits):
    predicted = np.empty_like(labels)
    for training, held in splits:
        fitted = fit_balanced(make_classifier(classifier, 0, parameters), rows[training], labels[training])
        predicted[held] = fitted.predict(rows[held])
    return np.mean([np.mean(predicted[labels == label] == label) for label in set(labels)])


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize(
    ("classifier", "parameters"),
    [("lda", {}), ("lda", {"shrinkage": 0.5}), ("qda", {}), ("qda", {"reg_param": 0.3})],
    ids=str,
)
def test_every_step_scores_as_a_refitted_model_does(classifier, parameters, classes):
    rows, labels, people = awkward_rows(0, classes)
    splits = inner_splits(people, labels, 3, 0)
    steps = DiscriminantSteps(classifier, parameters, rows, labels, splits)
    for chosen, candidates in [([], [0, 1]), ([0, 2, 6], [1, 3, 4, 5]), ([0, 1, 2, 4, 6], [0, 1, 4])]:
        expected = [
            refitted_score(classifier, parameters, rows[:, sorted({*chosen} ^ {column})], labels, splits)
            for column in candidates
        ]
        assert steps.scores(chosen, candidates) == pytest.approx(expected, abs=1e-12)


def selected(classifier, rows, labels, people, selectable=7, **settings):
    names = list("abcdefg")[:selectable]
    trainer = model.Trainer(rows, labels, people, names, EvaluationSettings(tuning_folds=2, **settings), 0)
    return trainer.fit(classifier).selected


@pytest.mark.parametrize("selection", ["forward", "backward"])
@pytest.mark.parametrize("classifier", ["lda", "qda"])
@pytest.mark.parametrize(
    ("seed", "classes", "options"), [(1, 2, {}), (2, 4, {"keep": 3}), (3, 2, {"selectable": 5, "keep": 2})]
)
def test_the_same_columns_are_chosen_with_hardly_a_refit(
    monkeypatch, classifier, selection, seed, classes, options
):
    fits, data = [], awkward_rows(seed, classes)
    monkeypatch.setattr(model, "fit_balanced", lambda *given: fits.append(1) or fit_balanced(*given))
    quickly = selected(classifier, *data, selection=selection, **options)
    # One candidate in two folds, and the final model.
    assert len(fits) <= 3
    monkeypatch.setattr(DiscriminantSteps, "covers", lambda *_: False)
    assert quickly == selected(classifier, *data, selection=selection, **options)
    assert len(fits) > 15


@pytest.mark.parametrize(
    ("classifier", "parameters"),
    [
        ("logistic", {}),
        ("lda", {"shrinkage": "auto"}),
        ("lda", {"shrinkage": 0}),
        ("lda", {"priors": [0.9, 0.1]}),
        ("qda", {"reg_param": 2}),
    ],
    ids=str,
)
def test_other_models_and_parameters_are_refitted(classifier, parameters):
    assert not DiscriminantSteps.covers(classifier, parameters)


def test_qda_with_one_epoch_of_a_class_is_still_refused():
    rows, labels, people = awkward_rows(0, count=30)
    labels[np.flatnonzero(labels)[1:]] = 0
    with pytest.raises(InputError, match="cannot be fitted"):
        selected("qda", rows, labels, people, selection="forward")
