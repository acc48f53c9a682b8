"""An index against drift with time, where states or targets come in any order."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.cohort.cohort import Cohort
from indexsearch.cohort.weights import mean_by_person
from indexsearch.designs.checks import Check
from indexsearch.designs.protocol import TIME_ALONE, Values
from indexsearch.evaluation.controls.evidence import Evidence
from indexsearch.evaluation.results.schema import NO_CLASSIFIER
from indexsearch.evaluation.statistics.samples import SIGNIFICANCE
from indexsearch.measures.correlation import centred_ranks, person_correlations, rated_rows, stretched

_DEGREE, _LEAST_EPOCHS, _MOST_DONORS = 3, 8, 30
# Time leaves nothing of an outcome that is worth testing if it leaves less than this share of its variance.
_LEAST_LEFT = 0.01
TIME_CHECK = "Time alone"


def _left_by(columns: Values, values: Values) -> Values:
    return values - columns @ np.linalg.lstsq(columns, values, rcond=None)[0]


def _course_of(times: Values) -> Values:
    """Give the columns of a smooth curve in time; a short series gets a simpler one."""
    degree = np.clip(len(times) // 4, 1, _DEGREE)
    return np.vander((times - times.mean()) / (np.ptp(times) or 1), degree + 1, increasing=True)


def _correlation(first: Values, second: Values) -> float:
    lengths = np.linalg.norm(first) * np.linalg.norm(second)
    return float(first @ second / lengths) if lengths > 1e-9 else 0.0


def _beyond_and_drift(logs: Values, times: Values, outcomes: Values) -> tuple[float, float]:
    """Correlate an index with the outcome, given time; and with the outcome's course, given the outcome."""
    course, ranks = _course_of(times), centred_ranks(outcomes)
    left, given = _left_by(course, ranks), np.column_stack([course[:, 0], ranks])
    if left @ left < _LEAST_LEFT:
        return 0.0, _correlation(logs - logs.mean(), ranks - left)
    drift = _correlation(_left_by(given, logs), _left_by(given, ranks - left)) * np.linalg.norm(ranks - left)
    return _correlation(_left_by(course, logs), left), float(drift)


def _timed_rows(cohort: Cohort, outcomes: Values, logs: Values) -> Iterator[tuple[str, NDArray[np.int64]]]:
    is_known = ~np.isnan(outcomes + logs + cohort.epochs["time"].to_numpy())
    for (person, _), rows in cohort.epochs.groupby(["subject", "recording"]).indices.items():
        if len(rows := rows[is_known[rows]]) >= _LEAST_EPOCHS and np.ptp(outcomes[rows]):
            yield person, rows


def drift_check(evidence: Evidence) -> Check:
    """Test, over people, whether the first index follows the outcome beyond a smooth curve in time."""
    held, name, seed = evidence.held, evidence.contest.propose.names[0], evidence.contest.seed
    logs, times = next(evidence.held_out_values(held, smoothed=False))[1], held.epochs["time"].to_numpy()
    outcomes, figure = evidence.contest.design.rows.outcomes(held), evidence.contest.design.figure
    each = [
        (person, *_beyond_and_drift(logs[own], times[own], outcomes[own]))
        for person, own in _timed_rows(held, outcomes, logs)
    ]
    people = pd.DataFrame(each, columns=["subject", "beyond", "drift"]).groupby("subject").mean()
    if len(people) < 2:
        return Check(
            TIME_CHECK, "not possible", "That needs times, and an outcome that changes within recordings."
        )
    beyond, drift = (evidence.scores.like(name, people[part]) for part in people)
    low, high = beyond.interval()
    detail = (
        f"with the course of time taken out, it follows the outcome at r = {beyond.mean:+.2f} ({low:+.2f} "
        f"to {high:+.2f})."
    )
    rival = (TIME_ALONE, NO_CLASSIFIER)
    if rival in evidence.scores.rows:
        detail += f" The {figure.name} of time alone is {evidence.scores.of(rival).mean:.3f}."
    if beyond.p_value(0, seed, one_sided=True) <= SIGNIFICANCE:
        return Check(TIME_CHECK, "passed", f"The index adds to time alone: {detail}")
    if drift.p_value(0, seed, one_sided=True) <= SIGNIFICANCE:
        return Check(
            TIME_CHECK, "failed", f"The index drifts, and is not shown to add to time alone: {detail}"
        )
    return Check(
        TIME_CHECK, "not possible", f"The index is not shown to drift, nor to add to time alone: {detail}"
    )


def _swapped_ranks(cohort: Cohort) -> list[Values]:
    """Give each recording its own target's course in time, plus the mean of other people's swings.

    Recordings that drift more, as longer ones do, would otherwise follow their own target best.
    """
    targets, times = (cohort.epochs[name].to_numpy() for name in ("target", "time"))
    people, rated = cohort.fragments["subject"].to_numpy(), rated_rows(cohort)
    ranks = [np.nan_to_num(centred_ranks(targets[rows])) for rows in rated]
    courses = [_course_of(np.nan_to_num(times[rows])) for rows in rated]
    swings, swapped = list(map(_left_by, courses, ranks)), []
    for own, swing, course, person in zip(ranks, swings, courses, people, strict=True):
        others = np.flatnonzero(people != person)
        donors = [
            stretched(swings[donor], len(own)) for donor in stretched(others, min(len(others), _MOST_DONORS))
        ]
        mean = np.mean([each / (np.linalg.norm(each) or 1) for each in donors], axis=0)
        swapped.append(own - swing + _left_by(course, mean) * np.linalg.norm(swing))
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
    if not evidence.contest.settings.sham or len(held.people) < 2 or held.epochs["time"].isna().all():
        return {}
    if held.epochs.groupby("fragment")["target"].nunique().max() < 2:
        return {}
    pairs, rows = list(zip(rated_rows(held), _swapped_ranks(held), strict=True)), []
    for method, values in evidence.held_out_values(held):
        swapped = mean_by_person([_mean_correlation(values[own], others) for own, others in pairs], held)
        rows.append(evidence.beside_control("swap", method, person_correlations(values, held), swapped))
    return {"controls": pd.DataFrame(rows)}
