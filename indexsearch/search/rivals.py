"""The simple formulas that an index has to beat: the classic ratios and the single features."""

from collections.abc import Sequence

import pandas as pd

from indexsearch.cohort.cohort import Cohort
from indexsearch.cohort.labs import evened, lab_of
from indexsearch.designs import design_of
from indexsearch.formula.chain import Chain
from indexsearch.formula.compute import with_chain
from indexsearch.formula.expression import Column
from indexsearch.formula.index import Index
from indexsearch.formula.named import BEST_CLASSIC, BEST_FEATURE, classic_formulas
from indexsearch.formula.parser import to_text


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
