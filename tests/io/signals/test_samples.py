import pickle

import numpy as np
import pandas as pd
import pytest

from indexsearch.errors import InputError
from indexsearch.io.sheets import delimited
from tests.io.builders import eeg, only, opened, whole, write

VALUES = eeg(10, 128).round(3)
TIMES = np.arange(1280) / 128
STATES = np.where(TIMES < 4, "Wake", "S1")


@pytest.fixture(autouse=True)
def _small_blocks(monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 9000)


def saved(folder, columns, above="", **options):
    return write(folder / "a.csv", above + pd.DataFrame(columns).to_csv(index=False, **options))


def eeg_channels(recording):
    return [(one.name, one.sfreq, one.unit) for one in recording.channels if one.kind == "eeg"]


@pytest.mark.parametrize(
    "times",
    [
        {"time": TIMES},
        {"Time (ms)": 1000 * TIMES},
        {"time": TIMES.round(2)},
        {"timestamp": (1.7e12 + 1000 * TIMES).round()},
        {"TimeStamp": pd.Timestamp("2020-01-01 23:59:55") + pd.to_timedelta(TIMES, "s")},
    ],
    ids=range(5),
)
def test_the_rate_comes_from_the_times_and_the_states_from_their_column(tmp_path, times):
    recording = only(saved(tmp_path, times | {"C3 (uV)": VALUES, "stage": STATES}), sfreq=500)
    assert eeg_channels(recording) == [("C3", 128, "uV")]
    assert (recording.intervals, recording.gaps) == (((0, 4, "W"), (4, 10, "N1")), ())
    np.testing.assert_array_equal(whole(recording), VALUES)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_any_stretch_is_found_again_in_any_encoding(tmp_path, encoding):
    text = pd.DataFrame({"time": TIMES, "C3": VALUES, "state": "müde"}).to_csv(
        sep=";", decimal=",", index=False
    )
    path = write(tmp_path / "a.csv", text.replace("\n", "\r\n").encode(encoding))
    recording = pickle.loads(pickle.dumps(only(path, unit="uV")))
    for start, stop in np.sort(np.random.default_rng(0).integers(0, 1281, (20, 2))):
        np.testing.assert_array_equal(recording.read(recording.channels[0], start, stop), VALUES[start:stop])


def test_a_plain_table_needs_its_rate_and_its_unit(tmp_path):
    path = saved(tmp_path, {"C3": VALUES, "O1": VALUES})
    with pytest.raises(InputError, match="`sfreq`"):
        opened(path)
    with pytest.raises(InputError, match="`unit='uV'`"):
        whole(only(path, sfreq=128))
    np.testing.assert_allclose(whole(only(path, sfreq=128, unit="mV")), 1000 * VALUES)


@pytest.mark.parametrize("names", [["EEG"], ["C3", "O1"]])
def test_missing_samples_keep_their_place_without_a_column_of_times(tmp_path, names):
    values = np.where((TIMES > 2) & (TIMES < 3), np.nan, VALUES)
    columns = dict.fromkeys(names, values)
    for source in (saved(tmp_path, columns), pd.DataFrame(columns)):
        np.testing.assert_array_equal(whole(only(source, sfreq=128, unit="uV")), values)


def test_a_pause_in_the_times_is_a_gap(tmp_path):
    recording = only(
        saved(tmp_path, {"time": TIMES + 20 * (TIMES >= 6), "C3": VALUES, "state": STATES}), unit="uV"
    )
    assert recording.gaps == ((6, 26),)
    assert recording.intervals == ((0, 4, "W"), (4, 6, "N1"), (26, 30, "N1"))
    np.testing.assert_array_equal(whole(recording), np.insert(VALUES, 768, np.full(2560, np.nan)))


def test_an_emotiv_export_gives_its_electrodes_only(tmp_path):
    columns = {
        "Timestamp": 1.6e9 + TIMES,
        "EEG.Counter": 1,
        "EEG.AF3": VALUES,
        "EEG.T7": VALUES,
        "EEG.RawCq": 9,
    }
    columns |= {"EEG.Battery": 4, "CQ.AF3": 4, "POW.AF3.Theta": np.nan, "MOT.AccX": 0.1}
    above = "title:a, start timestamp:1600000000, samples:1280, sampling rate:eeg_128;mot_32, version:2.0\n"
    assert eeg_channels(only(saved(tmp_path, columns, above))) == [("AF3", 128, "uV"), ("T7", 128, "uV")]


@pytest.mark.parametrize(
    ("above", "names"),
    [
        (
            "title:a, sampling:128, subject:b, labels:COUNTER AF3 F7 GYROX, chan:4, units:emotiv\n",
            ["AF3", "F7"],
        ),
        ("%OpenBCI Raw EEG Data\n%Number of channels = 2\n%Sample Rate = 128.0 Hz\n", ["EXG0", "EXG1"]),
    ],
    ids=["Emotiv", "OpenBCI"],
)
def test_older_exports_without_a_header_row_are_named_from_their_preamble(tmp_path, above, names):
    recording = only(
        saved(tmp_path, {"n": range(1280), "a": VALUES, "b": -VALUES, "c": 0}, above, header=False)
    )
    assert eeg_channels(recording) == [(name, 128, "uV") for name in names]
    np.testing.assert_array_equal(whole(recording, 1), VALUES)


@pytest.mark.parametrize(
    ("columns", "options", "cause"),
    [
        ({"time": np.arange(1280), "TP9": VALUES}, {}, "1 rows a second, so it is not raw EEG"),
        ({"time": np.roll(TIMES, 500), "C3": VALUES}, {}, "row 502: time runs backwards"),
        ({"time": TIMES, "C3": ["loose", *VALUES[1:]]}, {}, "row 2: C3 is 'loose'"),
        ({"a": VALUES, "b": VALUES}, {"header": False}, "no header"),
    ],
    ids=range(4),
)
def test_a_bad_table_of_samples_is_refused_with_its_cause(tmp_path, columns, options, cause):
    with pytest.raises(InputError, match=cause):
        opened(saved(tmp_path, columns, **options), sfreq=128)


@pytest.mark.parametrize("name", ["a.csv", "a.parquet"])
def test_the_user_may_name_the_columns_of_times_and_states(tmp_path, name):
    rows = np.arange(400)
    frame = pd.DataFrame(
        {"t": rows / 100, "C3": np.sin(rows), "label": "x", "Block": np.repeat(["on", "off"], 200)}
    )
    (frame.to_csv if name == "a.csv" else frame.to_parquet)(tmp_path / name, index=False)
    recording = only(tmp_path / name, roles="time=t,state=block")
    assert (len(recording.channels), recording.intervals) == (1, ((0, 2, "on"), (2, 4, "off")))
