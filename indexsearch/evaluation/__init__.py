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
    from indexsearch.evaluation.classifiers.catalogue import CLASSIFIERS, make_classifier
    from indexsearch.evaluation.classifiers.elm import ELMClassifier
    from indexsearch.evaluation.classifiers.multiclass import Classification, cross_classify
    from indexsearch.evaluation.classifiers.selection import electrode_ranking, fisher_ranking, forest_ranking
    from indexsearch.evaluation.statistics import bootstrap_interval, sign_flip_test
    from indexsearch.measures.epoch_tests import kruskal_table, wilcoxon_table
    from indexsearch.measures.metrics import class_metrics, confusion_matrix, mean_metrics
    from indexsearch.measures.timing import transition_timing
else:
    __getattr__, __dir__ = _on_first_use(globals())
