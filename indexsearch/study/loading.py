"""From any input to a cohort, computing features only for the epochs that its design compares."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from indexsearch.cohort.channels import channel_by_channel, with_relative_powers
from indexsearch.cohort.cohort import Cohort, steps_of
from indexsearch.cohort.copies import marks_of
from indexsearch.cohort.facts import facts_of
from indexsearch.cohort.labs import pooled, relabelled
from indexsearch.cohort.stretches import Sides
from indexsearch.cohort.survey import Survey, survey, with_triggers
from indexsearch.cohort.whole import NOT_FITTED, ordered
from indexsearch.designs import design_named, design_of, selection_of
from indexsearch.designs.checks import cohort_checks, with_distinct_people
from indexsearch.designs.protocol import Design
from indexsearch.errors import IndexSearchWarning, InputError, blaming, listing, note
from indexsearch.features.columns import describe_column
from indexsearch.features.pipeline.extraction import compute_rows, report_losses
from indexsearch.features.pipeline.recipe import Recipe
from indexsearch.formula.channels import single_channels
from indexsearch.io.recording import Recording
from indexsearch.io.source import Source, open_labs, with_signal
from indexsearch.io.tables.site_names import sites_of
from indexsearch.settings.extraction import ExtractionSettings
from indexsearch.settings.problem import Problem
from indexsearch.support.files import source_name
from indexsearch.support.parallel import ALL_CORES, Workers, map_tasks

SIMULATED_PREFIX = "simulated-"
ALMOST_PERFECT = 0.98


def _rows_of(recipe: Recipe, task: tuple[Recording, pd.Series]) -> pd.DataFrame:
    recording, times = task
    return compute_rows(recording, recipe, np.unique(times))


def _marks_of(extraction: ExtractionSettings, task: tuple[Recording, pd.Series]) -> pd.Series:
    recording, (times, places) = task[0], np.unique(task[1], return_inverse=True)
    eeg = [channel for channel in recording.channels if channel.kind == "eeg" and channel.unit]
    first = min(eeg, key=lambda each: (each.name not in (extraction.channels or ()), each.name), default=None)
    marks = marks_of(recording, first, times, extraction.epoch)[places] if first else np.nan
    return pd.Series(marks, task[1].index)


def _marked(found: Survey, epochs: pd.DataFrame, workers: Workers) -> pd.DataFrame:
    """Add the marks by which copies of recordings are found."""
    if found.source.table is not None or found.extraction is None:
        return epochs
    recordings = {recording.name: recording for recording in found.source.recordings}
    tasks = [(recordings[str(name)], times) for name, times in epochs.groupby("recording")["time"]]
    return epochs.assign(
        mark=pd.concat(map_tasks(partial(_marks_of, found.extraction), tasks, workers, None))
    )


def _computed(found: Survey, epochs: pd.DataFrame, workers: Workers) -> tuple[pd.DataFrame, dict[str, int]]:
    recordings = {recording.name: recording for recording in found.source.recordings}
    assert found.extraction is not None
    tasks = [(recordings[str(name)], times) for name, times in epochs.groupby("recording")["time"]]
    parts = map_tasks(partial(_rows_of, Recipe(found.extraction)), tasks, workers, "Computing features")
    values = np.empty((len(epochs), parts[0].shape[1]))
    for (_, times), rows in zip(tasks, parts, strict=True):
        values[times.index] = rows.to_numpy()[np.unique(times, return_inverse=True)[1]]
    return pd.DataFrame(values, columns=parts[0].columns, copy=False), report_losses(parts)["screened"]


def _features(found: Survey, epochs: pd.DataFrame, workers: Workers) -> tuple[pd.DataFrame, dict[str, int]]:
    """Give the features of these epochs, and count the screened ones by reason."""
    table = found.source.table
    if table is None:
        features, screened = _computed(found, epochs.reset_index(drop=True), workers)
    else:
        values = table.loc[epochs.index, found.columns].to_numpy(dtype=float)
        features = pd.DataFrame(values, columns=found.columns)
        blank = int(features.isna().all(axis=1).sum())
        screened = {"empty in the table": blank} if blank else {}
    return features.where(np.isfinite(features)), screened


def _lead_in(found: Survey, epochs: pd.DataFrame | None, problem: Problem, workers: Workers) -> Cohort | None:
    if epochs is None or epochs.empty or not problem.evaluation.sham:
        return None
    # Epochs that are screened out here are no loss to the cohort.
    with warnings.catch_warnings(action="ignore", category=IndexSearchWarning):
        return Cohort(epochs.reset_index(drop=True), _features(found, epochs, workers)[0])


def _too_good(cohort: Cohort, design: Design) -> list[str]:
    """Warn of a column from elsewhere that alone gives the outcome, as a label under another name would."""
    foreign = [
        name
        for name in cohort.features
        if not cohort.extraction or not describe_column(name, cohort.extraction).known
    ]
    outcomes, people = pd.Series(design.rows.outcomes(cohort)), cohort.epochs["subject"]
    ranks = cohort.features[foreign].groupby(people).rank(pct=True), cohort.features[foreign].rank()
    # Only a column that goes closely with the outcome, within people or between them, is worth scoring.
    with np.errstate(all="ignore"):
        closeness = pd.concat([each.corrwith(outcomes.rank()).abs() for each in ranks], axis=1).max(axis=1)
    perfect = [
        name
        for name in closeness.index[closeness > 0.3].sort_values(key=lambda names: -closeness[names])[:8]
        if design.figures.oriented(cohort.features[name].to_numpy(), cohort)[1] >= ALMOST_PERFECT
    ]
    return [
        f"Alone, each of these columns gives the outcome almost perfectly: {listing(perfect)}. If one is a "
        "label or was made from one, leave it out with --features."
    ] * bool(perfect)


def _resolved(problem: Problem, found: Survey) -> Problem:
    if found.source.table is None:
        return problem.model_copy(update={"extraction": found.extraction})
    asked, timing = problem.extraction, found.timing
    grid = {"epoch": timing.epoch, "overlap": max(0.0, 1 - timing.step / timing.epoch)}
    known = found.extraction or asked.model_copy(update=grid if found.is_timed else {})
    chosen = {"features": asked.features or known.features, "channels": asked.channels or known.channels}
    known = known.model_copy(update={**chosen, "any_channel": asked.any_channel})
    return problem.model_copy(update={"extraction": known})


def timing_of(cohort: Cohort, resolved: Problem) -> dict[str, float]:
    """Give the epochs of a table that tells only its times, for an index to note in its origin."""
    is_known = not cohort.extraction and np.allclose(steps_of(cohort), resolved.extraction.step, rtol=0.01)
    return {name: getattr(resolved.extraction, name) for name in ("epoch", "overlap") if is_known}


def _with_whole(cohort: Cohort, found: Survey, workers: Workers) -> Cohort:
    """Add every epoch of the recordings that a cohort has parts of, since labels must not shape a step."""
    keys = ["subject", "recording"]
    is_used = pd.MultiIndex.from_frame(found.epochs[keys]).isin(pd.MultiIndex.from_frame(cohort.epochs[keys]))
    epochs = ordered(found.epochs[is_used].assign(side=NOT_FITTED), found)
    with warnings.catch_warnings(action="ignore", category=IndexSearchWarning):
        whole = Cohort(epochs.reset_index(drop=True), _features(found, epochs, workers)[0])
    places = pd.MultiIndex.from_arrays([epochs["recording"], epochs.index])
    rows = places.get_indexer(pd.MultiIndex.from_frame(cohort.epochs[["recording", "row"]]))
    return replace(cohort, epochs=cohort.epochs.assign(row=rows), whole=whole)


def _cohort_of(found: Survey, problem: Problem, workers: Workers, for_controls: bool, whole: bool) -> Cohort:
    design, selection = design_named(problem.study.design), selection_of(found, problem)
    if selection.advice:
        raise InputError(selection.advice)
    epochs, sides = selection.epochs, Sides(problem.fragments.states)
    if design.rows.states(problem) == sides.names and any(sides.of(state) < 2 for state in found.states):
        found.warn_of_unknown_states(state for side in sides.states for state in side)
    has_steps = (
        whole
        or problem.evaluation.normalise == "recording"
        or problem.search.smoother not in ("none", "auto")
    )
    needs_whole = has_steps and not design.rows.are_whole_recordings
    features, screened = _features(found, epochs, workers)
    cohort = Cohort(
        _marked(
            found,
            (epochs.assign(row=epochs.index) if needs_whole else epochs).reset_index(drop=True),
            workers,
        ),
        features,
        design.rows.states(problem),
        found.extraction,
        (*found.excluded, *selection.excluded),
        screened,
        design=design.name,
        lead_in=_lead_in(found, selection.lead_in, problem, workers) if for_controls else None,
        facts=facts_of(found, epochs, problem) if design.rows.compares_groups else None,
    )
    with blaming(found.name):
        if needs_whole:
            cohort = _with_whole(design.rows.normalised(cohort, problem.evaluation.normalise), found, workers)
        if problem.extraction.any_channel and (channels := single_channels(features)):
            cohort = channel_by_channel(cohort, design.rows.compares_within_people)
            each = [
                {**own, "recording": f"{own['recording']}@{name}"}
                for own in selection.fragments
                for name in channels
            ]
            selection = replace(selection, fragments=each)
        cohort = design.rows.screened(cohort, selection, problem)
    simulated = all(person.startswith(SIMULATED_PREFIX) for person in cohort.people)
    notes = (
        *found.notes,
        *cohort.notes,
        *design.rows.notes(cohort),
        *_too_good(cohort, design),
    )
    return replace(cohort, simulated=simulated, notes=notes)


def survey_labs(labs: Mapping[str, Source], name: str, problem: Problem) -> dict[str, Survey]:
    """List each lab's epochs. Recordings are analysed at one rate, the lowest, so that features compare."""
    found = {lab: survey(each, lab if len(labs) > 1 else name, problem) for lab, each in labs.items()}
    rates = {
        each.extraction.sfreq for each in found.values() if each.source.table is None and each.extraction
    }
    lowest = min(filter(None, rates), default=None)
    return found if len(rates - {None}) < 2 else survey_labs(labs, name, problem.replace(sfreq=lowest))


def load_cohort(
    source: Any,
    problem: Problem,
    workers: Workers = ALL_CORES,
    ch_names: Sequence[str] | None = None,
    for_controls: bool = False,
    whole: bool = False,
) -> tuple[Cohort, Problem]:
    """Read an input's fragments and their features; also give the problem with its settings resolved.

    With `for_controls`, the cohort also gets the further epochs that its controls need; and with `whole`,
    those for a smoother that the problem does not ask for.
    """
    name = source_name(source)
    labs = {lab: with_signal(each, lab or name) for lab, each in open_labs(source, problem, ch_names).items()}
    problem = with_triggers(problem, labs.values())
    found = survey_labs(labs, name, problem)
    try:
        cohorts = {
            lab: _cohort_of(each, problem, workers, for_controls, whole) for lab, each in found.items()
        }
    except InputError as error:
        if len(found) < 2 or not design_named(problem.study.design).rows.compares_groups:
            raise
        if isinstance(source, Mapping | list | tuple):
            raise InputError(
                f"{error} Each lab needs both groups, or the lab may pass for the group."
            ) from error
        # A lab that lacks a group cannot be weighted. It is then a fact about the person, and is checked.
        return load_cohort(source, problem.replace(labs=False), workers, ch_names, for_controls, whole)
    # A lab of recordings says most about how features are computed.
    resolved = _resolved(problem, min(found.values(), key=lambda each: each.source.table is not None))
    if len(cohorts) > 1:
        may_stand_in = problem.extraction.any_channel and problem.search.scale_free is not False
        if may_stand_in and (relative := with_relative_powers(cohorts)):
            note("Some labs have only relative powers, so only scale-free formulas are searched.")
            cohorts, resolved = relative, resolved.replace(scale_free=True)
        cohort = pooled(cohorts)
        resolved = resolved.replace(
            channels=resolved.extraction.channels and (sites_of(cohort.features) or None)
        )
    else:
        ((lab, cohort),) = cohorts.items()
        cohort = relabelled(cohort, lab, {}) if lab else cohort
    with blaming(name):
        cohort = with_distinct_people(cohort)
    failures = (each.detail for each in cohort_checks(cohort) if each.result == "failed")
    return with_normalisation(replace(cohort, notes=(*cohort.notes, *failures)), resolved)


def with_normalisation(cohort: Cohort, problem: Problem) -> tuple[Cohort, Problem]:
    """Settle ``normalise``, both in a cohort and in its problem."""
    rows, asked = design_of(cohort).rows, problem.evaluation.normalise
    cohort = rows.normalised(cohort, asked)
    if cohort.normalised and not (rows.are_whole_recordings or cohort.whole):
        raise InputError(
            "A recording's level needs all its epochs, and this run keeps only some. Search again with "
            "--normalise recording."
        )
    settled = "recording" if cohort.normalised else "none"
    return cohort, problem.replace(normalise=settled) if asked == "auto" else problem
