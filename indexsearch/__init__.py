"""Find short EEG formulas that tell two states apart, and run them on new recordings.

The public names are those in ``__all__`` here and in `features`, `evaluation`, `report` and `simulate`.
"""

from typing import TYPE_CHECKING

from indexsearch import compatibility as _compatibility
from indexsearch.support.lazy import on_first_use as _on_first_use

__version__ = "0.4.0"
__all__ = [
    "Cohort",
    "Comparison",
    "Detector",
    "ELMClassifier",
    "EpochFeatures",
    "Evaluation",
    "Explanation",
    "Front",
    "Index",
    "IndexClassifier",
    "IndexProblem",
    "IndexSearch",
    "IndexSearchWarning",
    "IndexTransformer",
    "InputError",
    "Note",
    "Objective",
    "ObjectiveError",
    "Problem",
    "Run",
    "SearchInterrupted",
    "Settings",
    "Study",
    "apply",
    "choose",
    "compare",
    "demo",
    "detect",
    "discover",
    "evaluate",
    "evaluation",
    "export",
    "extract",
    "features",
    "fetch",
    "fit_detector",
    "inspect",
    "list_formulas",
    "load_cohort",
    "load_problem",
    "plot_night",
    "report",
    "simulate",
    "summarise",
    "write_report",
]

_compatibility.keep_old_paths_importable()
_restored = _compatibility.restored

if TYPE_CHECKING:
    from indexsearch import evaluation, features, report, simulate
    from indexsearch.cohort.cohort import Cohort
    from indexsearch.errors import IndexSearchWarning, InputError, ObjectiveError
    from indexsearch.estimators.classifier import IndexClassifier
    from indexsearch.estimators.search import IndexSearch
    from indexsearch.estimators.transformer import IndexTransformer
    from indexsearch.estimators.trials import EpochFeatures
    from indexsearch.evaluation.evaluation import Evaluation
    from indexsearch.exports.export import export
    from indexsearch.formula.index import Index
    from indexsearch.io.fetch import fetch
    from indexsearch.model.detector import Detector
    from indexsearch.model.elm import ELMClassifier
    from indexsearch.model.summary import summarise
    from indexsearch.notes import Note
    from indexsearch.search.explaining import Explanation
    from indexsearch.search.front import Front, SearchInterrupted
    from indexsearch.search.objectives.definitions import Objective
    from indexsearch.settings.keywords import Settings
    from indexsearch.settings.problem import Problem, load_problem
    from indexsearch.study.apply import apply
    from indexsearch.study.compare import Comparison, compare
    from indexsearch.study.demo import demo
    from indexsearch.study.detect import detect, list_formulas, plot_night
    from indexsearch.study.detectors import fit_detector
    from indexsearch.study.evaluate import evaluate
    from indexsearch.study.extract import extract
    from indexsearch.study.inspection import inspect
    from indexsearch.study.problem import IndexProblem
    from indexsearch.study.report import choose, write_report
    from indexsearch.study.run import Run
    from indexsearch.study.study import Study, discover, load_cohort
else:
    __getattr__, __dir__ = _on_first_use(globals())
