"""A detector on a live signal."""

from collections import deque
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from indexsearch.formula.calibration import for_a_stream
from indexsearch.formula.inputs import for_live_use
from indexsearch.formula.steps import epochs_lasting, sustained
from indexsearch.formula.stream import FormulaStream, Incoming, continued
from indexsearch.model.guard import lacks_gamma
from indexsearch.model.judging import GuardedModel
from indexsearch.notes import warn

_EPOCHS_CHECKED = 12


class Detection(NamedTuple):
    """A detector's result for one epoch."""

    time: float
    """The epoch's start, in seconds from the first sample."""
    value: float
    """The value of the first index."""
    probability: float
    """NaN if the epoch was screened out, or is part of the baseline."""
    alarm: bool


class DetectorStream:
    """Takes chunks of signal and classifies each epoch as it ends. Get one from `Detector.stream`."""

    def __init__(
        self, guarded: GuardedModel, signal: Incoming, calibrate_on: Any, settings: Mapping[str, Any]
    ) -> None:
        self._model = model = guarded.model
        indices = for_live_use(model.indices, settings)
        given = for_a_stream(
            model.calibrated_step, indices, calibrate_on, signal, guarded.logs, guarded.screened
        )
        if given and given.channels:
            guarded.check_channels(list(given.channels.values()), given.timeline, is_calibration=True)
        calibration = given.of() if given else None
        self._values = FormulaStream(indices, signal, calibration)
        self._steps = [step.start(calibration) for step in model.later_steps]
        self._alarm_epochs = int(epochs_lasting(model.alarm_seconds, self._values.step))
        self._latest = deque[float](maxlen=self._alarm_epochs)
        self._stages = model.stages.start(calibration) if model.stages else None
        self._guarded = guarded
        self._calibration_terms = given.at().terms if given and given.channels else None
        self._first_features: list[pd.DataFrame] | None = []

    def _is_alarming(self, probability: float) -> bool:
        if np.isnan(probability):
            return False
        self._latest.append(probability)
        scores = np.array(self._latest)
        lasting = sustained(scores, np.zeros(len(scores), bool), self._alarm_epochs)
        return bool(lasting[-1] > self._model.threshold)

    def _check_once(self) -> None:
        """Check the amplitude and the gamma of the first few good epochs."""
        if self._first_features is None:
            return
        self._first_features.append(pd.DataFrame(self._values.latest_features).dropna())
        if sum(map(len, self._first_features)) < _EPOCHS_CHECKED:
            return
        guarded = self._guarded
        first = pd.concat(self._first_features)
        self._first_features = None
        if guarded.levels:
            guarded.levels.check(first)
        calibration = self._calibration_terms
        gain = None if calibration is None else guarded.gain_over(first, calibration)
        if gain:
            warn("other_gain", recordings=[f"the stream ({gain:.2g} times)"])
        if guarded.needs_gamma and lacks_gamma(first):
            warn("stream_without_gamma")
        elif guarded.needs_gamma and calibration is not None and lacks_gamma(calibration):
            warn("calibration_without_gamma", recordings=["the stream"])

    def push(self, chunk: ArrayLike) -> list[Detection]:
        """Take (n_channels, n_samples) in µV, of any length, and return the epochs that it completes."""
        epochs = self._values.push(chunk)
        if not len(epochs):
            return []
        times = epochs[:, 0]
        if self._stages:
            epochs[:, 1:] = continued([self._stages], epochs[:, 1:], times)
        inputs = continued(self._steps, self._model.logs(epochs[:, 1:]), times)
        probabilities = (
            self._stages.probabilities(inputs[:, 0], times) if self._stages else self._model.scores(inputs)
        )
        self._check_once()
        return [
            Detection(time, value, probability, self._is_alarming(probability))
            for time, value, probability in np.column_stack([epochs[:, :2], probabilities]).tolist()
        ]
