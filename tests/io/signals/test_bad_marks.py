import mne
import numpy as np
import pandas as pd
import pytest

import indexsearch
from indexsearch.errors import InputError
from indexsearch.features.pipeline.measuring import find_signals
from indexsearch.features.pipeline.recipe import Recipe
from tests.builders import warns
from tests.features.builders import plan_for, table_of
from tests.io.builders import only, signal, whole, write, write_edf
from tests.io.signals.writers import DATA, missing, write_brainvision

pytestmark = pytest.mark.filterwarnings("ignore:.*as bad:indexsearch.errors.IndexSearchWarning")


def raw_with(*marks, names=("C3", "O1"), types="eeg", bads=(), **options):
    data = np.resize(DATA, (len(names), 4000)).astype(float) * 1e-6
    raw = mne.io.RawArray(data, mne.create_info(list(names), 100, types), verbose="error")
    raw.info["bads"] = list(bads)
    return raw.set_annotations(mne.Annotations(*zip(*marks, strict=True), **options)) if marks else raw


def as_edf(folder, *marks):
    return write_edf(folder / "a.edf", [signal("C3", 40), signal("O1", 40)], marks)


def as_brainvision(folder, *marks):
    return write_brainvision(folder, *(f"Comment,{text},{at * 100 + 1},{n * 100},0" for at, n, text in marks))


def as_fif(folder, *marks):
    raw_with(*marks).save(folder / "a_raw.fif", verbose="error")
    return folder / "a_raw.fif"


@pytest.mark.parametrize("writer", [as_edf, as_brainvision, as_fif])
@pytest.mark.parametrize(("length", "lost"), [(12, (1000, 2199)), (0, (1000, 1000))])
def test_a_bad_mark_is_missing_signal_and_no_state(tmp_path, writer, length, lost):
    path = writer(tmp_path, (0, 30, "rest"), (10, length, "BAD_move"), (30, 10, "task"))
    with warns("annotated_as_bad") as warned:
        recording = only(path)
    assert warned["annotated_as_bad"].values["amount"] in ("12 s", "1 single moment(s)")
    assert warned["annotated_as_bad"].values["labels"] == ["BAD_move"]
    assert recording.intervals == ((0, 30, "rest"), (30, 40, "task"))
    assert missing(recording, 0) == missing(recording, 1) == [lost]


@pytest.mark.parametrize("marker", ["Bad Interval,UserDefined", "Bad Interval,", "Stimulus,bad blink"])
def test_brainvision_marks_are_bad_by_their_type_or_their_text(tmp_path, marker):
    assert missing(only(write_brainvision(tmp_path, f"{marker},501,100,0"))) == [(500, 599)]


def test_a_mark_on_one_channel_leaves_the_others_alone(tmp_path):
    for source in (
        write_brainvision(tmp_path, "Bad Interval,,501,100,2"),
        as_edf(tmp_path, (5, 1, "BAD_pop@@O1")),
        raw_with((5, 1, "BAD_pop"), ch_names=[["O1"]]),
    ):
        recording = only(source)
        assert (missing(recording, 0), missing(recording, 1)) == ([], [(500, 599)])


def test_marks_in_an_edf_count_when_the_states_come_from_elsewhere(tmp_path):
    hypnogram = write(tmp_path / "h.csv", "onset,duration,state\n0,20,W\n20,20,N1\n")
    assert missing(only(as_edf(tmp_path, (5, 1, "BAD")), hypnogram=hypnogram)) == [(500, 599)]


def test_a_bad_state_in_a_table_of_samples_is_missing_signal():
    frame = pd.DataFrame({"C3": DATA[0], "state": np.repeat(["W", "BAD_move", "N1", "N1"], 1000)})
    recording = only(frame, sfreq=100, unit="uV")
    assert (recording.intervals, missing(recording)) == (((0, 10, "W"), (20, 40, "N1")), [(1000, 1999)])


def test_the_joins_that_mne_exports_to_edf_are_breaks(tmp_path):
    recording = only(as_edf(tmp_path, (20, 0, "BAD boundary"), (20, 0, "EDGE boundary")))
    assert (recording.gaps, missing(recording)) == (((20, 20),), [])


def test_the_warning_counts_each_second_of_the_recording_once(tmp_path):
    with warns("annotated_as_bad") as warned:
        only(as_edf(tmp_path, (0, 10, "BAD"), (5, 10, "BAD"), (38, 9, "BAD"), (50, 9, "BAD")))
    assert warned["annotated_as_bad"].values["amount"].values == {"seconds": 17, "moments": 0}


@pytest.mark.parametrize("seed", range(5))
def test_the_empty_epochs_are_those_that_mne_rejects(seed):
    rng = np.random.default_rng(seed)
    onsets, lengths = rng.integers(0, 3700, 5) / 100 + 0.002, rng.choice([0, 0.3, 2], 5)
    raw = raw_with(*zip(onsets, lengths, ["BAD"] * 5, strict=True))
    kept = mne.make_fixed_length_epochs(raw, 2, preload=True, verbose="error").events[:, 0] / 100
    recording = only(raw)
    assert table_of(recording, epoch=2, overlap=0).dropna()["time"].tolist() == kept.tolist()
    for start, stop in np.sort(rng.integers(0, 4000, (20, 2))):
        stretch = recording.read(recording.channels[0], start, stop)
        np.testing.assert_array_equal(stretch, whole(recording)[start:stop])


def test_a_bad_eog_gives_way_to_a_good_one():
    recording = only(raw_with(names=["C3", "VEOG", "HEOG"], types=["eeg", "eog", "eog"], bads=["VEOG"]))
    settings = plan_for(recording, features="blink_count").settings
    assert [each.label for each in find_signals(Recipe(settings), recording).values()] == ["HEOG"]


def test_a_bad_channel_is_not_used_even_if_other_recordings_or_the_user_choose_it():
    good, bad = raw_with(), raw_with(bads=["O1"])
    plan = plan_for(*[only(good)] * 3, only({"bo": bad}))
    assert [(name, "O1 marked as bad" in reason) for name, reason in plan.excluded] == [("bo", True)]
    with pytest.raises(InputError, match="O1 marked as bad"):
        indexsearch.extract(bad, channels=["O1"])
