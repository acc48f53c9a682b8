"""What is scored by a search's own objectives, to stand beside its front."""

from typing import Any

import numpy as np
import pandas as pd

from indexsearch.cohort.cohort import Cohort
from indexsearch.designs import design_of
from indexsearch.errors import InputError, listing
from indexsearch.features.columns import (
    describe_column,
    is_fast_band,
    is_frontal_delta,
    is_safe_from_muscle,
    split_column,
)
from indexsearch.formula.index import Index
from indexsearch.formula.named import classic_formulas
from indexsearch.search.front import Front
from indexsearch.search.nsga2 import FormulaProblem, evolve
from indexsearch.search.objectives.designs import objectives_of
from indexsearch.search.objectives.dispatch import UNUSABLE
from indexsearch.search.space.genome import nearest_genome
from indexsearch.settings.search import SearchSettings
from indexsearch.support.parallel import Workers

COLUMNS = ["name", "formula", "terms", "separation", "oscillation"]
_MOST_ROWS, _FOLLOWS = 5000, 0.5


def _table(rows: list[list[Any]], columns: list[str], cohort: Cohort) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=columns)
    return table if cohort.epochs["follows"].any() else table.assign(oscillation=np.nan)


def classic_references(cohort: Cohort, settings: SearchSettings) -> pd.DataFrame:
    """Score each classic ratio at its best channel, in whichever direction it rises."""
    free = settings.model_copy(
        update={
            "form": "both",
            "max_terms": 4,
            "max_channels": None,
            "require": (),
            "forbid": (),
            "scale_free": False,
        }
    )
    by_name = classic_formulas(cohort.features.columns)
    if not by_name:
        return pd.DataFrame(columns=COLUMNS)
    scorer, rows = objectives_of(cohort).scorer(cohort, free, calibrate=False), []
    for name, by_channel in by_name.items():
        indices = [Index(formula) for formula in by_channel.values()]
        usable = [index for index in indices if set(index.columns) <= set(scorer.terms.columns)]
        if usable:
            genomes = np.array(
                [nearest_genome(index.formula, scorer.terms, scorer.space) for index in usable]
            )
            scores = scorer.score(genomes)
            best = scores[:, 0].argmax()
            if scores[best, 0] > UNUSABLE:
                rows.append([name, usable[best].formula, usable[best].terms, *scores[best]])
    return _table(rows, COLUMNS, cohort)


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


def cautions(index: Index, cohort: Cohort) -> list[str]:
    """Say which of a formula's terms may be muscle or eye movement."""
    is_safe = all(is_safe_from_muscle(name, cohort.extraction) for name in index.columns)
    muscle = [name for name in ([] if is_safe else muscle_columns(cohort)) if name in index.columns]
    eyes = [name for name in index.columns if is_frontal_delta(name, cohort.extraction)]
    doubts = [
        f"{listing(names)} may be {what}"
        for what, names in (("muscle", muscle), ("eye movement", eyes))
        if names
    ]
    return [f"In this formula, {', and '.join(doubts)}. `evaluate` checks that."] * bool(doubts)


def without_fast_bands(
    cohort: Cohort, front: Front, settings: SearchSettings, workers: Workers
) -> pd.DataFrame:
    """Give the best formula of each size without the `muscle_columns`, if any row of the front has one."""
    fast = muscle_columns(cohort)
    if not any(set(fast) & set(index.columns) for index in front):
        return front.without_fast_bands
    slow = settings.model_copy(update={"forbid": (*settings.forbid, *fast), "start_from": ()})
    try:
        *_, findings = evolve(
            FormulaProblem(objectives_of(cohort).scorer(cohort, slow)), slow, workers.threads
        )
        rows = findings.outcome()["front"]
    except InputError:  # The limits, or the features, allow no such formula.
        return front.without_fast_bands
    return _table(rows, COLUMNS[1:], cohort).drop_duplicates("terms", ignore_index=True)
