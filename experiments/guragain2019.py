"""Guragain (2019): tell baseline, the seconds before a microsleep, microsleep and long sleep apart.

Without eye closures, the input's two states stand in for the classes.
"""

from collections.abc import Iterable, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from studies import closures, plots
from studies.regions import COHERENCES, ELEVEN, SPECTRAL, Sites
from studies.scores import columns_of, states_of
from studies.study import Study, parser_for, run_as_command

from indexsearch import InputError
from indexsearch.evaluation import Classification, bootstrap_interval, kruskal_table

SFREQ = 125
SIMULATED_CHANNELS = ("F3", "F4", "C3", "Cz", "O1", "O2")
HEADSET_KEEP = 15
HEART = {"ECG": "hrv", "PPG": "ppg_hrv"}


class Epochs(NamedTuple):
    """Rows of features, with each one's class and person."""

    values: pd.DataFrame
    classes: pd.Series
    people: pd.Series

    def at(self, sites: Iterable[str], features: Iterable[str] | None = None) -> "Epochs":
        """Keep the columns of these sites, and of these features."""
        columns = self.values.columns if features is None else columns_of(self.values, features)
        return self._replace(values=self.values[[name for name in columns if name.split("@")[1] in sites]])

    def of(self, *classes: str) -> "Epochs":
        """Keep the rows of these classes."""
        return Epochs(*(each[self.classes.isin(classes)] for each in self))


def state_epochs(study: Study, **settings: Any) -> Epochs:
    """Return the epochs of the input's two states."""
    cohort = study.cohort(**settings)
    return Epochs(cohort.features, states_of(cohort), cohort.epochs["subject"])


def closure_epochs(study: Study, folder: Path, **settings: Any) -> Epochs:
    """Return the epochs of the four classes, from FOLDER/RECORDING.csv."""
    problem, parts = study.problem.replace(**settings), []
    for each in study.recordings:
        events = closures.read_closures(folder / f"{each['recording']}.csv")
        cut = closures.cut_classes(events, study.options.baseline, problem.extraction.epoch)
        values = closures.features_at(Path(each["file"]), cut["time"], problem, study.options.jobs)
        parts.append(values.join(cut["state"]).assign(subject=each["subject"]))
    table = pd.concat(parts, ignore_index=True)
    if absent := [name for name in closures.CLASSES[:3] if name not in set(table["state"])]:
        raise InputError(
            f"{folder} gives no epoch of {', '.join(absent)}. Check the closures and --baseline."
        )
    table = table.sort_values("state", key=lambda states: states.map(closures.CLASSES.index), kind="stable")
    return Epochs(table.filter(like="@"), table["state"], table["subject"])


def eeg_epochs(study: Study, sites: Sites, folder: Path | None) -> Epochs:
    """Compute every EEG feature at 125 Hz or less, after ICA if the input allows it."""
    settings = sites.settings(study.problem) | {
        "sfreq": min(SFREQ, study.sfreq),
        "ica_channels": study.channels,
    }

    def compute(ica: bool) -> Epochs:
        return (
            closure_epochs(study, folder, ica=ica, **settings)
            if folder
            else state_epochs(study, ica=ica, **settings)
        )

    epochs = study.optional("ICA", lambda: compute(ica=True)) or compute(ica=False)
    return epochs._replace(values=sites.with_ratios(epochs.values))


def compare_classes(study: Study, name: str, epochs: Epochs) -> None:
    """Test each feature's means by person: across the classes, and each class against the first."""
    means = epochs.values.groupby([epochs.classes.rename("class"), epochs.people], sort=False).mean()
    table = means.groupby("class", sort=False).mean().T
    long = means.droplevel(1).melt(var_name="feature", ignore_index=False)
    first, *others = table.columns
    tests = {"p": list(table.columns)} | {f"p_{each}": [first, each] for each in others if len(others) > 1}
    for column, classes in tests.items():
        rows = long.loc[classes]
        # Grouping by feature gives each its own test, and corrects over them.
        found = kruskal_table(rows["value"], rows.index, rows["feature"]).set_index("subject")
        table[column] = found["kruskal_p_bonferroni"]
    title = "class means, and Kruskal-Wallis p with Bonferroni's correction"
    study.results.table(name, title, table.sort_values("p").reset_index(names="feature"), printed=8)


def summary_row(model: str, task: str, found: Classification) -> dict[str, Any]:
    """Return the metrics of all predictions pooled, as the thesis does, and the mean accuracy of a person."""
    by_person = found.subjects["accuracy"]
    low, high = bootstrap_interval(by_person)
    return {
        "task": task,
        "model": model,
        "features": found.folds["selected"].map(len).mean(),
        **found.metrics[["accuracy", "sensitivity", "precision", "f1"]],
        "person_accuracy": by_person.mean(),
        "low": low,
        "high": high,
        "caveat": found.caveat,
    }


def write_details(study: Study, found: Classification, order: list[str]) -> None:
    """Write the last forest's confusion, its metrics by class and the features that its folds kept."""
    results, counts = study.results, found.confusion.loc[order, order]
    results.table("confusion", "true class down, predicted across", counts.reset_index())
    results.plot("confusion", "Forest on all features of the regions", plots.confusion(counts))
    results.table("classes", "the same forest", found.classes.loc[order].reset_index())
    kept = found.folds["selected"].explode().value_counts() / len(found.folds)
    results.table("selected", "share of folds", kept.rename("share").rename_axis("feature").reset_index(), 10)


def classify(study: Study, epochs: Epochs, sites: Sites, from_closures: bool) -> None:
    """Run the thesis's three kinds of model. Every selection is made within the fold."""
    order = list(epochs.classes.unique())
    detection = epochs.of(closures.BASELINE, closures.MICROSLEEP) if from_closures else epochs
    prediction = epochs.of(closures.BASELINE, closures.BEFORE) if from_closures else epochs
    rows = []

    def score(model: str, part: Epochs, classifier: str, **settings: Any) -> Classification:
        found = study.classify(*part, classifier, **settings)
        rows.append(summary_row(model, " v ".join(part.classes.unique()), found))
        return found

    for classifier, selection in product(("lda", "qda"), ("forward", "backward")):
        model, part = f"{classifier}, {selection}", detection.at(sites.regions, ELEVEN)
        # QDA needs more epochs of each class than there are features.
        study.optional(model, partial(score, model, part, classifier, selection=selection))
    if sites.headset:
        score("forest, headset", prediction.at(sites.headset, ELEVEN), "forest", keep=HEADSET_KEEP)
    for keep in study.options.keep:
        found = score(f"forest, best {keep}", epochs.at(sites.regions), "forest", keep=keep)
    table = pd.DataFrame(rows)
    study.results.table("classification", "sensitivity, precision and F1 are means over classes", table)
    study.results.plot("classification", "Accuracy", plots.dots(table, "person_accuracy", "model", "task"))
    write_details(study, found, order)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the study."""
    parser = parser_for(__doc__, people=8, seconds=1200)
    parser.add_argument("--closures", type=Path, help="a folder of RECORDING.csv, with onset and duration")
    parser.add_argument(
        "--baseline", type=float, nargs=2, default=(120, 300), help="its first and last second"
    )
    parser.add_argument(
        "--keep", type=int, nargs="+", default=[40], help="numbers of ranked features to try in the forest"
    )
    options = parser.parse_args(arguments)
    signals = dict.fromkeys(("eog", "ecg", "ppg", "eye_closures"), True)
    study = Study.start("guragain2019", options, channels=SIMULATED_CHANNELS, sfreq=SFREQ, **signals)
    folder = options.closures or (study.source.with_name("closures") if options.simulated else None)
    sites = Sites.of(study.channels)
    study.results.note(f"Regions: {sites.regions}. Headset: {sites.headset}.")

    epochs = eeg_epochs(study, sites, folder)
    compare_classes(study, "spectral", epochs.at(sites.regions, SPECTRAL))
    powers = epochs.at(sites.regions, SPECTRAL[:4]).values
    study.results.plot(
        "spectral", "Relative power of every epoch", plots.boxes(powers, epochs.classes, len(sites.regions))
    )
    if coherences := columns_of(epochs.values, COHERENCES):
        compare_classes(study, "coherence", epochs._replace(values=epochs.values[coherences]))
    for signal, features in HEART.items():
        if heart := study.optional(
            f"variability from {signal}", partial(state_epochs, study, features=features)
        ):
            compare_classes(study, features, heart)
    classify(study, epochs, sites, from_closures=folder is not None)


if __name__ == "__main__":
    run_as_command(main)
