"""Finding epochs with a movement or a burst of muscle, by their size."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from indexsearch.features.registry import Array

SIZES: dict[str, Callable[[Array], Array]] = {
    "range": lambda epochs: np.ptp(epochs, axis=-1),
    "roughness": lambda epochs: np.sqrt(np.mean(np.diff(epochs) ** 2, axis=-1)),
}
"""A movement shows in the range. Muscle shows in the steps between samples, and slow waves hardly do."""

# In natural logs, for each size. Steady EEG varies so little that without these a change of state, such
# as the start of slow-wave sleep, would be an outlier.
_LEAST_SPREAD = np.array([0.4, 0.25])
_MAD_TO_SD = 1.4826
_FEWEST_EPOCHS = 10
_EPOCHS_REMEMBERED = 4000


def _median(values: Array, counts: NDArray[np.int64]) -> Array:
    """Return `np.nanmedian` along the first axis, faster and silently. `counts` counts the non-NaN."""
    middle = np.stack([(counts - 1) // 2, counts // 2]).clip(0, len(values) - 1)
    return np.take_along_axis(np.sort(values, axis=0), middle, axis=0).mean(axis=0)


def _limits(sizes: Array, deviations: float) -> Array:
    """Return the log size above which an epoch is an outlier among these; NaN if too few are good."""
    logs = _logs(sizes)
    counts = np.count_nonzero(~np.isnan(logs), axis=0)
    centre = _median(logs, counts)
    spread = np.maximum(_MAD_TO_SD * _median(np.abs(logs - centre), counts), _LEAST_SPREAD)
    return np.where(counts >= _FEWEST_EPOCHS, centre + deviations * spread, np.nan)


def _logs(sizes: Array) -> Array:
    return np.log(np.where(sizes > 0, sizes, np.nan))


def find_outliers(sizes: Array, deviations: float, causal: bool) -> NDArray[np.bool_]:
    """Mark outliers, as (epochs, channels), from a recording's sizes, as (epochs, channels, `SIZES`).

    An outlier has a log size more than `deviations` robust standard deviations above its channel's median.
    """
    if causal:
        return RunningOutliers(deviations).push(sizes)
    return np.any(_logs(sizes) > _limits(sizes, deviations), axis=-1)


class RunningOutliers:
    """The causal form of `find_outliers`: every ten epochs, the limits are set anew from earlier epochs."""

    def __init__(self, deviations: float) -> None:
        self._deviations = deviations
        self._past: list[Array] = []
        self._limits = np.array(np.nan)

    def push(self, sizes: Array) -> NDArray[np.bool_]:
        """Mark the outliers among the next epochs of the recording, as (epochs, channels)."""
        outliers = np.zeros(sizes.shape[:2], dtype=bool)
        for row, epoch in enumerate(sizes):
            outliers[row] = np.any(_logs(epoch) > self._limits, axis=-1)
            self._past.append(epoch)
            if len(self._past) % _FEWEST_EPOCHS == 0:
                del self._past[:-_EPOCHS_REMEMBERED]
                self._limits = _limits(np.array(self._past), self._deviations)
        return outliers
