import xml.etree.ElementTree as ET
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib import image, pyplot
from matplotlib.figure import Figure

import indexsearch
from indexsearch import Index, report
from tests.report.builders import PEOPLE, run_of, table

OF_A_FRONT = {"plot_front", "plot_size", "plot_recurrence", "plot_convergence", "plot_electrode_use"}
OF_AN_INDEX = {"plot_trace", "plot_traces", "plot_auc", "plot_electrodes", "plot_levels"}


def drawn(plot, *arguments, **options):
    ax = Figure().subplots()
    assert plot(*arguments, **options, ax=ax) is ax.figure
    return ax


def markers(ax, shape="o"):
    lines = [line for line in ax.lines if line.get_marker() == shape and line.get_mfc() != "none"]
    return np.vstack([line.get_xydata() for line in lines])


@pytest.mark.parametrize(
    "name", sorted(set(report.__all__) - {"plot_alarms", "plot_channels", "plot_recording"})
)
def test_every_plot_draws_on_the_given_axes_and_says_whom_it_shows(name, searched, evaluated):
    if name in OF_A_FRONT | OF_AN_INDEX:
        arguments = [searched.front] if name in OF_A_FRONT else [searched.front.best, searched.cohort]
        basis = "inner folds" if name == "plot_size" else "training"
    else:
        arguments, basis = [evaluated[1]], "held out"
    ax = drawn(getattr(report, name), *arguments)
    assert ax.has_data()
    assert f"({basis}; simulated data)" in ax.get_title("left").replace("\n", " ")
    assert ax.get_xlabel() or name in ("plot_electrodes", "plot_electrode_use", "plot_levels")


def test_without_axes_a_plot_makes_a_figure_that_pyplot_can_show(searched):
    pyplot.switch_backend("agg")
    figure = report.plot_front(searched.front)
    assert pyplot.gcf() is figure
    pyplot.close(figure)


def test_the_front_shows_every_row_and_every_classic_ratio(searched):
    ax, front = drawn(report.plot_front, searched.front), searched.front
    for shape, rows in (("o", front.table), ("D", front.references)):
        assert sorted(markers(ax, shape).tolist()) == sorted(
            rows[["oscillation", "separation"]].values.tolist()
        )
    heights = np.sort([text.get_position()[1] for text in ax.texts if "term" not in text.get_text()])
    assert len(heights) == len(front.references) > 1
    assert np.diff(heights).min() > 0.05 * np.ptp(ax.get_ylim())


@pytest.mark.filterwarnings("ignore:.*vary very little")
def test_the_mean_trace_is_the_mean_with_one_standard_deviation():
    steps = [table([person], {"theta@F3": np.log(2) * n}, noise=0) for n, person in enumerate("abc", 1)]
    cohort = indexsearch.load_cohort(pd.concat(steps))
    ax = drawn(report.plot_trace, Index("theta@F3"), cohort)
    assert ax.lines[-1].get_ydata()[[0, -1]] == pytest.approx([0, 2])
    band = ax.collections[0].get_paths()[0].vertices
    assert set(band[band[:, 0] > 0, 1].round(9)) == {1, 3}


def test_whoever_steps_backwards_has_a_marker_of_another_shape(searched):
    ax = drawn(report.plot_auc, searched.front.best, searched.cohort)
    ((auc, place),) = markers(ax, "D")
    assert auc < 0.5
    assert ax.get_yticklabels()[int(place)].get_text() == PEOPLE[-1]


def test_numerator_and_denominator_have_a_head_each(searched):
    ax = drawn(report.plot_electrodes, Index("theta@F3 / alpha@O1"), searched.cohort)
    at = {text.get_text(): text.get_position() for text in ax.texts}
    assert at["F3"][0] < at["Numerator"][0] < 0 < at["O1"][0] < at["Denominator"][0]
    assert at["F3"][1] > 0 > at["O1"][1]


def test_recurrence_counts_each_row_once(tmp_path):
    front = run_of(tmp_path, ["theta@F3 * theta@C4~F3", "theta@F3 / alpha@O1", "beta@F3", "beta@O1"]).front
    for of, expected in (
        ("feature", {"theta": 50, "beta": 50, "alpha": 25}),
        ("channel", {"F3": 75, "O1": 50, "C4": 25}),
    ):
        ax = drawn(report.plot_recurrence, front, of)
        shown = zip(ax.get_yticklabels(), ax.texts, strict=True)
        assert {name.get_text(): int(share.get_text()) for name, share in shown} == expected


def test_confusion_has_true_states_down_the_side(evaluated):
    counts = (
        evaluated[1]
        .confusion.iloc[:1]
        .assign(true_negative=1, false_positive=2, false_negative=3, true_positive=4)
    )
    ax = drawn(report.plot_confusion, replace(evaluated[1], confusion=counts))
    cells = {
        tuple(np.round(text.get_position())): text.get_text()
        for text in ax.texts
        if "epoch" in text.get_text()
    }
    assert (cells[1, 0], cells[0, 1]) == ("2 epochs", "3 epochs")
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Predicted state", "True state")


def test_what_is_not_there_to_plot_is_refused(tmp_path, evaluated):
    front, evaluation = run_of(tmp_path, ["theta@F3"]).front, evaluated[1]
    for plot, arguments, message in (
        (report.plot_size, [front], "no inner folds"),
        (report.plot_convergence, [front], "no record"),
        (report.plot_recurrence, [front, "column"], "no columns"),
        (report.plot_recurrence, [front, "band"], "Choose from: column"),
        (report.plot_roc, [evaluation, "nothing"], "Choose from: discovered"),
        (report.plot_methods, [evaluation, "svm"], "Choose from: none, lda"),
        (report.plot_controls, [replace(evaluation, controls=evaluation.controls[:0])], "no controls"),
    ):
        with pytest.raises(indexsearch.InputError, match=message):
            plot(*arguments)


def test_figures_are_saved_in_both_formats_with_names_as_plain_text(tmp_path, monkeypatch):
    monkeypatch.setattr("indexsearch.report.figures.DPI", 40)
    odd = r"$\oops{<b>$"
    run = run_of(tmp_path / "run", ["theta@F3 / alpha@O1"], table([odd, "_b", "c"]))
    indexsearch.evaluate(
        table(),
        formulas={"_mine": "theta@F3"},
        output=tmp_path / "run" / "evaluation",
        classifiers="none",
        references=False,
    )
    indexsearch.write_report(run, tmp_path / "figures")
    names = [
        "front",
        "front-and-ratios",
        "front-close-up",
        "trace",
        "traces",
        "auc",
        "electrodes",
        "features",
        "channels",
    ]
    names += [
        f"formulas-{name}"
        for name in ("methods-none", "roc-none", "confusion-none", "people-none", "controls")
    ]
    names.append("electrode-use")
    saved = {path.name: path for path in (tmp_path / "figures").iterdir()}
    assert set(saved) == {f"{name}.{suffix}" for name in names for suffix in ("svg", "png")}
    assert image.imread(saved["front.png"]).std() > 0
    assert odd in ET.parse(saved["auc.svg"]).getroot().itertext()
    assert "_mine" in ET.parse(saved["formulas-roc-none.svg"]).getroot().itertext()
