"""What each program's export has beyond the plain night of the property tests."""

import datetime

import mne
import numpy as np
import pandas as pd
import pytest

from indexsearch.errors import InputError
from tests.builders import warns
from tests.io.builders import only, opened, scored_by, write
from tests.io.hypnograms.writers import DOMINO

NIGHT = ((0, 60, "W"), (60, 90, "N1"), (90, 120, "N2"))
BEGAN = datetime.datetime(2020, 3, 4, 22, tzinfo=datetime.UTC)


def test_a_domino_profile_may_begin_before_the_recording_and_hold_artefacts(tmp_path):
    rows = "23:59:30,000; A\n00:00:00,000; Wake\n00:00:30,000; Artefact\n00:01:00,000; N1\n"
    found = scored_by(tmp_path, "h.txt", DOMINO + rows, start="23:59:46")
    assert found.intervals == ((14, 44, "W"), (74, 104, "N1"))


def test_a_domino_profile_has_its_own_epoch_and_midnight_is_a_time(tmp_path):
    content = DOMINO.replace("30 s", "20 s") + "00:00:00,000; Wake\n00:00:20,000; N1\n"
    assert scored_by(tmp_path, "h.txt", content, start="23:59:30").intervals == (
        (30, 50, "W"),
        (50, 70, "N1"),
    )


def test_noxturnal_events_do_not_split_a_stage(tmp_path):
    content = (
        "Start Time\tEnd Time\tEvent\tDuration\n[]\t[]\t[]\t[s]\n"
        "3/4/2020 10:00:00 PM\t3/4/2020 10:02:00 PM\tSupine\t120,00\n"
        "3/4/2020 10:00:00 PM\t3/4/2020 10:01:00 PM\tWake\t60,00\n"
        "3/4/2020 10:00:10 PM\t3/4/2020 10:00:25 PM\tMovement\t15,00\n"
        "3/4/2020 10:01:00 PM\t3/4/2020 10:01:30 PM\tN1\t30,00\n"
        "3/4/2020 10:01:30 PM\t3/4/2020 10:02:00 PM\tN2\t30,00\n"
    )
    assert scored_by(tmp_path, "h.csv", content.encode("utf-16-le")).intervals == NIGHT


def test_yasa_counts_epochs_from_0_also_where_rows_were_removed(tmp_path):
    content = "Epoch,Stage,Confidence\n2,WAKE,0.9\n3,N1,0.9\n"
    assert scored_by(tmp_path, "h.csv", content).intervals == ((60, 90, "W"), (90, 120, "N1"))


@pytest.mark.parametrize(
    "content",
    [
        "W 22:00:00 60\nN1 0+00:01:00 +30\nN2 e:4 .\n",
        "W\t.\te:1:20\te:3:20\nN1\t.\t60\t...\nN2\t.\t90\t120\narousal\t1\t70\t+15\n",
        "W\t.\t.\td1-22:00:00\td1-22:01:00\t.\nN1\t.\t.\t22.01.00\t...\t.\nN2\t.\t.\t22.01.30\t...\t.\n",
    ],
)
def test_luna_mixes_its_notations_of_time(tmp_path, content):
    assert scored_by(tmp_path, "h.annot", content).intervals == NIGHT


def test_a_luna_row_lasts_until_the_next_row_of_any_class(tmp_path):
    found = only(write(tmp_path / "h.annot", "W 0 ...\nL 30 ...\nN1 60 ...\n"))
    assert (found.intervals, found.duration) == (((0, 30, "W"), (60, 90, "N1")), 90)


def test_an_eannot_has_no_title(tmp_path):
    assert scored_by(tmp_path, "h.eannot", "setup\nW\nW\nN1\n").intervals[1] == (30, 90, "W")


def test_dreems_coding_is_assumed_aloud_and_only_where_the_codes_fit(tmp_path):
    with warns("dreem_coding_assumed"):
        assert scored_by(tmp_path, "h.json", "[-1, 0, 1, 4]").intervals[::2] == (
            (30, 60, "W"),
            (90, 120, "R"),
        )
    with pytest.raises(InputError, match="`stage_coding`"):
        scored_by(tmp_path, "h.json", "[0, 0, 1, 5]")


@pytest.mark.parametrize(("title", "last"), [("[HypnogramAASM]", "N1"), ("[HypnogramR&K]", "N3")])
def test_code_0_of_dreams_is_stage_4_only_under_the_older_rules(tmp_path, title, last):
    content = f"{title}\n" + "5\n" * 12 + "3\n" * 6 + "0\n" * 6
    assert (
        scored_by(tmp_path, "h.txt", content, stage_coding="dreams", stage_epoch=5).intervals[-1].state
        == last
    )


@pytest.mark.parametrize("suffix", ["txt", "csv"])
@pytest.mark.parametrize("lead", [None, 0.0, -10.5, 20.0, 90_000.25])
def test_mne_annotations_lie_where_mne_lays_them(tmp_path, suffix, lead):
    origin = None if lead is None else BEGAN - datetime.timedelta(seconds=lead)
    onsets = np.array([25, 55]) + max(lead or 0, 0)
    notes = mne.Annotations(onsets, [30, 40], ["W", "N1"], origin, ch_names=[["C3"], []])
    notes.save(path := tmp_path / f"a-annot.{suffix}", verbose="error")
    raw = mne.io.RawArray(np.ones((1, 12_000)), mne.create_info(["C3"], 100, "eeg"), verbose="error")
    raw.set_meas_date(BEGAN)
    placed = raw.copy().set_annotations(notes).annotations
    expected = tuple(zip(placed.onset, placed.onset + placed.duration, placed.description, strict=True))
    assert only(raw, hypnogram=path).intervals == expected


def test_mne_annotations_of_a_recording_dated_1970_are_in_clock_time(tmp_path):
    content = "onset,duration,description\n1970-01-01 22:00:30,30.0,W\n"
    assert scored_by(tmp_path, "h.csv", content).intervals == ((30, 60, "W"),)


def test_dated_mne_annotations_need_a_recording_that_knows_its_start(tmp_path):
    path = write(
        tmp_path / "h.txt",
        "# MNE-Annotations\n# orig_time : 2020-03-04 22:00:00\n# onset, duration, description\n0,9,W",
    )
    with pytest.raises(InputError, match="does not say when it began"):
        opened(np.ones((1, 12_000)), 100, ["C3"], hypnogram=path)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        (
            "h.txt",
            "Signal ID: FlowD\\flow\nSignal Type: Impuls\n\n22:00:01,0-22:00:09,0; 8;Apnea\n",
            "sleep profile",
        ),
        ("h.txt", DOMINO + "22:00:00,000; Wake\n22:00; N1\n", "row 9"),
        ("h.annot", "W 30 0\n", "row 1"),
        ("h.annot", "W 30 ...\nN1 0 30\n", "Sort the rows"),
        ("h.txt", "# MNE-Annotations\n# orig_time : noon\n0,30,W\n", "row 2: 'noon'"),
        ("h.json", '{"Name": "a data set"}', "not a list of stages"),
        ("h.json", "[" * 100_000, "damaged"),
    ],
    ids=range(7),
)
def test_a_bad_export_is_refused_with_its_cause(tmp_path, name, content, cause):
    with pytest.raises(InputError, match=cause):
        scored_by(tmp_path, name, content)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("h.annot", "N1 e:3 .\nW e:1 e:2\nN2 e:4 .\n"),
        ("h.annot", "N1 e:30:3 .\nW e:30:1 e:30:2\nN2 e:30:4 .\n"),
        ("h.txt", "e:3\tN1\ne:1\tW\ne:4\tN2\ne:2\tW\n"),
        ("h.txt", "ID\tE\tSTAGE\nnight\t3\tN1\nnight\t1\tW\nother\t1\tR\nnight\t4\tN2\nnight\t2\tW\n"),
        ("h.csv", "epoch,stage\n1,W\n4,N2\n2,W\n3,N1\n"),
    ],
)
def test_epochs_that_have_numbers_may_come_in_any_order(tmp_path, name, content):
    assert scored_by(tmp_path, name, content).intervals == NIGHT


def test_the_user_may_name_the_columns_of_a_table(tmp_path):
    content = "at,stage,second opinion\n0,W,W\n60,W,N1\n90,N1,N2\n"
    assert scored_by(tmp_path, "h.csv", content, roles="time=at,state=second opinion").intervals == NIGHT


def test_of_two_scorers_in_a_workbook_the_user_chooses(tmp_path):
    with pd.ExcelWriter(tmp_path / "two.xlsx") as book:
        pd.DataFrame({"stage": ["W"] * 4}).to_excel(book, sheet_name="first", index=False)
        pd.DataFrame({"stage": ["W", "W", "N1", "N2"]}).to_excel(book, sheet_name="agreed", index=False)
    content = (tmp_path / "two.xlsx").read_bytes()
    with pytest.raises(InputError, match=r"first, agreed.*`sheet='first'`"):
        scored_by(tmp_path, "h.xlsx", content)
    assert scored_by(tmp_path, "h.xlsx", content, sheet="agreed").intervals == NIGHT
