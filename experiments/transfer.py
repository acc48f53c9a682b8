"""What an index keeps when the people left out are recorded with another gain, reference or rate.

Run as ``python experiments/transfer.py --data DATA``.
"""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
from cohorts import MANIFEST, SIX_CHANNELS, data_parser, print_table
from sklearn.metrics import balanced_accuracy_score, roc_auc_score

import indexsearch

People = dict[str, list[mne.io.BaseRaw]]

FOLDS = 4
PADDING_SECONDS = 3
SEARCHES: dict[str, dict[str, Any]] = {
    "Any formula": {"scale_free": False},
    "Scale-free": {"scale_free": True},
    "Scale-free, `--reference average`": {"scale_free": True, "reference": "average"},
}
# Each changes a copy of one recording, by MNE's own methods.
CHANGES: dict[str, Callable[[mne.io.BaseRaw, np.random.Generator], mne.io.BaseRaw]] = {
    "None": lambda raw, _: raw,
    "Gain × 3": lambda raw, _: amplified(raw, 3),
    "Gain of each file × 0.5 to 2": lambda raw, rng: amplified(raw, 2 ** rng.uniform(-1, 1)),
    "Average reference": lambda raw, _: raw.set_eeg_reference("average"),
    "Cz reference": lambda raw, _: raw.set_eeg_reference(["Cz"]),
    "128 Hz": lambda raw, _: raw.resample(128),
    "Gain × 3, Cz and 128 Hz": lambda raw, _: amplified(raw, 3).set_eeg_reference(["Cz"]).resample(128),
}


def amplified(raw: mne.io.BaseRaw, gain: float) -> mne.io.BaseRaw:
    """Multiply every channel by one gain."""
    return raw.apply_function(lambda samples: samples * gain)


def simulated(change: str) -> People:
    """Simulate 24 people, with W and then N1 in one recording each."""
    people = {}
    with tempfile.TemporaryDirectory() as folder:
        channels = [*SIX_CHANNELS.split(","), "Fz", "Cz", "Pz"]
        manifest = indexsearch.simulate.simulate_cohort(
            folder, 24, 300, change=change, channels=channels, artefacts=False
        )
        for row in pd.read_csv(manifest).itertuples():
            raw = mne.io.read_raw_edf(manifest.parent / row.file, preload=True)
            people[row.subject] = [raw.set_annotations(mne.read_annotations(manifest.parent / row.hypnogram))]
    return people


def arithmetic(manifest: Path) -> People:
    """Read each person's two files, without the padding at their end, which resampling would blur."""
    people: People = {}
    for row in pd.read_csv(manifest).itertuples():
        raw = mne.io.read_raw_edf(manifest.parent / row.file, exclude="EEG A2|ECG", preload=True)
        raw.crop(tmax=raw.times[-1] - PADDING_SECONDS).rename_channels(lambda name: name.removeprefix("EEG "))
        raw.set_annotations(mne.Annotations([0], [raw.n_times / raw.info["sfreq"]], [row.state]))
        people.setdefault(row.subject, []).append(raw)
    return people


def scores_of(detector: indexsearch.Detector, people: People) -> list[tuple[float, float]]:
    """Return each person's index AUC, and their balanced accuracy at the detector's fixed threshold."""
    epochs = indexsearch.detect(detector, people, jobs=1).dropna()
    epochs = epochs[epochs["state"].isin(detector.states)]
    epochs = epochs.assign(truth=epochs["state"] == detector.states[1])
    return [
        (
            roc_auc_score(own["truth"], own["index"]),
            balanced_accuracy_score(own["truth"], own["probability"] > 0.5),
        )
        for _, own in epochs.groupby("subject")
    ]


def report(title: str, people: People, states: str) -> None:
    """Search and fit on the unchanged recordings of the other folds, and score each fold's changed ones."""
    scores: dict[tuple[str, str], list[tuple[float, float]]] = {}
    print(f"\n{title}: index AUC / balanced accuracy, mean of {len(people)} people left out")
    study = {"states": states, "channels": SIX_CHANNELS, "min_window": 50, "jobs": 1}
    for fold in range(FOLDS):
        held = list(people)[fold::FOLDS]
        training = {name: raws for name, raws in people.items() if name not in held}
        detectors = {}
        for search, settings in SEARCHES.items():
            index = indexsearch.discover(training, **study, **settings).best
            detectors[search] = indexsearch.fit_detector(training, index, **study)
            print(f"Fold {fold + 1}, {search}: {index}" + " (scale-free)" * index.scale_free, flush=True)
        for change, apply in CHANGES.items():
            rng = np.random.default_rng(fold)
            changed = {name: [apply(raw.copy(), rng) for raw in people[name]] for name in held}
            for search, detector in detectors.items():
                scores.setdefault((change, search), []).extend(scores_of(detector, changed))
    print_table(
        ["Change", *SEARCHES],
        (
            [change, *("{:.2f} / {:.2f}".format(*np.mean(scores[change, each], axis=0)) for each in SEARCHES)]
            for change in CHANGES
        ),
    )


if __name__ == "__main__":
    data = data_parser(__doc__).parse_args().data
    mne.set_log_level("error")
    for change in ("bands", "both"):
        report(f"Simulated, change={change}", simulated(change), "W,N1")
    report("Arithmetic", arithmetic(data / MANIFEST), "rest,task")
