"""Caps that are not 10-20, and headsets that lack an electrode. All signal is simulated."""

import functools

import mne
import numpy as np
import pandas as pd
import pytest

import indexsearch
from indexsearch import Index, InputError
from indexsearch.features.columns import is_frontal_delta
from indexsearch.features.pipeline.provenance import TableProvenance
from indexsearch.io.positions import centimetres
from indexsearch.settings.extraction import ExtractionSettings
from tests.builders import feature_table, warns

RATE = 100
HEADSET = ["AF3", "F7", "FC5", "T7", "O1", "O2", "T8", "FC6", "F8", "AF4"]
FOUND_ON_10_20 = ExtractionSettings(sfreq=RATE, causal=True)
montage = functools.cache(mne.channels.make_standard_montage)


def raw(names, cap=None):
    samples = np.random.default_rng(0).normal(0, 2e-5, (len(names), 10 * RATE))
    made = mne.io.RawArray(samples, mne.create_info(list(names), RATE, "eeg"), verbose="error")
    return made.set_montage(montage(cap)) if cap else made


def biosemi(with_montage=True):
    return raw(montage("biosemi128").ch_names, "biosemi128" if with_montage else None)


def sites(table):
    return [name.partition("@")[2] for name in table.filter(like="@")]


def settings_of(table):
    return TableProvenance.of(table).extraction


def values(index, source, **settings):
    return indexsearch.apply(index, source, **settings)["index"].to_numpy()


@pytest.mark.parametrize(
    "names",
    [
        ["E1", "E2", "E4", "E5", "Cz"],
        ["E22", "E9", "E124", "C3", "Cz"],
        ["A1", "A2", "A4", "B1", "C3", "F4", "H32"],
        ["Fp1", "C3", "FAF5", "CFC7", "PCP1", "OPO1"],
    ],
    ids=" ".join,
)
def test_every_electrode_of_a_cap_is_used_whichever_were_dropped(names):
    assert sites(indexsearch.extract(raw(names), features="alpha")) == names


def test_a_position_shows_that_a_numbered_input_is_eeg():
    names = ["E1", "E2", "Cz"]
    assert sites(indexsearch.extract(raw(names, "GSN-HydroCel-129"), features="alpha")) == names


def test_whatever_is_typed_as_eeg_and_left_out_is_named_unless_channels_are_chosen():
    recording = raw(["Cz", "O1", "M1", "Ch7", "Light", "ECG"])
    with warns("typed_eeg_left_out") as warned:
        assert sites(indexsearch.extract(recording, features="alpha")) == ["Cz", "O1"]
    assert warned["typed_eeg_left_out"].values["channels"] == ["M1", "Ch7", "Light", "ECG"]
    assert sites(indexsearch.extract(recording, features="alpha", channels="Cz,Ch7")) == ["Cz", "Ch7"]


# The equivalents that the makers of these caps publish.
@pytest.mark.parametrize(
    ("cap", "members"),
    [
        ("biosemi128", {"frontal": "C21 C29", "central": "A1 D19", "parietal": "A19", "occipital": "A23"}),
        (
            "GSN-HydroCel-129",
            {"frontal": "E11 E22", "central": "E36 Cz", "temporal": "E45", "occipital": "E75"},
        ),
    ],
)
def test_regions_go_by_position(cap, members):
    table = indexsearch.extract(raw(montage(cap).ch_names, cap), features="alpha", channels=list(members))
    regions = settings_of(table).regions
    assert all(set(own.split()) <= set(regions[name]) for name, own in members.items())
    assert sum(map(len, regions.values())) == len(set().union(*regions.values()))
    assert not {"E126", "E127"} & set(regions["frontal"]), "these lie on the cheeks"


def test_a_region_is_never_read_from_the_letters_of_a_numbered_cap():
    with pytest.raises(InputError, match="no 10-20 sites and have no positions"):
        indexsearch.extract(biosemi(with_montage=False), channels="central")
    with warns("region_without_positions"):
        indexsearch.extract(raw(["E22", "E9", "Cz"]), channels="central")
    given = {"A5": (0, -0.9), "B7": (0.5, 0), "C3": (0, 0.9)}
    table = indexsearch.extract(raw(given), channels="frontal", positions=given)
    assert settings_of(table).regions == {"frontal": ("C3",)}


def test_the_settings_tell_which_names_are_no_sites_and_where_they_lie():
    found = settings_of(indexsearch.extract(biosemi(), features="delta", channels="A1,C3,C17"))
    np.testing.assert_allclose([found.positions["A1"], found.positions["C17"]], [(0, 0), (0, 1)], atol=0.03)
    assert [is_frontal_delta(f"delta@{name}", found) for name in ("A1", "C3", "C17")] == [False, False, True]
    blind = settings_of(indexsearch.extract(raw(["A5", "B7", "F3"]), features="delta"))
    assert blind.positions == {"A5": (), "B7": (), "F3": ()}
    assert not is_frontal_delta("delta@F3", blind)
    assert settings_of(indexsearch.extract(raw(["F3", "C3", "Cz"], "biosemi64"))).positions == {}


def test_positions_tell_the_kind_of_a_cap_whose_few_names_do_not():
    table = indexsearch.extract(biosemi().pick(["A1", "C3"]), features="alpha")
    assert list(settings_of(table).positions) == sites(table) == ["A1", "C3"]


@pytest.mark.parametrize("as_table", [False, True])
def test_biosemis_c3_is_not_taken_for_the_site(as_table):
    index, source = Index("alpha@C3", FOUND_ON_10_20), biosemi().pick(["A1", "C3", "D19", "D23"])
    source = indexsearch.extract(source, features="alpha", causal=True) if as_table else source
    with pytest.raises(InputError, match=r"another kind of cap.*D19 for C3 \(0\.\d cm"):
        values(index, source)
    expected = values(Index("alpha@D19", FOUND_ON_10_20), source)
    with warns("nearest_taken"):
        np.testing.assert_allclose(values(index, source, rename="nearest"), expected)
    np.testing.assert_allclose(values(index, source, rename="D19=C3"), expected)
    assert not np.allclose(values(index, source, rename="C3=C3"), expected)


def test_both_electrodes_of_a_derivation_must_be_of_the_right_kind_of_cap():
    source = biosemi().pick(["A1", "A5", "B22", "C3", "C4", "D19"])
    index = Index("alpha@C3-C4", FOUND_ON_10_20)
    with pytest.raises(InputError, match=r"another kind of cap.*D19 for C3.*B22 for C4"):
        values(index, source)
    with warns("nearest_taken"):
        taken = values(index, source, rename="nearest")
    np.testing.assert_allclose(taken, values(index, source, rename="D19=C3,B22=C4"))
    with warns("numbers_of_a_cap"):
        values("alpha@C3-C4", source)

    own = Index("alpha@C3-C4", settings_of(indexsearch.extract(source, features="alpha", channels="C3-C4")))
    assert np.isfinite(values(own, source)).all()
    with pytest.raises(InputError, match="another kind of cap"):
        values(own, raw(["C3", "C4", "Cz", "Fpz"]))


def test_a_derivation_to_a1_applies_to_the_numbered_cap_that_it_was_found_on():
    source = biosemi().pick(["A1", "A5", "C3"])
    settings = settings_of(indexsearch.extract(source, features="alpha", channels="C3-A1"))
    with warns("numbers_of_a_cap"):
        expected = values("alpha@A1-C3", source)
    np.testing.assert_allclose(values(Index("alpha@C3-A1", settings), source), expected)


def test_a_typed_formula_takes_the_caps_own_c3_with_a_warning():
    with warns("numbers_of_a_cap"):
        assert np.isfinite(values("alpha@C3 / theta@C3", biosemi(with_montage=False))).all()


def test_an_index_of_a_numbered_cap_keeps_its_positions_in_a_file(tmp_path):
    found = settings_of(indexsearch.extract(biosemi(), features="alpha", channels="C3,C17"))
    Index("alpha@C3 / alpha@C17", found).save(tmp_path / "index.json")
    assert np.isfinite(values(tmp_path / "index.json", biosemi(with_montage=False))).all()
    with pytest.raises(
        InputError, match=r"another kind of cap.*Fpz for C17.*C4 for C3|C4 for C3.*Fpz for C17"
    ):
        values(tmp_path / "index.json", raw(["C3", "C4", "Fpz", "Oz"]))


def test_a_distance_is_that_on_mnes_head():
    name = next(
        each for each in mne.channels.get_builtin_montages() if each in ("colin27_1020", "standard_1020")
    )
    points = montage(name).get_positions()["ch_pos"]
    assert centimetres("Fp1", "AF3") == pytest.approx(100 * np.linalg.norm(points["Fp1"] - points["AF3"]))


@pytest.mark.parametrize("as_table", [False, True])
def test_the_nearest_electrode_is_offered_and_taken(as_table):
    index, source = Index("alpha@Fp1 / theta@C3 / beta@O1"), raw(HEADSET)
    source = indexsearch.extract(source) if as_table else source
    with pytest.raises(InputError, match=r"nearest.*AF3 for Fp1 \(2\.9 cm away\), FC5 for C3"):
        values(index, source)
    with warns("nearest_taken") as warned:
        found = values(index, source, rename="nearest")
    assert "AF3 for Fp1" in str(warned["nearest_taken"])
    np.testing.assert_array_equal(found, values("alpha@AF3 / theta@FC5 / beta@O1", source))


@pytest.mark.parametrize(
    ("asked", "meant"),
    [
        ("alpha@Fp1 / alpha@AF3", "alpha@F7 / alpha@AF3"),
        ("alpha@PO3 / alpha@PO7", "alpha@O2 / alpha@O1"),
        ("alpha@Fp1-C3", "alpha@AF3-FC5"),
    ],
)
def test_no_electrode_serves_twice_and_both_ends_of_a_derivation_are_found(asked, meant):
    with warns("nearest_taken"):
        found = values(asked, raw(HEADSET), rename="nearest")
    np.testing.assert_allclose(found, values(meant, raw(HEADSET)))


def test_nearest_follows_pairs_and_says_when_it_cannot_help():
    source = raw(["EXG Channel 0", "EXG Channel 1"])
    with pytest.raises(InputError, match="no spare electrode with a known position for Fp1"):
        values("alpha@Fp1", source, rename="nearest")
    with warns("nearest_taken"):
        found = values("alpha@Fp1", source, rename="EXG1=AF7,nearest")
    np.testing.assert_array_equal(found, values("alpha@EXG1", source))
    with warns("nearest_unused"):
        indexsearch.extract(source, rename="nearest")


def test_a_stream_offers_and_takes_the_nearest():
    index, chunk = Index("alpha@Fp1 / theta@O1", FOUND_ON_10_20), 1e6 * raw(HEADSET).get_data()
    with pytest.raises(InputError, match="AF3 for Fp1"):
        index.stream(RATE, HEADSET)
    with warns("nearest_taken"):
        found = index.stream(RATE, HEADSET, rename="nearest").push(chunk)
    assert found
    assert found == index.stream(RATE, HEADSET, rename="AF3=Fp1").push(chunk)


def test_a_test_on_other_people_offers_takes_and_names_the_nearest():
    table = feature_table(8, 10)
    is_new = table["subject"].isin(table["subject"].unique()[4:])
    new = table[is_new].rename(columns=lambda name: name.replace("@O1", "@PO7"))
    evaluate = functools.partial(indexsearch.evaluate, table[~is_new], formulas="theta@F3 / alpha@O1", jobs=1)
    with pytest.raises(InputError, match="PO7 for O1"):
        evaluate(test=new, classifiers="none")
    with warns("nearest_taken"):
        found = evaluate(test=new, classifiers="none", rename="nearest")
    expected = evaluate(test=table[is_new], classifiers="none")
    pd.testing.assert_frame_equal(found.subjects, expected.subjects)
    assert "reading PO7 as O1" in found.tested_on


def test_an_average_reference_is_made_of_the_nearest_electrodes_too():
    found = settings_of(indexsearch.extract(raw(["C3", "C4", "Fz"]), reference="average"))
    with warns("nearest_taken"):
        taken = values(Index("alpha@C3", found), biosemi(), rename="nearest")
    own = settings_of(indexsearch.extract(biosemi(), reference="average", average_channels="D19,B22,C21"))
    np.testing.assert_allclose(taken, values(Index("alpha@D19", own), biosemi()))


def test_exported_code_reads_the_nearest_under_the_devices_own_label(tmp_path):
    index, path = Index("alpha@Fp1 / theta@O1", FOUND_ON_10_20), tmp_path / "index.c"
    with pytest.raises(InputError, match="AF3 for Fp1"):
        indexsearch.export(index, format="c", ch_names=HEADSET)
    with warns("nearest_taken"):
        indexsearch.export(index, format="c", ch_names=HEADSET, rename="nearest", output=path, vectors=True)
    samples = pd.read_csv(tmp_path / "index-input.csv")
    assert list(samples) == ["AF3", "O1"]
    live = Index("alpha@AF3 / theta@O1", FOUND_ON_10_20).stream(RATE, list(samples)).push(samples.T)
    expected = pd.read_csv(tmp_path / "index-expected.csv")["index"]
    np.testing.assert_allclose(expected, [each.value for each in live], rtol=1e-6)
