"""The result of an evaluation, and its folder on disk."""

from collections.abc import Iterable, Iterator
from dataclasses import KW_ONLY, dataclass, field, fields
from functools import partial
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from indexsearch.compatibility import public
from indexsearch.designs import design_named
from indexsearch.errors import InputError
from indexsearch.evaluation.digest import check_lines, digest, failed_threshold, key_to_cells, side_by_side
from indexsearch.evaluation.schema import COLUMNS, SINCE_VERSION, empty_table, read_table
from indexsearch.formula.display import summary_html
from indexsearch.metrics.nights import FLAGGED, missed_sleep
from indexsearch.model.classifiers import NO_CLASSIFIER
from indexsearch.notes import Note, code_of, stored_notes, to_json, values_of
from indexsearch.support.files import (
    FORMAT_VERSION,
    PathLike,
    check_format_version,
    read_json,
    write_csv,
    write_json,
)

RECORD = "evaluation.json"

Kind = Literal["procedure", "test", "formulas", "detector"]
TITLES: dict[str, str] = {
    "procedure": "The whole search, repeated in each fold (not the printed formula)",
    "test": "The printed formula, on new people",
    "formulas": "Given formulas and features, with no search",
    "detector": "A detector as it stands",
}


@public
@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """Scores of several methods on people that they were not fitted on.

    A row is a ``method`` and a ``classifier``; the classifier ``none`` is the index itself. Every metric is
    worked out for each person and then averaged over people. Intervals are 95% t intervals over people, which
    allow for what the folds fitted. The second state is the positive class. A design whose metric is not
    AUC adds columns named after its own.

    Attributes
    ----------
    kind
        ``procedure``: the search was repeated in each fold. ``test``: the printed formula was scored on new
        people. ``formulas``: given formulas and features were scored, with no search. ``detector``: a saved
        detector was scored, with nothing fitted.
    summary
        ``auc`` (within fragments; with classifier ``none`` it is the index AUC) and ``balanced_accuracy``,
        each with ``_low`` and ``_high``; ``accuracy, precision, sensitivity, specificity, f1, mcc``;
        ``training_auc`` of an index; ``people``; ``scored``, the kind; and ``caveat``, empty unless the row
        is optimistic or looks ahead.
    subjects
        The same metrics and the confusion counts for each ``subject``, with the ``fold`` that held them out.
    comparisons
        The mean paired ``difference`` in the design's metric ``against`` ``chance``, ``best_classic`` and,
        for the methods under study, every other; ``low, high``; ``wins`` out of ``people``; and the two-sided
        ``p_value``, with Holm's correction in ``p_holm``.
    roc
        The mean ``true_positive_rate`` at each ``false_positive_rate``.
    confusion
        ``true_negative, false_positive, false_negative, true_positive``: epochs, summed over people.
    folds
        What each ``fold`` fitted: ``inputs`` (the formula, or the selected columns), an index's
        ``direction`` (1 or -1) and ``training_auc``, and tuned ``parameters`` as JSON.
    fit_times
        ``fit_seconds``, the mean CPU time of one fit. It is the only table that differs between two runs.
    timing
        ``slope`` (SD a minute), ``lead_time`` and ``detection_delay`` (seconds); the shares of transitions
        ``detected``, and of turning points ``early``, ``correct`` and ``delayed``; and
        ``false_alarms_per_hour``. Fragments paired from two recordings give only the last.
    epoch_tests
        Each index's Wilcoxon and Kruskal-Wallis tests between the two states, within each ``subject``.
    controls
        For the ``control`` ``sham`` or ``permutation``: the real ``auc``, the ``control_auc`` with ``low``
        and ``high``, and a one-sided ``p_value`` for the real one being no higher.
    permutations
        The held-out index ``auc`` of each ``permutation``.
    shapes, shape_tests
        Each ``subject``'s ``step`` and ``trend``, fitted together, in SDs of their index;
        and for each ``part``, its mean ``size`` with a one-sided ``p_value``.
    onsets
        For ``detect``: each recording's ``scored_onset`` and ``detected_onset`` in seconds, and their
        ``onset_error`` in minutes.
    alarms
        For ``detect``: ``sensitivity`` and ``false_alarms_per_hour`` as the threshold moves by a ``margin``;
        and the ``delay``, the median seconds from falling asleep to the alarm.
    person_alarms
        The same for each ``subject``, for the methods under study.
    checks
        For each ``check`` of the data and of the first index: its ``result``, which is ``passed``, ``failed``
        or ``not possible``, and the ``detail``, which is a `Note`.
    labs
        With several labs: the metrics of `summary` for each ``lab``. In `summary`, labs weigh equally.
    tested_on
        For a test, the name of its input and any renaming of its channels.
    studied
        The methods under study: ``discovered``, or the given formulas and feature sets.
    formula
        For a test, the formula that was scored.
    design
        A phrase for how people were held out, such as "5 folds by person, 10 people".
    caveat
        What must be printed beside any of the scores; empty if nothing.
    notes
        A `Note` on each thing that was left out or assumed.
    states
        The names of the two states.
    simulated
        Whether the data were simulated.
    settings
        The evaluation's settings.
    study
        The name of the study design.
    intervals
        ``calibrated``. Releases 0.2.0 and 0.3.0 wrote ``corrected``, which are often too wide, and 0.1.0
        ``bootstrap``, which are too narrow.
    search
        For a run, a digest of the search that it belongs to.

    Examples
    --------
    >>> evaluation.kind
    'procedure'
    >>> scores = evaluation.summary.set_index(["method", "classifier"])
    >>> float(scores.loc[("discovered", "svm"), "auc"]) == evaluation.auc("discovered", "svm")
    True
    >>> evaluation.save("scores")
    >>> Evaluation.load("scores").studied
    ('discovered',)
    """

    kind: Kind
    summary: pd.DataFrame = field(default_factory=partial(empty_table, "summary"))
    subjects: pd.DataFrame = field(default_factory=partial(empty_table, "subjects"))
    comparisons: pd.DataFrame = field(default_factory=partial(empty_table, "comparisons"))
    roc: pd.DataFrame = field(default_factory=partial(empty_table, "roc"))
    confusion: pd.DataFrame = field(default_factory=partial(empty_table, "confusion"))
    folds: pd.DataFrame = field(default_factory=partial(empty_table, "folds"))
    fit_times: pd.DataFrame = field(default_factory=partial(empty_table, "fit_times"))
    timing: pd.DataFrame = field(default_factory=partial(empty_table, "timing"))
    epoch_tests: pd.DataFrame = field(default_factory=partial(empty_table, "epoch_tests"))
    controls: pd.DataFrame = field(default_factory=partial(empty_table, "controls"))
    permutations: pd.DataFrame = field(default_factory=partial(empty_table, "permutations"))
    studied: tuple[str, ...] = ()
    formula: str | None = None
    design: str = ""
    caveat: str = ""
    notes: tuple[str, ...] = ()
    states: tuple[str, str] = ("0", "1")
    simulated: bool = False
    settings: dict[str, Any] = field(default_factory=dict)
    _: KW_ONLY
    study: str = "step"
    intervals: str = "bootstrap"
    search: str = ""
    shapes: pd.DataFrame = field(default_factory=partial(empty_table, "shapes"))
    shape_tests: pd.DataFrame = field(default_factory=partial(empty_table, "shape_tests"))
    onsets: pd.DataFrame = field(default_factory=partial(empty_table, "onsets"))
    alarms: pd.DataFrame = field(default_factory=partial(empty_table, "alarms"))
    labs: pd.DataFrame = field(default_factory=partial(empty_table, "labs"))
    tested_on: str = ""
    person_alarms: pd.DataFrame = field(default_factory=partial(empty_table, "person_alarms"))
    checks: pd.DataFrame = field(default_factory=partial(empty_table, "checks"))

    @property
    def title(self) -> str:
        """A phrase for what was scored."""
        return TITLES[self.kind] + (", on simulated data" if self.simulated else "")

    @property
    def heading(self) -> str:
        """One line that says what was scored, how people were held out, and any caveat."""
        return "; ".join(filter(None, [self.title, self.design, self.caveat]))

    def auc(self, method: str | None = None, classifier: str = NO_CLASSIFIER) -> float:
        """Return the held-out AUC of one method.

        Parameters
        ----------
        method
            A method in `summary`; by default the first.
        classifier
            A classifier in `summary`; by default ``none``, the index itself.

        Returns
        -------
        float
            The mean AUC over people.
        """
        return self._cell("auc", method, classifier)

    def score(self, method: str | None = None, classifier: str = NO_CLASSIFIER) -> float:
        """Return the held-out value of the design's main metric for one method.

        Parameters
        ----------
        method
            A method in `summary`; by default the first.
        classifier
            A classifier in `summary`; by default ``none``, the index itself.

        Returns
        -------
        float
            The score, such as an AUC, a balanced accuracy or a correlation.
        """
        return self._cell(design_named(self.study).metric.column, method, classifier)

    def _cell(self, column: str, method: str | None, classifier: str) -> float:
        metrics = self.summary.set_index(["method", "classifier"])[column]
        return float(metrics[method or self.summary["method"].iloc[0], classifier])

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: empty_table(name) for name in SINCE_VERSION} | state)

    def save(self, folder: PathLike) -> None:
        """Write a CSV file for each table, and then ``evaluation.json``, which marks the folder as complete.

        Parameters
        ----------
        folder
            The folder to write to.
        """
        folder = Path(folder)
        (folder / RECORD).unlink(missing_ok=True)
        for name in COLUMNS:
            write_csv(folder / f"{name}.csv", getattr(self, name))
        facts = {each.name: getattr(self, each.name) for each in fields(self) if each.name not in COLUMNS}
        facts |= {"notes": to_json(self.notes), "check_details": to_json(list(self.checks["detail"]))}
        rows = {name: len(getattr(self, name)) for name in COLUMNS}
        write_json(folder / RECORD, {"format_version": FORMAT_VERSION, **facts, "rows": rows})

    @classmethod
    def load(cls, folder: PathLike) -> "Evaluation":
        """Read a folder written by `save`.

        Parameters
        ----------
        folder
            The folder, such as ``RUN/evaluation/procedure``.

        Returns
        -------
        Evaluation
            The saved evaluation.
        """
        folder = Path(folder)
        record = read_json(folder / RECORD, "evaluation record")
        version = record.pop("format_version", 0) if isinstance(record, dict) else 0
        check_format_version(version, folder / RECORD)
        try:
            rows = record.pop("rows", {})
            details = record.pop("check_details", None)
            facts: dict[str, Any] = {k: tuple(v) if isinstance(v, list) else v for k, v in record.items()}
            names = [name for name in COLUMNS if version >= SINCE_VERSION.get(name, 1)]
            tables = {name: read_table(folder / f"{name}.csv") for name in names}
            _check_whole(tables, rows, facts)
            facts["notes"] = stored_notes(facts.get("notes", ()))
            if "checks" in tables:
                notes = stored_notes(details or tables["checks"]["detail"])
                tables["checks"]["detail"] = pd.Series(notes, dtype=object)
            return cls(**facts | tables)
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"The evaluation in {folder} is damaged ({error}). Evaluate again.") from error

    def __repr__(self) -> str:
        metrics = digest(
            {name: getattr(self, name) for name in COLUMNS}, self.studied, design_named(self.study)
        )
        tested = filter(None, [self.formula, self.tested_on and f"Tested on {self.tested_on}"])
        failures = [f"{claim}. {detail}" for claim, detail in threshold_failures(self)]
        failures += missed_sleep_in(self)
        return "\n".join(
            [self.heading, *tested, "", metrics, "", *failures, *self.notes, *check_lines(self.checks)]
        ).rstrip()

    def _repr_html_(self) -> str:
        design = design_named(self.study)
        failed = self.checks[self.checks["result"] == "failed"]
        return summary_html(
            self.heading,
            side_by_side(self.summary, design).reset_index(names="method"),
            key_to_cells(design),
            *(f"Failed: {row.check}. {row.detail}" for row in failed.itertuples()),
        )


def _check_whole(tables: dict[str, pd.DataFrame], rows: dict[str, int], facts: dict[str, Any]) -> None:
    """Refuse tables that have lost rows. Earlier formats did not count them, but some are never empty."""
    short = [name for name, table in tables.items() if len(table) != rows.get(name, len(table))]
    if not rows and facts.get("settings"):
        has_sham = facts["settings"].get("sham") and len(tables.get("shape_tests", ()))
        needed = ["summary", "subjects", "comparisons", "folds"]
        if has_sham:
            needed.append("controls")
        short = [name for name in needed if tables[name].empty]
    if short:
        raise ValueError(f"{short[0]}.csv does not have the rows that were written")


def optimistic_methods(notes: Iterable[str]) -> list[str]:
    """Return the methods that an evaluation's notes say were made after seeing the people scored."""
    return [name for note in notes if code_of(note) == "optimistic" for name in values_of(note)["methods"]]


def threshold_failures(evaluation: Evaluation) -> Iterator[tuple[str, str]]:
    """Yield a claim and its detail where the first index works in new people but its threshold fails."""
    if evaluation.studied and (evaluation.tested_on or evaluation.settings.get("split") == "lab"):
        table = evaluation.labs if len(evaluation.labs) else evaluation.summary.assign(lab="")
        has_level = evaluation.settings.get("normalise") == "recording"
        for lab, rows in table[table["classifier"] == NO_CLASSIFIER].groupby("lab"):
            if detail := failed_threshold(
                rows.set_index("method"), evaluation.studied[0], evaluation.states, has_level
            ):
                place = f" in {lab}" if lab else ""
                yield f"The threshold is what failed{place}, not the formula", detail


def missed_sleep_in(evaluation: Evaluation) -> list[Note]:
    """Return warnings if the first method takes deeper sleep for wake."""
    shares = evaluation.summary.head(1).filter(regex=f"^{FLAGGED}").mean()
    return missed_sleep(
        {name.removeprefix(FLAGGED): share for name, share in shares.items()}, evaluation.states
    )


def saved_evaluations(folder: PathLike) -> list[Evaluation]:
    """Read every evaluation in a run's ``evaluation`` folder, or the one in an output folder."""
    places = [Path(folder), *(Path(folder) / kind for kind in TITLES)]
    return [Evaluation.load(place) for place in places if (place / RECORD).is_file()]
