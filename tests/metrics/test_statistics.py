import numpy as np
import pytest
from scipy import stats

from indexsearch.errors import InputError
from indexsearch.evaluation import bootstrap_interval, kruskal_table, sign_flip_test, wilcoxon_table
from indexsearch.metrics.statistics import holm


@pytest.mark.parametrize(("people", "error"), [(8, 1e-12), (16, 0.02)])
@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
def test_the_sign_flip_test_agrees_with_scipy(people, error, alternative):
    differences = np.random.default_rng(people).normal(0.3, 1, people).round(1)
    exact = stats.permutation_test(
        (differences,), np.mean, permutation_type="samples", n_resamples=np.inf, alternative=alternative
    )
    ours = sign_flip_test(differences, one_sided=alternative == "greater")
    assert ours == pytest.approx(exact.pvalue, abs=error)


def test_the_interval_agrees_with_scipy_and_skips_missing_people():
    values = np.random.default_rng(0).normal(0.7, 0.1, 30)
    theirs = stats.bootstrap((values,), np.mean, method="percentile", random_state=1).confidence_interval
    assert bootstrap_interval([*values, np.nan]) == pytest.approx(tuple(theirs), abs=0.004)
    assert np.isnan(bootstrap_interval([0.7])).all()


def test_holm_gives_the_textbook_values():
    np.testing.assert_allclose(holm([0.01, np.nan, 0.04, 0.03, 0.005]), [0.03, np.nan, 0.06, 0.06, 0.02])


def test_119_pairs_of_one_sign_give_the_p_value_that_stancin_prints():
    values = np.random.default_rng(0).random(476) + np.tile(np.repeat([0, 2], 119), 2)
    table = wilcoxon_table(values, np.tile(np.repeat(["W", "N1"], 119), 2), np.repeat(["a", "b"], 238))
    np.testing.assert_allclose(table["wilcoxon_p"], 2.88e-21, rtol=2e-3)
    np.testing.assert_allclose(table["wilcoxon_p_bonferroni"], 2 * table["wilcoxon_p"])
    assert table["caveat"].str.startswith("optimistic").all()


def test_kruskal_takes_any_number_of_states_and_a_constant_person_has_no_figure():
    values, labels = [1, 2, 3, 4, 5, 6, np.nan] + [1] * 7, list("aabbccc") * 2
    table = kruskal_table(values, labels, np.repeat(["x", "y"], 7))
    np.testing.assert_allclose(table["kruskal_h"], [32 / 7, np.nan])
    with pytest.raises(InputError, match="kruskal_table"):
        wilcoxon_table(values, labels, ["x"] * 14)
