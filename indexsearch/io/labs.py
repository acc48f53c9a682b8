"""Telling labs apart: their names, and the people of each."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from indexsearch.errors import InputError
from indexsearch.io.sheets import Sheet
from indexsearch.notes import warn


def own_names(people: Iterable[tuple[str, str]]) -> dict[tuple[str, str], str]:
    """Give each lab and subject a name that nobody else has: ``lab/subject``, where two labs use one."""
    pairs = list(dict.fromkeys(people))
    counts = Counter(subject for _, subject in pairs)
    if shared := [subject for subject, count in counts.items() if count > 1]:
        warn("subjects_in_several_labs", subjects=shared)
    return {(lab, subject): f"{lab}/{subject}" if counts[subject] > 1 else subject for lab, subject in pairs}


def warn_of_alike_names(kind: str, names: Iterable[object]) -> None:
    """Warn of names that differ only in case or in spaces, since they are taken as different."""
    spellings = defaultdict(list)
    for name in dict.fromkeys(names):
        if isinstance(name, str):
            spellings["".join(name.split()).casefold()].append(repr(name))
    if alike := [" and ".join(each) for each in spellings.values() if len(each) > 1]:
        warn("alike_names", kind=kind, names=alike)


def people_by_lab(sheet: Sheet, subjects: NDArray[np.object_]) -> tuple[NDArray[np.object_], dict[str, str]]:
    """Give each row's person, and each person's lab if the sheet has a column for that."""
    if sheet.lab_column is None:
        return subjects, {}
    pairs = list(zip(sheet.filled_text(sheet.lab_column), subjects, strict=True))
    names = own_names(pairs)
    return np.array([names[pair] for pair in pairs], object), {name: lab for (lab, _), name in names.items()}


def lab_names(inputs: Sequence[Any]) -> list[str]:
    """Name inputs after their files or folders or, where those are the same, after their places."""
    paths = [Path(os.path.abspath(each)) if isinstance(each, str | os.PathLike) else None for each in inputs]
    if twice := [path for path, count in Counter(filter(None, paths)).items() if count > 1]:
        raise InputError(f"{twice[0]} is given twice. Give each once.")
    choices = []
    for place, path in enumerate(paths, 1):
        if path is None:
            choices.append([f"lab{place}"])
            continue
        own, folder = path.name if path.is_dir() else path.stem, path.parent.name
        choices.append([own, folder, f"{folder}/{path.name}", f"lab{place}"][own.casefold() == "manifest" :])
    while clashes := [each for each in choices if sum(other[0] == each[0] for other in choices) > 1]:
        for each in clashes:
            del each[: len(each) > 1]
    return [each[0] for each in choices]
