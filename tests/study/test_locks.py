import shutil

import pytest

import indexsearch
from indexsearch import IndexSearchWarning, InputError, Run
from indexsearch.study import evaluate as job
from tests.builders import INDEX_ONLY, QUICK_SEARCH, feature_table, searched_run

QUICK = INDEX_ONLY | {"folds": 2, "references": False}


def search_other(folder):
    indexsearch.discover(feature_table(seed=1, name="other"), output=folder, overwrite=True, **QUICK_SEARCH)


def test_nothing_else_may_change_a_run_while_it_is_evaluated(tmp_path, monkeypatch):
    run, assess, refused = searched_run(feature_table(), tmp_path), job.assess, []

    def meddling(*arguments):
        for change in (search_other, indexsearch.write_report, lambda folder: indexsearch.choose(folder, 0)):
            with pytest.raises(InputError, match="Another job") as error:
                change(run)
            refused.append(error)
        assert "theta@F3" in indexsearch.export(run)
        return assess(*arguments)

    monkeypatch.setattr(job, "assess", meddling)
    indexsearch.evaluate(run, **QUICK)
    assert len(refused) == 3
    assert Run.open(run).cohort.people[0] == "p0"


def test_a_run_that_was_replaced_since_it_was_opened_is_not_evaluated(tmp_path):
    opened = Run.open(searched_run(feature_table(), tmp_path))
    search_other(opened.folder)
    with pytest.raises(InputError, match="Another search has replaced"):
        indexsearch.evaluate(opened, **QUICK)


def test_the_evaluation_of_another_search_stays_out_of_the_report(tmp_path):
    run = searched_run(feature_table(), tmp_path)
    indexsearch.evaluate(run, **QUICK)
    search_other(tmp_path / "other")
    shutil.copytree(run / "evaluation", tmp_path / "other" / "evaluation")
    with pytest.warns(IndexSearchWarning, match="belongs to another search"):
        assert "provisional" in indexsearch.write_report(tmp_path / "other").read_text(encoding="utf-8")
