"""The objectives of a step between two sides."""

from indexsearch.cohort.cohort import Cohort
from indexsearch.search.objectives.scorers import CompiledScorer
from indexsearch.search.objectives.step import kernel  # noqa: F401  Importing it declares it.
from indexsearch.search.objectives.step.layout import lay_out
from indexsearch.search.space.terms import fit_terms
from indexsearch.settings.search import SearchSettings


class StepScorer(CompiledScorer):
    """The `step` objectives."""

    def __init__(
        self, cohort: Cohort, settings: SearchSettings, calibrate: bool = True, in_order: bool = True
    ) -> None:
        terms = fit_terms(cohort, settings, calibrate)
        super().__init__(terms, settings, lay_out(cohort, terms, settings, in_order))
