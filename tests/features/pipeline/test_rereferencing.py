import dataclasses

import mne
import numpy as np
import pandas as pd
import pytest

import indexsearch
from indexsearch.errors import InputError
from indexsearch.features.pipeline.extraction import extract_table
from indexsearch.features.pipeline.plan import narrow, resolve
from indexsearch.features.pipeline.stream import FeatureStream
from indexsearch.support.parallel import SERIAL
from tests.builders import warns
from tests.features.builders import noise, plan_for, recording, table_of, values

SITES = ["Fz", "Cz", "C3", "O1", "M1", "M2"]
SCALP = {site: noise(30, seed=seed) for seed, site in enumerate(SITES)}
# With the mean, a wrong sign shows too.
FEATURES = {"features": "alpha,mean,higuchi"}


def against(*labels):
    """Record derivations such as ``C3-M2`` from one head."""
    return {label: SCALP[label.split("-")[0]] - SCALP[label.split("-")[1]] for label in labels}


def raw():
    data = np.array([*SCALP.values(), noise(30, seed=9)]) * 1e-6
    info = mne.create_info([*SITES, "ECG"], 200, ["eeg"] * 6 + ["ecg"])
    return mne.io.RawArray(data, info, verbose="error")


def assert_same(table, expected):
    assert np.isfinite(values(expected)).all()
    np.testing.assert_allclose(values(table), values(expected), rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [("average", "average"), ("Cz", ["Cz"]), ("A1,A2", ["M1", "M2"]), ("linked mastoids", ["M1", "M2"])],
)
def test_a_new_reference_equals_that_of_mne(ours, theirs):
    table = indexsearch.extract(raw(), reference=ours, **FEATURES)
    channels = ["Fz", "C3", "O1"] if ours == "Cz" else SITES[:4]
    expected = indexsearch.extract(
        raw().set_eeg_reference(theirs, verbose="error"), channels=channels, **FEATURES
    )
    assert list(table) == list(expected)
    assert_same(table, expected)


@pytest.mark.filterwarnings("ignore:.*as bad")
def test_a_bad_channel_is_left_out_of_the_average_as_in_mne_and_cannot_be_a_reference():
    marked = raw()
    marked.info["bads"] = ["O1"]
    with warns("bad_channels", "typed_eeg_left_out"):
        expected = indexsearch.extract(marked.copy().set_eeg_reference(verbose="error"), **FEATURES)
    assert_same(indexsearch.extract(marked, reference="average", **FEATURES), expected)
    with pytest.raises(InputError, match="O1 marked as bad"):
        indexsearch.extract(marked, reference="O1")


def test_a_bipolar_channel_equals_that_of_mne():
    expected = mne.set_bipolar_reference(raw(), ["Fz", "C3"], ["Cz", "M2"], verbose="error")
    table = indexsearch.extract(raw(), channels="fz-cz,C3-A2", **FEATURES)
    assert list(table)[4:6] == ["alpha@Fz-Cz", "alpha@C3-M2"]
    assert_same(table, indexsearch.extract(expected, channels="Fz-Cz,C3-M2", **FEATURES))


@pytest.mark.parametrize(
    ("labels", "wanted"),
    [
        (["Fz-M2", "Cz-M2"], "Fz-Cz"),
        (["Cz-Fz"], "Fz-Cz"),
        (["Fz-C3", "C3-O1", "Cz-O1"], "Fz-Cz"),
        (["C3-M2", "M2-M1"], "C3-M1"),
        (["C3-Cz", "M1-Cz"], "C3-M1"),
    ],
)
def test_any_chain_of_channels_gives_a_derivation(labels, wanted):
    table = table_of(recording(against(*labels)), channels=wanted, **FEATURES)
    assert_same(table, table_of(recording(against(wanted)), **FEATURES))


def test_numbered_inputs_can_be_subtracted_and_are_no_ears():
    night = recording(dict(zip(["A1", "A2", "A3"], SCALP.values(), strict=False)))
    table = table_of(night, channels="A1-A2", **FEATURES)
    assert "alpha@A1-A2" in table
    assert_same(table, table_of(recording(against("Fz-Cz")), **FEATURES))


def test_the_result_does_not_depend_on_the_reference_of_the_recording():
    night = recording(against("Fz-Cz", "C3-Cz", "O1-Cz"))
    table = table_of(night, reference="average", **FEATURES)
    assert "alpha@Fz" in table
    assert_same(
        table, table_of(recording(against("Fz-M2", "C3-M2", "O1-M2")), reference="average", **FEATURES)
    )


def test_a_mastoid_has_the_reference_that_a_file_states_for_its_eeg():
    night = recording({"C3": SCALP["C3"] - SCALP["Cz"], "M2": SCALP["M2"] - SCALP["Cz"]})
    stated = dataclasses.replace(night.channels[0], reference="Cz")
    night = dataclasses.replace(night, channels=(stated, night.channels[1]))
    assert_same(table_of(night, reference="M2"), table_of(recording(against("C3-M2"))))


def test_an_average_narrowed_to_one_channel_gives_the_same_numbers_beside_further_channels():
    plan = plan_for(recording(SCALP), reference="average")
    settings = narrow(plan.settings, ["alpha@O1"])
    assert (settings.average_channels, settings.channel_references) == (tuple(SITES), {"O1": "AVG"})
    wider = recording({"Pz": noise(30, seed=11), **dict(reversed(SCALP.items()))})
    assert_same(extract_table(resolve([wider], settings), SERIAL), extract_table(plan, SERIAL)[["alpha@O1"]])


@pytest.mark.parametrize(
    ("labels", "settings", "message"),
    [
        (["C3-M2", "C4-M1"], {"channels": "C3-C4"}, "night cannot give C3 against C4.*share no reference"),
        (["Fpz-Cz", "Pz-Oz"], {"reference": "average"}, "share no reference"),
        (
            ["C3", "O1"],
            {"reference": "M2"},
            "no channel M2 for the reference, only C3, O1.*`rename='OLD=M2'`",
        ),
        (["C3", "O1"], {"channels": "C3-Cz"}, "Choose from: C3, O1.*`rename="),
        (["C3", "O1"], {"reference": "C3", "channels": "C3"}, "C3 against itself"),
        (["C3", "O1"], {"reference": "average,C3"}, "either average or channels"),
        (["C3", "O1"], {"average_channels": "C3,O1"}, "goes with `reference='average'`"),
        (["C3"], {"reference": "average"}, "two channels or more"),
        (["C3", "Cz", "EEG Cz"], {"channels": "C3-Cz"}, "2 channels that could be Cz"),
    ],
)
def test_what_cannot_be_derived_is_refused(labels, settings, message):
    with pytest.raises(InputError, match=message):
        plan_for(recording(labels), **settings)


@pytest.mark.parametrize("change", [{"sfreq": 100}, {"unit": "arbitrary"}])
def test_electrodes_of_different_rates_or_units_are_not_subtracted(change):
    night = recording(["Fz", "Cz"])
    night = dataclasses.replace(
        night, channels=(night.channels[0], dataclasses.replace(night.channels[1], **change))
    )
    with pytest.raises(InputError, match="same rate and the same unit"):
        plan_for(night, channels="Fz-Cz")


def test_a_channel_that_names_its_reference_keeps_it():
    night = recording(against("C3-M2", "O1-M2"))
    with warns("own_reference_kept") as warned:
        plan = plan_for(night, reference="average", channels="C3-M2,O1")
    assert warned["own_reference_kept"].values["channels"] == ["C3-M2"]
    assert plan.settings.channel_references == {"C3-M2": "M2", "O1": "AVG"}


def with_dropout():
    signals = {site: each.copy() for site, each in SCALP.items()}
    signals["Cz"][2200:2400] = 0
    return signals


@pytest.mark.parametrize("settings", [{"channels": "Fz-Cz"}, {"channels": "O1", "reference": "average"}])
def test_a_dropout_on_one_electrode_screens_what_is_derived_from_it(settings):
    table = table_of(recording(with_dropout()), **settings)
    assert table["time"][np.isnan(values(table)).all(axis=1)].tolist() == [7.5, 10]


@pytest.mark.parametrize("padding", [0, 1500])
def test_a_reference_that_is_saved_as_zeros_is_no_dropout(padding):
    signals = {site: each - SCALP["Cz"] for site, each in SCALP.items()}
    padded = [
        {site: np.r_[np.zeros(padding), each] for site, each in one.items()} for one in (signals, SCALP)
    ]
    with warns("zero_channel_taken_for_reference", *["epochs_screened_out"] * bool(padding)) as warned:
        table = extract_table(plan_for(recording(padded[0]), reference="average"), SERIAL)
    assert warned["zero_channel_taken_for_reference"].values == {"channels": ["Cz"], "recording": "night"}
    assert_same(table[4:], table_of(recording(padded[1]), reference="average")[4:])


def test_an_electrode_that_is_stuck_is_named():
    night = recording(SCALP | {"O1": np.full(6000, 187500.0)})
    with warns("flat_input_channel", "epochs_screened_out") as warned:
        table = extract_table(plan_for(night, reference="average"), SERIAL)
    assert warned["flat_input_channel"].values["channels"] == ["O1"]
    assert np.isnan(values(table)).all()


@pytest.mark.filterwarnings("ignore:M1 is zero")
@pytest.mark.parametrize(
    "settings", [{"channels": "Fz-Cz"}, {"reference": "average"}, {"reference": "M1,M2"}]
)
def test_a_stream_derives_the_same_values(settings):
    signals = with_dropout() | {"M1": np.zeros(6000)}
    plan = plan_for(recording(signals), causal=True, **settings)
    stream = FeatureStream(plan.settings, 200, SITES)
    live = pd.concat(map(stream.push, np.array_split(np.array(list(signals.values())), 47, axis=1)))
    expected = values(table_of(recording(signals), causal=True, **settings))
    assert 0 < np.isnan(expected).mean() < 0.5
    np.testing.assert_allclose(values(live), expected, rtol=1e-7)


def test_the_cache_tells_references_and_their_bad_stretches_apart(tmp_path):
    path = tmp_path / "night.bin"
    path.write_bytes(b"signal")
    night = recording(SCALP, files=(path,))
    asked = [
        {},
        {"reference": "M1"},
        {"reference": "average"},
        {"reference": "AVG", "average_channels": "C3,O1"},
    ]
    for settings in asked:
        assert_same(
            table_of(night, channels="C3", **settings), table_of(recording(SCALP), channels="C3", **settings)
        )
    night.read.reads.clear()
    table_of(night, channels="C3", reference="M1")
    assert not night.read.reads
    marked = [
        dataclasses.replace(each, bad_spans=((1, 2),)) if each.name == "M1" else each
        for each in night.channels
    ]
    table_of(dataclasses.replace(night, channels=tuple(marked)), channels="C3", reference="M1")
    assert night.read.reads


def test_a_cohort_of_mixed_references_is_noted_and_left_as_it_is():
    nights = [recording(against("C3-M2")), recording(against("C3-M1", "M2-M1"))]
    with warns("mixed_references"):
        assert plan_for(*nights).settings.channel_references == {"C3": "M1|M2"}
    assert_same(table_of(*nights)[11:], table_of(nights[1]))


def test_real_recordings_equal_mne(real_data):
    path = real_data / "arithmetic" / "Subject00_1.edf"
    theirs = mne.io.read_raw_edf(path, exclude=["EEG A2-A1", "ECG ECG"], preload=True, verbose="error")
    expected = indexsearch.extract(theirs.set_eeg_reference(verbose="error"))
    assert_same(indexsearch.extract(path, reference="average"), expected)
