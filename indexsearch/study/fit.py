"""Fitting a detector."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np

from indexsearch.cohort.cohort import Cohort
from indexsearch.errors import InputError, note, warn
from indexsearch.evaluation.schema import NO_CLASSIFIER
from indexsearch.features.pipeline.plan import narrow
from indexsearch.formula.chain import LEVEL, level_in
from indexsearch.formula.compute import chain_in, with_level
from indexsearch.formula.index import Index
from indexsearch.io.labels.states import STAGES
from indexsearch.metrics.nights import flagged_shares, missed_sleep
from indexsearch.model.card import measured_card
from indexsearch.model.classifiers import check_classifiers
from indexsearch.model.detector import Detector
from indexsearch.model.operating_point import LeftOut, Wish
from indexsearch.model.scaling import Matrix, check_baseline
from indexsearch.search.given import as_indices
from indexsearch.settings.keywords import Settings
from indexsearch.settings.problem import Problem, load_problem
from indexsearch.settings.search import SearchSettings
from indexsearch.study.ev_loading import cohort_with, with_extraction_of
from indexsearch.study.loading import load_cohort, timing_of
from indexsearch.study.run import indices_of
from indexsearch.support.files import PathLike
from indexsearch.support.parallel import SERIAL, Workers


def fit_detector(  # type: ignore[misc]  # false_alarms is also a setting
    run_or_input: Any,
    index: Any = None,
    *,
    classifier: str = "logistic",
    problem: Problem | PathLike | None = None,
    ch_names: Sequence[str] | None = None,
    jobs: int | None = None,
    false_alarms: float | None = None,
    sensitivity: float | None = None,
    sleep_measures: bool = False,
    **settings: Unpack[Settings],
) -> Detector:
    """Fit a normalisation and a classifier to an index, on everyone.

    Parameters
    ----------
    run_or_input
        A run folder, or any labelled input.
    index
        An `Index`, a formula, a published name or an index file. For a run it may be a row of the front,
        and is by default the chosen one.
    classifier
        A classifier's name, or ``"none"`` for a threshold.
    problem, **settings
        Settings such as ``indices=4``, ``normalise="recording"`` or ``tune=20``.
    ch_names, jobs
        As for `evaluate`.
    false_alarms, sensitivity
        Set the alarm's threshold for this many false alarms in an hour of the first state, or for this share
        of the second, from predictions for people left out. Without either it is the run's own budget, if it
        has one, or else a probability of a half.
    sleep_measures
        Measure, in people left out, the errors of sleep onset latency, total sleep time and the like, so
        that `detect` can give those.
    """
    from indexsearch.study.ev_of_run import as_run, with_settings

    wish, workers, search = Wish(false_alarms, sensitivity), Workers(jobs), None
    check_classifiers({classifier} - {NO_CLASSIFIER}, {})
    if (run := as_run(run_or_input)) and (index is None or isinstance(index, int)):
        cohort, resolved = with_settings(run, problem, settings)
        given = indices_of(run, index, resolved.search, workers)
        search = None if run.own_objective else _search_of_size(resolved.search, given[0].terms)
    elif run:
        given = as_indices(index)
        has_level = {"normalise": "recording"} if level_in(chain_in(given[0])) else {}
        cohort, resolved = with_settings(run, problem, has_level | settings)
    elif index is None or isinstance(index, int):
        raise InputError("An input has no index of its own. Give a formula, or a run folder.")
    else:
        given = as_indices(index)
        asked = with_extraction_of(given, load_problem(problem)).replace(**settings)
        load = partial(load_cohort, workers=workers, ch_names=ch_names)
        cohort, resolved = cohort_with(map(str, given), run_or_input, asked, load, others_optional=True)
    check_classifiers([], resolved.evaluation.classifier_parameters)
    check_baseline(cohort.epochs, resolved.evaluation)
    is_of_sleep = cohort.states[0] == "W" and set(cohort.states[1].split("+")) <= set(STAGES)
    if sleep_measures and not (is_of_sleep and cohort.design == "detect" and cohort.step > 0):
        raise InputError(
            "--sleep-measures takes whole nights: search them with --problem detect --states W,N1."
        )
    given = [replace(each, origin={**timing_of(cohort, resolved), **each.origin}) for each in given]
    detector = _fitted(given, None, classifier, resolved, cohort)
    fitted = _responses(detector, cohort)
    wish = wish or Wish(resolved.search.false_alarms)
    if wish or sleep_measures:
        left_out = LeftOut(
            partial(_predicted, given, search, classifier, resolved), cohort, resolved, workers
        )
        found_here = (
            "was fitted on" if run and not isinstance(index, str | Index) else "may have been found on"
        )
        caveat = (
            "" if search else f"The formula itself {found_here} these people, so the figures are optimistic."
        )
        if wish:
            threshold, point = left_out.operating_point(wish, fitted, caveat)
            detector = replace(detector, threshold=threshold, operating_point=point)
        if sleep_measures:
            method = "each lab left out" if left_out.is_by_lab else "people left out"
            method += ", but not out of the formula, so optimistic" * bool(caveat)
            alarms = detector.alarms(left_out.probabilities, cohort.epochs)
            detector = replace(detector, card=measured_card(left_out.probabilities, alarms, cohort, method))
    for sentence in missed_sleep(
        flagged_shares(fitted - detector.threshold, cohort).mean().to_dict(), cohort.states
    ):
        warn(sentence)
    for sentence in detector.notes:
        note(sentence)
    return detector


def _responses(detector: Detector, cohort: Cohort) -> Matrix:
    return detector.respond(
        np.column_stack([cohort.values(index) for index in detector.indices]), cohort.epochs
    )


def _predicted(
    given: list[Index],
    search: SearchSettings | None,
    classifier: str,
    problem: Problem,
    training: Cohort,
    held: Cohort,
) -> Matrix:
    return _responses(_fitted(given, search, classifier, problem, training), held)


def _search_of_size(settings: SearchSettings, terms: int) -> SearchSettings:
    return settings.model_copy(update={"max_terms": min(terms, settings.max_terms), "inner_folds": 0})


def _fitted(
    given: list[Index], search: SearchSettings | None, classifier: str, problem: Problem, cohort: Cohort
) -> Detector:
    """Fit to a cohort. With `search`, the indices are found again there, without anyone else."""
    from indexsearch.model.fitting import fitted_detector
    from indexsearch.search.complements import with_complements
    from indexsearch.search.procedure import find_front

    indices = [find_front(cohort, search, SERIAL, references=False).best] if search else given
    if len(indices) < problem.search.indices:
        indices = with_complements(indices[0], cohort, problem.search)
    fitted = [_as_fitted(index, cohort) for index in indices]
    return fitted_detector(cohort, fitted, classifier, problem.evaluation, problem.search.seed)


def _as_fitted(index: Index, cohort: Cohort) -> Index:
    """Give an index the cohort's level, and the settings by which its features were computed, if known."""
    if cohort.normalised and (cohort.values(Index(with_level(index.formula, None))) < 0).any():
        raise InputError(f"{index} can be negative, so it has no level. Give --normalise minmax, or none.")
    level = (level_in(chain_in(index)) or LEVEL) if cohort.normalised else None
    index = replace(index, formula=with_level(index.formula, level))
    if cohort.extraction is None or not set(index.columns) <= set(cohort.features):
        return index
    try:
        return replace(index, extraction=narrow(cohort.extraction, index.columns))
    except InputError:
        # A column that was added to the table cannot be computed from signal.
        return replace(index, extraction=None)
