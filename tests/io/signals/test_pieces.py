"""Epochs are cut inside each trial and each piece, and people come from the metadata."""

import mne
import numpy as np
import pandas as pd
import pytest

from indexsearch import InputError, extract
from tests.builders import warns
from tests.estimators.builders import trials


def joined(*seconds):
    random, info = np.random.default_rng(0), mne.create_info(["O1"], 100, "eeg")
    pieces = [
        mne.io.RawArray(random.normal(0, 2e-5, (1, round(each * 100))), info, verbose="error")
        for each in seconds
    ]
    return pieces, mne.concatenate_raws([each.copy() for each in pieces], verbose="error")


@pytest.mark.parametrize("seconds", [(20, 20, 20), (11.3, 17.77, 9)])
def test_a_joined_recording_gives_the_rows_of_its_pieces(seconds):
    pieces, whole = joined(*seconds)
    expected = pd.concat([extract(each) for each in pieces]).filter(like="@")
    np.testing.assert_allclose(extract(whole).filter(like="@"), expected, rtol=1e-9)


def test_pieces_that_give_no_row_are_counted():
    with warns("pieces_too_short") as said:
        assert len(extract(joined(10, 3, 5, 4)[1])) == 4
    assert (said["pieces_too_short"].values["short"], said["pieces_too_short"].values["pieces"]) == (2, 4)


@pytest.mark.parametrize(
    ("settings", "rows"),
    [
        ({}, 1),
        ({"epoch": 10}, 1),
        ({"epoch": 5}, 3),
        ({"epoch": 2.5, "overlap": 0}, 4),
        ({"epoch": 3, "overlap": 0}, 3),
        ({"overlap": 0}, 2),
    ],
)
def test_every_trial_gets_the_epochs_that_were_asked_for(settings, rows):
    table = extract(trials(1, 20, samples=1001), features="alpha", **settings)
    assert len(table) == 20 * rows
    assert table.notna().all(axis=None)
    assert set(table["state"]) == {"rest", "task"}


def with_sessions():
    epochs = trials(people=2, each=8)
    epochs.metadata = epochs.metadata.assign(session=np.tile(np.repeat(["a", "b"], 4), 2), run=0)
    return epochs


def test_people_sessions_and_runs_come_from_the_metadata_also_in_a_file(tmp_path):
    epochs = with_sessions()
    epochs.save(tmp_path / "all-epo.fif", fmt="double", verbose="error")
    table = extract(epochs)
    assert table.groupby(["subject", "recording"]).size().to_dict() == {
        (person, f"{person}_session-{session}_run-0"): 4 for person in "12" for session in "ab"
    }
    for source in (tmp_path / "all-epo.fif", tmp_path, [epochs[:8], epochs[8:]], [tmp_path / "all-epo.fif"]):
        pd.testing.assert_frame_equal(
            extract(source).drop(columns="recording"), table.drop(columns="recording"), rtol=1e-5
        )
    epochs.metadata = None
    np.testing.assert_allclose(extract(epochs).filter(like="@"), table.filter(like="@"))


def test_a_column_can_be_named_and_what_has_two_readings_is_refused():
    epochs = with_sessions()
    assert set(extract(epochs, columns="subject=session")["subject"]) == {"a", "b"}
    assert set(extract({"S01": epochs[:8]})["subject"]) == {"S01"}
    with warns("no_such_metadata"):
        extract(epochs, columns="subject=ID")
    with pytest.raises(InputError, match="metadata name 2 people"):
        extract({"S01": epochs})
    epochs.metadata = epochs.metadata.assign(patient=3)
    with pytest.raises(InputError, match="may each name the person"):
        extract(epochs)
