import mne
import numpy as np
import pandas as pd
import pytest

import indexsearch
from indexsearch import InputError

pytestmark = pytest.mark.filterwarnings("ignore:Left out")


def night(*stretches, subject="a", recording="n1"):
    """A table of 10 s epochs, from pairs of a state and a number of epochs."""
    states = [state for state, count in stretches for _ in range(count)]
    rows = {
        "subject": subject,
        "recording": recording,
        "time": 10.0 * np.arange(len(states)),
        "state": states,
    }
    return pd.DataFrame(rows | {"x": 1.0 + np.arange(len(states))})


def found(source, **settings):
    fragments = indexsearch.inspect(source, **settings).fragments
    return [(each["onset"], each["before"], each["after"]) for each in fragments]


def scored_raw(*stretches):
    states, seconds = zip(*stretches, strict=True)
    signal = np.random.default_rng(0).normal(0, 2e-5, (1, int(sum(seconds) * 100)))
    raw = mne.io.RawArray(signal, mne.create_info(["O1"], 100, "eeg"), verbose=False)
    return raw.set_annotations(mne.Annotations(np.cumsum(seconds) - seconds, seconds, states))


def test_a_person_may_have_several_fragments_of_unequal_length():
    table = night(("W", 40), ("N1", 7), ("N2", 9), ("W", 6), ("N1", 35), ("W", 5), ("N1", 9))
    assert found(table) == [(400, 300, 70), (620, 60, 300)]
    assert found(table, min_window=50, max_fragments=1) == [(400, 300, 70)]
    epochs = indexsearch.load_cohort(table).epochs
    assert epochs.groupby(["fragment", "side"]).size().tolist() == [30, 7, 6, 30]
    assert epochs.query("fragment == 0")["offset"].tolist() == list(range(-295, 70, 10))


def test_a_min_window_holds_even_beyond_the_window_unless_only_the_window_is_given(tmp_path):
    table = night(("W", 40), ("N1", 35), ("W", 5), ("N1", 5))
    assert found(table, min_window=350) == [(400, 300, 300)]
    assert found(table, min_window=360) == []
    (tmp_path / "short.toml").write_text("[fragments]\nwindow = 40")
    assert len(found(table, window=40)) == len(found(table, problem=tmp_path / "short.toml")) == 2


def test_a_person_with_a_longer_step_than_the_rest_is_left_out_for_that_reason():
    table = night(("W", 9), ("N1", 9))
    slow = table.assign(subject="slow", time=3 * table["time"])
    excluded = indexsearch.inspect(pd.concat([table, table.assign(subject="other"), slow])).excluded
    assert ["30 s apart" in each["reason"] for each in excluded] == [True]


def test_a_plus_that_joins_nothing_is_part_of_a_state_and_a_slip_in_a_union_is_named():
    assert len(found(night(("CS-", 9), ("CS+", 9)), states="CS-,CS+")) == 1
    assert found(night(("W", 9), ("", 9)), states="W,N1+") == []
    with pytest.warns(indexsearch.IndexSearchWarning, match="no state N7"):
        indexsearch.load_cohort(night(("W", 9), ("N1", 9)), states="W,N1+N2+N7")


def test_a_side_may_be_a_union_of_states():
    table = night(("Wake", 8), ("S1", 2), ("N2", 6))
    assert found(table) == []
    assert found(table, states="w,N1+N2") == found(table, states=("W", ["N1", "N2"])) == [(80, 80, 80)]


def test_no_fragment_spans_a_gap_or_another_state():
    assert found(night(("W", 9), ("N1", 9)).drop(index=9)) == []
    assert found(night(("W", 9), ("?", 1), ("N1", 9))) == []
    assert found(night(("W", 12), ("N1", 9)).drop(index=4)) == [(120, 70, 90)]


def test_screened_epochs_do_not_cut_a_fragment_but_too_many_drop_it():
    tables = [night(("W", 8), ("N1", 8), subject=name, recording=name) for name in "ab"]
    tables[0].loc[[3, 8], "x"] = np.nan
    tables[1].loc[8:12, "x"] = np.nan
    cohort = indexsearch.load_cohort(pd.concat(tables))
    assert (cohort.people, len(cohort.epochs)) == (["a"], 16)
    assert cohort.excluded == (("b at 80 s", "fewer than 4 good epochs on one side"),)


def test_single_state_recordings_are_paired_in_order_and_nothing_follows_across_the_join():
    parts = [("rest", "r1"), ("task", "t1"), ("rest", "r2"), ("task", "t2"), ("rest", "r3")]
    table = pd.concat(night((state, 8), recording=name) for state, name in parts)
    cohort = indexsearch.load_cohort(table, states="rest,task")
    assert cohort.epochs.groupby("fragment")["recording"].unique().map(list).tolist() == [
        ["r1", "t1"],
        ["r2", "t2"],
    ]
    assert np.flatnonzero(~cohort.epochs["follows"]).tolist() == [0, 8, 16, 24]
    assert [each.name for each in cohort.excluded] == ["r3"]


def test_five_minutes_a_side_are_the_papers_119_epochs():
    cohort = indexsearch.load_cohort(scored_raw(("W", 330), ("N1", 330)))
    assert cohort.epochs["side"].value_counts().tolist() == [119, 119]
    assert cohort.epochs["time"].iloc[[0, 118, 119, -1]].tolist() == [30, 325, 330, 625]


def test_recordings_are_held_to_their_labelled_seconds_even_off_the_grid():
    assert found(scored_raw(("N2", 11.3), ("W", 60), ("N1", 61))) == [pytest.approx((71.3, 60, 61))]
    assert found(scored_raw(("N2", 11.3), ("W", 59.5), ("N1", 61))) == []


@pytest.mark.parametrize("settings", [{}, {"epoch": 8, "overlap": 0}, {"epoch": 3, "overlap": 1 / 3}])
def test_a_recording_and_its_table_give_the_same_cohort(settings):
    raw = scored_raw(("N2", 11.3), ("W", 60), ("N1", 90), ("W", 140), ("N1", 61))
    direct = indexsearch.load_cohort(raw, window=100, **settings)
    through_table = indexsearch.load_cohort(indexsearch.extract(raw, **settings), window=100)
    assert len(direct.fragments) == 2
    pd.testing.assert_frame_equal(direct.epochs.drop(columns="mark"), through_table.epochs)
    pd.testing.assert_frame_equal(direct.features, through_table.features, check_exact=True)


def test_mne_epochs_keep_their_length():
    signal = np.random.default_rng(0).normal(0, 2e-5, (40, 1, 400))
    events = np.column_stack([400 * np.arange(40), np.zeros(40, int), np.repeat([1, 2], 20)])
    info = mne.create_info(["O1"], 100, "eeg")
    cohort = indexsearch.load_cohort(
        mne.EpochsArray(signal, info, events, event_id={"W": 1, "N1": 2}, verbose=False)
    )
    assert (cohort.extraction.epoch, cohort.sides.tolist()) == (4, [0] * 20 + [1] * 20)


@pytest.mark.parametrize(
    ("stretches", "settings", "message"),
    [
        ([("rest", 9), ("task", 9)], {}, "no state W, N1.*rest, task.*`states`"),
        ([("0", 9), ("1", 9)], {}, "`stage_coding`"),
        ([("N1", 9), ("W", 9)], {}, "no transition from W straight to N1"),
        ([("W", 9), ("N1", 5)], {}, "longest has 50 s. Lower `min_window`"),
        ([("W", 9), ("N1", 9)], {"window": 30}, "`window=40` or more"),
        ([("W", 9), ("N1", 9)], {"states": "W,W+N1"}, "both sides"),
        ([("", 9)], {}, "no state labels"),
    ],
)
def test_having_no_fragment_is_explained(stretches, settings, message):
    with pytest.raises(InputError, match=message):
        indexsearch.load_cohort(night(*stretches), **settings)
