"""Test people: making sure that they are new, and setting them beside the training people."""

import numpy as np
from numpy.typing import NDArray

from indexsearch.cohort.cohort import Cohort
from indexsearch.cohort.copies import people_with_the_same_data
from indexsearch.cohort.labs import lab_of, relabelled, stacked
from indexsearch.evaluation.heldout.splits import NEVER_HELD_OUT


def already_seen(test: Cohort, training: Cohort) -> dict[str, str]:
    """Give each test person who has a training person's name or data that person's name."""
    known, seen = len(training.people), {name: name for name in test.people if name in training.people}
    for ours, theirs in people_with_the_same_data([training, test]):
        if ours < known <= theirs:
            seen.setdefault(test.people[theirs - known], training.people[ours])
    return dict(sorted(seen.items()))


def named_apart(test: Cohort, training: Cohort) -> Cohort:
    """Rename the test people who have a training person's name, but are known to be of another lab."""
    theirs, ours = lab_of(test), lab_of(training)
    shared = [
        name for name in theirs.index.intersection(ours.index) if "" != theirs[name] != ours[name] != ""
    ]
    return relabelled(test, None, {name: f"{theirs[name]}/{name}" for name in shared})


def joined(training: Cohort, test: Cohort) -> tuple[Cohort, NDArray[np.int64]]:
    """Make one cohort of the columns that both have, with a single fold that holds out the test people."""
    cohort = stacked([training, test], [name for name in training.features if name in test.features])
    return cohort, np.repeat([NEVER_HELD_OUT, 0], [len(training.epochs), len(test.epochs)])
