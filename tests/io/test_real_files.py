"""Real recordings and hypnograms, against the libraries' own readers and against known facts."""

import itertools

import mne
import numpy as np
import pandas as pd
import pytest

from indexsearch.errors import InputError
from tests.io.builders import only, opened, whole


def onsets(recording, seconds):
    return [
        after.start
        for before, after in itertools.pairwise(recording.intervals)
        if (before.state, after.state, before.stop) == ("W", "N1", after.start)
        and min(before.stop - before.start, after.stop - after.start) >= seconds
    ]


@pytest.mark.filterwarnings("ignore:.*annotated as bad:indexsearch.errors.IndexSearchWarning")
@pytest.mark.parametrize(
    ("file", "eeg_channels", "options"),
    [
        ("arithmetic/Subject00_1.edf", 19, {}),
        ("blinks/ear_eog_raw.fif", 1, {}),
        ("formats/mne/MB0400FU.EDF", 19, {}),
        ("formats/mne/chtypes_edf.edf", 25, {}),
        ("formats/mne/test.edf", 136, {}),
        ("formats/mne/test.bdf", 64, {}),
        ("formats/mne/test.vhdr", 26, {}),
        ("formats/mne/test_bin_raw.fif", 32, {}),
        ("formats/mne/test_raw_2021.set", 3, {}),
        ("formats/mne/scan41_short.cnt", 124, {"data_format": "int16"}),
        ("formats/mne/test_CNT_events_mne_JWoess_clipped.cnt", 2, {"data_format": "int32"}),
    ],
)
def test_a_real_recording_equals_what_mne_reads(real_data, file, eeg_channels, options):
    recording = only(real_data / file)
    raw = (mne.io.read_raw_cnt if options else mne.io.read_raw)(real_data / file, verbose="error", **options)
    positions = [channel.position for channel in recording.channels if channel.kind == "eeg"]
    assert len(positions) == eeg_channels
    for position in (positions[0], positions[-1]):
        expected = raw.get_data([position], reject_by_annotation="NaN", verbose="error")[0]
        np.testing.assert_allclose(whole(recording, position), 1e6 * expected, atol=1e-6)


def test_a_real_file_with_uneven_rates_keeps_each(real_data):
    recording = only(real_data / "formats/mne/test_uneven_samp.edf")
    assert [len(whole(recording, position)) for position in (0, 1)] == [11_000, 1408]


@pytest.mark.parametrize("record", ["heart/100", "heart/105", "heart/119", "heart/203", "formats/wfdb/a103l"])
def test_a_real_wfdb_record_equals_what_wfdb_reads(real_data, record):
    import wfdb

    recording = only(real_data / f"{record}.hea")
    assert recording.channels[0].kind == "ecg"
    np.testing.assert_allclose(whole(recording), 1000 * wfdb.rdsamp(str(real_data / record))[0][:, 0])


@pytest.mark.parametrize(
    ("file", "column", "name", "sfreq", "kinds"),
    [
        ("formats/muse/muse-lsl.csv", "AF7", "AF7", 256, ["eeg"] * 4),
        ("formats/openbci/gui-v6.txt", " EXG Channel 7", "EXG7", 250, ["eeg"] * 8),
        ("heart/bidmc_01_Signals.csv", " PLETH", "PLETH", 125, ["ppg", "ecg", "ecg", "ecg"]),
    ],
)
def test_a_real_table_of_samples_has_its_rate_and_channels(real_data, file, column, name, sfreq, kinds):
    recording = only(real_data / file)
    assert [channel.kind for channel in recording.channels if channel.kind != "other"] == kinds
    (channel,) = (channel for channel in recording.channels if channel.name == name)
    assert channel.sfreq == sfreq
    np.testing.assert_allclose(
        whole(recording, channel.position), pd.read_csv(real_data / file, comment="%")[column]
    )


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        ("formats/muse/mind-monitor.csv", "not raw EEG"),
        ("physionet2018/tr03-0005.hea", r"tr03-0005\.mat.*missing"),
        ("ucddb/ucddb018_stage.txt", "`stage_coding`"),
        ("hypnograms/sub-100_task-Sleep_acq-psg_events.tsv", "`stage_coding`"),
        ("heart/100.atr", "no stages"),
    ],
)
def test_a_real_file_is_refused_for_the_right_reason(real_data, file, cause):
    with pytest.raises(InputError, match=cause):
        opened(real_data / file)


@pytest.mark.parametrize("night", ["SC4001EC", "SC4002EC", "ST7011JP"])
def test_a_sleep_edf_hypnogram_has_the_seconds_that_mne_finds(real_data, night):
    path = real_data / f"hypnograms/{night}-Hypnogram.edf"
    notes, recording = mne.read_annotations(path), only(path)
    assert recording.subject == night[:5]
    for state, stages in {"W": "W", "N1": "1", "N2": "2", "N3": "34", "R": "R"}.items():
        expected = notes.duration[
            np.isin(notes.description, [f"Sleep stage {stage}" for stage in stages])
        ].sum()
        assert sum(stop - start for start, stop, own in recording.intervals if own == state) == expected


def test_a_remlogic_export_runs_on_past_midnight(real_data):
    path = real_data / "hypnograms/nfle1.txt"
    intervals = only(path).intervals
    assert intervals[:2] == ((0, 180, "W"), (180, 450, "N1"))
    assert sum(
        stop - start for start, stop, state in intervals if state == "R"
    ) == 30 * path.read_text().count("\tSLEEP-REM\t")


def test_bids_events_take_the_human_scoring(real_data):
    recording = only(real_data / "hypnograms/sub-100_task-Sleep_acq-psg_events.tsv", stage_coding="yasa")
    assert sum(stop - start for start, stop, state in recording.intervals if state == "N1") == 39 * 30


def test_physionet_2018_notes_agree_with_the_stages_tabulated_from_its_other_files(real_data):
    tabulated = {one.name: one.intervals for one in opened(real_data / "physionet2018/stages.csv").recordings}
    for name in ("tr03-0005", "tr03-0029"):
        intervals = only(real_data / f"physionet2018/{name}.arousal").intervals
        assert intervals[:-1] == tabulated[name][:-1]
    assert tabulated["tr03-0005"][0] == (360, 600, "W")


def test_physionet_2018_has_37_long_transitions_in_27_people(real_data):
    counts = [len(onsets(one, 300)) for one in opened(real_data / "physionet2018/stages.csv").recordings]
    assert (sum(counts), np.count_nonzero(counts)) == (37, 27)


def test_the_ucddb_night_has_one_long_transition_and_no_unit(real_data):
    recording = only(real_data / "ucddb", stage_coding="ucddb")
    assert onsets(recording, 300) == [6720]
    with pytest.raises(InputError, match="`unit='uV'`"):
        whole(recording)
