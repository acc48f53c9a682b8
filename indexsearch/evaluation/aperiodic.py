"""The score of the first index after the 1/f slope and the alpha frequency are regressed out."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from indexsearch.cohort.cohort import Cohort
from indexsearch.designs.checks import Check
from indexsearch.evaluation.artefacts import check_loss
from indexsearch.evaluation.evidence import Evidence
from indexsearch.evaluation.folds import CrossValidation, Variant
from indexsearch.evaluation.schema import WITHOUT_SLOPE
from indexsearch.features.columns import split_column
from indexsearch.formula.compute import chain_in, with_chain
from indexsearch.formula.index import Index
from indexsearch.formula.steps import Array
from indexsearch.metrics.threshold import logs_if_positive
from indexsearch.model.classifiers import NO_CLASSIFIER
from indexsearch.notes import Note
from indexsearch.search.filtering import electrodes_of

FEATURES = ("aperiodic_exponent", "alpha_peak")
# With fewer observations than this for each coefficient, the electrodes are averaged.
_OBSERVATIONS_PER_COEFFICIENT = 10


def _covariates(formula: str, spectral: Cohort, observations: int) -> Array:
    """Return the 1/f slope and alpha frequency at a formula's electrodes, smoothed as the formula is."""
    electrodes = electrodes_of(Index(formula))
    smoother = tuple(step for step in chain_in(formula) if step.kind == "smooth")
    columns = []
    for feature in FEATURES:
        names = [name for name in spectral.features if split_column(name)[0] == feature]
        names = [name for name in names if split_column(name)[1] in electrodes] or names
        own = pd.DataFrame(
            {name: spectral.values(Index(with_chain(f"`{name}`", smoother))) for name in names}
        )
        columns.append(
            own if observations >= _OBSERVATIONS_PER_COEFFICIENT * 2 * len(names) else own.mean(axis=1)
        )
    return pd.concat(columns, axis=1).to_numpy()


def beyond_slope_and_peak(cv: CrossValidation, formulas: Mapping[int, str]) -> Iterator[Variant]:
    """Regress each fold's log index on the slope and the peak in its training people; score the residuals.

    The outcome is not in the regression, so the two features get the credit for all that they could explain.
    """
    cohort, rows = cv.cohort, cv.design.rows
    has_both = set(FEATURES) <= {split_column(name)[0] for name in cohort.features}
    spectral = cohort if has_both else cv.read_again(features=FEATURES)
    if not spectral:
        return
    decision_values = np.full(len(cv.fold_of), np.nan)
    people = cohort.epochs["subject"]
    for fold, formula in formulas.items():
        is_held = cv.fold_of == fold
        values = cohort.values(Index(formula))
        is_fitted = ~is_held & ~np.isnan(rows.outcomes(cohort))
        direction = cv.design.metrics.oriented(values[~is_held], cv.without(fold))[0]
        both = np.column_stack(
            [direction * logs_if_positive(values), _covariates(formula, spectral, is_fitted.sum())]
        )
        table = pd.DataFrame(rows.pooled(both, cohort))
        fitted = table[is_fitted].dropna()
        if rows.compares_within_people and (len(fitted) > fitted.groupby(people).ngroups):
            fitted = fitted - fitted.groupby(people).transform("mean")
        fitted = (fitted - fitted.mean()).to_numpy()
        centred = (table - table[is_fitted].mean()).to_numpy()
        slopes = np.linalg.lstsq(fitted[:, 1:], fitted[:, 0], rcond=None)[0]
        decision_values[is_held] = cv.fit_decision_function(
            centred[:, 0] - np.nan_to_num(centred[:, 1:]) @ slopes, fold
        )
    yield Variant(cv.propose.names[0] + WITHOUT_SLOPE, decision_values, formulas)


def slope_check(evidence: Evidence) -> Iterator[Check]:
    """Check how much the first index loses without the slope and the peak, if those could be computed."""
    if (evidence.cv.propose.names[0] + WITHOUT_SLOPE, NO_CLASSIFIER) in evidence.scores.rows:
        cause = "only the 1/f slope or the alpha frequency"
        yield check_loss(evidence, "1/f slope and alpha peak", WITHOUT_SLOPE, Note("without_slope"), cause)
