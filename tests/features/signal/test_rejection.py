import dataclasses

import mne
import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import indexsearch
from indexsearch.errors import InputError
from indexsearch.features.pipeline.extraction import compute_rows, dropped_epochs
from indexsearch.features.pipeline.recipe import Recipe
from indexsearch.features.pipeline.stream import FeatureStream
from indexsearch.features.signal.rejection import RunningOutliers, find_outliers
from indexsearch.io.source import open_source
from indexsearch.settings.reading import ReadingSettings
from tests.features.builders import noise, plan_for, recording, table_of, tones, values

MOVEMENT, MUSCLE = [57.5, 60], [97.5, 100]


def with_artefacts(gain=1.0):
    disturbed, times = tones(150) / 3, np.arange(200) / 200
    disturbed[61 * 200 : 62 * 200] += 500 * np.sin(2 * np.pi * 2 * times) * np.hanning(200)
    disturbed[101 * 200 : 102 * 200] += 100 * np.sin(2 * np.pi * 33 * times)
    return {"C3": gain * disturbed, "O1": gain * tones(150, seed=1) / 3}


def dropped(table):
    return table["time"][np.isnan(values(table)).all(axis=1)].tolist()


def test_the_amplitude_limit_drops_the_epochs_that_mne_drops():
    data = np.array([noise(200), noise(200, seed=1)])
    raw = mne.io.RawArray(data * 1e-6, mne.create_info(["C3", "O1"], 200, "eeg"), verbose="error")
    theirs = mne.make_fixed_length_epochs(raw, 5, verbose="error").drop_bad({"eeg": 140e-6}, verbose="error")
    table = table_of(recording({"C3": data[0], "O1": data[1]}), reject=140, highpass=0, lowpass=0, overlap=0)
    assert 5 < len(theirs) < 35
    assert table.dropna().index.tolist() == theirs.selection.tolist()
    assert table.attrs["screened"] == {"too large": 40 - len(theirs)}


def test_rejection_is_off_by_default_and_changes_no_value_that_it_keeps():
    night = recording(with_artefacts())
    whole, table = table_of(night), table_of(night, reject=500)
    assert (dropped(whole), dropped(table)) == ([], MOVEMENT)
    assert table.attrs["faulty_channels"] == {"C3": 2}
    pd.testing.assert_frame_equal(table.dropna(), whole.loc[table.dropna().index])


@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize("gain", [1e-6, 1e3])
def test_outliers_are_movement_and_muscle_in_any_unit(gain, causal):
    table = table_of(recording(with_artefacts(gain), unit="arbitrary"), reject_outliers=4, causal=causal)
    assert dropped(table) == MOVEMENT + MUSCLE
    assert table.attrs["screened"] == {"outlier": 4}


def test_a_limit_in_microvolts_needs_a_unit():
    with pytest.raises(InputError, match=r"arbitrary units.*`reject_outliers`"):
        plan_for(recording(["C3"], unit="arbitrary"), reject=100)


@pytest.mark.parametrize("causal", [False, True])
def test_an_epoch_is_judged_alike_whichever_epochs_are_asked_for_or_cached(causal, tmp_path):
    (tmp_path / "night.bin").write_bytes(b"asked in parts")
    night = recording(with_artefacts(), files=(tmp_path / "night.bin",))
    settings = plan_for(night, reject_outliers=4, causal=causal).settings
    assert compute_rows(night, settings, [100, 20, 60]).isna().all(axis=1).tolist() == [True, False, True]
    assert dropped_epochs(night, Recipe(settings), [20, 60]).tolist() == [False, True]


def test_a_stream_rejects_the_same_epochs():
    signals, settings = with_artefacts(), {"reject": 500, "reject_outliers": 4, "causal": True}
    stream = FeatureStream(plan_for(recording(signals), **settings).settings, 200, list(signals))
    live = pd.concat(map(stream.push, np.array_split(np.array(list(signals.values())), 37, axis=1)))
    expected = table_of(recording(signals), **settings)
    assert expected.attrs["screened"] == {"too large": 2, "outlier": 2}
    np.testing.assert_allclose(values(live), values(expected), rtol=1e-7)


def test_another_limit_reads_no_signal_again(tmp_path):
    (tmp_path / "night.bin").write_bytes(b"with artefacts")
    night = recording(with_artefacts(), files=(tmp_path / "night.bin",))
    assert dropped(table_of(night, reject=500)) == MOVEMENT
    night.read.reads.clear()
    assert dropped(table_of(night, reject_outliers=4)) == MOVEMENT + MUSCLE
    assert not night.read.reads


@pytest.mark.parametrize("seed", range(3))
def test_both_forms_equal_a_plain_version(seed):
    rng = np.random.default_rng(seed)
    logs = rng.standard_t(2, (95, 3, 2)) * [[0.1], [0.5], [1]]
    logs[rng.random((95, 3)) < 0.2] = np.nan

    def plain(epoch, others):
        spread = stats.median_abs_deviation(others, scale="normal", nan_policy="omit")
        is_far = epoch > np.nanmedian(others, axis=0) + 2 * np.maximum(spread, [0.4, 0.25])
        return (is_far & (np.isfinite(others).sum(axis=0) >= 10)).any(axis=-1)

    np.testing.assert_array_equal(find_outliers(np.exp(logs), 2, causal=False), plain(logs, logs))
    causal = [np.zeros((10, 3), bool), *(plain(logs[n : n + 10], logs[:n]) for n in range(10, 95, 10))]
    np.testing.assert_array_equal(find_outliers(np.exp(logs), 2, causal=True), np.concatenate(causal))


def test_the_causal_form_remembers_a_bounded_past():
    running = RunningOutliers(4)
    running.push(np.ones((4500, 1, 2)))
    assert len(running._past) == 4000


@pytest.mark.filterwarnings("ignore::indexsearch.IndexSearchWarning")
@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize("boost", [0, 2])
def test_real_slow_wave_sleep_is_kept_even_with_its_slow_waves_tripled(real_data, causal, boost):
    folder = real_data / "ucddb"
    reading = ReadingSettings(
        unit="arbitrary", hypnogram=str(folder / "ucddb018_stage.txt"), stage_coding="ucddb"
    )
    (night,) = open_source(folder / "ucddb018.edf", reading).recordings
    samples = night.read(night.channels[0], 0, round(night.duration * 128))
    slow = signal.sosfiltfilt(signal.butter(4, 4, fs=128, output="sos"), samples - samples.mean())
    for start, stop, state in night.intervals:
        span = slice(round(start * 128), round(stop * 128))
        samples[span] += boost * slow[span] * (state == "N3")
    night = dataclasses.replace(night, read=lambda _, start, stop: samples[start:stop], files=())
    table = indexsearch.extract(night, features="delta", reject_outliers=4, causal=causal)
    shares = pd.Series(np.isnan(values(table)[:, 0])).groupby(table["state"]).mean()
    assert shares["N3"] < 0.01
    assert shares["W"] > 0.03
