import pytest

from indexsearch.errors import InputError
from indexsearch.features.columns import describe_column, select_columns
from indexsearch.settings.extraction import ExtractionSettings

COLUMNS = [
    "alpha@T7",
    "alpha@Fpz-Cz",
    "theta@T7",
    "katz@T7",
    "coherence_alpha@T7~O1",
    "heart_rate@ECG",
    "kss",
]


@pytest.mark.parametrize(
    ("name", "facts"),
    [
        ("alpha@Fpz-Cz", ("alpha", "Fpz-Cz", True, True, True)),
        ("wp_gamma@O1", ("wp_gamma", "O1", True, True, True)),
        ("mu@C3", ("mu", "C3", True, True, True)),
        ("rel_mu@C3", ("rel_mu", "C3", True, True, False)),
        ("skewness_8-16Hz@C3", ("skewness_8-16Hz", "C3", True, False, False)),
        ("pupil size", ("pupil size", None, False, True, False)),
    ],
)
def test_a_name_tells_what_a_column_is(name, facts):
    assert describe_column(name, ExtractionSettings(bands={"mu": (8, 13)})) == facts


@pytest.mark.parametrize(
    ("features", "channels", "chosen"),
    [
        (None, None, COLUMNS),
        (["bands"], None, COLUMNS[:3]),
        (["kss", "alpha@T7"], None, ["alpha@T7", "kss"]),
        (["bands", "chaos"], ["t3"], ["alpha@T7", "theta@T7", "katz@T7"]),
        (None, ["EEG Fpz-Cz"], ["alpha@Fpz-Cz", "heart_rate@ECG", "kss"]),
        (["coherence_bands"], ["O1", "T7"], ["coherence_alpha@T7~O1"]),
    ],
)
def test_columns_are_picked_by_feature_set_name_and_channel(features, channels, chosen):
    assert select_columns(COLUMNS, features, channels) == chosen


@pytest.mark.parametrize(
    ("features", "channels", "message"),
    [
        (["beta"], None, "'beta'.*theta"),
        (None, ["O2"], "'O2'.*T7"),
        (["theta"], ["O1"], "none of the chosen"),
    ],
)
def test_a_name_that_matches_nothing_is_refused(features, channels, message):
    with pytest.raises(InputError, match=message):
        select_columns(COLUMNS, features, channels)
