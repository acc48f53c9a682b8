"""Filtering a front, explaining a formula, and marking what was picked by eye."""

import pickle

import numpy as np
import pytest
from matplotlib import pyplot
from scipy import stats
from sklearn.metrics import roc_auc_score
from typer.testing import CliRunner

import indexsearch
from indexsearch import Index, InputError, Run, Study, report
from indexsearch.cli import app
from indexsearch.formula.editing import ranking_key
from tests.builders import graded_table, groups_table, nights_table
from tests.report.builders import QUICK, chart_of, run_of, table

FORMULAS = ["theta@F3", "theta@F3 / alpha@O1", "beta@C4 / alpha@O1", "(theta@F3 + beta@C4) / alpha@O1"]


@pytest.fixture(scope="module")
def front():
    return Study(table(), **QUICK).search()


@pytest.mark.parametrize(
    ("limits", "rows"),
    [
        ({"max_terms": 2}, [0, 1, 2]),
        ({"channels": "f3,O1"}, [0, 1]),
        ({"features": ["beta", "alpha"]}, [2]),
        ({"forbid": "beta", "require": "O1"}, [1]),
        ({"max_channels": 1}, [0]),
        ({"scale_free": True, "form": "product"}, [1, 2]),
    ],
)
def test_a_filter_keeps_the_rows_within_its_limits(tmp_path, limits, rows):
    whole = run_of(tmp_path, FORMULAS).front
    for each in (whole, pickle.loads(pickle.dumps(whole))):
        found = each.filter(**limits)
        assert found.table["original_row"].tolist() == rows
        assert (list(found), found.best) == ([whole[row] for row in rows], whole[rows[0]])
    assert list(whole[whole.table["row"].isin(rows)[::-1]]) == list(found)


def test_an_empty_filter_points_to_a_search_and_a_misspelt_one_is_refused(tmp_path):
    whole = run_of(tmp_path, FORMULAS).front
    with pytest.raises(InputError, match=r"study\.search\(max_terms=1, channels='C4'\)"):
        whole.filter(max_terms=1, channels="C4")
    with pytest.raises(InputError, match="matches no"):
        whole.filter(forbid="thetta")
    with pytest.raises(InputError, match="each of the 4 rows"):
        whole[[0, 1]]


def test_a_filtered_front_is_saved_and_reported(front, tmp_path):
    (short := front.filter(max_terms=1)).save(tmp_path)
    assert Run.open(tmp_path).front.best == short.best
    assert "optimistic for a row chosen by hand" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_no_row_is_a_rewrite_of_another():
    two = table(columns=["theta@F3", "alpha@O1"])
    found = indexsearch.discover(two, method="exact", max_terms=4, inner_folds=0)
    formulas = [*found.table["formula"], *found.alternatives["formula"]]
    assert len(set(map(ranking_key, formulas))) == len(formulas)
    assert found.best.terms == 2


def test_dropped_and_moved_terms_are_scored_as_by_hand(front):
    index, rows = Index("theta@F3 * beta@C4^0.1 / alpha@O1"), table()

    def aucs(formula):
        values = Index(formula).compute(rows)
        return rows.groupby("subject").apply(
            lambda own: roc_auc_score(own["state"] == "N1", values[own.index])
        )

    found = front.study.explain(index)
    terms, change = found.terms.set_index("column"), aucs("theta@F3 * beta@C4^0.1") - aucs(index.formula)
    interval = stats.ttest_1samp(change, 0).confidence_interval()
    expected = [found.score + change.mean(), change.mean(), *interval, aucs("1 / alpha@O1").mean()]
    np.testing.assert_allclose(terms.loc["alpha@O1"], expected)
    assert abs(terms.at["beta@C4", "change"]) < 0.01
    moved = found.electrodes.set_index(["column", "electrode"])["score"]
    assert moved["theta@F3", "C4"] == pytest.approx(aucs("theta@C4 * beta@C4^0.1 / alpha@O1").mean())
    assert moved["theta@F3"].idxmax() == "F3"
    for figure in (found.plot_terms(), found.plot_electrodes()):
        assert "training" in figure.axes[0].get_title("left")
        pyplot.close(figure)


@pytest.mark.parametrize(
    ("source", "settings"),
    [
        (nights_table(), {"problem": "detect"}),
        (groups_table(), {"problem": "groups", "states": "control,patient"}),
        (graded_table(), {"problem": "graded", "target": "perclos"}),
    ],
)
def test_every_design_explains_by_its_own_metric(source, settings):
    study = Study(source, **settings)
    found = study.explain("alpha@O1 / theta@F3")
    expected = study.score([found.index.drop(column) for column in found.terms["column"]]).iloc[:, -1]
    np.testing.assert_allclose(found.terms["without"], expected)
    assert (found.terms["low"] <= found.terms["change"]).all()
    assert (found.terms["change"] < 0).any()


def test_rows_are_validated_by_their_electrodes_too(tmp_path):
    steps = {"theta@F3": 0.6, "alpha@O1": -0.6, "beta@C4": 0.6}
    found = indexsearch.discover(
        table(steps=steps), output=tmp_path, objectives="separation,terms,channels", repeats=2, **QUICK
    )
    scores = found.validation_by_channels.set_index("channels")["validation_auc"]
    assert scores[1] + 0.03 < scores[2] < scores[3]
    longest = found.table[found.table["terms"] == 3]
    np.testing.assert_allclose(longest["validation_auc"], scores[longest["channels"]])
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert chart_of(page, "gain-by-electrodes")["x"]["label"] == "Electrodes"
    assert chart_of(page, "electrode-use")["colourBar"]["label"].startswith("Repeated searches")
    for plot in (report.plot_channels, report.plot_electrode_use):
        pyplot.close(plot(found))


def test_what_was_made_after_seeing_these_people_is_marked(front, tmp_path):
    formulas = {"edited": front.best.replace("F3", "C4"), "typed": "beta@F3", "classic": "theta/alpha@O1"}
    quick = {"formulas": formulas, "classifiers": "none", "references": False, "folds": 2}

    def marked(evaluation):
        return evaluation.summary["method"][evaluation.summary["caveat"] == "optimistic"].tolist()

    found = indexsearch.evaluate(front, output=tmp_path, **quick)
    assert marked(found) == ["edited", "typed"]
    for text in (str(found), found._repr_html_(), (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert "edited (optimistic)" in text
    assert marked(indexsearch.evaluate(table(), **quick)) == ["edited"]
    assert marked(indexsearch.evaluate(table(people=list("abcdef"), seed=1), **quick)) == []


def test_the_table_for_a_paper_has_a_line_for_each_row(front):
    lines = [line.split(" & ") for line in front.to_latex().splitlines() if " & " in line]
    assert [len(line) for line in lines] == [6] * (len(front) + 1)
    assert lines[1 + front.chosen][:2] == [f"{front.chosen}$^*$", f"${front.best.to_latex()}$"]


def test_the_commands_filter_explain_choose_and_search_again(front, tmp_path):
    def said(*words):
        result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
        return result.output

    front.save(run := tmp_path / "run")
    shown = said("front", run, "--require", "alpha,theta")
    rows = [int(line.split()[0]) for line in shown.splitlines() if line[:1].isdigit()]
    assert (
        rows == front.filter(require="alpha,theta").table["original_row"].tolist() != list(range(len(rows)))
    )
    assert "without" in said("explain", run, "--row", 0, "--figures", tmp_path)
    assert (tmp_path / "row-0-electrodes.svg").is_file()
    indexsearch.evaluate(run, classifiers="none", references=False, folds=2)
    said("front", run, "--choose", "beta@F3 / beta@O1")
    assert Index.load(run / "index.json").formula == "beta@F3 / beta@O1"
    assert 'id="procedure"' in (run / "report.html").read_text(encoding="utf-8")
    said("search", run, "--channels", "C4,O1", "-o", tmp_path / "again")
    assert not any("F3" in index.formula for index in Run.open(tmp_path / "again").front)


def test_notebook_summaries_are_short_and_keep_names_as_text(front, tmp_path):
    source = table().rename(columns={"beta@F3": "<b>@F3"})
    front.save(tmp_path / "a"), front.save(tmp_path / "b")
    comparison = indexsearch.compare([tmp_path / "a", tmp_path / "b"])
    shown = [front, Run.open(tmp_path / "a"), front.study.explain(front), comparison]
    assert all("<math" in each._repr_html_() for each in shown)
    assert all(len(repr(each)) < 2000 for each in [*shown, indexsearch.inspect(source)])
    assert "&lt;b&gt;" in Study(source)._repr_html_()
