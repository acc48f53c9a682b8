"""A detector's alarms as annotations for MNE."""

import re
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pandas as pd

from indexsearch.errors import InputError
from indexsearch.formula.steps import Timeline
from indexsearch.support.files import PathLike, replacing, write_csv, write_text

_SUFFIXES = (".txt", ".csv", ".fif")


def check_events_path(path: PathLike) -> None:
    """Refuse a name that MNE would not read as annotations, before any work is done."""
    if Path(path).suffix not in _SUFFIXES:
        raise InputError(f"MNE would not read {path} as annotations. End it in .txt, .csv or -annot.fif.")


def _in_ascii(names: Sequence[str]) -> dict[str, str]:
    """Spell names for MNE's text files, which are ASCII and cannot quote a comma. They stay distinct."""
    plain = {name: re.sub(r"[^\w.+-]", "_", name, flags=re.ASCII) for name in names}
    if len(set(plain.values())) == len(plain) and all(map(str.isascii, names)):
        return plain
    return {name: quote(name, safe="+") for name in names}


def alarm_events(epochs: pd.DataFrame) -> pd.DataFrame:
    """Give ``onset, duration, description`` of each unbroken alarm. Several recordings are named."""
    if epochs["time"].isna().any():
        raise InputError(
            "An event needs an onset, and these epochs have no times. Add the column `time`, or drop "
            "--events."
        )
    epochs = epochs.iloc[Timeline(epochs, len(epochs)).order]
    rows, is_on = Timeline(epochs, len(epochs)), epochs["alarm"].to_numpy(dtype=bool)
    starts = is_on & (rows.afresh | ~np.r_[False, is_on[:-1]])
    alarms = epochs.assign(stop=rows.times + np.nan_to_num(rows.steps))[is_on].groupby(
        np.cumsum(starts)[is_on]
    )
    onsets, keys = alarms["time"].first(), ["subject", "recording"]
    names = pd.Series("alarm", onsets.index)
    if len(recordings := epochs[keys].drop_duplicates()) > 1:
        for key in keys[recordings["recording"].is_unique :]:
            names += "/" + alarms[key].first().map(_in_ascii(recordings[key].unique())).astype(str)
    durations = (alarms["stop"].last() - onsets).round(6)
    return pd.DataFrame({"onset": onsets, "duration": durations, "description": names}).reset_index(drop=True)


def write_events(events: pd.DataFrame, path: PathLike) -> None:
    """Write events in the format that the suffix names. Onsets count from the start of the recording."""
    if Path(path).suffix == ".txt":
        rows = (
            f"{onset!r},{duration!r},{name}\n" for onset, duration, name in events.itertuples(index=False)
        )
        write_text(path, "# MNE-Annotations\n# onset, duration, description\n" + "".join(rows))
    elif Path(path).suffix == ".csv":
        # MNE counts the onsets of a CSV file from its first row, so that row must be the recording's start.
        start = pd.DataFrame({"onset": [0.0], "duration": 0.0, "description": "recording start"})
        dated = events if len(events) and events["onset"].iloc[0] == 0 else pd.concat([start, events])
        dates = pd.to_datetime(dated["onset"], unit="s").dt.strftime("%Y-%m-%d %H:%M:%S.%f")
        write_csv(path, dated.assign(onset=dates))
    else:
        import mne

        with replacing(path) as temporary, mne.use_log_level("error"):
            mne.Annotations(*(events[name].to_numpy() for name in events)).save(temporary, overwrite=True)
