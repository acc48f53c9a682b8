"""The names and columns of an evaluation's tables, and how each is read back."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from indexsearch.formula.named import BEST_CLASSIC
from indexsearch.metrics.confusion import COUNTS
from indexsearch.support.files import unguard_cell

DISCOVERED, DETECTOR, CHANCE = "discovered", "detector", "chance"
ALL_FEATURES, ALL_FEATURES_AND_INDEX = "all_features", "all_features+index"
RESERVED = (BEST_CLASSIC, CHANCE, ALL_FEATURES, ALL_FEATURES_AND_INDEX)
WITH_LEVEL = " (normalise recording)"
"""The suffix of the baseline that shows what ``normalise="recording"`` would score."""
ADJUSTED, COVARIATES_ALONE = " (adjusted)", "covariates_alone"
WITHOUT_MUSCLE, WITHOUT_EYES = " (without muscle)", " (without frontal delta)"
OPTIMISTIC = "optimistic"
"""The caveat of a formula that was found, edited or chosen after seeing the people scored."""
WITHOUT_BOTH, WITHOUT_SLOPE = " (without muscle and eyes)", " (without slope and peak)"
RATES = ["accuracy", "precision", "sensitivity", "specificity", "f1", "mcc"]

_ROW = "method classifier"
_RATES, _COUNTS = " ".join(RATES), " ".join(COUNTS)
COLUMNS = {
    name: columns.split()
    for name, columns in {
        "summary": f"{_ROW} auc balanced_accuracy auc_low auc_high balanced_accuracy_low "
        f"balanced_accuracy_high {_RATES} training_auc people scored caveat",
        "subjects": f"{_ROW} subject auc balanced_accuracy {_RATES} {_COUNTS} fold caveat",
        "comparisons": f"{_ROW} against difference low high wins people p_value p_holm caveat",
        "roc": f"{_ROW} false_positive_rate true_positive_rate",
        "confusion": f"{_ROW} {_COUNTS}",
        "folds": f"fold {_ROW} inputs direction training_auc parameters",
        "fit_times": f"{_ROW} fit_seconds",
        "timing": f"{_ROW} slope lead_time detection_delay detected early correct delayed "
        "false_alarms_per_hour",
        "epoch_tests": "method subject pairs wilcoxon_p wilcoxon_p_bonferroni kruskal_h kruskal_p "
        "kruskal_p_bonferroni caveat",
        "controls": "control method auc control_auc low high p_value people",
        "permutations": "permutation method auc",
        "shapes": "method subject step trend",
        "shape_tests": "method part size low high p_value people",
        "onsets": f"{_ROW} subject recording scored_onset detected_onset onset_error",
        "alarms": f"{_ROW} margin sensitivity false_alarms_per_hour",
        "person_alarms": f"{_ROW} subject margin sensitivity false_alarms_per_hour delay",
        "labs": f"{_ROW} lab people",
        "checks": "check result detail",
    }.items()
}
"""The columns that each table always has. A design's own metrics follow them."""
SINCE_VERSION = {
    "shapes": 2,
    "shape_tests": 2,
    "onsets": 2,
    "alarms": 2,
    "labs": 3,
    "person_alarms": 3,
    "checks": 3,
}
_TEXT = {
    "check",
    "result",
    "detail",
    "part",
    "lab",
    "recording",
    "state",
    "method",
    "classifier",
    "subject",
    "scored",
    "caveat",
    "against",
    "inputs",
    "parameters",
    "control",
}


def empty_table(name: str) -> pd.DataFrame:
    """Return the named table with its columns and no rows."""
    return pd.DataFrame(columns=COLUMNS[name])


def in_order(name: str, table: pd.DataFrame) -> pd.DataFrame:
    """Return a table with all its usual columns first, followed by any others."""
    others = [column for column in table if column not in (*COLUMNS[name], "classifier")]
    return table.reindex(columns=[*COLUMNS[name], *others])


def read_table(path: Path) -> pd.DataFrame:
    """Read one of the tables, keeping names such as ``007`` and ``NA`` as they were written."""
    header = pd.read_csv(path, nrows=0).columns
    if missing := set(COLUMNS[path.stem]) - set(header):
        raise KeyError(f"{path.name} has no column {min(missing)}")
    if not path.read_bytes().endswith(b"\n"):
        raise ValueError(f"{path.name} ends in the middle of a row")
    return pd.read_csv(
        path,
        converters={name: unguard_cell if name in _TEXT else _number for name in header},
        na_filter=False,
    )


def _number(cell: str) -> float:
    """Read a number exactly, which the parser of pandas 2 does not."""
    return int(cell) if cell.lstrip("-").isdigit() else float(cell or "nan")


def without(names: Iterable[str]) -> str:
    """Return how the name of a method ends if it went without these features or channels."""
    return f" (without {', '.join(names)})"
