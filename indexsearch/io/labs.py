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
    """Map each (lab, subject) to a unique name: the subject, or ``lab/subject`` if several labs use it."""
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
    if alike := [" and ".join(group) for group in spellings.values() if len(group) > 1]:
        warn("alike_names", kind=kind, names=alike)


def people_by_lab(sheet: Sheet, subjects: NDArray[np.object_]) -> tuple[NDArray[np.object_], dict[str, str]]:
    """Return each row's person, and each person's lab if the sheet has a column of labs."""
    if sheet.lab_column is None:
        return subjects, {}
    pairs = list(zip(sheet.filled_text(sheet.lab_column), subjects, strict=True))
    names = own_names(pairs)
    return np.array([names[pair] for pair in pairs], object), {name: lab for (lab, _), name in names.items()}


def lab_names(inputs: Sequence[Any]) -> list[str]:
    """Name each input after its file or folder, or after its position in the list if those names clash."""
    paths = [Path(os.path.abspath(each)) if isinstance(each, str | os.PathLike) else None for each in inputs]
    if twice := [path for path, count in Counter(filter(None, paths)).items() if count > 1]:
        raise InputError(f"{twice[0]} is given twice. Give each once.")
    choices = []  # the possible names of each input, best first
    for position, path in enumerate(paths, 1):
        names = []
        if path is not None:
            own = path.name if path.is_dir() else path.stem
            if own.casefold() != "manifest":
                names.append(own)
            names += [path.parent.name, f"{path.parent.name}/{path.name}"]
        choices.append([*names, f"lab{position}"])
    while clashes := [names for names in choices if sum(other[0] == names[0] for other in choices) > 1]:
        for names in clashes:
            if len(names) > 1:
                del names[0]
    return [names[0] for names in choices]
