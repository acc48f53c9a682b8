"""What an input holds, and what would be left out."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.cohort.cohort import Cohort
from indexsearch.cohort.labs import shared_columns
from indexsearch.cohort.losses import count_losses, uneven_losses
from indexsearch.cohort.stretches import STRADDLE, StatePair
from indexsearch.cohort.survey import Survey, survey, with_triggers
from indexsearch.designs import selection_of
from indexsearch.designs.checks import confounds_in
from indexsearch.designs.protocol import Selection
from indexsearch.errors import InputError, listing
from indexsearch.features.pipeline.extraction import dropped_epochs
from indexsearch.features.pipeline.recipe import Recipe
from indexsearch.formula.display import summary_html
from indexsearch.io.finding.gathering import ColumnRole
from indexsearch.io.finding.manifest import write_manifest
from indexsearch.io.labs import own_names
from indexsearch.io.recording import UNSCORED, Recording
from indexsearch.io.source import Source, open_labs
from indexsearch.io.tables.feature_table import feature_names
from indexsearch.notes import warn
from indexsearch.search.space.limits import channels_of
from indexsearch.settings.keywords import Settings
from indexsearch.settings.problem import Problem, load_problem, with_settings
from indexsearch.settings.scope import OF_DATA, given_to, warn_of_idle
from indexsearch.study.outputs import check_output
from indexsearch.support.files import PathLike, source_name
from indexsearch.support.parallel import Workers, map_tasks


def _dropped_in(recipe: Recipe, task: tuple[Recording, pd.Series]) -> NDArray[np.bool_]:
    return dropped_epochs(task[0], recipe, task[1])


def _dropped(surveyed: Survey, workers: Workers) -> NDArray[np.bool_] | None:
    """Mark the dropped epochs of a survey. Signal is read only if rejection is asked for."""
    table = surveyed.source.table
    settings = surveyed.extraction
    if table is not None:
        is_empty = table.loc[surveyed.epochs.index, feature_names(table)].isna().all(axis=1).to_numpy()
        return is_empty if is_empty.any() else None
    recordings = {each.name: each for each in surveyed.source.recordings if each.channels}
    if not (recordings and settings and (settings.reject or settings.reject_outliers)):
        return None
    grids = [(name, grid) for person in surveyed.people for name, grid in person.grids.items()]
    tasks = [(recordings[name], grid["time"]) for name, grid in grids]
    return np.concatenate(map_tasks(partial(_dropped_in, Recipe(settings)), tasks, workers, "Reading signal"))


def survey_losses(
    surveyed: Survey, selection: Selection, asked: Problem, workers: Workers
) -> list[dict[str, Any]]:
    """Count the dropped epochs of whole recordings, and warn as a search would of those that it compares."""
    dropped = _dropped(surveyed, workers)
    if dropped is None:
        return []

    def keys(epochs: pd.DataFrame) -> pd.MultiIndex:
        return pd.MultiIndex.from_arrays([epochs["recording"], epochs.index])

    features = pd.DataFrame({"kept": np.where(dropped, np.nan, 1.0)}, keys(surveyed.epochs))
    if not selection.advice:
        states = StatePair(asked.fragments.states).names
        for note in uneven_losses(Cohort(selection.epochs, features.loc[keys(selection.epochs)], states)):
            warn(note)
    return count_losses(Cohort(surveyed.epochs, features)).to_dict("records")


SHOWN_INTERVALS = 5


@dataclass(frozen=True, repr=False)
class Inspection:
    """The result of `inspect`. Each list holds dicts, in JSON's types.

    Attributes
    ----------
    recordings
        ``subject, recording, file, hypnogram, channels`` (EEG), ``references`` (of those that state
        one), ``other_channels, sfreq, duration``, ``gaps`` (each with ``start, stop``), ``states``
        (seconds in each), ``layout`` (how the states were read) and ``first_intervals`` (up to five, each
        with ``start, stop, state``). A table has no gaps and no intervals.
    fragments
        ``subject, recording, onset, before, after`` (seconds taken on each side) and ``paired``.
    excluded
        ``name, reason``.
    advice
        Why there is no fragment, and what to change; None if there are some.
    losses
        ``subject, state, epochs, dropped``, over whole recordings. Empty unless rejection is asked for, or
        the input is a table with empty rows.
    design, compared
        The study design, and the ``epochs`` that it compares of each ``subject`` and ``state``. Only the
        design ``step`` has `fragments`.
    labs, shared
        With several labs: ``lab, people, recordings, epoch`` (seconds), ``features`` and those ``left_out``;
        and the features that all of them have. The rows of the other lists then have ``lab`` too.
    columns
        For a table or manifest: each ``column``, its ``role``, and any feature that it is ``read_as``.

    Examples
    --------
    >>> inspection = indexsearch.inspect(manifest)
    >>> pd.DataFrame(inspection.recordings)["duration"].unique().tolist()
    [200.0]
    >>> inspection.excluded
    []
    """

    recordings: list[dict[str, Any]]
    fragments: list[dict[str, Any]]
    excluded: list[dict[str, str]]
    advice: str | None
    losses: list[dict[str, Any]] = field(default_factory=list)
    design: str = "step"
    compared: list[dict[str, Any]] = field(default_factory=list)
    labs: list[dict[str, Any]] = field(default_factory=list)
    shared: list[str] = field(default_factory=list)
    columns: list[dict[str, Any]] = field(default_factory=list)

    def _summary(self) -> list[str]:
        def distinct(key: str) -> list[Any]:
            return list(dict.fromkeys(name for recording in self.recordings for name in recording[key]))

        people = {recording["subject"] for recording in self.recordings}
        epochs = sum(row["epochs"] for row in self.compared)
        facts = {
            "Labs": listing(lab["lab"] for lab in self.labs),
            "Channels": listing(distinct("channels"), 20),
            "States": listing(distinct("states")),
            f"Compared in the design {self.design}": f"{epochs:,} epochs" if epochs else "",
            "Fragments": len(self.fragments),
            "Left out": listing((f"{row['name']} ({row['reason']})" for row in self.excluded), 3),
            "Advice": self.advice,
        }
        return [
            f"Recordings: {len(self.recordings):,}. People: {len(people):,}.",
            *(f"{name}: {value}" for name, value in facts.items() if value),
            "The attributes recordings, fragments, compared and excluded have the details.",
        ]

    def __repr__(self) -> str:
        return "\n".join(self._summary())

    def _repr_html_(self) -> str:
        return summary_html(*self._summary())


def _describe_recording(recording: Recording, chosen: Sequence[str] | None) -> dict[str, Any]:
    eeg = [channel for channel in recording.channels if channel.kind == "eeg"]
    timed = [channel for channel in eeg if channel.name in (chosen or ())] or eeg or recording.channels[:1]
    seconds: defaultdict[str, float] = defaultdict(float)
    for start, stop, state in recording.intervals:
        seconds[state] += stop - start
    return {
        "subject": recording.subject,
        "recording": recording.name,
        "file": str(recording.files[0]) if recording.files else None,
        "hypnogram": recording.hypnogram and str(recording.hypnogram),
        "channels": [channel.name for channel in eeg],
        "references": {channel.name: channel.reference for channel in eeg if channel.reference},
        "other_channels": [channel.label for channel in recording.channels if channel.kind != "eeg"],
        "sfreq": min((float(channel.sfreq) for channel in timed), default=None),
        "duration": float(recording.duration),
        "gaps": [
            {"start": float(start), "stop": float(stop)} for start, stop in recording.gaps if stop > start
        ],
        "states": {state: round(float(total), 6) for state, total in seconds.items()},
        "layout": recording.layout,
        "first_intervals": [
            {"start": float(start), "stop": float(stop), "state": state}
            for start, stop, state in recording.intervals[:SHOWN_INTERVALS]
        ],
    }


def _describe_table(table: pd.DataFrame, surveyed: Survey) -> list[dict[str, Any]]:
    timing = surveyed.timing
    channels = list(dict.fromkeys(name for column in feature_names(table) for name in channels_of(column)))
    described = []
    for (subject, recording), rows in table[["subject", "recording", "time", "state"]].groupby(
        ["subject", "recording"], sort=False
    ):
        # Overlapping epochs add a step each, and the last of a stretch its whole length.
        ends_stretch = (rows["state"] != rows["state"].shift(-1)) | (rows["time"].diff(-1) < -timing.epoch)
        seconds = (
            (timing.step + (timing.epoch - timing.step) * ends_stretch)
            .groupby(rows["state"], sort=False)
            .sum()
        )
        duration = float(rows["time"].max() - rows["time"].min() + timing.epoch)
        described.append(
            {
                "subject": subject,
                "recording": recording,
                "file": None,
                "hypnogram": None,
                "channels": channels,
                "references": surveyed.extraction.channel_references if surveyed.extraction else {},
                "other_channels": [],
                "sfreq": surveyed.extraction and surveyed.extraction.sfreq,
                "duration": None if math.isnan(duration) else duration,
                "gaps": [],
                "states": {
                    state: float(total) if surveyed.is_timed else None
                    for state, total in seconds.items()
                    if state not in ("", UNSCORED) and STRADDLE not in state
                },
                "layout": "feature table",
                "first_intervals": [],
            }
        )
    return described


def _compared(selection: Selection) -> list[dict[str, Any]]:
    if selection.advice:
        return []
    epochs = selection.epochs[selection.epochs["side"] >= 0]
    states = pd.Series("rated", epochs.index) if "target" in epochs else epochs["state"]
    counts = states.groupby([epochs["subject"].to_numpy(), states.to_numpy()], sort=False).size()
    return [
        {"subject": subject, "state": state, "epochs": count} for (subject, state), count in counts.items()
    ]


def _column_roles(opened: Source, surveyed: Survey, target: str | None) -> list[dict[str, Any]]:
    left_out = {exclusion.name for exclusion in surveyed.excluded}
    rows = []
    for role in opened.roles:
        if role.column.casefold() == (target or "").casefold():
            role = ColumnRole(role.column, "target")
        elif role.read_as in left_out:
            role = ColumnRole(role.column, "left out")
        rows.append(role._asdict())
    return rows


def _inspect_lab(
    opened: Source, name: str, asked: Problem, workers: Workers
) -> tuple[Inspection, Survey | None]:
    recordings = [_describe_recording(each, asked.extraction.channels) for each in opened.recordings]
    try:
        surveyed = survey(opened, name, asked)
        selection = selection_of(surveyed, asked)
    except InputError as error:
        # What was read is worth showing even if it cannot be searched, unless the fault is in the request.
        request = asked.extraction
        if opened.table is not None or any(
            (request.channels, request.features, request.reference, request.reject)
        ):
            raise
        unusable = [{"name": name, "reason": str(error)}]
        return Inspection(
            recordings, [], [*(each._asdict() for each in opened.excluded), *unusable], str(error)
        ), None
    for note in (*surveyed.notes, *confounds_in(surveyed, selection.epochs, asked)):
        warn(note)
    return Inspection(
        recordings if opened.table is None else _describe_table(opened.table, surveyed),
        selection.fragments,
        [each._asdict() for each in (*surveyed.excluded, *selection.excluded)],
        selection.advice,
        survey_losses(surveyed, selection, asked, workers),
        asked.study.design,
        _compared(selection),
        columns=_column_roles(opened, surveyed, asked.study.target),
    ), surveyed


def _join_labs(labs: dict[str, tuple[Inspection, Survey | None]]) -> Inspection:
    """Join the inspections of several labs into one."""
    names = own_names((lab, row["subject"]) for lab, (each, _) in labs.items() for row in each.recordings)
    lists: dict[str, Any] = {
        key: [
            {"lab": lab, **row} | ({"subject": names[lab, row["subject"]]} if "subject" in row else {})
            for lab, (each, _) in labs.items()
            for row in getattr(each, key)
        ]
        for key in ("recordings", "fragments", "excluded", "losses", "compared", "columns")
    }
    advice = [each.advice for each, _ in labs.values() if each.advice]
    columns = {lab: surveyed.columns if surveyed else [] for lab, (_, surveyed) in labs.items()}
    try:
        shared = shared_columns(columns)[0]
    except InputError as error:
        shared = []
        advice.append(str(error))
    described = [
        {
            "lab": lab,
            "people": len({row["subject"] for row in each.recordings}),
            "recordings": len(each.recordings),
            "epoch": surveyed.timing.epoch if surveyed and surveyed.is_timed else None,
            "features": columns[lab],
            "left_out": [name for name in columns[lab] if name not in shared],
        }
        for lab, (each, surveyed) in labs.items()
    ]
    first = next(iter(labs.values()))[0]
    return replace(first, **lists, advice=" ".join(advice) or None, labs=described, shared=shared)


def inspect(
    source: Any,
    *,
    problem: Problem | PathLike | None = None,
    ch_names: Sequence[str] | None = None,
    manifest: PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    **settings: Unpack[Settings],
) -> Inspection:
    """Describe what an input holds, where its fragments lie, and what is left out and why.

    Beyond a few seconds to check its unit, signal is read only with ``reject`` or ``reject_outliers``, to
    count the dropped epochs. A fragment that will be left with too few epochs is still listed.

    Parameters
    ----------
    source, problem, ch_names, jobs, scheduler, **settings
        As for `discover`. A hypnogram alone will do.
    manifest
        Write the pairing of people, recordings and hypnograms to this file, to edit and use as the input.

    Returns
    -------
    Inspection
        The recordings, fragments and exclusions, which print as a summary.

    Examples
    --------
    >>> inspect(manifest)
    Recordings: 6. People: 6.
    Channels: ...
    """
    check_output(manifest, "manifest", source, settings.get("hypnogram"))
    given = given_to("inspect", settings, OF_DATA)
    asked = with_settings(load_problem(problem, **given), {"false_alarms": None})
    labs = open_labs(source, asked, ch_names)
    name = source_name(source)
    workers = Workers(jobs, scheduler)
    warn_of_idle(given, OF_DATA, asked, {each.kind for each in labs.values()})
    asked = with_triggers(asked, labs.values())
    if manifest is not None:
        if any(each.table is not None for each in labs.values()):
            raise InputError(f"{name} is a feature table, so it has no files to list.")
        listed = [(recording, lab) for lab, each in labs.items() for recording in each.recordings]
        write_manifest([recording for recording, _ in listed], manifest, [lab for _, lab in listed])
    if len(labs) == 1:
        return _inspect_lab(labs.popitem()[1], name, asked, workers)[0]
    return _join_labs({lab: _inspect_lab(each, lab, asked, workers) for lab, each in labs.items()})
