"""A detector on a live signal."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from indexsearch.formula.steps import sustained
from indexsearch.formula.stream import FormulaStream, continued
from indexsearch.model.guard import Levels
from indexsearch.model.scaling import Matrix

_EPOCHS_FOR_LEVELS = 12


class Detection(NamedTuple):
    """What a detector makes of one epoch."""

    time: float
    """The epoch's start, in seconds from the first sample."""
    value: float
    """Of the first index."""
    probability: float
    """NaN if the epoch was screened out, or is part of the baseline."""
    alarm: bool


class DetectorStream:
    """Takes chunks of signal and judges each epoch as it ends. Get one from `Detector.stream`."""

    def __init__(
        self,
        values: FormulaStream,
        take_logs: Callable[[ArrayLike], Matrix],
        classify: Callable[[Matrix], Matrix],
        steps: Sequence[Any],
        threshold: float,
        alarm_epochs: int,
        levels: Levels | None,
    ) -> None:
        self._values, self._take_logs, self._classify = values, take_logs, classify
        self._steps, self._threshold, self._alarm_epochs = steps, threshold, alarm_epochs
        self._latest = deque[float](maxlen=alarm_epochs)
        self._levels = levels
        self._first_features: list[pd.DataFrame] = []

    def _is_alarming(self, probability: float) -> bool:
        if np.isnan(probability):
            return False
        self._latest.append(probability)
        scores = np.array(self._latest)
        return bool(sustained(scores, np.zeros(len(scores), bool), self._alarm_epochs)[-1] > self._threshold)

    def _check_levels_once(self) -> None:
        if self._levels:
            self._first_features.append(pd.DataFrame(self._values.latest_features).dropna())
            if sum(map(len, self._first_features)) >= _EPOCHS_FOR_LEVELS:
                levels, self._levels = self._levels, None
                levels.check(pd.concat(self._first_features))

    def push(self, chunk: ArrayLike) -> list[Detection]:
        """Take (n_channels, n_samples) in µV, of any length, and return the epochs that it completes."""
        epochs = self._values.push(chunk)
        if not len(epochs):
            return []
        probabilities = self._classify(continued(self._steps, self._take_logs(epochs[:, 1:]), epochs[:, 0]))
        self._check_levels_once()
        return [
            Detection(time, value, probability, self._is_alarming(probability))
            for time, value, probability in np.column_stack([epochs[:, :2], probabilities]).tolist()
        ]
