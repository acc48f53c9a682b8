import subprocess
import sys

import mne
import numpy as np
import pytest

from indexsearch import features
from indexsearch.errors import InputError
from indexsearch.features import compute, describe
from indexsearch.features.catalogue import feature_sets, lookup
from tests.features.builders import noise

SETS = feature_sets()
FAMILIES = ("bands", "rel_bands", "wp_bands", "spectral", "statistics", "hjorth", "morlet", "aperiodic")
NAMES = [name for family in FAMILIES for name in SETS[family]] + ["rms_8-16Hz"]


@pytest.mark.parametrize("name", NAMES)
def test_flat_or_missing_epochs_give_nan_and_leave_the_others_alone(name):
    epochs = noise(25).reshape(5, 1000)
    epochs[1], epochs[2, 7], epochs[3, 7] = 3.3, np.nan, np.inf
    result = compute(name, epochs, 200)
    assert np.isnan(result).tolist() == [False, True, True, True, False]
    np.testing.assert_allclose(result[[0, 4]], compute(name, epochs[[0, 4]], 200))
    assert not lookup(name, {}).positive or (result[[0, 4]] > 0).all()


@pytest.mark.parametrize("name", NAMES)
def test_a_feature_scales_as_its_unit_says(name):
    power = {"µV": 1, "µV²": 2, "µV²/Hz": 2}.get(lookup(name, {}).unit, 0)
    assert compute(name, 1e-6 * noise(5), 200) == pytest.approx(
        compute(name, noise(5), 200) * 1e-6**power, abs=0, rel=1e-6
    )


def test_leading_dimensions_are_kept_and_the_input_is_untouched():
    epochs = noise(30).reshape(2, 3, 1000)
    epochs.setflags(write=False)
    assert compute("alpha", epochs, 200).shape == (2, 3)
    assert compute("alpha", epochs, 200)[1, 2] == pytest.approx(compute("alpha", epochs[1, 2].tolist(), 200))
    assert compute("alpha", epochs[:0], 200).shape == (0, 3)
    assert compute("coherence_alpha", epochs.swapaxes(0, 1), 200).shape == (3,)


@pytest.mark.parametrize(
    ("name", "shape", "options", "message"),
    [
        ("alfa", (1000,), {}, "Did you mean 'alpha'"),
        ("bands", (1000,), {}, "is a set.*delta"),
        ("alpha", (3,), {}, "too short for 'alpha'"),
        ("alpha", (1000,), {"order": 3}, "no parameter 'order'.*segment"),
        ("alpha", (1000,), {"segment": "long"}, "must be a number"),
        ("alpha", (1000,), {"sfreq": 0}, "sfreq must be"),
        ("coherence_alpha", (3, 1000), {}, r"\(\.\.\., 2, n_samples\)"),
        ("mu", (1000,), {"bands": {"mu": (12, 8)}}, "lower to a higher"),
        ("katz", (1000,), {"bands": {"katz": (8, 12)}}, "Rename your band"),
    ],
)
def test_a_bad_request_says_what_is_wrong(name, shape, options, message):
    with pytest.raises(InputError, match=message):
        compute(name, np.random.default_rng(0).normal(size=shape), **{"sfreq": 200, **options})


def test_mne_epochs_are_read_in_microvolts_and_at_their_own_rate():
    epochs = mne.EpochsArray(
        1e-6 * noise(5)[None, None], mne.create_info(["C3"], 200, "eeg"), verbose="error"
    )
    np.testing.assert_allclose(compute("alpha", epochs, 200), compute("alpha", noise(5)[None, None], 200))
    with pytest.raises(InputError, match="at 200 Hz"):
        compute("alpha", epochs, 100)


def test_the_list_describes_every_member_of_every_set():
    listed = describe().set_index("name")
    assert {name for members in SETS.values() for name in members} <= set(listed.index)
    assert listed.index.is_unique
    assert "8-12 Hz" in listed.loc["alpha", "description"]
    assert not listed.loc["skewness", "positive"]
    assert "chaos" in listed.loc["higuchi", "sets"]


def test_every_public_name_exists():
    assert all(callable(getattr(features, name)) for name in features.__all__)


def test_importing_features_loads_no_heavy_library():
    code = "import sys, indexsearch.features; print({'mne', 'pywt', 'sleepecg', 'numba'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
