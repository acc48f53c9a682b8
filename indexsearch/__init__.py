"""Find short EEG formulas that tell two states apart, and run them on new recordings.

The public names are those in ``__all__`` here and in `features`, `evaluation`, `report` and `simulate`.
"""

from typing import TYPE_CHECKING

from indexsearch import compatibility as _compatibility
from indexsearch.support.lazy import on_first_use as _on_first_use

__version__ = "0.3.0"
__all__ = [
    "Cohort",
    "Comparison",
    "Detector",
    "ELMClassifier",
    "Evaluation",
    "Front",
    "Index",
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
    from indexsearch.detectors.detector import Detector
    from indexsearch.detectors.summary import summarise
    from indexsearch.discovery.procedure import IndexProblem, SearchInterrupted
    from indexsearch.errors import IndexSearchWarning, InputError, ObjectiveError
    from indexsearch.estimators.searcher import IndexSearch
    from indexsearch.estimators.transformers import IndexTransformer
    from indexsearch.evaluation.classifiers.elm import ELMClassifier
    from indexsearch.evaluation.results.evaluation import Evaluation
    from indexsearch.formula.index import Index
    from indexsearch.io.fetch import fetch
    from indexsearch.notes import Note
    from indexsearch.search.front import Front
    from indexsearch.search.goals import Objective
    from indexsearch.settings.keywords import Settings
    from indexsearch.settings.problem import Problem, load_problem
    from indexsearch.workflow.apply import apply
    from indexsearch.workflow.compare import Comparison, compare
    from indexsearch.workflow.demo import demo
    from indexsearch.workflow.detect import detect, plot_night
    from indexsearch.workflow.discover import discover, load_cohort
    from indexsearch.workflow.evaluate.job import evaluate
    from indexsearch.workflow.export import export
    from indexsearch.workflow.extract import extract
    from indexsearch.workflow.fit import fit_detector
    from indexsearch.workflow.inspection import inspect
    from indexsearch.workflow.listing import list_formulas
    from indexsearch.workflow.report import choose, write_report
    from indexsearch.workflow.storage.run import Run
else:
    __getattr__, __dir__ = _on_first_use(globals())
