"""Events and marks of bad signal among the stages, and times that look wrong."""

import datetime

import mne
import numpy as np
import pytest

from tests.builders import warns
from tests.io.builders import ONSET, only, scored_by, whole, write, write_edf

NIGHT = ((0, 60, "W"), (60, 120, "N1"))


@pytest.mark.parametrize(
    "content",
    [
        "onset,stage\n0,Lights off\n0,W\n20,Lights on\n60,N1\n75,Arousal\n",
        "onset,stage\n0,0\n60,1\n60,Spindle\n90,Obstructive Apnea\n",
        "onset,stage,event\n0,W,\n20,,cough\n60,N1,\n",
        "0\tW\n20\tLights off\n60\tN1\n",
        "onset,duration,stage\n0,0,W\n20,0,cough\n60,0,N1\n70,12,Arousal\n",
        "onset,duration,stage\n0,60,W\n20,15,Movement\n60,60,N1\n",
    ],
    ids=range(6),
)
def test_an_event_does_not_end_a_stage(tmp_path, content):
    assert scored_by(tmp_path, "h.csv", content, stage_coding="nsrr").intervals == NIGHT


def test_an_unknown_label_among_changes_of_stage_is_an_event_and_that_is_said(tmp_path):
    with warns("events_among_stages") as warned:
        assert scored_by(tmp_path, "h.csv", "onset,stage\n0,W\n20,cough\n60,N1\n").intervals == NIGHT
    assert warned["events_among_stages"].values["labels"] == ["cough"]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("0,W\n30,drowsy\n60,N1", ((0, 30, "W"), (30, 60, "drowsy"), (60, 120, "N1"))),
        ("0,awake\n50,driving", ((0, 50, "W"), (50, 120, "driving"))),
        ("0,W\n30,Artefact\n60,N1", ((0, 30, "W"), (60, 120, "N1"))),
        ("0,W\n20,W\n40,setup\n60,N1", ((0, 40, "W"), (40, 60, "setup"), (60, 80, "N1"))),
    ],
)
def test_a_state_among_changes_of_stage_ends_the_one_before(tmp_path, rows, expected):
    assert scored_by(tmp_path, "h.csv", f"onset,stage\n{rows}").intervals == expected


@pytest.mark.parametrize(
    ("content", "missing"),
    [
        ("# MNE-Annotations\n0,60,W\n50,20,BAD_move\n60,60,N1\n", range(5000, 7000)),
        ("onset,stage\n0,W\n30,bad blink\n60,N1\n", [3000]),
        ("time,duration,stage\n22:00:00,60,W\n22:01:00,60,N1\n22:01:59,9,BAD_\n", range(11_900, 12_000)),
        ("onset,duration,trial_type,stage\n0,60,,W\n5,1,BAD_pop,n/a\n60,60,,N1\n", range(500, 600)),
    ],
    ids=range(4),
)
def test_a_bad_mark_is_missing_signal_and_neither_a_state_nor_the_end_of_one(tmp_path, content, missing):
    with warns("annotated_as_bad"):
        found = scored_by(tmp_path, "h.txt", content)
    assert found.intervals == NIGHT
    assert np.flatnonzero(np.isnan(whole(found))).tolist() == list(missing)
    assert np.isnan(found.read(found.channels[0], missing[0] - 1, missing[0] + 1)).tolist() == [False, True]


def test_an_edf_hypnogram_may_mark_bad_signal(tmp_path):
    content = write_edf(tmp_path / "h.edf", [], [*ONSET, (50, 20, "BAD_move")]).read_bytes()
    with warns("annotated_as_bad") as warned:
        found = scored_by(tmp_path, "h.edf", content)
    assert warned["annotated_as_bad"].values["amount"].values == {"seconds": 20, "moments": 0}
    assert (found.intervals, np.isnan(whole(found)).sum()) == (NIGHT, 2000)


def test_a_file_of_only_bad_marks_leaves_the_recording_its_own_stages(tmp_path):
    notes = write(tmp_path / "h.txt", "# MNE-Annotations\n10,5,BAD_move\n")
    with warns("annotated_as_bad") as warned:
        assert only(write_edf(tmp_path / "a.edf", marks=ONSET), hypnogram=notes).intervals == NIGHT
    assert warned["annotated_as_bad"].values["amount"].values == {"seconds": 5, "moments": 0}


@pytest.mark.parametrize(
    ("content", "code", "values"),
    [
        ("onset,stage\n0,W\n1,N1\n1.5,N2\n", "hypnogram_of_other_length", {"until": 1.5}),
        ("time,stage\n21:00:00,W\n22:01:00,N1\n", "hypnogram_starts_early", {"seconds": 3600}),
    ],
)
def test_times_that_look_like_minutes_or_another_zone_give_a_warning(tmp_path, content, code, values):
    with warns(code) as warned:
        scored_by(tmp_path, "h.csv", content)
    assert warned[code].values.items() >= values.items()


def test_clock_times_that_fit_two_days_of_a_recording_give_a_warning(tmp_path):
    raw = mne.io.RawArray(np.ones((1, 2 * 86_400)), mne.create_info(["C3"], 1, "eeg"), verbose="error")
    raw.set_meas_date(datetime.datetime(2020, 3, 4, 22, tzinfo=datetime.UTC))
    hypnogram = write(tmp_path / "h.csv", "time,duration,stage\n23:00:00,30,W\n")
    with warns("hypnogram_fits_several_days"):
        assert only(raw, hypnogram=hypnogram).intervals == ((3600, 3630, "W"),)
