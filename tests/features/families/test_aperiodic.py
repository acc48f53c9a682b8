import edfio
import numpy as np
import pytest
from scipy import signal

from indexsearch.errors import InputError
from indexsearch.features import compute
from indexsearch.features.catalogue import feature_sets, lookup
from indexsearch.features.gain import degrees_of

RATE, OFFSET = 128, 50.0
NAMES = feature_sets()["aperiodic"]


def density(frequencies, exponent, peaks=()):
    """Return specparam's model; a peak is its centre, its height in log10 and its SD."""
    above = sum(height * np.exp(-0.5 * ((frequencies - centre) / sd) ** 2) for centre, height, sd in peaks)
    return OFFSET * np.maximum(frequencies, 0.5) ** -exponent * 10**above


def simulated(exponent, peaks=(), seconds=600):
    """Return Gaussian noise with that spectrum."""
    white = np.fft.rfft(np.random.default_rng(0).normal(size=seconds * RATE))
    frequencies = np.fft.rfftfreq(seconds * RATE, 1 / RATE)
    return np.fft.irfft(white * np.sqrt(density(frequencies, exponent, peaks) * RATE / 2))


@pytest.mark.parametrize("exponent", [0.5, 1.0, 2.0])
@pytest.mark.parametrize(
    "peaks", [[], [(10, 1.5, 1)], [(9, 1, 1.2), (20, 0.6, 2)], [(5.5, 0.8, 0.8), (11, 0.8, 1)]]
)
def test_the_exponent_and_offset_are_recovered_whatever_the_peaks(exponent, peaks):
    wave = simulated(exponent, peaks)
    assert compute("aperiodic_exponent", wave, RATE) == pytest.approx(exponent, abs=0.05)
    assert compute("aperiodic_offset", wave, RATE) == pytest.approx(OFFSET, rel=0.12)


@pytest.mark.parametrize("seconds", [2, 5])
def test_short_epochs_give_the_same_on_average(seconds):
    epochs = simulated(1.5, [(10.2, 1.2, 1)]).reshape(-1, seconds * RATE)
    assert compute("aperiodic_exponent", epochs, RATE).mean() == pytest.approx(1.5, abs=0.06)
    assert np.median(compute("aperiodic_offset", epochs, RATE)) == pytest.approx(OFFSET, rel=0.2)
    assert compute("alpha_peak", epochs, RATE).mean() == pytest.approx(10.2, abs=0.1)


@pytest.mark.parametrize("centre", [7.6, 8.8, 10.25, 12.4])
def test_the_alpha_peak_is_found_between_bins_and_beside_a_higher_theta_peak(centre):
    wave = simulated(2, [(centre, 0.7, 0.6), (5, 1.5, 0.6)])
    assert compute("alpha_peak", wave, RATE) == pytest.approx(centre, abs=0.1)


def test_a_peak_outside_the_range_gives_the_nearer_end():
    assert compute("alpha_peak", simulated(1, [(11, 2, 1.5)]), RATE, low=8, high=10) == 10


def test_periodic_power_is_the_ratio_to_the_aperiodic_part():
    peaks, alpha = [(10, 1, 1)], np.arange(8, 12, 0.5)
    wave = simulated(1.5, peaks)
    expected = density(alpha, 1.5, peaks).sum() / density(alpha, 1.5).sum()
    assert compute("periodic_alpha", wave, RATE) == pytest.approx(expected, rel=0.06)
    assert compute("periodic_delta", wave, RATE) == pytest.approx(1, abs=0.06)
    assert compute("periodic_beta", wave, RATE) == pytest.approx(1, abs=0.06)


def test_a_rising_spectrum_has_the_least_exponent():
    assert compute("aperiodic_exponent", simulated(-1), RATE) == 0.05


@pytest.mark.parametrize(("name", "degree"), degrees_of(NAMES).items())
def test_each_feature_scales_with_the_gain_as_declared(name, degree):
    epochs = simulated(1, [(10, 1, 1)], seconds=20).reshape(4, -1)
    np.testing.assert_allclose(compute(name, 1e-6 * epochs, RATE), 1e-6**degree * compute(name, epochs, RATE))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("alpha_peak", {"low": 12, "high": 8}, "`low` below `high`|fewer than two"),
        ("alpha_peak", {"high": 70}, "half the sampling rate"),
        ("periodic_delta", {"fmin": 5}, "below its aperiodic fit"),
        ("aperiodic_exponent", {"fmin": 30}, "fewer than two frequencies"),
    ],
)
def test_a_range_that_cannot_work_is_refused(name, options, message):
    with pytest.raises(InputError, match=message):
        compute(name, simulated(1, seconds=5), RATE, **options)


@pytest.fixture
def resting(real_data):
    """Return 50 s of every other channel of three real recordings."""
    paths = sorted((real_data / "resting").rglob("*.edf"))[:15:5]
    return np.array([each.data[: 50 * RATE] for path in paths for each in edfio.read_edf(path).signals[::2]])


@pytest.mark.parametrize("name", NAMES)
def test_every_real_epoch_of_two_seconds_can_enter_a_formula(name, resting):
    assert lookup(name, {}).positive
    assert (compute(name, resting.reshape(-1, 2 * RATE), RATE) > 0).all()


def test_real_eeg_gives_what_specparam_does(resting):
    specparam = pytest.importorskip("specparam")
    frequencies, spectra = signal.welch(resting, RATE, nperseg=2 * RATE)
    fits, peaks = [], []
    for spectrum in spectra:
        model = specparam.SpectralModel(peak_width_limits=(1, 8), max_n_peaks=4, verbose=False)
        model.fit(frequencies, spectrum, [2, 29.5])
        fits.append(model.get_params("aperiodic"))
        alpha = [(height, centre) for centre, height, _ in model.get_params("peak") if 7 < centre < 13]
        peaks.append(max(alpha, default=(0, np.nan))[1])
    offsets, exponents = np.transpose(fits)
    assert np.median(np.abs(compute("aperiodic_exponent", resting, RATE) - exponents)) < 0.08
    assert np.corrcoef(compute("aperiodic_exponent", resting, RATE), exponents)[0, 1] > 0.9
    assert np.median(np.abs(np.log10(compute("aperiodic_offset", resting, RATE)) - offsets)) < 0.15
    assert np.nanmedian(np.abs(compute("alpha_peak", resting, RATE) - peaks)) < 0.3
