"""A run folder: what a search leaves behind, and what later commands read."""

import contextlib
import hashlib
import json
import os
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from importlib import metadata
from pathlib import Path
from platform import python_version
from typing import TYPE_CHECKING, Any

import pandas as pd

from indexsearch import __version__, notes
from indexsearch.cohort.cohort import Cohort
from indexsearch.compatibility import public
from indexsearch.errors import InputError, option
from indexsearch.evaluation.evaluation import RECORD as EVALUATION_RECORD
from indexsearch.evaluation.evaluation import Evaluation, saved_evaluations
from indexsearch.formula.compute import chain_in
from indexsearch.formula.display import summary_html
from indexsearch.formula.index import Index, to_json
from indexsearch.io.recording import Exclusion
from indexsearch.report.contents import Contents, Search
from indexsearch.report.page import write_page
from indexsearch.search.baselines import Baselines
from indexsearch.search.front import Front, study_of
from indexsearch.search.strategies import strategy_of
from indexsearch.settings.problem import Problem, load_problem
from indexsearch.study.claim import CHECKPOINTS, LOCK, claim
from indexsearch.support.files import (
    FORMAT_VERSION,
    PathLike,
    check_format_version,
    read_json,
    remove,
    replacing,
    staging,
    write_csv,
    write_json,
    write_text,
)

if TYPE_CHECKING:
    from indexsearch.study.study import Study

RECORD, PROBLEM, FRONT, INDEX, REPORT = "run.json", "problem.toml", "front.csv", "index.json", "report.html"
COHORT, EVALUATION = "cohort", "evaluation"
SEARCHED = f"{COHORT}/epochs.parquet", f"{COHORT}/features.parquet"
LEAD_IN = f"{COHORT}/lead-in-epochs.parquet", f"{COHORT}/lead-in-features.parquet"
WHOLE = f"{COHORT}/whole-epochs.parquet", f"{COHORT}/whole-features.parquet"
# One setting of each table, and the last of all, for the formats that do not list theirs.
_ALWAYS_WRITTEN = ("epoch", "window", "max_terms", "folds", "turning_tolerance")


def library_versions() -> dict[str, str]:
    """Return the versions of Python and of the libraries that a result may depend on."""
    libraries = ("numpy", "scipy", "pandas", "numba", "pymoo", "scikit-learn", "mne", "edfio")
    return {
        "indexsearch": __version__,
        "python": python_version(),
        **{n: metadata.version(n) for n in libraries},
    }


def _settings_in(path: Path) -> list[str]:
    problem = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    return [name for section in problem.values() if isinstance(section, dict) for name in section]


def _read_tables(folder: Path, names: tuple[str, str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    return pd.read_parquet(folder / names[0]), pd.read_parquet(folder / names[1])


@public
@dataclass(frozen=True, eq=False)
class Run:
    """A finished or interrupted search in its folder, with the epochs that it saw. Get one from `Run.open`.

    Attributes
    ----------
    folder
        The run folder.
    problem
        The settings of the search.
    cohort
        The people and epochs that were searched, with their features.
    front
        The formulas that were found.
    source
        The absolute path of the input, if it was a file or folder.
    versions
        The versions of Python and of the libraries that the search ran with.
    own_objective
        Whether a Python function replaced separation. The run cannot repeat such a search by itself.

    Examples
    --------
    >>> front.save("run")
    >>> run = Run.open("run")
    >>> run.front.best.formula == front.best.formula
    True
    >>> len(run.study.cohort.people)
    6
    """

    folder: Path
    problem: Problem
    cohort: Cohort
    front: Front
    source: str | None
    versions: dict[str, str]
    own_objective: bool = False

    def __post_init__(self) -> None:
        from indexsearch.study.study import Study

        if self.front.study is None:
            object.__setattr__(self, "front", replace(self.front, study=Study._of_run(self)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    @property
    def study(self) -> "Study":
        """The data and settings of the search, to search, score or evaluate again without the input."""
        return study_of(self.front)

    def __repr__(self) -> str:
        return (
            f"<Run in {self.folder}: {len(self.front)} formulas; chosen row {self.front.chosen}: "
            f"{self.front.best}>"
        )

    def _repr_html_(self) -> str:
        heading = summary_html(f"The run in {self.folder}", f"{self.study._heading()}.")
        return heading + self.front._repr_html_()

    def save(self) -> None:
        """Write every file but the report, in place of any earlier run and its evaluation.

        The files are first written to a temporary folder, so a full disk does not harm the earlier run.
        ``run.json`` is removed first and written last, so a folder that has it is complete.
        """
        with staging(self.folder) as aside:
            write_text(aside / PROBLEM, self.problem.to_toml())
            tables: dict[str, pd.DataFrame] = {}
            parts = {SEARCHED: self.cohort, LEAD_IN: self.cohort.lead_in, WHOLE: self.cohort.whole}
            for (epochs_file, features_file), part in parts.items():
                if part:
                    tables[epochs_file] = part.epochs
                    tables[features_file] = part.features
            for name, table in tables.items():
                with replacing(aside / name) as temporary:
                    table.to_parquet(temporary, index=False)
            self._save_front(aside)
            # In a folder that was no run, these names are the user's own.
            if (self.folder / RECORD).exists():
                for name in (RECORD, EVALUATION, REPORT, *LEAD_IN, *WHOLE):
                    remove(self.folder / name)
            (self.folder / COHORT).mkdir(exist_ok=True)
            for name in (PROBLEM, *tables, FRONT, INDEX, RECORD):
                (aside / name).replace(self.folder / name)

    def _save_front(self, folder: Path) -> None:
        cohort = self.cohort
        write_csv(folder / FRONT, self.front.table)
        write_text(folder / INDEX, to_json(self.front.indices))
        record = {
            "format_version": FORMAT_VERSION,
            "source": self.source,
            "versions": self.versions,
            "own_objective": self.own_objective,
            "states": cohort.states,
            "simulated": cohort.simulated,
            "excluded": notes.to_json(cohort.excluded),
            "screened": cohort.screened,
            "notes": notes.to_json(cohort.notes),
            "has_lead_in": cohort.lead_in is not None,
            "has_whole": cohort.whole is not None,
            "normalised": cohort.normalised,
            "facts": None if cohort.facts is None else json.loads(cohort.facts.to_json(double_precision=15)),
            "copies": cohort.copies,
            "settings": _settings_in(folder / PROBLEM),
            "front": self.front.to_dict(),
        }
        write_json(folder / RECORD, record)

    def choose(self, row: int | str | Index) -> "Run":
        """Change the chosen formula, in ``front.csv``, ``index.json`` and the report too.

        Parameters
        ----------
        row
            The number of a row of the front, or any formula.

        Returns
        -------
        Run
            The run with the new choice.
        """
        with holding(self) as held:
            chosen = replace(held, front=held.front.choose(row))
            chosen._save_front(self.folder)
            write_run_report(chosen)
        return chosen

    @classmethod
    def open(cls, folder: PathLike) -> "Run":
        """Read a run folder.

        Parameters
        ----------
        folder
            A folder written by a search with ``output``, or by `Front.save`.

        Returns
        -------
        Run
            The stored search.
        """
        folder = Path(folder)
        if not (folder / RECORD).is_file():
            if (folder / CHECKPOINTS).is_dir():
                raise InputError(
                    f"The search in {folder} has not finished. Repeat it with {option('resume', True)}."
                )
            cause = "is not a run folder" if folder.exists() else "does not exist"
            raise InputError(f"{folder} {cause}. A search with {option('output', str(folder))} makes one.")
        record = read_json(folder / RECORD, "run record")
        try:
            check_format_version(record.get("format_version"), folder / RECORD)
            run = cls._restored(folder, record)
            # A save takes the record away first, so an unchanged record means that all came from one search.
            is_whole = repr(read_json(folder / RECORD, "run record")) == repr(record)
            return run if is_whole else cls.open(folder)
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(
                f"The run {folder} is damaged ({type(error).__name__}: {error}). Search again."
            ) from error

    @classmethod
    def _restored(cls, folder: Path, record: dict[str, Any]) -> "Run":
        front = Front.from_dict(record["front"])
        cohort = Cohort(
            *_read_tables(folder, SEARCHED),
            tuple(record["states"]),
            front.extraction,
            tuple(Exclusion(*each) for each in notes.from_json(record["excluded"])),
            record["screened"],
            record["simulated"],
            design=front.design,
            lead_in=Cohort(*_read_tables(folder, LEAD_IN)) if record.get("has_lead_in") else None,
            notes=notes.stored_notes(record.get("notes", ())),
            normalised=record.get("normalised", False),
            whole=Cohort(*_read_tables(folder, WHOLE)) if record.get("has_whole") else None,
            facts=None if record.get("facts") is None else pd.DataFrame(record["facts"]),
            copies=tuple(map(tuple, record.get("copies", ()))),
        )
        # A missing setting would take its default, which the search may not have had.
        if lost := set(record.get("settings", _ALWAYS_WRITTEN)) - set(_settings_in(folder / PROBLEM)):
            raise ValueError(f"{PROBLEM} has lost settings, such as {min(lost)}")
        if len(cohort.epochs) != len(cohort.features) or cohort.epochs.empty:
            raise ValueError(f"the tables in {COHORT} do not belong together")
        return cls(
            folder,
            load_problem(folder / PROBLEM),
            cohort,
            front,
            record["source"],
            record["versions"],
            record["own_objective"],
        )


def identity_of(cohort: Cohort, front: Front) -> str:
    """Return a digest that tells a search from another that is later written to the same folder."""
    searched = front.table[~front.table["formula"].isin(front.origin.get("added", ()))]
    formulas = searched[["formula", "separation"]].to_numpy().tolist()
    return hashlib.sha256(repr((cohort.people, formulas)).encode()).hexdigest()[:16]


@contextlib.contextmanager
def holding(given: Run | PathLike) -> Iterator[Run]:
    """Lock a run during a job that adds to it, and yield the run as it is on disk once locked."""
    folder = given.folder if isinstance(given, Run) else Path(given)
    if not (folder / RECORD).is_file() and not (folder / LOCK).exists():
        Run.open(folder)  # So that a folder that is no run is refused before it is locked.
    with claim(folder, overwrite=True):
        run = Run.open(folder)
        if isinstance(given, Run) and identity_of(given.cohort, given.front) != identity_of(
            run.cohort, run.front
        ):
            raise InputError(f"Another search has replaced the run in {folder}. Open it again.")
        yield run


def evaluations_of(run: Run) -> list[Evaluation]:
    """Read the evaluations that belong to a run."""
    saved = saved_evaluations(run.folder / EVALUATION)
    # Release 0.1.0 did not record the search.
    own = [each for each in saved if each.search in ("", identity_of(run.cohort, run.front))]
    if len(own) < len(saved):
        notes.warn("foreign_evaluation", folder=run.folder.name)
    return own


def contents_of(run: Run, evaluations: Sequence[Evaluation]) -> Contents:
    """Collect what the report of a run shows."""
    front = run.front
    if len(front.validation) and "inner_folds" not in front.origin:
        # Releases up to 0.2.0 did not count the inner folds, and 0.1.0 stored no baselines.
        folds = strategy_of("step").inner_folds(run.cohort, run.problem.search)
        baselines = front.rivals
        if not len(baselines):
            baselines = Baselines(run.cohort, chain_in(front.best), folds).validated()
        front = replace(front, rivals=baselines, origin={**front.origin, "inner_folds": len(folds)})
    # Only names go into a page that will be passed around, not the folders they lie in.
    search = Search(run.problem, run.cohort, front, run.versions, run.source and Path(run.source).name)
    return Contents(run.folder.resolve().name, search, evaluations)


def write_run_report(run: Run, figures: PathLike | None = None, path: Path | None = None) -> Path:
    """Write the report of a run whose lock the caller holds."""
    return write_page(contents_of(run, evaluations_of(run)), path or run.folder / REPORT, figures)


def note_latest(evaluation: Evaluation, run: Run) -> None:
    """Copy ``summary.csv`` and ``subjects.csv`` of the latest evaluation to the run's evaluation folder."""
    for name in ("summary", "subjects"):
        write_csv(run.folder / EVALUATION / f"{name}.csv", getattr(evaluation, name))


def opened_run(given: object) -> Run | None:
    """Open a run, or return None for what can only be an input."""
    if not isinstance(given, str | os.PathLike):
        return given if isinstance(given, Run) else None
    path = Path(given)
    if (path / EVALUATION_RECORD).exists():
        raise InputError(f"{path} holds a finished evaluation. Give a run folder or an input.")
    is_run = any((path / name).exists() for name in (RECORD, CHECKPOINTS))
    return Run.open(path) if is_run or not (path.exists() or path.suffix) else None
