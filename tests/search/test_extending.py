"""The public problem, other algorithms and further objectives, on simulated tables."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from pymoo.algorithms.moo.ctaea import CTAEA
from pymoo.algorithms.moo.moead import MOEAD
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.rvea import RVEA
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.optimize import minimize
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting
from pymoo.util.ref_dirs import get_reference_directions
from sklearn.base import clone

import indexsearch
from indexsearch import (
    Index,
    IndexProblem,
    IndexSearch,
    IndexTransformer,
    InputError,
    Objective,
    ObjectiveError,
    Run,
    discover,
)
from indexsearch.search.front import one_of_many
from indexsearch.search.validation import steady_size
from indexsearch.support.parallel import Workers
from tests.builders import (
    FORMULA,
    INDEX_ONLY,
    QUICK_SEARCH,
    feature_table,
    graded_table,
    groups_table,
    nights_table,
    warns,
)

TABLE = feature_table()
QUICK = QUICK_SEARCH | {"evaluations": 60}
FIFTEEN = [
    f"{band}@{site}" for site in ("F3", "C4", "O1") for band in ("delta", "theta", "alpha", "beta", "gamma")
]


def spread(values, cohort):
    return np.nanstd(np.log(values))


@pytest.mark.parametrize(
    ("table", "settings"),
    [
        (TABLE, {"smoother": "limit", "max_channels": 1}),
        (TABLE, {"problem": "trials", "objectives": ["channels", "separation", (spread, "min")]}),
        (nights_table(), {"problem": "detect", "normalise": "recording"}),
        (groups_table(), {"problem": "groups", "states": "control,patient"}),
        (graded_table(), {"problem": "graded", "target": "perclos"}),
    ],
)
def test_pymoo_returns_the_genomes_that_it_scored(table, settings):
    problem = IndexProblem(table, max_terms=3, **settings)
    result = minimize(problem, SMSEMOA(pop_size=16, **problem.operators()), ("n_gen", 6), seed=0)
    np.testing.assert_array_equal(problem.evaluate(result.X), result.F)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(problem)).evaluate(result.X), result.F)
    assert (problem.xl <= result.X).all() and (problem.xu >= result.X).all()  # noqa: PT018
    assert -result.F[:, problem.objective_names.index("separation")].max() > 0.5
    for genome in result.X:
        np.testing.assert_array_equal(problem.encode(problem.decode(genome)), genome)


def test_the_problem_scores_a_formula_as_the_front_does_and_its_inverse_as_falling():
    problem, front = IndexProblem(indexsearch.load_cohort(TABLE), max_terms=2), discover(TABLE, **QUICK)
    found = problem.evaluate(np.array([problem.encode(index) for index in front]))
    np.testing.assert_allclose(found * [-1, 1, 1], front.table[problem.objective_names])
    rising, falling = (problem.evaluate(problem.encode(each))[0] for each in (FORMULA, "alpha@O1 / theta@F3"))
    assert rising + falling == pytest.approx(-1)


def test_stock_operators_and_any_numbers_are_safe():
    problem = IndexProblem(TABLE, max_terms=3)
    assert np.isfinite(problem.evaluate(np.random.default_rng(0).normal(0, 50, (500, problem.n_var)))).all()
    result = minimize(problem, NSGA2(pop_size=30), ("n_gen", 15), seed=0)
    assert "theta@F3" in problem.decode(result.X[result.F[:, 0].argmin()]).columns
    with pytest.raises(InputError, match="finite numbers"):
        problem.decode([1, 2])


@pytest.mark.parametrize("algorithm", ["nsga3", "sms-emoa", SMSEMOA])
def test_other_algorithms_find_the_planted_ratio_and_call_back(algorithm):
    seen = []
    front = discover(
        TABLE,
        algorithm=algorithm,
        callback=lambda each: seen.append((type(each).__name__, len(each.pop))),
        **QUICK,
    )
    assert set(front.best.columns) == {"theta@F3", "alpha@O1"}
    assert [name for name, _ in seen] == ["NSGA3" if algorithm == "nsga3" else "SMSEMOA"] * 2


@pytest.mark.parametrize("seed", range(3))
def test_an_objective_of_ones_own_recovers_a_planted_product_among_correlated_columns(seed):
    random, table = np.random.default_rng(seed), feature_table(columns=FIFTEEN)
    table[FIFTEEN] *= np.exp(random.normal(0, 0.5, (len(table), 3)).repeat(5, axis=1))
    powers = dict(zip(random.choice(FIFTEEN, 5, replace=False), [3, -3, 2, -1, 1], strict=True))
    planted = Index(" * ".join(f"{name}^{power}" for name, power in powers.items()))

    def closeness(values, cohort):
        return -np.sqrt(np.mean(np.log(values / cohort.values(planted)) ** 2))

    front = discover(table, objective=closeness, inner_folds=0, evaluations=1500, generations=5)
    assert front.best.terms == 5
    np.testing.assert_allclose(front.best.compute(table), planted.compute(table))


def test_the_front_of_any_objectives_is_that_of_trying_every_formula():
    objectives = [Objective("spread", spread, "min"), "separation", "channels"]
    small = {
        "objectives": objectives,
        "max_terms": 2,
        "max_coefficient": 2,
        "form": "product",
        "inner_folds": 0,
    }
    problem = IndexProblem(TABLE, **{name: small[name] for name in small.keys() - {"inner_folds"}})
    pairs = itertools.product(itertools.combinations(range(4), 2), itertools.product(range(-2, 3), repeat=2))
    scores = np.unique(
        problem.evaluate(np.array([[0, 2, a, p, b, q] for (a, b), (p, q) in pairs])).round(9), axis=0
    )
    expected = scores[NonDominatedSorting().do(scores, only_non_dominated_front=True)]
    for method in ("nsga2", "exact"):
        found = discover(TABLE, method=method, **small).table[["spread", "separation", "channels"]]
        np.testing.assert_allclose(np.unique((found * [1, -1, 1]).round(9), axis=0), expected)


def test_the_run_the_report_the_evaluation_and_the_estimator_carry_named_objectives(tmp_path):
    objectives = [
        "separation",
        "terms",
        "worst_quarter",
        Objective("<size>", lambda values, cohort, index: len(index.formula), "min"),
    ]
    front = discover(TABLE, output=tmp_path, objectives=objectives, **QUICK)
    assert front.table["<size>"].tolist() == front.table["formula"].str.len().tolist()
    pd.testing.assert_frame_equal(Run.open(tmp_path).front.table, front.table)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "maximised worst_quarter, minimised &lt;size&gt;" in page
    with pytest.raises(InputError, match="Pass it again"):
        indexsearch.evaluate(tmp_path)
    assert indexsearch.evaluate(tmp_path, objectives=objectives, folds=2, **INDEX_ONLY).auc() > 0.8
    fitted = clone(IndexSearch(objectives=objectives, settings=QUICK)).fit(TABLE, TABLE["state"])
    assert list(fitted.front_.table) == list(front.table)


@pytest.mark.filterwarnings("ignore:The labs", "ignore:.*almost perfectly")
def test_the_worst_lab_and_the_worst_quarter_prefer_what_holds_in_everybody():
    strong = feature_table(people=9, steps={"theta@F3": 3.0, "alpha@O1": -0.4})
    labs = {
        "a": strong,
        "b": feature_table(people=3, steps={"theta@F3": 0.1, "alpha@O1": -0.4}, seed=1, name="q"),
    }
    for worst in ("worst_lab", "worst_quarter"):
        assert discover(labs, objectives=[worst], max_terms=1, inner_folds=0).best.formula == "1 / alpha@O1"
    assert discover(labs, max_terms=1, inner_folds=0).best.formula == "theta@F3"


def test_cost_is_measured_and_bands_share_theirs(tmp_path):
    table = feature_table(columns=("theta@F3", "alpha@F3", "alpha@O1", "sample_entropy@O1"))
    discover(table, output=tmp_path, objectives="separation,cost", **QUICK)
    costs = Run.open(tmp_path).problem.search.feature_costs
    assert costs["theta"] == costs["alpha"] > 0
    problem = IndexProblem(
        table, objectives="separation,cost", feature_costs="theta=2,alpha=2,sample_entropy=50"
    )
    formulas = ["theta@F3 / alpha@F3", FORMULA, "sample_entropy@O1 / alpha@O1"]
    assert [problem.evaluate(problem.encode(each))[1] for each in formulas] == [2, 4, 52]
    with pytest.raises(InputError, match="`feature_costs"):
        discover(feature_table(columns=("a@F3", "b@F3")), objectives="separation,cost")


def test_a_failing_objective_keeps_the_front_so_far_and_the_search_can_be_resumed(tmp_path):
    calls, limit = itertools.count(), [20]

    def fragile(values, cohort):
        return spread(values, cohort) if next(calls) < limit[0] else 1 // 0

    with pytest.raises(ObjectiveError, match="fragile raised ZeroDivisionError") as caught:
        discover(TABLE, output=tmp_path, objectives=["separation", fragile], **QUICK)
    assert len(caught.value.front) == len(Run.open(tmp_path).front) > 0
    assert not Run.open(tmp_path).front.complete
    limit[0] = np.inf
    with pytest.raises(InputError, match="Cannot resume"):
        discover(TABLE, output=tmp_path, resume=True, objectives=["separation", (fragile, "min")], **QUICK)
    resumed = discover(TABLE, output=tmp_path, resume=True, objectives=["separation", fragile], **QUICK)
    pd.testing.assert_frame_equal(
        resumed.table, discover(TABLE, objectives=["separation", fragile], **QUICK).table
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"objective": lambda values, cohort: values}, "one number for a formula; got shape"),
        ({"objective": lambda values, cohort: None}, "got None"),
        ({"objectives": ["terms", "channels"]}, "one that rewards"),
        ({"objectives": "separation,chanels"}, "No function is given for the objective chanels"),
        ({"objectives": [("terms", spread)]}, "already has a column"),
        ({"objectives": [("own", spread, "up")]}, "'max' or 'min'"),
        ({"objectives": ["worst_lab"]}, "needs several labs"),
        ({"algorithm": NSGA2()}, "not an instance"),
    ],
)
def test_bad_objectives_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        discover(TABLE, **QUICK | settings)


def test_repeats_count_features_with_their_signs_and_noise_is_called_one_of_many(command):
    printed = command(
        "search", "table.csv", "-o", "run", "--repeats", 6, "--max-terms", 2, "--generations", 2
    ).out
    front = Run.open("run").front
    shares = front.stability.set_index("name")[["share", "rising", "falling"]]
    assert shares.loc[["theta", "O1"]].to_numpy().tolist() == [[1, 1, 0], [1, 0, 1]]
    assert "6 searches of resampled people" in printed
    assert one_of_many(front) is None
    noise = discover(feature_table(columns=FIFTEEN, steps={}, seed=3), repeats=6, **QUICK | {"max_terms": 5})
    assert "one of many" in one_of_many(noise)


def test_the_steady_size_follows_training_gains_unless_a_shorter_one_is_shown_to_do():
    noise = np.random.default_rng(0).normal(0, 0.05, (4, 20))

    def size(means, scale):
        folds = [
            [
                {"held_out": mean + scale * (each - each.mean())}
                for mean, each in zip(means, noise, strict=True)
            ]
        ]
        return steady_size(folds, [0.6, 0.7, 0.72, 0.721], 0.002)

    assert size([0.6, 0.705, 0.70, 0.72], 1) == 3
    assert size([0.6, 0.705, 0.70, 0.72], 0.01) == 2


def test_runs_are_compared_with_a_paired_test_only_on_the_same_folds(command, tmp_path):
    for name, terms, seed in (("one", 1, 0), ("two", 2, 0), ("other", 2, 1)):
        discover("table.csv", output=name, **QUICK | {"max_terms": terms, "seed": seed})
        indexsearch.evaluate(name, folds=3, references=False, **INDEX_ONLY)
    discover("table.csv", output="<new>", **QUICK)
    found = indexsearch.compare(["two", "one", "other", "<new>"], output="out")
    assert found.settings["setting"].tolist() == [
        "max_terms",
        "seed",
        "folds",
        "classifiers",
        "references",
        "sham",
    ]
    test, held = found.tests.iloc[0], found.runs["held_out"]
    assert test["difference"] == pytest.approx(held[0] - held[1])
    assert test["low"] < test["difference"] < test["high"]
    assert found.tests["p_value"].count() == 1
    assert "the folds differ" in found.tests["note"][1]
    assert "&lt;new&gt;" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "Paired tests" in command("compare", "one", "two").out
    assert "--overwrite" in command("compare", "one", "two", "-o", "out", status=2).err
    assert "holds a run" in command("compare", "one", "two", "-o", "one", "--overwrite", status=2).err


def test_typed_bands_are_added_to_the_features():
    signal, given = (
        np.random.default_rng(0).normal(size=(1, 4000)),
        {"sfreq": 200, "unit": "uV", "ch_names": ["C3"]},
    )
    typed = indexsearch.extract(signal, bands="mu=8-13.5,theta=4-7", **given)
    stored = indexsearch.extract(
        signal, bands={"mu": (8, 13.5), "theta": (4, 7)}, features="bands,mu", **given
    )
    pd.testing.assert_frame_equal(typed, stored)
    with pytest.raises(InputError, match="mu=8-13"):
        indexsearch.load_problem(bands="mu=8")


def test_a_bands_name_covers_its_forms():
    table = feature_table(columns=("rel_gamma@F3", "wp_gamma@F3", "alpha1@F3", "alpha@O1", "theta@F3"))
    assert set(discover(table, forbid="gamma,alpha", **QUICK).left_out) == {
        "rel_gamma@F3",
        "wp_gamma@F3",
        "alpha@O1",
    }


def test_a_transformer_needs_no_state_and_jobs_count_as_in_scikit_learn():
    fitted = IndexTransformer(FORMULA).fit(TABLE)
    np.testing.assert_array_equal(fitted.transform(TABLE.drop(columns="state")), fitted.transform(TABLE))
    assert [Workers(jobs).threads for jobs in (-2, -999)] == [max(1, Workers(-1).threads - 1), 1]


def test_encoding_warns_of_whatever_it_changes():
    problem = IndexProblem(TABLE, max_terms=3)
    assert problem.decode(problem.encode("theta@F3^2 / alpha@O1")).columns == ("theta@F3", "alpha@O1")
    for other in ("theta@F3^1.4 / alpha@O1", "smooth(theta@F3 / alpha@O1, 4)"):
        with warns("formula_rounded"):
            problem.encode(other)


@pytest.mark.filterwarnings("ignore:.*inplace")
def test_the_front_does_not_depend_on_an_objectives_unit_or_on_what_it_does_to_the_cohort():
    def error(unit, meddles):
        def function(values, cohort):
            found = unit * np.mean((values > np.median(values)) != cohort.sides)
            if meddles:
                cohort.epochs.sort_values("side", inplace=True, ignore_index=True)
                cohort.features.iloc[:, :] = 1.0
            return found

        objectives = [Objective("error", function, "min"), "terms"]
        return (
            indexsearch.discover(TABLE, objectives=objectives, evaluations=40, **QUICK_SEARCH)
            .table["formula"]
            .tolist()
        )

    assert error(1, False) == error(2.0**30, False) == error(1, True)


def test_algorithms_with_reference_directions_work_or_are_refused():
    problem, directions = (
        IndexProblem(TABLE, max_terms=2),
        get_reference_directions("das-dennis", 3, n_partitions=3),
    )
    assert len(minimize(problem, MOEAD(directions, **problem.operators()), ("n_gen", 2), seed=0).X)
    for kind in (RVEA, CTAEA):
        assert indexsearch.discover(TABLE, algorithm=kind, **QUICK_SEARCH).best.terms
    with pytest.raises(InputError, match="one formula at a time"):
        indexsearch.discover(TABLE, algorithm=MOEAD)


def test_a_callback_sees_the_problems_objectives_and_can_stop_the_search():
    seen = []

    def stop_at_two(algorithm):
        np.testing.assert_array_equal(
            algorithm.opt.get("F"), algorithm.problem.evaluate(algorithm.opt.get("X"))
        )
        seen.append(algorithm.n_gen)
        if len(seen) == 2:
            algorithm.termination.terminate()

    stopped = indexsearch.discover(
        TABLE, callback=stop_at_two, **QUICK_SEARCH | {"generations": 9, "patience": 0}
    )
    assert len(seen) == 2
    assert stopped.convergence.equals(indexsearch.discover(TABLE, **QUICK_SEARCH).convergence)
