"""Controls for drift with time: sham transitions, step or trend, a smooth curve, and swapped targets."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.cohort.cohort import Cohort, steps_of
from indexsearch.cohort.weights import mean_by_person
from indexsearch.designs.checks import Check
from indexsearch.designs.protocol import TIME_ALONE, Values
from indexsearch.evaluation.evidence import Evidence
from indexsearch.evaluation.schema import COLUMNS
from indexsearch.metrics.ranks import centred_ranks, person_auc, person_correlations, rated_rows, stretched
from indexsearch.metrics.statistics import SIGNIFICANCE
from indexsearch.model.classifiers import NO_CLASSIFIER
from indexsearch.notes import Note

_SHORTEST_SHAM = 2


def _with_lead_in(cohort: Cohort) -> Cohort:
    """Return the cohort with the epochs that come before each fragment added."""
    if cohort.lead_in is None:
        return cohort
    earlier = cohort.lead_in.where(cohort.lead_in.epochs["fragment"].isin(cohort.fragments.index))
    return Cohort(
        pd.concat([earlier.epochs, cohort.epochs], ignore_index=True),
        pd.concat([earlier.features[cohort.features.columns], cohort.features], ignore_index=True),
    )


def _cohort_of_fragments(source: Cohort, fragments: list[tuple[np.ndarray, np.ndarray, bool]]) -> Cohort:
    """Build a cohort from fragments, each given as (first state's rows, second state's rows, is paired)."""
    rows, states, follows, numbers = [], [], [], []
    for number, (first, second, is_paired) in enumerate(fragments):
        rows.append(np.r_[first, second])
        states.append(np.repeat([0, 1], len(first)))
        starts = [0, len(first)] if is_paired else [0]
        follows.append(~np.isin(np.arange(2 * len(first)), starts))
        numbers.append(np.full(2 * len(first), number))
    taken = np.concatenate(rows)
    changed = {"side": states, "follows": follows, "fragment": numbers}
    epochs = source.epochs.iloc[taken].assign(
        **{name: np.concatenate(each) for name, each in changed.items()}
    )
    return Cohort(epochs.reset_index(drop=True), source.features.iloc[taken].reset_index(drop=True))


def matched_fragments(cohort: Cohort) -> tuple[Cohort, Cohort] | None:
    """Return real and sham fragments whose two halves have the same length and lie equally far apart.

    A steady drift then scores the same on both. Where little of the first state is at hand, both are short.
    """
    source = _with_lead_in(cohort)
    times = source.epochs["time"].to_numpy()
    steps = steps_of(source)
    real, sham = [], []
    for (first, second), is_paired in zip(source.fragment_rows, source.fragments["paired"], strict=True):
        between = (
            0 if is_paired else max(0, round((times[second[0]] - times[first[-1]]) / steps[first[0]]) - 1)
        )
        length = min((len(first) - between) // 2, len(second))
        if length >= _SHORTEST_SHAM:
            real.append((first[-length:], second[:length], is_paired))
            sham.append((first[-2 * length - between : -length - between], first[-length:], is_paired))
    return (_cohort_of_fragments(source, real), _cohort_of_fragments(source, sham)) if real else None


def sham(evidence: Evidence) -> dict[str, pd.DataFrame]:
    """Score each fold's indices on the real and the sham fragments of the people whom it left out."""
    matched = matched_fragments(evidence.held) if evidence.cv.settings.sham else None
    if matched is None:
        return {}
    real, moved = (
        {name: person_auc(values, each) for name, values in evidence.held_out_values(each)}
        for each in matched
    )
    return {
        "controls": pd.DataFrame(
            [evidence.beside_control("sham", name, real[name], moved[name]) for name in real]
        )
    }


PARTS = ["step", "trend"]


def _step_and_trend(logs: Values, offsets: Values, states: Values) -> tuple[float, float, float]:
    """Fit one fragment; return its step, the rise of its trend from end to end, and the residual variance."""
    known = ~np.isnan(logs)
    logs, offsets, states = logs[known], offsets[known], states[known]
    if min(states.sum(), (1 - states).sum()) < 2:
        return np.nan, np.nan, np.nan
    rows = np.column_stack([states, offsets / np.ptp(offsets), np.ones(len(logs))])
    fitted = np.linalg.lstsq(rows, logs, rcond=None)[0]
    return fitted[0], fitted[1], ((logs - rows @ fitted) ** 2).sum() / (len(logs) - 3)


def person_shapes(logs: Values, cohort: Cohort) -> pd.DataFrame:
    """Return each person's ``step`` and ``trend``, in SDs of their index around the fitted curve."""
    offsets = cohort.epochs["offset"].to_numpy()
    states = cohort.sides.astype(float)
    fragments = (np.r_[before, after] for before, after in cohort.fragment_rows)
    parts = pd.DataFrame(
        [_step_and_trend(logs[rows], offsets[rows], states[rows]) for rows in fragments],
        columns=[*PARTS, "left"],
    )
    people = parts.groupby(cohort.fragments["subject"].to_numpy()).mean().rename_axis("subject")
    return people[PARTS].div(np.sqrt(people["left"].where(people["left"] > 1e-20)), axis=0)


def trend(evidence: Evidence) -> dict[str, pd.DataFrame]:
    """Test, over people, for a step beyond the trend and for a trend beyond the step.

    A smoother would spread a true step over time, so it is removed. Fragments that are paired from two
    recordings are left out, because they have no common clock.
    """
    fragments = evidence.held.fragments
    if fragments["paired"].all():
        return {}
    unbroken = evidence.held.where(
        evidence.held.epochs["fragment"].isin(fragments.index[~fragments["paired"]])
    )
    shapes, tests = [], []
    for method, logs in evidence.held_out_values(unbroken, smoothed=False):
        people = person_shapes(logs, unbroken)
        shapes.append(people.reset_index().assign(method=method))
        for part in PARTS:
            sample = evidence.scores.like(method, people[part])
            p_value = sample.p_value(one_sided=True)
            tests.append([method, part, sample.mean, *sample.interval(), p_value, sample.people])
    if not shapes:
        return {}
    return {"shapes": pd.concat(shapes), "shape_tests": pd.DataFrame(tests, columns=COLUMNS["shape_tests"])}


_DEGREE = 3
_LEAST_EPOCHS = 8
_MOST_DONORS = 30
_FEW_CHANGES = 5
# An outcome is not worth testing if a curve in time leaves less than this share of its variance.
_LEAST_RESIDUAL_SHARE = 0.01
TIME_CHECK = "Time alone"


def _residuals(columns: Values, values: Values) -> Values:
    return values - columns @ np.linalg.lstsq(columns, values, rcond=None)[0]


def _time_basis(times: Values) -> Values:
    """Return the polynomial basis of a smooth curve in time; a short series gets a lower degree."""
    degree = np.clip(len(times) // 4, 1, _DEGREE)
    return np.vander((times - times.mean()) / (np.ptp(times) or 1), degree + 1, increasing=True)


def _correlation(first: Values, second: Values) -> float:
    lengths = np.linalg.norm(first) * np.linalg.norm(second)
    return float(first @ second / lengths) if lengths > 1e-9 else 0.0


def _beyond_and_drift(logs: Values, times: Values, outcomes: Values) -> tuple[float, float]:
    """Correlate an index with the outcome, given time; and with the outcome's course, given the outcome."""
    course = _time_basis(times)
    ranks = centred_ranks(outcomes)
    left = _residuals(course, ranks)
    given = np.column_stack([course[:, 0], ranks])
    if left @ left < _LEAST_RESIDUAL_SHARE:
        return 0.0, _correlation(logs - logs.mean(), ranks - left)
    drift = _correlation(_residuals(given, logs), _residuals(given, ranks - left)) * np.linalg.norm(
        ranks - left
    )
    return _correlation(_residuals(course, logs), left), float(drift)


def _timed_rows(cohort: Cohort, outcomes: Values, logs: Values) -> Iterator[tuple[str, NDArray[np.int64]]]:
    """Yield the person and usable rows of each recording that is long enough and whose outcome varies."""
    is_known = ~np.isnan(outcomes + logs + cohort.epochs["time"].to_numpy())
    for (person, _), rows in cohort.epochs.groupby(["subject", "recording"]).indices.items():
        rows = rows[is_known[rows]]
        if len(rows) >= _LEAST_EPOCHS and np.ptp(outcomes[rows]):
            yield person, rows


def _beyond_common_course(
    logs: Values, times: Values, outcomes: Values, recordings: list[tuple[str, NDArray[np.int64]]]
) -> pd.Series:
    """Correlate each person's index and outcome, given also what others' outcome is at the same time.

    No curve takes out every slow course, and what it leaves is alike in all who share a schedule. So it would
    pass a test over people. An outcome that changes often cannot be imitated by a slow course.
    """
    courses = [
        (person, times[rows] - times[rows].min(), centred_ranks(outcomes[rows]))
        for person, rows in recordings
    ]
    correlations = []
    for (person, elapsed, ranks), (_, rows) in zip(courses, recordings, strict=True):
        given = _time_basis(elapsed)
        if np.count_nonzero(np.diff(ranks[np.argsort(elapsed)] > 0)) <= _FEW_CHANGES:
            others = [course for course in courses if course[0] != person]
            donors = (
                others[place] for place in stretched(np.arange(len(others)), min(len(others), _MOST_DONORS))
            )
            common = [np.interp(elapsed, np.sort(when), what[np.argsort(when)]) for _, when, what in donors]
            given = np.column_stack([given, np.mean(common, axis=0)])
        left = _residuals(given, ranks)
        correlations.append(
            _correlation(_residuals(given, logs[rows]), left) if left @ left >= _LEAST_RESIDUAL_SHARE else 0.0
        )
    return pd.Series(correlations).groupby([person for person, _ in recordings]).mean()


def drift_check(evidence: Evidence) -> Check:
    """Test, over people, whether the first index follows the outcome beyond a smooth curve in time."""
    held = evidence.held
    name = evidence.cv.propose.names[0]
    _, logs = next(evidence.held_out_values(held, smoothed=False))
    times = held.epochs["time"].to_numpy()
    outcomes = evidence.cv.design.rows.outcomes(held)
    metric = evidence.cv.design.metric
    recordings = list(_timed_rows(held, outcomes, logs))
    correlations = [
        (person, *_beyond_and_drift(logs[own], times[own], outcomes[own])) for person, own in recordings
    ]
    people = pd.DataFrame(correlations, columns=["subject", "beyond", "drift"]).groupby("subject").mean()
    if len(people) < 2:
        return Check(TIME_CHECK, "not possible", Note("no_timed_outcome"))
    beyond, drift = (evidence.scores.like(name, people[part]) for part in people)
    low, high = beyond.interval()
    baseline = (TIME_ALONE, NO_CLASSIFIER)
    alone = (
        Note("score_of_time", metric=metric.name, score=evidence.scores.of(baseline).mean)
        if baseline in evidence.scores.rows
        else ""
    )
    detail = Note("beyond_time", correlation=beyond.mean, low=low, high=high, time_alone=alone)
    if beyond.p_value(one_sided=True) <= SIGNIFICANCE:
        own_timing = evidence.scores.like(name, _beyond_common_course(logs, times, outcomes, recordings))
        if not own_timing.p_value(one_sided=True) <= SIGNIFICANCE:
            return Check(TIME_CHECK, "not possible", Note("same_time_for_everybody", scores=detail))
        return Check(TIME_CHECK, "passed", Note("adds_to_time", scores=detail))
    if drift.interval()[0] > 0:
        return Check(TIME_CHECK, "failed", Note("only_drifts", scores=detail))
    return Check(TIME_CHECK, "not possible", Note("neither_drifts_nor_adds", scores=detail))


def _swapped_ranks(cohort: Cohort) -> list[Values]:
    """Return control targets: each recording's own slow curve, plus the mean of other people's fluctuations.

    Recordings that drift more, as longer ones do, would otherwise follow their own target best.
    """
    targets, times = (cohort.epochs[name].to_numpy() for name in ("target", "time"))
    people = cohort.fragments["subject"].to_numpy()
    rated = rated_rows(cohort)
    ranks = [np.nan_to_num(centred_ranks(targets[rows])) for rows in rated]
    courses = [_time_basis(np.nan_to_num(times[rows])) for rows in rated]
    swings = list(map(_residuals, courses, ranks))
    swapped = []
    for own, swing, course, person in zip(ranks, swings, courses, people, strict=True):
        others = np.flatnonzero(people != person)
        donors = [
            stretched(swings[donor], len(own)) for donor in stretched(others, min(len(others), _MOST_DONORS))
        ]
        mean = np.mean([each / (np.linalg.norm(each) or 1) for each in donors], axis=0)
        swapped.append(own - swing + _residuals(course, mean) * np.linalg.norm(swing))
    return swapped


def _mean_correlation(values: Values, others: Values) -> float:
    known = ~np.isnan(values)
    # The ranks of the others have a length of one over all the rows, and a little less over the known ones.
    return (
        float(centred_ranks(values[known]) @ others[known] / np.sqrt(known.mean()))
        if known.sum() > 2
        else np.nan
    )


def swap(evidence: Evidence) -> dict[str, pd.DataFrame]:
    """Test whether each index follows a person's own target more closely than other people's."""
    held = evidence.held
    if not evidence.cv.settings.sham or len(held.people) < 2 or held.epochs["time"].isna().all():
        return {}
    if held.epochs.groupby("fragment")["target"].nunique().max() < 2:
        return {}
    pairs = list(zip(rated_rows(held), _swapped_ranks(held), strict=True))
    rows = []
    for method, values in evidence.held_out_values(held):
        swapped = mean_by_person([_mean_correlation(values[own], others) for own, others in pairs], held)
        rows.append(evidence.beside_control("swap", method, person_correlations(values, held), swapped))
    return {"controls": pd.DataFrame(rows)}
