"""Signal that comes cut into epochs: where each lies on our time line, and where it lay in its recording."""

import dataclasses
import functools
import itertools
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from indexsearch.io.labels.scoring import DAY, Mark, Scoring, to_intervals
from indexsearch.io.sheets.cells import cell_text
from indexsearch.io.signals.bad_marks import Annotation, with_bad_marks
from indexsearch.io.signals.base import Cuts, RunReader, SignalFile
from indexsearch.io.signals.timeline import Run, extent


def _on_grid(
    starts: NDArray[np.float64], numbers: NDArray[np.int64], size: int
) -> tuple[int, NDArray[np.int64]] | None:
    """Give the length and the places of epochs that were cut one after another. All counts are in samples."""
    # MNE includes the sample at `tmax`, so an epoch may end with the first sample of the next.
    for length in filter(None, (size, size - 1)):
        slots = np.rint((starts - starts.min()) / length).astype(np.int64)
        steps, follows_numbers = np.diff(np.sort(slots)), not np.ptp(slots - numbers)
        is_even = np.abs(starts - starts.min() - slots * length).max() < 0.75
        if is_even and (follows_numbers or steps.min() == 1):
            before = round(starts.min() / length)
            if before < 0 or abs(starts.min() - before * length) >= 0.75:
                before = int(numbers.min()) * follows_numbers
            return length, slots + before
    return None


def _scoring(cuts: Cuts, labels: Iterable[object]) -> Scoring:
    texts = zip(cuts.places, map(cell_text, labels), strict=True)
    return Scoring([Mark(place, cuts.length, text) for place, text in texts if text not in ("", "n/a")])


def as_epochs(
    found: SignalFile,
    size: int,
    states: Sequence[str] = (),
    starts: ArrayLike | None = None,
    numbers: ArrayLike | None = None,
    total: int = 0,
    columns: Mapping[str, Sequence[object]] | None = None,
) -> SignalFile:
    """Describe epochs of `size` samples, which `found` holds end to end.

    Epochs that were cut one after another get their own times back, with a gap for each that was dropped.
    Trials that overlap, or have pauses between them, stay end to end. `starts`, `numbers` and `total` are as
    in `Cuts`. `states`, and each of `columns`, has a label for every epoch.
    """
    rate = found.signals[0].sfreq
    stored = np.arange(round(found.duration * rate) // size)
    own = stored if numbers is None else np.asarray(numbers, np.int64)
    times = None if starts is None else np.asarray(starts, np.float64)
    length, slots = size, own if times is None and len(np.unique(own)) == len(own) else stored
    # A first epoch that starts days into its recording is timed by some other clock.
    if times is not None and (
        grid := _on_grid((times - times.min() * (times.min() > DAY)) * rate, own, size)
    ):
        length, slots = grid
    runs = [Run(at * size, length, int(slots[at]) * length) for at in np.argsort(slots).tolist()]
    duration, gaps = extent(runs, rate)
    cuts = Cuts(length / rate, slots * length / rate, times, own, max(total, int(own.max()) + 1))
    spans = [
        span._replace(start=start, stop=stop)
        for span in found.bad_spans
        for start, stop in cuts.laid(stored * size / rate, span.start, span.stop)
    ]
    return dataclasses.replace(
        found,
        duration=duration,
        read=RunReader(found.read, tuple(runs)),
        scoring=functools.partial(_scoring, cuts, states) if len(states) else functools.partial(Scoring, ()),
        named={name: functools.partial(_scoring, cuts, labels) for name, labels in (columns or {}).items()},
        gaps=(*([(0.0, runs[0].place / rate)] if runs[0].place else []), *gaps),
        bad_spans=tuple(spans),
        cuts=cuts,
    )


def on_epochs(annotations: Iterable[Annotation], cuts: Cuts, starts: NDArray[np.float64]) -> list[Annotation]:
    """Move annotations from the time line on which the epochs have these `starts` to ours."""
    return [
        each._replace(onset=start, duration=stop - start)
        for each in annotations
        for start, stop in cuts.laid(starts, each.onset, each.onset + each.duration)
    ]


def scored_by(found: SignalFile, scoring: Scoring, starts: NDArray[np.float64], where: object) -> SignalFile:
    """Give epochs the states of the time line on which they have these `starts`."""
    assert found.cuts
    marks = [
        Mark(begins, ends - begins, state)
        for start, stop, state in to_intervals(scoring, None, where, starts.max() + found.cuts.length)
        for begins, ends in found.cuts.laid(starts, start, stop)
    ]
    return dataclasses.replace(found, scoring=functools.partial(Scoring, marks))


def with_rejected(found: SignalFile, rejected: Iterable[bool], label: str) -> SignalFile:
    """Mark whole epochs as bad."""
    assert found.cuts
    places = itertools.compress(found.cuts.places.tolist(), rejected)
    return with_bad_marks(found, (Annotation(place, found.cuts.length, label) for place in places))
