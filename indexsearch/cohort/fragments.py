"""Fragments: a stretch of the first state, followed at once by a stretch of the second."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.cohort.stretches import AFTER, BEFORE, ELSEWHERE, StatePair, Stretch, Timing, find_stretches
from indexsearch.formula.steps import GAP_RATIO
from indexsearch.io.recording import UNSCORED, Exclusion, Interval
from indexsearch.notes import Note
from indexsearch.settings.fragments import FragmentSettings

Columns = dict[str, NDArray[Any]]
"""Rows of epochs. A DataFrame for each fragment would cost more than all else that is done with it."""


def _joined(parts: Sequence[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def numbered(parts: Sequence[Columns]) -> pd.DataFrame:
    """Put the rows of some fragments in one table, under their grid labels, with a ``fragment`` number."""
    columns = _joined(parts)
    numbers = np.repeat(np.arange(len(parts)), [len(part["row"]) for part in parts])
    return pd.DataFrame(columns | {"fragment": numbers}).set_index("row").rename_axis(None)


@dataclass(frozen=True)
class Fragment:
    """Where one fragment lies among a person's epochs."""

    subject: str
    recording: str
    """The recording that holds the second state."""
    onset: float
    """When the second state starts in that recording."""
    seconds: tuple[float, float]
    """The labelled seconds taken of each state."""
    paired: bool
    epochs: Columns
    """Each ``row`` of the grid, with ``side``, ``offset`` and ``follows`` added."""
    lead_in: Columns
    """The rows of the first state that come before those, up to another window."""


class FragmentFinder:
    """Finds fragments from labels alone, by one rule for recordings and for tables."""

    def __init__(self, settings: FragmentSettings, timing: Timing) -> None:
        self.settings = settings
        self.timing = timing
        self.sides = StatePair(settings.states)
        self.most_epochs = timing.epochs_in(settings.window)
        self.longest = 0.0
        """The seconds of the shorter state of the longest transition seen, for messages."""

    def find(
        self, grids: Mapping[str, pd.DataFrame], intervals: Mapping[str, Sequence[Interval]]
    ) -> tuple[list[Fragment], list[Exclusion]]:
        """Find one person's fragments in their recordings' grids, and say which recordings gave none."""
        stretches = {
            name: find_stretches(grid, self.sides, self.timing, intervals.get(name, ()))
            for name, grid in grids.items()
        }
        single: dict[int, list[Stretch]] = {BEFORE: [], AFTER: []}
        pairs: list[tuple[Stretch, Stretch]] = []
        for name, grid in grids.items():
            states = grid["state"].unique()
            scored = {self.sides.of(state) for state in states if state and UNSCORED not in state}
            if len(scored) == 1 and ELSEWHERE not in scored and stretches[name]:
                single[stretches[name][0].side].append(
                    max(stretches[name], key=lambda stretch: len(stretch.rows))
                )
            pairs += [
                (a, b)
                for a, b in pairwise(stretches[name])
                if (a.side, b.side) == (BEFORE, AFTER) and b.continues
            ]
        pairs += zip(single[BEFORE], single[AFTER], strict=False)
        self.longest = max([self.longest, *(min(a.seconds, b.seconds) for a, b in pairs)])
        kept = [(a, b) for a, b in pairs if self._is_long_enough(a) and self._is_long_enough(b)]
        kept = kept[: self.settings.max_fragments]
        fragments = [self._cut(grids, a, b) for a, b in kept]
        used = {stretch.recording for pair in kept for stretch in pair}
        excluded = [
            Exclusion(name, self._why_unused(name, grids[name], pairs)) for name in grids if name not in used
        ]
        return fragments, excluded

    def _is_long_enough(self, stretch: Stretch) -> bool:
        return (
            stretch.seconds >= self.settings.min_window - 1e-6
            and len(stretch.rows) >= self.settings.min_epochs
        )

    def _why_unused(self, name: str, grid: pd.DataFrame, pairs: list[tuple[Stretch, Stretch]]) -> str:
        first, second = self.settings.states
        if grid.empty:
            return f"shorter than one {self.timing.epoch:g} s epoch"
        if not grid["state"].astype(bool).any():
            return "no state labels"
        lengths = [min(a.seconds, b.seconds) for a, b in pairs if name in (a.recording, b.recording)]
        step = grid["time"].diff().dropna().median()
        if not lengths and step > GAP_RATIO * self.timing.step:
            return f"its rows are {step:g} s apart, which are gaps beside the usual {self.timing.step:g} s"
        if not lengths:
            return f"no transition from {first} to {second}"
        if self.settings.max_fragments and max(lengths) >= self.settings.min_window:
            return f"not among this person's first {self.settings.max_fragments} fragments"
        wanted = Note(
            "no_long_transition",
            first=first,
            second=second,
            seconds=self.settings.min_window,
            epochs=self.settings.min_epochs,
        )
        return Note("longest_transition", reason=wanted, longest=max(lengths))

    def _take(self, grid: pd.DataFrame, rows: NDArray[np.int64], side: int, zero: float) -> Columns:
        """Return some rows of a grid, all of one class, with their offsets from the time `zero`."""
        places = grid.index.get_indexer(rows)
        taken = {name: grid[name].to_numpy()[places] for name in ("subject", "recording", "time", "state")}
        offsets = taken["time"] + self.timing.epoch / 2 - zero
        return {
            "row": rows,
            **taken,
            "side": np.full(len(rows), side),
            "offset": offsets,
            "follows": np.ones(len(rows), bool),
        }

    def _cut(self, grids: Mapping[str, pd.DataFrame], first: Stretch, second: Stretch) -> Fragment:
        """Make a fragment of the end of the `first` stretch and the start of the `second`."""
        # Offsets come from the grid alone, so that a table and its recordings give the same ones.
        middle = (first.stop + second.start) / 2
        zeros = (middle, middle) if first.recording == second.recording else (first.stop, second.start)
        before = self._take(grids[first.recording], first.rows[-self.most_epochs :], BEFORE, zeros[0])
        after = self._take(grids[second.recording], second.rows[: self.most_epochs], AFTER, zeros[1])
        paired = first.recording != second.recording
        epochs = _joined([before, after])
        starts = [0, len(before["row"])] if paired else [0]
        epochs["follows"] = ~np.isin(np.arange(len(epochs["row"])), starts)
        across = round(self.timing.epoch / self.timing.step)
        earlier = first.rows[-2 * self.most_epochs - across : -self.most_epochs]
        return Fragment(
            after["subject"][0],
            second.recording,
            float(second.labelled[0]),
            (
                float(min(first.seconds, self.settings.window)),
                float(min(second.seconds, self.settings.window)),
            ),
            paired,
            epochs,
            self._take(grids[first.recording], earlier, BEFORE, zeros[0]),
        )
