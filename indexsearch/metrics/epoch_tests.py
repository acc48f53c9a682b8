"""The papers' tests between states within each person. They wrongly take epochs as independent."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from indexsearch.errors import InputError

DEPENDENT_EPOCHS = "optimistic: neighbouring epochs overlap or are correlated"


def _by_person(test: Callable[..., dict[str, float]], values: Any, labels: Any, people: Any) -> pd.DataFrame:
    numbers, (codes, classes) = np.asarray(values, dtype=float), pd.factorize(np.asarray(labels), sort=True)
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
    # The normal approximation is what the papers print; too few pairs for it give no figure.
    is_enough = np.count_nonzero(differences) >= 10
    p_value = stats.wilcoxon(differences, method="approx").pvalue if is_enough else np.nan
    return {"pairs": pairs, "wilcoxon_p": p_value}


def _kruskal(*samples: Any) -> dict[str, float]:
    present = [sample for sample in samples if len(sample)]
    varies = len(present) > 1 and np.ptp(np.concatenate(present)) > 0
    statistic, p_value = stats.kruskal(*present) if varies else (np.nan, np.nan)
    return {"kruskal_h": statistic, "kruskal_p": p_value}


def wilcoxon_table(values: Any, labels: Any, people: Any) -> pd.DataFrame:
    """Test each person's two states by signed ranks, pairing the n-th epoch of one with that of the other.

    Gives ``subject, pairs, wilcoxon_p, wilcoxon_p_bonferroni, caveat``. The correction is over people.
    """
    return _with_bonferroni(_by_person(_wilcoxon, values, labels, people), "wilcoxon_p")


def kruskal_table(values: Any, labels: Any, people: Any) -> pd.DataFrame:
    """Test each person's two or more states by Kruskal-Wallis.

    Gives ``subject, kruskal_h, kruskal_p, kruskal_p_bonferroni, caveat``. The correction is over people.
    """
    return _with_bonferroni(_by_person(_kruskal, values, labels, people), "kruskal_p")
