"""Abdi (2023): rank nine chaotic features of one frontal channel, and fuse four of them in an SVM."""

import time
import timeit
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd
from studies import plots
from studies.embedding import embedding_table
from studies.scores import LEFT_OUT, columns_of, mean_scores, person_scores, states_of
from studies.study import Study, parser_for, run_as_command

from indexsearch import Cohort
from indexsearch.evaluation import Classification, fisher_ranking, transition_timing
from indexsearch.features import compute

FRACTAL = ("correlation_dimension", "lyapunov", "higuchi", "katz", "petrosian")
ENTROPIES = ("approximate_entropy", "sample_entropy", "fuzzy_entropy", "permutation_entropy")
MIXED = "mixed epochs (optimistic)"
TURNING_STEP = 10.0
TURNS = ["early", "correct", "delayed"]


def continuous_fragments(cohort: Cohort) -> Iterator[pd.DataFrame]:
    """Yield the epochs of each fragment that has a transition to time, being from one recording."""
    for number, epochs in cohort.epochs.groupby("fragment"):
        if not cohort.fragments.at[number, "paired"]:
            yield epochs


def mean_over_people(rows: list[dict], columns: list[str]) -> pd.Series:
    """Average each ``subject``'s rows, and then the people; NaN if there is no row."""
    table = pd.DataFrame(rows, columns=["subject", *columns]).astype(dict.fromkeys(columns, float))
    return table.groupby("subject").mean().mean()


def microseconds(study: Study, feature: str) -> float:
    """Time a feature on one epoch of white noise."""
    settings = study.problem.extraction
    noise = np.random.default_rng(0).normal(size=(32, round(settings.epoch * study.sfreq)))
    work = partial(compute, feature, noise, study.sfreq, **settings.parameters.get(feature, {}))
    return 1e6 * min(timeit.repeat(work, timer=time.thread_time, repeat=3, number=1)) / len(noise)


def feature_ranking(study: Study, cohort: Cohort) -> pd.DataFrame:
    """Rank the features by separation, slope, lead time and cost. It describes; nothing is chosen by it."""
    values, epochs, settings = cohort.features, cohort.epochs, study.problem.extraction
    means = values.groupby([epochs["side"], epochs["subject"]]).mean()
    rising = (means.loc[1] > means.loc[0]).mean()
    distances = [fisher_ranking(values.loc[own.index], own["side"]) for _, own in epochs.groupby("subject")]
    table = pd.DataFrame(
        {
            "mean_before": means.loc[0].mean(),
            "mean_after": means.loc[1].mean(),
            "share_rising": rising,
            "separation": pd.DataFrame(distances).median(),
        }
    )
    for name, column in (values * np.where(rising < 0.5, -1, 1)).items():
        timings = [
            {"subject": own["subject"].iloc[0]}
            | transition_timing(column[own.index], own["offset"], settings.epoch, settings.step)
            for own in continuous_fragments(cohort)
        ]
        table.loc[name, ["slope", "lead_time"]] = mean_over_people(timings, ["slope", "lead_time"])
        table.loc[name, "microseconds"] = microseconds(study, name.partition("@")[0])
    # A feature that is constant in most people has no turn to time.
    table.loc[table["separation"] == 0, ["slope", "lead_time"]] = np.nan
    merits = table[["separation", "slope", "lead_time"]].assign(speed=-table["microseconds"])
    table["mean_rank"] = merits.rank(ascending=False).mean(axis=1)
    return table.sort_values("mean_rank").reset_index(names="feature")


def turning_points(found: Classification, cohort: Cohort, tolerance: float) -> pd.Series:
    """Return the shares of transitions at which the majority of each 10 s turns early, on time or late."""
    rows = []
    for own in continuous_fragments(cohort):
        middles = (own["offset"] // TURNING_STEP + 0.5) * TURNING_STEP
        votes = found.predictions["predicted"].reindex(own.index).groupby(middles).mean() - 0.5
        timing = transition_timing(votes, votes.index, TURNING_STEP, TURNING_STEP, tolerance=tolerance)
        rows.append({"subject": own["subject"].iloc[0], **timing})
    return mean_over_people(rows, TURNS)


def classify(study: Study, cohort: Cohort) -> None:
    """Score each of the problem's features alone and all of them fused, in both kinds of fold."""
    fused, people = study.problem.extraction.features, cohort.epochs["subject"]
    inputs = {**{name: [name] for name in fused}, "fused": fused}
    schemes = {MIXED: "mixed-epochs"} | ({LEFT_OUT: None} if len(cohort.people) > 1 else {})
    scores, turns = [], []
    for scheme, split in schemes.items():
        for name, features in inputs.items():
            values = cohort.features[columns_of(cohort.features, features)]
            found = study.classify(values, cohort.sides, people, "svm", split=split)
            keys = {"validation": scheme, "features": name}
            scores.append(person_scores(found).assign(**keys))
            turns.append(
                {**keys, **turning_points(found, cohort, study.problem.evaluation.turning_tolerance)}
            )
    means = mean_scores(pd.concat(scores), ["validation", "features"])
    study.results.table("classification", "tuned RBF SVM, mean over people", means)
    study.results.plot(
        "classification", "RBF SVM", plots.dots(means, "accuracy", "features", "validation", 0.5)
    )
    if cohort.fragments["paired"].all():
        study.results.note("No slope, lead time or turning point: the two states are separate recordings.")
    else:
        study.results.table("turning_points", "shares of transitions", pd.DataFrame(turns))


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the study."""
    options = parser_for(__doc__, people=12, seconds=400).parse_args(arguments)
    study = Study.start("abdi2023", options, change="complexity", channels=["Fp1"], sfreq=500)
    study.prefer_channels(["Fp1", "Fp2", "Fpz", "Fpz-Cz", "Fz", "F3", "F4"])
    features = dict.fromkeys([*FRACTAL, *ENTROPIES, *study.problem.extraction.features])
    cohort, results = study.cohort(features=list(features)), study.results
    results.table("embedding", "what its rules choose here; it found 5 and 8", embedding_table(study))
    results.table("features", "separation is the median Fisher distance", feature_ranking(study, cohort))
    results.plot("features", "Every epoch, by state", plots.boxes(cohort.features, states_of(cohort)))
    results.plot("transition", "Features around the change", plots.courses(cohort.features, cohort.epochs))
    classify(study, cohort)


if __name__ == "__main__":
    run_as_command(main)
