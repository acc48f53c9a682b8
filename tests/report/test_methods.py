"""The methods paragraph, against intervals and tests that are worked out here from what it says."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import optimize, special, stats

import indexsearch
from indexsearch import Note
from indexsearch.designs import NAMES, design_named
from indexsearch.io.recording import Exclusion
from tests.builders import groups_table, nights_table, row_of
from tests.designs.cases import CASES
from tests.report.builders import PEOPLE, methods_of, page_of, run_of, table, top_of

pytestmark = pytest.mark.filterwarnings("ignore::indexsearch.IndexSearchWarning")
FORMULA, QUICK = "theta@F3 / alpha@O1", {"classifiers": "none", "folds": 3, "jobs": 1}
ONLY_IN = {
    "sham control": {"step"},
    "step and a linear trend": {"step"},
    "swap control": {"graded"},
    "Onset error is": {"detect"},
    "DeLong": {"groups"},
    "start of the recording was scored as a baseline": {"detect", "graded"},
    "polynomial in time": {"detect", "graded"},
}


def as_described(methods, values, metric, is_between):
    """Follow the paragraph: return the test of a score against any value, with no factor for folds."""
    assert "its 95% interval holds the values that this test does not reject" in methods
    assert "shrinks toward the ends of the score's range as in Wilson's interval" in methods
    mean = values.mean()

    def room(score):
        return (score - metric.lowest) * (1 - score)

    if not is_between:
        assert "by a t test" in methods
        dispersion = values.sem() ** 2 / room(mean)
        return lambda score, factor: (
            2
            * stats.t.sf(
                abs(mean - score) / np.sqrt(factor * dispersion * room(score)),
                (len(values) - 1) / factor**0.5,
            )
        )
    assert "by a z test" in methods
    assert "at least that of a rank test" in methods
    of_rank_test = (len(values) + 1) / (12 * (len(values) / 2) ** 2)
    dispersion = max(values.sem() ** 2 * 4 / room(mean), of_rank_test / room(0.5))
    return lambda score, factor: (
        2 * stats.norm.sf(abs(mean - score) / np.sqrt(factor * dispersion * room(score)))
    )


@pytest.mark.parametrize("design", NAMES)
def test_the_paragraph_names_what_was_done_and_gives_the_same_numbers(design, tmp_path):
    case, metric = CASES[design], design_named(design).metric
    found = indexsearch.evaluate(
        case.planted, formulas=FORMULA, problem=design, output=tmp_path, **case.settings, **QUICK
    )
    methods = methods_of((tmp_path / "report.html").read_text("utf-8"))
    assert {words for words in ONLY_IN if words in methods} == {
        words for words, designs in ONLY_IN.items() if design in designs
    }
    own = row_of(found.summary, "best_feature").iloc[0]
    tested = row_of(found.comparisons, "best_feature").query("against == 'chance'").iloc[0]
    values = row_of(found.subjects, "best_feature")[metric.column].astype(float)
    p_value = as_described(methods, values, metric, design == "groups")
    assert "a factor from 1 to 2.25" in methods
    # The paragraph gives only the range of the factor. One end of the interval fixes it for the rest.
    factor = optimize.brentq(lambda factor: p_value(own[f"{metric.column}_low"], factor) - 0.05, 0.999, 2.251)
    assert p_value(own[f"{metric.column}_high"], factor) == pytest.approx(0.05, rel=1e-3)
    exact = 2 / special.comb(len(values), len(values) // 2) if design == "groups" else 2 ** (1 - len(values))
    assert tested["p_value"] == pytest.approx(max(p_value(metric.chance, factor), exact), rel=1e-3)


def test_those_left_out_are_named_with_their_reasons(tmp_path):
    run, short = run_of(tmp_path, [FORMULA]), partial(Note, "longest_transition", reason="too short")
    excluded = [
        Exclusion("a", short(longest=3)),
        Exclusion("b", "no labels"),
        Exclusion("c", short(longest=9)),
    ]
    methods = methods_of(page_of(replace(run, cohort=replace(run.cohort, excluded=tuple(excluded)))))
    assert "We left out a, c (n = 2: too short); b (n = 1: no labels)." in methods


def test_an_evaluation_names_whom_it_left_out_or_could_not_score(tmp_path):
    rows = table()
    rows.loc[rows["subject"] == PEOPLE[0], "state"] = "W"
    rows.loc[rows["subject"] == PEOPLE[1], "theta@F3"] = np.nan
    indexsearch.evaluate(rows, formulas=FORMULA, output=tmp_path, references=False, **QUICK)
    methods = methods_of(page_of(tmp_path))
    assert f"Left out: {PEOPLE[0]} (" in methods
    assert f"No AUC could be computed for {PEOPLE[1]}." in methods


def test_a_detector_is_described_by_its_rule_and_not_as_fitted_or_held_out(tmp_path):
    detector = indexsearch.fit_detector(nights_table(3), FORMULA, problem="detect")
    indexsearch.evaluate(detector, test=nights_table(4, seed=1, name="new"), output=tmp_path)
    page = page_of(tmp_path)
    assert detector.rule in methods_of(page)
    assert not re.search("Nadeau|direction|baseline", methods_of(page))
    assert f"this index has been above {detector.cut[0]:.3g}" in top_of(page)
    assert "badge held-out" not in page


def test_a_failed_check_comes_first_and_once_and_covariates_are_described(tmp_path):
    rows = groups_table(30)
    rows["day"] = np.where(rows["state"] == "patient", "Monday", "Friday")
    settings = {
        "problem": "groups",
        "states": "control,patient",
        "generations": 2,
        "inner_folds": 0,
        "jobs": 1,
    }
    indexsearch.discover(rows, output=tmp_path, **settings)
    assert top_of(page_of(tmp_path)).count("The group goes together with") == 1
    indexsearch.evaluate(tmp_path, adjust="day", references=False, **QUICK)
    page = page_of(tmp_path)
    assert top_of(page).count("The group goes together with") == 1
    assert "Checks Other facts about the people: failed." in top_of(page)
    assert "1 check failed" in top_of(page)
    assert "Same data twice: passed." in top_of(page)
    assert "To adjust for day" in methods_of(page)
    assert "The search, adjusted" in page
