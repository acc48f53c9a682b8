"""Naming recordings, and inferring from the names of files who was recorded."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from indexsearch.io.damage import suffix_of

_SLEEP_EDF = re.compile(r"(S[CT][47]\d\d)\d[A-Z]", re.IGNORECASE)
_BIDS = re.compile(r"(sub-[A-Za-z\d]+)(?:_|$)")
_VISITS = re.compile(r"(shhs)[12](-\d+)")
_ROLE_WORDS = (
    "psg|eeg|raw|epo|edf|bdf|signals?|hypnogram(?:aasm|r&k)?|hypno|hyp|scores?|schlafprofil"
    "|(?:sleep[-_ ]?)?(?:stages?|staging|scoring|profile)|events|labels?|annotations?"
    "|annot|nsrr|profusion|arousal"
)
_ROLE = re.compile(rf"(?:(?:^|[-_. ]+)(?:{_ROLE_WORDS}))+$|^(?:{_ROLE_WORDS})[-_. ]+", re.IGNORECASE)
_OCCASION = re.compile(
    r"(?:^|[-_. ]+|(?<=\d))(?:night|nap|day|session|ses|visit|run|part)[-_ ]?\d+", re.IGNORECASE
)
_TAKE = re.compile(r"(.*\d)[-_. ]n?\d", re.IGNORECASE)


def _bare_stem(file: Path) -> str:
    """Return a file's name without its suffix and without words such as ``psg`` or ``hypnogram``."""
    return _ROLE.sub("", file.name[: len(file.name) - len(suffix_of(file))])


def pairing_key(file: Path) -> str:
    """Return the part of a file's name that a recording shares with its hypnogram."""
    match = _SLEEP_EDF.match(file.name)
    return (match[0] if match else _bare_stem(file)).casefold()


def _named_by_layout(file: Path) -> str | None:
    """Return the person in a file name of Sleep-EDF, BIDS or SHHS; None for any other name."""
    if match := _SLEEP_EDF.match(file.name) or _BIDS.match(_bare_stem(file)) or _VISITS.match(file.name):
        return "".join(match.groups())
    return None


def _own_folder(file: Path) -> str:
    """Return the name of the nearest folder that is not named only after a night or a kind of file."""
    names = (_OCCASION.sub("", _ROLE.sub("", folder.name)) for folder in file.absolute().parents)
    return next(filter(None, names), file.stem)


def infer_subjects(files: Sequence[Path]) -> list[str]:
    """Name the person of each recording, so that a person's nights are never taken for several people."""
    stems = [_OCCASION.sub("", _bare_stem(file)).strip("-_. ") for file in files]
    folders = [_own_folder(file) for file in files]
    # S01_1 and S01_2 are one person, unless that would leave only one.
    takes = [match[1] if (match := _TAKE.fullmatch(stem)) else stem for stem in stems]
    stems = takes if len(set(takes)) > 1 else stems
    several = len(set(folders)) > 1
    uses = Counter(stem for stem, _ in set(zip(stems, folders, strict=True)))
    subjects = []
    for file, stem, folder in zip(files, stems, folders, strict=True):
        repeats_folder = (
            several and re.search(r"\d", folder) and re.match(rf"{re.escape(folder)}[-_. ][^\W\d]", stem)
        )
        # Of alice/rest.edf and rest/alice.edf, the person is whichever part there are more of.
        is_generic = uses[stem] > 1 and len(set(folders)) > len(uses)
        subjects.append(
            _named_by_layout(file) or (folder if not stem or repeats_folder or is_generic else stem)
        )
    return subjects


def numbered_apart(names: Sequence[str]) -> list[str]:
    """Number the repeats of a name: ``night``, ``night#2``."""
    taken = set(names)
    seen: Counter[str] = Counter()
    result = []
    for name in names:
        seen[name] += 1
        unique = name
        if seen[name] > 1:
            while (unique := f"{name}#{seen[name]}") in taken:
                seen[name] += 1
        taken.add(unique)
        result.append(unique)
    return result


def recording_names(files: Sequence[Path]) -> list[str]:
    """Name files by their stems, adding as many folders as it takes to tell equal stems apart."""
    names = [file.stem for file in files]
    for depth in range(1, max((len(file.parts) for file in files), default=0) - 1):
        folders: dict[str, set[Path]] = {}
        for name, file in zip(names, files, strict=True):
            folders.setdefault(name, set()).add(file.parent)
        names = [
            "/".join([*file.parent.parts[-depth:], file.stem]) if len(folders[name]) > 1 else name
            for name, file in zip(names, files, strict=True)
        ]
    return numbered_apart(names)
