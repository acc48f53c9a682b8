"""When a score turns, compared with when the state changes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from indexsearch.formula.steps import epochs_lasting
from indexsearch.metrics.alarms import REPEAT_SECONDS, run_lengths

Matrix = NDArray[np.float64]

TIMING = [
    "slope",
    "lead_time",
    "detection_delay",
    "detected",
    "early",
    "correct",
    "delayed",
    "false_alarms_per_hour",
]
SLOPE_SECONDS = 30.0


def _slope(decision_values: Matrix, offsets: Matrix, step: float) -> float:
    near = np.abs(offsets) <= max(SLOPE_SECONDS, 2 * step)
    minutes = offsets[near] / 60
    spread = decision_values.std()
    if not (minutes < 0).any() or not (minutes > 0).any() or not spread:
        return np.nan
    centred = minutes - minutes.mean()
    return float(centred @ decision_values[near] / (centred @ centred) / spread)


def _turning_point(is_high: NDArray[np.bool_], offsets: Matrix, step: float) -> float:
    """Place the single step from low to high that fits the most epochs; of equals, the middle one."""
    misfits = np.concatenate(([0], (2 * is_high - 1).cumsum()))
    (best,) = (misfits == misfits.min()).nonzero()
    turn = best[len(best) // 2]
    # Screened epochs around the transition must not make a perfect turn early or late.
    if turn == offsets.searchsorted(0):
        return 0.0
    before = offsets[turn - 1] if turn else offsets[0] - step
    after = offsets[turn] if turn < len(offsets) else offsets[-1] + step
    return float(before + after) / 2


def _alarms(is_high: NDArray[np.bool_], step: float, seconds: float) -> NDArray[np.bool_]:
    beyond = run_lengths(is_high) - epochs_lasting(seconds, step)
    return (beyond >= 0) & (beyond % max(1, round(REPEAT_SECONDS / step)) == 0)


def transition_timing(
    margins: Any, offsets: Any, epoch: float, step: float, alarm: float = 10.0, tolerance: float = 10.0
) -> dict[str, float]:
    """Measure when a score turns, relative to one scored transition.

    Parameters
    ----------
    margins
        A score for each epoch in order of time, positive where the second state is predicted. NaN is skipped.
    offsets
        Seconds from the transition to the middle of each epoch.
    epoch, step
        Seconds that an epoch lasts, and between the starts of two.
    alarm
        Seconds for which the second state must be predicted to raise an alarm.
    tolerance
        Seconds by which a correct turning point may miss.

    Returns
    -------
    dict
        ``slope``: of the score within 30 s of the transition, in its own SDs a minute. ``lead_time``: from
        the score's step across its own mean to the transition. ``early``, ``correct``, ``delayed``: 1 for
        where the predictions turn. ``detected``: 1 if the second state raised an alarm, and
        ``detection_delay``: from the transition to the end of the epoch that raised it.
        ``false_alarms_per_hour``: of the first state. It is empty if a state has no score.

    Examples
    --------
    >>> offsets = np.arange(-55, 60, 10)  # 10 s epochs around the transition
    >>> timing = transition_timing(np.where(offsets > 20, 1, -1), offsets, epoch=10, step=10)
    >>> timing["delayed"], timing["detection_delay"]
    (1.0, 30.0)
    """
    margins, offsets = np.asarray(margins, dtype=float), np.asarray(offsets, dtype=float)
    margins, offsets = margins[~np.isnan(margins)], offsets[~np.isnan(margins)]
    is_after, is_high = offsets > 0, margins > 0
    if is_after.all() or not is_after.any():
        return {}
    turn = _turning_point(is_high, offsets, step)
    raised = offsets[is_after][_alarms(is_high[is_after], step, alarm)]
    return {
        "slope": _slope(margins, offsets, step),
        "lead_time": -_turning_point(margins > margins.mean(), offsets, step),
        "detection_delay": float(raised[0] + epoch / 2) if len(raised) else np.nan,
        "detected": float(len(raised) > 0),
        "early": float(turn < -tolerance),
        "correct": float(abs(turn) <= tolerance),
        "delayed": float(turn > tolerance),
        "false_alarms_per_hour": float(_alarms(is_high[~is_after], step, alarm).mean() * 3600 / step),
    }
