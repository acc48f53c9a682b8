"""What a referee asks: is it better than what is published, and does it need these features?"""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

import indexsearch
from indexsearch import IndexSearchWarning, InputError, Study, evaluate
from tests.builders import groups_table, row_of
from tests.report.builders import QUICK, table, top_of

PEOPLE = [f"p{number}" for number in range(12)]
BANDS = [f"{band}@{site}" for band in ("delta", "theta", "alpha", "gamma") for site in ("Fz", "T7", "Pz")]
FAST = {"classifiers": "none", "folds": 3}


def front_of(steps, columns=BANDS, **settings):
    return Study(table(PEOPLE, steps, columns), **QUICK | settings).search()


def test_the_strongest_baseline_is_named_and_may_span_two_channels(tmp_path):
    found = evaluate(front_of({"theta@Fz": 0.7, "alpha@Pz": -0.7}), output=tmp_path, **FAST)
    pair = found.folds["inputs"][found.folds["method"] == "best_classic_two_channels"]
    assert set(pair) == {"theta@Fz / alpha@Pz"}
    assert found.auc("holm2009") == found.auc("best_classic_two_channels") > found.auc("best_classic") + 0.05
    assert "against best_classic_two_channels, the strongest baseline" in str(found)
    assert "across two channels, the strongest baseline" in top_of(
        (tmp_path / "report.html").read_text("utf-8")
    )


def test_the_published_indices_are_those_of_their_papers():
    values = {
        f"{band}@{site}": [float(n)]
        for n, band in enumerate(("theta", "alpha", "beta"), 1)
        for site in ("Cz", "Pz", "P3", "P4")
    }
    assert indexsearch.Index.named("pope1995").compute(values) == 3 / (2 + 1)
    assert indexsearch.Index.named("frontal_alpha_asymmetry").compute({"alpha@F4": [6], "alpha@F3": [2]}) == 3


def test_going_without_a_channel_is_the_search_that_forbids_it():
    front = front_of({"theta@Fz": 1, "alpha@Pz": -0.5})
    found, forbidden = (
        evaluate(front, references=False, **FAST, **{name: "Fz"}) for name in ("without", "forbid")
    )
    assert found.auc("discovered (without Fz)") == forbidden.auc()
    row = found.comparisons.set_index(["method", "against"]).loc["discovered", "discovered (without Fz)"]
    assert row["difference"] == pytest.approx(found.auc() - forbidden.auc())
    assert row["low"] > 0
    for names, message in (("Fx", "matches no"), ("Fz,T7,Pz", "leaves no column")):
        with pytest.raises(InputError, match=message):
            evaluate(front, without=names, **FAST)


@pytest.mark.parametrize("planted", ["higuchi@Fz", "theta@Fz"])
def test_a_fused_search_says_whether_its_chaotic_features_add_anything(planted):
    front = front_of({planted: 1.5}, [*BANDS[3:9], "higuchi@Fz", "katz@Pz"], max_terms=1)
    found, adds = evaluate(front, **FAST), planted.startswith("higuchi")
    assert (found.auc() - found.auc("discovered (without chaos)") > 0.2) == adds
    assert ("no_chaotic_term" in [note.code for note in found.notes]) != adds
    assert "against discovered (without chaos)" in str(found)


def test_a_search_that_turns_from_muscle_to_the_eyes_fails_without_both():
    checks = evaluate(front_of({"delta@Fz": 2, "gamma@T7": 2}), **FAST).checks.set_index("check")["result"]
    assert checks[["Muscle", "Eyes", "Muscle and eyes"]].tolist() == ["passed", "passed", "failed"]


@pytest.mark.parametrize(("change", "result"), [("slope", "failed"), ("theta", "passed")])
def test_an_index_that_only_follows_the_slope_of_the_spectrum_fails(change, result):
    import mne

    random, hertz, people = np.random.default_rng(0), np.fft.rfftfreq(6000, 1 / 100).clip(0.5), {}
    for person in PEOPLE[:8]:
        halves = []
        for side in (0, 1):
            power = hertz ** -(1 + 0.6 * side * (change == "slope"))
            power *= (
                1
                + 3 * np.exp(-((hertz - 10) ** 2))
                + 3 * side * (change == "theta") * np.exp(-((hertz - 5.5) ** 2))
            )
            halves.append(np.fft.irfft(np.fft.rfft(random.normal(size=6000)) * power**0.5))
        raw = mne.io.RawArray(
            np.hstack(halves)[None] * 5e-5, mne.create_info(["Cz"], 100, "eeg"), verbose="error"
        )
        people[person] = raw.set_annotations(mne.Annotations([0, 60], 60, ["W", "N1"]))
    found = evaluate(people, formulas="theta@Cz / beta@Cz", window=60, min_window=60, **FAST)
    assert found.checks.set_index("check").at["1/f slope and alpha peak", "result"] == result


def test_groups_are_compared_within_their_lab():
    source = groups_table(people=40, gap=0.3)
    is_small = source["subject"].str[1:].astype(int) < 8
    source = source.assign(lab=np.where(is_small, "small", "large"))
    source.loc[is_small, "theta@F3"] *= 1000
    found = evaluate(
        source,
        formulas={"f": "theta@F3"},
        problem="groups",
        states="control,patient",
        references=False,
        **FAST,
    )
    assert found.auc() == pytest.approx(found.labs["auc"].mean())
    people = (
        np.log(source["theta@F3"])
        .groupby([source["lab"], source["state"], source["subject"]])
        .mean()
        .reset_index()
    )
    by_lab = [roc_auc_score(own["state"] == "patient", own["theta@F3"]) for _, own in people.groupby("lab")]
    assert found.auc() == pytest.approx(np.mean(by_lab), abs=0.08)
    assert found.comparisons["wins"].iloc[0] == (row_of(found.subjects, "f")["auc"] > 0.5).sum()


def test_a_perfect_split_of_twelve_people_is_significant():
    study = Study(groups_table(people=12, gap=8), "groups", states="control,patient", **QUICK)
    found = study.evaluate(classifiers="none", references=False)
    assert (found.auc(), found.comparisons["p_value"].iloc[0] <= 0.05) == (1, True)


@pytest.mark.parametrize(
    ("jitter", "step", "result"), [(0, 0, "not possible"), (0, 1, "not possible"), (15, 1, "passed")]
)
def test_time_and_state_are_told_apart_only_if_people_change_at_different_times(jitter, step, result):
    random, parts, epochs = np.random.default_rng(0), [], np.arange(60)
    for person in range(24):
        is_after = epochs > 30 + random.integers(-jitter, jitter + 1)
        logs = random.normal(0, 0.3, 60) - 3 * np.exp(-epochs / 6) + step * is_after
        keys = {"subject": f"p{person}", "time": 10.0 * epochs, "state": np.where(is_after, "N1", "W")}
        parts.append(pd.DataFrame(keys | {"theta@F3": np.exp(logs)}))
    found = evaluate(pd.concat(parts), formulas="theta@F3", problem="trials", references=False, **FAST)
    assert found.checks.set_index("check").at["Time alone", "result"] == result


@pytest.mark.filterwarnings("ignore:Left out")
@pytest.mark.parametrize(("column", "names"), [("lab", ["Oslo", "oslo"]), ("sex", ["F", "f", "M"])])
def test_names_that_differ_only_in_case_are_pointed_out(column, names):
    source = groups_table()
    source[column] = np.take(names, source["subject"].str[1:].astype(int) // 2 % len(names))
    with pytest.warns(IndexSearchWarning) as caught:
        Study(source, "groups", states="control,patient", features="theta,alpha")
    assert "alike_names" in [each.message.code for each in caught]
