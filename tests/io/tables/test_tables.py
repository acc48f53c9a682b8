import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from indexsearch.errors import InputError
from indexsearch.io.tables.feature_table import write_table
from tests.builders import warns
from tests.io.builders import opened, write

ROWS = ["007,0,W,1.5,2000.25", "007,30,N1,0.125,3", "7,0,W,,4", "7,30,W|N1,2,5", "NA,0,,3,6", "Zoë,0,R,4,7"]
HEADER = "subject,time,state,alpha@O1,theta@F3"
CLEAN = "\n".join([HEADER, *ROWS]) + "\n"
SUBJECTS = ["007", "007", "7", "7", "NA", "Zoë"]
EXPECTED = pd.DataFrame(
    {
        "subject": SUBJECTS,
        "recording": SUBJECTS,
        "time": [0.0, 30, 0, 30, 0, 0],
        "state": ["W", "N1", "W", "W|N1", "", "R"],
        "alpha@O1": [1.5, 0.125, np.nan, 2, 3, 4],
        "theta@F3": [2000.25, 3, 4, 5, 6, 7],
    }
)
SUFFIXES = ["csv", "tsv", "xlsx", "parquet"]

SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "decomposed accents": CLEAN.replace("ë", "e\u0308"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands and decimal commas": CLEAN.replace(",", ";").replace(".", ",").replace("2000", "2.000"),
    "quoted thousands": CLEAN.replace("2000.25", '"2,000.25"'),
    "title rows": f"sep=,\nStudy 4, exported by A, B, C, D, E\n,,,,\n\n{CLEAN}",
    "blank rows": CLEAN.replace("\n7,0", "\n\n,,,,\n  \n7,0") + "\n\n",
    "header repeated": CLEAN.replace("\n7,0", f"\n{HEADER}\n7,0"),
    "row of totals": f"{CLEAN}Total,60,,10.625,2025.25\n",
    "header case and spaces": CLEAN.replace("subject,time,state,", " Subject , TIME (s),State , "),
    "wrapped headers": CLEAN.replace("time,state", '"time\n(s)","sleep\nstage"'),
    "stage for state": CLEAN.replace("state", "stage"),
    "label for state": CLEAN.replace("state", "Label"),
    "spaces after commas": CLEAN.replace(",", ", "),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "row numbers": "\n".join([f",{HEADER}", *(f"{number},{row}" for number, row in enumerate(ROWS))]),
    "shuffled": "\n".join([HEADER, *(ROWS[place] for place in (5, 3, 1, 4, 2, 0))]),
    "other stage names": CLEAN.replace("W|N1", "Wake|S1").replace(",R,", ",REM,").replace(",W,", ",wake,"),
    "other missing values": CLEAN.replace("W,,4", "W,#N/A,4").replace("0,,3", "0,n/a,3"),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_as_people_save_it_equals_the_clean_one(tmp_path, form):
    pd.testing.assert_frame_equal(opened(write(tmp_path / "t.csv", SAVED[form])).table, EXPECTED)


def test_a_windows_code_page_is_read_and_the_assumption_is_said(tmp_path):
    with warns("not_utf8"):
        table = opened(write(tmp_path / "t.csv", CLEAN.encode("cp1252"))).table
    pd.testing.assert_frame_equal(table, EXPECTED)


def test_a_workbook_with_notes_a_title_and_blank_rows_equals_the_clean_table(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    page = book.create_sheet()
    rows = EXPECTED.drop(columns="recording").replace({"7": 7, np.nan: None}).to_numpy().tolist()
    for row in [["Study 4"], [], HEADER.split(","), *rows[:2], [], *rows[2:]]:
        page.append(row)
    book.save(tmp_path / "t.xlsx")
    pd.testing.assert_frame_equal(opened(tmp_path / "t.xlsx").table, EXPECTED)


def test_a_dataframe_is_cleaned_without_being_changed():
    given = EXPECTED.iloc[::-1].astype({"state": "category", "time": int}).set_index(["subject", "time"])
    before = given.copy()
    pd.testing.assert_frame_equal(opened(given).table, EXPECTED)
    pd.testing.assert_frame_equal(given, before)


def test_decimal_commas_that_begin_late_are_still_decimals(tmp_path):
    rows = "".join(f"a;{time};{'2,5' if time > 300 else 1}\n" for time in range(400))
    assert set(opened(write(tmp_path / "t.csv", f"subject;time;x\n{rows}")).table["x"]) == {1, 2.5}


def test_people_are_in_natural_order():
    table = opened(pd.DataFrame({"subject": ["S10", "s3", "S2"], "time": 0, "x": 1.0})).table
    assert table["subject"].tolist() == ["S2", "s3", "S10"]


def test_a_state_typed_in_two_cases_is_one_and_a_person_typed_so_is_pointed_out():
    frame = pd.DataFrame(
        {"subject": ["a", "a", "A"], "time": range(3), "state": ["rest", "Rest", "rest"], "x": 1}
    )
    with warns("names_look_alike") as warned:
        assert set(opened(frame).table["state"]) == {"rest"}
    assert warned["names_look_alike"].values["pairs"] == ["A and a"]


def test_integer_states_stay_as_they_are_unless_a_coding_is_given():
    frame = pd.DataFrame({"subject": 1, "time": [0, 30], "state": [0.0, 1.0], "x": 1.0})
    assert opened(frame).table["state"].tolist() == ["0", "1"]
    assert opened(frame, stage_coding="ucddb").table["state"].tolist() == ["W", "R"]


def test_text_and_second_label_columns_are_left_out_by_name_but_negative_features_stay():
    source = opened(EXPECTED.assign(notes="fine", label=1, epoch=range(6), decibels=-3.0))
    assert [name for name, _ in source.excluded] == ["notes", "label", "epoch"]
    assert list(source.table.columns[4:]) == ["alpha@O1", "theta@F3", "decibels"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN + ROWS[1], "row 8: subject 007 already has a row at time 30.*`recording`"),
        (CLEAN.replace("0.125", "high"), "row 3: alpha@O1 is 'high'"),
        (CLEAN.replace("0.125", "0,125"), "row 3: there are more cells"),
        (CLEAN.replace("7,30,W", "7,,W"), "row 5: the time is missing"),
        (CLEAN.replace("NA,", ","), "row 6: the subject is empty"),
        (CLEAN.replace("subject", "who"), "no column 'subject'.*who"),
        (CLEAN.replace("subject", "who"), "no column 'subject'"),
        (CLEAN.replace("theta@F3", "alpha@O1"), "2 columns called 'alpha@O1'"),
        ('subject,time,x\na,0,"1,234"\n', "'1,234'.*decimals or thousands"),
        ("subject,time,notes\na,0,fine\n", "no column of numbers"),
        ((CLEAN + "Zoë,1,W,1,1\nZoë,2,W,1,1\n").encode() + b"Zo\xeb,3,W,1,1\n", "UTF-8 except in line 10"),
        (HEADER, "no rows"),
        ("id,edf\na,a.edf\n", "Its columns are: id, edf"),
        ("\n", "empty"),
        (b"PK\3\4\0\0\0binary", "not text"),
        ("x" * 10_000_001, "characters or more"),
    ],
    ids=range(16),
)
def test_a_bad_table_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=rf"t\.csv.*{cause}"):
        opened(write(tmp_path / "t.csv", content))


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_a_table_under_the_wrong_suffix_is_refused(tmp_path, suffix):
    with pytest.raises(InputError, match="damaged or is not"):
        opened(write(tmp_path / f"t.{suffix}", CLEAN))


@pytest.fixture
def described():
    values = np.exp(np.random.default_rng(0).normal(0, 30, 200))
    values[:2] = np.nan, np.inf
    table = pd.DataFrame({"subject": "=1+1", "recording": "@a, b", "time": np.arange(200) / 3, "state": "+x"})
    table = table.assign(**{"=alpha@O1": values, "empty": np.nan})
    table.attrs["indexsearch"] = {"epoch": 5.0}
    return table


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_written_table_comes_back_exactly_with_its_description(tmp_path, described, suffix):
    write_table(described, tmp_path / f"t.{suffix}")
    table = opened(tmp_path / f"t.{suffix}").table
    pd.testing.assert_frame_equal(table, described, check_exact=True)
    assert table.attrs == opened(described).table.attrs == described.attrs


def test_a_spreadsheet_finds_no_formula_in_a_written_table(tmp_path, described):
    write_table(described, tmp_path / "t.xlsx")
    write_table(described, tmp_path / "t.csv")
    cells = [cell for row in openpyxl.load_workbook(tmp_path / "t.xlsx").active for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert pd.read_csv(tmp_path / "t.csv")["subject"][0] == "'=1+1"


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_description_does_not_outlive_its_table(tmp_path, described, suffix):
    write_table(described, tmp_path / f"t.{suffix}")
    write_table(EXPECTED, tmp_path / f"t.{suffix}")
    assert [path.name for path in tmp_path.iterdir()] == [f"t.{suffix}"]


def test_a_failed_write_leaves_the_old_table_and_its_description(tmp_path, described):
    write_table(described, tmp_path / "t.xlsx")
    with pytest.raises(InputError, match="cannot hold"):
        write_table(pd.DataFrame(np.zeros((1, 16_385))), tmp_path / "t.xlsx")
    assert opened(tmp_path / "t.xlsx").table.attrs == described.attrs


def test_a_description_is_ignored_once_a_feature_is_added(tmp_path, described):
    write_table(described, tmp_path / "t.csv")
    described.assign(mine=1.0).to_csv(tmp_path / "t.csv", index=False)
    with warns("sidecar_ignored") as warned:
        assert opened(tmp_path / "t.csv").table.attrs == {}
    assert warned["sidecar_ignored"].values["columns"] == ["mine"]


def test_a_description_of_format_1_opens_and_a_later_one_asks_for_an_upgrade(tmp_path):
    sample = json.loads((Path(__file__).parents[2] / "samples/table-description-v1.json").read_text())
    table = write(tmp_path / "t.csv", CLEAN)
    write(tmp_path / "t.csv.json", json.dumps(sample))
    assert opened(table).table.attrs == {"indexsearch": sample["provenance"]}
    write(tmp_path / "t.csv.json", json.dumps(sample | {"format_version": 99}))
    with pytest.raises(InputError, match="Upgrade"):
        opened(table)


def test_an_unknown_suffix_is_refused_before_anything_is_written(tmp_path):
    with pytest.raises(InputError, match=r"\.csv, \.tsv, \.xlsx or \.parquet"):
        write_table(EXPECTED, tmp_path / "t.dat")
    assert not list(tmp_path.iterdir())
