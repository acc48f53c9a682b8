"""A detector does what it says, or says that it cannot."""

import re
from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest

import indexsearch
from indexsearch import Detector, IndexSearchWarning, InputError
from indexsearch.cohort.weights import class_weights
from indexsearch.metrics.nights import Delays
from indexsearch.model.operating_point import AlarmTarget, HeldOutPredictions
from indexsearch.model.stored import _stored_classifier
from indexsearch.search.objectives.designs import _budget_weights
from indexsearch.support.parallel import SERIAL
from tests.builders import QUICK_SEARCH, feature_table, nights_table

NIGHTS, NEW = nights_table(), nights_table(3, seed=1, name="q")
FORMULA = "theta@F3 * delta@F3 / alpha@O1^2"


@pytest.fixture(scope="module")
def detector():
    return indexsearch.fit_detector(NIGHTS, FORMULA, problem="detect")


@pytest.mark.filterwarnings("always::indexsearch.IndexSearchWarning")
def test_what_is_found_in_a_table_keeps_its_epochs(command):
    NIGHTS.to_csv("nights.csv", index=False)
    indexsearch.discover("nights.csv", problem="detect", output="run", **QUICK_SEARCH)
    command("detector", "run", "-o", "d.json")
    samples = np.random.default_rng(0).normal(size=(2, 12000)) * 1e-5
    mne.io.RawArray(samples, mne.create_info(["F3", "O1"], 100, "eeg"), verbose="error").save("a_raw.fif")
    for line in (["detect", "d.json"], ["apply", "run"]):
        advice = re.findall(r"--[a-z]+", command(*line, "a_raw.fif", "-o", "out.csv").err.splitlines()[0])
        assert pd.read_csv("out.csv")["time"].tolist() == [0, 30, 60, 90]
        stated = [word for pair in zip(advice, (0.5, 45, "alpha=8-13"), strict=True) for word in pair]
        assert "does not say" not in command(*line, "a_raw.fif", "-o", "out.csv", *stated).err
    with pytest.warns(IndexSearchWarning, match="every 30 s, and the table has one every 5 s"):
        indexsearch.detect("d.json", NEW.assign(time=NEW["time"] / 6))


@pytest.mark.filterwarnings("ignore:It flags only")
@pytest.mark.parametrize("classifier", ["svm", "xgboost", "knn", "tree", "forest"])
def test_a_budget_gives_a_detector_that_fires_or_the_nearest_that_does(classifier):
    table = nights_table(4, gap=0.25)

    def fit(budget):
        return indexsearch.fit_detector(
            table, FORMULA, problem="detect", classifier=classifier, false_alarms=budget, folds=2
        )

    try:
        budget, found = 0.5, fit(0.5)
    except InputError as error:
        budget = float(re.search(r"cannot be met.*`false_alarms=([\d.]*\d)", str(error))[1])
        found = fit(budget)
    assert found.operating_point.false_alarms_per_hour <= budget
    assert found.operating_point.sensitivity > 0
    assert indexsearch.detect(found, table)["alarm"].any()


@pytest.mark.parametrize("stretch", [0.3, 3])
def test_a_threshold_is_carried_over_to_a_detector_whose_probabilities_have_another_scale(stretch):
    cohort, problem = indexsearch.load_cohort(NIGHTS, problem="detect"), indexsearch.load_problem("detect")

    def chances(part, power=1):
        return 1 / (1 + part.values(indexsearch.Index(FORMULA)) ** -power)

    left_out = HeldOutPredictions(lambda *parts: tuple(map(chances, parts)), cohort, problem, SERIAL)
    threshold, point = left_out.operating_point(AlarmTarget(3), saved := chances(cohort, stretch), "")
    caught = (saved > threshold)[cohort.epochs["state"] == "N1"].mean()
    assert [caught, point.saved.sensitivity] == pytest.approx([point.sensitivity] * 2, abs=0.02)
    assert point.saved.false_alarms_per_hour <= 3


def test_a_detector_knows_its_people_by_their_data_and_not_by_their_names(tmp_path):
    indexsearch.fit_detector(NIGHTS, FORMULA, problem="detect").save(path := tmp_path / "d.json")
    assert "p0" not in path.read_text()
    known = NIGHTS.query("subject == 'p1'").assign(subject="disguised")
    known["theta@F3"] *= 1.5
    strangers = nights_table(3, seed=5)
    mixed = pd.concat([known, strangers]).sample(frac=1, random_state=0)
    rows = indexsearch.summarise(path, indexsearch.detect(path, mixed))
    assert rows["subject"][rows["optimistic"]].tolist() == ["disguised"]
    for table, caveat, result in ((mixed, "optimistic", "failed"), (strangers, "", "passed")):
        scored = indexsearch.evaluate(path, test=table)
        assert (scored.caveat, scored.checks["result"][0]) == (caveat, result)


def test_the_nested_check_never_lets_a_person_near_their_own_threshold():
    cohort, problem = indexsearch.load_cohort(NIGHTS, problem="detect"), indexsearch.load_problem("detect")

    def with_one_loud(gain):
        def predict(training, held):
            assert not set(training.people) & set(held.people)
            values = (
                each.values(indexsearch.Index(FORMULA)) * np.where(each.epochs["subject"] == "p0", gain, 1)
                for each in (training, held)
            )
            return tuple(each / (1 + each) for each in values)

        left_out = HeldOutPredictions(predict, cohort, problem, SERIAL)
        return left_out.operating_point(AlarmTarget(5), left_out.probabilities, "")[1]

    usual, loud = with_one_loud(1), with_one_loud(1e4)
    assert loud.false_alarms_per_hour <= 5 < 60 / 6 <= loud.nested.false_alarms_per_hour
    assert usual.nested.interval[0] < 5 < usual.nested.interval[1]
    assert loud.nested.spread[2] >= 60
    assert "nested folds" in usual.in_words(("W", "N1"))


def test_a_formula_that_cannot_be_found_again_is_called_optimistic(tmp_path):
    settings = {"problem": "detect", "output": tmp_path / "run", "overwrite": True, **QUICK_SEARCH}
    indexsearch.discover(NIGHTS, **settings)
    assert not indexsearch.fit_detector(tmp_path / "run", false_alarms=10, folds=2).operating_point.caveat
    indexsearch.discover(
        NIGHTS, objective=lambda v, c: np.corrcoef(np.log(v), c.sides > 0)[0, 1], evaluations=50, **settings
    )
    assert "optimistic" in indexsearch.fit_detector(tmp_path / "run", false_alarms=10).operating_point.caveat


@pytest.mark.parametrize("value", [np.nan, 0])
@pytest.mark.parametrize("column", ["theta@F3", "alpha@O1"])
def test_an_empty_column_is_named_with_its_recording(detector, column, value):
    table = NEW.assign(**{column: NEW[column].mask(NEW["subject"] == "q1", value)})
    for work in (
        indexsearch.detect,
        lambda each, rows: indexsearch.apply(each.index, rows),
        Detector.probabilities,
    ):
        with pytest.warns(IndexSearchWarning, match=rf"for q1\S* \({column} empty or zero throughout\)\."):
            work(detector, table)


def test_a_baseline_that_cannot_be_formed_is_named(detector):
    with pytest.warns(IndexSearchWarning, match=r"q0.* \(no epoch after its baseline of 300 s.*theta@F3"):
        indexsearch.detect(replace(detector, normalise="baseline", baseline=300), NEW[:5])


@pytest.mark.filterwarnings("ignore:The index was found on an epoch")
def test_each_recording_is_taken_at_its_own_step(detector):
    fast = NEW[NEW["subject"] == "q0"].assign(time=lambda rows: rows["time"] / 6)
    mixed = pd.concat([fast, NEW[NEW["subject"] != "q0"]])
    apart = pd.concat(indexsearch.detect(detector, own) for _, own in mixed.groupby("subject"))
    assert indexsearch.detect(detector, mixed)["alarm"].tolist() == apart["alarm"].tolist()
    assert apart.groupby("subject")["alarm"].any().all()
    many_fast = pd.concat([NIGHTS.assign(time=NIGHTS["time"] / 6), NEW])
    assert indexsearch.load_cohort(many_fast, problem="detect").epochs["follows"].mean() > 0.99
    with pytest.warns(IndexSearchWarning, match="q0 .its rows are 30 s apart"):
        indexsearch.load_cohort(many_fast)
    with pytest.raises(InputError, match="every 5 s and every 30 s"):
        indexsearch.load_cohort(mixed)


@pytest.mark.parametrize("normalise", ["none", "baseline", "minmax", "recording"])
@pytest.mark.filterwarnings("ignore:.*in doubt")
def test_shuffled_rows_give_the_same_values(normalise):
    table = feature_table()
    if normalise == "baseline":
        table["recording"] = table["subject"] + table["state"]
    fitted = indexsearch.fit_detector(table, "smooth(theta@F3 / alpha@O1, 3)", normalise=normalise)
    shuffled = table.sample(frac=1, random_state=0)
    assert fitted.probabilities(shuffled) == pytest.approx(
        fitted.probabilities(table)[shuffled.index], nan_ok=True
    )


def test_events_need_times_and_get_distinct_names(detector, tmp_path):
    with pytest.raises(InputError, match="no times"):
        indexsearch.detect(
            detector, NEW.drop(columns="time"), output=tmp_path / "o.csv", events=tmp_path / "e.txt"
        )
    assert not list(tmp_path.iterdir())
    for names in (["夜一", "夜二", "ночь"], ["a b", "a,b", "a_b"]):
        table = NEW.assign(recording=NEW["subject"].map(dict(zip(["q0", "q1", "q2"], names, strict=True))))
        indexsearch.detect(detector, table, events=tmp_path / "e.txt")
        assert len(set(mne.read_annotations(tmp_path / "e.txt").description)) == 3


@pytest.mark.filterwarnings("ignore:.*(WARNING|deprecated)")
@pytest.mark.parametrize("booster", ["gbtree", "dart", "gblinear"])
@pytest.mark.filterwarnings("ignore:.*dart. is deprecated")
def test_a_stored_booster_gives_xgboosts_probabilities_however_its_base_is_written(booster):
    import xgboost

    random = np.random.default_rng(0)
    rows = random.normal(size=(500, 3)).round(1)
    sides = (rows.sum(axis=1) + random.normal(size=500) > 1.5).astype(int)
    fitted = xgboost.XGBClassifier(
        booster=booster, n_estimators=20, **{"rate_drop": 0.3} if booster == "dart" else {}
    ).fit(rows, sides)
    stored = _stored_classifier(fitted, rows, sides, np.ones(500))
    base = stored.booster["learner"]["learner_model_param"]["base_score"].strip("[]")
    for spelling in (base, f"[{base}]"):
        stored.booster["learner"]["learner_model_param"]["base_score"] = spelling
        assert stored(rows + 0.1) == pytest.approx(fitted.predict_proba(rows + 0.1)[:, 1], abs=1e-5)
    with pytest.raises(InputError, match="cannot be stored"):
        _stored_classifier(
            xgboost.XGBClassifier(objective="binary:hinge", base_score=0.5, n_estimators=2).fit(rows, sides),
            rows,
            sides,
            None,
        )


@pytest.mark.filterwarnings("always::indexsearch.IndexSearchWarning")
def test_a_formula_that_misses_deep_sleep_is_warned_of_everywhere(command):
    nights_table(gap=2).to_csv("nights.csv", index=False)
    limits = ["--problem", "detect", "--hold", "none", "--features", "theta,alpha", "--generations", 2]
    printed = [
        command("search", "nights.csv", "-o", "run", *limits).err,
        command("detector", "run", "-o", "d.json").err,
    ]
    with open("run/report.html") as page:
        printed += [page.read(), command("evaluate", "run", "--classifiers", "none", "--no-references").out]
    assert all(re.search(r"flags only \d+% of N2 and \d+% of N3", each) for each in printed)


@pytest.mark.filterwarnings("ignore:It flags only")
def test_every_method_is_scored_at_the_budget(tmp_path):
    table = nights_table(10, 400, gap=0.5, levels=0)
    indexsearch.discover(table, problem="detect", false_alarms=4, output=tmp_path / "run", **QUICK_SEARCH)
    found = indexsearch.evaluate(tmp_path / "run", classifiers="logistic")
    assert found.summary["false_alarms_per_hour"].between(2.5, 6).all()
    own = found.person_alarms.query("classifier == 'none' and margin == 0")
    assert len(own) == 10
    assert own["sensitivity"].mean() == pytest.approx(found.summary["alarm_sensitivity"][0])
    assert found.alarms.query("method == 'discovered' and classifier == 'none'")[
        "delay"
    ].is_monotonic_increasing
    assert indexsearch.fit_detector(tmp_path / "run", folds=2).operating_point.false_alarms_per_hour <= 4
    run = indexsearch.Run.open(tmp_path / "run")
    assert (
        _budget_weights(run.cohort, run.problem.search)[run.cohort.sides == 0].sum()
        > 1.5 * class_weights(run.cohort)[run.cohort.sides == 0].sum()
    )
    with pytest.raises(InputError, match="give `problem='detect'`"):
        indexsearch.discover(table, false_alarms=4)


def test_the_delay_of_a_known_night():
    states = [*"WW", *["N1"] * 4, *"WW", "N1", *"WW", "N1", *["N2"] * 3, "W", *["N1"] * 3]
    table = pd.DataFrame(
        {
            "subject": "s",
            "time": 30 * np.arange(19),
            "state": states,
            "x": np.random.default_rng(0).random(19),
        }
    )
    levels = np.array([0, 0, 0, 1, 2, 0, 9, 9, 9, 0, 0, 1, 0, 0, 2, 0, 0, 0, 1.0])
    delays = Delays(indexsearch.load_cohort(table, problem="detect")).of(levels, np.array([0.5, 1.5, 2.5]))
    assert delays.ravel().tolist() == [60, 120, np.inf]


def test_a_saved_detector_is_scored_as_it_stands(detector, command):
    replace(detector, threshold=0.8).save("d.json")
    NEW.to_csv("new.csv", index=False)
    assert "as it stands" in command("evaluate", "d.json", "--test", "new.csv").out
    found, epochs = indexsearch.Evaluation.load("d-evaluation"), indexsearch.detect("d.json", NEW)
    shares = (epochs["probability"] > 0.8).groupby([epochs["state"], epochs["subject"]]).mean()
    assert found.score() == pytest.approx((1 - shares["W"].mean() + shares["N1"].mean()) / 2)
    with open("d-evaluation/report.html") as page:
        assert "The detector, as it stands" in page.read()
    assert "--overwrite" in command("evaluate", "d.json", "--test", "new.csv", status=2).err
    assert "with --test" in command("evaluate", "d.json", status=2).err
    assert "drop --tune" in command("evaluate", "d.json", "--test", "new.csv", "--tune", 3, status=2).err
