import edfio
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from indexsearch.errors import InputError
from indexsearch.features import compute, find_beats
from indexsearch.features.registry import FEATURES, SETS, Batch
from tests.builders import warns
from tests.features.families.physiology.signals import beat_times, f1, heart

KINDS = ["ecg", "ppg"]


def measures(kind, signal, sfreq):
    """Every measure of one window, under its name for ECG."""
    batch = Batch(signal[None], sfreq)
    names = SETS["hrv" if kind == "ecg" else "ppg_hrv"]
    return {key: FEATURES[name].function(batch)[0] for key, name in zip(SETS["hrv"], names, strict=True)}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("sfreq", [64, 125, 500])
@pytest.mark.parametrize("scale", [1e3, -1e-3])
def test_intervals_are_finer_than_the_samples_in_any_unit_either_way_up(kind, sfreq, scale):
    beats = beat_times(20)
    found = find_beats(scale * heart(kind, beats, 20, sfreq), sfreq, kind)
    assert_allclose(found, beats, atol=0.03)
    assert_allclose(np.diff(found), np.diff(beats), atol=0.004)


@pytest.mark.parametrize("kind", KINDS)
def test_time_domain_measures_are_those_of_the_planted_beats(kind):
    intervals = np.random.default_rng(0).choice([750.0, 785.0, 855.0], 72)
    beats = 0.5 + np.r_[0, intervals.cumsum()] / 1000
    steps = np.diff(intervals)
    expected = {
        "heart_rate": 60_000 / intervals.mean(),
        "sdnn": intervals.std(ddof=1),
        "sdsd": steps.std(ddof=1),
        "rmssd": np.sqrt(np.mean(steps**2)),
        "nn20": (abs(steps) > 20).sum(),
        "pnn20": 100 * (abs(steps) > 20).sum() / 72,
        "nn50": (abs(steps) > 50).sum(),
        "pnn50": 100 * (abs(steps) > 50).sum() / 72,
        "hrv_sample_entropy": compute("sample_entropy", intervals, 1),
    }
    found = measures(kind, heart(kind, beats, beats[-1] + 0.7, 250), 250)
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=0.02)


def test_the_triangular_index_counts_the_fullest_bin():
    # Each length is in the middle of a bin of 1/128 s.
    beats = 0.5 + np.tile([100.5, 100.5, 104.5, 97.5, 108.5], 14).cumsum() / 128
    beats = np.r_[0.5, beats]
    assert measures("ecg", heart("ecg", beats, 57, 250), 250)["triangular_index"] == pytest.approx(2.5)


@pytest.mark.parametrize(("rhythm", "band"), [(0.1, "hrv_lf"), (0.25, "hrv_hf")])
def test_a_rhythm_of_the_intervals_puts_its_variance_in_its_band(rhythm, band):
    found = measures("ecg", heart("ecg", beat_times(60, rhythm, swing=0.04), 60, 250), 250)
    assert found[band] == pytest.approx(40**2 / 2, rel=0.05)
    assert found["hrv_total_power"] == pytest.approx(40**2 / 2, rel=0.05)
    assert found[f"{band}_norm"] > 98
    assert found["hrv_lf_norm"] + found["hrv_hf_norm"] == pytest.approx(100)
    assert found["hrv_lf_hf"] == pytest.approx(found["hrv_lf"] / found["hrv_hf"])


def test_a_premature_beat_and_a_missed_one_do_not_pass_for_variability():
    beats = beat_times(60)
    clean = measures("ecg", heart("ecg", beats, 60, 250), 250)
    beats[20] -= 0.3
    faulty = measures("ecg", heart("ecg", np.delete(beats, 50), 60, 250), 250)
    assert faulty["heart_rate"] == pytest.approx(clean["heart_rate"], rel=0.003)
    for name in ("sdnn", "rmssd", "hrv_hf"):
        assert faulty[name] == pytest.approx(clean[name], rel=0.15)


def test_bigeminy_has_a_rate_but_no_normal_variability():
    found = measures("ecg", heart("ecg", np.tile([0.5, 1.1], 37).cumsum(), 60, 250), 250)
    assert found.pop("heart_rate") == pytest.approx(75, abs=1)
    assert np.isnan(list(found.values())).all()


@pytest.mark.parametrize("kind", KINDS)
def test_noise_and_a_lead_that_came_off_have_no_heart_rate(kind):
    noise = np.random.default_rng(0).normal(size=15_000)
    step = (np.arange(15_000) > 7000).astype(float)
    for signal in (noise, noise.cumsum(), step, heart(kind, beat_times(15), 60, 250)):
        assert np.isnan(list(measures(kind, signal, 250).values())).all()
    with warns("unlike_beats"):
        find_beats(noise, 250, kind)


def test_unusable_settings_are_refused():
    signal = heart("ecg", beat_times(20), 20, 250)
    with pytest.raises(InputError, match="ecg, ppg"):
        find_beats(signal, 250, "eeg")
    with pytest.raises(InputError, match="64 Hz or more"):
        compute("heart_rate", signal[::5], 50)
    with pytest.raises(InputError, match="max_deviation"):
        compute("sdnn", signal, 250, max_deviation=-1)
    with pytest.raises(InputError, match="too short"):
        compute("hrv_lf", signal, 250)


@pytest.mark.filterwarnings("ignore:The inplace keyword")
def test_reference_beats_are_found_with_a_mean_f1_of_98_percent(real_data):
    import wfdb

    scores = []
    for name in ("100", "105", "119", "203"):
        path = str(real_data / "heart" / name)
        record, marks = wfdb.rdrecord(path, channels=[0]), wfdb.rdann(path, "atr")
        beats = marks.sample[np.isin(marks.symbol, list("NLRBAaJSVrFejnE/fQ?"))] / record.fs
        scores.append(f1(find_beats(record.p_signal[:, 0], record.fs), beats - 0.15, beats + 0.15))
    assert np.mean(scores) >= 0.98


def test_ppg_and_ecg_of_one_person_give_the_same_heart_rate(real_data):
    table = pd.read_csv(real_data / "heart" / "bidmc_01_Signals.csv", skipinitialspace=True)
    ecg, ppg = (table[name].to_numpy()[:60_000].reshape(16, -1) for name in ("II", "PLETH"))
    rate = compute("heart_rate", ecg, 125)
    assert np.isfinite(rate).all()
    assert_allclose(compute("ppg_heart_rate", ppg, 125), rate, atol=2)


@pytest.mark.parametrize(("person", "has_ecg"), [("00", True), ("10", True), ("02", False), ("13", False)])
def test_real_inverted_leads_have_a_rate_and_empty_ones_have_none(real_data, person, has_ecg):
    lead = edfio.read_edf(real_data / "arithmetic" / f"Subject{person}_1.edf").get_signal("ECG ECG").data
    rate, inverted = compute("heart_rate", [lead, -lead], 500)
    assert (50 < rate < 100) if has_ecg else np.isnan(rate)
    assert_allclose(inverted, rate)
