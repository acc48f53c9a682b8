import pickle
import struct

import numpy as np
import pytest
import scipy.io
import scipy.signal

from indexsearch.errors import InputError
from tests.builders import warns
from tests.io.builders import only, opened, whole, write, write_challenge_record
from tests.io.signals.writers import DATA


def test_brainvision_is_read_through_any_of_its_files(tmp_path):
    write(tmp_path / "a.eeg", DATA.T.tobytes())
    write(
        tmp_path / "a.vhdr",
        "Brain Vision Data Exchange Header File Version 1.0\n"
        "[Common Infos]\nDataFile=a.eeg\nMarkerFile=a.vmrk\n"
        "DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=2\nSamplingInterval=10000\n"
        "[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\nCh1=FP1,,1,uV\nCh2=T3,,0.5,mV\n",
    )
    write(
        tmp_path / "a.vmrk",
        "Brain Vision Data Exchange Marker File, Version 1.0\n"
        "[Common Infos]\nDataFile=a.eeg\n[Marker Infos]\n"
        "Mk1=New Segment,,1,1,0\nMk2=Comment,Wake,1,1,0\nMk3=Stimulus,S  1,501,1,0\nMk4=Comment,N1,2001,1,0\n"
        "Mk5=New Segment,,3001,1,0\n",
    )
    recording = pickle.loads(pickle.dumps(only(tmp_path / "a.eeg")))
    assert [channel.name for channel in recording.channels] == ["Fp1", "T7"]
    assert (recording.intervals, recording.gaps) == (((0, 20, "W"), (20, 40, "N1")), ((30, 30),))
    assert [file.name for file in recording.files] == ["a.vhdr", "a.eeg", "a.vmrk"]
    np.testing.assert_allclose(whole(recording, 1), 500 * DATA[1], rtol=1e-6)


def test_eeglab_is_read_with_its_separate_samples(tmp_path):
    write(tmp_path / "a.fdt", DATA.T.tobytes())
    content = {"nbchan": 2, "pnts": 4000, "trials": 1, "srate": 100.0, "xmin": 0.0, "data": "a.fdt"}
    content["chanlocs"] = np.rec.fromarrays([["C3", "O1"]], names="labels")
    content["event"] = np.rec.fromarrays(
        [["W", "N1"], [1.0, 2001], [2000.0, 2000]], names="type,latency,duration"
    )
    scipy.io.savemat(tmp_path / "a.set", {"EEG": content}, appendmat=False)
    recording = only(tmp_path / "a.set")
    assert recording.intervals == ((0, 20, "W"), (20, 40, "N1"))
    assert [file.name for file in recording.files] == ["a.set", "a.fdt"]
    np.testing.assert_allclose(whole(recording, 1), DATA[1], rtol=1e-6)


def write_neuroscan(path, values, stated_samples=0):
    channels = values.shape[1]
    header = bytearray(b"Version 3.0".ljust(900 + 75 * channels, b"\0"))
    struct.pack_into("<H4xH", header, 370, channels, 100)
    struct.pack_into("<i18xi", header, 864, stated_samples, len(header) + values.nbytes)
    for channel in range(channels):
        struct.pack_into("<10s9x2f32xf8xf", header, 900 + 75 * channel, b"%d" % channel, channel, 1, 204.8, 1)
    return write(path, bytes(header) + values.tobytes() + struct.pack("<Bii", 2, 0, 0))


@pytest.mark.parametrize("channels", [1, 4, 5])
@pytest.mark.parametrize(("width", "size"), [("<i2", 100), ("<i4", 100), ("<i4", 50_000)])
def test_neuroscan_is_read_at_the_right_width_though_the_header_does_not_tell(
    tmp_path, channels, width, size
):
    noise = np.random.default_rng(0).normal(0, size, (2000, channels))
    values = scipy.signal.lfilter([1], [1, -0.9], noise, axis=0).astype(width, order="C")
    np.testing.assert_allclose(
        whole(only(write_neuroscan(tmp_path / "a.cnt", values))), values[:, 0], rtol=1e-6
    )


def test_neuroscan_whose_signal_does_not_tell_the_width_needs_a_header_that_does(tmp_path):
    values = np.random.default_rng(0).normal(0, 100, (2000, 4)).astype("<i2")
    with pytest.raises(InputError, match="16-bit or 32-bit"):
        opened(write_neuroscan(tmp_path / "a.cnt", values))
    assert only(write_neuroscan(tmp_path / "a.cnt", values, 2000)).duration == 20


def test_an_ant_file_is_not_read_as_neuroscan(tmp_path):
    with pytest.raises(InputError, match=r"ANT Neuro.*Export"):
        opened(write(tmp_path / "a.cnt", b"RIFF\0\0\0\0CNT " + bytes(2000)))


@pytest.fixture
def challenge_values(tmp_path):
    return write_challenge_record(tmp_path, "tr03-0001", [(30, 0, "W"), (60, 0, "N1")])


def test_a_physionet_2018_record_has_its_stages_held_to_the_end(tmp_path, challenge_values):
    recording = pickle.loads(pickle.dumps(only(tmp_path / "tr03-0001.mat")))
    assert recording.intervals == ((30, 60, "W"), (60, 120, "N1"))
    assert [file.suffix for file in recording.files] == [".hea", ".mat"]
    np.testing.assert_array_equal(
        recording.read(recording.channels[4], 777, 9999), challenge_values[4, 777:9999]
    )


def test_a_wfdb_record_cut_short_gives_its_whole_frames_with_a_warning(tmp_path, challenge_values):
    signal = tmp_path / "tr03-0001.mat"
    write(signal, signal.read_bytes()[: 24 + 26 * 20_000 + 7])
    with warns("truncated_frames"):
        recording = only(signal)
    np.testing.assert_array_equal(whole(recording, 5), challenge_values[5, :20_000])


@pytest.mark.parametrize(
    "suffix", ["edf", "bdf", "vhdr", "fif", "set", "cnt", "hea", "gdf", "xdf", "arousal", "xml", "xls"]
)
@pytest.mark.parametrize("content", [b"", bytes(range(256)) * 9], ids=["empty", "noise"])
def test_a_file_that_is_not_what_its_suffix_says_is_refused_by_name(tmp_path, suffix, content):
    with pytest.raises(InputError, match=rf"a\.{suffix}"):
        opened(write(tmp_path / f"a.{suffix}", content))
