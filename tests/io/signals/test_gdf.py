import pickle

import mne
import numpy as np
import pytest

from indexsearch.io.signals.formats import open_signals
from tests.builders import warns
from tests.io.builders import only, whole, write
from tests.io.signals.writers import missing, write_gdf

STEPS = np.random.default_rng(0).integers(-500, 500, (40, 100))
PLAIN = [("EEG-C3", "uV", 3, STEPS), ("EEG:O1", "uV", 3, -STEPS)]


@pytest.mark.parametrize("version", [1.25, 2.2])
def test_signal_and_events_equal_what_mne_reads(tmp_path, version):
    path = write_gdf(tmp_path / "a.gdf", PLAIN, [(2, 769, 0, 18), (20, 770, 0, 15)], version)
    recording, raw = pickle.loads(pickle.dumps(only(path))), mne.io.read_raw_gdf(path, verbose="error")
    assert [channel.name for channel in recording.channels] == ["C3", "O1"]
    np.testing.assert_allclose(whole(recording, 1), 1e6 * raw.get_data()[1], atol=1e-9)
    notes = [
        (each["onset"], each["onset"] + each["duration"], each["description"]) for each in raw.annotations
    ]
    assert list(recording.intervals) == notes == [(2, 20, "769"), (20, 35, "770")]
    assert open_signals(path, None).clock == 22.5 * 3600


@pytest.mark.parametrize("version", [1.25, 2.2, 2.51])
def test_each_signal_keeps_its_own_rate_type_and_unit(tmp_path, version):
    signals = [("C3", "mV", 16, STEPS), ("O1", "uV", 279, STEPS[:, :50]), ("ECG", "uV", 5, STEPS[:, :7])]
    recording = only(write_gdf(tmp_path / "a.gdf", signals, version=version))
    for channel, (_, unit, _, steps) in zip(recording.channels, signals, strict=True):
        expected = (steps.ravel() / 2 + 10) * (1000 if unit == "mV" else 1)
        np.testing.assert_allclose(recording.read(channel, 13, 222), expected[13:222])
        assert channel.sfreq == steps.shape[1]


def test_codes_are_stages_artefacts_breaks_or_the_files_own_names(tmp_path):
    events = [(0, 0x410, 0, 10), (5, 0x103, 2, 1), (10, 0x411, 0, 10), (20, 0x7FFE, 0, 0), (20, 2, 0, 20)]
    with warns("annotated_as_bad") as warned:
        recording = only(write_gdf(tmp_path / "a.gdf", PLAIN, events, 2.51, names=["rest", "task"]))
    assert warned["annotated_as_bad"].values["amount"].values == {"seconds": 1, "moments": 0}
    assert recording.intervals == ((0, 10, "W"), (10, 20, "N1"), (20, 40, "task"))
    assert (recording.gaps, missing(recording, 0), missing(recording, 1)) == (((20, 20),), [], [(500, 599)])


def test_an_event_without_a_duration_lasts_until_its_end_code(tmp_path):
    events = [(0, 0x114, 0, 0), (15, 0x114, 0, 0), (15, 0x8114, 0, 0), (30, 0x8114, 0, 0)]
    assert only(write_gdf(tmp_path / "a.gdf", PLAIN, events, mode=1)).intervals == ((0, 30, "eyes open"),)


def test_a_file_cut_short_gives_its_whole_records(tmp_path):
    path = write_gdf(tmp_path / "a.gdf", PLAIN)
    with warns("truncated_records") as warned:
        assert only(write(path, path.read_bytes()[:-1000])).duration == 37
    assert warned["truncated_records"].values == {"path": str(path), "records": 37, "promised": 40}
