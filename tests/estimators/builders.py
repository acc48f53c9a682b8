"""Simulated trials in which alpha at O1 falls during a task."""

import mne
import numpy as np
import pandas as pd

CHANNELS = ["F3", "C3", "O1"]
ARRAY = {"sfreq": 100, "ch_names": CHANNELS, "unit": "V"}


def trials(people=4, each=24, samples=400, sfreq=100, seed=0):
    random, count = np.random.default_rng(seed), people * each
    codes = random.permuted(np.tile([1, 2], (people, each // 2)), axis=1).ravel()
    data = random.normal(0, 1e-5, (count, len(CHANNELS), samples))
    data[:, 2] += np.outer(
        np.where(codes == 1, 2e-5, 4e-6), np.sin(2 * np.pi * 10 * np.arange(samples) / sfreq)
    )
    return mne.EpochsArray(
        data,
        mne.create_info(CHANNELS, sfreq, "eeg"),
        np.c_[np.arange(count) * 7 * sfreq, np.zeros(count, int), codes],
        event_id={"rest": 1, "task": 2},
        metadata=pd.DataFrame({"subject": np.repeat(np.arange(people) + 1, each)}),
        verbose="error",
    )


def labels_of(epochs):
    return np.array(["", "rest", "task"])[epochs.events[:, 2]]
