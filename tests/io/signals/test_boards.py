import numpy as np
import pandas as pd
import pytest

import indexsearch
from indexsearch.errors import InputError
from indexsearch.io.sheets import delimited
from tests.builders import warns
from tests.io.builders import only, whole, write

VALUES = np.random.default_rng(0).normal(0, 20, (2000, 32)).round(2)
TIMES = np.arange(2000) / 200
OLD = "%OpenBCI Raw EEG Data\n%\n%Sample Rate = 200.0 Hz\n%First Column = SampleIndex\n"


@pytest.fixture(autouse=True)
def _small_blocks(monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 60_000)


def eeg_names(recording):
    return [channel.name for channel in recording.channels if channel.kind == "eeg"]


def openbci(folder, columns, times=TIMES, stamps=("clock",), above=OLD):
    moments = pd.Timestamp("2020-03-04 23:59:58") + pd.to_timedelta(times, "s")
    spelled = {"clock": moments.strftime("%H:%M:%S.%f").str[:-3], "unix": (1.5e12 + 1000 * times).astype(int)}
    cells = zip(np.arange(2000) % 256, *VALUES.T[:columns], *(spelled[each] for each in stamps), strict=True)
    return write(folder / "a.txt", above + "".join(", ".join(map(str, row)) + "\n" for row in cells))


def brainflow(folder, width, rate, separator="\t", has_markers=True, first=1):
    table = np.zeros((2000, width))
    table[:, first : width - 2] = VALUES[:, : width - 2 - first]
    table[:, -2] = 1.7e9 + np.arange(2000) // 12 * 12 / rate
    table[[0, 1000], -1] = 1, 2
    np.savetxt(folder / "a.csv", table if has_markers else table[:, :-1], "%.6f", separator)
    return folder / "a.csv"


@pytest.mark.parametrize(("columns", "channels"), [(4, 4), (7, 4), (8, 8), (11, 8), (13, 8), (19, 16)])
@pytest.mark.parametrize("stamps", [(), ("clock",), ("clock", "unix")])
def test_an_older_openbci_file_has_the_channels_of_its_board(tmp_path, columns, channels, stamps):
    recording = only(openbci(tmp_path, columns, stamps=stamps))
    assert eeg_names(recording) == [f"EXG{number}" for number in range(channels)]
    assert (recording.duration, recording.gaps) == (10, ())
    np.testing.assert_array_equal(whole(recording, channels), VALUES[:, channels - 1])


@pytest.mark.parametrize("stamps", [("clock",), ("unix",), ("clock", "unix")])
@pytest.mark.parametrize("burst", [1, 100])
def test_a_pause_is_a_gap_but_samples_that_arrive_in_bursts_are_not(tmp_path, stamps, burst):
    rows = np.arange(2000)
    times = rows // burst * burst / 200 + rows % burst / 2000 + 60 * (rows >= 1000)
    recording = only(openbci(tmp_path, 7, times, stamps))
    assert (recording.duration, recording.gaps) == (70, ((5, 65),))
    np.testing.assert_array_equal(whole(recording, 1)[13_000:], VALUES[1000:, 0])


def test_inspect_lists_a_pause(tmp_path):
    rows = np.arange(2000)
    found = indexsearch.inspect(openbci(tmp_path, 7, rows / 200 + 60 * (rows >= 1000)))
    assert found.recordings[0]["gaps"] == [{"start": 5, "stop": 65}]


def test_a_file_converted_from_the_sd_card_is_in_microvolts(tmp_path):
    path = openbci(tmp_path, 11, stamps=(), above="%OBCI SD Convert - 2018\n%\n%Sample Rate = 250.0 Hz\n")
    assert [(each.sfreq, each.unit) for each in only(path).channels if each.kind == "eeg"] == [
        (250, "uV")
    ] * 8


def test_an_openbci_file_of_no_known_board_needs_its_count(tmp_path):
    with pytest.raises(InputError, match="Number of channels"):
        only(openbci(tmp_path, 6))
    assert len(eeg_names(only(openbci(tmp_path, 6, above=f"%Number of channels = 3\n{OLD}")))) == 3


def test_decimal_commas_between_commas_are_refused(tmp_path):
    with pytest.raises(InputError, match="commas both"):
        only(write(tmp_path / "a.txt", OLD + "0, 1,50, 2,50, 3,50, 4,50\n" * 50))


def test_a_stated_rate_that_the_times_contradict_is_pointed_out(tmp_path):
    with warns("stated_rate_differs") as warned:
        only(openbci(tmp_path, 7, above=OLD.replace("200.0", "50")))
    assert warned["stated_rate_differs"].values["stated"] == 50
    assert warned["stated_rate_differs"].values["measured"] == pytest.approx(200, abs=0.05)


@pytest.mark.parametrize(
    ("width", "rate", "first", "names"),
    [
        (24, 250, 1, [f"EXG{number}" for number in range(8)]),
        (32, 125, 1, [f"EXG{number}" for number in range(16)]),
        (15, 200, 1, [f"EXG{number}" for number in range(4)]),
        (8, 256, 1, ["TP9", "AF7", "AF8", "TP10"]),
        (8, 250, 1, [f"EXG{number}" for number in range(4)]),
        (19, 250, 0, ["Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"]),
    ],
)
def test_a_brainflow_file_is_told_by_its_columns_and_its_rate(tmp_path, width, rate, first, names):
    recording = only(brainflow(tmp_path, width, rate, first=first))
    assert eeg_names(recording) == names
    assert recording.intervals == ((0, 1000 / rate, "1"), (1000 / rate, 2000 / rate, "2"))
    np.testing.assert_array_equal(whole(recording, first), VALUES[:, 0])


def test_an_older_brainflow_file_has_commas_and_no_markers(tmp_path):
    recording = only(brainflow(tmp_path, 24, 250, ",", has_markers=False))
    assert (len(eeg_names(recording)), recording.duration, recording.intervals) == (8, 8, ())


@pytest.mark.parametrize(
    ("width", "rate", "fitting"), [(12, 250, "BrainBit and Notion"), (24, 90, "no board")]
)
def test_a_brainflow_file_whose_board_cannot_be_told_is_read_once_it_has_a_header(
    tmp_path, width, rate, fitting
):
    path = brainflow(tmp_path, width, rate)
    with pytest.raises(InputError, match=f"fit {fitting}.*column {width - 1} as time"):
        only(path)
    header = "\t".join(["aux", "C3", *["aux"] * (width - 4), "time", "aux"])
    assert eeg_names(only(write(path, f"{header}\n{path.read_text()}"), unit="uV")) == ["C3"]


@pytest.mark.parametrize(("jitter", "has_counter"), [(0, False), (0.01, True), (0.01, False)])
def test_a_muse_that_lost_packets_is_not_taken_for_a_slower_board(tmp_path, jitter, has_counter):
    packets = np.delete(np.arange(1000), np.s_[25::50])
    times = 1.7e9 + packets * 12 / 256 + np.random.default_rng(0).uniform(0, jitter, len(packets))
    table = np.zeros((12 * len(packets), 8))
    table[:, 0], table[:, 6] = np.repeat(packets * has_counter, 12), np.repeat(times, 12)
    np.savetxt(tmp_path / "a.csv", table, "%.6f", "\t")
    if jitter and not has_counter:
        with pytest.raises(InputError, match="fit Muse 2 or S and BrainBit"):
            only(tmp_path / "a.csv")
    else:
        assert eeg_names(only(tmp_path / "a.csv")) == ["TP9", "AF7", "AF8", "TP10"]
