import mne
import numpy as np
import pytest

from indexsearch.errors import InputError
from tests.builders import warns
from tests.io.builders import eeg, only, opened, whole, write_edf

DATA = np.array([eeg(seed=seed) for seed in range(4)])


def make_raw(*marks, dated=False):
    info = mne.create_info(["C3", "ECG", "Fp1", "Pz"], 100, ["eeg", "eeg", "eog", "misc"])
    raw = mne.io.RawArray(DATA * 1e-6, info, verbose="error")
    raw.set_meas_date(1e9 if dated else None)
    return raw.set_annotations(mne.Annotations(*zip(*marks, strict=True))) if marks else raw


def test_a_raw_is_read_in_microvolts_and_only_its_eeg_is_eeg():
    recording = only(make_raw())
    assert [channel.kind for channel in recording.channels] == ["eeg", "ecg", "eog", "other"]
    assert recording.files == ()
    np.testing.assert_allclose(whole(recording), DATA[0])


@pytest.mark.parametrize("dated", [False, True])
def test_annotations_stay_aligned_in_a_cropped_raw_and_in_its_file(tmp_path, dated):
    raw = make_raw((0, 60, "Sleep stage W"), (60, 50, "Sleep stage 1"), dated=dated).crop(25)
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    for recording in (only(raw), only(tmp_path / "a_raw.fif")):
        assert recording.intervals == ((0, 35, "W"), (35, 85, "N1"))
        np.testing.assert_allclose(whole(recording), DATA[0, 2500:], atol=1e-4)


def test_what_the_user_marked_bad_is_not_used_and_that_is_said():
    raw = make_raw((0, 120, "rest"), (10, 20, "BAD_muscle"))
    raw.info["bads"] = ["C3"]
    with warns("bad_channels", "annotated_as_bad") as warned:
        recording = only(raw)
    assert warned["bad_channels"].values["channels"] == ["C3"]
    assert warned["annotated_as_bad"].values["amount"].values["seconds"] == 20
    assert (recording.channels[0].kind, recording.intervals) == ("other", ((0, 120, "rest"),))
    assert np.flatnonzero(np.isnan(whole(recording))).tolist() == list(range(1000, 3000))
    assert np.isfinite(raw.get_data()).all()


def test_joined_raws_are_not_continuous():
    assert only(mne.concatenate_raws([make_raw(), make_raw()], verbose="error")).gaps == ((120, 120),)


def test_epochs_lie_end_to_end_in_the_states_of_their_events():
    events = np.array([[0, 0, 1], [1000, 0, 1], [5000, 0, 2], [11_900, 0, 2]])
    epochs = mne.Epochs(make_raw(), events, {"Wake": 1, "S1": 2}, 0, 3.99, baseline=None, verbose="error")
    recording = only(epochs)
    assert (recording.intervals, recording.gaps) == (((0, 8, "W"), (8, 12, "N1")), ((4, 4), (8, 8)))
    np.testing.assert_allclose(
        recording.read(recording.channels[0], 390, 810), DATA[0, np.r_[390:400, 1000:1400, 5000:5010]]
    )
    assert len(epochs.events) == 4


def test_an_array_is_continuous_unless_it_has_an_axis_of_epochs():
    flat = only(DATA[:2], sfreq=100, ch_names=["left", "right"], unit="mV")
    assert (flat.gaps, [channel.kind for channel in flat.channels]) == ((), ["eeg", "eeg"])
    np.testing.assert_allclose(whole(flat, 1), 1000 * DATA[1])
    cut = only(DATA.reshape(2, 2, -1), sfreq=100, ch_names=["C3", "C4"], unit="uV")
    assert cut.gaps == ((120, 120),)
    np.testing.assert_array_equal(whole(cut), DATA[[0, 2]].ravel())


@pytest.mark.parametrize(
    ("source", "settings", "cause"),
    [
        (DATA, {"sfreq": 100}, "sfreq, ch_names and unit"),
        (DATA.T, {"sfreq": 100, "ch_names": list("abcd")}, "Transpose"),
        (DATA.astype(complex), {}, "real numbers"),
        (42, {}, "Cannot read a value of type int"),
        ([], {}, "empty"),
    ],
    ids=range(5),
)
def test_a_bad_object_is_refused_with_its_cause(source, settings, cause):
    with pytest.raises(InputError, match=cause):
        opened(source, **settings)


def test_a_dict_names_the_people_and_a_list_counts_them(tmp_path):
    def names(source):
        return [(one.subject, one.name) for one in opened(source).recordings]

    raw, first, second = (
        make_raw(),
        write_edf(tmp_path / "bo_night1.edf"),
        write_edf(tmp_path / "bo_night2.edf"),
    )
    assert names({"ann": [raw, raw], 7: first}) == [("ann", "ann"), ("ann", "ann#2"), ("7", "bo_night1")]
    assert names([raw, first, second, first]) == [
        ("recording-1", "recording-1"),
        ("bo", "bo_night1"),
        ("bo", "bo_night2"),
    ]


def test_a_list_of_raws_from_files_keeps_a_persons_nights_together(tmp_path):
    files = [write_edf(tmp_path / f"SC4{code}E0-PSG.edf") for code in ("001", "002", "011")]
    raws = [mne.io.read_raw_edf(file, verbose="error") for file in files]
    assert [one.subject for one in opened(raws).recordings] == ["SC400", "SC400", "SC401"]
