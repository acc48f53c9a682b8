import numpy as np
import pandas as pd
import pytest

import indexsearch
from indexsearch.errors import IndexSearchWarning, InputError
from indexsearch.features.pipeline.provenance import TableProvenance
from indexsearch.io.source import open_source
from indexsearch.settings.reading import ReadingSettings
from tests.features.builders import recording, values


def renamed(labels, rename, **fields):
    (night,) = open_source(recording(labels, **fields), ReadingSettings(rename=rename)).recordings
    return night.channels


@pytest.mark.parametrize(
    ("label", "rename", "expected"),
    [
        ("EXG Channel 0", "EXG0=Fp1", ("Fp1", "eeg", None)),
        ("EXG Channel 0", "exg channel 0 = T3-A2", ("T7", "eeg", "M2")),
        ("Lead 1", "lead_1=O1", ("O1", "eeg", None)),
        ("EEG C3-M2", "C3=C4", ("C4", "eeg", "M2")),
        ("EXG1", "EXG1=ECG", ("ECG", "ecg", None)),
        ("EXG1", "EXG1=M1", ("M1", "other", None)),
        ("EXG Channel 1", "EXG1=forehead", ("forehead", "eeg", None)),
    ],
)
def test_a_new_label_gives_the_name_and_what_it_says_of_kind_and_reference(label, rename, expected):
    (channel,) = renamed([label], rename)
    assert (channel.name, channel.kind, channel.reference) == expected


def test_two_channels_can_swap_names():
    night = recording(["C3", "C4"])
    swapped = indexsearch.extract(night, rename={"C3": "C4", "C4": "C3"}, channels="C4,C3")
    np.testing.assert_array_equal(values(swapped), values(indexsearch.extract(night)))


def test_a_signal_without_a_unit_that_becomes_eeg_asks_for_one():
    assert renamed(["Lead 1"], "Lead 1=C3", unit="arbitrary")[0].unit is None


@pytest.mark.parametrize(
    ("rename", "message"),
    [
        ("EXG0=O1", "would have O1 twice"),
        ("EXG0=Fz,O1=Fz", "would have Fz twice"),
        ("EXG0=Fz,exg0=Cz", "two names"),
        ("C3=C4", r"2 channels that could be C3 \(C3-M1, C3-M2\)"),
        ("EXG0", "give pairs"),
        ({"EXG0": " "}, "rename"),
    ],
)
def test_a_renaming_with_two_readings_is_refused(rename, message):
    with pytest.raises(InputError, match=message):
        indexsearch.extract(recording(["EXG0", "O1", "C3-M1", "C3-M2"]), rename=rename)


def test_a_name_that_fits_nothing_is_warned_of_unless_the_new_one_is_there():
    with pytest.warns(IndexSearchWarning, match="`rename` names C3-M1, but .* has only C3-M2, O1"):
        assert renamed(["C3-M2", "O1"], "C3-M1=C4,EXG0=O1")[0].name == "C3"


def test_a_table_is_renamed_with_its_description():
    night, settings = (
        recording([f"EXG Channel {n}" for n in (0, 1, 10)]),
        {"features": "alpha,coherence_alpha"},
    )
    settings |= {"reference": "average"}
    table, rename = indexsearch.extract(night, **settings), "EXG0=Fp1,EXG1=O1"
    expected = indexsearch.extract(night, rename=rename, **settings)
    result = indexsearch.extract(table, rename=rename)
    pd.testing.assert_frame_equal(result, expected)
    assert TableProvenance.of(result) == TableProvenance.of(expected)
    assert TableProvenance.of(table).extraction.channels[0] == "EXG0"
