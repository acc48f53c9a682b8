"""Each person's metrics, computed from held-out decision values."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.cohort.cohort import Cohort, steps_of
from indexsearch.cohort.labs import lab_of
from indexsearch.metrics.confusion import COUNTS, class_rates, overall_metrics
from indexsearch.metrics.ranks import person_auc
from indexsearch.metrics.timing import TIMING, Matrix, transition_timing
from indexsearch.settings.evaluation import EvaluationSettings

ROC_GRID = np.linspace(0, 1, 51)


def roc_curve(decision_values: Matrix, states: NDArray[np.int64]) -> Matrix:
    """Return the true positive rate at each false positive rate of `ROC_GRID`."""
    known = ~np.isnan(decision_values)
    _, level = np.unique(-decision_values[known], return_inverse=True)
    false, true = (np.bincount(level + 1, states[known] == state, 1).cumsum() for state in (0, 1))
    if not false[-1] or not true[-1]:
        return np.full(len(ROC_GRID), np.nan)
    return np.interp(ROC_GRID, false / false[-1], true / true[-1])


class PersonMetrics:
    """Computes metrics from decision values on the held-out rows of a cohort.

    Decision values are compared only within one fragment and one fold, so never between two fitted models.
    """

    def __init__(self, held: Cohort, fold_of: NDArray[np.int64]) -> None:
        pieces = held.epochs["fragment"].to_numpy() * (fold_of.max() + 1) + fold_of
        self._cohort = replace(held, epochs=held.epochs.assign(fragment=pieces))
        rows = self._cohort.epochs.groupby("fragment").indices
        self._pieces = [rows[number] for number in self._cohort.fragments.index]
        self._states = held.sides
        self._person, self._people = pd.factorize(held.epochs["subject"], sort=True)
        labs = pd.factorize(lab_of(held))[0]
        owners = self._person[[rows[0] for rows in self._pieces]]
        self._groupings = owners, labs, np.zeros(labs.max() + 1, int)
        folds = pd.Series(fold_of).groupby(self._person)
        self._fold = folds.first().where(folds.nunique() == 1).to_numpy()

    def _mean_of_people(self, by_piece: Matrix) -> Matrix:
        """Average each column within each person, then within each lab, and then over labs."""
        for groups in self._groupings:
            sums, counts = np.zeros((2, groups.max() + 1, by_piece.shape[1]))
            np.add.at(sums, groups, np.nan_to_num(by_piece))
            np.add.at(counts, groups, ~np.isnan(by_piece))
            by_piece = sums / np.where(counts > 0, counts, np.nan)
        return by_piece[0]

    def aucs(self, decision_values: Matrix) -> pd.Series:
        """Return each person's AUC."""
        return person_auc(decision_values, self._cohort).reindex(self._people)

    def subjects(self, decision_values: Matrix) -> pd.DataFrame:
        """Return each person's AUC, confusion counts and the metrics that follow from those counts."""
        cells = (self._person * 4 + self._states * 2 + (decision_values > 0))[~np.isnan(decision_values)]
        confusion = np.bincount(cells, minlength=4 * len(self._people)).reshape(-1, 2, 2)
        metrics = {name: value[:, 1] for name, value in class_rates(confusion).items()}
        metrics["balanced_accuracy"] = (metrics["sensitivity"] + metrics["specificity"]) / 2
        lacks_a_class = np.isnan(metrics["balanced_accuracy"])
        metrics = {
            name: np.where(lacks_a_class, np.nan, value)
            for name, value in (metrics | overall_metrics(confusion)).items()
        }
        facts = {"subject": self._people, "auc": self.aucs(decision_values).to_numpy(), "fold": self._fold}
        return pd.DataFrame(metrics | facts | dict(zip(COUNTS, confusion.reshape(-1, 4).T, strict=True)))

    def roc(self, decision_values: Matrix) -> pd.DataFrame:
        """Average the fragments' ROC curves at fixed false positive rates."""
        curves = np.array([roc_curve(decision_values[rows], self._states[rows]) for rows in self._pieces])
        rates = self._mean_of_people(curves)
        return pd.DataFrame({"false_positive_rate": ROC_GRID, "true_positive_rate": rates})

    def timing(
        self, decision_values: Matrix, epoch: float, step: float, settings: EvaluationSettings
    ) -> pd.DataFrame:
        """Average the timing of the transitions. Nothing is timed across the join of two recordings."""
        offsets = self._cohort.epochs["offset"].to_numpy()
        steps = np.nan_to_num(steps_of(self._cohort), nan=step)
        rules = (settings.alarm, settings.turning_tolerance)
        timed = [
            transition_timing(decision_values[rows], offsets[rows], epoch * own / step, own, *rules)
            for rows in self._pieces
            for own in steps[rows[:1]]
        ]
        table = np.array([[each.get(name, np.nan) for name in TIMING] for each in timed])
        table[np.outer(self._cohort.fragments["paired"], np.array(TIMING) != "false_alarms_per_hour")] = (
            np.nan
        )
        return pd.DataFrame([self._mean_of_people(table)], columns=TIMING)
