import base64
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import indexsearch
from indexsearch.io.recording import Exclusion
from indexsearch.report.charts.people import Alignment
from indexsearch.settings.extraction import ExtractionSettings
from tests.builders import nights_table
from tests.report.builders import PEOPLE, QUICK, chart_of, methods_of, page_of, run_of, table, words


def test_the_same_run_gives_the_same_page_and_names_no_folder(searched, tmp_path):
    run = replace(searched, folder=tmp_path, source=str(tmp_path / "table.csv"))
    page = page_of(run)
    assert page == page_of(run)
    assert "in table.csv" in page
    assert str(tmp_path) not in page


@pytest.mark.parametrize("people", [8, 80])
def test_packed_traces_are_within_half_a_level_of_the_real_ones(tmp_path, people):
    run = run_of(tmp_path, ["theta@F3 / alpha@O1"], table([f"p{n}" for n in range(people)]))
    chart = chart_of(page_of(run), "traces")
    (lines,) = (mark for mark in chart["marks"] if "people" in mark)
    low, high = chart["y"]["limits"]
    levels = np.frombuffer(base64.b64decode(lines["y"]["levels"]), f"<u{lines['y']['depth']}").reshape(
        people, -1
    )
    expected = Alignment(run.cohort).course(run.cohort.values(run.front.best)).traces
    step = (high - low) / (256 ** lines["y"]["depth"] - 2)
    np.testing.assert_allclose(low + levels * step, expected, atol=step / 2)


def test_the_page_says_who_steps_backwards_and_what_was_left_out(tmp_path):
    run = run_of(tmp_path, ["theta@F3"], table(backwards=PEOPLE[3:4]), left_out={"beta@C4": "is flat"})
    cohort = replace(run.cohort, excluded=(Exclusion("night-9", "no labels"),), screened={"clipped": 7})
    text = words(page_of(replace(run, cohort=cohort, versions={"numpy": "2.7.1"})))
    for expected in (
        "Backwards in 1 of 8: simulated-3.",
        "night-9 no labels",
        "clipped 7",
        "beta@C4 is flat",
    ):
        assert expected in text
    assert "numpy 2.7.1" in text
    assert "max_terms = " in text


def test_the_methods_paragraph_follows_the_settings(tmp_path):
    problem = indexsearch.load_problem(
        window=90,
        max_terms=4,
        form="product",
        method="exact",
        smoother="smooth",
        span=7,
        margin=15,
        require="O1",
    )
    run = run_of(tmp_path, ["smooth(theta@F3, 7)"], problem=problem)
    assert "read from a table" in methods_of(page_of(run))
    signal = ExtractionSettings(sfreq=128, highpass=0.5, lowpass=0, causal=True, epoch=4, overlap=0.25)
    methods = methods_of(page_of(replace(run, cohort=replace(run.cohort, extraction=signal))))
    for expected in (
        "8 fragments from 8 people in a simulated cohort",
        "up to 90 s",
        "at 128 Hz",
        "forwards only, passed frequencies above 0.5 Hz",
        "lasted 4 s and overlapped by 25%",
        "theta, alpha and beta at F3, C4 and O1",
        "searched products of powers of up to 4 terms",
        "exhaustively",
        "had to use O1",
        "over 7 epochs",
        "epochs more than 15 s from the transition",
    ):
        assert expected in methods
    assert "NSGA" not in methods


@pytest.mark.parametrize(("formula", "is_scaled"), [("(beta@F3 / 1.5)^20", True), ("1 / beta@F3^2", False)])
def test_scales_are_explained_only_where_they_appear(tmp_path, formula, is_scaled):
    assert ("is its median" in methods_of(page_of(run_of(tmp_path, [formula])))) == is_scaled


def test_an_objective_of_the_users_is_not_described_as_separation(tmp_path):
    run = run_of(tmp_path, ["theta@F3"], origin={"objective": "lead_time"})
    page = page_of(run)
    assert "an objective of our own (lead_time)" in methods_of(page)
    assert "tanh" not in methods_of(page)
    assert chart_of(page, "front")["y"]["label"].startswith("lead_time")


def test_the_published_problem_is_shown_in_its_own_terms(tmp_path):
    problem = indexsearch.load_problem("stancin2021")
    run = run_of(
        tmp_path, ["limit(alpha@O1 / theta@F3, 0.1)"], None, problem, origin={"objectives": "stancin2021"}
    )
    page = page_of(run)
    assert "1 / O1" in chart_of(page, "front")["y"]["label"]
    assert "O1 and O2 of Stancin" in methods_of(page)
    assert "This index falls" in page
    assert "AUC at this size" not in page


def test_without_oscillation_the_front_is_drawn_against_size(tmp_path):
    run = run_of(tmp_path, ["theta@F3", "theta@F3 / alpha@O1"])
    page = page_of(replace(run, front=replace(run.front, table=run.front.table.assign(oscillation=np.nan))))
    assert chart_of(page, "front")["x"]["label"] == "Terms"
    assert "oscillation" not in methods_of(page)


def test_columns_with_no_place_on_the_head_are_named(tmp_path):
    rows = table(columns=["heart_rate", "alpha@EXG0", "theta@Fpz-Cz"])
    page = page_of(run_of(tmp_path, ["heart_rate * theta@Fpz-Cz / alpha@EXG0"], rows))
    assert "No known place on the scalp: heart_rate and EXG0." in page
    assert ["Fpz", "Cz"] in [mark.get("texts") for mark in chart_of(page, "electrodes")["marks"]]


def test_an_index_undefined_for_a_person_still_gives_a_page(tmp_path):
    rows = table()
    rows.loc[rows["subject"] == PEOPLE[0], "theta@F3"] = np.nan
    points = chart_of(page_of(run_of(tmp_path, ["theta@F3"], rows)), "auc")["marks"][1]
    assert dict(zip(points["people"], points["x"], strict=True))[0] is None


def test_a_target_with_one_value_a_person_is_drawn_as_a_dot_each(tmp_path):
    rows = table().drop(columns="state")
    rows["score"] = rows["subject"].map(dict(zip(PEOPLE, range(8), strict=True)))
    cohort = indexsearch.load_cohort(rows, problem="graded", target="score")
    page = page_of(replace(run_of(tmp_path, ["theta@F3"]), cohort=cohort))
    levels = np.log2(rows["theta@F3"]).groupby(rows["subject"]).mean()
    _, scores, drawn = zip(*chart_of(page, "target")["table"][1:], strict=True)
    assert scores == tuple(range(8))
    assert drawn == pytest.approx((levels - levels.mean()).tolist(), abs=1e-6)
    assert 'id="recordings"' not in page


@pytest.mark.parametrize(
    ("formula", "unit"),
    [
        ("theta@F3 * delta@F3", "(with theta and delta in µV²)"),
        ("theta@F3 / alpha@O1", "(a ratio, with no unit)"),
        ("over_level(theta@F3, 5)", "(a ratio to the recording's own level, with no unit)"),
    ],
)
def test_the_rule_has_its_unit_and_how_long_it_must_hold(tmp_path, formula, unit):
    run = run_of(tmp_path, [formula], nights_table(3), "detect")
    cohort, problem = replace(run.cohort, extraction=ExtractionSettings()), run.problem.replace(alarm=90)
    top = words(page_of(replace(run, cohort=cohort, problem=problem.replace(false_alarms=2))))
    assert f"{unit}, and 3 such epochs in a row (90 s) raise the alarm. For 2 false alarms an hour" in top


def test_a_stored_evaluation_gives_a_page_with_all_its_notes(tmp_path):
    stored = indexsearch.Evaluation.load(Path(__file__).parents[1] / "samples" / "evaluation-1")
    notes = ("A short note.", "A long " + "long " * 100 + "note.")
    replace(stored, notes=notes).save(tmp_path)
    text = words(page_of(tmp_path))
    assert [text.count(note) for note in notes] == [1, 1]
    assert f"{stored.auc():.3f}" in text


def test_a_folder_with_no_results_is_refused(tmp_path):
    with pytest.raises(indexsearch.InputError, match="is not a run folder"):
        indexsearch.write_report(tmp_path)


def test_the_command_writes_the_page_without_the_heavy_libraries(evaluated):
    report = evaluated[0] / "report.html"
    report.unlink()
    code = (
        "import atexit, sys; from indexsearch.cli import main; "
        "atexit.register(lambda: print({'matplotlib', 'mne', 'sklearn', 'numba'} & set(sys.modules))); main()"
    )
    command = [sys.executable, "-c", code, "report", str(evaluated[0])]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout.splitlines() == [str(report), "set()"]
    assert report.is_file()


def test_a_real_cohort_gives_a_page_that_is_not_called_simulated(real_data, tmp_path):
    with pytest.warns(indexsearch.IndexSearchWarning, match="Left out"):
        indexsearch.discover(
            real_data / "sleep-edf" / "two-channel.csv", output=tmp_path, window=120, **QUICK
        )
    text = words((tmp_path / "report.html").read_text("utf-8"))
    assert "39 fragments from 10 people in two-channel.csv" in text
    assert "simulated" not in text.lower()
