import numpy as np
import pandas as pd
import pytest

import indexsearch
from indexsearch import Cohort, Front, IndexSearchWarning, InputError, load_problem
from indexsearch.cohort.weights import person_folds
from indexsearch.metrics.ranks import person_auc
from indexsearch.search.procedure import find_front
from indexsearch.search.space.terms import fit_terms
from indexsearch.search.validation import cautious_size, shortest_good_size
from tests.builders import cohort_of, feature_table
from tests.search.references import non_dominated

COLUMNS = [
    f"{band}@{channel}" for band in ("delta", "theta", "alpha", "beta") for channel in ("F3", "C3", "O1")
]
SMALL = {"population": 12, "generations": 4, "local_steps": 100, "inner_folds": 3, "max_terms": 4}


@pytest.fixture(scope="module")
def table():
    return feature_table(9, 30, COLUMNS, {"theta@F3": 0.9, "alpha@O1": -0.9})


@pytest.fixture(scope="module")
def front(table):
    return indexsearch.discover(table, jobs=1, **SMALL)


def search(table, **settings):
    return indexsearch.discover(table, **SMALL | {"inner_folds": 0} | settings)


def test_the_planted_formula_is_chosen_and_recurs_in_every_fold(front):
    assert front.best.formula == "theta@F3 / alpha@O1"
    assert front.recurrence.to_numpy().tolist() == [["alpha@O1", 1.0], ["theta@F3", 1.0]]
    assert front.references.set_index("name")["separation"].max() < front.table["separation"][front.chosen]


def test_the_front_is_non_dominated_rising_and_spelled_once(front, table):
    cohort, points = cohort_of(table), front.table[["separation", "oscillation", "terms"]].to_numpy()
    assert len(non_dominated(points)) == len(front) == front.table["formula"].nunique()
    assert [index.terms for index in front] == front.table["terms"].tolist()
    assert all(person_auc(cohort.values(index), cohort).mean() > 0.5 for index in front)
    assert set(front.alternatives["terms"]) == {1, 2, 3, 4}
    assert set(front.alternatives["formula"]).isdisjoint(front.table["formula"])


def test_cores_units_and_the_order_of_a_table_do_not_change_the_front(front, table):
    assert indexsearch.discover(table, jobs=3, **SMALL).to_dict() == front.to_dict()
    in_volts = table.assign(**{name: table[name] * 1e-12 for name in COLUMNS})
    shuffled = in_volts.sample(frac=1, random_state=0).iloc[:, ::-1]
    pd.testing.assert_frame_equal(indexsearch.discover(shuffled, **SMALL).table, front.table, rtol=1e-5)


def test_validation_auc_comes_from_searches_that_never_saw_the_people(front, table):
    cohort, aucs = cohort_of(table), []
    for held in person_folds(cohort.people, 3, seed=0):
        found, unseen = search(table[~table["subject"].isin(held)]), cohort.only(held)
        aucs += person_auc(unseen.values(found.best), unseen).tolist()
    assert front.validation["validation_auc"].iloc[-1] == pytest.approx(np.mean(aucs))


def test_a_smaller_size_must_be_shown_to_cost_little():
    def folds(*sizes):
        return [[{"held_out": list(aucs)} for aucs in sizes]]

    steady = np.array([0.7, 0.8, 0.9, 0.8])
    assert cautious_size(folds(steady - 0.1, steady - 0.002, steady), 0.005) == 2
    assert cautious_size(folds(steady + np.array([0.1, -0.1, 0.1, -0.1]), steady), 0.005) == 2
    assert cautious_size(folds(steady + 0.05, steady), 0.005) == 1


@pytest.mark.parametrize("method", ["nsga2", "exact"])
def test_every_formula_keeps_to_a_devices_limits(table, method):
    limits = {"max_channels": 2, "require": "c3,beta", "forbid": "alpha@O1,delta", "max_terms": 3}
    found = search(table, method=method, **limits)
    for index in [*found, *map(indexsearch.Index, found.alternatives["formula"])]:
        bands, channels = map(set, zip(*(column.split("@") for column in index.columns), strict=True))
        assert len(channels) <= 2
        assert "C3" in channels
        assert "beta" in bands
        assert "delta" not in bands
        assert "alpha@O1" not in index.columns
    assert "theta@F3" in found.best.columns


@pytest.mark.parametrize("form", ["ratio", "product"])
def test_a_form_and_a_largest_coefficient_are_kept_to(table, form):
    found = search(table, form=form, max_coefficient=1, sum_ridge=1).table
    formulas = found["formula"]
    assert set(found["form"]) == {form}
    assert form == "ratio" or not formulas.str.contains("+", regex=False).any()
    assert not formulas.str.contains(r"\^|\d\*").any()
    assert form == "product" or not formulas.str.contains(r"\*|^1 /").any()


def test_a_starting_formula_is_on_the_front_of_a_search_too_small_to_find_it():
    tiny = {"population": 4, "generations": 1, "local_steps": 0}
    table = feature_table(9, 30, COLUMNS, {"theta@F3": 1.2, "alpha@O1": -0.8, "beta@C3": 0.4})
    best = search(table).best.formula
    assert best not in set(search(table, **tiny).table["formula"])
    assert best in set(search(table, start_from=f"1 / ({best})", **tiny).table["formula"])


def test_the_search_stops_when_its_front_stops_improving(table):
    settings = {"max_terms": 2, "generations": 12}
    assert len(search(table, patience=2, **settings).convergence) < 6
    assert len(search(table, patience=0, **settings).convergence) == 12


def test_a_users_objective_is_what_is_maximised_even_if_it_is_sometimes_nan(table):
    def follows_beta(values, cohort):
        correlation = abs(np.corrcoef(np.log(values), np.log(cohort.features["beta@C3"]))[0, 1])
        return correlation if correlation > 0.05 else np.nan

    found = search(table, objective=follows_beta, max_terms=2, generations=12)
    assert found.best.columns == ("beta@C3",)
    assert found.table["separation"].max() == pytest.approx(1)


@pytest.mark.filterwarnings("ignore:.*may be logarithms")
def test_columns_that_cannot_enter_a_formula_are_named_with_the_reason(table):
    odd = {
        "slope@F3": table["theta@F3"] - 1,
        "alpha_dB@O1": 40 + np.log10(table["alpha@O1"]),
        "fixed@F3": table["subject"].str[1:].astype(float) + 20,
        "gappy@F3": table["theta@F3"].mask(table.index % 3 == 0),
    }
    with pytest.warns(IndexSearchWarning, match="slope@F3 has negative values"):
        found = search(table.assign(**odd))
    assert set(found.left_out) == set(odd)
    assert found.table.equals(search(table).table)


@pytest.mark.parametrize("hole", [np.nan, 0.0, 1e-30])
def test_scattered_holes_and_wild_values_cost_no_column(table, hole):
    is_hole = np.random.default_rng(0).random((len(table), len(COLUMNS))) < 0.05
    found = search(table.assign(**table[COLUMNS].mask(is_hole, hole)), max_terms=2)
    assert not found.left_out
    assert found.best == search(table, max_terms=2).best


def test_a_chaotic_term_is_calibrated_to_a_bands_spread(table):
    fused = table.drop(columns="theta@F3").assign(**{"higuchi@F3": 1.5 * table["theta@F3"] ** 0.01})
    formula = search(fused, max_terms=2).best.formula
    assert formula == f"(higuchi@F3/{fused['higuchi@F3'].median():.4g})^100 / alpha@O1"


def test_a_feature_that_mostly_sits_at_its_ceiling_gets_no_huge_exponent(table):
    moves = table["subject"].isin(["p0", "p1"])
    saturated = (table["theta@F3"] ** 0.05).where(moves, 1 - 1e-6 * table["theta@F3"])
    terms = fit_terms(cohort_of(table.assign(**{"rqa_lam@F3": saturated})), load_problem().search)
    assert terms.exponents[terms.columns.index("rqa_lam@F3")] == 200


def test_the_ridge_gives_way_where_terms_must_cancel_a_gain_of_each_channel():
    table = feature_table(5, 40, COLUMNS, {"theta@F3": 0.8})
    gains = np.random.default_rng(1).lognormal(0, 1, (len(table), 3))
    table[COLUMNS] *= np.tile(gains, 4)
    cohort, best = cohort_of(table), search(table).best
    assert {column.split("@")[1] for column in best.columns} == {"F3"}
    assert person_auc(cohort.values(best), cohort).mean() > 0.85


def test_rows_without_times_leave_oscillation_out(table):
    cohort = Cohort.from_rows(table[COLUMNS], table["state"] == "N1", table["subject"])
    found = find_front(cohort, load_problem(**SMALL).search)
    assert found.table["oscillation"].isna().all()
    assert found.table["terms"].is_unique
    assert Front.from_dict(found.to_dict()).table.equals(found.table)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"require": "Pz"}, "`require='Pz'` matches no"),
        ({"require": "F3,C3", "max_channels": 1}, "No formula fits"),
        ({"start_from": "gamma@O1"}, "gamma@O1 is not among"),
        ({"forbid": "F3,C3,O1"}, "Too few features"),
        ({"margin": 400}, "`margin=400`"),
        ({"form": "ratio", "max_terms": 1}, "at least two terms"),
    ],
)
def test_impossible_limits_are_explained(table, settings, message):
    with pytest.raises(InputError, match=message):
        search(table, **settings)


@pytest.mark.parametrize(
    ("gains", "size"),
    [
        ([0, 0.05, 0.09, 0.08], 3),
        ([0, 0.05, 0.051, 0.052], 2),
        ([0.1, 0.05, 0.1, 0.1], 1),
        ([0, 0.02, 0.04, 0.06], 4),
    ],
)
def test_the_shortest_size_within_noise_of_the_best_is_taken(gains, size):
    folds = [[{"held_out": np.array([0.6, 0.7, 0.8]) + gain} for gain in gains]]
    assert shortest_good_size(folds, [1, 2, 3, 4], 0.005) == size


def test_no_shorter_size_ever_validates_as_well_as_the_chosen_one():
    for scores in np.random.default_rng(0).normal(0.8, 0.01, (200, 6, 8)):
        size = shortest_good_size([[{"held_out": each} for each in scores]], range(1, 7), 0.005)
        means = scores.mean(axis=1)
        assert (means[: size - 1] < means[size - 1]).all()
        assert means[size - 1] >= means.max() - 0.005
