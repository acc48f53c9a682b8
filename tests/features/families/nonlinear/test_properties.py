import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from indexsearch.errors import InputError
from indexsearch.features import compute
from indexsearch.features.families.nonlinear import entropy, matches
from indexsearch.features.registry import FEATURES, SETS, Batch
from tests.features.families.nonlinear.signals import rhythms

NAMES = [
    *("sample_entropy", "approximate_entropy", "fuzzy_entropy", "permutation_entropy"),
    *("shannon_entropy", "renyi_entropy", *SETS["fractal"], *SETS["attractor"], *SETS["rqa"]),
    *("multiscale_entropy", "lempel_ziv", "dfa", "svd_entropy"),
]


def test_the_set_chaos_is_abdis_four():
    assert sorted(SETS["chaos"]) == ["fuzzy_entropy", "higuchi", "katz", "permutation_entropy"]


@pytest.mark.parametrize("name", NAMES)
def test_whole_microvolts_give_the_same_value_in_any_unit_and_with_any_offset(name):
    epochs = np.round(rhythms(300, epochs=8))
    expected = compute(name, epochs, 100)
    assert np.isfinite(expected).all()
    for scale, offset in ((1e-6, 0), (1e-3, 0), (1e3, 0), (1e-6, 0 if name == "svd_entropy" else 5000)):
        radius = {"radius": 15 * scale} if FEATURES[name].needs_unit else {}
        assert_allclose(compute(name, (epochs + offset) * scale, 100, **radius), expected, rtol=1e-6)


@pytest.mark.parametrize("name", [name for name in NAMES if not FEATURES[name].needs_unit])
def test_amplitudes_whose_squares_overflow_or_vanish_change_nothing(name):
    epoch = rhythms(200)[0]
    assert_allclose(compute(name, [1e200 * epoch, 1e-200 * epoch], 100), compute(name, epoch, 100), rtol=1e-6)


@pytest.mark.parametrize("name", NAMES)
def test_an_epoch_owes_nothing_to_the_others_in_its_batch(name):
    epochs = rhythms(200, epochs=5)
    epochs[0, 50], epochs[1], epochs[2, 7] = 1e9, 3.0, np.nan
    together = compute(name, epochs, 100)
    assert_allclose(together, [compute(name, epoch, 100) for epoch in epochs], rtol=1e-12)
    assert np.isnan(together[1:3]).all()


@pytest.mark.parametrize("name", NAMES)
def test_every_short_epoch_is_computed_or_refused(name):
    lengths = []
    for n in range(1, 80):
        try:
            compute(name, rhythms(n), 100)
        except InputError:
            continue
        lengths.append(n)
    assert lengths[0] > 1
    assert lengths == list(range(lengths[0], 80))


@pytest.mark.parametrize("name", NAMES)
def test_every_parameter_refuses_nonsense_by_name(name):
    for parameter in FEATURES[name].parameters:
        for value in (-1, 1e-300, np.nan, np.inf, "two", True, [2], 10**400):
            with pytest.raises(InputError, match=parameter):
                FEATURES[name].function(Batch(rhythms(200), 100), **{parameter: value})


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("higuchi", {"kmax": 101}, "at least 202 samples"),
        ("permutation_entropy", {"delay": 100}, "at least 202 samples"),
        ("rqa_det", {"dimension": 3, "delay": 100}, "at least 203 samples"),
        ("lyapunov", {"steps": 190}, "at least 240 samples"),
        ("lyapunov", {"theiler": 73}, "theiler must be a whole number from 0 to 72"),
        ("correlation_dimension", {"min_radius": 0.6}, "min_radius < max_radius"),
        ("dfa", {"shortest": 20}, "at least 240 samples"),
        ("dfa", {"longest": 2}, "longest must be a share"),
        ("svd_entropy", {"delay": 100}, "at least 202 samples"),
        ("multiscale_entropy", {"scales": 51}, "at least 204 samples"),
        ("sample_entropy", {"dimension": 2.5}, "whole number"),
    ],
)
def test_parameters_that_do_not_fit_are_refused(name, parameters, message):
    with pytest.raises(InputError, match=message):
        compute(name, rhythms(200), 100, **parameters)


@pytest.mark.parametrize(
    ("name", "epoch", "parameters"),
    [
        ("higuchi", np.tile([0.1, 0.7, 0.3], 67), {}),
        ("katz", np.tile([0.1, 0.7], 100), {}),
        ("sample_entropy", np.arange(20.0), {"tolerance": 0.01}),
        ("fuzzy_entropy", np.arange(20.0) ** 2, {"tolerance": 1e-9}),
        ("fuzzy_entropy", np.arange(20.0) ** 2, {"tolerance": 1e-12, "exponent": 1}),
        ("lyapunov", np.sin(2 * np.pi * np.arange(400) / 20), {}),
        ("correlation_dimension", np.tile([0.0, 1.0], 100), {}),
        ("hurst", np.repeat([0.1, 0.3], [32, 1]), {}),
        ("dfa", np.repeat([0.1, 0.3], [1, 99]), {}),
        ("multiscale_entropy", np.arange(40.0), {"tolerance": 0.01}),
        ("rqa_det", 100 * np.arange(50.0), {}),
    ],
)
def test_an_undefined_value_is_nan(name, epoch, parameters):
    assert np.isnan(compute(name, epoch, 100, **parameters))


def test_entropies_and_recurrence_measures_share_their_match_rows(monkeypatch):
    calls = []

    def counted(module, name):
        work = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *arguments: calls.append(name) or work(*arguments))

    epochs = rhythms(200)
    asked = [("sample_entropy", {}), ("approximate_entropy", {})]
    asked += [(name, {"radius": 0.2, "radius_unit": "sd"}) for name in SETS["rqa"]] + [("rqa_rec", {})]
    alone = [compute(name, epochs, 100, **parameters) for name, parameters in asked]
    counted(matches, "_orders")
    counted(matches, "_rank_ranges")
    counted(entropy, "_entropies_of_rows")
    batch = Batch(epochs, 100)
    assert_array_equal([FEATURES[name].function(batch, **parameters) for name, parameters in asked], alone)
    # One sort, one count for both entropies, and one set of rows for each of the two radii.
    assert sorted(calls) == ["_entropies_of_rows", "_orders", "_rank_ranges", "_rank_ranges"]


@pytest.mark.parametrize(
    "name", ["sample_entropy", "fuzzy_entropy", "lyapunov", "correlation_dimension", "rqa_det"]
)
def test_thirty_seconds_at_500_hz_need_no_matrix_of_pairs(name):
    epoch = rhythms(15_000, epochs=1)
    compute(name, epoch[:, :200], 500)
    tracemalloc.start()
    value = compute(name, epoch, 500)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.isfinite(value)
    # Even at one bit a pair, the matrix would take 28 MB.
    assert peak < 3e6
