"""A model over a table of features, channel by channel, with the guards of a detector."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from indexsearch.formula.calibration import (
    Calibration,
    Computed,
    by_channel,
    named_rows,
    own_calibration,
    warn_of_empty,
)
from indexsearch.formula.chain import Calibrated, check_order
from indexsearch.formula.channels import at_channel, median_of
from indexsearch.formula.compute import with_level
from indexsearch.formula.export_python import index_names
from indexsearch.formula.steps import Array, Flags, Timeline
from indexsearch.model.electrodes import log_amplitudes, other_gain, without_loose_electrodes
from indexsearch.model.guard import Guard, Levels, Words, warn_of_doubts
from indexsearch.model.model import Model
from indexsearch.notes import warn


def _calibrations(
    step: Calibrated, values: Array, timeline: Timeline, given: Calibration | None, channel: str
) -> Array:
    """Return for every row what a step takes from its own recording, or from `given`."""
    keys = timeline.table.reindex(columns=["subject", "recording"])
    # Files that are given alone are named after themselves, so one person needs no matching name.
    is_alone = keys["subject"].nunique() < 2
    by_row = np.empty((1 + (step.kind == "minmax"), *values.shape))
    for rows in timeline.groups(step.worker.within):
        if given:
            person, recording = map(str, keys.iloc[rows[0]])
            by_row[:, rows] = given.of(person, recording, channel, is_alone=is_alone)[:, None]
        else:
            by_row[:, rows] = own_calibration(step, values[rows], timeline.times[rows])[:, None]
    return by_row


@dataclass(frozen=True)
class GuardedModel:
    """A model, with what tells whether a new recording suits it."""

    model: Model
    states: tuple[str, str]
    """As messages call them."""
    guard: Guard
    levels: Levels | None
    needs_gamma: bool = False
    """Whether another variant is meant for signal whose gamma a filter has removed."""

    def logs(self, values: Array) -> Array:
        """Return values as the calibrated step sees them: a level comes before the logarithm."""
        return self.model.logs(values) if self.model.later_steps else values

    def screened(self, features: pd.DataFrame) -> pd.DataFrame:
        """Blank the stretches of a loose electrode, if the guard asks for that."""
        is_asked = self.guard.loose_electrodes and not self.model.later_steps
        return without_loose_electrodes(features, self.model.indices) if is_asked else features

    def gain_over(self, terms: pd.DataFrame, calibration: pd.DataFrame) -> float | None:
        """Return `other_gain` of some features over a calibration's, unless no formula depends on gain."""
        indices = self.model.indices
        if all(replace(each, formula=with_level(each.formula, None)).scale_free for each in indices):
            return None
        return other_gain(*(log_amplitudes(each, indices[0]) for each in (terms, calibration)))

    def _other_gains(self, own: Computed, timeline: Timeline, given: Calibration, channel: str) -> Words:
        """Say for each row if its recording has another gain than its calibration, and warn."""
        keys, found = timeline.table.reindex(columns=["subject", "recording"]), []
        doubts, is_alone = np.full(timeline.length, "", object), keys["subject"].nunique() < 2
        for name, rows in named_rows(timeline, "recording"):
            others = np.concatenate(given.recordings_for(*map(str, keys.iloc[rows[0]]), is_alone=is_alone))
            if gain := self.gain_over(own.terms.iloc[rows], given.at(channel).terms.iloc[others]):
                doubts[rows] = f"its amplitude is {gain:.2g} times that of its calibration"
                found.append(f"{name} ({gain:.2g} times{own.channel and ' at '}{own.channel})")
        if found:
            warn("other_gain", recordings=found)
        return doubts

    def sifted(
        self, channels: Sequence[Computed], timeline: Timeline, calibrates: bool
    ) -> tuple[Flags, Words]:
        """Do `Guard.sifted` and warn, if the model takes something from whole recordings."""
        step = self.model.calibrated_step
        if step is None or step.kind == "baseline" or not channels:
            return np.ones((len(channels), timeline.length), bool), np.full(timeline.length, "", dtype=object)
        is_used, doubts = self.guard.sifted(channels, timeline, step.worker.within, self.model.stages)
        self.guard.warn_if_too_long(timeline)
        warn_of_doubts(doubts, timeline, step.worker.within, self.states, calibrates)
        return is_used, doubts

    def predict(self, features: pd.DataFrame, calibrate_on: Any, reading: dict[str, Any]) -> pd.DataFrame:
        """Return the columns of `detect` up to the probability, and any quality flag as ``caution``.

        `reading` has the settings by which `calibrate_on` is read.
        """
        model, timeline = self.model, Timeline(features := self.screened(features), len(features))
        step, level = model.calibrated_step, model.level
        given = (
            None
            if calibrate_on is None
            else Calibration(step, model.indices, calibrate_on, self.logs, self.screened, **reading)
        )
        own_steps = tuple(each for each in model.chain if not given or each != step)
        has_order = ~check_order(own_steps, timeline)
        names, found = index_names(len(model.indices)), by_channel(model.indices, features, timeline)
        served = given.shared(list(found)) if given else dict.fromkeys(found, "")
        if given:
            is_used, doubts = np.ones((len(served), len(features)), bool), np.full(len(features), "", object)
            others = [given.channels[name] for name in served.values() if given.channels]
            if others and any(self.sifted(others, given.timeline, calibrates=True)[1]):
                doubts[:] = "calibrated on a recording that is in doubt"
            for channel, theirs in served.items() if others else ():
                gains = self._other_gains(found[channel], timeline, given, theirs)
                doubts = np.where(doubts == "", gains, doubts)
        else:
            is_used, doubts = self.sifted(list(found.values()), timeline, calibrates=False)
        values, inputs, levels = [], [], {}
        for rows, (channel, theirs) in zip(is_used & has_order, served.items(), strict=True):
            own = np.where(rows[:, None], found[channel].values, np.nan)
            if self.levels:
                self.levels.check(found[channel].terms.join(features.filter(["subject", "recording"])))
            by_row = _calibrations(step, own, timeline, given, theirs) if step and (given or level) else None
            if level and by_row is not None:
                own = level.start(by_row[0])(own, timeline.times, timeline.afresh)
                for name, each in zip(names, by_row[0].T, strict=True):
                    levels[at_channel(name.replace("index", "level"), channel if len(served) > 1 else "")] = (
                        each
                    )
            values.append(own)
            inputs.append(model.inputs(own, timeline, by_row))
        middle = median_of(inputs, on_logs=False)
        # With a level from elsewhere nothing looks ahead, so that a stream gives the same.
        probabilities = (
            model.stages.probabilities(middle[:, 0], timeline, look_ahead=not given)
            if model.stages
            else model.scores(middle)
        )
        otherwise = "no good epoch"
        if step and step.kind == "baseline":
            otherwise = f"no epoch after its baseline of {model.later_steps[0].amount:g} s"
        warn_of_empty(probabilities, [found[name].terms for name in served], timeline, otherwise)
        indices = dict(zip(names, median_of(values).T, strict=True))
        return pd.DataFrame(
            indices | levels | {"probability": probabilities, "caution": doubts}, features.index
        )
