import json
import logging

import numpy as np
import pandas as pd
import pytest

import indexsearch
from indexsearch import Index, IndexSearchWarning, features
from indexsearch.features.gain import DEGREES, scaling_of
from tests.builders import QUICK_SEARCH, feature_table, graded_table, nights_table

MIXED = ("theta@F3", "alpha@O1", "gamma@O1", "rms@F3", "higuchi@F3")
GAINS = dict(zip(MIXED, [49, 49, 49, 7, 1], strict=True))


def two_files(table, louder=1.0):
    """Put each state in a recording of its own, the second with powers multiplied by `louder`."""
    factor = np.where(table["state"] == "N1", louder, 1)
    return table.assign(
        recording=table["subject"] + table["state"], **table.filter(like="@").mul(factor, axis=0)
    )


def held_out_auc(table, folder, **settings):
    indexsearch.discover(table, output=folder, **QUICK_SEARCH | settings)
    return indexsearch.evaluate(folder, classifiers="none", references=False, sham=False, jobs=1).auc()


def test_a_louder_second_recording_is_no_discovery_unless_that_is_allowed(tmp_path, caplog):
    noise = two_files(feature_table(12, steps={}), louder=1.6)
    with caplog.at_level(logging.INFO, "indexsearch"):
        assert held_out_auc(noise, tmp_path / "default") == pytest.approx(0.5, abs=0.07)
    assert "only scale-free formulas are searched" in caplog.text
    assert indexsearch.Run.open(tmp_path / "default").problem.search.scale_free
    assert json.loads((tmp_path / "default" / "index.json").read_text())["scale_free"] is True
    assert held_out_auc(noise, tmp_path / "free", scale_free=False) > 0.8
    assert "gain and on the unit" in (tmp_path / "free" / "report.html").read_text(encoding="utf-8")
    (tmp_path / "old.toml").write_text("format_version = 1")
    assert not indexsearch.discover(noise, problem=tmp_path / "old.toml", **QUICK_SEARCH).best.scale_free


def test_every_row_is_unchanged_by_a_gain_and_the_search_finds_the_exact_best():
    table = feature_table(columns=MIXED, steps={"theta@F3": 0.6, "rms@F3": -0.3, "higuchi@F3": 0.2})
    settings = {"scale_free": True, "max_terms": 3, "max_coefficient": 2, "inner_folds": 0}
    front, exact = (indexsearch.discover(table, method=each, **settings) for each in ("nsga2", "exact"))
    louder = table[list(MIXED)] * pd.Series(GAINS)
    for index in [*front, *exact, *map(Index, front.alternatives["formula"])]:
        np.testing.assert_allclose(index.compute(louder), index.compute(table))
    assert front.table["scale_free"].all()
    assert list(front.table["formula"]) == list(exact.table["formula"])


@pytest.mark.parametrize(
    ("table", "settings"),
    [(nights_table(), {"problem": "detect"}), (graded_table(), {"problem": "graded", "target": "perclos"})],
)
def test_powers_in_tenths_cancel_too(table, settings):
    front = indexsearch.discover(table, scale_free=True, inner_folds=0, generations=2, **settings)
    louder = table.assign(**table.filter(like="@") * 100)
    for index in front:
        np.testing.assert_allclose(index.compute(louder), index.compute(table))
    assert {"theta@F3", "alpha@O1"} <= set(front.best.columns)


@pytest.mark.parametrize(
    ("formula", "is_free"),
    [
        ("(theta@F3 + 2*alpha@O1) / gamma@O1", True),
        ("smooth(theta@F3^0.3 * higuchi@F3 / rms@F3^0.6, 2)", True),
        ("(theta@F3 + higuchi@F3) / alpha@O1", False),
        ("theta@F3^2 / alpha@O1", False),
        ("rqa_det@F3", False),
    ],
)
def test_a_formula_knows_whether_it_is_scale_free(formula, is_free):
    assert Index(formula).scale_free is is_free


def test_each_built_in_feature_scales_as_it_declares():
    signal = np.random.default_rng(0).normal(3, 10, (2, 1000)).cumsum(axis=1) / 20 + np.random.default_rng(
        1
    ).normal(0, 8, (2, 1000))
    described = features.describe()
    for row in described[described["signal"] == "eeg"].itertuples():
        if (degree := DEGREES.get(row.scaling)) is not None:
            quiet, loud = (features.compute(row.name, signal * gain, 200) for gain in (1, 4))
            np.testing.assert_allclose(loud, quiet * 4**degree, rtol=1e-4, err_msg=row.name)


@pytest.mark.parametrize(
    ("column", "kind"),
    [
        ("power_d4@Cz", "power"),
        ("RelativeAlphaPower", "none"),
        ("alpha_F3", "power"),
        ("theta/alpha", "none"),
        ("O1_rms_uV", "amplitude"),
    ],
)
def test_a_foreign_column_is_judged_by_its_name(column, kind):
    assert scaling_of(column) == (kind, "name")


def test_what_a_name_does_not_tell_is_warned_of_and_can_be_stated():
    table = two_files(feature_table(columns=["u@F3", "v@F3", "w@F3"], steps={"u@F3": 0.6}))
    with pytest.warns(IndexSearchWarning, match="assumed that these features do not scale.*u, v, w"):
        indexsearch.discover(table, **QUICK_SEARCH)
    front = indexsearch.discover(table, scaling="u=power,v=power,w=power", **QUICK_SEARCH)
    assert front.best.terms == 2
    assert front.best.scale_free


def test_a_formula_that_leans_on_gamma_is_shown_beside_the_best_without_it(tmp_path):
    table = feature_table(columns=MIXED[:3], steps={"gamma@O1": -0.8, "theta@F3": 0.3})
    front = indexsearch.discover(table, output=tmp_path, **QUICK_SEARCH)
    forbidden = indexsearch.discover(table, forbid="gamma", **QUICK_SEARCH).table
    best = forbidden["formula"][forbidden["separation"].idxmax()]
    assert "gamma@O1" in front.best.columns
    assert f"The best formula without them is <code>{best}</code>" in (tmp_path / "report.html").read_text(
        encoding="utf-8"
    )
