"""Scoring indices and classifiers on people that they were not fitted on."""

from typing import TYPE_CHECKING

from indexsearch.support.lazy import on_first_use as _on_first_use

__all__ = [
    "CLASSIFIERS",
    "Classification",
    "ELMClassifier",
    "bootstrap_interval",
    "class_metrics",
    "confusion_matrix",
    "cross_classify",
    "electrode_ranking",
    "fisher_ranking",
    "forest_ranking",
    "kruskal_table",
    "make_classifier",
    "mean_metrics",
    "sign_flip_test",
    "transition_timing",
    "wilcoxon_table",
]

if TYPE_CHECKING:
    from indexsearch.evaluation.multiclass import Classification, cross_classify
    from indexsearch.metrics.confusion import class_metrics, confusion_matrix, mean_metrics
    from indexsearch.metrics.epoch_tests import kruskal_table, wilcoxon_table
    from indexsearch.metrics.statistics import bootstrap_interval, sign_flip_test
    from indexsearch.metrics.timing import transition_timing
    from indexsearch.model.classifiers import CLASSIFIERS, make_classifier
    from indexsearch.model.elm import ELMClassifier
    from indexsearch.model.selection import electrode_ranking, fisher_ranking, forest_ranking
else:
    __getattr__, __dir__ = _on_first_use(globals())
