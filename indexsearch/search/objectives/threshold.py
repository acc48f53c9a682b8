"""The objectives of one threshold for everybody: how a cohort is laid out for them, and their kernel.

With y the log of the index, the probability of the second state is p = (1 + s_curve(a * y + b)) / 2, and a
and b are fitted for each formula. Means are over all epochs, by their weights. If recordings have their
own levels, each is first taken from y.

    loss        = mean (state - p)^2 + a^2 * ridge noise / 4
    separation  = 1 - loss / (2 * the loss of the best constant p)
    oscillation = RMS change of y between adjacent epochs of one state / (mean y of state 1 - that of state 0)

Separation is 0.5 at chance and 1 if every p is exactly right. An index that never varies has none.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from indexsearch.cohort.cohort import Cohort, steps_of, timeline_of
from indexsearch.cohort.labs import labs_in
from indexsearch.cohort.weights import is_held
from indexsearch.errors import InputError, option
from indexsearch.formula.chain import LEVEL, level_in
from indexsearch.formula.compute import chain_in
from indexsearch.formula.steps import exponential_mean
from indexsearch.metrics.threshold import REACH, Array
from indexsearch.search.objectives.dispatch import measures
from indexsearch.search.objectives.lanes import LANES, filled, is_below, larger, load, smaller, store, total
from indexsearch.search.objectives.scorers import FittedScorer
from indexsearch.search.objectives.series import (
    LEAST_VARIANCE,
    ROWS_AT_ONCE,
    Floats,
    TermArrays,
    aligned,
    carries_on,
    fill_series,
    formula_noise,
    s_curve,
    smoothing_of,
)
from indexsearch.search.objectives.sparse_fit import SparseFit, shortest_good_span
from indexsearch.search.space.genome import Genome, inner_kernel
from indexsearch.search.space.terms import MAX_LOG, fit_terms
from indexsearch.settings.search import SearchSettings

# The curve's first steps look at about this many rows, spread evenly; its last looks at all.
_SAMPLED_ROWS = 512


class ThresholdData(NamedTuple):
    """The arrays that `measure_threshold` reads."""

    terms: TermArrays
    """In one block."""
    weights: Floats
    """(n_rows, LANES): they add up to one, and are 0 for an epoch that only feeds the smoother."""
    signs: Floats
    """-1 in the first state and 1 in the second."""
    jump_weights: Floats
    """Of the jump from the row above, where that is between adjacent epochs of one state."""
    stride: int
    second_share: float
    """The total weight of the second state."""
    tiers: NDArray[np.int64]
    """(n_tiers, 2): for levels, the first row and the end of sixteen recordings that lie side by side."""
    cuts: Floats
    """(n_tiers, LANES): how many epochs lie beyond each of a recording's two percentiles."""
    padding: Floats
    """(n_rows, LANES): 0 for an epoch, and NaN where there is none."""


def _places(starts_afresh: NDArray[np.bool_], can_cut: bool) -> tuple[NDArray[np.int64], ...]:
    """Spread the epochs over the lanes. Return the row, the lane and the epoch of each filled place.

    A smoother must see a recording from its start. Without one a lane may start anywhere, and then repeats
    the epoch before, so that no jump is lost.
    """
    count = len(starts_afresh)
    starts = np.arange(0, count, -(-count // LANES)) if can_cut else np.flatnonzero(starts_afresh)
    pieces = list(map(np.arange, (starts - can_cut).clip(0), np.r_[starts[1:], count]))
    lengths = np.zeros(LANES, dtype=np.int64)
    rows, lanes, epochs = [], [], []
    for piece in sorted(pieces, key=len, reverse=True):
        lane = int(lengths.argmin())
        rows.append(lengths[lane] + np.arange(len(piece)))
        lanes.append(np.full(len(piece), lane))
        epochs.append(piece)
        lengths[lane] += len(piece)
    return np.concatenate(rows), np.concatenate(lanes), np.concatenate(epochs)


def _places_in_tiers(recordings: list[NDArray[np.int64]]) -> tuple[NDArray[np.int64], ...]:
    """Put each recording in a lane. Return what `_places` does, then the tiers and the lanes' lengths."""
    pieces = sorted(filter(len, recordings), key=len, reverse=True)
    lengths = np.array([len(piece) for piece in pieces] + [0] * (-len(pieces) % LANES)).reshape(-1, LANES)
    ends = lengths[:, 0].cumsum()
    tiers = np.column_stack([ends - lengths[:, 0], ends])
    rows = [tiers[place // LANES, 0] + np.arange(len(piece)) for place, piece in enumerate(pieces)]
    lanes = np.repeat(np.arange(lengths.size) % LANES, lengths.ravel())
    return np.concatenate(rows), lanes, np.concatenate(pieces), tiers, lengths


def _cuts(lengths: NDArray[np.int64], percent: float) -> Floats:
    """Return how many epochs lie below a percentile, for recordings of these lengths."""
    return np.floor((lengths - 1).clip(0) * percent / 100).astype(np.float32)


def lay_out(
    cohort: Cohort,
    logs: Array,
    centred: Array,
    sides: Array,
    weights: Array,
    ridge: float | Array,
    settings: SearchSettings,
) -> ThresholdData:
    """Lay out the `logs` and the `centred` logs of the terms. An epoch that lacks one must have no weight."""
    needs_all = settings.smoother != "none" or cohort.normalised
    keep = np.isfinite(logs).all(axis=1) & ((weights > 0) | needs_all)
    states = cohort.epochs["state"].to_numpy()
    is_jump = (cohort.epochs["follows"].to_numpy() & np.roll(keep, 1) & (states == np.roll(states, 1)))[keep]
    carries = carries_on(cohort, keep)
    logs, weights, sides = logs[keep], weights[keep], sides[keep]
    if cohort.normalised:
        kept_as = keep.cumsum() - 1
        recordings = [
            kept_as[in_recording[keep[in_recording]]]
            for in_recording in timeline_of(cohort).groups("recording")
        ]
        rows, lanes, epochs, tiers, lengths = _places_in_tiers(recordings)
    else:
        rows, lanes, epochs = _places(~carries, not needs_all)
        tiers, lengths = np.zeros((0, 2), np.int64), np.zeros((0, LANES), np.int64)
    is_repeat = (rows == 0) & (epochs > 0) & (not needs_all)
    length = int(rows.max()) + 1

    def by_epoch(values: NDArray, fill: float = 0.0) -> Floats:
        array = aligned((*values.shape[1:], length + ROWS_AT_ONCE, LANES), fill)
        array[..., rows, lanes] = values[epochs].T
        return array

    def counted_once(shares: Array) -> Floats:
        array = by_epoch(shares / (shares.sum() or 1))
        array[0, lanes[is_repeat]] = 0
        return array

    means = weights @ logs / weights.sum()
    centred = (centred[keep] - weights @ centred[keep] / weights.sum()).astype(np.float32)
    term_arrays = TermArrays(
        by_epoch(np.exp(logs.clip(-MAX_LOG, MAX_LOG), dtype=np.float32), 1.0),
        by_epoch(centred),
        by_epoch(carries),
        np.array([[0, 0, length]]),
        np.exp(means),
        ridge * (weights @ centred**2) / weights.sum(),
        *smoothing_of(settings),
    )
    return ThresholdData(
        term_arrays,
        counted_once(weights),
        by_epoch(np.where(sides == 1, 1, -1)),
        counted_once(weights * is_jump),
        max(1, length // _SAMPLED_ROWS),
        float(weights[sides == 1].sum() / weights.sum()),
        tiers,
        _cuts(lengths, LEVEL.amount),
        by_epoch(np.zeros(len(logs)), np.nan),
    )


_MOST_STEPS = 10
# Steps on the sample end once they promise less than this.
_SMALL_GAIN = 2e-5
_STEEPEST_START = 3.0
# These find a percentile to within 1 / 4096 of the recording's range.
_HALVINGS = 11
_FAR = 1e4


@inner_kernel
def _subtract_levels(data: ThresholdData, series: Floats) -> None:
    """Apply `steps.OverLevel` to sixteen recordings at once. Bisection is far quicker than sorting."""
    for tier in range(len(data.tiers)):
        first, end, cut = data.tiers[tier, 0], data.tiers[tier, 1], load(data.cuts, tier) + 0.5
        low, high = filled(_FAR), filled(-_FAR)
        for row in range(first, end):
            value = load(series, row) + load(data.padding, row)
            low, high = smaller(value, low), larger(value, high)
            store(series, row, value)
        reach = high - low
        for _ in range(_HALVINGS):
            reach = reach * 0.5
            lower, upper = low + reach, high - reach
            under = over = filled(0.0)
            for row in range(first, end):
                under += is_below(load(series, row), lower)
                over += is_below(upper, load(series, row))
            low, high = low + reach * is_below(under, cut), high - reach * is_below(over, cut)
        for row in range(first, end):
            # Padding becomes zero again.
            value = load(series, row) - (low + high) * 0.5
            store(series, row, larger(value, 0.0) + smaller(value, 0.0))


@inner_kernel
def _moments(data: ThresholdData, series: Floats) -> tuple[float, float, float, float]:
    """Return the mean and variance of the log index, the step between the states, and the jitter."""
    # Sums of squares lose digits far from zero, so all is measured from one row's mean.
    origin = total(load(series, 0)) / 16
    mean = square = signed = jumps = previous = filled(0.0)
    for row in range(data.terms.blocks[0, 2]):
        value = load(series, row) - origin
        weighted, jump = value * load(data.weights, row), value - previous
        mean += weighted
        square += weighted * value
        signed += weighted * load(data.signs, row)
        jumps += jump * jump * load(data.jump_weights, row)
        previous = value
    both, difference, share = total(mean), total(signed), data.second_share
    step = (both + difference) / (2 * share) - (both - difference) / (2 - 2 * share)
    return origin + both, total(square) - both * both, step, np.sqrt(total(jumps))


@inner_kernel
def _newton(
    data: ThresholdData, series: Floats, mean: float, slope: float, offset: float, noise: float, stride: int
) -> tuple[float, float, float, float]:
    """Return the loss of one curve, and the Gauss-Newton step from it: its gain, slope and offset."""
    weight = loss = along = across = aa = ab = bb = filled(0.0)
    for row in range(0, data.terms.blocks[0, 2], stride):
        value, share = load(series, row) - mean, load(data.weights, row)
        curve, steepness = s_curve(value * (slope / REACH) + offset / REACH)
        error = load(data.signs, row) - curve
        pull, stiffness = share * steepness * error, share * steepness * steepness
        weight += share
        loss += share * error * error
        along += pull * value
        across += pull
        aa += stiffness * value * value
        ab += stiffness * value
        bb += stiffness
    whole = max(total(weight), 1e-30)
    by_slope, by_offset = total(along) / whole - noise * slope, total(across) / whole
    a, b, c = total(aa) / whole * (1 + 1e-5) + noise + 1e-12, total(ab) / whole, total(bb) / whole + 1e-9
    to_slope = (c * by_slope - b * by_offset) / (a * c - b * b)
    to_offset = (a * by_offset - b * by_slope) / (a * c - b * b)
    gain = to_slope * by_slope + to_offset * by_offset
    return total(loss) / whole + noise * slope * slope, gain, to_slope, to_offset


@measures(ThresholdData)
@inner_kernel
def measure_threshold(
    genome: Genome, data: ThresholdData, series: Floats, summary: Floats
) -> tuple[float, float, float]:
    """Return the rise, step and jitter. The rise is one less the relative loss of the fitted curve."""
    fill_series(genome, data.terms, 0, series)
    _subtract_levels(data, series)
    mean, variance, step, jitter = _moments(data, series)
    if not variance > LEAST_VARIANCE:
        return np.nan, 0.0, 0.0
    noise, share = formula_noise(genome, data.terms), data.second_share
    within = max(variance - share * (1 - share) * step * step, 0.0) + noise + LEAST_VARIANCE
    # The fit starts from the linear discriminant.
    steepest = _STEEPEST_START / np.sqrt(variance)
    slope = min(max(step / within / 2, -steepest), steepest)
    offset = slope * step * (share - 0.5) + 2 * share - 1
    best, gain, to_slope, to_offset = _newton(data, series, mean, slope, offset, noise, data.stride)
    for _ in range(_MOST_STEPS):
        if gain < _SMALL_GAIN:
            break
        tried = _newton(data, series, mean, slope + to_slope, offset + to_offset, noise, data.stride)
        if tried[0] < best:
            slope, offset = slope + to_slope, offset + to_offset
            best, gain, to_slope, to_offset = tried
        else:
            gain, to_slope, to_offset = gain / 4, to_slope / 4, to_offset / 4
    if data.stride > 1:
        best, gain, _, _ = _newton(data, series, mean, slope, offset, noise, 1)
        # The sample's curve is near the best one, where a step gains what it promises.
        best -= min(gain, 0.01 * best)
    # A constant guess already scores this much where the states have unequal weights.
    rise = max(1 - best / (4 * share * (1 - share)), 1e-9)
    return (rise if slope > 0 else -rise), step, jitter


# The ridge on a standardised log, while people outnumber columns. It grows with the columns per person.
_RIDGE, _MOST_CROWDING = 0.002, 12
# A formula with a level is meant for other labs, and one lab cannot show how those differ. So each term's
# step is taken to differ there by about a third of its size, which keeps large steps from cancelling.
_STEP_VARIANCE = 0.1


class _Rows:
    """The logs of a cohort's terms, with each epoch's state and weight."""

    def __init__(self, cohort: Cohort, settings: SearchSettings, weights: Array, calibrate: bool) -> None:
        self.cohort = cohort
        self.terms = fit_terms(cohort, settings, calibrate)
        self.logs = self.terms.logs(cohort, most=np.inf)
        self.is_whole = np.asarray(np.isfinite(self.logs).all(axis=1))
        self.weights = weights * self.is_whole
        self.sides = cohort.sides.astype(float)
        if not all(self.weights[self.sides == side].any() for side in (0, 1)):
            raise InputError(
                "One of the states has no epoch with every feature defined. Choose other "
                f"{option('features')}."
            )
        crowding = np.clip(len(self.terms.columns) / len(cohort.people), 1, _MOST_CROWDING)
        self.centred = self.less_levels(self.logs)
        must_guess = cohort.normalised and not labs_in(cohort)
        self.ridge = settings.ridge * (
            _RIDGE * crowding + (self._variance_between_labs() if must_guess else 0)
        )

    def _variance_between_labs(self) -> Array:
        """Return the variance of each term's step between labs, as a share of the term's own variance."""
        weights = self.weights / self.weights.sum()
        logs = np.where(self.is_whole[:, None], self.centred, 0)
        variances = weights @ (logs - weights @ logs) ** 2
        first, second = (weights * (self.sides == side) * ~is_held(self.cohort) for side in (0, 1))
        steps = second @ logs / (second.sum() or 1) - first @ logs / (first.sum() or 1)
        return _STEP_VARIANCE * steps**2 / variances.clip(1e-12)

    def less_levels(self, logs: Array, pilot: Array | None = None) -> Array:
        """If recordings have their own levels, subtract from each column its mean in the recording.

        With a `pilot` index, the mean is of the epochs that set its level. That is then the level of any
        product which is much like it.
        """
        if not self.cohort.normalised:
            return logs
        centred = logs.copy()
        for rows in timeline_of(self.cohort).groups("recording"):
            used = rows[self.is_whole[rows]]
            if pilot is not None:
                cut = int(len(used) * LEVEL.amount / 100)
                ranked = used[np.argsort(pilot[used])]
                near = np.arange(cut // 2, min(len(used), cut + cut // 2 + 1))
                used = ranked[np.r_[near, -1 - near]]
            centred[rows] -= logs[used].sum(axis=0) / max(len(used), 1)
        return centred

    def sparse_fit(self, span: float, is_rough: bool = False) -> SparseFit:
        """Prepare a fit to the smoothed logs. Unless `is_rough`, a first fit refines their levels."""
        logs = np.where(self.is_whole[:, None], self.logs, np.nan)
        if span > 1:
            logs = exponential_mean(logs, ~self.cohort.epochs["follows"].to_numpy(), span)
        fit = partial(
            SparseFit, targets=2 * self.sides - 1, weights=self.weights, ridge=self.ridge, bent=True
        )
        rough = fit(self.less_levels(logs))
        if is_rough or not self.cohort.normalised:
            return rough
        return fit(self.less_levels(logs, logs @ rough.powers_of_all()))


class ThresholdScorer(FittedScorer):
    """Scores formulas by how well one threshold tells the states of the weighted epochs apart."""

    def __init__(self, cohort: Cohort, settings: SearchSettings, weights: Array) -> None:
        self._rows = rows = _Rows(cohort, settings, weights, calibrate=True)
        self._span = settings.span if settings.smoother == "smooth" else 1
        data = lay_out(cohort, rows.logs, rows.centred, rows.sides, rows.weights, rows.ridge, settings)
        super().__init__(rows.terms, settings, data)

    def _data_for(self, formula: str) -> ThresholdData:
        """Return the kernel's data, with the percentiles of the formula's own level."""
        data, level = self._data, level_in(chain_in(formula))
        if level is None or level == LEVEL:
            return data
        lengths = np.array([(data.padding[first:end] == 0).sum(axis=0) for first, end in data.tiers])
        return data._replace(cuts=_cuts(lengths, level.amount))

    def sparse_fit(self) -> SparseFit:
        """Prepare a fit of the kernel's S-curve, with powers that need not be whole numbers."""
        return self._rows.sparse_fit(self._span)


def best_span(cohort: Cohort, settings: SearchSettings, weights: Array) -> float:
    """Return the shortest smoothing span that serves a linear model of all terms well; 1 is none."""
    rows = _Rows(cohort, settings, weights, calibrate=False)
    return shortest_good_span(partial(rows.sparse_fit, is_rough=True), steps_of(cohort).max())
