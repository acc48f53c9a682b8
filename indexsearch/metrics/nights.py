"""The metrics of whole recordings, computed from held-out decision values."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.cohort.cohort import Cohort, once_a_cohort, steps_of
from indexsearch.cohort.labs import evened, lab_of
from indexsearch.cohort.stretches import STRADDLE
from indexsearch.cohort.weights import is_held, person_numbers
from indexsearch.formula.steps import epochs_lasting, skipping
from indexsearch.io.labels.states import STAGES
from indexsearch.io.recording import UNSCORED
from indexsearch.metrics.alarms import AlarmRates, Flags, Scores, run_lengths
from indexsearch.metrics.by_person import PersonMetrics
from indexsearch.metrics.confusion import class_rates
from indexsearch.notes import Note

DEEPER_SLEEP = ("N2", "N3")
ONSET_SECONDS = 90.0
FLAGGED = "flagged_"
_CURVE_POINTS = 60
_LONGEST_DELAY = 600.0


@once_a_cohort
def compared(cohort: Cohort) -> tuple[Flags, Cohort]:
    """Return a mask of the rows in the two compared states, and their cohort with one fragment a person."""
    rows = (cohort.sides >= 0) & ~is_held(cohort)
    epochs = cohort.epochs.assign(fragment=person_numbers(cohort))[rows].reset_index(drop=True)
    return rows, replace(cohort, epochs=epochs, features=epochs[[]])


@once_a_cohort
def state_numbers(cohort: Cohort) -> tuple[NDArray[np.int64], list[str]]:
    """Return each row's position in the list of scored states (or -1), and that list, sleep stages first."""
    present = [state for state in cohort.epochs["state"].unique() if STRADDLE not in state]
    others = sorted(set(present) - {*STAGES, "", UNSCORED})
    states = [*(stage for stage in STAGES if stage in present), *others]
    return pd.Index(states).get_indexer(cohort.epochs["state"]), states


def flagged_shares(decision_values: Scores, cohort: Cohort) -> pd.DataFrame:
    """Return, for each person and state, the share of epochs that are above the threshold."""
    numbers, states = state_numbers(cohort)
    rows = (numbers >= 0) & ~np.isnan(decision_values)
    cells = (person_numbers(cohort) * len(states) + numbers)[rows]
    size = len(cohort.people) * len(states)
    counts = np.bincount(cells, minlength=size)
    shares = np.bincount(cells, decision_values[rows] > 0, size) / np.where(counts > 0, counts, np.nan)
    return pd.DataFrame(shares.reshape(-1, len(states)), cohort.people, states)


def missed_sleep(shares: Mapping[str, float], states: tuple[str, str]) -> list[Note]:
    """Return a warning if most of N2 or N3 is taken for wake. `shares` holds the share flagged by state."""
    is_of_sleep = states[0] == "W" and set(states[1].split("+")) <= set(STAGES)
    missed = [f"{shares[name]:.0%} of {name}" for name in DEEPER_SLEEP if shares.get(name, 1) < 0.5]
    return [Note("missed_sleep", shares=" and ".join(missed))] if is_of_sleep and missed else []


def balanced_accuracies(decision_values: Scores, cohort: Cohort) -> pd.Series:
    """Return the balanced accuracy of each person who has both states."""
    rows = compared(cohort)[0] & ~np.isnan(decision_values)
    cells = (4 * person_numbers(cohort) + 2 * cohort.sides + (decision_values > 0))[rows]
    metrics = class_rates(np.bincount(cells, minlength=4 * len(cohort.people)).reshape(-1, 2, 2))
    return pd.Series(metrics["sensitivity"].mean(axis=1), cohort.people)


@once_a_cohort
def _is_past_onset(cohort: Cohort) -> Flags:
    """Mark the rows of the second state and, if the first state is wake, of every stage of sleep."""
    states = cohort.epochs["state"]
    past = set(states[cohort.sides == 1])
    if "W" in cohort.states[0].split("+") and past <= set(STAGES):
        past |= set(STAGES) - set(cohort.states[0].split("+"))
    return states.isin([each for each in states.unique() if past.issuperset(each.split(STRADDLE))]).to_numpy()


def onsets(decision_values: Scores, cohort: Cohort) -> pd.DataFrame:
    """Return when each recording's first 90 s of the second state begin, as scored and as detected.

    The error is in minutes, and infinite if nothing is flagged for that long. A recording counts if it has
    such an onset and some of the first state.
    """
    epochs = cohort.epochs
    needed = epochs_lasting(ONSET_SECONDS, steps_of(cohort))
    keys = ["subject", "recording"]
    restarts = ~epochs["follows"].to_numpy()

    def first_start(flags: Flags, rows: Flags, starts: Flags) -> pd.Series:
        ends = np.flatnonzero(run_lengths(flags[rows], starts) == needed[rows])
        return epochs.iloc[np.flatnonzero(rows)[ends - needed[rows][ends] + 1]].groupby(keys)["time"].first()

    table = first_start(_is_past_onset(cohort), np.ones(len(epochs), bool), restarts).to_frame("scored_onset")
    is_known = ~np.isnan(decision_values)
    table["detected_onset"] = first_start(decision_values > 0, is_known, skipping(is_known, restarts))
    errors = ((table["detected_onset"] - table["scored_onset"]).abs() / 60).fillna(np.inf)
    has_first = table.index.isin(
        epochs[(cohort.sides == 0) & ~np.isnan(decision_values)].groupby(keys).size().index
    )
    return table.assign(onset_error=errors)[has_first].reset_index()


class Delays:
    """The delay of the alarm after each scored change to the second state that lasts at least 90 s."""

    def __init__(self, cohort: Cohort) -> None:
        is_past = _is_past_onset(cohort)
        follows = cohort.epochs["follows"].to_numpy()
        steps = steps_of(cohort)
        lengths = run_lengths(is_past, ~follows)
        starts = np.flatnonzero((lengths == 1) & follows & (np.roll(cohort.sides, 1) == 0))
        reach = np.arange(np.max(epochs_lasting(_LONGEST_DELAY, steps[starts]), initial=1))
        rows = (starts[:, None] + reach).clip(max=len(lengths) - 1)
        within = (lengths[rows] == reach + 1) & (reach < epochs_lasting(_LONGEST_DELAY, steps[starts, None]))
        lasts = within.sum(axis=1) >= epochs_lasting(ONSET_SECONDS, steps[starts])
        self._rows, self._within, self._steps = rows[lasts], within[lasts], steps[starts[lasts]]
        self._people = person_numbers(cohort)[starts[lasts]]
        self._count = len(cohort.people)

    def of(self, levels: Scores, thresholds: Scores) -> Scores:
        """Return the median delay in seconds by threshold and person; infinite if most changes are missed."""
        highest = np.fmax.accumulate(np.where(self._within, levels[self._rows], np.nan), axis=1)
        is_on = highest[:, None] > thresholds[:, None]
        seconds = np.where(is_on.any(axis=2), (is_on.argmax(axis=2) + 1) * self._steps[:, None], np.inf)
        medians = np.full((len(thresholds), self._count), np.nan)
        for person in np.unique(self._people):
            medians[:, person] = np.median(seconds[self._people == person], axis=0)
        return medians


def median_delay(delays: pd.Series) -> float:
    """Return the median of people's delays, some of which may be infinite."""
    return float(np.median(delays.dropna())) if delays.count() else np.nan


class NightMetrics:
    """Computes metrics from decision values on the whole recordings of held-out people."""

    def __init__(self, held: Cohort, fold_of: NDArray[np.int64], alarm_seconds: float) -> None:
        self._held, self._alarm_seconds = held, alarm_seconds
        self._rows, two_states = compared(held)
        self._delays = Delays(held)
        self._two_states = PersonMetrics(two_states, fold_of[self._rows])

    def tables(self, decision_values: Scores) -> dict[str, pd.DataFrame]:
        """Return the rows of ``subjects``, ``roc``, ``summary``, ``onsets`` and the two tables of alarms."""
        rates = AlarmRates(decision_values, self._held, self._alarm_seconds)
        onset_table = onsets(decision_values, self._held)
        by_person = flagged_shares(decision_values, self._held).add_prefix(FLAGGED)
        by_person["onset_error"] = onset_table.groupby("subject")["onset_error"].median()
        thresholds = np.union1d(rates.thresholds(_CURVE_POINTS), 0)
        labs = lab_of(self._held)
        by_threshold = {
            "sensitivity": np.array([rates.sensitivities(threshold) for threshold in thresholds]),
            "false_alarms_per_hour": np.array([rates.false_alarms(threshold) for threshold in thresholds]),
            "delay": self._delays.of(rates.levels, thresholds),
        }
        curve = {
            name: [evened(pd.Series(row), labs).mean() for row in by_threshold[name]]
            for name in ("sensitivity", "false_alarms_per_hour")
        }
        curve["delay"] = [median_delay(pd.Series(row)) for row in by_threshold["delay"]]
        used = int(np.searchsorted(thresholds, 0))
        for name, column in zip(
            by_threshold, ("alarm_sensitivity", "false_alarms_per_hour", "delay"), strict=True
        ):
            by_person[column] = by_threshold[name][used]
        places = pd.MultiIndex.from_product([thresholds, self._held.people], names=["margin", "subject"])
        return {
            "subjects": self._two_states.subjects(decision_values[self._rows]).join(by_person, on="subject"),
            "roc": self._two_states.roc(decision_values[self._rows]),
            "summary": pd.DataFrame(
                {"onset_error": [onset_table["onset_error"].median()], "delay": curve["delay"][used]}
            ),
            "onsets": onset_table,
            "alarms": pd.DataFrame({"margin": thresholds, **curve}),
            "person_alarms": pd.DataFrame(
                {name: rows.ravel() for name, rows in by_threshold.items()}, places
            ).reset_index(),
        }
