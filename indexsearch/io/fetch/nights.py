"""Choosing the nights to download, from their stages alone."""

import itertools
from collections.abc import Iterable, Sequence

from indexsearch.errors import InputError, option, unknown
from indexsearch.io.fetch.datasets import Dataset, Night
from indexsearch.io.fetch.transfer import Mirror
from indexsearch.io.hypnograms.formats import read_hypnogram
from indexsearch.io.labels.alignment import stand_alone
from indexsearch.io.labels.states import STAGES, canonical_state
from indexsearch.io.recording import Exclusion, Interval
from indexsearch.settings.fragments import FragmentSettings
from indexsearch.settings.reading import ReadingSettings
from indexsearch.settings.section import split_commas
from indexsearch.support.progress import progress

Subjects = str | int | Sequence[str] | None


def wanted_people(
    dataset: Dataset, available: Iterable[str], subjects: Subjects
) -> tuple[list[str], int | None]:
    """Return the people to consider, and how many of them are enough; None if all are wanted."""
    everyone = sorted(set(available))
    if subjects is None:
        return everyone, None
    if str(subjects).lstrip("-").isdecimal():
        if (count := int(str(subjects))) < 1:
            raise InputError(f"{option('subjects')} must be 1 or more; got {count}.")
        return everyone, count
    names = split_commas(subjects)
    if study := dataset.studies.get(str(subjects)):
        names = list(itertools.chain(*study.values()))
    spelled = {name.casefold(): name for name in everyone}
    for name in names or [""]:
        if str(name).casefold() not in spelled:
            raise unknown("subject", str(name), [*dataset.studies, *everyone])
    return sorted({spelled[name.casefold()] for name in names}), None


def _stage_groups(rule: FragmentSettings) -> list[set[str]]:
    """Return the stages that make up each of the two states, and refuse any that is no sleep stage."""
    groups = [set(map(canonical_state, state.split("+"))) for state in rule.states]
    if others := (groups[0] | groups[1]) - set(STAGES):
        raise unknown("state", min(others), STAGES)
    return groups


def _qualifies(intervals: Sequence[Interval], groups: list[set[str]], seconds: float) -> bool:
    """Say whether `seconds` of the first state are followed at once by `seconds` of the second."""
    names = dict.fromkeys(groups[1], "after") | dict.fromkeys(groups[0], "before")
    runs: list[Interval] = []
    for start, stop, stage in intervals:
        state = names.get(stage, stage)
        if runs and runs[-1].state == state and runs[-1].stop == start:
            start = runs.pop().start
        runs.append(Interval(start, stop, state))
    return any(
        (first.state, second.state, first.stop) == ("before", "after", second.start)
        and min(first.stop - first.start, second.stop - second.start) >= seconds
        for first, second in itertools.pairwise(runs)
    )


def _intervals(mirror: Mirror, night: Night) -> Sequence[Interval]:
    """Download the hypnogram of a night, unless it is already there, and read its stages."""
    for name in night.small_files:
        if not mirror.has(name):
            mirror.get(name)
    path, reading = mirror.folder / night.hypnogram, ReadingSettings()
    scoring = read_hypnogram(path, reading, night.subject, night.subject)
    return stand_alone(scoring, path, reading) if scoring.marks else ()


def choose_nights(
    mirror: Mirror, dataset: Dataset, subjects: Subjects, rule: FragmentSettings
) -> tuple[list[Night], list[Exclusion]]:
    """Download the hypnograms of the wanted people, and keep the nights that have the transition."""
    nights = sorted(dataset.nights(mirror.checksums))
    groups = _stage_groups(rule)
    if not nights:
        raise InputError(f"The server lists no recording of this data set. Check {option('base_url')}.")
    people, enough = wanted_people(dataset, (night.subject for night in nights), subjects)
    transition = " followed at once by ".join(f"{rule.min_window:g} s of {state}" for state in rule.states)
    chosen: list[Night] = []
    excluded = []
    with progress("Reading hypnograms", len(people)) as advance:
        for person in people:
            for night in (night for night in nights if night.subject == person):
                if _qualifies(_intervals(mirror, night), groups, rule.min_window):
                    chosen.append(night)
                else:
                    name = night.recording.rpartition("/")[2].partition(".")[0]
                    excluded.append(Exclusion(name, f"no {transition} in the public labels"))
            advance()
            if len({night.subject for night in chosen}) == enough:
                break
    if not chosen:
        raise InputError(
            f"None of the chosen people has {transition}. Choose others, or lower {option('min_window')}."
        )
    return chosen, excluded
