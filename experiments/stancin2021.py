"""Stancin et al. (2021): search for ratio indices, and compare them with seven classic ones."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from studies import plots
from studies.study import Study, parser_for, run_as_command

from indexsearch import Evaluation, Index, Run, discover

PUBLISHED = ("stancin2021_index1", "stancin2021_index2")
# The two classic ratios with gamma are defined on these. They stay out of the search.
PACKET_POWERS = ["wp_delta", "wp_alpha", "wp_beta", "wp_gamma"]
CLASSIFIERS = "xgboost,naive_bayes,knn,logistic,tree,forest,svm"
NOT_IN_THE_PAPER = ["best_classic", "all_features", "all_features+index"]
SIGNIFICANCE = 0.01
ROW = ["method", "classifier"]


def search(study: Study, name: str, **settings: object) -> Run:
    """Search into a run folder, whose report shows the front."""
    folder = study.results.folder / name
    jobs = study.options.jobs
    discover(study.source, output=folder, problem=study.problem, jobs=jobs, overwrite=True, **settings)
    return Run.open(folder)


def published_indices(run: Run) -> dict[str, Index]:
    """Return the paper's two indices, behind the run's limiter, if the run has their columns."""
    settings, indices = run.problem.search, {}
    for name in PUBLISHED:
        index = Index.named(name)
        if set(index.columns) <= set(run.cohort.features):
            limited = f"{settings.smoother}({index}, {settings.limit})"
            indices[name] = Index(index.formula if settings.smoother == "none" else limited)
    return indices


def of_the_paper(table: pd.DataFrame) -> pd.DataFrame:
    """Keep the rows of the methods that the paper compares."""
    return table[~table["method"].isin(NOT_IN_THE_PAPER)]


def wilcoxon_tests(evaluation: Evaluation) -> pd.DataFrame:
    """Add a verdict to each test, with Bonferroni's correction over all people and indices."""
    tests = of_the_paper(evaluation.epoch_tests)[["method", "subject", "pairs", "wilcoxon_p", "caveat"]]
    return tests.assign(significant=tests["wilcoxon_p"] * tests["wilcoxon_p"].count() < SIGNIFICANCE)


def write_evaluation(study: Study, name: str, title: str, evaluation: Evaluation) -> None:
    """Write the paper's tables of one evaluation: a summary, the classifiers, and each person's metrics."""
    results, tests = study.results, wilcoxon_tests(evaluation)
    scores = of_the_paper(evaluation.summary).merge(evaluation.fit_times, on=ROW, how="left")
    classified = scores[scores["classifier"] != "none"]
    summary = classified.pivot_table("accuracy", "method", "classifier", sort=False).assign(
        index_auc=scores[scores["classifier"] == "none"].set_index("method")["auc"],
        wilcoxon_tested=tests.groupby("method")["wilcoxon_p"].count(),
        wilcoxon_significant=tests.groupby("method")["significant"].sum(),
    )
    title = "; ".join(filter(None, [title, evaluation.design, evaluation.caveat]))
    results.table(name, f"accuracy by classifier. {title}", summary.reset_index())
    metrics = classified[[*ROW, "accuracy", "precision", "fit_seconds", "caveat"]]
    results.table(f"{name}_classifiers", title, metrics, printed=0)
    subjects = of_the_paper(evaluation.subjects)[[*ROW, "subject", "auc", "accuracy", "precision", "caveat"]]
    results.table(f"{name}_subjects", title, subjects, printed=0)
    results.table(f"{name}_wilcoxon", title, tests, printed=0)
    results.plot(
        name, title.replace("; ", "\n"), plots.dots(classified, "accuracy", "method", "classifier", 0.5)
    )


def plot_indices(study: Study, run: Run, indices: dict[str, Index], evaluation: Evaluation) -> None:
    """Show the indices beside two classic ratios, each at the channel that most folds chose."""
    alone = evaluation.folds[evaluation.folds["classifier"] == "none"]
    for name in ("theta/alpha", "(theta+alpha)/beta"):
        for formula in alone.loc[alone["method"] == name, "inputs"].mode()[:1]:
            indices = {**indices, formula: Index(formula)}
    values = pd.DataFrame({name: run.cohort.values(index) for name, index in indices.items()})
    study.results.plot("indices", "On the people searched", plots.courses(values, run.cohort.epochs))


def hold_out_a_third(study: Study) -> Path:
    """Split a simulated manifest, leave the study with its first part, and give the second."""
    people = pd.read_csv(study.source)
    cut = len(people) - len(people) // 3
    study.source, test = study.source.with_name("train.csv"), study.source.with_name("test.csv")
    people[:cut].to_csv(study.source, index=False)
    people[cut:].to_csv(test, index=False)
    return test


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the study."""
    parser = parser_for(__doc__, people=9, seconds=640)
    parser.add_argument("--test", type=Path, help="other people; without it, the search is repeated in folds")
    parser.add_argument("--exact", action="store_true", help="also run the brute force, which is slow")
    parser.add_argument("--classifiers", default=CLASSIFIERS, help="for people that the search never saw")
    options = parser.parse_args(arguments)
    study = Study.start("stancin2021", options)
    test = options.test or (hold_out_a_third(study) if options.simulated else None)
    if study.recordings[0]["file"] and not study.problem.extraction.features:
        study.change(
            features=["bands", *PACKET_POWERS], forbid=[*study.problem.search.forbid, *PACKET_POWERS]
        )

    run = search(study, "run")
    exact = {"brute_force": search(study, "run-exact", method="exact").front.best} if options.exact else {}
    published = published_indices(run)
    indices = {"dense_search": run.front.best, **exact, **published}
    formulas = [
        {"index": name, "terms": each.terms, "formula": each.formula} for name, each in indices.items()
    ]
    study.results.table("indices", "found here, and published", pd.DataFrame(formulas))

    seen = study.evaluate(formulas=indices)
    write_evaluation(study, "training", "Optimistic: the search saw these people", seen)
    plot_indices(study, run, indices, seen)
    if test:
        unseen = study.evaluate(run, test=test, formulas=exact | published, classifiers=options.classifiers)
    else:
        # The brute force's formula has seen everyone, so it cannot be scored in these folds.
        unseen = study.evaluate(run, formulas=published, classifiers=options.classifiers, split="people")
    write_evaluation(study, "unseen", "People that the search never saw", unseen)


if __name__ == "__main__":
    run_as_command(main)
