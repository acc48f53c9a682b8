import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import indexsearch
from indexsearch import IndexSearchWarning, InputError, report
from indexsearch.metrics.alarms import AlarmRates
from indexsearch.metrics.nights import balanced_accuracies, flagged_shares, onsets
from tests.builders import QUICK_SEARCH, nights_table, row_of

NIGHTS = nights_table()
QUICK = {"problem": "detect", "jobs": 1} | QUICK_SEARCH | {"max_terms": 3}


def test_held_states_stay_on_the_second_side_and_others_are_not_fitted():
    held, free = (indexsearch.discover(NIGHTS, **QUICK | {"hold": hold}) for hold in (None, "none"))
    assert "delta@F3" in held.best.numerator
    assert "delta@F3" not in free.best.columns
    wild = NIGHTS.copy()
    wild.loc[wild["state"] == "R", "beta@O1"] *= 50
    bare = QUICK | {"smoother": "none", "inner_folds": 0, "method": "exact", "max_coefficient": 2}
    fronts = [indexsearch.discover(table, **bare).table for table in (NIGHTS, wild)]
    assert fronts[0]["separation"].max() == pytest.approx(fronts[1]["separation"].max(), abs=1e-5)


def test_a_person_counts_the_same_however_many_epochs_they_have():
    again = NIGHTS[NIGHTS["subject"] == "p0"].assign(recording="second night")
    bare = QUICK | {
        "smoother": "none",
        "inner_folds": 0,
        "method": "exact",
        "max_terms": 2,
        "max_coefficient": 2,
    }
    once, twice = (indexsearch.discover(table, **bare) for table in (NIGHTS, pd.concat([NIGHTS, again])))
    np.testing.assert_allclose(once.table["separation"], twice.table["separation"], atol=1e-5)


def test_a_mean_is_chosen_only_where_states_last():
    shuffled = NIGHTS.sample(frac=1, random_state=0).assign(time=30.0 * np.arange(len(NIGHTS)))
    lasting, brief = (
        indexsearch.discover(table, **QUICK | {"inner_folds": 0}) for table in (NIGHTS, shuffled)
    )
    assert lasting.best.formula.startswith("smooth(")
    assert "smooth" not in brief.best.formula


def test_a_person_who_lacks_a_state_is_named_and_has_no_accuracy(tmp_path):
    table = NIGHTS[(NIGHTS["subject"] != "p2") | (NIGHTS["state"] != "N1")]
    with pytest.warns(IndexSearchWarning, match="none of N1 in: p2"):
        indexsearch.discover(table, output=tmp_path, **QUICK)
    found = indexsearch.evaluate(tmp_path, classifiers="none", references=False, jobs=1)
    own = found.subjects.set_index("subject").loc["p2"]
    assert np.isnan(own["balanced_accuracy"])
    assert own["flagged_N3"] > 0.8
    assert found.summary["people"].item() == 5
    assert any("p2" in note for note in found.notes)


@pytest.mark.parametrize(
    ("table", "settings", "message"),
    [
        (NIGHTS[NIGHTS["state"] != "N1"], {}, "has no state N1"),
        (NIGHTS[NIGHTS["subject"] < "p2"], {}, "Too few people"),
        (NIGHTS, {"hold": "N1"}, "one of the two `states`"),
        (NIGHTS, {"hold": "deep"}, "`hold` names deep"),
        (NIGHTS, {"hold": "N2", "problem": "step"}, "give `problem='detect'`"),
    ],
)
def test_what_cannot_be_searched_is_refused(table, settings, message):
    with pytest.raises(InputError, match=message):
        indexsearch.discover(table, **QUICK | settings)


def test_the_metrics_of_a_whole_recording_are_those_worked_out_by_hand():
    states = ["W"] * 8 + ["N1", "N1", "W", "N1", "N2", "N2", "N3", "R"]
    flags = [0, 1, 0, 1, 1, 1, 0, 0, 0, 1, 0, 1, 1, 1, 0, 1]
    table = pd.DataFrame({"subject": "a", "time": 30.0 * np.arange(16), "state": states, "x@C3": 1.0})
    cohort, decisions = indexsearch.load_cohort(table, problem="detect"), np.array(flags) - 0.5
    assert balanced_accuracies(decisions, cohort).item() == pytest.approx((5 / 9 + 2 / 3) / 2)
    assert flagged_shares(decisions, cohort).loc["a"].to_dict() == pytest.approx(
        {"W": 4 / 9, "N1": 2 / 3, "N2": 1, "N3": 0, "R": 1}
    )
    assert onsets(decisions, cohort).iloc[0, 2:].tolist() == [330, 90, 4]
    assert onsets(-np.ones(16), cohort)["onset_error"].item() == np.inf
    # Two alarms in 4.5 minutes of wake, and the second lasts into another minute.
    assert AlarmRates(decisions, cohort, 10).false_alarms(0).item() == pytest.approx(3 / 4.5 * 60)
    assert AlarmRates(decisions, cohort, 60).false_alarms(0).item() == pytest.approx(1 / 4.5 * 60)


def test_each_night_is_drawn_and_the_curve_of_alarms_passes_through_the_threshold(tmp_path):
    front = indexsearch.discover(NIGHTS, output=tmp_path, **QUICK)
    found = indexsearch.evaluate(tmp_path, classifiers="none", folds=2, jobs=1)
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count('data-chart="recording"') == 6
    ring = report.plot_alarms(found, ax=Figure().subplots()).axes[0].lines[-1].get_xydata()[0]
    own = row_of(found.summary, "discovered").iloc[0]
    assert ring == pytest.approx([own["false_alarms_per_hour"], 100 * own["sensitivity"]])
    cohort = indexsearch.Run.open(tmp_path).cohort
    night = report.plot_recording(front.best, cohort, "p3", ax=Figure().subplots()).axes[0]
    assert [text.get_text() for text in night.texts] == ["W", "R", "N1", "N2", "N3"]


@pytest.mark.filterwarnings("ignore::indexsearch.IndexSearchWarning")
def test_on_sleep_edf_one_threshold_holds_over_new_peoples_nights(real_data, tmp_path):
    indexsearch.discover(
        real_data / "sleep-edf/two-channel.csv", problem="detect", inner_folds=0, output=tmp_path
    )
    own = indexsearch.evaluate(tmp_path, classifiers="none", references=False).summary.iloc[0]
    assert own["balanced_accuracy"] >= 0.83
    assert own["flagged_N3"] >= 0.95
    assert own["onset_error"] <= 3
