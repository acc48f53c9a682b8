import numpy as np
import pytest

from indexsearch.errors import InputError
from indexsearch.features import compute, describe, register
from indexsearch.features.pipeline.extraction import extract_table
from indexsearch.features.pipeline.stream import FeatureStream
from indexsearch.features.registry import FEATURES
from tests.builders import warns
from tests.features.builders import noise, plan_for, recording, table_of, values

pytestmark = pytest.mark.usefixtures("_own_features_forgotten")


def test_a_plain_function_becomes_a_feature_with_parameters_and_sub_bands():
    @register(unit="µV")
    def size(epoch, sfreq, scale=1.0):
        """Scaled standard deviation."""
        return scale * epoch.std() * sfreq / 200

    assert compute("size", noise(5), 200, scale=3) == pytest.approx(3 * noise(5).std())
    table = table_of(
        recording(["C3"]), features="size,std,size_8-16Hz,std_8-16Hz", parameters={"size": {"scale": 2}}
    )
    np.testing.assert_allclose(table["size@C3"], 2 * table["std@C3"])
    np.testing.assert_allclose(table["size_8-16Hz@C3"], table["std_8-16Hz@C3"] * 256 / 200)
    listed = describe().set_index("name").loc["size"]
    assert listed[["unit", "parameters", "description"]].tolist() == [
        "µV",
        "scale=1.0",
        "Scaled standard deviation.",
    ]


def test_a_function_that_changes_its_epoch_harms_no_other_feature():
    register("vandal")(lambda epoch: epoch.fill(0) or 1)
    night = recording(["C3"])
    assert table_of(night, features="vandal,std")["std@C3"].equals(table_of(night, features="std")["std@C3"])


def test_undefined_values_are_nan_and_are_counted():
    register("never")(lambda epoch: 1 / (epoch[0] - epoch[0]))
    with warns("undefined_features") as warned:
        extract_table(plan_for(recording(["C3"]), features="never,std"))
    assert warned["undefined_features"].values["columns"] == ["never@C3: 23"]


def test_a_trailing_window_of_raw_signal_ends_where_the_epoch_ends():
    register("first", signal="ecg", trailing=20)(lambda window: window[0])
    register("last", signal="ecg", trailing=20)(lambda window: window[-1])
    signals = {"C3": noise(300), "EKG": np.arange(60_000) / 200}
    plan = plan_for(
        recording(signals), features="std,first,last", parameters={"last": {"window": 10}}, causal=True
    )
    table = table_of(*plan.recordings, **plan.settings.model_dump())
    ends = table["time"] + 5
    np.testing.assert_allclose(table["first@ECG"], (ends - 20).where(ends >= 20))
    np.testing.assert_allclose(table["last@ECG"], (ends - 1 / 200).where(ends >= 10))
    assert table["std@C3"].notna().all()
    assert compute("first", signals["EKG"], 200, window=10) == 290
    stream = FeatureStream(plan.settings, 200, list(signals))
    live = [values(stream.push(chunk)) for chunk in np.split(np.array(list(signals.values())), 100, axis=1)]
    np.testing.assert_allclose(np.concatenate(live), values(table))


@pytest.mark.parametrize(
    ("name", "function", "message"),
    [
        ("alpha", lambda epoch: 1, "existing feature or set"),
        ("chaos", lambda epoch: 1, "existing feature or set"),
        ("my feature", lambda epoch: 1, "letters, digits"),
        ("mine", lambda epoch, order: 1, "'order'.*needs a default"),
        ("mine", lambda epoch: epoch[:2], "one real number"),
        ("mine", lambda epoch: None, "one real number"),
    ],
)
def test_a_function_that_cannot_be_a_feature_is_refused(name, function, message):
    with pytest.raises(InputError, match=message):  # noqa: PT012
        register(name)(function)
        compute(name, noise(5), 200)


def test_a_script_may_keep_its_own_feature_under_a_name_that_was_built_in_later(monkeypatch):
    monkeypatch.setitem(FEATURES, "dfa", FEATURES["dfa"])
    register("dfa")(lambda epoch: 7.0)
    assert compute("dfa", noise(5), 200) == 7
