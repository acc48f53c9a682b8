"""Test vectors for exported code: simulated input, and the library's result for it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from indexsearch.formula.calibration import by_channel
from indexsearch.formula.index import Index
from indexsearch.formula.inputs import columns_of, features_for
from indexsearch.formula.steps import Timeline
from indexsearch.model.detector import Detector, predict_epochs
from indexsearch.notes import without_warnings

_EPOCHS = 40


def simulated_samples(names: Sequence[str], sfreq: float, seconds: float) -> pd.DataFrame:
    """Simulate EEG in µV that slows halfway, with an offset, lost samples, a flat stretch and clipping."""
    random = np.random.default_rng(0)
    count = round(seconds * sfreq)
    frequencies = np.fft.rfftfreq(count, 1 / sfreq)
    share = np.arange(count) / count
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
    samples[0, lost] = np.nan
    samples[-1, flat] = samples[-1, flat.start]
    samples[0, clipped] = (
        samples[0].mean(where=~np.isnan(samples[0])) + 900 * np.sin(6 * np.arange(count)[clipped] / sfreq)
    ).clip(-500, 500)
    return pd.DataFrame(samples.T.round(3), columns=list(names))


def features_from(indices: Sequence[Index], source: Any, causal: bool, **reading: Any) -> pd.DataFrame:
    """Compute the features of some indices with the causal or the zero-phase filter, and no warnings."""
    changed = [
        replace(each, extraction=each.extraction and each.extraction.model_copy(update={"causal": causal}))
        for each in indices
    ]
    with without_warnings():
        return features_for(changed, source, **reading)


def as_array(samples: pd.DataFrame, sfreq: float) -> dict[str, Any]:
    """Return the keywords that read a table of samples as a recording."""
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
    """Return the ``time, index, probability, alarm`` that exported code should give for these features."""
    table = pd.DataFrame(
        {"time": features["time"], "index": indices[0].compute(features), "probability": np.nan, "alarm": 0}
    )
    if detector:
        with without_warnings():
            guard = detector.guard and detector.guard.model_copy(update={"loose_electrodes": False})
            detected = predict_epochs(replace(detector, fallbacks=None, guard=guard), features, levels)
        table[["index", "probability"]] = detected[["index", "probability"]].to_numpy()
        table["alarm"] = detector.alarms(table["probability"], features).astype(int)
    elif levels:
        (own,) = by_channel(indices, features, Timeline(features, len(features))).values()
        table["index"] = np.where(own.values[:, 0] > 0, own.values[:, 0] / levels[0], np.nan)
    return table
