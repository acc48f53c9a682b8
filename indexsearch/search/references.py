"""The classic ratios, scored by a search's own objectives so that they can stand beside its front."""

from dataclasses import replace

import numpy as np
import pandas as pd

from indexsearch.cohort.cohort import Cohort
from indexsearch.errors import InputError
from indexsearch.formula.index import Index
from indexsearch.formula.named import classic_formulas
from indexsearch.search.scorers import StepScorer
from indexsearch.search.spelling import nearest_genome
from indexsearch.search.step_objectives import UNUSABLE
from indexsearch.settings.search import SearchSettings

COLUMNS = ["name", "formula", "terms", "separation", "oscillation"]


def classic_references(cohort: Cohort, settings: SearchSettings) -> pd.DataFrame:
    """Score each classic ratio at its best channel, in whichever direction it rises."""
    free = settings.model_copy(
        update={"form": "both", "max_terms": 4, "max_channels": None, "require": (), "forbid": ()}
    )
    rows = []
    for name, by_channel in classic_formulas(cohort.features.columns).items():
        formulas = list(by_channel.values())
        columns = list(dict.fromkeys(column for formula in formulas for column in Index(formula).columns))
        try:
            scorer = StepScorer(replace(cohort, features=cohort.features[columns]), free, calibrate=False)
        except InputError:
            continue
        usable = [f for f in formulas if set(Index(f).columns) <= set(scorer.terms.columns)]
        if usable:
            scores = scorer.score(np.array([nearest_genome(f, scorer.terms, scorer.space) for f in usable]))
            best = scores[:, 0].argmax()
            if scores[best, 0] > UNUSABLE:
                rows.append([name, usable[best], Index(usable[best]).terms, *scores[best]])
    return pd.DataFrame(rows, columns=COLUMNS)
