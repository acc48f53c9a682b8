"""Several runs side by side."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import pandas as pd

from indexsearch.compatibility import public
from indexsearch.designs import design_named
from indexsearch.errors import InputError, option
from indexsearch.evaluation.comparisons import HeldOutScores, compared
from indexsearch.evaluation.evaluation import Evaluation
from indexsearch.evaluation.schema import DISCOVERED
from indexsearch.io.labs import lab_names
from indexsearch.metrics.statistics import Sample, holm
from indexsearch.model.classifiers import NO_CLASSIFIER
from indexsearch.report.charts.scores import rows_of
from indexsearch.report.comparison import render_comparison
from indexsearch.study.claim import claim
from indexsearch.study.run import RECORD, REPORT, Run, evaluations_of
from indexsearch.support.files import PathLike, write_csv, write_text

_TEST = [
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
]


@public
@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` found.

    Attributes
    ----------
    runs
        ``run, design, people, terms, formula``; and for each of its evaluations ``scored`` (its kind),
        ``figure`` (its name), the ``held_out`` value, ``low, high`` and any ``caveat``.
    fronts
        ``run`` and the columns of `Front.table`, for every row of every front.
    settings
        A row for each ``setting`` that differs, with a column for each run.
    tests
        For each pair of runs: the mean ``difference`` of ``first`` less ``second`` within people, ``low,
        high``, ``wins`` out of ``people``, ``p_value`` and ``p_holm``; or a ``note`` on why there is no test.
    """

    runs: pd.DataFrame
    fronts: pd.DataFrame
    settings: pd.DataFrame
    tests: pd.DataFrame

    def __repr__(self) -> str:
        best = self.fronts[~self.fronts.duplicated(["run", "terms"])]
        validation = best.filter(like="validation_").bfill(axis=1).iloc[:, 0]
        sizes = best.assign(value=validation).pivot(index="terms", columns="run", values="value")
        parts = {
            "On people left out": self.runs.drop(
                columns=["formula", "caveat"][: 2 - self.runs["caveat"].any()]
            ),
            "Chosen formulas": self.runs[["run", "formula"]].drop_duplicates(),
            "Inner folds, by size": sizes[self.runs["run"].unique()].rename_axis(columns=None).reset_index(),
            "Settings that differ": self.settings,
            "Paired tests, first less second": self.tests.dropna(axis=1, how="all"),
        }
        texts = {
            title: each.to_string(index=False, float_format="{:.3f}".format, na_rep="-")
            for title, each in parts.items()
        }
        return "\n\n".join(
            f"{title}\n{texts[title] if len(each) else 'none'}" for title, each in parts.items()
        )


def _own_rows(table: pd.DataFrame) -> pd.DataFrame:
    return rows_of(table, DISCOVERED, NO_CLASSIFIER)


def _sample(evaluation: Evaluation) -> Sample:
    folds, design = _own_rows(evaluation.folds).assign(is_chosen=True), design_named(evaluation.study)
    return HeldOutScores(_own_rows(evaluation.subjects), folds, design).of((DISCOVERED, NO_CLASSIFIER))


def _why_unpaired(first: Evaluation, second: Evaluation) -> str | None:
    if (first.study, first.states) != (second.study, second.states):
        return "the designs or states differ"
    ours, theirs = (
        _own_rows(each.subjects).set_index("subject")["fold"].sort_index() for each in (first, second)
    )
    if not ours.index.equals(theirs.index):
        return "the people differ"
    if "mixed-epochs" in (first.settings["split"], second.settings["split"]):
        return "the folds mix each person's epochs"
    return (
        None
        if ours.equals(theirs)
        else f"the folds differ; evaluate both with one {option('seed')} and {option('folds')}"
    )


def _tests(evaluations: dict[str, dict[str, Evaluation]]) -> Iterator[dict[str, Any]]:
    for (first, ours), (second, theirs) in itertools.combinations(evaluations.items(), 2):
        pair, kinds = {"first": first, "second": second}, [kind for kind in ours if kind in theirs]
        if not kinds:
            yield pair | {"note": "not both evaluated in one way; run `indexsearch evaluate` on each"}
        for kind in kinds:
            why = _why_unpaired(ours[kind], theirs[kind])
            found = {"note": why} if why else compared(_sample(ours[kind]) - _sample(theirs[kind]), 0, 0)
            yield pair | {"scored": kind} | found


def _described(name: str, run: Run, evaluations: dict[str, Evaluation]) -> Iterator[dict[str, Any]]:
    best, figure = run.front.best, design_named(run.cohort.design).figure
    facts = {"run": name, "design": run.cohort.design, "people": len(run.cohort.people), "terms": best.terms}
    facts |= {"formula": best.formula, "scored": "not evaluated", "figure": figure.name}
    simulated = ["simulated"] * run.cohort.simulated
    if not evaluations:
        yield (
            facts | dict.fromkeys(["held_out", "low", "high"], float("nan")) | {"caveat": "".join(simulated)}
        )
    for kind, evaluation in evaluations.items():
        value, low, high = _own_rows(evaluation.summary).iloc[0][
            [figure.column + end for end in ("", "_low", "_high")]
        ]
        caveat = "; ".join(filter(None, [*simulated, evaluation.caveat]))
        yield facts | {
            "scored": kind,
            "held_out": value,
            "low": low,
            "high": high,
            "caveat": caveat,
            "people": evaluation.subjects["subject"].nunique(),
        }


def _differing(runs: dict[str, Run], evaluations: dict[str, dict[str, Evaluation]]) -> pd.DataFrame:
    columns = {}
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
        columns[name] = {key: "-" if value is None else str(value) for key, value in settings.items()}
    table = pd.DataFrame(columns)
    return table[table.nunique(axis=1) > 1].rename_axis("setting").reset_index(allow_duplicates=True)


def compare(
    runs: Sequence[Run | PathLike], *, output: PathLike | None = None, overwrite: bool = False
) -> Comparison:
    """Put runs side by side: their fronts, the settings that differ, and their figures on people left out.

    Two runs get a paired test if they were evaluated on the same people in the same folds.

    Parameters
    ----------
    runs
        Two or more runs, or their folders.
    output, overwrite
        A folder for the tables and ``report.html``, and whether to replace an earlier comparison there.
    """
    if isinstance(runs, str | Path | Run) or len(runs) < 2:
        raise InputError("Give two or more runs to compare.")
    opened = [each if isinstance(each, Run) else Run.open(each) for each in runs]
    named = dict(zip(lab_names([run.folder for run in opened]), opened, strict=True))
    evaluations = {
        name: {str(each.kind): each for each in evaluations_of(run)} for name, run in named.items()
    }
    tests = pd.DataFrame(_tests(evaluations), columns=_TEST)
    fronts = pd.concat({name: run.front.table for name, run in named.items()}, names=["run"])
    comparison = Comparison(
        pd.DataFrame(row for name, run in named.items() for row in _described(name, run, evaluations[name])),
        fronts.reset_index(level=0).reset_index(drop=True),
        _differing(named, evaluations),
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
            write_text(folder / REPORT, render_comparison({n: run.front for n, run in named.items()}, tables))
    return comparison
