"""What was read, as `inspect` shows it and as a search uses it."""

import json

import mne
import numpy as np
import pytest
from typer.testing import CliRunner

import indexsearch
from indexsearch.cli import app
from tests.builders import warns
from tests.io.builders import (
    ONSET,
    bids_folder,
    challenge_folder,
    eeg,
    signal,
    sleep_edf_folder,
    write,
    write_edf,
)


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def inspected(*arguments):
    return json.loads(run("inspect", *arguments, "--json").stdout)


@pytest.mark.parametrize(
    ("build", "nights"), [(sleep_edf_folder, 2), (challenge_folder, 1), (bids_folder, 2)]
)
def test_a_public_layout_runs_through_search_with_no_manifest(tmp_path, build, nights):
    folder = build(tmp_path / "data", people=5)
    assert len(inspected(folder)["fragments"]) == 5 * nights
    assert (
        run(
            "search", folder, "--max-terms", 1, "--features", "alpha,theta,beta", "-o", tmp_path / "run"
        ).exit_code
        == 0
    )
    formula = str(indexsearch.Index.load(tmp_path / "run/index.json"))
    assert "theta" in formula or "alpha" in formula


def test_the_manifest_that_inspect_writes_gives_the_same_inspection(tmp_path):
    found = inspected(sleep_edf_folder(tmp_path / "data"), "--write-manifest", tmp_path / "list.csv")
    again = inspected(tmp_path / "list.csv")
    assert (again["recordings"], again["fragments"]) == (found["recordings"], found["fragments"])


def test_inspect_names_the_layout_and_shows_the_first_intervals(tmp_path):
    hypnogram = write(tmp_path / "h.txt", "Wake\t60\nN1\t90\nN2\t120\n")
    given = write_edf(tmp_path / "a.edf"), "--hypnogram", hypnogram, "--stage-columns", "stage, end"
    (found,) = inspected(*given)["recordings"]
    assert found["layout"] == "state and end; columns taken as state,end"
    assert found["first_intervals"][1] == {"start": 60, "stop": 90, "state": "N1"}
    assert f"{found['layout']}  W 0-60, N1 60-90, N2 90-120" in run("inspect", *given).stdout


def test_a_bad_span_added_to_the_annotations_empties_its_epochs_despite_the_cache(tmp_path):
    path, notes = write_edf(tmp_path / "a.edf"), "# MNE-Annotations\n0,60,W\n60,60,N1\n"
    hypnogram = str(write(tmp_path / "a.txt", notes))
    assert indexsearch.extract(path, hypnogram=hypnogram)["alpha@C3"].notna().all()
    write(tmp_path / "a.txt", f"{notes}70,20,BAD_move\n")
    with warns("annotated_as_bad", "epochs_screened_out") as warned:
        table = indexsearch.extract(path, hypnogram=hypnogram)
    assert warned["annotated_as_bad"].values["amount"].values == {"seconds": 20, "moments": 0}
    assert table["alpha@C3"][table["time"].between(70, 85)].isna().all()
    assert table["alpha@C3"][table["time"] < 55].notna().all()
    assert set(table["state"][table["time"] >= 60]) == {"N1"}


@pytest.mark.parametrize("marks", [None, [(0, 60, "calibration")]])
def test_a_stray_file_chooses_neither_the_channels_nor_the_rate(tmp_path, marks):
    write_edf(tmp_path / "a.edf", [signal(sfreq=256)], ONSET)
    write_edf(tmp_path / "holter.edf", [signal("chan 1"), signal("chan 2")], marks)
    write_edf(
        tmp_path / "test.edf", [signal(label, sfreq=128) for label in ("C3-M2", "O1", "O2", "Fz")], marks
    )
    with warns("left_out", "mixed_rates") as warned:
        table = indexsearch.extract(tmp_path, features="alpha")
    assert warned["left_out"].values["names"] == ["holter"]
    assert warned["mixed_rates"].values["sfreq"] == 256
    assert list(table.columns[4:]) == ["alpha@C3"]
    assert table.attrs["indexsearch"]["extraction"]["sfreq"] == 256


def test_one_night_with_many_channels_does_not_push_out_the_others(tmp_path):
    for name in "abc":
        write_edf(tmp_path / f"{name}.edf", marks=ONSET)
    write_edf(tmp_path / "d.edf", [signal(f"{site}-M2") for site in ("C3", "C4", "O1", "O2", "F3")], ONSET)
    with warns("unshared_channels_left_out") as warned:
        assert len(indexsearch.inspect(tmp_path).fragments) == 4
    assert warned["unshared_channels_left_out"].values["channels"] == ["C4", "O1", "O2", "F3"]


def test_a_night_with_no_transition_is_listed_and_the_rest_go_on(tmp_path):
    write_edf(tmp_path / "ann.edf", marks=ONSET)
    write_edf(tmp_path / "bo.edf", marks=[(0, 120, "W")])
    found = inspected(tmp_path)
    assert [(one["subject"], one["onset"]) for one in found["fragments"]] == [("ann", 60)]
    assert [one["name"] for one in found["excluded"]] == ["bo"]


def test_no_fragment_or_epoch_spans_a_gap_in_an_edf_file(tmp_path):
    path = write_edf(tmp_path / "a.edf", [signal(seconds=170)], [(0, 100, "W"), (100, 500, "N1")])
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    for second in range(100, 170):
        content = content.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 200))
    assert inspected(write(path, content))["fragments"] == []
    times = indexsearch.extract(path).dropna()["time"]
    assert not times.between(95, 300, inclusive="neither").any()
    assert times.max() == 365


def test_rates_units_and_labels_that_differ_give_one_table_and_mixed_references_a_warning(tmp_path):
    write_edf(tmp_path / "ann.edf", [signal("EEG T3-A2", unit="uv")])
    write_edf(tmp_path / "bo.edf", [signal("T7-M1", sfreq=256, unit="mV", scale=1e-3), signal("ECG")])
    with warns("mixed_rates", "mixed_references"):
        table = indexsearch.extract(tmp_path, features="alpha")
    # A sine of 20 µV has a power of 200 µV², and the noise adds a few.
    np.testing.assert_allclose(table[table["time"] < 50].groupby("subject")["alpha@T7"].mean(), 205, rtol=0.1)


def test_the_epochs_of_mne_become_rows_in_the_states_of_their_events():
    data = eeg(120).reshape(30, 1, 400) * 1e-6
    events = np.column_stack([np.arange(30) * 400, np.zeros(30, int), np.repeat([1, 2], 15)])
    info = mne.create_info(["C3"], 100, "eeg")
    table = indexsearch.extract(
        mne.EpochsArray(data, info, events, event_id={"Wake": 1, "S1": 2}, verbose="error")
    )
    assert table["state"].tolist() == ["W"] * 15 + ["N1"] * 15
    assert table["alpha@C3"][:15].min() > table["alpha@C3"][15:].max()


def test_real_stages_give_the_known_transitions(real_data):
    night = inspected(real_data / "physionet2018/tr03-0005.arousal")["recordings"][0]
    assert (
        sum(seconds for state, seconds in night["states"].items() if state != "?") == night["duration"] - 360
    )
    fragments = inspected(real_data / "physionet2018/stages.csv", "--min-window", 300)["fragments"]
    assert (len(fragments), len({one["subject"] for one in fragments})) == (37, 27)
    options = (
        "--hypnogram",
        real_data / "ucddb/ucddb018_stage.txt",
        "--stage-coding",
        "ucddb",
        "--unit",
        "arbitrary",
    )
    fragments = inspected(real_data / "ucddb/ucddb018.edf", *options, "--min-window", 300)["fragments"]
    assert [one["onset"] for one in fragments] == [6720]
