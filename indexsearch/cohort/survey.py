"""The epochs and states of an input, found from labels alone, before any signal is read."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from indexsearch.cohort.stretches import STRADDLE, StatePair, Timing
from indexsearch.errors import InputError, blaming, listing, option
from indexsearch.features.columns import select_columns
from indexsearch.features.pipeline.plan import plan_for
from indexsearch.features.pipeline.provenance import TableProvenance, warn_of_unmet_settings
from indexsearch.features.signal.epochs import epoch_grid
from indexsearch.features.suspects import suspect_columns
from indexsearch.io.labels.states import canonical_state, coding_choices, integer_code, is_stage, tags_of
from indexsearch.io.recording import UNSCORED, Exclusion, Interval, Recording
from indexsearch.io.source import Source
from indexsearch.io.tables.feature_table import KEY_COLUMNS, feature_names
from indexsearch.io.tables.ratings import target_column
from indexsearch.notes import Note, inform, warn
from indexsearch.settings.extraction import ExtractionSettings
from indexsearch.settings.problem import Problem, epoch_is_given

Grids = dict[str, pd.DataFrame]

_TRIGGER = re.compile(r"\b([SR])(\d+)\b", re.IGNORECASE)


class Person(NamedTuple):
    """One person's recordings, by name."""

    grids: Grids
    """``subject, recording, time, state`` of every epoch. For a table, the row labels are the table's."""
    intervals: dict[str, Sequence[Interval]]
    """The scored intervals of each recording that has a hypnogram."""


@dataclass(frozen=True)
class Survey:
    """An opened input and its epochs."""

    name: str
    source: Source
    extraction: ExtractionSettings | None
    """How features are, or were, computed; None for a table that does not say."""
    timing: Timing
    people: list[Person]
    excluded: list[Exclusion]
    columns: list[str]
    """The columns that are taken as features."""
    notes: list[Note]

    @property
    def is_timed(self) -> bool:
        """Whether the rows have an order in time."""
        return self.timing.step > 0

    @property
    def is_precut(self) -> bool:
        """Whether the signal came cut into epochs, which need not have followed each other."""
        return bool(self.source.recordings) and all(each.own_epoch for each in self.source.recordings)

    @cached_property
    def epochs(self) -> pd.DataFrame:
        """Every grid, one under another."""
        grids = [grid for person in self.people for grid in person.grids.values()]
        return pd.concat(grids) if grids else pd.DataFrame(columns=list(KEY_COLUMNS))

    @cached_property
    def states(self) -> list[str]:
        """The states that occur, in order of first appearance."""
        labels = self.epochs["state"].unique()
        seen = dict.fromkeys(part for state in labels for part in state.split(STRADDLE))
        return [state for state in seen if state not in ("", UNSCORED)]

    def warn_of_unknown_states(self, asked: Iterable[str]) -> None:
        """Warn of states that are neither in the input nor sleep stages, as they may be typing errors."""
        present = {state.casefold() for state in self.states}
        if absent := [state for state in asked if not is_stage(state) and state.casefold() not in present]:
            warn("unknown_states", source=self.name, absent=absent, states=self.states)

    def with_states(self, state_of: Mapping[str, str]) -> "Survey":
        """Put all of each person's epochs in one state."""
        people = [
            Person(
                {
                    name: grid.assign(state=grid["subject"].map(state_of))
                    for name, grid in person.grids.items()
                },
                {},
            )
            for person in self.people
        ]
        return replace(self, people=people)

    def likely_states(self, problem: Problem) -> StatePair | None:
        """Return the states that were asked for if the input has them, or else its own if there are two."""
        asked = StatePair(problem.fragments.states)
        if {0, 1} <= set(map(asked.of, self.states)):
            return asked
        if len({*map(str.casefold, self.states)}) == len(self.states) == 2:
            return StatePair((self.states[0], self.states[1]))
        return None

    def people_with_both(self, sides: StatePair) -> list[str]:
        """Return the people who have epochs of both states."""
        pairs = self.epochs[["subject", "state"]].drop_duplicates()
        has_both = (
            pairs["state"]
            .map(sides.of)
            .groupby(pairs["subject"].to_numpy())
            .agg(lambda each: {0, 1} <= set(each))
        )
        return list(has_both.index[has_both])

    def nobody_has_both(self, sides: StatePair) -> str:
        """Return the sentence that says that each person is in only one state."""
        first, second = sides.names
        return (
            f"Nobody in {self.name} has both {first} and {second}, so no person can be compared with "
            "themselves."
        )

    def why_unlabelled(self, sides: StatePair, consequence: str) -> str | None:
        """Return advice if one of the two states has no epoch at all, and else None."""
        if not self.states:
            return (
                f"{self.name} has no state labels. Give {option('hypnogram')}, or a manifest with a "
                "hypnogram or a state for each file."
            )
        present = {state.casefold() for state in self.states}
        absent = [side[0] for side in sides.states if present.isdisjoint(map(str.casefold, side))]
        if not absent:
            return None
        are_codes = all(integer_code(state) is not None for state in self.states)
        coding = (
            f" Or say what the numbers mean with {option('stage_coding')}: {coding_choices()}"
            if are_codes
            else ""
        )
        return (
            f"{self.name} has no state {listing(absent)}, so {consequence}. Its states are "
            f"{listing(self.states)}. Name two of them with {option('states')}, the first and then the "
            f"second.{coding}"
        )


def _table_timing(table: pd.DataFrame, known: ExtractionSettings | None, problem: Problem) -> Timing:
    """Return the epoch length and step of a table, from its `known` settings or else from its times."""
    asked, is_asked = problem.extraction, epoch_is_given(problem)
    if known and table["time"].notna().any():
        if is_asked and asked.epoch != known.epoch:
            warn("table_has_own_epoch", own=known.epoch, asked=asked.epoch)
        return Timing(known.epoch, known.step, cut_by_us=True)
    step = float(table.groupby(["subject", "recording"])["time"].diff().dropna().median())
    if math.isnan(step):
        return Timing(math.nan, math.nan)
    # A table tells only the step. Its epochs are taken to touch, unless the settings fit it or say otherwise.
    overlaps = math.isclose(step, asked.step, rel_tol=1e-3) or (is_asked and asked.epoch > step)
    return Timing(asked.epoch if overlaps else step, step)


def _table_people(table: pd.DataFrame, order: Sequence[str]) -> Iterator[Person]:
    rank = {name: position for position, name in enumerate(order)}
    if table["time"].isna().all():
        # Any fixed order will do, so long as shuffling the table does not change it.
        table = table.sort_values(["subject", "recording", *feature_names(table)[:2]], kind="stable")
    for _, rows in table[["subject", "recording", "time", "state"]].groupby("subject", sort=False):
        grids = {str(name): grid for name, grid in rows.groupby("recording", sort=False)}
        yield Person(dict(sorted(grids.items(), key=lambda item: rank.get(item[0], 0))), {})


def _recorded_people(recordings: Sequence[Recording], extraction: ExtractionSettings) -> Iterator[Person]:
    by_person = defaultdict(list)
    for recording in recordings:
        by_person[recording.subject].append(recording)
    for own in by_person.values():
        yield Person({r.name: epoch_grid(r, extraction) for r in own}, {r.name: r.intervals for r in own})


def _chosen_columns(table: pd.DataFrame, problem: Problem) -> tuple[list[str], list[Exclusion], list[Note]]:
    """Return a table's feature columns, the columns left out, and a warning of labels that are kept."""
    asked, study = problem.extraction, problem.study
    chosen = select_columns(feature_names(table), asked.features, asked.channels)
    target = target_column(table, study.target)
    suspects = suspect_columns(
        [name for name in feature_names(table) if name != target], asked.features or ()
    )
    reasons = {
        name: f"{why}; name it in {option('features')} to use it"
        for name, why in suspects.items()
        if name in chosen
    }
    notes = []
    if reasons and not study.leave_out_labels:
        notes = [Note("labels_searched", columns=reasons)]
        reasons = {}
    if target in chosen:
        inform("target_is_no_feature", target=target)
    columns = [name for name in chosen if name not in reasons and name != target]
    if not columns:
        raise InputError(
            f"No column is left as a feature: {listing(chosen)} look like labels. Give {option('features')}."
        )
    return columns, [Exclusion(*each) for each in reasons.items()], notes


def with_triggers(problem: Problem, sources: Iterable[Source]) -> Problem:
    """Take ``S1`` for BrainVision's trigger ``S 1`` where the input has that, and no such sleep stage."""
    if not any(map(_TRIGGER.search, problem.fragments.states)):
        return problem
    states: set[str] = set()
    for each in sources:
        states.update(() if each.table is None else each.table["state"].unique())
        states.update(state for recording in each.recordings for _, _, state in recording.intervals)
    tags = frozenset().union(*map(tags_of, states))

    def spelled(match: re.Match[str]) -> str:
        trigger = f"{match[1].upper()} {match[2]}"
        if trigger.casefold() in tags and not tags_of(canonical_state(match[0])) <= tags:
            return trigger
        return match[0]

    return problem.replace(states=[_TRIGGER.sub(spelled, side) for side in problem.fragments.states])


def _by_tags(people: list[Person], problem: Problem, where: str) -> list[Person]:
    """Rename a label such as ``task/easy`` to the compared state whose tags it has."""
    sides = StatePair(problem.fragments.states).states
    labels = {
        state for person in people for grid in person.grids.values() for state in grid["state"].unique()
    }
    new_names, shared = {}, []
    for state in sorted({part for label in labels for part in label.split(STRADDLE) if "/" in part}):
        first, second = ([name for name in side if tags_of(name) <= tags_of(state)] for side in sides)
        exact = [name for name in first + second if tags_of(name) == tags_of(state)]
        if first and second and not exact:
            shared.append(state)
        elif first or second:
            new_names[state] = (exact or first or second)[0]
    if shared:
        warn("tags_of_both_sides", source=where, states=shared)
    if not new_names:
        return people
    spelled = {
        label: STRADDLE.join(dict.fromkeys(new_names.get(part, part) for part in label.split(STRADDLE)))
        for label in labels
    }
    return [
        Person(
            {name: grid.assign(state=grid["state"].map(spelled)) for name, grid in person.grids.items()},
            {
                name: [each._replace(state=new_names.get(each.state, each.state)) for each in intervals]
                for name, intervals in person.intervals.items()
            },
        )
        for person in people
    ]


def survey(opened: Source, name: str, problem: Problem) -> Survey:
    """List the epochs of an input. Messages call it `name`."""
    excluded = list(opened.excluded)
    columns: list[str] = []
    notes: list[Note] = []
    if opened.table is not None:
        warn_of_unmet_settings(opened.table, problem.extraction)
        provenance = TableProvenance.of(opened.table)
        extraction = provenance.extraction
        timing = _table_timing(opened.table, extraction, problem)
        people = _table_people(opened.table, provenance.pairing_order)
        with blaming(name):
            columns, left_out, notes = _chosen_columns(opened.table, problem)
        excluded += left_out
    else:
        recordings, extraction = opened.recordings, problem.extraction
        if any(recording.channels for recording in recordings):
            plan = plan_for(recordings, problem)
            recordings, extraction, columns = tuple(plan.recordings), plan.settings, plan.columns
            excluded += plan.excluded
        timing = Timing(extraction.epoch, extraction.step, cut_by_us=True)
        people = _recorded_people(recordings, extraction)
    return Survey(
        name, opened, extraction, timing, _by_tags(list(people), problem, name), excluded, columns, notes
    )
