"""The kernels of detect, groups and graded against plain versions of their definitions."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import indexsearch
from indexsearch import Index
from indexsearch.search.objectives.designs import objectives_of
from indexsearch.search.objectives.dispatch import UNUSABLE
from indexsearch.search.space.genome import blank_genomes, spell
from indexsearch.search.space.moves import draw_seeds, sample_each
from tests.builders import graded_table, groups_table, nights_table


def ogive(x):
    x = np.clip(x, -1, 1)
    return (35 * x - 35 * x**3 + 21 * x**5 - 5 * x**7) / 16


def ragged(table):
    """Make people of unequal lengths, and screen some epochs."""
    table = table[(table.index % 37 != 5) | (table["subject"] == "p0")].reset_index(drop=True)
    table.loc[3::29, table.columns.str.contains("@")] = np.nan
    return table


def scored(table, count=12, **settings):
    """Yield the logs of random formulas as printed, each with its cohort and the kernel's two objectives."""
    problem = indexsearch.load_problem(ridge=0, scale_free=False, **{"smoother": "none"} | settings)
    cohort = indexsearch.load_cohort(table, problem=problem)
    scorer = objectives_of(cohort).scorer(cohort, problem.search)
    genomes = blank_genomes(count, scorer.space.max_terms)
    sample_each(genomes, scorer.space, draw_seeds(np.random.default_rng(0), count))
    scores = scorer.score(genomes)
    assert (scores[:, 0] > UNUSABLE).sum() > count / 2
    for genome, pair in zip(genomes[scores[:, 0] > UNUSABLE], scores[scores[:, 0] > UNUSABLE], strict=True):
        index = Index(spell(genome, scorer.terms))
        yield cohort.epochs.assign(y=np.log(cohort.values(index))), pair


def brier(line, z, side, weight):
    return weight @ (side - (1 + ogive(line[0] * z + line[1])) / 2) ** 2


def detect_weights(rows):
    shares = rows["state"].map({"W": 0.45, "N1": 0.45, "N2": 0.05, "N3": 0.05}).fillna(0) * rows["y"].notna()
    return shares / rows.groupby(["subject", "state"])["y"].transform("count") / rows["subject"].nunique()


@pytest.mark.parametrize(
    ("smoother", "epochs", "people", "normalise"),
    [
        *((smoother, 160, 6, "none") for smoother in ("none", "smooth", "limit")),
        ("none", 4000, 6, "none"),
        ("none", 160, 6, "recording"),
        ("smooth", 160, 19, "recording"),
    ],
)
def test_one_threshold_scores_the_printed_formula_by_the_best_curve(smoother, epochs, people, normalise):
    for rows, (separation, oscillation) in scored(
        ragged(nights_table(people, epochs)), problem="detect", smoother=smoother, normalise=normalise
    ):
        rows["weight"], rows["jump"] = (
            detect_weights(rows),
            rows["y"].diff().where(rows["follows"] & (rows["state"] == rows["state"].shift())),
        )
        known = rows[rows["weight"] > 0]
        y, side, weight = (known[name].to_numpy() for name in ("y", "side", "weight"))
        step = np.average(y[side == 1], weights=weight[side == 1]) - np.average(
            y[side == 0], weights=weight[side == 0]
        )

        best = optimize.minimize(brier, [0.1, 0], (stats.zscore(y), side, weight), "Nelder-Mead").fun
        assert separation == pytest.approx(1 - best / (2 * 0.45 * 0.55), abs=3e-4)
        jumps = known.dropna(subset="jump")
        if oscillation < 100:
            assert oscillation == pytest.approx(
                np.sqrt(np.average(jumps["jump"] ** 2, weights=jumps["weight"])) / step, rel=2e-3
            )


def jitters(rows, by):
    return np.sqrt((rows["y"].diff().where(rows["follows"]) ** 2).groupby(rows[by]).mean())


def test_groups_count_each_person_once():
    table = ragged(groups_table(people=37, epochs=12))
    for rows, (separation, oscillation) in scored(table, problem="groups", states="control,patient"):
        levels = rows.groupby(["side", "subject"])["y"].mean()
        step = levels[1].mean() - levels[0].mean()
        assert separation == pytest.approx(
            (1 + np.tanh(0.8 * step / np.sqrt(levels[0].var() + levels[1].var()))) / 2, abs=1e-4
        )
        jitter = jitters(rows, "subject").groupby(rows.groupby("subject")["side"].first()).mean().mean()
        assert oscillation == pytest.approx(min(1000, jitter / step), rel=1e-2)


@pytest.mark.parametrize("smoother", ["none", "smooth"])
def test_graded_follows_the_ranks_within_each_recording(smoother):
    table = ragged(graded_table(people=20))
    table = table.assign(subject=table["subject"].replace({"p1": "p0"}), recording=table["subject"])
    table.loc[::7, "perclos"] = np.nan
    for rows, (separation, _) in scored(table, problem="graded", target="perclos", smoother=smoother):
        scores = []
        for (subject, _), own in rows.dropna(subset=["y", "target"]).groupby(["subject", "recording"]):
            near_ranks = ogive(stats.zscore(own["y"].to_numpy()) / 2.7)
            scores.append(
                [
                    subject,
                    np.corrcoef(near_ranks, own["target"].rank())[0, 1],
                    stats.spearmanr(own["y"], own["target"])[0],
                ]
            )
        defined, spearman = pd.DataFrame(scores).groupby(0).mean().mean()
        assert 2 * separation - 1 == pytest.approx(defined, abs=2e-4)
        assert 2 * separation - 1 == pytest.approx(spearman, abs=0.03)
