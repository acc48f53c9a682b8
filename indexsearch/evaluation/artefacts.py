"""Checks that score the first index again without possible muscle activity or eye movement."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache

import numpy as np

from indexsearch.cohort.cohort import Cohort
from indexsearch.designs.checks import Check
from indexsearch.evaluation.evidence import Evidence
from indexsearch.evaluation.folds import CrossValidation
from indexsearch.evaluation.removal import Removal, columns_read_by
from indexsearch.evaluation.schema import WITHOUT_BOTH, WITHOUT_EYES, WITHOUT_MUSCLE
from indexsearch.features.columns import is_fast_band, is_frontal_delta, is_safe_from_muscle, split_column
from indexsearch.metrics.statistics import SIGNIFICANCE
from indexsearch.model.classifiers import NO_CLASSIFIER
from indexsearch.notes import Note
from indexsearch.search.references import muscle_columns

LOW_PASS = 25.0
_LOW_PASSED = f", low-passed at {LOW_PASS:g} Hz"
# An index fails if it loses a third of its lead over chance significantly, or half of it in any case.
_CLEAR_LOSS, _LARGE_LOSS = 1 / 3, 1 / 2


def _fast_bands(cohort: Cohort) -> list[str]:
    return [name for name in cohort.features if is_fast_band(name, cohort.extraction)]


def _frontal_delta(cohort: Cohort) -> list[str]:
    return [name for name in cohort.features if is_frontal_delta(name, cohort.extraction)]


def _open_to_muscle(names: Sequence[str], cohort: Cohort) -> list[str]:
    return [name for name in names if not is_safe_from_muscle(name, cohort.extraction)]


def artefact_removals(cv: CrossValidation, formulas: Mapping[int, str]) -> Iterator[Removal]:
    """Yield the columns to remove for muscle, for the eyes and for both, in the folds that use them."""
    cohort = cv.cohort
    used = {fold: columns_read_by(formula, cohort) for fold, formula in formulas.items()}
    unsafe = [fold for fold in used if _open_to_muscle(used[fold], cohort)]
    needs_signal = unsafe and set(_open_to_muscle(list(cohort.features), cohort)) - set(_fast_bands(cohort))
    low_passed = cv.read_again(lowpass=LOW_PASS) if needs_signal else None

    @cache
    def muscle(fold: int) -> list[str]:
        return _fast_bands(cohort) if low_passed else muscle_columns(cv.without(fold))

    eyes = _frontal_delta(cohort)
    remark = _LOW_PASSED if low_passed else ""
    with_muscle = [fold for fold in unsafe if low_passed or set(muscle(fold)) & set(used[fold])]
    with_eyes = [fold for fold in used if set(eyes) & set(used[fold])]
    if with_muscle:
        yield Removal(
            WITHOUT_MUSCLE, {fold: muscle(fold) for fold in with_muscle}, cohort=low_passed, remark=remark
        )
    if with_eyes:
        yield Removal(WITHOUT_EYES, dict.fromkeys(with_eyes, eyes))
    # A search that loses one of the two may turn to the other.
    folds = sorted({*with_muscle, *with_eyes})
    if eyes and folds and (low_passed or any(map(muscle, folds))):
        yield Removal(
            WITHOUT_BOTH, {fold: [*muscle(fold), *eyes] for fold in folds}, cohort=low_passed, remark=remark
        )


def check_loss(evidence: Evidence, check: str, suffix: str, how: Note, artefact: str) -> Check:
    """Return a check that fails if the first index's variant `suffix` loses much of the lead over chance."""
    name = evidence.cv.propose.names[0]
    metric = evidence.cv.design.metric
    own = evidence.scores.of((name, NO_CLASSIFIER))
    other = evidence.scores.of((name + suffix, NO_CLASSIFIER))
    loss = own - other
    lead = own.mean - metric.chance
    is_clear = loss.p_value(one_sided=True) <= SIGNIFICANCE
    low, high = other.interval()
    detail = Note(
        "score_without", how=how, metric=metric.name, score=other.mean, low=low, high=high, usual=own.mean
    )
    if loss.mean <= 0:
        detail = Note("nothing_lost", scores=detail)
    elif lead > 0:
        detail = Note("share_remaining", scores=detail, share=max(0, 1 - loss.mean / lead))
    if evidence.beats_chance(name) and loss.mean >= lead * (_CLEAR_LOSS if is_clear else _LARGE_LOSS):
        return Check(check, "failed", Note("mostly_artefact", scores=detail, artefact=artefact))
    return Check(check, "passed", detail)


def artefact_checks(evidence: Evidence) -> Iterator[Check]:
    """Yield checks of how much the first index loses without muscle, without the eyes and without both."""
    cv = evidence.cv
    cohort = cv.cohort
    name = cv.propose.names[0]
    if not cv.settings.references:
        yield Check("Muscle and eyes", "not possible", Note("artefacts_not_checked"))
        return
    inputs = dict(list(evidence.fitted.groupby("method")["inputs"]))
    used = {
        column for each in evidence.formulas_of(name).values() for column in columns_read_by(each, cohort)
    }
    if name + WITHOUT_MUSCLE in inputs:
        is_low_passed = inputs[name + WITHOUT_MUSCLE].str.endswith(_LOW_PASSED).any()
        how = Note("low_passed", hertz=LOW_PASS) if is_low_passed else Note("without_fast_bands")
        yield check_loss(evidence, "Muscle", WITHOUT_MUSCLE, how, "muscle")
    elif (unsafe := _open_to_muscle(sorted(used), cohort)) and not _fast_bands(cohort):
        detail = Note("cannot_judge_muscle", columns=unsafe)
        yield Check("Muscle", "not possible", detail)
    else:
        yield Check("Muscle", "passed", Note("no_fast_term"))
    if name + WITHOUT_EYES in inputs:
        yield check_loss(evidence, "Eyes", WITHOUT_EYES, Note("without_frontal_delta"), "eye movement")
    elif np.all([split_column(each)[1] is None for each in used]):
        yield Check("Eyes", "not possible", Note("terms_name_no_channel"))
    else:
        yield Check("Eyes", "passed", Note("no_frontal_delta"))
    if name + WITHOUT_BOTH in inputs:
        yield check_loss(
            evidence, "Muscle and eyes", WITHOUT_BOTH, Note("without_both"), "muscle or eye movement"
        )
