"""Writing a simulated cohort as a laboratory would keep a real one."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

import edfio
import numpy as np
import pandas as pd

from indexsearch.errors import InputError, unknown
from indexsearch.features.registry import Array
from indexsearch.simulate.signals import (
    CHANNELS,
    RAIL,
    Change,
    Course,
    add_artefacts,
    draw_beats,
    draw_course,
    draw_eeg,
    draw_eog,
    draw_eyelids,
    draw_heart_signal,
    in_region,
)
from indexsearch.support.files import PathLike, replacing, write_csv
from indexsearch.support.parallel import Workers, map_tasks

_OTHER_RAIL = 3000.0
_SHORTEST_SECONDS = 20
_LOWEST_RATE = 64


@dataclass(frozen=True)
class _Design:
    folder: Path
    seconds: int
    seed: int
    change: Change
    channels: tuple[str, ...]
    sfreq: int
    others: tuple[str, ...]
    eye_closures: bool
    artefacts: bool


def _draw_signals(design: _Design, person: int) -> tuple[Course, dict[str, Array]]:
    # Separate streams, so that asking for a further signal leaves the others as they were.
    timing, brain, faults, eyes, heart, ecg, ppg = np.random.default_rng([design.seed, person]).spawn(7)
    course = draw_course(timing, design.seconds, design.sfreq, design.eye_closures)
    eeg = draw_eeg(brain, course, design.channels, design.change, person)
    responds = design.change != "none"
    others = {}
    if "EOG" in design.others:
        eyelids = draw_eyelids(eyes, course, responds)
        others["EOG"] = draw_eog(eyes, course, eyelids)
        eeg += np.outer(0.03 + 0.2 * in_region(design.channels, "frontal"), eyelids)
    beats = draw_beats(heart, course, responds)
    for kind, rng in (("ECG", ecg), ("PPG", ppg)):
        if kind in design.others:
            others[kind] = draw_heart_signal(rng, course, beats, kind)
    if design.artefacts:
        add_artefacts(faults, course, eeg)
    return course, {**dict(zip(design.channels, eeg, strict=True)), **others}


def _write_edf(
    path: Path, subject: str, signals: list[edfio.EdfSignal], stages: list[edfio.EdfAnnotation]
) -> None:
    patient = edfio.Patient(code=subject)
    recording = edfio.Recording(equipment_code="simulated")
    with replacing(path) as temporary:
        edfio.Edf(signals, patient=patient, recording=recording, annotations=stages or None).write(temporary)


def _edf_signal(design: _Design, label: str, values: Array) -> edfio.EdfSignal:
    rail = _OTHER_RAIL if label in design.others else RAIL
    return edfio.EdfSignal(
        values.clip(-rail, rail),
        design.sfreq,
        label=label,
        physical_dimension="uV",
        physical_range=(-rail, rail),
    )


def _write_person(design: _Design, numbered: tuple[int, str]) -> dict[str, str]:
    """Write one person's files, and return their row of the manifest."""
    person, subject = numbered
    course, data = _draw_signals(design, person)
    signals = [_edf_signal(design, label, values) for label, values in data.items()]
    stages = [
        edfio.EdfAnnotation(0, course.scored_onset, "Sleep stage W"),
        edfio.EdfAnnotation(course.scored_onset, design.seconds - course.scored_onset, "Sleep stage 1"),
    ]
    row = {"subject": subject, "file": f"{subject}.edf", "hypnogram": f"{subject}-Hypnogram.edf"}
    _write_edf(design.folder / row["file"], subject, signals, [])
    _write_edf(design.folder / row["hypnogram"], subject, [], stages)
    if design.eye_closures:
        closures = pd.DataFrame(course.closures, columns=["onset", "duration"]).assign(label="eyes_closed")
        write_csv(design.folder / "closures" / f"{subject}.csv", closures)
    return row


def simulate_cohort(
    folder: PathLike,
    people: int = 12,
    seconds: int = 600,
    seed: int = 0,
    change: Change = "bands",
    *,
    channels: Sequence[str] = CHANNELS,
    sfreq: int = 200,
    eog: bool = False,
    ecg: bool = False,
    ppg: bool = False,
    eye_closures: bool = False,
    artefacts: bool = True,
    jobs: int | None = None,
) -> Path:
    """Write simulated EEG, scored W and then N1, as EDF files with EDF+ hypnograms and a manifest.

    Parameters
    ----------
    folder
        Where to write. Subjects are named ``simulated-01`` and so on.
    people, seconds, seed
        How many recordings, how long each is, and the seed. N1 is scored from near the middle.
    change
        What happens near the scored onset. ``bands``: frontal theta rises and occipital alpha falls.
        ``complexity``: the central channels grow less complex and no band's power changes. ``both``:
        that happens in half of the people, and in the rest the occipital channels only grow larger, so
        that an index needs a chaotic term and a band term. ``none``: nothing.
    channels, sfreq
        The montage and its rate. A change whose region the montage lacks is planted on every channel.
    eog, ecg, ppg
        Add these signals. With `eog`, blinks also reach the EEG.
    eye_closures
        Add closures of 2 to 25 s after the onset, listed in ``closures/SUBJECT.csv``. Occipital alpha
        rises during each, and frontal theta from 4 s before it.
    artefacts
        Add bursts of muscle, flat dropouts and clipped movements.
    jobs
        The number of threads; by default one for each core.

    Returns
    -------
    Path
        The path of the manifest, which the other functions take as their input.

    Examples
    --------
    >>> path = indexsearch.simulate.simulate_cohort("small", people=2, seconds=30)
    >>> pd.read_csv(path)
            subject              file                   hypnogram
    0  simulated-01  simulated-01.edf  simulated-01-Hypnogram.edf
    1  simulated-02  simulated-02.edf  simulated-02-Hypnogram.edf
    """
    if change not in get_args(Change):
        raise unknown("change", change, get_args(Change))
    if (
        people < 1
        or not channels
        or seconds < _SHORTEST_SECONDS
        or sfreq < _LOWEST_RATE
        or seconds % 1
        or sfreq % 1
    ):
        raise InputError(
            f"A simulated cohort needs a person, a channel, {_SHORTEST_SECONDS} or more whole seconds and "
            f"{_LOWEST_RATE} or more whole hertz; got {people}, {len(channels)}, {seconds} and {sfreq}."
        )
    others = tuple(name for name, wanted in (("EOG", eog), ("ECG", ecg), ("PPG", ppg)) if wanted)
    design = _Design(
        Path(folder), int(seconds), seed, change, tuple(channels), int(sfreq), others, eye_closures, artefacts
    )
    digits = max(2, len(str(people)))
    subjects = [(person, f"simulated-{person + 1:0{digits}}") for person in range(people)]
    rows = map_tasks(functools.partial(_write_person, design), subjects, Workers(jobs), "Simulating people")
    manifest = design.folder / "manifest.csv"
    write_csv(manifest, pd.DataFrame(rows))
    return manifest
