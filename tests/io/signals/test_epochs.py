import mne
import numpy as np
import pytest

from tests.features.builders import table_of
from tests.io.builders import only, whole
from tests.io.signals.writers import DATA, write_eeglab_epochs

EPOCHS = DATA.reshape(2, 10, 400).swapaxes(0, 1)


def as_fif(folder, states):
    codes = {name: 9 - code for code, name in enumerate(dict.fromkeys(states))}
    events = np.array([[1000 * place, 0, codes[state]] for place, state in enumerate(states)])
    info = mne.create_info(["C3", "O1"], 100, "eeg")
    epochs = mne.EpochsArray(EPOCHS * 1e-6, info, events, -1, codes, verbose="error")
    epochs.save(folder / "a-epo.fif", verbose="error")
    return folder / "a-epo.fif"


def as_set(folder, states):
    return write_eeglab_epochs(folder / "a.set", EPOCHS, [[(state, 0.0)] for state in states])


def as_set_with_other_events(folder, states):
    events = [
        [("cue", -500.0), (state, 0.0), ("key", 400.0)][place % 2 :] for place, state in enumerate(states)
    ]
    return write_eeglab_epochs(folder / "a.set", EPOCHS, events, "samples.fdt")


@pytest.mark.parametrize("writer", [as_fif, as_set, as_set_with_other_events])
@pytest.mark.parametrize("pair", [("rest", "task"), ("W", "N1"), ("good", "bad"), ("W", "task"), ("1", "2")])
def test_alternating_epochs_each_have_their_own_condition(tmp_path, writer, pair):
    recording = only(writer(tmp_path, pair * 5))
    np.testing.assert_allclose(whole(recording, 1), DATA[1], rtol=1e-5)
    table = table_of(recording, epoch=4)
    assert table["state"].tolist() == list(pair * 5)
    assert table["time"].tolist() == list(range(0, 40, 4))
    assert table["alpha@C3"].notna().all()


def test_eeglab_conditions_may_be_numbers(tmp_path):
    recording = only(as_set(tmp_path, [1.0, 2.0] * 5))
    assert [state for _, _, state in recording.intervals] == ["1", "2"] * 5


@pytest.mark.parametrize(("stated", "reference"), [("average", "AVG"), ("Cz", "Cz"), ("common", None)])
def test_eeglab_gives_its_reference(tmp_path, stated, reference):
    path = write_eeglab_epochs(tmp_path / "a.set", EPOCHS, [[("W", 0.0)]] * 10, ref=stated)
    assert only(path).channels[0].reference == reference
