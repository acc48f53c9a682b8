"""Which fold holds out each row, and making sure that test people are new."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.cohort.cohort import Cohort
from indexsearch.cohort.copies import people_with_the_same_data
from indexsearch.cohort.labs import lab_of, relabelled, stacked
from indexsearch.cohort.weights import Dealer, folds_by_person, mixed_folds
from indexsearch.errors import InputError, option
from indexsearch.settings.evaluation import EvaluationSettings

NEVER_HELD_OUT = -1
OPTIMISTIC = "optimistic: the folds mix each person's epochs"
LOOKS_AHEAD = "looks ahead: min-max uses each person's later epochs"


def assign_folds(
    people: Any,
    strata: list[Any],
    settings: EvaluationSettings,
    seed: int,
    deal: Dealer | None = None,
    labs: Any = (),
) -> NDArray[np.int64]:
    """Return the fold that holds out each row. Only mixed folds use `strata`; `labs` is by person."""
    if settings.split == "lab":
        if len(set(labs)) < 2:
            raise InputError(
                f"{option('split', 'lab')} needs two labs or more. Give several inputs, or a table or "
                "manifest with a column `lab`."
            )
        return pd.factorize(pd.Series(np.asarray(people)).map(labs), sort=True)[0].astype(np.int64)
    if settings.split == "mixed-epochs":
        return mixed_folds(strata, settings.folds, seed)
    count = len(pd.unique(np.asarray(people)))
    if count < 2:
        raise InputError(
            "Scoring on people left out needs at least 2 people, and there is 1. Add people, or accept an "
            f"optimistic score with {option('split', 'mixed-epochs')}."
        )
    return folds_by_person(people, count if settings.split == "leave-one-out" else settings.folds, seed, deal)


def caveat_of(settings: EvaluationSettings) -> str:
    """Return the caveat to print beside scores made with these settings; empty if there is none."""
    caveats = []
    if settings.split == "mixed-epochs":
        caveats.append(OPTIMISTIC)
    if settings.normalise == "minmax":
        caveats.append(LOOKS_AHEAD)
    return "; ".join(caveats)


def describe_split(settings: EvaluationSettings, folds: int, people: int) -> str:
    """Return a phrase for how people were held out."""
    if settings.split == "mixed-epochs":
        return f"{folds} folds of mixed epochs, {people} people"
    if settings.split == "lab":
        return f"each of {folds} labs left out in turn, {people} people"
    if folds == people:
        return f"leave one person out, {people} people"
    return f"{folds} folds by person, {people} people"


def already_seen(test: Cohort, training: Cohort) -> dict[str, str]:
    """Map each test person who shares a name or data with a training person to that training person."""
    training_count = len(training.people)
    seen = {name: name for name in test.people if name in training.people}
    for ours, theirs in people_with_the_same_data([training, test]):
        if ours < training_count <= theirs:
            seen.setdefault(test.people[theirs - training_count], training.people[ours])
    return dict(sorted(seen.items()))


def named_apart(test: Cohort, training: Cohort) -> Cohort:
    """Rename the test people who have a training person's name, but are known to be of another lab."""
    theirs, ours = lab_of(test), lab_of(training)
    shared = [
        name
        for name in theirs.index.intersection(ours.index)
        if theirs[name] and ours[name] and theirs[name] != ours[name]
    ]
    return relabelled(test, None, {name: f"{theirs[name]}/{name}" for name in shared})


def joined(training: Cohort, test: Cohort) -> tuple[Cohort, NDArray[np.int64]]:
    """Make one cohort of the columns that both have, with a single fold that holds out the test people."""
    cohort = stacked([training, test], [name for name in training.features if name in test.features])
    return cohort, np.repeat([NEVER_HELD_OUT, 0], [len(training.epochs), len(test.epochs)])
