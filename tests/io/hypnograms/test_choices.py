"""Files with two readings are refused, and the option in the message settles them."""

import re

import pandas as pd
import pytest

from indexsearch.errors import InputError
from indexsearch.settings.problem import load_problem
from tests.io.builders import only, scored_by, write, write_edf

NIGHT = ((0, 60, "W"), (60, 90, "N1"), (90, 120, "N2"))


@pytest.mark.parametrize(
    ("content", "wrong", "right"),
    [
        ("Wake\t60.0\nN1\t90.0\nN2\t120.0\n", "state,onset'` gives W 60-90 s", "state,end"),
        ("60 W\n30 N1\n30 N2\n", "other,state'` gives W 0-30 s", "duration,state"),
        ("0 0\n0 0\n1 0\n2 1\n", "other,state'` gives W 0-90 s", "state,other"),
        ("N1,W\nN1,W\nN1,N1\nN2,N2\n", "state,other'` gives N1 0-90 s", "other,state"),
        ("1,60,W\n2,90,N1\n3,120,N2\n", "epoch,onset,state'` gives W 60-90 s", "epoch,end,state"),
    ],
)
def test_columns_with_two_readings_are_shown_both_ways(tmp_path, content, wrong, right):
    with pytest.raises(InputError, match=rf"h\.txt starts with.*`stage_columns='{wrong}") as refusal:
        scored_by(tmp_path, "h.txt", content, stage_coding="nsrr")
    assert f"`stage_columns='{right}'` gives W 0-60 s, N1 60-90 s, N2 90-120 s." in str(refusal.value)
    assert scored_by(tmp_path, "h.txt", content, stage_coding="nsrr", stage_columns=right).intervals == NIGHT


@pytest.mark.parametrize("content", ["0 20 W\n30 40 N1\n", "0,60,W\n60,120,N1\n"])
def test_a_second_time_that_may_be_an_end_or_a_duration_is_refused(tmp_path, content):
    with pytest.raises(InputError, match=r"onset,end,state'` gives.*onset,duration,state'` gives"):
        scored_by(tmp_path, "h.txt", content)


@pytest.mark.parametrize(
    "content",
    [
        "W 0.9\nW 0.8\nN1 0.5\nN2 1.0\n",
        "W\nW,1\nN1,0\nN2,0\n",
        "W,30\nW,30\nN1,30\nN2,30\n",
        "0\t0\n0\t0\n1\t0\n2\t0\n",
        "0,0\n60,1\n90,2\n",
        "W,supine\nW,left\nN1,left\nN2,left\n",
        "Night of ann\n\n60 0 W\n30 60 N1\n30 90 N2\n",
        "0,60,W\n10,5,Arousal\n60,30,N1\n90,30,N2\n",
        "1;22:00:00;22:01:00;60;W\n2;22:01:00;22:01:30;30;N1\n3;22:01:30;22:02:00;30;N2\n",
        "".join(f"{time} 1 {stage}\n" for a, b, stage in NIGHT for time in range(a, b)),
        "stage end\nSleep stage W 60\nSleep stage 1 90\nSleep stage 2 120\n",
        "# stage,end\nW,60\nN1,90\nN2,120\n",
        "Stage,Confidence\nW,0.9\nW,0.9\nN1,0.9\nN2,0.9\n",
        '"","Stage"\n"1","W"\n"2","W"\n"3","N1"\n"4","N2"\n',
        "onset,duration,trial_type,staging\n0,60,epoch,0\n60,30,epoch,1\n90,30,epoch,2\n",
        "onset,stage\n0 days 00:00:00,W\n0 days 00:01:00,N1\n0 days 00:01:30,N2\n",
        "time,stage\n2020-03-29 22:00:00+01:00,W\n"
        "2020-03-29 23:01:00+02:00,N1\n2020-03-29 23:01:30+02:00,N2\n",
    ],
    ids=range(17),
)
def test_columns_with_one_reading_need_no_option(tmp_path, content):
    assert scored_by(tmp_path, "h.txt", content, stage_coding="nsrr").intervals == NIGHT


@pytest.mark.parametrize("first", ["baseline", "Lights off", "1020", "0"])
def test_a_first_line_that_may_be_a_title_or_a_label_is_shown_both_ways(tmp_path, first):
    content, shifted = f"{first}\nW\nW\nN1\nN2\n", "W 30-90 s"
    with pytest.raises(InputError, match=rf"`stage_skip=0` gives.*{shifted}.*`stage_skip=1` gives W 0-60 s"):
        scored_by(tmp_path, "h.txt", content)
    assert scored_by(tmp_path, "h.txt", content, stage_skip=1).intervals == NIGHT
    found = scored_by(
        tmp_path, "h.txt", content, stage_skip=0, stage_coding=f"{first * first.isdigit() or 7}=?"
    )
    assert (30, 90, "W") in found.intervals


@pytest.mark.parametrize("title", ["[Hypnogram]", "Scorer: AB", "ann\nStage", "ann\n", "Patient 12", "% ann"])
def test_a_line_that_is_plainly_a_title_is_passed_over(tmp_path, title):
    assert scored_by(tmp_path, "h.txt", f"{title}\nW\nW\nN1\nN2\n").intervals == NIGHT


@pytest.mark.parametrize("first", ["L", "A", "Artefact", "?", "NaN", '""', "#REF!\n#REF!"])
def test_a_first_epoch_without_a_stage_keeps_its_place(tmp_path, first):
    content = f"{first}\nW\nW\nN1\nN2\n"
    start = 30 * len(first.split())
    assert (start, start + 60, "W") in scored_by(tmp_path, "h.txt", content, seconds=150).intervals


@pytest.mark.parametrize("labels", [["L", "L", "W", "N1"], ["rest", "rest", "W", "N1"]])
def test_the_first_rows_of_a_workbook_are_not_taken_for_a_header(tmp_path, labels):
    pd.Series(labels).to_excel(tmp_path / "h.xlsx", header=False, index=False)
    found = only(write_edf(tmp_path / "a.edf"), hypnogram=tmp_path / "h.xlsx")
    assert found.intervals[-2:] == ((60, 90, "W"), (90, 120, "N1"))


def test_a_missing_label_in_a_dataframe_keeps_its_place():
    assert only(pd.DataFrame({"stage": ["W", None, "N1"]})).intervals == ((0, 30, "W"), (60, 90, "N1"))


def test_times_of_day_soon_after_midnight_are_not_durations(tmp_path):
    assert (
        scored_by(tmp_path, "h.txt", "01:00:00 W\n01:01:00 N1\n01:01:30 N2", start="01:00:00").intervals
        == NIGHT
    )


def test_naming_the_columns_does_not_lose_the_origin_of_mne_annotations(tmp_path):
    content = "# MNE-Annotations\n# orig_time : 2020-03-04 22:00:30.5\n0,30,W\n"
    found = scored_by(tmp_path, "h.txt", content, stage_columns="onset,duration,state")
    assert found.intervals == ((30.5, 60.5, "W"),)


def test_one_of_two_scorers_is_chosen_with_the_option_that_the_message_gives(tmp_path):
    content = "Epoch,ann,bo\n1,W,W\n2,N1,W\n3,N1,N1\n4,N2,N2\n"
    with pytest.raises(InputError, match="several columns of stages") as refusal:
        scored_by(tmp_path, "h.csv", content)
    columns = re.search(r"`stage_columns='(\S+)'` for bo", str(refusal.value))[1]
    assert scored_by(tmp_path, "h.csv", content, stage_columns=columns).intervals == NIGHT


def test_named_columns_also_serve_a_hypnogram_that_stands_alone(tmp_path):
    path = write(tmp_path / "h.csv", "stage,duration\nW,60\nN1,30\nN2,30\n")
    assert only(path, stage_columns="state,duration").intervals == NIGHT


@pytest.mark.parametrize(
    ("content", "reading", "cause"),
    [
        ("0,60,W\n60,30,N1\n", {"stage_columns": "onset,state"}, "3 columns.*names 2"),
        ("0,500,W\n60,500,N1\n90,500,N2\n", {}, "no header says.*`stage_columns`"),
        ("stage,Zeit\nW,60\nN1,90\n", {}, "'Zeit'.*`stage_columns='state,other'`"),
        ("onset (samples),stage\n0,W\n6000,N1\n", {}, "not a time"),
        ("stage,confidence\nW,1\nW,1\n,\nN1,1\nN1,1\n", {}, "blank row"),
        ("W,lights off\nW\nW\nN1\n", {}, "the line 'W,lights off' after 0 labels"),
        ("block 1\nblock 2\nblock 2\nblock 2\n", {}, "a title or the first label"),
        ("22:00:00\n22:00:30\n", {}, "the line '22:00:00'"),
        ("W\n" * 1_000_001, {}, "over 1,000,000 lines"),
        ("W\nW\n" + "x " * 6000, {}, "row 3.*over 10,000 characters"),
    ],
    ids=range(10),
)
def test_a_table_with_no_sound_reading_is_refused(tmp_path, content, reading, cause):
    with pytest.raises(InputError, match=cause):
        scored_by(tmp_path, "h.txt", content, **reading)


@pytest.mark.parametrize("columns", ["onset,end", "state,state", "state,when"])
def test_columns_are_named_from_a_fixed_list(columns):
    with pytest.raises(InputError, match="state, onset, duration, end, epoch, other"):
        load_problem(stage_columns=columns)
