"""The papers' tests between states within each person. They wrongly take epochs as independent."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from indexsearch.errors import InputError

DEPENDENT_EPOCHS = "optimistic: neighbouring epochs overlap or are correlated"


def _by_person(test: Callable[..., dict[str, float]], values: Any, labels: Any, people: Any) -> pd.DataFrame:
    numbers = np.asarray(values, dtype=float)
    codes, classes = pd.factorize(np.asarray(labels), sort=True)
    rows = []
    for person, own in pd.Series(numbers).groupby(np.asarray(people)).indices.items():
        known = own[~np.isnan(numbers[own])]
        samples = [numbers[known[codes[known] == code]] for code in range(len(classes))]
        rows.append({"subject": person, **test(*samples)})
    return pd.DataFrame(rows)


def _with_bonferroni(table: pd.DataFrame, column: str) -> pd.DataFrame:
    corrected = (table[column] * table[column].count()).clip(upper=1)
    return table.assign(**{f"{column}_bonferroni": corrected}, caveat=DEPENDENT_EPOCHS)


def _wilcoxon(*samples: Any) -> dict[str, float]:
    if len(samples) != 2:
        raise InputError(f"Wilcoxon's test compares 2 states, not {len(samples)}. Use kruskal_table.")
    pairs = min(map(len, samples))
    differences = samples[1][:pairs] - samples[0][:pairs]
    # The normal approximation is what the papers print; with too few pairs there is no p-value.
    is_enough = np.count_nonzero(differences) >= 10
    p_value = stats.wilcoxon(differences, method="approx").pvalue if is_enough else np.nan
    return {"pairs": pairs, "wilcoxon_p": p_value}


def _kruskal(*samples: Any) -> dict[str, float]:
    present = [sample for sample in samples if len(sample)]
    varies = len(present) > 1 and np.ptp(np.concatenate(present)) > 0
    statistic, p_value = stats.kruskal(*present) if varies else (np.nan, np.nan)
    return {"kruskal_h": statistic, "kruskal_p": p_value}


def wilcoxon_table(values: Any, labels: Any, people: Any) -> pd.DataFrame:
    """Compare two states within each person by Wilcoxon's signed-rank test.

    The n-th epoch of one state is paired with the n-th epoch of the other. The test takes epochs as
    independent, so its p-values are optimistic.

    Parameters
    ----------
    values, labels, people
        Each epoch's value, state and person. NaN values are left out.

    Returns
    -------
    DataFrame
        ``subject, pairs, wilcoxon_p, wilcoxon_p_bonferroni, caveat``. The correction is over people. The
        p-value is NaN if fewer than 10 pairs differ.

    Examples
    --------
    >>> tests = wilcoxon_table(np.arange(40), np.repeat(["W", "N1"], 20), ["ann"] * 40)
    >>> int(tests.loc[0, "pairs"]), bool(tests.loc[0, "wilcoxon_p"] < 0.001)
    (20, True)
    """
    return _with_bonferroni(_by_person(_wilcoxon, values, labels, people), "wilcoxon_p")


def kruskal_table(values: Any, labels: Any, people: Any) -> pd.DataFrame:
    """Compare two or more states within each person by the Kruskal-Wallis test.

    The test takes epochs as independent, so its p-values are optimistic.

    Parameters
    ----------
    values, labels, people
        Each epoch's value, state and person. NaN values are left out.

    Returns
    -------
    DataFrame
        ``subject, kruskal_h, kruskal_p, kruskal_p_bonferroni, caveat``. The correction is over people.

    Examples
    --------
    >>> tests = kruskal_table(np.arange(30), np.repeat(["W", "N1", "N2"], 10), ["ann"] * 30)
    >>> tests["kruskal_h"].round(1).tolist()
    [25.8]
    """
    return _with_bonferroni(_by_person(_kruskal, values, labels, people), "kruskal_p")
