import mne
import numpy as np
import pytest

from indexsearch.errors import IndexSearchWarning
from tests.io.builders import only, whole
from tests.io.signals.writers import DATA, write_brainvision, write_eeglab_epochs, write_xdf, xdf_stream


def as_xdf(folder, data):
    return write_xdf(folder / "a.xdf", xdf_stream(data.T, np.arange(4000) / 100, labels=["C3", "O1"]))


def as_brainvision(folder, data):
    return write_brainvision(folder, data=data)


def as_eeglab(folder, data):
    return write_eeglab_epochs(folder / "a.set", data.reshape(2, 10, 400).swapaxes(0, 1), [[("W", 0.0)]] * 10)


def as_table(folder, data):
    rows = np.c_[np.arange(4000) / 100, data.T]
    np.savetxt(folder / "a.csv", rows, delimiter=",", header="time,C3 (uV),O1 (uV)", comments="")
    return folder / "a.csv"


@pytest.mark.parametrize("writer", [as_xdf, as_brainvision, as_eeglab, as_table])
def test_volts_that_claim_to_be_microvolts_are_pointed_out_and_can_be_corrected(tmp_path, writer):
    path = writer(tmp_path, DATA * 1e-6)
    with pytest.warns(IndexSearchWarning, match="implausible size.*add `unit='V'`"):
        only(path)
    np.testing.assert_allclose(whole(only(path, unit="V")), DATA[0], rtol=1e-5)
    assert only(path, unit="arbitrary").channels[0].unit == "arbitrary"


def test_microvolts_in_a_raw_are_pointed_out_and_can_be_corrected():
    raw = mne.io.RawArray(DATA, mne.create_info(["C3", "O1"], 100, "eeg"), verbose="error")
    with pytest.warns(IndexSearchWarning, match="implausible size.*add `unit='uV'`"):
        only(raw)
    np.testing.assert_allclose(whole(only(raw, unit="uV")), DATA[0])


def test_a_plausible_unit_stands_whatever_the_offset_or_a_flat_channel(tmp_path):
    data = np.array([DATA[0] + 1e6, np.zeros(4000)], dtype=np.float32)
    np.testing.assert_array_equal(whole(only(as_xdf(tmp_path, data), unit="mV")), data[0])
