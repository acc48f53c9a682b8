"""The measures of a night from its calls, and which labels are sleep."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import cohen_kappa_score

from indexsearch.io.labels.scoring import Mark, Scoring, to_intervals
from indexsearch.metrics.sleep import SleepCourse, agreement_of, scored_sleep


def course(text, first=0):
    """W is wake, S sleep, ? an empty row and _ an absent one."""
    epochs = pd.DataFrame({"time": first + 30 * np.arange(len(text)), "call": list(text)}).query(
        "call != '_'"
    )
    return SleepCourse.from_calls(epochs["call"].map({"W": 0, "S": 1}).to_numpy(float), epochs)


@pytest.mark.parametrize("gap", "?_")
def test_only_short_gaps_are_bridged(gap):
    found = course("WWSWWS?SS????WWSSW".replace("?", gap)).measures()
    assert list(found.values()) == pytest.approx([2.5, 1, 3.5, 1.5, 2, 50, 2])


@pytest.mark.parametrize("calls", ["WW????SSSS", "????WWSSSS"])
def test_sleep_that_may_have_begun_unseen_has_no_latency(calls):
    found = course(calls).measures()
    assert np.isnan([found["sleep_onset_latency"], found["aasm_sleep_latency"]]).all()
    assert found["total_sleep_time"] == 2


def test_the_clock_starts_with_the_recording_unless_the_table_is_an_excerpt():
    assert course("___WW" + "S" * 20).measures()["sleep_onset_latency"] == 2.5
    assert course("WW" + "S" * 20, first=30_000).measures()["sleep_onset_latency"] == 1


def test_coarse_stages_are_sleep_and_other_labels_are_unknown():
    asleep = ["S", "R", "LIGHT", "Deep sleep", "NREM", "Sleep", "AsleepCore", "N1/N2", "N1|N2", "LIGHT|R"]
    unknown = ["?", "", "ART", "Movement", "drowsy", "W|N1", "N2|?", "Lights off"]
    assert scored_sleep(pd.Series(["W", *asleep])).tolist() == [0] + [1] * len(asleep)
    assert np.isnan(scored_sleep(pd.Series(unknown))).all()


def test_a_coarse_stage_without_a_duration_holds_until_the_next():
    marks = [Mark(0, 0, "Wake"), Mark(60, 0, "Light"), Mark(300, 0, "Wake")]
    assert to_intervals(Scoring(marks), None, "", 400) == ((0, 60, "W"), (60, 300, "Light"), (300, 400, "W"))


def test_kappa_is_that_of_scikit_learn_where_both_are_known():
    ours, theirs = "WWSSSSWS?S", "WSSS?SWWSS"
    both = [pair for pair in zip(ours, theirs, strict=True) if "?" not in pair]
    found = agreement_of(course(ours), course(theirs))
    assert found == pytest.approx({"agreement": 0.75, "kappa": cohen_kappa_score(*zip(*both, strict=True))})


@pytest.mark.filterwarnings("ignore")
def test_the_scorers_measures_are_those_of_yasa():
    yasa, random = pytest.importorskip("yasa"), np.random.default_rng(0)
    for names in (["W", "N1", "N2", "N3", "R"], ["W", "N2", "R", "ART", "UNS"]):
        stages = np.repeat(["W", "N1", *random.choice(names, 60), "W"], random.integers(3, 20, 63))
        theirs = yasa.Hypnogram(stages).sleep_statistics()
        epochs = pd.DataFrame({"time": 30 * np.arange(len(stages)), "state": stages})
        ours = SleepCourse.from_calls(scored_sleep(epochs["state"]), epochs).measures()
        same = {"aasm_sleep_latency": "SOL", "total_sleep_time": "TST", "wake_in_sleep_period": "WASO"}
        assert [ours[name] for name in same] == [theirs[name] for name in same.values()]
        known = 1 - ours["unknown_time"] / theirs["TIB"]
        assert ours["sleep_efficiency"] * known == pytest.approx(theirs["SE"], abs=0.01)
