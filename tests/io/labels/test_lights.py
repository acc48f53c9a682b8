"""The time of day and the time in the dark, for every kind of input."""

import datetime

import mne
import numpy as np
import pandas as pd

from indexsearch.io.labels.lights import read_night_facts, with_clock
from indexsearch.settings.problem import Problem
from tests.io.builders import write_edf

LIGHTS = [(30, 0, "Lights off"), (90, 0, "Lights on")]


def epochs_of(*recordings, times=(0.0, 30.0, 60.0, 90.0)):
    return pd.DataFrame(
        [(name, time) for name in recordings for time in times], columns=["recording", "time"]
    )


def raw_from(hour):
    raw = mne.io.RawArray(np.zeros((1, 12_000)), mne.create_info(["C3"], 100, "eeg"), verbose="error")
    return raw.set_meas_date(datetime.datetime(2020, 1, 1, hour, tzinfo=datetime.UTC))


def test_a_manifest_in_a_dataframe_has_the_clock_and_the_lights(tmp_path):
    night = write_edf(tmp_path / "night.edf", marks=LIGHTS)
    manifest = pd.DataFrame({"subject": ["S1"], "file": [str(night)]})
    epochs = with_clock(epochs_of("night"), read_night_facts(manifest, Problem(), None))
    assert epochs["clock"].tolist() == ["22:00:00", "22:00:30", "22:01:00", "22:01:30"]
    assert epochs["lights_off"].tolist() == [False, True, True, False]


def test_each_of_a_persons_nights_in_memory_has_its_own_clock():
    epochs = with_clock(
        epochs_of("S1", "S1#2", times=[0.0]),
        read_night_facts({"S1": [raw_from(21), raw_from(23)]}, Problem(), None),
    )
    assert epochs["clock"].tolist() == ["21:00:00", "23:00:00"]


def test_a_single_epoch_can_be_in_the_dark(tmp_path):
    night = write_edf(tmp_path / "night.edf", marks=LIGHTS)
    assert with_clock(epochs_of("night", times=[30.0]), read_night_facts(night, Problem(), None))[
        "lights_off"
    ].tolist() == [True]
