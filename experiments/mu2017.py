"""Mu, Hu and Min (2017): rank electrodes by Fisher distance, and combine four entropies in an SVM."""

from collections.abc import Sequence

import pandas as pd
from studies import plots
from studies.scores import LEFT_OUT, columns_of, mean_scores, person_scores, states_of
from studies.study import Study, parser_for, run_as_command

from indexsearch import Cohort
from indexsearch.evaluation import electrode_ranking, sign_flip_test

WITHIN = "within person (optimistic)"
COMBINED = "combined"
KERNELS = {"rbf": "svm", "linear": "svm_linear", "polynomial": "svm_poly", "sigmoid": "svm_sigmoid"}
# The paper trains on two thirds of a person's epochs.
WITHIN_FOLDS = 3
KEYS = ["validation", "features", "kernel"]


def electrodes(cohort: Cohort, sets: dict[str, Sequence[str]]) -> pd.DataFrame:
    """Return each electrode's Fisher distance within a person, averaged over people, best first."""
    people = [own for _, own in cohort.epochs.groupby("subject")]
    distances = {}
    for name, features in sets.items():
        values = cohort.features[columns_of(cohort.features, features)]
        distances[name] = pd.DataFrame(
            [electrode_ranking(values.loc[own.index], own["side"]) for own in people]
        ).mean()
    return pd.DataFrame(distances).sort_values(COMBINED, ascending=False).reset_index(names="electrode")


def score(study: Study, cohort: Cohort, name: str, features: Sequence[str], kernel: str) -> pd.DataFrame:
    """Score each person by a model of their own, and by one of other people. Each fold picks electrodes."""

    def scores(part: Cohort, **split: object) -> pd.DataFrame:
        values = part.features[columns_of(part.features, features)]
        return person_scores(
            study.classify(values, part.sides, part.epochs["subject"], KERNELS[kernel], **split)
        )

    own = [scores(cohort.only([each]), split="mixed-epochs", folds=WITHIN_FOLDS) for each in cohort.people]
    tables = [pd.concat(own).assign(validation=WITHIN)]
    if len(cohort.people) > 1:
        tables.append(scores(cohort).assign(validation=LEFT_OUT))
    return pd.concat(tables).assign(features=name, kernel=kernel)


def gains(accuracies: pd.DataFrame) -> pd.DataFrame:
    """Test the combination against each entropy alone, paired by person."""
    rows = []
    for scheme, own in accuracies.groupby("validation", sort=False):
        for name in own.columns.drop(COMBINED):
            gain = own[COMBINED] - own[name]
            rows.append({"validation": scheme, "over": name, "gain": gain.mean(), "p": sign_flip_test(gain)})
    return pd.DataFrame(rows)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the study."""
    options = parser_for(__doc__, people=12, seconds=400).parse_args(arguments)
    study = Study.start("mu2017", options, change="complexity")
    cohort, results, entropies = study.cohort(), study.results, study.problem.extraction.features
    sets = {**{name: [name] for name in entropies}, COMBINED: entropies}

    ranking = electrodes(cohort, sets)
    results.table("electrodes", "Fisher distance within a person, mean over people", ranking)
    distances = ranking.melt("electrode", var_name="features", value_name="Fisher distance")
    results.plot(
        "electrodes", "Electrodes", plots.dots(distances, "Fisher distance", "electrode", "features")
    )
    best = cohort.features[[f"{name}@{ranking['electrode'][0]}" for name in entropies]]
    results.plot(
        "entropies", "Every epoch at the best electrode", plots.boxes(best, states_of(cohort), across=2)
    )

    trials = [(name, "rbf") for name in sets] + [(COMBINED, kernel) for kernel in KERNELS if kernel != "rbf"]
    scores = pd.concat([score(study, cohort, name, sets[name], kernel) for name, kernel in trials])
    means = mean_scores(scores, KEYS)
    results.table("classification", "SVM on the best electrodes, mean over people", means)
    named = means.assign(model=means["features"] + ", " + means["kernel"])
    results.plot("classification", "SVM", plots.dots(named, "accuracy", "model", "validation", 0.5))
    accuracies = scores[scores["kernel"] == "rbf"].pivot_table(
        "accuracy", ["validation", "subject"], "features", sort=False
    )
    results.table("subjects", "accuracy with the RBF kernel", accuracies.reset_index())
    results.table("gains", "accuracy gained by combining, with a sign-flip test", gains(accuracies))


if __name__ == "__main__":
    run_as_command(main)
