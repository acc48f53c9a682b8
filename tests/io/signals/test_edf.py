import os
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import edfio
import numpy as np
import pytest

from indexsearch.errors import InputError
from tests.builders import warns
from tests.io.builders import ONSET, eeg, only, opened, signal, whole, write, write_edf

STEP = 400 / 65535


def with_unit(path, unit, scale=1):
    write_edf(path, [signal("O1"), signal("C3", unit="UNIT", scale=scale)])
    return write(path, path.read_bytes().replace(b"UNIT    ", unit.ljust(8), 1))


@pytest.mark.parametrize(
    ("unit", "scale"),
    [
        *((unit, 1) for unit in (b"uv", b"UV", b"uV.", b"\xb5V", "µV".encode(), "μV".encode(), b"\x83\xcaV")),
        (b"mV", 1e-3),
        (b"V", 1e-6),
        (b"nV", 1e3),
    ],
)
def test_each_channel_is_converted_to_microvolts_by_its_own_unit(tmp_path, unit, scale):
    recording = only(with_unit(tmp_path / "a.edf", unit, scale))
    for position in (0, 1):
        np.testing.assert_allclose(whole(recording, position), eeg(), atol=STEP)
        assert recording.channels[position].limits == pytest.approx((-200, 200), rel=0.02)


def test_a_channel_with_no_unit_asks_for_one_only_when_it_is_read(tmp_path):
    recording = only(with_unit(tmp_path / "a.edf", b""))
    assert np.isfinite(whole(recording, 0)).all()
    with pytest.raises(InputError, match=r"a\.edf.*C3.*`unit='uV'`"):
        whole(recording, 1)


@pytest.mark.parametrize(("unit", "read_as", "factor"), [("mV", "uV", 1000), ("arbitrary", "arbitrary", 1)])
def test_the_unit_setting_serves_only_channels_that_state_none(tmp_path, unit, read_as, factor):
    recording = only(with_unit(tmp_path / "a.edf", b""), unit=unit)
    assert [channel.unit for channel in recording.channels] == ["uV", read_as]
    np.testing.assert_allclose(whole(recording, 1), factor * whole(recording, 0))


def test_an_unknown_unit_setting_is_refused(tmp_path):
    with pytest.raises(InputError, match="Unknown unit 'ohm'"):
        opened(write_edf(tmp_path / "a.edf"), unit="ohm")


@pytest.mark.parametrize("kind", ["edf", "bdf"])
def test_any_stretch_at_any_rate_equals_what_edfio_reads(tmp_path, kind):
    file, one = (edfio.Edf, edfio.EdfSignal) if kind == "edf" else (edfio.Bdf, edfio.BdfSignal)
    signals = [one(eeg(20, rate, rate), rate, label="C3", physical_dimension="uV") for rate in (100, 1, 256)]
    file(signals, annotations=[edfio.EdfAnnotation(3, 12, "Wake")]).write(tmp_path / f"a.{kind}")
    recording = only(tmp_path / f"a.{kind}")
    reference = getattr(edfio, f"read_{kind}")(tmp_path / f"a.{kind}").signals
    assert recording.intervals == ((3, 15, "W"),)
    assert [(channel.name, channel.sfreq) for channel in recording.channels] == [
        ("C3", 100),
        ("C3", 1),
        ("C3", 256),
    ]
    random = np.random.default_rng(0)
    for channel, expected in zip(recording.channels, reference, strict=True):
        for start, stop in np.sort(random.integers(0, len(expected.data) + 1, (20, 2))):
            np.testing.assert_allclose(
                recording.read(channel, start, stop), expected.data[start:stop], atol=1e-9
            )


def test_samples_beyond_the_ends_are_nan(tmp_path):
    recording = only(write_edf(tmp_path / "a.edf"))
    padded = recording.read(recording.channels[0], -3, 12_002)
    np.testing.assert_array_equal(padded, np.pad(whole(recording), (3, 2), constant_values=np.nan))


@pytest.mark.parametrize("declared", [b"EDF+D", b"EDF+C"])
def test_records_with_gaps_between_them_keep_their_true_times(tmp_path, declared):
    path = write_edf(tmp_path / "a.edf", [signal(seconds=20)], [(0, 80, "W")])
    content = path.read_bytes().replace(b"EDF+C", declared)
    for second in range(10, 20):
        content = content.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 60))
    recording = only(write(path, content))
    assert (recording.duration, recording.gaps) == (80, ((10, 70),))
    assert recording.intervals == ((0, 10, "W"), (70, 80, "W"))
    expected = np.insert(eeg(20), 1000, np.full(6000, np.nan))
    np.testing.assert_allclose(whole(recording), expected, atol=STEP)


def test_a_recording_cut_short_gives_its_whole_records_with_a_warning(tmp_path):
    path = write_edf(tmp_path / "a.edf")
    with warns("truncated_records") as warned:
        recording = only(write(path, path.read_bytes()[: 512 + 100 * 200 + 77]))
    assert warned["truncated_records"].values == {"path": str(path), "records": 100, "promised": 120}
    np.testing.assert_allclose(whole(recording), eeg()[:10_000], atol=STEP)


def test_a_header_that_was_never_closed_and_has_decimal_commas_is_read(tmp_path):
    content = write_edf(tmp_path / "a.edf").read_bytes()
    content = content.replace(b"120     ", b"-1\0\0\0\0\0\0", 1).replace(b"-200    ", b"-200,0  ", 1)
    np.testing.assert_allclose(whole(only(write(tmp_path / "a.edf", content))), eeg(), atol=STEP)


def test_annotations_count_from_the_first_sample_and_need_not_be_utf8(tmp_path):
    path = write_edf(tmp_path / "a.edf", marks=[(10, 50, "Ruhe"), (60, 30, "mXde")], start="22:00:00.250000")
    recording = only(write(path, path.read_bytes().replace(b"mXde", b"m\xfcde")))
    assert recording.intervals == ((10, 60, "Ruhe"), (60, 90, "müde"))


def test_a_damaged_header_is_refused_or_read_but_never_crashes(tmp_path, recwarn):
    content = write_edf(tmp_path / "a.edf", [signal(seconds=4)], ONSET).read_bytes()
    random, refusals = np.random.default_rng(0), 0
    for place in range(0, 768, 4):
        damaged = (
            content[:place] + bytes(random.choice(list(b"09-. e\xff"), 4).tolist()) + content[place + 4 :]
        )
        try:
            recording = only(write(tmp_path / "b.edf", damaged), unit="uV")
            recording.read(recording.channels[0], 0, 100)
        except InputError:
            refusals += 1
    assert refusals > 10


@pytest.mark.parametrize("length", [0, 100, 400, 600])
def test_a_file_that_ends_before_any_record_is_refused_by_name(tmp_path, length):
    path = write_edf(tmp_path / "a.edf")
    with pytest.raises(InputError, match=r"a\.edf.*again"):
        opened(write(path, path.read_bytes()[:length]))


def test_memory_does_not_grow_with_the_length_of_the_night(tmp_path):
    path = write_edf(tmp_path / "a.edf", [signal(label, seconds=1) for label in ("C3", "C4", "O1", "O2")])
    write(path, path.read_bytes().replace(b"1       1       4   ", b"86400   1       4   "))
    os.truncate(path, 5 * 256 + 86_400 * 800)
    tracemalloc.start()
    recording = only(path)
    recording.read(recording.channels[2], 4_000_000, 4_030_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert recording.duration == 86_400
    assert peak < path.stat().st_size / 30


@pytest.mark.skipif(not os.path.isdir("/proc/self/fd"), reason="counts open files as Linux shows them")
def test_recordings_hold_no_open_files(tmp_path):
    path = write_edf(tmp_path / "a.edf", marks=ONSET)
    recordings = [only(path) for _ in range(20)]
    assert all(len(whole(recording)) for recording in recordings)
    assert str(path) not in [os.path.realpath(entry) for entry in os.scandir("/proc/self/fd")]


def test_a_recording_can_be_sent_to_another_process_and_read_from_threads(tmp_path):
    recording = pickle.loads(pickle.dumps(only(write_edf(tmp_path / "a.edf"))))
    with ThreadPoolExecutor(4) as pool:
        pieces = pool.map(
            lambda start: recording.read(recording.channels[0], start, start + 150), range(0, 12_000, 150)
        )
    np.testing.assert_allclose(np.concatenate(list(pieces)), eeg(), atol=STEP)
