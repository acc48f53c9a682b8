"""Simulated signal, and what the product itself makes of it, by which a port can prove itself."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from indexsearch.formula.calibration import by_channel
from indexsearch.formula.index import Index
from indexsearch.formula.inputs import columns_of, features_for
from indexsearch.formula.steps import Timeline
from indexsearch.model.detector import Detector, predicted
from indexsearch.notes import without_warnings

_EPOCHS = 40


def simulated_samples(names: Sequence[str], sfreq: float, seconds: float) -> pd.DataFrame:
    """Simulate µV that slow halfway, with an offset, lost samples, a flat stretch and clipping."""
    random, count = np.random.default_rng(0), round(seconds * sfreq)
    frequencies, share = np.fft.rfftfreq(count, 1 / sfreq), np.arange(count) / count
    parts = []
    for peak in (10, 5):
        sizes = 1 / np.hypot(1, frequencies) + 0.5 * np.exp(-((frequencies - peak) ** 2))
        parts.append(
            np.fft.irfft(sizes * np.exp(2j * np.pi * random.random((len(names), len(sizes)))), count)
        )
    mixed = np.where(share < 0.5, *parts)
    samples = mixed / mixed.std() * 25 + random.normal(0, 100, (len(names), 1))
    lost, flat, clipped = (
        slice(round(count * place), round(count * place + 1.5 * sfreq)) for place in (0.3, 0.6, 0.8)
    )
    samples[0, lost], samples[-1, flat] = np.nan, samples[-1, flat.start]
    samples[0, clipped] = (
        samples[0].mean(where=~np.isnan(samples[0])) + 900 * np.sin(6 * np.arange(count)[clipped] / sfreq)
    ).clip(-500, 500)
    return pd.DataFrame(samples.T.round(3), columns=list(names))


def features_from(indices: Sequence[Index], source: Any, causal: bool, **reading: Any) -> pd.DataFrame:
    """Compute the features of some indices with one filter or the other, and no warnings."""
    changed = [
        replace(each, extraction=each.extraction and each.extraction.model_copy(update={"causal": causal}))
        for each in indices
    ]
    with without_warnings():
        return features_for(changed, source, **reading)


def as_array(samples: pd.DataFrame, sfreq: float) -> dict[str, Any]:
    """Give the arguments by which samples are read."""
    return {"source": samples.to_numpy().T, "ch_names": list(samples.columns), "sfreq": sfreq, "unit": "uV"}


def random_features(indices: Sequence[Index]) -> pd.DataFrame:
    """Simulate a table, for code that starts from features."""
    columns = columns_of(indices)
    values = pd.DataFrame(
        np.random.default_rng(0).lognormal(size=(_EPOCHS, len(columns))).round(6), columns=columns
    )
    return values.assign(time=np.arange(_EPOCHS) * 30.0)


def expected(
    indices: Sequence[Index], detector: Detector | None, features: pd.DataFrame, levels: Any
) -> pd.DataFrame:
    """Give ``time, index, probability, alarm``."""
    found = pd.DataFrame(
        {"time": features["time"], "index": indices[0].compute(features), "probability": np.nan, "alarm": 0}
    )
    if detector:
        with without_warnings():
            guard = detector.guard and detector.guard.model_copy(update={"loose_electrodes": False})
            judged = predicted(replace(detector, fallbacks=None, guard=guard), features, levels)
        found[["index", "probability"]] = judged[["index", "probability"]].to_numpy()
        found["alarm"] = detector.alarms(found["probability"], features).astype(int)
    elif levels:
        (own,) = by_channel(indices, features, Timeline(features, len(features))).values()
        found["index"] = np.where(own.values[:, 0] > 0, own.values[:, 0] / levels[0], np.nan)
    return found
