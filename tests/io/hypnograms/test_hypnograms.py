import numpy as np
import pytest

from indexsearch.errors import InputError
from indexsearch.io.labels.scoring import Mark, Scoring, to_intervals
from tests.builders import warns
from tests.io.builders import only, opened, write, write_edf, write_edf_hypnogram

NIGHT = ((0, 60, "W"), (60, 90, "N1"), (90, 120, "R"))
REMLOGIC = "RemLogic Event Export\nPatient:\tX\n\nSleep Stage\tTime [hh:mm:ss]\tEvent\tDuration[s]\n"


def nsrr(*events):
    scored = "".join(
        f"<ScoredEvent><EventType>{kind}</EventType><EventConcept>{concept}</EventConcept>"
        f"<Start>{start}</Start><Duration>{length}</Duration></ScoredEvent>"
        for kind, concept, start, length in events
    )
    declaration = '<?xml version="1.0" encoding="UTF-8"?>'
    return f"{declaration}<PSGAnnotation><ScoredEvents>{scored}</ScoredEvents></PSGAnnotation>"


def profusion(*codes):
    stages = "".join(f"<SleepStage>{code}</SleepStage>" for code in codes)
    return (
        f"<CMPStudyConfig><EpochLength>30</EpochLength><SleepStages>{stages}</SleepStages></CMPStudyConfig>"
    )


NSRR = nsrr(
    ("", "Recording Start Time", 0, 120),
    ("Arousals|Arousals", "Arousal|Arousal ()", 62.5, 12),
    ("Stages|Stages", "Wake|0", 0, 60),
    ("Stages|Stages", "Stage 1 sleep|1", 60, 30),
    ("Stages|Stages", "REM sleep|5", 90, 30),
)


@pytest.fixture
def scored(tmp_path):
    """Return the intervals of a hypnogram for two minutes recorded from 23:59:00."""
    recording = write_edf(tmp_path / "night.edf", start="23:59:00")
    return lambda name, content, **reading: (
        only(recording, hypnogram=write(tmp_path / name, content), **reading).intervals
    )


FORMS = {
    "list.txt": "W\nW\nN1\nR\n",
    "titled-list.txt": "[Hypnogram]\n# scored twice\nWake\r\nWake\r\nS1\r\nREM\r\n\r\n",
    "headed-list.csv": "Stage\nW\nW\nN1\nR",
    "spaced-list.hyp": "Sleep stage W\n\nSleep stage W\n\nSleep stage 1\n\nSleep stage R\n",
    "row.csv": "W, W, N1, R\n",
    "table.csv": "onset,duration,label\n0,60,W\n60,30,N1\n90,30,R\n",
    "shuffled.csv": "Stage;Onset (s);Duration (s)\nR;90,0;30,0\nW;0,0;60,0\nN1;60,0;30,0\n",
    "minutes.csv": "start [min],end [min],stage\n0,1,W\n1,1.5,N1\n1.5,2,R\n",
    "bare.txt": "0 60 W\n60 30 N1\n90 30 R\n",
    "bare-ends.txt": "0\t60\tW\n60\t90\tN1\n90\t120\tR\n",
    "bare-numbered.csv": "1,W\n2,W\n3,N1\n4,R\n",
    "changes.csv": "time,state\n0,W\n60,N1\n90,R\n",
    "epochs.csv": "Epoch,Stage\n2,W\n1,W\n3,N1\n4,R\n",
    "clock.csv": "time,stage\n11:59:00 PM,W\n12:00:00 AM,N1\n12:00:30 AM,R\n",
    "dated.csv": "start,duration,stage\n"
    "2020-01-02 00:00:00,30,N1\n2020-01-01 23:59:00,60,W\n2020-01-02 00:00:30,30,R\n",
    "a_events.tsv": "onset\tduration\ttrial_type\tvalue\n"
    "0\t60\tW\t7\n65\t15\tarousal\t1\n60\t30\tN1\t2\n90\t30\tR\t3\n",
    "remlogic.txt": REMLOGIC
    + "W\t23.59.00\tSLEEP-S0\t30\nW\t23.59.30\tSLEEP-S0\t30\nW\t23.59.55\tMCAP-A3\t12\n"
    + "S1\t00.00.00\tSLEEP-S1\t30\nR\t00.00.30\tSLEEP-REM\t30\n",
    "several.csv": "recording,onset,duration,state\nother,0,120,N2\n"
    "night,0,60,W\nnight,60,30,N1\nnight,90,30,R\n",
    "nsrr.xml": NSRR,
    "profusion.xml": profusion(0, 0, 1, 5),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("name", FORMS)
def test_every_form_of_hypnogram_gives_the_same_night(scored, name, encoding):
    assert scored(name, FORMS[name].encode(encoding)) == NIGHT


@pytest.mark.parametrize("name", FORMS)
def test_every_form_is_known_as_a_hypnogram_when_it_stands_alone(tmp_path, name):
    recording = opened(write(tmp_path / name, FORMS[name])).recordings[0]
    assert (recording.channels, recording.intervals, recording.duration) == ((), NIGHT, 120)


def test_stages_3_and_4_merge_and_movement_is_unscored(scored):
    expected = ((0, 60, "N3"),)
    assert scored("a.xml", profusion(3, 4, 6, 9)) == expected
    concepts = ["Stage 3 sleep|3", "Stage 4 sleep|4", "Movement|6", "Unscored|9"]
    assert (
        scored("b.xml", nsrr(*(("Stages|Stages", text, 30 * n, 30) for n, text in enumerate(concepts))))
        == expected
    )


@pytest.mark.parametrize("content", ["0\n0\n2\n1\n", "onset,duration,stage\n0,60,0\n60,30,2\n90,30,1\n"])
def test_integer_stages_are_never_guessed(scored, content):
    with pytest.raises(InputError, match=r"a\.txt.*`stage_coding`.*nsrr.*yasa.*ucddb.*dreams.*1=W"):
        scored("a.txt", content)
    assert scored("a.txt", content, stage_coding="ucddb") == NIGHT


@pytest.mark.parametrize("epoch", [1, 5, 20])
def test_a_list_that_does_not_fit_gives_both_lengths_and_the_likely_epoch(scored, epoch):
    labels = "W\n" * (60 // epoch) + "N1\n" * (60 // epoch)
    with pytest.raises(InputError, match=rf"last {3600 // epoch} s.*lasts 120 s.*`stage_epoch={epoch}`\."):
        scored("a.txt", labels)
    assert scored("a.txt", labels, stage_epoch=epoch) == ((0, 60, "W"), (60, 120, "N1"))


def test_a_list_that_fits_no_epoch_is_used_only_once_its_epoch_is_confirmed(scored):
    with pytest.raises(InputError, match="belong together"):
        scored("a.txt", "W\n" * 17)
    with warns("labels_laid_from_start") as warned:
        assert scored("a.txt", "W\n" * 17, stage_epoch=30) == ((0, 120, "W"),)
    assert warned["labels_laid_from_start"].values["mismatch"].values.items() >= {
        ("seconds", 510),
        ("duration", 120),
    }


def test_a_blank_line_within_a_list_is_refused_since_it_may_be_an_epoch(scored):
    with pytest.raises(InputError, match="blank line after 2 labels"):
        scored("a.txt", "W\nW\n\nN1\nN1\n")


def test_a_length_that_happens_to_equal_the_next_onset_is_still_a_length(scored):
    assert scored("a.csv", "0,30,W\n30,30,N1\n") == ((0, 30, "W"), (30, 60, "N1"))


def test_the_lead_in_before_scoring_starts_is_unscored(scored):
    assert scored("a.csv", "onset,duration,stage\n45,30,W\n75,30,N1\n") == ((45, 75, "W"), (75, 105, "N1"))


def test_clock_times_that_begin_after_midnight_or_before_the_recording_are_aligned(scored):
    assert scored("a.txt", REMLOGIC + "W\t00:00:10\tSLEEP-S0\t30\n") == ((70, 100, "W"),)
    assert scored("b.txt", REMLOGIC + "W\t23:58:50\tSLEEP-S0\t30\n") == ((0, 20, "W"),)


def test_clock_times_that_miss_the_recording_are_refused(scored):
    with pytest.raises(InputError, match=r"starts at 14:00:00.*starts at 23:59:00"):
        scored("a.txt", REMLOGIC + "W\t14:00:00\tSLEEP-S0\t30\n")


def test_clock_times_need_a_recording_that_knows_its_start(tmp_path):
    hypnogram = write(tmp_path / "a.txt", FORMS["remlogic.txt"])
    with pytest.raises(InputError, match="does not say when it began"):
        opened(np.ones((1, 12_000)), 100, ["C3"], hypnogram=hypnogram)


@pytest.mark.parametrize(("start", "onset"), [("23:59:00", 0), ("23:59:20", 20), ("00:00:00", 0)])
def test_an_edf_hypnogram_is_aligned_by_its_start_unless_that_was_blanked(scored, tmp_path, start, onset):
    content = write_edf_hypnogram(tmp_path / "h.edf", [(0, 30, "W")], start).read_bytes()
    assert scored("h.edf", content) == ((onset, onset + 30, "W"),)


def test_onsets_that_cannot_be_seconds_give_a_warning(scored):
    with warns("hypnogram_of_other_length"):
        scored("a.csv", "onset,duration,stage\n0,6000,W\n6000,6000,N1\n")


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        (
            "a.xml",
            '<!DOCTYPE a [<!ENTITY w "Wake|0">]>' + NSRR.partition("?>")[2].replace("Wake|0", "&w;"),
            "entities",
        ),
        ("a.xml", "<a>" * 100_000, "deeper than 32"),
        ("a.xml", NSRR[:-40], "damaged"),
        ("a.xml", "<notes/>", "no stages"),
        ("a.xml", nsrr(("Stages|Stages", "Wake|0", "nan", 30)), "valid Start"),
        ("a.csv", "onset,duration,stage\n0,-30,W\n", "row 2.*negative"),
        ("a.csv", "onset,duration,stage\n0,30,W\nsoon,30,W\n60,30,W\n", "row 3.*'soon'"),
        ("a.csv", "onset,duration\n0,30\n", "no column of states"),
        ("a.csv", "stage,duration\nW,60\nN1,60\n", "no column 'onset'"),
        ("a.csv", FORMS["several.csv"].replace("night", "third"), "other, third, but not night"),
        ("a.arousal", b"\0\x58\x07\xfc## typo\0\0\0", "no sampling rate"),
        ("a.txt", "", "empty"),
        ("a.csv", "onset,duration,stage\n0,30,W\n0,30,N1\n", "both N1 and W from 0 s"),
    ],
    ids=range(13),
)
def test_a_bad_hypnogram_is_refused_with_its_cause(scored, name, content, cause):
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        scored(name, content)


def test_a_hypnogram_past_the_size_limit_is_refused_unread(tmp_path):
    with (tmp_path / "a.xml").open("wb") as file:
        file.truncate(100_000_001)
    with pytest.raises(InputError, match="limit for a hypnogram"):
        opened(tmp_path / "a.xml")


def intervals(*marks):
    return to_intervals(Scoring([Mark(*mark) for mark in marks]), None, "x", duration=300)


def test_a_stage_of_no_length_holds_until_the_next_and_events_do_not_interrupt_it():
    assert intervals((10, 0, "W"), (20, 15, "apnea"), (50, 0, "beep"), (70, 0, "N1")) == (
        (10, 70, "W"),
        (70, 300, "N1"),
    )


def test_a_mark_every_epoch_does_not_score_the_time_after_the_last():
    assert intervals((0, 0, "W"), (20, 0, "W"), (40, 0, "W"), (60, 0, "N1")) == ((0, 60, "W"), (60, 80, "N1"))


def test_a_state_of_the_users_own_survives_overlapping_a_stage_a_little():
    assert intervals((0, 61, "awake"), (60, 60, "drowsy")) == ((0, 60, "W"), (60, 120, "drowsy"))


def test_a_blink_does_not_split_a_task_but_a_task_splits_the_session_around_it():
    marks = (0, 300, "session"), (100, 100, "task"), (150, 0.4, "blink")
    assert intervals(*marks) == ((0, 100, "session"), (100, 200, "task"), (200, 300, "session"))


@pytest.mark.parametrize("seed", range(10))
def test_intervals_say_of_every_epoch_what_the_shuffled_marks_said(seed):
    random = np.random.default_rng(seed)
    labels = random.choice(["W", "N1", "?"], 100).tolist()
    found = intervals(*((0.1 + 2.3 * place, 2.3, labels[place]) for place in random.permutation(100)))
    middles = 1.2 + 2.3 * np.arange(100)
    assert [next((state for a, b, state in found if a < time < b), "?") for time in middles] == labels
    assert len(found) == sum(
        label not in ("?", before) for before, label in zip(["?", *labels], labels, strict=False)
    )
