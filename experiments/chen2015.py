"""Chen, Zhao, Zhang and Zou (2015): wavelet nonlinear features and blinks, in extreme learning machines."""

from collections.abc import Iterable, Sequence

import pandas as pd
from studies import plots
from studies.scores import states_of
from studies.study import Study, parser_for, run_as_command

from indexsearch import Evaluation

# a5 and d5 to d1 at the paper's 256 Hz.
SUB_BANDS = ((0, 4), (4, 8), (8, 16), (16, 32), (32, 64), (64, 128))
FAMILIES = {"ApEn": "approximate_entropy", "SampEn": "sample_entropy", "RenEn": "renyi_entropy", "RQA": "rqa"}
FUSION = "fusion"
SPECTRAL = ("rel_delta", "rel_theta", "rel_alpha", "rel_beta", "gravity_frequency", "frequency_variability")
GAMMA = (30, 60)
ROW = ["method", "classifier"]


def in_sub_bands(features: Iterable[str], sfreq: float) -> list[str]:
    """Name these features in each sub-band that the rate can hold."""
    return [f"{name}_{low}-{high}Hz" for name in features for low, high in SUB_BANDS if high <= sfreq / 2]


def feature_sets(sfreq: float, has_eog: bool) -> dict[str, list[str]]:
    """Return the spectral baseline, and each family on the whole signal, on sub-bands and with blinks."""
    sets = {"FFT": [*SPECTRAL, *(["rel_gamma"] if GAMMA[1] <= sfreq / 2 else [])]}
    families = {name: [feature] for name, feature in FAMILIES.items()} | {FUSION: list(FAMILIES.values())}
    for name, features in families.items():
        sets[f"raw {name}"] = features
        sets[f"wavelet {name}"] = in_sub_bands(features, sfreq)
        if has_eog:
            sets[f"wavelet {name} + EOG"] = [*in_sub_bands(features, sfreq), "blinks"]
    return sets


def scores_of(evaluation: Evaluation) -> pd.DataFrame:
    """Return the paper's metrics for each method and classifier."""
    table = evaluation.summary.merge(evaluation.fit_times, on=ROW).rename(
        columns={"balanced_accuracy_low": "low", "balanced_accuracy_high": "high"}
    )
    metrics = ["sensitivity", "specificity", "accuracy", "balanced_accuracy", "low", "high", "auc"]
    return table[[*ROW, *metrics, "fit_seconds", "people", "caveat"]]


def roc_panels(evaluation: Evaluation, classifier: str) -> dict[str, dict[str, pd.DataFrame]]:
    """Pair each family's curve on the whole signal with that on its sub-bands."""
    curves, auc = evaluation.roc.groupby(ROW), evaluation.summary.set_index(ROW)["auc"]
    panels: dict[str, dict[str, pd.DataFrame]] = {}
    for name in [*FAMILIES, FUSION]:
        rows = {kind: (f"{kind} {name}", classifier) for kind in ("raw", "wavelet")}
        panels[name] = {f"{kind}, AUC {auc[row]:.2f}": curves.get_group(row) for kind, row in rows.items()}
    return panels


def plot_approximate_entropy(study: Study) -> None:
    """Show what the sub-bands add to the whole signal, at the last channel."""
    features = ["approximate_entropy", *in_sub_bands(["approximate_entropy"], study.sfreq)]
    cohort = study.cohort(features=features, channels=study.channels[-1:])
    figure = plots.boxes(cohort.features, states_of(cohort))
    study.results.plot("sub_bands", "Approximate entropy of every epoch", figure)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the study."""
    parser = parser_for(__doc__, people=8, seconds=300)
    parser.add_argument("--svm-trials", type=int, default=5, help="trials for tuning the SVM; 0 for none")
    options = parser.parse_args(arguments)
    study = Study.start("chen2015", options, channels=["Fz", "Oz"], sfreq=256, eog=True)
    study.prefer_channels(["Fz", "Fpz-Cz", "F3", "F4", "Fp1"], ["Oz", "Pz-Oz", "O1", "O2"])
    blinks = study.optional("fusion with blinks", lambda: study.cohort(features="blinks"))
    sets = feature_sets(study.sfreq, has_eog=blinks is not None)
    study.change(
        features=list(dict.fromkeys(name for each in sets.values() for name in each)),
        bands={"gamma": GAMMA, **study.problem.extraction.bands},
        feature_sets=sets,
        references=False,
    )
    # The paper tunes its SVM alone; the machines keep their 20 nodes.
    evaluations = {
        name: study.evaluate(classifiers=[name], tune=options.svm_trials if name == "svm" else None)
        for name in study.problem.evaluation.classifiers
    }
    scores = pd.concat(map(scores_of, evaluations.values()))
    classifier, first = next(iter(evaluations.items()))
    study.results.table("classification", first.design, scores)
    figure = plots.dots(scores, "balanced_accuracy", "method", "classifier", 0.5)
    study.results.plot("classification", first.design.capitalize(), figure)
    study.results.plot(
        "roc", f"{classifier}, {first.design}", plots.roc_curves(roc_panels(first, classifier))
    )
    plot_approximate_entropy(study)


if __name__ == "__main__":
    run_as_command(main)
