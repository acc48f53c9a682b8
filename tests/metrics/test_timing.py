import numpy as np
import pytest

from indexsearch.evaluation import transition_timing

OFFSETS = np.arange(-297.5, 300, 5)


def timed(margins):
    return transition_timing(margins, OFFSETS, epoch=5, step=5)


@pytest.mark.parametrize(
    ("turn", "verdict", "delay"),
    [(-40, "early", 10), (0, "correct", 10), (10, "correct", 20), (40, "delayed", 50)],
)
def test_a_clean_step_is_timed_where_it_is(turn, verdict, delay):
    timing = timed(np.sign(OFFSETS - turn))
    assert (timing["lead_time"], timing["detection_delay"]) == (-turn, delay)
    assert [name for name in ("early", "correct", "delayed") if timing[name]] == [verdict]


def test_the_slope_is_in_standard_deviations_a_minute():
    assert timed(3 * OFFSETS)["slope"] == pytest.approx(60 / OFFSETS.std())


def test_a_blip_shorter_than_an_alarm_is_not_a_false_alarm():
    margins = np.sign(OFFSETS)
    margins[[3, 10, 11, 12, 30, 31]] = 1
    assert timed(margins)["false_alarms_per_hour"] == pytest.approx(2 * 12)


def test_always_alarming_costs_one_false_alarm_a_minute_and_never_alarming_detects_nothing():
    assert timed(np.ones(120))["false_alarms_per_hour"] == pytest.approx(60)
    silent = timed(-np.ones(120))
    assert (silent["detected"], silent["delayed"]) == (0, 1)
    assert np.isnan(silent["detection_delay"])


def test_screened_epochs_at_the_transition_do_not_move_a_perfect_turn():
    assert timed(np.where((OFFSETS > 0) & (OFFSETS < 60), np.nan, np.sign(OFFSETS)))["correct"] == 1
    assert timed(np.where(OFFSETS > 0, np.nan, -1)) == {}
