import pickle
import re

import numpy as np
import pandas as pd
import pytest
from mne.decoding import cross_val_multiscore
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from indexsearch import EpochFeatures, Index, IndexClassifier, IndexSearch
from tests.builders import COLUMNS, FORMULA, QUICK_SEARCH, feature_table, warns
from tests.estimators.builders import ARRAY, labels_of, trials

TABLE = feature_table(levels=0.1)
X, Y, PEOPLE = TABLE[list(COLUMNS)], TABLE["state"], TABLE["subject"]


def three_classes(seed, between_people=False):
    """Each class has one band that is raised against the others."""
    random, people = np.random.default_rng(seed), np.repeat(np.arange(18), 12)
    codes = people % 3 if between_people else np.arange(len(people)) % 3
    logs = random.normal(0, 0.4, (len(people), 4)) + 1.5 * np.eye(4)[codes]
    return pd.DataFrame(np.exp(logs), columns=list(COLUMNS)), np.array(["a", "b", "c"])[codes], people


def test_the_printed_rule_is_the_classifier():
    model = IndexClassifier(settings=QUICK_SEARCH).fit(X, Y, PEOPLE)
    second, formula, cut, first = re.fullmatch(r"(\w+) if (.+) > (\S+), otherwise (\w+)", str(model)).groups()
    by_rule = np.where(Index(formula).compute(X) > float(cut), second, first)
    assert (by_rule == model.predict(X)).mean() > 0.995
    assert model.score(X, Y) > 0.75


def test_its_probabilities_are_those_of_a_logistic_model_of_the_logs():
    table, labels, _ = three_classes(0)
    model = IndexClassifier(index=list(COLUMNS)).fit(table, labels)
    peer = make_pipeline(StandardScaler(), LogisticRegression(class_weight="balanced")).fit(
        np.log(table), labels
    )
    np.testing.assert_allclose(model.predict_proba(table), peer.predict_proba(np.log(table)), atol=1e-3)
    assert f"  c: {model.intercept_[2]:.4g} " in str(model)


@pytest.mark.filterwarnings("ignore:Alone, each of these")
@pytest.mark.parametrize("between_people", [False, True])
def test_several_classes_get_a_formula_each(between_people):
    (table, labels, people), (new, expected, _) = (three_classes(seed, between_people) for seed in (0, 1))
    model = IndexClassifier(settings=QUICK_SEARCH).fit(table, labels, people)
    assert all(name in index.numerator for name, index in zip(COLUMNS, model.indices_, strict=False))
    assert model.score(new, expected) > 0.9
    assert model.front_.design == ("groups" if between_people else "graded")
    search = IndexSearch(settings=QUICK_SEARCH).fit(table, labels, people)
    assert search.get_feature_names_out().tolist() == ["index_a", "index_b", "index_c"]


def test_rows_without_a_value_are_not_learnt_from_and_get_the_commonest_class():
    rows = np.r_[np.flatnonzero(Y == "W"), np.flatnonzero(Y == "N1")[::2]]
    table, labels = X.iloc[rows].copy(), Y.iloc[rows]
    expected = IndexClassifier(index=FORMULA).fit(table[3:], labels[3:]).predict_proba(table[3:])
    table.iloc[:3] = np.nan
    model = IndexClassifier(index=FORMULA).fit(table, labels)
    with warns("rows_without_index"):
        probabilities, predicted = model.predict_proba(table), model.predict(table)
    np.testing.assert_allclose(probabilities, np.vstack([[[1 / 3, 2 / 3]] * 3, expected]))
    assert set(predicted[:3]) == {"W"}


@pytest.mark.filterwarnings("ignore::indexsearch.IndexSearchWarning")
def test_it_follows_epoch_features_past_a_screened_trial_and_pickles_without_its_data():
    epochs, new = trials(), trials(seed=1)
    epochs.get_data(copy=False)[4] = 0
    model = make_pipeline(EpochFeatures(), IndexClassifier(settings=QUICK_SEARCH))
    stored = pickle.dumps(
        model.fit(epochs, labels_of(epochs), indexclassifier__groups=epochs.metadata["subject"])
    )
    assert pickle.loads(stored).score(new, labels_of(new)) > 0.95
    assert len(stored) < 40_000


@pytest.mark.filterwarnings("ignore::indexsearch.IndexSearchWarning")
@pytest.mark.parametrize("as_array", [True, False])
def test_mne_can_cross_validate_it(as_array):
    epochs = trials(each=12)
    model = IndexClassifier(settings=QUICK_SEARCH, **ARRAY if as_array else {})
    scores = cross_val_multiscore(
        model,
        epochs.get_data() if as_array else epochs,
        epochs.events[:, 2],
        epochs.metadata["subject"],
        "roc_auc",
        GroupKFold(2),
        verbose="error",
    )
    assert scores.min() > 0.95


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("kind", "return_epochs"), [("CrossSubjectEvaluation", True), ("WithinSessionEvaluation", False)]
)
def test_moabb_can_evaluate_it(kind, return_epochs, tmp_path, monkeypatch):
    for name in ("MNE_DATA", "_MNE_FAKE_HOME_DIR", "MNE_DATASETS_FAKEDATASET_PATH"):
        monkeypatch.setenv(name, str(tmp_path))
    evaluations = pytest.importorskip("moabb.evaluations")
    from moabb.datasets.fake import FakeDataset
    from moabb.paradigms import LeftRightImagery

    data = FakeDataset(["left_hand", "right_hand"], n_subjects=3, n_sessions=1, n_runs=1, seed=0)
    layout = {} if return_epochs else {"sfreq": 128, "ch_names": ["C3", "Cz", "C4"], "unit": "uV"}
    pipelines = {
        "table": make_pipeline(EpochFeatures("alpha,beta", **layout), IndexClassifier(settings=QUICK_SEARCH)),
        "direct": make_pipeline(IndexClassifier(features="alpha,beta", settings=QUICK_SEARCH, **layout)),
    }
    evaluation = getattr(evaluations, kind)(
        paradigm=LeftRightImagery(),
        datasets=[data],
        hdf5_path=str(tmp_path),
        return_epochs=return_epochs,
        random_state=0,
        error_score="raise",
    )
    results = evaluation.process(pipelines)
    assert results.groupby("pipeline").size().to_dict() == {"direct": 3, "table": 3}
    # The fake signal is noise.
    assert results["score"].mean() == pytest.approx(0.5, abs=0.2)


@pytest.mark.filterwarnings("ignore::indexsearch.IndexSearchWarning")
def test_few_people_whose_levels_differ_widely_are_searched_within_people():
    random, people, labels = np.random.default_rng(0), np.repeat(np.arange(12), 20), np.tile([0, 1], 120)
    logs = random.normal(0, 3, (12, 24))[people] + random.normal(0, 0.5, (240, 24))
    logs[:, :2] += np.outer(labels, [0.3, -0.3])
    table = pd.DataFrame(np.exp(logs), columns=[f"alpha@E{number}" for number in range(24)])
    index = IndexClassifier(settings=QUICK_SEARCH).fit(table, labels, people).indices_[0]
    assert (index.numerator, index.denominator) == (("alpha@E0",), ("alpha@E1",))
