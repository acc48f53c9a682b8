"""Names of subjects that may be two spellings of one person."""

import difflib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Mapping

from indexsearch.notes import Note, warn

# A name on so few rows, beside a similar one on many, is probably a typing error.
STRAY_ROWS, USUAL_ROWS = 2, 10
MOST_STRAYS = 20


def _parts(name: str) -> tuple[str, ...]:
    """Return the words and numbers of a name, without case, accents or signs. ``1-11`` is not ``11-1``."""
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name.casefold()))
    plain = re.sub(r"(?<=^\d)\.0$|(?<=\d\d)\.0$", "", plain)
    if plain.isdigit():  # 007 and 7 are both in use as names
        return (plain,)
    runs = (re.sub(r"[\W_]", "", run) for run in re.split(r"(\d+)", plain))
    return tuple(run.lstrip("0") or "0" for run in runs if run) or (name,)


def _likely_typos(rows: Mapping[str, int]) -> Iterator[list[str]]:
    """Pair each rare name with a common one that differs by a letter. Other numbers are other people."""
    strays = [name for name in sorted(rows) if rows[name] <= STRAY_ROWS]
    if len(strays) > MOST_STRAYS:
        return
    for name in strays:
        numbers = re.findall(r"\d+", name)
        usual = [
            other for other in rows if rows[other] >= USUAL_ROWS and re.findall(r"\d+", other) == numbers
        ]
        if close := difflib.get_close_matches(name, usual, n=1, cutoff=0.66):
            yield sorted([name, *close])


def warn_of_lookalikes(rows: Mapping[str, int], where: object) -> None:
    """Warn of names that look alike, given the number of rows or recordings that each has."""
    alike = defaultdict(list)
    for name in sorted(rows):
        alike[_parts(name)].append(name)
    groups = [names for names in alike.values() if len(names) > 1]
    groups += [pair for pair in _likely_typos(rows) if _parts(pair[0]) != _parts(pair[1])]
    if groups:
        pairs = [Note("pair_of_names", first=first, second=each) for first, *rest in groups for each in rest]
        warn("names_look_alike", where=where, pairs=pairs)
