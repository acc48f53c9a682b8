"""Searches that mix band powers with chaotic features, scored on simulated people they never saw."""

import edfio
import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

import indexsearch
from indexsearch.errors import InputError
from indexsearch.features import register
from indexsearch.features.registry import FEATURES
from indexsearch.simulate import PLANTED_COMPLEXITY, simulate_cohort

pytestmark = pytest.mark.filterwarnings("ignore:.*screened out:indexsearch.errors.IndexSearchWarning")

QUICK = {"generations": 5, "population": 16, "local_steps": 60, "max_terms": 4, "inner_folds": 3, "jobs": 1}
CHAOS = {"higuchi", "katz", "fuzzy_entropy", "permutation_entropy"}


def cohort(folder, change, people=8, seed=0):
    return simulate_cohort(
        folder / f"{change}-{seed}", people, 240, seed, change, channels=["C3", "O1"], sfreq=100
    )


def auc_on(index, manifest):
    epochs = indexsearch.apply(index, manifest).dropna()
    people = epochs[epochs["state"].isin(["W", "N1"])].groupby("subject")
    return np.mean([roc_auc_score(each["state"] == "N1", each["index"]) for _, each in people])


def features_of(index):
    return {column.split("@")[0] for column in index.columns}


def test_a_change_of_complexity_is_found_where_the_band_search_finds_nothing(tmp_path):
    known, strangers = (cohort(tmp_path, "complexity", seed=seed) for seed in (0, 1))
    banded, fused = (
        indexsearch.discover(known, features=each, **QUICK).best for each in ("bands", "bands,chaos")
    )
    assert auc_on(banded, strangers) < 0.58
    assert auc_on(fused, strangers) > 0.95
    assert any(f"{name}@{channel}" in fused.columns for name in CHAOS for channel in PLANTED_COMPLEXITY)


@pytest.mark.parametrize("form", ["ratio", "product"])
def test_a_change_that_needs_a_band_and_a_chaotic_term_gets_both(tmp_path, form):
    known, strangers = (cohort(tmp_path, "both", seed=seed) for seed in (0, 1))
    banded, chaotic, fused = (
        indexsearch.discover(known, features=each, form=form, **QUICK).best
        for each in ("bands", "chaos", "bands,chaos")
    )
    assert features_of(fused) & CHAOS
    assert features_of(fused) - CHAOS
    assert auc_on(fused, strangers) > 0.1 + max(auc_on(banded, strangers), auc_on(chaotic, strangers))


def saved_in(manifest, unit, per_microvolt):
    for path in manifest.parent.glob("simulated-??.edf"):
        signals = [
            edfio.EdfSignal(
                each.data * per_microvolt,
                each.sampling_frequency,
                label=each.label,
                physical_dimension=unit,
                physical_range=(-500 * per_microvolt, 500 * per_microvolt),
            )
            for each in edfio.read_edf(path.read_bytes()).signals
        ]
        edfio.Edf(signals).write(path)
    return manifest


def test_volts_millivolts_and_microvolts_give_the_same_front(tmp_path):
    first, *others = (
        indexsearch.discover(
            saved_in(cohort(tmp_path / unit, "both"), unit, scale), features="bands,chaos", **QUICK
        ).table
        for unit, scale in (("uV", 1), ("mV", 1e-3), ("V", 1e-6))
    )
    for other in others:
        assert other["formula"].tolist() == first["formula"].tolist()
        np.testing.assert_allclose(other["separation"], first["separation"], rtol=1e-6)


@pytest.mark.usefixtures("_own_features_forgotten")
def test_a_users_feature_works_in_extraction_search_and_apply(tmp_path):
    @register
    def roughness(epoch, lag=1):
        return np.abs(np.diff(epoch, 2)).mean() / np.abs(epoch[lag:] - epoch[:-lag]).mean()

    manifest = cohort(tmp_path, "complexity")
    settings = {"features": "alpha,roughness", "parameters": {"roughness": {"lag": 2}}}
    table = indexsearch.extract(manifest, **settings)
    indexsearch.discover(manifest, **settings, **QUICK).best.save(tmp_path / "index.json")
    index = indexsearch.Index.load(tmp_path / "index.json")
    assert "roughness@C3" in index.columns
    good = table["alpha@C3"].notna()
    np.testing.assert_array_equal(
        indexsearch.apply(index, manifest)["index"][good], index.compute(table)[good]
    )

    del FEATURES["roughness"]
    with pytest.raises(InputError, match=r"'roughness'.*indexsearch\.features\.register"):
        indexsearch.apply(index, manifest)
