"""Agreement with other libraries at matched parameters, on simulated and on real EEG."""

import edfio
import numpy as np
import pytest
from numpy.testing import assert_allclose

from indexsearch.features import compute
from tests.features.families.nonlinear.plain import hurst_lengths, mean_period
from tests.features.families.nonlinear.signals import rhythms

DOUBLE, SINGLE = 1e-6, 1e-4


@pytest.fixture(scope="module", params=["simulated", "real"])
def epochs(request):
    if request.param == "simulated":
        return rhythms(600, epochs=2)
    recording = edfio.read_edf(request.getfixturevalue("real_data") / "arithmetic" / "Subject00_1.edf")
    return np.array([recording.get_signal(f"EEG {name}").data[5000:6000] for name in ("Fp1", "Cz", "O2")])


def assert_agrees(name, epochs, peer, tolerance, **parameters):
    expected = [peer(epoch) for epoch in epochs]
    assert_allclose(compute(name, epochs, 500, **parameters), expected, rtol=tolerance, err_msg=name)


def test_antropy_agrees(epochs):
    import antropy

    assert_agrees("sample_entropy", epochs, antropy.sample_entropy, DOUBLE)
    assert_agrees("approximate_entropy", epochs, antropy.app_entropy, DOUBLE)
    assert_agrees("permutation_entropy", epochs, lambda x: antropy.perm_entropy(x, normalize=True), DOUBLE)
    assert_agrees("higuchi", epochs, lambda x: antropy.higuchi_fd(x, kmax=6), DOUBLE)
    assert_agrees("higuchi", epochs, antropy.higuchi_fd, DOUBLE, kmax=10)
    assert_agrees("katz", epochs, antropy.katz_fd, DOUBLE)
    assert_agrees("petrosian", epochs, antropy.petrosian_fd, DOUBLE)
    assert_agrees("lempel_ziv", epochs, lambda x: antropy.lziv_complexity(x > np.median(x), True), DOUBLE)
    assert_agrees("dfa", epochs, antropy.detrended_fluctuation, DOUBLE)
    assert_agrees("svd_entropy", epochs, lambda x: antropy.svd_entropy(x, normalize=True), DOUBLE)


def test_neurokit_agrees(epochs):
    import neurokit2 as nk

    def first(function, **settings):
        return lambda x: function(x, **settings)[0]

    def lyapunov(x):
        return nk.complexity_lyapunov(x, delay=5, dimension=8, separation=mean_period(x))[0]

    def fuzzy(x):
        return nk.entropy_fuzzy(x, tolerance=0.2 * x.std())[0]

    def renyi(x):
        return nk.entropy_renyi(freq=np.histogram(x, 16)[0], alpha=2)[0] / np.log(2)

    def multiscale(x):
        return nk.entropy_multiscale(x, scale=5, dimension=2, tolerance=0.2 * x.std())[1]["Value"].mean()

    assert_agrees("multiscale_entropy", epochs, multiscale, DOUBLE)
    assert_agrees("lyapunov", epochs, lyapunov, SINGLE)
    correlation = first(nk.fractal_correlation, delay=5, dimension=8)
    # NeuroKit2 adds 1 to the ends of its radii and halves them. On a huge signal only the halving is left.
    radii = {"min_radius": 0.025 / 2, "max_radius": 0.5 / 2}
    assert_agrees("correlation_dimension", 1e9 * epochs, correlation, SINGLE, theiler=0, **radii)
    assert_agrees("fuzzy_entropy", epochs, fuzzy, SINGLE, exponent=1)
    assert_agrees("renyi_entropy", epochs, renyi, DOUBLE)
    assert_agrees(
        "petrosian", epochs, first(nk.fractal_petrosian, symbolize="D"), DOUBLE, variant="threshold"
    )
    # NeuroKit2 approximates the white-noise correction for windows over 340 samples.
    assert_agrees("hurst", epochs[:, :600], first(nk.fractal_hurst, scale=hurst_lengths(600)), DOUBLE)


@pytest.mark.parametrize("exponent", [2, 4])
def test_entropyhub_agrees_on_standardised_epochs(epochs, exponent):
    from EntropyHub import FuzzEn

    def fuzzy(x):
        return FuzzEn(x / x.std(), m=2, r=(0.2, exponent))[0][-1]

    assert_agrees("fuzzy_entropy", epochs, fuzzy, SINGLE, exponent=exponent)


def test_scipy_agrees(epochs):
    from scipy.stats import entropy

    assert_agrees("shannon_entropy", epochs, lambda x: entropy(np.histogram(x, 16)[0], base=2), DOUBLE)


@pytest.mark.parametrize(("dimension", "delay"), [(1, 1), (3, 5)])
def test_pyunicorn_agrees(epochs, dimension, delay):
    timeseries = pytest.importorskip("pyunicorn.timeseries")

    methods = {
        "rqa_rec": "recurrence_rate",
        "rqa_det": "determinism",
        "rqa_entr": "diag_entropy",
        "rqa_lmax": "max_diaglength",
        "rqa_lam": "laminarity",
        "rqa_tt": "trapping_time",
        "rqa_vmax": "max_vertlength",
    }
    # pyunicorn keeps its samples in single precision.
    epochs = epochs.astype(np.float32)
    plots = [
        timeseries.RecurrencePlot(x, threshold=15, dim=dimension, tau=delay, silence_level=2) for x in epochs
    ]
    for name, method in methods.items():
        found = compute(name, epochs, 500, dimension=dimension, delay=delay)
        assert_allclose(found, [getattr(plot, method)() for plot in plots], rtol=DOUBLE, err_msg=name)
