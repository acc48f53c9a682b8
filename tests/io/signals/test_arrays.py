import numpy as np
import pytest
import scipy.io

import indexsearch
from indexsearch.errors import InputError
from tests.builders import warns
from tests.io.builders import only, opened, whole, write, write_edf
from tests.io.signals.writers import DATA

NAMES = np.array(["C3", "O1"], dtype=object)
EPOCHS = DATA.reshape(2, 10, 400).swapaxes(0, 1)


def save(path, **variables):
    if path.suffix == ".mat":
        scipy.io.savemat(path, variables)
    else:
        np.savez(
            path, **{name: each.astype(str) if each is NAMES else each for name, each in variables.items()}
        )
    return path


@pytest.mark.parametrize("name", ["a.mat", "a.npz"])
@pytest.mark.parametrize("data", [DATA, DATA.T, EPOCHS, EPOCHS.transpose(1, 2, 0), EPOCHS.T], ids=range(5))
def test_the_variables_beside_an_array_describe_it(tmp_path, name, data):
    times = np.arange(4000) / 100
    recording = only(save(tmp_path / name, x=data, Fs=100, ch_names=NAMES, unit="uV", t=times), sfreq=50)
    assert [(each.name, each.sfreq) for each in recording.channels] == [("C3", 100), ("O1", 100)]
    assert recording.own_epoch == (4 if data.ndim == 3 else None)
    np.testing.assert_array_equal(whole(recording, 1), DATA[1])


def test_the_fields_of_a_struct_are_variables(tmp_path):
    places = np.rec.fromarrays([["C3", "O1"]], names="labels")
    path = save(tmp_path / "a.mat", EEG={"data": DATA, "srate": 100, "chanlocs": places}, other={"fs": 7})
    assert [(each.name, each.sfreq) for each in only(path).channels] == [("C3", 100), ("O1", 100)]


def test_a_bare_array_needs_its_rate_and_may_be_given_names(tmp_path):
    np.save(tmp_path / "a.npy", DATA.T)
    with pytest.raises(InputError, match="`sfreq`"):
        only(tmp_path / "a.npy")
    assert [each.name for each in only(tmp_path / "a.npy", sfreq=100).channels] == ["Ch1", "Ch2"]
    assert only(tmp_path / "a.npy", sfreq=100, ch_names=["Fz", "Pz"]).channels[1].name == "Pz"


def test_of_two_arrays_the_user_chooses_and_the_cache_keeps_them_apart(tmp_path, monkeypatch):
    monkeypatch.setenv("INDEXSEARCH_CACHE", str(tmp_path / "cache"))
    path = save(tmp_path / "a.mat", raw=2 * DATA, clean=DATA, fs=100)
    with pytest.raises(InputError, match=r"`variable='NAME'` from: raw \(2 × 4000\), clean"):
        only(path)
    with pytest.raises(InputError, match="no array of numbers called 'eeg'"):
        only(path, variable="eeg")
    raw, clean = (
        indexsearch.extract(path, variable=name, unit="uV")["alpha@Ch1"] for name in ("raw", "clean")
    )
    np.testing.assert_allclose(raw, 4 * clean)


def test_an_ambiguous_axis_is_asked_for(tmp_path):
    path = save(tmp_path / "a.npz", x=EPOCHS, fs=100, y=np.array(["rest", "task"] * 5))
    with pytest.raises(InputError, match="`channel_axis=0` for 10 channels or `channel_axis=1` for 2"):
        only(path)
    recording = only(path, channel_axis=1, roles={"state": "y"})
    assert (len(recording.channels), recording.intervals[1]) == (2, (4, 8, "task"))
    with pytest.raises(InputError, match="must be below 2"):
        only(save(tmp_path / "b.npz", x=DATA, fs=100), channel_axis=2)


def test_pickled_objects_are_never_loaded(tmp_path):
    np.savez(tmp_path / "a.npz", x=DATA, fs=100, ch_names=NAMES)
    with warns("objects_not_read") as warned:
        assert only(tmp_path / "a.npz").channels[0].name == "Ch1"
    assert warned["objects_not_read"].values["variable"] == "ch_names"


@pytest.mark.parametrize("name", ["a.mat", "a.npz", "a.npy"])
def test_a_damaged_file_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="is damaged"):
        only(write(tmp_path / name, "not an array, " * 20))


def test_a_folder_of_arrays_is_a_cohort_unless_it_has_other_recordings(tmp_path):
    for name in ("ann", "bo"):
        save(tmp_path / f"{name}.mat", x=DATA, fs=100)
        write(tmp_path / f"{name}_stages.csv", "onset,duration,state\n0,20,W\n20,20,N1\n")
    assert [(one.subject, len(one.intervals)) for one in opened(tmp_path).recordings] == [
        ("ann", 2),
        ("bo", 2),
    ]
    write_edf(tmp_path / "ann.edf")
    assert [one.files[0].name for one in opened(tmp_path).recordings] == ["ann.edf"]
