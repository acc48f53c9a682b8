import gzip
import pickle

import numpy as np
import pytest

from indexsearch.errors import InputError
from tests.builders import warns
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
    with warns("annotated_as_bad"):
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
    with warns("several_eeg_streams") as warned:
        recording = only(write_xdf(tmp_path / "a.xdf", EEG, other))
    assert warned["several_eeg_streams"].values["streams"] == ["amp", "bo"]
    with pytest.raises(InputError, match="`channels`"):
        table_of(recording)
    table = table_of(recording, channels=["amp:C3", "bo:C3"])
    np.testing.assert_allclose(table["alpha@bo_C3"], 4 * table["alpha@amp_C3"])


def test_a_file_cut_short_gives_what_can_be_read(tmp_path):
    path = write_xdf(tmp_path / "a.xdf", EEG)
    with warns("damaged_streams"):
        assert only(write(path, path.read_bytes()[:-1000])).duration == 35


def test_a_compressed_file_is_read(tmp_path):
    content = write_xdf(tmp_path / "a.xdf", EEG).read_bytes()
    np.testing.assert_array_equal(whole(only(write(tmp_path / "a.xdfz", gzip.compress(content)))), DATA[0])


def test_a_file_of_markers_alone_is_refused(tmp_path):
    with pytest.raises(InputError, match="no stream of signal"):
        only(write_xdf(tmp_path / "a.xdf", markers((0, "W"))))


def test_a_scaling_factor_turns_counts_into_the_unit(tmp_path):
    counts = xdf_stream(
        DATA.T * 8, TIMES, labels=["C3", "O1"], about="<scaling_factor>0.125</scaling_factor>"
    )
    np.testing.assert_array_equal(whole(only(write_xdf(tmp_path / "a.xdf", counts)), 1), DATA[1])


@pytest.mark.parametrize(("subtracted", "reference"), [("No", None), ("Yes", "Cz")])
def test_a_reference_counts_only_once_it_is_subtracted(tmp_path, subtracted, reference):
    desc = f"<reference><label>Cz</label><subtracted>{subtracted}</subtracted></reference>"
    path = write_xdf(tmp_path / "a.xdf", xdf_stream(DATA.T, TIMES, labels=["C3", "O1"], desc=desc))
    assert only(path).channels[0].reference == reference


@pytest.mark.parametrize("rows", [[1234], range(1200, 1232)])
@pytest.mark.parametrize("slip", [-5000, -1, 3, np.nan])
def test_stamps_that_are_briefly_out_of_line_are_mended(tmp_path, rows, slip):
    times = TIMES + np.where(np.isin(np.arange(4000), rows), slip, 0)
    signal = xdf_stream(DATA.T, times, labels=["C3", "O1"])
    recording = only(write_xdf(tmp_path / "a.xdf", signal, markers((0, "rest"), (14, "task"))))
    assert (recording.gaps, recording.intervals) == ((), ((0, 14, "rest"), (14, 40, "task")))
    np.testing.assert_array_equal(whole(recording), DATA[0])


def test_a_clock_that_is_set_back_loses_no_sample(tmp_path):
    signal = xdf_stream(DATA.T, TIMES - 500 * (TIMES >= 5020), labels=["C3", "O1"])
    with warns("clock_set_back") as warned:
        recording = only(write_xdf(tmp_path / "a.xdf", signal, markers((0, "rest"), (30 - 500, "task"))))
    assert warned["clock_set_back"].values["count"] == 1
    assert recording.intervals == ((0, 30, "rest"), (30, 40, "task"))
    np.testing.assert_array_equal(whole(recording), DATA[0])


def test_a_restarted_stream_goes_on_after_a_gap(tmp_path):
    first = xdf_stream(DATA.T[:2000], TIMES[:2000], labels=["C3", "O1"])
    second = xdf_stream(DATA.T[2000:], TIMES[2000:] + 10, labels=["C3", "O1"])
    recording = only(
        write_xdf(tmp_path / "a.xdf", second, markers((0, "rest")), first, markers((35, "task")))
    )
    assert ([each.name for each in recording.channels], recording.gaps) == (["C3", "O1"], ((20, 30),))
    assert recording.intervals == ((0, 20, "rest"), (30, 35, "rest"), (35, 50, "task"))
    np.testing.assert_array_equal(whole(recording)[3000:], DATA[0, 2000:])


PULSES = np.isin(np.arange(4000), [0, 1]) + 2 * np.isin(np.arange(4000), [2500, 2501])


@pytest.mark.parametrize(
    "streams",
    [
        [EEG, xdf_stream([[1], [2]], [5000, 5025], "Trigger", 0, name="port")],
        [EEG, xdf_stream(PULSES[:, None], TIMES, "Markers", 100, name="port")],
        [xdf_stream(np.c_[DATA.T, PULSES], TIMES, labels=["C3", "O1", "TRIGGER"])],
    ],
    ids=["irregular", "sampled", "channel"],
)
def test_triggers_are_markers_however_they_are_sent(tmp_path, streams):
    assert only(write_xdf(tmp_path / "a.xdf", *streams)).intervals == ((0, 25, "1"), (25, 40, "2"))


def test_of_two_streams_of_markers_the_user_chooses_unless_one_has_sleep_stages(tmp_path):
    keys = xdf_stream(["press"], [5010], "Markers", 0, name="keys")
    path = write_xdf(tmp_path / "a.xdf", EEG, markers((0, "rest"), (20, "task")), keys)
    with pytest.raises(InputError, match=r"notes \(rest, task\); keys \(press\).*`markers='notes'`"):
        only(path)
    with pytest.raises(InputError, match=r"called key\. It has notes, keys"):
        only(path, markers="key")
    assert only(path, markers="notes").intervals == ((0, 20, "rest"), (20, 40, "task"))
    assert len(only(path, markers="notes,keys").intervals) == 3
    path = write_xdf(tmp_path / "a.xdf", EEG, markers((0, "W"), (20, "N1")), keys)
    assert only(path).intervals == ((0, 20, "W"), (20, 40, "N1"))


@pytest.mark.parametrize("shift", [-4000, 50_000])
def test_markers_far_from_the_eeg_are_said_to_be_on_another_clock(tmp_path, shift):
    path = write_xdf(tmp_path / "a.xdf", EEG, markers((shift, "rest"), (shift + 20, "task")))
    with warns("markers_on_other_clock") as warned:
        assert only(path).intervals == ()
    assert warned["markers_on_other_clock"].values["stream"] == "notes"
