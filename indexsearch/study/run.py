"""A run folder: what a search leaves behind, and what later commands read."""

import hashlib
import json
import tomllib
from dataclasses import dataclass, replace
from importlib import metadata
from pathlib import Path
from platform import python_version
from typing import Any

import pandas as pd

from indexsearch import __version__
from indexsearch.cohort.cohort import Cohort
from indexsearch.compatibility import public
from indexsearch.errors import InputError
from indexsearch.formula.index import Index, to_json
from indexsearch.io.recording import Exclusion
from indexsearch.search.front import Front
from indexsearch.settings.problem import Problem, load_problem
from indexsearch.settings.search import SearchSettings
from indexsearch.support.files import (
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
from indexsearch.support.parallel import Workers

FORMAT_VERSION = 3
RECORD, PROBLEM, FRONT, INDEX, REPORT = "run.json", "problem.toml", "front.csv", "index.json", "report.html"
COHORT, EVALUATION, CHECKPOINTS = "cohort", "evaluation", "checkpoints"
SEARCHED = f"{COHORT}/epochs.parquet", f"{COHORT}/features.parquet"
LEAD_IN = f"{COHORT}/lead-in-epochs.parquet", f"{COHORT}/lead-in-features.parquet"
WHOLE = f"{COHORT}/whole-epochs.parquet", f"{COHORT}/whole-features.parquet"
# One setting of each table, and the last of all, for the formats that do not list theirs.
_ALWAYS_WRITTEN = ("epoch", "window", "max_terms", "folds", "turning_tolerance")


def library_versions() -> dict[str, str]:
    """Give the versions that a result may depend on."""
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
    """A finished or interrupted search, with the epochs it saw. Get one from `Run.open`."""

    folder: Path
    problem: Problem
    cohort: Cohort
    front: Front
    source: str | None
    """The absolute path of the input, if it was a file or folder."""
    versions: dict[str, str]
    own_objective: bool = False
    """Whether a Python function stood in for separation. The run cannot repeat such a search by itself."""

    def save(self) -> None:
        """Write every file but the report, in place of any earlier run and its evaluation.

        All are written aside first, so a full disk costs the earlier run nothing. The record goes first
        and comes back last, so a folder that has one is whole.
        """
        with staging(self.folder) as aside:
            write_text(aside / PROBLEM, self.problem.to_toml())
            tables: dict[str, pd.DataFrame] = {}
            for names, part in {
                SEARCHED: self.cohort,
                LEAD_IN: self.cohort.lead_in,
                WHOLE: self.cohort.whole,
            }.items():
                tables |= zip(names, (part.epochs, part.features) if part else (), strict=False)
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
            "excluded": cohort.excluded,
            "screened": cohort.screened,
            "notes": cohort.notes,
            "has_lead_in": cohort.lead_in is not None,
            "has_whole": cohort.whole is not None,
            "normalised": cohort.normalised,
            "facts": None if cohort.facts is None else json.loads(cohort.facts.to_json(double_precision=15)),
            "copies": cohort.copies,
            "settings": _settings_in(folder / PROBLEM),
            "front": self.front.to_dict(),
        }
        write_json(folder / RECORD, record)

    def choose(self, row: int) -> "Run":
        """Make another row the chosen one, on disk too."""
        chosen = replace(self, front=self.front.choose(row))
        chosen._save_front(self.folder)
        return chosen

    @classmethod
    def open(cls, folder: PathLike) -> "Run":
        """Read a run folder."""
        folder = Path(folder)
        if not (folder / RECORD).is_file():
            if (folder / CHECKPOINTS).is_dir():
                raise InputError(
                    f"The search in {folder} has not finished. Repeat its command with --resume."
                )
            cause = "is not a run folder" if folder.exists() else "does not exist"
            raise InputError(f"{folder} {cause}. Make a run with `indexsearch search INPUT -o {folder}`.")
        record = read_json(folder / RECORD, "run record")
        try:
            check_format_version(record.get("format_version"), FORMAT_VERSION, folder / RECORD)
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
            tuple(Exclusion(*each) for each in record["excluded"]),
            record["screened"],
            record["simulated"],
            design=front.design,
            lead_in=Cohort(*_read_tables(folder, LEAD_IN)) if record.get("has_lead_in") else None,
            notes=tuple(record.get("notes", ())),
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


def identity_of(run: Run) -> str:
    """Give a digest that tells a search from another that is later written to the same folder."""
    found = run.front.table[["formula", "separation"]].to_numpy().tolist()
    return hashlib.sha256(repr((run.cohort.people, found)).encode()).hexdigest()[:16]


def indices_of(run: Run, row: int | None, settings: SearchSettings, workers: Workers) -> list[Index]:
    """Give a row of a run, by default the chosen one, with as many complements as the settings ask for."""
    front = run.front if row is None else run.front.choose(row)
    if settings.indices <= len(front.indices):
        return front.indices[: settings.indices]
    from indexsearch.search.complements import with_complements

    return with_complements(front.best, run.cohort, settings, workers)
