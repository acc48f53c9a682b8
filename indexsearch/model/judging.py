"""Running a model on a table of features, channel by channel, with a detector's quality checks."""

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
from indexsearch.model.guard import Guard, Levels, QualityFlags, lacks_gamma, warn_of_quality_flags
from indexsearch.model.model import Model
from indexsearch.notes import warn


def _calibrations(
    step: Calibrated, values: Array, timeline: Timeline, given: Calibration | None, channel: str
) -> Array:
    """Return every row's level, baseline or min-max ends: from `given`, or else from its own recording."""
    keys = timeline.table.reindex(columns=["subject", "recording"])
    # Files that are given alone are named after themselves, so one person needs no matching name.
    is_alone = keys["subject"].nunique() < 2
    numbers_per_index = 2 if step.kind == "minmax" else 1
    by_row = np.empty((numbers_per_index, *values.shape))
    for rows in timeline.groups(step.worker.within):
        if given:
            person, recording = map(str, keys.iloc[rows[0]])
            by_row[:, rows] = given.of(person, recording, channel, is_alone=is_alone)[:, None]
        else:
            by_row[:, rows] = own_calibration(step, values[rows], timeline.times[rows])[:, None]
    return by_row


@dataclass(frozen=True)
class GuardedModel:
    """A model, with the checks of whether a new recording suits it."""

    model: Model
    states: tuple[str, str]
    """The names of the two states in messages."""
    guard: Guard
    levels: Levels | None
    needs_gamma: bool = False
    """Whether another variant is meant for signal whose gamma a filter has removed."""

    def logs(self, values: Array) -> Array:
        """Return values as the calibrated step sees them: a level comes before the logarithm."""
        return self.model.logs(values) if self.model.later_steps else values

    def screened(self, features: pd.DataFrame) -> pd.DataFrame:
        """Set the stretches of a loose electrode to NaN, if the guard asks for that."""
        is_asked = self.guard.loose_electrodes and not self.model.later_steps
        return without_loose_electrodes(features, self.model.indices) if is_asked else features

    def gain_over(self, terms: pd.DataFrame, calibration: pd.DataFrame) -> float | None:
        """Return the gain relative to a calibration; None if it is the same or no formula depends on it."""
        indices = self.model.indices
        if all(replace(each, formula=with_level(each.formula, None)).scale_free for each in indices):
            return None
        return other_gain(*(log_amplitudes(each, indices[0]) for each in (terms, calibration)))

    def _mismatch_flags(
        self, own: Computed, timeline: Timeline, given: Calibration, channel: str
    ) -> QualityFlags:
        """Flag the rows of each recording whose calibration has another gain or no gamma, and warn."""
        keys = timeline.table.reindex(columns=["subject", "recording"])
        is_alone = keys["subject"].nunique() < 2
        at_site = f" at {own.channel}" if own.channel else ""
        flags = np.full(timeline.length, "", object)
        affected, filtered = [], []
        for name, rows in named_rows(timeline, "recording"):
            others = np.concatenate(given.recordings_for(*map(str, keys.iloc[rows[0]]), is_alone=is_alone))
            calibration = given.at(channel).terms.iloc[others]
            if self.needs_gamma and lacks_gamma(calibration):
                flags[rows] = "a filter has removed the gamma of its calibration"
                filtered.append(name)
            elif gain := self.gain_over(own.terms.iloc[rows], calibration):
                flags[rows] = f"its amplitude is {gain:.2g} times that of its calibration"
                affected.append(f"{name} ({gain:.2g} times{at_site})")
        if filtered:
            warn("calibration_without_gamma", recordings=filtered)
        if affected:
            warn("other_gain", recordings=affected)
        return flags

    def check_channels(
        self, channels: Sequence[Computed], timeline: Timeline, is_calibration: bool
    ) -> tuple[Flags, QualityFlags]:
        """Run `Guard.check_channels` and warn, if the model takes a level or min-max from recordings."""
        step = self.model.calibrated_step
        if step is None or step.kind == "baseline" or not channels:
            return np.ones((len(channels), timeline.length), bool), np.full(timeline.length, "", dtype=object)
        is_used, flags = self.guard.check_channels(channels, timeline, step.worker.within, self.model.stages)
        self.guard.warn_if_too_long(timeline)
        warn_of_quality_flags(flags, timeline, step.worker.within, self.states, is_calibration)
        return is_used, flags

    def _calibration_flags(
        self, channels: dict[str, Computed], timeline: Timeline, given: Calibration, partners: dict[str, str]
    ) -> QualityFlags:
        """Flag the rows whose calibration fails a check or does not match. A number cannot be checked."""
        flags = np.full(timeline.length, "", object)
        if not given.channels:
            return flags
        others = [given.channels[name] for name in partners.values()]
        _, calibration_flags = self.check_channels(others, given.timeline, is_calibration=True)
        if any(calibration_flags):
            flags[:] = "calibrated on a recording that is in doubt"
        for channel, partner in partners.items():
            mismatches = self._mismatch_flags(channels[channel], timeline, given, partner)
            flags = np.where(flags == "", mismatches, flags)
        return flags

    def predict(self, features: pd.DataFrame, calibrate_on: Any, reading: dict[str, Any]) -> pd.DataFrame:
        """Return the columns of `detect` up to the probability, and any quality flag as ``caution``.

        `reading` has the settings by which `calibrate_on` is read.
        """
        model = self.model
        step, level = model.calibrated_step, model.level
        features = self.screened(features)
        timeline = Timeline(features, len(features))
        given = None
        if calibrate_on is not None:
            given = Calibration(step, model.indices, calibrate_on, self.logs, self.screened, **reading)
        own_steps = tuple(each for each in model.chain if not given or each != step)
        has_order = ~check_order(own_steps, timeline)
        names = index_names(len(model.indices))
        channels = by_channel(model.indices, features, timeline)
        # For each channel that is used, the channel of the calibration that gives its level.
        partners = given.shared(list(channels)) if given else dict.fromkeys(channels, "")
        if given:
            is_used = np.ones((len(partners), len(features)), bool)
            flags = self._calibration_flags(channels, timeline, given, partners)
        else:
            is_used, flags = self.check_channels(list(channels.values()), timeline, is_calibration=False)

        values, inputs, levels = [], [], {}
        for rows, (channel, partner) in zip(is_used & has_order, partners.items(), strict=True):
            own = np.where(rows[:, None], channels[channel].values, np.nan)
            if self.levels:
                self.levels.check(channels[channel].terms.join(features.filter(["subject", "recording"])))
            by_row = None
            if step and (given or level):
                by_row = _calibrations(step, own, timeline, given, partner)
            if level and by_row is not None:
                own = level.start(by_row[0])(own, timeline.times, timeline.afresh)
                site = channel if len(partners) > 1 else ""
                for name, column in zip(names, by_row[0].T, strict=True):
                    levels[at_channel(name.replace("index", "level"), site)] = column
            values.append(own)
            inputs.append(model.inputs(own, timeline, by_row))

        median_inputs = median_of(inputs, on_logs=False)
        if model.stages:
            # With a level from elsewhere nothing looks ahead, so that a stream gives the same.
            probabilities = model.stages.probabilities(median_inputs[:, 0], timeline, look_ahead=not given)
        else:
            probabilities = model.scores(median_inputs)
        why_empty = "no good epoch"
        if step and step.kind == "baseline":
            why_empty = f"no epoch after its baseline of {model.later_steps[0].amount:g} s"
        warn_of_empty(probabilities, [channels[name].terms for name in partners], timeline, why_empty)
        indices = dict(zip(names, median_of(values).T, strict=True))
        return pd.DataFrame(
            indices | levels | {"probability": probabilities, "caution": flags}, features.index
        )
