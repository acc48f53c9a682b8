"""The first index again, without what may be muscle and without what may be eye movement."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from indexsearch.cohort.cohort import Cohort
from indexsearch.designs.checks import Check
from indexsearch.errors import InputError, listing
from indexsearch.evaluation.evidence import Evidence
from indexsearch.evaluation.folds import Contest, Variant, packed, unpacked
from indexsearch.evaluation.methods import index_method
from indexsearch.evaluation.schema import WITHOUT_EYES, WITHOUT_MUSCLE
from indexsearch.features.columns import is_fast_band, is_frontal_delta, is_safe_from_muscle, split_column
from indexsearch.formula.index import Index
from indexsearch.formula.steps import Array
from indexsearch.metrics.statistics import SIGNIFICANCE
from indexsearch.model.classifiers import NO_CLASSIFIER
from indexsearch.notes import Note
from indexsearch.search.procedure import formula_of_size
from indexsearch.search.references import muscle_columns
from indexsearch.support.parallel import Checkpoint, Workers, map_tasks

LOW_PASS = 25.0
_LOW_PASSED = f", low-passed at {LOW_PASS:g} Hz"
# Of its lead over chance, an index fails if it loses the first share clearly, or the second at all.
_CLEAR_LOSS, _LARGE_LOSS = 1 / 3, 1 / 2


def _read_by(formula: str, cohort: Cohort) -> list[str]:
    terms = Index(formula).columns
    return [name for name in cohort.features if name in terms or split_column(name)[0] in terms]


def _held_still(cohort: Cohort, values: pd.Series) -> Cohort:
    features = cohort.features.assign(
        **{name: cohort.features[name] * 0 + value for name, value in values.items()}
    )
    return replace(cohort, features=features, whole=cohort.whole and _held_still(cohort.whole, values))


def _without(contest: Contest, task: tuple[int, str, Sequence[str]]) -> dict[str, Any]:
    """Search a fold again without some columns or, for a given formula, hold those at their medians."""
    (fold, formula, columns), search = task, contest.propose.search
    training = contest.without(fold)
    try:
        if search:
            others = search.model_copy(update={"forbid": (*search.forbid, *columns), "start_from": ()})
            formula = formula_of_size(training, others, contest.propose.extensions, Index(formula).terms)
    except InputError:  # The limits, or the other features, allow no formula.
        pass
    if still := [name for name in _read_by(formula, training) if name in columns]:
        contest = replace(contest, cohort=_held_still(contest.cohort, training.features[still].median()))
    method = index_method("", formula, contest.without(fold))
    return {
        "inputs": formula + f", with {listing(still)} held still" * bool(still),
        "margins": packed(contest.index_margins(fold, method)),
    }


def _fast_bands(cohort: Cohort) -> list[str]:
    return [name for name in cohort.features if is_fast_band(name, cohort.extraction)]


def _frontal_delta(cohort: Cohort) -> list[str]:
    return [name for name in cohort.features if is_frontal_delta(name, cohort.extraction)]


def _unsafe(names: Sequence[str], cohort: Cohort) -> list[str]:
    return [name for name in names if not is_safe_from_muscle(name, cohort.extraction)]


def without_artefacts(
    contest: Contest, formulas: Mapping[int, str], margins: Array, workers: Workers, checkpoint: Checkpoint
) -> Iterator[Variant]:
    """Refit the folds whose formula has such terms. The others keep their `margins`."""
    cohort, name = contest.cohort, contest.propose.names[0]
    unsafe = [fold for fold, each in formulas.items() if _unsafe(_read_by(each, cohort), cohort)]
    needs_signal = unsafe and set(_unsafe(list(cohort.features), cohort)) - set(_fast_bands(cohort))
    slow = contest.low_passed() if needs_signal and contest.low_passed else None
    kinds: dict[str, tuple[Cohort | None, Callable[[Cohort], list[str]]]] = {
        WITHOUT_MUSCLE: (slow, _fast_bands if slow else muscle_columns),
        WITHOUT_EYES: (None, _frontal_delta),
    }
    for suffix, (other, columns_of) in kinds.items():
        doubtful = unsafe if suffix == WITHOUT_MUSCLE else list(formulas)
        tasks = [(fold, formulas[fold], columns_of(contest.without(fold))) for fold in doubtful]
        tasks = [task for task in tasks if other or set(task[2]) & set(_read_by(task[1], cohort))]
        if tasks:
            refit, kept = (
                partial(_without, replace(contest, cohort=other or cohort)),
                checkpoint.within(suffix.split()[1].strip(")")),
            )
            own, inputs = margins.copy(), dict(formulas)
            for (fold, *_), fit in zip(
                tasks, map_tasks(refit, tasks, workers, "Checking for artefacts", kept), strict=True
            ):
                own[contest.fold_of == fold] = unpacked(fit["margins"])
                inputs[fold] = fit["inputs"] + _LOW_PASSED * bool(other)
            yield Variant(name + suffix, own, inputs)


def _by_loss(evidence: Evidence, check: str, suffix: str, how: Note, doubt: str) -> Check:
    name, figure = evidence.contest.propose.names[0], evidence.contest.design.figure
    own, other = (evidence.scores.of((name + each, NO_CLASSIFIER)) for each in ("", suffix))
    loss, lead, seed = own - other, own.mean - figure.chance, evidence.contest.seed
    is_clear = loss.p_value(0, seed, one_sided=True) <= SIGNIFICANCE
    low, high = other.interval()
    detail = Note(
        "score_without", how=how, metric=figure.name, score=other.mean, low=low, high=high, usual=own.mean
    )
    if evidence.beats_chance(name) and loss.mean >= lead * (_CLEAR_LOSS if is_clear else _LARGE_LOSS):
        return Check(check, "failed", Note("mostly_artefact", scores=detail, artefact=doubt))
    return Check(check, "passed", detail)


def artefact_checks(evidence: Evidence) -> Iterator[Check]:
    """Judge the first index by how much it loses."""
    contest, cohort, name = evidence.contest, evidence.contest.cohort, evidence.contest.propose.names[0]
    if not contest.settings.references:
        yield Check("Muscle and eyes", "not possible", Note("artefacts_not_checked"))
        return
    inputs = dict(list(evidence.fitted.groupby("method")["inputs"]))
    used = {column for each in evidence.formulas_of(name).values() for column in _read_by(each, cohort)}
    if name + WITHOUT_MUSCLE in inputs:
        is_low_passed = inputs[name + WITHOUT_MUSCLE].str.endswith(_LOW_PASSED).any()
        how = Note("low_passed", hertz=LOW_PASS) if is_low_passed else Note("without_fast_bands")
        yield _by_loss(evidence, "Muscle", WITHOUT_MUSCLE, how, "muscle")
    elif (unsafe := _unsafe(sorted(used), cohort)) and not _fast_bands(cohort):
        detail = Note("cannot_judge_muscle", columns=unsafe)
        yield Check("Muscle", "not possible", detail)
    else:
        yield Check("Muscle", "passed", Note("no_fast_term"))
    if name + WITHOUT_EYES in inputs:
        yield _by_loss(evidence, "Eyes", WITHOUT_EYES, Note("without_frontal_delta"), "eye movement")
    elif np.all([split_column(each)[1] is None for each in used]):
        yield Check("Eyes", "not possible", Note("terms_name_no_channel"))
    else:
        yield Check("Eyes", "passed", Note("no_frontal_delta"))
