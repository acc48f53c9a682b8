"""The shipped detector, the sleep measures, and the night at a glance."""

import json
import re
from datetime import UTC, datetime

import mne
import numpy as np
import pandas as pd
import pytest
from scipy import signal

import indexsearch
from indexsearch import Detector, IndexSearchWarning, InputError
from indexsearch.model.card import _agreement
from indexsearch.model.electrodes import _is_off
from tests.builders import QUICK_SEARCH, nights_table, warns

BANDS = {"delta": (0.5, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 45)}
AMPLITUDES = {"W": (10, 4, 9, 6, 4), "N1": (12, 7, 4, 3, 1.5), "N3": (50, 10, 4, 2.5, 1)}
STAGES = np.repeat(["W", "N1", "N3", "N1", "W", "N1", "N3", "W"], [40, 30, 60, 30, 20, 30, 60, 30])


def simulated(stages=STAGES, seed=0):
    """One channel at 100 Hz in volts: noise in each band, as loud as the stage has it."""
    random, frequencies = np.random.default_rng(seed), np.fft.rfftfreq(3000, 0.01)
    sizes = np.zeros((len(stages), len(frequencies)))
    for number, (low, high) in enumerate(BANDS.values()):
        own = np.array([AMPLITUDES[each][number] for each in stages]) * random.lognormal(0, 0.1, len(stages))
        sizes[:, (frequencies >= low) & (frequencies < high)] = own[:, None] / np.sqrt(high - low)
    return np.fft.irfft(sizes * np.exp(2j * np.pi * random.random(sizes.shape))).ravel() * 4e-4


def raw_of(sfreq=100, **channels):
    kinds = ["ecg" if name == "ECG" else "eeg" for name in channels]
    return mne.io.RawArray(
        list(channels.values()), mne.create_info(list(channels), sfreq, kinds), verbose="error"
    )


@pytest.fixture(scope="module")
def night():
    return simulated()


def accuracy(epochs):
    return (epochs["alarm"] == (STAGES != "W")).mean()


def test_it_runs_by_name_and_a_file_of_that_name_wins(command, night):
    raw_of(Fp2=night).save("night_raw.fif", verbose="error")
    printed = command(
        "detect", "sleep", "night_raw.fif", "-o", "n.csv", "--summary", "s.csv", "--report", "n.html"
    ).out
    assert accuracy(pd.read_csv("n.csv")) > 0.95
    row = pd.read_csv("s.csv").iloc[0]
    assert (row["sleep_onset_latency"], row["total_sleep_time"]) == pytest.approx((20, 105), abs=3)
    assert printed.count("limits of agreement") == 4
    with open("n.html") as page, open("n.csv") as epochs:
        assert all(
            "no clinical scoring" in each for each in (printed, page.read(), epochs.read(), row["caution"])
        )
    with open("sleep", "w") as own:
        own.write("{}")
    assert (
        "sleep is not a detector file"
        in command("detect", "sleep", "night_raw.fif", "-o", "n.csv", status=2).err
    )


def test_our_bands_are_those_of_the_tables(night):
    """The larger Sleep-EDF table sums 2 s Hann segments of unfiltered signal, with both edges of a band."""
    frequencies, _, parts = signal.stft(night.reshape(-1, 3000), 100, nperseg=200)
    power = (np.abs(parts) ** 2).mean(axis=-1)
    table = pd.DataFrame(
        {
            f"{name}@Cz": power[:, (frequencies >= low) & (frequencies <= high)].sum(axis=1)
            for name, (low, high) in BANDS.items()
        }
    )
    table = table.assign(subject="s", recording="r", time=np.arange(len(table)) * 30, state="")
    ours, theirs = (np.log(indexsearch.detect("sleep", each)["index"]) for each in (raw_of(Cz=night), table))
    assert ours.corr(theirs) > 0.995
    assert np.abs(ours - theirs).mean() < 0.1


@pytest.mark.parametrize("fault", ["flat", "noise", "falls off"])
def test_one_dead_electrode_of_two_does_no_harm(night, fault):
    noise = np.random.default_rng(1).normal(size=len(night)) * 1e-4
    dead = {
        "flat": noise * 0,
        "noise": noise,
        "falls off": night * 30 * (np.arange(len(night)) < len(night) / 2),
    }[fault]
    alone, both = (indexsearch.detect("sleep", raw_of(C3=night, **more)) for more in ({}, {"C4": dead}))
    assert both["probability"].to_numpy() == pytest.approx(alone["probability"].to_numpy())


@pytest.mark.parametrize("cause", ["rate", "filter"])
def test_without_gamma_another_formula_takes_over(night, cause):
    raw = raw_of(C3=night)
    raw = raw.resample(64) if cause == "rate" else raw.filter(None, 24, h_trans_bandwidth=4, verbose="error")
    with pytest.warns(IndexSearchWarning, match="leaves no gamma"):
        epochs = indexsearch.detect("sleep", raw)
    assert set(epochs["variant"]) == {"without gamma"}
    assert accuracy(epochs) > 0.95


@pytest.mark.filterwarnings("ignore:.*screened out", "ignore:.*leaves no gamma")
@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda night: night * 0, "No epoch has a probability|flat, clipped or missing"),
        (lambda night: night.clip(-4e-5, 4e-5), "flat, clipped or missing"),
        (lambda night: night[: 80 * 3000], "too short"),
        (lambda _: simulated(["W"] * 300), "too little spread|no sign of sleep"),
    ],
    ids=["flat", "clipped", "nap", "wake"],
)
@pytest.mark.filterwarnings("ignore:There is no usable result")
def test_a_recording_that_is_no_night_gets_no_measures(night, change, words):
    with pytest.warns(IndexSearchWarning, match=words):
        epochs = indexsearch.detect("sleep", raw_of(C3=change(night)))
    row = indexsearch.summarise("sleep", epochs).iloc[0]
    assert row["doubt"]
    assert row["doubt"] in epochs["caution"][0]
    assert np.isnan(row["total_sleep_time"])


@pytest.mark.parametrize("microvolts", [0.5, 3000])
def test_an_electrode_that_comes_off_changes_only_its_own_stretch(night, microvolts):
    broken, off = night.copy(), slice(200, 260)
    broken[off.start * 3000 : off.stop * 3000] = np.random.default_rng(0).normal(
        0, microvolts * 1e-6, 180_000
    )
    with warns("loose_electrode"):
        epochs = indexsearch.detect("sleep", raw_of(C3=broken))
    assert epochs.index[epochs["probability"].isna()].tolist() == list(range(off.start, off.stop))
    assert (epochs["alarm"] == (STAGES != "W"))[epochs["probability"].notna()].mean() > 0.98
    assert indexsearch.summarise("sleep", epochs)["unknown_time"][0] == 30


@pytest.mark.parametrize("share_off", [0, 0.2, 0.6])
def test_steady_noise_is_found_beside_eeg_that_varies_little_but_steady_stages_are_not(share_off):
    random, off = np.random.default_rng(0), round(600 * share_off)
    # These are logs of amplitudes. Any signal varies this much between epochs of 30 s.
    logs = random.normal(size=(600, 4)) * [0.047, 0.042, 0.023, 0.024]
    if off:
        logs[:-off] += random.normal(0, 0.05, (600 - off, 4))
        logs[-off:] += [-1, -0.3, 0.5, 1]
    else:
        logs[np.arange(600) % 100 < 30] += [-1, 1, 1, 1]
    assert _is_off(logs, 30).sum() == pytest.approx(off, rel=0.05)


def test_a_day_with_many_hours_of_wake_is_warned_of():
    stages = np.r_[["W"] * 1100, STAGES]
    with warns("longer_than_a_night", "doubtful_level"):
        epochs = indexsearch.detect("sleep", raw_of(C3=simulated(stages)))
    assert (epochs["alarm"] == (stages != "W")).mean() > 0.95


def test_time_that_the_recording_marks_as_an_artefact_is_unknown(night):
    raw = raw_of(C3=night).set_annotations(mne.Annotations([3000, 6000], [600, 2], ["Artifact", "Artifact"]))
    row = indexsearch.summarise("sleep", indexsearch.detect("sleep", raw)).iloc[0]
    assert row[["unknown_time", "total_sleep_time"]].tolist() == pytest.approx([10, 95], abs=0.5)


def test_absent_rows_are_treated_as_empty_ones(night):
    table = indexsearch.extract(raw_of(C3=night), epoch=30, overlap=0, highpass=0, lowpass=0)
    table.attrs, is_lost = {}, np.isin(table.index, [0, 1, 2, 3, 50, *range(100, 140)])
    empty = table.assign(**table.filter(like="@").mask(pd.Series(is_lost), axis=0))
    blank, absent = (indexsearch.detect("sleep", each) for each in (empty, table[~is_lost][::-1]))
    assert absent.sort_values("time")["probability"].tolist() == pytest.approx(
        blank["probability"].dropna().tolist()
    )
    for epochs in (blank, absent):
        row = indexsearch.summarise("sleep", epochs).iloc[0]
        assert row[["sleep_onset_latency", "total_sleep_time", "unknown_time"]].tolist() == pytest.approx(
            [20, 85, 22], abs=0.5
        )
    with warns("doubtful_level"):
        indexsearch.detect("sleep", table[table.index % 5 > 1])


def test_a_calibration_at_another_gain_is_noticed_in_a_file_and_in_a_stream(night):
    nap = simulated(["W"] * 20, seed=1)
    with warns("other_gain"):
        epochs = indexsearch.detect("sleep", raw_of(C3=nap * 0.6), calibrate_on=raw_of(C3=night))
    assert re.search(r"0\.(5[89]|6)\d? times", indexsearch.summarise("sleep", epochs)["doubt"][0])
    with warns("other_gain"):
        Detector.load("sleep").stream(100, ["C3"], calibrate_on=raw_of(C3=night)).push(nap[None] * 2e6)
    assert not indexsearch.detect("sleep", raw_of(C3=nap), calibrate_on=raw_of(C3=night))["alarm"].any()


def test_a_calibration_whose_gamma_was_filtered_out_is_noticed_in_a_file_and_in_a_stream(night):
    filtered = raw_of(C3=signal.sosfiltfilt(signal.butter(12, 28, fs=100, output="sos"), night))
    with warns("calibration_without_gamma"):
        epochs = indexsearch.detect("sleep", raw_of(C3=night), calibrate_on=filtered)
    assert "gamma" in indexsearch.summarise("sleep", epochs)["doubt"][0]
    with warns("calibration_without_gamma"):
        Detector.load("sleep").stream(100, ["C3"], calibrate_on=filtered).push(night[None, :60_000] * 1e6)


@pytest.mark.parametrize("where", ["raw", "file", "hypnogram"])
def test_measures_run_from_lights_off_to_lights_on_with_the_time_of_day(night, where, tmp_path):
    raw = raw_of(C3=night).set_meas_date(datetime(2020, 1, 1, 23, 50, tzinfo=UTC))
    marks = pd.DataFrame({"onset": [300, 8400], "duration": 0, "stage": ["Lights off", "Lights on"]})
    more = {"hypnogram": tmp_path / "stages.csv"} if where == "hypnogram" else {}
    if more:
        coarse = pd.Series(STAGES).replace({"N1": "LIGHT", "N3": "DEEP"})
        scored = pd.DataFrame({"onset": coarse.index * 30, "duration": 30, "stage": coarse})
        pd.concat([scored, marks]).sort_values("onset").to_csv(more["hypnogram"], index=False)
    else:
        raw.set_annotations(mne.Annotations(*marks.to_numpy().T.tolist()))
    if where == "file":
        raw.save(raw := tmp_path / "night_raw.fif", verbose="error")
    row = indexsearch.summarise("sleep", indexsearch.detect("sleep", raw, **more)).iloc[0]
    assert row[["measured_from", "start_clock", "onset_clock"]].tolist() == [
        "lights off",
        "23:55:00",
        "00:10:00",
    ]
    assert row[
        ["sleep_onset_latency", "total_sleep_time", "wake_after_sleep_onset"]
    ].tolist() == pytest.approx([15, 105, 15], abs=0.5)
    if more:
        assert row[["scored_sleep_onset_latency", "scored_total_sleep_time"]].tolist() == [15, 105]
        assert row["kappa"] > 0.98


def test_what_it_cannot_read_is_refused(night):
    with pytest.raises(InputError, match="recognised as scalp EEG"):
        indexsearch.detect("sleep", raw_of(ECG=night))
    with pytest.raises(InputError, match=r"sampled at 50 Hz, so the band 'beta'"):
        indexsearch.detect("sleep", raw_of(50, C3=night[::2]))


def test_a_nap_can_be_calibrated_on_a_night_and_so_can_a_stream(night):
    whole, nap = raw_of(C3=night), raw_of(C3=night[: 80 * 3000])
    level = indexsearch.detect("sleep", whole)["level"][0]
    expected = indexsearch.detect("sleep", whole, calibrate_on=level)["probability"][:80].to_numpy()
    assert indexsearch.detect("sleep", nap, calibrate_on=whole)["probability"].to_numpy() == pytest.approx(
        expected
    )
    stream = Detector.load("sleep").stream(100, ["C3"], calibrate_on=whole)
    chunks = np.array_split(nap.get_data() * 1e6, 7, axis=1)
    assert [each.probability for chunk in chunks for each in stream.push(chunk)] == pytest.approx(
        expected, abs=1e-5
    )
    for other in (raw_of(O1=night), 2.0):
        with pytest.raises(InputError, match="Each channel has its own level"):
            indexsearch.detect("sleep", raw_of(C3=night, C4=night), calibrate_on=other)


def test_the_limits_of_agreement_hold_95_in_100_and_labs_weigh_equally():
    people = [f"p{number}" for number in range(4000)]
    labs = pd.Series(np.repeat(["a", "b"], [1000, 3000]), people)
    errors = pd.Series(np.random.default_rng(0).normal(size=4000) * 10, pd.Index(people, name="subject"))
    found = _agreement(errors, labs)
    assert (found.low, found.high) == pytest.approx((-19.6, 19.6), abs=1.2)
    assert _agreement(errors + 20 * (labs == "a").to_numpy(), labs).bias == pytest.approx(10, abs=0.5)


def test_a_detector_of_ones_own_gives_measures_only_with_their_errors(tmp_path):
    table, run = nights_table(), tmp_path / "run"
    indexsearch.discover(table, problem="detect", output=run, **QUICK_SEARCH)
    plain, measured = (indexsearch.fit_detector(run, sleep_measures=each) for each in (False, True))
    measured.save(tmp_path / "own.json")
    assert "total_sleep_time" not in indexsearch.summarise(plain, indexsearch.detect(plain, table))
    rows = indexsearch.summarise(tmp_path / "own.json", indexsearch.detect(measured, table))
    errors = rows["total_sleep_time"] - rows["scored_total_sleep_time"]
    assert errors.mean() == pytest.approx(rows["total_sleep_time_bias"][0], abs=3)
    with pytest.raises(InputError, match="whole nights"):
        indexsearch.fit_detector(table, "theta@F3", sleep_measures=True)


def test_the_figure_shows_the_calls_and_the_spectrum(night, tmp_path):
    from matplotlib import pyplot

    tone = 3e-6 * np.sin(2 * np.pi * 22 * np.arange(len(night)) / 100)
    top, bottom = indexsearch.plot_night("sleep", raw_of(C3=night + tone)).axes
    pyplot.close("all")
    assert "Called asleep" in [each.get_text() for each in top.get_legend().get_texts()]
    (image,) = bottom.images
    heights = np.linspace(*image.get_extent()[2:], len(image.get_array()))
    assert heights[heights > 15][image.get_array().mean(axis=1)[heights > 15].argmax()] == pytest.approx(
        22, abs=0.6
    )
    with pytest.raises(InputError, match="one recording"):
        indexsearch.detect(
            indexsearch.fit_detector(nights_table(), "theta@F3", problem="detect"),
            nights_table(),
            report=tmp_path / "n.png",
        )


def test_list_names_every_formula_and_shows_the_card(command):
    printed = command("list").out
    assert all(each in printed for each in ("sleep", "stancin2021_index2", "C3,F3,F4,O2", "Jap"))
    assert all(
        each in command("list", "sleep").out
        for each in ("CC BY 4.0", "each lab left out", "% of R", "1/beta")
    )


def test_a_detector_with_fallbacks_is_stored_whole(tmp_path):
    (shipped := Detector.load("sleep")).save(tmp_path / "copy.json")
    assert Detector.load(tmp_path / "copy.json") == shipped
    content = json.loads((tmp_path / "copy.json").read_text())
    (tmp_path / "copy.json").write_text(json.dumps(content | {"fallbacks": {"other": 3}}))
    with pytest.raises(InputError, match="damaged: fallbacks"):
        Detector.load(tmp_path / "copy.json")


def test_the_raw_night_of_another_lab(real_data):
    reading = {
        "unit": "arbitrary",
        "hypnogram": real_data / "ucddb/ucddb018_stage.txt",
        "stage_coding": "ucddb",
    }
    row = indexsearch.summarise(
        "sleep", indexsearch.detect("sleep", real_data / "ucddb/ucddb018.edf", **reading)
    ).iloc[0]
    assert row["balanced_accuracy"] > 0.77
    assert row["flagged_N3"] > 0.95
    assert not row["doubt"]


@pytest.mark.filterwarnings("ignore:.*in doubt")
def test_a_table_of_relative_powers(real_data):
    with pytest.warns(IndexSearchWarning, match="only relative powers"):
        epochs = indexsearch.detect("sleep", real_data / "sleep-edf/nights.parquet")
    assert indexsearch.summarise("sleep", epochs)["balanced_accuracy"].mean() > 0.72
