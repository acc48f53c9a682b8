"""Writes `indexsearch/settings/keywords.py` from the sections: ``python -m tests.settings.keywords``."""

from pathlib import Path
from typing import Literal, get_args, get_origin

from indexsearch.settings import keywords
from indexsearch.settings.problem import SECTIONS

FILE = Path(keywords.__file__)
HEADER = '''"""The settings as typed keywords. ``python -m tests.settings.keywords`` writes this file."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypedDict

from indexsearch.support.files import PathLike

Names = str | Sequence[str]


class Settings(TypedDict, total=False):
    """Every setting that the public functions take as ``**settings``.

    None leaves a setting as it is. Given to a `Study` or its methods, None puts it back to its default.

    Examples
    --------
    Use it to annotate settings that several calls share, so that a type checker can check them.

    >>> settings: indexsearch.Settings = {"max_terms": 3, "channels": ["F3", "O1"]}
    >>> indexsearch.load_problem(**settings).search.max_terms
    3
    """
'''
# These keywords also take objects that a problem file cannot hold.
WIDER = {
    "target": "PathLike",
    "target_file": "PathLike",
    "hypnogram": "PathLike",
    "columns": "Names | Mapping[str, str]",
    "states": "str | Sequence[Any]",
    "objectives": "str | Sequence[Any]",
    "algorithm": "str | Callable[..., Any]",
    "start_from": "object",
    "classifiers": "object",
}


def keyword_type(annotation):
    if annotation in (bool, int, float, str):
        return annotation.__name__
    containers = {Literal: "str", tuple: "Names", dict: "str | Mapping[str, Any]"}
    return containers.get(get_origin(annotation)) or keyword_type(get_args(annotation)[0])


def generated():
    lines = []
    for table, section in SECTIONS.items():
        lines.append(f"    # [{table}]\n")
        for name, field in section.model_fields.items():
            lines.append(f"    {name}: {WIDER.get(name) or keyword_type(field.annotation)} | None\n")
    return HEADER + "\n" + "".join(lines)


if __name__ == "__main__":
    FILE.write_text(generated(), encoding="utf-8")
