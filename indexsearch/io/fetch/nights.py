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
    """Give the people to consider, and how many of them are enough."""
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


def _sides(rule: FragmentSettings) -> list[set[str]]:
    sides = [set(map(canonical_state, side.split("+"))) for side in rule.states]
    for state in sorted((sides[0] | sides[1]) - set(STAGES)):
        raise unknown("state", state, STAGES)
    return sides


def _qualifies(intervals: Sequence[Interval], sides: list[set[str]], seconds: float) -> bool:
    """Say whether enough of the first side is followed at once by enough of the second."""
    runs: list[Interval] = []
    for start, stop, state in intervals:
        side = "before" if state in sides[0] else "after" if state in sides[1] else state
        joins = runs and runs[-1].state == side and runs[-1].stop == start
        runs.append(Interval(runs.pop().start if joins else start, stop, side))
    return any(
        (first.state, second.state, first.stop) == ("before", "after", second.start)
        and min(first.stop - first.start, second.stop - second.start) >= seconds
        for first, second in itertools.pairwise(runs)
    )


def _intervals(mirror: Mirror, night: Night) -> Sequence[Interval]:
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
    nights, sides = sorted(dataset.nights(mirror.checksums)), _sides(rule)
    if not nights:
        raise InputError(f"The server lists no recording of this data set. Check {option('base_url')}.")
    people, enough = wanted_people(dataset, (night.subject for night in nights), subjects)
    lack = " followed at once by ".join(f"{rule.min_window:g} s of {side}" for side in rule.states)
    chosen: list[Night] = []
    excluded = []
    with progress("Reading hypnograms", len(people)) as advance:
        for person in people:
            for night in (night for night in nights if night.subject == person):
                if _qualifies(_intervals(mirror, night), sides, rule.min_window):
                    chosen.append(night)
                else:
                    name = night.recording.rpartition("/")[2].partition(".")[0]
                    excluded.append(Exclusion(name, f"no {lack} in the public labels"))
            advance()
            if len({night.subject for night in chosen}) == enough:
                break
    if not chosen:
        raise InputError(
            f"None of the chosen people has {lack}. Choose others, or lower {option('min_window')}."
        )
    return chosen, excluded
