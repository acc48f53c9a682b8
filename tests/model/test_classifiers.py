import numpy as np
import optuna
import pandas as pd
import pytest
from sklearn.datasets import make_circles
from sklearn.metrics import roc_curve
from sklearn.utils.estimator_checks import parametrize_with_checks

from indexsearch.errors import InputError
from indexsearch.evaluation import CLASSIFIERS, ELMClassifier, cross_classify, make_classifier
from indexsearch.metrics.threshold import best_threshold
from indexsearch.model.training import thinned
from indexsearch.settings.evaluation import EvaluationSettings
from tests.builders import feature_table

SMALL = {"forest": {"n_estimators": 5}, "xgboost": {"n_estimators": 5}}


def three_classes():
    random, labels = np.random.default_rng(0), np.tile(["a", "b", "c"], 40)
    features = pd.DataFrame(random.normal(size=(120, 3)), columns=["b", "c", "noise"])
    features += 5.0 * np.c_[labels == "b", labels == "c", np.zeros(120)]
    return features, labels, np.repeat(list("wxyz"), 30)


@pytest.mark.parametrize("name", CLASSIFIERS)
def test_every_classifier_learns_three_classes_and_its_ranges_can_be_tuned(name):
    found = cross_classify(*three_classes(), name, folds=2, classifier_parameters=SMALL, jobs=1)
    assert found.metrics["accuracy"] > 0.85
    assert found.confusion.sum(axis=1).to_dict() == {"a": 40, "b": 40, "c": 40}
    assert set(CLASSIFIERS[name].ranges) <= set(make_classifier(name).get_params())


def test_the_help_lists_every_classifier():
    assert ", ".join(CLASSIFIERS) in " ".join(
        EvaluationSettings.model_fields["classifiers"].description.split()
    )


def test_a_class_that_one_person_alone_has_is_never_predicted_for_them():
    features, labels, people = three_classes()
    labels = np.where((labels == "b") & (people != "w"), "a", labels)
    found = cross_classify(features, labels, people, "xgboost", classifier_parameters=SMALL)
    assert found.classes.loc["b", "sensitivity"] == 0
    assert found.subjects.index.tolist() == list("wxyz")


def test_tuning_finds_a_kernel_narrow_enough_for_stripes_and_is_repeatable():
    x = np.random.default_rng(0).uniform(0, 12, (300, 1))
    rows = x, x[:, 0].astype(int) % 2, np.arange(300) % 4
    plain = cross_classify(*rows, folds=2, log_inputs=False)
    tuned, again = (
        cross_classify(*rows, folds=2, log_inputs=False, tune=14, tuning_folds=2, jobs=n) for n in (1, 2)
    )
    assert tuned.metrics["accuracy"] > plain.metrics["accuracy"] + 0.1
    pd.testing.assert_frame_equal(tuned.predictions, again.predictions)


def test_unknown_names_are_refused_with_the_choices():
    with pytest.raises(InputError, match="Did you mean 'xgboost'"):
        make_classifier("xgbost")
    with pytest.raises(InputError, match="parameter of svm 'depth'"):
        make_classifier("svm", parameters={"depth": 3})


def test_thinning_keeps_a_rare_class_whole_and_spreads_over_the_rest():
    labels = np.r_[np.zeros(10_000, int), np.ones(20, int)]
    kept = thinned(labels, 200)
    assert np.bincount(labels[kept]).tolist() == [100, 20]
    assert np.diff(kept).max() <= 101


@pytest.mark.parametrize("seed", range(3))
def test_the_threshold_reaches_the_best_point_of_the_roc_curve(seed):
    random, sides = np.random.default_rng(seed), np.repeat([0, 1], [70, 30])
    values = (random.normal(size=100) + sides).round(1)
    is_high = values > best_threshold(values, sides)
    false, true, _ = roc_curve(sides, values)
    assert is_high[70:].mean() - is_high[:70].mean() == pytest.approx((true - false).max())


@pytest.mark.parametrize("activation", ["sigmoid", "rbf"])
def test_an_extreme_learning_machine_separates_circles(activation):
    rows, labels = make_circles(300, noise=0.05, factor=0.4, random_state=0)
    machine = ELMClassifier(activation, random_state=0).fit(2 * rows[:200], labels[:200])
    assert machine.score(2 * rows[200:], labels[200:]) > 0.95


@parametrize_with_checks([ELMClassifier("rbf")])
def test_the_extreme_learning_machine_is_a_scikit_learn_estimator(estimator, check):
    check(estimator)


def test_tuning_leaves_optunas_verbosity_as_it_was(capfd):
    optuna.logging.set_verbosity(optuna.logging.INFO)
    table = feature_table()
    cross_classify(table.filter(like="@"), table["state"], table["subject"], "lda", tune=2, jobs=2)
    assert (optuna.logging.get_verbosity(), capfd.readouterr().err) == (optuna.logging.INFO, "")
