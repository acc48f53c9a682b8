"""One download, from the choice of people to the manifest."""

import dataclasses
import shutil
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import requests

from indexsearch.errors import InputError, option, unknown
from indexsearch.io.fetch.datasets import DATASETS, Night
from indexsearch.io.fetch.nights import Subjects, choose_nights
from indexsearch.io.fetch.transfer import Mirror
from indexsearch.io.finding.assembly import Entry
from indexsearch.io.finding.manifest import write_entries
from indexsearch.io.recording import Exclusion
from indexsearch.settings.problem import Problem
from indexsearch.support.files import PathLike
from indexsearch.support.progress import progress


@dataclasses.dataclass(frozen=True)
class Download:
    """What `fetch` is about to download, or has downloaded."""

    subjects: tuple[str, ...]
    recordings: int
    size: int
    """The bytes that were not yet in the folder."""
    excluded: tuple[Exclusion, ...]
    """The nights that lack the transition."""
    credit: str
    """The papers to cite."""
    manifests: tuple[Path, ...] = ()
    """``manifest.csv``, then the manifests of a study's split. Empty until the download is complete."""


def _get_signals(mirror: Mirror, names: Sequence[str], size: int) -> None:
    if size > (free := shutil.disk_usage(mirror.folder).free):
        raise InputError(
            f"The download takes {size:,} bytes and {mirror.folder} has {free:,} free. "
            f"Free some space, or choose fewer people with {option('subjects')}."
        )
    with progress("Downloading (MB)", size / 1e6) as advance:
        for name in names:
            mirror.get(name, lambda count: advance(count / 1e6))


def _write_manifests(
    folder: Path, nights: Sequence[Night], split: Mapping[str, Sequence[str]]
) -> tuple[Path, ...]:
    entries = [Entry(one.subject, "", folder / one.recording, folder / one.hypnogram) for one in nights]
    parts = {"manifest": entries} | {
        part: [entry for entry in entries if entry.subject in people] for part, people in split.items()
    }
    for part, listed in parts.items():
        write_entries(listed, folder / f"{part}.csv")
    return tuple(folder / f"{part}.csv" for part in parts)


def fetch(
    dataset: str,
    output: PathLike,
    subjects: Subjects = None,
    *,
    states: str | Sequence[str] | None = None,
    min_window: float | None = None,
    confirm: Callable[[Download], bool] | None = None,
    base_url: str | None = None,
) -> Download:
    """Download the nights of a public set that have a transition, and write their manifest.

    Hypnograms come first, since they are small and decide the rest. Every file is checked against the
    published checksums. Calling again goes on from where a call stopped.

    Parameters
    ----------
    dataset
        ``"physionet2018"`` or ``"sleep-edf"``.
    output
        The folder to fill.
    subjects
        Names; a number, for the first so many who qualify; or ``"stancin2021"``, for that paper's people,
        whose split is written as ``train.csv`` and ``test.csv``. The default is everyone.
    states, min_window
        The transition that a night must have, and the seconds of each state. The defaults are W to N1, with
        300 s in PhysioNet 2018 and 60 s in Sleep-EDF.
    confirm
        Called with the plan and its size before any signal is downloaded. If it returns False, none is.
    base_url
        A mirror with the same layout.

    Returns
    -------
    Download
        The chosen ``subjects``, the number of ``recordings``, the ``size`` in bytes that was still to
        download, the ``excluded`` nights, the ``credit`` to cite, and the paths of the ``manifests``. There
        are no manifests if `confirm` returned False.

    Examples
    --------
    The name of the set is checked before anything is downloaded.

    >>> try:
    ...     indexsearch.fetch("sleep", "nights")
    ... except indexsearch.InputError as error:
    ...     print("sleep-edf" in str(error))
    True

    Download the nights of four people, and search them.

    >>> download = indexsearch.fetch("sleep-edf", "nights", subjects=4)  # doctest: +SKIP
    >>> front = indexsearch.discover(download.manifests[0])  # doctest: +SKIP
    """
    if dataset not in DATASETS:
        raise unknown("data set", dataset, DATASETS)
    known = DATASETS[dataset]
    folder = Path(output)
    seconds = known.min_window if min_window is None else min_window
    rule = Problem().replace(states=states, min_window=seconds).fragments
    try:
        with requests.Session() as session:
            mirror = Mirror(session, base_url or known.url, folder)
            nights, excluded = choose_nights(mirror, known, subjects, rule)
            missing = [night.signal_file for night in nights if not mirror.has(night.signal_file)]
            people = tuple(dict.fromkeys(night.subject for night in nights))
            size = sum(map(mirror.bytes_to_get, missing))
            plan = Download(people, len(nights), size, tuple(excluded), known.credit)
            if confirm and not confirm(plan):
                return plan
            _get_signals(mirror, missing, size)
    except OSError as error:
        raise InputError(
            f"Cannot write in {folder}: {error.strerror or error}. Free some space or choose another place."
        ) from error
    return dataclasses.replace(
        plan, manifests=_write_manifests(folder, nights, known.studies.get(str(subjects), {}))
    )
