"""Groups in any column, and ratings of whole sessions or people."""

import logging

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import indexsearch
from indexsearch import Index, InputError
from indexsearch.designs import design_of
from tests.builders import FORMULA, QUICK_SEARCH, graded_table, groups_table, row_of
from tests.designs.test_inputs import BARE, raw_of
from tests.search.objectives.test_other_designs import jitters, ragged, scored

pytestmark = pytest.mark.filterwarnings("ignore:Left out:indexsearch.IndexSearchWarning")


def rated_table(people, sessions, of_people=False, slope=0.5):
    """Simulated sessions of 8 epochs, with a `kss` for each session or each person."""
    table = graded_table(people, 8 * sessions, slope=0).drop(columns="perclos")
    table["recording"] = table["subject"] + "-" + (table["time"] // 80).astype(int).astype(str)
    units, names = pd.factorize(table["subject" if of_people else "recording"])
    kss = np.random.default_rng(1).normal(size=len(names)).round(1)[units]
    return table.assign(kss=kss, **{"theta@F3": table["theta@F3"] * np.exp(slope * kss)})


def levels_of(table, by):
    logs = table.assign(y=np.log(table["theta@F3"] / table["alpha@O1"]))
    return logs.groupby(by).agg({"y": "mean", "kss": "first"})


@pytest.mark.parametrize("sessions", [2, 5])
def test_sessions_are_compared_within_each_person(sessions, caplog):
    table = rated_table(6, sessions)
    with caplog.at_level(logging.INFO, "indexsearch"):
        found = indexsearch.evaluate(table, problem="graded", target="kss", sham=False, **BARE)
    levels = levels_of(table, ["subject", "recording"]).groupby("subject")
    peer = [stats.spearmanr(own["y"], own["kss"])[0] for _, own in levels]
    np.testing.assert_allclose(row_of(found.subjects, FORMULA)["spearman"], peer)
    assert "sessions are compared within each person" in caplog.text


def test_people_are_compared_with_the_person_as_the_unit(tmp_path):
    table = rated_table(14, 2, of_people=True, slope=1)
    cohort = indexsearch.load_cohort(table, problem="graded", target="kss")
    design, levels = design_of(cohort), levels_of(table, "subject")
    metric = design.metrics.scores(cohort.values(Index(FORMULA)), cohort)["spearman"].mean()
    assert metric == pytest.approx(stats.spearmanr(levels["y"], levels["kss"])[0])
    assert np.count_nonzero(design.rows.weights(cohort)) == 14
    assert sorted(map(len, design.rows.folds(cohort, 14, 0))) == [2] * 7
    front = indexsearch.discover(
        table, problem="graded", target="kss", output=tmp_path, jobs=1, **QUICK_SEARCH
    )
    assert "theta@F3" in front.best.numerator
    assert "An index of kss over people" in (tmp_path / "report.html").read_text(encoding="utf-8")
    with pytest.raises(InputError, match="Too few people: 5 have one score each"):
        indexsearch.load_cohort(table[: 5 * 16], problem="graded", target="kss")


@pytest.mark.parametrize("of_people", [False, True])
def test_a_permutation_moves_whole_ratings_within_a_person_or_a_fold(of_people):
    cohort = indexsearch.load_cohort(rated_table(8, 4, of_people), problem="graded", target="kss")
    fold_of = pd.Series(np.arange(8) % 2, cohort.people)
    after = design_of(cohort).rows.shuffled(cohort, fold_of, np.random.default_rng(0)).epochs
    sets = cohort.epochs["subject"].map(fold_of) if of_people else cohort.epochs["subject"]
    assert after.groupby("subject" if of_people else "recording")["target"].nunique().max() == 1
    assert not after["target"].equals(cohort.epochs["target"])
    assert after.groupby(sets)["target"].agg(sorted).equals(cohort.epochs.groupby(sets)["target"].agg(sorted))


@pytest.mark.parametrize("of_people", [False, True])
def test_the_kernel_correlates_the_recordings_levels_with_the_ranks(of_people):
    table = ragged(rated_table(19, 1 if of_people else 3, of_people))
    for rows, (separation, oscillation) in scored(table, problem="graded", target="kss"):
        units = rows.groupby(["subject", "recording"], as_index=False).agg({"y": "mean", "target": "first"})
        sets = units.groupby(np.zeros(len(units)) if of_people else "subject")
        level = units["y"] - sets["y"].transform("mean")
        rank = sets["target"].transform(lambda own: stats.zscore(own.rank()))
        assert separation == pytest.approx((1 + np.corrcoef(level, rank)[0, 1]) / 2, abs=1e-4)
        expected = jitters(rows, "recording").mean() / (2 * (level * rank).mean())
        assert oscillation == pytest.approx(min(1000, expected), rel=1e-2)


def test_ratings_of_sessions_and_people_come_from_a_manifest_or_a_file(tmp_path):
    rows = [(f"p{n // 2}", f"r{n}_raw.fif", n % 2 + 3, n // 2, ["well", "ill"][n // 6]) for n in range(12)]
    manifest = pd.DataFrame(rows, columns=["subject", "file", "kss", "ess", "health"])
    for file in manifest["file"]:
        raw_of(0, seconds=8).save(tmp_path / file, verbose=False)
    manifest.to_csv(tmp_path / "manifest.csv", index=False)
    manifest[["subject", "ess"]].drop_duplicates().to_csv(tmp_path / "people.csv", index=False)

    def epochs(**settings):
        found = indexsearch.load_cohort(tmp_path / "manifest.csv", jobs=1, **settings).epochs
        return found.groupby("recording", sort=False).first()

    assert epochs(problem="graded", target="kss")["target"].tolist() == manifest["kss"].tolist()
    for target in ({"target": "ESS"}, {"target_file": tmp_path / "people.csv"}):
        assert epochs(problem="graded", **target)["target"].tolist() == manifest["ess"].tolist()
    assert epochs(problem="groups", target="health", states="well,ill")["side"].tolist() == [0] * 6 + [1] * 6


@pytest.mark.parametrize(("codes", "target"), [("ab", "dx"), ("ab", None), ((0, 1), "DX"), ("ab", "file")])
def test_a_group_may_be_in_any_column(codes, target, tmp_path):
    table = groups_table(6)
    table["dx"] = table.pop("state").map(dict(zip(("control", "patient"), codes, strict=True)))
    settings = {"problem": "groups", "states": ",".join(map(str, codes)), "target": target}
    if target == "file":
        table[["subject", "dx"]].drop_duplicates().to_csv(tmp_path / "people.csv", index=False)
        table, settings = (
            table.drop(columns="dx"),
            settings | {"target": None, "target_file": tmp_path / "people.csv"},
        )
    cohort = indexsearch.load_cohort(table, **settings)
    assert cohort.epochs.groupby("subject")["side"].first().tolist() == [0, 1] * 3
    assert "dx" not in cohort.features


def test_a_folder_of_tables_takes_its_groups_from_participants_or_from_a_workbook(tmp_path):
    table, folder = groups_table(6), tmp_path / "tables"
    folder.mkdir()
    for name, own in table.groupby("subject"):
        own.drop(columns=["subject", "state"]).to_csv(folder / f"{name}.csv", index=False)
    people = table.groupby("subject", as_index=False).agg(dx=("state", "first"), age=("time", "max"))
    people.to_csv(folder / "participants.tsv", sep="\t", index=False)
    with pd.ExcelWriter(tmp_path / "people.xlsx") as writer:
        people.drop(columns="dx").to_excel(writer, sheet_name="ages", index=False)
        people.to_excel(writer, sheet_name="groups", index=False)
    for file in (None, tmp_path / "people.xlsx"):
        cohort = indexsearch.load_cohort(
            folder, problem="groups", states="control,patient", target="dx", target_file=file
        )
        assert cohort.epochs.groupby("subject")["side"].first().tolist() == [0, 1] * 3


def test_a_person_in_two_groups_and_an_unknown_column_are_refused():
    table = groups_table(6).rename(columns={"state": "dx"})
    with pytest.raises(InputError, match="Choose a `target` from: dx"):
        indexsearch.load_cohort(table, problem="groups", states="control,patient", target="diagnosis")
    table.loc[0, "dx"] = "patient"
    with pytest.raises(InputError, match=r"p0 of .* more than one dx"):
        indexsearch.load_cohort(table, problem="groups", states="control,patient", target="dx")
