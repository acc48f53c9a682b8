"""Several runs side by side."""

import itertools
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd

from indexsearch.compatibility import public
from indexsearch.designs import design_named
from indexsearch.errors import InputError, option
from indexsearch.evaluation.comparisons import HeldOutScores, compared
from indexsearch.evaluation.evaluation import Evaluation
from indexsearch.evaluation.schema import DISCOVERED
from indexsearch.formula.display import summary_html
from indexsearch.io.labs import lab_names
from indexsearch.metrics.statistics import Sample, holm
from indexsearch.model.classifiers import NO_CLASSIFIER
from indexsearch.report.charts.scores import rows_of
from indexsearch.report.comparison import WHAT_WAS_SCORED, render_comparison
from indexsearch.search.front import is_chosen_by_hand
from indexsearch.study.claim import claim
from indexsearch.study.run import RECORD, REPORT, Run, evaluations_of
from indexsearch.support.files import PathLike, write_csv, write_text

_TEST_COLUMNS = [
    "first",
    "second",
    "scored",
    "difference",
    "low",
    "high",
    "wins",
    "people",
    "p_value",
    "p_holm",
    "note",
    "ties",
]


@public
@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The result of `compare`: several runs side by side.

    Attributes
    ----------
    runs
        ``run, design, people, terms, formula``; and for each of its evaluations ``scored`` (its kind),
        ``figure`` (its name), the ``held_out`` value, ``low, high``, any ``caveat`` and its
        ``failed_checks``. The value is that of the search, unless a ``test`` scored the ``tested_formula``.
        ``study`` says what was compared, and only runs with the same one can be ranked.
    fronts
        ``run`` and the columns of `Front.table`, for every row of every front.
    settings
        A row for each ``setting`` that differs, with a column for each run.
    tests
        For each pair of runs: the mean ``difference`` of ``first`` less ``second`` within people, ``low,
        high``, ``wins`` and ``ties`` out of ``people``, ``p_value`` and ``p_holm``; or a ``note`` on why
        there is no test.

    Examples
    --------
    >>> front.save("six")
    >>> study.search(max_terms=2).save("two")
    >>> comparison = indexsearch.compare(["six", "two"])
    >>> comparison.runs["run"].tolist()
    ['six', 'two']
    """

    runs: pd.DataFrame
    fronts: pd.DataFrame
    settings: pd.DataFrame
    tests: pd.DataFrame

    def _parts(self) -> dict[str, pd.DataFrame]:
        """Return the tables that a summary shows, under their titles."""
        best = self.fronts[~self.fronts.duplicated(["run", "terms"])]
        validation = best.filter(like="validation_").bfill(axis=1).iloc[:, 0]
        sizes = best.assign(value=validation).pivot(index="terms", columns="run", values="value")
        scores = self.runs.assign(scored=self.runs["scored"].replace(WHAT_WAS_SCORED)).replace("", None)
        scores = scores.drop(columns=["formula", "design"]).dropna(axis=1, how="all")
        studies = scores.groupby(scores.get("study", scores["figure"]), sort=False)
        return {
            **{
                f"On people left out: {name}": own.drop(columns="study", errors="ignore")
                for name, own in studies
            },
            "Chosen formulas": self.runs[["run", "formula"]].drop_duplicates(),
            "Inner folds, by size": sizes[self.runs["run"].unique()].rename_axis(columns=None).reset_index(),
            "Settings that differ": self.settings,
            "Paired tests, first less second": self.tests.dropna(axis=1, how="all"),
        }

    def __repr__(self) -> str:
        texts = []
        for title, table in self._parts().items():
            text = table.to_string(index=False, float_format="{:.3f}".format, na_rep="-")
            texts.append(f"{title}\n{text if len(table) else 'none'}")
        return "\n\n".join(texts)

    def _repr_html_(self) -> str:
        parts = (part for title, table in self._parts().items() if len(table) for part in (title, table))
        return summary_html(f"{self.runs['run'].nunique()} runs, side by side", *parts)


def _discovered_rows(table: pd.DataFrame) -> pd.DataFrame:
    return rows_of(table, DISCOVERED, NO_CLASSIFIER)


def _sample(evaluation: Evaluation) -> Sample:
    folds = _discovered_rows(evaluation.folds).assign(is_chosen=True)
    design = design_named(evaluation.study)
    return HeldOutScores(_discovered_rows(evaluation.subjects), folds, design).of((DISCOVERED, NO_CLASSIFIER))


def _why_unpaired(first: Evaluation, second: Evaluation) -> str | None:
    """Return the reason that two evaluations allow no paired test, or None if they allow one."""
    if (first.study, first.states) != (second.study, second.states):
        return "the designs or states differ"
    ours, theirs = (
        _discovered_rows(each.subjects).set_index("subject")["fold"].sort_index() for each in (first, second)
    )
    if not ours.index.equals(theirs.index):
        return "the people differ"
    if "mixed-epochs" in (first.settings["split"], second.settings["split"]):
        return "the folds mix each person's epochs"
    if not ours.equals(theirs):
        return f"the folds differ; evaluate both with one {option('seed')} and {option('folds')}"
    return None


def _tests(evaluations: dict[str, dict[str, Evaluation]]) -> Iterator[dict[str, Any]]:
    for (first, ours), (second, theirs) in itertools.combinations(evaluations.items(), 2):
        pair = {"first": first, "second": second}
        kinds = [kind for kind in ours if kind in theirs]
        if not kinds:
            yield pair | {"note": "not both evaluated in one way; run `indexsearch evaluate` on each"}
        for kind in kinds:
            why = _why_unpaired(ours[kind], theirs[kind])
            result = {"note": why} if why else compared(_sample(ours[kind]) - _sample(theirs[kind]))
            yield pair | {"scored": kind} | result


def _run_rows(name: str, run: Run, evaluations: dict[str, Evaluation]) -> Iterator[dict[str, Any]]:
    cohort = run.cohort
    best = run.front.best
    design = design_named(cohort.design)
    caveats = ["simulated"] if cohort.simulated else []
    row = {"run": name, "design": cohort.design, "people": len(cohort.people), "terms": best.terms}
    row |= {"formula": best.formula, "scored": "not evaluated", "figure": design.metric.name}
    row |= dict.fromkeys(["held_out", "low", "high"], float("nan"))
    row |= {"caveat": "".join(caveats), "failed_checks": "", "tested_formula": ""}
    row["study"] = f"{design.wording.subject(cohort.states)}, design {cohort.design}"
    if not evaluations:
        yield row
    for kind, evaluation in evaluations.items():
        summary = _discovered_rows(evaluation.summary).iloc[0]
        checks = evaluation.checks
        by_hand = (
            "optimistic for a row chosen by hand" if is_chosen_by_hand(run.front) and kind != "test" else ""
        )
        yield row | {
            "scored": kind,
            "held_out": summary[design.metric.column],
            "low": summary[f"{design.metric.column}_low"],
            "high": summary[f"{design.metric.column}_high"],
            "caveat": "; ".join(filter(None, [*caveats, evaluation.caveat, by_hand])),
            "people": evaluation.subjects["subject"].nunique(),
            "failed_checks": "; ".join(checks["check"][checks["result"] == "failed"]),
            "tested_formula": evaluation.formula or "",
        }


def _as_typed(value: Any) -> str:
    """Write a setting as it would be typed in a command."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Mapping):
        pairs = [
            f"{name} ({_as_typed(item)})" if isinstance(item, Mapping) else f"{name}={_as_typed(item)}"
            for name, item in value.items()
        ]
        return ", ".join(pairs) or "-"
    if isinstance(value, list | tuple):
        return ", ".join(map(_as_typed, value)) or "-"
    if value is None:
        return "-"
    return f"{value:g}" if isinstance(value, float) else str(value)


def _differing_settings(runs: dict[str, Run], evaluations: dict[str, dict[str, Evaluation]]) -> pd.DataFrame:
    columns: dict[str, dict[str, Any]] = {}
    for name, run in runs.items():
        settings = {
            "input": run.source and Path(run.source).name,
            "problem": run.problem.name,
            **run.problem.flat(),
        }
        settings |= next((each.settings for each in evaluations[name].values()), {})
        settings |= {
            key: run.front.origin[key] for key in ("objective", "algorithm") if key in run.front.origin
        }
        settings["bands"] = {
            band: f"{low:g}-{math.inf if high is None else float(high):g}"
            for band, (low, high) in settings["bands"].items()
        }
        columns[name] = settings
    # Every feature has parameters, so show only those features that two runs compute differently.
    parameters = pd.DataFrame([settings["parameters"] for settings in columns.values()])
    differing = [name for name in parameters if parameters[name].dropna().map(_as_typed).nunique() > 1]
    for name, settings in columns.items():
        settings["parameters"] = {
            key: item for key, item in settings["parameters"].items() if key in differing
        }
        columns[name] = {key: _as_typed(value) for key, value in settings.items()}
    table = pd.DataFrame(columns).fillna("-")
    return table[table.nunique(axis=1) > 1].rename_axis("setting").reset_index(allow_duplicates=True)


def _link(page: Path, folder: Path) -> str:
    """Return the address of a page as seen from a folder."""
    try:
        return quote(Path(os.path.relpath(page.resolve(), folder.resolve())).as_posix())
    except ValueError:  # They are on different drives.
        return page.resolve().as_uri()


def compare(
    runs: Sequence[Run | PathLike], *, output: PathLike | None = None, overwrite: bool = False
) -> Comparison:
    """Put runs side by side: their fronts, the settings that differ, and their held-out scores.

    Two runs get a paired test if they were evaluated on the same people in the same folds.

    Parameters
    ----------
    runs
        Two or more runs, or their folders.
    output, overwrite
        A folder for the tables and ``report.html``, and whether to replace an earlier comparison there.

    Returns
    -------
    Comparison
        The tables, which print as a summary.

    Examples
    --------
    >>> front.save("six")
    >>> study.search(max_terms=2).save("two")
    >>> compare(["six", "two"]).settings["setting"].tolist()
    ['max_terms']
    """
    if isinstance(runs, str | Path | Run) or len(runs) < 2:
        raise InputError("Give two or more runs to compare.")
    opened = [each if isinstance(each, Run) else Run.open(each) for each in runs]
    named = dict(zip(lab_names([run.folder for run in opened]), opened, strict=True))
    evaluations = {
        name: {str(each.kind): each for each in evaluations_of(run)} for name, run in named.items()
    }
    tests = pd.DataFrame(_tests(evaluations), columns=_TEST_COLUMNS)
    fronts = pd.concat({name: run.front.table for name, run in named.items()}, names=["run"])
    comparison = Comparison(
        pd.DataFrame(row for name, run in named.items() for row in _run_rows(name, run, evaluations[name])),
        fronts.reset_index(level=0).reset_index(drop=True),
        _differing_settings(named, evaluations),
        tests.assign(p_holm=holm(tests["p_value"])),
    )
    if output is not None:
        folder = Path(output)
        if any((folder / name).exists() for name in (RECORD, "evaluation.json")):
            raise InputError(
                f"{output} holds a run or an evaluation. Give {option('output')} another folder."
            )
        with claim(folder, overwrite):
            tables = {each.name: getattr(comparison, each.name) for each in fields(comparison)}
            for name, table in tables.items():
                write_csv(folder / f"{name}.csv", table)
            links = {name: _link(run.folder / REPORT, folder) for name, run in named.items()}
            page = render_comparison({name: run.front for name, run in named.items()}, tables, links)
            write_text(folder / REPORT, page)
    return comparison
