import pickle

import numpy as np
import pytest
from scipy import signal

from indexsearch.errors import InputError
from indexsearch.features import compute
from indexsearch.features.pipeline.extraction import compute_rows, extract_table
from indexsearch.features.pipeline.plan import narrow
from indexsearch.features.pipeline.recipe import Recipe
from indexsearch.features.signal.filtering import design_filter
from indexsearch.settings.extraction import ExtractionSettings
from indexsearch.support.parallel import Workers
from tests.features.builders import noise, plan_for, recording, table_of, tones, values


def cut(samples, times, length=1000):
    return np.array([samples[int(time * 200) :][:length] for time in times])


@pytest.mark.parametrize(("causal", "run"), [(False, signal.sosfiltfilt), (True, signal.sosfilt)])
def test_the_table_equals_scipy_on_the_whole_signal_away_from_its_ends(causal, run):
    raw = noise(400) + 300
    table = table_of(recording({"C3": raw}), causal=causal)[10:-10]
    filtered = run(signal.butter(6, (1, 40), "bandpass", fs=200, output="sos"), raw)
    for band in ("delta", "gamma"):
        expected = compute(band, cut(filtered, table["time"]), 200)
        np.testing.assert_allclose(table[f"{band}@C3"], expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("order", "edges", "kind"), [(1, (0, 30), "low"), (5, (0.5, 0), "high"), (7, (2, 45), "band")]
)
def test_any_filter_equals_scipys_from_the_steady_state(order, edges, kind):
    settings = ExtractionSettings(highpass=edges[0], lowpass=edges[1], filter_order=order, causal=True)
    sections = signal.butter(order, np.squeeze(np.trim_zeros(edges)), kind, fs=200, output="sos")
    raw = noise(10) + 300
    expected, _ = signal.sosfilt(sections, raw, zi=signal.sosfilt_zi(sections) * raw[0])
    np.testing.assert_allclose(design_filter(settings, 200)(raw), expected, atol=1e-7)


@pytest.mark.parametrize("settings", [{}, {"sfreq": 128}, {"causal": True, "epoch": 3, "overlap": 1 / 3}])
def test_a_stretch_gives_the_very_same_values_as_the_whole_file(settings):
    night = recording({"C3": noise(500), "O1": noise(500, seed=1)})
    plan = plan_for(night, features="bands,wp_alpha,spectral_slope,coherence_beta", **settings)
    whole = extract_table(plan)
    some = whole.sample(7, random_state=0)
    np.testing.assert_array_equal(compute_rows(night, plan.settings, some["time"]), values(some))
    narrowed = narrow(plan.settings, ["coherence_beta@C3~O1", "theta@O1"])
    np.testing.assert_array_equal(compute_rows(night, narrowed, some["time"]), some[list(narrowed.columns)])


def test_only_the_stretches_and_channels_that_are_needed_are_read():
    night = recording({"C3": noise(3600), "O1": noise(3600)})
    compute_rows(night, plan_for(night, channels="C3").settings, np.arange(1000, 1100, 2.5))
    assert {name for name, _, _ in night.read.reads} == {"C3"}
    assert all(
        900 * 200 < start < stop < min(1250 * 200, start + 300 * 200) for _, start, stop in night.read.reads
    )


def test_no_times_give_no_rows():
    night = recording(["C3"])
    assert compute_rows(night, plan_for(night).settings, []).shape == (0, 8)


def test_threads_give_the_same_table_and_a_recipe_can_travel():
    plan = plan_for(*(recording({"C3": noise(seed=n)}, name=f"night{n}") for n in range(4)))
    table = extract_table(plan, Workers(jobs=3))
    assert table.equals(extract_table(plan, Workers(jobs=1)))
    assert list(table.columns) == ["subject", "recording", "time", "state", *plan.columns]
    travelled = pickle.loads(pickle.dumps(Recipe(plan.settings)))
    np.testing.assert_array_equal(compute_rows(plan.recordings[0], travelled, [0]), values(table[:1]))


@pytest.mark.parametrize("sfreq", [100, 128, 256, 500, 600.614990234375])
def test_settings_resolved_at_one_rate_give_comparable_numbers_at_another(sfreq):
    features = "delta,alpha,beta,hjorth_mobility,higuchi"
    plan = plan_for(recording({"C3": tones(200)}), features=features)
    other = recording({"C3": tones(200, sfreq) + 5000}, sfreq)
    times = np.arange(10, 190, 2.5)
    expected = compute_rows(plan.recordings[0], plan.settings, times)
    np.testing.assert_allclose(compute_rows(other, plan.settings, times), expected, rtol=0.03)


def test_resampling_does_not_fold_high_frequencies_into_the_bands():
    hum = 100 * np.sin(2 * np.pi * 90 * np.arange(60 * 500) / 500)
    assert table_of(recording({"C3": hum}, 500), sfreq=100)["alpha@C3"][3:-3].max() < 0.01


def test_a_notch_removes_the_mains():
    night = recording({"C3": noise() + 100 * np.sin(2 * np.pi * 50 * np.arange(12_000) / 200)})
    powers = [table_of(night, lowpass=0, notch=notch)["gamma@C3"].median() for notch in (0, 50)]
    assert powers == pytest.approx([5280, 270], rel=0.1)


def test_a_region_is_the_mean_of_its_channels_and_pairs_can_be_chosen():
    night = recording(["F3", "Fz", "O1"])
    apart = table_of(night, features="alpha,coherence_alpha")
    joined = table_of(night, features="alpha,coherence_alpha", channels="frontal,O1")
    np.testing.assert_allclose(joined["alpha@frontal"], apart[["alpha@F3", "alpha@Fz"]].mean(axis=1))
    across = apart[["coherence_alpha@F3~O1", "coherence_alpha@Fz~O1"]].mean(axis=1)
    np.testing.assert_allclose(joined["coherence_alpha@frontal~O1"], across)
    assert list(table_of(night, features="coherence_alpha", pairs="fz~o1"))[4:] == ["coherence_alpha@Fz~O1"]


def test_a_join_restarts_the_filter():
    first, second = noise(10), noise(10, seed=1) + 4000
    joined = table_of(recording({"C3": np.concatenate([first, second])}, gaps=((10, 10),)))
    apart = table_of(recording({"C3": first}), recording({"C3": second}))
    np.testing.assert_allclose(values(joined), values(apart))


def test_pieces_all_shorter_than_an_epoch_are_refused():
    with pytest.raises(InputError, match="Shorten `epoch`"):
        table_of(recording({"C3": noise(6)}, gaps=((2, 2), (4, 4))))
