"""Every kernel against its plain version, at lengths on both sides of its strips and blocks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist

from indexsearch.features import compute
from indexsearch.features.families.nonlinear import matches
from indexsearch.features.families.nonlinear.entropy import gridded_similarities
from indexsearch.features.registry import Batch
from tests.features.families.nonlinear import plain
from tests.features.families.nonlinear.signals import rhythms

LENGTHS = (62, 63, 64, 65, 125, 128, 129, 257)
EXACT = [
    *(
        (name, parameters)
        for name in ("sample_entropy", "approximate_entropy")
        for parameters in ({}, {"dimension": 1}, {"dimension": 5, "tolerance": 0.6}, {"tolerance": 9})
    ),
    ("sample_entropy", {"dimension": 32, "tolerance": 3}),
    ("permutation_entropy", {}),
    ("permutation_entropy", {"order": 2}),
    ("permutation_entropy", {"order": 6, "delay": 3}),
    ("shannon_entropy", {}),
    ("renyi_entropy", {}),
    ("renyi_entropy", {"order": 0.5, "bins": 8}),
    ("higuchi", {}),
    ("higuchi", {"kmax": 31}),
    ("katz", {}),
    ("petrosian", {}),
    ("petrosian", {"variant": "threshold"}),
    ("multiscale_entropy", {}),
    ("multiscale_entropy", {"scales": 12, "dimension": 1, "tolerance": 0.15}),
    ("lempel_ziv", {}),
    ("dfa", {}),
    ("dfa", {"shortest": 7, "longest": 0.5}),
    ("svd_entropy", {}),
    ("svd_entropy", {"order": 12, "delay": 5}),
    ("hurst", {}),
    ("hurst", {"method": "whole"}),
]
SINGLE_PRECISION = [
    *(("fuzzy_entropy", {"exponent": exponent}) for exponent in (1, 2, 3, 4, 7)),
    ("fuzzy_entropy", {"dimension": 1}),
    ("fuzzy_entropy", {"dimension": 4, "tolerance": 0.05}),
    ("lyapunov", {"delay": 2}),
    ("lyapunov", {"dimension": 1, "theiler": 0, "steps": 2}),
    ("lyapunov", {"dimension": 11, "delay": 1, "theiler": 7, "steps": 5}),
    ("correlation_dimension", {}),
    ("correlation_dimension", {"dimension": 1, "theiler": 0}),
    ("correlation_dimension", {"dimension": 17, "delay": 2, "min_radius": 0.1, "max_radius": 0.9}),
]


def assert_plain(name, parameters, epochs, tolerance):
    expected = [getattr(plain, name)(epoch, **parameters) for epoch in epochs]
    assert_allclose(compute(name, epochs, 100, **parameters), expected, rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize(("name", "parameters"), EXACT, ids=str)
def test_kernel_equals_its_plain_version_with_and_without_ties(name, parameters):
    for n in LENGTHS:
        rough, tied = rhythms(n, seed=n, epochs=2)
        assert_plain(name, parameters, np.array([rough, np.round(tied / 4)]), 1e-10)


@pytest.mark.parametrize(("name", "parameters"), SINGLE_PRECISION, ids=str)
def test_single_precision_kernel_is_close_to_its_plain_version(name, parameters):
    for n in LENGTHS:
        assert_plain(name, parameters, rhythms(n, seed=n, epochs=2), 1e-5)


@pytest.mark.parametrize(
    "parameters",
    [
        {},
        {"radius": 1e-6},
        {"radius": 1e6},
        {"min_line": 1},
        {"radius": 30, "min_line": 5},
        {"radius": 0.9, "radius_unit": "sd", "dimension": 4, "delay": 11},
    ],
    ids=str,
)
def test_recurrence_measures_equal_those_of_the_whole_plot(parameters):
    for n in (63, 64, 65, 128, 161):
        rough, tied = rhythms(n, seed=n, epochs=2)
        epochs = np.array([rough, np.round(tied)])
        expected = [plain.rqa(epoch, **parameters) for epoch in epochs]
        for name in expected[0]:
            found = compute(name, epochs, 100, **parameters)
            assert_allclose(found, [each[name] for each in expected], rtol=1e-12, err_msg=name)


@pytest.mark.parametrize("exponent", [2, 4, 6])
def test_similarities_from_a_grid_are_those_of_the_pairs(exponent):
    values = np.random.default_rng(exponent).normal(size=(5, 600)) * [
        [1e-4],
        [0.1],
        [0.5],
        [0.7],
        [50],
    ]
    values[2] = np.round(values[2])
    expected = [np.exp2(-(pdist(row[:, None]) ** exponent)).mean() for row in values[:4]]
    assert_allclose(gridded_similarities(values, exponent), [*expected, np.nan], rtol=1e-6)


def test_fuzzy_entropy_is_the_same_whether_or_not_an_epoch_fits_a_grid():
    epochs = rhythms(400, epochs=3)
    epochs[1, 100] = 1e4
    for parameters in ({}, {"exponent": 4}, {"tolerance": 1e-3}):
        assert_plain("fuzzy_entropy", parameters, epochs, 1e-5)


def test_samples_that_differ_only_in_their_last_bits_are_ranked_rightly():
    steps = np.random.default_rng(0).integers(-100, 100, size=(2, 300))
    epochs = [[1], [-1]] * (1 + steps * 2.0**-52)
    orders = matches._orders(Batch(epochs, 100))
    assert np.array_equal(np.take_along_axis(epochs, orders, axis=1), np.sort(epochs))


def test_of_equally_near_neighbours_the_earliest_is_followed():
    epoch = np.random.default_rng(0).permutation(np.repeat([-1.0, 1.0], 100))
    assert_plain("lyapunov", {"dimension": 9, "delay": 1, "theiler": 2, "steps": 6}, [epoch], 1e-9)


def test_samples_exactly_one_tolerance_apart_match():
    epoch = np.random.default_rng(0).permutation(np.repeat([-1.0, 1.0], 50))
    assert compute("sample_entropy", epoch, 100, tolerance=2.0) == 0
    assert compute("sample_entropy", epoch, 100, tolerance=1.999) > 0.5


def test_renyi_entropy_spans_shannon_entropy_and_the_fullest_bin():
    epoch = rhythms(500)[0]
    assert compute("renyi_entropy", epoch, 100, order=1) == compute("shannon_entropy", epoch, 100)
    fullest = np.histogram(epoch, 16)[0].max() / 500
    assert compute("renyi_entropy", epoch, 100, order=1e9) == pytest.approx(-np.log2(fullest))


@pytest.mark.parametrize("period", [2, 7, 52, 53, 104, 150])
def test_lempel_ziv_follows_copies_that_are_longer_than_a_word(period):
    epochs = np.tile(rhythms(period, epochs=8), 350)[:, :700]
    epochs[np.arange(8), [699, 698, 648, 647, 400, 300, 105, 0]] *= -1
    epochs[4:, 500] *= -1
    assert_plain("lempel_ziv", {}, epochs, 1e-12)


def test_svd_entropy_stays_exact_when_the_matrix_is_nearly_singular():
    wave = np.sin(np.arange(500) / 30)
    assert_plain("svd_entropy", {}, np.array([wave, wave + 1e4, np.arange(500) == 499]), 1e-11)
