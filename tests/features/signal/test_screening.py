import numpy as np
import pytest

from indexsearch.features.pipeline.extraction import extract_table
from indexsearch.io.source import open_source
from indexsearch.settings.reading import ReadingSettings
from tests.builders import warns
from tests.features.builders import noise, plan_for, recording, table_of, tones, values

LIMITS = (-3000, 3000)
FAULTS = {
    "NaN": ("missing", lambda part: part * np.nan),
    "infinity": ("missing", lambda part: part + np.inf),
    "padding": ("flat", np.zeros_like),
    "stuck far away": ("flat", lambda part: np.full_like(part, 2000)),
    "at the rail": ("clipped", lambda part: np.full_like(part, 3000)),
    "swinging between rails": (
        "clipped",
        lambda part: 3000.0 * np.sign(np.sin(np.arange(len(part)) / 7 + 0.1)),
    ),
}


@pytest.mark.parametrize("settings", [{}, {"sfreq": 128}])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_blanks_its_own_epochs_and_does_not_poison_the_next(fault, settings):
    reason, spoil = FAULTS[fault]
    clean = tones() + 500
    spoilt = clean.copy()
    spoilt[4000:5000] = spoil(clean[4000:5000])
    before, after = (
        table_of(recording({"C3": c3, "O1": noise()}, limits=LIMITS), **settings) for c3 in (clean, spoilt)
    )
    blank = np.isnan(values(after)).all(axis=1)
    assert after["time"][blank].tolist() == [17.5, 20, 22.5]
    assert after.attrs == {"screened": {reason: 3}, "faulty_channels": {"C3": 3}, "undefined": {}}
    np.testing.assert_allclose(values(after)[~blank], values(before)[~blank], rtol=0.05)


@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize("start", range(3990, 4500, 50))
def test_the_swing_to_a_rail_and_back_does_not_ring_into_good_epochs(start, causal):
    clean, spoilt = tones(), tones()
    spoilt[start : start + 300] = np.minimum(clean[start : start + 300] + 9000 * np.hanning(300), 3000)
    before, after = (table_of(recording({"C3": c3}, limits=LIMITS), causal=causal) for c3 in (clean, spoilt))
    kept = after["delta@C3"].notna()
    assert 2 <= (~kept).sum() <= 3
    np.testing.assert_allclose(values(after[kept]), values(before[kept]), rtol=0.25)


@pytest.mark.parametrize("make", [noise, tones])
@pytest.mark.parametrize("gain", [3, 50])
def test_clipping_is_found_without_knowing_the_rails(make, gain):
    signal = make()
    rail = np.abs(signal).max()
    signal[4200:4800] = np.clip(4 * gain * signal[4200:4800], -rail, rail)
    table = table_of(recording({"C3": signal}))
    assert table["time"][table["alpha@C3"].isna()].tolist() == [17.5, 20, 22.5]


@pytest.mark.parametrize(
    "signal",
    [
        tones(sfreq=500).round(),
        (tones(sfreq=500) / 8).round(),
        (50 * np.sin(np.arange(30_000) * np.pi / 125)).round(),
    ],
    ids=["whole microvolts", "coarse steps", "a quantised sine"],
)
def test_coarse_quantisation_and_a_lone_sample_at_the_limit_are_not_faults(signal):
    limits = (signal.min() - 1, signal.max() + 1)
    signal[777] = limits[1]
    assert not table_of(recording({"C3": signal}, 500, limits=limits)).attrs["screened"]


def test_limits_that_the_signal_passes_are_not_rails():
    signal = tones(sfreq=500).round()
    assert not table_of(recording({"C3": signal}, 500, limits=(0, 10))).attrs["screened"]


def test_three_samples_at_a_declared_limit_are_clipping():
    signal = tones()
    signal[4700:4703] = -3000
    assert table_of(recording({"C3": signal}, limits=LIMITS)).attrs["screened"] == {"clipped": 2}


def test_an_epoch_shorter_than_the_flat_rule_is_still_found_flat():
    signal = noise()
    signal[1000:1050] = 0
    table = table_of(recording({"C3": signal}), features="std", epoch=0.25, overlap=0)
    assert table["time"][table["std@C3"].isna()].tolist() == [5]


def test_a_dead_channel_is_named_in_the_warning():
    plan = plan_for(recording({"C3": noise(), "O1": np.zeros(12_000)}))
    with warns("epochs_screened_out") as warned:
        extract_table(plan)
    assert warned["epochs_screened_out"].values == {
        "screened": 23,
        "epochs": 23,
        "faults": ["flat: 23"],
        "channels": ["O1: 23"],
    }


@pytest.mark.parametrize("seed", range(8))
def test_exactly_the_epochs_that_hold_a_missing_sample_are_blank(seed):
    rng = np.random.default_rng(seed)
    sfreq, epoch = rng.choice([100, 173.61, 250]), rng.choice([1, 2.56, 4])
    signal = noise(150, sfreq, seed)
    lost = rng.integers(len(signal), size=12)
    signal[lost] = np.nan
    table = table_of(
        recording({"C3": signal}, sfreq), features="std", epoch=epoch, sfreq=128, causal=bool(seed % 2)
    )
    firsts = np.floor(table["time"].to_numpy() * sfreq + 1e-4)[:, None]
    expected = ((lost >= firsts) & (lost < firsts + int(epoch * sfreq + 1e-4))).any(axis=1)
    assert table["std@C3"].isna().tolist() == expected.tolist()


def test_of_real_eeg_only_the_padding_is_screened(real_data):
    source = open_source(real_data / "arithmetic" / "manifest.csv", ReadingSettings(), None, None)
    table = table_of(*source.recordings[:12], features="alpha", epoch=2, overlap=0)
    blank = table[np.isnan(values(table)).any(axis=1)]
    assert (set(blank["time"]), set(blank["state"]), len(blank)) == ({60}, {"task"}, 6)
