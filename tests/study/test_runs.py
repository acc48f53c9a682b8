import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import indexsearch
from indexsearch import Index, IndexSearchWarning, InputError, Run
from indexsearch.simulate import PLANTED_FALL, PLANTED_RISE, simulate_cohort
from tests.builders import QUICK_SEARCH, feature_table, searched_run, warns

SAMPLES = Path(__file__).parents[1] / "samples"
pytestmark = pytest.mark.filterwarnings("ignore:.*screened out")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    manifest = simulate_cohort(folder / "cohort", people=10, seconds=400, seed=3)
    with pytest.warns(IndexSearchWarning, match="screened out"):
        indexsearch.discover(manifest, output=folder / "run")
    return manifest, Run.open(folder / "run")


def test_the_search_finds_the_planted_bands_and_channels_in_simulated_eeg(simulated):
    best = simulated[1].front.best
    rising, falling = (
        {f"{each.band}@{name}" for name in each.channels} for each in (PLANTED_RISE, PLANTED_FALL)
    )
    assert rising <= set(best.numerator)
    assert falling <= {
        column.replace("alpha1", "alpha").replace("alpha2", "alpha") for column in best.denominator
    }
    assert best.origin["simulated"]


def test_the_resolved_problem_repeats_the_run_from_a_table_that_lost_its_description(simulated, tmp_path):
    manifest, run = simulated
    indexsearch.extract(manifest).to_csv(tmp_path / "plain.csv", index=False)
    again = indexsearch.discover(tmp_path / "plain.csv", problem=run.folder / "problem.toml")
    assert again.table.equals(run.front.table)
    with pytest.warns(IndexSearchWarning, match="does not say how its features were computed"):
        applied = indexsearch.apply(again.best, manifest)
    assert applied.equals(indexsearch.apply(run.folder / "index.json", manifest))


def test_an_index_refuses_settings_that_would_change_its_features(simulated):
    manifest, run = simulated
    with pytest.raises(InputError, match="drop epoch"):
        indexsearch.apply(run.front.best, manifest, epoch=8)
    with warns("epochs_screened_out"):
        table = indexsearch.extract(manifest, epoch=8)
    with warns("computed_otherwise"):
        indexsearch.apply(run.front.best, table)
    with pytest.raises(InputError, match="is the input"):
        indexsearch.apply(run.front.best, manifest, output=manifest)


def test_choosing_a_row_changes_the_front_the_index_and_the_export(tmp_path):
    run = searched_run(feature_table(), tmp_path)
    first = indexsearch.choose(run, 0).best
    assert pd.read_csv(run / "front.csv")["chosen"].tolist()[:2] == [True, False]
    assert Index.load(run / "index.json") == first == Run.open(run).front.best
    assert indexsearch.export(run, format="latex").strip() == first.to_latex()
    with pytest.raises(InputError, match="no row 99"):
        indexsearch.export(run, row=99)


def test_a_run_is_replaced_only_when_asked_and_only_by_a_finished_search(tmp_path):
    run = searched_run(feature_table(), tmp_path)
    indexsearch.evaluate(run, classifiers="none", folds=2)
    (run / "notes.txt").write_text("mine")
    before = contents(run)
    with pytest.raises(InputError, match="`overwrite=True`"):
        indexsearch.discover(feature_table(seed=1), output=run)
    for bad in ({"states": "W,N3"}, {"require": "Pz"}):
        with pytest.raises(InputError):
            indexsearch.discover(feature_table(seed=1), output=run, overwrite=True, **bad)
    assert {
        path: data for path, data in contents(run).items() if "checkpoints" not in path.parts
    }.items() <= before.items()
    assert (run / "evaluation").exists()
    front = indexsearch.discover(feature_table(seed=1), output=run, overwrite=True, **QUICK_SEARCH)
    assert Run.open(run).front.table.equals(front.table)
    assert (run / "notes.txt").exists()
    assert not (run / "evaluation").exists()


def test_overwriting_a_folder_that_is_no_run_keeps_the_users_files(tmp_path):
    for name in ("cohort/night.edf", "evaluation/notes.txt", "other/checkpoints/model.bin"):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    indexsearch.discover(feature_table(), output=tmp_path, overwrite=True, **QUICK_SEARCH)
    with pytest.raises(InputError, match="not written by indexsearch"):
        indexsearch.discover(feature_table(), output=tmp_path / "other", resume=True)
    assert before.items() <= contents(tmp_path).items()


def test_a_front_or_a_run_folder_stands_for_its_chosen_index(tmp_path):
    table = feature_table()
    run = searched_run(table, tmp_path)
    front = Run.open(run).front
    expected = indexsearch.apply(front.best, table)
    assert all(indexsearch.apply(given, table).equals(expected) for given in (front, run, str(run)))
    assert indexsearch.export(front, row=0) == indexsearch.export(run, row=0)
    assert front[:2] == [front[0], front[1]]
    with pytest.raises(InputError, match="named columns"):
        front.best.compute(table.to_numpy())


def test_a_failed_search_does_not_block_its_folder(tmp_path):
    with pytest.raises(InputError, match="Too few people"):
        indexsearch.discover(feature_table(2), output=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_resuming_with_other_settings_or_data_says_what_changed(tmp_path):
    table = feature_table()
    run = searched_run(table, tmp_path)
    with pytest.raises(InputError, match="seed was 0 and is now 1"):
        indexsearch.discover(table, output=run, resume=True, seed=1, **QUICK_SEARCH)
    table.loc[table["subject"] == "p3", "alpha@O1"] *= 2
    with pytest.raises(InputError, match="data of p3 changed"):
        indexsearch.discover(table, output=run, resume=True, **QUICK_SEARCH)


def test_a_damaged_run_is_refused(tmp_path):
    run = searched_run(feature_table(), tmp_path)
    (run / "cohort" / "features.parquet").write_text("cut short")
    with pytest.raises(InputError, match="damaged"):
        Run.open(run)


def test_a_run_of_format_1_opens_whole(tmp_path):
    folder = shutil.copytree(SAMPLES / "run-1", tmp_path / "run")
    run, index = Run.open(folder), Index.load(folder / "index.json")
    assert index == run.front.best
    assert (index.extraction.sfreq, run.problem.search.max_terms, len(run.cohort.people)) == (100, 2, 4)
    assert index.formula == "theta@F3 / alpha@O1"
    features = run.cohort.features
    np.testing.assert_allclose(run.cohort.values(index), features["theta@F3"] / features["alpha@O1"])
    assert run.front.table["formula"].tolist() == pd.read_csv(folder / "front.csv")["formula"].tolist()
    assert "simulated-04" in indexsearch.write_report(folder).read_text(encoding="utf-8")
