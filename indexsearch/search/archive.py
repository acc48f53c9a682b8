"""What one search has found so far: every non-dominated formula, and the best few of each size."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymoo.indicators.hv import HV

from indexsearch.errors import InputError, option
from indexsearch.search.objectives.definitions import ObjectiveSet
from indexsearch.search.objectives.dispatch import UNUSABLE, Scores
from indexsearch.search.objectives.scorers import Scorer
from indexsearch.search.space.genome import (
    FORM,
    SIZE,
    TERMS,
    Genome,
    Genomes,
    blank_genomes,
    copy_genome,
    inner_kernel,
    part_of_kernel,
    spell,
    tight_kernel,
)
from indexsearch.settings.search import SearchSettings

Counted = NDArray[np.bool_]
RUNNERS_UP = 8


@part_of_kernel
def _is_simpler(genome: Genome, other: Genome) -> bool:
    """Tell whether `genome` wins a tie: by fewer terms, then smaller coefficients, then its genes."""
    if genome[SIZE] != other[SIZE]:
        return genome[SIZE] < other[SIZE]
    difference = 0
    for at in range(TERMS + 1, len(genome), 2):
        difference += abs(genome[at]) - abs(other[at])
    for gene in range(len(genome)):
        if difference == 0:
            difference = genome[gene] - other[gene]
    return difference < 0


@inner_kernel
def _move_to_top(table: NDArray[Any], row: int) -> None:
    for column in range(table.shape[1] if row else 0):
        table[0, column], table[row, column] = table[row, column], table[0, column]


@inner_kernel
def _is_no_worse(
    scores: Scores, row: int, size: int, others: Scores, other: int, other_size: int, counted: Counted
) -> bool:
    """Tell whether formula `row` is at least as good as formula `other` on every counted objective."""
    if scores[row, 0] < others[other, 0] or (size > other_size and counted[-1]):
        return False
    for column in range(1, scores.shape[1]):
        if scores[row, column] > others[other, column] and counted[column]:
            return False
    return True


@inner_kernel
def _copy(
    genomes: Genomes, scores: Scores, row: int, to_genomes: Genomes, to_scores: Scores, to: int
) -> None:
    copy_genome(genomes[row], to_genomes[to])
    for column in range(scores.shape[1]):
        to_scores[to, column] = scores[row, column]


@part_of_kernel
def _admit(
    new: Genomes, new_scores: Scores, at: int, genomes: Genomes, scores: Scores, size: int, counted: Counted
) -> int:
    """Add the new formula `at` to the first `size` rows unless one dominates it; return the new size.

    A row that dominates it moves to the top, since the next formula offered is often much like it.
    """
    for row in range(size):
        if _is_no_worse(scores, row, genomes[row, SIZE], new_scores, at, new[at, SIZE], counted):
            is_tie = _is_no_worse(new_scores, at, new[at, SIZE], scores, row, genomes[row, SIZE], counted)
            if not (is_tie and _is_simpler(new[at], genomes[row])):
                _move_to_top(genomes, row)
                _move_to_top(scores, row)
                return size
    kept = 0
    for row in range(size):
        if not _is_no_worse(new_scores, at, new[at, SIZE], scores, row, genomes[row, SIZE], counted):
            _copy(genomes, scores, row, genomes, scores, kept)
            kept += 1
    _copy(new, new_scores, at, genomes, scores, kept)
    return kept + 1


@part_of_kernel
def _has_same_terms(genome: Genome, other: Genome) -> bool:
    """Tell whether two genomes have the same form, columns and signs."""
    is_same = genome[FORM] == other[FORM]
    for at in range(TERMS, len(genome), 2):
        is_same &= genome[at] == other[at] and (genome[at + 1] > 0) == (other[at + 1] > 0)
    return is_same


@part_of_kernel
def _shortlist(new: Genomes, new_scores: Scores, at: int, genomes: Genomes, scores: Scores) -> None:
    """Keep the new formula `at` if it is among the best of its size. Each set of terms has one place."""
    genome, separation = new[at], new_scores[at, 0]
    first = weakest = (genome[SIZE] - 1) * RUNNERS_UP
    for row in range(first, first + RUNNERS_UP):
        if scores[row, 0] < scores[weakest, 0]:
            weakest = row
    if separation <= scores[weakest, 0]:
        return
    for row in range(first, first + RUNNERS_UP):
        if _has_same_terms(genome, genomes[row]):
            weakest = row
    if separation > scores[weakest, 0]:
        _copy(new, new_scores, at, genomes, scores, weakest)


@tight_kernel
def _offer(
    new: Genomes,
    new_scores: Scores,
    genomes: Genomes,
    scores: Scores,
    size: int,
    best: Genomes,
    best_scores: Scores,
    counted: Counted,
) -> tuple[int, int]:
    """Offer formulas until the archive is full; return its size and how many were offered."""
    for row in range(len(new)):
        if size == len(genomes):
            return size, row
        if new_scores[row, 0] > UNUSABLE:
            size = _admit(new, new_scores, row, genomes, scores, size, counted)
            _shortlist(new, new_scores, row, best, best_scores)
    return size, len(new)


class Archive:
    """The front of all the formulas offered, whatever the order in which they were offered."""

    def __init__(self, max_terms: int, objective_set: ObjectiveSet | None = None) -> None:
        self._counted = (objective_set or ObjectiveSet()).counted
        width = len(self._counted) - 1
        self._genomes = blank_genomes(64, max_terms)
        self._scores = np.zeros((64, width))
        self._size = 0
        self._best = blank_genomes(max_terms * RUNNERS_UP, max_terms)
        self._best_scores = np.full((len(self._best), width), UNUSABLE)

    def offer(self, genomes: Genomes, scores: Scores) -> None:
        """Add those of these scored, canonical genomes that belong to the front or to the runners-up."""
        while len(genomes):
            if self._size == len(self._genomes):
                self._genomes, self._scores = np.tile(self._genomes, (2, 1)), np.tile(self._scores, (2, 1))
            self._size, done = _offer(
                genomes,
                scores,
                self._genomes,
                self._scores,
                self._size,
                self._best,
                self._best_scores,
                self._counted,
            )
            genomes, scores = genomes[done:], scores[done:]

    def front(self) -> tuple[Genomes, Scores]:
        """Return the non-dominated formulas, sorted by size and then by falling separation."""
        return _in_order(self._genomes[: self._size], self._scores[: self._size])

    def runners_up(self) -> tuple[Genomes, Scores]:
        """Return the best few formulas of each size, sorted as `front` is."""
        is_filled = self._best_scores[:, 0] > UNUSABLE
        return _in_order(self._best[is_filled], self._best_scores[is_filled])

    def to_lists(self) -> list[Any]:
        """Return the front and the runners-up as lists that JSON can hold, for `offer_lists`."""
        return [np.concatenate(parts).tolist() for parts in zip(self.front(), self.runners_up(), strict=True)]

    def offer_lists(self, lists: list[Any]) -> None:
        """Merge in another archive, given as the result of its `to_lists`."""
        self.offer(np.array(lists[0], dtype=np.int64), np.array(lists[1], dtype=float))


def _in_order(genomes: Genomes, scores: Scores) -> tuple[Genomes, Scores]:
    order = np.lexsort((scores[:, 1], -scores[:, 0], genomes[:, SIZE]))
    return genomes[order], scores[order]


Outcome = dict[str, Any]
"""A `SearchResult` as a dict that JSON can hold, so that it can be checkpointed."""
REFERENCE_POINT = 1.1


def hypervolume(points: NDArray[np.float64], scale: NDArray[np.float64]) -> float:
    """Return the hypervolume of rows of minimised objectives, scaled by their ranges in the front `scale`."""
    span = np.ptp(scale, axis=0)
    scaled = (points - scale.min(axis=0)) / np.where(span > 0, span, 1)
    if scaled.shape[1] == 1:
        return max(0.0, REFERENCE_POINT - float(scaled.min()))
    return float(HV(ref_point=np.full(len(span), REFERENCE_POINT))(scaled))


@dataclass
class SearchResult:
    """The state of one search: its archive, and the history of its front."""

    scorer: Scorer
    settings: SearchSettings
    archive: Archive
    done: float = 0.0
    """The share of the budget that is spent."""
    unchanged_for: int = 0
    """The number of generations since the front last changed."""
    _history: list[tuple[int, NDArray[np.float64]]] = field(default_factory=list)

    def record(self, evaluations: int, done: float) -> None:
        """Add the current front to the history."""
        genomes, scores = self.archive.front()
        points = self.scorer.objective_set.minimised(scores, genomes[:, SIZE])
        is_same = len(points) and self._history and np.array_equal(points, self._history[-1][1])
        self.unchanged_for = self.unchanged_for + 1 if is_same else 0
        self.done = done
        self._history.append((int(evaluations), points))

    @property
    def has_front(self) -> bool:
        """Whether any usable formula has been found."""
        return len(self.archive.front()[0]) > 0

    def _rows(self, genomes: Genomes, scores: Scores) -> list[list[Any]]:
        return [
            [spell(genome, self.scorer.terms), int(genome[SIZE]), *pair]
            for genome, pair in zip(genomes, scores.tolist(), strict=True)
        ]

    def front(self) -> list[list[Any]]:
        """Return the front as rows of formula, number of terms and scores. An empty front is refused."""
        if not self.has_front:
            raise InputError(
                f"No formula fits the limits and varies over the epochs. Raise {option('max_terms')} or "
                f"{option('max_channels')}, shorten {option('require')}, or give "
                f"{option('scale_free', False)}."
            )
        return self._rows(*self.archive.front())

    def outcome(self) -> Outcome:
        """Return the front, its runners-up, its convergence and the columns that were left out."""
        front = self.front()
        objective_set = self.scorer.objective_set
        genomes, scores = self.archive.front()
        final = objective_set.minimised(scores, genomes[:, SIZE])
        lead = list(objective_set.directions).index(objective_set.lead)
        return {
            "front": front,
            "runners_up": self._rows(*self.archive.runners_up()),
            "convergence": [
                [
                    generation,
                    evaluations,
                    hypervolume(points, final),
                    float(-points[:, lead].min() * objective_set.signs[0]),
                ]
                for generation, (evaluations, points) in enumerate(self._history, 1)
                if len(points)
            ],
            "left_out": self.scorer.terms.left_out,
        }
