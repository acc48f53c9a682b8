"""The objectives of a search for any formula, whether or not the search could have found it."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from indexsearch.cohort.cohort import Cohort
from indexsearch.designs import design_of
from indexsearch.errors import InputError
from indexsearch.formula.chain import Step, level_in, smoother_in
from indexsearch.formula.channels import readings
from indexsearch.formula.compute import chain_in
from indexsearch.formula.index import Index
from indexsearch.search.objectives.definitions import NO_EXTENSIONS, Extensions
from indexsearch.search.space.terms import with_smoother_of
from indexsearch.search.strategies import strategy_of
from indexsearch.settings.search import SearchSettings

if TYPE_CHECKING:
    from indexsearch.search.objectives.scorers import Scorer

SCORES = ["formula", "terms", "separation", "oscillation"]
_NO_LIMITS = {"require": (), "forbid": (), "scale_free": False}


class FormulaScorer:
    """Scores formulas as a search of this cohort with these settings does, by the same kernel and ridge."""

    def __init__(
        self, cohort: Cohort, settings: SearchSettings, extensions: Extensions = NO_EXTENSIONS
    ) -> None:
        self.cohort = cohort
        self.settings = settings
        self._extensions = extensions
        self._has_order = bool(cohort.epochs["follows"].any())
        self._known: dict[tuple[Step | None, bool, bool], Scorer | None] = {}

    def _scorers(self, index: Index) -> Iterator["Scorer"]:
        """Yield the search's scorer for an index's steps, and then one that also has the excluded columns."""
        chain = chain_in(index)
        smoother, has_level = smoother_in(chain), bool(level_in(chain))
        for is_limited in (True, False):
            key = (smoother, has_level, is_limited)
            if key not in self._known:
                self._known[key] = None
                with contextlib.suppress(InputError):  # The design has no objective for such a formula.
                    cohort = design_of(self.cohort).rows.normalised(
                        self.cohort, "recording" if has_level else "none"
                    )
                    settings = with_smoother_of(index, self.settings).model_copy(
                        update={} if is_limited else _NO_LIMITS
                    )
                    self._known[key] = strategy_of(settings.objectives).scorer(
                        cohort, settings, self._extensions
                    )
            if scorer := self._known[key]:
                yield scorer

    def has_columns_of(self, index: Index) -> bool:
        """Tell whether the cohort has every feature that an index reads."""
        return bool(readings([index.formula], self.cohort.features.columns))

    def objectives(self, index: Index) -> tuple[float, float]:
        """Return separation and oscillation. They are NaN if an index is constant or has no logarithm."""
        for scorer in self._scorers(index):
            if readings([index.formula], scorer.terms.columns):
                separation, oscillation = scorer.score_formula(index.formula)
                return separation, oscillation if self._has_order else np.nan
        return np.nan, np.nan

    def table(self, indices: Sequence[Index]) -> pd.DataFrame:
        """Return a row of `SCORES` for each index."""
        rows = [[index.formula, index.terms, *self.objectives(index)] for index in indices]
        return pd.DataFrame(rows, columns=SCORES)
