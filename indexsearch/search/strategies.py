"""The two search strategies, ours and that of Stancin et al. (2021), and whether a search is scale-free.

The report imports this module for its labels, so the compiled search is imported only where it is used.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from math import ceil
from typing import TYPE_CHECKING, Any, cast

import pandas as pd

from indexsearch.cohort.cohort import Cohort
from indexsearch.cohort.labs import lab_of
from indexsearch.designs import design_of
from indexsearch.designs.protocol import Values
from indexsearch.errors import InputError, option, unknown
from indexsearch.features.columns import split_column
from indexsearch.features.gain import degrees_of, scaling_of
from indexsearch.notes import Note, inform, warn
from indexsearch.search.objectives.definitions import Extensions, Objective, ObjectiveSet
from indexsearch.search.space.limits import channels_of
from indexsearch.settings.search import SearchSettings
from indexsearch.support.parallel import Checkpoint, Workers

if TYPE_CHECKING:
    from indexsearch.search.archive import SearchResult
    from indexsearch.search.nsga2 import FormulaProblem
    from indexsearch.search.objectives.scorers import Scorer
    from indexsearch.search.stancin import StancinScorer


def _worst_lab(values: Values, cohort: Cohort) -> float:
    """Return the mean score of the people of the lab where an index does worst."""
    return float(design_of(cohort).metrics.of_each(values, cohort).groupby(lab_of(cohort)).mean().min())


def _worst_quarter(values: Values, cohort: Cohort) -> float:
    """Return the mean score of the quarter of the people in whom an index does worst."""
    scores = design_of(cohort).metrics.of_each(values, cohort).dropna()
    return float(scores.nsmallest(ceil(len(scores) / 4)).mean())


def _count_channels(columns: list[str]) -> float:
    return len({channel for column in columns for channel in channels_of(column)})


_OPTIONAL = {
    "worst_lab": Objective("worst_lab", _worst_lab),
    "worst_quarter": Objective("worst_quarter", _worst_quarter),
}


class Sparse:
    """Short formulas by the design's own objectives, with the size chosen on people left out."""

    axes = ("Separation", "Oscillation (jitter / step)")
    methods = "search-sparse.html"
    """The template of its sentences in a methods section."""
    scores_references = True
    """Whether the classic ratios and the best formulas without fast bands are scored beside the front."""

    def prefers_scale_free(self, cohort: Cohort) -> bool:
        """Tell whether a mere difference in the gain of recordings could pass for a good index."""
        return design_of(cohort).rows.compares_recordings(cohort)

    def inner_folds(self, cohort: Cohort, settings: SearchSettings) -> list[list[str]]:
        """Split the people into the folds that choose the size and score the baselines."""
        # Most of what made the size vary with the seed was who shared a fold.
        seed = 0 if settings.size_rule == "steady" else settings.seed
        return design_of(cohort).rows.folds(cohort, settings.inner_folds, seed)

    def scorer(self, cohort: Cohort, settings: SearchSettings, extensions: Extensions) -> Scorer:
        """Make the design's compiled scorer, extended by any objectives that are computed in Python."""
        from indexsearch.features.cost import Costs
        from indexsearch.search.objectives.designs import objectives_of
        from indexsearch.search.objectives.extended import ExtendedScorer

        objective_set = ObjectiveSet.from_names(settings.objectives, extensions.objectives)
        compiled = objectives_of(cohort).scorer(cohort, settings)
        if objective_set.columns == compiled.objective_set.columns and not extensions.objectives:
            compiled.objective_set = objective_set
            return compiled
        of_values = {
            name: objective
            for name, objective in (_OPTIONAL | dict(extensions.objectives)).items()
            if name in objective_set.directions
        }
        of_columns: dict[str, Any] = (
            {"channels": _count_channels} if "channels" in objective_set.directions else {}
        )
        if "cost" in objective_set.directions:
            of_columns["cost"] = Costs(compiled.terms.columns, cohort.extraction, settings.feature_costs)
        return ExtendedScorer(compiled, cohort, objective_set, of_values, of_columns)

    def search(
        self,
        problem: FormulaProblem,
        workers: Workers,
        checkpoint: Checkpoint,
        extensions: Extensions,
    ) -> Iterator[SearchResult]:
        """Search by the method that the settings name, yielding what has been found as it goes."""
        from indexsearch.search.exact import enumerate_front

        if problem.settings.method == "exact":
            return enumerate_front(problem.scorer, problem.settings, workers, checkpoint)
        return self._evolve(problem, workers, extensions)

    def _evolve(
        self, problem: FormulaProblem, workers: Workers, extensions: Extensions
    ) -> Iterator[SearchResult]:
        from indexsearch.search.nsga2 import evolve

        return evolve(problem, workers.threads, extensions)

    def unvalidated_size(self, rows: list[list[Any]], settings: SearchSettings) -> int:
        """Choose the size where there are no folds."""
        return settings.max_terms


class Published(Sparse):
    """Dense ratios by the paper's two objectives, with the formula picked on training fit."""

    axes = ("Separation (1 / O1)", "Oscillation (O2)")
    methods = "search-published.html"
    scores_references = False

    def prefers_scale_free(self, cohort: Cohort) -> bool:
        """Return False, because the paper's ratios of powers are scale-free already."""
        return False

    def inner_folds(self, cohort: Cohort, settings: SearchSettings) -> list[list[str]]:
        """Return no folds, because the paper chooses on the training people."""
        return []

    def scorer(self, cohort: Cohort, settings: SearchSettings, extensions: Extensions) -> Scorer:
        """Make the scorer of the paper's two objectives."""
        from indexsearch.search.stancin import StancinScorer

        if cohort.design != "step":
            raise InputError("The objectives of stancin2021 need transitions. Use them with the design step.")
        if extensions.objectives:
            raise InputError(
                "Your own objective replaces the separation of `step`. Use it with that problem."
            )
        return StancinScorer(cohort, settings)

    def _evolve(
        self, problem: FormulaProblem, workers: Workers, extensions: Extensions
    ) -> Iterator[SearchResult]:
        from indexsearch.search.stancin import evolve_dense

        if problem.settings.algorithm != "nsga2" or extensions.algorithm or extensions.callback:
            raise InputError(
                "The dense search of stancin2021 is the paper's NSGA-II. Drop algorithm and callback."
            )
        return evolve_dense(cast("StancinScorer", problem.scorer), problem.settings)

    def unvalidated_size(self, rows: list[list[Any]], settings: SearchSettings) -> int:
        """Return the smallest size among the rows that are on the front of the paper's two objectives."""
        table = pd.DataFrame(rows, columns=["formula", "terms", "separation", "oscillation"])
        ordered = table.sort_values(["separation", "oscillation"], ascending=[False, True])
        is_beaten = ordered["oscillation"] >= ordered["oscillation"].cummin().shift()
        return int(ordered["terms"][~is_beaten].min())


def strategy_of(objectives: object) -> Sparse:
    """Return the strategy that the setting ``objectives`` asks for."""
    return Published() if objectives == "stancin2021" else Sparse()


def _has_scale_free_formulas(cohort: Cohort, settings: SearchSettings) -> bool:
    degrees = list(degrees_of(list(cohort.features), cohort.extraction, settings.scaling).values())
    return 0 in degrees or (settings.max_terms > 1 and len(degrees) - degrees.count(None) > 1)


def with_scale_decided(cohort: Cohort, settings: SearchSettings) -> SearchSettings:
    """Decide ``scale_free`` if it is None, from the labels and recordings and not from the signal."""
    names = [name for column in cohort.features for name in (column, split_column(column)[0])]
    if unknown_names := [name for name in settings.scaling if name not in names]:
        raise unknown(f"feature in {option('scaling')}", unknown_names[0], dict.fromkeys(names))
    if settings.scale_free is not None:
        return settings
    is_wanted = strategy_of(settings.objectives).prefers_scale_free(cohort)
    return settings.model_copy(
        update={"scale_free": is_wanted and _has_scale_free_formulas(cohort, settings)}
    )


def announce_scale(cohort: Cohort, asked: SearchSettings, decided: SearchSettings) -> None:
    """Say why a search is scale-free, and how the columns that do not declare it are taken to scale."""
    if asked.scale_free is None and design_of(cohort).rows.compares_recordings(cohort):
        inform("only_scale_free" if decided.scale_free else "no_scale_free_formula")
    if not decided.scale_free:
        return
    assumed = defaultdict[tuple[str, str], dict[str, None]](dict)
    for column in cohort.features:
        scaling = scaling_of(column, cohort.extraction, decided.scaling)
        if scaling.source != "declared":
            assumed[scaling][split_column(column)[0]] = None
    for (kind, source), features in assumed.items():
        if source == "name":
            inform("scaling_from_names", scale=Note(f"scales_as_{kind}"), features=features)
        else:
            warn("scaling_assumed", scale=Note(f"scales_as_{kind}"), features=features)
