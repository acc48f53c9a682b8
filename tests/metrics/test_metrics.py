import numpy as np
import pytest
from sklearn import metrics

from indexsearch.evaluation import class_metrics, confusion_matrix, mean_metrics


def test_guragains_confusion_matrix_gives_the_published_figures():
    table = [[416, 20, 52, 0], [32, 393, 44, 19], [57, 46, 385, 0], [0, 18, 0, 168]]
    figures = mean_metrics(table)[["accuracy", "sensitivity", "f1"]]
    assert list(figures) == pytest.approx([0.8255, 0.8375, 0.8370], abs=1e-4)
    assert list(class_metrics(table)["f1"][1:3]) == pytest.approx([0.8145, 0.7946], abs=1e-4)


@pytest.mark.parametrize("classes", [2, 3, 5])
def test_figures_agree_with_scikit_learn(classes):
    random = np.random.default_rng(classes)
    true = random.integers(classes, size=200)
    predicted = np.where(random.random(200) < 0.6, true, random.integers(classes, size=200))
    confusion = confusion_matrix(true, predicted)
    np.testing.assert_array_equal(confusion, metrics.confusion_matrix(true, predicted))
    assert mean_metrics(confusion).drop("specificity").to_dict() == pytest.approx(
        {
            "accuracy": metrics.accuracy_score(true, predicted),
            "balanced_accuracy": metrics.balanced_accuracy_score(true, predicted),
            "mcc": metrics.matthews_corrcoef(true, predicted),
            "precision": metrics.precision_score(true, predicted, average="macro"),
            "sensitivity": metrics.recall_score(true, predicted, average="macro"),
            "f1": metrics.f1_score(true, predicted, average="macro"),
        }
    )
    assert class_metrics(confusion)["specificity"][0] == pytest.approx(np.mean(predicted[true != 0] != 0))


def test_a_class_that_is_never_predicted_scores_zero_and_one_that_never_occurs_is_not_averaged():
    assert mean_metrics(confusion_matrix(["a", "b"], ["a", "a"]))[["precision", "mcc"]].tolist() == [0.25, 0]
    assert mean_metrics(confusion_matrix(["a", "a"], ["a", "b"]))["balanced_accuracy"] == 0.5
