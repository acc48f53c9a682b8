"""A MkDocs hook that writes the reference pages from the code: API, commands, settings and features."""

import importlib
import inspect
import itertools
from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

import tomli_w
import typer

from indexsearch.cli import app
from indexsearch.cli.data import facts_of
from indexsearch.cli.options import is_listed
from indexsearch.features import describe
from indexsearch.features.catalogue import lookup
from indexsearch.settings.extraction import STANDARD_BANDS
from indexsearch.settings.problem import SECTIONS, load_problem

PACKAGES = [
    "indexsearch",
    *(f"indexsearch.{name}" for name in ("features", "evaluation", "report", "simulate")),
]
DESIGNS = ("detect", "trials", "groups", "graded")


def _api() -> Iterator[str]:
    """The package imports its names on first use, so mkdocstrings has to be told where each is defined."""
    listed = set()
    for package in PACKAGES:
        yield f"## {package}"
        module = importlib.import_module(package)
        for name in sorted(module.__all__, key=str.casefold):
            item = getattr(module, name)
            if callable(item) and item not in listed:
                listed.add(item)
                options = f'{{heading: "{package}.{name}", toc_label: "{name}"}}'
                yield f"::: {item.__module__}.{item.__name__}\n    options: {options}"


def _parameter(each: Any) -> str:
    flags = "" if each.param_type_name == "argument" else " / ".join([*each.opts, *each.secondary_opts])
    return f"- `{' '.join(filter(None, [flags, each.metavar])) or each.name.upper()}`: {each.help}"


def _commands() -> Iterator[str]:
    group: Any = typer.main.get_command(app)
    described: dict[str, str] = {}
    for name, command in group.commands.items():
        yield from (f"## {name}", command.help)
        panels: dict[str | None, list[str]] = {}
        earlier: dict[str, list[str]] = {}
        for each in command.params:
            if not is_listed(each) or each.name == "help_all":
                continue
            # An option in a panel is described once, under the first command that has it.
            first = described.setdefault(_parameter(each), name) if each.rich_help_panel else name
            if first != name:
                earlier.setdefault(first, []).append(f"`{each.opts[0]}`")
            else:
                panels.setdefault(each.rich_help_panel, []).append(_parameter(each))
        for panel, lines in panels.items():
            if panel:
                yield f"**{panel}**"
            yield "\n".join(lines)
        yield from (f"**As in [{first}](#{first}):** {', '.join(flags)}" for first, flags in earlier.items())


def _as_toml(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_as_toml, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key} = {_as_toml(each)}' for key, each in value.items())}}}"
    return tomli_w.dumps({"": value}).partition(" = ")[2].strip()


def _settings() -> Iterator[str]:
    usual = load_problem().flat()
    designs = {name: load_problem(name).flat() for name in DESIGNS}
    for table, section in SECTIONS.items():
        yield f"## `[{table}]`"
        for name, field in section.model_fields.items():
            facts = []
            if get_origin(field.annotation) is Literal:
                facts.append(f"One of {', '.join(f'`{each}`' for each in get_args(field.annotation))}.")
            if usual[name] not in (None, [], {}):
                facts.append(f"Default: `{_as_toml(usual[name])}`.")
            facts += [
                f"With `--problem {design}`: `{_as_toml(own[name])}`."
                for design, own in designs.items()
                if own[name] != usual[name]
            ]
            yield from (f"### `{name}`", field.description, " ".join(facts))


def _introduction(module: str, level: int) -> str:
    title, _, text = str(inspect.getdoc(importlib.import_module(module))).partition("\n")
    return f"{'#' * level} {title.removesuffix('.')}\n{text}"


def _features() -> Iterator[str]:
    bands = ", ".join(f"`{name}` {low:g}-{high:g}" for name, (low, high) in STANDARD_BANDS.items())
    yield (
        f"The standard bands are, in Hz: {bands.replace('-inf', ' and above')}. Each feature below whose "
        "name ends in `alpha` exists for every band, your own included. Its set holds the standard bands."
    )
    families: dict[str, list[str]] = {}
    for row in describe().itertuples():
        feature = lookup(row.name, {})
        if not feature.from_user and (feature.band is None or feature.band.name == "alpha"):
            shared = getattr(feature.function, "func", None)  # One function may serve a whole set.
            details = "" if shared else str(inspect.getdoc(feature.function)).partition("\n")[2]
            entry = f"**`{row.name}`**: {row.description}\n{details.strip()}\n<small>{facts_of(row)}</small>"
            families.setdefault((shared or feature.function).__module__, []).append(entry)
    linear_first = sorted(families, key=lambda module: module.count("."))
    for package, modules in itertools.groupby(linear_first, lambda module: module.rpartition(".")[0]):
        is_nested = not package.endswith(".families")
        if is_nested:
            yield _introduction(package, 2)
        for module in modules:
            yield from (_introduction(module, 3 if is_nested else 2), *families[module])


PAGES = {"api.md": _api, "commands.md": _commands, "settings.md": _settings, "feature-list.md": _features}


def completed(name: str, markdown: str) -> str:
    """Return a page followed by the part that is made from the code, if it has one."""
    return "\n\n".join([markdown, *PAGES[name]()]) if name in PAGES else markdown


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Complete a page as MkDocs reads it."""
    return completed(page.file.src_uri, markdown)
