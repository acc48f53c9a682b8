import pytest

from indexsearch.errors import InputError
from indexsearch.io.signals.formats import open_signals
from tests.builders import warns
from tests.io.builders import only, opened, signal, write, write_edf
from tests.io.signals.writers import missing

pytestmark = pytest.mark.filterwarnings("ignore:.*as bad:indexsearch.errors.IndexSearchWarning")
STEM = "sub-1/ses-1/eeg/sub-1_ses-1_task-x"


def dataset(root, labels, unit="uV", **sidecars):
    for ending, text in sidecars.items():
        write(root / f"{STEM}_{ending}.{'json' if ending == 'eeg' else 'tsv'}", text.replace("|", "\t"))
    return write_edf(root / f"{STEM}_eeg.edf", [signal(label, unit=unit) for label in labels])


def kinds(recording):
    return {channel.name: channel.kind for channel in recording.channels}


def test_the_table_of_channels_decides_types_and_status(tmp_path):
    table = (
        "name|type|status\nPSG_C3|EEG|good\nFp1|VEOG|n/a\nF3|MISC|good\nX|ecg\nO1|EEG|bad\nC4-M1|n/a|good\n"
    )
    path = dataset(tmp_path, ["PSG_C3", "Fp1", "F3", "X", "O1", "EEG C4-A1"], channels=table)
    with warns("bad_channels") as warned:
        recording = only(path)
    assert warned["bad_channels"].values["channels"] == ["O1"]
    assert kinds(recording) == {
        "PSG_C3": "eeg",
        "Fp1": "eog",
        "F3": "other",
        "X": "ecg",
        "O1": "other",
        "C4": "eeg",
    }


@pytest.mark.parametrize(
    ("row", "code", "values"),
    [
        ("ECG|EEG", "doubtful_eeg_type", {"channels": ["ECG"]}),
        ("Oz|EEG", "channel_rows_unused", {"names": ["Oz"]}),
    ],
)
def test_a_suspect_row_is_pointed_out(tmp_path, row, code, values):
    with warns(code) as warned:
        only(dataset(tmp_path, ["C3", "ECG"], channels=f"name|type\n{row}\n"))
    assert warned[code].values.items() >= values.items()


def test_units_and_references_fill_in_what_the_recording_leaves_out(tmp_path):
    table = "name|type|units|reference\nC3|EEG|µV|n/a\nO1|EEG|uV|left mastoid\nC4-M1|EEG|n/a|n/a\n"
    path = dataset(tmp_path, ["C3", "O1", "C4-M1"], "", channels=table, eeg='{"EEGReference": "FCz"}')
    assert [(each.unit, each.reference) for each in only(path).channels] == [
        ("uV", "FCz"),
        ("uV", "M1"),
        (None, "M1"),
    ]


def test_the_closest_table_above_applies_and_that_of_another_task_does_not(tmp_path):
    path = dataset(tmp_path, ["C3", "O1"])
    write(tmp_path / "task-x_channels.tsv", "name\ttype\nC3\tEMG\n")
    write(path.with_name("sub-1_ses-1_task-y_channels.tsv"), "name\ttype\nO1\tEOG\n")
    assert kinds(only(path)) == {"C3": "other", "O1": "eeg"}
    write(path.with_name("sub-1_ses-1_channels.tsv"), "name\ttype\nO1\tECG\n")
    assert kinds(only(path)) == {"C3": "eeg", "O1": "ecg"}


def test_bad_events_are_missing_signal(tmp_path):
    events = "onset|duration|trial_type|channel\n0|60|W|n/a\n10|2|BAD_move|n/a\n20|n/a|bad|O1\n60|60|N1|n/a\n"
    path = dataset(tmp_path, ["C3", "O1"], events=events)
    write(tmp_path / f"{STEM}_desc-artefacts_events.tsv", "onset\tduration\tvalue\n30\t1\tBAD_pop\n")
    write(tmp_path / f"{STEM}_run-2_events.tsv", "onset\tduration\tvalue\n40\t1\tBAD_pop\n")
    recording = only(path)
    assert missing(recording, 0) == [(1000, 1199), (3000, 3099)]
    assert missing(recording, 1) == [(1000, 1199), (2000, 2000), (3000, 3099)]


def test_the_events_of_another_acquisition_are_not_taken(tmp_path):
    path = dataset(tmp_path, ["C3"])
    write_edf(tmp_path / f"{STEM}_acq-band_eeg.edf")
    write(tmp_path / f"{STEM}_acq-band_events.tsv", "onset\tduration\tvalue\n40\t1\tBAD\n")
    assert open_signals(path, None).bad_spans == ()


def test_empty_files_beside_a_recording_say_nothing(tmp_path):
    assert kinds(only(dataset(tmp_path, ["C3"], channels="", events="onset|duration\n", eeg=""))) == {
        "C3": "eeg"
    }


@pytest.mark.parametrize(
    ("sidecars", "cause"),
    [
        ({"channels": "name,type\nC3,EEG\n"}, "without a `name`"),
        ({"events": "onset|duration|trial_type\nsoon|1|BAD\n"}, "row 2: BAD needs an onset"),
        ({"eeg": "{"}, r"eeg\.json is damaged"),
    ],
)
def test_a_damaged_file_beside_a_recording_is_refused_by_name(tmp_path, sidecars, cause):
    with pytest.raises(InputError, match=cause):
        only(dataset(tmp_path, ["C3"], **sidecars))


def states(source, **settings):
    return [[state for _, _, state in one.intervals] for one in opened(source, **settings).recordings]


def test_tasks_are_conditions_where_a_person_has_several_and_nothing_else_gives_states(tmp_path):
    dataset(tmp_path, ["C3"], events="onset|duration|trial_type\n5|0|beep\n")
    assert states(tmp_path) == [[]]
    assert states(tmp_path, roles={"state": "task"}) == [["x"]]
    write_edf(tmp_path / "sub-1/ses-2/eeg/sub-1_ses-2_task-y_eeg.edf")
    write(tmp_path / "sub-1/ses-2/eeg/sub-1_ses-2_task-y_events.tsv", "onset\tduration\ttrial_type\n")
    assert states(tmp_path) == [["x"], ["y"]]
    dataset(tmp_path, ["C3"], events="onset|duration|trial_type\n5|30|block\n")
    assert (states(tmp_path), states(tmp_path, roles={"state": "task"})) == (
        [["block"], ["y"]],
        [["x"], ["y"]],
    )


def test_any_column_of_events_may_give_the_states(tmp_path):
    dataset(tmp_path, ["C3"], events="onset|duration|trial_type|mood|load\n0|60|W|calm|1\n60|60|N1|tense|3\n")
    assert states(tmp_path, roles={"state": "mood"}) == [["calm", "tense"]]
    assert states(tmp_path, roles={"state": "load"}) == [["1", "3"]]
    with pytest.raises(InputError, match=r"no column 'mod'.*mood, load"):
        states(tmp_path, roles={"state": "mod"})


def test_events_without_an_onset_are_left_out_aloud(tmp_path):
    dataset(tmp_path, ["C3"], events="onset|duration|trial_type\n0|60|W\nn/a|n/a|key\nn/a|1|BAD\n60|60|N1\n")
    with warns("bad_event_without_onset", "events_without_onset") as warned:
        recording = only(tmp_path)
    assert warned["bad_event_without_onset"].values["label"] == "BAD"
    assert warned["events_without_onset"].values["count"] == 2
    assert (recording.intervals, missing(recording)) == (((0, 60, "W"), (60, 120, "N1")), [])
