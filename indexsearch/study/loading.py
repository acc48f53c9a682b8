"""From any input to a cohort, computing features only for the epochs that its design compares."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.cohort.channels import channel_by_channel, with_relative_powers
from indexsearch.cohort.cohort import Cohort, steps_of
from indexsearch.cohort.copies import marks_of
from indexsearch.cohort.facts import facts_of
from indexsearch.cohort.labs import pooled, relabelled
from indexsearch.cohort.stretches import StatePair
from indexsearch.cohort.survey import Survey, survey, with_triggers
from indexsearch.cohort.whole import NOT_FITTED, ordered
from indexsearch.designs import design_named, design_of, selection_of
from indexsearch.designs.checks import cohort_checks, with_distinct_people
from indexsearch.designs.protocol import Design
from indexsearch.errors import InputError, blaming, option
from indexsearch.features.columns import describe_column
from indexsearch.features.pipeline.extraction import compute_rows, report_losses
from indexsearch.features.pipeline.recipe import Recipe
from indexsearch.formula.channels import single_channels
from indexsearch.io.labs import warn_of_alike_names
from indexsearch.io.recording import Recording
from indexsearch.io.source import Source, open_labs, with_signal
from indexsearch.io.tables.site_names import sites_of
from indexsearch.notes import Note, inform, without_warnings
from indexsearch.settings.extraction import ExtractionSettings
from indexsearch.settings.problem import Problem
from indexsearch.settings.reading import NEAREST
from indexsearch.support.files import source_name
from indexsearch.support.parallel import Workers, map_tasks

SIMULATED_PREFIX = "simulated-"
ALMOST_PERFECT = 0.98


def _rows_of(recipe: Recipe, task: tuple[Recording, pd.Series]) -> pd.DataFrame:
    recording, times = task
    return compute_rows(recording, recipe, np.unique(times))


def _marks_of(extraction: ExtractionSettings, task: tuple[Recording, pd.Series]) -> pd.Series:
    recording, requested = task
    times, places = np.unique(requested, return_inverse=True)
    eeg = [channel for channel in recording.channels if channel.kind == "eeg" and channel.unit]
    first = min(eeg, key=lambda each: (each.name not in (extraction.channels or ()), each.name), default=None)
    marks = marks_of(recording, first, times, extraction.epoch)[places] if first else np.nan
    return pd.Series(marks, requested.index)


def _with_marks(surveyed: Survey, epochs: pd.DataFrame, workers: Workers) -> pd.DataFrame:
    """Add the marks by which copies of recordings are found."""
    if surveyed.source.table is not None or surveyed.extraction is None:
        return epochs
    recordings = {recording.name: recording for recording in surveyed.source.recordings}
    tasks = [(recordings[str(name)], times) for name, times in epochs.groupby("recording")["time"]]
    return epochs.assign(
        mark=pd.concat(map_tasks(partial(_marks_of, surveyed.extraction), tasks, workers, None))
    )


def _compute_features(
    surveyed: Survey, epochs: pd.DataFrame, workers: Workers
) -> tuple[pd.DataFrame, dict[str, int]]:
    recordings = {recording.name: recording for recording in surveyed.source.recordings}
    assert surveyed.extraction is not None
    tasks = [(recordings[str(name)], times) for name, times in epochs.groupby("recording")["time"]]
    parts = map_tasks(partial(_rows_of, Recipe(surveyed.extraction)), tasks, workers, "Computing features")
    values = np.empty((len(epochs), parts[0].shape[1]))
    for (_, times), rows in zip(tasks, parts, strict=True):
        values[times.index] = rows.to_numpy()[np.unique(times, return_inverse=True)[1]]
    return pd.DataFrame(values, columns=parts[0].columns, copy=False), report_losses(parts)["screened"]


def _features(
    surveyed: Survey, epochs: pd.DataFrame, workers: Workers
) -> tuple[pd.DataFrame, dict[str, int]]:
    """Return the features of these epochs, and the number of screened epochs for each reason."""
    table = surveyed.source.table
    if table is None:
        features, screened = _compute_features(surveyed, epochs.reset_index(drop=True), workers)
    else:
        values = table.loc[epochs.index, surveyed.columns].to_numpy(dtype=float)
        features = pd.DataFrame(values, columns=surveyed.columns)
        blank = int(features.isna().all(axis=1).sum())
        screened = {"empty in the table": blank} if blank else {}
    return features.where(np.isfinite(features)), screened


def _lead_in(
    surveyed: Survey, epochs: pd.DataFrame | None, problem: Problem, workers: Workers
) -> Cohort | None:
    if epochs is None or epochs.empty or not problem.evaluation.sham:
        return None
    # Epochs that are screened out here are no loss to the cohort.
    with without_warnings():
        return Cohort(epochs.reset_index(drop=True), _features(surveyed, epochs, workers)[0])


def _correlations(table: pd.DataFrame, series: pd.Series) -> NDArray[np.float64]:
    """Correlate each column with a series, taking a missing value for the column's mean."""
    columns = np.nan_to_num((table - table.mean()).to_numpy(float))
    other = (series - series.mean()).to_numpy()
    return other @ columns / (np.linalg.norm(columns, axis=0) * np.linalg.norm(other)).clip(1e-300)


def _label_leak_notes(cohort: Cohort, design: Design) -> list[str]:
    """Return a warning if a column that we did not compute predicts the outcome alone, as a label would."""
    foreign = [
        name
        for name in cohort.features
        if not cohort.extraction or not describe_column(name, cohort.extraction).known
    ]
    outcomes = pd.Series(design.rows.outcomes(cohort))
    within = cohort.features[foreign].groupby(cohort.epochs["subject"]).rank(pct=True)
    between = cohort.features[foreign].rank()
    # Only a column that goes closely with the outcome, within people or between them, is worth scoring.
    sizes = [_correlations(each[outcomes.notna()], outcomes.rank().dropna()) for each in (within, between)]
    closeness = pd.Series(np.abs(sizes).max(axis=0), foreign)
    perfect = [
        name
        for name in closeness.index[closeness > 0.3].sort_values(key=lambda names: -closeness[names])[:8]
        if design.metrics.oriented(cohort.features[name].to_numpy(), cohort)[1] >= ALMOST_PERFECT
    ]
    return [Note("perfect_columns", columns=perfect)] if perfect else []


def _resolve_problem(problem: Problem, surveyed: Survey) -> Problem:
    """Fill in the extraction settings that the input decided."""
    if surveyed.source.table is None:
        return problem.model_copy(update={"extraction": surveyed.extraction})
    asked, timing = problem.extraction, surveyed.timing
    grid = {"epoch": timing.epoch, "overlap": max(0.0, 1 - timing.step / timing.epoch)}
    known = surveyed.extraction or asked.model_copy(update=grid if surveyed.is_timed else {})
    chosen = {"features": asked.features or known.features, "channels": asked.channels or known.channels}
    known = known.model_copy(update={**chosen, "any_channel": asked.any_channel})
    return problem.model_copy(update={"extraction": known})


def timing_of(cohort: Cohort, resolved: Problem) -> dict[str, float]:
    """Return ``epoch`` and ``overlap`` for an index's origin, if they come only from a table's times."""
    is_known = not cohort.extraction and np.allclose(steps_of(cohort), resolved.extraction.step, rtol=0.01)
    if not is_known:
        return {}
    return {"epoch": resolved.extraction.epoch, "overlap": resolved.extraction.overlap}


def _with_whole(cohort: Cohort, surveyed: Survey, workers: Workers) -> Cohort:
    """Add every epoch of the recordings that a cohort has parts of, since labels must not shape a step."""
    keys = ["subject", "recording"]
    is_used = pd.MultiIndex.from_frame(surveyed.epochs[keys]).isin(
        pd.MultiIndex.from_frame(cohort.epochs[keys])
    )
    epochs = ordered(surveyed.epochs[is_used].assign(side=NOT_FITTED), surveyed)
    with without_warnings():
        whole = Cohort(epochs.reset_index(drop=True), _features(surveyed, epochs, workers)[0])
    places = pd.MultiIndex.from_arrays([epochs["recording"], epochs.index])
    rows = places.get_indexer(pd.MultiIndex.from_frame(cohort.epochs[["recording", "row"]]))
    return replace(cohort, epochs=cohort.epochs.assign(row=rows), whole=whole)


def has_steps(problem: Problem) -> bool:
    """Return whether a problem puts a smoother or a level after every formula."""
    return problem.evaluation.normalise == "recording" or problem.search.smoother not in ("none", "auto")


def _cohort_of(surveyed: Survey, problem: Problem, workers: Workers, whole: bool) -> Cohort:
    design = design_named(problem.study.design)
    selection = selection_of(surveyed, problem)
    if selection.advice:
        raise InputError(selection.advice)
    epochs = selection.epochs
    pair = StatePair(problem.fragments.states)
    if design.rows.states(problem) == pair.names and any(pair.of(state) < 2 for state in surveyed.states):
        surveyed.warn_of_unknown_states(state for states_of_class in pair.states for state in states_of_class)
    warn_of_alike_names("state", surveyed.states)
    for _, own in epochs[["subject", "recording"]].drop_duplicates().groupby("subject"):
        warn_of_alike_names("recording", own["recording"])
    needs_whole = (whole or has_steps(problem)) and not design.rows.are_whole_recordings
    features, screened = _features(surveyed, epochs, workers)
    cohort = Cohort(
        _with_marks(
            surveyed,
            (epochs.assign(row=epochs.index) if needs_whole else epochs).reset_index(drop=True),
            workers,
        ),
        features,
        design.rows.states(problem),
        surveyed.extraction,
        (*surveyed.excluded, *selection.excluded),
        screened,
        design=design.name,
        lead_in=_lead_in(surveyed, selection.lead_in, problem, workers),
        facts=facts_of(surveyed, epochs, problem) if design.rows.compares_groups else None,
    )
    with blaming(surveyed.name):
        if needs_whole:
            cohort = _with_whole(
                design.rows.normalised(cohort, problem.evaluation.normalise), surveyed, workers
            )
        if problem.extraction.any_channel and (channels := single_channels(features)):
            cohort = channel_by_channel(cohort, design.rows.compares_within_people)
            fragments = [
                {**own, "recording": f"{own['recording']}@{name}"}
                for own in selection.fragments
                for name in channels
            ]
            selection = replace(selection, fragments=fragments)
        cohort = design.rows.screened(cohort, selection, problem)
    simulated = all(person.startswith(SIMULATED_PREFIX) for person in cohort.people)
    notes = (
        *surveyed.notes,
        *cohort.notes,
        *design.rows.notes(cohort),
        *_label_leak_notes(cohort, design),
    )
    return replace(cohort, simulated=simulated, notes=notes)


class Input:
    """The source that a user gave. It is opened once, however many cohorts are made from it."""

    def __init__(
        self, source: Any, ch_names: Sequence[str] | None = None, *, names_people: bool = True
    ) -> None:
        self.source = source
        self.ch_names = ch_names
        self.name = source_name(source)
        self.names_people = names_people
        """False if its subjects only stand in for people, so that nothing can be checked about them."""
        self.labs: dict[str, Source] = {}
        """Each lab's recordings or table. It is empty until the input is opened."""

    @property
    def path(self) -> str | None:
        """The absolute path, if it is one file or folder."""
        return os.path.abspath(self.source) if isinstance(self.source, str | os.PathLike) else None

    @property
    def kinds(self) -> set[str]:
        """What its labs hold: ``signal``, a ``table``, or both."""
        return {each.kind for each in self.labs.values()}

    def open(self, problem: Problem, wanted: Sequence[str] = (), is_test: bool = False) -> dict[str, Source]:
        """Read the headers, labels and tables, unless that has been done.

        `wanted` are the columns of formulas. In a test, the problem tells on what cap those were found.
        """
        if not self.labs:
            stored = problem.extraction if is_test and problem.extraction.channels else None
            labs = open_labs(self.source, problem, self.ch_names, wanted, stored)
            self.labs = {lab: with_signal(each, lab or self.name) for lab, each in labs.items()}
        return self.labs


def _survey_labs(labs: Mapping[str, Source], name: str, problem: Problem) -> dict[str, Survey]:
    """List each lab's epochs. Recordings are analysed at one rate, the lowest, so that features compare."""
    surveyed = {lab: survey(each, lab if len(labs) > 1 else name, problem) for lab, each in labs.items()}
    rates = {
        each.extraction.sfreq for each in surveyed.values() if each.source.table is None and each.extraction
    }
    lowest = min(filter(None, rates), default=None)
    if len(rates - {None}) < 2:
        return surveyed
    return _survey_labs(labs, name, problem.replace(sfreq=lowest))


def read_cohort(
    given: Input, problem: Problem, workers: Workers, whole: bool = False
) -> tuple[Cohort, Problem]:
    """Compute the rows that a design compares, and return them with the problem's settings resolved.

    With `whole`, the cohort also gets the other epochs of its recordings, for a step that the problem lacks.
    """
    labs = given.open(problem)
    warn_of_alike_names("lab", labs)
    problem = with_triggers(problem, labs.values())
    surveyed = _survey_labs(labs, given.name, problem)
    try:
        cohorts = {lab: _cohort_of(each, problem, workers, whole) for lab, each in surveyed.items()}
    except InputError as error:
        if len(surveyed) < 2 or not design_named(problem.study.design).rows.compares_groups:
            raise
        if isinstance(given.source, Mapping | list | tuple):
            raise InputError(
                f"{error} Each lab needs both groups, or the lab may pass for the group."
            ) from error
        # A lab that lacks a group cannot be weighted. It is then a fact about the person, and is checked.
        given.labs = {}
        return read_cohort(given, problem.replace(labs=False), workers, whole)
    # A lab of recordings says most about how features are computed.
    resolved = _resolve_problem(
        problem, min(surveyed.values(), key=lambda each: each.source.table is not None)
    )
    if taken := {old: new for each in labs.values() for old, new in each.stand_ins.items()}:
        pairs = {old: new for old, new in problem.reading.rename.items() if old not in NEAREST}
        resolved = resolved.replace(rename=pairs | taken)
    if len(cohorts) > 1:
        may_stand_in = problem.extraction.any_channel and problem.search.scale_free is not False
        relative = with_relative_powers(cohorts) if may_stand_in else None
        if relative:
            inform("only_relative_powers")
            cohorts = relative
            resolved = resolved.replace(scale_free=True)
        cohort = pooled(cohorts)
        resolved = resolved.replace(
            channels=resolved.extraction.channels and (sites_of(cohort.features) or None)
        )
    else:
        ((lab, cohort),) = cohorts.items()
        cohort = relabelled(cohort, lab, {}) if lab else cohort
    if given.names_people:
        for kind, names in [("subject", cohort.people), *pd.DataFrame(cohort.facts).items()]:
            warn_of_alike_names(str(kind), names)
        with blaming(given.name):
            cohort = with_distinct_people(cohort)
        failures = (each.detail for each in cohort_checks(cohort) if each.result == "failed")
        cohort = replace(cohort, notes=(*cohort.notes, *failures))
    return with_normalisation(cohort, resolved)


def with_normalisation(cohort: Cohort, problem: Problem) -> tuple[Cohort, Problem]:
    """Resolve the setting ``normalise``, and return the cohort and the problem with it applied."""
    rows = design_of(cohort).rows
    asked = problem.evaluation.normalise
    cohort = rows.normalised(cohort, asked)
    if cohort.normalised and not (rows.are_whole_recordings or cohort.whole):
        raise InputError(
            "A recording's level needs all its epochs, and this run keeps only some. Search again with "
            f"{option('normalise', 'recording')}."
        )
    settled = "recording" if cohort.normalised else "none"
    return cohort, problem.replace(normalise=settled) if asked == "auto" else problem
