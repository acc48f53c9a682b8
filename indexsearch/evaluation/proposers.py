"""Where the indices under study come from in each fold."""

from collections.abc import Mapping
from dataclasses import dataclass

from indexsearch.cohort.cohort import Cohort
from indexsearch.evaluation.tables import DISCOVERED
from indexsearch.search.discovery import find_front
from indexsearch.settings.search import SearchSettings
from indexsearch.support.parallel import SERIAL


@dataclass(frozen=True)
class Proposer:
    """Fixed formulas by name and, if it has search settings, a search of the training people."""

    fixed: Mapping[str, str]
    search: SearchSettings | None = None

    @property
    def names(self) -> list[str]:
        """The names of the indices."""
        return [*([DISCOVERED] if self.search else []), *self.fixed]

    def __call__(self, training: Cohort) -> dict[str, str]:
        """Give each index's formula."""
        if self.search is None:
            return dict(self.fixed)
        return {DISCOVERED: find_front(training, self.search, SERIAL).best.formula, **self.fixed}
