from pathlib import Path

import pytest

from indexsearch.errors import InputError
from indexsearch.io.finding.people import infer_subjects
from tests.io.builders import bids_folder, challenge_folder, opened, sleep_edf_folder, write, write_edf

STAGES = "W\nW\nN1\nN1\n"


@pytest.mark.parametrize(
    ("build", "subjects"),
    [
        (sleep_edf_folder, ["SC400", "SC400", "SC401", "SC401"]),
        (challenge_folder, ["tr03-0000", "tr03-0001"]),
        (bids_folder, ["sub-00", "sub-00", "sub-01", "sub-01"]),
    ],
)
def test_a_public_layout_is_paired_with_nights_under_their_person(tmp_path, build, subjects):
    source = opened(build(tmp_path / "data [1]", people=2))
    assert [one.subject for one in source.recordings] == subjects
    assert {one.intervals for one in source.recordings} == {((0, 60, "W"), (60, 120, "N1"))}
    assert source.excluded == ()


@pytest.mark.parametrize(
    "pairs",
    [
        {
            "a.edf": "a.txt",
            "b.EDF": "B_hypnogram.csv",
            "a1.edf": "a1_stage.txt",
            "a10_psg.edf": "a10.edf.hyp",
        },
        {"edfs/s1.edf": "scoring/s1-hypno.txt", "edfs/s2.edf": "scoring/hypnogram_s2.txt"},
        {"p1/night.edf": "p1/night.txt", "p2/night.edf": "p2/night.txt", "p3/night.edf": None},
        {"p1/psg.edf": "p1/hypnogram.txt", "p2/psg.edf": "p2/scoring/stages.txt"},
    ],
)
def test_files_are_paired_by_their_stems(tmp_path, pairs):
    for recording, hypnogram in pairs.items():
        write_edf(tmp_path / recording)
        if hypnogram:
            write(tmp_path / hypnogram, STAGES)
    found = {one.files[0]: one.hypnogram for one in opened(tmp_path).recordings}
    assert found == {tmp_path / file: scored and tmp_path / scored for file, scored in pairs.items()}


@pytest.mark.parametrize(
    ("files", "subjects"),
    [
        ("SC4001E0-PSG.edf SC4002E0-PSG.edf ST7011J0-PSG.edf", "SC400 SC400 ST701"),
        ("shhs1-200001.edf shhs2-200001.edf shhs1-200002.edf", "shhs-200001 shhs-200001 shhs-200002"),
        ("ann_night1.edf ann_night2.edf bo-ses-1.edf", "ann ann bo"),
        ("Subject00_1.edf Subject00_2.edf Subject01_1.edf", "Subject00 Subject00 Subject01"),
        ("study2_1.edf study2_2.edf", "study2_1 study2_2"),
        ("subject_1.edf subject_2.edf 007.edf 7.edf", "subject_1 subject_2 007 7"),
        ("ann/night1.edf ann/night2.edf bo/night1/eeg.edf", "ann ann bo"),
        ("ann/nap.edf bo/nap.edf", "ann bo"),
        ("S1/S1_before.edf S1/S1_after.edf S2/S2_before.edf", "S1 S1 S2"),
        ("first/ann.edf first/bo.edf second/ann.edf second/bo.edf", "ann bo ann bo"),
    ],
)
def test_the_nights_of_a_person_get_one_name(files, subjects):
    assert infer_subjects([Path("/data", file) for file in files.split()]) == subjects.split()


def test_what_cannot_be_used_is_left_out_by_name_and_the_rest_goes_on(tmp_path):
    for name in ("good", "twice", "coded"):
        write_edf(tmp_path / f"{name}.edf")
    for name in ("good.txt", "good_stages.csv", "twice.txt", "orphan.txt"):
        write(tmp_path / name, STAGES)
    write(tmp_path / "coded.txt", "0\n0\n1\n1\n")
    write(tmp_path / "twice_stages.txt", STAGES.replace("N1", "N2"))
    write(tmp_path / "broken.edf", "not a recording")
    write(tmp_path / "._good.edf", "left by macOS")
    (tmp_path / "link.edf").symlink_to(tmp_path / "good.edf")
    (tmp_path / "loop").symlink_to(tmp_path)
    source = opened(tmp_path)
    assert [one.name for one in source.recordings] == ["good"]
    causes = {
        "broken.edf": "damaged",
        "coded.edf": "`stage_coding`",
        "link.edf": "duplicate",
        "orphan.txt": "matches no recording",
        "twice.edf": "pair them in a manifest",
    }
    assert [name for name, _ in source.excluded] == list(causes)
    assert all(causes[name] in reason for name, reason in source.excluded)


def test_a_folder_with_nothing_usable_says_why(tmp_path):
    with pytest.raises(InputError, match="holds no recordings"):
        opened(tmp_path)
    write_edf(tmp_path / "a.edf")
    write(tmp_path / "a.txt", "0\n0\n1\n1\n")
    with pytest.raises(InputError, match=r"a\.edf.*`stage_coding`"):
        opened(tmp_path)


def test_a_manifest_in_the_folder_overrules_the_names(tmp_path):
    write_edf(tmp_path / "a.edf")
    write_edf(tmp_path / "b.edf")
    write(tmp_path / "manifest.csv", "subject,file,state\nann,a.edf,rest\n")
    source = opened(tmp_path)
    assert [(one.subject, one.state) for one in source.recordings] == [("ann", "rest")]
    assert source.excluded == (("b.edf", "not listed in manifest.csv"),)


def test_a_missing_path_is_refused_by_name(tmp_path):
    with pytest.raises(InputError, match="nowhere does not exist"):
        opened(tmp_path / "nowhere")
