import pandas as pd
import pytest

from tests.builders import warns
from tests.io.builders import opened, write, write_edf


def table(names):
    return pd.DataFrame({"subject": names, "time": range(len(names)), "x": 1.0})


@pytest.mark.parametrize(
    "names",
    [("ann", "ann."), ("Zoe", "Zoë"), ("S 01", "s01"), ("P-7", "P_07"), ("12", "12.0"), ("bo", "ｂｏ")],
)
def test_two_spellings_of_a_name_are_pointed_out(names):
    with warns("names_look_alike") as warned:
        assert opened(table(names)).table["subject"].nunique() == 2
    assert [tuple(pair.values.values()) for pair in warned["names_look_alike"].values["pairs"]] == [names]


def test_a_stray_row_under_a_mistyped_name_is_pointed_out():
    with warns("names_look_alike") as warned:
        opened(table(["smith"] * 12 + ["smtih"] + ["jones"] * 12))
    assert warned["names_look_alike"].values["pairs"] == ["smith and smtih"]


@pytest.mark.parametrize(
    "names", ["s1 s10 s11 s110", "1-11 11-1 111", "ann anna anne", "S1a S1b", "李 王", "+ ?"]
)
@pytest.mark.parametrize("rows", [1, 12])
def test_ordinary_names_give_no_warning(names, rows):
    assert opened(table(names.split() * rows)).table["subject"].nunique() == len(names.split())


def test_a_person_with_few_rows_is_not_one_with_another_number():
    assert opened(table(["s1"] + ["s11"] * 12)).table["subject"].nunique() == 2


@pytest.mark.parametrize("given", ["list.csv", "."])
def test_names_in_a_manifest_or_a_folder_are_checked_too(tmp_path, given):
    write_edf(tmp_path / "Ann_night1.edf")
    write_edf(tmp_path / "ann_night2.edf")
    write(tmp_path / "list.csv", "subject,file\nAnn,Ann_night1.edf\nann,ann_night2.edf\n")
    with warns("names_look_alike") as warned:
        opened(tmp_path / given)
    assert warned["names_look_alike"].values["pairs"] == ["Ann and ann"]


@pytest.fixture
def bids(tmp_path):
    for number in (1, 2, 3):
        write_edf(tmp_path / f"sub-{number}/eeg/sub-{number}_task-x_eeg.edf")

    def described(column, values):
        rows = "".join(f"sub-{number}\t{value}\n" for number, value in enumerate(values, 1))
        return write(tmp_path / "participants.tsv", f"participant_id\t{column}\n{rows}").parent

    return described


@pytest.mark.parametrize("column", ["pid", "subject_id", "Original ID"])
def test_one_id_for_two_participants_is_pointed_out_until_a_manifest_joins_them(bids, column):
    folder = bids(column, [7, 8, 7])
    with warns("subjects_share_id") as warned:
        opened(folder)
    assert warned["subjects_share_id"].values["ids"][0].values == {
        "subjects": "sub-1 and sub-3",
        "column": column,
        "value": "7",
    }
    rows = "".join(f"ann,sub-{number}/eeg/sub-{number}_task-x_eeg.edf\n" for number in (1, 3))
    assert len(opened(write(folder / "list.csv", f"subject,file\n{rows}")).recordings) == 2


@pytest.mark.parametrize(("column", "value"), [("age", 30), ("site_id", 1), ("pid", "n/a")])
def test_what_participants_may_share_gives_no_warning(bids, column, value):
    assert len(opened(bids(column, [value] * 3)).recordings) == 3
