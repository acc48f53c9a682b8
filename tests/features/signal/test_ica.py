import numpy as np
import pytest

from indexsearch.errors import InputError
from indexsearch.features.pipeline.extraction import compute_rows, extract_table
from indexsearch.features.pipeline.plan import narrow
from tests.builders import warns
from tests.features.builders import noise, plan_for, recording, table_of

NAMES = ["Fp1", "F3", "C3", "O1"]


@pytest.fixture(scope="module")
def signals():
    rng = np.random.default_rng(0)
    brain = (np.eye(4, 3) + 0.3 * rng.uniform(size=(4, 3))) @ (10 * rng.laplace(size=(3, 8000)))
    blinks = np.convolve(rng.uniform(size=8000) < 0.005, 200 * np.hanning(30), "same")
    return brain, brain + np.outer([1, 0.6, 0.3, 0.1], blinks), blinks + noise(80, 100) / 4


def night_of(eeg, eog):
    return recording({**dict(zip(NAMES, eeg, strict=True)), "EOG": eog}, 100)


def test_ica_takes_blinks_out_and_leaves_the_brain_in(signals):
    brain, mixed, eog = signals
    truth, dirty = (table_of(night_of(eeg, eog), features="delta,beta") for eeg in (brain, mixed))
    plan = plan_for(night_of(mixed, eog), features="delta,beta", ica=True)
    cleaned = extract_table(plan)
    assert dirty["delta@F3"].mean() > 10 * truth["delta@F3"].mean()
    for column in ("delta@Fp1", "delta@F3", "beta@C3"):
        assert cleaned[column].mean() == pytest.approx(truth[column].mean(), rel=0.15)
    one = compute_rows(plan.recordings[0], narrow(plan.settings, ["delta@F3"]), [10])
    assert one["delta@F3"][0] == cleaned["delta@F3"][4]


def test_ica_says_when_it_removed_nothing_and_prints_nothing(signals, capfd):
    _, mixed, _ = signals
    with warns("ica_removed_nothing") as warned:
        extract_table(plan_for(night_of(mixed, noise(80, 100, seed=5)), features="delta", ica=True))
    assert warned["ica_removed_nothing"].values["recording"] == "night"
    assert not capfd.readouterr().out


def test_a_recording_too_faulty_for_ica_is_screened_and_named(signals):
    _, mixed, eog = signals
    plan = plan_for(night_of(mixed, 0 * eog), features="delta", ica=True)
    with warns("too_little_for_ica", "epochs_screened_out") as warned:
        assert extract_table(plan)["delta@F3"].isna().all()
    assert warned["too_little_for_ica"].values["recording"] == "night"


def test_ica_needs_an_eog_or_a_channel_to_stand_for_it():
    with pytest.raises(InputError, match=r"no EOG channel.*`eog`"):
        plan_for(recording(NAMES), ica=True)
    assert plan_for(recording(NAMES), ica=True, eog="Fp1").recordings
