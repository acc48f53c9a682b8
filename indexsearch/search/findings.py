"""What one search of one group of people has found so far."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymoo.indicators.hv import HV

from indexsearch.errors import InputError
from indexsearch.search.archive import Archive
from indexsearch.search.objectives.dispatch import Scores
from indexsearch.search.objectives.scorers import Scorer
from indexsearch.search.space.genome import SIZE, Genomes, spell
from indexsearch.settings.search import SearchSettings

Outcome = dict[str, Any]
"""Findings in JSON's types, so that they can be checkpointed."""
REFERENCE_POINT = 1.1


def hypervolume(points: NDArray[np.float64], scale: NDArray[np.float64]) -> float:
    """Measure rows of objectives to minimise, each scaled by its range in the front `scale`."""
    span = np.ptp(scale, axis=0)
    scaled = (points - scale.min(axis=0)) / np.where(span > 0, span, 1)
    if scaled.shape[1] == 1:
        return max(0.0, REFERENCE_POINT - float(scaled.min()))
    return float(HV(ref_point=np.full(len(span), REFERENCE_POINT))(scaled))


@dataclass
class Findings:
    """An archive, and how its front grew."""

    scorer: Scorer
    settings: SearchSettings
    archive: Archive
    done: float = 0.0
    """The share of the budget that is spent."""
    unchanged_for: int = 0
    _history: list[tuple[int, NDArray[np.float64]]] = field(default_factory=list)

    def note(self, evaluations: int, done: float) -> None:
        """Record the front as it stands."""
        genomes, scores = self.archive.front()
        points = self.scorer.goals.minimised(scores, genomes[:, SIZE])
        is_same = len(points) and self._history and np.array_equal(points, self._history[-1][1])
        self.unchanged_for, self.done = self.unchanged_for + 1 if is_same else 0, done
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
        """Spell out the front, as rows of formula, terms and scores."""
        if not self.has_front:
            raise InputError(
                "No formula fits the limits and varies over the epochs. Raise --max-terms or --max-channels, "
                "shorten --require, or give --no-scale-free."
            )
        return self._rows(*self.archive.front())

    def outcome(self) -> Outcome:
        """Give the front with its runners-up and its history."""
        front, goals, (genomes, scores) = self.front(), self.scorer.goals, self.archive.front()
        final, lead = goals.minimised(scores, genomes[:, SIZE]), list(goals.directions).index(goals.lead)
        return {
            "front": front,
            "runners_up": self._rows(*self.archive.runners_up()),
            "convergence": [
                [
                    generation,
                    evaluations,
                    hypervolume(points, final),
                    float(-points[:, lead].min() * goals.signs[0]),
                ]
                for generation, (evaluations, points) in enumerate(self._history, 1)
                if len(points)
            ],
            "left_out": self.scorer.terms.left_out,
        }
