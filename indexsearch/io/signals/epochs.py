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
    """Return the length in samples and the slots of epochs that were cut one after another; else None."""
    # MNE includes the sample at `tmax`, so an epoch may end with the first sample of the next.
    for length in filter(None, (size, size - 1)):
        slots = np.rint((starts - starts.min()) / length).astype(np.int64)
        steps = np.diff(np.sort(slots))
        follows_numbers = not np.ptp(slots - numbers)
        is_even = np.abs(starts - starts.min() - slots * length).max() < 0.75
        if is_even and (follows_numbers or steps.min() == 1):
            before = round(starts.min() / length)
            if before < 0 or abs(starts.min() - before * length) >= 0.75:
                before = int(numbers.min()) if follows_numbers else 0
            return length, slots + before
    return None


def _scoring(cuts: Cuts, labels: Iterable[object]) -> Scoring:
    texts = zip(cuts.places, map(cell_text, labels), strict=True)
    return Scoring([Mark(place, cuts.length, text) for place, text in texts if text not in ("", "n/a")])


def as_epochs(
    signal_file: SignalFile,
    size: int,
    states: Sequence[str] = (),
    starts: ArrayLike | None = None,
    numbers: ArrayLike | None = None,
    total: int = 0,
    columns: Mapping[str, Sequence[object]] | None = None,
) -> SignalFile:
    """Describe epochs of `size` samples, which `signal_file` holds end to end.

    Epochs that were cut one after another get their own times back, with a gap for each that was dropped.
    Trials that overlap, or have pauses between them, stay end to end. `starts`, `numbers` and `total` are as
    in `Cuts`. `states`, and each of `columns`, has a label for every epoch.
    """
    rate = signal_file.signals[0].sfreq
    stored = np.arange(round(signal_file.duration * rate) // size)
    own = stored if numbers is None else np.asarray(numbers, np.int64)
    times = None if starts is None else np.asarray(starts, np.float64)
    length = size
    slots = own if times is None and len(np.unique(own)) == len(own) else stored
    if times is not None:
        # A first epoch that starts days into its recording is timed by some other clock.
        origin = times.min() if times.min() > DAY else 0.0
        if grid := _on_grid((times - origin) * rate, own, size):
            length, slots = grid
    runs = [Run(at * size, length, int(slots[at]) * length) for at in np.argsort(slots).tolist()]
    duration, gaps = extent(runs, rate)
    cuts = Cuts(length / rate, slots * length / rate, times, own, max(total, int(own.max()) + 1))
    spans = [
        span._replace(start=start, stop=stop)
        for span in signal_file.bad_spans
        for start, stop in cuts.map_span(stored * size / rate, span.start, span.stop)
    ]
    return dataclasses.replace(
        signal_file,
        duration=duration,
        read=RunReader(signal_file.read, tuple(runs)),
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
        for start, stop in cuts.map_span(starts, each.onset, each.onset + each.duration)
    ]


def scored_by(
    signal_file: SignalFile, scoring: Scoring, starts: NDArray[np.float64], where: object
) -> SignalFile:
    """Set the states of epochs from a scoring, on whose time line they have these `starts`."""
    assert signal_file.cuts
    marks = [
        Mark(begins, ends - begins, state)
        for start, stop, state in to_intervals(scoring, None, where, starts.max() + signal_file.cuts.length)
        for begins, ends in signal_file.cuts.map_span(starts, start, stop)
    ]
    return dataclasses.replace(signal_file, scoring=functools.partial(Scoring, marks))


def with_rejected(signal_file: SignalFile, rejected: Iterable[bool], label: str) -> SignalFile:
    """Mark whole epochs as bad."""
    assert signal_file.cuts
    places = itertools.compress(signal_file.cuts.places.tolist(), rejected)
    return with_bad_marks(
        signal_file, (Annotation(place, signal_file.cuts.length, label) for place in places)
    )
