"""What a front is compared with: the classic ratios, and formulas without muscle activity."""

import numpy as np
import pandas as pd

from indexsearch.cohort.cohort import Cohort
from indexsearch.designs import design_of
from indexsearch.errors import InputError
from indexsearch.features.columns import (
    describe_column,
    is_fast_band,
    is_frontal_delta,
    is_safe_from_muscle,
    split_column,
)
from indexsearch.formula.chain import Chain
from indexsearch.formula.compute import with_chain
from indexsearch.formula.index import Index
from indexsearch.formula.named import classic_formulas
from indexsearch.notes import Note
from indexsearch.search.front import Front
from indexsearch.search.scoring import SCORES, FormulaScorer
from indexsearch.search.space.terms import chaotic_columns
from indexsearch.settings.search import brief
from indexsearch.support.parallel import Workers

_MOST_ROWS = 5000
# A feature follows the fast bands if its rank correlation with them is at least this large.
_FOLLOWS = 0.5


def muscle_columns(cohort: Cohort) -> list[str]:
    """Return the columns of the bands from 30 Hz up, and of other features that rise and fall with them."""
    fast = [name for name in cohort.features if is_fast_band(name, cohort.extraction)]
    others = [
        name
        for name in cohort.features
        if name not in fast and not is_safe_from_muscle(name, cohort.extraction)
    ]
    if not fast or not others:
        return fast
    rows = cohort.features[[*fast, *others]].iloc[:: len(cohort.features) // _MOST_ROWS + 1]
    people = rows.groupby(cohort.epochs["subject"])
    ranks = people.rank(pct=True) if design_of(cohort).rows.compares_within_people else people.mean().rank()
    # A relative power depends on the other bands too, so it is the second choice.
    powers = [name for name in fast if describe_column(name, cohort.extraction).is_power] or fast

    def follows(name: str) -> bool:
        beside = [each for each in powers if split_column(each)[1] == split_column(name)[1]] or powers
        with np.errstate(all="ignore"):
            return bool(abs(ranks[name].corr(ranks[beside].mean(axis=1), min_periods=3)) >= _FOLLOWS)

    return [*fast, *filter(follows, others)]


def chaos_notes(front: Front) -> list[Note]:
    """Return a note if the search had chaotic features and band powers, but chose no chaotic term."""
    chaotic = chaotic_columns(front.study.cohort, front.left_out) if front.study else []
    return [Note("no_chaotic_term")] if chaotic and set(chaotic).isdisjoint(front.best.columns) else []


def artefact_notes(index: Index, cohort: Cohort) -> list[Note]:
    """Return a note that names any terms of an index that may measure muscle or eye movement."""
    is_safe = all(is_safe_from_muscle(name, cohort.extraction) for name in index.columns)
    muscle = [] if is_safe else [name for name in muscle_columns(cohort) if name in index.columns]
    eyes = [name for name in index.columns if is_frontal_delta(name, cohort.extraction)]
    suspects = {kind: names for kind, names in (("muscle", muscle), ("eyes", eyes)) if names}
    return [Note(f"may_be_{'_and_'.join(suspects)}", **suspects)] if suspects else []


def classic_references(scorer: FormulaScorer, chain: Chain) -> pd.DataFrame:
    """Score each classic ratio at its best channel, with the steps that the formulas of the front have."""
    rows = []
    for name, by_channel in classic_formulas(scorer.cohort.features.columns).items():
        indices = [Index(with_chain(formula, chain)) for formula in by_channel.values()]
        scores = np.array([scorer.objectives(index) for index in indices])
        if not np.isnan(scores[:, 0]).all():
            best = np.nanargmax(scores[:, 0])
            rows.append([name, indices[best].formula, indices[best].terms, *scores[best]])
    return pd.DataFrame(rows, columns=["name", *SCORES])


def without_fast_bands(scorer: FormulaScorer, front: Front, workers: Workers) -> pd.DataFrame:
    """Find the best formula of each size without the `muscle_columns`, if any row of the front has one."""
    from indexsearch.search.nsga2 import FormulaProblem, evolve
    from indexsearch.search.objectives.designs import objectives_of

    cohort, settings = scorer.cohort, scorer.settings
    fast = muscle_columns(cohort)
    if not any(set(fast) & set(index.columns) for index in front):
        return front.without_fast_bands
    slow_settings = brief(settings).model_copy(update={"forbid": (*settings.forbid, *fast), "start_from": ()})
    try:
        problem = FormulaProblem(objectives_of(cohort).scorer(cohort, slow_settings), cohort, slow_settings)
        *_, result = evolve(problem, workers.threads)
        indices = [Index(formula) for formula, *_ in result.front()]
    except InputError:  # The limits, or the features, allow no such formula.
        return front.without_fast_bands
    # That search fitted a ridge of its own, so its formulas are scored again beside the front.
    scores = scorer.table(indices).sort_values(
        ["terms", "separation"], ascending=[True, False], kind="stable"
    )
    return scores.drop_duplicates("terms", ignore_index=True)
