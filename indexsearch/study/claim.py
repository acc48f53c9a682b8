"""Locking an output folder, so that no result is replaced by accident and no two jobs write at once."""

import contextlib
import hashlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from indexsearch import __version__
from indexsearch.cohort.cohort import Cohort
from indexsearch.errors import InputError, listing, option
from indexsearch.support.files import remove
from indexsearch.support.lock import acquire
from indexsearch.support.parallel import Checkpoint

LOCK, CHECKPOINTS = ".lock", "checkpoints"
_JOB, _FINISHED = "job", "finished"


def fingerprint(cohort: Cohort) -> dict[str, str]:
    """Hash each person's epochs and features, so that a change in the data can be traced to a person."""
    rows = pd.util.hash_pandas_object(
        pd.concat([cohort.epochs.drop(columns="fragment"), cohort.features], axis=1), index=False
    )
    header = repr(list(cohort.features.columns)).encode()
    return {
        str(person): hashlib.sha256(header + hashes.to_numpy().tobytes()).hexdigest()[:16]
        for person, hashes in rows.groupby(cohort.epochs["subject"])
    }


def _differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    return [key for key in {**old, **new} if old.get(key) != new.get(key)]


class Claim:
    """An output folder that this process alone is writing. Get one from `claim`."""

    def __init__(self, folder: Path, resume: bool) -> None:
        self.folder, self._resume = folder, resume

    @property
    def resumes_finished_job(self) -> bool:
        """Whether the job that is being resumed had already finished."""
        return Checkpoint(self.folder / CHECKPOINTS).load(_FINISHED) is not None

    def finish(self) -> None:
        """Delete the checkpoints, but keep the job's description so that a later resume can be checked."""
        for path in list((self.folder / CHECKPOINTS).glob("*")):
            if path.stem != _JOB:
                remove(path)
        Checkpoint(self.folder / CHECKPOINTS).store(_FINISHED, True)

    def checkpoint(self, settings: Mapping[str, Any], cohort: Cohort) -> Checkpoint:
        """Return the store for finished work. When resuming, first check that the job is still the same."""
        store = Checkpoint(self.folder / CHECKPOINTS)
        job: dict[str, Any] = {
            "settings": {**settings, "indexsearch": __version__},
            "data": fingerprint(cohort),
        }
        earlier = store.load(_JOB) if self._resume else None
        if earlier is None:
            remove(self.folder / CHECKPOINTS)
            store.store(_JOB, job)
            return store
        old, new = earlier["settings"], job["settings"]
        changes = [
            f"{key} was {old.get(key)!r} and is now {new.get(key)!r}" for key in _differences(old, new)
        ]
        people = _differences(earlier["data"], job["data"])
        if people and not changes:
            changes = [f"the data of {listing(people)} changed"]
        if changes:
            raise InputError(
                f"Cannot resume {self.folder}: {'; '.join(changes)}. "
                f"Put that back, or start afresh with {option('overwrite', True)}."
            )
        return store


def _holds_no_work(folder: Path) -> bool:
    """Return whether a folder holds nothing but the lock and the description of a job."""
    files = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    return all(path in (folder / LOCK, folder / CHECKPOINTS / f"{_JOB}.json") for path in files)


def _has_foreign_checkpoints(folder: Path) -> bool:
    """Return whether the checkpoints folder has files but no job description, which we always write first."""
    names = [path.name for path in (folder / CHECKPOINTS).glob("[!.]*")]
    return f"{_JOB}.json" not in names and names not in ([], [f"{_FINISHED}.json"])


@contextlib.contextmanager
def claim(folder: Path, overwrite: bool = False, resume: bool = False) -> Iterator[Claim]:
    """Lock a folder for the length of a job. A job that fails before it writes leaves no folder behind."""
    is_new = not folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        release = acquire(folder / LOCK)
    except OSError as error:
        raise InputError(
            f"Cannot use {folder} as a folder: {error.strerror}. Choose another with {option('output')}."
        ) from error
    if release is None:
        raise InputError(
            f"Another job is writing to {folder}. Wait for it, or choose another folder. If that job has "
            f"ended, delete {folder / LOCK}."
        )

    try:
        if not (_holds_no_work(folder) or overwrite or (resume and (folder / CHECKPOINTS).is_dir())):
            raise InputError(
                f"{folder} already exists and is not empty. Choose another folder with {option('output')}, "
                f"or give {option('overwrite', True)} to replace the run or {option('resume', True)} to "
                "finish it."
            )
        if _has_foreign_checkpoints(folder):
            raise InputError(
                f"{folder / CHECKPOINTS} was not written by indexsearch, and would be lost. "
                f"Choose another folder with {option('output')}."
            )
        yield Claim(folder, resume and not overwrite)
    finally:
        # Removed while still held, so that no later job can lock a file that is about to vanish.
        with contextlib.suppress(OSError):
            remove(folder if is_new and _holds_no_work(folder) else folder / LOCK)
        release()
