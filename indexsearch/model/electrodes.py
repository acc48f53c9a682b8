"""Noticing an electrode that has come off, or a gain that has changed, from the features alone."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from indexsearch.features.columns import split_column
from indexsearch.features.gain import degrees_of
from indexsearch.formula.calibration import named_rows
from indexsearch.formula.channels import readings
from indexsearch.formula.index import Index
from indexsearch.formula.steps import Array, Flags, Timeline, epochs_lasting
from indexsearch.notes import warn

# Limits on the log of an amplitude over the recording's median amplitude.
_QUIET, _LOUD, _UNUSUAL = -np.log(4), np.log(10), np.log(1.6)
_QUIET_SECONDS, _LOUD_SECONDS, _STEADY_SECONDS = 90.0, 300.0, 600.0
# In 30 s epochs, the classic bands of noise change by 4% in amplitude, and those of Sleep-EDF by 17%.
_STEADY_CHANGE = 0.045
# A steady stretch must also change by less than this share of what the rest of the recording does.
_STEADY_SHARE = 0.65
# If the whole recording changes less than this, its EEG cannot be told from noise by steadiness.
_LEAST_USUAL_CHANGE = 0.06
# A gain is reported if it is beyond `_SAME_GAIN` and cuts the misfit to under `_BETTER_FIT` times its size.
_SAME_GAIN, _BETTER_FIT = 1.2, 0.8
_MOST_COMPARED = 300


def log_amplitudes(terms: pd.DataFrame, index: Index) -> pd.DataFrame:
    """Return the log of each column that depends on the gain, scaled as if it were an amplitude."""
    degrees = degrees_of(list(terms), index.extraction, index.origin.get("scaling"))
    values = terms[[name for name in terms if degrees[name]]].apply(pd.to_numeric, errors="coerce")
    return np.log(values.astype(float).where(values > 0)) / [degrees[name] for name in values]


def _running_median(values: Array, epochs: int) -> Array:
    return pd.Series(values).rolling(epochs | 1, center=True, min_periods=1).median().to_numpy()


def _is_off(logs: Array, step: float) -> Flags:
    """Mark the stretches of one electrode that are far too quiet or loud, or both unusual and steady.

    EEG changes from epoch to epoch, whereas the spectrum of an amplifier's noise stays as it is.
    """
    quiet, loud, steady = (
        max(3, int(epochs_lasting(seconds, step)))
        for seconds in (_QUIET_SECONDS, _LOUD_SECONDS, _STEADY_SECONDS)
    )
    changes = np.abs(np.diff(logs, axis=0)).mean(axis=1)
    is_steady = np.zeros(len(logs), bool)
    if len(changes) > steady and logs.shape[1] > 1:
        # The median ignores the jumps between stages. Its high quantile is that of the EEG, even if the
        # electrode was off for most of the time.
        usual_change = np.quantile(_running_median(changes, steady), 0.8)
        if usual_change > _LEAST_USUAL_CHANGE:
            mean_changes = np.convolve(changes, np.ones(steady) / steady, "valid")
            limit = min(_STEADY_CHANGE, _STEADY_SHARE * usual_change)
            is_steady = np.convolve(mean_changes < limit, np.ones(steady + 1)) > 0
    deviations = logs - np.median(logs if is_steady.all() else logs[~is_steady], axis=0)
    size = deviations.mean(axis=1)
    distance = np.sqrt((deviations**2).mean(axis=1))
    return (
        (_running_median(size, quiet) < _QUIET)
        | (_running_median(size, loud) > _LOUD)
        | (is_steady & (_running_median(distance, quiet) > _UNUSUAL))
    )


def without_loose_electrodes(features: pd.DataFrame, indices: Sequence[Index]) -> pd.DataFrame:
    """Set each electrode's columns to NaN where it seems to have come off, and warn about those stretches."""
    timeline = Timeline(features, len(features))
    sites = defaultdict[str, list[str]](list)
    for reading in readings(list(map(str, indices)), features.columns).values():
        for column in reading.values():
            sites[split_column(column)[1] or ""].append(column)
    blanked: dict[str, pd.Series] = {}
    affected = []
    for site, columns in sites.items():
        logs = log_amplitudes(features[columns], indices[0]).to_numpy()
        if not logs.size:
            continue
        is_off = np.zeros(len(features), bool)
        for name, rows in named_rows(timeline, "recording"):
            step = timeline.steps[rows[0]]
            good = rows[~np.isnan(logs[rows]).any(axis=1)]
            if step > 0 and len(good) > 2:
                is_off[good] = _is_off(logs[good], step)
            if count := is_off[rows].sum():
                of_site = f" of {site}" if site else ""
                affected.append(f"{name} ({count * step / 60:.3g} min{of_site})")
        blanked |= {column: features[column].mask(is_off) for column in columns}
    if not affected:
        return features
    warn("loose_electrode", recordings=affected)
    return features.assign(**blanked)


def other_gain(own: pd.DataFrame, calibration: pd.DataFrame) -> float | None:
    """Return a recording's gain relative to its calibration, or None unless it clearly differs from 1.

    Both tables come from `log_amplitudes`. The gain is the factor that brings each epoch nearest to any
    epoch of the calibration, so it does not depend on which states the recording holds.
    """
    ours, theirs = (each.dropna().to_numpy() for each in (own, calibration))
    if not (ours.size and theirs.size):
        return None
    ours, theirs = (each[:: len(each) // _MOST_COMPARED + 1] for each in (ours, theirs))
    differences = ours[:, None] - theirs
    shifts, shapes = differences.mean(axis=2), differences.var(axis=2)
    gains = np.r_[0, np.median(shifts) + np.linspace(-1.5, 1.5, 61)]
    gains = gains[np.argsort(np.abs(gains))]
    misfits = np.array([np.sqrt((shapes + (shifts - gain) ** 2).min(axis=1)).mean() for gain in gains])
    # A fit within a few percent is as good as any, which matters if there is only one column.
    misfits = misfits.clip(0.02)
    best = misfits.argmin()
    is_other = abs(gains[best]) > np.log(_SAME_GAIN) and misfits[best] < _BETTER_FIT * misfits[0]
    return float(np.exp(gains[best])) if is_other else None
