import pickle

import mne
import numpy as np
import pandas as pd
import pytest
from scipy.signal import welch
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

import indexsearch
from indexsearch import EpochFeatures, Index, IndexSearch, IndexTransformer, InputError
from tests.builders import QUICK_SEARCH, warns
from tests.estimators.builders import ARRAY, CHANNELS, labels_of, trials

EPOCHS = trials()
Y, PEOPLE = labels_of(EPOCHS), EPOCHS.metadata["subject"]
ALL_PEOPLE = {"subject": PEOPLE}


def found_on(formula, **settings):
    return Index(formula, EpochFeatures(**settings).fit(trials(1, samples=800)).extraction_)


def test_a_band_power_is_that_of_scipy_and_of_extract():
    table = EpochFeatures("alpha", highpass=0, lowpass=0).fit_transform(EPOCHS)
    frequencies, density = welch(EPOCHS.get_data()[:, 2] * 1e6, 100, nperseg=200)
    np.testing.assert_allclose(
        table["alpha@O1"], density[:, (frequencies >= 8) & (frequencies < 12)].sum(1) / 2, rtol=0.15
    )
    extracted = indexsearch.extract(EPOCHS, features="alpha", highpass=0, lowpass=0)
    np.testing.assert_allclose(table, extracted[table.columns], rtol=1e-9)


@pytest.mark.parametrize(
    "settings", [{}, {"sfreq": 90}, {"epoch": 2}, {"reference": "average"}, {"settings": {"causal": True}}]
)
def test_a_row_depends_on_its_own_trial_alone_however_the_trials_are_given(settings):
    epochs = trials(people=6, samples=401)
    features, order = (
        EpochFeatures("bands,higuchi", n_jobs=2, **settings).fit(epochs),
        np.random.default_rng(0).integers(144, size=150),
    )
    expected = features.transform(epochs).to_numpy()
    for given, rows in [
        (epochs[order], order),
        ([epochs[row] for row in order[:9]], order[:9]),
        (epochs[5], [5]),
    ]:
        np.testing.assert_allclose(features.transform(given), expected[rows], rtol=1e-9)
    if "sfreq" not in settings:
        from_array = clone(features).set_params(**ARRAY).fit_transform(epochs.get_data()[order])
        np.testing.assert_allclose(from_array, expected[order], rtol=1e-9)


def test_windows_inside_a_trial_are_averaged():
    windows = indexsearch.extract(EPOCHS, epoch=2).filter(like="@").to_numpy()
    np.testing.assert_allclose(
        EpochFeatures(epoch=2).fit_transform(EPOCHS), windows.reshape(len(EPOCHS), 3, -1).mean(axis=1)
    )


def test_a_screened_trial_is_nan_and_leaves_its_neighbours_alone():
    data, features = EPOCHS.get_data(), EpochFeatures(**ARRAY).fit(EPOCHS)
    data[3, 0, 300:], data[7, 1, 5] = 0.0, np.nan
    # Together these would be a flat stretch of 0.6 s.
    data[10, 0, -30:] = data[11, 0, :30] = 1e-7
    with warns("epochs_screened_out"):
        table = features.transform(data)
    assert table.index[table.isna().any(axis=1)].tolist() == [3, 7]
    kept = np.delete(np.arange(len(data)), [3, 7, 10, 11])
    np.testing.assert_allclose(table.iloc[kept], features.transform(EPOCHS).iloc[kept], rtol=1e-9)


def test_a_trial_that_is_annotated_as_bad_is_nan_also_in_a_list():
    epochs = EPOCHS[:6].set_annotations(mne.Annotations([15], [1], ["BAD_blink"]))
    for given in (epochs, [epochs[row] for row in range(6)]):
        with warns("annotated_as_bad", "epochs_screened_out"):
            assert np.flatnonzero(EpochFeatures().fit_transform(given).isna().all(axis=1)).tolist() == [2]


def test_people_may_differ_in_the_order_of_their_channels():
    mixed = [EPOCHS[:5], EPOCHS[5:9].reorder_channels(CHANNELS[::-1]), EPOCHS[9:]]
    features = EpochFeatures().fit(EPOCHS)
    pd.testing.assert_frame_equal(features.transform(mixed), features.transform(EPOCHS))


def test_the_names_and_the_note_of_how_they_were_computed_reach_the_next_step():
    features = EpochFeatures("theta,mu", channels="O1,F3", bands={"mu": (9, 11)}, reference="average")
    pipeline = make_pipeline(features, IndexSearch(settings=QUICK_SEARCH)).set_output(transform="pandas")
    values = pipeline.fit_transform(EPOCHS, Y, indexsearch__groups=PEOPLE)
    assert features.get_feature_names_out().tolist() == ["theta@O1", "theta@F3", "mu@O1", "mu@F3"]
    np.testing.assert_allclose(values["index"], indexsearch.apply(pipeline[-1].index_, EPOCHS)["index"])
    assert len(pickle.dumps(pipeline)) < 40_000


@pytest.mark.parametrize(
    ("features", "given", "message"),
    [
        (EpochFeatures(), EPOCHS.get_data(), "Give sfreq, ch_names and unit"),
        (EpochFeatures(sfreq=100, ch_names=CHANNELS), EPOCHS.get_data(), "does not give the unit"),
        (EpochFeatures(**ARRAY), EPOCHS.get_data()[0], "trials × channels × samples"),
        (EpochFeatures(epoch=5), EPOCHS, "has trials of 4 s"),
        (EpochFeatures(settings={"reject_outliers": 4}), EPOCHS, "depend on the other trials"),
        (EpochFeatures(ch_names=["a", "b", "c"]), EPOCHS, "name their own channels"),
    ],
)
def test_what_cannot_work_is_refused(features, given, message):
    with pytest.raises(InputError, match=message):
        features.fit_transform(given)


def test_epochs_that_would_lose_trials_on_loading_are_refused():
    raw = mne.io.RawArray(np.hstack(EPOCHS.get_data()[:4]), EPOCHS.info, verbose="error")
    events = np.c_[[0, 400, 1500], [0, 0, 0], [1, 1, 1]]
    with pytest.raises(InputError, match="drop_bad"):
        EpochFeatures().fit(mne.Epochs(raw, events, tmin=0, tmax=3, baseline=None, verbose="error"))


def test_fixed_indices_compute_their_own_features_from_trials():
    settings = {
        "features": "mu,theta",
        "bands": {"mu": (9, 11)},
        "reference": "average",
        "highpass": 2,
        "epoch": 2,
    }
    named = {"own": found_on("mu@O1 / theta@F3", **settings), "text": "alpha@O1"}
    found = IndexTransformer(named).set_output(transform="pandas").fit_transform(EPOCHS)
    table = EpochFeatures(**settings).fit_transform(EPOCHS)
    np.testing.assert_allclose(found["own"], table["mu@O1"] / table["theta@F3"])
    np.testing.assert_allclose(found["text"], EpochFeatures().fit_transform(EPOCHS)["alpha@O1"])
    np.testing.assert_allclose(IndexTransformer(named, **ARRAY).fit_transform(EPOCHS.get_data()), found)


def test_an_epoch_that_is_longer_than_the_trials_gets_one_way_forward():
    index = found_on("alpha@O1")
    for use in (
        lambda **own: IndexTransformer(index, **own).fit_transform(EPOCHS)[:, 0],
        lambda **own: indexsearch.apply(index, EPOCHS, **own)["index"],
    ):
        with pytest.raises(InputError, match=r"epochs of 8 s.*`epoch=4"):
            use()
        with warns("epoch_shortened"):
            np.testing.assert_allclose(use(epoch=4), EpochFeatures().fit_transform(EPOCHS)["alpha@O1"])


def test_each_way_in_which_a_table_was_computed_otherwise_is_named():
    index = found_on("alpha@O1 / theta@F3")
    table = EpochFeatures(
        sfreq=90, reference="average", bands={"alpha": (7, 13), "beta": (13, 25)}
    ).fit_transform(EPOCHS)
    with warns("computed_otherwise") as said:
        IndexTransformer(index).fit_transform(table)
    assert said["computed_otherwise"].values["settings"] == ["bands", "epoch", "sfreq", "reference"]
    assert "beta" not in str(said["computed_otherwise"])


def test_a_level_takes_each_person_from_the_metadata_and_a_smoother_is_refused():
    level = "over_level(alpha@O1, 5)"
    expected = IndexTransformer(level).fit_transform(
        EpochFeatures().fit_transform(EPOCHS).assign(**ALL_PEOPLE)
    )
    np.testing.assert_allclose(IndexTransformer(level).fit_transform(EPOCHS), expected)
    with pytest.raises(InputError, match="time"):
        IndexTransformer("smooth(alpha@O1, 3)").fit(EPOCHS)


def test_a_search_of_epochs_is_that_of_their_table_and_is_not_repeated_over_a_grid(tmp_path, monkeypatch):
    search = IndexSearch(log=True, channels="F3,O1", settings=QUICK_SEARCH)
    table = EpochFeatures(channels="F3,O1").fit_transform(EPOCHS)
    np.testing.assert_allclose(
        search.fit_transform(EPOCHS, Y), clone(search).fit_transform(table, Y, groups=PEOPLE)
    )
    searches, usual = [], IndexSearch._search
    monkeypatch.setattr(IndexSearch, "_search", lambda *arguments: searches.append(1) or usual(*arguments))
    grid = GridSearchCV(
        make_pipeline(search, SVC(), memory=str(tmp_path)),
        {"svc__C": [0.1, 1, 10]},
        cv=GroupKFold(4),
        refit=False,
    )
    assert grid.fit(table.assign(**ALL_PEOPLE), Y, groups=PEOPLE).best_score_ > 0.9
    assert len(searches) == 4
