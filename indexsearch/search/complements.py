"""Several indices that complement each other: each is searched on what the earlier ones get wrong."""

from dataclasses import replace

import numpy as np

from indexsearch.cohort.cohort import Cohort
from indexsearch.cohort.weights import class_weights, condensed
from indexsearch.designs import design_of
from indexsearch.designs.protocol import Values
from indexsearch.errors import InputError
from indexsearch.formula.index import Index
from indexsearch.metrics.threshold import logs_if_positive
from indexsearch.notes import warn
from indexsearch.search.nsga2 import FormulaProblem, evolve
from indexsearch.search.objectives.designs import objectives_of
from indexsearch.search.space.terms import with_smoother_of
from indexsearch.search.strategies import with_scale_decided
from indexsearch.settings.search import SearchSettings
from indexsearch.support.lazy import why_no_xgboost
from indexsearch.support.parallel import SERIAL, Workers, single_threaded_blas
from indexsearch.support.progress import progress

_MOST_ROWS = 20_000
# Small trees, so that their errors on the training people are much like those on new ones.
_TREES = {"max_depth": 3, "eta": 0.25, "nthread": 1}
_ROUNDS = 40
# Only the best separation is wanted, and a sparse fit starts the search close to it.
_BUDGET = {"generations": 3, "local_steps": 30, "population": 24, "start_from": ()}


def _predicted(indices: list[Index], cohort: Cohort, seed: int) -> Values:
    """Fit boosted trees to the indices, and return their prediction of every row's outcome."""
    if advice := why_no_xgboost():
        raise InputError(advice)
    import xgboost

    design = design_of(cohort)
    values = np.column_stack([cohort.values(index) for index in indices])
    logs = design.rows.pooled(np.column_stack([logs_if_positive(column) for column in values.T]), cohort)
    weights = design.rows.weights(cohort)
    rows, shares = condensed(class_weights(cohort) if weights is None else weights, _MOST_ROWS)
    training = xgboost.DMatrix(
        logs[rows], design.rows.outcomes(cohort)[rows], weight=shares * len(rows), nthread=1
    )
    trees = xgboost.train(
        {**_TREES, "objective": objectives_of(cohort).loss, "seed": seed}, training, _ROUNDS
    )
    return trees.inplace_predict(logs).astype(float)


@single_threaded_blas()
def with_complements(
    first: Index, cohort: Cohort, settings: SearchSettings, workers: Workers = SERIAL
) -> list[Index]:
    """Return `first` and its complements, ``settings.indices`` in all, within the search's limits."""
    indices = [first]
    short_search = with_smoother_of(first, with_scale_decided(cohort, settings)).model_copy(update=_BUDGET)
    with progress("Adding indices" if workers is not SERIAL else None, settings.indices - 1) as advance:
        while len(indices) < settings.indices:
            predicted = _predicted(indices, cohort, settings.seed)
            scorer = objectives_of(cohort).scorer_of_errors(cohort, short_search, predicted)
            *_, result = evolve(FormulaProblem(scorer, cohort, short_search), workers.threads)
            outcome = result.outcome()
            taken = {index.formula for index in indices}
            fresh = [row for row in outcome["front"] + outcome["runners_up"] if row[0] not in taken]
            if not fresh:
                warn("too_few_indices", found=len(indices), asked=settings.indices)
                break
            formula = max(fresh, key=lambda row: row[2])[0]
            indices.append(replace(first, formula=formula, origin={"scaling": dict(settings.scaling)}))
            advance()
    return indices
