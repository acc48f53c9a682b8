import edfio
import numpy as np
import pandas as pd
import pytest

from indexsearch.errors import InputError
from indexsearch.io.source import open_source
from indexsearch.settings.reading import ReadingSettings
from indexsearch.simulate import CHANNELS, PLANTED_COMPLEXITY, PLANTED_FALL, PLANTED_RISE, simulate_cohort
from tests.features.builders import table_of


def recordings_of(manifest):
    return open_source(manifest, ReadingSettings(), None, None).recordings


def mean_auc(manifest, features):
    """Each column's AUC for N1 against W, averaged over people."""
    table = table_of(*recordings_of(manifest), features=features).dropna()
    table = table[table["state"].isin(["W", "N1"])]
    ranks = table.filter(like="@").groupby(table["subject"]).rank(pct=True)
    means = ranks.groupby([table["state"], table["subject"]]).mean()
    return 0.5 + (means.loc["N1"] - means.loc["W"]).mean()


def test_the_planted_bands_step_and_no_others_do(tmp_path):
    auc = mean_auc(simulate_cohort(tmp_path, people=6), "delta,theta,alpha,beta,gamma")
    rising, falling = ([f"{band}@{name}" for name in names] for band, names in (PLANTED_RISE, PLANTED_FALL))
    assert auc[rising].between(0.7, 0.95).all()
    assert auc[falling].between(0.05, 0.3).all()
    assert auc.drop(rising + falling).between(0.4, 0.6).all()


@pytest.mark.parametrize(("change", "stepping"), [("complexity", PLANTED_COMPLEXITY), ("none", ())])
def test_complexity_changes_only_if_planted_and_band_powers_stay(tmp_path, change, stepping):
    auc = mean_auc(simulate_cohort(tmp_path, people=6, change=change), "bands,higuchi")
    planted = [f"higuchi@{name}" for name in stepping]
    assert (auc[planted] < 0.1).all()
    assert auc.drop(planted).between(0.4, 0.6).all()


def test_the_files_say_that_they_are_simulated_and_depend_only_on_the_seed(tmp_path):
    for folder, options in {"a": {"jobs": 1}, "b": {"jobs": 2}, "c": {"seed": 1}}.items():
        simulate_cohort(tmp_path / folder, people=2, seconds=30, **options)
    a, b, c = ((tmp_path / folder / "simulated-02.edf").read_bytes() for folder in "abc")
    assert a == b != c
    edf = edfio.read_edf(a)
    assert (edf.recording.equipment_code, edf.labels) == ("simulated", CHANNELS)


def test_eyes_and_heart_reach_the_table_and_respond_to_drowsiness(tmp_path):
    manifest = simulate_cohort(tmp_path, 1, 240, channels=["Fz"], sfreq=128, eog=True, ecg=True, ppg=True)
    table = table_of(*recordings_of(manifest), features="alpha,heart_rate,ppg_heart_rate,blink_duration")
    np.testing.assert_allclose(table["heart_rate@ECG"], table["ppg_heart_rate@PPG"], rtol=0.02)
    awake, drowsy = (table[table["state"] == state].median(numeric_only=True) for state in ("W", "N1"))
    assert drowsy["heart_rate@ECG"] < 0.96 * awake["heart_rate@ECG"]
    assert drowsy["blink_duration@EOG"] > 1.3 * awake["blink_duration@EOG"]


def test_alpha_rises_during_the_listed_eye_closures(tmp_path):
    manifest = simulate_cohort(tmp_path, people=1, change="none", eye_closures=True)
    closures = pd.read_csv(tmp_path / "closures" / "simulated-01.csv")
    table = table_of(*recordings_of(manifest), features="alpha", epoch=2, overlap=0)
    shut = (
        sum(table["time"].between(onset, onset + length - 2) for onset, length, _ in closures.to_numpy()) > 0
    )
    assert table["alpha@O1"][shut].median() > 2 * table["alpha@O1"][~shut].median()


@pytest.mark.parametrize("options", [{"change": "alpha"}, {"people": 0}, {"seconds": 5}, {"sfreq": 100.5}])
def test_an_impossible_cohort_is_refused(tmp_path, options):
    with pytest.raises(InputError):
        simulate_cohort(tmp_path, **options)
