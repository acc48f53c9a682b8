import mne
import numpy as np
import pandas as pd
import pytest

import indexsearch
from indexsearch.errors import IndexSearchWarning, InputError
from tests.builders import warns
from tests.features.builders import table_of
from tests.io.builders import eeg, only, whole, write
from tests.io.signals.writers import DATA, missing, write_brainvision, write_eeglab_epochs

EPOCHS = DATA.reshape(2, 10, 400).swapaxes(0, 1)


def as_fif(folder, states):
    codes = {name: 9 - code for code, name in enumerate(dict.fromkeys(states))}
    events = np.array([[1000 * place, 0, codes[state]] for place, state in enumerate(states)])
    info = mne.create_info(["C3", "O1"], 100, "eeg")
    epochs = mne.EpochsArray(EPOCHS * 1e-6, info, events, -1, codes, verbose="error")
    epochs.save(folder / "a-epo.fif", verbose="error")
    return folder / "a-epo.fif"


def as_set(folder, states):
    return write_eeglab_epochs(folder / "a.set", EPOCHS, [[(state, 0.0)] for state in states])


def as_set_with_other_events(folder, states):
    events = [
        [("cue", -500.0), (state, 0.0), ("key", 400.0)][place % 2 :] for place, state in enumerate(states)
    ]
    return write_eeglab_epochs(folder / "a.set", EPOCHS, events, "samples.fdt")


@pytest.mark.parametrize("writer", [as_fif, as_set, as_set_with_other_events])
@pytest.mark.parametrize("pair", [("rest", "task"), ("W", "N1"), ("good", "bad"), ("W", "task"), ("1", "2")])
def test_alternating_epochs_each_have_their_own_condition(tmp_path, writer, pair):
    recording = only(writer(tmp_path, pair * 5))
    np.testing.assert_allclose(whole(recording, 1), DATA[1], rtol=1e-5)
    table = table_of(recording, epoch=4)
    assert table["state"].tolist() == list(pair * 5)
    assert table["time"].tolist() == list(range(0, 40, 4))
    assert table["alpha@C3"].notna().all()


def test_eeglab_conditions_may_be_numbers(tmp_path):
    recording = only(as_set(tmp_path, [1.0, 2.0] * 5))
    assert [state for _, _, state in recording.intervals] == ["1", "2"] * 5


@pytest.mark.parametrize(("stated", "reference"), [("average", "AVG"), ("Cz", "Cz"), ("common", None)])
def test_eeglab_gives_its_reference(tmp_path, stated, reference):
    path = write_eeglab_epochs(tmp_path / "a.set", EPOCHS, [[("W", 0.0)]] * 10, ref=stated)
    assert only(path).channels[0].reference == reference


def test_eeglab_channels_name_a_reference_that_was_changed(tmp_path):
    path = write_eeglab_epochs(
        tmp_path / "a.set", EPOCHS, [[("W", 0.0)]] * 10, ref="common", references=["M1 M2"] * 2
    )
    assert only(path).channels[0].reference == "M1+M2"


NIGHT = np.array([eeg(360, seed=seed) for seed in range(3)])
STAGES = ["W"] * 6 + ["N1"] * 6


def night(names=("C3", "O1", "Cz")):
    return mne.io.RawArray(NIGHT * 1e-6, mne.create_info(list(names), 100, "eeg"), verbose="error")


def cut(raw, dropped=(), tmax=29.99, start=0, **options):
    events = mne.make_fixed_length_events(raw, start=start, duration=30)
    options |= {"baseline": None, "preload": True, "reject_by_annotation": False, "verbose": "error"}
    return mne.Epochs(raw, events, None, 0, tmax, **options).drop(list(dropped), verbose="error")


def rows(recording):
    table = table_of(recording, epoch=recording.own_epoch, overlap=0)
    return list(zip(table["time"], table["state"], strict=True))


@pytest.mark.parametrize("dropped", [(1, 2), (0, 5), (8, 9, 10, 11), (0, 2, 4, 6, 8, 10)])
@pytest.mark.parametrize(
    "hypnogram", ["\n".join(STAGES), "onset,duration,state\n0,180,W\n180,180,N1"], ids=range(2)
)
def test_epochs_keep_their_times_and_stages_after_drops(tmp_path, dropped, hypnogram):
    cut(night(), dropped).save(tmp_path / "a-epo.fif", verbose="error")
    recording = only(tmp_path / "a-epo.fif", hypnogram=write(tmp_path / "h.txt", hypnogram))
    assert rows(recording) == [(30 * at, stage) for at, stage in enumerate(STAGES) if at not in dropped]
    np.testing.assert_allclose(whole(recording)[21_000:24_000], NIGHT[0, 21_000:24_000], atol=1e-4)


@pytest.mark.parametrize(
    "make",
    [
        lambda: cut(night(), [1], tmax=30),
        lambda: cut(night(), [1, 11]).resample(80, verbose="error"),
        lambda: cut(night(), [1, 11])[::-1],
        lambda: mne.EpochsArray(cut(night()).get_data(), night().info, verbose="error").drop(
            [1, 11], verbose="error"
        ),
    ],
    ids=["shared sample", "resampled", "reversed", "array"],
)
def test_times_survive_what_users_do_to_epochs(make):
    recording = only(make())
    assert [time for time, _ in rows(recording)] == [0, *range(60, 330, 30)]


def test_trials_with_pauses_take_the_stage_of_their_own_time(tmp_path):
    events = np.array([[500, 0, 1], [17_000, 0, 1], [19_000, 0, 1], [35_000, 0, 1]])
    trials = mne.Epochs(night(), events, None, -1, 2.99, baseline=None, verbose="error")
    recording = only(trials, hypnogram=write(tmp_path / "h.txt", "\n".join(STAGES)))
    assert rows(recording) == [(0, "W"), (4, "W"), (8, "N1"), (12, "N1")]


def test_a_list_may_have_a_label_for_each_epoch_as_cut_or_as_kept(tmp_path):
    late = only(cut(night(), [1], start=240), hypnogram=write(tmp_path / "h.txt", "W\nW\nN1\nN2"))
    assert rows(late) == [(240, "W"), (300, "N1"), (330, "N2")]
    few = only(cut(night(), range(1, 10)), hypnogram=write(tmp_path / "h.txt", "W\nN1\nN2"))
    assert rows(few) == [(0, "W"), (300, "N1"), (330, "N2")]
    with pytest.raises(InputError, match="11 labels, and 11 epochs are left"):
        only(cut(night(), [1]), hypnogram=write(tmp_path / "h.txt", "\n".join(STAGES[1:])))


def test_a_longer_list_is_refused_for_epochs_without_times(tmp_path):
    given = {"sfreq": 100, "ch_names": ["C3"], "hypnogram": write(tmp_path / "h.txt", "\n".join(STAGES))}
    with pytest.raises(InputError, match="If epochs were dropped"):
        only(NIGHT[0].reshape(12, 1, -1)[2:], **given)


def test_epochs_take_the_bad_marks_and_the_stages_of_their_raw():
    marks = mne.Annotations([0, 180, 95], [180, 180, 10], ["W", "N1", "BAD_move"], ch_names=[(), (), ("O1",)])
    with warns("annotated_as_bad") as warned:
        recording = only(cut(night().set_annotations(marks), [1]))
    assert warned["annotated_as_bad"].values["amount"].values == {"seconds": 10, "moments": 0}
    assert recording.intervals == ((0, 30, "W"), (60, 180, "W"), (180, 360, "N1"))
    assert [missing(recording, position) for position in (0, 1)] == [
        [(3000, 5999)],
        [(3000, 5999), (9500, 10_499)],
    ]


@pytest.mark.parametrize(("channels", "reference"), [("average", "AVG"), (["Cz"], "Cz")])
def test_a_custom_reference_is_found_from_the_signal(channels, reference):
    raw = night().set_eeg_reference(channels, verbose="error")
    assert [only(each).channels[0].reference for each in (raw, cut(raw))] == [reference] * 2
    assert only(raw.pick(["C3", "O1"])).channels[0].reference == "REF"


def test_a_custom_reference_overrules_the_labels():
    raw = night(["C3-M2", "O1-M2", "F3-M2"]).set_eeg_reference(verbose="error")
    assert only(raw).channels[0].reference == "AVG"


def test_the_metadata_may_give_the_states():
    epochs = cut(night(), metadata=pd.DataFrame({"report": ["on", "off", None] * 4, "kss": [1.0, 2.0] * 6}))
    assert [state for _, state in rows(only(epochs, roles={"state": "report"}))] == ["on", "off", "?"] * 4
    assert only(epochs, roles={"state": "kss"}).intervals[1] == (30, 60, "2")
    with pytest.raises(InputError, match=r"called mood\. It has report, kss"):
        only(epochs, roles={"state": "mood"})


def counts(source, states):
    found = indexsearch.inspect(source, problem="trials", states=states, min_epochs=2)
    assert found.recordings[0]["gaps"] == []
    return {row["state"]: row["epochs"] for row in found.compared}


def test_states_are_selected_by_their_tags(tmp_path):
    path = as_fif(tmp_path, ["rest/open", "task/easy", "rest/shut", "task/hard", "easy/task"] * 2)
    assert counts(path, "rest,task") == {"rest": 4, "task": 6}
    assert counts(path, "open+shut,task/easy") == {"open": 2, "shut": 2, "task/easy": 4}
    with pytest.warns(IndexSearchWarning, match="tags of both states"):
        assert counts(path, "task,easy+rest") == {"rest": 4, "task": 2}


def test_stages_3_and_4_together_are_n3(tmp_path):
    assert only(as_fif(tmp_path, ["Sleep stage 3/4"] * 10)).intervals == ((0, 40, "N3"),)


def test_eeglab_epochs_keep_their_times_and_their_flags(tmp_path):
    onsets, events = [1, *range(13, 49, 4)], [[("cue", -500.0), ("X", 0.0)]] * 10
    flags = {"rejmanual": np.eye(10)[1], "icarejkurt": np.eye(10)[9], "rejjp": [], "gcompreject": np.ones(10)}
    path = write_eeglab_epochs(tmp_path / "a.set", EPOCHS, events, onsets=onsets, reject=flags)
    with warns("annotated_as_bad") as warned:
        recording = only(path, hypnogram=write(tmp_path / "h.txt", "\n".join(STAGES)), stage_epoch=4)
    assert warned["annotated_as_bad"].values["amount"].values == {"seconds": 8, "moments": 0}
    assert recording.intervals == ((0, 4, "W"), (12, 24, "W"), (24, 48, "N1"))
    assert missing(recording) == [(400, 1599), (4400, 4799)]


@pytest.mark.parametrize("size", ["SegmentDataPoints=400", ""])
def test_brainvision_segments_are_named_by_the_marker_at_time_0(tmp_path, size):
    markers = [
        f"{marker},{400 * number + place},1,0"
        for number in range(10)
        for marker, place in (
            ("New Segment,", 1),
            ("Response,R  1", 20),
            ("Time 0,", 101),
            (f"Stimulus,S  {3 + number % 2}", 101),
        )
    ]
    path = write_brainvision(tmp_path, *markers, common=f"SegmentationType=MARKERBASED\n{size}")
    assert counts(path, "S3,S4") == {"S 3": 5, "S 4": 5}
    np.testing.assert_allclose(whole(only(path)), DATA[0], rtol=1e-5)


def test_brainvision_segments_keep_their_dates_and_their_bad_intervals(tmp_path):
    seconds = [0, *range(12, 48, 4)]
    markers = [
        f"New Segment,,{400 * at + 1},1,0,202001022200{second:02}000000" for at, second in enumerate(seconds)
    ]
    markers += ["Comment,W,1,1,0", "Comment,N1,2001,1,0", "Bad Interval,,401,100,0"]
    path = write_brainvision(tmp_path, *markers, common="SegmentationType=FIXTIME\nSegmentDataPoints=400")
    with warns("annotated_as_bad") as warned:
        recording = only(path)
    assert warned["annotated_as_bad"].values["amount"].values == {"seconds": 1, "moments": 0}
    assert recording.intervals == ((0, 4, "W"), (12, 28, "W"), (28, 48, "N1"))
    assert missing(recording) == [(400, 1299)]


@pytest.mark.parametrize("kind", ["FREQUENCYDOMAIN", "TIMEFREQUENCYDOMAIN_COMPLEX"])
def test_brainvision_spectra_are_refused(tmp_path, kind):
    with pytest.raises(InputError, match="holds spectra"):
        only(write_brainvision(tmp_path, common=f"DataType={kind}"))


def test_one_join_in_a_continuous_signal_does_not_make_epochs():
    assert only(mne.concatenate_raws([night(), night().crop(100)], verbose="error")).own_epoch is None


def test_a_hypnogram_in_seconds_counts_from_before_the_cropping_and_that_is_said(tmp_path):
    hypnogram = write(tmp_path / "h.csv", "onset,duration,state\n0,180,W\n180,180,N1")
    with warns("epochs_cut_later") as warned:
        recording = only(cut(night().crop(120)), hypnogram=hypnogram)
    assert warned["epochs_cut_later"].values["seconds"] == 120
    assert recording.intervals == ((120, 180, "W"), (180, 360, "N1"))
