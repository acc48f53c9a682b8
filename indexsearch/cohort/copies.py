"""The same data under two names, found by content in linear time."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import pdtrc

from indexsearch.cohort.cohort import Cohort
from indexsearch.cohort.labs import lab_of
from indexsearch.cohort.weights import person_numbers
from indexsearch.io.recording import Channel, Recording

_WINDOW, _SAMPLES_AT_ONCE = 32, 2**18
_MIXER = np.uint64(0x9E3779B97F4A7C15)
# Two people share data if this many of their epochs agree, and this share of those of the one with fewer.
_LEAST_EPOCHS, _LEAST_SHARE = 3, 0.02
_BY_CHANCE = 0.01


def _window_hashes(samples: NDArray[np.float64]) -> NDArray[np.uint64]:
    """Return a hash of each run of `_WINDOW` consecutive samples."""
    hashes = samples.astype(np.float32).view(np.uint32).astype(np.uint64)
    reach = 1
    while reach < _WINDOW:
        mixed = hashes[:-reach] * _MIXER
        hashes = (mixed ^ (mixed >> np.uint64(29))) + hashes[reach:]
        reach *= 2
    return hashes * _MIXER


def marks_of(
    recording: Recording, channel: Channel, times: NDArray[np.float64], epoch: float
) -> NDArray[np.float64]:
    """Mark each epoch by the lowest hash of its short runs of raw samples; `times` are sorted.

    Two copies that were cut at different places still share most of their marks.
    """
    starts = np.round(times * channel.sfreq).astype(int)
    length = int(epoch * channel.sfreq)
    marks = np.full(len(times), np.nan)
    if length <= _WINDOW:
        return marks
    # Epochs that lie close together are read in one piece.
    is_first = (np.diff(starts, prepend=-_SAMPLES_AT_ONCE) > 2 * length) | (
        np.diff(starts // _SAMPLES_AT_ONCE, prepend=-1) > 0
    )
    for rows in np.split(np.arange(len(times)), np.flatnonzero(is_first))[1:]:
        hashes = _window_hashes(recording.read(channel, starts[rows[0]], starts[rows[-1]] + length))
        lowest = [hashes[at : at + length - _WINDOW].min() for at in starts[rows] - starts[rows[0]]]
        marks[rows] = np.array(lowest) % np.uint64(2**52)
    return marks


def _chance_of_equal_rows(rows: pd.DataFrame) -> float:
    """Estimate the chance that two rows are equal, from the three most varied columns.

    Whole numbers and rounded values are often equal by chance.
    """
    if len(rows) < 2:
        return 1.0
    sample = rows.iloc[:: len(rows) // 5000 + 1]
    counts = (np.unique(column, return_counts=True)[1] for column in sample.to_numpy().T)
    rates = [(each * (each - 1)).sum() / (len(sample) * (len(sample) - 1)) for each in counts]
    return float(np.prod(sorted(rates)[:3]))


def _pairs_sharing_rows(people: NDArray[np.int64], rows: pd.DataFrame) -> list[tuple[int, int]]:
    """Pair each person with the first one who has the same rows."""
    seen = pd.DataFrame(
        {"person": people, "digest": pd.util.hash_pandas_object(rows, index=False).to_numpy()}
    )
    is_new = ~seen.duplicated().to_numpy()
    seen = seen[is_new]
    if not seen["digest"].duplicated().any():
        return []
    seen = seen.assign(first=seen.groupby("digest")["person"].transform("min"))
    counts = seen[seen["first"] != seen["person"]].groupby(["first", "person"]).size()
    sizes = np.bincount(seen["person"])
    ours, theirs = (sizes[counts.index.get_level_values(level)] for level in (0, 1))
    fewer = np.minimum(ours, theirs)
    expected = _chance_of_equal_rows(rows[is_new]) * ours * theirs
    is_much = counts >= np.maximum(np.minimum(_LEAST_EPOCHS, fewer), _LEAST_SHARE * fewer)
    return list(counts.index[is_much & (pdtrc(counts - 1, expected) * len(sizes) ** 2 / 2 < _BY_CHANCE)])


def people_with_the_same_data(cohorts: Sequence[Cohort]) -> list[tuple[int, int]]:
    """Return the pairs of people who share data, as positions among the people of all the cohorts in turn."""
    columns = [name for name in cohorts[0].features if all(name in each.features for each in cohorts)]
    before = np.cumsum([0, *(len(each.people) for each in cohorts)])
    people = np.concatenate([person_numbers(each) + n for each, n in zip(cohorts, before, strict=False)])
    is_good = np.concatenate([each.features.notna().any(axis=1) for each in cohorts])
    marks = pd.concat([each.epochs.reindex(columns=["mark"]) for each in cohorts])
    is_marked = is_good & marks["mark"].notna().to_numpy()
    pairs = _pairs_sharing_rows(
        people[is_marked], marks[is_marked].assign(again=marks["mark"][is_marked].to_numpy())
    )
    if columns:
        # Single precision lets a copy through a text file still match.
        with np.errstate(over="ignore"):
            rows = pd.concat([each.features[columns] for each in cohorts]).astype(np.float32)
        pairs += _pairs_sharing_rows(people[is_good], rows[is_good])
    return sorted(set(pairs))


def people_digests(cohort: Cohort) -> list[str]:
    """Return a digest of each person's name with each of their recordings' names, in sorted order."""
    pairs = cohort.epochs[["subject", "recording"]].drop_duplicates().itertuples(index=False)
    return sorted({hashlib.sha256(repr(tuple(pair)).encode()).hexdigest()[:10] for pair in pairs})


def copies_in(cohort: Cohort) -> dict[str, str]:
    """Map each person whose data is a copy to the first name among all who share that data."""
    first = list(range(len(cohort.people)))

    def root(place: int) -> int:
        while first[place] != place:
            place = first[place]
        return place

    for pair in people_with_the_same_data([cohort]):
        kept, other = sorted(map(root, pair))
        first[other] = kept
    names = cohort.people
    return {name: names[root(place)] for place, name in enumerate(names) if first[place] != place}


def as_one_person(cohort: Cohort, originals: dict[str, str]) -> Cohort:
    """Move the recordings of each copy to its original, so that they lie in one fold and count once."""
    labs = lab_of(cohort)

    def merged(part: Cohort) -> Cohort:
        people, recordings = part.epochs["subject"], part.epochs["recording"]
        epochs = part.epochs.assign(
            subject=people.replace(originals),
            recording=recordings.mask(
                people.isin(originals) & (recordings != people), people + "/" + recordings
            ),
        )
        return replace(
            part,
            epochs=epochs.assign(lab=epochs["subject"].map(labs)) if "lab" in epochs else epochs,
            lead_in=part.lead_in and merged(part.lead_in),
            whole=part.whole and merged(part.whole),
        )

    return merged(cohort)
