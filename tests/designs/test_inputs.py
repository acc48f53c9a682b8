"""The inputs that trials, groups and graded take."""

import mne
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import roc_auc_score

import indexsearch
from indexsearch import IndexSearchWarning, InputError
from indexsearch.io.tables.ratings import on_epochs
from tests.builders import FORMULA, QUICK_SEARCH, feature_table, graded_table, groups_table, row_of

BARE = {"formulas": FORMULA, "classifiers": "none", "references": False, "jobs": 1}


def raw_of(seed, sfreq=100, seconds=60, loud=()):
    """Simulated noise at two channels, with alpha added at O1 in the `loud` seconds."""
    signal = np.random.default_rng(seed).normal(0, 10e-6, (2, sfreq * seconds))
    times = np.arange(signal.shape[1]) / sfreq
    signal[1] += 10e-6 * np.sin(2 * np.pi * 10 * times) * np.isin(times.astype(int), loud)
    return mne.io.RawArray(signal, mne.create_info(["F3", "O1"], sfreq, "eeg"), verbose=False)


def test_alternating_epochs_are_trials_with_no_time_order():
    def epochs_of(seed):
        events = np.column_stack([200 * np.arange(30), np.zeros(30, int), 1 + np.arange(30) % 2])
        raw = raw_of(seed, loud=[second for second in range(60) if second // 2 % 2])
        return mne.Epochs(
            raw, events, {"easy": 1, "hard": 2}, 0, 1.99, baseline=None, preload=True, verbose=False
        )

    people = {f"s{seed}": epochs_of(seed) for seed in range(4)}
    with pytest.raises(InputError, match="`problem='trials'`"):
        indexsearch.discover(people, states="easy,hard")
    front = indexsearch.discover(
        people, problem="trials", states="easy,hard", features="alpha,beta", **QUICK_SEARCH
    )
    assert "alpha@O1" in front.best.numerator
    assert front.table["oscillation"].isna().all()


def test_the_auc_of_trials_is_scikit_learns_within_each_person_whatever_the_order():
    table = feature_table().drop(columns="time")
    index = table["theta@F3"] / table["alpha@O1"]
    peer = np.mean(
        [roc_auc_score(own["state"] == "N1", index[own.index]) for _, own in table.groupby("subject")]
    )
    shuffled = table.sample(frac=1, random_state=0)
    assert indexsearch.evaluate(shuffled, problem="trials", **BARE).auc() == pytest.approx(peer)
    np.testing.assert_allclose(indexsearch.apply(FORMULA, shuffled)["index"], index[shuffled.index])


def test_many_epochs_do_not_pass_for_many_people():
    table = groups_table(16, gap=0.3)
    repeated = pd.concat(table.assign(time=table["time"] + 1000 * copy) for copy in range(10))
    few, many = (
        indexsearch.evaluate(
            each, problem="groups", states="control,patient", **BARE | {"classifiers": "svm"}
        )
        for each in (table, repeated)
    )
    pd.testing.assert_frame_equal(few.comparisons, many.comparisons)
    levels = np.log(table["theta@F3"] / table["alpha@O1"]).groupby([table["state"], table["subject"]]).mean()
    assert few.auc() == pytest.approx(
        roc_auc_score(levels.index.get_level_values(0) == "patient", levels), abs=0.06
    )
    assert (few.subjects.groupby(["classifier", "fold"])["state"].nunique() == 2).all()
    assert few.confusion.select_dtypes("number").sum(axis=1).tolist() == [16, 16]


def test_one_row_a_person_is_enough_for_groups():
    table = groups_table(30).groupby(["subject", "state"], as_index=False).mean().drop(columns="time")
    front = indexsearch.discover(table, problem="groups", states="control,patient", **QUICK_SEARCH)
    assert front.best.formula == FORMULA


@pytest.fixture(scope="module")
def bids(tmp_path_factory):
    root = tmp_path_factory.mktemp("bids")
    for number in range(6):
        (folder := root / f"sub-{number}" / "eeg").mkdir(parents=True)
        raw_of(number, 200 if number % 2 else 100, 20).save(
            folder / f"sub-{number}_task-rest_eeg.fif", verbose=False
        )
    facts = {
        "participant_id": [f"sub-{n}" for n in range(6)],
        "diagnosis": ["control", "patient"] * 3,
        "age": 30,
    }
    pd.DataFrame(facts).to_csv(root / "participants.tsv", sep="\t", index=False)
    return root


@pytest.mark.filterwarnings("ignore:.*Hz:indexsearch.IndexSearchWarning")
@pytest.mark.parametrize("column", ["diagnosis", None])
def test_groups_come_from_participants_and_a_confounded_rate_is_named(bids, column):
    cohort = indexsearch.load_cohort(bids, problem="groups", states="control,patient", target=column)
    assert cohort.epochs.groupby("subject")["side"].first().tolist() == [0, 1] * 3
    assert "goes together with the sampling rate" in cohort.notes[0]


def test_the_graded_metric_is_scipys_spearman_and_time_alone_stands_beside_it():
    table = graded_table()
    index = table["theta@F3"] / table["alpha@O1"]
    found = indexsearch.evaluate(
        table, problem="graded", target="perclos", **BARE | {"references": True, "classifiers": None}
    )
    peer = [stats.spearmanr(index[own.index], own["perclos"])[0] for _, own in table.groupby("subject")]
    np.testing.assert_allclose(row_of(found.subjects, FORMULA)["spearman"], peer)
    assert abs(found.score("time_alone")) < 0.15
    assert min(found.score("all_features", model) for model in ("linear", "svr", "xgboost")) > 0.5


def test_ratings_are_joined_by_lines_but_not_across_a_gap_or_far_beyond_the_ends():
    ratings = pd.DataFrame({"time": [300, 600, 900, 3000.0], "duration": np.nan, "value": [2, 4, 8, 5.0]})
    middles = np.array([100, 200, 450, 750, 1000, 2000, 2900, 3200.0])
    np.testing.assert_allclose(on_epochs(ratings, middles), [np.nan, 2, 3, 6, 8, np.nan, 5, np.nan])
    held = on_epochs(ratings.assign(duration=200.0), middles)
    np.testing.assert_allclose(held, [np.nan, np.nan, 2, 4, 8, np.nan, np.nan, np.nan])


def test_sparse_ratings_are_laid_on_raw_recordings_from_one_file_or_one_each(tmp_path):
    ratings = pd.DataFrame({"time": [0, 30, 60], "kss": [1, 3, 9]})
    for name in "ab":
        raw_of(0).save(tmp_path / f"{name}_raw.fif", verbose=False)
        ratings.to_csv(tmp_path / f"{name}.csv", index=False)
    manifest = pd.DataFrame(
        {"subject": ["a", "b"], "file": ["a_raw.fif", "b_raw.fif"], "kss": ["a.csv", "b.csv"]}
    )
    manifest.to_csv(tmp_path / "manifest.csv", index=False)
    pd.concat(ratings.assign(subject=name) for name in "ab").to_csv(tmp_path / "all.csv", index=False)
    for target in (
        {"target": "kss"},
        {"target": "kss", "target_file": tmp_path / "all.csv"},
        {"target": tmp_path / "all.csv"},
    ):
        epochs = indexsearch.load_cohort(tmp_path / "manifest.csv", problem="graded", **target).epochs
        np.testing.assert_allclose(epochs["target"], np.interp(epochs["time"] + 2.5, [0, 30, 60], [1, 3, 9]))
    with pytest.raises(InputError, match="does not say which recording"):
        indexsearch.load_cohort(tmp_path / "manifest.csv", problem="graded", target_file=tmp_path / "a.csv")


@pytest.mark.parametrize("name", ["kss", "KSS_score", "meanRT", "age", "pupil"])
def test_a_label_is_left_out_by_name_unless_it_is_asked_for(name):
    table = feature_table()
    table[name] = 3.0 + 4 * (table["state"] == "N1") + np.random.default_rng(0).random(len(table))
    with pytest.warns(IndexSearchWarning, match=f"Left out: {name} "):
        assert name not in indexsearch.load_cohort(table).features
    with pytest.warns(IndexSearchWarning, match=f"almost perfectly: {name}\\."):
        assert name in indexsearch.discover(table, features=[name, "theta"], **QUICK_SEARCH).best.columns


def test_bare_features_are_kept_where_all_are_bare():
    table = feature_table(columns=["theta", "O1_depth_of_modulation", "my_feature", "rt"], steps={})
    with pytest.warns(IndexSearchWarning, match="Left out: rt "):
        assert list(indexsearch.load_cohort(table).features) == [
            "theta",
            "O1_depth_of_modulation",
            "my_feature",
        ]


def test_the_trials_of_one_person_are_searched_with_nothing_validated(tmp_path):
    with pytest.warns(indexsearch.IndexSearchWarning, match="every score is a training score"):
        front = indexsearch.discover(feature_table(1), problem="trials", output=tmp_path, generations=2)
    assert front.table["validation_auc"].isna().all()
    with pytest.raises(indexsearch.InputError, match="at least 2 people"):
        indexsearch.evaluate(tmp_path)
