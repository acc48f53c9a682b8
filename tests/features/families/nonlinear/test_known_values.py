import math

import numpy as np
import pytest

from indexsearch.errors import InputError
from indexsearch.features import choose_delay, choose_dimension, compute
from tests.builders import warns
from tests.features.families.nonlinear.signals import fractional_noise, henon_map, logistic_map

WHITE = np.random.default_rng(0).normal(size=(20, 2000))


@pytest.mark.parametrize(
    ("name", "expected", "margin"),
    [
        # Two normal samples lie within 0.2 SD with probability erf(0.1).
        ("sample_entropy", -math.log(math.erf(0.1)), 0.02),
        ("permutation_entropy", 1, 0.002),
        ("higuchi", 2, 0.01),
        ("hurst", 0.5, 0.03),
        # Two of three samples are turning points.
        ("petrosian", math.log(2000) / math.log(2000 / (1 + 0.4 * 2 / 3)), 0.001),
    ],
)
def test_white_noise_has_its_theoretical_value(name, expected, margin):
    assert compute(name, WHITE, 100).mean() == pytest.approx(expected, abs=margin)


@pytest.mark.parametrize("name", ["higuchi", "katz", "petrosian"])
def test_a_straight_line_has_dimension_one(name):
    assert compute(name, np.arange(500.0), 100) == pytest.approx(1)


@pytest.mark.parametrize("name", ["shannon_entropy", "renyi_entropy"])
def test_sixteen_equally_likely_amplitudes_hold_four_bits(name):
    assert compute(name, np.arange(320) % 16, 100) == pytest.approx(4)


@pytest.mark.parametrize("hurst", [0.3, 0.5, 0.7])
def test_fractional_brownian_motion_gives_back_its_exponent(hurst):
    increments = fractional_noise(hurst, 4096)
    assert compute("higuchi", increments.cumsum(axis=1), 100).mean() == pytest.approx(2 - hurst, abs=0.01)
    # Rescaled ranges of finite series lean towards 0.5.
    assert compute("hurst", increments, 100).mean() == pytest.approx(hurst, abs=0.07)


@pytest.mark.parametrize(("series", "expected"), [(logistic_map, math.log(2)), (henon_map, 0.419)])
def test_chaotic_maps_have_their_lyapunov_exponents(series, expected):
    settings = {"dimension": 2, "delay": 1, "steps": 6}
    exponent = compute("lyapunov", series(3000), 1, **settings)
    assert exponent == pytest.approx(expected, abs=0.02)
    assert compute("lyapunov_factor", series(3000), 1, **settings) == pytest.approx(math.exp(exponent))


def test_a_dying_oscillation_has_a_negative_exponent_and_a_positive_factor():
    time = np.arange(1000)
    epoch = np.exp(-0.004 * time) * np.sin(0.3 * time)
    assert compute("lyapunov", epoch, 100) == pytest.approx(-0.004, abs=0.001)
    assert 0 < compute("lyapunov_factor", epoch, 100) < 1


def test_the_henon_attractor_and_a_circle_have_their_correlation_dimensions():
    henon = compute("correlation_dimension", henon_map(3000), 1, dimension=2, delay=1)
    assert henon == pytest.approx(1.21, abs=0.05)
    assert compute("correlation_dimension", np.sin(0.1618 * np.arange(2000)), 100) == pytest.approx(
        1, abs=0.05
    )


def test_the_delay_of_a_noisy_rhythm_is_a_quarter_of_its_period():
    assert choose_delay(np.sin(2 * np.pi * np.arange(2000) / 40) + 0.4 * WHITE) == pytest.approx(10, abs=1)


def test_the_dimension_is_one_above_saturation():
    assert choose_dimension(henon_map(3000), delay=1) == 3


def test_no_delay_or_dimension_is_made_up_for_signals_that_have_none():
    with pytest.raises(InputError, match="no minimum within 20 samples"):
        choose_delay(WHITE.cumsum(axis=1), max_delay=20)
    with pytest.raises(InputError, match="not saturated at dimension 6"):
        choose_dimension(WHITE[:4, :1000], delay=1, max_dimension=6)


def test_saturation_that_comes_only_from_the_length_of_noise_is_flagged():
    with warns("dimension_unresolved"):
        choose_dimension(WHITE[:4, :1000], delay=1)


def test_choices_say_which_epochs_they_could_not_use():
    epochs = np.array([henon_map(3000), np.zeros(3000), np.full(3000, np.nan)])
    with warns("unusable_epochs_left_out") as warned:
        assert choose_dimension(epochs, delay=1) == 3
    assert warned["unusable_epochs_left_out"].values.items() >= {("count", 2), ("epochs", 3)}
    with pytest.raises(InputError, match="every epoch is flat"):
        choose_delay(epochs[1:])
