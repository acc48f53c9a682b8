import gzip
import pickle

import numpy as np
import pytest

from indexsearch.errors import IndexSearchWarning, InputError
from tests.features.builders import table_of
from tests.io.builders import only, whole, write
from tests.io.signals.writers import DATA, missing, write_xdf, xdf_stream

TIMES = 5000 + np.arange(4000) / 100
EEG = xdf_stream(DATA.T, TIMES, labels=["C3", "O1"], desc="<reference><label>Cz</label></reference>")


def markers(*pairs, **options):
    seconds, values = zip(*pairs, strict=True)
    return xdf_stream(values, 5000 + np.array(seconds), "Markers", 0, name="notes", **options)


def test_the_eeg_is_read_and_markers_on_another_clock_are_its_states(tmp_path):
    notes = markers((-3, "rest"), (25, "task"), offset=1234.5)
    recording = pickle.loads(pickle.dumps(only(write_xdf(tmp_path / "a.xdf", notes, EEG))))
    assert [(each.name, each.sfreq, each.reference) for each in recording.channels] == [
        ("C3", 100, "Cz"),
        ("O1", 100, "Cz"),
    ]
    np.testing.assert_array_equal(whole(recording, 1), DATA[1])
    assert [(round(a, 2), round(b, 2), state) for a, b, state in recording.intervals] == [
        (0, 25, "rest"),
        (25, 40, "task"),
    ]


def test_events_and_bad_marks_do_not_interrupt_a_sleep_stage(tmp_path):
    notes = markers((0, "Wake"), (7, "beep"), (9, "BAD_cough"), (20, "N1"))
    with pytest.warns(IndexSearchWarning, match="annotated as bad"):
        recording = only(write_xdf(tmp_path / "a.xdf", EEG, notes))
    assert (recording.intervals, missing(recording)) == (((0, 20, "W"), (20, 40, "N1")), [(900, 900)])


def test_numbers_are_markers_too(tmp_path):
    path = write_xdf(tmp_path / "a.xdf", EEG, markers((0, [0]), (20, [1])))
    assert only(path, stage_coding="yasa").intervals == ((0, 20, "W"), (20, 40, "N1"))


def test_markers_and_other_streams_follow_an_amplifier_whose_clock_drifts_and_pauses(tmp_path):
    times = 5000 + np.arange(4000) / 102 + 2 * (np.arange(4000) >= 1000)
    heart_times = np.arange(5001, 5041, 0.02)
    beat = np.abs(heart_times - times[3500]).argmin()
    heart = xdf_stream(np.eye(2000)[:, [beat]], heart_times, "ECG", 50, name="belt")
    notes = markers((0, "W"), (times[3500] - 5000, "N1"))
    recording = only(
        write_xdf(tmp_path / "a.xdf", heart, xdf_stream(DATA.T, times, labels=["C3", "O1"]), notes)
    )
    ((start, stop),), onset = recording.gaps, recording.intervals[-1].start
    assert (start, stop) == (10, pytest.approx(12, abs=0.25))
    assert whole(recording, 1)[round(onset * 100)] == DATA[0, 3500]
    assert recording.channels[0].kind == "ecg"
    assert np.nanargmax(whole(recording, 0)) / recording.channels[0].sfreq == pytest.approx(onset, abs=0.2)


def test_streams_about_the_electrodes_are_not_eeg_and_unnamed_channels_are_numbered(tmp_path):
    quality = xdf_stream(DATA.T[:40], TIMES[::100], "Impedance", 1, ["Fz", "Pz"], unit="")
    recording = only(write_xdf(tmp_path / "a.xdf", quality, xdf_stream(DATA.T, TIMES)))
    assert [(each.name, each.unit) for each in recording.channels if each.kind == "eeg"] == [
        ("Ch1", None),
        ("Ch2", None),
    ]


def test_of_two_streams_of_eeg_the_user_chooses(tmp_path):
    other = xdf_stream(2 * DATA.T, TIMES, labels=["C3", "O1"], name="bo")
    with pytest.warns(IndexSearchWarning, match=r"several streams \(amp, bo\)"):
        recording = only(write_xdf(tmp_path / "a.xdf", EEG, other))
    with pytest.raises(InputError, match="--channels"):
        table_of(recording)
    table = table_of(recording, channels=["amp:C3", "bo:C3"])
    np.testing.assert_allclose(table["alpha@bo_C3"], 4 * table["alpha@amp_C3"])


def test_a_file_cut_short_gives_what_can_be_read(tmp_path):
    path = write_xdf(tmp_path / "a.xdf", EEG)
    with pytest.warns(IndexSearchWarning, match="cut short"):
        assert only(write(path, path.read_bytes()[:-1000])).duration == 35


def test_a_compressed_file_is_read(tmp_path):
    content = write_xdf(tmp_path / "a.xdf", EEG).read_bytes()
    np.testing.assert_array_equal(whole(only(write(tmp_path / "a.xdfz", gzip.compress(content)))), DATA[0])


def test_a_file_of_markers_alone_is_refused(tmp_path):
    with pytest.raises(InputError, match="no stream of signal"):
        only(write_xdf(tmp_path / "a.xdf", markers((0, "W"))))
