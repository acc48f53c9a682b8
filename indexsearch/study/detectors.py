"""Fitting a detector, and scoring a saved one as it stands."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from indexsearch.cohort.cohort import Cohort, timeline_of
from indexsearch.cohort.labs import labs_in
from indexsearch.designs.checks import Check, cohort_checks, table_of
from indexsearch.errors import InputError, option
from indexsearch.evaluation.assessment import scored
from indexsearch.evaluation.evaluation import Evaluation
from indexsearch.evaluation.schema import DETECTOR, OPTIMISTIC, in_order
from indexsearch.features.pipeline.plan import narrow
from indexsearch.formula.chain import LEVEL, level_in
from indexsearch.formula.compute import chain_in, with_level
from indexsearch.formula.index import Index
from indexsearch.formula.steps import Array
from indexsearch.io.labels.states import STAGES
from indexsearch.io.tables.feature_table import KEY_COLUMNS
from indexsearch.metrics.nights import flagged_shares, missed_sleep
from indexsearch.model.card import measured_card
from indexsearch.model.classifiers import NO_CLASSIFIER
from indexsearch.model.detector import Detector, fitted_detector, model_of, shipped
from indexsearch.model.fitting import check_fitting
from indexsearch.model.operating_point import AlarmTarget, HeldOutPredictions
from indexsearch.model.stages import STAGES_CLASSIFIER
from indexsearch.model.summary import FITTED_ON
from indexsearch.notes import Note, inform, stored_notes, warn
from indexsearch.search.complements import with_complements
from indexsearch.search.front import Front
from indexsearch.search.given import as_indices
from indexsearch.search.procedure import find_front
from indexsearch.settings.keywords import Settings
from indexsearch.settings.problem import Problem, load_problem
from indexsearch.settings.scope import EVERY_SETTING, OF_DATA, OF_FEATURES, given_to, settings_in
from indexsearch.settings.search import SearchSettings
from indexsearch.study.claim import claim
from indexsearch.study.detect import detect
from indexsearch.study.loading import timing_of
from indexsearch.study.preparing import Prepared
from indexsearch.study.report import write_report
from indexsearch.study.run import Run, opened_run
from indexsearch.study.study import Study, prepared_for, released_settings
from indexsearch.support.files import PathLike, source_name
from indexsearch.support.parallel import SERIAL


def _used_in_fitting(data: Prepared, leaves_out: bool, searches: bool) -> frozenset[str]:
    """Return the settings that affect a detector. Those of folds and searches do so only if these run."""
    used = OF_DATA | settings_in(
        "indices seed normalise baseline log_inputs alarm classifier_parameters kernel_rows tune tuning_folds"
    )
    split = data.problem.evaluation.split
    if leaves_out:
        can_split = split != "mixed-epochs" and (split != "lab" or labs_in(data.cohort))
        used |= {"folds", "split"} if can_split else {"folds"}
    if (leaves_out and searches) or data.problem.search.indices > 1:
        used |= settings_in("search") - settings_in("inner_folds size_rule size_tolerance repeats")
    return used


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
        A `Front`, a run or its folder, a `Study`, or any labelled input.
    index
        An `Index`, a formula, a published name or an index file. For a front it may be a row,
        and is by default the chosen one.
    classifier
        A classifier's name; ``"none"`` for a threshold; or, for whole recordings, ``"stages"`` for a hidden
        Markov model of the stages, which also finds each recording's level.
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

    Returns
    -------
    Detector

    Examples
    --------
    >>> detector = indexsearch.fit_detector(nights)
    >>> detector.states
    ('W', 'N1')
    >>> detector.save("detector.json")
    """
    target = AlarmTarget(false_alarms, sensitivity)
    source = opened_run(run_or_input) or run_or_input
    front = source if isinstance(source, Front) else None
    if isinstance(source, Run):
        front = source.front
    is_row = index is None or isinstance(index, Integral)
    if is_row and not front:
        raise InputError("An input has no index of its own. Give a formula, a front or a run folder.")
    asked = released_settings("fit_detector", source, problem, settings, EVERY_SETTING)
    given = [] if is_row else as_indices(index)
    search = None
    if classifier == STAGES_CLASSIFIER or (given and level_in(chain_in(given[0]))):
        asked = {"normalise": "recording"} | asked
    data = prepared_for(given, source, problem, asked, None, ch_names, jobs, only_those=True)
    cohort, resolved = data.cohort, data.problem
    if front and is_row:
        given = data.with_complements(front if index is None else front.choose(int(index))).indices
        has_own_objective = data.lacks_objective or data.extensions.objectives
        search = None if has_own_objective else _search_of_size(resolved.search, given[0].terms)
    target = target or AlarmTarget(resolved.search.false_alarms)
    used = _used_in_fitting(data, leaves_out=bool(target or sleep_measures), searches=search is not None)
    data.warn_of_idle(given_to("fit_detector", asked, used), used)
    data.including(map(str, given)).check_steps(given)
    check_fitting(cohort, [classifier], resolved.evaluation, is_detector=True)
    is_of_sleep = cohort.states[0] == "W" and set(cohort.states[1].split("+")) <= set(STAGES)
    if sleep_measures and not (is_of_sleep and cohort.design == "detect" and cohort.step > 0):
        raise InputError(
            f"{option('sleep_measures')} takes whole nights: search them with {option('problem', 'detect')} "
            f"{option('states', 'W,N1')}."
        )
    given = [replace(each, origin={**timing_of(cohort, resolved), **each.origin}) for each in given]
    detector = _fitted(given, None, classifier, resolved, cohort)
    fitted = _probabilities(detector, cohort)
    if target or sleep_measures:
        left_out = HeldOutPredictions(
            partial(_fit_and_predict, given, search, classifier, resolved), cohort, resolved, data.workers
        )
        caveat = ""
        if not search:
            found_here = "was fitted on" if front and is_row else "may have been found on"
            caveat = f"The formula itself {found_here} these people, so the scores are optimistic."
        if target:
            threshold, point = left_out.operating_point(target, fitted, caveat)
            detector = replace(detector, threshold=threshold, operating_point=point)
        if sleep_measures:
            method = "each lab left out" if left_out.is_by_lab else "people left out"
            if caveat:
                method += ", but not out of the formula, so optimistic"
            alarms = detector.alarms(left_out.probabilities, cohort.epochs)
            detector = replace(detector, card=measured_card(left_out.probabilities, alarms, cohort, method))
    shares = flagged_shares(fitted - detector.threshold, cohort).mean().to_dict()
    for note in missed_sleep(shares, cohort.states):
        warn(note)
    for note in stored_notes(detector.notes):
        inform(note)
    return detector


def _probabilities(detector: Detector, cohort: Cohort) -> Array:
    model = model_of(detector)
    return model.scores(model.inputs_of(cohort), timeline_of(cohort))


def _fit_and_predict(
    given: list[Index],
    search: SearchSettings | None,
    classifier: str,
    problem: Problem,
    training: Cohort,
    held: Cohort,
) -> tuple[Array, Array]:
    detector = _fitted(given, search, classifier, problem, training)
    return _probabilities(detector, training), _probabilities(detector, held)


def _search_of_size(settings: SearchSettings, terms: int) -> SearchSettings:
    return settings.model_copy(update={"max_terms": min(terms, settings.max_terms), "inner_folds": 0})


def _fitted(
    given: list[Index], search: SearchSettings | None, classifier: str, problem: Problem, cohort: Cohort
) -> Detector:
    """Fit a detector to a cohort. With `search`, the indices are searched again in that cohort alone."""
    indices = [find_front(cohort, search, SERIAL, references=False).best] if search else given
    if len(indices) < problem.search.indices:
        indices = with_complements(indices[0], cohort, problem.search)
    fitted = [_as_fitted(index, cohort) for index in indices]
    return fitted_detector(cohort, fitted, classifier, problem.evaluation, problem.search.seed)


def _as_fitted(index: Index, cohort: Cohort) -> Index:
    """Return an index with the cohort's level, and with its extraction settings if those are known."""
    if cohort.normalised and (cohort.values(Index(with_level(index.formula, None))) < 0).any():
        raise InputError(
            f"{index} can be negative, so it has no level. Give {option('normalise', 'minmax')}, or none."
        )
    level = (level_in(chain_in(index)) or LEVEL) if cohort.normalised else None
    index = replace(index, formula=with_level(index.formula, level))
    if cohort.extraction is None or not set(index.columns) <= set(cohort.features):
        return index
    try:
        return replace(index, extraction=narrow(cohort.extraction, index.columns))
    except InputError:
        # A column that was added to the table cannot be computed from signal.
        return replace(index, extraction=None)


_SCORING = ("states", "hold", "labs")


def as_saved_detector(given: Any) -> Detector | None:
    """Load a detector, or return None if `given` is a run or an input."""
    if not isinstance(given, str | os.PathLike):
        return given if isinstance(given, Detector) else None
    is_named = given in shipped() and not os.path.isdir(given)
    return Detector.load(given) if is_named or Path(given).suffix.lower() == ".json" else None


def _new_people(detector: Detector, known: list[str]) -> Check:
    """Return the check that the test people are new. `known` are those whom the detector recognised."""
    if known:
        return Check("New people", "failed", Note("detector_knows_people", people=known))
    if detector.fingerprints:
        return Check("New people", "passed", Note("detector_knows_nobody"))
    return Check("New people", "not possible", Note("detector_may_know_people"))


def _scores(detector: Detector, test: Any, reading: dict[str, Any]) -> Evaluation:
    """Run a detector on labelled people, and score its probabilities at its own threshold."""
    scoring = {name: reading[name] for name in _SCORING if reading.get(name) is not None}
    problem = load_problem("detect", states=detector.states, alarm=detector.alarm_seconds, normalise="none")
    of_input = {name: value for name, value in reading.items() if name == "labs" or name not in scoring}
    epochs = detect(detector, test, **of_input)
    # A probability is the one feature of a cohort whose threshold is already set.
    table = epochs.filter([*KEY_COLUMNS, "lab"]).assign(calls=epochs["probability"])
    table.attrs = {}
    study = Study(table, problem, jobs=1, **scoring)
    cohort, problem = study.cohort, study.problem
    formula = "; ".join(map(str, detector.indices))
    decision_values = cohort.features["calls"].to_numpy() - detector.threshold
    facts = {
        "method": DETECTOR,
        "classifier": NO_CLASSIFIER,
        "inputs": formula,
        "fold": 0,
        "is_chosen": False,
    }
    fitted = pd.DataFrame(
        [facts | dict.fromkeys(("direction", "fit_seconds", "training_balanced_accuracy"), np.nan)]
    )
    tables, _ = scored(
        {(DETECTOR, NO_CLASSIFIER): decision_values},
        cohort,
        np.zeros(len(decision_values), int),
        fitted,
        [DETECTOR],
        problem,
    )
    tables["summary"] = tables["summary"].assign(scored="detector")
    known = epochs.attrs.get(FITTED_ON, [])
    caveat = OPTIMISTIC if known else ""
    tables["checks"] = table_of([_new_people(detector, known), *cohort_checks(cohort)])
    del tables["folds"]
    for name in tables.keys() & {"summary", "subjects", "comparisons"}:
        tables[name] = tables[name].assign(caveat=caveat)
    ordered: dict[str, Any] = {name: in_order(name, each) for name, each in tables.items()}
    name = Path(test).name if isinstance(test, str | Path) else source_name(test)
    return Evaluation(
        "detector",
        **ordered,
        studied=(DETECTOR,),
        caveat=caveat,
        formula=formula,
        design=f"nothing fitted, tested on {len(cohort.people)} "
        f"{'person' if len(cohort.people) == 1 else 'people'}",
        notes=(Note("detector_rule", rule=detector.rule), *detector.notes),
        states=cohort.states,
        simulated=cohort.simulated,
        intervals="calibrated",
        tested_on=name,
        study=cohort.design,
        settings=problem.evaluation.model_dump(mode="json") | {"normalise": detector.normalise},
    )


def evaluate_detector(
    detector: Detector,
    test: Any,
    output: PathLike | None,
    overwrite: bool,
    reading: dict[str, Any],
    refused: dict[str, Any],
) -> Evaluation:
    """Score a detector on labelled people, and write the tables and a report to any `output`.

    `refused` are the arguments of `evaluate` that mean nothing for a detector.
    """
    if test is None:
        raise InputError(f"A detector is scored on people of your own. Give them with {option('test')}.")
    # Nothing here is random. Earlier releases accepted a seed, so it is not refused.
    if reading.get("seed") is not None:
        warn("no_effect", setting="seed", job="evaluate")
    reading = {name: value for name, value in reading.items() if name != "seed"}
    refused |= {
        name: value for name, value in reading.items() if name in EVERY_SETTING - OF_FEATURES - set(_SCORING)
    }
    if given := [name for name, value in refused.items() if value is not None]:
        raise InputError(f"A detector is scored as it stands, so drop {option(given[0])}.")
    if output is None:
        return _scores(detector, test, reading)
    with claim(Path(output), overwrite, False) as claimed:
        evaluation = _scores(detector, test, reading)
        evaluation.save(output)
        claimed.finish()
    write_report(output)
    return evaluation
