import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

import indexsearch
from indexsearch import Index
from indexsearch.report.charts.people import Alignment
from tests.report.builders import PEOPLE, table

RATIO = Index("theta@F3 / alpha@O1")


def course_of(aligned, index):
    return aligned.course(aligned.cohort.values(index))


def test_a_doubling_is_one_unit_whatever_the_persons_level():
    aligned = Alignment(indexsearch.load_cohort(table(steps={"theta@F3": np.log(2)}, noise=0)))
    np.testing.assert_allclose(aligned.times, np.arange(-97.5, 100, 5))
    np.testing.assert_allclose(
        course_of(aligned, RATIO).traces, np.tile(aligned.times > 0, (8, 1)), atol=1e-12
    )


def test_traces_match_a_plain_average_over_uneven_fragments_with_holes():
    rng, nights = np.random.default_rng(0), []
    for night, person in enumerate("aabbbc"):
        before, after = rng.integers(15, 60, 2)
        keys = {"subject": person, "recording": f"night-{night}", "time": 5.0 * np.arange(before + after)}
        values = np.where(rng.random(before + after) < 0.1, np.nan, rng.lognormal(size=before + after))
        nights.append(pd.DataFrame({**keys, "state": ["W"] * before + ["N1"] * after, "x": values}))
    cohort = indexsearch.load_cohort(pd.concat(nights))
    aligned = Alignment(cohort)
    assert aligned.epochs_a_bin == 3
    rows = cohort.epochs.assign(log=np.log2(cohort.features["x"]), bin=cohort.epochs["offset"] // 15)
    rows["log"] -= rows["fragment"].map(rows[rows["side"] == 0].groupby("fragment")["log"].mean())
    expected = rows.groupby(["subject", "fragment", "bin"])["log"].mean().groupby(["subject", "bin"]).mean()
    np.testing.assert_allclose(course_of(aligned, Index("x")).traces, expected.unstack().sort_index(axis=1))


def test_each_persons_auc_is_that_of_scikit_learn():
    rows = table()
    course = course_of(Alignment(indexsearch.load_cohort(rows)), RATIO)
    expected = [roc_auc_score(own["state"] == "N1", RATIO.compute(own)) for _, own in rows.groupby("subject")]
    np.testing.assert_allclose(course.aucs, expected)


@pytest.mark.parametrize(
    ("formula", "falls"), [("theta@F3 / alpha@O1", False), ("alpha@O1 / theta@F3", True)]
)
def test_backwards_means_against_the_cohorts_own_direction(formula, falls):
    course = course_of(Alignment(indexsearch.load_cohort(table(backwards=[PEOPLE[2]]))), Index(formula))
    assert course.falls == falls
    assert np.flatnonzero(course.is_backwards).tolist() == [2]


def test_no_line_crosses_the_join_of_paired_recordings():
    rows = table()
    aligned = Alignment(indexsearch.load_cohort(rows.assign(recording=rows["subject"] + rows["state"])))
    assert np.flatnonzero(np.isnan(course_of(aligned, RATIO).traces).all(axis=0)).tolist() == [20]
    assert aligned.times[19] < 0 < aligned.times[21]
