"""Which columns may enter formulas, and how each is calibrated. Fitted on the people searched."""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.cohort.cohort import Cohort
from indexsearch.errors import InputError, listing, option
from indexsearch.features.catalogue import find
from indexsearch.features.columns import describe_column, split_column
from indexsearch.features.gain import degrees_of, denominators_of
from indexsearch.formula.chain import LEVEL, Chain, Step, chain_of, smoother_in
from indexsearch.formula.channels import median_of, needed_readings
from indexsearch.formula.compute import chain_in
from indexsearch.formula.expression import (
    Column,
    Expression,
    Number,
    Product,
    elasticities,
    finite_value_of,
    power_of,
)
from indexsearch.formula.parser import parse
from indexsearch.search.space.limits import matching
from indexsearch.settings.search import SearchSettings

# The SD of a band's log power within a person, for cohorts that have no band to measure it on.
USUAL_BAND_SPREAD = 0.5
ROUND_EXPONENTS = np.array([0.1, 0.2, 0.5, 1, 2, 3, 5, 10, 20, 30, 50, 100, 200, 500, 1000])
# A spread within this factor of a band's is near enough to need no exponent.
NEAR_ENOUGH = 2.0
# Calibrated values stay within e**MAX_LOG of one, so sums and ratios of them fit float32.
MAX_LOG = 35.0
# A value over e**WILD_LOG from its neighbours' median, as a flat or broken stretch gives, counts as missing.
WILD_LOG = 12.0
# An epoch is searched only if every term has a value there. Gappy columns may cost this share of epochs.
MAX_EPOCHS_LOST = 0.1
# Where they would cost more, a column that lacks at most this share of its values has them filled in.
MAX_SHARE_FILLED = 0.25
FORBIDDEN = "forbidden"
IRREGULAR = "changes with the gain in no fixed way, so it cannot be in a scale-free formula"
_LOGARITHMIC = re.compile(r"(?<![a-z])(db|log|log10|log2|ln)(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class Terms:
    """The columns of a search. Each enters a formula as ``(x / scale) ** exponent``."""

    columns: list[str]
    scales: NDArray[np.float64]
    exponents: NDArray[np.float64]
    share_a_unit: bool
    """Whether all are powers. They then have one scale, which cancels and is never printed."""
    left_out: dict[str, str]
    in_tenths: bool
    degrees: NDArray[np.int64]
    """Each term's degree in the signal's gain, for a scale-free search; else zeros."""
    denominators: NDArray[np.int64]
    """For each term, the total power or highest band of its channel; -1 if there is none."""
    chain: Chain
    """The steps that follow every formula."""

    def logs(self, cohort: Cohort, most: float = MAX_LOG) -> NDArray[np.float64]:
        """Return the log of every term, (n_epochs, n_columns), with NaN where it has none."""
        logs = _fill_gaps(_logs(cohort.features[self.columns].to_numpy() / self.scales, cohort), cohort)
        return np.clip(logs * self.exponents, -most, most)

    def values_of(self, formula: str, calibrated: NDArray[np.floating]) -> NDArray[np.float64]:
        """Compute any formula, without its steps, from the calibrated terms along the first axis."""
        tree, channels = parse(formula)[0], []
        for reading in needed_readings([formula], self.columns).values():
            raw = {term: self._raw(name, calibrated) for term, name in reading.items()}
            channels.append(finite_value_of(tree, raw.__getitem__))
        return median_of(channels)

    def noise_of(self, formula: str, levels: NDArray[np.float64], noise: NDArray[np.float64]) -> float:
        """Return what `series.formula_noise` does, for any formula, from each term's level and noise."""
        readings = needed_readings([formula], self.columns)
        effects = defaultdict[tuple[int, bool], float](float)
        for reading in readings.values():
            typical = {term: self._raw(name, levels) for term, name in reading.items()}
            for term, effect in elasticities(parse(formula)[0], typical.__getitem__):
                column = self.columns.index(reading[term])
                effects[column, effect > 0] += effect / self.exponents[column] / len(readings)
        return sum(effect**2 * noise[column] for (column, _), effect in effects.items())

    def _raw(self, name: str, calibrated: NDArray[np.floating]) -> Any:
        """Undo the calibration of one column."""
        column = self.columns.index(name)
        return self.scales[column] * calibrated[column].astype(float) ** (1 / self.exponents[column])

    def expression(self, term: int, power: float = 1, in_sum: bool = False) -> Expression:
        """Return the expression of one term, without its scale if that only multiplies the whole index."""
        base: Expression = Column(self.columns[term])
        if self.exponents[term] != 1 or (in_sum and not self.share_a_unit):
            base = Product((base,), (Number(float(self.scales[term])),))
        return power_of(base, round(float(self.exponents[term]) * power, 6))


def chain_for(cohort: Cohort, settings: SearchSettings) -> Chain:
    """Return the steps that are part of every formula of a search."""
    amount = settings.span if settings.smoother == "smooth" else settings.limit
    return chain_of(
        None if settings.smoother in ("none", "auto") else Step(settings.smoother, amount),
        LEVEL if cohort.normalised else None,
    )


def chaotic_columns(cohort: Cohort, left_out: Collection[str] = ()) -> list[str]:
    """Return the columns of entropies, dimensions and the like, but only if there are band powers too."""
    bands = cohort.extraction.bands if cohort.extraction else {}
    columns = [name for name in cohort.features if name not in left_out]
    features = {name: find(name, bands) for name in {split_column(column)[0] for column in columns}}
    if not any(each and each.is_power for each in features.values()):
        return []
    chaotic = {name for name, each in features.items() if each and ".nonlinear." in each.function.__module__}
    return [name for name in columns if split_column(name)[0] in chaotic]


def _state_groups(cohort: Cohort) -> list[NDArray[np.int64]]:
    """Return the keys that group epochs by fragment and by state."""
    return [cohort.epochs["fragment"].to_numpy(), cohort.sides]


def _logs(values: NDArray[np.float64], cohort: Cohort) -> NDArray[np.float64]:
    """Take logs, with NaN for values that are not positive, or so wild that one would swamp a variance."""
    logs = np.log(values, out=np.full_like(values, np.nan), where=values > 0)
    is_wide = np.fmax.reduce(logs) - np.fmin.reduce(logs) > WILD_LOG
    if is_wide.any():
        wide = pd.DataFrame(logs[:, is_wide])
        distances = (wide - wide.groupby(_state_groups(cohort)).transform("median")).abs()
        logs[:, is_wide] = wide.mask(distances > WILD_LOG)
    return logs


def _reason_to_exclude(feature: str, cohort: Cohort) -> str | None:
    facts = describe_column(feature, cohort.extraction)
    if facts.known and not facts.positive:
        return "can be negative"
    if not facts.known and _LOGARITHMIC.search(facts.feature):
        return "is named as a logarithm or in dB"
    return None


def _too_gappy(is_missing: NDArray[np.bool_]) -> list[int]:
    """Pick the columns to drop, worst first, until few enough epochs are lost."""
    is_missing = is_missing[~is_missing.all(axis=1)]
    per_epoch, per_column = is_missing.sum(axis=1), is_missing.sum(axis=0)
    dropped = []
    for column in np.argsort(-per_column, kind="stable"):
        if np.count_nonzero(per_epoch) <= MAX_EPOCHS_LOST * len(per_epoch):
            break
        per_epoch -= is_missing[:, column]
        dropped.append(int(column))
    return dropped


def _fill_gaps(logs: NDArray[np.float64], cohort: Cohort) -> NDArray[np.float64]:
    """Fill missing values from the neighbouring epoch of the same state, if too many epochs have one.

    A few in each of many columns would otherwise cost most epochs, or most columns. Unlike a mean,
    a neighbour keeps the column's spread. Screened epochs stay empty.
    """
    is_missing = np.isnan(logs)
    is_measured = ~is_missing.all(axis=1)
    if not _too_gappy(is_missing):
        return logs
    groups = _state_groups(cohort)
    filled = pd.DataFrame(logs).groupby(groups).ffill().groupby(groups).bfill().to_numpy()
    lacks_few = is_missing[is_measured].mean(axis=0) <= MAX_SHARE_FILLED
    return np.where(np.outer(is_measured, lacks_few), filled, logs)


def _usable_logs(
    cohort: Cohort, settings: SearchSettings, left_out: dict[str, str], between_people: bool
) -> pd.DataFrame:
    """Return the logs of the columns that can enter formulas. The others are added to `left_out`."""
    names = list(cohort.features.columns)
    left_out |= {
        column: FORBIDDEN
        for name in settings.forbid
        for column in matching(name, names, "forbid", settings.band_forms)
    }
    if settings.scale_free:
        degrees = degrees_of(names, cohort.extraction, settings.scaling)
        left_out |= {name: IRREGULAR for name in names if degrees[name] is None and name not in left_out}
    refusals = {
        feature: _reason_to_exclude(feature, cohort) for feature in {split_column(name)[0] for name in names}
    }
    for name, is_signed in zip(names, (cohort.features.to_numpy(float) < 0).any(axis=0), strict=True):
        reason = "has negative values" if is_signed else refusals[split_column(name)[0]]
        if reason:
            left_out.setdefault(name, reason)
    # Sorted, so that the front does not depend on the order of a table's columns.
    kept = sorted(name for name in names if name not in left_out)
    logs = pd.DataFrame(_logs(cohort.features[kept].to_numpy(dtype=float), cohort), columns=kept)
    varies = (logs.std() if between_people else logs.groupby(cohort.epochs["fragment"]).std().median()) > 1e-9
    where = "" if between_people else " within a fragment"
    for name in varies.index[~varies]:
        left_out[name] = f"does not vary{where}" if logs[name].notna().any() else "has no positive value"
    logs = logs.drop(columns=[name for name in kept if name in left_out])
    gappy = logs.columns[_too_gappy(np.isnan(_fill_gaps(logs.to_numpy(), cohort)))]
    left_out |= dict.fromkeys(gappy, "is zero or undefined in too many epochs")
    return logs.drop(columns=gappy)


def _exponent(wanted: float, widest_log: float) -> float:
    """Return the round exponent nearest to `wanted` that keeps the widest log within `MAX_LOG`."""
    if 1 / NEAR_ENOUGH <= wanted <= NEAR_ENOUGH:
        return 1.0
    allowed = ROUND_EXPONENTS[max(1.0, MAX_LOG / widest_log) >= ROUND_EXPONENTS]
    return float(allowed[np.abs(np.log(allowed / wanted)).argmin()])


def fit_terms(
    cohort: Cohort, settings: SearchSettings, calibrate: bool = True, between_people: bool = False
) -> Terms:
    """Choose the terms and, unless all are powers or `calibrate` is off, calibrate them.

    With `between_people`, what counts is a term's spread over a whole group, not within a fragment.
    """
    left_out: dict[str, str] = {}
    logs = _usable_logs(cohort, settings, left_out, between_people)
    columns = list(logs.columns)
    if len(columns) < (2 if settings.form == "ratio" else 1):
        reasons = listing(f"{name} {reason}" for name, reason in left_out.items())
        raise InputError(
            f"Too few features can enter a formula ({reasons or 'a ratio needs two'}). Give positive "
            f"features on a linear scale, such as band powers; for logarithms, give {option('values')}."
        )
    in_tenths = settings.exponents == "tenths"
    medians = logs.median().to_numpy()
    features = [split_column(name)[0] for name in columns]
    is_power = np.isin(
        features, [each for each in set(features) if describe_column(each, cohort.extraction).is_power]
    )
    share_a_unit = not calibrate or bool(is_power.all() and not settings.calibrate)
    if share_a_unit:
        scales, exponents = np.full(len(columns), np.exp(np.median(medians))), np.ones(len(columns))
    else:
        scales, exponents = _calibration(
            logs, [cohort.sides] if between_people else _state_groups(cohort), is_power, in_tenths
        )
    degrees = np.zeros(len(columns))
    if settings.scale_free:
        degrees = np.array(list(degrees_of(columns, cohort.extraction, settings.scaling).values()))
        # Terms can cancel each other's gain in small whole powers only if none has an exponent of its own.
        exponents = np.where(degrees > 0, 1.0, exponents)
    under = denominators_of(columns, cohort.extraction)
    denominators = pd.Index(columns).get_indexer([under.get(name) for name in columns])
    return Terms(
        columns,
        scales,
        exponents,
        share_a_unit,
        left_out,
        in_tenths,
        degrees.astype(np.int64),
        denominators,
        chain_for(cohort, settings),
    )


def _calibration(
    logs: pd.DataFrame, within: list[NDArray[np.int64]], is_power: NDArray[np.bool_], in_tenths: bool
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return each term's median, and the exponent that brings its spread near a band's."""
    columns, medians = list(logs.columns), logs.median().to_numpy()
    group_spreads = logs.groupby(within).std()
    # A feature that mostly sits at its ceiling has a median spread near zero, yet moves far when it moves.
    spreads = group_spreads.median().clip((group_spreads**2).mean() ** 0.5 / 4).clip(1e-9)
    band_spread = spreads[is_power].median() if is_power.any() else USUAL_BAND_SPREAD
    # Whole recordings always hold a few wild epochs, which must not cost a feature its exponent.
    distances = (logs - medians).abs()
    widest = distances.quantile(0.999).clip(distances.max() / 10) if in_tenths else distances.max()
    exponents = np.where(
        is_power, 1.0, [_exponent(band_spread / spreads[name], widest[name]) for name in columns]
    )
    # A large exponent magnifies the rounding of its median, so that median keeps more digits.
    digits = np.where(exponents > 50, 4, 3)
    scales = np.array([float(f"{np.exp(median):.{n}g}") for median, n in zip(medians, digits, strict=True)])
    return scales, exponents


def with_smoother_of(formula: object, settings: SearchSettings) -> SearchSettings:
    """Return the settings of a search whose formulas have the same smoother as this one."""
    kind, amount = smoother_in(chain_in(formula)) or ("none", settings.limit)
    return settings.model_copy(update={"smoother": kind, "span" if kind == "smooth" else "limit": amount})
