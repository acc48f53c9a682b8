import mne
import pytest

from indexsearch.io.channels import canonical_channel, identify, identify_all
from tests.io.builders import CHALLENGE_SIGNALS


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("Fp1", "Fp1|EEG Fp1|FP1|Fp1.|EEG Fp1-Ref|EEG FP1-LE|fp1|EEG_Fp1|EEGFp1"),
        ("C3", "C3-M2|C3-A2|C3A2|EEG C3:M2|C3_M2|C3..|EEG C3-A1A2|C3 - M2|C3 EEG"),
        ("T7", "T3|EEG T3|T7|EEG.T7"),
        ("P8", "T6|P8"),
        ("Fpz-Cz", "Fpz-Cz|EEG Fpz-Cz|FPZ-CZ|FpzCz"),
        ("F7-T7", "F7-T3|F7-T7"),
        ("TP9", "TP9|RAW_TP9"),
        ("EEG", "EEG"),
        ("EXG3", "EXG Channel 3"),
    ],
)
def test_spellings_of_an_eeg_channel_are_one_name(name, labels):
    for label in labels.split("|"):
        assert (canonical_channel(label), identify(label).kind) == (name, "eeg")
    assert canonical_channel(name) == name


@pytest.mark.parametrize(
    ("kind", "labels"),
    [
        ("ecg", "ECG|ECG ECG|EKG|ECG1-ECG2|EEG EKG1-REF|MLII|II|V5"),
        ("eog", "EOG horizontal|E1-M2|ROC-LOC|LOC|HEOG|EOG(L)|EEG ROC-REF"),
        ("ppg", "PLETH|PPG"),
        ("other", "EMG submental|Chin1-Chin2|Resp oro-nasal|ABD|SaO2|SpO2|Event marker|Status|Marker0"),
        ("other", "Accel Channel 0|Gyro_X|Right AUX|EEG A2-A1|M1|EEG A1-Ref|Temp rectal|CO2|EXG1"),
        ("other", "EEG.Counter|CQ.AF3|POW.AF3.Theta|Delta_TP9|AF3_CQ|EEG PHOTIC-REF|EEG IBI|-|"),
    ],
)
def test_other_signals_are_never_taken_for_eeg(kind, labels):
    assert {label: identify(label).kind for label in labels.split("|")} == dict.fromkeys(
        labels.split("|"), kind
    )


def test_only_the_first_six_signals_of_physionet_2018_are_eeg():
    names = [one.name for one in identify_all(CHALLENGE_SIGNALS) if one.kind == "eeg"]
    assert names == ["F3", "F4", "C3", "C4", "O1", "O2"]


@pytest.mark.filterwarnings("ignore:.*montage.*")
@pytest.mark.parametrize("montage", ["biosemi64", "easycap-M1", "biosemi256", "GSN-HydroCel-129"])
def test_every_site_of_a_real_montage_is_eeg_under_its_own_name(montage):
    names = mne.channels.make_standard_montage(montage).ch_names
    assert [one[:2] for one in identify_all(names)] == [(name, "eeg") for name in names]


def test_numbered_inputs_beside_named_sites_are_not_taken_for_eeg():
    assert [one.kind for one in identify_all(["C3", "Ch2", "D1", "A1"])] == ["eeg", "other", "other", "other"]


def test_an_ear_and_a_mastoid_are_one_reference_but_the_two_sides_are_not():
    assert identify("C3-A2").reference == identify("C3-M2").reference != identify("C3-M1").reference
