import pickle

import mne
import numpy as np
import pytest

from indexsearch.errors import IndexSearchWarning
from tests.io.builders import eeg, only, whole

pytestmark = pytest.mark.filterwarnings("ignore:.*as bad:indexsearch.errors.IndexSearchWarning")
DATA = np.array([eeg(20, seed=seed) for seed in range(5)]) * 1e-6


@pytest.fixture
def raw():
    info = mne.create_info(["C3", "C4", "O1", "O2", "EOG"], 100, ["eeg"] * 4 + ["eog"])
    return mne.io.RawArray(DATA.copy(), info, verbose="error").set_eeg_reference(
        projection=True, verbose="error"
    )


def as_epochs(raw, **options):
    return mne.make_fixed_length_epochs(raw, 5, verbose="error", **options)


@pytest.mark.filterwarnings("ignore:Projection vector.*reduced")
@pytest.mark.parametrize("bads", [[], ["O2"]])
def test_a_raw_its_epochs_and_their_files_are_projected_alike(tmp_path, raw, bads):
    raw.add_proj(mne.compute_proj_raw(raw, n_eeg=1, verbose="error"), verbose="error").info["bads"] = bads
    expected = 1e6 * raw.copy().apply_proj(verbose="error").get_data()
    raw.save(tmp_path / "a_raw.fif", fmt="double", verbose="error")
    as_epochs(raw, proj=False).save(tmp_path / "a-epo.fif", fmt="double", verbose="error")
    recordings = [only(as_epochs(raw))]
    for source in (raw, as_epochs(raw, proj=False), tmp_path / "a_raw.fif", tmp_path / "a-epo.fif"):
        with pytest.warns(IndexSearchWarning, match=r"not applied yet \(Average EEG reference.*are applied"):
            recordings.append(pickle.loads(pickle.dumps(only(source))))
    for recording in recordings:
        np.testing.assert_allclose([whole(recording, place) for place in range(5)], expected, atol=1e-4)
        np.testing.assert_allclose(recording.read(recording.channels[1], 7, 99), expected[1, 7:99], atol=1e-4)
        assert [each.reference for each in recording.channels] == ["AVG"] * 3 + [
            None if bads else "AVG",
            None,
        ]
    np.testing.assert_array_equal(raw.get_data(), DATA)
    assert not any(each["active"] for each in raw.info["projs"])


def test_a_projector_that_is_applied_or_removed_needs_no_word(raw):
    np.testing.assert_allclose(whole(only(raw.copy().del_proj())), 1e6 * DATA[0])
    applied = only(raw.apply_proj(verbose="error"))
    np.testing.assert_allclose(whole(applied), 1e6 * (DATA[0] - DATA[:4].mean(axis=0)), atol=1e-9)
