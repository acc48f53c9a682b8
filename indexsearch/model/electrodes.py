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

# These are logs of a ratio of amplitudes, to the median of the recording.
_QUIET, _LOUD, _UNUSUAL = -np.log(4), np.log(10), np.log(1.6)
# In 30 s epochs, the classic bands of noise change by 4% in amplitude, and those of Sleep-EDF by 17%.
_STEADY_CHANGE, _STEADY_SHARE = 0.05, 0.25
_QUIET_SECONDS, _LOUD_SECONDS, _STEADY_SECONDS = 90.0, 300.0, 600.0
_SAME_GAIN, _BETTER_FIT, _MOST_COMPARED = 1.2, 0.8, 300


def log_amplitudes(terms: pd.DataFrame, index: Index) -> pd.DataFrame:
    """Return the logs of the columns that follow the gain, each taken as a voltage."""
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
    changes, is_steady = np.abs(np.diff(logs, axis=0)).mean(axis=1), np.zeros(len(logs), bool)
    if len(changes) > steady and logs.shape[1] > 1:
        # A high quantile is that of the EEG, even if the electrode was off for most of the time.
        usual = np.convolve(changes, np.ones(steady) / steady, "valid")
        limit = min(_STEADY_CHANGE, _STEADY_SHARE * np.quantile(usual, 0.8))
        is_steady = np.convolve(usual < limit, np.ones(steady + 1)) > 0
    apart = logs - np.median(logs if is_steady.all() else logs[~is_steady], axis=0)
    size, distance = apart.mean(axis=1), np.sqrt((apart**2).mean(axis=1))
    return (
        (_running_median(size, quiet) < _QUIET)
        | (_running_median(size, loud) > _LOUD)
        | (is_steady & (_running_median(distance, quiet) > _UNUSUAL))
    )


def without_loose_electrodes(features: pd.DataFrame, indices: Sequence[Index]) -> pd.DataFrame:
    """Blank the columns of each electrode where it seems to have come off, and warn of that."""
    timeline, sites = Timeline(features, len(features)), defaultdict[str, list[str]](list)
    for reading in readings(list(map(str, indices)), features.columns).values():
        for column in reading.values():
            sites[split_column(column)[1] or ""].append(column)
    blanked, found = dict[str, pd.Series](), []
    for site, columns in sites.items():
        logs, is_off = log_amplitudes(features[columns], indices[0]).to_numpy(), np.zeros(len(features), bool)
        for name, rows in named_rows(timeline, "recording") if logs.size else ():
            step, good = timeline.steps[rows[0]], rows[~np.isnan(logs[rows]).any(axis=1)]
            if step > 0 and len(good) > 2:
                is_off[good] = _is_off(logs[good], step)
            if count := is_off[rows].sum():
                found.append(f"{name} ({count * step / 60:.3g} min{site and ' of '}{site})")
        blanked |= {column: features[column].mask(is_off) for column in columns}
    if found:
        warn("loose_electrode", recordings=found)
    return features.assign(**blanked) if found else features


def other_gain(own: pd.DataFrame, calibration: pd.DataFrame) -> float | None:
    """Return the gain of some `log_amplitudes` over those of a calibration, if it clearly differs.

    It is the factor that brings each epoch nearest to one of the calibration, whatever state that is in.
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
    best = (misfits := misfits.clip(0.02)).argmin()
    is_other = abs(gains[best]) > np.log(_SAME_GAIN) and misfits[best] < _BETTER_FIT * misfits[0]
    return float(np.exp(gains[best])) if is_other else None
