import datetime

import edfio
import mne
import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom
from sklearn.metrics import roc_auc_score

import indexsearch
from indexsearch import Evaluation, Index, IndexSearchWarning, InputError, Run
from indexsearch.cohort.copies import copies_in
from indexsearch.cohort.facts import links_with_group
from tests.builders import (
    COLUMNS,
    FORMULA,
    QUICK_SEARCH,
    cohort_of,
    feature_table,
    graded_table,
    groups_table,
    nights_table,
    row_of,
)

pytestmark = pytest.mark.filterwarnings("ignore::indexsearch.IndexSearchWarning")
GROUPS = {"problem": "groups", "states": "control,patient"}
ALONE = {"classifiers": "none", "jobs": 1}
SMOOTHED = f"smooth({FORMULA}, 8)"


def checks_of(source, formula=FORMULA, **settings):
    return indexsearch.evaluate(source, formulas={"given": formula}, **ALONE, **settings).checks.set_index(
        "check"
    )


def blocks_table(people=6, steps=()):
    """Conditions in short blocks, with pauses between some."""
    table, random = feature_table(people, 60, steps=dict(steps)), np.random.default_rng(1)
    return table.assign(state=np.repeat(random.choice(["W", "N1", "pause"], len(table) // 6), 6))


@pytest.mark.parametrize("formula", [SMOOTHED, f"limit({FORMULA}, 0.2)"])
@pytest.mark.parametrize(
    ("table", "settings"),
    [
        (nights_table(), {"window": 150}),
        (nights_table(), {"problem": "detect"}),
        (blocks_table(), {"problem": "trials"}),
        (groups_table(), GROUPS),
        (graded_table(), {"problem": "graded", "target": "perclos"}),
    ],
    ids=["step", "detect", "trials", "groups", "graded"],
)
def test_the_values_that_are_scored_are_those_of_apply_without_labels(table, settings, formula):
    table = table[table["time"] != 60].sample(frac=1, random_state=0)
    cohort = indexsearch.load_cohort(table, smoother=formula.partition("(")[0], **settings)
    applied = indexsearch.apply(formula, table.drop(columns=["state", "perclos"], errors="ignore"))
    expected = cohort.epochs[["subject", "time"]].merge(applied, how="left")["index"]
    np.testing.assert_allclose(cohort.values(Index(formula)), expected)


def test_a_smoothed_formula_scores_in_trials_what_apply_gives():
    table = blocks_table()
    table["theta@F3"] *= np.where(table["state"] == "N1", 2, 1)
    applied = indexsearch.apply(SMOOTHED, table).query("state != 'pause'")
    aucs = [roc_auc_score(own["state"] == "N1", own["index"]) for _, own in applied.groupby("subject")]
    found = indexsearch.evaluate(table, formulas=SMOOTHED, problem="trials", references=False, **ALONE)
    assert found.auc() == pytest.approx(np.mean(aucs))


def test_a_search_of_trials_smooths_in_order_of_time():
    table = blocks_table().query("state != 'pause'")
    table = table.assign(time=10.0 * table.groupby("subject").cumcount())
    table["theta@F3"] *= np.where(table["state"] == "N1", 2, 1)
    settings = QUICK_SEARCH | {"problem": "trials", "form": "product", "ridge": 0}
    by_hand = table.assign(
        **{name: indexsearch.apply(f"smooth({name}, 8)", table)["index"].to_numpy() for name in COLUMNS}
    )
    ours, theirs = (
        indexsearch.discover(table, smoother="smooth", span=8, **settings),
        indexsearch.discover(by_hand, **settings),
    )
    assert ours.table["separation"].max() == pytest.approx(theirs.table["separation"].max(), abs=1e-4)


def with_copy(table, name="twin", of="p1"):
    return pd.concat([table, table[table["subject"] == of].assign(subject=name)], ignore_index=True)


def test_copied_rows_are_named_and_count_as_one_person(tmp_path):
    with pytest.warns(IndexSearchWarning, match="under two names: p1 and twin"):
        indexsearch.discover(with_copy(feature_table()), output=tmp_path, **QUICK_SEARCH)
    found = indexsearch.evaluate(tmp_path, references=False, **ALONE)
    assert sorted(found.subjects["subject"].unique()) == [f"p{number}" for number in range(6)]
    assert found.checks.set_index("check").at["Same data twice", "result"] == "failed"
    assert str(found).count("p1 and twin") == 1
    pd.testing.assert_frame_equal(Evaluation.load(tmp_path / "evaluation/procedure").checks, found.checks)


def test_copies_are_found_across_labs_and_in_a_test():
    first, second = feature_table(), feature_table(seed=1, name="q")
    second = pd.concat([second, first[first["subject"] == "p2"].assign(subject="twin")])
    assert indexsearch.load_cohort({"a": first, "b": second}).copies == (("p2", "twin"),)
    with pytest.warns(IndexSearchWarning, match=r"twin \(the data of p2\)"):
        found = indexsearch.evaluate(first, test=second, formulas=FORMULA, references=False, **ALONE)
    assert "twin" not in set(found.subjects["subject"])
    assert found.checks["result"][0] == "failed"


def test_one_row_a_person_is_enough_and_a_copy_in_the_other_group_is_refused():
    table = with_copy(groups_table().drop_duplicates("subject").drop(columns="time"))
    assert indexsearch.load_cohort(table, **GROUPS).copies == (("p1", "twin"),)
    table.loc[table["subject"] == "twin", "state"] = "control"
    with pytest.raises(InputError, match="two outcomes: p1 and twin"):
        indexsearch.load_cohort(table, **GROUPS)


@pytest.mark.parametrize(("columns", "digits"), [(1, 0), (1, 2), (2, 1), (4, 0)])
def test_rounded_values_and_blank_rows_are_no_copies(columns, digits):
    for seed in range(5):
        table = feature_table(20, columns=COLUMNS[:columns], seed=seed).round(digits)
        table.loc[table["time"] < 40, list(COLUMNS[:columns])] = 0.0
        assert cohort_of(table).copies == ()
        assert copies_in(cohort_of(table)) == {}


def raw_of(signal):
    raw = mne.io.RawArray(signal * 1e-5, mne.create_info(["F3", "O1"], 64, "eeg"), verbose="error")
    return raw.set_annotations(mne.Annotations([0, 60], [60, 60], ["W", "N1"]))


def test_a_recording_that_was_cut_at_another_sample_is_found():
    signals = np.random.default_rng(0).normal(size=(4, 2, 64 * 200))
    people = {f"p{number}": raw_of(each[:, : 64 * 120]) for number, each in enumerate(signals)}
    people["twin"] = raw_of(signals[2][:, 4001 : 4001 + 64 * 120])
    assert indexsearch.load_cohort(people, features="theta,alpha").copies == (("p2", "twin"),)


@pytest.mark.parametrize("design", ["step", "detect", "trials"])
def test_drift_fails_the_check_of_time_and_a_step_passes(design):
    drifting = indexsearch.evaluate(
        feature_table(10, steps={}, drift=0.05), formulas=FORMULA, problem=design, **ALONE
    )
    assert drifting.checks.set_index("check").at["Time alone", "result"] == "failed"
    assert design == "step" or (drifting.score("time_alone") > 0.95 and "against time_alone" in str(drifting))
    stepping = feature_table(10)
    # The recordings start later and later, so that people change state at different times.
    stepping = stepping[stepping.groupby("subject").cumcount() >= pd.factorize(stepping["subject"])[0]]
    assert checks_of(stepping, problem=design).at["Time alone", "result"] == "passed"


def test_drift_in_recordings_of_different_lengths_does_not_beat_the_swap():
    p_values = []
    for seed in range(6):
        table = graded_table(14, 160, slope=0, seed=seed)
        table = table[table["time"] < 200 + 100 * table["subject"].str[1:].astype(int)].copy()
        table["theta@F3"] *= np.exp(table["time"] / 1000)
        table["perclos"] += table["time"] / 2000
        found = indexsearch.evaluate(
            table, formulas=FORMULA, problem="graded", target="perclos", references=False, **ALONE
        )
        p_values.append(found.controls["p_value"].item())
        assert found.score() > 0.1
    assert sum(each <= 0.05 for each in p_values) <= 1


def test_facts_that_have_nothing_to_do_with_the_group_are_named_at_the_stated_rate():
    random, sides, trials = np.random.default_rng(0), pd.Series(np.arange(30) % 2), 60

    def is_named():
        facts = {
            "age": random.normal(size=30),
            "score": random.integers(5, size=30),
            "day": random.choice(list("abcdefgh"), 30),
        }
        return any(link.matters for link in links_with_group(pd.DataFrame(facts), sides, "ab"))

    assert sum(is_named() for _ in range(trials)) <= binom.ppf(0.99, trials, 0.05)


def test_a_number_in_the_middle_of_its_range_and_a_run_of_dates_are_both_found():
    sides = pd.Series(np.arange(40) % 2)
    dates = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(40) + 100 * sides, "D")
    facts = pd.DataFrame(
        {"day": np.where(sides, 27, np.tile([23, 23, 31, 31], 10)), "date": dates.astype(str)}
    )
    assert [link.matters for link in links_with_group(facts, sides, "ab")] == [True, True]


def aged(effect, apart, people=60):
    table = groups_table(people, gap=effect)
    ages = np.random.default_rng(5).normal(size=people) + apart * (np.arange(people) % 2)
    table["age"] = 50 + 10 * np.repeat(ages, 8)
    return table.assign(**{"theta@F3": table["theta@F3"] * np.exp(table["age"] / 20)})


def test_an_index_of_age_is_at_chance_beyond_age_and_a_true_one_is_not(tmp_path):
    with pytest.warns(IndexSearchWarning, match=r"goes together with age \(its median is"):
        indexsearch.discover(aged(0, 1.6), output=tmp_path, **GROUPS, **QUICK_SEARCH)
    assert "age" in Run.open(tmp_path).cohort.facts
    found = indexsearch.evaluate(tmp_path, adjust="Age", references=False, **ALONE)
    assert found.auc() > 0.7
    assert found.auc("discovered (adjusted)") < 0.62
    assert found.auc("covariates_alone") > 0.8
    assert checks_of(aged(0.6, 0), adjust="age", **GROUPS).at["Beyond age", "result"] == "passed"
    assert (
        "cannot be told from the group"
        in checks_of(aged(0, 6), adjust="age", **GROUPS).at["Beyond age", "detail"]
    )


def test_covariates_are_fitted_without_the_people_who_are_scored():
    training, test = (
        aged(0.6, 1),
        groups_table(12, seed=3).assign(subject=lambda own: "new" + own["subject"], age=50.0),
    )
    found = indexsearch.evaluate(
        training, test=test, formulas={"given": FORMULA}, adjust="age", **GROUPS, **ALONE
    )
    assert found.auc("given (adjusted)") == found.auc("given")
    with pytest.raises(InputError, match="has a value of age"):
        indexsearch.evaluate(
            training, test=test.drop(columns="age"), formulas=FORMULA, adjust="age", **GROUPS
        )


def test_adjust_refuses_an_unknown_fact_and_another_design():
    with pytest.raises(InputError, match=r"Unknown covariate.*age"):
        checks_of(aged(0, 0), adjust="height", **GROUPS)
    with pytest.raises(InputError, match="design groups"):
        checks_of(feature_table(), adjust="age")


def test_a_lab_that_has_only_one_group_is_named():
    table = groups_table().assign(lab=lambda own: own["state"].map({"control": "north", "patient": "south"}))
    assert "goes together with the lab" in indexsearch.load_cohort(table, **GROUPS).notes[-1]


def test_the_day_of_recording_is_named_in_the_real_cohort(real_data):
    settings = {
        "problem": "groups",
        "states": "control,epilepsy",
        "channels": "O1",
        "features": "theta,alpha",
    }
    checks = checks_of(real_data / "epilepsy/manifest.csv", "theta@O1 / alpha@O1", adjust="day", **settings)
    assert "24 of 26 in epilepsy" in checks.at["Other facts about the people", "detail"]
    assert checks.at["Beyond day", "result"] == "not possible"


@pytest.mark.parametrize(("column", "check"), [("higuchi@F3", "Muscle"), ("delta@Fp1", "Eyes")])
def test_a_search_that_leans_on_an_artefact_is_refitted_without_it(column, check, tmp_path):
    table = feature_table(
        10,
        columns=[*COLUMNS, "gamma@F3", "delta@Fp1"],
        steps={"gamma@F3" if check == "Muscle" else column: 0.9},
    )
    table["higuchi@F3"] = table["gamma@F3"] ** 0.1
    table["gamma@F3"] *= np.exp(np.random.default_rng(1).normal(0, 0.4, len(table)))
    assert column in indexsearch.discover(table, output=tmp_path, **QUICK_SEARCH).best.columns
    found = indexsearch.evaluate(tmp_path, **ALONE)
    name = "discovered (without muscle)" if check == "Muscle" else "discovered (without frontal delta)"
    assert not row_of(found.folds, name)["inputs"].str.contains(column).any()
    assert found.auc(name) < 0.6 < 0.85 < found.auc()
    assert found.checks.query("result == 'failed'")["check"].tolist() == [check, "Muscle and eyes"]
    assert f"FAILED        {check}." in str(found)


@pytest.mark.parametrize(("band", "result"), [((36, 60), "failed"), ((4, 8), "passed")])
def test_muscle_is_judged_on_low_passed_signal(band, result):
    random, people = np.random.default_rng(0), {}
    for number in range(7):
        slow, own = (
            mne.filter.filter_data(random.normal(size=(2, 128 * 80)), 128, *each, verbose="error")
            for each in ((1, 20), band)
        )
        signal = slow + own * np.repeat([0.3, 0.6] if result == "failed" else [1, 2.5], 128 * 40)
        raw = mne.io.RawArray(signal * 1e-5, mne.create_info(["C3", "O1"], 128, "eeg"), verbose="error")
        people[f"p{number}"] = raw.set_annotations(mne.Annotations([0, 40], [40, 40], ["W", "N1"]))
    check = checks_of(people, "higuchi@C3", features="higuchi", window=40).loc["Muscle"]
    assert (check["result"], check["detail"][:20]) == (result, "On signal low-passed")


def test_the_date_in_the_header_of_a_recording_is_a_fact(tmp_path):
    rows = []
    for number, samples in enumerate(np.random.default_rng(0).normal(0, 20, (12, 64 * 20))):
        signal = edfio.EdfSignal(samples, 64, label="O1", physical_dimension="uV", physical_range=(-500, 500))
        began = edfio.Recording(startdate=datetime.date(1999 + 5 * (number % 2), 3, 1 + number))
        edfio.Edf([signal], recording=began).write(tmp_path / f"{number}.edf")
        rows.append((f"p{number}", tmp_path / f"{number}.edf", ["control", "patient"][number % 2]))
    manifest = pd.DataFrame(rows, columns=["subject", "file", "state"]).astype(str)
    (note,) = indexsearch.load_cohort(manifest, features="theta,alpha", **GROUPS).notes
    assert "date of the recording (its median is 1999-03-07 in control and 2004-03-08 in patient)" in note


@pytest.mark.parametrize("coding", [{"control": "HC", "patient": "AD"}, {"control": 0, "patient": 1}])
def test_the_column_that_gives_the_group_is_no_confound(coding):
    table = groups_table()
    table["diagnosis"] = table.pop("state").map(coding)
    states = ",".join(map(str, coding.values()))
    assert indexsearch.load_cohort(table, problem="groups", states=states, target="diagnosis").notes == ()
