"""What holds for the fitted model in every design and with every step."""

import functools

import numpy as np
import pandas as pd
import pytest

import indexsearch
from indexsearch import Index, IndexSearch, IndexTransformer, InputError, fit_detector
from tests.builders import (
    FORMULA,
    QUICK_SEARCH,
    feature_table,
    graded_table,
    groups_table,
    nights_table,
    warns,
)

pytestmark = pytest.mark.filterwarnings("ignore::indexsearch.IndexSearchWarning")
TRAINING = nights_table()
NEW = nights_table(4, seed=1, name="new").assign(
    recording=lambda rows: (rows["time"] >= 2400).map({False: "a", True: "b"})
)
STEPS = {
    "none": (FORMULA, "none"),
    "smooth": (f"smooth({FORMULA}, 4)", "none"),
    "limit": (f"limit({FORMULA}, 0.3)", "none"),
    "limit_raw": (f"limit_raw({FORMULA}, 0.3)", "none"),
    "level": (f"smooth({FORMULA}, 2)", "recording"),
    "baseline": (FORMULA, "baseline"),
    "minmax": (FORMULA, "minmax"),
}
DETECTORS = [
    (design, step)
    for design in ("step", "trials", "detect")
    for step in STEPS
    if (design, step) != ("trials", "baseline")
]
SEARCHED = {
    "step": (feature_table(), "state"),
    "trials": (feature_table(), "state"),
    "detect": (TRAINING, "state"),
    "groups": (groups_table(), "state"),
    "graded": (graded_table(), "perclos"),
}


@functools.cache
def detector_of(design, step):
    formula, normalise = STEPS[step]
    return fit_detector(TRAINING, formula, problem=design, normalise=normalise)


def damaged(rows, is_other, random):
    """Damage other people's rows with wild values, lost times and repeated times."""
    columns, chosen = list(rows.filter(like="@")), is_other & (random.random(len(rows)) < 0.1)
    times = rows["time"].mask(chosen, random.choice([np.nan, 0.0], len(rows)))
    return rows.assign(
        time=times, **{name: rows[name].mask(chosen, random.choice([0, 1e9, np.nan])) for name in columns}
    )


def assert_depends_only_on_own_signal(predict, rows, seed):
    random, expected = np.random.default_rng(seed), predict(rows)
    is_own = (rows["subject"] == rows["subject"].iloc[-1]).to_numpy()
    assert np.isfinite(expected[is_own]).mean() > 0.9
    order = random.permutation(len(rows))
    np.testing.assert_allclose(predict(rows.iloc[order]), expected[order], rtol=1e-9)
    np.testing.assert_allclose(predict(rows.drop(columns="state", errors="ignore")), expected, rtol=1e-9)
    np.testing.assert_allclose(predict(rows[is_own]), expected[is_own], rtol=1e-9)
    np.testing.assert_allclose(
        predict(damaged(rows, ~is_own, random).iloc[order])[is_own[order]],
        expected[order][is_own[order]],
        rtol=1e-9,
    )


@pytest.mark.parametrize(("design", "step"), DETECTORS)
def test_a_detector_ignores_order_labels_and_other_people(design, step):
    detector = detector_of(design, step)

    def predict(rows):
        probabilities = detector.probabilities(rows)
        return np.column_stack([probabilities, detector.alarms(probabilities, rows)])

    assert_depends_only_on_own_signal(predict, NEW, DETECTORS.index((design, step)))
    if step != "minmax":  # That takes its range from all of a person's recordings.
        is_first = (NEW["recording"] == "a").to_numpy()
        np.testing.assert_allclose(predict(NEW[is_first]), predict(NEW)[is_first], rtol=1e-9)


@pytest.mark.parametrize("design", SEARCHED)
@pytest.mark.parametrize(
    "step", [{}, {"smoother": "smooth"}, {"smoother": "limit"}, {"normalise": "recording"}]
)
def test_a_fitted_search_ignores_order_labels_and_other_people(design, step):
    table, outcome = SEARCHED[design]
    rows, search = (
        table.drop(columns="perclos", errors="ignore"),
        IndexSearch(problem=design, settings=QUICK_SEARCH | step),
    )
    if design == "groups" and "normalise" in step:
        with pytest.raises(InputError, match="Different recordings are compared"):
            search.fit(rows, table[outcome])
        return
    found = search.fit(rows, table[outcome]).index_
    assert_depends_only_on_own_signal(search.transform, rows, 0)
    shuffled = table.sample(frac=1, random_state=0)
    assert search.fit(shuffled[list(rows)], shuffled[outcome]).index_ == found


@pytest.mark.parametrize(("design", "step"), DETECTORS)
@pytest.mark.parametrize("classifier", ["none", "svm"])
def test_an_evaluation_scores_the_calls_of_the_detector_that_would_be_saved(design, step, classifier):
    training, new = feature_table(), feature_table(3, seed=1, name="new")
    settings = {"problem": design, "normalise": STEPS[step][1], "kernel_rows": 60}
    detector = fit_detector(training, STEPS[step][0], classifier=classifier, **settings)
    found = indexsearch.evaluate(
        training,
        formulas=STEPS[step][0],
        test=new,
        classifiers=classifier,
        references=False,
        sham=False,
        **settings,
    )
    calls = pd.Series(detector.probabilities(new)).dropna() > 0.5
    counts = pd.crosstab(new["state"][calls.index] == "N1", calls).to_numpy().ravel()
    assert found.confusion.set_index("classifier").loc[classifier].iloc[1:].tolist() == counts.tolist()


@pytest.mark.parametrize(
    ("step", "lacking", "named"),
    [
        ("smooth", ["time"], "`time`"),
        ("limit", ["time"], "`time`"),
        ("baseline", ["time"], "`time`"),
        ("level", ["subject", "recording"], "`recording`"),
        ("minmax", ["subject", "recording", "time"], "`subject`"),
    ],
)
def test_a_step_is_refused_without_the_columns_that_it_needs(step, lacking, named):
    detector, rows = detector_of("detect", step), NEW.drop(columns=lacking)
    jobs = [lambda: detector.probabilities(rows)]
    if step in ("smooth", "limit", "level"):
        settings = {"normalise": "recording"} if step == "level" else {"smoother": step}
        jobs += [
            lambda: IndexTransformer(detector.index).fit(rows),
            lambda: IndexSearch(problem="detect", settings=settings).fit(
                rows, NEW["state"], NEW["subject"], NEW["time"]
            ),
        ]
    if step in ("smooth", "limit"):
        jobs += [
            lambda: indexsearch.apply(detector.index, rows),
            lambda: indexsearch.discover(rows, problem="trials", smoother=step),
            lambda: indexsearch.evaluate(rows, problem="trials", formulas=detector.index),
            lambda: indexsearch.Study(rows, "trials").score(detector.index),
        ]
    for job in jobs:
        with pytest.raises(InputError, match=named):
            job()


def test_rows_without_a_time_get_no_result_and_a_bare_index_says_how_it_took_them():
    index, rows = Index(STEPS["smooth"][0]), NEW.assign(time=NEW["time"].mask(NEW.index == 5))
    with warns("rows_without_order"):
        assert np.flatnonzero(np.isnan(IndexTransformer(index).fit_transform(rows))).tolist() == [5]
    with warns("rows_taken_as_they_come"):
        index.compute(NEW.filter(like="@"))
