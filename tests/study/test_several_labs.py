"""Simulated labs that differ in size, gain, sites and epoch length."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import indexsearch
from indexsearch import Evaluation, IndexSearchWarning, InputError, Run, evaluate, load_cohort
from indexsearch.cohort.weights import class_weights
from indexsearch.io.labs import lab_names
from indexsearch.metrics.statistics import Sample
from indexsearch.simulate import simulate_cohort
from tests.builders import (
    FORMULA,
    INDEX_ONLY,
    feature_table,
    graded_table,
    groups_table,
    nights_table,
)

pytestmark = pytest.mark.filterwarnings("ignore:The labs .* share", "ignore:.*almost perfectly")
NORTH = nights_table(people=8, gap=2, name="n")
SOUTH = nights_table(people=4, gap=1, seed=1, name="s").drop(columns="beta@O1")
SOUTH = SOUTH.assign(time=SOUTH["time"] / 6, **{name: 1000 * SOUTH[name] for name in SOUTH.filter(like="@")})
LABS = {"north": NORTH, "south": SOUTH}


def test_the_commands_take_several_inputs(command, tmp_path):
    NORTH.to_csv("north.csv", index=False)
    SOUTH.rename(columns=lambda name: name.replace("F3", "Fz")).to_parquet("south.parquet")
    given = ["north.csv", "south.parquet", "--problem", "detect", "--rename", "Fz=F3"]
    inspected = json.loads(command("inspect", *given, "--json").out)
    assert inspected["shared"] == ["theta@F3", "alpha@O1", "delta@F3"]
    assert [(each["lab"], each["epoch"], each["left_out"]) for each in inspected["labs"]] == [
        ("north", 30, ["beta@O1"]),
        ("south", 5, []),
    ]
    assert "2 labs share 3 features" in command("inspect", *given).out
    searched = command("search", *given, "--max-terms", 2, "-o", "run")
    assert "beta@O1 of north" in Run.open("run").cohort.notes[0]
    assert "Chosen (*): over_level(" in searched.out
    assert "lab by lab" in command("evaluate", "run", "--split", "lab", "--classifiers", "none").out
    found = Evaluation.load("run/evaluation/procedure")
    assert found.subjects.groupby("lab")["fold"].unique().map(list).to_dict() == {"north": [0], "south": [1]}
    assert found.labs.query("method == 'discovered'")["balanced_accuracy"].min() > 0.75
    assert "south (n = 4)" in (tmp_path / "run/report.html").read_text(encoding="utf-8")
    assert "south (n = 4)" in command("evaluate", *given, "--formula", FORMULA, "--classifiers", "none").out
    assert (
        "over_level"
        not in command("search", *given, "--max-terms", 1, "--normalise", "none", "-o", "raw").out
    )


def test_a_lab_column_is_the_same_as_several_inputs_but_not_for_an_older_problem():
    table = pd.concat([each.assign(Lab=lab) for lab, each in LABS.items()])
    one, several = (load_cohort(each, problem="detect") for each in (table, LABS))
    pd.testing.assert_frame_equal(one.epochs, several.epochs)
    pd.testing.assert_frame_equal(one.features, several.features)
    older = indexsearch.Problem.from_dict({"format_version": 2, "study": {"design": "detect"}})
    with pytest.warns(IndexSearchWarning, match="Left out: Lab"):
        assert "lab" not in load_cohort(table, problem=older).epochs


def test_labs_weigh_equally_and_people_equally_within_a_lab():
    cohort = load_cohort(LABS, problem="detect")
    weights = pd.Series(class_weights(cohort)).groupby(cohort.epochs["subject"]).sum()
    np.testing.assert_allclose(weights, [1 / 16] * 8 + [1 / 8] * 4)


@pytest.mark.parametrize(
    ("make", "settings"),
    [
        (feature_table, {}),
        (feature_table, {"problem": "trials"}),
        (nights_table, {"problem": "detect"}),
        (graded_table, {"problem": "graded", "target": "perclos"}),
        (groups_table, {"problem": "groups", "states": "control,patient"}),
    ],
)
def test_every_design_gives_figures_for_each_lab_and_ignores_a_labs_size(make, settings, tmp_path):
    first, second = (make(people=8, seed=seed) for seed in (0, 1))
    # Exact copies would count once.
    scaled = second.assign(**second.filter(like="@") * 1.001)
    copies = pd.concat(
        [each.assign(subject=tag + each["subject"]) for tag, each in (("a", second), ("b", scaled))]
    )
    plain = settings | {"ridge": 0, "max_terms": 1, "inner_folds": 0, "smoother": "none", "scale_free": False}
    with pytest.warns(IndexSearchWarning, match="taken to be different people"):
        front = indexsearch.discover([first, second], output=tmp_path, **plain)
    assert len(Run.open(tmp_path).cohort.people) == 16
    doubled = indexsearch.discover([first, copies], **plain)
    assert doubled.table["separation"].max() == pytest.approx(front.table["separation"].max(), abs=0.005)
    found = evaluate([first, copies], formulas=FORMULA, folds=2, references=False, **settings | INDEX_ONLY)
    assert found.labs["people"].tolist() == [8, 16]
    figure = next(name for name in ("spearman", "flagged_W", "auc") if name in found.summary)
    assert found.summary[figure][0] == pytest.approx(
        found.labs[figure].mean(), abs=0.03 * ("states" in settings) + 1e-9
    )


def test_each_lab_is_measured_at_its_own_epoch_length():
    slow = NORTH.assign(
        subject="x" + NORTH["subject"], time=2 * NORTH["time"], **NORTH.filter(like="@") * 1.001
    )
    found = evaluate(
        {"a": NORTH, "b": slow},
        formulas=FORMULA,
        problem="detect",
        split="lab",
        references=False,
        **INDEX_ONLY,
    )
    by_lab = found.subjects.groupby("lab")["false_alarms_per_hour"].mean()
    np.testing.assert_allclose(by_lab, found.labs["false_alarms_per_hour"])
    assert by_lab["b"] == pytest.approx(60 * found.labs["flagged_W"][1])


def test_the_interval_of_a_mean_over_labs_covers_the_truth():
    random, labs = np.random.default_rng(0), pd.Series(["a"] * 24 + ["b"] * 8)
    samples = [
        Sample(pd.Series(random.normal(np.where(labs == "a", 0.3, -0.3))), null=0, labs=labs)
        for _ in range(400)
    ]
    assert (
        stats.binomtest(sum(each.p_value() <= 0.05 for each in samples), 400, 0.05, "greater").pvalue > 0.05
    )
    assert 0.92 < np.mean([low < 0 < high for low, high in (each.interval() for each in samples)]) < 0.99


@pytest.mark.filterwarnings("ignore::indexsearch.IndexSearchWarning")
def test_labs_of_recordings_share_one_rate_and_keep_their_names_in_a_manifest_and_a_table(tmp_path):
    for name, sfreq in (("a", 200), ("b", 128)):
        simulate_cohort(tmp_path / name, people=3, seconds=200, sfreq=sfreq, seed=sfreq)
    given = [tmp_path / "a" / "manifest.csv", tmp_path / "b"]
    indexsearch.inspect(given, labs=True, manifest=tmp_path / "both.csv")
    table = indexsearch.extract(tmp_path / "both.csv", channels="F3,O1", sfreq=128)
    for source in (given, tmp_path / "both.csv", table):
        cohort = load_cohort(source, labs=True, channels="F3,O1")
        assert (cohort.extraction.sfreq, cohort.people[::3]) == (128, ["a/simulated-01", "b/simulated-01"])
    assert len(load_cohort(given, channels="F3").people) == 3


def test_a_test_lab_may_use_the_training_names_if_both_labs_are_named():
    training, test = feature_table().assign(lab="a"), feature_table(seed=1).assign(lab="b")
    assert evaluate(training, test=test, formulas=FORMULA, **INDEX_ONLY).summary["people"][0] == 6
    with pytest.raises(InputError, match="is new"):
        evaluate(training, test=test.assign(lab="a"), formulas=FORMULA)


def test_labs_are_named_after_what_tells_them_apart():
    assert lab_names(["x/hmc.csv", "y/manifest.csv", NORTH]) == ["hmc", "y", "lab3"]
    assert lab_names(["x/nights.csv", "y/nights.csv"]) == ["x", "y"]
    assert lab_names(["x/n.csv", "x/n.parquet"]) == ["x/n.csv", "x/n.parquet"]


@pytest.mark.parametrize(
    ("source", "settings", "message"),
    [
        (NORTH, {"split": "lab"}, "needs two labs"),
        (NORTH.assign(lab=[""] + ["a"] * (len(NORTH) - 1)), {}, "the lab is empty"),
        (
            [NORTH, SOUTH.rename(columns=lambda name: name.replace("@", "@x"))],
            {},
            "share no feature.*`rename`",
        ),
        ([NORTH.assign(lab="a"), SOUTH.assign(lab="a")], {}, "Two inputs hold the lab a"),
    ],
)
def test_labs_that_cannot_be_used_are_refused(source, settings, message):
    with pytest.raises(InputError, match=message):
        evaluate(source, formulas=FORMULA, problem="detect", **settings)
