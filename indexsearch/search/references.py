"""What stands beside a front: the classic ratios, the single features, and formulas without muscle."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from indexsearch.cohort.cohort import Cohort
from indexsearch.cohort.labs import evened, lab_of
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
from indexsearch.formula.expression import Column
from indexsearch.formula.index import Index
from indexsearch.formula.named import BEST_CLASSIC, BEST_FEATURE, classic_formulas
from indexsearch.formula.parser import to_text
from indexsearch.notes import Note
from indexsearch.search.front import Front
from indexsearch.search.scoring import SCORES, FormulaScorer
from indexsearch.support.parallel import Workers

_MOST_ROWS, _FOLLOWS = 5000, 0.5


def muscle_columns(cohort: Cohort) -> list[str]:
    """Name the bands from 30 Hz up, and the other features that rise and fall with them."""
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


def artefact_notes(index: Index, cohort: Cohort) -> list[Note]:
    """Say which of a formula's terms may be muscle or eye movement."""
    is_safe = all(is_safe_from_muscle(name, cohort.extraction) for name in index.columns)
    muscle = [] if is_safe else [name for name in muscle_columns(cohort) if name in index.columns]
    eyes = [name for name in index.columns if is_frontal_delta(name, cohort.extraction)]
    found = {kind: names for kind, names in (("muscle", muscle), ("eyes", eyes)) if names}
    return [Note(f"may_be_{'_and_'.join(found)}", **found)] if found else []


def classic_references(scorer: FormulaScorer, chain: Chain) -> pd.DataFrame:
    """Score each classic ratio at its best channel, with the steps that the formulas of the front have."""
    rows = []
    for name, by_channel in classic_formulas(scorer.cohort.features.columns).items():
        scores = scorer.table([Index(with_chain(formula, chain)) for formula in by_channel.values()])
        if scores["separation"].count():
            rows.append([name, *scores.loc[scores["separation"].idxmax()]])
    return pd.DataFrame(rows, columns=["name", *SCORES])


def without_fast_bands(scorer: FormulaScorer, front: Front, workers: Workers) -> pd.DataFrame:
    """Find the best formula of each size without the `muscle_columns`, if any row of the front has one."""
    from indexsearch.search.nsga2 import FormulaProblem, evolve
    from indexsearch.search.objectives.designs import objectives_of

    cohort, settings, fast = scorer.cohort, scorer.settings, muscle_columns(scorer.cohort)
    if not any(set(fast) & set(index.columns) for index in front):
        return front.without_fast_bands
    slow = settings.model_copy(update={"forbid": (*settings.forbid, *fast), "start_from": ()})
    try:
        problem = FormulaProblem(objectives_of(cohort).scorer(cohort, slow), cohort, slow)
        *_, findings = evolve(problem, workers.threads)
        found = [Index(formula) for formula, *_ in findings.front()]
    except InputError:  # The limits, or the features, allow no such formula.
        return front.without_fast_bands
    # That search fitted a ridge of its own, so its formulas are scored again beside the front.
    scores = scorer.table(found).sort_values(["terms", "separation"], ascending=[True, False], kind="stable")
    return scores.drop_duplicates("terms", ignore_index=True)


def candidate_rivals(cohort: Cohort, chain: Chain) -> dict[str, list[str]]:
    """Give each classic ratio's formula at every channel, and every single feature, all with these steps."""
    classic = classic_formulas(cohort.features.columns).items()
    rivals = {name: [with_chain(each, chain) for each in formulas.values()] for name, formulas in classic}
    # The steps work on logarithms, which a signed feature does not have.
    is_signed = (cohort.features < 0).any()
    return rivals | {
        BEST_FEATURE: [to_text(Column(name), () if signed else chain) for name, signed in is_signed.items()]
    }


def validated_rivals(cohort: Cohort, folds: Sequence[Sequence[str]], chain: Chain) -> pd.DataFrame:
    """Score the rivals in the search's inner folds, with channels and directions chosen in training."""
    figures, splits = design_of(cohort).figures, [(cohort.without(each), cohort.only(each)) for each in folds]
    results = {
        name: [figures.in_folds(cohort.values(Index(each)), cohort, splits) for each in formulas]
        for name, formulas in candidate_rivals(cohort, chain).items()
    }
    if classic := [each for name in results if name != BEST_FEATURE for each in results[name]]:
        results[BEST_CLASSIC] = classic
    rows = []
    for name, own in results.items():
        people = pd.concat([max(fold, key=lambda result: result[0])[1] for fold in zip(*own, strict=True)])
        people = evened(people, lab_of(cohort)[people.index])
        rows.append([name, people.mean(), people.sem()])
    return pd.DataFrame(rows, columns=["name", "validation", "standard_error"])
