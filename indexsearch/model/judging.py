"""A detector over a table of features: variant by variant, and channel by channel."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.errors import listing, warn
from indexsearch.formula.calibration import Calibration, by_channel, own_calibration, warn_of_empty
from indexsearch.formula.chain import Step
from indexsearch.formula.channels import at_channel, median_of, readings
from indexsearch.formula.export_python import index_names
from indexsearch.formula.steps import Timeline
from indexsearch.model.guard import with_real_gamma
from indexsearch.model.scaling import Matrix

MAIN = "main"
Fitted = Any
"""A `Detector`, whose module imports this one."""


def _calibrations(
    step: Step, values: Matrix, timeline: Timeline, given: Calibration | None, channel: str
) -> Matrix:
    """Give every row what a step that looks ahead takes: from its own recording, or from `given`."""
    keys = timeline.table.reindex(columns=["subject", "recording"])
    # Files that are given alone are named after themselves, so one person needs no matching name.
    is_alone = keys["subject"].nunique() < 2
    by_row = np.empty((1 + (step.kind == "minmax"), *values.shape))
    for rows in timeline.groups(step.worker.within):
        person, recording = map(str, keys.iloc[rows[0]])
        own = (
            given.of(person, recording, channel, is_alone=is_alone)
            if given
            else own_calibration(step, values[rows])
        )
        by_row[:, rows] = own[:, None]
    return by_row


def _judged_by(detector: Fitted, features: pd.DataFrame, calibrate_on: Any, reading: Any) -> dict[str, Any]:
    step, timeline = detector._looking_ahead, Timeline(features, len(features))
    names, found = index_names(len(detector.indices)), by_channel(detector.indices, features, timeline)
    given = None if calibrate_on is None else Calibration(step, detector.indices, calibrate_on, **reading)
    served = given.shared(list(found)) if given else dict.fromkeys(found, "")
    is_used, doubts = np.ones((len(served), len(features)), bool), np.full(len(features), "", dtype=object)
    if step and not given:
        is_used, doubts = detector._sifted(list(found.values()), timeline, "its probabilities and alarms")
    elif given and given.channels:
        others = [given.channels[name] for name in served.values()]
        if any(detector._sifted(others, given.timeline, "the level that it gives")[1]):
            doubts[:] = "calibrated on a recording that is in doubt"
    values, inputs, levels = [], [], {}
    for rows, (channel, theirs) in zip(is_used, served.items(), strict=True):
        own = np.where(rows[:, None], found[channel].values, np.nan)
        if detector.levels:
            detector.levels.check(found[channel].terms.join(features.filter(["subject", "recording"])))
        by_row = _calibrations(step, own, timeline, given, theirs) if step else own
        if step and step.kind == "minmax":
            inputs.append(step.start(by_row)(detector._logged(own), timeline.times, timeline.afresh))
        else:
            if step:
                own = step.start(by_row[0])(own, timeline.times, timeline.afresh)
                for name, level in zip(names, by_row[0].T, strict=True):
                    levels[at_channel(name.replace("index", "level"), channel * (len(served) > 1))] = level
            inputs.append(detector._inputs(own, features))
        values.append(own)
    probabilities = detector._classified(median_of(inputs, on_logs=False))
    otherwise = "no good epoch"
    if detector.normalise == "baseline":
        otherwise = (
            f"no baseline, which takes {detector.baseline:g} s of {detector.states[0]} at its start, "
            "with times"
        )
    warn_of_empty(probabilities, [found[name].terms for name in served], timeline, otherwise)
    return {
        **dict(zip(names, median_of(values).T, strict=True)),
        **levels,
        "probability": probabilities,
        "caution": doubts,
    }


def _variant_for(detector: Fitted, features: pd.DataFrame) -> NDArray[np.object_]:
    """Name for each row the first variant that has a value in its recording."""
    timeline, chosen = Timeline(features, len(features)), np.full(len(features), "", dtype=object)
    recordings = timeline.numbered("subject", "recording")
    usable = {
        name: each
        for name, each in detector.variants.items()
        if readings(list(map(str, each.indices)), features.columns)
    }
    for name, each in usable.items():
        has_value = np.any(
            [~np.isnan(own.values[:, 0]) for own in by_channel(each.indices, features, timeline).values()], 0
        )
        chosen[(chosen == "") & np.isin(recordings, recordings[has_value])] = name
    return np.where(chosen == "", next(iter(usable), MAIN), chosen)


def judged(detector: Fitted, features: pd.DataFrame, calibrate_on: Any, **reading: Any) -> pd.DataFrame:
    """Give the columns of `detect` up to the probability, and any doubt as ``caution``.

    `reading` is for `calibrate_on`.
    """
    features = features.reset_index(drop=True)
    if not detector.fallbacks or features.empty:
        return pd.DataFrame(_judged_by(detector, features, calibrate_on, reading))
    features, parts = with_real_gamma(features), []
    for name, own in features.groupby(_variant_for(detector, features)):
        variant = detector.variants[str(name)]
        for sentence in variant.notes:
            warn(f"{listing(own.get('recording', pd.Series('This input')).unique(), 3)}: {sentence}")
        parts.append(
            pd.DataFrame(_judged_by(variant, own, calibrate_on, reading), own.index).assign(variant=name)
        )
    return pd.concat(parts).sort_index()
