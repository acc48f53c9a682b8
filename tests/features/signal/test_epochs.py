import pytest

from indexsearch.errors import InputError
from indexsearch.features.signal.epochs import epoch_grid, epoch_numbers
from indexsearch.io.recording import Interval, Recording
from indexsearch.settings.extraction import ExtractionSettings


def labels_only(duration, intervals=(), gaps=()):
    return Recording("007", "night", (), duration, None, tuple(Interval(*each) for each in intervals), gaps)


def test_300_seconds_hold_119_half_overlapping_epochs():
    grid = epoch_grid(labels_only(600, [(0, 300, "W"), (300, 600, "N1")]), ExtractionSettings())
    assert grid["state"].value_counts().to_dict() == {"W": 119, "N1": 119, "W|N1": 1}
    assert grid.iloc[-1].tolist() == ["007", "night", 595, "N1"]


def test_time_that_no_label_covers_is_unscored():
    scored = labels_only(40, [(7, 20, "W"), (25, 30, "W")])
    states = epoch_grid(scored, ExtractionSettings(overlap=0))["state"].tolist()
    assert states == ["?", "?|W", "W", "W", "?", "W", "?", "?"]


def test_a_recording_without_labels_has_empty_states():
    assert set(epoch_grid(labels_only(20), ExtractionSettings())["state"]) == {""}


def test_epochs_that_touch_a_gap_or_straddle_a_join_are_left_out():
    grid = epoch_grid(labels_only(30, gaps=((10, 12), (20, 20))), ExtractionSettings())
    assert grid["time"].tolist() == [0, 2.5, 5, 12.5, 15, 20, 22.5, 25]


def test_rounding_neither_loses_an_epoch_nor_makes_one_straddle():
    settings = ExtractionSettings(epoch=1, overlap=0.9)
    grid = epoch_grid(labels_only(3000, [(0, 2000, "W"), (2000, 3000, "N1")]), settings)
    assert grid["state"].value_counts().to_dict() == {"W": 19_991, "N1": 9991, "W|N1": 9}
    assert grid["time"][3] == 0.3


def test_a_recording_shorter_than_an_epoch_has_none():
    assert epoch_grid(labels_only(4, [(0, 4, "W")]), ExtractionSettings()).empty


@pytest.mark.parametrize("time", [1.0, -2.5, 57.5, float("nan")])
def test_a_time_off_the_grid_is_refused(time):
    with pytest.raises(InputError, match="No epoch of night starts at"):
        epoch_numbers(
            [0, time], epoch_grid(labels_only(60), ExtractionSettings())["time"].to_numpy(), "night"
        )
