"""A detector's calls, summed up for each recording and written as annotations for MNE."""

import re
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pandas as pd

from indexsearch.cohort.stretches import STRADDLE, StatePair
from indexsearch.errors import InputError, listing, option
from indexsearch.formula.steps import Timeline
from indexsearch.io.labels.lights import CLOCK, LIGHTS_OFF, clock_at
from indexsearch.io.labels.states import STAGES
from indexsearch.io.recording import UNSCORED
from indexsearch.metrics.nights import FLAGGED
from indexsearch.metrics.sleep import (
    MEASURES,
    MOST_LOST,
    UNKNOWN_TIME,
    SleepCourse,
    agreement_of,
    scored_sleep,
)
from indexsearch.model.card import NOT_CLINICAL, Card
from indexsearch.model.detector import MAIN, Detector
from indexsearch.support.files import PathLike, replacing, write_csv, write_text

KEYS = ["subject", "recording"]
FITTED_ON = "fitted_on"


def as_detector(given: Detector | PathLike) -> Detector:
    """Return a detector as it is, or load one from its file or its name."""
    return given if isinstance(given, Detector) else Detector.load(given)


def variant_in(detector: Detector, epochs: pd.DataFrame) -> Detector:
    """Return the variant of a detector that was used for one recording's epochs."""
    return detector.variants[epochs["variant"].iloc[0] if "variant" in epochs else MAIN]


def _agreement(calls: pd.Series, states: pd.Series, pair: StatePair) -> dict[str, float]:
    """Return the balanced accuracy and the flagged share of each state; nothing without labels."""
    shares = calls.groupby(states).mean().dropna()
    scored = [each for each in shares.index if each not in ("", UNSCORED) and STRADDLE not in each]
    if not scored:
        return {}
    first, second = (calls[states.map(pair.of) == number].mean() for number in (0, 1))
    ordered = [*(each for each in STAGES if each in scored), *(each for each in scored if each not in STAGES)]
    return {"balanced_accuracy": (1 - first + second) / 2, **shares[ordered].add_prefix(FLAGGED)}


def _calls(epochs: pd.DataFrame) -> pd.Series:
    """Return the alarm as 1 or 0, with NaN for an epoch that has no probability."""
    return epochs["alarm"].astype(float).where(epochs["probability"].notna())


def courses_of(epochs: pd.DataFrame) -> tuple[SleepCourse, SleepCourse]:
    """Return one recording's sleep and wake, as detected and as scored."""
    detected = SleepCourse.from_calls(_calls(epochs).to_numpy(), epochs)
    scored = SleepCourse.from_calls(scored_sleep(epochs["state"]), epochs)
    return detected, scored


def _measured_from(course: SleepCourse, epochs: pd.DataFrame) -> str:
    if LIGHTS_OFF in epochs and epochs[LIGHTS_OFF].notna().any():
        return "lights off"
    return "first epoch" if course.start else "recording start"


def _sleep_measures(card: Card, epochs: pd.DataFrame, flag: str) -> tuple[dict[str, object], str]:
    """Return the columns that a sleep detector adds, and any quality flag, which withholds its measures."""
    detected, scored = courses_of(epochs)
    lost = np.isnan(detected.calls).mean()
    if lost > MOST_LOST and not flag:
        flag = f"{lost:.0%} of its epochs have no call"
    measures = detected.measures()
    row: dict[str, object] = {}
    for name in MEASURES:
        row[name] = np.nan if flag else measures[name]
        row |= {f"{name}_{part}": value for part, value in card.errors.get(name, ())}
    row |= {UNKNOWN_TIME: measures[UNKNOWN_TIME], "start": detected.start}
    row["measured_from"] = _measured_from(detected, epochs)
    if CLOCK in epochs:
        onset = np.nan if flag else detected.start + 60 * measures["sleep_onset_latency"]
        row |= {"start_clock": clock_at(epochs, detected.start), "onset_clock": clock_at(epochs, onset)}
    if not np.isnan(scored.calls).all():
        row |= {f"scored_{name}": value for name, value in scored.measures().items()}
    return row | agreement_of(detected, scored), flag


def _summary_row(detector: Detector, epochs: pd.DataFrame) -> dict[str, object]:
    calls = _calls(epochs)
    caution = epochs.iloc[0].get("caution")
    flag = caution.removesuffix(NOT_CLINICAL).rstrip(". ") if isinstance(caution, str) else ""
    row: dict[str, object] = {"epochs": len(epochs), "judged": calls.notna().mean(), "flagged": calls.mean()}
    if card := variant_in(detector, epochs).card:
        measures, flag = _sleep_measures(card, epochs, flag)
        row |= measures
    row |= _agreement(calls, epochs["state"].fillna(""), StatePair(detector.states))
    return row | epochs.filter(["variant"]).iloc[0].to_dict() | {"doubt": flag, "caution": NOT_CLINICAL}


def summarise(detector: Detector | PathLike, epochs: pd.DataFrame) -> pd.DataFrame:
    """Summarise the result of `detect`, with a row for each recording.

    Parameters
    ----------
    detector
        The `Detector` that made `epochs`, its file, or ``"sleep"``.
    epochs
        The table that `detect` returned.

    Returns
    -------
    pandas.DataFrame
        ``judged`` is the share of epochs that have a probability, and ``flagged`` the share of those with an
        alarm. Labels add the agreement with them. ``optimistic`` marks the people whom the detector was
        fitted on, if there are any. ``doubt`` says why a recording's result should not be trusted.

        A sleep detector adds its measures, each with its error in people left out as ``_bias``, ``_low`` and
        ``_high``. A recording with a ``doubt`` gets none. ``unknown_time`` has the minutes that are neither
        sleep nor wake.

    Examples
    --------
    >>> detector = indexsearch.fit_detector(nights)
    >>> summary = indexsearch.summarise(detector, indexsearch.detect(detector, table))
    >>> bool((summary["balanced_accuracy"] > 0.5).all())
    True
    """
    if missing := [name for name in (*KEYS, "time", "state", "probability", "alarm") if name not in epochs]:
        raise InputError(f"These epochs lack {listing(missing)}. Give the table that `detect` returns.")
    fitted = as_detector(detector)
    table = pd.DataFrame(
        dict(zip(KEYS, key, strict=True)) | _summary_row(fitted, own)
        for key, own in epochs.groupby(KEYS, sort=False)
    )
    if known := epochs.attrs.get(FITTED_ON):
        table["optimistic"] = table["subject"].isin(known)
    return table[[*table.columns.drop(["doubt", "caution"]), "doubt", "caution"]]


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
    """Return the ``onset, duration, description`` of each unbroken alarm.

    If there are several recordings, the description names the alarm's recording.
    """
    if epochs["time"].isna().any():
        raise InputError(
            "An event needs an onset, and these epochs have no times. Add the column `time`, or drop "
            f"{option('events')}."
        )
    epochs = epochs.iloc[Timeline(epochs, len(epochs)).order]
    timeline = Timeline(epochs, len(epochs))
    is_on = epochs["alarm"].to_numpy(dtype=bool)
    starts = is_on & (timeline.afresh | ~np.r_[False, is_on[:-1]])
    epochs = epochs.assign(stop=timeline.times + np.nan_to_num(timeline.steps))
    alarms = epochs[is_on].groupby(np.cumsum(starts)[is_on])
    onsets = alarms["time"].first()
    names = pd.Series("alarm", onsets.index)
    recordings = epochs[KEYS].drop_duplicates()
    if len(recordings) > 1:
        for key in ["recording"] if recordings["recording"].is_unique else KEYS:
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
