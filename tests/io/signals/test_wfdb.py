import numpy as np
import pytest

from indexsearch.errors import InputError
from indexsearch.io.signals.formats import open_signals
from tests.builders import warns
from tests.io.builders import only, whole, write

STEPS = np.random.default_rng(0).integers(-100, 100, 3000).astype("<i2")


def record(folder, first="rec 1 100 3000", line="16 10/uV 16 0 0 0 0 C3", encoding="utf-8"):
    write(folder / "rec.dat", STEPS.tobytes())
    return write(folder / "rec.hea", f"# müde\r\n{first}\r\nrec.dat {line}\r\n".encode(encoding))


@pytest.mark.parametrize(
    ("gain", "encoding"),
    [
        *[(gain, "utf-8") for gain in ("10/µV", "10/μV", "10(0)/uv", "1E4/mV", "1e+04", "1e7/V", ".01/nV")],
        ("10/µV", "latin-1"),
        ("10/µV", "utf-8-sig"),
    ],
)
def test_every_spelling_of_a_gain_gives_the_same_microvolts(tmp_path, gain, encoding):
    recording = only(record(tmp_path, line=f"16 {gain} 16 0 0 0 0 C3", encoding=encoding))
    np.testing.assert_allclose(whole(recording), STEPS / 10)


@pytest.mark.parametrize(
    ("first", "rate", "clock"),
    [
        ("rec 1", 250, None),
        ("rec 1 100", 100, None),
        ("rec 1 100 0 1:2:3", 100, 3723),
        ("rec\t1\t100/1000(5)\t3000\t22:00:00.5\t4/3/89", 100, 79200.5),
        ("rec 1 100 3000 05-Feb-2020 11:00:00", 100, 39600),
    ],
)
def test_the_optional_fields_of_the_first_line_may_be_absent_or_in_any_form(tmp_path, first, rate, clock):
    path = record(tmp_path, first)
    np.testing.assert_allclose(whole(only(path)), STEPS / 10)
    assert (only(path).duration, open_signals(path, None).clock) == (3000 / rate, clock)


def test_a_description_is_read_as_any_other_label(tmp_path):
    (channel,) = only(record(tmp_path, line="16 10/uV 16 0 0 0 0 EEG (C4-A1)")).channels
    assert (channel.name, channel.kind, channel.reference) == ("C4", "eeg", "M1")


def test_a_signal_without_a_gain_takes_the_default_with_a_warning(tmp_path):
    with warns("gain_assumed") as warned:
        np.testing.assert_allclose(whole(only(record(tmp_path, line="16"))), 5 * STEPS)
    assert warned["gain_assumed"].values["channels"] == ["signal 1"]


@pytest.mark.filterwarnings("ignore:The EEG of")
@pytest.mark.parametrize("storage", ["8", "80", "212", "310", "311", "61", "160", "24", "32", "16x2:3+10"])
def test_any_stretch_of_any_format_equals_what_wfdb_reads(tmp_path, monkeypatch, storage):
    import wfdb

    monkeypatch.setattr("indexsearch.io.signals.wfdb.FRAMES_A_READ", 101)
    content = np.random.default_rng(0).choice([0, 128, 1, 8, 2, 77], 4810).astype("u1").tobytes()
    write(tmp_path / "rec.dat", content)
    lines = f"rec.dat {storage} 10(-7)/uV 0 3 5 0 0 C3\nrec.dat {storage} -4/uV 0 3 5 0 0 O1\n"
    recording = only(write(tmp_path / "rec.hea", f"rec 2 100 600\n{lines}"))
    expected = wfdb.rdrecord(str(tmp_path / "rec"), smooth_frames=False).e_p_signal
    for channel, values in zip(recording.channels, expected, strict=True):
        np.testing.assert_allclose(recording.read(channel, 33, 599), values[33:599])


@pytest.mark.filterwarnings("ignore:The EEG of")
@pytest.mark.parametrize("storage", ["212", "310", "311", "24", "212x3"])
def test_every_bit_of_the_packed_formats_is_read_as_wfdb_does(tmp_path, storage):
    import wfdb

    words = np.frombuffer(np.random.default_rng(0).bytes(3000), "<u4")
    write(tmp_path / "rec.dat", (words >> 2 * (storage == "311")).tobytes())  # its top two bits are unused
    recording = only(write(tmp_path / "rec.hea", f"rec 1 100 601\nrec.dat {storage} 10/uV 0 0 0 0 0 C3\n"))
    (expected,) = wfdb.rdrecord(str(tmp_path / "rec"), smooth_frames=False).e_p_signal
    np.testing.assert_allclose(recording.read(recording.channels[0], 1, len(expected)), expected[1:])


def test_a_compressed_record_is_read(tmp_path):
    import wfdb

    steps = np.column_stack([STEPS, STEPS[::-1]]).astype(int)
    scales = {"adc_gain": [10, 10], "baseline": [0, 0], "fmt": ["516"] * 2}
    wfdb.wrsamp("rec", 100, ["uV"] * 2, ["C3", "O1"], d_signal=steps, write_dir=str(tmp_path), **scales)
    recording = only(tmp_path / "rec.hea")
    np.testing.assert_allclose(recording.read(recording.channels[1], 33, 599), steps[33:599, 1] / 10)


@pytest.mark.parametrize(
    ("first", "line", "cause"),
    [
        ("rec 2 100", "16", "counts 2 signals but describes 1"),
        ("rec/2 1 100", "16", "one segment"),
        ("rec 1 0", "16", "rate or its length"),
        ("rec 1 100", "17 1", "format 17"),
        ("rec 1 100", "16 nan/uV", "no valid format and gain"),
    ],
)
def test_a_bad_header_is_refused_with_its_cause(tmp_path, first, line, cause):
    with pytest.raises(InputError, match=cause):
        only(record(tmp_path, first, line))
