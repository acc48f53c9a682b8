import tomllib

import pytest
import tomli_w

from indexsearch.errors import InputError
from indexsearch.features.pipeline.plan import narrow, resolve
from indexsearch.features.pipeline.sites import find_channel
from indexsearch.settings.extraction import ExtractionSettings
from tests.builders import warns
from tests.features.builders import plan_for, recording

SIX = ["F3", "F4", "C3", "C4", "O1", "O2"]


def test_the_default_is_the_eight_bands_on_the_scalp_and_no_signal_is_read():
    night = recording(["EEG C3-M2", "ECG", "EOG left", "Chin", "EEG A2-A1", "T3"])
    plan = plan_for(night)
    assert plan.columns[:3] == ["delta@C3", "delta@T7", "theta@C3"]
    assert len(plan.columns) == 16
    assert (plan.settings.sfreq, plan.settings.bands["gamma"]) == (200, (30, 100))
    assert plan.settings.parameters["alpha"] == {"segment": 2}
    assert not night.read.reads


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"features": "attractor,rqa_8-16Hz,coherence_mu,heart_rate", "bands": {"mu": (8, 13)}},
        {"features": "alpha@o1,coherence_theta@frontal~C3"},
        {"channels": "frontal,back", "regions": {"back": "o1,o2"}, "ica": True, "sfreq": 100},
        {"features": "heart_rate"},
        {"reference": "AVG", "channels": "frontal,O1", "reject": 150},
        {"reference": "c3", "ica": True},
        {"channels": "f3-c3,O1"},
    ],
)
def test_resolved_settings_survive_a_file_and_resolve_to_themselves(settings):
    night = recording([*SIX, "ECG", "EOG"])
    plan = plan_for(night, **settings)
    stored = tomllib.loads(tomli_w.dumps(plan.settings.model_dump(exclude_none=True)))
    assert resolve([night], ExtractionSettings(**stored)) == plan
    narrowed = narrow(plan.settings, plan.columns[-1:])
    assert resolve([night], narrowed).settings == narrowed


def test_channels_are_found_however_they_are_spelled():
    night = recording(["EEG Fp1", "C3-A2", "T3", "EEG Fpz-Cz", "my lead (2)"])
    plan = plan_for(night, features="alpha", channels=["FP1.", "C3-M2", "T7", "fpz-cz", "my lead (2)"])
    assert plan.settings.channels == ("Fp1", "C3", "T7", "Fpz-Cz", "my_lead_2")
    assert resolve([night], plan.settings) == plan


def test_repeated_labels_matter_only_if_that_channel_is_wanted():
    night = recording(["EEG C3-M2", "EEG C3-M1", "O1"])
    assert plan_for(night, channels="O1").recordings == [night]
    with pytest.raises(InputError, match=r"night has 2 channels that could be C3 \(EEG C3-M2, EEG C3-M1\)"):
        plan_for(night, channels="C3")
    for name in ("C3-M1", "EEG C3-M1"):
        plan = plan_for(night, features="alpha", channels=name)
        assert plan.columns[0].endswith("C3-M1")
        assert resolve([night], plan.settings) == plan


def test_a_site_held_twice_gives_its_derivation_unless_the_exact_label_is_named():
    night = recording(["C3", "C3-M2"])
    assert plan_for(night, features="alpha").columns == ["alpha@C3-M2"]
    for name in ("C3", "C3-M2"):
        assert find_channel(night, plan_for(night, channels=name).settings.channels[0]).label == name


def test_a_channel_with_another_reference_than_the_one_named_does_not_stand_in():
    with pytest.raises(InputError, match="Unknown channel 'C3-M1'"):
        plan_for(recording(["C3-M2"]), channels="C3-M1")


def test_a_recording_that_lacks_a_channel_is_left_out_by_name():
    nights = [recording(SIX, name=f"night{n}") for n in range(8)] + [recording(SIX[:3], name="odd")]
    plan = plan_for(*nights)
    assert plan.settings.channels == tuple(SIX)
    assert plan.excluded == [
        ("odd", "has no channel C4, only F3, F4, C3; if one of them is C4, say so with `rename='OLD=C4'`")
    ]


def test_a_channel_that_few_recordings_have_is_left_out_instead():
    with warns("unshared_channels_left_out") as warned:
        plan = plan_for(recording([*SIX, "Pz"]), recording(SIX), recording(SIX))
    assert warned["unshared_channels_left_out"].values["channels"] == ["Pz"]
    assert (len(plan.recordings), plan.settings.channels) == (3, tuple(SIX))


def test_different_rates_are_brought_to_the_lowest_that_carries_the_bands():
    nights = [recording(["C3"], sfreq, name=f"at{sfreq}") for sfreq in (256, 128, 50)]
    with warns("mixed_rates") as warned:
        plan = plan_for(*nights)
    assert warned["mixed_rates"].values == {"rates": ["128", "256"], "sfreq": 128}
    assert plan.settings.sfreq == 128
    assert plan.excluded[0].name == "at50"
    assert "'beta'" in plan.excluded[0].reason


@pytest.mark.parametrize(
    ("nights", "settings", "code", "values"),
    [
        (
            [recording(["C3-M2"]), recording(["C3-REF"])],
            {},
            "mixed_references",
            {"channels": ["C3-M2", "C3-REF"]},
        ),
        ([recording(["C3"]), recording(["C3"], unit="arbitrary")], {}, "mixed_units", {}),
        ([recording(["C3"])], {"lowpass": 30}, "bands_filtered_out", {"bands": ["'gamma' (30-100 Hz)"]}),
        ([recording(["C3"], 64)], {"features": "std", "sfreq": 200}, "rate_too_low", {"nyquist": 32}),
    ],
)
def test_what_makes_features_hard_to_compare_is_warned_of(nights, settings, code, values):
    with warns(code) as warned:
        plan_for(*nights, **settings)
    assert warned[code].values.items() >= values.items()


def test_arbitrary_units_serve_all_but_absolute_thresholds():
    night = recording(["C3"], unit="arbitrary")
    assert plan_for(night, features="bands,chaos").recordings
    assert plan_for(
        night, features="rqa", parameters={"rqa": {"radius_unit": "sd", "radius": 0.5}}
    ).recordings
    with pytest.raises(InputError, match=r"night is in arbitrary units.*'rqa_rec'.*`unit`"):
        plan_for(night, features="rqa")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"channels": "C5"}, "Unknown channel 'C5'.*C3"),
        ({"channels": "temporal"}, "region 'temporal' needs at least one channel"),
        ({"features": "higushi"}, "Did you mean 'higuchi'"),
        ({"features": "alpha,theta@C3"}, "either features and sets"),
        ({"features": "high", "bands": {"high": (80, 120)}}, r"'high' \(80-120 Hz\) reaches above 100 Hz"),
        ({"features": "thin", "bands": {"thin": (10, 10.2)}}, "'thin'.*too narrow"),
        ({"features": "alpha1", "epoch": 0.25}, "'alpha1'.*too narrow"),
        ({"features": "hurst", "epoch": 0.1}, "too short for 'hurst'"),
        ({"features": "coherence_alpha", "channels": "C3"}, "relates two channels"),
        ({"features": "coherence_alpha@C3"}, "two different channels"),
        ({"features": "heart_rate"}, "night has no ECG channel"),
        ({"parameters": {"alpha": {"kmax": 3}}}, "'alpha' has no parameter 'kmax'"),
        ({"highpass": 45}, "high-pass edge"),
        ({"highpass": 0.001}, "rings for more than"),
        ({"epoch": 90}, "less than one epoch"),
        ({"overlap": 0.9999}, "less than a sample apart"),
        ({"ica": True, "causal": True}, "cannot be causal"),
    ],
)
def test_what_cannot_be_computed_is_refused_with_the_cause(settings, message):
    with pytest.raises(InputError, match=message):
        plan_for(recording(SIX), **settings)


def test_a_recording_with_no_eeg_asks_for_channels():
    with pytest.raises(InputError, match=r"recognised as scalp EEG.*ECG, Resp.*`channels`"):
        plan_for(recording(["ECG", "Resp"]))


def test_a_features_own_parameters_override_those_of_its_set():
    given = {"theta": {"segment": 1}, "bands": {"segment": 4}, "chaos": {"kmax": 8}}
    parameters = plan_for(recording(SIX), features="bands,chaos", parameters=given).settings.parameters
    assert (parameters["theta"], parameters["alpha"]) == ({"segment": 1}, {"segment": 4})
    assert parameters["higuchi"]["kmax"] == 8


def test_narrowed_settings_hold_only_what_the_columns_need():
    settings = narrow(plan_for(recording(SIX), features="bands,chaos").settings, ["alpha@O2", "katz@F3"])
    assert (settings.channels, list(settings.bands)) == (("O2", "F3"), ["alpha"])
    assert resolve([recording(["F3", "O2"])], settings).columns == ["alpha@O2", "katz@F3"]
